"""A pandas or Polars frame as a sheet, with the types of its columns kept."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glmort.errors import DataError, name_some
from glmort.io.options import ReadOptions
from glmort.io.tabular.grid import TEXT, TextGrid, grid_of, written
from glmort.io.tabular.header import header_score
from glmort.io.tabular.sheet import Evidence, Sheet, TextColumn
from glmort.io.values.headers import RECORD_DATES, any_role
from glmort.notes import Note

_ROWS_SEARCHED = 20
_WHOLE_LIFE = 100


def frame_table(
    name: str, frame: pd.DataFrame, options: ReadOptions, tab: str = ""
) -> Sheet | TextGrid:
    """The sheet that a frame is, or a grid if its header has yet to be found."""
    if not len(frame) or not frame.shape[1]:
        raise DataError(f"{name} has no rows. Check where it comes from.")
    headers = _headers(frame.columns)
    is_raw = _lacks_header(frame, headers[-1], options) or _ends_with_note(frame)
    if frame.columns.nlevels > 1 or options.cells or is_raw:
        return _as_grid(name, frame, headers, tab)
    indexes = [(label, frame.index.get_level_values(i), None) for i, label in _index_levels(frame)]
    own = [(label, frame.iloc[:, i], i) for i, label in enumerate(headers[-1])]
    columns, nested = [], []
    for label, values, position in [*indexes, *own]:
        stored = pd.Series(values.array if isinstance(values, pd.Series) else values, copy=False)
        if (column := _column(label, stored.rename(None), position)) is None:
            nested.append(repr(label))
        elif position is None and _numbers_rows(frame.index):
            # Only ``columns=`` can say that these are ages.
            columns.append(replace(column, evidence=Evidence.GIVEN))
        else:
            columns.append(column)
    note = Note(
        "unused_columns", f"Left out {name_some(nested)}, whose cells hold lists or the like."
    )
    lines, notes = np.arange(1, len(frame) + 1), (note,) if nested else ()
    titles = tuple(str(label) for label in frame.columns.names if label is not None)
    return Sheet(name, tuple(columns), lines, options, titles=titles, notes=notes, tab=tab)


def _headers(columns: pd.Index) -> list[list[str]]:
    """The rows of the header, without the names that pandas makes up for empty or repeated ones."""
    rows = []
    for level in range(columns.nlevels):
        labels = [written(label).strip() for label in columns.get_level_values(level)]
        labels = [
            "" if re.fullmatch(r"Unnamed: \d+(_level_\d+)?", each) else each for each in labels
        ]
        bases = [re.sub(r"\.[1-9]\d?$", "", label) for label in labels]
        rows.append(
            [base if base in labels else own for base, own in zip(bases, labels, strict=True)]
        )
    return rows


def _lacks_header(frame: pd.DataFrame, header: list[str], options: ReadOptions) -> bool:
    """pandas takes a file's first line for the header, though it may be a title."""
    if "" in header[1:]:
        return True
    # Headers from 0 are ages, or else say that pandas was told of no header.
    rows = ([written(cell) for cell in row] for row in _cells(frame.head(_ROWS_SEARCHED)))
    return _is_numbered(header) and any(header_score(row, options) for row in rows)


def _is_numbered(header: list[str]) -> bool:
    """Whether these are the names that pandas or Polars gives to columns without a header."""
    numbers = [name.removeprefix("column_") for name in header]
    first = int(header[0] == "column_1")
    return numbers == [str(first + i) for i in range(len(header))]


def _ends_with_note(frame: pd.DataFrame) -> bool:
    """Whether the last row is a phrase alone, as the source under a table is."""
    first, *others = frame.iloc[-1].tolist()
    is_phrase = isinstance(first, str) and " " in first and not first[0].isdigit()
    return is_phrase and bool(others) and bool(frame.iloc[-1, 1:].isna().all())


def _numbers_rows(index: pd.Index) -> bool:
    """Whether an index only counts the rows, as pandas does from 0 and R from 1.

    From 0 to 99 or beyond, it is taken for the ages of a whole life.
    """
    is_count = isinstance(index, pd.RangeIndex) and index.name is None and index.step == 1
    return is_count and (index[0] == 1 or (index[0] == 0 and len(index) < _WHOLE_LIFE))


def _index_levels(frame: pd.DataFrame) -> list[tuple[int, str]]:
    """The levels of the index that may hold data: those with a name, or else ages without one."""
    roles = {any_role(written(label)) for label in frame.columns.get_level_values(-1)}
    is_needed = not roles & {"age", *RECORD_DATES}
    return [
        (level, "" if name is None else str(name))
        for level, name in enumerate(frame.index.names)
        if (is_needed if name is None else name not in frame.columns.tolist())
    ]


def _cells(frame: pd.DataFrame) -> list[list[Any]]:
    return frame.astype(object).where(frame.notna(), "").to_numpy().tolist()


def _as_grid(name: str, frame: pd.DataFrame, headers: list[list[str]], tab: str) -> TextGrid:
    is_numbered = len(headers) == 1 and _is_numbered(headers[0])
    rows, top = _cells(frame), [] if is_numbered else headers
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None:
        for level, label in reversed(_index_levels(frame)):
            rows = [
                [key, *row]
                for key, row in zip(frame.index.get_level_values(level), rows, strict=True)
            ]
            top = [[label if row is top[-1] else "", *row] for row in top]
    return grid_of(name, tab, [*top, *rows])


def _column(name: str, values: pd.Series, position: int | None) -> TextColumn | None:
    """None for a column of lists or the like."""
    try:
        is_period = isinstance(values.dtype, pd.PeriodDtype)
        array = pa.array(values.astype("string") if is_period else values, from_pandas=True)
        array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
        array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
        if pa.types.is_nested(array.type):
            return None
        is_text = pa.types.is_string(array.type) or pa.types.is_large_string(array.type)
        text, typed = array.cast(TEXT).fill_null(""), np.full(len(array), not is_text)
    except (pa.ArrowException, OverflowError):
        # Numbers and words together, as in a column of ages that ends with "110+".
        cells = values.astype(object).where(values.notna(), "").tolist()
        text = pa.array([written(cell) for cell in cells], TEXT)
        typed = np.array([not isinstance(cell, str) for cell in cells])
    stored = None if values.dtype == object and typed.any() != typed.all() else values
    return TextColumn(name, pc.utf8_trim_whitespace(text), typed, position=position, stored=stored)
