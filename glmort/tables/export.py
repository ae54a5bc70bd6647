"""Writing frames as CSV or Excel: whole or not at all, every digit kept, and text left as text."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glmort import files
from glmort.errors import DataError, OptionError
from glmort.files import PathLike
from glmort.guesses import Guided

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_NOT_IN_SHEET_NAMES = re.compile(r"[\x00-\x1f\\/*?:\[\]]")
_SHEET_NAME_LENGTH = 31
_SHEET_ROWS = 1_048_576


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a frame as UTF-8 CSV, with its index unless that only numbers the rows.

    Text that a spreadsheet would run as a formula is preceded by an apostrophe.
    """
    if Path(path).suffix.lower() in (".xlsx", ".xls"):
        raise OptionError(f"{path} is named as a workbook. Use to_excel, or a name in .csv.")
    flat = _flattened(frame).astype(object).map(_as_inert_text).rename(columns=_as_inert_text)
    files.write_text(path, flat.to_csv(index=False, lineterminator="\n"))


def write_excel(
    sheets: Mapping[str, pd.DataFrame], path: PathLike, *, title: str | None = None
) -> None:
    """Write each frame on a sheet of its own. `title` goes in the workbook's properties."""
    from openpyxl import Workbook

    if Path(path).suffix.lower() != ".xlsx":
        raise OptionError(f"{path} must end in .xlsx, or a spreadsheet will not open it.")
    workbook = Workbook()
    workbook.remove(workbook.active)
    workbook.properties.creator = "glmort"
    workbook.properties.title = title and _NOT_IN_XML.sub(" ", title)
    for name, frame in sheets.items():
        if len(frame) >= _SHEET_ROWS:
            raise DataError(f"{len(frame):,} rows do not fit on a sheet. Write them as CSV.")
        allowed = _NOT_IN_SHEET_NAMES.sub(" ", name)[:_SHEET_NAME_LENGTH].strip("' ")
        sheet = workbook.create_sheet(allowed or None)
        sheet.freeze_panes = "A2"
        flat = _flattened(frame)
        for row, values in enumerate([flat.columns, *flat.itertuples(index=False)], start=1):
            for column, value in enumerate(values, start=1):
                _fill(sheet.cell(row, column), value)
    with files.replacing(path) as draft, draft.open("wb") as stream:
        workbook.save(stream)


class Exported(Guided):
    """Gives a table `to_csv` and `to_excel` from one `_exported` frame."""

    @property
    def name(self) -> str | None:
        raise NotImplementedError

    def _exported(self) -> pd.DataFrame:
        raise NotImplementedError

    def to_csv(self, path: PathLike) -> None:
        """Write the table as CSV, a row for each cell, which `read_table` reads back equal.

        Every digit is kept, a missing cell is empty, and an open last age is written ``99+``.

        Parameters
        ----------
        path : str or Path
            The file, which is replaced whole or not at all.

        Examples
        --------
        >>> import glmort as gm, pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp()) / "table.csv"
        >>> gm.datasets.table("TD88-90").to_csv(path)
        >>> gm.read_table(path) == gm.datasets.table("TD88-90")
        True
        """
        write_csv(self._exported(), path)

    def to_excel(self, path: PathLike) -> None:
        """Write the table as an .xlsx workbook, laid out as by `to_csv`, on a sheet of its name.

        Parameters
        ----------
        path : str or Path
            The file, whose name must end in .xlsx. It is replaced whole or not at all.

        Examples
        --------
        >>> import glmort as gm, pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp()) / "table.xlsx"
        >>> gm.datasets.table("TD88-90").to_excel(path)
        >>> gm.read_table(path).name
        'TD88-90'
        """
        write_excel({self.name or "table": self._exported()}, path, title=self.name)


def _flattened(frame: pd.DataFrame) -> pd.DataFrame:
    numbered = frame.index.name is None and isinstance(frame.index, pd.RangeIndex)
    flat = frame if numbered else frame.reset_index(allow_duplicates=True)
    if flat.columns.nlevels == 1:
        return flat
    return flat.set_axis([" ".join(map(str, parts)).strip() for parts in flat.columns], axis=1)


def _as_inert_text(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def _fill(cell: Any, value: Any) -> None:
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) is True:
        return
    if isinstance(value, int):
        cell.value = value
    elif isinstance(value, float) and math.isfinite(value):
        # openpyxl would round to 16 digits, one short of what identifies a float.
        cell.value, cell.data_type = repr(value), "n"
    else:
        cell.value, cell.data_type = _NOT_IN_XML.sub(" ", str(value)), "s"
