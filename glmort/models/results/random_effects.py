"""What a fit says of its ``random`` terms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from glmort.arrays import Floats
from glmort.errors import ModelError
from glmort.formula import Encoder, Piece
from glmort.models.problem import Estimate
from glmort.models.results import inference
from glmort.models.state import FitState
from glmort.plots import Bars, Lines, Panel
from glmort.solver.cholesky import pivoted
from glmort.solver.information import Information

_MOST_BARS = 30


class RandomTerm(NamedTuple):
    """A piece with a random coefficient for each level, and the weight of its penalty."""

    name: str
    piece: Piece
    columns: slice
    weight: float
    sd: float


def random_terms(state: FitState) -> list[RandomTerm]:
    if state.problem.smoother is None:
        return []
    design, weights, terms = state.problem.design, iter(state.estimate.penalty_weights), []
    for piece, columns in zip(design.pieces, design.piece_slices, strict=True):
        own = [] if piece.penalty is None else [next(weights) for _ in piece.penalty.weights]
        if piece.is_random:
            name = ":".join(factor.group_name for factor in piece.factors)
            sd = float(np.sqrt(inference.scale(state) / own[0]))
            terms.append(RandomTerm(name, piece, columns, own[0], sd))
    return terms


def random_effects(state: FitState, level: float) -> pd.DataFrame:
    terms = random_terms(state)
    if not terms:
        raise ModelError(
            f"{state.spec.name} has no random effect. Add one to the formula, as in "
            '"deaths ~ age + random(scheme)".'
        )
    table, encoder = inference.interval(state, level), state.problem.design.encoder
    information, frames = state.likelihood.evaluate(state.eta).weight, {}
    for term in terms:
        own = term.piece.block(encoder).squares(information)
        frame = table.iloc[term.columns].assign(credibility=own / (own + term.weight))
        if term.sd == 0:
            frame.iloc[:] = 0.0
        frames[term.name] = frame.set_axis(_levels(term.piece))
    return pd.concat(frames, names=["term", "level"])


def _levels(piece: Piece) -> pd.Index:
    """The levels of the group or, where it is crossed with more, the coefficients' labels."""
    group = next(factor for factor in piece.factors if factor.is_random)
    assert group.levels is not None
    return group.levels if len(group.levels) == piece.size else pd.Index(piece.labels())


class Marginal(NamedTuple):
    """A fit's log-likelihood and parameters once any random effects are integrated out.

    Each of them is then one parameter. `n_variances` counts those, and the family's own.
    """

    loglik: float
    n_params: float
    n_variances: int


def marginal(state: FitState, scale: float = 1.0) -> Marginal:
    """By Laplace's approximation, in units of the deviance at this `scale` of the variance."""
    problem, estimate = state.problem, state.estimate
    smoother, of_family = problem.smoother, len(state.family.variance_extras)
    if smoother is None or not smoother.is_random.any():
        return Marginal(state.loglik, estimate.n_params, of_family)
    objective, count = problem.objective(estimate), int(smoother.is_random.sum())
    point = objective.at(problem.conditioning.working(estimate.coefficients))
    random = smoother.eigenvalues[smoother.is_random].any(axis=0)
    weights = smoother.penalty(estimate.penalty_weights)[random]
    own = Information.of(
        problem.predictor.jacobian(point.coefficients).keeping(random), point.weight
    )
    own.add_diagonal(weights)
    factor = pivoted(own, known_rank=len(weights))
    sizes = weights * point.coefficients[random] ** 2 / scale
    misfit = sizes.sum() + factor.log_determinant() - np.log(weights).sum()
    # Each σ² maximises the restricted likelihood. One scoring step takes it to this one's maximum.
    kept = 1 - weights * factor.inverse().diagonal
    for term in smoother.eigenvalues[smoother.is_random][:, random]:
        slope, curvature = term @ (sizes - kept), max(term @ kept**2, 1e-300)
        step = np.clip(slope / curvature, -1, 1)
        misfit -= step * (slope - curvature * step / 2)
    loglik = state.loglik - scale * misfit / 2
    whole = pivoted(objective.information(point), None, objective.restrictions, estimate.rank)
    spent = len(weights) - weights @ whole.inverse().diagonal[random]
    n_params = round(float(estimate.n_params - spent), 6) + count
    return Marginal(float(loglik), n_params, of_family + count)


def new_level_errors(state: FitState, encoder: Encoder) -> Iterator[Floats]:
    """For each random coefficient, one standard deviation of it in the rows of a new level."""
    for term in random_terms(state):
        block = term.piece.block(encoder)
        for values in np.ones((1, 1)) if block.values is None else block.values:
            yield term.sd * values * (block.codes == block.levels)


def with_redrawn_levels(state: FitState, replicate: Estimate, seed: list[int]) -> Estimate:
    """A bootstrap replicate, had each level also been shrunk towards a draw from its own law.

    Other deaths alone leave the levels as they are, and would make whatever those share, such as
    the intercept, seem far better known than its standard error says.
    """
    terms = [term for term in random_terms(state) if term.sd > 0]
    if not terms:
        return replicate
    root, generator = inference.root(state), np.random.default_rng(seed)
    pull = sum(
        generator.normal(size=term.piece.size) / term.sd @ root[term.columns] for term in terms
    )
    moved = inference.parameters(replace(state, estimate=replicate)) + root @ pull
    return inference.with_parameters(replace(state, estimate=replicate), moved).estimate


def random_panels(state: FitState) -> list[Panel]:
    if not (terms := random_terms(state)):
        return []
    by_term = random_effects(state, 0.95).groupby("term")
    return [
        _panel(by_term.get_group(term.name).set_axis(_levels(term.piece)), term, state.family.label)
        for term in terms
    ]


def _panel(table: pd.DataFrame, term: RandomTerm, scale: str) -> Panel:
    title = f"Random effect of {term.name}, with 95% intervals (sd {term.sd:.3g})"
    label = "coefficient" if term.piece.bases else f"change in {scale}"
    is_time = term.name in ("age", "year", "cohort")
    table = table.rename_axis(term.name) if is_time else table.sort_values("estimate")
    if not is_time and len(table) <= _MOST_BARS:
        names = [f"{level} ({share:.0%})" for level, share in table["credibility"].items()]
        table = table.set_axis(pd.Index(names, name=f"{term.name} (credibility)"))
        bounds = table["lower"], table["upper"]
        return Bars(
            values=table["estimate"], interval=bounds, xlabel=label, title=title, marks={"": 0}
        )
    if not is_time:
        table = table.set_axis(pd.RangeIndex(1, len(table) + 1, name=f"{term.name}, by rank"))
    estimate, lower, upper = (table[name].rename("") for name in ("estimate", "lower", "upper"))
    return Lines(curves=estimate, bands=[(lower, upper)], levels={"": 0}, ylabel=label, title=title)
