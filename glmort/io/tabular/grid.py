"""The cells of a file as text, before any of them is known to be a header or a value."""

import datetime
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from glmort.arrays import Bools, Ints
from glmort.io.tabular.cell_ranges import CellRange, letters_of

TEXT = pa.large_string()
# The separator of text whose columns are parted by any number of spaces.
SPACES = " "


@dataclass(frozen=True)
class TextGrid:
    """Rows of any lengths, stored end to end so that a column is one vectorised look-up.

    `lines` gives each row's place in the file. In a workbook `separator` is None, and `typed`
    marks the cells that were stored as numbers or dates, whose spelling is then not in doubt.
    `first_column` is the position in the file of a row's first cell.
    """

    name: str
    cells: pa.Array
    lengths: Ints
    lines: Ints
    separator: str | None = None
    typed: Bools | None = None
    tab: str = ""
    first_column: int = 0
    counts_from_1904: bool = False

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def starts(self) -> Ints:
        """Where each row begins among the cells."""
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def filled(self) -> Ints:
        """The number of cells that are not empty in each row."""
        empty = np.flatnonzero(flags(pc.equal(self.cells, "")))
        rows = np.searchsorted(self.starts, empty, side="right") - 1
        return self.lengths - np.bincount(rows, minlength=len(self))

    def row(self, index: int) -> list[str]:
        """The cells of one row."""
        return self.cells.slice(self.starts[index], self.lengths[index]).to_pylist()

    def column(self, index: int, rows: Ints) -> tuple[pa.Array, Bools]:
        """The cells of one column in these rows, and which of them were typed."""
        absent = self.lengths[rows] <= index
        places = np.where(absent, 0, self.starts[rows] + index)
        text = self.cells.take(pa.array(places, mask=absent)).fill_null("")
        return text, np.zeros(len(rows), bool) if self.typed is None else self.typed[places]

    def within(self, cells: CellRange) -> "TextGrid":
        """The part of the grid in a range."""
        rows = np.flatnonzero((self.lines >= cells.top) & (self.lines <= cells.bottom))
        lengths = np.clip(self.lengths[rows] - cells.left, 0, cells.right - cells.left + 1)
        shifts = self.starts[rows] + cells.left - (np.cumsum(lengths) - lengths)
        places = np.arange(lengths.sum()) + np.repeat(shifts, lengths)
        return replace(
            self,
            cells=self.cells.take(places),
            lengths=lengths,
            lines=self.lines[rows],
            typed=None if self.typed is None else self.typed[places],
            first_column=cells.left,
        )

    def range_of(self, first: int, last: int, width: int) -> str:
        """The range of some rows, such as ``A2:G113``."""
        left, right = letters_of(self.first_column), letters_of(self.first_column + width - 1)
        return f"{left}{self.lines[first]}:{right}{self.lines[last]}"

    def place(self, index: int) -> str:
        """Where a row is, for a message."""
        return f"{self.name}, {'line' if self.separator else 'row'} {self.lines[index]}"


def flags(condition: pa.Array) -> Bools:
    """An Arrow condition as a NumPy mask."""
    return condition.to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> Bools:
    """Which cells are wholly of this pattern."""
    return flags(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def flattened(rows: Iterable[list[str]]) -> tuple[pa.Array, Ints]:
    """Trimmed cells end to end, and the lengths of the rows, without holding all rows at once."""
    iterator, kind = iter(rows), pa.large_list(TEXT)
    chunks = [pa.array([], kind)]
    while chunk := list(islice(iterator, 50_000)):
        chunks.append(pa.array(chunk, kind))
    lists = pa.concat_arrays(chunks)
    return pc.utf8_trim_whitespace(lists.flatten()), pc.list_value_length(lists).to_numpy()


def grid_of(place: str, tab: str, rows: list[list[Any]]) -> TextGrid:
    """The grid of rows of text, numbers and dates."""
    lines = [
        line
        for line, row in enumerate(rows, 1)
        if any(not isinstance(cell, str) or cell for cell in row)
    ]
    rows = [rows[line - 1] for line in lines]
    cells, lengths = flattened([written(value) for value in row] for row in rows)
    typed = np.array([not isinstance(value, str) for row in rows for value in row], bool)
    return TextGrid(place, cells, lengths, np.array(lines, int), None, typed, tab)


def written(value: Any) -> str:
    """A stored value as text that reads back the same."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime.date):
        return value.isoformat()
    return unicodedata.normalize("NFC", str(value))
