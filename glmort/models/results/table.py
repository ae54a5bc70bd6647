"""From a fit to its table, or to what projection needs, with the warnings that are due."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arguments import one_of, whole_number
from glmort.arrays import Ints
from glmort.errors import ModelWarning, warn
from glmort.models.results.age_groups import is_by_level, splits_along_reference
from glmort.models.results.by_duration import over_durations
from glmort.models.results.forecast_warnings import straying, warn_of_use
from glmort.models.results.rate_grid import fitted_age_widths, structure, whole_values, widths_at
from glmort.models.state import FitState
from glmort.projection import fitted_table
from glmort.projection.intervals import chosen
from glmort.ranges import read_range
from glmort.tables import Kannisto, LifeTable, ProspectiveTable
from glmort.tables.groups import rates_of, ungrouped
from glmort.tables.improvement.steady_fall import falls_of, remembering
from glmort.tables.rates import Rates

# The last single age that an open group is shown at, unless others are asked for.
_OLDEST_SHOWN = 110


def table(
    state: FitState, age: Any, year: Any, single_ages: bool, covariates: Mapping[str, Any]
) -> Any:
    is_timeless = year is None and not state.sample.rows.has("year")

    def table_at(values: Mapping[str, Any]) -> LifeTable | ProspectiveTable:
        # Any year will do for a fit that has none.
        result = table_by_year(
            state, age, (2000, 2000) if is_timeless else year, single_ages, values
        )
        if is_timeless:
            return LifeTable.from_q(result.q.iloc[:, 0].dropna(), name=result.name)
        return result

    return over_durations(state.spec, state.sample, covariates, table_at)


def table_by_year(
    state: FitState, age: Any, year: Any, single_ages: bool, covariates: Mapping[str, Any]
) -> ProspectiveTable:
    years = read_values(state, "year", year)
    result = on_ages(
        state,
        age,
        single_ages,
        lambda widths: fitted_table(structure(state, widths, years), covariates),
    )
    if years is not None and (note := straying(state, structure(state, None, years), years[-1])):
        warn(note, ModelWarning)
    q = result.q.to_numpy()
    warn_of_use(state, float(np.max(q, where=q < 1, initial=0)))
    return result


def on_ages(
    state: FitState,
    age: Any,
    single_ages: bool,
    table_on: Callable[[pd.Series | None], ProspectiveTable],
) -> ProspectiveTable:
    """A table on the ages asked for. `table_on` takes their widths, or None for those fitted."""
    problem = state.problem
    one_of("single_ages", single_ages, (True, False))
    if not single_ages or ((widths := fitted_age_widths(problem)) == 1).all():
        ages = read_values(state, "age", age)
        return table_on(None if ages is None else widths_at(problem, ages))
    first, last, width = int(widths.index[0]), int(widths.index[-1]), widths.iloc[-1]
    last = max(last, _OLDEST_SHOWN) if np.isinf(width) else last + int(width) - 1
    wanted = tuple(read_range("age", (None, None) if age is None else age).closed(first, last))
    has_levels_only = is_by_level(problem) and not splits_along_reference(problem)
    if has_levels_only or state.sample.rows.reading.as_first_age:
        table = table_on(None)
        return part_of(
            table.close(Kannisto()) if table.open_ended else ungrouped(table), age=wanted
        )
    return table_on(pd.Series(1.0, read_values(state, "age", wanted)))


def part_of(table: ProspectiveTable, *, age: Any = None, year: Any = None) -> ProspectiveTable:
    """The table on a range of its ages and a range of its years."""
    if age is None and year is None:
        return table
    ages, years = (
        chosen(name, tuple(read_range(name, given)), np.asarray(every), np.asarray(every))
        for name, given, every in (("age", age, table.ages), ("year", year, table.years))
    )
    q, m = (rates.loc[ages, years].to_numpy() for rates in (table.q, table.m))
    still_open = table.open_ended and ages[-1] == table.ages[-1]
    own = rates_of(table)
    rates = Rates(q, m, int(ages[0]), still_open, open_life=own.open_life)
    rates = replace(rates, stationary=own.stationary and still_open)
    rates = rates.in_groups(own.groups)
    return remembering(ProspectiveTable(rates, years[0], table.name), falls_of(table))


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
