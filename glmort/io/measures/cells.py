"""Reading the counts or rates of a sheet into a frame by age, year and population."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from glmort.data.sex import sex_named, sexes_in
from glmort.data.spelling import key, plain
from glmort.errors import DataError, counted, name_some
from glmort.io.tabular.eurostat import OPEN_CLASS, with_open_class_placed
from glmort.io.tabular.grid import matches
from glmort.io.tabular.loading import several_sheets
from glmort.io.tabular.reshaping import VALUE, long_sheet
from glmort.io.tabular.sheet import Sheet, TextColumn, labels_column
from glmort.io.values import labels
from glmort.io.values.headers import unit_in
from glmort.io.values.numbers import has_unit_signs, read_numbers
from glmort.notes import Note, option

EXPOSURES = ("exposure", "initial_exposure", "population")
COUNTS = ("deaths", *EXPOSURES)
RATES = ("q", "m", "rate", "lx", "p", "improvement")
WIDTH, LINE, SIDE = "_width", "_line", "_side"
_GENERATION = re.compile(
    r"\b((?<!date de )generations?(?! date| time)|cohorte?s?|years? of birth|birth years?|"
    r"annees? de naissance)\b"
)
_COUNT_UNITS = {
    "thousands?|milliers?|1?000s?": 1e3,
    "millions?": 1e6,
    "months|mois": 1 / 12,
    "days|jours": 1 / 365.25,
}
_EUROSTAT_BOOKKEEPING = {
    "freq",
    "unit",
    "indicde",
    "obsflag",
    "confstatus",
    "dataflow",
    "lastupdate",
}


@dataclass(frozen=True)
class Cells:
    """A frame of `age`, `WIDTH`, `LINE`, any of `year`, `sex` and covariates, and the measures.

    `units` has the base of each measure whose header or cells give one (1000 for per thousand).
    `SIDE` is present where years are written 1925- and 1925+, around a change of territory.
    `is_initial` says that the source calls its exposure initial.
    """

    name: str
    frame: pd.DataFrame
    measures: tuple[str, ...]
    titles: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    units: dict[str, int] = field(default_factory=dict)
    is_initial: bool = False

    @property
    def keys(self) -> list[str]:
        """The columns that tell one cell from another."""
        return [n for n in self.frame.columns if n not in (*self.measures, WIDTH, LINE, SIDE)]

    def changed(self, frame: pd.DataFrame, *notes: Note) -> Cells:
        """The same source with another frame, and notes on what was done."""
        return replace(self, frame=frame, notes=(*self.notes, *notes))

    def as_measure(self, measure: str) -> Cells:
        """The same cells with their one measure under this name."""
        (old,) = self.measures
        units = {measure: self.units[old]} if old in self.units else {}
        frame = self.frame.rename(columns={old: measure})
        return replace(self, frame=frame, measures=(measure,), units=units)


def speaks_of_generations(titles: Sequence[str]) -> bool:
    """Whether titles say that the years are years of birth."""
    words = plain(" ".join(titles))
    return bool(_GENERATION.search(words)) and not re.search(r"\bperiod\b|du moment", words)


def read_cells(sheets: Sequence[Sheet], wanted: Sequence[str], *, one: bool = False) -> Cells:
    """The `wanted` measures, or with `one` the first that there is, or else unnamed values.

    Several sheets are read together if each is named after a period, or each after a sex.
    """
    if len(sheets) == 1:
        return _sheet_cells(long_sheet(sheets[0]), wanted, one)
    for role, understand in (("year", _period_of_tab), ("sex", _sex_of_tab)):
        named = [long_sheet(sheet) for sheet in sheets if understand(sheet.tab)]
        if len(named) > 1 and not (role == "sex" and any(role in s.roles for s in named)):
            parts = [
                _sheet_cells(_labelled(s, role, understand(s.tab)), wanted, one) for s in named
            ]
            if len({frozenset(part.frame.columns) for part in parts}) == 1:
                notes = dict.fromkeys(note for part in parts for note in part.notes)
                if others := [repr(sheet.tab) for sheet in sheets if not understand(sheet.tab)]:
                    notes[Note("left_out", f"Left out the sheets {name_some(others)}.")] = None
                frame = pd.concat([part.frame for part in parts], ignore_index=True)
                name = parts[0].name.rpartition(", sheet ")[0]
                return replace(parts[0], name=name, frame=frame, notes=tuple(notes))
    raise several_sheets(list(sheets))


def _period_of_tab(tab: str) -> str:
    return tab.strip() if labels.period_in(tab) else ""


def _sex_of_tab(tab: str) -> str:
    sexes = sexes_in(tab)
    return sex_named(tab) or (sexes.pop() if len(sexes) == 1 else "")


def _labelled(sheet: Sheet, role: str, label: str) -> Sheet:
    if role in sheet.roles:
        return sheet
    column = labels_column(role, [label], np.zeros(len(sheet), int))
    return replace(sheet, columns=(*sheet.columns, column))


def _sheet_cells(sheet: Sheet, wanted: Sequence[str], one: bool) -> Cells:
    age, year, sex = (sheet.find(role) for role in ("age", "year", "sex"))
    cohort = None if year else sheet.find("cohort")
    if age is None:
        raise sheet.lacking("age")
    measured = _measured_columns(sheet, wanted, one)
    rest = sheet.without([age, year, sex, cohort, *measured.values()])
    describing = [c for c in rest if not (_is_another_measure(c) if one else _is_rate(c))]
    covariates, notes = labels.read_covariates(sheet, _renamed(describing, measured))
    if not one and (derived := [repr(c.name) for c in rest if _is_rate(c)]):
        fact = f"Left out {name_some(derived)}: rates follow from deaths and exposure."
        notes.append(Note("left_out", fact))
    ages = labels.read_age_groups(sheet, age)
    frame = pd.DataFrame({"age": ages[:, 0].astype(int), WIDTH: ages[:, 1], LINE: sheet.lines})
    is_sum = ages[:, 0] == labels.NOT_A_CELL
    if dated := year or cohort:
        years, spans, sides = labels.read_years(sheet, dated).T
        frame["year"] = years + (frame["age"] if cohort else 0)
        is_sum |= years == labels.NOT_A_CELL
        if sides.any():
            frame[SIDE] = sides
        if spans.max() > 1:
            notes.append(Note("periods", "A period of several years goes under its middle year."))
        if cohort:
            notes.append(Note("by_cohort", f"The year is {cohort.name!r} plus the age."))
    if sex:
        frame["sex"] = labels.read_sex(sheet, sex)
    units = {}
    for measure, column in measured.items():
        is_count = (wanted[0] if measure == VALUE else measure) in COUNTS
        frame[measure] = read_numbers(sheet if is_count else _with_dashes(sheet), column)
        if per := 1 if has_unit_signs(column) else unit_in(column.name):
            units[measure] = per
        if measure in COUNTS and (factor := _count_factor(sheet, column)) != 1:
            frame[measure] *= factor
            fact = f"The values of {column.name!r} are multiplied by {factor:,.6g}."
            notes.append(Note("unit", fact))
    frame = frame.assign(**covariates)
    if is_sum.any():
        fact = f"Left out {counted(int(is_sum.sum()), 'row')} of totals or of unknown age."
        notes.append(Note("left_out", fact))
        frame = frame[~is_sum]
    if (frame["age"] == OPEN_CLASS).any():
        frame, on_open_class = with_open_class_placed(frame, next(iter(measured)))
        notes += on_open_class
    if frame.empty:
        raise DataError(f"{sheet.name} has totals only, and no values by age.")
    return Cells(sheet.name, frame, tuple(measured), sheet.titles, (*sheet.notes, *notes), units)


def _count_factor(sheet: Sheet, column: TextColumn) -> float:
    """What turns a column in thousands, or in months, into lives and years."""
    if unit_in(column.name) or has_unit_signs(column):
        raise DataError(
            f"{sheet.name}: {column.name!r} is a rate or a share, and a count is needed. If it is "
            f"the death rate, pass {option('columns', {column.name: 'm'})}."
        )
    words = plain(column.name)
    return math.prod(f for unit, f in _COUNT_UNITS.items() if re.search(rf"\b({unit})\b", words))


def _with_dashes(sheet: Sheet) -> Sheet:
    """A dash is a missing rate. In a count it may equally mean none, so it is not guessed."""
    missing = (*sheet.options.missing, "-", "–", "—")
    return replace(sheet, options=replace(sheet.options, missing=missing))


def _measured_columns(sheet: Sheet, wanted: Sequence[str], one: bool) -> dict[str, TextColumn]:
    found = {}
    for role in (*wanted, VALUE):
        if column := sheet.find(role):
            found[role] = column
            if one:
                break
    if found:
        return found
    spare = [column for column in sheet.columns if column.name and not column.role]
    spare = [c for c in spare if key(c.name) in ("value", "obsvalue", "valeur")] or spare
    if not one or len(spare) != 1:
        raise sheet.lacking(*[role for role in dict.fromkeys(wanted) if role != "rate"][:3])
    return {VALUE: spare[0]}


def _is_rate(column: TextColumn) -> bool:
    return column.role in RATES and bool(matches(column.text, r"\d*[.,]\d.*").any())


def _is_another_measure(column: TextColumn) -> bool:
    """In a source of one measure: another function of the life table, or Eurostat's bookkeeping."""
    name = key(column.name)
    if name in _EUROSTAT_BOOKKEEPING:
        return name == "obsflag" or len(column.text.unique()) == 1
    return column.role in (*RATES, *COUNTS) or name in ("ax", "lx", "tx")


def _renamed(
    covariates: Sequence[TextColumn], measured: dict[str, TextColumn]
) -> tuple[TextColumn, ...]:
    """Covariates, under names that the cells do not need for themselves."""
    taken = (*measured, "age", "year", "sex", "deaths", "exposure", WIDTH, LINE, SIDE)
    return tuple(replace(c, name=f"{c.name}_in_file") if c.name in taken else c for c in covariates)
