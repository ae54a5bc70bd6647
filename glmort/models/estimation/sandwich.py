"""The robust covariance H⁻¹ J H⁻¹ of a fit by amounts, and the trace of H⁻¹ J.

H is the information of the likelihood that was maximised, and J the variance of its score: the same
sum with each row times its size. With H⁻¹ = R R', the covariance is R (I + R'(J - H) R) R'. Written
so, any penalty stays in both H and J, as the prior that it is, and equal amounts leave R as it was.
"""

import numpy as np

from glmort.arrays import Floats
from glmort.models.estimation.covariance import likelihood_root
from glmort.models.problem import Estimate, Problem
from glmort.solver.blocks import Block, Matrix
from glmort.solver.cholesky import Cholesky, pivoted
from glmort.solver.objective import Objective, Point


def robust_root(problem: Problem, estimate: Estimate) -> Floats:
    """As `likelihood_root`, which it is by lives."""
    root, amounts = likelihood_root(problem, estimate), problem.sample.amounts
    if amounts is None or not root.size:
        return root
    objective, point = _at(problem, estimate)
    slopes, plain = (
        objective.predictor.jacobian(point.coefficients),
        problem.conditioning.working(root),
    )
    if problem.family.rate_extras:
        extras = Block(None, 1, objective.likelihood.family.extra_columns(point.eta))
        slopes = Matrix([*slopes.blocks, extras], slopes.n_rows)
    if problem.has_two_stages:
        # That root is a linear map of the joint optimum's, which is the one that whitens H.
        joint = _factor(objective, point, estimate.rank).root()
        plain[: len(joint), : joint.shape[1]] = joint
    sizes = amounts.sizes * (1.0 if problem.balance is None else problem.balance)
    gap = slopes.gram(point.weight * (sizes - 1))
    values, vectors = np.linalg.eigh(np.eye(root.shape[1]) + plain.T @ gap @ plain)
    return root @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def excess_parameters(problem: Problem, estimate: Estimate, weight: Floats | None = None) -> float:
    """tr(H⁻¹ J) less the number of parameters. `weight` replaces each row's information."""
    amounts = problem.sample.amounts
    if amounts is None or not problem.design.size:
        return 0.0
    objective, point = _at(problem, estimate)
    point = point if weight is None else point._replace(weight=weight)
    slopes = objective.predictor.jacobian(point.coefficients)
    factor = _factor(objective, point, estimate.rank)
    leverage = factor.inverse().of_rows(slopes)
    if problem.family.rate_extras:
        for column in objective.likelihood.family.extra_columns(point.eta):
            rest = column - slopes.times(factor.solve(slopes.sums(point.weight * column)))
            leverage += rest**2 / max(float(point.weight @ rest**2), 1e-300)
    return float(leverage @ (point.weight * (amounts.sizes - 1)))


def _at(problem: Problem, estimate: Estimate) -> tuple[Objective, Point]:
    objective = problem.objective(estimate)
    return objective, objective.at(problem.conditioning.working(estimate.coefficients))


def _factor(objective: Objective, point: Point, rank: int) -> Cholesky:
    return pivoted(objective.information(point), None, objective.restrictions, rank)
