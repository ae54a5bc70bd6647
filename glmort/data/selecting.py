"""Choosing rows by the values of their columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Ints
from glmort.columns import plain_column
from glmort.data.dates import read_date, read_dates
from glmort.data.frames import column_names
from glmort.data.sex import standard_sex
from glmort.display import span
from glmort.errors import DataError, OptionError, name_some
from glmort.notes import option, worded
from glmort.ranges import Range, read_range


def matching(frame: pd.DataFrame, conditions: Mapping[str, Any]) -> Bools:
    """Which rows meet every condition. `cohort` is year less age, unless it is a column."""
    known = list(frame.columns)
    if "age" in known and "year" in known and "cohort" not in known:
        known.append("cohort")
    column_names("select", conditions, known)
    keep = np.ones(len(frame), dtype=bool)
    for name, wanted in conditions.items():
        column = frame[name] if name in frame.columns else frame["year"] - frame["age"]
        narrower = keep & _matches(name, plain_column(column), wanted)
        if not narrower.any():
            among = "" if keep.all() else " among those that meet the conditions before it"
            raise DataError(
                f"No row has {_condition(name, wanted)}{among}. "
                f"Choose from {_values(column[keep])}."
            )
        keep = narrower
    return keep


def rows_of(frame: pd.DataFrame, chosen: Bools | Ints) -> pd.DataFrame:
    """A copy of some rows, whose factors keep only the levels that they still have."""
    rows = frame.take(np.flatnonzero(chosen) if chosen.dtype == bool else chosen)
    for name, dtype in zip(frame.columns, frame.dtypes, strict=True):
        if isinstance(dtype, pd.CategoricalDtype):
            rows[name] = without_unused_levels(rows[name].array)
    return rows


def without_unused_levels(factor: pd.Categorical) -> pd.Categorical:
    """As pandas' `remove_unused_categories`, which sorts every row to find them."""
    used = np.bincount(factor.codes + 1, minlength=len(factor.categories) + 1)[1:] > 0
    return factor if used.all() else factor.set_categories(factor.categories[used])


def _matches(name: str, column: pd.Series, wanted: Any) -> Bools:
    if wanted is None:
        return np.ones(len(column), dtype=bool)
    is_ordered, several = column.dtype.kind in "iufM", pd.api.types.is_list_like(wanted)
    values = list(wanted) if several else [wanted[()] if isinstance(wanted, np.ndarray) else wanted]
    if any(map(pd.api.types.is_list_like, values)):
        raise OptionError(f"{name}={wanted!r} is nested. Give one value, one range or one list.")
    if are_dates := column.dtype.kind == "M":
        column = pd.Series(read_dates(column)[0])
        values = [None if value is None else read_date(name, value) for value in values]
    if isinstance(wanted, tuple) and is_ordered:
        # Dates are by now numbers of days, which an error must not show.
        is_dated = are_dates and len(values) == 2
        bounds = Range(*values) if is_dated else read_range(name, wanted, whole=False)
        return bounds.holds(column.to_numpy(dtype=float, na_value=np.nan))
    if name == "sex":
        present = set(column.unique())
        values = [value if value in present else standard_sex(value) for value in values]
    if several and not is_ordered:
        present = set(column.unique())
        if unknown := [value for value in values if value not in present]:
            raise DataError(
                f"No row has {option(name, unknown[0])}. Choose from {_values(column)}."
            )
    return column.isin(values).to_numpy()


def _condition(name: str, wanted: Any) -> str:
    """A condition as the reader gave it."""
    if name in ("age", "year") and isinstance(wanted, tuple):
        ends = "-".join("" if end is None else str(end) for end in wanted)
        return worded(python=f"{name}={wanted!r}", command=f"{name}s {ends}")
    return option(name, wanted)


def _values(column: pd.Series) -> str:
    present = column.dropna()
    if column.dtype.kind == "M" and len(present):
        return f"{present.min():%Y-%m-%d} to {present.max():%Y-%m-%d}"
    if column.dtype.kind in "iuf" and present.nunique() > 8:
        return span(present.to_numpy(dtype=float))
    return name_some(map(repr, present.unique().tolist()), most=8)
