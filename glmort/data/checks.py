"""Refusing impossible or duplicated cells of deaths and exposure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Floats, Ints
from glmort.errors import DataError, counted, name_some

CELL_COLUMNS = ("age", "year", "deaths", "exposure")


def name_cells(frame: pd.DataFrame, chosen: Bools) -> str:
    """List the first chosen cells, such as ``age 104 in 1987 (male)``."""
    first = frame[chosen].head(5)
    labels = [
        name
        for name in frame.columns
        if name not in CELL_COLUMNS and not pd.api.types.is_numeric_dtype(frame[name])
    ][:3]
    names = (
        f"age {row['age']} in {row['year']}"
        + (f" ({', '.join(str(row[name]) for name in labels)})" if labels else "")
        for row in first.to_dict("records")
    )
    return name_some(names, int(chosen.sum()))


def check_counts(frame: pd.DataFrame, deaths: Floats, exposure: Floats) -> None:
    """Refuse negative or infinite values, and deaths where nobody was exposed."""
    faults = {
        "negative deaths": deaths < 0,
        "negative exposure": exposure < 0,
        "infinite deaths": np.isinf(deaths),
        "infinite exposure": np.isinf(exposure),
        "deaths but no exposure": (deaths > 0) & (exposure == 0),
    }
    for fault, faulty in faults.items():
        if faulty.any():
            count = int(faulty.sum())
            raise DataError(
                f"{counted(count, 'cell has', 'cells have')} {fault}: {name_cells(frame, faulty)}. "
                "Correct them, leave them out of the frame, or make the values missing (NaN)."
            )


def shares_a_cell(age: Ints, year: Ints) -> bool:
    """Whether any two rows have the same age and year."""
    return bool(np.bincount((year - year.min()) * (age.max() + 1) + age).max() > 1)


def check_distinct(frame: pd.DataFrame, covariates: Sequence[Any]) -> None:
    """Refuse rows that nothing tells apart."""
    try:
        repeated = frame.duplicated(["age", "year", *covariates]).to_numpy()
    except TypeError:
        raise DataError(
            f"One of the columns {name_some(covariates)} holds lists or the like. "
            "A covariate has one number or label in each row: drop that column."
        ) from None
    if repeated.any():
        raise DataError(
            f"{counted(int(repeated.sum()), 'cell is', 'cells are')} duplicated: "
            f"{name_cells(frame, repeated)}. Drop the copies, add them up, "
            "or add the column (such as sex) that tells them apart."
        )
