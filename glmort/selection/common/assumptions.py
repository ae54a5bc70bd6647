"""The assumptions under which fits are projected and valued."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from glmort.arguments import whole_number
from glmort.errors import ModelWarning, OptionError, warn
from glmort.models import EnsembleFit, Fit, Forecast, forecast_to
from glmort.notes import Note, option, option_name
from glmort.projection import assumptions_of
from glmort.projection.assumptions import INDEX_OPTIONS, read_assumptions
from glmort.selection.common.attempts import attempt
from glmort.selection.common.cells import StudyCells

_USUAL_AGE = 65


@dataclass(frozen=True, eq=False)
class ValuationBasis:
    """The age and interest of the annuity, and the options of every forecast."""

    age: int
    interest: float
    projection: Mapping[str, Any]

    def forecast(self, fit: Fit, last_year: int) -> Forecast:
        """Project to `last_year`. The intervals always include the error of the drifts."""
        return forecast_to(fit, last_year, self.projection)

    @property
    def index_options(self) -> list[str]:
        """Those given that concern one kind of index, which a model may lack."""
        return [name for name in INDEX_OPTIONS if self.projection.get(name) is not None]

    def warn_of_unused(self, fits: Iterable[Fit | EnsembleFit]) -> None:
        """Warn of each option that is for indexes which none of the fits has."""
        if not self.index_options:
            return
        used = {name for fit in fits for name in projected_indexes(fit)}
        for name in self.index_options:
            if name not in used:
                fact = f"The projection's {name}= has no effect, since no model has such an index."
                warn(Note("unused_option", fact, "Leave it out.", option=name), ModelWarning)


def read_basis(study: StudyCells, age: Any, interest: Any, projection: Any) -> ValuationBasis:
    """Check the options. The age is by default that of the data which is nearest to 65."""
    ages = study.data.ages
    if age is None:
        age = ages[np.abs(ages - _USUAL_AGE).argmin()]
    elif not ages[0] <= whole_number("annuity_age", age) <= ages[-1]:
        raise OptionError(
            f"{option('annuity_age', age)} is outside the data. "
            f"Choose from {ages[0]} to {ages[-1]}."
        )
    if not isinstance(interest, Real) or not -0.5 < float(interest) < 1:
        raise OptionError(
            f"{option_name('interest')} must be a yearly rate (0.02 for 2%), not {interest!r}."
        )
    if not isinstance(projection, Mapping | None):
        raise OptionError(
            "projection must be a dict of the options of a forecast, such as "
            f'{{"jump_off": "observed"}}, not {projection!r}.'
        )
    read_assumptions(1, dict(projection or {}))
    return ValuationBasis(int(age), float(interest), dict(projection or {}))


def projected_indexes(fit: Fit | EnsembleFit) -> set[str]:
    """The options among `INDEX_OPTIONS` that apply to a fit, or to any of its members."""
    members = fit.fits.values() if isinstance(fit, EnsembleFit) else [fit]
    forecasts = (attempt(each.forecast, 1).value for each in members)
    return {name for each in forecasts if each for name in assumptions_of(each).index_models}


def has_indexes(fit: Fit | EnsembleFit) -> bool:
    """Whether some of the fit may be projected as a time series."""
    return (
        isinstance(fit, EnsembleFit)
        or fit.period_indexes is not None
        or fit.cohort_index is not None
    )
