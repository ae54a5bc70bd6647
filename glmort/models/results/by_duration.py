"""A select table as the result of a fit whose rates depend on the years since entry."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from glmort.data.records.duration import DURATION
from glmort.errors import once_each
from glmort.models.inputs.reference import REFERENCE_COLUMNS, whole_durations
from glmort.models.inputs.sample import Sample
from glmort.models.state import Spec
from glmort.projection.grid import population_name
from glmort.tables import SelectTable
from glmort.tables.select import from_durations


def over_durations(
    spec: Spec,
    sample: Sample,
    covariates: Mapping[str, Any],
    table_at: Callable[[Mapping[str, Any]], Any],
) -> Any:
    """The table for these covariates; a select table if they leave the duration open."""
    last = None if DURATION in covariates else _ultimate_duration(spec, sample)
    if last is None:
        return table_at(covariates)
    with once_each():
        tables = [table_at({**covariates, DURATION: duration}) for duration in range(last + 1)]
    return from_durations(tables, population_name(spec.name, covariates))


def _ultimate_duration(spec: Spec, sample: Sample) -> int | None:
    """The last that the formula was fitted on, or else the end of the reference's select period."""
    variables, reference = spec.parsed.variables, spec.reference
    tables = reference.values() if isinstance(reference, Mapping) else [reference]
    periods = [each.select.shape[1] for each in tables if isinstance(each, SelectTable)]
    select_years = max(periods, default=0) if REFERENCE_COLUMNS.keys() & set(variables) else 0
    if DURATION not in variables:
        return select_years or None
    fitted = whole_durations(pd.Series(sample.rows.stored(DURATION)))
    return max(int(fitted[-1]), select_years) if len(fitted) > 1 else None
