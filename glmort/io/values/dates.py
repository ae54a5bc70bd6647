"""Dates, however they are spelled.

The order of day and month is one decision for the whole file: a single 31/01 in any of its date
columns settles every 01/02. Where nothing settles it, or a year has two digits, the user is asked.
Each distinct text is parsed once, so a million rows cost little more than a thousand.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from glmort.arrays import Bools, Floats, Ints
from glmort.data.spelling import plain
from glmort.errors import DataError
from glmort.io.questions import Answer
from glmort.io.tabular.grid import TEXT, matches
from glmort.io.tabular.sheet import Sheet, TextColumn
from glmort.io.values.numbers import try_numbers
from glmort.notes import Note, option

_TIME = r"(?:[T\s:,]+\d{1,2}[:h]\d\d[\d:.,]*\s*(?:[AaPp][Mm])?\s*(?:Z|UTC|[-+]\d\d:?(?:\d\d)?)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/. ](\d\d?)[-/. ](\d\d?){_TIME}")
_COMPACT = re.compile(r"((?:1[89]|2\d|99)\d\d)([01]\d)([0-3]\d)(?:\.0)?")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/. ](\d\d?)[-/. ](\d{{4}}|\d\d){_TIME}")
_DAY_NAME = re.compile(r"(\d\d?)(?:st|nd|rd|th|er)? ?([a-z]{3,9}) ?(\d{4}|\d\d)")
_NAME_DAY = re.compile(r"([a-z]{3,9}) (\d\d?)(?:st|nd|rd|th)? (\d{4}|\d\d)")
_WEEKDAY_OR_TIME = re.compile(
    rf"^(?:[a-z]+day|(?:lun|mar|mercre|jeu|vendre|same)di|dimanche),? |(?<=\d){_TIME}$", re.I
)
# What systems write for no date. A spreadsheet shows the number 0 as 00/01/1900.
_NO_DATE = r"[-–0/. :]+|00.01.1900|01.00.1900|1/0/1900|9{8}|99.99.9999|9999.99.99"
_MONTHS = (
    "january janvier, february fevrier, march mars, april avril, may mai, june juin, july juillet, "
    "august aout, september septembre, october octobre, november novembre, december decembre"
)
_MONTH_BY_NAME = {
    name[:length]: number
    for number, names in enumerate(_MONTHS.split(", "), 1)
    for name in names.split()
    for length in (3, 4, 9)
    if name[:length] != "jui"
}
_SERIAL_ORIGIN = np.datetime64("1899-12-30")
_DAYS_TO_1904 = 1462
_NOT_A_DATE = np.datetime64("NaT", "D")
_OTHER, _ORDERED, _UNORDERED = range(3)


@dataclass(frozen=True)
class _Parts:
    """The distinct cells of a column, split. `month` and `day` may be the wrong way round."""

    column: TextColumn
    codes: Ints
    texts: pa.Array
    form: Ints
    year: Ints
    month: Ints
    day: Ints

    def fault(
        self, sheet: Sheet, distinct: Bools, problem: str, advice: str = "", *answers: Answer
    ) -> DataError:
        return sheet.fault(self.column, distinct[self.codes], problem, advice, *answers)


def looks_like_dates(sheet: Sheet, column: TextColumn) -> bool:
    """Whether the first values are dates that could not be taken for numbers."""
    filled = np.flatnonzero(~_are_absent(sheet, column.text))[:20]
    cells = column.text.take(filled).to_pylist()
    return bool(cells) and all(
        _split(cell)[0] != _OTHER and not _COMPACT.fullmatch(cell) for cell in cells
    )


def read_dates(sheet: Sheet, columns: list[TextColumn]) -> tuple[list[np.ndarray], list[Note]]:
    """These columns as days (NaT where missing), and notes on how they were read."""
    parts = [_parts(sheet, column) for column in columns]
    dayfirst, notes = _day_comes_first(sheet, parts)
    dates = []
    for part in parts:
        _check_last_is_whole(sheet, part)
        swapped = (part.form == _UNORDERED) & dayfirst
        month, day = np.where(swapped, [part.day, part.month], [part.month, part.day])
        days = _assembled(_full_years(sheet, part), month, day)
        invalid = (part.form != _OTHER) & np.isnat(days)
        if invalid.any():
            is_unordered = part.form[invalid][0] == _UNORDERED
            order = f" with {option('dayfirst', dayfirst)}" if is_unordered else ""
            raise part.fault(sheet, invalid, f"is not a day of the calendar{order}. Correct it.")
        dates.append(days[part.codes])
        numeric = (part.form == _OTHER) & ~matches(part.texts, "")
        if numeric.any():
            rows = np.flatnonzero(numeric[part.codes])
            dates[-1][rows], reading = _from_numbers(sheet, part, rows)
            notes.append(
                Note("dates", f"The numbers in {part.column.name!r} are read as {reading}.")
            )
    return dates, notes


def has_short_years(sheet: Sheet, column: TextColumn) -> Bools:
    """Which cells write their year with two digits."""
    part = _parts(sheet, column)
    return ((part.form != _OTHER) & (part.year < 100))[part.codes]


def _split(cell: str) -> tuple[int, int, int, int]:
    if found := _YEAR_FIRST.fullmatch(cell) or _COMPACT.fullmatch(cell):
        if found[1] < "0100":
            return _OTHER, 0, 0, 0
        return _ORDERED, int(found[1]), int(found[2]), int(found[3])
    if found := _YEAR_LAST.fullmatch(cell):
        return _UNORDERED, int(found[3]), int(found[1]), int(found[2])
    if re.search("[A-Za-z]", cell):
        words = plain(_WEEKDAY_OR_TIME.sub("", cell))
        for pattern, month, day in ((_DAY_NAME, 2, 1), (_NAME_DAY, 1, 2)):
            if (found := pattern.fullmatch(words)) and found[month] in _MONTH_BY_NAME:
                return _ORDERED, int(found[3]), _MONTH_BY_NAME[found[month]], int(found[day])
    return _OTHER, 0, 0, 0


def _parts(sheet: Sheet, column: TextColumn) -> _Parts:
    labels, codes = column.distinct()
    texts = pa.array(labels, TEXT)
    texts = pc.if_else(_are_absent(sheet, texts), pa.scalar("", TEXT), texts)
    return _Parts(column, codes, texts, *np.array([_split(t) for t in texts.to_pylist()]).T)


def _are_absent(sheet: Sheet, texts: pa.Array) -> Bools:
    return sheet.missing(texts) | matches(texts, _NO_DATE)


def _day_comes_first(sheet: Sheet, parts: list[_Parts]) -> tuple[bool, list[Note]]:
    if sheet.options.dayfirst is not None:
        return sheet.options.dayfirst, []
    proofs: dict[bool, tuple[_Parts, Bools]] = {}
    for part in parts:
        _check_not_half_converted(sheet, part)
        for dayfirst, day, month in ((True, part.month, part.day), (False, part.day, part.month)):
            if (proof := (part.form == _UNORDERED) & (day > 12) & (month <= 12)).any():
                proofs.setdefault(dayfirst, (part, proof))
    if len(proofs) == 2:
        (part, proof), (other, counter) = proofs[False], proofs[True]
        line = sheet.lines[np.argmax(counter[other.codes])]
        raise part.fault(
            sheet,
            proof,
            f"has the month first, but line {line} has the day first. Use one order throughout.",
        )
    if proofs:
        first = "day" if True in proofs else "month"
        return True in proofs, [Note("dates", f"Dates are read {first} first.")]
    for part in parts:
        if (doubtful := (part.form == _UNORDERED) & (part.month != part.day)).any():
            raise part.fault(
                sheet,
                doubtful,
                "may have the day or the month first, and no date in the file says which.",
                "Pass {}.",
                {"dayfirst": True},
                {"dayfirst": False},
            )
    return True, []


def _check_not_half_converted(sheet: Sheet, part: _Parts) -> None:
    """In the wrong locale a spreadsheet turns 01/02 into a wrong date and leaves 31/01 as text."""
    left = (part.form == _UNORDERED) & ((part.month > 12) | (part.day > 12))
    converted = part.codes[part.column.typed & (part.form == _ORDERED)[part.codes]]
    is_half = len(converted) and (part.day[converted] <= 12).all()
    if is_half and left.any() and left.sum() == (part.form == _UNORDERED).sum():
        raise part.fault(
            sheet,
            left,
            "is text, while the dates with a day up to 12 were converted, probably with day and "
            "month swapped. Import the source again or, if they are right, pass "
            f"{option('dayfirst')}.",
        )


def _check_last_is_whole(sheet: Sheet, part: _Parts) -> None:
    """Cut short, 2010-01-15 is still a date; but it is then shorter than all the others."""
    if sheet.separator and part.column is sheet.columns[-1] and part.form[part.codes[-1]] != _OTHER:
        sizes = pc.utf8_length(part.texts).to_numpy()
        shorter = (part.form != _OTHER) & (sizes < 10)
        is_alone = shorter[part.codes].sum() == 1 and shorter[part.codes[-1]]
        if (
            is_alone
            and (sizes == 10).any()
            and matches(part.texts, r"\d{4}.\d\d.\d")[shorter].all()
        ):
            raise part.fault(sheet, shorter, "lacks a digit, so the file may be cut short.")


def _full_years(sheet: Sheet, part: _Parts) -> Ints:
    short, latest = (part.form != _OTHER) & (part.year < 100), sheet.options.latest_year
    if not short.any():
        return part.year
    if latest is None:
        raise part.fault(
            sheet,
            short,
            "has a two-digit year, so its century is unknown.",
            "Give the latest year that dates can fall in, as in {}, or export four-digit years.",
            {"latest_year": 2025},
        )
    return np.where(short, latest - (latest - part.year) % 100, part.year)


def _assembled(year: Ints, month: Ints, day: Ints) -> np.ndarray:
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(valid, days, _NOT_A_DATE)


def _from_numbers(sheet: Sheet, part: _Parts, rows: Ints) -> tuple[np.ndarray, str]:
    """Decimal years if the whole column could be years, and otherwise spreadsheet serials."""
    column = part.column.take(rows)
    within = replace(sheet, columns=(column,), lines=sheet.lines[rows])
    values, unread = try_numbers(within, column)
    among_dates = (part.form != _OTHER).any() and not column.typed.all()
    if unread.any() or among_dates:
        raise within.fault(
            column,
            unread if unread.any() else ~unread,
            "is not a date. Write it as 2010-01-31 or, if it marks a missing one, pass "
            f"{option('missing')}.",
        )
    is_year = ((values >= 1800) & (values < 2200)) | np.isin(np.floor(values), (2999, 9999))
    if is_year.all() and not (part.form != _OTHER).any():
        whole = (values == np.floor(values)).all()
        return _from_decimal_years(values), "years, at 1 January" if whole else "decimal years"
    if sheet.counts_from_1904:
        values = values + _DAYS_TO_1904
    # Ages, durations, and days since 1960 or 1970 would all pass for dates around 1900.
    odd = (values < -20_000) | (values > 2_958_465)
    if is_year.mean() > 0.5:
        odd = ~is_year
    elif np.median(values) < (400 if column.role == "birth" else 23_000):
        odd = values <= np.median(values)
    elif (is_month := np.isin(values // 100, range(1800, 2200)) & (values % 100 <= 12)).any():
        odd = is_month  # 201001 is January 2010, not a day of the year 2450.
    if odd.any():
        raise within.fault(
            column,
            odd,
            "is neither a decimal year nor a likely spreadsheet date. Write it as 2010-01-31.",
        )
    return _SERIAL_ORIGIN + np.floor(values).astype("timedelta64[D]"), "spreadsheet dates"


def _from_decimal_years(values: Floats) -> np.ndarray:
    years = (np.floor(values) - 1970).astype(int).astype("datetime64[Y]")
    first = years.astype("datetime64[D]")
    length = ((years + np.timedelta64(1, "Y")).astype("datetime64[D]") - first).astype(int)
    # The margin recovers the day from three decimals, whether they mark its start or its middle.
    return first + np.floor(values % 1 * length + 0.25).astype("timedelta64[D]")
