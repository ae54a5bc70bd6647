"""Columns of labels: ages, years, sex and the cause of exit."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from glmort.data.records.outcomes import means_death
from glmort.data.sex import is_m_doubtful, sex_named
from glmort.data.spelling import plain
from glmort.io.tabular.grid import TEXT, matches
from glmort.io.tabular.sheet import Sheet, TextColumn
from glmort.io.values.axes import age_in, period_in, whole
from glmort.notes import option


def _each_label(
    sheet: Sheet, column: TextColumn, read: Callable[[str], Any], problem: str, kind: type = float
) -> np.ndarray:
    """Read each distinct label once. `read` gives None for one that it does not know."""
    labels, codes = column.distinct()
    values = [read(label) for label in labels]
    if any(value is None for value in values):
        raise sheet.fault(column, np.array([value is None for value in values])[codes], problem)
    return np.array(values, kind)[codes]


def read_age_groups(sheet: Sheet, column: TextColumn) -> np.ndarray:
    """A row of first age and width for each cell."""
    problem = "is not an age. Write a whole age as 65, a group as 65-69 and an open group as 110+."
    return _each_label(sheet, column, age_in, problem)


def read_years(sheet: Sheet, column: TextColumn) -> np.ndarray:
    """A row for each cell: its year (the middle one of a period), span, and sign as in 1925-."""

    def read(label: str) -> tuple[int, int, int] | None:
        years = period_in(label)
        return years and (years.middle, years.length, years.side)

    return _each_label(sheet, column, read, "is not a year. Write it with four digits.", int)


def read_sex(sheet: Sheet, column: TextColumn) -> pd.Series:
    """``"female"``, ``"male"``, ``"total"`` or missing."""
    labels, codes = column.distinct()
    given, missing = sheet.options.sex_codes, sheet.missing(pa.array(labels, TEXT))
    spellings = [whole(label).casefold() for label in labels]
    sexes = [given.get(label) or sex_named(label) for label in spellings]
    if "m" in spellings and is_m_doubtful(spellings) and not {"h", "m"} & set(given):
        sexes[spellings.index("m")] = None
    unknown = np.array([sex is None for sex in sexes]) & ~missing
    if unknown.any():
        coded = sorted(
            label for label, is_unknown in zip(labels, unknown, strict=True) if is_unknown
        )
        codes_given = [int(code) if code.isdecimal() else code for code in coded]
        # Beside known words, one odd code more likely means unknown.
        if len(coded) == 1 and {"female", "male"} <= set(sexes):
            answer = sheet.marking_missing(column, unknown[codes])
            advice = (
                f"If it means unknown, pass {{}}; if not, give it in {option('sex_codes')}, "
                "as a sex or as 'total'."
            )
        else:
            # 1 is male and 2 female in ISO 5218, even in a file that has only one of them.
            is_usual = not given and (set(codes_given) <= {1, 2} or {1, 2} <= set(codes_given))
            codes_given = [1, 2] if is_usual else codes_given
            order = ("female", "male") if "male" in sexes else ("male", "female")
            answer = {"sex_codes": {**given, **dict(zip(codes_given, order, strict=False))}}
            advice = f"Give the codes, as in {{}}, or pass {option('missing')} for unknown sex."
        raise sheet.fault(column, unknown[codes], "does not say which sex it is.", advice, answer)
    return pa.array(sexes, TEXT, mask=missing).take(codes).to_pandas()


def read_died(sheet: Sheet, column: TextColumn) -> np.ndarray:
    """1 for a death, 0 for any other exit, and NaN where the cell is empty.

    Where only deaths are marked, an empty cell is another exit.
    """
    given = {plain(whole(code)) for code in sheet.options.death_codes}

    def read(label: str) -> float | None:
        if sheet.missing(pa.array([label], TEXT), words=True)[0]:
            return 0.0 if given else np.nan
        if given:
            return float(plain(whole(label)) in given)
        return means_death(label)

    labels, codes = column.distinct()
    if (unknown := np.array([read(label) is None for label in labels])).any():
        # Deaths are rarer than other outcomes.
        counts = np.where(unknown, np.bincount(codes), len(codes) + 1)
        known = [label for label in labels if means_death(label)]
        answer = {"death_codes": known or [labels[int(counts.argmin())]]}
        problem = "does not say whether the life died."
        advice = "List the values that mean death, as in {}."
        raise sheet.fault(column, unknown[codes], problem, advice, answer)
    died = np.array([read(label) for label in labels], float)[codes]
    if given and not died.any():
        raise sheet.fault(column, died == 0, "is not among death_codes, and no other value is.")
    is_ticked = (died == 1).any() and not (died == 0).any() and not matches(column.text, "1").any()
    return np.nan_to_num(died) if is_ticked else died


def has_known_outcomes(column: TextColumn) -> bool:
    """Whether a column's words all say that a life died or did not, and some that it did."""
    outcomes = {means_death(label) for label in column.distinct()[0] if label}
    return 1 in outcomes and None not in outcomes and not matches(column.text, r"\d").any()
