"""Damped Newton steps on all coefficients at once.

A step is judged by the true objective. In a linear model a bad step is halved. With products, the
surface has curved valleys that a straight step leaves; so when a step disappoints, its loadings are
kept and everything else is refitted (given them the model is a GLM), and only if that fails too
are the loadings damped, as Levenberg and Marquardt do.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from glmort.arrays import Bools, Floats, Ints
from glmort.solver.cholesky import Cholesky, factored, pivoted
from glmort.solver.information import Information
from glmort.solver.objective import Objective, Point

MAX_ITERATIONS = 200
# The decrement g'H⁻¹g is the squared distance to the optimum, in standard errors. The iteration
# ends when the next one should be negligible, or when a small one has stopped falling.
_NEGLIGIBLE = 1e-17
_SMALL = 1e-8
# Below this, a fall in the objective is lost in its rounding, and the step is taken on trust.
_TRUSTED = 1e-5
# A rate that still moves this much when the deviance no longer does is on its way to 0 or 1.
_STILL_MOVING = 0.05
# A row with this share of the most information for its exposure is at a rate of 0 or 1.
_VANISHED = 1e-13
_SAME_WEIGHTS = 0.05
_FAST_ENOUGH = 1e-3
_PIVOT_EVERY = 10


class Stop(Enum):
    """Why the iteration ended."""

    CONVERGED = "converged"
    DIVERGING = "the likelihood keeps rising as some rates go to 0 or 1"
    STALLED = "no step lowers the deviance, although its gradient is not zero"
    EXHAUSTED = "the deviance was still falling when the iterations ran out"
    RUNAWAY = "the period and cohort trends run off to infinity and cancel"


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where the iteration ended. `last_step` shows what was still moving.

    A linear model has the same `null_space` everywhere, so its first factorisation gives that too.
    The last `factor`, and the independent `columns`, can start the fit of a similar objective.
    """

    point: Point
    stop: Stop
    iterations: int
    rank: int
    last_step: Floats
    null_space: Floats | None = None
    factor: Cholesky | None = None
    columns: Ints | None = None

    @property
    def converged(self) -> bool:
        return self.stop is Stop.CONVERGED


# Finds an objective's optimum from a start, as `minimise` does.
Search = Callable[[Objective, Floats], Optimum]


@np.errstate(over="ignore", invalid="ignore")  # A step that overflows is judged, and refused.
def minimise(
    objective: Objective,
    start: Floats,
    *,
    free: Bools | None = None,
    max_iterations: int = MAX_ITERATIONS,
    known_rank: int = 0,
    runs_away: Callable[[Floats], bool] | None = None,
    near: Optimum | None = None,
    factor: Cholesky | None = None,
) -> Optimum:
    """Minimise from `start`, moving only the `free` coefficients.

    `near` is the optimum, at `start`, of an objective that differs in its weights alone. Or
    `factor` is the pivoted one of a linear model's information at rates close to the start's.
    """
    everything = np.ones(len(start), dtype=bool)
    search = _Search(objective, everything if free is None else free, known_rank)
    point, previous = objective.at(start), np.inf
    if near is not None and near.columns is not None:
        search.factor, search.columns, search.factorisations = near.factor, near.columns, 1
    if factor is not None:
        search.adopt(factor, 0)
        search.factorisations = 1
    moved_by = np.inf if search.factor is None else 0.0
    stop, step, iteration = Stop.EXHAUSTED, np.zeros(len(start)), 0
    while iteration < max_iterations:
        iteration += 1
        # While the rates hardly move, neither does the information, and its factor serves again.
        moved, decrement = None, np.inf
        if np.isfinite(point.value):  # A start whose rates overflow has no direction to go in.
            moved, decrement = search.step(point, previous if moved_by < _SAME_WEIGHTS else None)
        if moved is None:
            stop = Stop.STALLED
            break
        moved_by = float(np.abs(moved.eta - point.eta).max())
        step, point = moved.coefficients - point.coefficients, moved
        if _has_settled(decrement / search.unit, previous / search.unit, moved_by):
            runs_off = moved_by > _STILL_MOVING or search.has_run_off(point)
            stop = Stop.DIVERGING if runs_off else Stop.CONVERGED
            break
        if runs_away is not None and runs_away(point.coefficients):
            stop = Stop.RUNAWAY
            break
        previous = decrement
    return Optimum(
        point, stop, iteration, search.rank, step, search.null_space, search.factor, search.columns
    )


def _has_settled(decrement: float, previous: float, moved_by: float) -> bool:
    if not decrement < _TRUSTED:
        return False
    if not 0 < previous < np.inf:
        return decrement < _NEGLIGIBLE
    ratio = decrement / previous
    is_stuck = decrement < _SMALL and (ratio > 0.7 or moved_by > _STILL_MOVING)
    return is_stuck or decrement * ratio < _NEGLIGIBLE


