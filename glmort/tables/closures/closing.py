"""Applying a closure method to the rates of a table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from glmort.ages import THIN_AGE
from glmort.ages.open_group import OpenLife
from glmort.ages.splitting import tilt_to
from glmort.arrays import Bools, Floats, Ints
from glmort.display import span
from glmort.errors import TableError, TableWarning, name_some, warn
from glmort.notes import Note
from glmort.tables.closure import Closure, Plan, check_method, last_single_age
from glmort.tables.rates import Rates, m_from_q, q_from_m

# The curve is judged against the lowest of a few rates before it, since the last may be noise.
AGES_BEFORE = 3
# So few live past this age that a fall there, as from a law to a curve's limit, changes no value.
_OLDEST_JUDGED = 110
# Rates that end by this age, and fall to this share over the years, are a poor base for a curve.
_EARLY_END, _MUCH_IMPROVED = 80, 0.5
# The years of age over which a curve is bent towards the rate of an open group.
_BENDING = 5.0


@dataclass(frozen=True, eq=False)
class Closing:
    """A method at work on one table, or on one set of scenarios.

    If it replaces an open group that many lives reach, and whose rate tells their `expectancy`,
    it also reads that rate, and its last parameter bends the curve to give that expectancy.
    """

    method: Closure
    plan: Plan
    expectancy: Callable[[Floats], Floats] | None

    @classmethod
    def of(
        cls,
        method: Any,
        ages: Ints,
        last_single: int,
        life: OpenLife | None,
        stationary: bool = False,
    ) -> Closing:
        plan = check_method(method)._plan(ages, last_single)
        is_whole = ages[-1] == plan.start < min(THIN_AGE, plan.end)
        expectancy = np.reciprocal if stationary else life.at if life else None
        return cls(method, plan, expectancy if is_whole else None)

    @property
    def read(self) -> Ints:
        plan = self.plan
        return np.append(plan.read, plan.start) if self.expectancy else plan.read

    def fit(self, q: Floats) -> Floats:
        """Parameters (..., k) from the rates (..., ages read); NaN where they cannot be fitted."""
        method, plan = self.method, self.plan
        if self.expectancy is None:
            return method._fit(q, plan)
        parameters, ages = method._fit(q[..., :-1], plan), np.arange(plan.start, plan.end + 1)
        m = m_from_q(method._closed_q(parameters[None], _along(ages, q.ndim), plan))
        rate = m_from_q(np.where((q[..., -1] > 0) & (q[..., -1] < 1), q[..., -1], np.nan))
        bend = tilt_to(1 / self.expectancy(rate), m, self._ramp(_along(ages, q.ndim)))
        return np.concatenate([parameters, np.nan_to_num(bend)[..., None]], axis=-1)

    def q(self, parameters: Floats, ages: Ints) -> Floats:
        """The closed q, for parameters (..., k) and ages that broadcast with (...)."""
        if self.expectancy is None:
            return self.method._closed_q(parameters, ages, self.plan)
        m = m_from_q(self.method._closed_q(parameters[..., :-1], ages, self.plan))
        return q_from_m(m * np.exp(parameters[..., -1] * self._ramp(ages)))

    def _ramp(self, ages: Ints) -> Floats:
        return -np.expm1((self.plan.start - 1 - ages) / _BENDING)


def _along(ages: Ints, dimensions: int) -> Ints:
    return ages.reshape(-1, *[1] * (dimensions - 1))


@dataclass(frozen=True, eq=False)
class LateYears:
    """The last years of a generational table, whose young cohorts are missing.

    Too few ages are left in them to fit a curve, yet older cohorts are still alive. Those that
    the table follows up to the closure meet the curve of the `last` year that has one.
    """

    last: int
    start: int
    is_followed: Bools  # by year, at the age before `start`

    @classmethod
    def of(cls, plan: Plan, parameters: Floats, youngest: Floats, before: Floats) -> LateYears:
        """From each year's parameters, and its rates at the first age read and the last kept."""
        fitted = np.isfinite(parameters).all(axis=-1) | ~np.isnan(youngest)
        return cls(int(np.flatnonzero(fitted).max(initial=0)), plan.start, ~np.isnan(before))

    def sources(self, columns: Ints) -> Ints:
        """The position of the year whose curve serves in each of these."""
        return np.minimum(columns, self.last)

    def is_lost(self, ages: Ints, columns: Ints) -> Bools:
        """Which cells of the late years belong to a cohort that is not followed."""
        reached = np.maximum(columns - (ages - self.start + 1), 0)
        return (columns > self.last) & ~self.is_followed[reached]


