"""Fitting products that have a penalty on one side.

A fit would escape that penalty by shrinking the side and stretching the other. So the loading is
held at the scale on which it is reported. A sum of 1 is a linear restriction. A unit norm, or the
orthogonality of two products, is held along its tangent and restored, until that changes nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from glmort.arrays import Floats
from glmort.formula.loadings import normalise_loadings
from glmort.models.problem import Problem
from glmort.solver.newton import Optimum, Stop
from glmort.solver.objective import Objective, Point

_MOST_ROUNDS = 100
_SAME_FORMS = 1e-7


def at_reported_scale(
    problem: Problem,
    objective: Objective,
    start: Floats,
    descend: Callable[[Objective, Floats], Optimum],
) -> tuple[Objective, Optimum]:
    """The optimum, and the objective with the restrictions that hold there."""
    start, forms = _normalised(problem, start)
    for _ in range(_MOST_ROUNDS):
        objective = replace(objective, restrictions=forms)
        optimum, before = descend(objective, start), forms
        start, forms = _normalised(problem, optimum.point.coefficients)
        moved = np.abs(forms - before).max(axis=0) / np.abs(forms).max(axis=0)
        if not optimum.converged or moved.max() < _SAME_FORMS:
            return objective, optimum
    return objective, replace(optimum, stop=Stop.EXHAUSTED)


def allowed_start(
    problem: Problem, objective: Objective, crude: Point, rough: Floats, *, flat: bool
) -> Floats:
    """Coefficients that meet the restrictions, from `rough` loadings.

    With `flat`, a first loading starts as a constant where it can. That is where a heavy penalty
    would take it, and on few deaths the leading singular vector is only noise.
    """
    design, predictor, start = problem.design, objective.predictor, rough.copy()
    for first, *_ in predictor.siblings() if flat else ():
        product = design.products[first]
        if product.is_penalised and product.loading.is_redundant_by_design and not product.deviates:
            constant = np.zeros(design.size)
            constant[design.loading_slices[first]] = predictor.products[first].flat
            if np.allclose(_within(objective, constant), constant, atol=1e-6):
                start[design.loading_slices[first]] = predictor.products[first].flat
    start = _normalised(problem, _within(objective, start))[0]
    start, _ = objective.regress(crude, start, np.ones(design.size, dtype=bool))
    return _normalised(problem, start)[0]


def _within(objective: Objective, coefficients: Floats) -> Floats:
    if objective.restrictions is None:
        return coefficients
    basis = np.linalg.qr(objective.restrictions)[0]
    return coefficients - basis @ (basis.T @ coefficients)


def _normalised(problem: Problem, working: Floats) -> tuple[Floats, Floats]:
    typed = normalise_loadings(problem.design, problem.conditioning.typed(working))
    forms = problem.restrictions_at(typed)
    assert forms is not None
    return problem.conditioning.working(typed), forms
