"""Binomial deaths, on as many trials as the initial exposure, or on one for each life."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.solver.families.base import Family, log_ratio, log_stirling_gap
from glmort.solver.families.links import CLogLog, Logit
from glmort.solver.likelihood import Evaluation, Likelihood

# Below this, exp(eta) neither overflows nor swamps the 1 beside it, so the quick formulas hold.
_SAFE_LOGIT = 20.0


class Binomial(Family):
    kind = "binomial"
    links = (Logit(), CLogLog())
    bounded = True

    def likelihood(
        self,
        deaths: Floats,
        exposure: Floats,
        fraction: Floats | None = None,
        weights: Floats | None = None,
    ) -> Likelihood:
        return _BinomialLikelihood.of(self, deaths, exposure, fraction, weights)

    def variances(self, expected: Floats, exposure: Floats) -> Floats:
        q = np.divide(expected, exposure, out=np.full(len(expected), np.nan), where=exposure > 0)
        return expected * np.maximum(1 - q, 0)

    def deviances(self, deaths: Floats, expected: Floats, exposure: Floats) -> Floats:
        survivors = exposure - deaths
        half = deaths * log_ratio(deaths, expected)
        return 2 * np.maximum(half + survivors * log_ratio(survivors, exposure - expected), 0)

    def deviance_slopes(self, deaths: Floats, expected: Floats, exposure: Floats) -> Floats:
        return 2 * (log_ratio(deaths, expected) - log_ratio(exposure - deaths, exposure - expected))

    def counts(
        self, generator: np.random.Generator, means: Floats, trials: Ints | None, weights: Any
    ) -> Ints:
        assert trials is not None
        return generator.binomial(trials, np.clip(means / trials, 0, 1))

    def statsmodels(self) -> Any:
        from statsmodels.genmod import families

        # The power form is a GLM only where it agrees with the offset form.
        link = None if self.power and self.log_odds else self._statsmodels_link()
        return link and families.Binomial(link)


class _BinomialLikelihood(Likelihood):
    @property
    def _by_hazard(self) -> bool:
        return self.family.power or not self.family.log_odds

    @cached_property
    def _log_fraction(self) -> Floats | None:
        return None if self.fraction is None else np.log(self.fraction)

    @cached_property
    def _saturated(self) -> float:
        survivors = self.exposure - self.deaths
        mixed = np.flatnonzero((self.deaths > 0) & (survivors > 0))
        deaths, survivors, trials = self.deaths[mixed], survivors[mixed], self.exposure[mixed]
        return float(deaths @ np.log(deaths / trials) + survivors @ np.log1p(-deaths / trials))

    def mean(self, eta: Floats) -> Floats:
        if self.fraction is None:
            return self.family.q(eta)
        if self._by_hazard:
            return -np.expm1(-self.fraction * self.family.m(eta))
        return self.family.q(eta + self._log_fraction)

    def score(self, eta: Floats) -> Floats:
        if self._by_hazard:
            return super().score(eta)
        return self.deaths - self.exposure * self.mean(eta)

    def overshoots(self, before: Floats, after: Floats) -> bool:
        reach = 5.0 if self.family.log_odds else 1.0
        return bool(after.max() > reach and np.any(after > 2 * np.maximum(before, reach / 2)))

    def _evaluate(self, eta: Floats) -> Evaluation:
        loglik, score, weight = (self._hazard if self._by_hazard else self._logit)(eta)
        return Evaluation(2 * (self._saturated - float(loglik)), score, weight)

    def _logit(self, eta: Floats) -> tuple[float, Floats, Floats]:
        if self._log_fraction is not None:
            eta = eta + self._log_fraction
        if eta.max() < _SAFE_LOGIT:
            odds = np.exp(eta)
            hazard, survival = np.log1p(odds), 1 / (1 + odds)
            expected = odds * survival * self.exposure
        else:
            hazard, survival = self.family.m(eta), self.family.q(-eta)
            expected = self.family.q(eta) * self.exposure
        loglik = self.deaths @ eta - self.exposure @ hazard
        return loglik, self.deaths - expected, expected * survival

    def _hazard(self, eta: Floats) -> tuple[float, Floats, Floats]:
        hazard, slope = self.family.link._m_and_slope(eta)
        if self.fraction is not None:
            hazard, slope = hazard * self.fraction, slope * self.fraction
        dying = np.maximum(-np.expm1(-hazard), np.finfo(float).tiny)
        loglik = self.deaths @ np.log(dying) - (self.exposure - self.deaths) @ hazard
        ratio = slope / dying
        score = self.deaths * ratio - self.exposure * slope
        return loglik, score, self.exposure * slope * ratio * (1 - dying)

    def saturated_loglik(self) -> float:
        if self.fraction is not None:
            return 0.0
        scale = 1.0 if self.weights is None else self.weights
        deaths, trials = self.deaths / scale, self.exposure / scale
        gap = log_stirling_gap
        return float(np.sum(scale * (gap(deaths) + gap(trials - deaths) - gap(trials))))
