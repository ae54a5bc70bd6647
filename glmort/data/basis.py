"""Cells seen by amounts.

A study by amounts is a study of lives in which each life counts in proportion to its amount. So
the amounts take the place of deaths and exposure, and every fit, table and forecast follows with no
change. Two things differ, and are what the rest of the package asks of `ByAmounts`:

- Money is counted in a `unit` taken from the data, so that nothing depends on the currency. It is
  chosen so that the total of deaths is as precise as that many deaths of equal amounts would be.
- A cell's deaths have the variance of a count times the cell's *size*, Σ w² E / Σ w E in that
  unit. Sizes average 1, and are all 1 if the amounts are equal.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid
from glmort.arguments import one_of
from glmort.arrays import Bools, Floats, Ints
from glmort.data.amounts import AMOUNT_COLUMNS, amount_columns
from glmort.data.frames import check_names_are_free
from glmort.data.mortality_data import MortalityData, as_mortality_data
from glmort.errors import DataError
from glmort.notes import option, worded

BASES = ("lives", "amounts")
# Where cells by amounts keep their figures by lives.
LIVES_COLUMNS = {"deaths": "deaths_by_lives", "exposure": "exposure_by_lives"}


class Amounts(NamedTuple):
    """The `unit` of money; and each cell's size, mean amount in that unit, and number of deaths.

    `sizes` give the variance of a sum over many cells. To judge one cell they mislead: when a large
    amount dies, its exposure ends and the size falls, just where the deaths are high. So
    `cell_sizes` and `means` count each death as exposed for half a year more.
    """

    unit: float
    sizes: Floats
    cell_sizes: Floats
    means: Floats
    counts: Floats

    def precision(self, weights: Floats | None) -> Floats:
        """What divides the variance of a count, in rows that have these prior weights."""
        return (1.0 if weights is None else weights) / self.cell_sizes

    def take(self, rows: Ints | Bools) -> Amounts:
        return Amounts(self.unit, *(values[rows] for values in self[1:]))


class ByAmounts(MortalityData):
    """Cells whose ``deaths`` and ``exposure`` are amounts in a `unit`. Users never receive one."""

    unit: float

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(name for name in super().covariates if name not in LIVES_COLUMNS.values())

    def _with(self, frame: pd.DataFrame, grid: AgeGrid, notes: Iterable[str] = ()) -> MortalityData:
        data = super()._with(frame, grid, notes)
        assert isinstance(data, ByAmounts)
        data.unit = self.unit
        return data


def on_basis(data: Any, basis: str) -> Any:
    """The data as it is or, for "amounts", its cells by amounts."""
    return data if one_of("basis", basis, BASES) == "lives" else by_amounts(data)


def by_amounts(data: Any, unit: float | None = None) -> ByAmounts:
    """Cells by amounts, in their own unit unless one is given."""
    data = as_given(data)
    columns = (
        data._frame.columns if isinstance(data, MortalityData) else getattr(data, "columns", ())
    )
    if not set(AMOUNT_COLUMNS) <= set(columns):
        raise _lacking_amounts()
    data = as_mortality_data(data)
    frame = data._frame
    check_names_are_free(data.covariates, list(LIVES_COLUMNS.values()))
    paid, exposed, squared = (frame[name].to_numpy() for name in AMOUNT_COLUMNS)
    known = np.isfinite(frame[["deaths", "exposure", *AMOUNT_COLUMNS]].to_numpy()).all(axis=1)
    if not (used := known & (exposed > 0)).any():
        raise DataError("No amount is exposed in any cell. Check the column of amounts.")
    if unit is None:
        shares = paid[used] if paid[used].any() else exposed[used]
        unit = float(np.average(squared[used] / exposed[used], weights=shares))
    result = _recast(data, ByAmounts, frame.rename(columns=LIVES_COLUMNS))
    result.unit = unit
    result._frame.insert(2, "deaths", np.where(known, paid / unit, np.nan))
    result._frame.insert(3, "exposure", exposed / unit)
    return result


def as_given(data: Any) -> Any:
    """Cells by amounts as the user gave them, and anything else as it is."""
    if not isinstance(data, ByAmounts):
        return data
    names = {kept: name for name, kept in LIVES_COLUMNS.items()}
    frame = data._frame.drop(columns=list(LIVES_COLUMNS)).rename(columns=names)
    return _recast(data, MortalityData, frame)


def basis_of(data: Any) -> str:
    return "amounts" if isinstance(data, ByAmounts) else "lives"


def unit_of(data: Any) -> float:
    """What one of the data's deaths is in money, and 1 by lives."""
    return data.unit if isinstance(data, ByAmounts) else 1.0


def has_amounts(data: MortalityData) -> bool:
    return bool(amount_columns(data._frame))


def amounts_of(data: Any) -> Amounts | None:
    """What cells by amounts have beside their deaths and exposure; None by lives."""
    if not isinstance(data, ByAmounts):
        return None
    frame = data._frame
    counts, lived = (frame[name] for name in LIVES_COLUMNS.values())
    paid, exposed = frame["deaths"], frame["exposure"].where(frame["exposure"] > 0)
    squared = frame["exposure_amount_squared"] / data.unit**2
    # Initial exposure has that half year already.
    more = 0.5 if data.exposure_type == "central" else 0.0
    squared_deaths = (paid**2 / counts.where(counts > 0)).fillna(0.0)
    by_cell = (
        squared / exposed,
        (squared + more * squared_deaths) / (exposed + more * paid),
        (exposed + more * paid) / (lived + more * counts),
    )
    sizes, cell_sizes, means = (values.fillna(1.0).to_numpy() for values in by_cell)
    return Amounts(data.unit, sizes, cell_sizes, means, counts.to_numpy())


def _recast(data: MortalityData, kind: type[Any], frame: pd.DataFrame) -> Any:
    result = object.__new__(kind)
    result._frame, result._grid = frame, data._grid
    result._exposure_type, result._notes = data._exposure_type, data._notes
    return result


def _lacking_amounts() -> DataError:
    making = worded(
        python='Make them with records.cells(amount="pension")',
        command="Give individual records and --amount",
    )
    return DataError(
        f"{option('basis', 'amounts')} needs cells with amounts, and the data has none. {making}, "
        "or give cells the columns deaths_amount (Σ w d), exposure_amount (Σ w E) and "
        "exposure_amount_squared (Σ w² E)."
    )