def close_rates(rates: Rates, method: Any, years: Ints | None, was_closed: bool) -> Rates:
    """Close a table's rates, and warn if the closure makes them fall with age."""
    ages = rates.first_age + np.arange(len(rates.q))
    is_open = rates.open_ended and not was_closed
    life, stationary = (rates.open_life, rates.stationary) if is_open else (None, False)
    closing = Closing.of(method, ages, last_single_age(rates), life, stationary)
    plan = closing.plan
    q, kept = rates.q.T, plan.start - rates.first_age
    parameters = closing.fit(q[..., closing.read - rates.first_age])
    replaced = np.arange(plan.start, plan.end + 1)
    if years is None or was_closed or not plan.read.size:
        tail = closing.q(parameters[..., None, :], replaced)
        missing = np.isnan(tail[..., 0])
    else:
        late = LateYears.of(plan, parameters, q[:, plan.read[0] - ages[0]], q[:, kept - 1])
        columns = np.arange(len(years))[:, None]
        tail = closing.q(parameters[late.sources(columns)], replaced)
        tail[late.is_lost(replaced, columns)] = np.nan
        missing = np.asarray(np.isnan(parameters).any(axis=-1))
    if missing.all():
        raise unfitted(method, plan)
    falls = falling(q[..., :kept], tail) & ~missing
    if falls.any():
        warn_of_fall(method, plan, "" if years is None else f" in {name_some(years[falls])}")
    if years is not None and not (was_closed or rates.open_ended):
        warn_of_early_end(method, plan, int(ages[-1]), q[:, -1])
    if was_closed:
        # Years that a generational table covers only in part keep the ending that they had.
        own = q[..., np.minimum(replaced, ages[-1]) - rates.first_age]
        own[..., -1] = np.where(np.isnan(own[..., -1]), np.nan, 1.0)
        tail = np.where(missing[..., None], own, tail)
    return Rates(
        np.concatenate([rates.q[:kept], tail.T]),
        np.concatenate([rates.m[:kept], m_from_q(tail).T]),
        rates.first_age,
    )


def unfitted(method: Closure, plan: Plan) -> TableError:
    """The error for a closure that fits no year at all."""
    return TableError(
        f"{method!r} cannot be fitted: the rates at ages {span(plan.read)} are missing, zero or "
        "too irregular. Read other ages, use another method, or smooth the rates by a model."
    )


def falling(kept: Floats, tail: Floats) -> Bools:
    """Whether each closing curve falls, or starts below all of the last rates kept."""
    floor = np.fmin.reduce(kept[..., -AGES_BEFORE:], axis=-1, keepdims=True, initial=np.inf)
    path = np.concatenate([np.where(floor < 1, floor, 0.0), tail], axis=-1)
    return np.asarray((np.diff(path, axis=-1) < -1e-9).any(axis=-1))


def warn_of_early_end(method: Closure, plan: Plan, age: int, q: Floats) -> None:
    """Warn if a curve continues rates that end young and improve. `q` is at that age, by year."""
    q = q[q > 0]
    if age <= _EARLY_END and plan.read.size and q.size and q[-1] < _MUCH_IMPROVED * q[0]:
        fact = (
            f"The rates end at age {age}, and {method!r} passes their improvement on to the oldest "
            "ages, which improve more slowly. A life annuity can be 10% to 20% too high."
        )
        advice = "Fit older ages too, even as one open group."
        warn(Note("early_last_age", fact, advice, age=age), TableWarning)


def warn_of_fall(method: Closure, plan: Plan, where: str) -> None:
    """Warn that mortality falls with age; `where` names the years or scenarios."""
    if plan.start > _OLDEST_JUDGED:
        return
    warn(
        f"{method!r} makes mortality fall with age between {plan.start - 1} and {plan.end}{where}. "
        "Start it younger, fit it on ages where the rates still rise, or use another method.",
        TableWarning,
    )
