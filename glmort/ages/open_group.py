"""What the central rate of an open group says of life expectancy at its first age.

In a stationary population that is one over the rate. A real open group grows, so it is younger
and its rate lower, and it ages as mortality falls. The data shows both: each period gives a life
expectancy (see `glmort.ages.mix`), which is close to linear in the log of the group's rate.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glmort.ages import splitting
from glmort.ages.grid import THIN_AGE, AgeGrid
from glmort.ages.mix import AgeMix
from glmort.arrays import Floats

# In a stationary open group, those who enter are within this share of those who die.
_BALANCE = 0.03
# Years are pooled into periods with this many deaths in the open group.
_FEWEST_DEATHS = 200
# Unless log m spreads well beyond this, life expectancy is taken to move as one over m does.
_USUAL_SPREAD = 0.1
# When the rate at every age is scaled, an old life's expectancy moves by about this power of that.
_ENTROPY = 0.5


class OpenLife(NamedTuple):
    """Life expectancy is `years` at the `log_rate`, and a share `slope` less per unit above."""

    log_rate: float
    years: float
    slope: float

    @classmethod
    def of(cls, grid: AgeGrid, deaths: Floats, exposure: Floats) -> OpenLife | None:
        """From cells by group and year; None if they do not tell."""
        known = (exposure[-2:] > 0).all(axis=0)
        if not is_telling(grid) or known.sum() <= exposure.shape[1] / 2:
            return None
        cells = np.nan_to_num([deaths[:, known], exposure[:, known]])
        if not (count := min(known.sum(), int(cells[0, -1].sum() / _FEWEST_DEATHS))):
            return None
        deaths, exposure = np.add.reduceat(cells, np.arange(count) * known.sum() // count, axis=2)
        mix = _mix_of(grid, deaths, exposure)
        m = mix.m[grid.ages[-1] - grid.ages[0] :]
        life = splitting.years_lived(m, is_open=True).sum(axis=0)
        lived = splitting.years_lived(m + mix.growth, is_open=True)
        log_rate = np.log(splitting.mean_rate(m, lived))
        spread, share = log_rate - log_rate.mean(), life / life.mean() - 1
        slope = (_USUAL_SPREAD**2 - np.mean(spread * share)) / (_USUAL_SPREAD**2 + spread.var())
        return cls(float(log_rate.mean()), float(life.mean()), float(slope))

    @classmethod
    def mean(cls, some: Sequence[OpenLife | None], weights: Sequence[float]) -> OpenLife | None:
        """The weighted mean of those that are known."""
        known = [(each, w) for each, w in zip(some, weights, strict=True) if each and w > 0]
        if not known:
            return None
        lives, shares = zip(*known, strict=True)
        return cls(*np.average(lives, axis=0, weights=shares).tolist())

    def at(self, rate: Floats) -> Floats:
        above = np.log(rate) - self.log_rate
        # The floor keeps it positive in a disaster.
        return self.years * np.maximum(1 - self.slope * above, 0.7 * np.exp(-np.abs(above)))

    def scaled(self, factor: float) -> OpenLife | None:
        """Once the rate at every age of the group is multiplied."""
        if not factor:
            return None
        return OpenLife(self.log_rate + np.log(factor), self.years / factor**_ENTROPY, self.slope)


def is_stationary(grid: AgeGrid, deaths: Floats, exposure: Floats) -> bool:
    """Whether as many die in the open group as enter it, in every column."""
    if not is_telling(grid) or not exposure.size or not (exposure[-2:] > 0).all():
        return False
    growth = _mix_of(grid, deaths, exposure).growth
    return bool((np.abs(growth) < _BALANCE * deaths[-1] / exposure[-1]).all())


def is_telling(grid: AgeGrid) -> bool:
    """Whether many lives reach the open group, from a group just before it."""
    if not grid.open_ended or grid.ages[-1] >= THIN_AGE or len(grid.ages) < 2:
        return False
    return bool(grid.ages[-2] + grid.widths[-2] == grid.ages[-1])


def _mix_of(grid: AgeGrid, deaths: Floats, exposure: Floats) -> AgeMix:
    whole = grid.filled()
    rates, lived = np.full((2, len(whole.ages), exposure.shape[1]), np.nan)
    rows = np.searchsorted(whole.ages, grid.ages)
    lived[rows] = np.where(exposure > 0, exposure, np.nan)
    rates[rows] = deaths / lived[rows]
    return AgeMix.of(whole, rates, lived)
