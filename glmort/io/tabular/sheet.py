"""A table of text with a header: what every format is brought to before its values are read."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from glmort.arrays import Bools, Ints
from glmort.data.spelling import key
from glmort.errors import DataError, OptionError, counted, name_some
from glmort.io.options import ReadOptions, as_texts
from glmort.io.tabular.grid import TEXT, flags
from glmort.io.values.headers import ROLES, short_role, usual_role
from glmort.notes import Note, option

_MISSING = ("", ".", "..", "...", "…", ":", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat")
_MISSING_VALUES = (*_MISSING, "null", "none", "nd", "n.d.", "\\n")
_MISSING_TEXT = ("", "NA", "N/A", "#N/A", "<NA>", "NaN", "NULL")


@dataclass(frozen=True)
class TextColumn:
    """Trimmed cells. `typed` marks those that the file stored as numbers or dates.

    `above` is the label over the header. A column made by stacking others has their `origins`.
    """

    name: str
    text: pa.Array
    typed: Bools
    role: str | None = None
    above: str = ""
    origins: tuple[str, ...] = ()

    def take(self, rows: Ints) -> TextColumn:
        """The column in these rows."""
        return replace(self, text=self.text.take(rows), typed=self.typed[rows], origins=())

    def distinct(self) -> tuple[list[str], Ints]:
        """The distinct cells, and each row's position among them."""
        encoded = self.text.dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def labels_column(name: str, labels: Sequence[str], codes: Ints) -> TextColumn:
    """A column made from headers, in the role of that name if there is one."""
    text = pa.array(labels, TEXT).take(codes)
    return TextColumn(name, text, np.zeros(len(codes), bool), name if name in ROLES else None)


@dataclass(frozen=True)
class Sheet:
    """Named columns of equal length, with what was written around them."""

    name: str
    columns: tuple[TextColumn, ...]
    lines: Ints
    options: ReadOptions
    separator: str | None = None
    titles: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    tab: str = ""

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def roles(self) -> set[str]:
        """The meanings that the columns have."""
        return {column.role for column in self.columns if column.role}

    def find(self, role: str) -> TextColumn | None:
        """The column with this meaning. Of several, the one that bears its very name."""
        found = [column for column in self.columns if column.role == role]
        exact = [column for column in found if key(column.name) == key(role)]
        if len(found) > 1 and len(exact) != 1:
            raise DataError(
                f"{self.name}: the columns {name_some(repr(column.name) for column in found)} "
                f"could each be {role}. Choose with {option('columns', {found[0].name: role})}, "
                "or rename them if their names are the same."
            )
        return next(iter(exact or found), None)

    def lacking(self, *roles: str) -> DataError:
        """The error for columns that are needed and were not found."""
        names = name_some((repr(column.name) for column in self.columns), most=12)
        return DataError(
            f"{self.name}: found no column for {' or '.join(roles)} among {names}. "
            f"Say which it is, as in {option('columns', {'its header': roles[0]})}."
        )

    def fault(self, column: TextColumn, rows: Bools, problem: str) -> DataError:
        """The error for some cells of a column, naming the first and its line."""
        first, others = int(np.argmax(rows)), int(np.sum(rows)) - 1
        more = f" (and {counted(others, 'other')})" if others else ""
        cell = column.text[first].as_py()[:60]
        names = column.origins or (column.name,)
        name = names[first * len(names) // len(column.text)]
        return DataError(f"{self.place(first)}, column {name!r}: {cell!r}{more} {problem}")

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

    def without(self, columns: Collection[TextColumn | None]) -> tuple[TextColumn, ...]:
        """The other columns."""
        return tuple(c for c in self.columns if not any(c is other for other in columns))


def with_roles(sheet: Sheet) -> Sheet:
    """Give each column its meaning: first from ``columns=``, then from the usual headers."""
    names = [column.name for column in sheet.columns]
    given = _renamings(sheet, names)
    roles = [given[name] if name in given else usual_role(name) for name in names]
    for i, name in enumerate(names):
        if name not in given and roles[i] in given.values():
            roles[i] = None
        elif name not in given and not roles[i] and short_role(name) not in roles:
            roles[i] = short_role(name)
    columns = [
        replace(column, role=role) if role is None or role in ROLES else replace(column, name=role)
        for column, role in zip(sheet.columns, roles, strict=True)
    ]
    return replace(sheet, columns=tuple(columns))


def _renamings(sheet: Sheet, names: list[str]) -> dict[str, str]:
    """``columns=`` from header to meaning, whichever way round it was written."""
    headers = {key(name): name for name in names} | {name: name for name in names}
    renamings = {}
    for left, right in sheet.options.columns.items():
        old, new = (headers.get(name, headers.get(key(name))) for name in (left, right))
        if new is not None and left in ROLES and (old is None or right not in ROLES):
            renamings[new] = left
        elif old is not None:
            renamings[old] = right
        else:
            raise OptionError(
                f"{option('columns')} has {left!r}: {right!r}, but {sheet.name} has no such "
                f"header. Its headers are {name_some(map(repr, names), most=12)}."
            )
    return renamings


def selected_rows(sheet: Sheet) -> Sheet:
    """The rows that ``select=`` asks for, by the text of their cells."""
    for name, wanted in sheet.options.select.items():
        named = [c for c in sheet.columns if key(c.name) == key(name) or c.role == name]
        if not named:
            raise OptionError(
                f"{option('select')} names {name!r}, which is not a column of {sheet.name}."
            )
        labels, codes = named[0].distinct()
        known = [label.casefold() for label in labels]
        for value in as_texts(wanted):
            if value.casefold() not in known:
                raise OptionError(
                    f"No row of {sheet.name} has {name} {value!r}. "
                    f"Choose from {name_some(map(repr, labels), most=12)}."
                )
        kept = np.isin(known, [value.casefold() for value in as_texts(wanted)])
        sheet = sheet.take(np.flatnonzero(kept[codes]))
    return sheet
