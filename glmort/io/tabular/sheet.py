"""A table of text with a header: what every format is brought to before its values are read."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glmort.arrays import Bools, Ints
from glmort.data.spelling import key
from glmort.errors import DataError, counted, name_some
from glmort.io.options import ReadOptions
from glmort.io.questions import Answer, question
from glmort.io.tabular.cell_ranges import letters_of
from glmort.io.tabular.grid import TEXT, flags
from glmort.io.values.axes import without_sex
from glmort.io.values.headers import ROLES, VALUE
from glmort.notes import Note

# What `select=` calls the label over some columns, or the caption over some rows.
BLOCK = "block"
# What `columns=` calls the index of a frame, if it has no name.
INDEX = "index"
_MISSING = ("", ".", "..", "...", "…", ":", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat")
_WITHHELD = ("not applicable", "not available", "suppressed", "unreliable", "[x]", "[z]", "[c]")
_MISSING_VALUES = (*_MISSING, *_WITHHELD, "null", "none", "nd", "n.d.", "\\n")
_MISSING_TEXT = ("", "NA", "N/A", "#N/A", "<NA>", "NaN", "NULL")


class Evidence(IntEnum):
    """How a column's role is known, from the surest way to the least sure."""

    GIVEN = 0
    EXACT = 1
    USUAL = 2
    DESCRIBED = 3


@dataclass(frozen=True, eq=False)
class TextColumn:
    """Trimmed cells. `typed` marks those that the file stored as numbers or dates.

    `above` has the labels over the header, from the nearest up, and `position` counts the file's
    columns from 0. `keys` has the sex, year or age that the header gives to every cell, and
    `measure_label` the words that give the role, where these are not the name. A column from a
    frame keeps its `stored` values. One made by stacking others has their `origins`.
    """

    name: str
    text: pa.Array
    typed: Bools
    role: str | None = None
    evidence: Evidence = Evidence.USUAL
    above: tuple[str, ...] = ()
    position: int | None = None
    keys: Mapping[str, str] = field(default_factory=dict)
    measure_label: str = ""
    stored: pd.Series | None = None
    origins: tuple[str, ...] = ()

    @property
    def letter(self) -> str:
        """The column's letter in a spreadsheet, if it has one."""
        return "" if self.position is None else letters_of(self.position)

    @property
    def label(self) -> str:
        """The words that say what the column measures, and in which unit."""
        return self.measure_label or self.name

    def take(self, rows: Ints) -> TextColumn:
        """The column in these rows."""
        stored = None if self.stored is None else self.stored.take(rows).reset_index(drop=True)
        text, typed = self.text.take(rows), self.typed[rows]
        return replace(self, text=text, typed=typed, stored=stored, origins=())

    def distinct(self) -> tuple[list[str], Ints]:
        """The distinct cells, and each row's position among them."""
        encoded = self.text.dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()

    def sample(self) -> list[str]:
        """Some distinct cells that hold something, to judge the column by."""
        cells = self.text.slice(0, 5000).unique().to_pylist()
        return [cell for cell in cells if not marks_missing(cell)][:200]


def labels_column(name: str, labels: Sequence[str], codes: Ints) -> TextColumn:
    """A column made from headers, in the role of that name if there is one."""
    text = pa.array(labels, TEXT).take(codes)
    return TextColumn(name, text, np.zeros(len(codes), bool), name if name in ROLES else None)


def marks_missing(cell: str) -> bool:
    """Whether a cell is one of the usual marks of a missing value."""
    return cell.lower() in _MISSING_VALUES


