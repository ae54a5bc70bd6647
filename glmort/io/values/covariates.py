"""The columns that describe a cell or a record, beside those that a reader needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glmort.arrays import Bools
from glmort.errors import name_some
from glmort.io.tabular.grid import TEXT, flags, matches
from glmort.io.tabular.sheet import Sheet, TextColumn
from glmort.io.values.numbers import try_numbers
from glmort.notes import Note


def read_covariates(
    sheet: Sheet, columns: Sequence[TextColumn], *, as_text: bool = False
) -> tuple[dict[str, Any], list[Note]]:
    """The columns by name, and notes on those whose name is repeated or empty."""
    covariates, renamed, notes = {}, [], []
    taken = {column.name for column in columns}
    for column in columns:
        name, number = column.name, 1
        while name in covariates or (number > 1 and name in taken):
            number += 1
            name = f"{column.name}_{number}"
        if name:
            covariates[name] = column.text.to_pandas() if as_text else read_covariate(sheet, column)
            renamed += [repr(name)] * (number > 1)
    if renamed:
        fact = f"{sheet.name}: columns that repeat a header are named {name_some(renamed)}."
        notes.append(Note("renamed_columns", fact))
    if any(not column.name and column.position is not None for column in columns):
        notes.append(
            Note("unnamed_column", f"{sheet.name}: a column without a header is left out.")
        )
    return covariates, notes


def read_covariate(sheet: Sheet, column: TextColumn) -> pd.Series:
    """Numbers if every cell is one, true and false as such, and otherwise text.

    A column of a frame keeps its own type.
    """
    if column.stored is not None:
        is_marked = flags(pc.is_in(column.text, pa.array(sheet.options.missing, TEXT)))
        return column.stored.mask(is_marked) if is_marked.any() else column.stored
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
        answer = sheet.marking_missing(column, unread)
        problem = "is not a number, unlike the rest."
        raise sheet.fault(column, unread, problem, "Correct it, or pass {}.", answer)
