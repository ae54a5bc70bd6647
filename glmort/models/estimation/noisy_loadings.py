"""Telling when a population is too small to give each age a loading of its own."""

import numpy as np

from glmort.arrays import Floats
from glmort.models.problem import Estimate, Problem
from glmort.notes import Note, worded
from glmort.solver.blocks import Block

# Deaths in the mean cell, above which a population is not small.
_FEW_DEATHS = 60
# The standard error of a loading, as a share of the usual loading.
_NOISY = 0.25
_SMOOTHED = "deaths ~ smooth(age) + mult(smooth(age), C(year))"


def noisy_loadings(problem: Problem, estimate: Estimate) -> Note | None:
    """A caution if chance sets the age pattern of improvement, which a forecast then magnifies."""
    design, coefficients = problem.design, estimate.coefficients
    if not design.products or problem.sample.rates_only or estimate.failure is not None:
        return None
    loading, index = design.products[0].loading, design.products[0].index
    if loading.indexes != {"age"} or loading.penalty is not None or "year" not in index.indexes:
        return None
    if (deaths := problem.likelihood.total / (loading.size * index.size)) >= _FEW_DEATHS:
        return None
    trend = index.block(design.encoder).times(coefficients[design.index_slices[0]])
    errors = _slope_errors(problem, estimate, loading.block(design.encoder), trend)
    share = np.sqrt(np.mean(errors**2) / np.mean(coefficients[design.loading_slices[0]] ** 2))
    if not share > _NOISY:
        return None
    consensus = worded(python="gm.Consensus()", command="--model consensus")
    return Note(
        "noisy_loadings",
        f"The age loadings are mostly noise: on {deaths:,.1f} deaths a cell, their standard errors "
        f"are {share:.0%} of their size. A forecast gives neighbouring ages very different trends.",
        f'Smooth them, as in "{_SMOOTHED}", or use {consensus}, which adapts to few deaths.',
    )


def _slope_errors(problem: Problem, estimate: Estimate, by_age: Block, trend: Floats) -> Floats:
    """Each loading is the slope of its age's rates on the index. These are its standard errors."""
    point = problem.objective(estimate).at(problem.conditioning.working(estimate.coefficients))
    total, first, second = (by_age.sums(point.weight * trend**power) for power in range(3))
    seen = total > 0
    spread = np.maximum(second[seen] - first[seen] ** 2 / total[seen], 1e-100)
    # Deaths in another unit, such as thousands, scatter less than counts of that size would.
    pearson = np.sum(point.score**2 / np.maximum(point.weight, 1e-300))
    return np.sqrt(min(pearson / max(len(trend) - estimate.n_params, 1), 1) / spread)
