"""From the rate of an age group to the rates at its single ages, and back.

A group's central rate is the mean of the rates at its ages, weighted by the years lived at each.
To split it, log m is taken as linear within the group, with a slope from the groups on each side,
and its level is set so that the group keeps its rate. That is exact for Gompertz's law.

Arrays have ages on the first axis, and a column for each year, population or scenario.
"""

from collections.abc import Callable

import numpy as np

from glmort.ages.grid import AgeGrid
from glmort.arrays import Floats, Ints

# Those who are certain to die within a year live half of it.
CERTAIN_DEATH = 2.0
_LAST_AGE = 130
_OLDEST_FALL = 105
_STEEPEST = 0.35
# The yearly rise in log m within an open group: the usual one, and the range that is believed.
_USUAL_RISE, _RISES = 0.1, (0.04, 0.16)
_HIGHEST_RATE = 10.0
_GUESSED_SHARE = 0.02
_TOLERANCE = 1e-11
_MOST_STEPS = 60


def years_lived(m: Floats, *, is_open: bool = False) -> Floats:
    """The years lived at each age by one life at the first. If open, the last rate holds on."""
    m = np.where(np.isinf(m), CERTAIN_DEATH, m)
    alive = np.exp(m - np.cumsum(m, axis=0))
    with np.errstate(divide="ignore", invalid="ignore"):
        lived = np.where(m == 0, 1.0, -np.expm1(-m) / m)
        if is_open:
            lived[-1] = np.where(m[-1] == 0, 1.0, 1 / m[-1])
    return alive * lived


def mean_rate(m: Floats, lived: Floats) -> Floats:
    """The central rate of the ages together."""
    return (lived * np.where(np.isinf(m), CERTAIN_DEATH, m)).sum(axis=0) / lived.sum(axis=0)


def open_ages(first: int) -> int:
    """How many single ages stand for the open group that starts at this one."""
    return max(_LAST_AGE - first + 1, 10)


def split(grid: AgeGrid, m: Floats, power: Floats | float = 1.0) -> Floats:
    """The rates at each single age, from one row for each group of a grid without gaps.

    Within a group, an age weighs as the years lived at it to this `power`, which can differ by
    group and column: 1 for a stationary population, and 0 to keep the chance of surviving the
    group. An open group keeps its one row.
    """
    spans = grid.spans
    wide, result = np.flatnonzero(spans > 1), m.repeat(spans, axis=0)
    if not wide.size:
        return result
    rates = m.reshape(len(m), -1)
    power = np.broadcast_to(power, m.shape).reshape(rates.shape)[wide]
    steps = np.arange(spans.max())[:, None]
    inside = steps < spans[wide]
    offsets = np.where(inside, steps - (spans[wide] - 1) / 2, 0.0)[..., None]
    usable = (rates > 0) & (rates < np.inf) & np.isfinite(grid.widths)[:, None]
    target = np.log(np.where(usable, rates, np.nan))
    level, gaps = target.copy(), np.diff(grid.ages + spans / 2)[:, None]
    for _ in range(_MOST_STEPS):
        slopes = np.clip(from_neighbours(np.diff(level, axis=0) / gaps, 0.0), -_STEEPEST, _STEEPEST)
        single = np.exp(level[wide] + slopes[wide] * offsets)
        lived = inside[..., None] * (years_lived(single) ** power if power.any() else 1.0)
        error = target[wide] - np.log(mean_rate(single, lived))
        level[wide] += error
        if not (np.abs(error) > _TOLERANCE).any():
            break
    single = np.where(usable[wide], single * np.exp(error), rates[wide])
    rows = (np.cumsum(spans) - spans)[wide] + steps
    result[rows[inside]] = single[inside].reshape(-1, *m.shape[1:])
    return result


