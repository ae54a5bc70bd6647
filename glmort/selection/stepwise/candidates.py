"""Fitting the models made of some of a formula's terms, all on the same rows.

Submodels of a linear model take the quick route of `submodels`. Anything else, and anything that
the quick route cannot settle, is an ordinary fit. Only a few numbers are kept of each candidate.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from glmort.arrays import Ints
from glmort.errors import LimitError, ModelError
from glmort.formula import Design, Encoder, Term
from glmort.models import Fit, Model
from glmort.models.inputs.sample import Sample
from glmort.models.problem import Estimate, Problem
from glmort.selection.stepwise.terms import Move, Scope, Terms
from glmort.solver.submodels import MOST_COEFFICIENTS, Solution, Submodels
from glmort.solver.threads import threads_for


class Outcome(NamedTuple):
    """How well a candidate fits. `failure` says why it did not converge."""

    n_params: float
    deviance: float
    failure: str | None = None


class Candidates:
    """The models within the formula of `model`. `whole` is its own fit, if that is at hand."""

    def __init__(self, model: Model, sample: Sample, whole: Fit | None = None) -> None:
        self.scope = Scope(model._parsed, model.functions)
        self._model, self._sample = model, sample
        self._encoder = (
            whole._problem.design.encoder if whole else Encoder(sample.rows, model.functions)
        )
        self._outcomes: dict[frozenset[int], Outcome] = {}
        self._solutions: dict[Terms, tuple[Solution, Estimate]] = {}
        self._submodels: _QuickRoute | None = None
        self._latest: tuple[Terms, Fit] | None = (self.scope.everything, whole) if whole else None

    def fit(self, terms: Terms) -> Fit:
        """The ordinary fit of these terms, without its warnings."""
        if self._latest is not None and self._latest[0] == terms:
            return self._latest[1]
        self._latest = None
        model = self._model_of(terms)
        problem = model._problem(self._sample, self._encoder)
        if terms in self._solutions:
            fit = _warm_fit(model, problem, self._solutions[terms][1])
        else:
            fit = model._fit(problem)
        self._latest = terms, fit
        return fit

    def stay_within(self, terms: Terms) -> None:
        """Say that later candidates have no other terms, which may open the quick route."""
        formula = self.scope.formula(terms)
        if self._submodels is not None or not all(
            isinstance(term, Term) and all(f.call != "smooth" for f in term.factors)
            for term in formula.terms
        ):
            return
        if self._refitted(terms).failure is None and _can_hold_submodels(self.fit(terms)._problem):
            with threads_for(0):
                self._submodels = _QuickRoute(self.fit(terms))

    def outcome(self, terms: Terms) -> Outcome:
        return self.outcomes([Move("", -1, terms)])[0]

    def outcomes(
        self, moves: Sequence[Move], origin: Terms | None = None, bar: Any = None
    ) -> list[Outcome]:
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

    def loglik(self, outcome: Outcome) -> float:
        return self._saturated_loglik - outcome.deviance / 2

    @cached_property
    def _saturated_loglik(self) -> float:
        return self._sample.likelihood(self._model._family).constant_terms(self._sample.weights)

    def _solve(self, route: _QuickRoute, moves: list[Move], origin: Terms | None) -> None:
        if origin in self._solutions:
            route.submodels.centre_on(self._solutions[origin][0])
        # Only the present model and its neighbours are worth their memory.
        self._solutions = {key: each for key, each in self._solutions.items() if key == origin}
        designs = {m.term: Design(self.scope.formula(m.terms), self._encoder) for m in moves}
        columns = {term: route.columns(design) for term, design in designs.items()}
        wanted = {term: own for term, own in columns.items() if own is not None}
        solved = route.submodels.solve(wanted)
        for move in moves:
            if solution := solved.get(move.term):
                typed = route.conditioning.typed(solution.coefficients)[wanted[move.term]]
                start = Estimate(typed, solution.rank, solution.rank)
                self._solutions[move.terms] = solution, start
                self._outcomes[frozenset(move.terms)] = Outcome(solution.rank, solution.deviance)

    def _refitted(self, terms: Terms) -> Outcome:
        key = frozenset(terms)
        if key not in self._outcomes:
            try:
                fit = self.fit(terms)
                self._outcomes[key] = Outcome(fit.n_params, fit.deviance, fit._estimate.failure)
            except (ModelError, LimitError) as error:
                self._outcomes[key] = Outcome(np.nan, np.nan, str(error).rstrip("."))
        return self._outcomes[key]

    def _model_of(self, terms: Terms) -> Model:
        if terms == self.scope.everything and self._model._by_likelihood:
            return self._model
        formula = self.scope.formula(terms)
        model = self._model._with_formula(formula)
        if not model._cohort_trend:
            # Without a cohort term there is no trend to forbid.
            parts = Design(formula, self._encoder).linear_parts()
            model._cohort_trend = not any("cohort" in piece.indexes for piece, _ in parts)
        return model


class _QuickRoute:
    """The submodels of a converged linear fit, and where their terms lie in its design."""

    def __init__(self, whole: Fit) -> None:
        problem, design = whole._problem, whole._problem.design
        self.conditioning = problem.conditioning
        self.submodels = Submodels(
            problem.objective(),
            self.conditioning.working(np.eye(design.size)),
            self.conditioning.working(whole._estimate.coefficients),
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
        and problem.family.link != "makeham"
        and 0 < problem.design.size <= MOST_COEFFICIENTS
    )


def _warm_fit(model: Model, problem: Problem, start: Estimate) -> Fit:
    with threads_for(problem.design.size):
        return Fit(model, problem, model._estimate(problem, like=start))
