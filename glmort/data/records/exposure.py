"""Deaths and exposure by age and year, without splitting any spell.

In a calendar year, a life spends the time before its birthday at one age and the rest at the
next: two triangles of the Lexis diagram. A spell is the whole years from its year of entry up to
its year of exit, plus the part of the exit year before the exit, less the part of the entry year
before the entry. Whole years are running sums of entries less exits within a year of birth, so
the work is one pass over the spells whatever their length. Sums are of whole half days, hence
exact, and are turned into years last.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arrays import Floats, Ints
from glmort.data.records.calendar import LEAP_DAY, NEW_YEAR, YEAR_LENGTH, days_before, year_of
from glmort.data.records.spells import Spells

_WORKING_ARRAYS = 10


class Triangles(NamedTuple):
    """The Lexis triangles that have exposure. `cohort` is the year of birth."""

    group: Ints
    cohort: Ints
    year: Ints
    age: Ints
    deaths: Floats
    exposure: Floats


def count_triangles(spells: Spells, group: Ints) -> Triangles:
    """Deaths and years lived by group, year of birth, calendar year and age."""
    oldest, n_cohorts = spells.cohort.min(), np.ptp(spells.cohort) + 1
    line, lines = pd.factorize(group * n_cohorts + (spells.cohort - oldest))
    first, last = year_of(np.array([spells.start.min(), spells.stop.max()]) >> 1)
    years = np.arange(first, last + 1)
    limits.check(
        "VALUES_IN_MEMORY",
        _WORKING_ARRAYS * len(lines) * len(years),
        "Values needed to count these cells",
        "Group by fewer columns, or shorten the study.",
    )
    shape = (len(lines), len(years))
    time = np.zeros((*shape, 2))
    deaths = np.zeros(time.size)
    changes = np.zeros((3, *shape))
    for sign, moment in ((-1, spells.start), (1, spells.stop)):
        year = year_of(moment >> 1)
        place = line * len(years) + (year - first)
        elapsed = moment - 2 * NEW_YEAR[year]
        before = np.minimum(elapsed, 2 * days_before(spells.birthday, year))
        time[..., 0] += sign * _sums(place, before, shape)
        time[..., 1] += sign * _sums(place, elapsed - before, shape)
        weights = (None, spells.birthday, spells.birthday > LEAP_DAY)
        for change, weight in zip(changes, weights, strict=True):
            change -= sign * _sums(place, weight, shape)
        died = np.flatnonzero(moment & 1)
        np.add.at(deaths, 2 * place[died] + (elapsed[died] > before[died]), 1.0)
    lives, birthdays, after_leap_day = changes.cumsum(axis=2)
    days_at_lower_age = birthdays - after_leap_day * (YEAR_LENGTH[years] == 365)
    time[..., 0] += 2 * days_at_lower_age
    time[..., 1] += 2 * (lives * YEAR_LENGTH[years] - days_at_lower_age)

    used = np.flatnonzero(time)
    used_line, column, after_birthday = np.unravel_index(used, time.shape)
    cohort, year = lines[used_line] % n_cohorts + oldest, years[column]
    return Triangles(
        group=lines[used_line] // n_cohorts,
        cohort=cohort,
        year=year,
        age=year - cohort - 1 + after_birthday,
        deaths=deaths[used],
        exposure=time.ravel()[used] / (2 * YEAR_LENGTH[year]),
    )


def add_up(triangles: Triangles, axes: list[str]) -> pd.DataFrame:
    """Deaths and exposure by ``group`` and these axes, in that order."""
    frame = pd.DataFrame(triangles._asdict(), copy=False)
    return frame.groupby(["group", *axes], as_index=False)[["deaths", "exposure"]].sum()


def _sums(place: Ints, weights: Ints | None, shape: tuple[int, int]) -> Floats:
    return np.bincount(place, weights, minlength=shape[0] * shape[1]).reshape(shape)
