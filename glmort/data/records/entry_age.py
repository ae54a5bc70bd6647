"""Dates of birth for records that give only an age at entry."""

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Floats, Ints
from glmort.data.records.calendar import LEAP_DAY, YEAR_LENGTH, birthday_in, split_births
from glmort.notes import Note, option

ENTRY_AGE = "entry_age"
AGE_BASES = ("last", "nearest")
_OLDEST_AT_ENTRY = 150


def assumed_births(
    column: pd.Series, entry: Floats, life: Ints, age_basis: str
) -> tuple[Floats, dict[str, Bools]]:
    """The day in the middle of those on which each life can have been born, and the faults."""
    age = _ages(column)
    usable = (age >= 0) & (age <= _OLDEST_AT_ENTRY)
    known = usable & ~np.isnan(entry) & (life >= 0)
    exact = age[known] + (0.5 if age_basis == "last" and _are_whole(age) else 0.0)
    year, anniversary = split_births(entry[known].astype(np.int64))
    year = np.maximum(year - np.floor(exact).astype(np.int64), 1)
    # An anniversary moved to 1 March would leave the life a day short of its age at entry.
    day = birthday_in(anniversary, year) - ((anniversary == LEAP_DAY) & (YEAR_LENGTH[year] == 365))
    birth = np.full(len(age), np.nan)
    birth[known] = day - np.floor(exact % 1 * 365.25)
    # Each contract allows a year of dates around its own, and a life has one date for them all.
    by_life = pd.Series(birth).groupby(life)
    first, last = (by_life.transform(end).to_numpy() for end in ("min", "max"))
    faults = {
        "missing age at entry": column.isna().to_numpy(),
        f"age at entry is not from 0 to {_OLDEST_AT_ENTRY}": ~usable & column.notna().to_numpy(),
        "one id with ages at entry that disagree": known & (last - first > 366),
    }
    return np.where(known, np.floor((first + last) / 2), np.nan), faults


def assumption(column: pd.Series, age_basis: str) -> Note:
    """What `assumed_births` assumed of these ages."""
    advice = ""
    if not _are_whole(_ages(column)):
        taken = "as exact, since some are not whole"
    elif age_basis == "nearest":
        taken = "as the age nearest birthday, so that birthdays fall on the anniversaries of entry"
    else:
        taken = "as the age last birthday, and each life as halfway through that year of age"
        advice = f"If it is the age nearest birthday, pass {option('age_basis', 'nearest')}."
    fact = f"The records have no date of birth. The age at entry is taken {taken}."
    return Note("assumed_births", fact, advice)


def _ages(column: pd.Series) -> Floats:
    plain = column if column.dtype.kind in "iuf" else column.astype(object)
    return pd.to_numeric(plain, errors="coerce").to_numpy(float, na_value=np.nan)


def _are_whole(age: Floats) -> bool:
    return bool((age == np.floor(age))[(age >= 0) & (age <= _OLDEST_AT_ENTRY)].all())
