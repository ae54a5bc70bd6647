"""Refitting to slightly different deaths, without another factorisation.

A replicate's information matrix is nearly that of the fit, so a few steps with the fit's inverse
reach the replicate's own optimum. Each costs one gradient, and several replicates take theirs
together, as the columns of one matrix.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from glmort.arrays import Floats
from glmort.solver.likelihood import joined
from glmort.solver.objective import Objective
from glmort.solver.structured.crossed import Crossed

# Multiplies each column by the fit's inverse information.
Solve = Callable[[Floats], Floats]

_MAX_STEPS = 40
_REMEMBERED = 3
# The squared distance left, in standard errors.
_CLOSE_ENOUGH = 1e-11


def follow(objectives: Sequence[Objective], start: Floats, solve: Solve) -> list[Floats | None]:
    """The optimum near `start` of each objective, or None if the steps do not close in quickly.

    The objectives differ in their deaths and exposures alone.
    """
    predictor, penalty, count = objectives[0].predictor, objectives[0].penalty, len(objectives)
    crossed = Crossed.of(predictor)
    likelihood = joined([each.likelihood for each in objectives], as_rows=crossed is not None)

    def sums(at: Floats) -> Floats:
        if crossed is not None:
            return crossed.gradients(at.T, likelihood.score).T
        # A single column, as at the start, is quicker as a vector.
        coefficients = at[:, 0] if at.shape[1] == 1 else at
        sides = predictor.sides(coefficients)
        eta = predictor.at(coefficients, sides)
        if at.shape[1] < count:
            eta, sides = eta[:, None], [(a[:, None], b[:, None]) for a, b in sides]
        return predictor.sums(sides, likelihood.score(eta)).reshape(-1, count)

    def gradient(at: Floats) -> Floats:
        return sums(at) if penalty is None else sums(at) - penalty[:, None] * at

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


@np.errstate(all="ignore")  # A step that overflows fails the test of its length.
def _close_in(
    gradient: Callable[[Floats], Floats], start: Floats, solve: Solve, count: int
) -> list[Floats | None]:
    reached: list[Floats | None] = [None] * count
    at, previous = start[:, None], dict.fromkeys(range(count), np.inf)
    steps = _SecantSteps(solve)
    for _ in range(_MAX_STEPS):
        step, squares = steps.next(gradient(at))
        at, lengths = at + step, squares.tolist()
        for number, before in list(previous.items()):
            previous[number] = length = lengths[number]
            if not length < 0.8 * before:
                del previous[number]
            elif length * (length / before if before < np.inf else 1) < _CLOSE_ENOUGH:
                reached[number] = at[:, number].copy()
                del previous[number]
        if not previous:
            break
    return reached


class _Taken(NamedTuple):
    """A step, its product with the fit's information, and the gradient where it began."""

    step: Floats
    image: Floats
    slope: Floats


class _SecantSteps:
    """Steps with an inverse that learns from the last few of them, as in L-BFGS.

    Plain steps are held back by the few directions in which a replicate's information differs most
    from the fit's, and these are learnt first. Each column learns alone.
    """

    def __init__(self, solve: Solve) -> None:
        self._solve = solve
        self._last: _Taken | None = None
        self._lessons: deque[tuple[_Taken, Floats, Floats]] = deque(maxlen=_REMEMBERED)

    def next(self, slope: Floats) -> tuple[Floats, Floats]:
        """The step at the next gradient, and its squared length in the fit's standard errors.

        The gradient alone would also vanish as a coefficient runs off to infinity.
        """
        if self._last is not None:
            change = self._last.slope - slope
            curvature = _dots(self._last.step, change)
            self._lessons.append((self._last, change, np.where(curvature > 0, 1 / curvature, 0)))
        image, shares = slope, []
        for taken, change, weight in reversed(self._lessons):
            shares.append(weight * _dots(taken.step, image))
            image = image - shares[-1] * change
        step = self._solve(image)
        for (taken, change, weight), share in zip(self._lessons, reversed(shares), strict=True):
            amount = share - weight * _dots(change, step)
            step, image = step + amount * taken.step, image + amount * taken.image
        self._last = _Taken(step, image, slope)
        return step, _dots(step, image)


def _dots(left: Floats, right: Floats) -> Floats:
    return np.vecdot(left.T, right.T)
