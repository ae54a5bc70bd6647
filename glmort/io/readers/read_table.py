"""Reading life tables, prospective and select tables, and improvement scales."""

import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from glmort.ages import THIN_AGE
from glmort.arguments import one_of
from glmort.data.sex import sex_named
from glmort.data.spelling import key
from glmort.errors import DataWarning, GlmortError, name_some, warn
from glmort.guesses import guided
from glmort.io.formats.loading import FRAME_NAME, Readable, load_pages, opened, sheets_of
from glmort.io.formats.source import Source
from glmort.io.measures import distinct
from glmort.io.measures.cells import WIDTH, Cells
from glmort.io.measures.detect_measure import hmd_title
from glmort.io.measures.from_sheets import read_cells
from glmort.io.measures.life_functions import never_rise
from glmort.io.measures.table_kinds import check_is_its_kind, columns_of, kind_of
from glmort.io.measures.units import as_fractions, stated_base
from glmort.io.options import ReadOptions, options_among
from glmort.io.questions import question
from glmort.io.readers import arranged, soa
from glmort.io.readers.pairs import with_hmd_conventions
from glmort.io.readers.wrong_reader import wrong_reader
from glmort.io.tabular.grid import TextGrid
from glmort.io.tabular.reshaping import matrix_axis
from glmort.io.tabular.roles import holds_records, lacking, with_keys_by_cells
from glmort.io.tabular.sheet import BLOCK, Evidence, Sheet
from glmort.io.values.axes import heads_years
from glmort.io.values.headers import RATES, VALUE
from glmort.notes import as_note
from glmort.tables import LifeTable, ProspectiveTable
from glmort.tables.groups import with_open_rate

_EXPORTED = re.compile(r"age,(duration,)?(year,)?(q|improvement)")


@guided
def read_table(
    path: Readable | int,
    *,
    sex: str | None = None,
    kind: str | None = None,
    per: float | None = None,
    columns: Mapping[str, str] | str | None = None,
    part: int | None = None,
    name: str | None = None,
    open_ended: bool = False,
    age_widths: int | Mapping[int, float] | pd.Series | None = None,
    select: Mapping[str, Any] | None = None,
    sheet: str | int | None = None,
    cells: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    missing: Any = None,
    sex_codes: Mapping[Any, str] | None = None,
    dayfirst: bool | None = None,
    latest_year: int | None = None,
    death_codes: Any = None,
) -> Any:
    """Read a table from a file of any usual format, from a frame, or by its SOA number.

    Files of the HMD, statistics offices and the Society of Actuaries are read as they come, and so
    is what ``to_csv`` and ``to_excel`` write. Of several functions in a file, q is preferred,
    then m, then survivors. Values that do not behave as mortality are refused, unless `kind` says
    what they are.

    Parameters
    ----------
    path : path, frame or int
        A number is a table of the Society of Actuaries, and needs ``glmort[soa]``.
    sex : {"female", "male", "total"}, optional
        Needed where the file has more than one.
    kind : {"q", "m", "lx", "improvement"}, optional
        What the values are, or which column to use.
    per : float, optional
        The base of the rates where no header gives it: 1000 for per thousand, 100 for percent.
    columns : dict or {"year", "cohort"}, optional
        What the columns are, as in `read_data`; or what the years across a matrix are.
    part : int, optional
        Which of the tables in one SOA file, from 1.
    name, open_ended, age_widths
        As in `LifeTable.from_q`. ``age_widths=1`` says that ages with gaps are single ages.
    select, sheet, cells, encoding, separator, decimal, missing, sex_codes
        As for `read_data`.
    dayfirst, latest_year, death_codes
        For files of records: see `read_records`. Every reader accepts them.

    Returns
    -------
    LifeTable, ProspectiveTable, SelectTable or ImprovementScale
        A `ProspectiveTable` where the file has more than one year.

    Examples
    --------
    >>> import glmort as gm, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "table.csv"
    >>> _ = path.write_text("Âge;qx (‰)\\n60;12,5\\n61;14\\n", "utf-8")
    >>> gm.read_table(path).q.tolist()
    [0.0125, 0.014]
    """
    one_of("kind", kind, ("q", "m", "lx", "improvement", None))
    across = one_of("columns", columns, ("year", "cohort")) if isinstance(columns, str) else None
    checked = options_among(locals() | {"columns": None if across else columns, "age_widths": None})
    is_number = isinstance(path, Integral) and not isinstance(path, bool)
    source = soa.numbered_source(path) if is_number else opened(path)
    sheets, title = _sheets(source, checked, part, kind, per)
    first = sheets[0]
    # Under glmort's own headers, rates of any shape are what they say they are.
    is_own = _is_exported(first)
    is_trusted = is_own or kind is not None
    found, kind = _rates(sheets, kind, sex, is_own=is_own, actuarial=bool(title))
    if _is_by_cohort(found, first):
        across = across or "cohort"
    else:
        found = with_hmd_conventions(found)
    found = _one_population(found, sex)
    if kind != "lx":
        # The SOA's values are fractions, unless they are far too large to be.
        largest = found.frame[kind].abs().max()
        is_sure = per is None and (largest <= 1 if is_own else title and largest < 2)
        found = as_fractions(found, kind, 1 if is_sure else per)
    if not is_trusted:
        check_is_its_kind(found, kind, actuarial=bool(title))
    values = arranged.labelled_values(found, kind, is_own=is_own)
    # The SOA's tables say in their names how they count ages.
    for note in found.notes if not title else ():
        if note.code in ("age_definition", "other_tables"):
            warn(note, DataWarning)
    if values.ndim == 2 and across is None:
        across = columns_of(found, values, kind, is_matrix=bool(title or matrix_axis(first)))
    name = name or title or _usual_name(sheets, found)
    open_ended = open_ended or bool(np.isinf(found.frame[WIDTH]).any())
    try:
        if kind == "improvement":
            return arranged.improvement_scale(found, values, name, is_own=is_own)
        if "duration" in found.frame:
            return arranged.select_table(found, kind, name, open_ended)
        values, widths = arranged.with_widths(found, values, kind, age_widths)
        shape: dict[str, Any] = {"name": name, "open_ended": open_ended, "age_widths": widths}
        if values.ndim == 2 and (values.shape[1] > 1 or is_own):
            table = getattr(ProspectiveTable, f"from_{kind}")(values, columns=across, **shape)
        else:
            table = getattr(LifeTable, f"from_{kind}")(values, **shape)
        lacks_rate = table.open_ended and table.closed and table.ages[-1] < THIN_AGE
        if lacks_rate and across != "cohort" and kind != "m" and "m" in first.roles:
            table = with_open_rate(table, _open_rate(sheets, sex, per, table))
        return table
    except GlmortError as error:
        raise type(error)(as_note(error).after(f"{found.name}: ")) from None


