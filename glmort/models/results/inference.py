"""Standard errors and intervals of coefficients, and of anything derived from them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import normal_quantile
from glmort.arrays import Floats
from glmort.errors import ModelError, OptionError
from glmort.models.estimation.sandwich import robust_root
from glmort.models.inputs.sample import needs_deaths
from glmort.models.results.draws import draw_deaths
from glmort.models.results.refitting import Refitter
from glmort.models.state import FitState
from glmort.solver.threads import threads_for

# Enough to know a standard error to 4%.
_SIMULATED_REFITS = 300
# In standard errors: small enough for a derivative, large enough to drown an optimiser's noise.
_DELTA_STEP = 1e-2


def parameters(state: FitState) -> Floats:
    """The coefficients, then any extras of the link."""
    return np.append(state.estimate.coefficients, list(state.family.rate_extras.values()))


def with_parameters(state: FitState, values: Floats) -> FitState:
    """The fit as it would be with other `parameters`."""
    estimate = state.estimate
    coefficients, moved = np.split(values, [len(estimate.coefficients)])
    extras = estimate.extras | dict(zip(state.family.rate_extras, moved.tolist(), strict=True))
    return replace(state, estimate=replace(estimate, coefficients=coefficients, extras=extras))


def labels(state: FitState) -> pd.Index:
    index, extras = state.problem.design.label_index, list(state.family.rate_extras)
    return index.append(pd.Index(extras)) if extras else index.view()


def params(state: FitState) -> pd.Series:
    return pd.Series(parameters(state), labels(state), name="estimate")


def std_errors(state: FitState) -> pd.Series:
    return pd.Series(np.linalg.norm(root(state), axis=1), labels(state), name="std_error")


def p_values(state: FitState) -> pd.Series:
    from scipy.special import ndtr

    errors = std_errors(state)
    return (2 * ndtr(-(params(state) / errors.where(errors > 0)).abs())).rename("p_value")


def root(state: FitState) -> Floats:
    """A matrix R such that the covariance of the parameters is R R'."""
    if "root" not in state.memo:
        if state.sample.rates_only:
            raise needs_deaths("Standard errors")
        with threads_for(state.problem.design.size):
            if state.spec.estimator.by_likelihood:
                result = robust_root(state.problem, state.estimate)
            else:
                result = _simulated_root(state)
        state.memo["root"] = result * np.sqrt(scale(state))
    return state.memo["root"]


def _simulated_root(state: FitState) -> Floats:
    """The information matrix does not describe other estimators, so their spread is simulated."""
    refit, mean = Refitter(state, around_fit=True), state.expected
    generator = np.random.default_rng(0)
    estimates = (
        refit(draw_deaths(state.sample, state.family, mean, generator))
        for _ in range(_SIMULATED_REFITS)
    )
    settled = (each for each in estimates if each and each.failure is None)
    draws = np.array([parameters(replace(state, estimate=each)) for each in settled])
    if len(draws) < _SIMULATED_REFITS / 2:
        raise ModelError(
            "This estimator's standard errors come from refits on simulated deaths, and most of "
            "those failed. Use the likelihood method, or data with more deaths."
        )
    return np.linalg.qr(draws - draws.mean(axis=0))[1].T / np.sqrt(len(draws) - 1)


def dispersion(state: FitState) -> float:
    if state.sample.rates_only:
        raise needs_deaths("Dispersion")
    freedom = state.n_obs - state.estimate.n_params
    if freedom < 1e-6:
        raise ModelError(
            "The model has a parameter for each row, which leaves none to measure dispersion."
        )
    sample, expected = state.sample, state.expected
    variances = np.maximum(state.family.variances(expected, sample.exposure), 1e-100)
    squares = (sample.deaths - expected) ** 2 / variances
    precision = sample.precision
    return float((squares.sum() if precision is None else squares @ precision) / freedom)


def scale(state: FitState) -> float:
    """What the family's variance is multiplied by."""
    return dispersion(state) if state.family.quasi else 1.0


def mean_size(state: Any) -> float:
    """What a criterion charges a fit, or an ensemble, for each parameter: 1 by lives."""
    n_params = state.estimate.n_params if isinstance(state, FitState) else state.n_params
    return state.charged_params / n_params if n_params else 1.0


def qaic(state: FitState, given: float | None) -> float:
    if given is not None and not (isinstance(given, Real) and float(given) > 0):
        raise OptionError(f"dispersion must be above 0, not {given!r}.")
    return 2 * (state.charged_params + 1) - 2 * state.loglik / (
        given or max(dispersion(state), 1.0)
    )


def interval(state: FitState, level: float) -> pd.DataFrame:
    return _normal_interval(params(state), std_errors(state).to_numpy(), level)


def odds_ratios(state: FitState, level: float) -> pd.DataFrame:
    if not state.family.log_odds:
        raise ModelError(
            f"Odds ratios need the logit link. Under the {state.family.link.name} link, exp of "
            "fit.interval() gives ratios of rates."
        )
    design = state.problem.design
    parts = zip(design.pieces, design.piece_slices, strict=True)
    covariates = np.r_[np.zeros(0, int), *(own for piece, own in parts if piece.coding)]
    logs = interval(state, level).iloc[covariates]
    with np.errstate(over="ignore"):
        ratios = np.exp(logs)
    return ratios.assign(std_error=ratios["estimate"] * logs["std_error"])


def delta(
    state: FitState, function: Callable[[FitState], Any], level: float
) -> pd.Series | pd.DataFrame:
    normal_quantile(level)
    centre, is_single = labelled_values(function(state))
    fitted = parameters(state)

    def moved(step: Floats) -> Floats:
        return np.ravel(np.asarray(function(with_parameters(state, fitted + step)), dtype=float))

    variance = np.zeros(len(centre))
    for direction in root(state).T * _DELTA_STEP:
        variance += ((moved(direction) - moved(-direction)) / (2 * _DELTA_STEP)) ** 2
    result = _normal_interval(centre, np.sqrt(variance), level)
    return result.iloc[0].rename(None) if is_single else result


def checked_function(function: Any) -> Callable[[Any], Any]:
    if not callable(function):
        raise OptionError(
            "Give a function of a fit, such as lambda fit: fit.params['age'], not "
            f"{type(function).__name__}."
        )
    return function


def labelled_values(result: Any) -> tuple[pd.Series, bool]:
    """What a user's function gave, as a flat Series, and whether that is a single number."""
    if isinstance(result, Mapping):
        raise OptionError("The function gives a dict. Have it give pandas.Series of that dict.")
    try:
        values = np.asarray(result, dtype=float)
    except (TypeError, ValueError):
        values = None
    if values is None or result is None:
        raise OptionError(
            f"The function must give a number or numbers, not {type(result).__name__}."
        )
    index = None
    if isinstance(result, pd.DataFrame):
        index = pd.MultiIndex.from_product([result.index, result.columns])
    elif isinstance(result, pd.Series):
        index = result.index
    return pd.Series(values.ravel(), index), values.ndim == 0


def _normal_interval(estimate: pd.Series, error: Floats, level: float) -> pd.DataFrame:
    reach, values = normal_quantile(level) * error, estimate.to_numpy()
    columns = {
        "estimate": values,
        "std_error": error,
        "lower": values - reach,
        "upper": values + reach,
    }
    return pd.DataFrame(columns, estimate.index)
