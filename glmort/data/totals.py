"""Adding cells up, and leaving out those that are already totals."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from glmort.data.frames import (
    group_codes,
)
from glmort.data.selecting import rows_of
from glmort.data.sex import standardise_sex, totals_among
from glmort.errors import DataWarning, counted, name_some, warn
from glmort.notes import Note, worded


def summed(frame: pd.DataFrame, by: list[str], others: Iterable[str] = ()) -> pd.DataFrame:
    """Deaths, exposure and the `others` by these columns. A missing part makes a missing sum."""
    codes, cells = group_codes(frame, by)
    return cells.assign(
        **{name: np.bincount(codes, frame[name]) for name in ("deaths", "exposure", *others)}
    )


def without_totals(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """Rows for both sexes together would count every death twice."""
    totals = totals_among(standardise_sex(frame))
    if not totals:
        return frame, []
    is_total = frame["sex"].isin(totals)
    pooling = worded(python="pool('sex')", command="--sex total")
    note = Note(
        "left_out",
        f"Left out {counted(int(is_total.sum()), 'row')} with sex {name_some(map(repr, totals))}, "
        "which repeat the female and male rows;",
        f"{pooling} gives the total.",
    )
    warn(note, DataWarning)
    return rows_of(frame, ~is_total.to_numpy()), [note]
