"""The cells of a file as text, before any of them is known to be a header or a value."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from glmort.arrays import Bools, Ints

TEXT = pa.large_string()


@dataclass(frozen=True)
class TextGrid:
    """Rows of any lengths, stored end to end so that a column is one vectorised look-up.

    `lines` gives each row's place in the file. In a workbook `separator` is None, and `typed`
    marks the cells that were stored as numbers or dates, whose spelling is then not in doubt.
    """

    name: str
    cells: pa.Array
    lengths: Ints
    lines: Ints
    separator: str | None = None
    typed: Bools | None = None
    tab: str = ""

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
