"""Survival and life expectancy on a table, and the errors for rates that it does not have."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import one_of
from glmort.arrays import Floats, Ints
from glmort.display import span
from glmort.errors import OptionError, TableError
from glmort.notes import option, worded
from glmort.tables import fractional
from glmort.tables.broadcasting import (
    Argument,
    calendar_year,
    common_index,
    common_shape,
    non_negative,
    slices,
)
from glmort.tables.labelled import OLDEST_AGE

_LIVES_AT_ONCE = 5_000


def closing_by(method: str) -> str:
    """How the reader asks for a built-in closure method."""
    return worded(python=f".close(gm.{method}())", command=f"--closure {method.lower()}")


def _how_to_close() -> str:
    return (
        f"Close it with {closing_by('Kannisto')}, or end it at its last age with "
        f"{closing_by('Truncation')}."
    )


def is_steady(table: Any) -> bool:
    """Whether a table by year has the same rates in each, as a law fitted without the year has."""
    if not hasattr(table, "years") or not isinstance(q := getattr(table, "q", None), pd.DataFrame):
        return False
    rates = q.to_numpy()
    return bool(np.allclose(rates, rates[:, :1], rtol=1e-12, atol=0, equal_nan=True))


def for_year(table: Any, has_year: bool) -> Any:
    """The table or, if no year is given and none would matter, the life table of any year."""
    return table if has_year or not is_steady(table) else table.period(table.years[0])


def lacking(table: Any, age: int, year: int | None = None) -> TableError:
    """The error for a cell that a life table, a prospective table or scenarios do not have."""
    ages, years = table.ages, getattr(table, "years", None)
    cell = f"age {age}" if years is None or year is None else f"age {age} in {year}"
    needs = f"This needs the rate at {cell}, but the table"
    if age < ages[0]:
        return TableError(f"{needs} starts at age {ages[0]}. Use a table that starts younger.")
    if age > ages[-1] and table.closed:
        return TableError(f"{needs} lets nobody live past age {ages[-1]}. Give a lower age.")
    if age > ages[-1]:
        remedy = getattr(table, "_remedy", None) or _how_to_close()
        return TableError(f"{needs} ends at age {ages[-1]} and is not closed. {remedy}")
    close_lower = worded(
        python="close the table from below the gap, with gm.Kannisto(start=...)",
        command="end the table below the gap and give --closure kannisto",
    )
    if years is None or year is None:
        return TableError(f"{needs} has none there. Fill it, or {close_lower}.")
    if year < years[0]:
        return TableError(f"{needs} covers the years {span(years)}. Give a later year.")
    if year > years[-1]:
        closing = "" if table.closed else f" It is not closed either. {_how_to_close()}"
        if is_steady(table):
            closing += worded(
                python=f" To keep the same rates in every year, use table.period({years[-1]}).",
                command="",
            )
        return TableError(
            f"{needs} ends in {years[-1]}. Forecast with a longer horizon: this cohort reaches "
            f"age {ages[-1]} in {year - age + ages[-1]}.{closing}"
        )
    return TableError(
        f"{needs} has none there: it does not cover the cohort born in {year - age} at that age, "
        "or could not be closed in that year. Choose a cohort and years that it covers or, if its "
        f"oldest ages have gaps, {close_lower}."
    )


def first_gap(table: Any, q: Floats, age: int, year: int, step: int) -> TableError:
    """The error for the first missing rate of one life's rates `q`, or for the one after them."""
    position = int(np.argmax(np.append(np.isnan(q), True)))
    return lacking(table, int(age) + position, int(year) + step * position)


def year_step(kind: str) -> int:
    """How many calendar years pass with each year of age."""
    return int(one_of("kind", kind, ("cohort", "period")) == "cohort")


def read_lives(table: Any, age: Any, year: Any) -> list[Argument]:
    """The ages and years of some lives. Rates that are the same in every year need no year."""
    if year is None and hasattr(table, "years"):
        raise OptionError(f"These rates change with the calendar year: give {option('year')}.")
    ages = non_negative("age", age).within(0, OLDEST_AGE, f"at most {OLDEST_AGE}")
    return [ages, calendar_year(0 if year is None else year)]


