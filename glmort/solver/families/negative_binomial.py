"""Negative binomial deaths: Poisson, with a gamma factor of mean 1 and shape θ on each cell's rate.

The variance is μ + μ²/θ. On national data θ runs to thousands, and it is infinite where there is no
overdispersion. So each formula is written as Poisson's plus a small term, which keeps its digits.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from math import exp, inf, log, pi
from typing import Any, Self

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.solver.families.base import Family, log_ratio, log_stirling_gap
from glmort.solver.families.links import is_exponential
from glmort.solver.families.poisson import Poisson
from glmort.solver.likelihood import Evaluation, Likelihood

# Beyond these, θ is taken to be as small as it can be, or infinite.
_LOG_THETA_RANGE = (log(1e-8), log(1e13))
_SERIES_FROM = 30.0


@dataclass(frozen=True)
class NegativeBinomial(Family):
    theta: float = inf

    kind = "negative_binomial"
    links = Poisson.links

    @property
    def variance_extras(self) -> dict[str, float]:
        return {"theta": self.theta}

    @property
    def is_overdispersed(self) -> bool:
        return self.theta < inf

    def with_extras(self, extras: Mapping[str, float]) -> Self:
        return replace(super().with_extras(extras), theta=extras.get("theta", self.theta))

    def nests(self, other: Family) -> bool:
        is_count = other.poisson_counts or isinstance(other, NegativeBinomial)
        return is_count and self.link._nests(other.link)

    def likelihood(
        self,
        deaths: Floats,
        exposure: Floats,
        fraction: Floats | None = None,
        weights: Floats | None = None,
    ) -> Likelihood:
        return _NegativeBinomialLikelihood.of(self, deaths, exposure, fraction, weights)

    def variances(self, expected: Floats, exposure: Floats) -> Floats:
        return expected * (1 + expected / self.theta)

    def deviances(self, deaths: Floats, expected: Floats, exposure: Floats) -> Floats:
        return 2 * np.maximum(_half_deviances(deaths, expected, self.theta), 0)

    def deviance_slopes(self, deaths: Floats, expected: Floats, exposure: Floats) -> Floats:
        excess = (deaths - expected) / (expected + self.theta)
        return 2 * (log_ratio(deaths, expected) - np.log1p(excess))

    def counts(
        self, generator: np.random.Generator, means: Floats, trials: Ints | None, weights: Any
    ) -> Ints:
        if self.theta < inf:
            shape = self.theta * weights
            means = means * generator.gamma(shape, 1 / shape, np.shape(means))
        return generator.poisson(means)

    def statsmodels(self) -> Any:
        from statsmodels.genmod import families

        if self.theta == inf:
            return Poisson(self.link).statsmodels()
        link = self._statsmodels_link()
        return link and families.NegativeBinomial(link, alpha=1 / self.theta)


class _NegativeBinomialLikelihood(Likelihood):
    """A row of weight w stands for w rows, whose total has the shape w θ."""

    family: NegativeBinomial

    def mean(self, eta: Floats) -> Floats:
        return self.family.link.inverse(eta)

    def saturated_loglik(self) -> float:
        deaths, theta = self.deaths / self._copies, self.family.theta
        loglik = log_stirling_gap(deaths)
        if theta < inf:
            loglik += _stirling(deaths + theta) - _stirling(np.array([theta]))
            loglik -= np.log1p(deaths / theta) / 2
        return float(np.sum(loglik * self._copies))

    def curvature(self, eta: Floats) -> Floats:
        """The observed information under the log link, as mgcv takes it."""
        expected, slope = self._expected_and_slope(eta)
        shape = self.family.theta * self._copies
        return slope**2 * expected * (1 + self.deaths / shape) / (1 + expected / shape) ** 2

    def best_variance(
        self, eta: Floats, leverage: Floats | None = None, drift: Floats | None = None
    ) -> dict[str, float]:
        from scipy.optimize import brentq

        expected, slope = self._expected_and_slope(eta)
        copies = self._copies
        deaths, mean = self.deaths / copies, expected / copies
        gap = deaths - mean

        @cache
        def rise(log_theta: float) -> float:
            """Twice the derivative of the log-likelihood in 1/θ."""
            theta = exp(log_theta)
            rows = gap**2 - deaths if theta == inf else _rise(deaths, mean, theta)
            if leverage is not None and drift is not None:
                stretch = 1 + mean / theta
                bend = (deaths - 2 * mean * (1 + deaths / theta) / stretch) * slope
                rows -= slope * mean * (leverage * bend - drift * gap) / stretch**2
            return float(np.sum(rows * copies))

        if not (at_poisson := rise(inf)) > 0:
            return {"theta": inf}
        lowest, highest = _LOG_THETA_RANGE
        # From the last estimate or that of the moments, walk outwards until the root is passed.
        known = self.family.theta < inf
        start = self.family.theta if known else float(np.sum(copies * mean**2)) / at_poisson
        near = min(log(max(start, 1e-8)), highest)
        step = (0.01 if known else 0.5) * (-1 if rise(near) > 0 else 1)
        while rise(near + step) * step < 0:
            near, step = near + step, 3 * step
            if not lowest < near < highest:
                return {"theta": inf if step > 0 else exp(lowest)}
        return {"theta": exp(brentq(rise, near, near + step, xtol=1e-8))}

    @property
    def _copies(self) -> Any:
        return 1.0 if self.weights is None else self.weights

    def _expected_and_slope(self, eta: Floats) -> tuple[Floats, Any]:
        """The expected deaths, and the derivative of their logarithm."""
        link, rate = self.family.link, self.mean(eta)
        return rate * self.exposure, 1.0 if is_exponential(link) else link.derivative(eta) / rate

    def _evaluate(self, eta: Floats) -> Evaluation:
        expected, slope = self._expected_and_slope(eta)
        shape = self.family.theta * self._copies if self.family.theta < inf else inf
        deviance = 2 * float(_half_deviances(self.deaths, expected, shape).sum())
        damped = slope / (1 + expected / shape)
        return Evaluation(deviance, (self.deaths - expected) * damped, expected * slope * damped)


def _half_deviances(deaths: Floats, expected: Floats, shape: Any) -> Floats:
    gap = deaths - expected
    if np.ndim(shape) or shape < inf:
        excess = gap / (expected + shape)
        # That rounds to -1 where a trial step makes the expected deaths enormous.
        is_near = not excess.min(initial=0) < -0.999
        logs = np.log1p(excess) if is_near else np.log((deaths + shape) / (expected + shape))
        gap = (deaths + shape) * logs
    return deaths * log_ratio(deaths, expected) - gap


def _rise(deaths: Floats, mean: Floats, theta: float) -> Floats:
    """Each row's share of twice the derivative of the log-likelihood in 1/θ."""
    excess = (deaths - mean) / (mean + theta)
    remainder = _stirling_slope(deaths + theta) - _stirling_slope(np.array([theta]))
    return 2 * theta**2 * (excess - np.log1p(excess) - remainder) - deaths / (1 + deaths / theta)


def _stirling(z: Floats) -> Floats:
    """What Stirling's formula leaves of log Γ(z)."""
    from scipy.special import gammaln

    square = 1 / z**2
    result = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / z
    if (small := z[z < _SERIES_FROM]).size:
        formula = (small - 0.5) * np.log(small) - small + log(2 * pi) / 2
        result[z < _SERIES_FROM] = gammaln(small) - formula
    return result


def _stirling_slope(z: Floats) -> Floats:
    from scipy.special import digamma

    square = 1 / z**2
    result = -square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))
    if (small := z[z < _SERIES_FROM]).size:
        result[z < _SERIES_FROM] = digamma(small) - np.log(small) + 0.5 / small
    return result
