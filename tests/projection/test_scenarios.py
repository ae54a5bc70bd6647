import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from glmort import limits
from glmort.errors import LimitError, ModelError
from glmort.projection import Arima, LinearTrend, RandomWalk, mix
from glmort.solver.families import family_named
from glmort.tables import Kannisto
from tests.projection.structures import Forecast, simulate

UNSURE = {"drift_uncertainty": True}


@pytest.mark.parametrize("kind", ["period", "cohort", "q"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"period": RandomWalk(**UNSURE, volatility=0.5), "cohort": Arima(2, 0, 0, **UNSURE)},
        {"period": LinearTrend(**UNSURE), "cohort": RandomWalk(), "jump_off": "observed"},
        {"period": Arima(0, 1, 1), "cohort": LinearTrend()},
    ],
)
def test_simulated_quantiles_agree_with_analytic_intervals(synthetic, options, kind):
    fit = synthetic(link="logit", observed=np.geomspace(0.006, 0.1, 30))
    ages = {"age": [60, 75, 89]} if kind == "q" else {}
    analytic = Forecast(fit, 15, **options).interval(0.9, kind=kind, **ages)
    simulated = simulate([fit], 20_000, 15, seed=1, **options).interval(0.9, kind=kind, **ages)
    # A 5% quantile of 20,000 draws has a standard error of 0.015 standard deviations.
    assert (simulated - analytic).div(analytic["std_error"], axis=0).abs().max().max() < 0.07


def test_the_rates_of_a_scenario_are_those_of_its_paths(synthetic):
    scenarios = simulate([synthetic()], 5, 10, seed=1)
    period, cohort = scenarios.period_indexes, scenarios.cohort_index
    eta = -3.2 - 1.25 + period["level", 2025] - 12.5 * period["slope", 2025] + cohort[1963]
    np.testing.assert_allclose(scenarios.rates("m")[62, 2025], np.exp(eta))
    np.testing.assert_allclose(scenarios.cohort(1963)[62], -np.expm1(-np.exp(eta)))
    assert scenarios[3].m.loc[62, 2025] == pytest.approx(np.exp(eta[3]))


def test_the_steps_of_simulated_paths_are_independent_with_the_estimated_covariance(synthetic):
    forecast = Forecast(synthetic(cohort=False), 2)
    paths = forecast.simulate(40_000, seed=1).period_indexes
    first, second = (paths.xs(year, axis=1, level="year") for year in (2020, 2021))
    np.testing.assert_allclose((second - first).cov(), forecast.covariance, rtol=0.03)
    assert (second - first).corrwith(first).abs().max() < 0.02


def test_collinear_indexes_stay_collinear(synthetic):
    fit = synthetic(cohort=False)
    doubled = fit.period_indexes.assign(slope=lambda frame: frame["level"] * -1e-7)
    paths = simulate([replace(fit, period_indexes=doubled)], 50, 10, seed=1).period_indexes
    np.testing.assert_allclose(paths["slope"], paths["level"] * -1e-7, rtol=1e-9)


@pytest.mark.parametrize(
    ("scale", "kind"),
    [
        (family_named("poisson", "log"), "m"),
        (family_named("binomial", "logit"), "q"),
        (family_named("binomial", "cloglog"), "q"),
        (family_named("poisson", "makeham").with_extras({"constant": 0.002}), "q"),
    ],
)
def test_the_bias_corrected_mean_is_the_central_forecast(synthetic, scale, kind):
    forecast = Forecast(synthetic(scale=scale), 20, period=RandomWalk(volatility=4, **UNSURE))
    cells = {"age": [60, 89], "year": [2019, 2025, 2039]}
    central = getattr(forecast.table(), kind).loc[cells["age"], cells["year"]].stack()
    plain, corrected = (
        forecast.simulate(50_000, seed=1, bias_correction=on).rates(kind, **cells)
        for on in (False, True)
    )
    assert (plain.mean() / central).max() > 1.03
    assert ((corrected.mean() - central).abs() <= 4 * corrected.sem() + 1e-12).all()


