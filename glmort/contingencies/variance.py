"""The distribution and variance of a present value, exactly.

A payment on `after` < T <= `until` is a step up in the present value at `after` and a step down
at `until`. Sorting the steps cuts the lifetime into intervals, on each of which the present value
is a known number. With two lives it is f(T₁) + g(T₂) + h(min(T₁, T₂)), since a payment on the
later death is one on each death less one on the earlier.
"""

import numpy as np

from glmort.arrays import Floats
from glmort.contingencies.flows import STATUSES
from glmort.contingencies.valuation import CaseBlock


def outcomes(block: CaseBlock) -> tuple[Floats, list[Floats]]:
    """The start of each interval of lifetime, and the values of f, g and h on it, by case."""
    times, steps, weights = [], [], []
    for flows in block.flows:
        value = block.present(flows)
        for time, step in (flows.after, value), (flows.until, -value):
            if time is not None:
                shape = (block.n_cases, time.shape[1])
                times.append(np.broadcast_to(time, shape))
                steps.append(np.broadcast_to(step, shape))
                weights.append(np.tile(STATUSES[flows.leg.status], (shape[1], 1)))
    # The first interval starts now, whether or not anything is due now.
    now = np.zeros((block.n_cases, 1))
    time, step = np.hstack([now, *times]), np.hstack([now, *steps])
    weight = np.vstack([(0, 0, 0), *weights])
    order = np.argsort(time, axis=1, kind="stable")
    parts = weight.T[: 1 if block.second is None else 3]
    values = [np.take_along_axis(step * part, order, axis=1).cumsum(axis=1) for part in parts]
    return np.take_along_axis(time, order, axis=1), values


def chances(alive: Floats) -> Floats:
    """The chance of dying in each interval, from the chance of being alive at its start."""
    dying = alive.copy()
    dying[..., :-1] -= alive[..., 1:]
    return dying


def mean_and_variance(chance: Floats, value: Floats) -> tuple[Floats, Floats]:
    """Two moments of a discrete distribution, whose outcomes run along the last axis."""
    mean = np.vecdot(chance, value)
    return mean, np.vecdot(chance, (value - mean[..., None]) ** 2)


def variance(block: CaseBlock) -> Floats:
    """The variance of the present value, by scenario and case."""
    starts, values = outcomes(block)
    first_alive = block.first.at(starts)
    if block.second is None:
        return mean_and_variance(chances(first_alive), values[0])[1]
    second_alive = block.second.at(starts)
    first, second = chances(first_alive), chances(second_alive)
    f, g, h = values
    mean = np.vecdot(first, f) + np.vecdot(second, g)
    mean = mean + np.vecdot(chances(first_alive * second_alive), h)
    h = h - mean[..., None]
    first_dies_first = _squares(first, f + h, second, g)
    second_dies_first = _squares(second, g + h, first, f)
    same_interval = np.vecdot(first * second, (f + g + h) ** 2)
    return np.maximum(first_dies_first + second_dies_first - same_interval, 0)


def _squares(early: Floats, early_value: Floats, late: Floats, late_value: Floats) -> Floats:
    """Σ early[i] late[j] (early_value[i] + late_value[j])² over i <= j, by sums from the end."""
    tails = [np.cumsum((late * late_value**n)[..., ::-1], axis=-1)[..., ::-1] for n in range(3)]
    return np.vecdot(early, early_value**2 * tails[0] + 2 * early_value * tails[1] + tails[2])
