"""What life tables and prospective tables share: rates, lifetimes and adjustments."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmort.arguments import one_of, whole_number
from glmort.arrays import Bools, Floats, Ints
from glmort.display import Displayed, span
from glmort.errors import OptionError, TableError
from glmort.ranges import among
from glmort.tables import adjustments, groups, lifetimes
from glmort.tables.closure import Closure
from glmort.tables.closures.closing import close_rates
from glmort.tables.export import Exported
from glmort.tables.extension import extended
from glmort.tables.rates import Rates

AgeWidths: TypeAlias = float | pd.Series | Mapping[int, float] | None


class RateTable(Displayed, Exported):
    """Yearly rates of death at consecutive single ages."""

    def __init__(self, rates: Rates, name: str | None = None) -> None:
        if not isinstance(rates, Rates):
            kind = type(self).__name__
            raise TableError(
                f"Say what the values are: use {kind}.from_q, {kind}.from_m or {kind}.from_lx."
            )
        self._rates = rates
        self._name = None if name is None else str(name)

    @property
    def name(self) -> str | None:
        """The name shown in displays and plots."""
        return self._name

    @property
    def ages(self) -> Ints:
        """The ages, in order."""
        return self._rates.first_age + np.arange(len(self._rates.q))

    @property
    def open_ended(self) -> bool:
        """Whether the last age stands for an open group, such as 99 and over."""
        return self._rates.open_ended

    @property
    def closed(self) -> bool:
        """Whether everyone alive at the last age dies within that year."""
        last = self._rates.q[-1]
        return bool(np.any(last == 1) and not np.any(last < 1))

    def survival(
        self,
        age: ArrayLike,
        t: ArrayLike = 1,
        *,
        year: ArrayLike | None = None,
        kind: str = "cohort",
        assumption: str = "uniform",
    ) -> Any:
        """The probability ₜpₓ that a life aged exactly `age` lives `t` more years.

        Parameters
        ----------
        age, t : number or array
            The exact age, and the years to survive. Both may be fractional.
        year, kind, assumption
            As in `life_expectancy`.

        Returns
        -------
        float, Series or array
            A probability for each life: `age`, `t` and `year` broadcast together.

        Examples
        --------
        >>> import glmort as gm
        >>> round(gm.datasets.table("TD88-90").survival(60.5, 10), 5)
        0.7951
        """
        return lifetimes.survival(groups.valued(self), age, t, year, kind, assumption)

    def life_expectancy(
        self,
        age: ArrayLike,
        year: ArrayLike | None = None,
        *,
        kind: str = "cohort",
        curtate: bool = False,
        assumption: str = "uniform",
    ) -> Any:
        """The mean time left to live at an exact age: ∫ ₜpₓ dt, or Σ ₖpₓ from k = 1 if `curtate`.

        Parameters
        ----------
        age, year : number or array
            They broadcast; a list of either gives a Series. A prospective table needs the
            calendar year, and a life table gives the same result in every year.
        kind : {"cohort", "period"}
            A cohort meets each later age in a later year; a period keeps the rates of `year`.
        curtate : bool
            Whether to count whole years only.
        assumption : {"uniform", "constant_force", "balducci"}
            How deaths fall within a year of age.

        Returns
        -------
        float, Series or array
            The expectancy in years, for each age and year.

        Examples
        --------
        >>> import glmort as gm
        >>> round(gm.datasets.table("TD88-90").life_expectancy(60, curtate=True), 5)
        18.33563
        >>> tgf = gm.datasets.table("TGF05")
        >>> [round(tgf.life_expectancy(60, 2030, kind=k), 2) for k in ("cohort", "period")]
        [35.07, 31.51]
        """
        return lifetimes.life_expectancy(groups.valued(self), age, year, kind, curtate, assumption)

    def close(self, method: Closure) -> Self:
        """Replace the oldest ages by a curve that ends in a certain death, year by year.

        Age groups are first split into their ages. If the rate of an open group below 95 tells its
        life expectancy, a curve that starts with that group is bent so as to give it.

        Parameters
        ----------
        method : Closure
            Kannisto, Exponential, DenuitGoderniaux, CoaleKisker, Truncation or your own.

        Returns
        -------
        LifeTable or ProspectiveTable
            A closed table of the same kind.

        Examples
        --------
        >>> import glmort as gm
        >>> table = gm.LifeTable.from_q(gm.datasets.table("TH00-02").q.loc[:90])
        >>> closed = table.close(gm.Kannisto())
        >>> table.closed, closed.closed, int(closed.ages[-1])
        (False, True, 130)
        """
        years = getattr(self, "years", None)
        return self._reshaped(
            lambda rates: close_rates(groups.split_groups(rates), method, years, self.closed)
        )

    def extend(self, reference: RateTable, *, converge: int | None = None) -> Self:
        """Follow a reference table at the younger and older ages that this one lacks.

        In each year, the ratio of m to the reference's at the first age holds below it, and the
        ratio at the last single age holds above it. A closed reference closes the table. The join
        rests on those two ages, so the rates should be smooth.

        Parameters
        ----------
        reference : LifeTable or ProspectiveTable
            The table whose shape is followed.
        converge : int, optional
            The years of age over which each ratio moves smoothly to 1. By default it never does.

        Returns
        -------
        LifeTable or ProspectiveTable
            A table of the same kind, with the further ages.

        Examples
        --------
        >>> import glmort as gm
        >>> th = gm.datasets.table("TH00-02")
        >>> table = gm.LifeTable.from_m(0.8 * th.m.loc[60:85]).extend(th)
        >>> table.closed, (table.m / th.m)[[40, 100]].round(2).tolist()
        (True, [0.8, 0.8])
        """
        rates, years = groups.split_groups(self._rates), getattr(self, "years", None)
        return self._with(extended(rates, years, reference, converge), self.name)

    def scale(self, factor: float | pd.Series, *, kind: str = "q") -> Self:
        """Multiply q, or m, by a factor. q is capped at 1, and a certain death stays certain.

        Parameters
        ----------
        factor : float or Series by age
            0.8 is Solvency II's longevity shock.
        kind : {"q", "m"}
            Which rate is multiplied.

        Returns
        -------
        LifeTable or ProspectiveTable
            A table of the same kind.

        Examples
        --------
        >>> import glmort as gm
        >>> round(gm.datasets.table("TD88-90").scale(0.8).life_expectancy(60), 2)
        20.75
        """
        rates = self._adjusted(lambda table: adjustments.scaled(table._rates, factor, kind))
        return self._with(rates, self._renamed("scaled"))

    def shift(self, years: int | pd.Series) -> Self:
        """Give each age x the rate of age x + `years`, in the same calendar year.

        Parameters
        ----------
        years : int or Series by age
            Positive to treat lives as older, negative as younger. In a series, each shift holds
            from its age until the next one listed.

        Returns
        -------
        LifeTable or ProspectiveTable
            A table of the same kind.

        Examples
        --------
        >>> import glmort as gm
        >>> td = gm.datasets.table("TD88-90")
        >>> bool(td.shift(-3).q[63] == td.q[60])
        True
        """
        if isinstance(years, Real):
            years = whole_number("years", years, minimum=None)
        rates = adjustments.shifted(self._split._rates, years)
        return self._with(rates, self._renamed("shifted"))

    def blend(self, other: Self, weight: float = 0.5, *, age: int | None = None) -> Self:
        """Mix two tables, as for a unisex table: q = w q₁ + (1 - w) q₂.

        Parameters
        ----------
        other : LifeTable or ProspectiveTable
            The second table, of the same kind as this one.
        weight : float
            The share w of this table.
        age : int, optional
            By default the share is the same at every age. With `age`, the blend starts there
            with that share, which then follows the survivors of each cohort.

        Returns
        -------
        LifeTable or ProspectiveTable
            A table of the same kind.

        Examples
        --------
        >>> import glmort as gm
        >>> men, women = gm.datasets.table("TH00-02"), gm.datasets.table("TF00-02")
        >>> round(men.blend(women, 0.6, age=60).life_expectancy(60), 2)
        22.69
        """
        if type(other) is not type(self):
            raise OptionError(
                f"A {type(self).__name__} blends with another, not with {type(other).__name__}. "
                "Take .period(year) or .cohort(year) of a prospective table to get a life table."
            )
        rates = adjustments.blended(self._split, other._split, weight, age)
        name = f"{self.name} and {other.name}, blended" if self.name and other.name else None
        return self._blended(other, rates, name)

    def __eq__(self, other: object) -> bool:
        """Tables are equal when their cells and open ends are, whatever their names."""
        if not isinstance(other, RateTable):
            return NotImplemented
        return self._shape() == other._shape() and np.array_equal(
            self._rates.q, other._rates.q, equal_nan=True
        )

    def __hash__(self) -> int:
        return hash(self._shape())

    def _shape(self) -> tuple[Any, ...]:
        return tuple(self.ages), tuple(getattr(self, "years", ())), self.open_ended

    def _chosen_ages(self, age: Any) -> Rates:
        """The rates at a range of ages. An age group is chosen by its first age."""
        grid = self._rates.grid
        first, last = consecutive("age", age, grid.ages)
        ends = grid.ages + grid.spans - self._rates.first_age
        return self._rates.rows(int(ends[first] - grid.spans[first]), int(ends[last]))

    def _with(self, rates: Rates, name: str | None) -> Self:
        raise NotImplementedError

    @cached_property
    def _split(self) -> Self:
        """The table on which lives are valued."""
        is_whole = self._rates.groups is None and not self._rates.stationary
        return self if is_whole else self._reshaped(groups.split_all)

    @cached_property
    def _at_every_age(self) -> Self:
        if self._rates.stationary or not self.open_ended or self.closed:
            return self._split
        return self._with(replace(self._rates, stationary=True), self.name)._split

    def _ungrouped(self) -> Self:
        return self if self._rates.groups is None else self._reshaped(groups.split_groups)

    def _reshaped(self, change: Callable[[Rates], Rates]) -> Self:
        """The table once its groups are split, or its oldest ages replaced."""
        return self._with(change(self._rates), self.name)

    def _blended(self, other: Self, rates: Rates, name: str | None) -> Self:
        return self._with(rates, name)

    def _adjusted(self, adjust: Callable[[Self], Rates]) -> Rates:
        """Groups stay whole, unless the adjustment varies within them."""
        return groups.keeping_groups(adjust(self), self._rates) or adjust(self._ungrouped())

    def _renamed(self, change: str) -> str | None:
        return self.name and f"{self.name}, {change}"

    def _values(self, kind: str) -> Floats:
        return self._rates.q if one_of("kind", kind, ("q", "m")) == "q" else self._rates.m

    def _age_index(self) -> pd.Index:
        return pd.Index(self.ages, name="age")

    def _age_labels(self) -> list[int | str]:
        *younger, last = self.ages.tolist()
        return [*younger, f"{last}+" if self.open_ended else last]

    def _age_span(self) -> str:
        if self._rates.groups is not None:
            return self._rates.grid.describe()
        return span(self.ages) + "+" * self.open_ended


def consecutive(name: str, wanted: Any, labels: Ints) -> tuple[int, int]:
    """The first and last positions of the labels asked for, which must leave no gap."""
    at = np.flatnonzero(among(name, wanted, labels))
    if len(at) <= at[-1] - at[0]:
        raise OptionError(
            f"A table has no gaps: give {name}=({labels[at[0]]}, {labels[at[-1]]}), or read single "
            "rates from table.q."
        )
    return int(at[0]), int(at[-1])


def broadcast_cells(age: ArrayLike, year: ArrayLike) -> tuple[Floats, ...]:
    """The ages and years of some cells, in one shape."""
    try:
        return tuple(np.broadcast_arrays(age, year))
    except ValueError:
        raise OptionError(
            "age and year do not broadcast together. Give arrays of one length, or make one a "
            "column (ages[:, None]) to get a grid."
        ) from None


def positions(name: str, labels: Any, first: int, count: int) -> tuple[Ints, Bools]:
    """Where labels fall among `count` consecutive ones from `first`, and which of them do."""
    offsets = np.asarray(labels)
    if offsets.dtype.kind != "i":
        try:
            offsets = np.floor(offsets.astype(float))
        except (TypeError, ValueError):
            raise OptionError(f"{name} must hold numbers, not {labels!r}.") from None
    offsets = offsets - np.int64(first)
    inside = (offsets >= 0) & (offsets < count)
    return np.where(inside, offsets, 0).astype(np.intp, copy=False), inside
