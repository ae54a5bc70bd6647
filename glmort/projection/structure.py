"""What projection needs to know of a fit.

Whatever its formula, the linear predictor of one population is

    eta[x, t] = base[x, t] + sum_k period_loadings[k, x, t] * period_index_k[t]
                           + sum_j cohort_loadings[j, x, t] * cohort_index_j[t - x]

Only the indexes are time series. All the rest can be evaluated at any year.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.solver.families import Family


@dataclass(frozen=True, eq=False)
class Surface:
    """The linear predictor short of its indexes: on A ages by T years, or on any N rows."""

    base: Floats  # (A, T); NaN where a reference table has no value
    period_loadings: Floats  # (K, A, T), or (K, A, 1) when constant over years
    cohort_loadings: Floats  # (J, A, T) or (J, A, 1)
    reference: Floats | None = None  # (A, T): q of the table that the model follows


class Observed(NamedTuple):
    """One population's data, by fitted age and by the years in which it was fitted."""

    years: Ints  # (Y,)
    deaths: Floats  # (A, Y); NaN where unknown
    exposure: Floats  # central
    crude: Floats  # the family's natural rate


class CoefficientErrors(Protocol):
    """The sampling error of a fit, as independent standard normal shocks."""

    @property
    def of_coefficients(self) -> bool:
        """False if the only shocks are the new levels of random effects."""

    def __len__(self) -> int:
        """The number of shocks."""

    def on(self, years: Ints, covariates: Mapping[str, Any]) -> Floats:
        """The effect of each shock on the linear predictor, with shape (shocks, A, T)."""


@dataclass(frozen=True, eq=False)
class Structure:
    """A fit's indexes, and the way from them to rates. An index is NaN where it is unknown."""

    name: str
    ages: Ints  # first ages of the fitted groups
    age_widths: pd.Series
    years: Ints  # perhaps with gaps
    scale: Family
    period_indexes: pd.DataFrame  # by year, with K >= 0 columns
    cohort_indexes: pd.DataFrame  # by fitted cohort, so without clipped ones, with J >= 0 columns
    reverting: tuple[str, ...]  # period indexes that are deviations from a common trend
    surface: Callable[[Ints, Mapping[str, Any]], Surface]  # of years and covariates
    observed: Callable[[Mapping[str, Any]], Observed]  # of covariates
    # What is uncertain besides the indexes: new random levels and, without a period index, the fit.
    errors: CoefficientErrors | None = None
    follows_reference: bool = False
    # Whether a slope in year for each age has taken the whole trend from the indexes, as in APCI.
    holds_trend: bool = False
    smoothed: tuple[str, ...] = ()  # period and cohort indexes that have a penalty
    omits_open_group: bool = False  # from the fit, though it has a rate
    # The same fit with its closed groups split, where a reference says what lies within them.
    finer: Structure | None = None

    @cached_property
    def widths(self) -> Floats:
        """Those of the fitted groups."""
        return self.age_widths.to_numpy(float)[self.age_widths.index.get_indexer(self.ages)]
