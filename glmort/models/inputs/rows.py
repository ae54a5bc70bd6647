"""Some rows of a frame as a formula sees them, with ``cohort`` and the reference's rates."""

import difflib
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid
from glmort.arrays import Bools, Floats, Ints
from glmort.columns import column_values
from glmort.data import MortalityData, Records, as_frame
from glmort.data.amounts import AMOUNT_COLUMNS
from glmort.errors import DataError, FormulaError, counted, name_some
from glmort.formula import Within
from glmort.models.inputs.intervals import AgeReading, reference_rates, within_groups
from glmort.models.inputs.reference import (
    REFERENCE_COLUMNS,
    Reference,
    reference_needs,
)
from glmort.notes import worded

# These say what happened, for how long and to whom, so they explain nothing.
_BOOKKEEPING = ("deaths", "died", "exposure", "scheduled_exposure", "id", *AMOUNT_COLUMNS)


class FrameRows:
    """The rows of `frame` at the positions `used`, or all of them. Columns are taken on demand.

    `widths` has the years of age that each row of the frame covers, unless that is always one.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        used: Ints | None = None,
        reference: Reference | None = None,
        reading: AgeReading | None = None,
        widths: Floats | None = None,
    ) -> None:
        self.reading = reading or AgeReading()
        self.widths = None if self.reading.as_first_age else widths
        self.frame, self.used, self.reference = frame, used, reference
        self._columns: dict[str, Any] = {}
        self._whole_columns: dict[str, Any] = {}
        self._of_reference: FrameRows | None = None

    def __len__(self) -> int:
        return len(self.frame if self.used is None else self.used)

    @property
    def index(self) -> pd.Index:
        return self.frame.index if self.used is None else self.frame.index[self.used]

    def only(self, used: Ints | None) -> "FrameRows":
        """Some rows of the same frame, whose columns are then read from it only once."""
        rows = FrameRows(self.frame, used, self.reference, self.reading, self.widths)
        rows._whole_columns, rows._of_reference = self._whole_columns, self._of_reference
        return rows

    def read_as(self, reading: AgeReading) -> "FrameRows":
        """The same rows, as a fit that reads age groups in this way sees them."""
        if reading is self.reading:
            return self
        rows = FrameRows(self.frame, self.used, self.reference, reading, self.widths)
        rows._whole_columns, rows._of_reference = self._whole_columns, self._of_reference
        return rows

    def in_groups(self, grid: AgeGrid) -> "FrameRows":
        """Each row in the group that holds it, but with the reference's rate at its own age."""
        age = self.frame["age"].to_numpy()
        at = grid.containing(age)
        inside = (at >= 0) & (grid.widths[at] > 1)
        frame = self.frame.assign(age=np.where(inside, grid.ages[at], age))
        widths = np.where(inside, grid.widths[at], 1.0 if self.widths is None else self.widths)
        rows = FrameRows(frame, self.used, self.reference, self.reading, widths)
        rows._of_reference = self
        return rows

    @property
    def age_widths(self) -> Floats | None:
        return self.widths if self.widths is None or self.used is None else self.widths[self.used]

    def within(self) -> Within | None:
        return self._within

    @cached_property
    def _within(self) -> Within | None:
        return within_groups(self, self.reading.fitted)

    def reference_rates(self, kind: str) -> Floats:
        """The reference's "m" or "q" in each row, and NaN where it has none."""
        assert self.reference is not None
        rows = self if self._of_reference is None else self._of_reference.only(self.used)
        return reference_rates(rows, self.reference, self.reading, kind)

    def to_frame(self) -> pd.DataFrame:
        return self.frame if self.used is None else self.frame.iloc[self.used]

    def has(self, name: str) -> bool:
        return name in self.frame.columns

    def has_numbers(self, name: str) -> bool:
        return self.has(name) and isinstance(self._whole_column(name), np.ndarray)

    def remember(self, columns: dict[str, Any]) -> None:
        """Take columns of the frame that have already been read as arrays."""
        self._whole_columns.update(columns)

    def _whole_column(self, name: str) -> Any:
        if name not in self._whole_columns:
            self._whole_columns[name] = column_values(self.frame[name])
        return self._whole_columns[name]

    def sources(self, variables: Iterable[str]) -> list[str]:
        """The frame's own columns that these variables are made from."""
        names: list[str] = []
        for name in variables:
            if name in REFERENCE_COLUMNS and self.reference is not None:
                names += reference_needs(self.reference)
            elif name == "cohort" and (
                not self.has(name) or (self.has("age") and self.has("year"))
            ):
                names += ["age", "year"]
            else:
                names.append(name)
        return list(dict.fromkeys(names))

    def stored(self, name: str) -> Any:
        """One of the frame's own columns, missing values and all."""
        if not self.has(name):
            close = difflib.get_close_matches(name, [str(each) for each in self.frame.columns], n=1)
            remedy = f"Did you mean {close[0]!r}?" if close else "Add it, or correct the formula."
            if name in REFERENCE_COLUMNS:
                remedy = "It comes from a reference table: give " + worded(
                    python="the model reference=.", command="--reference."
                )
            elif name == "duration" and self.reference is not None:
                remedy = (
                    "A select table is read by the completed years since entry, from 0. Add that "
                    "column, keep records apart by it with "
                    + worded(python='cells(by="duration")', command="--by duration")
                    + ", or use the ultimate table."
                )
            raise FormulaError(
                f"The model needs the column {name!r}, and the data has only "
                f"{name_some(self.frame.columns, most=20)}. {remedy}"
            )
        values = self._whole_column(name)
        if self.used is None:
            return values
        if values.dtype == float and self.frame[name].dtype.kind != "f":
            # Blanks made floats of whole numbers or of true and false, and may be gone now.
            return column_values(self.frame[name].take(self.used))
        return values.take(self.used)

    def column(self, name: str) -> Any:
        if name not in self._columns:
            if name in REFERENCE_COLUMNS and self.reference is not None:
                values = self.reference_rates(REFERENCE_COLUMNS[name])
                fault = "The reference table has no rate for"
                remedy = "Select the ages and years that it covers, or close or extend it."
                if "duration" in reference_needs(self.reference):
                    remedy += (
                        " In the select period, age less duration must be an age at selection."
                    )
            else:
                values = self.stored(name) if self.sources([name]) == [name] else self._cohort()
                fault, remedy = f"{name!r} is missing in", "Fill it in, or leave those rows out."
            if (missing := missing_in(values)).any():
                raise DataError(
                    f"{fault} {counted(int(missing.sum()), 'row')}: {self.describe(missing)}. "
                    f"{remedy}"
                )
            self._columns[name] = values
        return self._columns[name]

    def describe(self, which: Bools) -> str:
        first = np.flatnonzero(which)[:5]
        shown = self.frame.iloc[first if self.used is None else self.used[first]]
        names = [f"row {label}" for label in shown.index]
        if self.has("age") and self.has("year") and not self.has("died"):
            sexes = shown["sex"] if self.has("sex") else [None] * len(shown)
            names = [
                f"age {age} in {year}" + ("" if sex is None else f" ({sex})")
                for age, year, sex in zip(shown["age"], shown["year"], sexes, strict=True)
            ]
        return name_some(names, int(which.sum()))

    def _cohort(self) -> Any:
        cohort = self.column("year") - self.column("age")
        if self.has("cohort") and not np.array_equal(np.asarray(self.stored("cohort")), cohort):
            raise DataError(
                "In a formula, cohort is year - age, but the data has a different column of that "
                "name. Rename it to use it, or drop it."
            )
        return cohort


