"""The lives at risk within each year of age, for the binomial and Kaplan-Meier estimators.

Time is measured as the share of the year of age that has passed. A year of age has 730 or 732
half days, so the share is held as a whole number of ticks, and ties between lives are exact.
"""

import numpy as np
import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.data.records.calendar import birthday_in
from glmort.data.records.lexis import Splitter
from glmort.data.records.spells import Spells

_TICKS = 730 * 366


class AtRisk:
    """Who is under observation when, in each cell.

    `cells` has a row per ``group`` and value of the `axes`, in increasing order of these.
    """

    def __init__(self, spells: Spells, group: Ints, cells: pd.DataFrame, axes: list[str]) -> None:
        names = ["group", *axes]
        sizes = [cells[name].max() + 1 for name in names]
        keys = pd.Index(np.ravel_multi_index([cells[name] for name in names], sizes))
        batches = []
        for pieces in Splitter(spells, n_columns=8):
            cohort, birthday = spells.cohort[pieces.spell], spells.birthday[pieces.spell]
            last = birthday_in(birthday, cohort + pieces.age)
            tick = _TICKS // (2 * (birthday_in(birthday, cohort + pieces.age + 1) - last))
            start, stop = (pieces.start - 2 * last) * tick, (pieces.stop - 2 * last) * tick
            values = pieces._asdict() | {"group": group[pieces.spell], "cohort": cohort}
            key = np.ravel_multi_index([values[name] for name in names], sizes)
            batches.append((keys.get_indexer(key), start, stop, pieces.died))
        self._cell, self._start, self._stop, self._died = (
            np.concatenate(parts) for parts in zip(*batches, strict=True)
        )
        self._n_cells = len(cells)

    def lives(self) -> Floats:
        """The years of age observed, where a death counts up to the next birthday.

        Without censoring or late entry, this is the number alive at the start of the age.
        """
        ticks = np.where(self._died, _TICKS, self._stop) - self._start
        return np.bincount(self._cell, ticks, self._n_cells) / _TICKS

    def kaplan_meier(self) -> tuple[Floats, Floats]:
        """q = 1 - Π(1 - d / n), with Greenwood's variance, which is undefined where q = 1."""
        # Cells are laid end to end, so one count of entries less exits serves them all.
        origin = self._cell * (_TICKS + 1)
        starts, stops = origin + self._start, origin + self._stop
        times, deaths = np.unique(stops[self._died], return_counts=True)
        starts.sort()
        stops.sort()
        at_risk = np.searchsorted(starts, times) - np.searchsorted(stops, times)
        cell = times // (_TICKS + 1)
        survival = np.ones(self._n_cells)
        np.multiply.at(survival, cell, 1 - deaths / at_risk)
        survivors = np.where(at_risk > deaths, at_risk - deaths, np.nan)
        greenwood = np.bincount(cell, deaths / (at_risk * survivors), self._n_cells)
        return 1 - survival, survival**2 * greenwood
