"""Refitting to slightly different deaths, without another factorisation.

A replicate's information matrix is nearly that of the fit, so steps with the fit's inverse reach
the replicate's own optimum, only linearly rather than quadratically. Each costs one gradient.
"""

from collections.abc import Callable

import numpy as np

from glmort.arrays import Floats
from glmort.solver.objective import Objective, Point

_MAX_STEPS = 40
# The squared distance left, in standard errors.
_CLOSE_ENOUGH = 1e-11


def follow(objective: Objective, start: Point, inverse: Floats) -> Floats | None:
    """The optimum near `start`, or None if the steps do not close in on one quickly."""
    predictor, likelihood = objective.predictor, objective.likelihood

    def gradient(coefficients: Floats) -> Floats:
        is_start = coefficients is start.coefficients
        sides = start.sides if is_start else predictor.sides(coefficients)
        eta = start.eta if is_start else predictor.at(coefficients, sides)
        sums = predictor.sums(sides, likelihood.score(eta))
        return sums if objective.penalty is None else sums - objective.penalty * coefficients

    return _close_in(gradient, start.coefficients, inverse)


def follow_with_extras(objective: Objective, start: Floats, inverse: Floats) -> Floats | None:
    """As `follow`, for coefficients followed by the link's extras; None if one falls below 0."""
    size, names = objective.predictor.size, list(objective.likelihood.family.rate_extras)

    def gradient(parameters: Floats) -> Floats:
        shifted = objective.with_extras(dict(zip(names, parameters[size:], strict=True)))
        point = shifted.at(parameters[:size])
        in_extras = shifted.likelihood.family.extra_columns(point.eta) @ point.score
        return np.append(shifted.gradient(point), in_extras)

    parameters = _close_in(gradient, start, inverse)
    return None if parameters is None or (parameters[size:] < 0).any() else parameters


@np.errstate(all="ignore")  # A step that overflows fails the test of its decrement.
def _close_in(gradient: Callable[[Floats], Floats], at: Floats, inverse: Floats) -> Floats | None:
    previous = np.inf
    for _ in range(_MAX_STEPS):
        slope = gradient(at)
        step = inverse @ slope
        decrement = float(step @ slope)
        if not decrement < 0.8 * previous:
            return None
        at = at + step
        if decrement * (decrement / previous if np.isfinite(previous) else 1) < _CLOSE_ENOUGH:
            return at
        previous = decrement
    return None
