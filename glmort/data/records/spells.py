"""The stretches of time during which lives are observed.

Time is counted in half days since 1970, so that all arithmetic is on integers. Entries and exits
fall at the start of a day, which is even, and a death in the middle of one, which is odd. So a
spell ends in death exactly when its `stop` is odd, and cutting it short removes the death.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from glmort.arguments import whole_number
from glmort.arrays import Bools, Ints
from glmort.data.ages import OLDEST_AGE
from glmort.data.dates import date_text, read_date
from glmort.data.records.calendar import birthday_in, split_births, year_of
from glmort.data.records.record_checks import Contracts
from glmort.errors import DataError, OptionError, counted
from glmort.notes import option

IN_FORCE = 2**24  # Even, and after the year 9999.
_PAST_ANY_LIFE = 130


class Spells(NamedTuple):
    """Spells in order of life and time, none empty and none overlapping another of its life.

    `row` is the position of the record that gives the covariates, and `cohort` the year of birth.
    """

    row: Ints
    life: Ints
    cohort: Ints
    birthday: Ints
    start: Ints
    stop: Ints

    @property
    def died(self) -> Bools:
        return (self.stop & 1).astype(bool)

    def take(self, chosen: Bools) -> Spells:
        return self if chosen.all() else Spells(*(values[chosen] for values in self))


class Observation(NamedTuple):
    """Spells cut to a window, and the time up to which those who died would have been followed."""

    spells: Spells
    horizon: int | Ints


def covered_time(contracts: Contracts) -> tuple[Ints, Ints]:
    """When each contract starts and stops. A death recorded on any contract ends them all."""
    stop = np.where(np.isnan(contracts.exit), IN_FORCE, 2 * contracts.exit + contracts.died)
    stop = np.minimum(stop, 2 * contracts.death_of_life() + 1)
    return 2 * contracts.entry.astype(np.int64), stop.astype(np.int64)


def merge_contracts(contracts: Contracts) -> Spells:
    """Count each life's time once: where contracts overlap, it goes to the one that began first."""
    life = contracts.life
    start, stop = covered_time(contracts)
    cohort, birthday = split_births(contracts.birth.astype(np.int64))
    spells = Spells(np.arange(len(life)), life, cohort, birthday, start, stop)
    if (np.diff(life) <= 0).any():
        order = np.lexsort((start, life))
        spells = Spells(*(values[order] for values in spells))
        # Lives are moved apart in time, so that one running maximum serves them all.
        apart = spells.life * (4 * IN_FORCE)
        covered = np.maximum.accumulate(spells.stop + apart)
        spells.start[1:] = np.maximum(spells.start[1:], covered[:-1] - apart[1:])
    return spells.take(spells.stop > spells.start)


def study(spells: Spells, start: Any, end: Any, min_age: int | None) -> Observation:
    """The part of the spells from day `start` to day `end`, both included, and from `min_age`."""
    first, stop = spells.start, spells.stop
    if end is None:
        horizon = _natural_end(spells)
    else:
        horizon = 2 * (read_date("end", end) + 1)
        stop = np.minimum(stop, horizon)
    if start is not None:
        opening = 2 * read_date("start", start)
        if end is not None and opening >= horizon:
            raise OptionError(f"{option('start', start)} is after {option('end', end)}. Swap them.")
        first = np.maximum(first, opening)
    if min_age is not None:
        years = min(whole_number("min_age", min_age), OLDEST_AGE)
        first = np.maximum(first, 2 * birthday_in(spells.birthday, spells.cohort + years))
    inside = spells._replace(start=first, stop=stop).take(stop > first)
    if len(inside.row) == 0:
        raise DataError(
            f"Nobody is observed with {option('start', start)}, {option('end', end)} and "
            f"{option('min_age', min_age)}. The records cover {period_covered(spells)}."
        )
    if end is not None and (year_of((inside.stop - 1) >> 1) - inside.cohort).max() > OLDEST_AGE:
        raise OptionError(
            f"With {option('end', end)}, lives still in force would be over {OLDEST_AGE} years "
            "old. Give the last day for which deaths are known."
        )
    return Observation(inside, horizon)


def period_covered(spells: Spells) -> str:
    """The first and last days observed, in words."""
    if len(spells.row) == 0:
        return "no time at all"
    first, stop = date_text(spells.start.min() >> 1), spells.stop.max()
    return f"{first} onwards" if stop == IN_FORCE else f"{first} to {date_text((stop - 1) >> 1)}"


def in_force_at_end(spells: Spells) -> int:
    """The lives observed on the last day, whether they have no exit or leave on that date."""
    last = spells.stop.max(initial=-IN_FORCE)
    return int((~spells.died & ((spells.stop >= last - 1) | _has_no_real_exit(spells))).sum())


def _has_no_real_exit(spells: Spells) -> Bools:
    """An exit such as 2099-12-31 is a placeholder too, which shows in the age that it implies."""
    latest = 2 * birthday_in(spells.birthday, spells.cohort + _PAST_ANY_LIFE)
    return ~spells.died & (spells.stop > latest)


def _natural_end(spells: Spells) -> int:
    """Where the last survivors leave; there is no end if the lives are followed to extinction."""
    unending = _has_no_real_exit(spells)
    if unending.any():
        raise OptionError(
            f"{counted(int(unending.sum()), 'life is', 'lives are')} still in force, so the study "
            "needs an end. Pass the last day for which deaths are known, as in "
            f"{option('end', '2019-12-31')}."
        )
    last = int(spells.stop.max(initial=-IN_FORCE))
    return last + (last & 1) if (spells.stop[~spells.died] >= last - 1).any() else IN_FORCE
