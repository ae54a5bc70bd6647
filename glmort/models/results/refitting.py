"""Refitting a model to other deaths on the same rows."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from glmort.arrays import Floats
from glmort.errors import GlmortError
from glmort.models.estimation.warm_start import shortcut
from glmort.models.problem import Estimate, Problem
from glmort.models.state import FitState


class Refitter:
    """Gives the estimate for other deaths: by cheap steps from the fit, or else by a full refit.

    `around_fit` says that the deaths will be drawn around the fitted ones, not the observed ones.
    """

    def __init__(self, state: FitState, around_fit: bool) -> None:
        self.state = state
        self._shortcut = None
        if state.spec.estimator.by_likelihood and state.converged:
            self._shortcut = shortcut(state.problem, state.estimate, around_fit)

    def __call__(self, deaths: Floats) -> Estimate | None:
        """The estimate, converged or not; None if the estimator refuses these deaths."""
        return self.together([deaths], 1)[0]

    def together(self, deaths: Sequence[Floats], width: int) -> list[Estimate | None]:
        """The estimate for each of up to `width` sets of deaths, sooner than one by one."""
        near = self._shortcut.together(deaths, width) if self._shortcut else [None] * len(deaths)
        return [found or self._in_full(each) for found, each in zip(near, deaths, strict=True)]

    def _in_full(self, deaths: Floats) -> Estimate | None:
        state = self.state
        try:
            return state.spec.estimator.estimate(state.problem, deaths, state.estimate)
        except (GlmortError, np.linalg.LinAlgError):
            return None

    def on(self, problem: Problem) -> "Refitter":
        """The same steps for a copy of the problem, whose exposures may differ a little too."""
        moved = copy(self)
        moved.state, moved._shortcut = replace(self.state, problem=problem), copy(self._shortcut)
        if moved._shortcut is not None:
            moved._shortcut.problem = problem
        return moved

    def settled(self, deaths: Sequence[Floats]) -> list[FitState | None]:
        """Each refit, if its rates have settled. They can, even where a coefficient is infinite."""
        return [
            replace(self.state, estimate=each)
            if each is not None and (each.failure is None or each.rates_settled)
            else None
            for each in self.together(deaths, len(deaths))
        ]
