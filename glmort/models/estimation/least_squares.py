"""The classical estimators that are not maximum likelihood."""

from dataclasses import replace

import numpy as np

from glmort.arrays import Floats
from glmort.errors import DataError, DataWarning, ModelWarning, counted
from glmort.models.estimation import components
from glmort.models.estimation.identification import identify
from glmort.models.estimation.likelihood import maximise
from glmort.models.problem import Estimate, Problem
from glmort.notes import Note
from glmort.solver.likelihood import LeastSquares
from glmort.solver.objective import Objective

_VANISHED = 1e-3


def least_squares(problem: Problem, deaths: Floats | None, *, skip_zeros: bool = False) -> Estimate:
    """Regress the crude rates on the link scale. `deaths` replaces the sample's, for a replicate.

    On a full grid, Lee and Carter's least-squares optimum is the singular value decomposition;
    found by the solver, it also allows missing and clipped cells.
    """
    sample = problem.sample
    if deaths is not None and not skip_zeros:
        # A simulated zero would end the replicate, although the real data had none.
        deaths = np.clip(
            deaths, 0.5, sample.exposure - 0.5 if problem.family.natural == "q" else None
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        target = problem.family.eta((sample.deaths if deaths is None else deaths) / sample.exposure)
    unusable, cautions = ~np.isfinite(target), []
    if unusable.any():
        where = f"{counted(int(unusable.sum()), 'cell')} ({sample.rows.describe(unusable)})"
        if not skip_zeros or unusable.all():
            other = ', or use method="likelihood", the Poisson or binomial fit, which takes zeros'
            raise DataError(
                f"The rate is 0, or q is 1, in {where}, so it has no {problem.family.link.name}. "
                f"Leave those ages out{'' if sample.rates_only else other}."
            )
        bias = "which overstates mortality where deaths are few"
        fact = f"Least squares ignores {where} with a rate of 0 or 1, {bias}."
        cautions.append((DataWarning, Note("ignored_zeros", fact, 'Use method="likelihood".')))
    weights = np.where(unusable, 0.0, 1.0 if sample.weights is None else sample.weights)
    squares = LeastSquares(problem.family, np.where(unusable, 0.0, target), weights)
    estimate = maximise(problem, Objective(problem.predictor, squares))
    return replace(estimate, cautions=(*estimate.cautions, *cautions))


def singular_pairs(problem: Problem, deaths: Floats | None, adjust: str | None) -> Estimate:
    """Lee and Carter's estimator, with the share of variance about the age means explained."""
    estimate, sample = least_squares(problem, deaths), problem.sample
    eta = problem.predictor.at(problem.conditioning.working(estimate.coefficients))
    if deaths is None:
        target = problem.family.eta(sample.deaths / sample.exposure)
        _, ages = np.unique(sample.rows.column("age"), return_inverse=True)
        spread = np.square(target - (np.bincount(ages, target) / np.bincount(ages))[ages]).sum()
        explained = 1 - np.square(target - eta).sum() / spread if spread else 1.0
        estimate = replace(estimate, details={"variance_explained": float(explained)})
    return _match_yearly_deaths(problem, estimate, eta, deaths) if adjust == "deaths" else estimate


def _match_yearly_deaths(
    problem: Problem, estimate: Estimate, eta: Floats, deaths: Floats | None
) -> Estimate:
    """Solve for the first index in each year. It is not centred again, so the age effect stays."""
    likelihood = problem.sample.likelihood(problem.family, deaths)
    term = components.index_terms(problem, "year")[0]
    loading = term.multipliers(problem.design.encoder, estimate.coefficients)[0]
    years = term.times.get_indexer(problem.sample.rows.column("year"))
    shift = np.zeros(len(term.times))
    failure: str | None = (
        'no index gives the observed deaths of every year. Use adjust=None or method="likelihood"'
    )
    for _ in range(50):
        _, score, weight = likelihood.evaluate(eta + loading * shift[years])
        step = np.bincount(years, score) / np.bincount(years, weight * loading)
        reach = np.abs(loading).max() * np.abs(step)
        shift += step / np.maximum(reach, 1)
        if reach.max() < 1e-11:
            failure = estimate.failure
            break
    coefficients = estimate.coefficients.copy()
    coefficients[term.positions[0]] += shift
    return replace(estimate, coefficients=coefficients, failure=failure)


def least_absolute(problem: Problem, deaths: Floats | None, like: Estimate | None) -> Estimate:
    """Minimise Σ |D - expected deaths|, from the likelihood's estimate."""
    from scipy.optimize import minimize

    objective = problem.objective(None, deaths)
    likelihood, first = objective.likelihood, maximise(problem, objective, like)
    design = problem.predictor.linear.times(np.eye(problem.design.size))

    def distance(working: Floats) -> float:
        return float(
            np.abs(
                likelihood.deaths - likelihood.exposure * likelihood.mean(design @ working)
            ).sum()
        )

    point, failure = (
        problem.conditioning.working(first.coefficients),
        "the simplex search did not settle",
    )
    # A simplex can collapse on a kink, so it is restarted until that changes nothing.
    for _ in range(20):
        before = distance(point)
        simplex = np.r_[[point], point + 0.1 * np.eye(len(point))]
        options = {
            "initial_simplex": simplex,
            "xatol": 1e-4 if like else 1e-10,
            "fatol": np.inf,
            "maxiter": 2_000,
        }
        point = minimize(distance, point, method="Nelder-Mead", options=options).x
        if like or before - distance(point) <= 1e-12 * before:
            failure = first.failure  # type: ignore[assignment]
            break
    coefficients = identify(problem, point, first.rank).coefficients
    details = {"absolute_error": distance(point)}
    estimate = replace(first, coefficients=coefficients, failure=failure, details=details)
    expected = float(likelihood.exposure @ likelihood.mean(design @ point))
    return _judged_by_total(estimate, expected, likelihood.total)


def _judged_by_total(estimate: Estimate, expected: float, observed: float) -> Estimate:
    """Absolute errors are least at the median, which is 0 where most cells have no deaths."""
    cause = "because most cells have none or few"
    remedy = 'Use method="likelihood", or pool cells'
    if expected < _VANISHED * observed:
        return replace(estimate, failure=f"its expected deaths fall to 0, {cause}. {remedy}")
    if expected < observed / 2:
        fact = f"The fit expects {expected:,.1f} deaths of {observed:,.0f}, {cause}."
        caution = Note("too_few_expected", fact, f"{remedy}.")
        return replace(estimate, cautions=(*estimate.cautions, (ModelWarning, caution)))
    return estimate
