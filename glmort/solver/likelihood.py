"""The deviance of some deaths and its derivatives, as functions of the linear predictor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.solver.blocks import CHUNK_ROWS

if TYPE_CHECKING:
    from glmort.solver.families import Family

_BY_ROW = ("deaths", "exposure", "fraction", "weights")


class Evaluation(NamedTuple):
    """The deviance, and each row's first derivative and expected information in eta."""

    deviance: float
    score: Floats
    weight: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Deaths and their exposure, each already multiplied by any prior `weights`.

    `fraction` is the part of a year for which each binomial trial runs.
    """

    family: Family
    deaths: Floats
    exposure: Floats
    fraction: Floats | None = None
    weights: Floats | None = None

    @classmethod
    def of(
        cls,
        family: Family,
        deaths: Floats,
        exposure: Floats,
        fraction: Floats | None,
        weights: Floats | None,
    ) -> Likelihood:
        """From deaths and exposure as they were observed."""
        if weights is None:
            return cls(family, deaths, exposure, fraction)
        return cls(family, deaths * weights, exposure * weights, fraction, weights)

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
        """The score alone. Where several are `joined`, one predictor may stand for them all."""
        shape = np.broadcast_shapes(eta.shape, self.deaths.shape)
        return self._flat.evaluate(np.broadcast_to(eta, shape).ravel()).score.reshape(shape)

    def take(self, rows: slice | Ints) -> Likelihood:
        return self._with_each(lambda values: values[rows])

    @cached_property
    def _flat(self) -> Likelihood:
        return self._with_each(lambda values: np.broadcast_to(values, self.deaths.shape).ravel())

    def _with_each(self, change: Callable[[Floats], Floats]) -> Likelihood:
        by_row = {name: getattr(self, name) for name in _BY_ROW}
        changed: dict[str, Any] = {name: change(v) for name, v in by_row.items() if v is not None}
        return replace(self, **changed)

    @cached_property
    def _chunks(self) -> list[tuple[slice, Likelihood]]:
        slices = (slice(at, at + CHUNK_ROWS) for at in range(0, len(self.deaths), CHUNK_ROWS))
        return [(rows, self.take(rows)) for rows in slices]

    def _evaluate(self, eta: Floats) -> Evaluation:
        raise NotImplementedError

    def saturated_loglik(self) -> float:
        """The log-likelihood of the saturated model."""
        raise NotImplementedError

    def curvature(self, eta: Floats) -> Floats:
        """Each row's information in Laplace's approximation."""
        return self.evaluate(eta).weight

    def best_variance(
        self, eta: Floats, leverage: Floats | None = None, drift: Floats | None = None
    ) -> dict[str, float]:
        """The family's `variance_extras` that fit best at these rates.

        Given the other two, they maximise the restricted likelihood. The logarithm of its
        determinant rises by a row's `leverage` for each unit of that row's `curvature`, and by its
        `drift` for each unit of its score.
        """
        return {}

    def variances(self, expected: Floats) -> Floats:
        """The variance of `deaths`, whose means are `expected`."""
        if self.weights is None:
            return self.family.variances(expected, self.exposure)
        weights = self.weights
        return weights * self.family.variances(expected / weights, self.exposure / weights)

    def scale(self, eta: Floats, n_params: float) -> float:
        """What the family's variance is multiplied by: for a quasi family, Pearson's dispersion."""
        if not self.family.quasi or len(eta) - n_params < 1e-6:
            return 1.0
        expected = self.mean(eta) * self.exposure
        squares = (self.deaths - expected) ** 2 / np.maximum(self.variances(expected), 1e-100)
        return max(float(squares.sum()) / (len(eta) - n_params), 1e-12)

    def overshoots(self, before: Floats, after: Floats) -> bool:
        """Whether a step leaps to a probability so near 1 that the row's weight would vanish.

        The deviance does not object if those rows are deaths, and the fit would then seem settled.
        """
        return False

    def rough_eta(self) -> Floats:
        """Each row's own rate on the link scale, drawn in from 0 and 1."""
        overall = max(self.total, 1e-8) / self.exposure.sum()
        if self.fraction is not None:  # One life's outcome says next to nothing of its rate.
            return np.full(len(self.deaths), self.family.eta(np.minimum(overall, 0.9)))
        smallest = self.deaths[self.deaths > 0].min(initial=1.0)
        floor = 0.5 * np.minimum(overall * self.exposure, smallest)
        rate = np.maximum(self.deaths, floor) / self.exposure
        with np.errstate(all="ignore"):
            eta = self.family.eta(np.minimum(rate, 0.9) if self.family.bounded else rate)
        # A crude rate can lie beyond the reach of a user's link.
        inside = np.isfinite(eta)
        return eta if inside.all() else np.where(inside, eta, eta[inside].max(initial=-np.inf))


def joined(likelihoods: Sequence[Likelihood], *, as_rows: bool) -> Likelihood:
    """Several on the same cells as one, whose `score` has a row for each, or else a column."""
    first = likelihoods[0]
    if len(likelihoods) == 1:
        return first
    stacked: dict[str, Any] = {}
    for name in _BY_ROW:
        own, every = getattr(first, name), [getattr(each, name) for each in likelihoods]
        is_shared = as_rows and name != "deaths" and all(values is own for values in every)
        if own is not None and not is_shared:
            stacked[name] = np.array(every) if as_rows else np.array(every).T.copy()
    return replace(first, **stacked)


class LeastSquares(Likelihood):
    """Squared errors on the link scale: `deaths` holds the targets, and `exposure` the weights."""

    total = 1.0

    def rough_eta(self) -> Floats:
        return self.deaths

    def _evaluate(self, eta: Floats) -> Evaluation:
        score = self.exposure * (self.deaths - eta)
        return Evaluation(float(score @ (self.deaths - eta)), score, self.exposure)
