"""The assumptions under which fits are projected and valued."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from glmort.arguments import whole_number
from glmort.errors import OptionError
from glmort.models import EnsembleFit, Fit, Forecast, forecast_to
from glmort.notes import option, option_name
from glmort.projection.assumptions import read_assumptions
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


def has_indexes(fit: Fit | EnsembleFit) -> bool:
    """Whether some of the fit may be projected as a time series."""
    return (
        isinstance(fit, EnsembleFit)
        or fit.period_indexes is not None
        or fit.cohort_index is not None
    )
