"""Cells by amounts: three sums over lives, each with its amount w, deaths d and exposure E."""

import numpy as np
import pandas as pd

from glmort.data.checks import name_cells
from glmort.data.frames import numbers
from glmort.errors import DataError, counted

# Σ w d, Σ w E and Σ w² E. The last gives the variance of the first.
AMOUNT_COLUMNS = ("deaths_amount", "exposure_amount", "exposure_amount_squared")


def amount_columns(frame: pd.DataFrame) -> tuple[str, ...]:
    """The columns of amounts, if the cells have all three."""
    return AMOUNT_COLUMNS if all(name in frame.columns for name in AMOUNT_COLUMNS) else ()


def read_amount_columns(frame: pd.DataFrame) -> None:
    """Turn the frame's amounts into floats, and refuse those that no lives could give."""
    if not amount_columns(frame):
        return
    for name in AMOUNT_COLUMNS:
        frame[name] = numbers(frame[name])
    sums = frame[list(AMOUNT_COLUMNS)].to_numpy()
    (paid, exposed, squared), exposure = sums.T, frame["exposure"].to_numpy()
    faults = {
        "a negative or infinite amount": ((sums < 0) | np.isinf(sums)).any(axis=1),
        "an amount of deaths but no deaths": (paid > 0) & (frame["deaths"].to_numpy() == 0),
        "an amount of deaths but none exposed": (paid > 0) & (exposed == 0),
        "an amount exposed but no exposure": (exposed > 0) & (exposure == 0),
        # Equal amounts give the least sum of squares. The margin allows for rounded figures.
        "an exposure_amount_squared below exposure_amount² / exposure": (
            (exposed > 0) & (np.sqrt(np.abs(squared * exposure)) < 0.7 * exposed)
        ),
    }
    for fault, faulty in faults.items():
        if faulty.any():
            raise DataError(
                f"{counted(int(faulty.sum()), 'cell has', 'cells have')} {fault}: "
                f"{name_cells(frame, faulty)}. Correct them, leave them out of the frame, or make "
                "the values missing (NaN)."
            )
