"""Deterministic starting values, taken from the data.

The linear terms come from one weighted regression on the crude rates. Each product in turn then
takes the leading singular pair of what is left, as Lee and Carter's estimator does.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from glmort.arrays import Bools, Floats
from glmort.solver.blocks import Block, Rotated
from glmort.solver.bundles import MANY_ROWS
from glmort.solver.cholesky import Cholesky, pivoted
from glmort.solver.likelihood import LeastSquares
from glmort.solver.newton import Optimum, minimise
from glmort.solver.objective import Objective, Point
from glmort.solver.predictor import Predictor, Product

_POWER_SQUARINGS = 6
_MOST_RETREATS = 10
# The root mean square of the gaps between a start and the crude rates, on the link scale.
_CLOSE = 0.05


def starting_values(
    objective: Objective, free: Bools, flat: Collection[int] = (), sweeps: int = 0
) -> Floats:
    """Coefficients near the optimum; those not `free` are zero.

    The products numbered in `flat` start with a constant loading and a zero index. Each of the
    `sweeps` then refits the linear terms and every side of a product in turn.
    """
    predictor = objective.predictor
    coefficients, columns = np.zeros(predictor.size), predictor.linear_slice
    linear = objective.with_products([], coefficients) if predictor.products else objective
    crude, coefficients[columns], _, factor = _on_crude_rates(linear, free[columns])
    placed = list(
        zip(predictor.products, predictor.loading_slices, predictor.index_slices, strict=True)
    )
    for number, (product, loading, index) in enumerate(placed):
        if number in flat:
            coefficients[loading] = product.flat
        else:
            residual = crude.weight * (crude.eta - predictor.at(coefficients)) + crude.score
            coefficients[loading], coefficients[index] = _leading_pair(
                product, crude.weight, residual
            )
    if sweeps and placed:
        weight = crude.weight
        residual = weight * (crude.eta - predictor.at(coefficients)) + crude.score
        for _sweep in range(sweeps):
            change = factor.solve(predictor.linear.sums(residual))
            coefficients[columns] += change
            residual -= weight * predictor.linear.times(change)
            for product, loading, index in placed:
                sides = (product.loading, loading), (product.index, index)
                for (side, own), (other, held) in (sides, sides[::-1]):
                    design = side.scaled(other.times(coefficients[held]))
                    change = _regressed(design, weight, residual)
                    coefficients[own] += change
                    residual -= weight * design.times(change)
    return coefficients


def _on_crude_rates(linear: Objective, free: Bools) -> tuple[Point, Floats, Floats, Cholesky]:
    """The crude rates, and the coefficients, predictor and factor of a regression on them."""
    zero = np.zeros(linear.predictor.size)
    crude = linear.at(zero, linear.likelihood.rough_eta())
    for _retreat in range(_MOST_RETREATS):
        coefficients, factor = linear.regress(crude, zero, free)
        eta = linear.predictor.at(coefficients)
        if not linear.likelihood.overshoots(crude.eta, eta):
            break
        crude = crude._replace(score=crude.score / 4)
    return crude, coefficients, eta, factor


def from_crude_rates(linear: Objective) -> Optimum:
    """The optimum of a linear model. Where deaths are many, the start's factor serves again."""
    crude, start, eta, factor = _on_crude_rates(linear, np.ones(linear.predictor.size, dtype=bool))
    is_close = crude.weight @ (eta - crude.eta) ** 2 < _CLOSE**2 * crude.weight.sum()
    return minimise(linear, start, factor=factor if is_close else None)


def from_thinned_rows(objective: Objective) -> Floats | None:
    """The optimum on every row with a death and a few of the others, weighted to stand for all.

    Where deaths are rare those rows hold nearly all the information, so this lies within a standard
    error of the full optimum at a small part of its cost. None where it would not pay.
    """
    predictor, likelihood = objective.predictor, objective.likelihood
    n_rows = predictor.linear.n_rows
    if predictor.products or n_rows < MANY_ROWS or isinstance(likelihood, LeastSquares):
        return None
    kept = likelihood.deaths > 0
    stride = min(n_rows // max(8 * int(np.count_nonzero(kept)), 5_000), 50)
    if stride < 3:
        return None
    kept[::stride] = True
    rows = np.flatnonzero(kept)
    some = likelihood.take(rows)
    offset = None if predictor.offset is None else predictor.offset[rows]
    thinned = replace(
        objective,
        predictor=Predictor(predictor.linear.take(rows), offset=offset),
        likelihood=replace(some, exposure=some.exposure * np.where(some.deaths > 0, 1, stride)),
    )
    start = starting_values(thinned, np.ones(predictor.size, dtype=bool))
    optimum = minimise(thinned, start, max_iterations=15)
    return optimum.point.coefficients if optimum.converged else None


def _leading_pair(product: Product, weight: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """The product that best explains a weighted residual, if the weights were separable."""
    left, right = _whitener(product.loading, weight), _whitener(product.index, weight)
    table = right(left(product.loading.cross(product.index, residual).T).T)
    if not table.any():
        return np.ones(product.loading.size), np.zeros(product.index.size)
    power = table.T @ table
    for _ in range(_POWER_SQUARINGS):
        power /= power.trace()
        power = power @ power
    loading = left(table @ power[power.diagonal().argmax()], back=True)
    loading /= np.abs(loading).max()
    design = product.index.scaled(product.loading.times(loading))
    return loading, _regressed(design, weight, residual)


def _regressed(block: Block, weight: Floats, residual: Floats) -> Floats:
    """The coefficients of the block that best explain a weighted residual."""
    whitened = _whitener(block, weight)
    return whitened(whitened(block.sums(residual)), back=True)


def _whitener(block: Block, weight: Floats) -> Callable[..., Floats]:
    """Multiplies rows by R, or `back` by its transpose, where ``block @ R`` is orthonormal."""
    if block.width > 1 or isinstance(block, Rotated):
        root = pivoted(block.cross(block, weight)).root()
        return lambda rows, back=False: rows @ (root.T if back else root)
    squares = block.squares(weight)
    scales = np.divide(1, np.sqrt(squares), out=np.zeros(block.size), where=squares > 0)
    return lambda rows, back=False: rows * scales
