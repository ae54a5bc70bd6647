"""Refitting a model to other deaths on the same rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glmort.arrays import Floats
from glmort.errors import GlmortError
from glmort.formula.loadings import Orientation
from glmort.models.estimation.warm_start import Case, shortcut
from glmort.models.problem import Estimate, Problem
from glmort.models.state import FitState


class Refitter:
    """Gives the estimate for other deaths: by cheap steps from the fit, or else by a full refit.

    `around_fit` says that the deaths will be drawn around the fitted ones, not the observed ones.
    """

    def __init__(self, state: FitState, around_fit: bool) -> None:
        self.state = state
        self._orientation = Orientation(state.problem.design, state.estimate.coefficients)
        self._shortcut = None
        if state.spec.estimator.by_likelihood and state.converged:
            self._shortcut = shortcut(state.problem, state.estimate, around_fit)

    def __call__(self, deaths: Floats) -> Estimate | None:
        """The estimate, converged or not; None if the estimator refuses these deaths."""
        return self.together([deaths], 1)[0]

    def together(self, deaths: Sequence[Floats], width: int) -> list[Estimate | None]:
        """The estimate for each of up to `width` sets of deaths, sooner than one by one."""
        return self.of_cases([(self.state.problem, each) for each in deaths], width)

    def of_cases(self, cases: Sequence[Case], width: int) -> list[Estimate | None]:
        """As `together`, for deaths that each come with their own copy of the problem."""
        near = self._shortcut.together(cases, width) if self._shortcut else [None] * len(cases)
        pairs = zip(near, cases, strict=True)
        return [self._turned(found or self._in_full(*each)) for found, each in pairs]

    def _turned(self, estimate: Estimate | None) -> Estimate | None:
        """With its loadings pointing the way of the fit's."""
        if estimate is None or (signs := self._orientation.signs(estimate.coefficients)) is None:
            return estimate
        return replace(estimate, coefficients=estimate.coefficients * signs)

    def _in_full(self, problem: Problem, deaths: Floats) -> Estimate | None:
        try:
            return self.state.spec.estimator.estimate(problem, deaths, self.state.estimate)
        except (GlmortError, np.linalg.LinAlgError):
            return None

    def settled(self, deaths: Sequence[Floats]) -> list[FitState | None]:
        """Each refit, if its rates have settled. They can, even where a coefficient is infinite."""
        return [
            replace(self.state, estimate=each)
            if each is not None and (each.failure is None or each.rates_settled)
            else None
            for each in self.together(deaths, len(deaths))
        ]
