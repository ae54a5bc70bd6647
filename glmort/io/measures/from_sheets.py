"""Reading the counts or rates of one sheet, or of several, into `Cells`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Floats
from glmort.data.spelling import is_total, plain
from glmort.errors import DataError, counted, name_some
from glmort.io.formats.loading import several_sheets
from glmort.io.measures.cells import LINE, SIDE, WIDTH, Cells
from glmort.io.measures.distinct import with_open_class_placed
from glmort.io.measures.life_functions import other_tables
from glmort.io.measures.other_columns import beside_counts, beside_one_measure, said_of_every_row
from glmort.io.questions import question, spelled
from glmort.io.tabular.grid import matches
from glmort.io.tabular.reshaping import long_sheet, matrix_axis, split_by_measure, unnamed_values
from glmort.io.tabular.roles import lacking
from glmort.io.tabular.sheet import Evidence, Sheet, TextColumn, labels_column
from glmort.io.values import labels
from glmort.io.values.axes import (
    OPEN_CLASS,
    Period,
    is_summary,
    is_unknown,
    keys_in,
    period_in,
    periods_in,
    split_label,
)
from glmort.io.values.headers import (
    COUNTS,
    EXPOSURES,
    VALUE,
    count_unit_in,
    names_something_else,
    unit_in,
)
from glmort.io.values.numbers import has_unit_signs, read_numbers, try_numbers
from glmort.notes import Note

_EXPOSURE_UNIT = re.compile(
    r"(?<!deaths and )(?:population|exposures?) (?:in |en )?(thousands|milliers)"
)
_OTHER_AGE = re.compile(
    r"ages? (atteints?|reached) (dans|au cours|during|in|by the end)|difference de millesimes?|"
    r"(?:age|leeftijd) (?:at|on|au|op) 31 dec|"
    r"(nearest|next) birthday"
)


def read_cells(
    sheets: Sequence[Sheet], wanted: Sequence[str], *, one: bool = False, sex: str | None = None
) -> Cells:
    """The `wanted` measures, or with `one` the first that there is, or else unnamed values.

    Several sheets are read together if their names give each its own period or sex. Otherwise
    one must be chosen, and the error offers those that may be for this `sex`.
    """
    if len(sheets) == 1:
        return _sheet_cells(sheets[0], wanted, one)
    for kinds in (("year", "sex"), ("year",), ("sex",)):
        named = [s for s in sheets if all(getattr(split_label(s.tab), kind) for kind in kinds)]
        keys = {k: v for k, v in keys_in([sheet.tab for sheet in named]).items() if k in kinds}
        if not len(set(zip(*keys.values(), strict=True))) == len(named) > 1:
            continue
        parts = [
            _sheet_cells(sheet, wanted, one, {kind: values[i] for kind, values in keys.items()})
            for i, sheet in enumerate(named)
        ]
        frame = pd.concat([part.frame for part in parts], ignore_index=True)
        needed = {"year", "sex", *parts[0].measures} if _is_table(wanted) else set(frame.columns)
        is_alike = all(needed & set(frame.columns) <= set(part.frame.columns) for part in parts)
        if is_alike and not _overlap(parts):
            notes = dict.fromkeys(note for part in parts for note in part.notes)
            if others := [
                repr(sheet.tab) for sheet in sheets if all(sheet is not s for s in named)
            ]:
                notes[Note("left_out", f"Left out the sheets {name_some(others)}.")] = None
            name = parts[0].name.rpartition(", sheet ")[0]
            spans = {year: span for part in parts for year, span in part.spans.items()}
            return replace(parts[0], name=name, frame=frame, notes=tuple(notes), spans=spans)
    suited = [
        sheet for sheet in sheets if split_label(sheet.tab).sex in ("", split_label(sex or "").sex)
    ]
    raise several_sheets(suited if sex and suited else sheets)


def _is_table(wanted: Sequence[str]) -> bool:
    """A table has no covariates: its other columns can only tell one table from another."""
    return not set(wanted) & set(COUNTS)


def _overlap(parts: Sequence[Cells]) -> bool:
    """Whether sheets that have years or sexes of their own have any in common."""
    axes = [name for name in ("year", "sex") if name in parts[0].frame]
    return bool(
        pd.concat([part.frame[axes].drop_duplicates() for part in parts]).duplicated().any()
    )


def _sheet_cells(
    sheet: Sheet, wanted: Sequence[str], one: bool, keys: dict[str, str] | None = None
) -> Cells:
    sheet = _with_keys_of_tab(long_sheet(sheet), keys or {})
    if one:
        sheet = _rows_of_measure(sheet, wanted)
    sheet, on_summaries = _without_summaries(sheet)
    frame, keyed, spans, on_keys = _read_keys(sheet)
    measured = _measured_columns(sheet, wanted, one)
    rest = sheet.without([*keyed, *measured.values()])
    if one:
        covariates, notes = beside_one_measure(
            sheet, rest, frame.drop(columns=LINE), next(iter(measured)), is_table=_is_table(wanted)
        )
        sheet = replace(sheet, titles=(*sheet.titles, *said_of_every_row(rest)))
    else:
        covariates, notes = beside_counts(sheet, rest, measured)
    notes = [*sheet.notes, *notes, *on_summaries, *on_keys]
    for measure, column in measured.items():
        if (wanted[0] if measure == VALUE else measure) in COUNTS:
            units = said_of_every_row(rest, units=True) if one else []
            frame[measure], on_counts = _read_counts(sheet, column, measure, units)
            notes += on_counts
        else:
            # A dash is a missing rate. In a count it may equally mean none, so it is not guessed.
            frame[measure] = read_numbers(sheet, column, dashes_are_missing=True)
    if _is_table(wanted):
        notes += _on_other_tables(sheet, next(iter(measured.values())), frame["age"], wanted)
    frame = frame.assign(**covariates)
    if (frame["age"] == OPEN_CLASS).any():
        frame, on_open_class = with_open_class_placed(frame, next(iter(measured)))
        notes += on_open_class
    return Cells(sheet.name, frame, sheet, measured, tuple(notes), spans)


def _read_keys(
    sheet: Sheet,
) -> tuple[pd.DataFrame, list[TextColumn | None], dict[int, int], list[Note]]:
    """Each row's age, year and sex, the columns that give them, and the span of each year."""
    age, year, sex = (sheet.find(role) for role in ("age", "year", "sex"))
    cohort = None if year else sheet.find("cohort")
    if age is None:
        raise lacking(sheet, "age")
    ages = labels.read_age_groups(sheet, age)
    frame = pd.DataFrame({"age": ages[:, 0].astype(int), WIDTH: ages[:, 1], LINE: sheet.lines})
    spans, notes = {}, _on_ages(sheet)
    if dated := year or cohort:
        years, lengths, sides = labels.read_years(sheet, dated).T
        frame["year"] = years + (frame["age"] if cohort else 0)
        if sides.any():
            frame[SIDE] = sides
        spans = dict(zip(years.tolist(), lengths.tolist(), strict=True))
        notes += _on_years(dated, max(spans.values()), is_cohort=bool(cohort))
    if sex:
        frame["sex"] = labels.read_sex(sheet, sex)
    return frame, [age, year, sex, cohort], spans, notes


