"""Select and ultimate tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmort import plots
from glmort.arguments import whole_number
from glmort.arrays import Floats, Ints
from glmort.display import Displayed, Summary, span
from glmort.errors import OptionError, TableError
from glmort.notes import option
from glmort.tables import adjustments, fractional, lifetimes
from glmort.tables.broadcasting import Argument
from glmort.tables.closure import Closure
from glmort.tables.export import Exported
from glmort.tables.improvement.scale import ImprovementScale, improvement_factors
from glmort.tables.labelled import OLDEST_AGE
from glmort.tables.life import LifeTable
from glmort.tables.prospective import ProspectiveTable
from glmort.tables.rates import Rates, m_from_q, without_repeated_deaths
from glmort.tables.select_rates import RateAt, SelectRates

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SelectTable(Displayed, Exported):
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

    Examples
    --------
    >>> import glmort as gm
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
        self._ultimate: Any = ultimate if is_table else LifeTable.from_q(ultimate)
        years = getattr(self._ultimate, "years", None)
        self._select = (
            select if isinstance(select, SelectRates) else SelectRates.read(select, years)
        )
        self._name = None if name is None else str(name)

    @property
    def name(self) -> str | None:
        """The name shown in displays and plots."""
        return self._name

    @property
    def select(self) -> pd.DataFrame:
        """The select q, by age at selection and duration."""
        return self._select.frame()

    @property
    def ultimate(self) -> Any:
        """The table that holds after the select period."""
        return self._ultimate

    @property
    def ages(self) -> Ints:
        """The ages that a life can have, selected or not, in order."""
        select, ultimate = self._select, self._ultimate.ages
        ends = (select.ages + select.lengths)[select.lengths > 0]
        return np.arange(min(select.known_ages[0], ultimate[0]), max(ends.max(), ultimate[-1] + 1))

    @property
    def years(self) -> Ints:
        """The calendar years. A table that is the same in every year has no such attribute."""
        if self._select.years is None:
            raise AttributeError("This select table is the same in every year, so it has no years.")
        return self._ultimate.years

    @property
    def closed(self) -> bool:
        """Whether the ultimate table is closed."""
        return self._ultimate.closed

    @property
    def open_ended(self) -> bool:
        """Whether the last ultimate age stands for an open group."""
        return self._ultimate.open_ended

    def selected_at(self, age: int) -> Any:
        """The table, from that age on, of a life selected at `age`.

        It is a `LifeTable`, or a `ProspectiveTable` if the rates change with the year.
        """
        known, years = self._select.known_ages, self._select.years
        if whole_number("age", age) not in known:
            raise TableError(
                f"The table has no select rates for age {age}: its ages at selection are "
                f"{span(known)}. Choose one that it lists, or use .ultimate."
            )
        ages = np.arange(int(age), self.ages[-1] + 1)[:, None]
        q, m = (self.lookup(ages, years, kind, duration=ages - int(age)) for kind in ("q", "m"))
        length = self._select.lengths[self._select.ages == age][0]
        if (q[length - 1] == 1).all():
            q, m = q[:length], m[:length]
        is_open = self.open_ended and len(q) > length and age + length <= self._ultimate.ages[-1]
        label = f"selected at {age}"
        name = f"{self.name}, {label}" if self.name else label
        if years is not None:
            return ProspectiveTable(Rates(q, m, int(age), is_open).trimmed(), years[0], name)
        rates = Rates(q[:, 0], m[:, 0], int(age), is_open)
        return LifeTable(without_repeated_deaths(rates.trimmed()), name)

    def period(self, year: int) -> SelectTable:
        """The select table of one calendar year. One that has no years is the same in each."""
        if self._select.years is None:
            return self
        ultimate = self._ultimate.period(year)
        q = self._select.q[:, :, self.years == year]
        return SelectTable(
            SelectRates(q, self._select.ages, None), ultimate, name=self._renamed(year)
        )

    def lookup(
        self,
        age: ArrayLike,
        year: ArrayLike | None = None,
        kind: str = "q",
        *,
        duration: ArrayLike = 0,
    ) -> Floats:
        """The rates ("q" or "m") at these ages and durations, NaN where there is none.

        Examples
        --------
        >>> import glmort as gm
        >>> table = gm.SelectTable(pd.DataFrame({1: {60: 0.1}}), pd.Series({60: 0.2, 61: 0.3}))
        >>> table.lookup([60, 61, 61], duration=[0, 1, 0]).tolist()
        [0.1, 0.3, nan]
        """
        ultimate = self._ultimate.lookup(age, year, kind)
        try:
            cells = [np.floor(np.asarray(each, dtype=float)) for each in (age, duration)]
            ages, durations, years = np.broadcast_arrays(
                *cells, np.floor(0 if year is None else year)
            )
        except (TypeError, ValueError):
            raise OptionError(
                "duration must hold numbers, the completed years since selection, and broadcast "
                "with age and year."
            ) from None
        q, is_ultimate = self._select.at(ages, years, durations)
        return np.where(is_ultimate, ultimate, q if kind == "q" else m_from_q(q))

    def survival(
        self,
        age: ArrayLike,
        t: ArrayLike = 1,
        *,
        year: ArrayLike | None = None,
        duration: ArrayLike = 0,
        kind: str = "cohort",
        assumption: str = "uniform",
    ) -> Any:
        """The probability that a life aged exactly `age` lives `t` more years.

        The life was selected `duration` whole years ago. See `LifeTable.survival`.
        """

        def measure(table: Any, ages: Floats, years: Floats, times: Floats) -> Any:
            return table.survival(ages, times, year=years, kind=kind, assumption=assumption)

        return self._measured("survival", measure, age, year, duration, Argument.read("t", t))

    def life_expectancy(
        self,
        age: ArrayLike,
        year: ArrayLike | None = None,
        *,
        duration: ArrayLike = 0,
        kind: str = "cohort",
        curtate: bool = False,
        assumption: str = "uniform",
    ) -> Any:
        """The mean time left to a life that was selected `duration` whole years ago.

        See `LifeTable.life_expectancy`.
        """

        def measure(table: Any, ages: Floats, years: Floats) -> Any:
            options = {"kind": kind, "curtate": curtate, "assumption": assumption}
            return table.life_expectancy(ages, years, **options)

        return self._measured("life_expectancy", measure, age, year, duration)

    def commutation(self, interest: float) -> pd.DataFrame:
        """The commutation columns of lives just selected, by age. See `LifeTable.commutation`.

        The survivors of each age at selection join those of the ultimate table when their select
        rates end. Where none are left by then, they start from 100,000.
        """
        if self._select.years is not None:
            raise OptionError("These rates change with the year. Take .period(year) first.")
        joined, rows = self._ultimate.frame["l"], {}
        for age, length in zip(self._select.ages, self._select.lengths, strict=True):
            if length:
                table = self.selected_at(age)
                ours, theirs = (each.get(age + length, 0) for each in (table.frame["l"], joined))
                share = theirs / ours if ours > 0 and theirs > 0 else 1.0
                rows[age] = share * table.commutation(interest).reindex([age]).iloc[0]
        return pd.DataFrame(rows).T.rename_axis("age")

    def close(self, method: Closure) -> SelectTable:
        """Close the ultimate table. See `LifeTable.close`."""
        return SelectTable(self._select, self._ultimate.close(method), name=self.name)

    def extend(self, reference: Any, *, converge: int | None = None) -> SelectTable:
        """Extend the ultimate table along a reference, or along the ultimate table of a select one.

        See `LifeTable.extend`.
        """
        along = reference.ultimate if isinstance(reference, SelectTable) else reference
        ultimate = self._ultimate.extend(along, converge=converge)
        return SelectTable(self._select, ultimate, name=self.name)

    def scale(self, factor: float | pd.Series, *, kind: str = "q") -> SelectTable:
        """Multiply the select and ultimate rates. A Series is by attained age.

        See `LifeTable.scale`.
        """
        ultimate, ages = self._ultimate.scale(factor, kind=kind), self.ages
        factors = adjustments.factors_by_age(factor, ages)[self._attained_rows()]
        q = adjustments.scaled_q(self._select.q, factors[:, :, None], kind)
        return SelectTable(replace(self._select, q=q), ultimate, name=self._renamed("scaled"))

    def shift(self, years: int | pd.Series) -> SelectTable:
        """Give each age x the rate of age x + `years`, at the same duration.

        See `LifeTable.shift`.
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

        With `age`, the result is the table of a group selected at that age with that mix, which
        then follows the survivors. See `LifeTable.blend`.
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

        See `LifeTable.improve`.
        """
        if self._select.years is not None:
            raise OptionError("These rates already change with the year. Take .period(year) first.")
        ultimate = self._ultimate.improve(scale, start=start, end=end)
        factors = improvement_factors(scale, self.ages, ultimate.years)[self._attained_rows()]
        q = adjustments.scaled_q(self._select.q, factors, "q")
        select = SelectRates(q, self._select.ages, ultimate.years)
        return SelectTable(select, ultimate, name=self._renamed("improved"))

    def plot(self, *, age: Any = None, log: bool = True) -> Figure:
        """Draw the ultimate q and the select q of a few ages, and return the figure.

        Rates that change with the year are drawn for the first one. `age` chooses the attained
        ages shown, and ``log=False`` gives a linear axis.
        """
        table = self._first_period()
        known, curves = table._select.known_ages, {"ultimate": table._ultimate.q}
        for age in known[np.unique(np.linspace(0, len(known) - 1, 4).astype(int))]:
            curves[f"selected at {age}"] = table.selected_at(age).q.loc[: age + self._select.period]
        panel = plots.Lines(curves=pd.DataFrame(curves).sort_index(), ylabel="q", log=True)
        return plots.draw(panel, title=table.name, selection={"age": age}, log=log)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SelectTable):
            return NotImplemented
        return self.select.equals(other.select) and self._ultimate == other._ultimate

    def __hash__(self) -> int:
        return hash(self._ultimate)

    def _measured(
        self,
        name: str,
        measure: Callable[..., Any],
        age: Any,
        year: Any,
        duration: Any,
        *more: Argument,
    ) -> Any:
        """Apply `measure` to the lives of each age at selection, on their own table."""
        ages, years = lifetimes.read_lives(self, age, year)
        arguments = [ages, *more, years, Argument.read("duration", duration)]
        exact, *others, calendar, since = lifetimes.flattened(arguments)
        if not ((since >= 0) & (since <= exact) & (since == np.floor(since))).all():
            raise OptionError(
                f"{option('duration')} counts whole years since selection, from 0 up to the age."
            )
        selected = np.where(since < self._select.period, fractional.split_age(exact)[0] - since, -1)
        values = np.empty(len(exact))
        for first in np.unique(selected).astype(int):
            table, lives = (
                self._ultimate if first < 0 else self.selected_at(first),
                selected == first,
            )
            values[lives] = measure(table, *(each[lives] for each in (exact, calendar, *others)))
        return lifetimes.labelled(values, name, arguments)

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
