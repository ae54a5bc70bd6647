"""Fitting the models made of some of a formula's terms, all on the same rows.

Submodels of a linear model take the quick route of `submodels`. Anything else, and anything that
the quick route cannot settle, is an ordinary fit. Only a few numbers are kept of each candidate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from glmort.arrays import Ints
from glmort.errors import LimitError, ModelError
from glmort.formula import Design, Encoder, Term
from glmort.models.inputs.sample import Sample
from glmort.models.problem import Estimate, Problem
from glmort.models.state import FitState, Spec
from glmort.selection.stepwise.terms import Move, Scope, Terms
from glmort.solver.submodels import MOST_COEFFICIENTS, Solution, Submodels
from glmort.solver.threads import threads_for


class CandidateFit(NamedTuple):
    """How well a candidate fits. `failure` says why it did not converge."""

    n_params: float
    deviance: float
    loglik: float
    failure: str | None = None


class Candidates:
    """The models within the formula of `spec`. `whole` is its own fit, if that is at hand."""

    def __init__(self, spec: Spec, sample: Sample, whole: FitState | None = None) -> None:
        self.scope = Scope(spec.parsed, spec.functions)
        self._spec, self._sample = spec, sample
        self._encoder = (
            whole.problem.design.encoder if whole else Encoder(sample.rows, spec.functions)
        )
        self._outcomes: dict[frozenset[int], CandidateFit] = {}
        self._solutions: dict[Terms, tuple[Solution, Estimate]] = {}
        self._submodels: _QuickRoute | None = None
        self._latest: tuple[Terms, FitState] | None = (
            (self.scope.everything, whole) if whole else None
        )

    def fit(self, terms: Terms) -> FitState:
        """The ordinary fit of these terms, without its warnings."""
        if self._latest is not None and self._latest[0] == terms:
            return self._latest[1]
        self._latest = None
        spec = self._spec_of(terms)
        start = self._solutions[terms][1] if terms in self._solutions else None
        fit = spec.fit(spec.problem(self._sample, self._encoder), start)
        self._latest = terms, fit
        return fit

    def stay_within(self, terms: Terms) -> None:
        """Say that later candidates have no other terms, which may open the quick route."""
        formula = self.scope.formula(terms)
        if self._submodels is not None or not all(
            isinstance(term, Term) and all(f.call not in ("smooth", "random") for f in term.factors)
            for term in formula.terms
        ):
            return
        if self._refitted(terms).failure is None and _can_hold_submodels(self.fit(terms).problem):
            with threads_for(0):
                self._submodels = _QuickRoute(self.fit(terms))

    def outcome(self, terms: Terms) -> CandidateFit:
        return self.outcomes([Move("", -1, terms)])[0]

    def outcomes(
        self, moves: Sequence[Move], origin: Terms | None = None, bar: Any = None
    ) -> list[CandidateFit]:
        """The outcome of each of the moves from `origin`."""
        new = [move for move in moves if frozenset(move.terms) not in self._outcomes]
        if new and self._submodels is not None:
            with threads_for(0):
                self._solve(self._submodels, new, origin)
        outcomes = []
        for move in moves:
            outcomes.append(self._refitted(move.terms))
            if bar is not None:
                bar.update()
        return outcomes

    @cached_property
    def _saturated_loglik(self) -> float:
        return self._sample.likelihood(self._spec.family).saturated_loglik()

    def _solve(self, route: _QuickRoute, moves: list[Move], origin: Terms | None) -> None:
        if origin in self._solutions:
            route.submodels.centre_on(self._solutions[origin][0])
        # Only the present model and its neighbours are worth their memory.
        self._solutions = {key: each for key, each in self._solutions.items() if key == origin}
        designs = {m.term: Design(self.scope.formula(m.terms), self._encoder) for m in moves}
        columns = {term: route.columns(design) for term, design in designs.items()}
        wanted: dict[Any, Ints] = {term: own for term, own in columns.items() if own is not None}
        solved = route.submodels.solve(wanted)
        for move in moves:
            if solution := solved.get(move.term):
                typed = route.conditioning.typed(solution.coefficients)[wanted[move.term]]
                start = Estimate(typed, solution.rank, solution.rank)
                self._solutions[move.terms] = solution, start
                self._outcomes[frozenset(move.terms)] = CandidateFit(
                    solution.rank, solution.deviance, self._saturated_loglik - solution.deviance / 2
                )

    def _refitted(self, terms: Terms) -> CandidateFit:
        key = frozenset(terms)
        if key not in self._outcomes:
            try:
                fit = self.fit(terms)
                self._outcomes[key] = CandidateFit(
                    fit.estimate.n_params, fit.deviance, fit.loglik, fit.estimate.failure
                )
            except (ModelError, LimitError) as error:
                self._outcomes[key] = CandidateFit(np.nan, np.nan, np.nan, str(error).rstrip("."))
        return self._outcomes[key]

    def _spec_of(self, terms: Terms) -> Spec:
        if terms == self.scope.everything and self._spec.estimator.by_likelihood:
            return self._spec
        formula = self.scope.formula(terms)
        spec = self._spec.with_formula(formula)
        if spec.cohort_trend:
            return spec
        # Without a cohort term there is no trend to forbid.
        parts = Design(formula, self._encoder).linear_parts()
        return replace(spec, cohort_trend=not any("cohort" in each.indexes for each, _ in parts))


class _QuickRoute:
    """The submodels of a converged linear fit, and where their terms lie in its design."""

    def __init__(self, whole: FitState) -> None:
        problem, design = whole.problem, whole.problem.design
        self.conditioning = problem.conditioning
        self.submodels = Submodels(
            problem.objective(),
            self.conditioning.working(np.eye(design.size)),
            self.conditioning.working(whole.estimate.coefficients),
        )
        placed = zip(design.pieces, design.piece_slices, strict=True)
        self._columns = {piece.coding: columns for piece, columns in placed}

    def columns(self, design: Design) -> Ints | None:
        """Where a design's coefficients lie in the whole one; None if it is coded otherwise."""
        if not design.pieces or any(piece.coding not in self._columns for piece in design.pieces):
            return None
        return np.r_[*(self._columns[piece.coding] for piece in design.pieces)]


def _can_hold_submodels(problem: Problem) -> bool:
    return (
        not problem.design.products
        and problem.smoother is None
        and problem.restrictions is None
        and not problem.family.extras
        and problem.sample.rows.within() is None
        and 0 < problem.design.size <= MOST_COEFFICIENTS
    )
