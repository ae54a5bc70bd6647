"""What the solver minimises: the deviance of a predictor, plus any quadratic penalty."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from glmort.arrays import Bools, Floats, Ints
from glmort.solver.cholesky import Cholesky, pivoted
from glmort.solver.information import Information
from glmort.solver.likelihood import Likelihood
from glmort.solver.predictor import Predictor, Sides
from glmort.solver.structured.bands import information_of


class Point(NamedTuple):
    """Coefficients and what follows from them. `value` is infinite where the rates overflow."""

    coefficients: Floats
    eta: Floats
    value: float
    score: Floats
    weight: Floats
    sides: Sides


@dataclass(frozen=True, eq=False)
class Objective:
    """``deviance + Σ penalty b²``, over the coefficients b with ``restrictions' b = 0``."""

    predictor: Predictor
    likelihood: Likelihood
    penalty: Floats | None = None
    restrictions: Floats | None = None

    def at(self, coefficients: Floats, eta: Floats | None = None) -> Point:
        with np.errstate(all="ignore"):
            sides = self.predictor.sides(coefficients)
            eta = self.predictor.at(coefficients, sides) if eta is None else eta
            value, score, weight = self.likelihood.evaluate(eta)
            if self.penalty is not None:
                value += float(self.penalty @ coefficients**2)
        return Point(
            coefficients, eta, value if np.isfinite(value) else np.inf, score, weight, sides
        )

    def with_extras(self, extras: Mapping[str, float]) -> Objective:
        """The objective at other values of the family's extra parameters."""
        family = self.likelihood.family.with_extras(extras)
        return replace(self, likelihood=replace(self.likelihood, family=family))

    def with_products(self, numbers: Sequence[int], held: Floats) -> Objective:
        """The objective in the linear terms and these products; the others stay as in `held`."""
        whole, columns = self.predictor, self.predictor.columns_with(numbers)
        others = held.copy()
        others[columns] = 0
        return Objective(
            Predictor(whole.linear, [whole.products[n] for n in numbers], self._held(others)),
            self.likelihood,
            None if self.penalty is None else self.penalty[columns],
            self.restrictions_among(columns),
        )

    def _held(self, coefficients: Floats) -> Floats | None:
        """The predictor, which at a start is often no more than the offset."""
        return self.predictor.at(coefficients) if coefficients.any() else self.predictor.offset

    def restrictions_among(self, columns: Ints | Bools) -> Floats | None:
        """The restrictions that bear on some coefficients, when the others are held."""
        if self.restrictions is None or not (forms := self.restrictions[columns]).any():
            return None
        bearing = forms.any(axis=0)
        if bearing.sum() == 1:
            return forms[:, bearing]
        # Several may come to the same, or to rounding error, on these coefficients alone.
        forms = forms[:, bearing] / np.linalg.norm(self.restrictions[:, bearing], axis=0)
        values, vectors = np.linalg.eigh(forms.T @ forms)
        return forms if values[0] > 1e-13 else forms @ vectors[:, values > 1e-13]

    def gradient(self, point: Point) -> Floats:
        """The gradient of the penalised log-likelihood."""
        gradient = self.predictor.sums(point.sides, point.score)
        return gradient if self.penalty is None else gradient - self.penalty * point.coefficients

    def information(self, point: Point) -> Information:
        """The expected information, penalty included."""
        information = self.predictor.information(point.coefficients, point.weight)
        if self.penalty is not None:
            information.add_diagonal(self.penalty)
        return information

    def regress(self, around: Point, coefficients: Floats, free: Bools) -> tuple[Floats, Cholesky]:
        """One reweighted least-squares fit, linearised at the rates of `around`.

        The loadings of `coefficients` are kept, and so is whatever is not `free`.
        """
        linear = ~self.predictor.loadings
        design = self.predictor.given_loadings(coefficients)
        information = information_of(design, around.weight)
        if self.penalty is not None:
            information.add_diagonal(self.penalty[linear])
        factor = pivoted(information, free[linear], self.restrictions_among(linear))
        result = np.where(linear & free, 0.0, coefficients)
        gap = around.eta if (held := self._held(result)) is None else around.eta - held
        result[linear] += factor.solve(design.sums(around.weight * gap + around.score))
        return result, factor
