"""Fitting the submodels of a linear model on its own design.

A submodel is the whole model with some coefficients held at zero, so no design is built for it. It
starts from the quadratic approximation at a nearby optimum, and takes quasi-Newton (BFGS) steps,
which need a gradient each and seldom a new information matrix. All candidates step together, so
that they share each pass over the rows.

The whole model must have converged. Every submodel then has a finite optimum too, and a small
gradient cannot be mistaken for one when a coefficient is running off to infinity.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.solver.batched import Sweeper
from glmort.solver.cholesky import factored, pivoted
from glmort.solver.objective import Objective

# A search keeps a square matrix of this size for each term.
MOST_COEFFICIENTS = 300
# The decrement is the fall in deviance still to come. It is subtracted, and known to a tenth or so.
_CLOSE_ENOUGH = 5e-7
_ROUNDING = 1e-13
_MOST_PASSES = 40
# An information matrix costs about as much as this many gradients.
_PASSES_PER_INFORMATION = 5


class Quadratic(NamedTuple):
    """The deviance near some working coefficients, in all the whole model's directions."""

    coefficients: Floats
    deviance: float
    gradient: Floats
    information: Floats


class Solution(NamedTuple):
    """A submodel's optimum, in the whole model's working coefficients."""

    deviance: float
    coefficients: Floats
    rank: int
    near: Quadratic


class Submodels:
    """The submodels of a linear, unpenalised objective, whose optimum is at `whole`.

    `directions` has a column for each coefficient that a submodel can keep or hold at zero.
    """

    def __init__(self, objective: Objective, directions: Floats, whole: Floats) -> None:
        self._sweeper, self._directions = Sweeper(objective), directions
        (deviance,), (gradient,) = self._sweeper.gradients(whole[None])
        self._whole = Quadratic(whole, deviance, gradient, self._sweeper.information(whole))
        self._centre = self._whole
        self._latest: dict[Hashable, Quadratic] = {}

    def centre_on(self, solution: Solution) -> None:
        """Say that the next submodels are neighbours of this one."""
        self._centre = self._refreshed(solution.near)

    def solve(self, wanted: Mapping[Hashable, Ints]) -> dict[Hashable, Solution]:
        """Fit the submodels on these columns, leaving out any that does not settle quickly.

        One that was asked for under the same key before may start from where that one ended.
        """
        searches = {
            key: _Search(self._basis(columns), [self._centre, self._latest.get(key, self._centre)])
            for key, columns in wanted.items()
        }
        solutions = {}
        for count in range(1, _MOST_PASSES + 1):
            searches = {key: each for key, each in searches.items() if each.trial is not None}
            if not searches:
                break
            results = self._sweeper.gradients(np.array([each.trial for each in searches.values()]))
            for (key, search), deviance, gradient in zip(searches.items(), *results, strict=True):
                search.learn(float(deviance), gradient)
                if search.is_settled:
                    self._latest[key] = search.near
                    solutions[key] = search.solution()
                elif count % _PASSES_PER_INFORMATION == 0 and search.is_far:
                    search.restart(self._refreshed(search.near))
        return solutions

    def _basis(self, columns: Ints) -> Floats:
        """Independent working directions that span these columns."""
        basis = np.linalg.qr(self._directions[:, columns])[0]
        return basis[:, pivoted(basis.T @ self._whole.information @ basis).columns]

    def _refreshed(self, near: Quadratic) -> Quadratic:
        return near._replace(information=self._sweeper.information(near.coefficients))


class _Search:
    """One submodel's way to its optimum. `trial` is the next point to try, or None at the end."""

    def __init__(self, basis: Floats, starts: list[Quadratic]) -> None:
        self.basis = basis
        self.is_settled = self._is_inside = False
        self.decrement = np.inf
        moves = [(start, step) for start in starts if (step := self._step(start)) is not None]
        self.trial: Floats | None = None
        if moves:
            self.near, self.step = min(moves, key=lambda m: m[1] @ m[0].information @ m[1])
            self.trial = self.near.coefficients + self.step

    @property
    def is_far(self) -> bool:
        return self.trial is not None and self.decrement > 1e-2

    def solution(self) -> Solution:
        near = self.near
        deviance = max(near.deviance - self.decrement, 0.0)
        return Solution(deviance, near.coefficients + self.step, self.basis.shape[1], near)

    def learn(self, deviance: float, gradient: Floats) -> None:
        """Take in the result at `trial`."""
        near, step = self.near, self.step
        is_finite = np.isfinite(deviance) and np.abs(gradient).max() < 1e100
        if not is_finite and not self._is_inside:
            self.trial = None
        elif not is_finite or (self._is_inside and deviance > near.deviance + self._tolerance):
            self.step = step / 3
            self.trial = near.coefficients + self.step
        else:
            self._is_inside = True
            information = _updated(near.information, step, near.gradient - gradient)
            self.restart(Quadratic(near.coefficients + step, deviance, gradient, information))

    def restart(self, near: Quadratic) -> None:
        """Go on from a point of the submodel."""
        self.near, self.trial = near, None
        if (step := self._step(near)) is not None:
            self.step, self.decrement = step, float(step @ near.gradient)
            self.is_settled = self.decrement < self._tolerance
            self.trial = None if self.is_settled else near.coefficients + step

    @property
    def _tolerance(self) -> float:
        return max(_CLOSE_ENOUGH, _ROUNDING * self.near.deviance)

    def _step(self, near: Quadratic) -> Floats | None:
        """To the lowest point of the quadratic within the submodel, from inside it or not."""
        basis = self.basis
        factor = factored(basis.T @ near.information @ basis, np.arange(basis.shape[1]))
        if factor is None:
            return None
        outside = near.coefficients - basis @ (basis.T @ near.coefficients)
        pull = near.gradient + near.information @ outside
        return basis @ factor.solve(basis.T @ pull) - outside


def _updated(information: Floats, step: Floats, fall: Floats) -> Floats:
    """The BFGS update, after which the matrix explains the `fall` in the gradient over `step`."""
    expected = information @ step
    if min(step @ fall, step @ expected) < _CLOSE_ENOUGH:
        return information
    return (
        information
        + np.outer(fall, fall / (step @ fall))
        - np.outer(expected, expected / (step @ expected))
    )
