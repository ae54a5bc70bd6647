"""Choosing the weights of penalties, and the variance that they are weighed against.

With S = Σ λⱼ Sⱼ, I the information and φ the scale of the variance, the weights minimise Laplace's
approximation to the restricted likelihood,

    (deviance + b'Sb) / φ + log|I + S| - log|S|₊

at the penalised optimum b, which is mgcv's ``method="REML"``. Unlike AIC, it seldom undersmooths.
Its derivative in log λⱼ is the size of that penalty less the degrees of freedom that it leaves, so
each round moves the weights towards the balance of those two, estimates the variance again, and
refits. Only derivatives are used: with products, they hold the other side as known.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from glmort.arrays import Bools, Floats
from glmort.solver.cholesky import pivoted
from glmort.solver.inverse import Inverse
from glmort.solver.newton import Optimum, Stop
from glmort.solver.objective import Objective
from glmort.solver.smoothing import Smoother

Refit = Callable[[Objective, Optimum], tuple[Objective, Optimum]]

_MOST_ROUNDS = 100
# A weight is sought within this many powers of e of the one that balances penalty and data.
_REACH = (-16.0, 20.0)
_LONGEST_STEP = 4.0
# Derivatives of the criterion: at its minimum, and where it is too flat for the choice to matter.
_LEVEL = 1e-4
_FLAT = 2e-2
_SAME_VARIANCE = 1e-6
# A random effect with fewer degrees of freedom than this has a variance of 0.
_NO_FREEDOM = 1e-3
_STEP = 1e-4


def tune(
    objective: Objective, first: Optimum, refit: Refit, smoother: Smoother | None, weights: Floats
) -> tuple[Objective, Optimum, Floats]:
    """The best objective, its optimum and its weights, from the optimum `first` at `weights`."""
    if smoother is None:
        return *_with_best_variance(objective, first, refit), weights
    optimum, chosen = first, np.isnan(smoother.given)
    if (weights != smoother.given)[~chosen].any():
        weights = np.where(chosen, weights, smoother.given)
        objective, optimum = refit(replace(objective, penalty=smoother.penalty(weights)), first)
    if not (chosen.any() or objective.likelihood.family.variance_extras) or not optimum.converged:
        return objective, optimum, weights
    lowest, highest = np.outer(np.exp(_REACH), weights)
    longest, last = np.full(len(weights), _LONGEST_STEP), np.zeros(len(weights))
    for count in range(1, _MOST_ROUNDS + 1):
        at = _Balance(objective, optimum, smoother.shares(weights))
        is_free = np.where(at.gradient > 0, weights > lowest, weights < highest)
        moving = chosen & is_free & at.is_unsettled
        varied, change = _varied(objective, optimum, at.variance_extras)
        if not moving.any() and change < _SAME_VARIANCE:
            break
        if count == _MOST_ROUNDS:
            if max(change, np.abs(at.gradient[moving]).max(initial=0)) > _FLAT:
                optimum = replace(optimum, stop=Stop.EXHAUSTED)
            break
        step = at.step(moving)
        # A weight that swings back about as far as it came has its steps shortened.
        longest[(step * last < 0) & (np.abs(step) > 0.5 * np.abs(last))] /= 2
        last = np.clip(step, -longest, longest)
        weights = np.clip(weights * np.exp(last), lowest, highest)
        objective, optimum = refit(replace(varied, penalty=smoother.penalty(weights)), optimum)
        if not optimum.converged:
            return objective, optimum, weights
    vanished = chosen & smoother.is_random & (at.freedom < _NO_FREEDOM)
    if optimum.converged and vanished.any():
        weights = np.where(vanished, np.inf, weights)
        objective, optimum = refit(replace(objective, penalty=smoother.penalty(weights)), optimum)
    return objective, optimum, weights


def _with_best_variance(
    objective: Objective, optimum: Optimum, refit: Refit
) -> tuple[Objective, Optimum]:
    """Maximum likelihood, for the coefficients and the variance in turn."""
    for _ in range(_MOST_ROUNDS):
        if optimum.stop not in (Stop.CONVERGED, Stop.DIVERGING):
            return objective, optimum
        extras = objective.likelihood.best_variance(optimum.point.eta)
        varied, change = _varied(objective, optimum, extras)
        if change < _SAME_VARIANCE:
            return objective, optimum
        objective, optimum = refit(varied, optimum)
    return objective, replace(optimum, stop=Stop.EXHAUSTED)


def _varied(
    objective: Objective, optimum: Optimum, extras: dict[str, float]
) -> tuple[Objective, float]:
    """The objective with other extras, and the largest relative change in a row's information."""
    if not extras:
        return objective, 0.0
    varied, point = objective.with_extras(extras), optimum.point
    after = varied.likelihood.evaluate(point.eta).weight
    return varied, float((np.abs(after - point.weight) / (after + 1e-100)).max())