def from_neighbours(between: Floats, otherwise: float) -> Floats:
    """A slope in each group, from those `between` groups, which are NaN where unknown.

    It is their harmonic mean, and 0 at a peak or a trough, so it never overshoots a neighbour.
    """
    edge = np.full((1, *between.shape[1:]), np.nan)
    left, right = np.concatenate([edge, between]), np.concatenate([between, edge])
    left, right = np.where(np.isnan(left), right, left), np.where(np.isnan(right), left, right)
    product = left * right
    mean = np.divide(2 * product, left + right, out=np.zeros_like(product), where=product > 0)
    return np.where(np.isnan(left), otherwise, mean)


def split_open(first: int, rate: Floats, before: Floats, growth: Floats | float = 0.0) -> Floats:
    """The rates at the single ages of an open group, from its own `rate`.

    They rise exponentially from the rate `before` the group, unless that takes an unlikely slope.
    A group without a positive rate has none. Without `growth`, life expectancy is 1 / `rate`.
    """
    steps = np.arange(1.0, open_ages(first) + 1).reshape(-1, *[1] * np.ndim(rate))
    rate = np.where((rate > 0) & (rate < np.inf), rate, np.nan)
    before = np.where((before > 0) & (before < np.inf), before, np.nan)
    rise = _USUAL_RISE + tilt_to(
        rate, before * np.exp(_USUAL_RISE * steps), steps, growth, reach=0.1
    )
    shape = rate * np.exp(np.clip(np.where(np.isnan(rise), _USUAL_RISE, rise), *_RISES) * steps)
    level = tilt_to(rate, shape, np.ones_like(steps), growth)
    return np.minimum(shape * np.exp(level), np.maximum(rate, _HIGHEST_RATE))


def tilt_to(
    rate: Floats, m: Floats, ramp: Floats, growth: Floats | float = 0.0, reach: float = 20.0
) -> Floats:
    """The k, within ± `reach`, at which the rates m exp(k ramp) of an open group give its `rate`.

    `growth` is the yearly rise in the number of lives who reach the group, which makes it younger.
    """
    k = np.zeros(np.broadcast_shapes(np.shape(rate), m.shape[1:]))
    ceiling, m = np.fmax(rate, _HIGHEST_RATE), np.where(np.isinf(m), CERTAIN_DEATH, m)
    for _ in range(_MOST_STEPS):
        tilted = np.minimum(m * np.exp(k * ramp), ceiling)
        lived = years_lived(tilted + growth, is_open=True)
        ahead = np.cumsum(lived[::-1], axis=0)[::-1]
        # Raising the force at one age costs the years that lie beyond the middle of it.
        loss = ramp * tilted * (ahead - lived * np.minimum(0.5 + tilted / 12, 0.9))
        loss[-1] = ramp[-1] * lived[-1]
        step = np.log(ahead[0] * (rate + growth)) * ahead[0] / loss.sum(axis=0)
        k, last = np.clip(k + np.clip(step, -reach / 10, reach / 10), -reach, reach), k
        if not (np.abs(k - last) > _TOLERANCE).any():
            break
    return k


def never_falling(ages: Ints, m: Floats) -> Floats:
    """A polynomial can turn down far beyond the data, and nobody would then die."""
    return np.where(ages[:, None] > _OLDEST_FALL, np.maximum.accumulate(m), m)


def group_rate(m: Floats, lived: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """The central rate of the ages of a group, and their shares of the years `lived` under m.

    The oldest ages can lack a rate. They keep the last one if they hardly count, or if it is a
    certain death; otherwise the group has no rate either.
    """
    rows = np.arange(len(m))[:, None]
    last = np.where(np.isnan(m), 0, rows).max(axis=0)
    held = np.take_along_axis(m, np.minimum(rows, last), axis=0)
    shares = lived(held)
    shares = shares / shares.sum(axis=0)
    is_guessed = (shares * (rows > last)).sum(axis=0) > _GUESSED_SHARE
    return np.where(is_guessed & np.isfinite(held[-1]), np.nan, mean_rate(held, shares)), shares
