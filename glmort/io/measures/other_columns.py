"""Which of the columns beside the ages, years and measures describe the cells."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import pandas as pd
import pyarrow.compute as pc

from glmort.data.spelling import key
from glmort.errors import name_some
from glmort.io.measures.cells import LINE, SIDE, WIDTH
from glmort.io.tabular.grid import flags, matches
from glmort.io.tabular.roles import is_numeric
from glmort.io.tabular.sheet import Evidence, Sheet, TextColumn
from glmort.io.values.covariates import read_covariates
from glmort.io.values.headers import MEASURES, RATES, TWIN, VALUE, is_about_a_measure
from glmort.notes import Note

# What statistical databases add to each row of a download, by `key` of the header.
_UNITS = re.compile(r"unit|unitofmeasure|uom|scalarfactor")
_BOOKKEEPING = re.compile(
    rf"{_UNITS.pattern}|(time)?freq(uency)?|dataflow|structure(id|name)?|lastupdate|"
    r"(uom|scalar)id|decimals|indicde"
)
_FLAGS = re.compile(r"(obs|conf)\w*(flag|status)\w*|status|symbol|terminated|vector|coordinate")
_DERIVED = re.compile(r"^% of total|^(crude|age adjusted) rate\b", re.IGNORECASE)


def said_of_every_row(columns: Sequence[TextColumn], *, units: bool = False) -> list[str]:
    """The dataset, unit and the like that a download repeats in each row, or its `units` alone."""
    pattern = _UNITS if units else _BOOKKEEPING
    return [column.text[0].as_py() for column in columns if _is_fixed(column, pattern)]


def beside_counts(
    sheet: Sheet, columns: Sequence[TextColumn], measures: Collection[str]
) -> tuple[dict[str, pd.Series], list[Note]]:
    """The covariates of deaths and exposures. Rates that follow from them are none."""
    columns = _useful(columns, measures)
    derived = list(filter(_is_derived, columns))
    if derived:
        derived += [c for c in columns if c not in derived and _is_bound(c)]
    covariates, notes = read_covariates(sheet, [c for c in columns if c not in derived])
    if derived:
        names = name_some(repr(column.name) for column in derived)
        fact = f"Left out {names}: rates follow from deaths and exposure."
        notes.append(Note("unused_columns", fact))
    return covariates, notes


def beside_one_measure(
    sheet: Sheet, columns: Sequence[TextColumn], keys: pd.DataFrame, measure: str, *, is_table: bool
) -> tuple[dict[str, pd.Series], list[Note]]:
    """The covariates in a source of one measure, whose cells have these `keys`.

    A table has none, so its other columns are read as text, which may tell one table from another.
    """
    columns = [
        column
        for column in _useful(columns, [measure])
        if column.role not in MEASURES and not _is_fixed(column, _BOOKKEEPING)
        if not (is_table and is_numeric(column) and matches(column.text, r".*[.,]0*[1-9].*").any())
    ]
    covariates, notes = read_covariates(sheet, columns, as_text=is_table)
    plain = {name: v for name, v in covariates.items() if not _FLAGS.fullmatch(key(name))}
    # A "status" that splits the cells is no flag.
    is_split = len(plain) < len(covariates) and keys.assign(**plain).duplicated().any()
    return covariates if is_split else plain, notes


def _useful(columns: Sequence[TextColumn], measures: Collection[str]) -> list[TextColumn]:
    """The columns that hold something new, under names that the cells do not need."""
    taken = (*measures, "age", "year", "sex", "deaths", "exposure", WIDTH, LINE, SIDE)
    return [
        replace(column, name=f"{column.name}_in_file") if column.name in taken else column
        for column in columns
        if column.role not in (TWIN, VALUE) and not flags(pc.equal(column.text, "")).all()
    ]


def _is_fixed(column: TextColumn, header: re.Pattern[str]) -> bool:
    return bool(header.fullmatch(key(column.name))) and len(column.text.unique()) == 1


def _is_bound(column: TextColumn) -> bool:
    return is_about_a_measure(column.name) and is_numeric(column)


def _is_derived(column: TextColumn) -> bool:
    is_sure = column.role == "rate" or column.evidence < Evidence.DESCRIBED
    is_rate = column.role in RATES and is_sure and matches(column.text, r"\d*[.,]\d.*").any()
    return bool(is_rate or _DERIVED.search(column.name))