def test_a_seed_fixes_the_scenarios_and_one_drawn_at_random_is_kept(synthetic):
    fit = synthetic()
    first = simulate([fit], 20, 5)
    assert simulate([fit], 20, 5, seed=first.seed).rates().equals(first.rates())
    assert Forecast(fit, 5).simulate(20, seed=first.seed).rates().equals(first.rates())
    assert not simulate([fit], 20, 5, seed=first.seed + 1).rates().equals(first.rates())


def test_scenarios_are_dealt_evenly_among_replicates_each_with_its_own_estimates(synthetic):
    fits = [synthetic(seed=seed) for seed in range(3)]
    still = {"period": RandomWalk(volatility=0), "cohort": Arima(1, 1, 0, volatility=0)}
    scenarios = simulate(fits, 8, 5, seed=1, **still)
    for table, owner in zip(scenarios, [0, 0, 0, 1, 1, 1, 2, 2], strict=True):
        np.testing.assert_allclose(table.q, Forecast(fits[owner], 5).table().q)
    assert len(simulate(fits, 2, 5)) == 2


@pytest.mark.parametrize("part", [slice(2, 7), slice(None, None, -3), slice(5, 5), slice(6, 99)])
def test_any_slice_of_scenarios_reads_across_replicates(synthetic, part):
    scenarios = simulate([synthetic(seed=seed) for seed in range(3)], 8, 5, seed=1)
    q = scenarios._q(part, np.array(70), np.arange(2020, 2025))
    np.testing.assert_array_equal(q, scenarios.rates()[70].iloc[part])


def test_scenarios_of_different_models_mix(synthetic):
    one = simulate([synthetic()], 3, 5, seed=1)
    other = simulate([synthetic(link="logit", cohort=False, name="other")], 4, 5, seed=2)
    mixed = mix([one, other])
    np.testing.assert_array_equal(mixed.rates(), np.vstack([one.rates(), other.rates()]))
    assert "synthetic, other" in repr(mixed)
    assert mixed.plot().axes[0].get_yscale() == "log"
    with pytest.raises(ModelError, match="different cohort indexes"):
        mixed.interval(kind="cohort")
    with pytest.raises(ModelError, match="same horizon"):
        mix([one, simulate([synthetic()], 3, 6)])


def test_the_life_expectancy_interval_of_one_index_is_that_of_its_bounds(one_index):
    walk = np.random.default_rng(0).normal(-1, 2, 40).cumsum()
    forecast = Forecast(one_index(walk), 10)
    band = forecast.interval(kind="life_expectancy", age=65).loc[65, 1999]
    index = forecast.interval().loc["k", 1999]
    for own, other in (("estimate", "estimate"), ("lower", "upper"), ("upper", "lower")):
        table = Forecast(one_index(np.full(3, index[other])), 1).table().close(Kannisto())
        expected = table.period(1950).life_expectancy(65)
        assert band[own] == pytest.approx(expected, abs=0.15 * band["std_error"])


def test_many_scenarios_take_little_more_memory_than_their_paths(synthetic):
    tracemalloc.start()
    scenarios = simulate([synthetic(cohort=False)], 20_000, 50, seed=1)
    assert scenarios.close(Kannisto(end=110)).life_expectancy(65, 2020).notna().all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 30 * 50 * 8 / 4


def test_requests_past_the_memory_limit_are_refused(synthetic, monkeypatch):
    with pytest.raises(LimitError, match="fewer scenarios"):
        simulate([synthetic()], 10**10, 50)
    monkeypatch.setattr(limits, "VALUES_IN_MEMORY", 10_000)
    scenarios = simulate([synthetic()], 100, 10)
    assert scenarios.rates(age=(60, 64)).shape == (100, 50)
    with pytest.raises(LimitError):
        scenarios.rates()
