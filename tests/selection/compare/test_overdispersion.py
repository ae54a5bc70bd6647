"""Comparisons and backtests of overdispersed deaths."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import glmort as gm

NB = "negative_binomial"
MODELS = {
    "line": gm.Model("deaths ~ age + year"),
    "spread": gm.Model("deaths ~ age + year", family=NB),
    "rich": gm.Model("deaths ~ C(age) + year"),
    "logit": gm.Model("deaths ~ age + year", family="binomial"),
}


@pytest.fixture(scope="module")
def noisy():
    """Synthetic deaths on a plane, with θ = 100."""
    random = np.random.default_rng(1)
    age, year = (each.ravel() for each in np.mgrid[50:90, 1990:2020])
    m = np.exp(-10 + 0.095 * age - 0.02 * (year - 2000)) * random.gamma(100, 0.01, len(age))
    cells = {"age": age, "year": year, "deaths": random.poisson(1e5 * m), "exposure": 1e5}
    return pd.DataFrame(cells)


def test_each_model_is_scored_at_the_theta_that_suits_its_rates(noisy):
    comparison = gm.compare(MODELS, noisy, scale=NB)
    for name, fit in comparison.fits.items():
        expected = noisy["exposure"] * fit.predict(kind="m")

        def misfit(theta, expected=expected):
            return -stats.nbinom.logpmf(noisy["deaths"], theta, theta / (theta + expected)).sum()

        best, row = optimize.minimize_scalar(misfit, bounds=(10, 500)), comparison.frame.loc[name]
        assert row["loglik"] == pytest.approx(-best.fun)
        assert row["theta"] == pytest.approx(best.x, rel=1e-4)
    assert comparison.frame["aic"]["spread"] == pytest.approx(comparison.fits["spread"].aic)
    assert comparison.frame["n_params"][list(MODELS)].tolist() == [4, 4, 42, 4]


def test_the_poisson_scale_prefers_the_noise_and_points_to_the_other(noisy):
    plain, allowed = gm.compare(MODELS, noisy), gm.compare(MODELS, noisy, scale=NB)
    assert (plain.best, allowed.best) == ("rich", "spread")
    assert plain.frame["n_params"]["spread"] == 3
    assert NB in plain.recommendation
    assert "fits badly" not in allowed.recommendation
    assert "negative binomial likelihood" in " ".join(repr(allowed).split())


def test_the_scale_is_checked_and_needs_counts():
    lives = gm.datasets.simulated_records(500, seed=1)
    with pytest.raises(gm.OptionError, match="ranked on their rows"):
        gm.compare(["died ~ age", "died ~ age + sex"], lives, end="2019-12-31", scale=NB)
    with pytest.raises(gm.OptionError, match="scale"):
        gm.compare(["deaths ~ age"], lives, end="2019-12-31", scale="binomial")


def test_a_backtest_covers_once_the_family_allows_for_the_scatter(noisy):
    coverage = gm.backtest(MODELS, noisy, horizon=10, origins=1, level=0.9).frame["coverage"]
    assert coverage["spread"] == pytest.approx(0.9, abs=0.04)
    assert coverage["line"] < 0.5
