"""The part of a table's improvement that is due to a long-term rate.

A closure that is fitted year by year knows nothing of that rate. Fitted to ages up to 89, it would
carry their improvement on to 130 whatever the taper. Fitted within the taper, it would pivot, so
that a higher rate raised mortality at the oldest ages.

So a table remembers this part, which is known at every age. It is taken out before the table is
closed, and put back afterwards. What the closure sees does not depend on the long-term rate.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glmort.ages import AgeGrid
from glmort.arrays import Floats, Ints
from glmort.tables.improvement.long_term import LongTermRate, at_ages, final_rates, initial_share
from glmort.tables.rates import Rates, q_from_m


@dataclass(frozen=True)
class SteadyFall:
    """Convergence to a rate from the year `start`. It moves the years after `last_past`.

    A mean of forecasts has one of these for each member, with its `weight`.
    """

    long_term: LongTermRate
    start: int
    last_past: int
    weight: float = 1.0

    def total(self, ages: Floats, years: Ints) -> Floats:
        """The fall in log m since the start, by these ages and these years."""
        ahead = np.arange(1, max(years.max() - self.start, 1) + 1)
        period = at_ages(self.long_term.convergence, ages)[:, None]
        reached = np.cumsum(1 - initial_share(ahead, period), axis=1)
        fallen = final_rates(self.long_term, ages)[:, None] * reached
        since = fallen[:, np.maximum(years - self.start - 1, 0)]
        return np.where(years > self.last_past, self.weight * since, 0.0)


Falls = tuple[SteadyFall, ...]


def mean_falls(members: Iterable[tuple[Falls, float]]) -> Falls:
    """Those of a weighted mean of log m, from each member's and its weight."""
    weights: dict[SteadyFall, float] = {}
    for falls, weight in members:
        for fall in falls:
            whole = replace(fall, weight=1.0)
            weights[whole] = weights.get(whole, 0.0) + weight * fall.weight
    return tuple(replace(fall, weight=weight) for fall, weight in weights.items())


def typical_ages(grid: AgeGrid) -> Floats:
    """The age that stands for each group: its middle or, if it is open, about where deaths fall."""
    beyond = np.maximum(0.45 * (100 - grid.ages), 2)
    return grid.ages + np.where(np.isinf(grid.widths), beyond, (grid.widths - 1) / 2)


def factors_of(falls: Falls, grid: AgeGrid, years: Ints) -> Floats:
    """What the falls multiply m by, at each single age of a grid without gaps and in each year."""
    total = np.zeros((len(grid.ages), len(years)))
    for fall in falls:
        total += fall.total(typical_ages(grid), years)
    return np.exp(-total).repeat(grid.spans, axis=0)


def with_falls(rates: Rates, falls: Falls, years: Ints, power: int) -> Rates:
    """The rates with the falls put in or, for a `power` of -1, taken out."""
    factors = factors_of(falls, rates.grid, years) ** power
    m = rates.m * factors
    return replace(rates, q=np.where(factors == 1, rates.q, q_from_m(m)), m=m)


def falls_of(table: Any) -> Falls:
    """Those that a prospective table remembers."""
    return table._falls


def remembering(table: Any, falls: Falls) -> Any:
    """A prospective table that has just been made, now knowing the falls in its rates."""
    table._falls = falls
    return table
