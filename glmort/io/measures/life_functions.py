"""Knowing the columns of a life table by their values: survivors, deaths, and a second table."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from glmort.data.spelling import key
from glmort.errors import DataError
from glmort.io.tabular.roles import is_numeric
from glmort.io.tabular.sheet import Evidence, Sheet, TextColumn
from glmort.io.values.headers import EXPOSURES, OTHER_FUNCTION, is_about_a_measure, is_radix
from glmort.io.values.numbers import try_numbers

_FASTEST_FALL_OF_THE_YOUNG = 0.015


def by_table(frame: pd.DataFrame, values: pd.Series) -> Any:
    """Values in order of age, in a group for each year and sex."""
    frame = frame.loc[values.index].sort_values("age")
    groups = [frame[name] for name in ("year", "sex") if name in frame] or [frame["age"] * 0]
    return values[frame.index].groupby(groups, dropna=False)


def never_rise(frame: pd.DataFrame, measure: str) -> bool:
    """Whether values fall with age from a number of lives. A life expectancy starts under 100."""
    steps = by_table(frame, frame[measure].dropna()).diff().dropna()
    is_falling = len(steps) and (steps > 0).mean() < 0.02 and (steps < 0).mean() > 0.5
    first = frame[measure].max()
    return bool(is_falling and (first > 150 or first in (1, 100)))


def are_survivors(frame: pd.DataFrame, measure: str) -> bool:
    """Whether values fall, and as slowly as survivors do among young adults.

    The years lived above each age fall too, and so may a population, but faster.
    """
    if not never_rise(frame, measure):
        return False
    changes = by_table(frame, frame[measure]).pct_change(fill_method=None)
    falls = -changes / by_table(frame, frame["age"]).diff()
    return not falls[frame["age"].between(15, 45)].dropna().median() > _FASTEST_FALL_OF_THE_YOUNG


def are_life_expectancies(frame: pd.DataFrame, measure: str) -> bool:
    """Whether values, added to their ages, give ages at death that never go back as lives age.

    Survivors in percent give higher ages than anyone lives to on average, or lose over 1 a year.
    """
    frame = frame[frame[measure] > 0]
    values, age = frame[measure], frame["age"]
    at_death = (age + values)[age <= 80]
    if len(at_death) < 3 or values.max() <= 1 or starts_at_radix(values):
        return False
    falls = -by_table(frame, values).diff() / by_table(frame, age).diff()
    return bool(at_death.between(20, 110).all() and falls.max() <= 1.1 and falls.median() > 0.2)


def starts_at_radix(values: Any) -> bool:
    """Whether the largest of some values is a round number of lives."""
    first = np.nanmax(values, initial=0)
    return first in (1, 100) or is_radix(f"{first:.3f}")


def other_tables(
    sheet: Sheet, used: TextColumn, ages: pd.Series, roles: Sequence[str]
) -> list[TextColumn]:
    """The columns, unnamed or in these `roles`, that hold other mortality than the one `used`."""

    def adult_rates(column: TextColumn) -> np.ndarray:
        try:
            values = try_numbers(sheet, column)[0]
        except DataError:
            values = np.full(len(sheet), np.nan)
        is_lx = column.role == "lx" or (column.role != "q" and starts_at_radix(values[values > 1]))
        return (rates_from_survivors(values) if is_lx else values)[ages.between(40, 95)]

    others = [
        column
        for column in sheet.without([used])
        if column.role in {None, "q", "lx"} & {None, *roles} and column.name and is_numeric(column)
        if not is_about_a_measure(column.name)
    ]
    found = []
    for column in others:
        with np.errstate(all="ignore"):
            gaps = abs(np.log(adult_rates(column) / adult_rates(used)))
        gaps = gaps[np.isfinite(gaps)]
        # Another table keeps within a few times the rates. The same one differs by rounding.
        if len(gaps) >= 10 and np.quantile(gaps, 0.9) < np.log(5) and np.median(gaps) > 0.03:
            found.append(column)
    return found


def rates_from_survivors(alive: np.ndarray) -> np.ndarray:
    """The share of each row's survivors that the next row lacks."""
    with np.errstate(all="ignore"):
        return np.append(1 - alive[1:] / alive[:-1], np.nan)


def is_life_table(sheet: Sheet) -> bool:
    """Whether a sheet's deaths and ``ex`` are those of a life table, and were never observed."""
    counts = [column for column in sheet.columns if column.role in ("deaths", *EXPOSURES)]
    if any(column.evidence == Evidence.GIVEN for column in counts):
        return False
    # Observed counts may stand beside their table, under headers that are words and not symbols.
    worded = {c.role for c in counts if c.evidence < Evidence.DESCRIBED and len(key(c.label)) > 3}
    if "deaths" in worded and worded & set(EXPOSURES):
        return _deaths_follow_survivors(sheet)
    if "lx" in sheet.roles:
        return bool(sheet.roles & {"q", "m", "p", "deaths"})
    if "q" in sheet.roles and "deaths" not in worded and any(c.name == "ex" for c in counts):
        return True
    has_years_lived = any(re.fullmatch(r"n?[LT]\(?x\)?", column.name) for column in sheet.columns)
    has_functions = has_years_lived or {"q", OTHER_FUNCTION} <= sheet.roles
    return has_functions and "deaths" in sheet.roles - worded


def _deaths_follow_survivors(sheet: Sheet) -> bool:
    """Whether the deaths are just the fall in survivors who started from a radix."""
    alive = numbers_in(sheet, "lx")
    deaths = None if alive is None else numbers_in(sheet, "deaths")
    if alive is None or deaths is None or len(alive) < 10 or not starts_at_radix(alive):
        return False
    return bool((abs(deaths[:-1] + np.diff(alive)) <= 1).mean() > 0.8)


def numbers_in(sheet: Sheet, *roles: str) -> np.ndarray | None:
    """The numbers of the surest column in any of these roles, if there is one."""
    found = [column for column in sheet.columns if column.role in roles]
    return try_numbers(sheet, min(found, key=lambda c: c.evidence))[0] if found else None
