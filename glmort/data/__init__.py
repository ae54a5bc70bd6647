"""Deaths and exposures, individual records, and crude rates."""

from glmort.data.frames import as_frame
from glmort.data.mortality_data import (
    MortalityData,
    age_grid_of,
    as_mortality_data,
    cells_of,
    some_cells,
)
from glmort.data.records.records import Records

__all__ = [
    "MortalityData",
    "Records",
    "age_grid_of",
    "as_frame",
    "as_mortality_data",
    "cells_of",
    "some_cells",
]
