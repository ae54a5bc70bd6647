"""Prospective tables: rates by age and calendar year."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmort import plots
from glmort.arguments import one_of, whole_number
from glmort.arrays import Floats, Ints
from glmort.display import Summary, span
from glmort.errors import OptionError, TableError
from glmort.notes import option, worded
from glmort.ranges import among
from glmort.tables.base import AgeWidths, RateTable, broadcast_cells, consecutive, positions
from glmort.tables.groups import split_all
from glmort.tables.improvement.scale import ImprovementScale, scale_of
from glmort.tables.improvement.steady_fall import Falls, remembering, with_falls
from glmort.tables.labelled import by_age_and, check_size, labelled_widths
from glmort.tables.life import LifeTable
from glmort.tables.lifetimes import closing_by, life_expectancies
from glmort.tables.rates import (
    Rates,
    past_certain_death,
    read_grid,
    read_rates,
    without_repeated_deaths,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ProspectiveTable(RateTable):
    """Probabilities of death by single age and calendar year.

    Build one with `from_q`, `from_m` or `from_lx`. The cohort born in c is aged x in year c + x.
    A cell that the table does not cover is NaN, and a value that needs it is an error.

    Attributes
    ----------
    q, m : DataFrame
        The probability of death and the central rate, by age and year.
    ages, years : array
        The ages and calendar years covered.
    closed : bool
        Whether q is 1 at the last age.

    Examples
    --------
    >>> import glmort as gm
    >>> tgf = gm.datasets.table("TGF05")
    >>> bool(tgf.cohort(1970).q[60] == tgf.period(2030).q[60] == tgf.q.loc[60, 2030])
    True
    """

    # What its rates owe to a long-term rate of improvement.
    _falls: Falls = ()

    def __init__(self, rates: Rates, first_year: int = 0, name: str | None = None) -> None:
        super().__init__(rates, name)
        self._first_year = int(first_year)

    @classmethod
    def from_q(
        cls,
        q: pd.DataFrame,
        *,
        name: str | None = None,
        open_ended: bool = False,
        columns: str = "year",
        age_widths: AgeWidths = None,
    ) -> Self:
        """Build a table from probabilities of death.

        Parameters
        ----------
        q : DataFrame
            A row for each age. NaN is a missing cell, and so is a year that has no column.
            A row for each cell, with the columns `age`, `year` and one of values, is read too.
        columns : {"year", "cohort"}
            Whether the columns are calendar years or years of birth.
        name, open_ended, age_widths
            As in `LifeTable.from_q`.

        Returns
        -------
        ProspectiveTable
            The table, by calendar year whichever way it was given.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> q = pd.DataFrame({1950: [0.010, 0.012], 1951: [0.009, 0.011]}, index=[60, 61])
        >>> gm.ProspectiveTable.from_q(q, columns="cohort").q
        year  2010   2011   2012
        age
        60    0.01  0.009    NaN
        61     NaN  0.012  0.011
        """
        return cls._read("q", q, name, open_ended, columns, age_widths)

    @classmethod
    def from_m(
        cls,
        m: pd.DataFrame,
        *,
        name: str | None = None,
        open_ended: bool = False,
        columns: str = "year",
        age_widths: AgeWidths = None,
    ) -> Self:
        """Build a table from central rates.

        Parameters
        ----------
        m : DataFrame
            Deaths per person and year, laid out as in `from_q`.
        name, open_ended, columns, age_widths
            As in `from_q`.

        Returns
        -------
        ProspectiveTable
            The table, with q = 1 - exp(-m).

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> m = pd.DataFrame({2020: [0.05, 0.06], 2021: [0.04, 0.05]}, index=[80, 81])
        >>> gm.ProspectiveTable.from_m(m).q[2021].round(4).tolist()
        [0.0392, 0.0488]
        """
        return cls._read("m", m, name, open_ended, columns, age_widths)

    @classmethod
    def from_lx(
        cls,
        lx: pd.DataFrame,
        *,
        name: str | None = None,
        open_ended: bool = False,
        columns: str = "year",
        age_widths: AgeWidths = None,
    ) -> Self:
        """Build a table from survivors, each column read as by `LifeTable.from_lx`.

        Parameters
        ----------
        lx : DataFrame
            The number alive at each exact age, laid out as in `from_q`.
        name, open_ended, columns, age_widths
            As in `from_q`.

        Returns
        -------
        ProspectiveTable
            Once a column has died out, its q is 1 up to the table's last age.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> lx = pd.DataFrame({1920: [1000, 600, 0], 1921: [1000, 650, 0]}, index=[98, 99, 100])
        >>> gm.ProspectiveTable.from_lx(lx, columns="cohort").cohort(1921).q.round(4).to_dict()
        {98: 0.35, 99: 1.0}
        """
        return cls._read("lx", lx, name, open_ended, columns, age_widths)

    @classmethod
    def _read(
        cls, kind: str, values: Any, name: str | None, open_ended: bool, columns: str, widths: Any
    ) -> Self:
        one_of("columns", columns, ("year", "cohort"))
        if columns == "year" and getattr(getattr(values, "columns", None), "name", "") == "cohort":
            remedy = worded(python='columns="cohort"', command=option("columns", "cohort"))
            raise OptionError(f"The columns are labelled as cohorts. Give {remedy}.")
        frame = by_age_and(columns, values, kind)
        grid = read_grid(frame.index.to_numpy(), labelled_widths(values), open_ended, widths)
        rates = read_rates(frame, kind, grid)
        if columns == "year":
            return cls(rates, frame.columns[0], name)
        return cls(*_by_year(split_all(rates), frame.columns[0]), name)

    @property
    def years(self) -> Ints:
        """The calendar years, in order."""
        return self._first_year + np.arange(self._rates.q.shape[1])

    @property
    def q(self) -> pd.DataFrame:
        """The probability of dying within a year, by age and year."""
        return self._framed(self._rates.q)

    @property
    def m(self) -> pd.DataFrame:
        """The central death rate -log(1 - q), by age and year; infinite where q is 1."""
        return self._framed(self._rates.m)

    def lookup(self, age: ArrayLike, year: ArrayLike, kind: str = "q") -> Floats:
        """The rates at these ages and years.

        Parameters
        ----------
        age, year : number or array
            They broadcast together, and any fraction is dropped.
        kind : {"q", "m"}
            Which rate to give.

        Returns
        -------
        array
            The rates, NaN where the table has none.

        Examples
        --------
        >>> import glmort as gm
        >>> gm.datasets.table("TGF05").lookup(80, [2020, 2040]).round(4).tolist()
        [0.0193, 0.0119]
        """
        if year is None:
            raise OptionError(
                f"A prospective table's rates depend on the year: give {option('year')}."
            )
        values = self._values(kind)
        broadcast_cells(age, year)
        rows, has_age = positions("age", age, self._rates.first_age, values.shape[0])
        columns, has_year = positions("year", year, self._first_year, values.shape[1])
        return np.where(has_age & has_year, values[rows, columns], np.nan)

    def period(self, year: int) -> LifeTable:
        """The life table of one calendar year.

        Parameters
        ----------
        year : int
            The calendar year.

        Returns
        -------
        LifeTable
            That year's rates, on the ages that have one.

        Examples
        --------
        >>> import glmort as gm
        >>> round(gm.datasets.table("TGF05").period(2030).life_expectancy(60), 2)
        31.51
        """
        year = whole_number("year", year, minimum=None)
        known = self.years[~np.isnan(self._rates.q).all(axis=0)]
        if year not in known:
            raise TableError(
                f"The table has no rate in {year}: its years are {span(self.years)}. "
                "Choose one that has rates, or forecast with a longer horizon."
            )
        return self._slice(np.full(len(self.ages), year), str(year), None)

    def cohort(self, year: int) -> LifeTable:
        """The life table of those born in one year.

        Parameters
        ----------
        year : int
            The year of birth.

        Returns
        -------
        LifeTable
            Their rates, on the ages at which the table follows them.

        Examples
        --------
        >>> import glmort as gm
        >>> round(gm.datasets.table("TGF05").cohort(1970).life_expectancy(60), 2)
        35.07
        """
        if self._split is not self:
            return self._split.cohort(year)
        year = whole_number("year", year, minimum=None)
        if np.isnan(self.lookup(self.ages, year + self.ages)).all():
            rows, columns = np.nonzero(~np.isnan(self._rates.q))
            raise TableError(
                f"The table does not cover the cohort born in {year}. Choose among those born in "
                f"{span(self.years[columns] - self.ages[rows])}, or forecast with a longer horizon."
            )
        remedy = None
        if year + self.ages[-1] > self.years[-1]:
            remedy = (
                f"It is the cohort of a table that ends in {self.years[-1]}: forecast up to "
                f"{year + self.ages[-1]}, or close this one with {closing_by('Kannisto')}."
            )
        return self._slice(year + self.ages, f"cohort {year}", remedy)

    def improvement(self) -> ImprovementScale:
        """The yearly falls in q, s(x, t) = 1 - q(x, t) / q(x, t - 1), to improve another table by.

        The fall across missing years is spread evenly over them. It is missing before an age's
        first rate, after its last, and where q rises from 0.

        Returns
        -------
        ImprovementScale
            The falls by age and year.

        Examples
        --------
        >>> import glmort as gm
        >>> table = gm.datasets.table("TF00-02").improve(0.01, start=2001)
        >>> round(float(table.improvement().rates.loc[70, 2030]), 4)
        0.01
        """
        return scale_of(self)

    def select(self, *, age: Any = None, year: Any = None) -> Self:
        """The table on a range of ages and of years.

        Parameters
        ----------
        age, year : tuple, optional
            The first and the last to keep, as in `MortalityData.select`.

        Returns
        -------
        ProspectiveTable
            That part of the table.

        Examples
        --------
        >>> import glmort as gm
        >>> gm.datasets.table("TGF05").select(age=(60, 99), year=(2020, 2029)).q.shape
        (40, 10)
        """
        rates, (first, last) = self._chosen_ages(age), consecutive("year", year, self.years)
        rates = replace(rates, q=rates.q[:, first : last + 1], m=rates.m[:, first : last + 1])
        if np.isnan(rates.q).all():
            raise TableError("The table has no rate at those ages in those years. Choose others.")
        return remembering(type(self)(rates, self.years[first], self.name), self._falls)

    def plot(
        self, kind: str = "q", *, age: Any = None, year: Any = None, log: bool = True
    ) -> Figure:
        """Draw the rates by age in a few years, and over the whole table, and return the figure.

        Parameters
        ----------
        kind : {"q", "m", "life_expectancy"}
            Life expectancy is that of each year's own rates, by default at the first age.
        age, year : optional
            As in `MortalityData.select`. Up to eight chosen ages are drawn over time.
        log : bool
            False puts rates on a linear axis.

        Returns
        -------
        Figure
            A matplotlib figure.

        Examples
        --------
        >>> import glmort as gm
        >>> figure = gm.datasets.table("TGF05").plot(age=[65, 85], year=(2010, 2050))
        """
        years = self.years[among("year", year, self.years)]
        if one_of("kind", kind, ("q", "m", "life_expectancy")) == "life_expectancy":
            ages = self.ages[:1] if age is None else self.ages[among("age", age, self.ages)]
            curves = life_expectancies(self, ages, years).dropna(how="all").add_prefix("age ")
            if curves.empty:
                raise TableError(
                    f"No year has every rate from age {ages[0]} on. Choose other ages or years."
                )
            title = f"At age {ages[0]}" if len(ages) == 1 else ""
            panel = plots.Lines(curves=curves, ylabel="period life expectancy, years", title=title)
            return plots.draw(panel, title=self.name)
        rates = self._framed(self._values(kind)).loc[among("age", age, self.ages), years]
        panels = plots.surface_panels(
            rates.where(np.isfinite(rates)),
            {"age": age, "year": year},
            some_years=_some_years(rates).columns,
            symbol=kind,
            ylabel=kind,
            titles=("By age", "By age and year", "By year"),
            log=one_of("log", log, (True, False)),
        )
        return plots.draw(*panels, title=self.name)

    def _slice(self, years: Ints, label: str, remedy: str | None) -> LifeTable:
        q, m = (self.lookup(self.ages, years, kind) for kind in ("q", "m"))
        rates = without_repeated_deaths(replace(self._rates, q=q, m=m).trimmed())
        return LifeTable(rates, self._renamed(label) or label, remedy)

    def _with(self, rates: Rates, name: str | None) -> Self:
        return remembering(type(self)(rates, self._first_year, name), self._falls)

    def _reshaped(self, change: Callable[[Rates], Rates]) -> Self:
        if not self._falls:
            return super()._reshaped(change)
        changed = change(with_falls(self._rates, self._falls, self.years, -1))
        return self._with(with_falls(changed, self._falls, self.years, 1), self.name)

    def _blended(self, other: Self, rates: Rates, name: str | None) -> Self:
        return remembering(self._with(rates, name), self._falls * (self._falls == other._falls))

    def _framed(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self._age_index(), pd.Index(self.years, name="year"), copy=True)

    def _exported(self) -> pd.DataFrame:
        ages = self._age_labels()
        years = self.years.repeat(len(ages))
        return pd.DataFrame(
            {"age": ages * len(self.years), "year": years, "q": self._rates.q.T.ravel()}
        )

    def _display(self) -> Summary:
        facts = {"ages": self._age_span(), "years": span(self.years), "closed": self.closed}
        if missing := int(np.isnan(self._rates.q).sum()):
            facts["missing cells"] = missing
        title = f"Prospective table {self.name or ''}".strip()
        return Summary(title, facts, {"q": _some_years(self.q)}, max_rows=8)


def _some_years(rates: pd.DataFrame) -> pd.DataFrame:
    """Up to five years, spread over those that are well covered."""
    rates = rates.loc[:, rates.count() >= rates.count().max() / 2]
    return rates.iloc[:, np.unique(np.linspace(0, rates.shape[1] - 1, 5).astype(int))]


def _by_year(rates: Rates, first_cohort: int) -> tuple[Rates, int]:
    """Rearrange rates by cohort into rates by calendar year, and give the first year."""
    dead = past_certain_death(rates.q)
    rows, cohorts = np.nonzero(dead | ~np.isnan(rates.q))
    columns = rows + cohorts
    check_size(len(dead), np.ptp(columns) + 1)
    q, m = np.full((2, len(dead), np.ptp(columns) + 1), np.nan)
    q[rows, columns - columns.min()] = np.where(dead, 1.0, rates.q)[rows, cohorts]
    m[rows, columns - columns.min()] = np.where(dead, np.inf, rates.m)[rows, cohorts]
    return replace(rates, q=q, m=m), first_cohort + rates.first_age + columns.min()
