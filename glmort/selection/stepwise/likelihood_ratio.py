"""Tests between nested models: of one fit against another, and of each term of a fit."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glmort.data.basis import basis_of
from glmort.display import Displayed, Summary
from glmort.display.result_frame import ResultFrame
from glmort.errors import ConvergenceWarning, ModelError, OptionError, name_some, warn
from glmort.models import Fit, state_of
from glmort.models.estimation.sandwich import excess_parameters
from glmort.models.results.inference import scale
from glmort.models.results.random_effects import marginal, random_terms
from glmort.models.state import FitState
from glmort.progress import progress_bar
from glmort.selection.stepwise.candidates import Candidates
from glmort.selection.stepwise.result import NO_MOVE
from glmort.selection.stepwise.terms import identity
from glmort.solver.likelihood import LeastSquares
from glmort.solver.newton import minimise
from glmort.solver.objective import Objective
from glmort.solver.starting import starting_values
from glmort.solver.threads import threads_for

# The larger model reproduces the smaller if no linear predictor differs by more than this.
_REPRODUCED = 1e-6
_NO_FREEDOM = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodRatioTest(Displayed):
    """The result of `likelihood_ratio_test`.

    Attributes
    ----------
    smaller, larger : str
        The two formulas.
    kind : {"chi-squared", "F"}
        The law to which the statistic is referred.
    statistic : float
        Twice the rise in log-likelihood or, for F, that over `df` and the dispersion.
    df : float
        The number of parameters that the larger fit adds.
    p_value : float
        The chance of so large a statistic if the smaller model is true.
    notes : tuple of str
        Why the p-value is only a guide, where it is.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> smaller, larger = gm.Gompertz().fit(men), gm.Model("deaths ~ age + year").fit(men)
    >>> test = gm.likelihood_ratio_test(smaller, larger)
    >>> test.kind, test.df, round(test.statistic)
    ('chi-squared', 1, 19492)
    """

    smaller: str
    larger: str
    kind: str
    statistic: float
    df: float
    p_value: float
    notes: tuple[str, ...]

    def _display(self) -> Summary:
        facts = {
            "smaller": self.smaller,
            "larger": self.larger,
            self.kind: self.statistic,
            "degrees of freedom": self.df,
            "p-value": self.p_value,
        }
        return Summary("Likelihood-ratio test", facts, notes=self.notes)


def likelihood_ratio_test(smaller: Fit, larger: Fit) -> LikelihoodRatioTest:
    """Test whether the larger of two nested fits is better by more than chance.

    The fall in deviance is referred to χ² on the difference in `n_params`. For a quasi family it
    is divided by that difference and by the larger fit's dispersion, and referred to F. By
    amounts, the fall is first divided by the mean size of the amounts in the directions tested, as
    in Rao and Scott's first-order correction.

    Random effects are integrated out, and each counts as one parameter, since their levels would
    otherwise stand in for a missing term. A fit without one of them, or a Poisson fit beside a
    negative binomial one, lies on the edge of the larger: the law is then an equal mixture of χ² on
    the difference and on one less.

    The fits must have the same rows, family and link. Nesting is judged by the rates and not by
    the spelling, so ``age`` is within ``C(age)``, and an offset within a free slope.

    Parameters
    ----------
    smaller, larger : Fit
        Two fits, of which the first is a special case of the second.

    Returns
    -------
    LikelihoodRatioTest

    References
    ----------
    Wilks (1938)
    Rao and Scott (1981)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> test = gm.likelihood_ratio_test(gm.CBD().fit(men), gm.Model(
    ...     "deaths ~ C(year) + C(year):age + I(age^2)", family="binomial").fit(men))
    >>> test.df, test.p_value < 0.001
    (1, True)
    """
    for fit in (smaller, larger):
        _check_fit(fit)
    _check_same_likelihood(smaller, larger)
    if not _is_within(smaller, larger):
        remedy = (
            "Give the smaller fit first."
            if _is_within(larger, smaller)
            else "Compare them by AIC or BIC, with gm.compare."
        )
        raise ModelError(
            f"{smaller.model.name} is not a special case of {larger.model.name}. {remedy}"
        )
    small, large = (marginal(state_of(fit), scale(state_of(larger))) for fit in (smaller, larger))
    df = large.n_params - small.n_params
    if df < _NO_FREEDOM:
        raise ModelError(
            f"{larger.model.name} has no more parameters than {smaller.model.name} "
            f"({large.n_params:g} and {small.n_params:g}), so there is nothing to test. "
            "Add a term that the others do not span."
        )
    fall = 2 * (large.loglik - small.loglik) / _size(state_of(smaller), state_of(larger))
    statistic, p_value = _test(fall, df, larger, large.n_variances > small.n_variances)
    return LikelihoodRatioTest(
        smaller.model.formula,
        larger.model.formula,
        "F" if _is_quasi(larger) else "chi-squared",
        float(statistic),
        df,
        float(p_value),
        tuple(_reservations(smaller, larger)),
    )


def drop_one(fit: Fit, *, progress: bool | None = None) -> pd.DataFrame:
    """Refit without each term in turn, on the same rows, and test the loss.

    A margin of an interaction has no row, since it cannot go while the interaction stays.

    Parameters
    ----------
    fit : Fit
        The fit with all the terms.
    progress : bool, optional
        Force the progress bar on or off.

    Returns
    -------
    DataFrame
        By ``term``, after a row ``(none)`` for the fit itself: the ``df`` lost; the ``deviance``,
        ``aic`` and ``bic`` without the term; the ``statistic`` and ``p_value`` of
        `likelihood_ratio_test`; and whether the refit ``converged``.

    References
    ----------
    Wilks (1938)

    Examples
    --------
    >>> import glmort as gm
    >>> periods = gm.datasets.simulated_records(10_000, seed=1).person_periods(end="2019-12-31")
    >>> table = gm.drop_one(gm.Logistic("died ~ age + smoker + region").fit(periods))
    >>> table.index[table["p_value"] < 0.01].tolist()
    ['age', 'smoker']
    """
    _check_fit(fit)
    state = state_of(fit)
    candidates = Candidates(state.spec, state.sample, state)
    scope = candidates.scope
    moves = scope.drops(scope.everything)
    candidates.stay_within(scope.everything)
    outcomes = [candidates.outcome(scope.everything)]
    with progress_bar(None, "Dropping terms", progress, len(moves)) as bar:
        outcomes += candidates.outcomes(moves, bar=bar)
    names = pd.Index([NO_MOVE, *(scope.names[move.term] for move in moves)], name="term")
    refits = pd.DataFrame(outcomes, names)
    if len(failures := refits["failure"].iloc[1:].dropna()):
        warn(
            f"The fit without {name_some(failures.index)} did not converge: {failures.iloc[0]}.",
            ConvergenceWarning,
        )
    df = fit.n_params - refits["n_params"]
    loss = 2 * (fit.loglik - refits["loglik"])
    fall, charge, on_edge = loss.copy(), df.astype(float), np.zeros(len(names), dtype=bool)
    if state.sample.amounts is not None or random_terms(state):
        df, whole = charge.copy(), marginal(state, scale(state))
        for row, move in enumerate(moves, start=1):
            if np.isfinite(loss.iloc[row]):
                without = candidates.fit(move.terms)
                part = marginal(without, scale(state))
                fall.iloc[row] = 2 * (whole.loglik - part.loglik) / _size(without, state)
                df.iloc[row] = whole.n_params - part.n_params
                on_edge[row] = whole.n_variances > part.n_variances
                charge.iloc[row] = state.charged_params - without.charged_params
    statistic, p_value = _test(fall, df.where(df >= _NO_FREEDOM), fit, on_edge)
    columns = {
        "df": df,
        "deviance": refits["deviance"],
        "aic": fit.aic + loss - 2 * charge,
        "bic": fit.bic + loss - np.log(fit.n_obs) * charge,
        "statistic": statistic.where(df >= _NO_FREEDOM),
        "p_value": p_value,
        "converged": refits["failure"].isna(),
    }
    return ResultFrame(columns)


def _test(fall: Any, df: Any, larger: Fit, on_edge: Any) -> tuple[Any, Any]:
    """The statistic and its p-value, for twice a rise in log-likelihood."""
    from scipy.special import chdtrc, fdtrc

    def tail(df: Any) -> Any:
        if not _is_quasi(larger):
            return chdtrc(df, fall)
        return fdtrc(df, larger.n_obs - larger.n_params, fall / df / larger.dispersion)

    fall = np.maximum(fall, 0.0)
    # Half of the time chance leaves a variance at 0, and that parameter gains nothing.
    fewer = np.where(df - 1 > _NO_FREEDOM, tail(np.maximum(df - 1, _NO_FREEDOM)), fall < 1e-6)
    p_value = np.where(on_edge, (tail(df) + fewer) / 2, tail(df))
    # Older versions of SciPy can give 1 where there is nothing to test.
    p_value = np.where(np.isnan(fall + df), np.nan, p_value)
    return fall / df / larger.dispersion if _is_quasi(larger) else fall, p_value


def _size(smaller: FitState, larger: FitState) -> float:
    """By amounts, the mean of the eigenvalues of H⁻¹J that the larger fit adds; 1 by lives."""
    amounts, df = larger.sample.amounts, larger.estimate.n_params - smaller.estimate.n_params
    if amounts is None or df < _NO_FREEDOM:
        return 1.0
    # Both traces are taken at the larger fit's rates, so that what they share cancels.
    weight = larger.likelihood.evaluate(larger.eta).weight
    small, large = (excess_parameters(s.problem, s.estimate, weight) for s in (smaller, larger))
    return float(np.clip(1 + (large - small) / df, amounts.sizes.min(), amounts.sizes.max()))


def _is_quasi(fit: Fit) -> bool:
    return state_of(fit).family.quasi


def _check_fit(fit: Fit) -> None:
    if not isinstance(fit, Fit):
        raise OptionError(f"This takes a fit, not {type(fit).__name__}. Give model.fit(data).")
    if not state_of(fit).spec.estimator.by_likelihood:
        raise ModelError(
            f"{fit.model.name} was not fitted by maximum likelihood, so its deviance has no known "
            'distribution. Fit it with method="likelihood", or compare by gm.compare.'
        )
    if not fit.converged:
        warn(f"{fit.notes[0]} The test uses the deviance that was reached.", ConvergenceWarning)


def _check_same_likelihood(smaller: Fit, larger: Fit) -> None:
    small, large = state_of(smaller).problem, state_of(larger).problem
    if not large.family.nests(small.family):
        raise ModelError(
            f"The fits have different likelihoods: {_likelihood_name(smaller)}, and "
            f"{_likelihood_name(larger)}. Refit one like the other, or use gm.compare."
        )
    if basis_of(small.sample.source) != basis_of(large.sample.source):
        raise ModelError("One fit is by lives and the other by amounts. Refit one like the other.")
    if not all(
        np.array_equal(getattr(small.sample, name), getattr(large.sample, name))
        for name in ("deaths", "exposure", "fraction", "weights")
    ):
        raise ModelError(
            f"The fits are not on the same rows, in the same order and with the same weights "
            f"({smaller.n_obs:,} rows and {larger.n_obs:,}). Fit both to the same data with the "
            "same options, after leaving out rows where a covariate of either is missing."
        )


def _likelihood_name(fit: Fit) -> str:
    form = getattr(fit.model, "exposure_form", None)
    return f"{fit.model.family} with the {fit.model.link} link" + (f" ({form})" if form else "")


def _is_within(smaller: Fit, larger: Fit) -> bool:
    """Whether the larger model, fitted to the smaller's linear predictor, reproduces it."""
    problem, target = state_of(larger).problem, state_of(smaller).eta
    if problem.design.products and _has_all_terms(smaller, larger):
        # A product with nothing to explain has no best loadings, and the search could stall.
        return True
    if problem.sample.rows.within() is not None:
        # Each fit weighs the ages of a group in its own way, which is no difference of model.
        small = state_of(smaller)
        rows, design = small.sample.rows.read_as(problem.sample.rows.reading), small.problem.design
        target = design.predictor(design.encoder.on(rows)).at(small.estimate.coefficients)
    squares = LeastSquares(problem.family, target, np.ones(len(target)))
    objective = Objective(problem.predictor, squares, None, problem.restrictions)
    with threads_for(problem.design.size):
        start = starting_values(objective, np.ones(problem.design.size, dtype=bool))
        closest = minimise(objective, start, max_iterations=50).point.eta
    return bool(np.abs(closest - target).max() < _REPRODUCED)