def _open_rate(sheets: list[Sheet], sex: str | None, per: float | None, table: Any) -> Any:
    """The central rate of a table's open group in each year, where its q is merely 1."""
    cells = with_hmd_conventions(_rates(sheets, "m", sex, is_own=False, actuarial=False)[0])
    frame = as_fractions(_one_population(cells, sex), "m", per).frame
    last = frame[frame["age"] == table.ages[-1]]
    if hasattr(table, "years"):
        return last.set_index("year")["m"].reindex(table.years).to_numpy(float)
    return last["m"].max()


def _is_by_cohort(cells: Cells, sheet: Sheet) -> bool:
    """Whether the title of an HMD file, or else a column's header, says that years are of birth."""
    if title := hmd_title(cells):
        return "cohort" in title[3].lower()
    return "cohort" in sheet.roles and "year" not in sheet.roles


def _is_exported(sheet: Sheet) -> bool:
    """Whether a sheet is laid out exactly as ``to_csv`` and ``to_excel`` write one."""
    header = ",".join(column.name for column in sheet.columns)
    return not sheet.titles and sheet.separator in (",", None) and bool(_EXPORTED.fullmatch(header))


def _rates(
    sheets: list[Sheet], kind: str | None, sex: str | None, *, is_own: bool, actuarial: bool
) -> tuple[Cells, str]:
    """The one function of the table that is used, and its kind."""
    roles = sheets[0].roles
    if holds_records(sheets[0]):
        raise wrong_reader(sheets[0].name, "records")
    if {"deaths", "exposure"} <= roles and not roles & set(RATES):
        raise wrong_reader(sheets[0].name, "data")
    given = {c.role for c in sheets[0].columns if c.evidence == Evidence.GIVEN}
    wanted = [kind, "rate"] if kind else sorted(RATES, key=lambda role: role not in given)
    sheets = [_without_other_sex(with_keys_by_cells(_cohort_as_year(s)), sex) for s in sheets]
    cells = read_cells(sheets, wanted, one=True, sex=sex)
    if cells.measures == ("p",):
        cells = _from_survival(cells)
    # A column is not the survivors only for being left over.
    is_left_over = cells.measures == (VALUE,) and not cells.columns[VALUE].role
    if kind == "lx" and is_left_over and not never_rise(cells.frame, VALUE):
        raise lacking(cells.sheet, "lx")
    kind = kind or (cells.measures[0] if is_own else kind_of(cells, actuarial=actuarial))
    return cells.as_measure(kind), kind


