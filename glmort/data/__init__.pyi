from .frames import as_frame as as_frame
from .mortality_data import (
    MortalityData as MortalityData,
    age_grid_of as age_grid_of,
    as_mortality_data as as_mortality_data,
    cells_of as cells_of,
    counts_of as counts_of,
    some_cells as some_cells,
)
from .records.records import Records as Records
