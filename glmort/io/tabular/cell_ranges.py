"""Spreadsheet ranges such as ``A2:G113``, and the letters of columns."""

import re
from typing import NamedTuple

from glmort.errors import OptionError
from glmort.notes import option

_RANGE = re.compile(r"(?:'?(.+?)'?!)?([A-Z]{0,3})(\d{0,9}):([A-Z]{0,3})(\d{0,9})", re.IGNORECASE)
_BEYOND = 10**9


class CellRange(NamedTuple):
    """Columns from 0 and rows from 1, both ends included, and the sheet if one is named."""

    left: int
    top: int
    right: int
    bottom: int
    sheet: str | None


def read_cell_range(text: object) -> CellRange:
    """Read ``A2:G113``, ``A:G``, ``2:113``, ``A2:G`` or ``Men!A2:G113``."""
    found = (
        _RANGE.fullmatch(re.sub(r"\$(?!.*!)", "", text).strip()) if isinstance(text, str) else None
    )
    if found and (found[2] or found[3]) and (found[4] or found[5]):
        left, right = position_of(found[2] or "A"), position_of(found[4]) if found[4] else _BEYOND
        cells = CellRange(left, int(found[3] or 1), right, int(found[5] or _BEYOND), found[1])
        if left <= right and 0 < cells.top <= cells.bottom:
            return cells
    raise OptionError(
        f"{option('cells', text)} is not a range. Give its top left and bottom right cells, as in "
        f"{option('cells', 'A2:G113')}."
    )


def position_of(letters: str) -> int:
    """The position of a column from 0.

    >>> position_of("AA"), letters_of(26)
    (26, 'AA')
    """
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(letters.upper()[::-1])) - 1


def letters_of(position: int) -> str:
    """The letters of a column."""
    before, last = divmod(position, 26)
    return (letters_of(before - 1) if before else "") + chr(65 + last)