@dataclass(frozen=True, eq=False)
class Sheet:
    """Named columns of equal length, with what was written around them.

    `extent` is the range of the table, such as ``A2:G113``. `headers` has the names of all the
    columns as they were written. `is_long` says that the keys of the headers have become columns.
    """

    name: str
    columns: tuple[TextColumn, ...]
    lines: Ints
    options: ReadOptions
    separator: str | None = None
    titles: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    tab: str = ""
    extent: str = ""
    counts_from_1904: bool = False
    headers: tuple[str, ...] = ()
    is_long: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def roles(self) -> set[str]:
        """The meanings that the columns have."""
        return {column.role for column in self.columns if column.role}

    def find(self, role: str) -> TextColumn | None:
        """The column with this meaning. Of several in one block, the one that is surest."""
        found = [column for column in self.columns if column.role == role]
        if not found:
            return None
        best = min(found, key=lambda column: column.evidence)
        is_given = best.evidence == Evidence.GIVEN
        rivals = [
            c
            for c in found
            if c.evidence == best.evidence or not (is_given or c.above == best.above)
        ]
        if len(rivals) > 1:
            raise self.several(rivals)
        return best

    def several(self, rivals: Sequence[TextColumn]) -> DataError:
        """The error for columns that could each be the one that is needed."""
        for labels in zip(*(column.above for column in rivals), strict=False):
            blocks = list(dict.fromkeys(map(without_sex, labels)))
            if len(blocks) > 1 and all(blocks):
                fact = f"{self.name} has several tables: {name_some(map(repr, blocks), most=12)}."
                answer = {"select": {**self.options.select, BLOCK: blocks[0]}}
                return question(fact, "Choose one, as in {}.", answer)
        first, second, *_ = rivals
        names = name_some(f"{c.name!r} ({c.letter})" if c.letter else repr(c.name) for c in rivals)
        if first.role == VALUE or first.keys.keys() & {"year", "age"}:
            left = min(c.position for c in self.columns if c.position is not None)
            cells = f"{letters_of(left)}:{letters_of(max((second.position or 0) - 1, left))}"
            fact = f"{self.name}: the columns {names} have the same heading."
            return question(fact, "Choose a table by its cells, as in {}.", {"cells": cells})
        fact = f"{self.name}: the columns {names} could each be {first.role}."
        return question(fact, "Choose one, as in {}.", self.naming(first, first.role or ""))

    def naming(self, column: TextColumn, role: str) -> Answer:
        """The value of ``columns=`` that gives a column this role."""
        spellings = [key(header) for header in self.headers]
        named: str | int = column.name
        # A column that was stacked from several blocks has its header once in each.
        uses = max(column.origins.count(column.name), 1)
        if not column.name or not 0 < spellings.count(key(column.name)) <= uses:
            named = column.letter or INDEX
            if key(column.letter) in spellings and column.position is not None:
                left = self.options.cell_range.left if self.options.cell_range else 0
                named = column.position - left
        return {"columns": {**self.options.columns, named: role}}

    def fault(
        self, column: TextColumn, rows: Bools, problem: str, advice: str = "", *answers: Answer
    ) -> DataError:
        """The error for some cells of a column, naming the first and its line."""
        first, others = int(np.argmax(rows)), int(np.sum(rows)) - 1
        more = f" (and {counted(others, 'other')})" if others else ""
        cell = column.text[first].as_py()[:60]
        names = column.origins or (column.name or column.letter,)
        name = names[first * len(names) // len(column.text)]
        fact = f"{self.place(first)}, column {name!r}: {cell!r}{more} {problem}"
        return question(fact, advice, *answers)

    def marking_missing(self, column: TextColumn, rows: Bools) -> Answer:
        """The value of ``missing=`` that also covers the first of these cells."""
        cell = column.text[int(np.argmax(rows))].as_py()[:200]
        return {"missing": [*self.options.missing, cell] if self.options.missing else cell}

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"{self.name}, {'line' if self.separator else 'row'} {self.lines[row]}"

    def missing(self, text: pa.Array, *, words: bool = False) -> Bools:
        """Which cells mark a missing value. Among `words`, 'none' and the like are values."""
        given = flags(pc.is_in(text, pa.array(self.options.missing, TEXT)))
        if words:
            return given | flags(pc.is_in(text, pa.array(_MISSING_TEXT, TEXT)))
        return given | flags(pc.is_in(pc.ascii_lower(text), pa.array(_MISSING_VALUES, TEXT)))

    def take(self, rows: Ints) -> Sheet:
        """The sheet in these rows."""
        columns = tuple(column.take(rows) for column in self.columns)
        return replace(self, columns=columns, lines=self.lines[rows])

    def changed(self, columns: Collection[TextColumn], **changes: Any) -> Sheet:
        """The sheet with new values in some fields of these columns."""
        changed = (replace(c, **changes) if c in columns else c for c in self.columns)
        return replace(self, columns=tuple(changed))

    def without(self, columns: Collection[TextColumn | None]) -> tuple[TextColumn, ...]:
        """The other columns."""
        dropped = set(columns)
        return tuple(column for column in self.columns if column not in dropped)
