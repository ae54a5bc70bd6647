"""Makeham's link: m = exp(η) + c, with the constant c at least 0 and found by profiling."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from glmort.arrays import Floats
from glmort.solver.cholesky import pivoted
from glmort.solver.families.links import Link, Log
from glmort.solver.newton import Optimum, Search, Stop
from glmort.solver.objective import Objective

_FAINT = 1e-5
_NO_ROOT = 1e-5


class MakehamLink(Link):
    name = "makeham"

    def __init__(self, constant: float = 0.0) -> None:
        self.constant = constant

    def link(self, rate: Floats) -> Floats:
        return np.log(rate - self.constant)

    def inverse(self, eta: Floats) -> Floats:
        return np.exp(eta) + self.constant

    def derivative(self, eta: Floats) -> Floats:
        return np.exp(eta)

    @property
    def _label(self) -> str:
        return "log (m - constant)"

    @property
    def _extras(self) -> dict[str, float]:
        return {"constant": self.constant}

    def _with_extras(self, extras: Mapping[str, float]) -> Link:
        return MakehamLink(extras.get("constant", self.constant))

    def _extra_columns(self, eta: Floats) -> Floats:
        return np.exp(-np.maximum(eta, -300))[None]

    def _fit_extras(
        self, objective: Objective, without: Optimum, search: Search
    ) -> tuple[Optimum, dict[str, float]]:
        optimum, constant = _profiled(objective, without, search)
        return optimum, {"constant": float(constant)}

    def _nests(self, other: Link) -> bool:
        return type(other) in (MakehamLink, Log)


def _profiled(objective: Objective, without: Optimum, search: Search) -> tuple[Optimum, float]:
    """The optimum and its constant, from the optimum `without` one."""
    from scipy.optimize import brentq

    deaths, exposure = objective.likelihood.deaths, objective.likelihood.exposure
    latest = without

    @lru_cache(3)  # The root search asks again for its bracket, and returns a point that it tried.
    def at(constant: float) -> tuple[Optimum, float]:
        """The optimum with this constant, and the constant's score for each unit of exposure."""
        nonlocal latest
        start = latest if latest.converged and constant else without
        shifted = objective.with_extras({"constant": constant})
        latest = search(shifted, start.point.coefficients)
        above = np.exp(latest.point.eta)
        # A rate that has fallen to the constant has no information left, and so seems converged.
        if latest.converged and above.min() < _FAINT * constant:
            factor = pivoted(shifted.information(latest.point), None, shifted.restrictions)
            if factor.rank < without.rank:
                latest = replace(latest, stop=Stop.DIVERGING)
        expected = exposure * (above + constant)
        score = exposure @ ((deaths - expected) / objective.likelihood.variances(expected))
        return latest, float(score / exposure.sum())

    if not without.converged or at(0.0)[1] <= 1e-9:
        return without, 0.0
    # The constant is below the overall rate; creep up on it so that each fit starts close.
    overall = deaths.sum() / exposure.sum()
    lower = 0.0
    for upper in overall * np.r_[2.0 ** np.arange(-12, 0), 1 - 2.0 ** np.arange(-2, -30, -1)]:
        if at(upper)[1] < 0:
            break
        lower = upper
    else:
        return latest, lower
    constant = brentq(lambda each: at(each)[1], lower, upper, xtol=1e-16, rtol=1e-12)
    latest, score = at(constant)
    # With several optima, the score can change its sign by a jump from one to another.
    if latest.converged and abs(score) > _NO_ROOT:
        latest = replace(latest, stop=Stop.STALLED)
    # A search in stages is no joint optimum, so its constant can make the fit worse.
    if latest.converged and latest.point.value > without.point.value:
        return without, 0.0
    return replace(latest, rank=without.rank), constant
