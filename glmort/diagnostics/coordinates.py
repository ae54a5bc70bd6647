"""Where each row lies: its population, age, year and cohort."""

import numpy as np
import pandas as pd

from glmort.arrays import Ints
from glmort.data.amounts import AMOUNT_COLUMNS
from glmort.data.basis import LIVES_COLUMNS
from glmort.data.frames import group_numbers

TIME_SCALES = ("age", "year", "cohort")
_NEVER_POPULATIONS = {*TIME_SCALES, "deaths", "died", "exposure", "rows", "m_ref", "q_ref"}
_NEVER_POPULATIONS |= {*AMOUNT_COLUMNS, *LIVES_COLUMNS.values()}
_MOST_NUMERIC_LEVELS = 12


def time_scales(frame: pd.DataFrame) -> pd.DataFrame:
    """Those of age, year and cohort that the rows have as numbers."""
    scales = {
        name: frame[name].to_numpy()
        for name in ("age", "year")
        if name in frame and pd.api.types.is_numeric_dtype(frame[name]) and not frame[name].hasnans
    }
    if len(scales) == 2:
        # Narrow or unsigned integers would wrap around.
        scales["cohort"] = scales["year"] - scales["age"] * np.ones(1, dtype=np.int64)
    return pd.DataFrame(scales, index=pd.RangeIndex(len(frame)))


def places(frame: pd.DataFrame) -> pd.DataFrame:
    """The time scales, after the columns that tell apart rows of the same age and year."""
    found = time_scales(frame)
    distinct = group_numbers(found, list(found)).max() + 1
    for name in sorted(frame, key=lambda name: pd.api.types.is_numeric_dtype(frame[name])):
        if distinct == len(frame):
            break
        column = frame[name]
        is_measurement = (
            pd.api.types.is_numeric_dtype(column) and column.nunique() > _MOST_NUMERIC_LEVELS
        )
        if name in _NEVER_POPULATIONS or is_measurement:
            continue
        wider = found.copy()
        wider.insert(len(population_columns(found)), name, column.array)
        if (count := group_numbers(wider, list(wider)).max() + 1) > distinct:
            found, distinct = wider, count
    return found


def population_columns(located: pd.DataFrame) -> list[str]:
    """The columns of a frame of places that name the population."""
    return [name for name in located if name not in TIME_SCALES]


def reading_order(located: pd.DataFrame) -> Ints:
    """Row positions by age within year within population."""
    keys = [*population_columns(located), *(name for name in ("year", "age") if name in located)]
    return np.argsort(group_numbers(located, keys), kind="stable")
