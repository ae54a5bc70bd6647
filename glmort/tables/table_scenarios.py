"""Sets of random prospective tables, whose rates are built only when they are asked for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import limits
from glmort.ages import AgeGrid, splitting
from glmort.arguments import one_of, whole_number
from glmort.arrays import Floats, Ints
from glmort.display import Displayed, Summary, span
from glmort.errors import TableError
from glmort.tables import adjustments, closure, fractional, lifetimes
from glmort.tables.broadcasting import common_shape, slices
from glmort.tables.closures import closing
from glmort.tables.extension import plan_extension
from glmort.tables.prospective import ProspectiveTable
from glmort.tables.rates import Rates, m_from_q, q_from_m

_CELLS_AT_ONCE = 500_000
# A closure passes over its rates dozens of times, so they should stay in the processor's cache.
_CELLS_FITTED_AT_ONCE = 40_000
_SCENARIOS_CHECKED = 50
# A few extreme scenarios are expected to misbehave.
_TOLERATED_FALLS = 0.05


class TableScenarios(Displayed):
    """Random prospective tables on the same ages and years.

    A subclass gives `n_scenarios`, `ages`, `years`, `open_ended` and `_q`. ``scenarios[i]`` is one
    of the tables; everything else works on a few scenarios at a time, in bounded memory.
    """

    if TYPE_CHECKING:
        # Declared for type checkers alone, so that subclasses may use fields or properties.
        @property
        def n_scenarios(self) -> int: ...
        @property
        def ages(self) -> Any: ...
        @property
        def years(self) -> Any: ...
        @property
        def open_ended(self) -> bool: ...

    def _q(self, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        """Rates of shape (scenarios, *S), at covered ages and years that broadcast to shape S."""
        raise NotImplementedError

    def _rates(self, kind: str, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        q = self._q(scenarios, ages, years)
        return q if kind == "q" else m_from_q(q)

    @property
    def closed(self) -> bool:
        """Whether everyone alive at the last age dies within that year."""
        return False

    @property
    def _groups(self) -> AgeGrid | None:
        """The age groups, if each one's central rate is repeated at its ages."""
        return None

    @property
    def _split(self) -> TableScenarios:
        """The scenarios on which lives are valued."""
        return self._ungrouped()

    def _ungrouped(self) -> TableScenarios:
        return self if self._groups is None else _Split(self)

    def __len__(self) -> int:
        return self.n_scenarios

    def __iter__(self) -> Iterator[ProspectiveTable]:
        return (self[position] for position in range(len(self)))

    def __getitem__(self, position: int) -> ProspectiveTable:
        position = whole_number("A scenario's number", position, minimum=None)
        if not -len(self) <= position < len(self):
            raise IndexError(f"There is no scenario {position}: they are 0 to {len(self) - 1}.")
        position %= len(self)
        ages, years = np.asarray(self.ages), np.asarray(self.years)
        q = np.array(self._q(slice(position, position + 1), ages[:, None], years[None, :])[0])
        rates = Rates.of_q(q, ages[0], self.open_ended).in_groups(self._groups)
        return ProspectiveTable(rates, years[0], f"scenario {position}")

    def close(self, method: closure.Closure) -> TableScenarios:
        """Close every scenario, year by year, as `ProspectiveTable.close` does."""
        return _Closed(self._ungrouped(), closure.check_method(method))

    def extend(self, reference: Any, *, converge: int | None = None) -> TableScenarios:
        """Follow a reference at other ages, as `ProspectiveTable.extend` does."""
        return _Extended(self._ungrouped(), reference, converge)

    def scale(self, factor: float | pd.Series, *, kind: str = "q") -> TableScenarios:
        """Multiply q, or m, in every scenario, as `ProspectiveTable.scale` does."""
        return _Scaled(self if np.isscalar(factor) else self._ungrouped(), factor, kind)

    def period(self, year: int) -> pd.DataFrame:
        """The q of one calendar year, by scenario and age."""
        year = whole_number("year", year, minimum=None)
        return self._frame(np.full(len(self.ages), year), f"the year {year}")

    def cohort(self, year: int) -> pd.DataFrame:
        """The q of those born in one year, by scenario and age, as far as they are followed."""
        year = whole_number("year", year, minimum=None)
        return self._ungrouped()._frame(year + np.asarray(self.ages), f"the cohort born in {year}")

    def life_expectancy(
        self,
        age: Any,
        year: Any = None,
        *,
        kind: str = "cohort",
        curtate: bool = False,
        assumption: str = "uniform",
    ) -> pd.Series | pd.DataFrame:
        """The mean time left to live in each scenario. See `ProspectiveTable.life_expectancy`.

        One age and year give a Series by scenario; several give a column for each.
        """
        step = lifetimes.year_step(kind)
        arguments = lifetimes.read_lives(self, age, year)
        ages, years = lifetimes.flattened(arguments)
        self._check_memory(len(ages))
        values, split = np.empty((len(self), len(ages))), self._split
        for column, (exact, when) in enumerate(zip(ages, years, strict=True)):
            values[:, column] = split._expectancy(exact, int(when), step, curtate, assumption)
        index = pd.RangeIndex(len(self), name="scenario")
        if not common_shape(arguments):
            return pd.Series(values[:, 0], index, name="life_expectancy")
        return pd.DataFrame(values, index, lifetimes.labels(arguments))

    def _expectancy(
        self, age: float, year: int, step: int, curtate: bool, assumption: str
    ) -> Floats:
        whole, start = fractional.split_age(age)
        first = int(whole)
        if first not in self.ages or year not in self.years:
            raise lifetimes.lacking(self, first, year)
        ahead = np.arange(self.ages[-1] - first + 1)
        ahead = ahead[year + step * ahead <= self.years[-1]]
        values = np.empty(len(self))
        for chunk in self._chunks(len(ahead)):
            q = self._q(chunk, first + ahead, year + step * ahead)
            found = fractional.expectancy(q, start=start, curtate=curtate, assumption=assumption)
            if np.isnan(found).any():
                raise lifetimes.first_gap(self, q[np.isnan(found).argmax()], first, year, step)
            values[chunk] = found
        return values

    def _chunks(self, cells: int) -> Iterator[slice]:
        """Slices of scenarios small enough to hold `cells` rates for each."""
        return slices(len(self), _CELLS_AT_ONCE // max(cells, 1))

    def _check_memory(self, cells: int) -> None:
        remedy = "Simulate fewer scenarios, or ask for fewer values at a time."
        limits.check("VALUES_IN_MEMORY", len(self) * cells, "Values over all scenarios", remedy)

    def _frame(self, years: Ints, what: str) -> pd.DataFrame:
        covered = (years >= self.years[0]) & (years <= self.years[-1])
        if not covered.any():
            raise TableError(
                f"The scenarios have no rate for {what}: they cover ages {span(self.ages)} in "
                f"{span(self.years)}. Choose among those, or simulate with a longer horizon."
            )
        ages = np.asarray(self.ages)[covered]
        self._check_memory(len(ages))
        q = np.empty((len(self), len(ages)))
        for chunk in self._chunks(len(ages)):
            q[chunk] = self._q(chunk, ages, years[covered])
        index = pd.RangeIndex(len(self), name="scenario")
        return pd.DataFrame(q, index, pd.Index(ages, name="age"), copy=False)

    def _display(self) -> Summary:
        facts = {
            "scenarios": len(self),
            "ages": span(self.ages) + "+" * self.open_ended,
            "years": span(self.years),
            "closed": self.closed,
        }
        return Summary("Scenarios of a prospective table", facts)


def scenario_rates(
    scenarios: TableScenarios, kind: str, chosen: slice, ages: Ints, years: Ints
) -> Floats:
    """The "q" or "m" of some scenarios, at covered ages and years that broadcast together."""
    return scenarios._rates(kind, chosen, ages, years)


def scenario_groups(scenarios: TableScenarios) -> AgeGrid | None:
    return scenarios._groups


def scenario_q(scenarios: TableScenarios, chosen: slice, ages: Ints, years: Ints) -> Floats:
    return scenarios._q(chosen, ages, years)


class _Derived(TableScenarios):
    """Scenarios computed from others."""

    def __init__(self, source: TableScenarios) -> None:
        self._source = source

    @property
    def n_scenarios(self) -> int:
        return self._source.n_scenarios

    @property
    def ages(self) -> Ints:
        return np.array(self._source.ages)

    @property
    def years(self) -> Ints:
        return np.array(self._source.years)

    @property
    def open_ended(self) -> bool:
        return self._source.open_ended

    @property
    def closed(self) -> bool:
        return self._source.closed


class _Scaled(_Derived):
    def __init__(self, source: TableScenarios, factor: Any, kind: str) -> None:
        super().__init__(source)
        self._factors = adjustments.factors_by_age(factor, self.ages)
        self._kind = one_of("kind", kind, ("q", "m"))

    @property
    def _groups(self) -> AgeGrid | None:
        return self._source._groups

    def _q(self, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        factors = self._factors[np.asarray(ages) - self._source.ages[0]]
        return adjustments.scaled_q(self._source._q(scenarios, ages, years), factors, self._kind)


class _Split(_Derived):
    """Scenarios by age group, at single ages."""

    def _q(self, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        ages, years = np.broadcast_arrays(ages, years)
        source, chosen = self._source, range(len(self))[scenarios]
        own, (needed, column) = np.asarray(source.ages), np.unique(years, return_inverse=True)
        column = column.reshape(years.shape)
        grid = Rates(own, own, own[0], source.open_ended).in_groups(source._groups).grid
        q = np.empty((len(chosen), *ages.shape))
        for chunk in slices(len(chosen), _CELLS_FITTED_AT_ONCE // max(len(needed) * len(own), 1)):
            some = _as_slice(chosen[chunk])
            given = source._q(some, grid.ages[:, None], needed[None, :]).swapaxes(0, 1)
            m = splitting.split(grid, m_from_q(given))
            q[chunk] = np.moveaxis(q_from_m(m[ages - own[0], :, column]), -1, 0)
        return q


class _Extended(_Derived):
    def __init__(self, source: TableScenarios, reference: Any, converge: Any) -> None:
        super().__init__(source)
        self._plan = plan_extension(source[0]._rates, self.years, reference, converge)

    @property
    def ages(self) -> Ints:
        return self._plan.ages.copy()

    @property
    def open_ended(self) -> bool:
        return self._source.open_ended and bool(self._plan.ages[-1] == self._plan.last)

    @property
    def closed(self) -> bool:
        return self._source.closed or bool(self._plan.closes)

    def _q(self, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        plan, (ages, years) = self._plan, np.broadcast_arrays(ages, years)
        added, (edge, read) = plan.is_added(ages), plan.edges(ages, years)
        q = self._source._q(scenarios, np.where(added, edge, ages), np.where(added, read, years))
        return np.where(added, q_from_m(plan.m(m_from_q(q), ages, years)), q)


def _as_slice(chosen: range) -> slice:
    return slice(chosen.start, chosen.stop if chosen.stop >= 0 else None, chosen.step)


class _Closed(_Derived):
    def __init__(self, source: TableScenarios, method: closure.Closure) -> None:
        super().__init__(source)
        ages = np.asarray(source.ages)
        last_single = int(ages[-1]) - (source.open_ended or source.closed)
        self._closing = closing.Closing.of(method, ages, last_single, has_open_rate=False)
        self._method, self._plan = method, self._closing.plan
        self._late = self._late_years()
        self._check_shape()

    @property
    def ages(self) -> Ints:
        return np.arange(self._source.ages[0], self._plan.end + 1)

    @property
    def open_ended(self) -> bool:
        return False

    @property
    def closed(self) -> bool:
        return True

    def _q(self, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        ages, years = np.broadcast_arrays(ages, years)
        shape, ages, years = ages.shape, ages.ravel(), years.ravel()
        chosen = range(len(self))[scenarios]
        q = np.empty((len(chosen), len(ages)))
        old = ages >= self._plan.start
        if not old.all():
            q[:, ~old] = self._source._q(scenarios, ages[~old], years[~old])
        if old.any():
            first_year = self.years[0]
            places = years[old] - first_year
            needed, column = np.unique(self._late.sources(places), return_inverse=True)
            parameters = self._parameters(chosen, first_year + needed)
            q[:, old] = self._closing.q(parameters[:, column], ages[old])
            q[:, np.flatnonzero(old)[self._late.is_lost(ages[old], places)]] = np.nan
        return q.reshape(len(chosen), *shape)

    def _late_years(self) -> closing.LateYears:
        """The scenarios lack the same cells, so the first one tells."""
        plan, years = self._plan, self.years
        if not plan.read.size or self._source.closed:
            return closing.LateYears(len(years), plan.start, np.ones(len(years), bool))
        ages = np.array([[plan.read[0]], [plan.start - 1]])
        youngest, before = self._source._q(slice(0, 1), ages, years[None, :])[0]
        return closing.LateYears.of(plan, self._parameters(range(1), years)[0], youngest, before)

    def _parameters(self, chosen: range, years: Ints) -> Floats:
        """The closing curves, of shape (scenarios, years, parameters)."""
        read = self._closing.read
        if not read.size or not chosen:
            return self._closing.fit(np.empty((len(chosen), len(years), len(read))))
        cells, fitted = len(years) * len(read), []
        for chunk in slices(len(chosen), _CELLS_AT_ONCE // cells):
            q = self._source._q(_as_slice(chosen[chunk]), read[None, :], years[:, None])
            parts = slices(len(q), _CELLS_FITTED_AT_ONCE // cells)
            fitted += [self._closing.fit(q[part]) for part in parts]
        return np.concatenate(fitted)

    def _check_shape(self) -> None:
        """Try the closure on the first scenarios, so that a bad one is reported at once."""
        ages, start = self.ages, self._plan.start
        ages = ages[ages >= start - closing.AGES_BEFORE]
        q = self._q(slice(0, _SCENARIOS_CHECKED), ages[None, :], self.years[:, None])
        if np.isnan(q[..., -1]).all():
            raise closing.unfitted(self._method, self._plan)
        falls = closing.falling(q[..., ages < start], q[..., ages >= start])
        years = self.years[falls.mean(axis=0) > _TOLERATED_FALLS]
        if years.size:
            where = f" in {falls.any(axis=1).sum()} of the first {len(q)} scenarios"
            closing.warn_of_fall(self._method, self._plan, f"{where}, from {years[0]}")