def _with_keys_of_tab(sheet: Sheet, keys: dict[str, str]) -> Sheet:
    """A sheet called 2010 whose title says 2008-2010 is for the three years."""
    named = period_in(keys.get("year", ""))
    for first, last, _ in periods_in(" ; ".join(sheet.titles)):
        if 0 < last - first < 10 and named in (Period(first, first), Period(last, last)):
            keys = keys | {"year": f"{first}-{last}"}
    same = np.zeros(len(sheet), int)
    added = [
        labels_column(role, [label], same)
        for role, label in keys.items()
        if role not in sheet.roles
    ]
    return replace(sheet, columns=(*sheet.columns, *added))


def _rows_of_measure(sheet: Sheet, wanted: Sequence[str]) -> Sheet:
    """Where each row names its measure, the rows of the first that is wanted."""
    parts = split_by_measure(sheet)
    return next((part for role in wanted for part in parts if role in part.roles), parts[0])


def _without_summaries(sheet: Sheet) -> tuple[Sheet, list[Note]]:
    """Drop rows of totals, of means and of unknown age.

    Their key says so, or is empty beside a cell that says Total or a count that is the total.
    """
    is_summed, is_keyless = np.zeros((2, len(sheet)), bool)
    for column in filter(None, map(sheet.find, ("age", "year", "sex"))):
        is_keyless |= _where(column, lambda cell: not cell)
        if column.role != "sex":
            is_summed |= _where(column, is_summary)
    for column in sheet.columns if is_keyless.any() else ():
        if not column.role:
            is_summed |= is_keyless & _where(column, lambda cell: len(cell) > 3 and is_total(cell))
        elif column.role == "deaths" and (~is_keyless).sum() > 1:
            deaths = np.nan_to_num(try_numbers(sheet, column)[0])
            total = deaths[~is_keyless].sum()
            is_summed |= is_keyless & np.isclose(deaths[is_keyless].sum(), total or np.nan)
    if is_summed.all():
        raise DataError(f"{sheet.name} has totals only, and no values by age.")
    if not is_summed.any():
        return sheet, []
    fact = f"Left out {counted(int(is_summed.sum()), 'row')} of totals or of unknown age."
    if lost := _deaths_of_unknown_age(sheet):
        fact += f" Those of unknown age hold {counted(lost, 'death')}."
    return sheet.take(np.flatnonzero(~is_summed)), [Note("left_out", fact)]


