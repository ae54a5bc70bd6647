"""Survival curves from any kind of table. The rest of this package reads rates through them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from glmort.arguments import one_of
from glmort.arrays import Floats, Ints
from glmort.errors import OptionError, TableError
from glmort.notes import option, worded
from glmort.tables import LifeTable, ProspectiveTable, SelectTable, TableScenarios, fractional
from glmort.tables.adjustments import scaled_q
from glmort.tables.groups import valued
from glmort.tables.lifetimes import first_gap, for_year
from glmort.tables.table_scenarios import scenario_q

AnyTable: TypeAlias = LifeTable | SelectTable | ProspectiveTable | TableScenarios
BEYOND_ANY_TABLE = 1e6


@dataclass(frozen=True, eq=False)
class Survival:
    """The rates that lie ahead of some lives, by scenario, row and year.

    Lives of one whole age in one year share a row. `start` is the fraction of that year of age
    that each has already lived. `gap` gives the error for a row, by its position and its rates,
    that meets a missing one.
    """

    q: Floats
    rows: Ints
    start: Floats
    assumption: str
    gap: Callable[[int, Floats], TableError] | None = None

    @classmethod
    def certain(cls) -> Survival:
        """Stands in for a life where no payment needs one: only time 0 is ever asked of it."""
        return cls(np.zeros((1, 1, 1)), np.zeros(1, dtype=int), np.zeros(1), "uniform")

    def at(self, time: Floats) -> Floats:
        """The chance of being alive at these times, which have a row for each life or just one."""
        alive = fractional.survival(self.q, self.rows, self.start, time, self.assumption)
        self.refuse_missing(alive)
        return alive

    def scaled(self, factor: float) -> Survival:
        """With every q multiplied, except that a certain death stays certain."""
        return replace(self, q=scaled_q(self.q, np.asarray(factor), "q"))

    def refuse_missing(self, values: Floats) -> None:
        """Explain the first NaN among values by scenario, life and time."""
        if self.gap is not None and np.isnan(values.sum()):
            scenario, life, _ = np.argwhere(np.isnan(values))[0]
            row = self.rows[min(life, len(self.rows) - 1)]
            raise self.gap(row, self.q[scenario, row])


class Mortality:
    """One way in to a life table, a select table, a prospective table or scenarios."""

    def __init__(self, table: Any, assumption: str, *, has_year: bool) -> None:
        if not isinstance(table, AnyTable):
            raise OptionError(_not_a_table(table))
        table = for_year(table, has_year)
        if hasattr(table, "years") and not has_year:
            otherwise = " Or value on one year's rates, with table.period(year)."
            raise OptionError(
                f"These rates change with the calendar year: give {option('year')}, the year in "
                f"which the life has that age.{worded(python=otherwise, command='')}"
            )
        self._table = table = valued(table)
        self._assumption = one_of("assumption", assumption, fractional.ASSUMPTIONS)
        self._selected: dict[int, LifeTable | ProspectiveTable] = {}
        self.n_scenarios = len(table) if isinstance(table, TableScenarios) else None
        self.last_age = np.asarray(table.ages)[-1]

    def survival(
        self, scenarios: slice, age: Floats, year: Floats | None, last_time: float
    ) -> Survival:
        """Curves for a column of lives, reaching the anniversary after `last_time`."""
        age, year = np.broadcast_arrays(age[:, 0], 0 if year is None else year[:, 0])
        whole, start = fractional.split_age(np.minimum(age, BEYOND_ANY_TABLE))
        years = year.astype(np.int64)
        ahead = np.arange(max(int(min(last_time + 3, self.last_age + 1 - whole.min())), 1))
        # Cases that differ only in their term or interest read the table once.
        key = years * (whole.max() + 1) + whole
        _, example, rows = np.unique(key, return_index=True, return_inverse=True)
        whole, years = whole[example], years[example]
        q = self._rates(scenarios, whole[:, None] + ahead, years[:, None] + ahead)

        def gap(row: int, rates: Floats) -> TableError:
            return first_gap(self._table_of(whole[row]), rates, whole[row], years[row], 1)

        survival = Survival(q, rows, start, self._assumption, gap)
        survival.refuse_missing(q[:, rows, :1])
        return survival

    def _rates(self, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        table = self._table
        if isinstance(table, SelectTable):
            lives = zip(ages, years, strict=True)
            return np.array([[self._table_of(age[0]).lookup(age, year) for age, year in lives]])
        if not isinstance(table, TableScenarios):
            return table.lookup(ages, years)[None]
        covered = np.isin(ages, table.ages) & np.isin(years, table.years)
        q = np.empty((scenarios.stop - scenarios.start, covered.sum() + 2))
        q[:, :2] = np.nan, 1
        if covered.any():
            q[:, 2:] = scenario_q(table, scenarios, ages[covered], years[covered])
        # Certain death, not a missing rate, pads the rows of older lives: it is quicker to follow.
        padding = table.closed & (ages > self.last_age) & covered[:, :1]
        return q.take(np.where(covered, covered.cumsum().reshape(ages.shape) + 1, padding), axis=1)

    def _table_of(self, age: int) -> Any:
        if not isinstance(self._table, SelectTable):
            return self._table
        if age not in self._selected:
            self._selected[age] = self._table.selected_at(int(age))
        return self._selected[age]


def common_scenarios(counts: list[int | None]) -> int | None:
    """The number of scenarios of several tables; None, for each and for all, means a fixed one."""
    distinct = sorted({count for count in counts if count is not None})
    if len(distinct) > 1:
        raise TableError(
            f"Scenarios are paired by position, but one set has {distinct[0]:,} and another "
            f"{distinct[-1]:,}. Simulate the same number for each."
        )
    return distinct[0] if distinct else None


def _not_a_table(thing: object) -> str:
    remedy = (
        "Take its .table() first."
        if callable(getattr(thing, "table", None))
        else "Get one from gm.datasets.table(name), gm.read_table or gm.LifeTable.from_q."
    )
    return f"table must be a table or scenarios, not a {type(thing).__name__}. {remedy}"
