from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from glmort.diagnostics import Diagnostics, Observations
from glmort.diagnostics.coordinates import places
from glmort.diagnostics.simulation import replicates
from glmort.errors import ConvergenceWarning, LimitError, OptionError
from glmort.solver.families import family_named

SAMPLES = 150


def by_age(cells):
    """The same deaths, fitted with a free rate at each age."""
    ages = pd.factorize(cells.frame["age"])[0]
    shares = cells.exposure / np.bincount(ages, cells.exposure)[ages]

    def refit(deaths):
        return [shares * np.bincount(ages, each)[ages] for each in deaths]

    return replace(cells, expected=refit([cells.deaths])[0], refit=refit, n_params=ages.max() + 1)


def rejection_rates(sample, level):
    """At a low level few simulations are needed, and few samples show a wrong rate."""
    tests = [
        Diagnostics(sample(seed), simulations=19, seed=SAMPLES + seed, level=level).tests
        for seed in range(SAMPLES)
    ]
    classical = sum(frame["p_classical"] < 1 - level for frame in tests) / SAMPLES
    return sum(frame["rejected"] for frame in tests) / SAMPLES, classical


@pytest.mark.parametrize(
    ("deaths_per_cell", "family", "refitted"),
    [
        (0.4, "poisson", None),
        (0.5, "poisson", by_age),
        (1, "binomial", None),
        (40, "poisson", None),
    ],
)
def test_a_true_model_is_rejected_at_about_the_nominal_rate(
    grid, gompertz_cells, deaths_per_cell, family, refitted
):
    frame = grid()

    def sample(seed):
        cells = gompertz_cells(frame, deaths_per_cell, seed, family)
        return cells if refitted is None else refitted(cells)

    simulated, classical = rejection_rates(sample, level=0.8)
    fewest, most = np.array(stats.binom.interval(0.999, SAMPLES, 0.2)) / SAMPLES
    assert simulated.drop("liddell").between(fewest, most).all(), simulated
    assert simulated["liddell"] == 0
    assert (classical["signs"] > most) == (deaths_per_cell < 10)


