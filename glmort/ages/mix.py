"""How the exposure of an age group lies over its single ages, as the data suggests.

The crude rates are split into single ages. Within a closed group, exposure then falls with age as
survivors do, raised to the power that takes it to the exposures of the neighbouring groups: 1 in
a stationary population, and 0 where each age has the same exposure. An open group is a stable
population: it grows by the lives who enter it less those who die, and is the younger for that.

A formula is linear in log m, where a group's rate is a mean of m. The two agree if each age
weighs as its exposure times the logarithmic mean of its rate and the group's: with those
`term_weights`, the mean of log m over the ages is exactly the log of the group's rate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from glmort.ages import splitting
from glmort.ages.grid import AgeGrid
from glmort.arrays import Floats, Ints

_ROUNDS = 4
# Exposure changes by at most this much, in logarithms, from one age to the next.
_STEEPEST = 0.35
_GROWTH = (-0.15, 0.3)
# An open group with few deaths is kept within this factor of a usual rate.
_UNUSUAL = 3.0


@dataclass(frozen=True, eq=False)
class AgeMix:
    """The inside of the groups of a `grid` without gaps, with a column for each population.

    `m` has the rate at each single age, up to the oldest of an open group. `lived` has the relative
    exposure of each age within its closed group.
    """

    grid: AgeGrid
    m: Floats
    lived: Floats
    growth: Floats

    @classmethod
    def of(cls, grid: AgeGrid, rates: Floats, exposure: Floats) -> AgeMix:
        """From the crude rate and the exposure of each group, which are NaN where unknown."""
        spans, power = grid.spans, np.ones(rates.shape)
        density = np.log(np.where(np.isfinite(grid.widths)[:, None], exposure, np.nan))
        density -= np.log(spans)[:, None]
        for _ in range(_ROUNDS if grid.grouped else 1):
            survivors = _log_survivors(grid, splitting.split(grid, rates, power))
            fall = np.diff(survivors, axis=0)
            between = np.diff(density, axis=0) / np.where(fall < 0, fall, np.nan)
            most = np.fmax(_STEEPEST / np.where(rates > 0, rates, np.nan), 1.0)
            power = np.clip(splitting.from_neighbours(between, 1.0), -most, most)
        m = splitting.split(grid, rates, power)
        lived = np.ones(m.shape)
        for group in np.flatnonzero(spans > 1):
            rows = grid.ages[group] - grid.ages[0] + np.arange(spans[group])
            lived[rows] = splitting.years_lived(np.nan_to_num(m[rows])) ** power[group]
        if not grid.open_ended:
            return cls(grid, m, lived, np.zeros(m.shape[1]))
        first, entering = int(grid.ages[-1]), np.nan
        if len(spans) > 1:
            last = lived[-1 - spans[-2] : -1]
            # From the middle of the last closed age to its end.
            fading = np.exp(-power[-2] * m[-2] / 2) / (1 + (power[-2] * m[-2]) ** 2 / 24)
            entering = exposure[-2] * last[-1] / last.sum(axis=0) * fading / exposure[-1]
        usual = _usual_rate(first)
        rate = np.clip(np.nan_to_num(rates[-1], nan=usual), usual / _UNUSUAL, usual * _UNUSUAL)
        growth = np.clip(np.nan_to_num(entering - rate), *_GROWTH)
        before = m[-2] if len(m) > 1 else np.full_like(rate, np.nan)
        growth = np.maximum(growth, -0.9 * rate)
        tail = splitting.split_open(first, rate, before, growth)
        return cls(grid, np.concatenate([m[:-1], tail]), lived, growth)

    def rates(self, ages: Ints, columns: Ints) -> Floats:
        return self.m[np.ix_(ages - self.grid.ages[0], columns)]

    def exposures(self, ages: Ints, columns: Ints, m: Floats) -> Floats:
        """The relative exposure at a group's ages. In an open one, it follows from the rates m."""
        if self.grid.open_ended and ages[0] == self.grid.ages[-1]:
            return splitting.years_lived(m + self.growth[columns], is_open=True)
        return self.lived[np.ix_(ages - self.grid.ages[0], columns)]

    def term_weights(self, ages: Ints, columns: Ints) -> Floats:
        """The weights of a group's ages in a formula."""
        from scipy.special import exprel

        m = self.rates(ages, columns)
        m = np.where(m > 0, m, 1.0)
        weights = self.exposures(ages, columns, m)
        weights = weights * exprel(np.log(m / splitting.mean_rate(m, weights)))
        return weights / weights.sum(axis=0)


def _log_survivors(grid: AgeGrid, m: Floats) -> Floats:
    """The log of the mean number alive in each group of a stationary population."""
    lived = splitting.years_lived(np.minimum(np.nan_to_num(m), splitting.CERTAIN_DEATH))
    totals = np.add.reduceat(lived, grid.ages - grid.ages[0], axis=0)
    return np.log(totals / grid.spans[:, None])


def _usual_rate(first: int) -> float:
    """The rate of an open group in a population whose life expectancy at birth is about 80."""
    m = 1 / (1 + np.exp(11.6 - 0.11 * (first + 0.5 + np.arange(splitting.open_ages(first)))))
    return float(1 / splitting.years_lived(m, is_open=True).sum())
