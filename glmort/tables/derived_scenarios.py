"""Scenarios that are computed from others on demand: scaled, split, extended or closed."""

from __future__ import annotations

from typing import Any

import numpy as np

from glmort.ages import AgeGrid, splitting
from glmort.ages.open_group import OpenLife
from glmort.arguments import one_of
from glmort.arrays import Floats, Ints
from glmort.tables import adjustments, closure
from glmort.tables.broadcasting import slices
from glmort.tables.closures import closing
from glmort.tables.extension import plan_extension
from glmort.tables.rates import Rates, m_from_q, q_from_m
from glmort.tables.table_scenarios import CELLS_AT_ONCE, TableScenarios

# A closure passes over its rates dozens of times, so they should stay in the processor's cache.
_CELLS_FITTED_AT_ONCE = 40_000
_SCENARIOS_CHECKED = 50
# A few extreme scenarios are expected to misbehave.
_TOLERATED_FALLS = 0.05


class DerivedScenarios(TableScenarios):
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

    @property
    def _open_life(self) -> OpenLife | None:
        return self._source._open_life if self.open_ended else None


class ScaledScenarios(DerivedScenarios):
    def __init__(self, source: TableScenarios, factor: Any, kind: str) -> None:
        super().__init__(source)
        self._factors = adjustments.factors_by_age(factor, self.ages)
        self._kind = one_of("kind", kind, ("q", "m"))

    @property
    def _groups(self) -> AgeGrid | None:
        return self._source._groups

    @property
    def _open_life(self) -> OpenLife | None:
        life = self._source._open_life
        return life and life.scaled(self._factors[-1])

    def _q(self, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        factors = self._factors[np.asarray(ages) - self._source.ages[0]]
        return adjustments.scaled_q(self._source._q(scenarios, ages, years), factors, self._kind)


class SplitScenarios(DerivedScenarios):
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


class ExtendedScenarios(DerivedScenarios):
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


class ClosedScenarios(DerivedScenarios):
    def __init__(self, source: TableScenarios, method: closure.Closure) -> None:
        super().__init__(source)
        ages = np.asarray(source.ages)
        last_single = int(ages[-1]) - (source.open_ended or source.closed)
        self._closing = closing.Closing.of(method, ages, last_single, source._open_life)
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
        for chunk in slices(len(chosen), CELLS_AT_ONCE // cells):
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
        if not (self._source.closed or self._source.open_ended):
            last = q[..., ages < start][..., -1].mean(axis=0)
            closing.warn_of_early_end(self._method, self._plan, int(self._source.ages[-1]), last)
        falls = closing.falling(q[..., ages < start], q[..., ages >= start])
        years = self.years[falls.mean(axis=0) > _TOLERATED_FALLS]
        if years.size:
            where = f" in {falls.any(axis=1).sum()} of the first {len(q)} scenarios"
            closing.warn_of_fall(self._method, self._plan, f"{where}, from {years[0]}")
