"""Maximum likelihood for any formula: the search that its structure calls for."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from glmort.arrays import Floats
from glmort.errors import IdentificationWarning, name_some
from glmort.formula import INDEXES
from glmort.models.estimation.failures import DEGENERATE, explain_failure, no_cohort_trend
from glmort.models.estimation.identification import Identified, identify
from glmort.models.estimation.penalised_products import allowed_start, at_reported_scale
from glmort.models.estimation.stages import each_stage, stages
from glmort.models.problem import Estimate, Problem
from glmort.notes import Note
from glmort.solver.cholesky import pivoted
from glmort.solver.cohort_ridge import WEAKLY_IDENTIFIED, Ridge, minimise_near_ridge
from glmort.solver.newton import Optimum, Stop, minimise
from glmort.solver.objective import Objective
from glmort.solver.starting import from_crude_rates, from_thinned_rows, starting_values
from glmort.solver.tuning import tune

_MOST_ROUNDS = 20


def maximise(problem: Problem, objective: Objective, like: Estimate | None = None) -> Estimate:
    """Maximise the likelihood, by minimising the objective, and identify the result.

    With `like`, this is a replicate of that estimate: it starts there, and keeps the weights of
    its penalties and the extras of its variance.
    """
    if like is not None and problem.family.rate_extras:
        objective = objective.with_extras(problem.family.rate_extras)
    if like is None:
        objective, optimum, weights, inflation = _first_fit(problem, objective)
        objective, optimum, weights = _with_all_else(problem, objective, optimum, weights)
    else:
        weights = np.array(like.penalty_weights)
        objective, optimum, inflation = _replicate(problem, objective, like)
        objective, optimum = _with_rate_extras(problem, objective, optimum)
    extras = objective.likelihood.family.extras
    working, eta = optimum.point[:2]
    identified = identify(problem, working, optimum.rank, optimum.null_space, eta)
    failure = None if identified.succeeded else DEGENERATE
    if not optimum.converged:
        failure = explain_failure(problem, objective, optimum)
    cautions = _undetermined(problem, identified)
    if optimum.converged and inflation > WEAKLY_IDENTIFIED:
        cautions.append(_weakness(problem, inflation))
    return Estimate(
        identified.coefficients,
        optimum.rank,
        _degrees_of_freedom(objective, optimum) + len(extras),
        optimum.iterations,
        failure,
        tuple((IdentificationWarning, caution) for caution in cautions),
        extras,
        tuple(weights.tolist()),
        optimum.stop in (Stop.CONVERGED, Stop.DIVERGING),
    )


def _first_fit(problem: Problem, objective: Objective) -> tuple[Objective, Optimum, Floats, float]:
    """The optimum at moderate weights, with those, and the inflation of `_search`."""
    smoother = problem.smoother
    if smoother is None:
        optimum, inflation = _search(problem, objective)
        return objective, optimum, np.zeros(0), inflation
    crude = objective.at(np.zeros(problem.design.size), objective.likelihood.rough_eta())

    def penalised_at(coefficients: Floats) -> tuple[Objective, Floats]:
        diagonal = objective.predictor.jacobian(coefficients).squares(crude.weight)
        weights = smoother.starting_weights(smoother.balanced_weights(diagonal))
        return replace(objective, penalty=smoother.penalty(weights)), weights

    # At zero a product has no information, so its penalty is as good as absent.
    penalised, weights = penalised_at(crude.coefficients)
    if not problem.has_penalised_products:
        optimum, inflation = _search(problem, penalised)
        return penalised, optimum, weights, inflation
    if _ridge(problem, stages(problem)[0]) is None:
        rough = starting_values(penalised, np.ones(problem.design.size, dtype=bool))
        start, inflation = allowed_start(problem, penalised, crude, rough, flat=True), 1.0
    else:
        optimum, inflation = _search(problem, penalised)
        start = allowed_start(problem, penalised, crude, optimum.point.coefficients, flat=False)
    penalised, weights = penalised_at(start)
    return *_descend(problem, penalised, start), weights, inflation


def _replicate(
    problem: Problem, objective: Objective, like: Estimate
) -> tuple[Objective, Optimum, float]:
    start = problem.conditioning.working(like.coefficients)
    if problem.has_penalised_products:
        return *_descend(problem, objective, start, like.rank), 1.0
    if not problem.has_two_stages:
        optimum = minimise(objective, start, known_rank=like.rank, max_iterations=30)
        if optimum.converged:
            return objective, optimum, 1.0
    return objective, *_search(problem, objective)


def _descend(
    problem: Problem,
    objective: Objective,
    start: Floats,
    rank: int = 0,
    near: Optimum | None = None,
) -> tuple[Objective, Optimum]:
    """The optimum near `start`, and the objective with any restrictions that hold there."""
    once = partial(_from_start, problem, rank=rank)
    if problem.has_penalised_products:
        # Where the scale of a product is held, the restrictions move, and no factor serves twice.
        return at_reported_scale(problem, objective, start, once)
    return objective, once(objective, start, near=near)


def _from_start(
    problem: Problem,
    objective: Objective,
    start: Floats,
    rank: int = 0,
    near: Optimum | None = None,
) -> Optimum:
    if problem.has_two_stages:
        return _in_two_stages(problem, objective, start)[0]
    return minimise(objective, start, known_rank=rank, near=near)


def _with_all_else(
    problem: Problem, objective: Objective, optimum: Optimum, weights: Floats
) -> tuple[Objective, Optimum, Floats]:
    """Estimate the weights and the family's extras. Those of its two kinds take turns."""
    family = problem.family
    for _ in range(_MOST_ROUNDS):
        before = list(objective.likelihood.family.rate_extras.values())
        objective, optimum, weights = tune(
            objective, optimum, partial(_refit, problem), problem.smoother, weights
        )
        if any(before):
            objective, optimum = _refit(problem, objective.with_extras(family.rate_extras), optimum)
        objective, optimum = _with_rate_extras(problem, objective, optimum)
        after = list(objective.likelihood.family.rate_extras.values())
        is_due = optimum.converged and after and family.variance_extras
        if not is_due or np.allclose(before, after, 1e-6, 0):
            break
    return objective, optimum, weights


