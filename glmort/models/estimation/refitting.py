"""Refitting a model to other deaths on the same rows, and drawing such deaths."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from glmort.arrays import Floats
from glmort.errors import GlmortError
from glmort.models.estimation.shortcuts import shortcut
from glmort.models.problem import Estimate, Problem

if TYPE_CHECKING:
    from glmort.models.model import Model


class Refitter:
    """Gives the estimate for other deaths: by cheap steps from the fit, or else by a full refit.

    `around_fit` says that the deaths will be drawn around the fitted ones, not the observed ones.
    """

    def __init__(
        self, model: Model, problem: Problem, estimate: Estimate, around_fit: bool
    ) -> None:
        self.model, self.problem, self.estimate = model, problem, estimate
        self._shortcut = None
        if model._by_likelihood and estimate.failure is None:
            self._shortcut = shortcut(problem, estimate, around_fit)

    def __call__(self, deaths: Floats) -> Estimate | None:
        """The estimate, converged or not; None if the estimator refuses these deaths."""
        if self._shortcut is not None and (estimate := self._shortcut(deaths)) is not None:
            return estimate
        try:
            return self.model._estimate(self.problem, deaths, self.estimate)
        except GlmortError:
            return None

    def expected_deaths(self, deaths: Floats) -> Floats:
        """Those of the refitted model. They exist even where a coefficient is infinite."""
        problem, estimate = self.problem, self(deaths)
        if estimate is None or (estimate.failure is not None and not estimate.rates_settled):
            return np.full(len(deaths), np.nan)
        eta = problem.predictor.at(problem.conditioning.working(estimate.coefficients))
        return (
            problem.sample.likelihood(problem.family_of(estimate)).mean(eta)
            * problem.sample.exposure
        )


def draw_deaths(
    problem: Problem, mean: Floats, generator: np.random.Generator, dispersion: float = 1.0
) -> Floats:
    """Deaths with this mean, and the family's variance times `dispersion` over the prior weight."""
    sample = problem.sample
    weights = (1.0 if sample.weights is None else sample.weights) / dispersion
    if problem.family.name == "poisson":
        return generator.poisson(mean * weights) / weights
    trials = np.maximum(np.rint(sample.exposure * weights), 1).astype(np.int64)
    return (
        generator.binomial(trials, np.clip(mean / sample.exposure, 0, 1)) / trials * sample.exposure
    )