def _has_all_terms(smaller: Fit, larger: Fit) -> bool:
    small, large = state_of(smaller).problem, state_of(larger).problem
    inner, outer = small.design.formula, large.design.formula
    return (
        Counter(map(identity, inner.terms)) <= Counter(map(identity, outer.terms))
        and inner.intercept <= outer.intercept
        and np.array_equal(small.predictor.offset, large.predictor.offset)  # type: ignore[arg-type]
        and (
            large.cohort_trend
            or not small.cohort_trend
            or not small.design.indexed_by("cohort").any()
        )
    )


def _reservations(smaller: Fit, larger: Fit) -> list[str]:
    small, large = state_of(smaller).problem, state_of(larger).problem
    notes = [*smaller.notes[: not smaller.converged], *larger.notes[: not larger.converged]]
    if len(large.design.products) > len(small.design.products):
        notes.append(
            "The loadings of a product that is absent are undefined, so the p-value of an added "
            "product tends to be too small."
        )
    if large.sample.amounts is not None and larger.n_params - smaller.n_params > 1:
        notes.append(
            "By amounts, χ² has the right mean, and its p-value can be a little too small."
        )
    if large.smoother is not None and not large.smoother.is_random.all():
        notes.append("The degrees of freedom of a smooth are estimated: the p-value is rough.")
    if large.family.variance_extras and not small.family.variance_extras:
        notes.append("The larger fit is negative binomial, and the smaller one Poisson.")
    if added := [name for name in large.family.rate_extras if name not in small.family.extras]:
        notes.append(f"The {added[0]} cannot be negative, so the p-value errs on the high side.")
    return notes
