"""Families: what a linear predictor means as a rate, and the likelihood of deaths given it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.solver.blocks import CHUNK_ROWS

# Below this, exp(eta) neither overflows nor swamps the 1 beside it, so the quick formulas hold.
_SAFE_LOGIT = 20.0


@dataclass(frozen=True)
class Family:
    """A distribution of deaths with its link.

    ``"log"`` gives m = exp(eta), ``"makeham"`` adds `constant` to that, ``"logit"`` gives q, and
    ``"cloglog"`` gives q = 1 - exp(-exp(eta)). ``"log_q"`` gives q = exp(eta), capped at 1. `power`
    says how a part-year row enters a binomial likelihood: by its survival (1 - q)**e, or by the
    offset log e.
    """

    name: str
    link: str
    constant: float = 0.0
    power: bool = False

    @property
    def natural(self) -> str:
        """The rate that, times the family's exposure, gives expected deaths."""
        return "m" if self.link in ("log", "makeham") else "q"

    def m(self, eta: Floats) -> Floats:
        if self.link == "logit":
            return np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))
        with np.errstate(over="ignore", divide="ignore"):
            if self.link == "log_q":
                return -np.log1p(-self.q(eta))
            return np.exp(eta) + self.constant if self.constant else np.exp(eta)

    def q(self, eta: Floats) -> Floats:
        if self.link == "log_q":
            return np.exp(np.minimum(eta, 0))
        if self.link == "logit":
            with np.errstate(over="ignore"):
                return 1 / (1 + np.exp(-eta))
        return -np.expm1(-self.m(eta))

    def eta(self, rate: Floats) -> Floats:
        """The linear predictor of a rate on the natural scale, without any constant."""
        if self.link == "logit":
            return np.log(rate) - np.log1p(-rate)
        return np.log(-np.log1p(-rate)) if self.link == "cloglog" else np.log(rate)

    def likelihood(
        self, deaths: Floats, exposure: Floats, fraction: Floats | None = None
    ) -> Likelihood:
        kind = Poisson if self.name == "poisson" else Binomial
        return kind(self, deaths, exposure, fraction)


class Evaluation(NamedTuple):
    """The deviance, and each row's first derivative and expected information in eta."""

    deviance: float
    score: Floats
    weight: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Deaths and their exposure, each already multiplied by any prior weight.

    `fraction` is the part of a year for which each binomial trial runs.
    """

    family: Family
    deaths: Floats
    exposure: Floats
    fraction: Floats | None = None

    @cached_property
    def total(self) -> float:
        """The amount of data, which sets the scale of the deviance's rounding error."""
        return float(self.deaths.sum())

    def mean(self, eta: Floats) -> Floats:
        """Expected deaths per unit of exposure."""
        raise NotImplementedError

    def evaluate(self, eta: Floats) -> Evaluation:
        if len(eta) <= CHUNK_ROWS:
            return self._evaluate(eta)
        deviance, score, weight = 0.0, np.empty(len(eta)), np.empty(len(eta))
        for rows, chunk in self._chunks:
            part, score[rows], weight[rows] = chunk._evaluate(eta[rows])
            deviance += part
        return Evaluation(deviance, score, weight)

    def score(self, eta: Floats) -> Floats:
        """The score alone, which under the canonical link is observed less expected deaths."""
        if self.family.link in ("log", "logit") and not self.family.power:
            return self.deaths - self.exposure * self.mean(eta)
        return self.evaluate(eta).score

    def take(self, rows: slice | Ints) -> Likelihood:
        fraction = None if self.fraction is None else self.fraction[rows]
        return type(self)(self.family, self.deaths[rows], self.exposure[rows], fraction)

    @cached_property
    def _chunks(self) -> list[tuple[slice, Likelihood]]:
        slices = (slice(at, at + CHUNK_ROWS) for at in range(0, len(self.deaths), CHUNK_ROWS))
        return [(rows, self.take(rows)) for rows in slices]

    def _evaluate(self, eta: Floats) -> Evaluation:
        raise NotImplementedError

    def constant_terms(self, weights: Floats | None) -> float:
        """The log-likelihood of the saturated model."""
        raise NotImplementedError

    def overshoots(self, before: Floats, after: Floats) -> bool:
        """Whether a step leaps to a probability so near 1 that the row's weight would vanish.

        The deviance does not object if those rows are deaths, and the fit would then seem settled.
        """
        if self.family.name != "binomial" or isinstance(self, LeastSquares):
            return False
        reach = 1.0 if self.family.link == "cloglog" else 5.0
        return bool(after.max() > reach and np.any(after > 2 * np.maximum(before, reach / 2)))

    def rough_eta(self) -> Floats:
        """Each row's own rate on the link scale, drawn in from 0 and 1."""
        overall = max(self.total, 1e-8) / self.exposure.sum()
        if self.fraction is not None:  # One life's outcome says next to nothing of its rate.
            return np.full(len(self.deaths), self.family.eta(np.minimum(overall, 0.9)))
        smallest = self.deaths[self.deaths > 0].min(initial=1.0)
        floor = 0.5 * np.minimum(overall * self.exposure, smallest)
        rate = np.maximum(self.deaths, floor) / self.exposure
        return self.family.eta(rate if self.family.name == "poisson" else np.minimum(rate, 0.9))


