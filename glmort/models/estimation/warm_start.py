"""Refitting to other deaths by a few cheap steps from a likelihood fit.

A shortcut takes the deaths, and gives None where its steps do not close in on an optimum.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glmort.arrays import Floats
from glmort.formula.loadings import normalise_loadings
from glmort.models.estimation.covariance import likelihood_root, replicate_inverse
from glmort.models.estimation.identification import identify
from glmort.models.estimation.stages import each_stage
from glmort.models.problem import Estimate, Problem
from glmort.solver.cholesky import factored, pivoted
from glmort.solver.newton import minimise
from glmort.solver.objective import Objective
from glmort.solver.replicates import follow, follow_with_extras

# Other deaths, on the fit's problem or on a copy whose exposures differ a little too.
Case = tuple[Problem, Floats]

_LARGE = 2_000


class Shortcut:
    def __init__(self, problem: Problem, estimate: Estimate) -> None:
        self.problem, self.estimate = problem, estimate
        self.start = problem.conditioning.working(estimate.coefficients)

    def __call__(self, problem: Problem, deaths: Floats) -> Estimate | None:
        raise NotImplementedError

    def together(self, cases: Sequence[Case], width: int) -> list[Estimate | None]:
        """The estimate for each of up to `width` cases."""
        return [self(*each) for each in cases]

    def _typed(self, working: Floats) -> Floats:
        # The steps keep a unit norm or an orthogonality to first order only.
        return normalise_loadings(self.problem.design, self.problem.conditioning.typed(working))


def shortcut(problem: Problem, estimate: Estimate, around_fit: bool) -> Shortcut | None:
    """The route that suits the model, if any does."""
    has_extras = bool(problem.family.rate_extras)
    if problem.has_two_stages:
        is_plain = not has_extras and not problem.has_penalised_products
        return _InStages(problem, estimate, around_fit) if is_plain else None
    # The steps take a whole inverse, which for thousands of levels costs more than a refit.
    if problem.smoother is not None and problem.design.size > _LARGE:
        return None
    return _WithExtras(problem, estimate) if has_extras else _Plain(problem, estimate, around_fit)


class _Plain(Shortcut):
    def __init__(self, problem: Problem, estimate: Estimate, around_fit: bool) -> None:
        super().__init__(problem, estimate)
        self.inverse = replicate_inverse(problem, estimate, expected=around_fit)

    def __call__(self, problem: Problem, deaths: Floats) -> Estimate | None:
        return self.together([(problem, deaths)], 1)[0]

    def together(self, cases: Sequence[Case], width: int) -> list[Estimate | None]:
        objectives = [problem.objective(self.estimate, deaths) for problem, deaths in cases]
        # The last digits of a product depend on its width, and a replicate's must not.
        objectives += objectives[-1:] * (width - len(cases))
        reached = follow(objectives, self.start, self._solve)
        typed = self._typed(np.array([self.start if each is None else each for each in reached]).T)
        return [
            None if working is None else replace(self.estimate, coefficients=own.copy())
            for working, own in zip(reached[: len(cases)], typed.T, strict=False)
        ]

    def _solve(self, gradients: Floats) -> Floats:
        # The inverse is symmetric, and BLAS is quicker this way round.
        return (gradients.T @ self.inverse).T


class _InStages(Shortcut):
    """Each stage has its own factor. One that moves too far for that takes Newton's steps."""

    def __init__(self, problem: Problem, estimate: Estimate, around_fit: bool) -> None:
        super().__init__(problem, estimate)
        self.starts: list[tuple[Floats, _Steps]] = []
        coefficients = np.zeros(len(self.start))
        for _, columns, stage in each_stage(problem, problem.objective(estimate), coefficients):
            # The first stage's linear terms were overwritten by the second's.
            start = minimise(stage, self.start[columns]).point.coefficients
            self.starts.append((start, _Steps(stage, start, around_fit)))
            coefficients[columns] = start

    def __call__(self, problem: Problem, deaths: Floats) -> Estimate | None:
        working = np.zeros(len(self.start))
        stages = each_stage(problem, problem.objective(self.estimate, deaths), working)
        for (_, columns, stage), (start, steps) in zip(stages, self.starts, strict=True):
            (reached,) = follow([stage], start, steps.solve)
            if reached is None:
                optimum = minimise(stage, start, max_iterations=30)
                if not optimum.converged:
                    return None
                reached = optimum.point.coefficients
            working[columns] = reached
        identified = identify(problem, working, self.estimate.rank)
        if not identified.succeeded:
            return None
        return replace(self.estimate, coefficients=identified.coefficients)


class _Steps:
    """Newton's steps with the information at an optimum."""

    def __init__(self, objective: Objective, optimum: Floats, expected: bool) -> None:
        predictor, point = objective.predictor, objective.at(optimum)
        information = objective.information(point)
        predictor.stiffen(information, optimum, np.ones(len(optimum), dtype=bool))
        self.factor = factor = pivoted(information, None, objective.restrictions)
        if not expected:
            observed = predictor.observed(information, point.score)
            self.factor = factored(observed, factor.columns, objective.restrictions) or factor
        # Of the steps that come to the same, the one that moves the indexes least bends least.
        self.null = np.linalg.qr(factor.null_space())[0]
        self.amounts = np.linalg.pinv(self.null * predictor.indexes[:, None], 1e-6)

    def solve(self, gradient: Floats) -> Floats:
        step = self.factor.solve(gradient - self.amounts.T @ (self.null.T @ gradient))
        return step - self.null @ (self.amounts @ step)


class _WithExtras(Shortcut):
    def __init__(self, problem: Problem, estimate: Estimate) -> None:
        super().__init__(problem, estimate)
        self.start = np.append(self.start, list(problem.family_of(estimate).rate_extras.values()))
        root = problem.conditioning.working(likelihood_root(problem, estimate))
        self.inverse = root @ root.T

    def __call__(self, problem: Problem, deaths: Floats) -> Estimate | None:
        objective = problem.objective(self.estimate, deaths)
        reached = follow_with_extras(objective, self.start, self.inverse.dot)
        if reached is None:
            return None
        working, extras = np.split(reached, [problem.design.size])
        named = dict(zip(problem.family.rate_extras, extras.tolist(), strict=True))
        typed = self._typed(working)
        return replace(self.estimate, coefficients=typed, extras=self.estimate.extras | named)
