"""Stepwise selection: take the best single move until none improves the criterion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import one_of
from glmort.errors import ConvergenceWarning, ModelWarning, OptionError, name_some, warn
from glmort.models import Fit, Model, model_from, spec_of
from glmort.models.inputs.money import warn_of_money
from glmort.models.inputs.sample import needs_deaths
from glmort.models.model import spelt_out
from glmort.models.named.logistic import model_of
from glmort.models.results import inference
from glmort.progress import progress_bar
from glmort.selection.stepwise.candidates import CandidateFit, Candidates
from glmort.selection.stepwise.result import NO_MOVE, Stepwise
from glmort.selection.stepwise.terms import Move, Scope, Terms

DIRECTIONS = ("backward", "forward", "both")
# Scores this close are equal, as they are when a term is aliased with the others.
_TIE = 1e-6


def stepwise(
    model: Model | str,
    data: Any,
    *,
    direction: str = "backward",
    criterion: str = "aic",
    keep: str | Sequence[str] | None = None,
    start: str | Sequence[str] | None = None,
    clip_cohorts: int = 0,
    weights: Any = None,
    basis: str = "lives",
    progress: bool | None = None,
) -> Stepwise:
    """Choose among a model's terms, by adding or dropping one at a time.

    Each step takes the move with the lowest k `n_params` - 2 `loglik`, where k is 2 for AIC and
    log `n_obs` for BIC, until no move lowers it. Whole terms move, an interaction is never without
    those of its margins that the formula has, and every candidate has the same rows and offsets.
    A quasi family divides `loglik` by the dispersion of the whole model, as `Fit.qaic` does. By
    amounts, the criterion is that of `compare`, and the steps' `n_params` is tr(H⁻¹J) / φ.

    A search never moves from a model that converged to one that did not, and warns if that
    changed its path.

    Parameters
    ----------
    model : Model, or a formula
        It has every term that may be chosen. A formula is logistic if it starts ``died ~``, and
        otherwise Poisson.
    data, clip_cohorts, weights, basis
        As for `Model.fit`. A row that the whole formula cannot use is left out for all.
    direction : {"backward", "forward", "both"}
        Whether a step drops a term, adds one, or may do either.
    criterion : {"aic", "bic"}
        What the search lowers. BIC keeps fewer terms.
    keep : str or list of str, optional
        Terms that every candidate has, as ``"age + sex"`` or ``["age", "sex"]``.
    start : str or list of str, optional
        The first model's terms, or "full" or "intercept". Backward starts from the full formula
        by default, and the others from the intercept. Kept terms and margins are added to it.
    progress : bool, optional
        Force the progress bar on or off.

    Returns
    -------
    Stepwise
        The chosen fit, and every candidate of every step.

    References
    ----------
    Venables and Ripley (2002)
    Akaike (1974)
    Schwarz (1978)

    Examples
    --------
    >>> import glmort as gm
    >>> periods = gm.datasets.simulated_records(10_000, seed=1).person_periods(end="2019-12-31")
    >>> model = gm.Logistic("died ~ age + sex + smoker + region + distance")
    >>> selection = gm.stepwise(model, periods, criterion="bic")
    >>> selection.moves, selection.terms
    (['- region', '- distance'], ['age', 'sex', 'smoker'])
    """
    one_of("direction", direction, DIRECTIONS)
    one_of("criterion", criterion, ("aic", "bic"))
    model = model_of(model) if isinstance(model, str) else model
    if not isinstance(model, Model):
        raise OptionError(
            f"stepwise takes a model, not {type(model).__name__}. For a fit, give fit.model."
        )
    model = spelt_out(model, data, weights)
    spec = spec_of(model)
    scope = Scope(spec.parsed, spec.functions)
    kept = scope.read("keep", keep)
    first = scope.with_margins(kept + _starting_terms(scope, start, direction))
    sample = spec.sample(spec.on_basis(data, basis), clip_cohorts, weights)
    warn_of_money(weights, sample)
    if sample.rates_only:
        raise needs_deaths("Stepwise selection")
    if not spec.estimator.by_likelihood:
        warn(
            f"{criterion.upper()} compares likelihoods, so every candidate is fitted by maximum "
            f"likelihood, and not by the estimator of {model.name}.",
            ModelWarning,
        )
    candidates = Candidates(spec, sample)
    dispersion = None
    if spec.family.quasi:
        dispersion = max(inference.dispersion(candidates.fit(scope.everything)), 1.0)
    penalty = 2.0 if criterion == "aic" else float(np.log(len(sample.rows)))
    size = None if sample.amounts is None else inference.mean_size(candidates.fit(scope.everything))
    search = _Selection(candidates, direction, kept, penalty, dispersion, size)
    last, steps = search.run(first, progress)
    state = candidates.fit(last)
    state.warn()
    fit = Fit(model if state.spec is spec else model_from(state.spec), state)
    doubts = _doubts(steps)
    for doubt in doubts:
        warn(doubt, ConvergenceWarning)
    terms = tuple(scope.names[term] for term in last)
    return Stepwise(fit, terms, steps, direction, criterion, dispersion, tuple(doubts))


def _starting_terms(scope: Scope, start: Any, direction: str) -> Terms:
    if start is None:
        return scope.everything if direction == "backward" else ()
    if isinstance(start, str) and start in ("full", "intercept") and start not in scope.names:
        return scope.everything if start == "full" else ()
    return scope.read("start", start)


@dataclass(frozen=True, eq=False)
class _Selection:
    candidates: Candidates
    direction: str
    keep: Terms
    penalty: float
    dispersion: float | None
    size: float | None

    def run(self, terms: Terms, progress: bool | None) -> tuple[Terms, pd.DataFrame]:
        """The last model's terms, and a row for each candidate of each step."""
        candidates, visited, rows = self.candidates, set(), []
        with progress_bar(None, "Selecting", progress) as bar:
            if self.direction != "backward":
                candidates.stay_within(candidates.scope.everything)
            while frozenset(terms) not in visited:
                visited.add(frozenset(terms))
                if self.direction == "backward":
                    candidates.stay_within(terms)
                current = candidates.outcome(terms)
                if np.isnan(current.deviance):
                    candidates.fit(terms)  # With no score to improve on, the error is the user's.
                moves = self._moves(terms)
                bar.set_description(f"Step {len(visited)}", refresh=False)
                bar.total = bar.n + len(moves)
                outcomes = [current, *candidates.outcomes(moves, terms, bar)]
                moves = [Move(NO_MOVE, -1, terms), *moves]
                outcomes = list(map(self._by_amounts, moves, outcomes))
                current = outcomes[0]
                best = self._best(moves, outcomes, visited)
                rows += [
                    self._row(len(visited), move, outcome, current, move is best)
                    for move, outcome in zip(moves, outcomes, strict=True)
                ]
                terms = best.terms
        steps = pd.DataFrame(rows).sort_values(["step", "score"], kind="stable")
        return terms, steps.reset_index(drop=True)

    def _moves(self, terms: Terms) -> list[Move]:
        scope = self.candidates.scope
        drops = [] if self.direction == "forward" else scope.drops(terms, self.keep)
        return drops + ([] if self.direction == "backward" else scope.additions(terms))

    def _by_amounts(self, move: Move, outcome: CandidateFit) -> CandidateFit:
        """The outcome on the scale of the criterion, where `size` is φ."""
        if self.size is None or np.isnan(outcome.deviance):
            return outcome
        return outcome._replace(
            n_params=self.candidates.fit(move.terms).charged_params / self.size,
            deviance=outcome.deviance / self.size,
            loglik=outcome.loglik / self.size,
        )

    def _score(self, outcome: CandidateFit) -> float:
        n_params = outcome.n_params + (self.dispersion is not None)
        misfit = -2 * outcome.loglik / (self.dispersion or 1.0)
        return self.penalty * n_params + misfit

    def _best(self, moves: list[Move], outcomes: list[CandidateFit], visited: set[Any]) -> Move:
        """The first move is to stay. Of equal scores the shortest model wins, with early terms."""
        scores = {
            move: self._score(outcome)
            for move, outcome in zip(moves, outcomes, strict=True)
            if np.isfinite(outcome.deviance)
            and (outcome.failure is None or outcomes[0].failure is not None)
            and (move is moves[0] or frozenset(move.terms) not in visited)
        }
        lowest = min(scores.values())
        tied = [move for move, score in scores.items() if score <= lowest + _TIE]
        return min(tied, key=lambda move: (len(move.terms), sorted(move.terms)))

    def _row(
        self, step: int, move: Move, outcome: CandidateFit, current: CandidateFit, chosen: bool
    ) -> dict[str, Any]:
        return {
            "step": step,
            "move": move.label,
            "n_params": outcome.n_params,
            "deviance": outcome.deviance,
            "score": self._score(outcome),
            "change": self._score(outcome) - self._score(current),
            "converged": outcome.failure is None,
            "chosen": chosen,
            "failure": outcome.failure or "",
        }


def _doubts(steps: pd.DataFrame) -> list[str]:
    """Where a fit that did not converge has, or may have, changed the path."""
    to_beat = steps["step"].map(steps[steps["chosen"]].set_index("step")["score"])
    failed = ~steps["converged"]
    passed_over = failed & ~steps["chosen"] & ~(steps["score"] >= to_beat - _TIE)
    stood_on = failed & (steps["move"] == NO_MOVE) & ~steps["chosen"]
    doubts = []
    if stood_on.any():
        doubts.append(
            f"The model did not converge at step {name_some(steps['step'][stood_on])}, so the move "
            f"from it rests on the deviance that was reached: {steps['failure'][stood_on].iloc[0]}."
        )
    if passed_over.any():
        moves = steps["move"][passed_over].unique()
        doubts.append(
            f"Passed over {name_some(map(repr, moves))}, which may be better but did not converge: "
            f"{steps['failure'][passed_over].iloc[0]}. Each case is in .steps."
        )
    return doubts
