"""Checking the frame of policies from which an annuity book is built."""

from typing import Any

import numpy as np
import pandas as pd

from glmort.data import as_frame
from glmort.data.sex import standardise_sex
from glmort.errors import DataError, counted, name_some

_REQUIRED = ["age", "amount"]
OPTIONAL = ["term", "defer", "guarantee"]
_WHOLE_BOOK = ["frequency", "timing", "growth"]


def read_policies(source: Any) -> pd.DataFrame:
    """A checked copy of a frame with a row for each life."""
    frame = as_frame(source).copy()
    for column in frame.columns:
        meant = str(column).strip().lower()
        if meant != column and meant in _REQUIRED + OPTIONAL + _WHOLE_BOOK:
            raise DataError(f"The column {column!r} would not be read. Rename it {meant!r}.")
    if missing := [name for name in _REQUIRED if name not in frame.columns]:
        raise DataError(
            f"The book has no column {name_some(map(repr, missing))}; its columns are "
            f"{name_some(map(repr, frame.columns), most=12)}. It needs a row for each life, with "
            "'age', the yearly 'amount' and, to use a table for each sex, 'sex'."
        )
    if repeated := list(frame.columns[frame.columns.duplicated()]):
        raise DataError(f"The book has several columns named {repeated[0]!r}. Keep one.")
    if options := [name for name in _WHOLE_BOOK if name in frame.columns]:
        raise DataError(
            f"The column {options[0]!r} would not be used: that is one option for the whole book. "
            f"Drop the column and pass {options[0]}=, with a book for each value."
        )
    if frame.empty:
        raise DataError("The book has no rows. It needs one for each life.")
    for name in frame.columns.intersection(_REQUIRED + OPTIONAL):
        frame[name] = _numbers(frame[name])
    if "sex" in frame.columns:
        _refuse(frame["sex"], frame["sex"].isna(), "no sex")
        standardise_sex(frame)
    return frame


def _numbers(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "mMb":
        raise DataError(f"The column {column.name!r} must hold numbers, not {column.dtype}.")
    numbers = pd.to_numeric(column.astype(object), errors="coerce").astype(float)
    if column.name == "term":
        numbers = numbers.mask(column.isna(), np.inf)
    usable = (numbers >= 0) & (np.isfinite(numbers) | (column.name == "term"))
    _refuse(column, ~usable, f"a missing, negative or unreadable {column.name}")
    return column if column.dtype == np.int64 else numbers


def _refuse(column: pd.Series, wrong: pd.Series, problem: str) -> None:
    if total := int(wrong.sum()):
        rows = (f"row {label} ({value})" for label, value in column[wrong].items())
        raise DataError(
            f"The book has {counted(total, 'life', 'lives')} with {problem}: "
            f"{name_some(rows, total)}. Correct or remove those rows."
        )
