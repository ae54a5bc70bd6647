"""Finding shock years, such as those of a war or a pandemic, from the deaths alone.

A year's level is the log of its deaths over those expected at the pooled rates by age. A shock is
a year that lies far above a robust line through the levels of others. Two rules look for one. The
first finds a large spike anywhere. The second finds a smaller, sudden rise that the data ends in,
since that is where a forecast starts. Neither knows the calendar, and low years are never shocks.
"""

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid
from glmort.ages.open_group import is_telling
from glmort.arrays import Bools, Floats, Ints

# The other years that a spike is judged by, and the earlier ones that a final rise is.
_FEWEST_AROUND, _FEWEST_BEFORE = 8, 5
# A spike exceeds the line through this many other years by a share, and by deviations of noise.
_NEIGHBOURS, _SPIKE, _SPIKE_DEVIATIONS = 16, 0.20, 5.0
# A smaller one matters in the years that usually set a drift and a volatility.
_RECENT_YEARS, _RECENT_SPIKE = 25, 0.10
# A final rise starts within a few years of the end, above the line through those before it.
_LONGEST_RISE, _YEARS_BEFORE, _RISE, _RISE_DEVIATIONS = 4, 10, 0.07, 3.5
# As shares of that threshold: the step by which it starts, and the excess with which it lingers.
_SUDDEN, _LINGERING = 0.5, 0.2


def shock_years(groups: Ints, years: Ints, deaths: Floats, exposure: Floats) -> list[int]:
    """The shock years of some cells. `groups` numbers their ages, from 0.

    >>> years = np.arange(2000, 2020)
    >>> deaths = 1e4 * 0.98 ** (years - 2000) * np.where(years == 2019, 1.15, 1)
    >>> shock_years(np.zeros(20, int), years, deaths, np.full(20, 1e6))
    [2019]
    """
    times, levels, noise = yearly_levels(groups, years, deaths, exposure)
    if len(times) <= _FEWEST_BEFORE:
        return []
    is_long = len(times) > _FEWEST_AROUND
    shock = _spikes(times, levels, noise) if is_long else np.zeros(len(times), dtype=bool)
    for start in np.flatnonzero(times > times[-1] - _LONGEST_RISE):
        before = np.flatnonzero(~shock[:start])[-_YEARS_BEFORE:]
        if len(before) < _FEWEST_BEFORE:
            continue
        level, slope = _robust_lines(times[before], levels[before])
        above = (levels - level - slope * times) / max(_RISE, _RISE_DEVIATIONS * noise[start])
        # Across a gap in the years, a slow rise would pass for a sudden one.
        gap = times[start] - times[start - 1]
        is_sudden = above[start] - above[before[-1]] > _SUDDEN * gap
        if above[start] > 1 and is_sudden and above[start:].min() > _LINGERING:
            shock[start:] = True
            break
    return times[shock].tolist()


def shows_shocks(grid: AgeGrid, ages: Ints) -> Bools:
    """All ages but a large open group, whose rate also rises as its members grow older."""
    return (ages != grid.ages[-1]) | (not is_telling(grid))


def yearly_levels(
    groups: Ints, years: Ints, deaths: Floats, exposure: Floats
) -> tuple[Ints, Floats, Floats]:
    """Each year, its level, and the usual deviation of that."""
    known = np.isfinite(deaths) & (exposure > 0)
    groups, deaths, exposure = groups[known], deaths[known], exposure[known]
    codes, times = pd.factorize(years[known], sort=True)
    rates = np.bincount(groups, deaths)[groups] / np.bincount(groups, exposure)[groups]
    observed, expected = (np.bincount(codes, each) + 0.5 for each in (deaths, exposure * rates))
    levels = np.log(observed / expected)
    steps = np.diff(levels) / np.diff(times) if len(times) > 1 else np.zeros(1)
    # The median deviation, scaled to the standard one of a level that enters two steps.
    usual = 1.4826 * np.median(np.abs(steps - np.median(steps))) / np.sqrt(2)
    return times, levels, np.maximum(usual, observed**-0.5)


def _spikes(times: Ints, levels: Floats, noise: Floats) -> Bools:
    distances = np.abs(times[:, None] - times)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, 1 : _NEIGHBOURS + 1]
    level, slope = _robust_lines(times[nearest], levels[nearest])
    least = np.where(times > times[-1] - _RECENT_YEARS, _RECENT_SPIKE, _SPIKE)
    threshold = np.maximum(least, _SPIKE_DEVIATIONS * noise)
    spikes = levels - level - slope * times > threshold
    if spikes[-1] and not spikes.all():
        # The last years are judged by a line from one side, so a slowdown drifts above it too.
        start = np.flatnonzero(~spikes)[-1] + 1
        gap = times[start] - times[start - 1]
        step = levels[start] - levels[start - 1] - slope[start] * gap
        spikes[start:] = step > _SUDDEN * threshold[start]
    return spikes


def _robust_lines(times: Ints, levels: Floats) -> tuple[Floats, Floats]:
    """The intercept and slope by repeated medians, along the last axis."""
    count = times.shape[-1]
    others = (np.arange(count)[:, None] + np.arange(1, count)) % count
    rises, runs = (each[..., others] - each[..., None] for each in (levels, times))
    slope = _median(_median(rises / runs))
    return _median(levels - slope[..., None] * times), slope


def _median(values: Floats) -> Floats:
    """Along the last axis. On so few values, sorting is several times as quick as `np.median`."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
