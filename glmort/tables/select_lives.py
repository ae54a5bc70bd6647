"""Following lives on a select table: their rates, survival and life expectancy."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmort.arguments import whole_number
from glmort.arrays import Floats, Ints
from glmort.display import Displayed, span
from glmort.errors import OptionError, TableError
from glmort.notes import option
from glmort.tables import fractional, lifetimes
from glmort.tables.broadcasting import Argument
from glmort.tables.export import Exported
from glmort.tables.life import LifeTable
from glmort.tables.prospective import ProspectiveTable
from glmort.tables.rates import Rates, m_from_q, without_repeated_deaths
from glmort.tables.select_rates import SelectRates


class SelectLives(Displayed, Exported):
    """The part of `SelectTable` that reads its rates. That class builds and adjusts them."""

    _select: SelectRates
    _ultimate: Any
    _name: str | None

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

        Parameters
        ----------
        age : int
            The age at selection.

        Returns
        -------
        LifeTable or ProspectiveTable
            A prospective table if the rates change with the year.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> ultimate = pd.Series({60: 0.2, 61: 0.3, 62: 1.0})
        >>> table = gm.SelectTable(pd.DataFrame({1: {60: 0.1}}), ultimate)
        >>> table.selected_at(60).q.to_dict()
        {60: 0.1, 61: 0.3, 62: 1.0}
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

    def lookup(
        self,
        age: ArrayLike,
        year: ArrayLike | None = None,
        kind: str = "q",
        *,
        duration: ArrayLike = 0,
    ) -> Floats:
        """The rates at these ages and durations.

        Parameters
        ----------
        age, year, kind
            As in `ProspectiveTable.lookup`. `year` is needed only if the rates change with it.
        duration : int or array
            The completed years since selection.

        Returns
        -------
        array
            The rates, NaN where the table has none.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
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

        Parameters
        ----------
        age, t, year, kind, assumption
            As in `LifeTable.survival`.
        duration : int or array
            The completed years since selection.

        Returns
        -------
        float, Series or array
            A probability for each life.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> ultimate = pd.Series({60: 0.2, 61: 0.3, 62: 1.0})
        >>> table = gm.SelectTable(pd.DataFrame({1: {60: 0.1}}), ultimate)
        >>> round(table.survival(60, 2), 4)
        0.63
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

        Parameters
        ----------
        age, year, kind, curtate, assumption
            As in `LifeTable.life_expectancy`.
        duration : int or array
            The completed years since selection.

        Returns
        -------
        float, Series or array
            The expectancy of each life, in years.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> ultimate = pd.Series({60: 0.2, 61: 0.3, 62: 1.0})
        >>> table = gm.SelectTable(pd.DataFrame({1: {60: 0.1}}), ultimate)
        >>> round(table.life_expectancy(60), 4)
        2.03
        """

        def measure(table: Any, ages: Floats, years: Floats) -> Any:
            options = {"kind": kind, "curtate": curtate, "assumption": assumption}
            return table.life_expectancy(ages, years, **options)

        return self._measured("life_expectancy", measure, age, year, duration)

    def commutation(self, interest: float) -> pd.DataFrame:
        """The commutation columns of lives just selected, by age. See `LifeTable.commutation`.

        The survivors of each age at selection join those of the ultimate table when their select
        rates end. Where none are left by then, they start from 100,000.

        Parameters
        ----------
        interest : float
            The yearly effective rate.

        Returns
        -------
        DataFrame
            The columns D, N, S, C, M and R, by age at selection.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> ultimate = pd.Series({60: 0.2, 61: 0.3, 62: 1.0})
        >>> table = gm.SelectTable(pd.DataFrame({1: {60: 0.1}}), ultimate)
        >>> just_selected = table.commutation(0.02).loc[60]
        >>> round(float(just_selected["N"] / just_selected["D"]), 4)
        2.4879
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
