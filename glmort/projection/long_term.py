"""Moving a forecast's centre, so that its improvement converges to a long-term rate.

The model gives the level in the starting year, and the initial rate of improvement in two parts.
The new central rates follow from those alone. Each projected m is then multiplied by the new
central rate over the model's own, so scenarios and intervals keep their spread in log m.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.projection.grid import Scaling, age_grid, scaled_rates
from glmort.projection.jump_off import JumpOff
from glmort.projection.structure import Surface
from glmort.tables.improvement.long_term import at_ages, initial_share
from glmort.tables.improvement.steady_fall import typical_ages

if TYPE_CHECKING:
    from glmort.projection.projected import Projected

# A yearly step in the formula that changes by more than this is a break, such as a dummy's.
_BREAK = 0.02


@dataclass(frozen=True, eq=False)
class Recentring:
    """Factors on m, by fitted age or group and by year from `first_year`. Earlier ones have 1."""

    ages: Ints
    first_year: int
    factors: Floats

    def at(self, ages: Ints, years: Ints) -> Floats:
        rows = np.maximum(np.searchsorted(self.ages, ages, side="right") - 1, 0)
        columns = np.clip(years - self.first_year, 0, self.factors.shape[1] - 1)
        return np.where(years < self.first_year, 1.0, self.factors[rows, columns])


def recentring(
    projected: Projected, covariates: Mapping[str, Any], jump_off: JumpOff | None
) -> Recentring:
    """One population's new central rates over the model's own, both after the jump-off."""
    (fall,) = projected.falls
    structure, start = projected.structure, fall.start
    ages = structure.ages[:, None]
    every = np.arange(projected.first_year, max(projected.years[-1], start + 2) + 1)
    surface, years = structure.surface(every, covariates), every[every >= start]

    def log_m(eta: Floats, jump: JumpOff | None, when: Ints) -> Floats:
        scalings: list[Scaling] = [] if jump is None else [(jump.kind, jump.at(ages, when))]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(scaled_rates(structure.scale, eta, "m", scalings))

    level, step = _age_period_start(projected, surface, every, start)
    # The rates of the starting year, as each later cohort would have had them.
    held = level[:, None] + _cohort_effects(projected, surface, start - every[0], years - ages)
    jumped = None if jump_off is None else replace(jump_off, last_year=start - 1)
    by_cohort = log_m(held, jumped, years)
    initial = log_m(held[:, :1] - step[:, None], jumped, years[:1]) - by_cohort[:, :1]

    typical, ahead = typical_ages(age_grid(structure)), years[1:] - start
    periods = at_ages(fall.long_term.convergence, typical)[:, None]
    cohort_periods = at_ages(fall.long_term.cohort_convergence, ages - ahead)
    with np.errstate(invalid="ignore", over="ignore"):
        passing = initial * initial_share(ahead, periods)
        passing = passing - np.diff(by_cohort) * initial_share(ahead, cohort_periods)
        new = by_cohort[:, :1] - np.cumsum(passing, axis=1) - fall.total(typical, years[1:])
        own = log_m(projected.eta(surface, ages, every[None, :]), jump_off, every)[:, -len(ahead) :]
        # No factor moves a certain death, or a rate of 0.
        factors = np.where(np.isinf(own) | np.isinf(by_cohort[:, :1]), 1.0, np.exp(new - own))
    return Recentring(structure.ages, fall.last_past + 1, factors[:, fall.last_past - start :])


def _age_period_start(
    projected: Projected, surface: Surface, years: Ints, start: int
) -> tuple[Floats, Floats]:
    """At each age, the linear predictor short of cohorts in the starting year, and its last step.

    Where the formula has a break near that year, both are read back from the next two years.
    """
    near, shape = np.arange(-1, 3), surface.base.shape
    columns = np.maximum(start - years[0] + near, 0)
    eta = surface.base[:, columns]
    for loading, level, slope in zip(
        surface.period_loadings, *_trends(projected, start), strict=True
    ):
        own = np.broadcast_to(loading, shape)[:, columns]
        # Another population's index may be unknown where this one does not need it.
        eta = eta + np.where(own == 0, 0.0, own * (level + slope * near))
    last, first, second = np.diff(eta).T
    if start == years[0]:
        last = np.full(len(last), np.nan)
    has_break = (np.abs([last - second, first - second]) > _BREAK).any()
    reads_back = (has_break | np.isnan(last)) & ~np.isnan(second)
    return np.where(reads_back, eta[:, 2] - second, eta[:, 1]), np.where(reads_back, second, last)


def _trends(projected: Projected, start: int) -> tuple[Floats, Floats]:
    """The level and slope of each period index in the starting year.

    The last step of an index is noise unless it was smoothed, so any other is put on the line
    through its first projected value, with its drift.
    """
    period, structure = projected.period, projected.structure
    if not period.names:
        return np.zeros(0), np.zeros(0)
    times, values = period.central
    first = int(structure.years[-1]) + 1
    before, now, then = values[np.maximum(np.array([start - 1, start, first]) - times[0], 0)]
    is_smooth = np.isin(period.names, structure.smoothed)
    return (
        np.where(is_smooth, now, then - period.drift * (first - start)),
        np.where(is_smooth, now - before, period.drift),
    )


def _cohort_effects(projected: Projected, surface: Surface, column: int, born: Ints) -> Floats:
    """With the loadings of one year. A cohort beyond the known ones takes the nearest's index."""
    total, (times, values) = np.zeros(born.shape), projected.cohort.central
    for loading, index in zip(surface.cohort_loadings, values.T, strict=True):
        known = np.isfinite(index)
        own = np.broadcast_to(loading, surface.base.shape)[:, [column]]
        total += own * np.interp(born, times[known], index[known])
    return total
