"""Standard errors and intervals of coefficients, and of anything derived from them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort.arguments import normal_quantile
from glmort.arrays import Floats
from glmort.errors import ModelError, OptionError
from glmort.models.estimation.covariance import likelihood_root
from glmort.models.estimation.refitting import Refitter, draw_deaths
from glmort.models.problem import Estimate
from glmort.models.results.prediction import needs_deaths
from glmort.solver.threads import threads_for

if TYPE_CHECKING:
    from glmort.models.fit import Fit

# Enough to know a standard error to 4%.
_SIMULATED_REFITS = 300
# In standard errors: small enough for a derivative, large enough to drown an optimiser's noise.
_DELTA_STEP = 1e-2


def parameters(fit: Fit, estimate: Estimate | None = None) -> Floats:
    estimate = estimate or fit._estimate
    if fit._problem.family.link == "makeham":
        return np.append(estimate.coefficients, estimate.constant)
    return estimate.coefficients


def labels(fit: Fit) -> pd.Index:
    return pd.Index(
        fit._problem.design.labels + ["constant"] * (fit._problem.family.link == "makeham")
    )


def root(fit: Fit) -> Floats:
    """A matrix R such that the covariance of the parameters is R R'."""
    problem = fit._problem
    if problem.sample.rates_only:
        raise needs_deaths("Standard errors")
    with threads_for(problem.design.size):
        result = (
            likelihood_root(problem, fit._estimate)
            if fit.model._by_likelihood
            else _simulated_root(fit)
        )
    return result * np.sqrt(fit.dispersion) if fit.model.family.startswith("quasi") else result


def _simulated_root(fit: Fit) -> Floats:
    """The information matrix does not describe other estimators, so their spread is simulated."""
    refit = Refitter(fit.model, fit._problem, fit._estimate, around_fit=True)
    mean, generator = fit.predict(kind="deaths").to_numpy(), np.random.default_rng(0)
    estimates = (
        refit(draw_deaths(fit._problem, mean, generator)) for _ in range(_SIMULATED_REFITS)
    )
    draws = np.array([each.coefficients for each in estimates if each and each.failure is None])
    if len(draws) < _SIMULATED_REFITS / 2:
        raise ModelError(
            "This estimator's standard errors come from refits on simulated deaths, and most of "
            "those failed. Use the likelihood method, or data with more deaths."
        )
    return np.linalg.qr(draws - draws.mean(axis=0))[1].T / np.sqrt(len(draws) - 1)


def dispersion(fit: Fit) -> float:
    freedom = fit.n_obs - fit.n_params
    if freedom < 1e-6:
        raise ModelError(
            "The model has a parameter for each row, which leaves none to measure dispersion."
        )
    return float(np.square(fit.residuals("pearson").to_numpy()).sum() / freedom)


def qaic(fit: Fit, dispersion: float | None) -> float:
    if dispersion is not None and not (isinstance(dispersion, Real) and float(dispersion) > 0):
        raise OptionError(f"dispersion must be above 0, not {dispersion!r}.")
    return 2 * (fit.n_params + 1) - 2 * fit.loglik / (dispersion or max(fit.dispersion, 1.0))


def interval(fit: Fit, level: float) -> pd.DataFrame:
    return _normal_interval(fit.params, fit.std_errors.to_numpy(), level)


def odds_ratios(fit: Fit, level: float) -> pd.DataFrame:
    if fit.model.link != "logit":
        raise ModelError(
            f"Odds ratios need the logit link. Under the {fit.model.link} link, exp of "
            "fit.interval() gives ratios of rates."
        )
    design = fit._problem.design
    parts = zip(design.pieces, design.piece_slices, strict=True)
    covariates = np.r_[np.zeros(0, int), *(own for piece, own in parts if piece.coding)]
    logs = interval(fit, level).iloc[covariates]
    with np.errstate(over="ignore"):
        ratios = np.exp(logs)
    return ratios.assign(std_error=ratios["estimate"] * logs["std_error"])


def delta(fit: Fit, function: Callable[[Fit], Any], level: float) -> pd.Series | pd.DataFrame:
    normal_quantile(level)
    centre, is_single = labelled_values(function, fit)
    estimate, size = fit._estimate, len(fit._estimate.coefficients)

    def moved(step: Floats) -> Floats:
        constant = estimate.constant + step[size:].sum()
        shifted = replace(
            estimate, coefficients=estimate.coefficients + step[:size], constant=constant
        )
        return np.ravel(np.asarray(function(fit._with(shifted)), dtype=float))

    variance = np.zeros(len(centre))
    for direction in fit._root.T * _DELTA_STEP:
        variance += ((moved(direction) - moved(-direction)) / (2 * _DELTA_STEP)) ** 2
    result = _normal_interval(centre, np.sqrt(variance), level)
    return result.iloc[0].rename(None) if is_single else result


def labelled_values(function: Callable[[Fit], Any], fit: Fit) -> tuple[pd.Series, bool]:
    """What a user's function gives, as a flat Series, and whether that is a single number."""
    if not callable(function):
        raise OptionError(
            "Give a function of a fit, such as lambda fit: fit.params['age'], not "
            f"{type(function).__name__}."
        )
    result = function(fit)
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
