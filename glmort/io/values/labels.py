"""Columns of labels: ages, years, sex, the cause of exit, and covariates."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glmort.arrays import Bools
from glmort.data.ages import OLDEST_AGE, read_ages
from glmort.data.records.outcomes import means_death
from glmort.data.sex import is_m_doubtful, sex_named
from glmort.data.spelling import is_total, key, plain
from glmort.errors import DataError, GlmortError
from glmort.io.tabular.eurostat import OPEN_CLASS, age_in_words
from glmort.io.tabular.grid import TEXT, matches
from glmort.io.tabular.sheet import Sheet, TextColumn
from glmort.io.values.headers import without_footnote
from glmort.io.values.numbers import try_numbers
from glmort.notes import Note, option

NOT_A_CELL = -2
_UNKNOWN_AGES = {"unk", "unknown", "notstated", "inconnu", "nondeclare"}


def _each_label(
    sheet: Sheet, column: TextColumn, read: Callable[[str], Any], problem: str, kind: type = float
) -> np.ndarray:
    """Read each distinct label once. `read` gives None for one that it does not know."""
    labels, codes = column.distinct()
    values = [read(label) for label in labels]
    if any(value is None for value in values):
        raise sheet.fault(column, np.array([value is None for value in values])[codes], problem)
    return np.array(values, kind)[codes]


def _whole(label: str) -> str:
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?0?\d", label):
        label = repr(float(label))
    return re.sub(r"^(\d+)[.,]0+$", r"\1", label)


def read_age_groups(sheet: Sheet, column: TextColumn) -> np.ndarray:
    """A row of first age and width for each cell. Totals and unknown ages are `NOT_A_CELL`."""

    def read(label: str) -> tuple[float, float] | None:
        label = age_in_words(_whole(re.sub(r"(?i)^[aâ]ge | an\(s\)$", "", label)))
        if label.isdecimal() and len(label) < 5:
            return (int(label), 1) if int(label) <= OLDEST_AGE else None
        if is_total(label) or key(label) in _UNKNOWN_AGES:
            return NOT_A_CELL, 1
        if label.upper() == "Y_OPEN":
            return OPEN_CLASS, np.inf
        label = re.sub(r"^(?:≥|>=) ?(\d+).*", r"\1+", label.lower().replace("moins de", "<"))
        try:
            _, (ages, widths), _ = read_ages(pd.Series([label], dtype=object), False, None)
        except GlmortError:
            return None
        return ages[0], widths[0]

    problem = "is not an age. Write a whole age as 65, a group as 65-69 and an open group as 110+."
    return _each_label(sheet, column, read, problem)


def read_years(sheet: Sheet, column: TextColumn) -> np.ndarray:
    """A row for each cell: its year (the middle one of a period), span, and sign as in 1925-."""

    def read(label: str) -> tuple[int, int, int] | None:
        label = without_footnote(label)
        if found := re.fullmatch(r"[xXyY]?([12])[ ,.\xa0\u202f]?(\d{3})([-+]?)", _whole(label)):
            return int(found[1] + found[2]), 1, {"-": -1, "": 0, "+": 1}[found[3]]
        if years := period_in(label):
            return sum(years) // 2, years[1] - years[0] + 1, 0
        if found := re.fullmatch(r"(\d{4})-01-01(?:[T ]00:00[:.0]*)?", label):
            return int(found[1]), 1, 0
        return (NOT_A_CELL, 1, 0) if is_total(label) else None

    return _each_label(sheet, column, read, "is not a year. Write it with four digits.", int)


def period_in(label: str) -> tuple[int, int] | None:
    """The first and last years of a label such as ``2020-2022`` or ``2019``."""
    found = re.fullmatch(r"([12]\d{3})(?: ?(?:[-–/]|to|à) ?([12]\d{3}))?", label.strip())
    if not found or (found[2] or found[1]) < found[1]:
        return None
    return int(found[1]), int(found[2] or found[1])


def read_sex(sheet: Sheet, column: TextColumn) -> pd.Series:
    """``"female"``, ``"male"``, ``"total"`` or missing."""
    labels, codes = column.distinct()
    given, missing = sheet.options.sex_codes, sheet.missing(pa.array(labels, TEXT))
    spellings = [_whole(label).casefold() for label in labels]
    sexes = [given.get(label) or sex_named(label) for label in spellings]
    if "m" in spellings and is_m_doubtful(spellings) and not {"h", "m"} & set(given):
        sexes[spellings.index("m")] = None
    unknown = np.array([sex is None for sex in sexes]) & ~missing
    if unknown.any():
        raise sheet.fault(
            column,
            unknown[codes],
            "does not say which sex it is. Give the codes, as in "
            f"{option('sex_codes', {1: 'male', 2: 'female'})}, or pass {option('missing')} for a "
            "code that means unknown.",
        )
    return pa.array(sexes, TEXT, mask=missing).take(codes).to_pandas()


def read_died(sheet: Sheet, column: TextColumn) -> np.ndarray:
    """1 for a death, 0 for any other exit, and NaN where the cell is empty.

    Where only deaths are marked, an empty cell is another exit.
    """
    given = {plain(_whole(code)) for code in sheet.options.death_codes}

    def read(label: str) -> float | None:
        if sheet.missing(pa.array([label], TEXT), words=True)[0]:
            return 0.0 if given else np.nan
        if given:
            return float(plain(_whole(label)) in given)
        return means_death(label)

    problem = (
        "does not say whether the life died. "
        f"List the values that mean death, as in {option('death_codes', ['D'])}."
    )
    died = _each_label(sheet, column, read, problem)
    if given and not died.any():
        raise sheet.fault(column, died == 0, "is not among death_codes, and no other value is.")
    is_ticked = (died == 1).any() and not (died == 0).any() and not matches(column.text, "1").any()
    return np.nan_to_num(died) if is_ticked else died


def has_known_outcomes(column: TextColumn) -> bool:
    """Whether a column's words all say that a life died or did not, and some that it did."""
    outcomes = {means_death(label) for label in column.distinct()[0] if label}
    return 1 in outcomes and None not in outcomes and not matches(column.text, r"\d").any()


