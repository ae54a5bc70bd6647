"""Poisson deaths, whose mean is the exposure times the rate."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.solver.families.base import Family, log_ratio, log_share, log_stirling_gap
from glmort.solver.families.links import Log, LogQ, is_exponential
from glmort.solver.families.makeham import MakehamLink
from glmort.solver.likelihood import Evaluation, Likelihood


def poisson_deviances(deaths: Floats, expected: Floats) -> Floats:
    """Each cell's 2 [D log(D / expected) - (D - expected)].

    >>> poisson_deviances(np.array([0.0, 4.0]), np.array([1.5, 4.0])).tolist()
    [3.0, 0.0]
    """
    return 2 * np.maximum(deaths * log_ratio(deaths, expected) - (deaths - expected), 0)


class Poisson(Family):
    kind = "poisson"
    links = (Log(), MakehamLink(), LogQ())

    @property
    def poisson_counts(self) -> bool:
        return not self.quasi

    def likelihood(
        self,
        deaths: Floats,
        exposure: Floats,
        fraction: Floats | None = None,
        weights: Floats | None = None,
    ) -> Likelihood:
        return _PoissonLikelihood.of(self, deaths, exposure, fraction, weights)

    def variances(self, expected: Floats, exposure: Floats) -> Floats:
        return expected

    def deviances(self, deaths: Floats, expected: Floats, exposure: Floats) -> Floats:
        return poisson_deviances(deaths, expected)

    def deviance_slopes(self, deaths: Floats, expected: Floats, exposure: Floats) -> Floats:
        return 2 * log_ratio(deaths, expected)

    def counts(
        self, generator: np.random.Generator, means: Floats, trials: Ints | None, weights: Any
    ) -> Ints:
        return generator.poisson(means)

    def statsmodels(self) -> Any:
        from statsmodels.genmod import families

        link = self._statsmodels_link()
        return link and families.Poisson(link)


class _PoissonLikelihood(Likelihood):
    def mean(self, eta: Floats) -> Floats:
        return self.family.link.inverse(eta)

    def score(self, eta: Floats) -> Floats:
        if not is_exponential(self.family.link):
            return super().score(eta)
        if eta.shape != self.deaths.shape:
            return self.deaths - self.exposure * np.exp(eta)
        expected = np.exp(eta)
        expected *= self.exposure
        return np.subtract(self.deaths, expected, out=expected)

    def saturated_loglik(self) -> float:
        if self.weights is None:
            return float(log_stirling_gap(self.deaths).sum())
        return float(log_stirling_gap(self.deaths / self.weights) @ self.weights)

    @cached_property
    def _log_crude_rate(self) -> Floats:
        return log_share(self.deaths, self.exposure)

    def _evaluate(self, eta: Floats) -> Evaluation:
        rate, is_canonical = self.mean(eta), is_exponential(self.family.link)
        expected = rate * self.exposure
        score = self.deaths - expected
        # The sum of `poisson_deviances`, without a logarithm in every row at every step.
        log_rate = eta if is_canonical else np.log(rate)
        deviance = 2 * float(self.deaths @ (self._log_crude_rate - log_rate) - score.sum())
        if is_canonical:
            return Evaluation(deviance, score, expected)
        slope = self.family.link.derivative(eta) / rate
        return Evaluation(deviance, score * slope, expected * slope**2)