class _Balance:
    """The derivatives of the criterion in the logarithms of the weights, at one optimum."""

    def __init__(self, objective: Objective, optimum: Optimum, shares: Floats) -> None:
        likelihood, (coefficients, eta) = objective.likelihood, optimum.point[:2]
        jacobian = objective.predictor.jacobian(coefficients)
        point = optimum.point._replace(weight=likelihood.curvature(eta))
        information = objective.information(point)
        factor = pivoted(information, None, objective.restrictions, optimum.rank)
        self._factor, self._shares, self._inverse = factor, shares, factor.inverse()
        self._prior = _prior(shares.sum(axis=0), objective.restrictions)
        leverage = self._inverse.of_rows(jacobian)
        # How log|I + S| moves with the gradient, through the coefficients and the rows' weights.
        slope = (likelihood.curvature(eta + _STEP) - likelihood.curvature(eta - _STEP)) / _STEP / 2
        drift = factor.solve(jacobian.sums(leverage * slope))
        self.variance_extras = {}
        if likelihood.family.variance_extras:
            self.variance_extras = likelihood.best_variance(eta, leverage, jacobian.times(drift))
        self._scale = likelihood.scale(eta, float(leverage @ point.weight))
        self._forces = shares * coefficients
        self._sizes = self._forces @ coefficients / self._scale
        self.freedom = self._prior.weighted(shares) - self._inverse.weighted(shares)
        self.gradient = self._sizes - self.freedom - self._forces @ drift
        # The step that would settle a weight if the coefficients stayed as they are.
        sides = np.maximum([self._sizes - self.gradient, self._sizes], 1e-10)
        self._direct = np.log(sides[0] / sides[1])

    @property
    def is_unsettled(self) -> Bools:
        """A weight that is far too large has a small gradient too, and must still come down."""
        return (np.abs(self.gradient) > _LEVEL) | ((self._direct < -0.1) & (self.gradient > 1e-9))

    def step(self, moving: Bools) -> Floats:
        """Newton's step near the minimum, and far from it that of Fellner and Schall."""
        step = np.where(moving, self._direct, 0.0)
        if (near := moving & (np.abs(self._direct) < 1)).any():
            shares, forces = self._shares[near], self._forces[near]
            hessian = np.diag((self._sizes - self.freedom)[near])
            hessian -= 2 * forces @ self._factor.solve(forces.T) / self._scale
            hessian += self._prior.traces(shares) - self._inverse.traces(shares)
            values, vectors = np.linalg.eigh(hessian)
            step[near] = -vectors @ (self.gradient[near] @ vectors / (np.abs(values) + 1e-12))
        return step


def _prior(penalty: Floats, restrictions: Floats | None) -> Inverse:
    """The pseudo-inverse of S, within the restrictions."""
    penalised = np.flatnonzero(penalty)
    roots = penalty[penalised, None] ** -0.5
    minus = np.zeros((len(penalty), 0))
    if restrictions is not None:
        forms = restrictions / np.linalg.norm(restrictions, axis=0)
        # A restriction that the unpenalised coefficients can meet takes nothing from the others.
        free = forms[penalty == 0]
        values, vectors = np.linalg.eigh(free.T @ free)
        binding = forms[penalised] @ vectors[:, values < 1e-14]
        minus = np.zeros((len(penalty), binding.shape[1]))
        minus[penalised] = roots * np.linalg.qr(roots * binding)[0]
    return Inverse(minus[:, :0], minus, penalised[:, None], roots[:, None])