class _Search:
    """The quadratic model at the current point, and what is carried from one step to the next."""

    gradient: Floats
    information: Information

    def __init__(self, objective: Objective, free: Bools, known_rank: int) -> None:
        self.objective = objective
        self.free = free
        # A loading under restrictions has its scale held by them.
        self.unrestricted = free
        if objective.restrictions is not None:
            self.unrestricted = free & ~objective.restrictions.any(axis=1)
        self.bilinear = bool((objective.predictor.loadings & free).any())
        # Tiny prior weights must not pass for convergence, nor huge ones make it unreachable.
        total = objective.likelihood.total
        self.unit = max(min(total, 1.0), 1e-8 * total, 1e-12)
        self.columns: Ints = np.zeros(0, dtype=int)
        self.rank = known_rank
        self.factorisations = 0
        self.damping = 0.0
        self.in_valley = False
        self.factor: Cholesky | None = None
        self.null_space: Floats | None = None

    def step(self, point: Point, previous: float | None) -> tuple[Point | None, float]:
        """A better point, and the decrement if the step was an undamped one.

        Given the `previous` decrement, the last factor is tried before a new one is made.
        """
        objective, trusted = self.objective, _TRUSTED * self.unit
        self.gradient = objective.gradient(point)
        if previous is not None and self.factor is not None:
            step = self.factor.solve(self.gradient)
            decrement = float(step @ self.gradient)
            if decrement < _FAST_ENOUGH * previous:
                trial = objective.at(point.coefficients + step)
                # A fall far above the promise shows that the factor is of a stiffer objective.
                fall = point.value - trial.value
                most = 1.1 * decrement if previous == np.inf else np.inf
                if 0.9 * decrement - trusted <= fall <= most + trusted:
                    return trial, decrement
        self.information = objective.information(point)
        gauges = objective.predictor.stiffen(
            self.information, point.coefficients, self.unrestricted
        )
        self.factor = None
        if self.factorisations % _PIVOT_EVERY == 0:
            known = self.rank + gauges
            self.adopt(pivoted(self.information, self.free, objective.restrictions, known), gauges)
        self.factorisations += 1
        return (self._bilinear_step if self.bilinear else self._linear_step)(point, trusted)

    def adopt(self, factor: Cholesky, gauges: int) -> None:
        """Take a pivoted factor, with what it shows of the rank."""
        self.factor, self.columns = factor, factor.columns
        self.rank = max(self.rank, factor.rank - gauges)
        if not self.factorisations and not self.objective.predictor.products:
            self.null_space = factor.null_space()

    def has_run_off(self, point: Point) -> bool:
        """Whether some coefficients rest on rates alone that have gone too far to inform a step."""
        objective = self.objective
        informs = point.weight / objective.likelihood.exposure
        if not informs.min() < (least := _VANISHED * informs.max()):
            return False
        others = objective.information(point._replace(weight=point.weight * (informs >= least)))
        gauges = objective.predictor.stiffen(others, point.coefficients, self.unrestricted)
        return pivoted(others, self.free, objective.restrictions).rank - gauges < self.rank

    def _linear_step(self, point: Point, trusted: float) -> tuple[Point | None, float]:
        restrictions = self.objective.restrictions
        self.factor = (
            self.factor
            or factored(self.information, self.columns, restrictions)
            or pivoted(self.information, self.free, restrictions)
        )
        step = self.factor.solve(self.gradient)
        decrement = float(step @ self.gradient)
        for halvings in range(60):
            trial = self.objective.at(point.coefficients + step / 2**halvings)
            is_lower = trial.value <= point.value + (trusted if decrement < trusted else 0)
            if is_lower and (
                decrement < trusted
                or not self.objective.likelihood.overshoots(point.eta, trial.eta)
            ):
                return trial, decrement
        return None, decrement

    def _bilinear_step(self, point: Point, trusted: float) -> tuple[Point | None, float]:
        objective = self.objective
        observed: Information | None = None
        while self.damping < 1e8:
            added = None
            if self.damping:
                shares = np.where(objective.predictor.loadings, 1, 1e-6)
                added = self.damping * (self.information.diagonal() * shares)
            # Far from the optimum, where the first step starts, the expected information is safer.
            factor = self.factor if added is None else None
            if factor is None:
                observed = observed or objective.predictor.observed(self.information, point.score)
                factor = factored(
                    observed, self.columns, objective.restrictions, added
                ) or factored(self.information, self.columns, objective.restrictions, added)
            self.factor = factor if added is None else None
            if factor is not None:
                step = factor.solve(self.gradient)
                promised = float(step @ self.gradient)
                trial = objective.at(point.coefficients + step)
                if promised < trusted and trial.value <= point.value + trusted:
                    # Damping shrinks the promise, so it proves convergence only in its absence.
                    self.damping = 0.0
                    return trial, promised if added is None else np.inf
                if self.in_valley or point.value - trial.value < 0.5 * promised:
                    refitted = self._refit(point, trial.coefficients)
                    self.in_valley = refitted.value < trial.value - 0.01 * promised
                    trial = min(trial, refitted, key=lambda candidate: candidate.value)
                if trial.value < point.value:
                    gain = (point.value - trial.value) / promised
                    self.damping *= 0.1 if gain > 0.6 else 1 if gain > 0.25 else 4
                    self.damping *= self.damping > 1e-7
                    return trial, np.inf if added is not None else promised
            self.damping = max(10 * self.damping, 1e-5)
        return None, np.inf

    def _refit(self, point: Point, coefficients: Floats) -> Point:
        """Refit all but the loadings: a regression at the current rates, then one correction."""
        objective = self.objective
        coefficients, factor = objective.regress(point, coefficients, self.free)
        first = objective.at(coefficients)
        if not np.isfinite(first.value):
            return first
        linear = ~objective.predictor.loadings
        gradient = objective.gradient(first)
        corrected = coefficients.copy()
        corrected[linear] += factor.solve(gradient[linear])
        return min(first, objective.at(corrected), key=lambda candidate: candidate.value)
