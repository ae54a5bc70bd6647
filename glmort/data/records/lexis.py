"""Cutting spells at each birthday and each 1 January.

All lives with the same birthday are cut on the same dates. Those dates are computed once, in a
table with a row for each birthday. A spell's pieces are then consecutive entries of its row, with
the first and last shortened to the spell. Pieces are made in batches that fit the processor's
cache, so no working array grows with the number of lives.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from glmort import limits
from glmort.arrays import Bools, Ints
from glmort.data.records.calendar import NEW_YEAR, birthday_in, year_of
from glmort.data.records.spells import Spells

_SPELLS_IN_BATCH = 4096


class Pieces(NamedTuple):
    """The parts of spells within one age and year. `end` is when that age or year ends."""

    spell: Ints
    age: Ints
    year: Ints
    start: Ints
    stop: Ints
    end: Ints

    @property
    def died(self) -> Bools:
        return (self.stop & 1).astype(bool)


class Splitter:
    """Iterates over the pieces in order of life and time, in batches of whole lives.

    There are `n_pieces` in all. The caller will keep `n_columns` values of each.
    """

    def __init__(self, spells: Spells, n_columns: int) -> None:
        first, last = year_of(np.array([spells.start.min(), spells.stop.max()]) >> 1)
        self._spells, self._years = spells, np.arange(first, last + 2)
        cuts = np.empty((366, len(self._years), 2), dtype=np.int32)
        cuts[..., 0] = 2 * NEW_YEAR[self._years]
        cuts[..., 1] = 2 * birthday_in(np.arange(366)[:, None], self._years)
        year = np.broadcast_to(self._years[:, None], cuts.shape)
        self._cuts, self._year = cuts.ravel(), year.ravel()
        self._last_birthday_year = (year + np.array([-1, 0])).ravel()
        heads = np.unique(np.searchsorted(spells.life, spells.life[::_SPELLS_IN_BATCH]))
        self._batches = [slice(*ends) for ends in pairwise([*heads, len(spells.life)])]
        self.n_pieces = sum(int(self._runs(batch)[2].sum()) for batch in self._batches)
        limits.check(
            "VALUES_IN_MEMORY",
            # Most columns are narrower than the eight bytes that the limit counts on.
            self.n_pieces * (len(Pieces._fields) + n_columns) / 4,
            "Values needed for a row per life, age and year",
            "Shorten the study, select part of the records, or use cells().",
        )

    def __iter__(self) -> Iterator[Pieces]:
        return map(self._pieces, self._batches)

    def _runs(self, batch: slice) -> tuple[Ints, Ints, Ints]:
        """The first place of each spell, the step to its next, and its number of places."""
        birthday = self._spells.birthday[batch]

        def place_of(moment: Ints) -> Ints:
            year = year_of(moment >> 1)
            after_birthday = moment >= 2 * birthday_in(birthday, year)
            return 2 * (birthday * len(self._years) + (year - self._years[0])) + after_birthday

        opening = place_of(self._spells.start[batch])
        # A birthday on 1 January leaves no time at the lower age, so every other place is empty.
        step = 1 + (birthday == 0)
        return opening, step, (place_of(self._spells.stop[batch] - 1) - opening) // step + 1

    def _pieces(self, batch: slice) -> Pieces:
        spells = self._spells
        opening, step, counts = self._runs(batch)
        ends = np.cumsum(counts)
        place = np.arange(ends[-1]) * np.repeat(step, counts)
        place += np.repeat(opening - place[ends - counts], counts)
        spell = np.repeat(np.arange(batch.start, batch.stop), counts)
        start, end = self._cuts[place], self._cuts[1:][place]
        stop = end.copy()
        start[ends - counts], stop[ends - 1] = spells.start[batch], spells.stop[batch]
        age = self._last_birthday_year[place] - spells.cohort[spell]
        return Pieces(spell, age, self._year[place], start, stop, end)
