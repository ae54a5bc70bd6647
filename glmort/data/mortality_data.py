"""Deaths and exposures by age and calendar year."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from glmort import plots
from glmort.ages import AgeGrid
from glmort.arguments import listed, one_of
from glmort.arrays import Bools
from glmort.data.ages import read_ages
from glmort.data.amounts import amount_columns, read_amount_columns
from glmort.data.checks import CELL_COLUMNS, check_counts, check_distinct, shares_a_cell
from glmort.data.cochran import Cochran
from glmort.data.crude_rates import AXES, RATE_COLUMNS, CrudeRates
from glmort.data.estimators import TITLES, constant_force, proportion, with_intervals
from glmort.data.frames import (
    check_names_are_free,
    column_names,
    numbers,
    own_copy,
    whole_numbers,
)
from glmort.data.overview import KINDS, overview_panels
from glmort.data.populations import check_one_population, distinguishing
from glmort.data.regrouping import regrouped
from glmort.data.selecting import matching, rows_of
from glmort.data.totals import summed, without_totals
from glmort.display import Displayed, Summary, span
from glmort.errors import DataError, DataWarning, OptionError, counted, name_some, warn
from glmort.guesses import NoSuchItem
from glmort.notes import Note, as_note

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from glmort.tables import ProspectiveTable

_LAST_YEAR = 9999


class MortalityData(Displayed):
    """Deaths and exposures, one row per age, calendar year and population.

    Zero deaths are data. Missing deaths or exposure are kept as NaN; fits leave those cells out
    and count them. Negative or infinite values, deaths without exposure and duplicated cells are
    errors. Rows keep their order and their index.

    Parameters
    ----------
    frame : pandas or Polars frame
        Columns ``age`` (last birthday, or labels such as ``"1-4"`` and ``"110+"``), ``year``,
        ``deaths`` and ``exposure``. Cells by amounts w also have ``deaths_amount`` (Σ w d),
        ``exposure_amount`` (Σ w E) and ``exposure_amount_squared`` (Σ w² E). Any other column is a
        covariate.
    exposure_type : {"central", "initial"}
        Central exposure E is the time lived, in years. Initial exposure is E + D/2.
    open_ended : bool
        Whether the last age stands for that age and over. A label such as ``"110+"`` implies it.
    age_widths : int, Series or dict, optional
        The width in years of every age group, or of each by its first age. By default ages such
        as 0, 1, 5, 10, ... or 60, 65, 70 are groups, and any others are single ages.
    notes : sequence of str
        Sentences on how the data was obtained, shown with it.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(age=(55, 89), sex="male")
    >>> men.frame.shape, men.open_ended
    ((1365, 5), False)
    """

    def __init__(
        self,
        frame: Any,
        *,
        exposure_type: str = "central",
        open_ended: bool = False,
        age_widths: float | pd.Series | Mapping[int, float] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        self._exposure_type = one_of("exposure_type", exposure_type, ("central", "initial"))
        one_of("open_ended", open_ended, (True, False, np.True_, np.False_))
        frame, on_totals = without_totals(own_copy(frame, CELL_COLUMNS))
        columns = {name: frame[name] for name in CELL_COLUMNS}
        age, self._grid, on_ages = read_ages(columns["age"], open_ended, age_widths)
        year = whole_numbers(columns["year"], _LAST_YEAR)
        deaths, exposure = numbers(columns["deaths"]), numbers(columns["exposure"])
        self._counts = dict(zip(CELL_COLUMNS, (age, year, deaths, exposure), strict=True))
        for name, values in self._counts.items():
            if columns[name].dtype != values.dtype:
                frame[name] = values
        self._frame = frame
        check_counts(frame, deaths, exposure)
        read_amount_columns(frame)
        if shares_a_cell(age, year):
            check_distinct(frame, self.covariates)
        self._notes = (*map(as_note, listed(notes)), *on_totals, *on_ages)

    @cached_property
    def _counts(self) -> dict[str, Any]:
        return {name: self._frame[name].to_numpy() for name in CELL_COLUMNS}

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of the cells: age (the first of a group), year, deaths, exposure, covariates."""
        return self._frame.copy()

    @property
    def exposure_type(self) -> str:
        """``"central"`` or ``"initial"``."""
        return self._exposure_type

    @property
    def ages(self) -> pd.Index:
        """The distinct ages, in order."""
        return pd.Index(self._grid.ages, name="age", copy=True)

    @property
    def years(self) -> pd.Index:
        """The distinct calendar years, in order."""
        return pd.Index(np.flatnonzero(np.bincount(self._frame["year"].to_numpy())), name="year")

    @property
    def age_widths(self) -> pd.Series:
        """The years of age that each age stands for; infinite for an open last age."""
        return pd.Series(self._grid.widths, index=self.ages, name="width", copy=True)

    @property
    def open_ended(self) -> bool:
        """Whether the last age stands for that age and over."""
        return self._grid.open_ended

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names of the other columns."""
        counts = (*CELL_COLUMNS, *amount_columns(self._frame))
        return tuple(name for name in self._frame.columns.tolist() if name not in counts)

    @property
    def notes(self) -> tuple[Note, ...]:
        """Sentences on what was interpreted or left out."""
        return self._notes

    def __len__(self) -> int:
        return len(self._frame)

    def __getitem__(self, key: object) -> NoReturn:
        # scikit-learn splits its input by brackets, so this is also what a search meets.
        raise NoSuchItem(
            "MortalityData takes no brackets. Use data.frame, as in data.frame['deaths'] or, in "
            "scikit-learn, search.fit(data.frame); data.select(...) chooses cells."
        )

    def select(self, **conditions: Any) -> MortalityData:
        """The cells that meet every condition, on any column or on ``cohort`` (year less age).

        A tuple is a range with both ends included (None for no bound), a list names several
        values, and anything else is one value. An age group is chosen by its first age.

        Parameters
        ----------
        **conditions
            Each is named after a column, as in ``age=(60, 89)`` or ``sex="male"``.

        Returns
        -------
        MortalityData
            The cells that are kept, in their order. If there is none, that is an error.

        Examples
        --------
        >>> import glmort as gm
        >>> gm.datasets.denmark().select(age=(90, None), year=[1980, 2000]).years.tolist()
        [1980, 2000]
        """
        frame = rows_of(self._frame, matching(self._frame, conditions))
        return self._with(frame, self._grid.among(frame["age"].to_numpy()))

    def pool(self, *columns: str, age_widths: Any = None) -> MortalityData:
        """Add up deaths, exposures and amounts over these covariates, or by default over them all.

        A sum is missing where any of its parts is.

        Parameters
        ----------
        *columns : str
            The covariates to add up over. ``"year"`` gives one period, which takes the name of its
            middle year.
        age_widths : int or dict, optional
            Adds ages up into groups, and then only the covariates named are pooled. It is one
            width, at whose multiples groups start, or a width by first age, as in
            ``{0: 1, 1: 4, 5: 95}``.

        Returns
        -------
        MortalityData
            The sums, without the pooled covariates.

        Examples
        --------
        >>> import glmort as gm
        >>> gm.datasets.denmark().pool("sex").frame.columns.tolist()
        ['age', 'year', 'deaths', 'exposure']
        >>> gm.datasets.denmark().select(age=(80, None)).pool(age_widths=5).age_widths.to_dict()
        {80: 5.0, 85: 5.0, 90: 5.0, 95: inf}
        """
        if any(isinstance(each, str) and each == "age" for each in columns):
            raise OptionError(
                "Ages are pooled into groups: give their width, as in pool(age_widths=5)."
            )
        known = [*self.covariates, "year"]
        pooled = [name for given in columns for name in column_names("pool", given, known)]
        is_chosen = bool(columns) or age_widths is not None
        kept = [name for name in self.covariates if is_chosen and name not in pooled]
        frame, grid, notes = self._frame, self._grid, []
        if age_widths is not None:
            grid = regrouped(grid, age_widths)
            frame = frame.assign(age=grid.ages[grid.containing(frame["age"].to_numpy())])
            if len(grid.ages) < len(self._grid.ages):
                pooled.append("age")
        if "year" in pooled:
            middle = int(self.years[0] + self.years[-1]) // 2
            fact = f"The years {span(self.years)} are pooled, under the year {middle}."
            notes.append(Note("pooled_years", fact))
            frame = frame.assign(year=middle)
        cells = summed(frame, [*kept, "year", "age"], amount_columns(frame))
        if len(cells) == len(frame) and any(self._frame[name].nunique() > 1 for name in pooled):
            warn(
                f"Pooling over {name_some(pooled)} added nothing up: the cells also differ in "
                f"{name_some([*kept, 'age or year'])}. Pool the other covariates too.",
                DataWarning,
            )
        return self._with(cells[[*CELL_COLUMNS, *amount_columns(cells), *kept]], grid, notes)

    def table(self, **conditions: Any) -> ProspectiveTable:
        """The crude rates m = D / E and q = 1 - exp(-m), with E the central exposure.

        Parameters
        ----------
        **conditions
            As in `select`. They must leave one population.

        Returns
        -------
        ProspectiveTable
            Cells that are absent, or have no exposure, are missing. An age group's rate holds at
            each of its ages.

        Examples
        --------
        >>> import glmort as gm
        >>> round(float(gm.datasets.denmark().table(sex="male").m.loc[65, 2012]), 3)
        0.015
        """
        from glmort.tables import ProspectiveTable
        from glmort.tables.groups import in_groups, with_open_cells

        data = self.select(**conditions)
        deaths, exposure = data._by_age_and_year("table")
        m = data._grid.spread(deaths / exposure.where(exposure > 0))
        table = ProspectiveTable.from_m(m, name="Crude rates", open_ended=data.open_ended)
        died, lived = (each.reindex(data._grid.ages).to_numpy() for each in (deaths, exposure))
        return with_open_cells(in_groups(table, data._grid), data._grid, (died, lived))

    def crude_rates(
        self, *, method: str = "constant_force", per: str = "year", level: float = 0.95
    ) -> CrudeRates:
        """Estimates of q with their intervals, for each population.

        Parameters
        ----------
        method : {"constant_force", "binomial", "hoem"}
            q = 1 - exp(-D / E), D / (E + D/2) or D / E, with E the central exposure.
            Kaplan-Meier needs individual records: see `Records.crude_rates`.
        per : {"year", "cohort", "age"}
            A rate for each age and year, for each age and cohort (year less age), or for each age.
        level : float
            The level of the intervals.

        Returns
        -------
        CrudeRates
            The estimates, with their standard errors and intervals.

        Examples
        --------
        >>> import glmort as gm
        >>> crude = gm.datasets.denmark().crude_rates(method="binomial")
        >>> round(float(crude.frame.loc[("male", 2012, 65), "estimate"]), 3)
        0.014
        """
        if method == "kaplan_meier":
            raise OptionError("Kaplan-Meier needs individual records: use records.crude_rates().")
        one_of("method", method, ("constant_force", "binomial", "hoem"))
        axes = AXES[one_of("per", per, AXES)]
        if per == "cohort" and self._grid.grouped:
            raise DataError("An age group mixes several cohorts. Use per='year', or single ages.")
        frame = self._central_cells()
        # A weight or a yearly indicator describes a cell, and must not split a population.
        several = distinguishing(frame, ["age", "year"], self.covariates)
        names = [name for name in self.covariates if name in ("sex", *several) and name not in axes]
        check_names_are_free(names, RATE_COLUMNS)
        if "cohort" not in frame.columns:
            frame = frame.assign(cohort=frame["year"] - frame["age"])
        cells = summed(frame, [*names, *axes])
        deaths, exposure = cells["deaths"].to_numpy(), cells["exposure"].to_numpy()
        trials = exposure + deaths / 2 if method == "binomial" else exposure
        estimator = constant_force if method == "constant_force" else proportion
        cells = with_intervals(cells, *estimator(deaths, trials), level)
        return CrudeRates(cells, names, self._grid, TITLES[method], per, level, self.notes)

    def cochran(self, **conditions: Any) -> Cochran:
        """Cochran's criterion: where the data is enough for normal and χ² approximations.

        Ages pass in a year if each has a death, and at least 80% have five or more deaths and five
        or more survivors (E - D/2). Each population is judged alone.

        Parameters
        ----------
        **conditions
            The cells to judge, as in `select`.

        Returns
        -------
        Cochran
            The verdict for each cell and each year, and the widest range of ages that passes.

        References
        ----------
        Cochran (1954)

        Examples
        --------
        >>> import glmort as gm
        >>> gm.datasets.denmark().cochran(sex="male", age=(40, 95)).ages
        (40, 95)
        """
        data = self.select(**conditions)
        ages = pd.Index(data._grid.with_gaps(), name="age")
        cells = data._central_cells()
        columns = [*distinguishing(cells, ["age", "year"], data.covariates), "year"]
        deaths, exposure = (
            cells.pivot(index="age", columns=columns, values=name).sort_index(axis=1).reindex(ages)
            for name in ("deaths", "exposure")
        )
        return Cochran(deaths, exposure - deaths / 2)

    def plot(self, kind: str = "m", *, log: bool | None = None, **conditions: Any) -> Figure:
        """Crude rates by age in a few years, and their map, for each population.

        More than three populations are drawn as one.

        Parameters
        ----------
        kind : {"m", "deaths", "exposure"}
            What to draw: crude central rates, deaths or central exposure.
        log : bool, optional
            Whether the scale is logarithmic; by default it is for rates only.
        **conditions
            As in `select`. Up to eight chosen ages are drawn over time.

        Returns
        -------
        Figure
            A matplotlib figure.

        Examples
        --------
        >>> import glmort as gm
        >>> figure = gm.datasets.denmark().plot(sex="female", age=[65, 75, 85])
        """
        if kind in ("q", "life_expectancy"):
            raise OptionError(f"That is drawn from a table: data.table(...).plot({kind!r}).")
        one_of("kind", kind, KINDS)
        is_log = kind == "m" if one_of("log", log, (None, True, False)) is None else bool(log)
        cells = self.select(**conditions)._central_cells()
        panels = overview_panels(cells, self.covariates, kind, is_log, conditions)
        return plots.draw(*panels, columns=2)

    def _central_cells(self) -> pd.DataFrame:
        frame = self._frame
        if self.exposure_type == "central":
            return frame
        central = frame["exposure"] - frame["deaths"] / 2
        return frame.assign(exposure=central.where(central >= 0))

    def _by_age_and_year(self, method: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Deaths and central exposure of the one population."""
        check_one_population(self._frame, ["age", "year"], self.covariates, method)
        wide = self._central_cells()[list(CELL_COLUMNS)].pivot(index="age", columns="year")
        return wide["deaths"], wide["exposure"]

    def _with(self, frame: pd.DataFrame, grid: AgeGrid, notes: Iterable[str] = ()) -> MortalityData:
        """Data of the same kind on cells that are known to be valid."""
        data = object.__new__(type(self))
        data._frame, data._grid = frame, grid
        data._exposure_type = self._exposure_type
        data._notes = (*self._notes, *map(as_note, notes))
        return data

    def _display(self) -> Summary:
        frame = self._frame
        facts: dict[str, object] = {
            "ages": self._grid.describe(),
            "years": span(self.years),
            "deaths": round(frame["deaths"].sum()),
            f"{self.exposure_type} exposure": frame["exposure"].sum(),
        }
        if amount_columns(frame):
            facts["amount of deaths"] = frame["deaths_amount"].sum()
            facts["amount exposed"] = frame["exposure_amount"].sum()
        for name in self.covariates:
            facts[str(name)] = name_some(frame[name].unique(), most=4)
        if empty := int((frame["deaths"].isna() | ~(frame["exposure"] > 0)).sum()):
            facts["cells missing or without exposure"] = empty
        return Summary(f"Mortality data: {counted(len(frame), 'cell')}", facts, notes=self.notes)


def as_mortality_data(data: Any) -> MortalityData:
    """`MortalityData` as it is, or built from a pandas or Polars frame of central exposures."""
    return data if isinstance(data, MortalityData) else MortalityData(data)


def cells_of(data: MortalityData, *, central: bool = False) -> pd.DataFrame:
    """The cells, perhaps with central exposure. They are no copy, and must not be changed."""
    return data._central_cells() if central else data._frame


def counts_of(data: MortalityData) -> dict[str, Any]:
    """Age, year, deaths and exposure as arrays, which pandas is slow to give. They are no copy."""
    return data._counts


def age_grid_of(data: MortalityData) -> AgeGrid:
    return data._grid


def some_cells(data: MortalityData, kept: Bools, notes: Iterable[str] = ()) -> MortalityData:
    """The cells marked in `kept`, with further notes."""
    frame = data._frame[kept]
    return data._with(frame, data._grid.among(frame["age"].to_numpy()), notes)


def with_cells(data: MortalityData, frame: pd.DataFrame) -> MortalityData:
    """Data of the same kind, on valid cells at the same ages."""
    return data._with(frame, data._grid)
