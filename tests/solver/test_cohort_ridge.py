"""Windows of the Danish data in which one descent does not find Renshaw and Haberman's optimum."""

import numpy as np
import pytest
from scipy.special import xlogy

import glmort as gm

pytestmark = pytest.mark.filterwarnings("ignore::glmort.errors.IdentificationWarning")


def fitted(sex, ages, years, rounding=0):
    """Each `rounding` but 0 changes the exposures' last digits, as another processor might."""
    cells = gm.datasets.denmark().select(sex=sex, age=ages, year=years).frame
    if rounding:
        cells["exposure"] *= 1 + 1e-13 * np.random.default_rng(rounding).standard_normal(len(cells))
    return gm.RenshawHaberman().fit(gm.MortalityData(cells), clip_cohorts=3), cells


def deviance_at_optimum(fit, cells):
    """The deviance of the reported parameters, which must solve the likelihood equations."""
    cells = cells.assign(cohort=cells["year"] - cells["age"])
    cells = cells[cells["cohort"].between(cells["cohort"].min() + 3, cells["cohort"].max() - 3)]
    loading = cells["age"].map(fit.age_loadings.iloc[:, 0])
    index = cells["year"].map(fit.period_indexes.iloc[:, 0])
    log_m = cells["age"].map(fit.age_effect) + loading * index
    expected = cells["exposure"] * np.exp(log_m + cells["cohort"].map(fit.cohort_index))
    gap = cells["deaths"] - expected
    for weight, by in (1, "age"), (1, "cohort"), (index, "age"), (loading, "year"):
        score = (weight * gap).groupby(cells[by]).sum()
        information = (weight**2 * expected).groupby(cells[by]).sum()
        np.testing.assert_allclose(score / np.sqrt(information), 0, atol=1e-5)
    return 2 * (xlogy(cells["deaths"], cells["deaths"] / expected) - gap).sum()


@pytest.mark.parametrize(
    ("window", "best"),
    [
        # Every other start ends at a deviance of 222.275.
        (("male", (35, 54), (1990, 2004)), 220.993),
        # No other start converges.
        (("female", (0, 29), (1984, 1998)), 314.791),
    ],
)
def test_the_restart_across_the_ridge_finds_an_optimum_that_the_others_miss(window, best):
    fit, cells = fitted(*window)
    assert fit.converged
    assert deviance_at_optimum(fit, cells) < best


@pytest.mark.parametrize("rounding", range(4))
@pytest.mark.parametrize(
    ("window", "best"),
    [
        # It runs out of steps, and those that converge end at 312.33.
        (("male", (40, 69), (1986, 2000)), 303.075),
        # It is stopped as a runaway, and those that converge end at 897.19.
        (("female", (50, 84), (1978, 2007)), 885.685),
        # It passes close by an optimum at 215.95.
        (("male", (30, 49), (1996, 2010)), 214.573),
    ],
)
def test_the_lowest_descent_is_taken_further_under_any_rounding(window, best, rounding):
    fit, cells = fitted(*window, rounding)
    assert fit.converged
    assert deviance_at_optimum(fit, cells) < best


def test_trends_that_still_run_away_are_reported():
    with pytest.warns(gm.ConvergenceWarning, match="run off to infinity.*cohort_trend=False"):
        fit, _ = fitted("female", (5, 19), (1990, 2012))
    assert not fit.converged
