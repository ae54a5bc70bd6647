"""Scoring a model on person-periods, in each of which a life died or did not."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from glmort.arrays import Bools, Floats, Ints
from glmort.data.frames import numbers
from glmort.selection.common.cells import StudyCells, response_of
from glmort.selection.common.entries import ModelEntry

_LEAST_CHANCE = 1e-100


@dataclass(frozen=True, eq=False)
class RowOutcomes:
    """Each row's outcome, the part of a year that it was due to last, its cell and its weight."""

    died: Bools
    fraction: Floats
    cell: Ints
    weights: Floats
    n_cells: int

    @property
    def count(self) -> int:
        """The rows that are scored."""
        return int(np.count_nonzero(self.weights))

    def chances(self, m: Floats) -> Floats:
        """Each row's chance of death under a constant rate for each cell."""
        return -np.expm1(-m[self.cell] * self.fraction)

    def expected(self, chances: Floats) -> Floats:
        """The deaths that each cell expects."""
        return np.bincount(self.cell, chances, self.n_cells)

    def deviances(self, chances: Floats) -> Floats:
        """The binomial deviance of the rows of each cell."""
        happened = np.maximum(np.where(self.died, chances, 1 - chances), _LEAST_CHANCE)
        return np.bincount(self.cell, -2 * self.weights * np.log(happened), self.n_cells)


def is_scored_on_rows(entries: Mapping[str, ModelEntry], study: StudyCells) -> bool:
    """Whether there are logistic models to tell apart, or no other kind of model."""
    logistic = sum(entry.individual for entry in entries.values())
    return study.rows is not None and logistic >= min(2, len(entries))


def row_outcomes(
    entries: Mapping[str, ModelEntry], study: StudyCells, weights: Floats | None = None
) -> RowOutcomes | None:
    """The rows, if these models are scored on them. `weights` are those of the cells."""
    rows, cell = study.rows, study.cell_of_row
    if rows is None or cell is None or not is_scored_on_rows(entries, study):
        return None
    fraction = numbers(rows["scheduled_exposure" if "scheduled_exposure" in rows else "exposure"])
    by_row = (fraction > 0) * (1.0 if weights is None else weights[cell])
    died = numbers(rows[response_of(entries)]) == 1
    return RowOutcomes(died, np.nan_to_num(fraction), cell, by_row, len(study.cells))