def rows_by_age(
    frame: pd.DataFrame, grid: AgeGrid, reference: Reference | None = None
) -> FrameRows:
    """The rows of some cells, whose ages are the first of the groups of this grid."""
    widths = grid.width_at(frame["age"].to_numpy()) if grid.has_intervals else None
    return FrameRows(frame, None, reference, AgeReading(grid), widths)


def with_index_as_columns(data: Any) -> pd.DataFrame:
    """A shallow copy of a pandas or Polars frame, in which named index levels are columns too."""
    frame = as_frame(data).copy(deep=False)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()].unique()
        raise DataError(f"The data has {name_some(twice)} twice. Keep one column of each name.")
    for level, name in enumerate(frame.index.names):
        if name and name not in frame.columns:
            frame[name] = frame.index.get_level_values(level)
    return frame


def describing_columns(data: Any) -> list[str]:
    """The columns that a dot in a formula stands for."""
    if isinstance(data, MortalityData | Records):
        names = ["age", "year", *data.covariates]
    else:
        names = list(as_frame(data).columns)
    if unnamed := [name for name in names if not isinstance(name, str) or "`" in name]:
        raise FormulaError(
            f"A dot stands for every column, and a formula cannot name {name_some(unnamed)}. "
            "Rename or drop each."
        )
    return [name for name in dict.fromkeys(names) if name not in _BOOKKEEPING]


def missing_in(values: Any) -> Bools:
    if isinstance(values, np.ndarray) and values.dtype.kind in "biu":
        return np.zeros(len(values), dtype=bool)
    return np.asarray(pd.isna(values))