class Poisson(Likelihood):
    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta) + self.family.constant if self.family.constant else np.exp(eta)

    @cached_property
    def _log_rate(self) -> Floats:
        return _log_share(self.deaths, self.exposure)

    def _evaluate(self, eta: Floats) -> Evaluation:
        rate = self.mean(eta)
        expected = rate * self.exposure
        score = self.deaths - expected
        log_rate = np.log(rate) if self.family.constant else eta
        deviance = 2 * float(self.deaths @ (self._log_rate - log_rate) - score.sum())
        if self.family.constant:
            slope = np.exp(eta) / rate
            return Evaluation(deviance, score * slope, expected * slope**2)
        return Evaluation(deviance, score, expected)

    def constant_terms(self, weights: Floats | None) -> float:
        deaths = self.deaths if weights is None else self.deaths / weights
        terms = _log_stirling_gap(deaths)
        return float(terms.sum() if weights is None else terms @ weights)


class Binomial(Likelihood):
    @property
    def _by_hazard(self) -> bool:
        return self.family.link == "cloglog" or self.family.power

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
        hazard = self.family.m(eta)
        slope = self.family.q(eta) if self.family.link == "logit" else hazard
        if self.fraction is not None:
            hazard, slope = hazard * self.fraction, slope * self.fraction
        dying = np.maximum(-np.expm1(-hazard), np.finfo(float).tiny)
        loglik = self.deaths @ np.log(dying) - (self.exposure - self.deaths) @ hazard
        ratio = slope / dying
        score = self.deaths * ratio - self.exposure * slope
        return loglik, score, self.exposure * slope * ratio * (1 - dying)

    def constant_terms(self, weights: Floats | None) -> float:
        if self.fraction is not None:
            return 0.0
        scale = 1.0 if weights is None else weights
        deaths, trials = self.deaths / scale, self.exposure / scale
        gap = _log_stirling_gap
        return float(np.sum(scale * (gap(deaths) + gap(trials - deaths) - gap(trials))))


class LeastSquares(Likelihood):
    """Squared errors on the link scale: `deaths` holds the targets, and `exposure` the weights."""

    total = 1.0

    def rough_eta(self) -> Floats:
        return self.deaths

    def _evaluate(self, eta: Floats) -> Evaluation:
        score = self.exposure * (self.deaths - eta)
        return Evaluation(float(score @ (self.deaths - eta)), score, self.exposure)


def _log_share(part: Floats, whole: Floats | float) -> Floats:
    """log(part / whole), and 0 where the part is 0, since it is then multiplied by 0."""
    return np.log(part / whole, out=np.zeros(len(part)), where=part > 0)


def _log_stirling_gap(count: Floats) -> Floats:
    """n log n - n - log n!, of which both saturated log-likelihoods are made."""
    from scipy.special import gammaln

    return count * (_log_share(count, 1.0) - 1) - gammaln(count + 1)
