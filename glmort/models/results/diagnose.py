"""Handing a fit's observed and expected deaths to the diagnostics."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any

from glmort.arguments import options_of
from glmort.arrays import Floats
from glmort.data.frames import numbers
from glmort.diagnostics import ClassificationDiagnostics, Diagnostics, Observations
from glmort.errors import OptionError
from glmort.models.inputs.sample import needs_deaths
from glmort.models.results import inference
from glmort.models.results.prediction import Prediction
from glmort.models.results.refitting import Refitter
from glmort.models.state import FitState
from glmort.solver.threads import threads_for


def observations(state: FitState, new: Any = None) -> Observations:
    """On the fitted rows, or on the usable rows of new data."""
    problem = state.problem
    sample = problem.sample if new is None else state.spec.sample(new)
    if sample.rates_only:
        raise needs_deaths("Residuals and tests")
    prediction = Prediction(state, None if new is None else sample.rows)
    likelihood = sample.likelihood(state.family)
    frame = sample.rows.to_frame()

    def rate_bounds(level: float) -> tuple[Floats, Floats]:
        kind = "link" if sample.individual else problem.family.natural
        band = prediction.interval(kind, level, inference.root(state))
        lower, upper = band["lower"].to_numpy(), band["upper"].to_numpy()
        return (
            (likelihood.mean(lower), likelihood.mean(upper))
            if sample.individual
            else (lower, upper)
        )

    refitter = cache(lambda: Refitter(state, around_fit=True))

    def refit(deaths: Floats) -> Floats:
        with threads_for(problem.design.size):
            return refitter().expected_deaths(deaths)

    result = Observations(
        frame,
        sample.deaths,
        likelihood.mean(prediction.eta) * sample.exposure,
        sample.exposure,
        state.family,
        sample.weights,
        name=state.spec.name,
        rate_bounds=rate_bounds,
        covariates=tuple(sample.rows.sources(problem.design.formula.variables)),
        years_lived=numbers(frame["exposure"])
        if sample.individual and "exposure" in frame
        else None,
    )
    return (
        result
        if new is not None
        else replace(result, n_params=state.estimate.n_params, refit=refit)
    )


def diagnose(state: FitState, new: Any, options: dict[str, Any]) -> Diagnostics:
    kind = ClassificationDiagnostics if state.sample.individual else Diagnostics
    if unknown := options.keys() - options_of(kind).keys():
        raise OptionError(
            f"{min(unknown)}= is not an option of diagnose(), which for this fit takes "
            f"{', '.join(options_of(kind))}. Leave it out."
        )
    return kind(observations(state, new), **options)
