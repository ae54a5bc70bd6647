"""The sampling covariance of identified coefficients, as a root R with covariance R R'.

Any generalised inverse of the information is right for quantities that the data determines. For
the coefficients themselves it is moved along the null space until it respects the identification.
A root keeps the digits that forming the covariance of raw years would lose.
"""

import numpy as np

from glmort.arrays import Floats
from glmort.formula.loadings import Orientation
from glmort.models.estimation.identification import identify
from glmort.models.estimation.stages import stages
from glmort.models.problem import Estimate, Problem
from glmort.solver.cholesky import Cholesky, factored, pivoted
from glmort.solver.information import Information
from glmort.solver.objective import Objective, Point

_COLUMNS = 256


def likelihood_root(problem: Problem, estimate: Estimate) -> Floats:
    """From the expected information. The link's extras have the last rows."""
    objective = problem.objective(estimate)
    point = objective.at(problem.conditioning.working(estimate.coefficients))
    information = objective.information(point)
    factor = pivoted(information, None, objective.restrictions, estimate.rank)
    root = factor.root()
    if problem.has_two_stages:
        _through_two_stages(problem, objective, information, root)
    if problem.family.rate_extras:
        moved, spread = _extra_directions(objective, point, factor)
        in_extras = np.c_[np.zeros((len(spread), root.shape[1])), spread]
        root = _identified(problem, estimate, np.c_[root, moved], factor.null_space())
        return np.r_[root, in_extras]
    return _identified(problem, estimate, root, factor.null_space())


def replicate_inverse(problem: Problem, estimate: Estimate, expected: bool) -> Floats:
    """The working matrix that turns a replicate's gradient into a step within the identification.

    The observed information suits deaths drawn around the observed ones; the `expected` one, deaths
    drawn around the fit.
    """
    objective = problem.objective(estimate)
    point = objective.at(problem.conditioning.working(estimate.coefficients))
    information = objective.information(point)
    factor = pivoted(information, None, objective.restrictions, estimate.rank)
    null = factor.null_space()
    if not expected:
        observed = objective.predictor.observed(information, point.score)
        factor = factored(observed, factor.columns, objective.restrictions) or factor
    root = problem.conditioning.working(_identified(problem, estimate, factor.root(), null))
    return root @ root.T


def _identified(problem: Problem, estimate: Estimate, root: Floats, null: Floats) -> Floats:
    """A working root as a typed one whose columns all keep the identifying forms."""
    root = problem.conditioning.typed(root)
    if not null.size:
        return root
    working = problem.conditioning.working(estimate.coefficients)
    identified = identify(problem, working, estimate.rank)
    forms = identified.forms
    # A replicate's loadings point the way of its fit's, which need not be the rule's.
    signs = Orientation(problem.design, estimate.coefficients).signs(identified.coefficients)
    if signs is not None:
        forms = forms * signs[:, None]
    forms = forms / np.maximum(np.linalg.norm(forms, axis=0), 1e-300)
    null = np.linalg.qr(problem.conditioning.typed(null))[0]
    root = root - null @ np.linalg.lstsq(forms.T @ null, forms.T @ root, rcond=1e-13)[0]
    for form in forms.T:
        if np.count_nonzero(form) == 1:
            root[form != 0] = 0
    return root


def _through_two_stages(
    problem: Problem, objective: Objective, information: Information, root: Floats
) -> None:
    """Make the joint optimum's root that of two stages: the second sees the first's error."""
    masks = [
        np.isin(range(len(root)), objective.predictor.columns_with(n)) for n in stages(problem)
    ]
    first, second = (pivoted(information, among, objective.restrictions) for among in masks)
    for start in range(0, root.shape[1], _COLUMNS):
        part = root[:, start : start + _COLUMNS]
        score = information.times(part)
        held = first.solve(score)
        held[masks[1]] = 0
        part[:] = held + second.solve(score - information.times(held))


def _extra_directions(
    objective: Objective, point: Point, factor: Cholesky
) -> tuple[Floats, Floats]:
    """The move of the coefficients that goes with each column of the extras' root, and that."""
    columns = objective.likelihood.family.extra_columns(point.eta)
    jacobian = objective.predictor.jacobian(point.coefficients)
    overlap = np.column_stack([jacobian.sums(point.weight * column) for column in columns])
    regression = factor.solve(overlap)
    values, vectors = np.linalg.eigh((columns * point.weight) @ columns.T - overlap.T @ regression)
    spread = vectors / np.sqrt(np.maximum(values, 1e-300))
    return -regression @ spread, spread
