"""Deaths, exposure and amounts by age, year and duration, counted one calendar year at a time.

A birthday and an anniversary cut a life's year into three parts, so no spell needs to be split.
The running sums of `exposure` would be quicker still, but amounts are not whole: the rounding of a
large one that has left would swamp the small ones that stay. Here nothing is ever subtracted.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arrays import Floats, Ints
from glmort.data.amounts import AMOUNT_COLUMNS
from glmort.data.records.calendar import NEW_YEAR, YEAR_LENGTH, days_before, split_births, year_of
from glmort.data.records.duration import DURATION
from glmort.data.records.spells import Spells

# What a part of a year comes after. The two add up.
_BIRTHDAY, _ANNIVERSARY = 1, 2
_PARTS = 4


def count_by_year(
    spells: Spells, group: Ints, amount: Floats | None, entry: Floats | None
) -> pd.DataFrame:
    """Sums by ``group``, year and age, and by duration if each spell's day of `entry` is given.

    With the `amount` of each spell, there are the sums by amounts too.
    """
    if entry is None:
        entry_year = anniversary = np.zeros(len(group), dtype=np.int64)
    else:
        entry_year, anniversary = split_births(entry.astype(np.int64))
    # The spells of one line have the same group, and the same age and duration on 31 December.
    shape = [values.max() + 1 for values in (group, spells.cohort, entry_year)]
    line, lines = pd.factorize(np.ravel_multi_index((group, spells.cohort, entry_year), shape))
    groups, cohorts, entry_years = np.unravel_index(lines, shape)
    names = ["deaths", "exposure", *(() if amount is None else AMOUNT_COLUMNS)]
    first, last = year_of(np.array([spells.start.min(), spells.stop.max() - 1]) >> 1)
    found, count = [], 0
    for year in range(first, last + 1):
        sums, half_days = np.zeros((len(names), _PARTS * len(lines))), 2 * YEAR_LENGTH[year]
        rows = np.flatnonzero(
            (spells.start < 2 * NEW_YEAR[year + 1]) & (spells.stop > 2 * NEW_YEAR[year])
        )
        weight, offset = None if amount is None else amount[rows], _PARTS * line[rows]
        for part, time in _parts(spells, anniversary, rows, year):
            _add(sums, offset + part, time, weight)
        used = np.flatnonzero(sums[1])
        at, part = np.divmod(used, _PARTS)
        places = {
            "group": groups[at],
            DURATION: year - entry_years[at] - (part < _ANNIVERSARY),
            "year": np.full(len(used), year),
            "age": year - cohorts[at] - 1 + (part & _BIRTHDAY),
        }
        divisors = [1, half_days, 1, half_days, half_days]
        totals = {name: sums[i, used] / divisors[i] for i, name in enumerate(names)}
        found.append(pd.DataFrame(places | totals))
        count += found[-1].size
        remedy = "Group by fewer columns, or shorten the study."
        limits.check("VALUES_IN_MEMORY", 3 * count, "Values needed to count these cells", remedy)
    keys = ["group", *[DURATION] * (entry is not None), "year", "age"]
    return pd.concat(found).groupby(keys, as_index=False)[names].sum()


def _parts(
    spells: Spells, anniversary: Ints, rows: Ints, year: int
) -> Iterator[tuple[Ints | int, Ints]]:
    """For each third of these spells' year: what it comes after, and its length in half days."""
    opening = 2 * NEW_YEAR[year]
    moments = (opening + 2 * days_before(np.arange(366), np.array(year))).astype(np.int32)
    ageing, renewal = moments[spells.birthday[rows]], moments[anniversary[rows]]
    start = np.maximum(spells.start[rows], opening).astype(np.int32)
    stop = np.minimum(spells.stop[rows], 2 * NEW_YEAR[year + 1]).astype(np.int32)
    early, late = (
        np.minimum(np.maximum(end(ageing, renewal), start), stop)
        for end in (np.minimum, np.maximum)
    )
    yield 0, early - start
    yield np.where(ageing < renewal, _BIRTHDAY, _ANNIVERSARY), late - early
    yield _BIRTHDAY + _ANNIVERSARY, stop - late


def _add(sums: Floats, place: Ints, time: Ints, amount: Floats | None) -> None:
    """Add deaths, time and any amounts at these places. Only a death makes a time odd."""
    size, died = sums.shape[1], np.flatnonzero(time & 1)
    sums[0] += np.bincount(place[died], minlength=size)
    sums[1] += np.bincount(place, time, size)
    if amount is not None:
        exposed = amount * time
        sums[2] += np.bincount(place[died], amount[died], size)
        sums[3] += np.bincount(place, exposed, size)
        sums[4] += np.bincount(place, amount * exposed, size)
