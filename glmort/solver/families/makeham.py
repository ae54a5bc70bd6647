"""Makeham's constant: a rate of exp(eta) + c, with c at least 0, by profile likelihood."""

from dataclasses import replace

import numpy as np

from glmort.solver.newton import Optimum, minimise
from glmort.solver.objective import Objective


def with_constant(objective: Objective, constant: float) -> Objective:
    likelihood = objective.likelihood
    family = replace(likelihood.family, constant=constant)
    return replace(objective, likelihood=replace(likelihood, family=family))


def minimise_with_constant(objective: Objective, without: Optimum) -> tuple[Optimum, float]:
    """The optimum and its constant, from the optimum `without` one."""
    from scipy.optimize import brentq

    deaths, exposure = objective.likelihood.deaths, objective.likelihood.exposure
    latest = without

    def score(constant: float) -> float:
        nonlocal latest
        start = latest if latest.converged and constant else without
        latest = minimise(with_constant(objective, constant), start.point.coefficients)
        return float(np.sum(deaths / (np.exp(latest.point.eta) + constant) - exposure))

    if not without.converged or score(0.0) <= 1e-9 * exposure.sum():
        return without, 0.0
    # The constant is below the overall rate; creep up on it so that each fit starts close.
    overall = deaths.sum() / exposure.sum()
    lower = 0.0
    for upper in overall * np.r_[2.0 ** np.arange(-12, 0), 1 - 2.0 ** np.arange(-2, -30, -1)]:
        if score(upper) < 0:
            break
        lower = upper
    else:
        return latest, lower
    constant = brentq(score, lower, upper, xtol=1e-16, rtol=1e-12)
    score(constant)
    return replace(latest, rank=without.rank), constant