def _with_rate_extras(
    problem: Problem, objective: Objective, without: Optimum
) -> tuple[Objective, Optimum]:
    search = partial(_from_start, problem)
    optimum, extras = objective.likelihood.family.fit_extras(objective, without, search)
    return objective.with_extras(extras) if extras else objective, optimum


def _refit(problem: Problem, objective: Objective, near: Optimum) -> tuple[Objective, Optimum]:
    """The optimum of a slightly different objective."""
    objective, optimum = _descend(problem, objective, near.point.coefficients, near.rank, near)
    # A rate that has all but reached 0 no longer moves, and would pass for a converged one.
    stop = near.stop if near.stop is Stop.DIVERGING else optimum.stop
    return objective, replace(optimum, stop=stop, rank=near.rank, null_space=near.null_space)


def _search(problem: Problem, objective: Objective) -> tuple[Optimum, float]:
    """The optimum, and how far cohort terms have inflated an age-period product."""
    if problem.has_two_stages:
        return _in_two_stages(problem, objective)
    return _from_the_data(objective, _ridge(problem, list(range(len(problem.design.products)))))


def _from_the_data(objective: Objective, ridge: Ridge | None) -> tuple[Optimum, float]:
    if ridge is not None:
        return minimise_near_ridge(objective, ridge)
    start = from_thinned_rows(objective)
    if start is None and not objective.predictor.products:
        return from_crude_rates(objective), 1.0
    if start is None:
        everything = np.ones(objective.predictor.size, dtype=bool)
        # Two sweeps save a factorisation. They know nothing of penalties or restrictions.
        is_plain = objective.penalty is None and objective.restrictions is None
        start = starting_values(objective, everything, sweeps=2 * is_plain)
        if objective.restrictions is not None:
            # The indexes of products start without regard to the restrictions.
            start, _ = objective.regress(objective.at(start), start, everything)
    return minimise(objective, start), 1.0


