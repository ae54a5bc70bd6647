"""Scenarios that remember their steady falls, so as to be closed as their central table is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid
from glmort.arrays import Floats, Ints
from glmort.tables.closure import Closure
from glmort.tables.derived_scenarios import DerivedScenarios
from glmort.tables.improvement.steady_fall import Falls, factors_of, remembering
from glmort.tables.prospective import ProspectiveTable
from glmort.tables.rates import Rates, q_from_m
from glmort.tables.table_scenarios import TableScenarios


class FallingScenarios(DerivedScenarios):
    """The same rates as `source`, whose scenario i holds the falls ``each[i]``."""

    def __init__(self, source: TableScenarios, each: Sequence[Falls]) -> None:
        super().__init__(source)
        self._each = each

    def __getitem__(self, position: int) -> ProspectiveTable:
        return remembering(self._source[position], self._each[int(position)])

    def close(self, method: Closure) -> TableScenarios:
        return self._apart_from_falls(methodcaller("close", method))

    def extend(self, reference: Any, *, converge: int | None = None) -> TableScenarios:
        return FallingScenarios(self._ungrouped().extend(reference, converge=converge), self._each)

    def scale(self, factor: float | pd.Series, *, kind: str = "q") -> TableScenarios:
        source = self._source if np.isscalar(factor) else self._ungrouped()
        return FallingScenarios(source.scale(factor, kind=kind), self._each)

    @property
    def _groups(self) -> AgeGrid | None:
        return self._source._groups

    @property
    def _split(self) -> TableScenarios:
        is_whole = self._source._split is self._source
        return self if is_whole else self._apart_from_falls(attrgetter("_split"))

    def _ungrouped(self) -> TableScenarios:
        if self._groups is None:
            return self._source
        return self._apart_from_falls(methodcaller("_ungrouped"))._source

    def _rates(self, kind: str, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        return self._source._rates(kind, scenarios, ages, years)

    def _q(self, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        return self._source._q(scenarios, ages, years)

    def _apart_from_falls(
        self, change: Callable[[TableScenarios], TableScenarios]
    ) -> FallingScenarios:
        changed = change(_WithFalls(self._source, self._each, -1))
        return FallingScenarios(_WithFalls(changed, self._each, 1), self._each)


class _WithFalls(DerivedScenarios):
    """Scenarios with their falls put in or, for a `power` of -1, taken out."""

    def __init__(self, source: TableScenarios, each: Sequence[Falls], power: int) -> None:
        super().__init__(source)
        ages, years = self.ages, self.years
        grid = Rates(ages, ages, ages[0], self.open_ended).in_groups(self._groups).grid
        # Scenarios of one fit share one object, which is quicker to tell apart than its value.
        distinct = list({id(falls): falls for falls in each}.values())
        kinds = list(dict.fromkeys(distinct))
        kind_of = {id(falls): kinds.index(falls) for falls in distinct}
        self._kinds = np.array([kind_of[id(falls)] for falls in each])
        self._factors = np.array([factors_of(falls, grid, years) ** power for falls in kinds])
        self._first = ages[0], years[0]

    @property
    def _groups(self) -> AgeGrid | None:
        return self._source._groups

    def _rates(self, kind: str, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        factors = self._factors[:, ages - self._first[0], years - self._first[1]]
        if len(factors) > 1:
            factors = factors[self._kinds[scenarios]]
        m = self._source._rates("m", scenarios, ages, years) * factors
        return m if kind == "m" else q_from_m(m)

    def _q(self, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        return self._rates("q", scenarios, ages, years)
