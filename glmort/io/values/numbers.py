"""Numbers, however they are spelled.

``1,234`` is a thousand or so in London and a little over one in Paris. Most values settle the
decimal mark by themselves (``0,5``, ``12.25``, ``1,234.5``, ``1.234.567``). It is taken from such
a value in the same column, then in the other columns, then from the separator if that is a comma
or spaces. If nothing settles it and it matters, the user is asked.
"""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from glmort.arrays import Bools, Floats
from glmort.io.tabular.grid import TEXT, flags, matches
from glmort.io.tabular.sheet import Sheet, TextColumn
from glmort.notes import option

_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_SUFFIXES = {"%": 100, "‰": 1000}


def _pattern(decimal: str) -> str:
    other = "," if decimal == "." else r"\."
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:{other}\d{{3}})+|(?: \d{{3}})+)"
    return rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"


def read_numbers(sheet: Sheet, column: TextColumn, *, dashes_are_missing: bool = False) -> Floats:
    """The column as numbers, NaN where missing. Anything else is an error."""
    values, unread = try_numbers(sheet, column)
    if unread.any() and dashes_are_missing:
        unread &= ~matches(column.text, "[-–—]")
    if unread.any():
        mark = f" with {option('decimal', sheet.options.decimal)}" if sheet.options.decimal else ""
        advice = "Correct it or, if it marks a missing value, pass {}."
        answer = sheet.marking_missing(column, unread)
        raise sheet.fault(column, unread, f"is not a number{mark}.", advice, answer)
    return values


def try_numbers(sheet: Sheet, column: TextColumn) -> tuple[Floats, Bools]:
    """The numbers of a column, and which cells are neither numbers nor missing."""
    missing = sheet.missing(column.text)
    text, divisor = column.text, np.ones(1)
    is_plain = matches(text, _PLAIN)
    presumed = sheet.options.decimal or ("." if sheet.separator in (",", " ") else None)
    if not (is_plain | missing).all() or (presumed != "." and not column.typed.all()):
        text, divisor = _tidied(text)
        decimal = sheet.options.decimal or _decimal_mark(sheet, column, text, presumed)
        is_plain = (is_plain & column.typed) | matches(text, _pattern(decimal))
        bare = pc.replace_substring_regex(text, "[ ,]" if decimal == "." else "[ .]", "")
        text = pc.if_else(column.typed, text, pc.replace_substring(bare, ",", "."))
    usable = is_plain & ~missing
    if not usable.all():
        text = pc.if_else(usable, text, pa.scalar("nan", TEXT))
    values = text.cast(pa.float64()).to_numpy() / divisor
    return values, ~(usable | missing) | np.isinf(values)


def has_unit_signs(column: TextColumn) -> bool:
    """Whether the cells carry their own % or ‰, which reading them has already applied."""
    return bool(matches(column.text, ".*[%‰]").any())


def _tidied(text: pa.Array) -> tuple[pa.Array, Floats]:
    """One kind of space and of minus, no currency, % or ‰, and what the last two divide by."""
    divisor = np.ones(len(text))
    if matches(text, r"[\d.,+\-eE ]*").all():
        return text, divisor
    if matches(text, ".*[０-９].*").any():
        text = pa.array([unicodedata.normalize("NFKC", cell) for cell in text.to_pylist()], TEXT)
    for sign, per in _SUFFIXES.items():
        divisor[flags(pc.ends_with(text, sign))] = per
    for old, new in (("^'", ""), ("[\\pZ'’]", " "), ("^[$€£] ?| ?[%‰$€£]$", ""), ("^[−–]", "-")):
        text = pc.replace_substring_regex(text, old, new)
    return text, divisor


def _proofs(column: TextColumn, text: pa.Array) -> dict[str, Bools]:
    """For each decimal mark, the cells that can be read with no other."""
    point, comma = (matches(text, _pattern(mark)) & ~column.typed for mark in ".,")
    found = {".": point & ~comma, ",": comma & ~point}
    return {mark: cells for mark, cells in found.items() if cells.any()}


def _decimal_mark(sheet: Sheet, column: TextColumn, text: pa.Array, presumed: str | None) -> str:
    proofs = _proofs(column, text)
    if len(proofs) == 2:
        rare, usual = sorted(proofs.values(), key=np.sum)
        example = column.text[int(np.argmax(usual))].as_py()
        raise sheet.fault(
            column, rare, f"has another decimal mark than {example!r}. Use one mark throughout."
        )
    if proofs:
        return next(iter(proofs))
    doubtful = matches(text, _EITHER) & ~column.typed
    if not doubtful.any():
        return "."
    others = [other for other in sheet.without([column]) if other.role != "id"]
    marks = {mark for other in others for mark in _proofs(other, _tidied(other.text)[0])}
    if len(marks) == 1:
        return marks.pop()
    if presumed and not marks:
        return presumed
    # Whoever writes 303 and not 303,000 would not write the last zero of 1,230 as a decimal.
    if matches(text, r"[1-9]\d{0,2}").any() and not matches(text, r"\d{4,}").any():
        grouping = [mark for mark in ".," if matches(text, rf"[1-9]\d*[{mark}]\d\d0").any()]
        if len(grouping) == 1:
            return "," if grouping == ["."] else "."
    raise sheet.fault(
        column,
        doubtful,
        "may have a decimal mark or a thousands separator, and nothing in the file says which.",
        "Pass {}.",
        {"decimal": "."},
        {"decimal": ","},
    )