def _ridge(problem: Problem, numbers: list[int]) -> Ridge | None:
    """The cohort ridge of the model made of the linear terms and these products, if it has one."""
    products = [problem.design.products[number] for number in numbers]
    in_cohort_index = problem.conditioning.reordered(problem.design.indexed_by("cohort"))
    cohort = in_cohort_index[problem.predictor.columns_with(numbers)]
    periods = [n for n, product in enumerate(products) if "year" in product.index.indexes]
    if not periods or not cohort.any():
        return None
    first, *others = products[periods[0]].loading.factors
    is_by_age = first.index == "age" and not first.is_smoothed and not others
    ages = np.asarray(first.levels, dtype=float) if is_by_age else None
    in_cohorts = tuple(n for n, product in enumerate(products) if "cohort" in product.index.indexes)
    return Ridge(periods[0], ages, cohort, in_cohorts)


def _in_two_stages(
    problem: Problem, objective: Objective, start: Floats | None = None
) -> tuple[Optimum, float]:
    """The common products, then each group's deviation with those held."""
    coefficients, step = np.zeros(problem.design.size), np.zeros(problem.design.size)
    outcomes, ridges = [], cache(lambda numbers: _ridge(problem, list(numbers)))
    for numbers, columns, stage in each_stage(problem, objective, coefficients):
        if start is None:
            outcomes.append(_from_the_data(stage, ridges(tuple(numbers))))
        else:
            outcomes.append((minimise(stage, start[columns]), 1.0))
        coefficients[columns] = outcomes[-1][0].point.coefficients
        step[columns] = outcomes[-1][0].last_step
    point, (first, *later) = objective.at(coefficients), (each for each, _ in outcomes)
    stop = next((each.stop for each in (first, *later) if not each.converged), Stop.CONVERGED)
    iterations = first.iterations + max(each.iterations for each in later)
    rank = pivoted(objective.information(point), None, objective.restrictions).rank
    return Optimum(point, stop, iterations, rank, step), outcomes[0][1]


def _degrees_of_freedom(objective: Objective, optimum: Optimum) -> float:
    """The rank or, under a penalty S, the trace of (I + S)⁻¹ I."""
    if objective.penalty is None:
        return optimum.rank
    information = objective.information(optimum.point)
    factor = pivoted(information, None, objective.restrictions, optimum.rank)
    return factor.rank - float(factor.inverse().weighted(objective.penalty[None])[0])


def _undetermined(problem: Problem, identified: Identified) -> list[Note]:
    """A caution for each way in which the data leaves coefficients open."""
    cautions = []
    if identified.aliased:
        cautions.append(_aliasing(problem, identified.aliased, identified.entangled))
    # A curve in year or cohort is meant to overlap an index; the fit's display notes that.
    if covariates := [p.term for p in identified.overlapping if not p.variables & set(INDEXES)]:
        cautions.append(_absorption(covariates))
    for piece in problem.design.pieces:
        if piece.indexes and not all(basis.columns.any() for basis in piece.bases.values()):
            fact = f"{piece.term} is 0 in every row, so its coefficients are not determined."
            cautions.append(Note("empty_term", fact, "Widen the data, or drop the term."))
    return cautions


def _aliasing(problem: Problem, aliased: tuple[int, ...], entangled: tuple[str, ...]) -> Note:
    labels = [problem.design.labels[position] for position in aliased]
    verb = "is" if len(labels) == 1 else "are"
    return Note(
        "aliased",
        f"The data cannot tell apart the terms {name_some(entangled, most=10)}, or lacks some "
        f"combination of their levels, so {name_some(labels)} {verb} held at 0. Fitted rates are "
        "not affected.",
        "Drop a term, or merge levels.",
    )


def _absorption(terms: list[str]) -> Note:
    return Note(
        "absorbed",
        f"The data cannot tell {name_some(dict.fromkeys(terms))} from an index that has a "
        "coefficient for each year or cohort. Fitted rates are not affected, but the split between "
        "them is a convention, and so is its standard error.",
        "To measure the effect, replace the index with a trend or a spline.",
    )


def _weakness(problem: Problem, inflation: float) -> Note:
    remedy = (
        f"Use {no_cohort_trend()}, which forbids a linear trend in the cohort index."
        if problem.cohort_trend
        else "Use a model without a cohort term, or more years."
    )
    return Note(
        "weak_fit",
        f"The fit is weakly identified: its period index is {inflation:,.0f} times its usual size, "
        "and an opposite trend in the cohort index cancels it. The fitted rates are sound, but "
        "forecasts are unreliable.",
        remedy,
    )
