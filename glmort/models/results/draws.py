"""Deaths to refit a model on: drawn from its family, or made from resampled residuals."""

import numpy as np

from glmort.arrays import Floats
from glmort.models.inputs.sample import Sample
from glmort.solver.families import Family

_MAX_STEPS = 50


def draw_deaths(
    sample: Sample,
    family: Family,
    mean: Floats,
    generator: np.random.Generator,
    dispersion: float = 1.0,
) -> Floats:
    """Deaths with this mean, and the family's variance times `dispersion` over the precision."""
    weights = (1.0 if sample.precision is None else sample.precision) / dispersion
    if not family.bounded and sample.precision is None and dispersion == 1:
        return family.counts(generator, mean, None, weights).astype(float)
    if not family.bounded:
        return family.counts(generator, mean * weights, None, weights) / weights
    trials = np.maximum(np.rint(sample.exposure * weights), 1).astype(np.int64)
    counts = family.counts(generator, mean / sample.exposure * trials, trials, weights)
    return counts / trials * sample.exposure


def deaths_with_residuals(
    family: Family, expected: Floats, residuals: Floats, exposure: Floats
) -> Floats:
    """The deaths that would have given these deviance residuals (Koissi, Shapiro and Högnäs).

    A residual beyond reach gives no deaths, or the death of all.

    >>> from glmort.solver.families import family_named
    >>> expected, residuals = np.array([10.0, 1.0]), np.array([1.0, -3.0])
    >>> deaths_with_residuals(family_named("poisson"), expected, residuals, np.ones(2)).round(4)
    array([13.3249,  0.    ])
    """
    least, most = 1e-14 * expected, exposure * (1 - 1e-14) if family.bounded else np.inf
    deviation = np.sqrt(family.variances(expected, exposure))
    deaths = np.clip(expected + residuals * deviation, least, most)
    # The deviance is convex on each side of the expected deaths, so Newton's steps are safe.
    for _ in range(_MAX_STEPS):
        excess = family.deviances(deaths, expected, exposure) - residuals**2
        slope = family.deviance_slopes(deaths, expected, exposure)
        step = np.divide(excess, slope, out=np.zeros(len(slope)), where=np.abs(slope) > 2e-6)
        previous, deaths = deaths, np.clip(deaths - step, least, most)
        if (np.abs(deaths - previous) <= 1e-7 * deviation).all():
            break
    return np.where(deaths <= least, 0.0, np.where(deaths < most, deaths, exposure))
