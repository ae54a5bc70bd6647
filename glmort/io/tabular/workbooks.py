"""The sheets of a workbook, as grids.

A small workbook can stand for a huge one, through compression or through one cell far from the
others, and the library that reads it allocates the whole rectangle. Both are measured first.
"""

import datetime
import re
import struct
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import IO, Any

import numpy as np

from glmort import limits
from glmort.errors import DataError, GlmortError, OptionError, name_some
from glmort.io.tabular.grid import TextGrid, flattened
from glmort.io.tabular.source import Source, check_expansion, damaged
from glmort.io.values.headers import KEY_ROLES, usual_role

_XLS_COLUMNS = 256
# An xls cell is a type, a length, a row, a column and a value. To be known for one among other
# bytes, a cell whose column is past 255 must be followed by another.
_FAR_XLS_CELL = re.compile(
    rb"(?:(?:\xfd\x00|\x7e\x02)\x0a\x00...[^\x00].{6}|\x03\x02\x0e\x00...[^\x00].{10})"
    rb"(?:\xfd\x00\x0a|\x7e\x02\x0a|\x03\x02\x0e|\x08\x02\x10|\xbd\x00.)\x00",
    re.DOTALL,
)
_CELL_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")
_SHARED_TEXT = re.compile(rb"""t=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})<""")
_EMPTY_ELEMENT = re.compile(rb"<(?:c|row) [^<>]*/>")


def workbook_grids(source: Source, sheet: str | int | None) -> list[TextGrid]:
    """The sheet that was asked for, by name or position from 0, or else every visible one."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _reading(source.name):
        if source.format == "xlsx":
            _check_archive(source)
        else:
            _check_declared_sizes(source)
        book = CalamineWorkbook.from_filelike(BytesIO(source.content))
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        if sheet is None:
            names = [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
        else:
            names = [_named(source.name, [tab.name for tab in tabs], sheet)]
        grids = []
        for name in names:
            tab = book.get_sheet_by_name(name)
            last_row, last_column = tab.end or (0, 0)
            _check_cells((last_row + 1) * (last_column + 1), source.name)
            if source.format == "xls" and last_column >= _XLS_COLUMNS:
                raise ValueError("a cell lies outside the sheet")
            rows = tab.to_python(skip_empty_area=False)
            _repeat_merged_keys(rows, tab.merged_cell_ranges or [])
            place = f"{source.name}, sheet {name!r}" if len(tabs) > 1 else source.name
            grids.append(_grid(place, name, rows))
        return grids


@contextmanager
def _reading(name: str) -> Iterator[None]:
    from python_calamine import CalamineError

    expected = (CalamineError, zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError)
    try:
        yield
    except GlmortError:
        raise
    except BaseException as error:
        # A panic in the compiled reader arrives as a BaseException that cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if is_panic or isinstance(error, (*expected, RuntimeError, ValueError, OverflowError)):
            raise damaged(name, "a workbook", error) from None
        raise


def _named(file: str, names: list[str], sheet: str | int) -> str:
    for name in names:
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return names[sheet]
    raise OptionError(
        f"{file} has no sheet {sheet!r}. Its sheets are {name_some(map(repr, names), most=12)}."
    )


def _repeat_merged_keys(rows: list[list[Any]], merged: Sequence[Any]) -> None:
    """A sex, year or age merged down several rows holds for each. A merged count would not."""
    keyed = {
        column: line
        for line, row in enumerate(rows[:100] if merged else [])
        for column, cell in enumerate(row)
        if isinstance(cell, str) and usual_role(cell) in (*KEY_ROLES, "id")
    }
    for (top, left), (bottom, right) in merged:
        if left == right and keyed.get(left, top) < top:
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]


def _grid(place: str, tab: str, rows: list[list[Any]]) -> TextGrid:
    lines = [line for line, row in enumerate(rows, 1) if row.count("") < len(row)]
    rows = [rows[line - 1] for line in lines]
    cells, lengths = flattened([_written(value) for value in row] for row in rows)
    typed = np.array([not isinstance(value, str) for row in rows for value in row], bool)
    return TextGrid(place, cells, lengths, np.array(lines, int), None, typed, tab)


def _written(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.date):
        return value.isoformat()
    return unicodedata.normalize("NFC", str(value))


def _check_archive(source: Source) -> None:
    with zipfile.ZipFile(BytesIO(source.content)) as archive:
        members = archive.infolist()
        if "xl/workbook.xml" not in archive.namelist():
            raise DataError(
                f"{source.name} is an archive but not an xlsx workbook. "
                "Unzip it, or save it as xlsx or CSV."
            )
        check_expansion(sum(member.file_size for member in members), source.name)
        cells = 0
        for member in members:
            # Reading to the end also proves that the declared size and the checksum are true.
            with archive.open(member) as part:
                cells += _rectangle(part)
            _check_cells(cells, source.name)
        _check_shared_text(archive, source.name)


def _check_shared_text(archive: zipfile.ZipFile, name: str) -> None:
    """A text is stored once, but is copied into every cell that refers to it."""
    names = archive.namelist()
    shared = b"".join(archive.read(part) for part in names if "sharedstrings" in part.lower())
    sizes = np.diff([0, *(end.end() for end in re.finditer(rb"</(\w+:)?si>|<si/>", shared))])
    most_uses = sum(member.file_size for member in archive.infolist()) // len(
        '<c t="s"><v>0</v></c>'
    )
    if int(sizes.max(initial=0)) * most_uses <= limits.EXPANDED_FILE_BYTES:
        return
    total = 0
    for part in names:
        used = np.array(_SHARED_TEXT.findall(archive.read(part)), dtype=np.int64)
        total += int(sizes[used[used < len(sizes)]].sum())
    check_expansion(total, name)


def _rectangle(part: IO[bytes]) -> int:
    """The number of cells from A1 to the last row and column that hold something."""
    height = width = 0
    overlap = b""
    while chunk := part.read(1 << 22):
        text = overlap + chunk
        cut = text.rfind(b">", -1000) + 1 or len(text)
        text, overlap = text[:cut], text[cut:]
        if found := _CELL_ADDRESS.findall(_EMPTY_ELEMENT.sub(b"", text)):
            letters, rows = zip(*found, strict=True)
            height = max(height, *(int(row[:12]) for row in set(rows)))
            width = max(width, *map(_column_number, set(letters)))
    return height * width


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters[:8].upper()[::-1]))


def _check_declared_sizes(source: Source) -> None:
    """An xls sheet declares its rectangle in a record of type 0x200 and length 14."""
    if _FAR_XLS_CELL.search(source.content):
        raise ValueError("a cell lies outside the sheet")
    cells = 0
    for record in re.finditer(rb"\x00\x02\x0e\x00(.{12})\x00\x00", source.content, re.DOTALL):
        _, height, _, width = struct.unpack("<IIHH", record[1])
        cells += height * width
    _check_cells(cells, source.name)


def _check_cells(cells: int, name: str) -> None:
    remedy = "Delete stray cells far from the table, or save it as CSV."
    limits.check("SHEET_CELLS", cells, f"Cells spanned by {name}", remedy)
