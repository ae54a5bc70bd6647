"""What projection needs to know of a fit.

Whatever its formula, the linear predictor of one population is

    eta[x, t] = base[x, t] + sum_k period_loadings[k, x, t] * period_index_k[t]
                           + sum_j cohort_loadings[j, x, t] * cohort_index_j[t - x]

Only the indexes are time series. All the rest can be evaluated at any year.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.solver.families import Family


@dataclass(frozen=True, eq=False)
class Surface:
    """One population's linear predictor on A ages by T years, short of its indexes."""

    base: Floats  # (A, T); NaN where a reference table has no value
    period_loadings: Floats  # (K, A, T), or (K, A, 1) when constant over years
    cohort_loadings: Floats  # (J, A, T) or (J, A, 1)


@dataclass(frozen=True, eq=False)
class Structure:
    """A fit's indexes, and the way from them to rates."""

    name: str
    ages: Ints  # first ages of the fitted groups
    age_widths: pd.Series
    years: Ints  # perhaps with gaps
    scale: Family
    period_indexes: pd.DataFrame  # by year, with K >= 0 columns
    cohort_indexes: pd.DataFrame  # by fitted cohort, so without clipped ones, with J >= 0 columns
    reverting: tuple[str, ...]  # period indexes that are deviations from a common trend
    surface: Callable[[Ints, Mapping[str, Any]], Surface]  # of years and covariates
    observed: Callable[[int, Mapping[str, Any]], Floats]  # crude rates by age, NaN where unknown
