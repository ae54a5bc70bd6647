"""From a fit to its table, or to what projection needs, with the warnings that are due."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from glmort import limits
from glmort.arguments import whole_number
from glmort.arrays import Ints
from glmort.errors import ConvergenceWarning, ModelWarning, OptionError, warn
from glmort.models.results.rate_grid import structure
from glmort.projection import Structure, fitted_table
from glmort.tables import LifeTable, ProspectiveTable

if TYPE_CHECKING:
    from glmort.models.fit import Fit

_NOTABLE_BIAS = 0.01


def table(
    fit: Fit, age: Any, year: Any, covariates: Mapping[str, Any]
) -> LifeTable | ProspectiveTable:
    is_timeless = year is None and not fit._problem.sample.rows.has("year")
    # Any year will do for a fit that has none.
    years = np.array([2000]) if is_timeless else _range("year", year)
    whole = structure(fit.model.name, fit._problem, fit._estimate, _range("age", age), years)
    result = fitted_table(whole, covariates)
    _warn_of_use(fit, float(np.nanmax(result.q.to_numpy())))
    if is_timeless:
        return LifeTable.from_q(result.q.iloc[:, 0].dropna(), name=result.name)
    return result


def to_project(fit: Fit) -> Structure:
    highest = (
        float(fit._problem.family.q(fit._eta).max()) if fit._problem.sample.individual else 0.0
    )
    _warn_of_use(fit, highest)
    return structure(fit.model.name, fit._problem, fit._estimate)


def _warn_of_use(fit: Fit, highest_q: float) -> None:
    if not fit.converged:
        warn(
            f"These rates come from a fit that did not converge: {fit._estimate.failure}.",
            ConvergenceWarning,
        )
    fraction, family = fit._problem.sample.fraction, fit._problem.family
    if fraction is None or family.power or family.link != "logit":
        return
    # To first order, odds in proportion to time understate the yearly q by this share.
    bias = highest_q * (1 - float(fraction @ fraction / fraction.sum())) / 2
    if bias > _NOTABLE_BIAS:
        warn(
            "On part-year rows the offset form understates the yearly q, "
            f"by about {bias:.1%} where "
            f'it reaches {highest_q:.2f}. For a table, fit with exposure_form="power".',
            ModelWarning,
        )


def _range(name: str, bounds: Any) -> Ints | None:
    if bounds is None:
        return None
    pair = bounds if isinstance(bounds, tuple) else (bounds, bounds)
    if (
        len(pair) != 2
        or np.ndim(pair[0])
        or whole_number(name, pair[0]) > whole_number(name, pair[1])
    ):
        raise OptionError(f"{name} must be one value or a tuple (first, last), not {bounds!r}.")
    limits.check("TABLE_CELLS", pair[1] - pair[0], f"Values of {name}", "Ask for a narrower range.")
    return np.arange(int(pair[0]), int(pair[1]) + 1)
