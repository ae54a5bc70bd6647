"""Windows of the Danish data in which one descent does not find Renshaw and Haberman's optimum."""

import numpy as np
import pytest
from scipy.special import xlogy

import glmort as gm

pytestmark = pytest.mark.filterwarnings("ignore::glmort.errors.IdentificationWarning")


def fitted(sex, ages, years):
    data = gm.datasets.denmark().select(sex=sex, age=ages, year=years)
    return gm.RenshawHaberman().fit(data, clip_cohorts=3), data.frame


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


@pytest.mark.parametrize(
    ("window", "best"),
    [
        # The lowest descent is stopped as a runaway, and those that converge end at 897.19.
        (("female", (50, 84), (1978, 2007)), 885.685),
        # The lowest descent runs out of steps, and those that converge end at 219.42.
        (("male", (30, 49), (1996, 2010)), 214.573),
    ],
)
def test_the_lowest_descent_is_taken_further_if_it_was_cut_short(window, best):
    fit, cells = fitted(*window)
    assert fit.converged
    assert deviance_at_optimum(fit, cells) < best


def test_trends_that_still_run_away_are_reported():
    with pytest.warns(gm.ConvergenceWarning, match="run off to infinity.*cohort_trend=False"):
        fit, _ = fitted("female", (5, 19), (1990, 2012))
    assert not fit.converged
