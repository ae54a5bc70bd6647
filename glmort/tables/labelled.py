"""Reading a user's series or frame as numbers labelled by whole ages and years."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from glmort import limits
from glmort.ages.labels import age_group
from glmort.arrays import Bools, Ints
from glmort.errors import TableError, name_some

OLDEST_AGE = 250


def by_age(values: Any, what: str) -> pd.Series:
    """A copy of `values` as floats, sorted by whole age. A plain sequence starts at age 0."""
    values = _as_pandas(values)
    if isinstance(values, pd.DataFrame):
        if values.shape[1] != 1:
            raise TableError(
                f"{what} must be one series by age, not a frame of {values.shape[1]} columns. "
                "Pick a column, or use ProspectiveTable for rates by age and year."
            )
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series):
        raise TableError(f"{what} must be a Series indexed by age, not {type(values).__name__}.")
    return _as_numbers(values.to_frame(), what).iloc[:, 0].rename(None)


def by_age_and(column: str, values: Any, what: str) -> pd.DataFrame:
    """A copy of `values` as floats, by whole age and by `column`, whose gaps become missing."""
    values = _as_pandas(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 2 and column in values.columns:
        values = values.rename_axis("age").set_index(column, append=True).iloc[:, 0]
    if isinstance(values, pd.Series) and set(values.index.names) == {"age", column}:
        _refuse_repeats(values.index, f"cells (age and {column})")
        values = values.unstack(column)
    if not isinstance(values, pd.DataFrame):
        raise TableError(
            f"{what} must be a DataFrame with a row for each age and a column for each "
            f"{column}, not {type(values).__name__}."
        )
    frame = _as_numbers(values, what)
    frame.columns = pd.Index(_whole_labels(frame.columns, column), name=column)
    first, last = frame.columns.min(), frame.columns.max()
    check_size(frame.index[-1] - frame.index[0] + 1, last - first + 1)
    return frame.reindex(columns=pd.Index(np.arange(first, last + 1), name=column))


def labelled_widths(values: Any) -> dict[int, float]:
    """The widths that labels such as ``60-64`` and ``110+`` state, by first age."""
    index = _as_pandas(values).index
    labels = (index.get_level_values("age") if index.nlevels > 1 else index).unique()
    groups = {label: age_group(label) for label in labels if isinstance(label, str)}
    widths: dict[int, float] = {}
    for label, (first, width) in ((key, group) for key, group in groups.items() if group):
        if np.isinf(width) and first < max(map(_first_age, labels)):
            raise TableError(
                f"Only the last age can be an open group, not {label!r}. Remove "
                "that row if it is a total of those after it."
            )
        widths[first] = float(width)
    return widths


def check_size(n_ages: int, n_years: int) -> None:
    """Refuse a table too large to be meant."""
    limits.check(
        "TABLE_CELLS",
        float(n_ages) * float(n_years),
        "Cells in the table",
        "Check that its labels are ages and calendar years.",
    )


def name_cells(values: pd.Series | pd.DataFrame, where: Bools) -> str:
    """Name some cells with their values, such as ``1.2 at age 60, year 1990``."""
    numbers = values.to_numpy()

    def name(position: Ints) -> str:
        place = f"{numbers[tuple(position)]:g} at age {values.index[position[0]]}"
        if len(position) == 1:
            return place
        return f"{place} ({values.columns.name} {values.columns[position[1]]})"

    return name_some(map(name, np.argwhere(where)), total=int(where.sum()), most=3)


def _as_pandas(values: Any) -> Any:
    """A pandas object with its ages in the index, where `values` can be made into one."""
    if type(values).__module__.startswith("polars") and hasattr(values, "columns"):
        values = pd.DataFrame(values.to_dict(as_series=False))
    if isinstance(values, pd.DataFrame):
        return values.set_index("age") if "age" in values.columns else values
    if isinstance(values, Mapping):
        return pd.Series(dict(values))
    return pd.Series(values) if np.asarray(values, dtype=object).ndim == 1 else values


def _as_numbers(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    try:
        numbers = _plain(frame).to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise TableError(
            f"{what} must hold numbers ({error}). Correct the value, or read the file with "
            "read_table."
        ) from None
    if np.isnan(numbers).all():
        raise TableError(f"{what} holds no value. A table needs at least one.")
    ages = _whole_labels(frame.index, "age")
    strange = ages[(ages < 0) | (ages > OLDEST_AGE)]
    if strange.size:
        raise TableError(
            f"The index of {what} must hold ages from 0 to {OLDEST_AGE}, not "
            f"{name_some(strange)}. If its rows are years, transpose it."
        )
    return pd.DataFrame(numbers, pd.Index(ages, name="age"), frame.columns).sort_index()


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """pandas does not convert an NA that is held in a column of objects."""
    return frame.mask(frame.isna(), np.nan) if "object" in map(str, set(frame.dtypes)) else frame


def _whole_labels(labels: pd.Index, name: str) -> Ints:
    numbers = np.array([(_first_age if name == "age" else _number)(label) for label in labels])
    bad = ~(np.abs(numbers) < 1e9) | (numbers != np.round(numbers))
    if bad.any():
        raise TableError(
            f"Each {name} must be a whole number, not {name_some(map(repr, labels[bad]))}. "
            f"Label the values by {name}."
        )
    whole = numbers.astype(np.int64)
    _refuse_repeats(pd.Index(whole), f"{name}s")
    return whole


def _first_age(label: Any) -> float:
    group = age_group(label) if isinstance(label, str) else None
    return _number(label) if group is None else group[0]


def _number(label: Any) -> float:
    try:
        return float(label)
    except (TypeError, ValueError):
        return np.nan


def _refuse_repeats(labels: pd.Index, what: str) -> None:
    if labels.has_duplicates:
        raise TableError(
            f"Some {what} are repeated: {name_some(labels[labels.duplicated()].unique())}. "
            "A table is for one population: select one, such as one sex."
        )
