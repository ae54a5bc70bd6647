"""The sheets of a workbook, as grids.

A small workbook can stand for a huge one, through compression or through one cell far from the
others, and the library that reads it allocates the whole rectangle. Both are measured first.
"""

import re
import struct
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from io import BytesIO
from typing import IO, Any

import numpy as np

from glmort import limits
from glmort.errors import DataError, OptionError, name_some
from glmort.io.formats.source import Source, check_expansion, reading
from glmort.io.tabular.cell_ranges import position_of
from glmort.io.tabular.grid import TextGrid, grid_of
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
_ODS_TAG = re.compile(rb"<\w+:(?:covered-)?table(|-row|-cell)(?=[\s/>])([^<>]*)>")
_ODS_REPEATS = re.compile(rb"""-repeated\s*=\s*["']\s*\+?(\d+)""")
_FROM_1904 = re.compile(rb"""date1904\s*=\s*["'](1|true)|null-date[^<>]*["']1904-01-01""")
_EMPTY_ELEMENT = re.compile(rb"<(?:c|row) [^<>]*/>")


def workbook_grids(source: Source, sheet: str | int | None) -> list[TextGrid]:
    """The sheet that was asked for, by name or position from 0, or else every visible one."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with reading(source.name, "a workbook"):
        {"xlsx": _check_xlsx, "xls": _check_declared_sizes, "ods": _check_ods}[source.format](
            source
        )
        from_1904 = _counts_from_1904(source)
        book = CalamineWorkbook.from_filelike(BytesIO(source.content))
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        if sheet is None:
            names = [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
        else:
            names = [named_sheet(source.name, [tab.name for tab in tabs], sheet)]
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
            grids.append(replace(grid_of(place, name, rows), counts_from_1904=from_1904))
    if not grids:
        raise DataError(f"{source.name} has no visible sheet.")
    return grids


def named_sheet(file: str, names: list[str], sheet: str | int) -> str:
    """The sheet with this name, or else at this position from 0."""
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


def _check_xlsx(source: Source) -> None:
    with zipfile.ZipFile(BytesIO(source.content)) as archive:
        members = archive.infolist()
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
            width = max(width, *(position_of(each[:8].decode()) + 1 for each in set(letters)))
    return height * width


def _check_ods(source: Source) -> None:
    """A row or a cell of an ods file can say that it is repeated any number of times."""
    with zipfile.ZipFile(BytesIO(source.content)) as archive:
        check_expansion(sum(member.file_size for member in archive.infolist()), source.name)
        content = archive.read("content.xml")
    cells = copied = row = column = height = width = row_repeats = 0
    for tag in _ODS_TAG.finditer(content):
        kind, attributes = tag.groups()
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1
        if not kind:
            cells, row, height, width = cells + height * width, 0, 0, 0
        elif kind == b"-row":
            row, column, row_repeats = row + repeats, 0, repeats
        else:
            column += repeats
            is_closed = attributes.endswith(b"/")
            if b"value" in attributes or not is_closed:
                height, width = row, max(width, column)
            if (copies := repeats * row_repeats - 1) and (b"value" in attributes or not is_closed):
                end = tag.end() if is_closed else content.index(b"table-cell>", tag.end())
                copied += copies * (end - tag.start())
    _check_cells(cells + height * width, source.name)
    check_expansion(copied, source.name)


def _counts_from_1904(source: Source) -> bool:
    """Whether day 0 is 1 January 1904, as in workbooks from older Macs."""
    if source.format == "xls":
        # The record that says so has the type 0x22, and another record of two bytes follows it.
        return bool(
            re.search(rb"\x22\x00\x02\x00\x01\x00..\x02\x00", source.content[:20_000], re.DOTALL)
        )
    settings = "content.xml" if source.format == "ods" else "xl/workbook.xml"
    with zipfile.ZipFile(BytesIO(source.content)) as archive, archive.open(settings) as part:
        return bool(_FROM_1904.search(part.read(1 << 22)))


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
