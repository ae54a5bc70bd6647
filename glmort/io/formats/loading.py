"""From a file of any format, or a frame, to its sheets."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from glmort.data import as_frame
from glmort.errors import DataError, GlmortError, name_some
from glmort.io.formats.delimited import split_text
from glmort.io.formats.frames import frame_table
from glmort.io.formats.r_objects import r_frames
from glmort.io.formats.source import Source, open_source
from glmort.io.formats.statistical import FRAME_FORMATS, stored_frame
from glmort.io.formats.workbooks import named_sheet, workbook_grids
from glmort.io.options import ReadOptions
from glmort.io.questions import question
from glmort.io.tabular.choices import with_given_roles, with_selected_block, with_selected_rows
from glmort.io.tabular.eurostat import is_eurostat, with_keys_split
from glmort.io.tabular.grid import TextGrid
from glmort.io.tabular.layout import find_table, has_table_header
from glmort.io.tabular.reshaping import with_labels_repeated
from glmort.io.tabular.roles import with_roles
from glmort.io.tabular.sheet import Sheet
from glmort.io.values.axes import heads_years
from glmort.io.values.headers import is_value
from glmort.notes import worded

# A path, or a pandas or Polars frame.
Readable = Any
FRAME_NAME = "The frame"


def opened(given: Readable) -> Source | pd.DataFrame:
    """The content of a file, or a pandas frame."""
    is_polars = type(given).__module__.startswith("polars.")
    if not is_polars and not isinstance(given, pd.DataFrame | pd.Series):
        return open_source(given)
    if hasattr(type(given), "to_frame"):
        given = given.to_frame("value" if given.name in (None, "") else given.name)
    return as_frame(given)


def load_pages(source: Source | pd.DataFrame, options: ReadOptions) -> list[TextGrid | Sheet]:
    """A grid for each page of text or cells, and a sheet for each frame."""
    pages: Sequence[TextGrid | Sheet]
    if isinstance(source, pd.DataFrame):
        pages = [frame_table(FRAME_NAME, source, options)]
    elif source.format == "text":
        pages = [split_text(source.name, source.text(options.encoding), options)]
    elif source.format in FRAME_FORMATS:
        pages = [frame_table(source.name, stored_frame(source, options.encoding), options)]
    elif source.format in ("rda", "rds"):
        pages = _r_pages(source, options)
    elif source.format == "xml":
        saving = worded(
            python="read_table reads the SOA's XTbML; save anything else", command="Save it"
        )
        raise DataError(
            f"{source.name} is XML or a web page, not a table of values. "
            f"{saving} as CSV or xlsx. A download may have needed a login."
        )
    else:
        pages = workbook_grids(source, options.sheet)
    cells = options.cell_range
    return [page.within(cells) if cells and isinstance(page, TextGrid) else page for page in pages]


def load_sheets(given: Readable, options: ReadOptions) -> list[Sheet]:
    """The tables of a file or a frame."""
    return sheets_of(load_pages(opened(given), options), options)


def sheets_of(pages: Sequence[TextGrid | Sheet], options: ReadOptions) -> list[Sheet]:
    """The tables on some pages, without a workbook's pages of contents and notes."""
    sheets, errors = [], []
    for page in sorted(
        pages, key=lambda page: isinstance(page, TextGrid) and not page.filled.any()
    ):
        try:
            sheets.append(sheet_of(page, options))
        except GlmortError as error:
            # A faulty table among several must not pass for a page of notes.
            is_table = isinstance(page, Sheet) or has_table_header(page, options)
            if isinstance(error, DataError) and is_table:
                raise
            errors.append((not is_table, error))
    if not sheets:
        raise min(errors, key=lambda pair: pair[0])[1]
    return list(filter(has_known_headers, sheets)) or list(filter(_has_numbers, sheets)) or sheets


def sheet_of(page: TextGrid | Sheet, options: ReadOptions) -> Sheet:
    """The table on a page, with the meanings of its columns and the rows that are asked for."""
    sheet = page if isinstance(page, Sheet) else find_table(page, options)
    if is_eurostat(sheet):
        sheet = with_keys_split(sheet)
    sheet = replace(sheet, headers=tuple(column.name for column in sheet.columns))
    sheet = with_roles(with_given_roles(with_selected_block(sheet)))
    return with_selected_rows(with_labels_repeated(sheet))


def has_known_headers(sheet: Sheet) -> bool:
    """Whether a sheet has ages and numbers, or several known headers."""
    if not _has_numbers(sheet):
        return any(role in sheet.roles for role in ("birth", "entry"))
    return len(sheet.roles) > 1 or (
        len(sheet.columns) > 1 and ("age" in sheet.roles or any(c.keys for c in sheet.columns))
    )


def _has_numbers(sheet: Sheet) -> bool:
    """Years do not count, as a page of contents may list them."""
    cells = (cell for column in sheet.columns[:50] for cell in column.sample())
    return any(is_value(cell) and not heads_years(cell) for cell in cells)


def one_sheet(sheets: list[Sheet], suits: Callable[[Sheet], bool] = bool) -> Sheet:
    """The only sheet that suits a reader."""
    suited = [sheet for sheet in sheets if suits(sheet)]
    if len(suited) > 1:
        raise several_sheets(suited)
    return (suited or sheets)[0]


def several_sheets(sheets: Sequence[Sheet]) -> DataError:
    """The error for a workbook that leaves a choice."""
    tabs = name_some((repr(sheet.tab) for sheet in sheets), most=12)
    fact = f"{sheets[0].name} is one of several that hold a table: {tabs}."
    return question(fact, "Choose one, as in {}.", {"sheet": sheets[0].tab})


def _r_pages(source: Source, options: ReadOptions) -> list[TextGrid | Sheet]:
    frames = r_frames(source, options.encoding)
    names = list(frames)
    if options.sheet is not None:
        names = [named_sheet(source.name, names, options.sheet)]
    return [
        frame_table(
            f"{source.name}, sheet {name!r}" if len(frames) > 1 else source.name,
            frames[name],
            options,
            name,
        )
        for name in names
        if len(frames[name]) or len(names) == 1
    ]
