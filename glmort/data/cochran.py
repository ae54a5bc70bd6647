"""Cochran's criterion: whether there is enough data for normal and χ² approximations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.arrays import Bools, Ints
from glmort.data.populations import populations
from glmort.display import Displayed, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENOUGH = 5
_GRADES = ("no death", "too few", "enough")


class Cochran(Displayed):
    """Cochran's criterion, made by `MortalityData.cochran`.

    Ages pass in a year if each has a death, and at least 80% of them have five or more deaths and
    five or more survivors. Of two equally wide ranges that pass, the younger is reported.
    Several populations are each judged alone, and `passes` and `ages` hold for them all.

    Attributes
    ----------
    passes : bool
        Whether all the ages pass in every year.
    ages : (int, int) or None
        The widest range that passes in every year.
    frame, map : DataFrame
        The verdict for each year, and for each cell.

    References
    ----------
    Cochran (1954)

    Examples
    --------
    >>> import glmort as gm
    >>> criterion = gm.datasets.denmark().cochran(sex="female", year=2012)
    >>> criterion.passes, criterion.ages
    (False, (11, 99))
    """

    def __init__(self, deaths: pd.DataFrame, survivors: pd.DataFrame) -> None:
        enough = (deaths >= _ENOUGH) & (survivors >= _ENOUGH)
        self._grades = (deaths > 0).astype(int) + enough

    @property
    def map(self) -> pd.DataFrame:
        """Each cell, age by year, as ``"no death"``, ``"too few"`` or ``"enough"``."""
        grades = self._grades
        return pd.DataFrame(np.array(_GRADES)[grades.to_numpy()], grades.index, grades.columns)

    @property
    def frame(self) -> pd.DataFrame:
        """By population and year: the verdict on all ages, and the widest range that passes."""
        grades = self._grades
        passing = _passing_ranges(grades.to_numpy())
        widest = [self._widest(of_year) or (pd.NA, pd.NA) for of_year in passing]
        return pd.DataFrame(
            {
                "passes": passing[:, 0, -1],
                "ages_without_deaths": (grades == 0).sum(),
                "share_enough": (grades == 2).mean(),
                "first_age": pd.array([first for first, _ in widest], dtype="Int64"),
                "last_age": pd.array([last for _, last in widest], dtype="Int64"),
            },
            index=grades.columns,
        )

    @property
    def passes(self) -> bool:
        """Whether all the ages pass in every year."""
        return bool(self.frame["passes"].all())

    @property
    def ages(self) -> tuple[int, int] | None:
        """The widest range that passes in every year, for ``select(age=...)``, or None."""
        return self._widest(_passing_ranges(self._grades.to_numpy()).min(axis=0))

    def plot(self, **selection: Any) -> Figure:
        """Draw the map of cells, for each population.

        Parameters
        ----------
        **selection
            ``age=`` and ``year=`` choose a part of the map, as in `MortalityData.select`.

        Returns
        -------
        Figure
            A matplotlib figure.

        Examples
        --------
        >>> import glmort as gm
        >>> figure = gm.datasets.denmark().cochran(sex="female").plot(age=(0, 40))
        """
        maps = {"": self._grades}
        if others := self._grades.columns.names[:-1]:
            cells = self._grades.T.reset_index(others)
            maps = {name: rows.drop(columns=others).T for name, rows in populations(cells, others)}
        panels = [
            plots.HeatMap(
                values=grades.set_axis(self._grades.index), label="", categories=_GRADES, title=name
            )
            for name, grades in maps.items()
        ]
        return plots.draw(
            *panels,
            title=f"Cochran's criterion. Ages that pass: {self._ages_text()}",
            selection=selection,
        )

    def _widest(self, passing: Bools) -> tuple[int, int] | None:
        first, last = np.nonzero(passing)
        if len(first) == 0:
            return None
        ages = self._grades.index.to_numpy()
        best = np.argmax(ages[last] - ages[first])
        return int(ages[first[best]]), int(ages[last[best]])

    def _ages_text(self) -> str:
        ages = self.ages
        return "none" if ages is None else f"{ages[0]}-{ages[1]}"

    def _display(self) -> Summary:
        facts = {"all ages pass": self.passes, "ages that pass in every year": self._ages_text()}
        return Summary("Cochran's criterion", facts, {"": self.frame})


def _passing_ranges(grades: Ints) -> Bools:
    """Whether each range passes, by year, first age and last age."""

    def in_range(marks: Bools) -> Ints:
        running = np.cumsum(marks.T, axis=1, dtype=np.int16)
        return running[:, None, :] - (running - marks.T)[:, :, None]

    n_ages = in_range(np.ones((len(grades), 1), dtype=bool))
    return (n_ages > 0) & (in_range(grades == 0) == 0) & (5 * in_range(grades == 2) >= 4 * n_ages)
