"""Closing the projected rates of a fit or a reference, so that a cohort can be valued."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from glmort.data.frames import numbers
from glmort.data.records.duration import DURATION
from glmort.models import Forecast
from glmort.models.inputs.reference import whole_durations
from glmort.notes import Note
from glmort.selection.common.cells import Population, StudyCells
from glmort.selection.common.entries import ModelEntry
from glmort.tables import Kannisto, LifeTable, ProspectiveTable
from glmort.tables.groups import rates_of, ungrouped
from glmort.tables.improvement.steady_fall import falls_of, remembering
from glmort.tables.labelled import OLDEST_AGE
from glmort.tables.rates import m_from_q


class AlongReference(Kannisto):
    """How a model on a reference is closed by default. Kannisto's curve ends an unclosed one."""

    def __repr__(self) -> str:
        return "its reference table"


@dataclass(frozen=True, eq=False)
class ClosedProjection:
    """One population's closed table.

    `known` is the table before any rate was held or closed, and `covariates` are the values at
    which the model was evaluated.
    """

    table: ProspectiveTable
    known: ProspectiveTable
    forecast: Forecast | None
    covariates: dict[str, Any]

    def held_from(self, age: int, year: int) -> int | None:
        """The first year in which a life of that age in that year meets a held rate, if any."""
        ahead = np.arange(self.table.ages[-1] - age + 1)
        ages = np.minimum(age + ahead, self.known.ages[-1])
        held = np.isnan(self.known.lookup(ages, year + ahead))
        return year + int(held.argmax()) if held.any() else None


def closed_projection(
    known: ProspectiveTable,
    year: int,
    closure: Any,
    forecast: Forecast | None = None,
    covariates: Mapping[str, Any] | None = None,
    reference: Any = None,
) -> ClosedProjection:
    """Close a table, after following any `reference` beyond its ages.

    From `year` on, an age that runs out of rates keeps its last one, unless it is below the
    table's own ages.
    """
    first = known.ages[0]
    known = ungrouped(known) if reference is None else known.extend(reference)
    q = known.q
    q.loc[first:, year:] = q.ffill(axis="columns").loc[first:, year:]
    held = replace(rates_of(known), q=q.to_numpy(), m=m_from_q(q.to_numpy()))
    table = remembering(ProspectiveTable(held, known.years[0], known.name), falls_of(known))
    return ClosedProjection(closed_by(table, closure), known, forecast, dict(covariates or {}))


def closed_by(table: Any, closure: Any) -> Any:
    """A table or scenarios, closed unless there is no closure or a reference has done it."""
    is_done = closure is None or (isinstance(closure, AlongReference) and table.closed)
    return table if is_done else table.close(closure)


def warnings_after_holding(warnings: Iterable[Note]) -> list[Note]:
    """Each warning once, less those on the missing rates that `closed_projection` fills."""
    return [note for note in dict.fromkeys(warnings) if note.code != "no_projected_rates"]


def on_years(table: LifeTable | ProspectiveTable, first: int, last: int) -> ProspectiveTable:
    """A reference on at least these years, missing where it has no rate."""
    if isinstance(table, ProspectiveTable):
        first = min(first, int(table.years[0]))
    years = np.arange(first, last + 1)
    ages, columns = np.meshgrid(table.ages, years, indexing="ij")
    q, m = (table.lookup(ages, columns, kind) for kind in ("q", "m"))
    return ProspectiveTable(replace(rates_of(table), q=q, m=m), first, table.name)


@dataclass(frozen=True)
class RisingDuration:
    """The years since entry of a life that has `start` of them at `age`, up to the `longest`."""

    age: int
    start: float
    longest: float

    def __call__(self, cells: pd.DataFrame) -> pd.Series:
        return (cells["age"] - self.age + self.start).clip(0, self.longest)

    def __str__(self) -> str:
        return f"{self.start:g} at age {self.age}, and rising"


def rising_duration(
    entry: ModelEntry, study: StudyCells, population: Population, age: int
) -> dict[str, RisingDuration]:
    """The covariate `duration`, if the model reads it: held still, it would select a life for good.

    It starts from the population's own, or else from 0. A formula keeps the last that it was
    fitted on.
    """
    units = study.rows if entry.individual and study.rows is not None else study.cells
    if DURATION not in entry.covariates or not (fitted := whole_durations(units[DURATION])).size:
        return {}
    longest = fitted[-1] if DURATION in entry.variables else OLDEST_AGE
    return {DURATION: RisingDuration(age, population.values.get(DURATION, 0), longest)}


def typical_covariates(
    entry: ModelEntry, study: StudyCells, population: Population
) -> dict[str, Any]:
    """The population's own values; for other covariates, the commonest level or the mean."""
    units = study.cells.iloc[population.cells]
    if entry.individual and study.rows is not None and study.cell_of_row is not None:
        units = study.rows[np.isin(study.cell_of_row, population.cells)]
    values = {}
    for name in entry.covariates:
        lived = pd.Series(numbers(units["exposure"])).groupby(units[name].to_numpy()).sum()
        if lived.empty:
            continue
        is_quantity = lived.index.dtype.kind in "iuf" and len(lived) > 10
        values[name] = np.average(lived.index, weights=lived) if is_quantity else lived.idxmax()
    return values
