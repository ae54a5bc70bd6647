"""Crude yearly probabilities of death, with their intervals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.ages import AgeGrid
from glmort.arguments import one_of, whole_number
from glmort.data.estimators import with_intervals
from glmort.data.populations import check_one_population, populations
from glmort.data.selecting import matching
from glmort.display import Displayed, Summary
from glmort.errors import DataError, OptionError, TableError, counted, name_some

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from glmort.tables import LifeTable, ProspectiveTable

AXES = {"year": ["year", "age"], "cohort": ["cohort", "age"], "age": ["age"]}
RATE_COLUMNS = ("deaths", "exposure", "estimate", "std_error", "lower", "upper", "flagged")
_MOST_PANELS = 6
_MOST_CURVES = 3


@dataclass(frozen=True, repr=False, eq=False)
class CrudeRates(Displayed):
    """Estimates of q, made by `MortalityData.crude_rates` or `Records.crude_rates`.

    Attributes
    ----------
    frame : DataFrame
        The deaths, exposure, estimate, standard error and interval of each cell.
    per : {"year", "cohort", "age"}
        What a cell is, besides an age.
    level : float
        The level of the intervals.
    notes : tuple of str
        Sentences on how the data was obtained.

    Examples
    --------
    >>> import glmort as gm
    >>> crude = gm.datasets.denmark().crude_rates()
    >>> crude.frame.loc[("male", 2012, 65), ["lower", "upper"]].astype(float).round(4).tolist()
    [0.0132, 0.0156]
    """

    _cells: pd.DataFrame
    _covariates: list[str]
    _grid: AgeGrid
    _title: str
    per: str
    level: float
    notes: tuple[str, ...]
    _unsmoothed: pd.Series | None = None

    @property
    def frame(self) -> pd.DataFrame:
        """A row per cell: deaths, central exposure, and q with its standard error and interval.

        ``flagged`` marks the cells whose standard error is undefined.
        """
        return self._cells.set_index([*self._covariates, *AXES[self.per]]).copy()

    def moving_average(self, half_width: int = 2) -> CrudeRates:
        """The plain mean of the 2h + 1 rates around each age, where h is `half_width`.

        An age that lacks any of those neighbours has no value, and is flagged.

        Parameters
        ----------
        half_width : int
            The number h of ages taken on each side.

        Returns
        -------
        CrudeRates
            The averages, with standard errors that treat the ages as independent.

        Examples
        --------
        >>> import glmort as gm
        >>> crude = gm.datasets.denmark().select(sex="male", year=2012).crude_rates()
        >>> int(crude.moving_average(2).frame["estimate"].isna().sum())
        4
        """
        h = whole_number("half_width", half_width)
        cells, size = self._cells, 2 * h + 1
        age = cells["age"].to_numpy()
        width = self._grid.widths[np.searchsorted(self._grid.ages, age)]
        keys = [*self._covariates, *AXES[self.per][:-1]]
        line = cells.groupby(keys, dropna=False, observed=True).ngroup() if keys else 0 * age
        breaks = (np.diff(line) != 0) | (np.diff(age) != width[:-1])
        stretch = np.append(0, np.cumsum(breaks))
        centres = np.arange(h, len(age) - h)
        centres = centres[stretch[centres - h] == stretch[centres + h]]
        if len(centres) == 0:
            raise OptionError(f"No age has {h} neighbours on each side. Lower half_width.")

        def sums(values: pd.Series) -> np.ndarray:
            total = np.full(len(age), np.nan)
            total[centres] = np.convolve(values, np.ones(size), mode="valid")[centres - h]
            return total

        q, variance = sums(cells["estimate"]) / size, sums(cells["std_error"] ** 2) / size**2
        smoothed = with_intervals(
            cells.assign(exposure=sums(cells["exposure"])), q, variance, self.level
        )
        return replace(
            self,
            _cells=smoothed.assign(exposure=cells["exposure"]),
            _unsmoothed=cells["estimate"] if self._unsmoothed is None else self._unsmoothed,
            _title=f"{self._title}, averaged over {counted(size, 'age')}",
        )

    def table(self, **conditions: Any) -> LifeTable | ProspectiveTable:
        """The estimates as a table.

        Parameters
        ----------
        **conditions
            As in `MortalityData.select`. They must leave one population.

        Returns
        -------
        ProspectiveTable or LifeTable
            A life table if the rates are by age alone.

        Examples
        --------
        >>> import glmort as gm
        >>> crude = gm.datasets.denmark().select(year=(2008, 2012)).crude_rates(per="age")
        >>> round(float(crude.table(sex="female").q[80]), 2)
        0.05
        """
        from glmort.tables import LifeTable, ProspectiveTable
        from glmort.tables.groups import in_groups

        cells = self._cells[matching(self._cells, conditions)]
        check_one_population(cells, AXES[self.per], self._covariates, "table")
        if (above := cells["estimate"] > 1).any():
            raise TableError(
                f"The estimate is above 1 at ages {name_some(cells['age'][above].unique())}. "
                "Leave them out with table(age=(first, last)), or use method='constant_force'."
            )
        grid = self._grid.among(cells["age"].to_numpy())
        options: dict[str, Any] = {"name": self._title, "open_ended": grid.open_ended}
        if self.per == "age":
            q = grid.spread(cells.set_index("age")["estimate"])
            return in_groups(LifeTable.from_q(q, **options), grid)
        q = grid.spread(cells.pivot(index="age", columns=self.per, values="estimate"))
        return in_groups(ProspectiveTable.from_q(q, columns=self.per, **options), grid)

    def plot(self, *, log: bool = True, **conditions: Any) -> Figure:
        """Estimates and intervals by age: a panel per population, and up to three years or cohorts.

        A moving average is drawn as a curve over the crude rates.

        Parameters
        ----------
        log : bool
            False puts q on a linear axis.
        **conditions
            What to draw, as in `MortalityData.select`.

        Returns
        -------
        Figure
            A matplotlib figure.

        Examples
        --------
        >>> import glmort as gm
        >>> figure = gm.datasets.denmark().crude_rates().plot(sex="male", year=2012)
        """
        crude = self._cells["estimate"] if self._unsmoothed is None else self._unsmoothed
        cells = self._cells.assign(_crude=crude.to_numpy())[matching(self._cells, conditions)]
        groups = populations(cells, self._covariates)
        if len(groups) > _MOST_PANELS:
            raise DataError(
                f"There are {len(groups):,} populations, too many to draw. "
                f"Choose some, as in plot({self._covariates[0]}=...)."
            )
        panels = [
            self._panel(name, rows, one_of("log", log, (True, False))) for name, rows in groups
        ]
        return plots.draw(*panels, title=f"{self._title}, with {self.level * 100:g}% intervals")

    def _panel(self, title: str, cells: pd.DataFrame, log: bool) -> plots.Lines:
        if self.per == "age":
            cells = cells.assign(series="q")
        else:
            times = np.unique(cells[self.per])
            # The outermost cohorts are seen at one or two ages only.
            shares = np.linspace(0, 1, _MOST_CURVES) if self.per == "year" else [0.25, 0.5, 0.75]
            shown = (
                times
                if len(times) <= _MOST_CURVES
                else np.quantile(times, shares, method="nearest")
            )
            cells = cells.assign(series=cells[self.per])[cells[self.per].isin(shown)]
        wide = cells.pivot(index="age", columns="series")
        crude, estimate = wide["_crude"], wide["estimate"]
        is_log = log and bool((crude > 0).any(axis=None))
        if is_log:
            crude, estimate = crude.where(crude > 0), estimate.where(estimate > 0)
        floor = crude.min(axis=None) / 2 if is_log else 0
        band = (wide["lower"].clip(lower=floor), wide["upper"])
        curves = None if self._unsmoothed is None else estimate
        return plots.Lines(
            ylabel="q", points=crude, curves=curves, bands=[band], title=title, log=is_log
        )

    def _display(self) -> Summary:
        notes = list(self.notes)
        if flagged := int(self._cells["flagged"].sum()):
            notes.append(
                f"{counted(flagged, 'cell is', 'cells are')} flagged: the estimate is missing, "
                "or is 1 or more, so it has no standard error."
            )
        return Summary(self._title, {"level": self.level}, {"": self.frame}, notes)