def _from_survival(cells: Cells) -> Cells:
    """Probabilities of surviving a year as q. Those of surviving from the first age start at 1."""
    column = cells.columns["p"]
    p = cells.frame["p"] / (stated_base(column) or 1)
    if p.max() == 1 and (p < 0.5).mean() > 0.1 and never_rise(cells.frame, "p"):
        return cells.as_measure("lx")
    # The new label has no unit, which is now applied.
    columns = {"p": replace(column, measure_label="p")}
    return replace(cells, frame=cells.frame.assign(p=1 - p), columns=columns).as_measure("q")


def _sheets(
    source: Source | pd.DataFrame,
    options: ReadOptions,
    part: int | None,
    kind: str | None,
    per: float | None,
) -> tuple[list[Sheet], str | None]:
    """The sheets that hold the table, and its name if it is one of the SOA's."""
    if isinstance(source, Source) and source.format == "xml":
        document = soa.from_xtbml(source, options)
    else:
        pages = load_pages(source, options)
        exports = [page for page in pages if isinstance(page, TextGrid) and soa.is_export(page)]
        if not exports:
            return sheets_of(pages, options), None
        document = soa.from_export(exports)
    if kind is None:
        soa.check_is_mortality(document)
    if per is None:
        soa.check_unscaled(document)
    name = document.facts.get("tablename") or document.name
    return [soa.soa_sheet(document, options, part)], name


def _cohort_as_year(sheet: Sheet) -> Sheet:
    """Survivors run down a cohort, so it must stay a column until they have become rates."""
    if "year" in sheet.roles:
        return sheet
    columns = (replace(c, role="year") if c.role == "cohort" else c for c in sheet.columns)
    return replace(sheet, columns=tuple(columns))


def _without_other_sex(sheet: Sheet, sex: str | None) -> Sheet:
    """Of sexes side by side, the one asked for, so that no question offers the other's columns."""
    wanted = sex_named(str(sex))
    if not wanted or all(column.keys.get("sex") != wanted for column in sheet.columns):
        return sheet
    others = [c for c in sheet.columns if c.keys.get("sex", wanted) not in (wanted, "total")]
    return replace(sheet, columns=sheet.without(others))


def _one_population(cells: Cells, sex: str | None) -> Cells:
    """The cells of one table. Where a column tells several apart, the user must choose."""
    if sex is None and "sex" in cells.frame and len(found := cells.frame["sex"].unique()) > 1:
        fact = f"{cells.name} has a table for each of {name_some(map(repr, found))}."
        raise question(fact, "Choose one, as in {}.", {"sex": found[0]}, code="several_sexes")
    cells = distinct.on_new_territory(distinct.of_sex(cells, sex))
    frame = cells.frame.rename(
        columns=lambda n: "duration" if key(n) in ("duration", "duree") else n
    )
    axes = [name for name in ("age", "year", "duration") if name in frame]
    others = [name for name in cells.keys if name in frame and name not in axes]
    # A column of names makes a clearer question than one of codes.
    others.sort(key=lambda name: str(frame[name].iloc[0]).isdecimal())
    for name in others if frame.duplicated([*axes, WIDTH]).any() else []:
        levels = frame[name].dropna().unique().tolist()
        # A number that differs in nearly every row is a count or a row's number.
        if len(levels) > 1 and (len(levels) <= len(frame) / 2 or not str(levels[0]).isdecimal()):
            fact = f"{cells.name} has a table for each {name}: {name_some(levels)}."
            answer = {"select": {**cells.sheet.options.select, name: levels[0]}}
            if "year" in frame or not all(heads_years(str(level)) for level in levels):
                raise question(fact, "Choose one, as in {}.", answer)
            years = (
                {"columns": {**cells.sheet.options.columns, name: r}} for r in ("year", "cohort")
            )
            raise question(fact, "Choose one, or say what these years are: {}.", answer, *years)
    cells = distinct.without_subtotals(cells.changed(frame.drop(columns=others)))
    distinct.check_distinct(cells)
    return cells


def _usual_name(sheets: list[Sheet], cells: Cells) -> str | None:
    if (title := hmd_title(cells)) and title[1]:
        return title[1]
    if isinstance(block := cells.sheet.options.select.get(BLOCK), str):
        return block
    tab = sheets[0].tab if len(sheets) == 1 else ""
    if not re.fullmatch(r"(sheet|feuil|feuille|table|data)? ?\d?", tab, re.IGNORECASE):
        return tab
    file = cells.name.partition(", sheet ")[0]
    return None if file == FRAME_NAME else file.rpartition(".")[0] or file
