"""Taking in a user's frame: its type, its columns and its numbers."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Floats, Ints
from glmort.errors import DataError, OptionError, name_some
from glmort.notes import option_name


def as_frame(frame: Any) -> pd.DataFrame:
    """A pandas frame from a pandas or Polars frame. A pandas frame is not copied."""
    if isinstance(frame, pd.DataFrame):
        return frame
    if type(frame).__module__.partition(".")[0] == "polars":
        eager = frame.collect() if hasattr(frame, "collect") else frame
        if hasattr(eager, "columns"):
            return _from_polars(eager)
    raise DataError(
        f"The data must be a pandas or Polars frame, not {type(frame).__name__}. "
        "Read a file with glmort.read_data or glmort.read_records; "
        "records give deaths and exposures with records.cells()."
    )


def _from_polars(frame: Any) -> pd.DataFrame:
    """Polars lists a Categorical's levels as they appear; a baseline must not depend on that."""
    converted = frame.to_pandas()
    for name, dtype in frame.schema.items():
        if type(dtype).__name__ == "Categorical":
            levels = converted[name].dropna().unique().tolist()
            converted[name] = converted[name].cat.set_categories(sorted(levels))
    return converted


def own_copy(frame: Any, required: Sequence[str]) -> pd.DataFrame:
    """A private copy of a frame that has rows and these columns, which may be in its index."""
    frame = as_frame(frame)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()].unique()
        raise DataError(f"Columns appear twice: {name_some(twice)}. Drop or rename the copies.")
    missing = [name for name in required if name not in frame.columns]
    if any(name in missing for name in frame.index.names):
        frame = frame.reset_index()
        missing = [name for name in required if name not in frame.columns]
    if missing:
        raise DataError(
            f"The data has no column {' or '.join(map(repr, missing))}: it has "
            f"{name_some(frame.columns, most=12) or 'none'}, and needs {', '.join(required)}. "
            "Use frame.rename(columns=...) or frame.assign(...)."
        )
    if len(frame) == 0:
        raise DataError("The data has no rows. Check the filter or the file that gave it.")
    frame = frame.copy()
    if any(name is not None and name in frame.columns for name in frame.index.names):
        # pandas refuses to group by a name that is both a column and an index level.
        frame.index = frame.index.set_names([None] * frame.index.nlevels)
    return frame


def column_names(argument: str, names: Any, known: Iterable[Any]) -> list[Any]:
    """One name, several or None, as a list of known columns."""
    if names is None:
        return []
    single = isinstance(names, str) or not isinstance(names, Iterable)
    listed, known = [names] if single else list(names), list(known)
    for name in listed:
        if name not in known:
            choices = f"Choose from {name_some(known, most=20)}." if known else "There is none."
            subject = option_name(argument) if argument == "by" else argument
            raise OptionError(f"{subject}: {name!r} is not a column that can be used. {choices}")
    return list(dict.fromkeys(listed))


def check_names_are_free(covariates: Sequence[str], taken: Sequence[str]) -> None:
    """Refuse a covariate that a column of the result would overwrite."""
    for name in covariates:
        if name in taken:
            raise DataError(
                f"The data has a column {name!r}, and the result needs that name for its own. "
                f"Rename it, as in frame.rename(columns={{{name!r}: 'given_{name}'}})."
            )


def name_rows(column: pd.Series, faulty: Bools) -> str:
    """List the first faulty values of a column, with their rows."""
    first = column[faulty].head(5).astype(object)
    return name_some((f"{value!r} in row {row}" for row, value in first.items()), int(faulty.sum()))


def numbers(column: pd.Series) -> Floats:
    """A column as floats, with NaN where it is missing."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return column.to_numpy(dtype=float)
    values = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    unread = np.isnan(values) & column.notna().to_numpy()
    if unread.any():
        raise DataError(
            f"The column {column.name!r} must hold numbers, but has {name_rows(column, unread)}. "
            "Correct these values, or make them missing (NaN)."
        )
    return values


def whole_numbers(column: pd.Series, largest: int) -> Ints:
    """A column as integers from 0 to `largest`, none of them missing."""
    is_integer = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu"
    values = column.to_numpy() if is_integer else numbers(column)
    faulty = (values < 0) | (values > largest)
    if not is_integer:
        faulty |= values != np.floor(values)
    if faulty.any():
        raise DataError(
            f"The column {column.name!r} must hold whole numbers from 0 to {largest}, but has "
            f"{name_rows(column, faulty)}. Correct these rows, or leave them out."
        )
    return values.astype(np.int64, copy=False)


def group_numbers(frame: pd.DataFrame, by: Sequence[Any]) -> Ints:
    """Each row's group, from 0 in sorted order. A missing value is a group like any other."""
    codes = np.zeros(len(frame), dtype=np.int64)
    for position, name in enumerate(by):
        own, levels = pd.factorize(frame[name], sort=True)
        own = np.where(own < 0, len(levels), own)
        codes = codes * (len(levels) + 1) + own
        if position:
            codes = pd.factorize(codes, sort=True)[0]
    return codes


def group_codes(frame: pd.DataFrame, by: Sequence[Any]) -> tuple[Ints, pd.DataFrame]:
    """The `group_numbers`, and the groups in order."""
    codes = group_numbers(frame, by)
    example = np.zeros(codes.max(initial=0) + 1, dtype=np.int64)
    example[codes] = np.arange(len(frame))
    groups = {name: frame[name].take(example).reset_index(drop=True) for name in by}
    return codes, pd.DataFrame(groups, pd.RangeIndex(len(example)), copy=False)
