"""From a fit to its table, or to what projection needs, with the warnings that are due."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from glmort import limits
from glmort.arguments import whole_number
from glmort.arrays import Ints
from glmort.errors import ConvergenceWarning, ModelWarning, warn
from glmort.models.results.by_duration import over_durations
from glmort.models.results.rate_grid import structure, whole_values
from glmort.models.state import FitState
from glmort.notes import worded
from glmort.projection import fitted_table
from glmort.ranges import read_range
from glmort.tables import LifeTable, ProspectiveTable

_NOTABLE_BIAS = 0.01


def table(state: FitState, age: Any, year: Any, covariates: Mapping[str, Any]) -> Any:
    return over_durations(state.spec, state.sample, covariates, partial(_table, state, age, year))


def _table(
    state: FitState, age: Any, year: Any, covariates: Mapping[str, Any]
) -> LifeTable | ProspectiveTable:
    is_timeless = year is None and not state.sample.rows.has("year")
    # Any year will do for a fit that has none.
    years = np.array([2000]) if is_timeless else read_values(state, "year", year)
    whole = structure(state, read_values(state, "age", age), years)
    result = fitted_table(whole, covariates)
    warn_of_use(state, float(np.nanmax(result.q.to_numpy())))
    if is_timeless:
        return LifeTable.from_q(result.q.iloc[:, 0].dropna(), name=result.name)
    return result


def warn_of_use(state: FitState, highest_q: float) -> None:
    if not state.converged:
        warn(
            f"These rates come from a fit that did not converge: {state.estimate.failure}.",
            ConvergenceWarning,
        )
    fraction, family = state.sample.fraction, state.problem.family
    if fraction is None or family.power or not family.log_odds:
        return
    # To first order, odds in proportion to time understate the yearly q by this share.
    bias = highest_q * (1 - float(fraction @ fraction / fraction.sum())) / 2
    if bias > _NOTABLE_BIAS:
        remedy = worded(python='exposure_form="power"', command="--exposure-form power")
        warn(
            "On part-year rows the offset form understates the yearly q, "
            f"by about {bias:.1%} where "
            f"it reaches {highest_q:.2f}. For a table, fit with {remedy}.",
            ModelWarning,
        )


def read_values(state: FitState, name: str, given: Any) -> Ints | None:
    """The ages or years of a range, whose open ends are those of the data."""
    if given is None:
        return None
    wanted = read_range(name, given)
    if None in wanted:
        fitted = whole_values(state.problem, name)
        wanted = read_range(name, tuple(wanted.closed(*fitted[[0, -1]].tolist())))
    first, last = whole_number(name, wanted.first), wanted.last
    limits.check("TABLE_CELLS", last - first, f"Values of {name}", "Ask for a narrower range.")
    return np.arange(first, last + 1)
