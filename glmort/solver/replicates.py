"""Refitting to slightly different deaths, without another factorisation.

A replicate's information matrix is nearly that of the fit, so steps with the fit's inverse reach
the replicate's own optimum, only linearly rather than quadratically. Each costs one gradient, and
several replicates take theirs together, as the columns of one matrix.
"""

from collections.abc import Callable, Sequence

import numpy as np

from glmort.arrays import Floats
from glmort.solver.likelihood import interleaved
from glmort.solver.objective import Objective

# Multiplies each column by the fit's inverse information.
Solve = Callable[[Floats], Floats]

_MAX_STEPS = 40
# The squared distance left, in standard errors.
_CLOSE_ENOUGH = 1e-11


def follow(objectives: Sequence[Objective], start: Floats, solve: Solve) -> list[Floats | None]:
    """The optimum near `start` of each objective, or None if the steps do not close in quickly.

    The objectives differ in their deaths alone.
    """
    predictor, penalty, count = objectives[0].predictor, objectives[0].penalty, len(objectives)
    likelihood = interleaved([each.likelihood for each in objectives])

    def gradient(at: Floats) -> Floats:
        # A single column, as at the start, is quicker as a vector.
        coefficients = at[:, 0] if at.shape[1] == 1 else at
        sides = predictor.sides(coefficients)
        eta = predictor.at(coefficients, sides)
        if at.shape[1] < count:
            eta, sides = eta.repeat(count), [(a[:, None], b[:, None]) for a, b in sides]
        score = likelihood.score(eta.ravel())
        sums = predictor.sums(sides, score if count == 1 else score.reshape(-1, count))
        sums = sums.reshape(-1, count)
        return sums if penalty is None else sums - penalty[:, None] * at

    return _close_in(gradient, start, solve, count)


def follow_with_extras(objective: Objective, start: Floats, solve: Solve) -> Floats | None:
    """As `follow`, for coefficients followed by the link's extras; None if one falls below 0."""
    size, names = objective.predictor.size, list(objective.likelihood.family.rate_extras)

    def gradient(at: Floats) -> Floats:
        shifted = objective.with_extras(dict(zip(names, at[size:, 0], strict=True)))
        point = shifted.at(at[:size, 0])
        in_extras = shifted.likelihood.family.extra_columns(point.eta) @ point.score
        return np.append(shifted.gradient(point), in_extras)[:, None]

    (parameters,) = _close_in(gradient, start, solve, 1)
    return None if parameters is None or (parameters[size:] < 0).any() else parameters


@np.errstate(all="ignore")  # A step that overflows fails the test of its decrement.
def _close_in(
    gradient: Callable[[Floats], Floats], start: Floats, solve: Solve, count: int
) -> list[Floats | None]:
    reached: list[Floats | None] = [None] * count
    at, previous = start[:, None], dict.fromkeys(range(count), np.inf)
    for _ in range(_MAX_STEPS):
        slope = gradient(at)
        step = solve(slope)
        at, decrements = at + step, np.vecdot(step.T, slope.T).tolist()
        for number, before in list(previous.items()):
            previous[number] = decrement = decrements[number]
            if not decrement < 0.8 * before:
                del previous[number]
            elif decrement * (decrement / before if before < np.inf else 1) < _CLOSE_ENOUGH:
                reached[number] = at[:, number].copy()
                del previous[number]
        if not previous:
            break
    return reached
