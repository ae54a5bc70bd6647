"""Handing a fit's observed and expected deaths to the diagnostics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypedDict

import numpy as np

from glmort.arguments import options_of
from glmort.arrays import Floats
from glmort.data.basis import basis_of, on_basis
from glmort.data.frames import numbers
from glmort.diagnostics import ClassificationDiagnostics, Diagnostics, Observations
from glmort.errors import OptionError
from glmort.models.inputs.sample import Sample, needs_deaths
from glmort.models.results.prediction import RateSource, fitted_rates
from glmort.models.results.refitting import Refitter
from glmort.models.state import FitState, Spec
from glmort.solver.threads import threads_for


class DiagnosisOptions(TypedDict, total=False):
    """The options of `glmort.Fit.diagnose`, for an editor to complete."""

    simulations: int | None
    seed: int
    level: float
    progress: bool | None
    threshold: float | None
    risk_groups: int


def observations(state: FitState, new: Any = None) -> Observations:
    """On the fitted rows, or on the usable rows of new data."""
    result = observed_against(state.spec, state.sample, partial(fitted_rates, state), new)
    refitter = cache(lambda: Refitter(state, around_fit=True))

    def refit(deaths: Sequence[Floats]) -> list[Floats]:
        with threads_for(0):
            refitted = refitter().settled(deaths)
            return [result.deaths * np.nan if each is None else each.expected for each in refitted]

    if new is not None:
        return result
    return replace(result, n_params=state.estimate.n_params, refit=refit)


def observed_against(spec: Spec, fitted: Sample, source: RateSource, new: Any) -> Observations:
    """The deaths of the `fitted` rows, or of `new` data, beside those that some rates expect."""
    sample = (
        fitted
        if new is None
        else spec.sample(on_basis(new, basis_of(fitted.source)), reading=fitted.rows.reading)
    )
    if sample.rates_only:
        raise needs_deaths("Residuals and tests")
    rates, frame = source(None if new is None else sample.rows), sample.rows.to_frame()

    def rate_bounds(level: float) -> tuple[Floats, Floats]:
        band = rates.band(level, False)
        rate = sample.likelihood(band.family).mean if sample.individual else band.family.rate
        return rate(band.lower), rate(band.upper)

    has_time_lived = sample.individual and "exposure" in frame
    return Observations(
        frame,
        sample.deaths,
        sample.likelihood(rates.family).mean(rates.eta) * sample.exposure,
        sample.exposure,
        rates.family,
        sample.weights,
        name=spec.name,
        rate_bounds=rate_bounds,
        covariates=tuple(sample.rows.sources(spec.parsed.variables)),
        years_lived=numbers(frame["exposure"]) if has_time_lived else None,
        amounts=sample.amounts,
    )


def diagnose(observed: Observations, individual: bool, options: Mapping[str, Any]) -> Diagnostics:
    kind = ClassificationDiagnostics if individual else Diagnostics
    if unknown := options.keys() - options_of(kind).keys():
        raise OptionError(
            f"{min(unknown)}= is not an option of diagnose(), which for this fit takes "
            f"{', '.join(options_of(kind))}. Leave it out."
        )
    return kind(observed, **options)