def test_given_rates_are_rejected_at_about_the_nominal_rate_with_weights(grid):
    frame = grid()
    expected, weights = np.linspace(0.1, 2, len(frame)), np.tile([0.5, 3.0], len(frame) // 2)

    def sample(seed):
        deaths = np.random.default_rng(seed).poisson(weights * expected) / weights
        return Observations(
            frame, deaths, expected, np.full(len(frame), 50), family_named("poisson"), weights
        )

    fewest, most = np.array(stats.binom.interval(0.999, SAMPLES, 0.2)) / SAMPLES
    simulated, _ = rejection_rates(sample, level=0.8)
    assert simulated.between(fewest, most).all(), simulated


def test_a_missing_trend_is_found_on_sparse_cells(grid, gompertz_cells):
    frame = grid()
    trend = np.exp(0.2 * (frame["year"].to_numpy() - 2004.5))
    samples = (gompertz_cells(frame, 2, seed, distortion=trend) for seed in range(20))
    verdicts = pd.DataFrame(
        [Diagnostics(cells, simulations=79).tests["verdict"] for cells in samples]
    )
    assert (verdicts[["deviance", "pearson"]] == "fails: deaths stray too far from the fit").all(
        axis=None
    )
    assert (verdicts["runs"] == "fails: residuals of one sign cluster").mean() > 0.5


@pytest.mark.parametrize(("factor", "side"), [(0.7, "above"), (1.4, "below")])
def test_a_wrong_level_on_new_data_is_found_with_its_direction(grid, gompertz_cells, factor, side):
    cells = gompertz_cells(grid(), 3, 0)
    new = replace(cells, expected=factor * cells.expected, refit=None, n_params=0)
    verdicts = Diagnostics(new).tests["verdict"]
    assert verdicts["liddell"] == f"fails: {'more' if factor < 1 else 'fewer'} deaths than expected"
    assert side in verdicts["signs"]
    assert side in verdicts["wilcoxon"]


def test_only_a_fit_that_forces_the_total_passes_liddell_by_construction(grid, gompertz_cells):
    cells = gompertz_cells(grid(), 3, 0)
    assert (
        Diagnostics(cells, simulations=39).tests.at["liddell", "verdict"] == "holds by construction"
    )
    right_by_luck = replace(cells, refit=lambda deaths: [cells.expected] * len(deaths), n_params=0)
    assert Diagnostics(right_by_luck, simulations=39).tests.at["liddell", "verdict"] == "passes"


def test_a_saturated_fit_passes_everything_by_construction(grid, gompertz_cells):
    diagnostics = Diagnostics(by_age(gompertz_cells(grid(years=[2000]), 30, 0)), simulations=39)
    assert set(diagnostics.tests["verdict"]) == {"holds by construction"}
    assert np.isnan(diagnostics.measures.at["dispersion", "value"])


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_draws_keep_the_sparse_totals_that_the_fit_reproduces(grid, gompertz_cells, family):
    cells = gompertz_cells(grid(), 1, 0, family)
    cells = by_age(replace(cells, exposure=np.ceil(cells.exposure)))
    draws = np.array([pair[0] for pair in islice(replicates(cells, places(cells.frame), 0), 600)])
    totals = cells.deaths.reshape(10, 20).sum(axis=0)
    assert (draws.reshape(-1, 10, 20).sum(axis=1) == totals).all()
    # Given its total, an age's deaths are multinomial, or close to it when they are binomial.
    variance = cells.expected * (1 - cells.expected / np.tile(np.maximum(totals, 1), 10))
    assert (np.abs(draws.mean(axis=0) - cells.expected) <= 4.5 * np.sqrt(variance / 600)).all()
    assert draws.var(axis=0).sum() == pytest.approx(variance.sum(), rel=0.06)


def test_draws_never_exceed_fractional_trials(grid):
    frame = grid()
    trials = np.linspace(0.2, 3.7, len(frame))
    cells = Observations(frame, 0.3 * trials, 0.6 * trials, trials, family_named("binomial"))
    assert all(
        (pair[0] <= trials).all() for pair in islice(replicates(cells, places(frame), 0), 20)
    )


def test_the_seed_fixes_the_p_values(grid, gompertz_cells):
    cells = gompertz_cells(grid(), 3, 0)
    first, again, other = (Diagnostics(cells, simulations=99, seed=s).tests for s in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_failed_refits_are_counted_and_not_used(grid, gompertz_cells):
    cells = gompertz_cells(grid(), 3, 0)

    def refit(deaths):
        return [cells.refit([each])[0] * (np.nan if each[0] > 2 else 1) for each in deaths]

    fragile = replace(cells, refit=refit)
    diagnostics = Diagnostics(fragile, simulations=99)
    assert diagnostics.tests["p_simulated"].notna().all()
    assert "no converged refit" in " ".join(repr(diagnostics).split())


def test_without_converged_refits_no_verdict_is_given(grid, gompertz_cells):
    cells = replace(gompertz_cells(grid(), 3, 0), refit=lambda deaths: np.nan * np.array(deaths))
    with pytest.warns(ConvergenceWarning, match="Only 0 of 20 refits"):
        tests = Diagnostics(cells).tests
    assert tests["verdict"].str.startswith("undecided").all()
    assert tests["p_classical"].notna().all()


def test_simulations_must_be_enough_to_reject_and_few_enough_to_hold(grid, gompertz_cells):
    cells = gompertz_cells(grid(), 3, 0)
    with pytest.raises(OptionError, match="at least 199"):
        Diagnostics(cells, simulations=99, level=0.99)
    with pytest.raises(LimitError, match="fewer simulations"):
        Diagnostics(cells, simulations=10**12)
