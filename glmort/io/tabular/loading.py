"""From a file of any format to its sheets."""

import re
from collections.abc import Callable
from dataclasses import replace
from io import BytesIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from glmort import limits
from glmort.errors import DataError, GlmortError, name_some
from glmort.io.options import ReadOptions
from glmort.io.tabular.delimited import split_text
from glmort.io.tabular.eurostat import is_eurostat, with_keys_split
from glmort.io.tabular.grid import TEXT, TextGrid
from glmort.io.tabular.layout import find_table, has_table_header
from glmort.io.tabular.sheet import Sheet, TextColumn, selected_rows, with_roles
from glmort.io.tabular.source import Source, check_expansion, damaged
from glmort.io.tabular.workbooks import workbook_grids
from glmort.io.values.headers import axis_of
from glmort.notes import option, worded


def load_grids(source: Source, options: ReadOptions) -> list[TextGrid]:
    """The one grid of a text file, those of a workbook, and none for Parquet."""
    if source.format == "xml":
        saving = worded(
            python="read_table reads the SOA's XTbML; save anything else", command="Save it"
        )
        raise DataError(
            f"{source.name} is XML or a web page, not a table of values. "
            f"{saving} as CSV or xlsx. A download may have needed a login."
        )
    if source.format == "text":
        return [split_text(source.name, source.text(options.encoding), options)]
    return [] if source.format == "parquet" else workbook_grids(source, options.sheet)


def load_sheets(
    source: Source, options: ReadOptions, grids: list[TextGrid] | None = None
) -> list[Sheet]:
    """The tables of a file, without a workbook's pages of contents and notes."""
    if source.format == "parquet":
        return [_prepared(_parquet_sheet(source, options))]
    grids = load_grids(source, options) if grids is None else grids
    sheets, errors = [], []
    for grid in sorted(grids, key=lambda grid: not grid.filled.any()):
        try:
            sheets.append(_prepared(find_table(grid, options)))
        except GlmortError as error:
            # A faulty table among several must not pass for a page of notes.
            if isinstance(error, DataError) and has_table_header(grid, options):
                raise
            errors.append(error)
    if not sheets:
        raise errors[0] if errors else DataError(f"{source.name} has no visible sheet.")
    return [sheet for sheet in sheets if _has_known_headers(sheet)] or sheets


def one_sheet(sheets: list[Sheet], suits: Callable[[Sheet], bool] = bool) -> Sheet:
    """The only sheet that suits a reader."""
    suited = [sheet for sheet in sheets if suits(sheet)]
    if len(suited) > 1:
        raise several_sheets(suited)
    return (suited or sheets)[0]


def several_sheets(sheets: list[Sheet]) -> DataError:
    """The error for a workbook that leaves a choice."""
    tabs = [repr(sheet.tab) for sheet in sheets]
    return DataError(
        f"{sheets[0].name} is one of several that hold a table: {name_some(tabs, most=12)}. "
        f"Choose one, as in {option('sheet', sheets[0].tab)}."
    )


def _has_known_headers(sheet: Sheet) -> bool:
    return len(sheet.roles) > 1 or (
        len(sheet.columns) > 1
        and ("age" in sheet.roles or bool(axis_of([column.name for column in sheet.columns])))
    )


def _prepared(sheet: Sheet) -> Sheet:
    if is_eurostat(sheet):
        sheet = with_keys_split(sheet)
    return selected_rows(with_roles(sheet))


def _parquet_sheet(source: Source, options: ReadOptions) -> Sheet:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(BytesIO(source.content))
        facts = file.metadata
        groups = [facts.row_group(i).total_byte_size for i in range(facts.num_row_groups)]
        # A column of one repeated value takes no room in the file, but eight bytes a row here.
        check_expansion(max(sum(groups), 8 * facts.num_rows * facts.num_columns), source.name)
        limits.check("SHEET_CELLS", facts.num_rows, f"Rows in {source.name}", "Split the file.")
        table = pq.ParquetFile(
            BytesIO(source.content), read_dictionary=file.schema_arrow.names
        ).read()
        table.validate(full=True)
        check_expansion(sum(_text_bytes(c) for column in table for c in column.chunks), source.name)
        columns = [
            _parquet_column(name, values.combine_chunks())
            for name, values in zip(table.column_names, table.columns, strict=True)
        ]
    except GlmortError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise damaged(source.name, "Parquet", error) from None
    if not len(table):
        raise DataError(f"{source.name} has no rows. Export it again.")
    # pandas stores its index last, under a made-up name if it had none.
    unnamed = [c for c in columns if re.fullmatch(r"__index_level_\d+__", c.name)]
    sheet = Sheet(source.name, tuple(columns), np.arange(1, len(table) + 1), options)
    return replace(
        sheet, columns=(*(replace(c, name="") for c in unnamed), *sheet.without(unnamed))
    )


def _text_bytes(values: pa.Array) -> int:
    """The size of a column of text once each row has its own copy."""
    if not pa.types.is_dictionary(values.type):
        return 0
    return pc.sum(pc.binary_length(values.dictionary.cast(TEXT)).take(values.indices)).as_py() or 0


def _parquet_column(name: str, values: pa.Array) -> TextColumn:
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    is_text = pa.types.is_string(values.type) or pa.types.is_large_string(values.type)
    text = pc.utf8_trim_whitespace(values.cast(TEXT).fill_null(""))
    return TextColumn(name.strip(), text, np.full(len(text), not is_text))
