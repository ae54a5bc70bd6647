"""Structures built from stated parameters, so that projection is tested apart from fitting."""

import numpy as np
import pandas as pd
import pytest

from glmort.projection import Structure, Surface
from glmort.projection.structure import Observed
from glmort.solver.families import family_named

AGES, YEARS = np.arange(60, 90), np.arange(1980, 2020)


def _structure(ages, base, loadings, period, cohort=None, *, link="log", **more):
    """`base` is by age, `loadings` by index and age, `period` a frame and `cohort` a series."""
    cohort_loadings = more.pop("cohort_loadings", np.ones(len(ages)))
    observed = more.pop("observed", None)
    cohorts = pd.DataFrame() if cohort is None else cohort.to_frame("cohort")

    def surface(years, covariates):
        return Surface(
            np.outer(base, np.ones(len(years))),
            np.reshape(loadings, (-1, len(ages), 1)),
            np.reshape([cohort_loadings] * cohorts.shape[1], (-1, len(ages), 1)),
        )

    fields = {
        "name": "synthetic",
        "ages": ages,
        "age_widths": pd.Series(1.0, index=ages),
        "years": period.index.to_numpy(),
        "scale": family_named("poisson" if link == "log" else "binomial", link),
        "period_indexes": period,
        "cohort_indexes": cohorts,
        "reverting": (),
        "surface": surface,
        "observed": lambda covariates: Observed(
            period.index[-1:].to_numpy(), *[observed[:, None]] * 3
        ),
    }
    return Structure(**fields | more)


def _synthetic(*, link="log", cohort=True, seed=0, noise=1.0, years=YEARS, **more):
    """Two correlated period indexes, and a cohort index with three cohorts clipped at each end."""
    random = np.random.default_rng(seed)
    shocks = random.standard_normal((len(YEARS), 2)) @ np.array([[0.03, 0.001], [0, 0.0007]])
    steps = np.array([-0.02, 0.0003]) + noise * shocks
    period = pd.DataFrame(steps.cumsum(axis=0), index=YEARS, columns=["level", "slope"]).loc[years]
    cohorts = np.arange(YEARS[0] - AGES[-1], YEARS[-1] - AGES[0] + 1)[3:-3]
    index = pd.Series(random.normal(0, 0.02, len(cohorts)).cumsum(), index=cohorts)
    loadings = [np.ones(len(AGES)), AGES - AGES.mean()]
    base = -3.2 + 0.1 * (AGES - AGES.mean())
    return _structure(AGES, base, loadings, period, index if cohort else None, link=link, **more)


@pytest.fixture(scope="session")
def structure():
    return _structure


@pytest.fixture(scope="session")
def synthetic():
    return _synthetic


@pytest.fixture(scope="session")
def one_index():
    """A structure whose only period index, "k", has these values by year."""

    def build(values, years=None):
        years = 1950 + np.arange(len(values)) if years is None else years
        period = pd.DataFrame({"k": np.asarray(values, dtype=float)}, index=years)
        return _structure(AGES, -10 + 0.1 * AGES, np.full(len(AGES), 0.01), period)

    return build
