"""Select and ultimate tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.arrays import Floats, Ints
from glmort.display import Summary, span
from glmort.errors import OptionError
from glmort.tables import adjustments
from glmort.tables.closure import Closure
from glmort.tables.improvement.scale import ImprovementScale, improvement_factors
from glmort.tables.labelled import OLDEST_AGE
from glmort.tables.life import LifeTable
from glmort.tables.prospective import ProspectiveTable
from glmort.tables.select_lives import SelectLives
from glmort.tables.select_rates import RateAt, SelectRates

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SelectTable(SelectLives):
    """Rates that depend on the time since selection for some years, and on age alone after that.

    A life selected at age x has the rate ``select.loc[x, d]`` at age x + d - 1, and the ultimate
    rates once its select rates end. In its methods, `age` is the age reached and `duration` the
    completed years since selection, so the default of 0 is a life that has just been selected.

    Parameters
    ----------
    select : DataFrame
        q, with a row for each age at selection and a column for each duration, from 1.
    ultimate : LifeTable, Series or ProspectiveTable
        q by attained age. With a prospective table, `select` has a row for each calendar ``year``
        and ``age``.
    name : str, optional
        The name shown in displays and plots.

    Examples
    --------
    >>> import glmort as gm, pandas as pd
    >>> td = gm.datasets.table("TD88-90")
    >>> select = pd.DataFrame({1: 0.5 * td.q, 2: 0.8 * td.q.shift(-1)}).loc[20:70]
    >>> table = gm.SelectTable(select, td)
    >>> (table.selected_at(60).q / td.q).loc[60:62].round(2).tolist()
    [0.5, 0.8, 1.0]
    """

    def __init__(
        self,
        select: pd.DataFrame,
        ultimate: LifeTable | ProspectiveTable | pd.Series,
        *,
        name: str | None = None,
    ) -> None:
        is_table = isinstance(ultimate, LifeTable | ProspectiveTable)
        self._ultimate = ultimate if is_table else LifeTable.from_q(ultimate)
        years = getattr(self._ultimate, "years", None)
        self._select = (
            select if isinstance(select, SelectRates) else SelectRates.read(select, years)
        )
        self._name = None if name is None else str(name)

    def period(self, year: int) -> SelectTable:
        """The select table of one calendar year.

        Parameters
        ----------
        year : int
            The calendar year.

        Returns
        -------
        SelectTable
            That year's rates. A table that has no years is the same in each.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> ultimate = pd.Series({60: 0.2, 61: 0.3, 62: 1.0})
        >>> table = gm.SelectTable(pd.DataFrame({1: {60: 0.1}}), ultimate)
        >>> table.improve(0.01, start=2020).period(2021).select[1].round(4).tolist()
        [0.099]
        """
        if self._select.years is None:
            return self
        ultimate = self._ultimate.period(year)
        q = self._select.q[:, :, self.years == year]
        return SelectTable(
            SelectRates(q, self._select.ages, None), ultimate, name=self._renamed(year)
        )

    def close(self, method: Closure) -> SelectTable:
        """Close the ultimate table.

        Parameters
        ----------
        method : Closure
            As in `LifeTable.close`.

        Returns
        -------
        SelectTable
            The same select rates, on the closed table.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> ultimate = pd.Series({60: 0.2, 61: 0.3, 62: 1.0})
        >>> table = gm.SelectTable(pd.DataFrame({1: {60: 0.1}}), ultimate)
        >>> table.close(gm.Truncation(end=61)).selected_at(60).q.to_dict()
        {60: 0.1, 61: 1.0}
        """
        return SelectTable(self._select, self._ultimate.close(method), name=self.name)

    def extend(self, reference: Any, *, converge: int | None = None) -> SelectTable:
        """Extend the ultimate table along a reference, or along the ultimate table of a select one.

        Parameters
        ----------
        reference, converge
            As in `LifeTable.extend`.

        Returns
        -------
        SelectTable
            The same select rates, on the extended table.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> th = gm.datasets.table("TH00-02")
        >>> table = gm.SelectTable(pd.DataFrame({1: {60: 0.005}}), th.select(age=(60, 85)))
        >>> table.closed, table.extend(th).closed
        (False, True)
        """
        along = reference.ultimate if isinstance(reference, SelectTable) else reference
        ultimate = self._ultimate.extend(along, converge=converge)
        return SelectTable(self._select, ultimate, name=self.name)

    def scale(self, factor: float | pd.Series, *, kind: str = "q") -> SelectTable:
        """Multiply the select and ultimate rates.

        Parameters
        ----------
        factor, kind
            As in `LifeTable.scale`. A Series is by attained age.

        Returns
        -------
        SelectTable
            The scaled table.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> ultimate = pd.Series({60: 0.2, 61: 0.3, 62: 1.0})
        >>> table = gm.SelectTable(pd.DataFrame({1: {60: 0.1}}), ultimate)
        >>> table.scale(0.5).selected_at(60).q.round(4).to_dict()
        {60: 0.05, 61: 0.15, 62: 1.0}
        """
        ultimate, ages = self._ultimate.scale(factor, kind=kind), self.ages
        factors = adjustments.factors_by_age(factor, ages)[self._attained_rows()]
        q = adjustments.scaled_q(self._select.q, factors[:, :, None], kind)
        return SelectTable(replace(self._select, q=q), ultimate, name=self._renamed("scaled"))

    def shift(self, years: int | pd.Series) -> SelectTable:
        """Give each age x the rate of age x + `years`, at the same duration.

        Parameters
        ----------
        years : int or Series by age
            As in `LifeTable.shift`.

        Returns
        -------
        SelectTable
            The shifted table.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> ultimate = pd.Series({60: 0.2, 61: 0.3, 62: 1.0})
        >>> table = gm.SelectTable(pd.DataFrame({1: {60: 0.1}}), ultimate)
        >>> table.shift(-2).selected_at(62).q.to_dict()
        {62: 0.1, 63: 0.3, 64: 1.0}
        """
        ultimate = self._ultimate.shift(years)
        shifts = adjustments.shifts_by_age(years if hasattr(years, "keys") else int(years))

        def rate_at(age: Ints, year: Ints, duration: Ints) -> Floats:
            source = age + shifts[np.minimum(age, OLDEST_AGE)]
            # A life that would need the select rates of an age that has none is not covered.
            covered = np.isin(source - duration, self._select.known_ages).all(axis=1, keepdims=True)
            return np.where(covered, self.lookup(source, year, duration=duration), np.nan)

        ages = np.arange(OLDEST_AGE + 1)
        return self._rebuilt(rate_at, ages, self._select.period, ultimate, self._renamed("shifted"))

    def blend(self, other: SelectTable, weight: float = 0.5, *, age: int | None = None) -> Any:
        """Mix two select tables, q = w q₁ + (1 - w) q₂, at the ages of selection that both have.

        Parameters
        ----------
        other, weight
            The second select table, and the share w of this one.
        age : int, optional
            The age at which a group is selected with that mix, which then follows the survivors.

        Returns
        -------
        SelectTable, LifeTable or ProspectiveTable
            A select table or, with `age`, the table of that group.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> ultimate = pd.Series({60: 0.2, 61: 0.3, 62: 1.0})
        >>> table = gm.SelectTable(pd.DataFrame({1: {60: 0.1}}), ultimate)
        >>> table.blend(table.scale(0.5)).select[1].round(4).tolist()
        [0.075]
        """
        if not isinstance(other, SelectTable):
            raise OptionError(
                f"A SelectTable blends with another, not with {type(other).__name__}. Take "
                ".selected_at(age) or .ultimate to get a table without selection."
            )
        if age is not None:
            return self.selected_at(age).blend(other.selected_at(age), weight, age=age)
        ultimate = self._ultimate.blend(other._ultimate, weight)

        def rate_at(age: Ints, year: Ints, duration: Ints) -> Floats:
            one, two = (table.lookup(age, year, duration=duration) for table in (self, other))
            return np.where(one == two, one, np.minimum(weight * one + (1 - weight) * two, 1.0))

        ages = np.intersect1d(self._select.known_ages, other._select.known_ages)
        period = max(self._select.period, other._select.period)
        name = f"{self.name} and {other.name}, blended" if self.name and other.name else None
        return self._rebuilt(rate_at, ages, period, ultimate, name)

    def improve(
        self, scale: ImprovementScale | pd.Series | float, *, start: int, end: int | None = None
    ) -> SelectTable:
        """Project the select and ultimate rates alike, by attained age and calendar year.

        Parameters
        ----------
        scale, start, end
            As in `LifeTable.improve`.

        Returns
        -------
        SelectTable
            A select table whose rates change with the year.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> ultimate = pd.Series({60: 0.2, 61: 0.3, 62: 1.0})
        >>> table = gm.SelectTable(pd.DataFrame({1: {60: 0.1}}), ultimate)
        >>> round(table.improve(0.01, start=2020).survival(60, year=2021), 4)
        0.901
        """
        if self._select.years is not None:
            raise OptionError("These rates already change with the year. Take .period(year) first.")
        ultimate = self._ultimate.improve(scale, start=start, end=end)
        factors = improvement_factors(scale, self.ages, ultimate.years)[self._attained_rows()]
        q = adjustments.scaled_q(self._select.q, factors, "q")
        select = SelectRates(q, self._select.ages, ultimate.years)
        return SelectTable(select, ultimate, name=self._renamed("improved"))

    def plot(self, *, age: Any = None, log: bool = True) -> Figure:
        """Draw the ultimate q and the select q of a few ages.

        Rates that change with the year are drawn for the first one.

        Parameters
        ----------
        age, log
            The attained ages shown, and the axis, as in `LifeTable.plot`.

        Returns
        -------
        Figure
            A matplotlib figure.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> ultimate = pd.Series({60: 0.2, 61: 0.3, 62: 1.0})
        >>> table = gm.SelectTable(pd.DataFrame({1: {60: 0.1}}), ultimate)
        >>> figure = table.plot(log=False)
        """
        table = self._first_period()
        known, curves = table._select.known_ages, {"ultimate": table._ultimate.q}
        for first in known[np.unique(np.linspace(0, len(known) - 1, 4).astype(int))]:
            q = table.selected_at(first).q
            curves[f"selected at {first}"] = q.loc[: first + self._select.period]
        panel = plots.Lines(curves=pd.DataFrame(curves).sort_index(), ylabel="q", log=True)
        return plots.draw(panel, title=table.name, selection={"age": age}, log=log)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SelectTable):
            return NotImplemented
        return self.select.equals(other.select) and self._ultimate == other._ultimate

    def __hash__(self) -> int:
        return hash(self._ultimate)

    @property
    def _split(self) -> SelectTable:
        ultimate = self._ultimate._split
        return self if ultimate is self._ultimate else SelectTable(self._select, ultimate)

    @property
    def _at_every_age(self) -> SelectTable:
        ultimate = self._ultimate._at_every_age
        return self if ultimate is self._ultimate else SelectTable(self._select, ultimate)

    def _attained_rows(self) -> Ints:
        """Where the age reached in each select cell is among `ages`; an empty cell takes any."""
        attained = self._select.ages[:, None] + np.arange(self._select.period)
        return np.clip(attained - self.ages[0], 0, len(self.ages) - 1)

    def _rebuilt(
        self, rate_at: RateAt, ages: Ints, period: int, ultimate: Any, name: str | None
    ) -> SelectTable:
        select = SelectRates.of(rate_at, ages, period, self._select.years)
        return SelectTable(select, ultimate, name=name)

    def _renamed(self, change: object) -> str | None:
        return self.name and f"{self.name}, {change}"

    def _first_period(self) -> SelectTable:
        years, has_rates = self._select.years, ~np.isnan(self._select.q).all(axis=(0, 1))
        return self if years is None else self.period(years[has_rates][0])

    def _exported(self) -> pd.DataFrame:
        select = self.select.melt(ignore_index=False, value_name="q").reset_index()
        ultimate = self._ultimate._exported().assign(duration="ultimate")
        keys = [name for name in ("age", "duration", "year") if name in select]
        return pd.concat([select.sort_values(keys), ultimate], ignore_index=True)[[*keys, "q"]]

    def _display(self) -> Summary:
        facts = {
            "ages at selection": span(self._select.ages),
            "select years": self._select.period,
            "ultimate ages": self._ultimate._age_span(),
            **({} if self._select.years is None else {"years": span(self.years)}),
            "closed": self.closed,
        }
        title, first = f"Select and ultimate table {self.name or ''}".strip(), self._first_period()
        heading = "q" if first is self else "q in the first year"
        return Summary(title, facts, {heading: first.select.iloc[:, :5]}, max_rows=8)


def from_durations(tables: Sequence[Any], name: str | None) -> SelectTable:
    """The select table whose rates at duration d are those of ``tables[d]``, by attained age.

    The last is the ultimate table. The select period ends once the rates no longer differ from it.
    """
    ultimate, years = tables[-1], getattr(tables[-1], "years", None)
    period = max([1, *(d + 1 for d, table in enumerate(tables) if table != ultimate)])
    # An open group has no single age, so it is left to the ultimate table.
    oldest = ultimate.ages[-1] - ultimate.open_ended

    def rate_at(age: Ints, year: Ints, duration: Ints) -> Floats:
        q = np.stack([tables[d].lookup(age[:, d], year) for d in range(period)], axis=1)
        return np.where(age <= oldest, q, np.nan)

    ages = np.arange(min(table.ages[0] for table in tables), oldest + 1)
    return SelectTable(SelectRates.of(rate_at, ages, period, years), ultimate, name=name)
