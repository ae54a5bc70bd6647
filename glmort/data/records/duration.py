"""Duration, the completed years since entry: cutting spells at each anniversary."""

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arrays import Floats, Ints
from glmort.data.frames import group_codes
from glmort.data.records.calendar import birthday_in, split_births, year_of
from glmort.data.records.spells import Observation, Spells

DURATION = "duration"


def by_duration(study: Observation, entry: Floats) -> tuple[Observation, Ints]:
    """The study with a spell for each year since entry, and the duration of each spell.

    `entry` is the day of entry of each record. Its anniversaries follow the rule of birthdays.
    A death would have been followed no further than the next one.
    """
    spells = study.spells
    entry_year, anniversary = split_births(entry[spells.row].astype(np.int64))

    def last_anniversary(moment: Ints) -> Ints:
        year = year_of(moment >> 1)
        return year - (moment < 2 * birthday_in(anniversary, year))

    first = last_anniversary(spells.start)
    counts = last_anniversary(spells.stop - 1) - first + 1
    limits.check(
        "VALUES_IN_MEMORY",
        int(counts.sum()) * 2 * len(Spells._fields),
        "Values needed to count time by duration",
        "Shorten the study, or select part of the records.",
    )
    ends = np.cumsum(counts)
    year = np.arange(ends[-1]) + np.repeat(first - (ends - counts), counts)
    following = 2 * birthday_in(np.repeat(anniversary, counts), year + 1)
    start, stop = np.roll(following, 1), following.copy()
    start[ends - counts], stop[ends - 1] = spells.start, spells.stop
    same = (spells.row, spells.life, spells.cohort, spells.birthday)
    row, life, cohort, birthday = (np.repeat(values, counts) for values in same)
    cut = Spells(row, life, cohort, birthday, start, stop)
    horizon = np.minimum(following, study.horizon)
    return Observation(cut, horizon), year - np.repeat(entry_year, counts)


def in_duration_groups(
    study: Observation, entry: Floats, names: list[str], group: Ints, groups: pd.DataFrame
) -> tuple[Spells, Ints, pd.DataFrame]:
    """Spells and groups divided by duration too. The groups are in the order of the `names`."""
    of_record = np.zeros(len(entry), dtype=np.int64)
    of_record[study.spells.row] = group
    (spells, _), duration = by_duration(study, entry)
    n_durations = duration.max() + 1
    pair, pairs = pd.factorize(of_record[spells.row] * n_durations + duration)
    labels = groups.take(pairs // n_durations).assign(**{DURATION: pairs % n_durations})
    group, groups = group_codes(labels, names)
    return spells, group[pair], groups