def read_covariate(sheet: Sheet, column: TextColumn) -> pd.Series:
    """Numbers if every cell is one, true and false as such, and otherwise text."""
    missing = sheet.missing(column.text, words=True)
    opening = column.text.slice(0, 1000)
    if not missing.any() and matches(column.text, r"-?[1-9]\d{0,17}|0").all():
        return pd.Series(column.text.cast(pa.int64()).to_numpy().copy())
    has_digits = matches(opening, r"[-+−$€£]? ?[.,]?\d.*").any() or missing[:1000].all()
    # Codes such as 01, and identifiers too long for a float, must stay as they are.
    if has_digits and not matches(column.text, r"0\d+|\d{16,}").any():
        values, unread = try_numbers(sheet, column)
        if not unread.any():
            whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
            return pd.Series(values.astype(np.int64) if whole else values)
        _check_not_nearly_numbers(sheet, column, unread)
    is_logical = matches(column.text, "(?i)true|false|vrai|faux")
    if is_logical.any() and (is_logical | missing | sheet.missing(column.text)).all():
        true = pd.Series(matches(column.text, "(?i)true|vrai"))
        return true if is_logical.all() else true.astype("boolean").where(is_logical)
    return pc.if_else(missing, pa.scalar(None, TEXT), column.text).to_pandas()


def _check_not_nearly_numbers(sheet: Sheet, column: TextColumn, unread: Bools) -> None:
    """One stray word would turn a measurement into a factor with a level for each value."""
    is_measured = matches(column.text, r"-?\d*[.,]\d+").mean() > 0.5
    if is_measured and unread.mean() < 0.25:
        raise sheet.fault(
            column,
            unread,
            f"is not a number, unlike the rest. Correct it, or pass {option('missing')}.",
        )


def read_covariates(
    sheet: Sheet, columns: tuple[TextColumn, ...]
) -> tuple[dict[str, Any], list[Note]]:
    """The columns that have a name, by name, and a note on any others."""
    names = [column.name for column in columns if column.name]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise DataError(f"{sheet.name} has two columns named {repeated[0]!r}. Rename one.")
    covariates = {column.name: read_covariate(sheet, column) for column in columns if column.name}
    note = Note("unnamed_column", f"{sheet.name}: a column without a header is left out.")
    return covariates, [note] if len(names) < len(columns) else []