def _deaths_of_unknown_age(sheet: Sheet) -> int:
    age, sex = sheet.find("age"), sheet.find("sex")
    deaths = next((column for column in sheet.columns if column.role == "deaths"), None)
    if not age or not deaths:
        return 0
    counts = _where(age, is_unknown)
    if sex and not (is_both := _where(sex, is_total)).all():
        counts &= ~is_both
    return round(np.nansum(try_numbers(sheet, deaths)[0][counts])) if counts.any() else 0


def _where(column: TextColumn, holds: Callable[[str], bool]) -> Bools:
    cells, codes = column.distinct()
    return np.array([holds(cell) for cell in cells])[codes]


def _measured_columns(sheet: Sheet, wanted: Sequence[str], one: bool) -> dict[str, TextColumn]:
    found: dict[str, TextColumn] = {}
    for role in wanted:
        if not (one and found) and (column := sheet.find(role)):
            found[role] = column
    unnamed = unnamed_values(sheet) if one else []
    scale = found.get("improvement")
    if scale and scale.evidence == Evidence.DESCRIBED and unnamed and wanted[0] != "improvement":
        # A column such as AA stands beside the table that it improves.
        found = {}
    if found:
        first = next(iter(found.values()))
        # Values headed only by a sex may be another table of the same kind.
        if one and first.keys and first.evidence != Evidence.GIVEN and VALUE in sheet.roles:
            raise sheet.several([first, *unnamed])
        return found
    if one and VALUE in sheet.roles and (column := sheet.find(VALUE)):
        return {VALUE: column}
    # The French write Lx for survivors, which their values must then show.
    unnamed = unnamed or [c for c in sheet.columns if one and c.name == "Lx" and "lx" in wanted]
    if len(unnamed) != 1 or names_something_else(unnamed[0].name):
        raise lacking(sheet, *[role for role in dict.fromkeys(wanted) if role != "rate"][:3])
    return {VALUE: unnamed[0]}


def _read_counts(
    sheet: Sheet, column: TextColumn, measure: str, units: list[str]
) -> tuple[Floats, list[Note]]:
    """A column as lives and years, though its header or `units` say thousands or months."""
    if measure != VALUE and (unit_in(column.label) or has_unit_signs(column)):
        fact = f"{sheet.name}: {column.label!r} is a rate or a share, and a count is needed."
        raise question(fact, "If it is the death rate, pass {}.", sheet.naming(column, "m"))
    if measure in (*EXPOSURES, VALUE):
        units = [*units, *_EXPOSURE_UNIT.findall(plain(" ".join(sheet.titles)))]
    factor = next((f for f in map(count_unit_in, [column.label, *units]) if f != 1), 1)
    notes = []
    if factor != 1:
        notes.append(
            Note("unit", f"The values of {column.label!r} are multiplied by {factor:,.6g}.")
        )
    if withheld := int(matches(column.text, "(?i)suppressed").sum()):
        fact = (
            f"The source withholds {column.label!r} in {counted(withheld, 'cell')}. Fits leave "
            "those out, which overstates mortality if they had few deaths."
        )
        notes.append(Note("withheld", fact))
    return read_numbers(sheet, column) * factor, notes


def _on_other_tables(
    sheet: Sheet, used: TextColumn, ages: pd.Series, wanted: Sequence[str]
) -> list[Note]:
    """A note if other columns hold other mortality, or an error if no header says which is it."""
    if used.evidence == Evidence.GIVEN or used.role not in ("q", "lx", VALUE):
        return []
    if not (others := other_tables(sheet, used, ages, wanted)):
        return []
    names = name_some(repr(column.name) for column in others)
    fact = f"{sheet.name} has other tables beside {used.name!r}: {names}."
    other = sheet.naming(others[0], others[0].role or "q")
    if used.role == VALUE and not matrix_axis(sheet):
        raise question(fact, "Choose one, as in {}.", sheet.naming(used, "q"), other)
    return [Note("other_tables", fact, f"To read one of them, pass {spelled(other)}.")]


def _on_years(column: TextColumn, span: int, *, is_cohort: bool) -> list[Note]:
    notes = []
    if span > 1:
        notes.append(Note("periods", "A period of several years goes under its middle year."))
    if is_cohort:
        notes.append(Note("by_cohort", f"The year is {column.name!r} plus the age."))
    for label in column.distinct()[0]:
        if re.search(r"partial|partiel|incomplete|to date", label, re.IGNORECASE):
            fact = f"The year {label!r} is incomplete, so its rates are too low."
            notes.append(Note("partial_year", fact, "Leave it out before fitting."))
    return notes


def _on_ages(sheet: Sheet) -> list[Note]:
    """A note if the source says that its ages are not age last birthday."""
    if found := _OTHER_AGE.search(plain(" ".join([*sheet.titles, *sheet.headers]))):
        kind = f"at the {found[0]}" if found[3] else "reached in the calendar year"
        fact = (
            f"The ages of {sheet.name} are those {kind}, not age last birthday. "
            "They are kept as written."
        )
        return [Note("age_definition", fact)]
    return []