def survival(table: Any, age: Any, t: Any, year: Any, kind: str, assumption: str) -> Any:
    """The probability that each life lives `t` more years."""
    table = for_year(table, year is not None)
    ages, years = read_lives(table, age, year)
    arguments = [ages, Argument.read("t", t).within(0, np.inf, "at least 0"), years]
    exact, times, calendar = flattened(arguments)

    def measure(q: Floats, start: Floats, lives: slice) -> Floats:
        rows = np.arange(len(q))
        return fractional.survival(q, rows, start, times[lives, None], assumption)[:, 0]

    return labelled(_measured(table, exact, calendar, kind, measure), "survival", arguments)


def life_expectancy(
    table: Any, age: Any, year: Any, kind: str, curtate: bool, assumption: str
) -> Any:
    """The mean time that each life has left."""
    table = for_year(table, year is not None)
    arguments = read_lives(table, age, year)
    exact, calendar = flattened(arguments)

    def measure(q: Floats, start: Floats, lives: slice) -> Floats:
        return fractional.expectancy(q, start=start, curtate=curtate, assumption=assumption)

    return labelled(_measured(table, exact, calendar, kind, measure), "life_expectancy", arguments)


def flattened(arguments: list[Argument]) -> list[Floats]:
    """The arguments with one value for each life."""
    shape = common_shape(arguments)
    return [np.broadcast_to(argument.values, shape).ravel() for argument in arguments]


def labels(arguments: list[Argument]) -> pd.Index:
    """The index of the Series among the arguments, or else the values of those that vary."""
    shape = common_shape(arguments)
    if (index := common_index(arguments, shape)) is not None:
        return index
    columns = zip(arguments, flattened(arguments), strict=True)
    varying = {argument.name: values for argument, values in columns if argument.values.ndim}
    index = pd.MultiIndex.from_arrays(list(varying.values()), names=list(varying))
    return index if index.nlevels > 1 else index.get_level_values(0)


def _measured(
    table: Any,
    ages: Floats,
    years: Ints,
    kind: str,
    measure: Callable[[Floats, Floats, slice], Floats],
) -> Floats:
    """Apply `measure` to the rates that lie ahead of each life, some lives at a time."""
    whole, start = fractional.split_age(ages)
    calendar, step = years.astype(np.int64), year_step(kind)
    values = np.empty(len(ages))
    for lives in slices(len(ages), _LIVES_AT_ONCE):
        ahead = np.arange(max(table.ages[-1] - whole[lives].min() + 1, 1))
        q = table.lookup(whole[lives, None] + ahead, calendar[lives, None] + step * ahead)
        values[lives] = measure(q, start[lives], lives)
        failed = np.flatnonzero(np.isnan(values[lives]) | np.isnan(q[:, 0]))
        if failed.size:
            life = lives.start + failed[0]
            raise first_gap(table, q[failed[0]], whole[life], calendar[life], step)
    return values


def labelled(values: Floats, name: str, arguments: list[Argument]) -> Any:
    """A number, a labelled series, or an array of more dimensions."""
    shape = common_shape(arguments)
    if len(shape) == 1:
        return pd.Series(values, labels(arguments), name=name)
    return values.reshape(shape) if shape else float(values[0])


def life_expectancies(closed: Any, ages: Any, years: Any) -> pd.DataFrame:
    """Complete period life expectancy by year and age; missing where a year lacks a rate."""
    years = pd.Index(years, name="year")
    values, q = pd.DataFrame(np.nan, years, ages), closed.q.reindex(columns=years)
    for age in values.columns.intersection(q.index):
        if len(known := years[q.loc[age:].notna().all().to_numpy()]):
            values.loc[known, age] = np.asarray(closed.life_expectancy(age, known, kind="period"))
    return values
