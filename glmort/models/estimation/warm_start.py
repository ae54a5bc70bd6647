"""Refitting to other deaths by a few cheap steps from a likelihood fit.

A shortcut takes the deaths, and gives None where its steps do not close in on an optimum.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Protocol

import numpy as np

from glmort.arrays import Floats
from glmort.formula.loadings import normalise_loadings
from glmort.models.estimation.covariance import likelihood_root, replicate_inverse
from glmort.models.problem import Estimate, Problem
from glmort.solver.replicates import follow, follow_with_extras

_LARGE = 2_000


class Shortcut(Protocol):
    problem: Problem

    def __call__(self, deaths: Floats) -> Estimate | None: ...


def shortcut(problem: Problem, estimate: Estimate, around_fit: bool) -> Shortcut | None:
    """The route that suits the model; none suits groups' deviations, which move too far."""
    family = problem.family
    # The steps take a whole inverse, which for thousands of levels costs more than a refit.
    if problem.has_two_stages or (problem.smoother is not None and problem.design.size > _LARGE):
        return None
    if family.rate_extras:
        return _WithExtras(problem, estimate)
    return _Plain(problem, estimate, around_fit)


class _Plain:
    def __init__(self, problem: Problem, estimate: Estimate, around_fit: bool) -> None:
        self.problem, self.estimate = problem, estimate
        working = problem.conditioning.working(estimate.coefficients)
        self.start = problem.objective(estimate).at(working)
        self.inverse = replicate_inverse(problem, estimate, expected=around_fit)

    def __call__(self, deaths: Floats) -> Estimate | None:
        problem = self.problem
        working = follow(problem.objective(self.estimate, deaths), self.start, self.inverse)
        if working is None:
            return None
        # The steps keep a unit norm or an orthogonality to first order only.
        typed = normalise_loadings(problem.design, problem.conditioning.typed(working))
        return replace(self.estimate, coefficients=typed)


class _WithExtras:
    def __init__(self, problem: Problem, estimate: Estimate) -> None:
        self.problem, self.estimate = problem, estimate
        working = problem.conditioning.working(estimate.coefficients)
        self.start = np.append(working, list(problem.family_of(estimate).rate_extras.values()))
        root = problem.conditioning.working(likelihood_root(problem, estimate))
        self.inverse = root @ root.T

    def __call__(self, deaths: Floats) -> Estimate | None:
        problem = self.problem
        objective = problem.objective(self.estimate, deaths)
        reached = follow_with_extras(objective, self.start, self.inverse)
        if reached is None:
            return None
        working, extras = np.split(reached, [problem.design.size])
        typed = normalise_loadings(problem.design, problem.conditioning.typed(working))
        named = dict(zip(problem.family.rate_extras, extras.tolist(), strict=True))
        return replace(self.estimate, coefficients=typed, extras=self.estimate.extras | named)
