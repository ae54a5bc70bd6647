"""Reading life tables, prospective and select tables, and improvement scales."""

import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import one_of
from glmort.data.ages import read_ages
from glmort.data.spelling import key
from glmort.errors import DataError, DataWarning, GlmortError, name_some, warn
from glmort.files import PathLike
from glmort.io.measures import distinct
from glmort.io.measures.cells import RATES, WIDTH, Cells, read_cells
from glmort.io.measures.detect_measure import hmd_title
from glmort.io.measures.table_kinds import columns_of, kind_of
from glmort.io.measures.units import as_fractions
from glmort.io.options import ReadOptions, checked_options
from glmort.io.readers import soa
from glmort.io.readers.read_hmd import with_hmd_conventions
from glmort.io.tabular.loading import load_grids, load_sheets
from glmort.io.tabular.reshaping import matrix_axis
from glmort.io.tabular.sheet import Sheet
from glmort.io.tabular.source import Source, open_source
from glmort.notes import Note, as_note, option, worded
from glmort.tables import ImprovementScale, LifeTable, ProspectiveTable, SelectTable

_EXPORTED = re.compile(r"age,(year,|duration,)?(q|improvement)")


def read_table(
    path: PathLike | int,
    *,
    sex: str | None = None,
    kind: str | None = None,
    per: float | None = None,
    columns: Mapping[str, str] | str | None = None,
    part: int | None = None,
    name: str | None = None,
    open_ended: bool = False,
    age_widths: int | Mapping[int, float] | pd.Series | None = None,
    **options: Any,
) -> Any:
    """Read a table from CSV, text, Excel, Parquet or XTbML, or by its SOA number.

    Files of the HMD, the ONS, Eurostat and the Society of Actuaries are read as they come, and so
    is what ``to_csv`` and ``to_excel`` write. Of several functions in a file, q is preferred,
    then m, then survivors.

    Parameters
    ----------
    path : path or int
        A number is a table of the Society of Actuaries, and needs ``glmort[soa]``.
    sex : {"female", "male", "total"}, optional
        Needed where the file has more than one.
    kind : {"q", "m", "lx", "improvement"}, optional
        What the values are, or which column to use.
    per : float, optional
        The base of the rates where no header gives it: 1000 for per thousand, 100 for percent.
    columns : dict or {"year", "cohort"}, optional
        Headers by meaning, as in `read_data`; or what the years across a matrix are.
    part : int, optional
        Which of the tables in one SOA file, from 1.
    name, open_ended, age_widths
        As in `LifeTable.from_q`. ``age_widths=1`` says that ages with gaps are single ages.
    **options
        As for `read_data`.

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
    checked = checked_options(options | {"columns": None if across else columns})
    is_number = isinstance(path, Integral) and not isinstance(path, bool)
    source = soa.numbered_source(path) if is_number else open_source(path)  # type: ignore[arg-type]
    sheets, title = _sheets(source, checked, part, kind, per)
    first = sheets[0]
    cells, kind = _rates(sheets, kind, actuarial=bool(title))
    hmd = hmd_title(cells)
    if "cohort" in hmd[3].lower() if hmd else first.roles & {"cohort", "year"} == {"cohort"}:
        across = across or "cohort"
    else:
        cells = with_hmd_conventions(cells)
    cells = _one_population(cells, sex)
    # Under glmort's own headers or the SOA's, rates of any shape are what they say they are.
    is_own = _is_exported(first)
    if kind != "lx":
        is_sure = per is None and (is_own or title) and cells.frame[kind].abs().max() <= 1
        cells = as_fractions(cells, kind, 1 if is_sure and not cells.units else per)
    values = _labelled_values(cells, kind)
    if values.ndim == 2 and across is None:
        across = columns_of(cells, values, kind) if title or matrix_axis(first) else "year"
    name = name or title or _usual_name(source, sheets, cells)
    open_ended = open_ended or bool(np.isinf(cells.frame[WIDTH]).any())
    try:
        if kind == "improvement":
            return _improvement_scale(values, name, is_own=is_own)
        if "duration" in cells.frame:
            return _select_table(cells, kind, name, open_ended)
        values, widths = _with_widths(cells, values, kind, age_widths)
        shape: dict[str, Any] = {"name": name, "open_ended": open_ended, "age_widths": widths}
        if values.ndim == 2 and (values.shape[1] > 1 or is_own):
            return getattr(ProspectiveTable, f"from_{kind}")(values, columns=across, **shape)
        return getattr(LifeTable, f"from_{kind}")(values, **shape)
    except GlmortError as error:
        raise type(error)(as_note(error).after(f"{cells.name}: ")) from None


def _is_exported(sheet: Sheet) -> bool:
    """Whether a sheet is laid out exactly as ``to_csv`` and ``to_excel`` write one."""
    header = ",".join(column.name for column in sheet.columns)
    return not sheet.titles and sheet.separator in (",", None) and bool(_EXPORTED.fullmatch(header))


def _rates(sheets: list[Sheet], kind: str | None, *, actuarial: bool) -> tuple[Cells, str]:
    """The one function of the table that is used, and its kind."""
    if {"deaths", "exposure"} <= sheets[0].roles and not sheets[0].roles & set(RATES):
        advice = worded(
            python="Use read_data(...).table().", command="Make a table with glmort table."
        )
        raise DataError(f"{sheets[0].name} holds deaths and exposures. {advice}")
    wanted = [kind, "rate"] if kind else RATES
    cells = read_cells([_cohort_as_year(sheet) for sheet in sheets], wanted, one=True)
    if cells.measures == ("p",):
        cells = cells.changed(cells.frame.assign(p=1 - cells.frame["p"] / cells.units.get("p", 1)))
        cells = replace(cells, units={}).as_measure("q")
    kind = kind or kind_of(cells, actuarial=actuarial)
    return cells.as_measure(kind), kind


def _sheets(
    source: Source, options: ReadOptions, part: int | None, kind: str | None, per: float | None
) -> tuple[list[Sheet], str | None]:
    """The sheets that hold the table, and its name if it is one of the SOA's."""
    if source.format == "xml":
        document = soa.from_xtbml(source, options)
    else:
        grids = load_grids(source, options)
        if not (exports := [grid for grid in grids if soa.is_export(grid)]):
            return load_sheets(source, options, grids), None
        document = soa.from_export(exports)
    if kind is None:
        soa.check_is_mortality(document)
    if per is None:
        soa.check_unscaled(document)
    return [soa.soa_sheet(document, options, part)], document.facts.get("tablename") or source.name


def _cohort_as_year(sheet: Sheet) -> Sheet:
    """Survivors run down a cohort, so it must stay a column until they have become rates."""
    if "year" in sheet.roles:
        return sheet
    columns = (replace(c, role="year") if c.role == "cohort" else c for c in sheet.columns)
    return replace(sheet, columns=tuple(columns))


def _one_population(cells: Cells, sex: str | None) -> Cells:
    if sex is None and "sex" in cells.frame and len(found := cells.frame["sex"].unique()) > 1:
        fact = f"{cells.name} has a table for each of {name_some(map(repr, found))}."
        advice = f"Choose one, as in {option('sex', found[0])}."
        raise DataError(Note("several_sexes", fact, advice))
    cells = distinct.on_new_territory(distinct.of_sex(cells, sex))
    frame = cells.frame.rename(
        columns=lambda n: "duration" if key(n) in ("duration", "duree") else n
    )
    axes = [name for name in ("age", "year", "duration") if name in frame]
    others = [name for name in cells.keys if name in frame and name not in axes]
    for name in others if frame.duplicated([*axes, WIDTH]).any() else []:
        if 1 < frame[name].nunique() <= len(frame) / 2 and frame[name].dtype != float:
            levels = frame[name].dropna().unique().tolist()
            raise DataError(
                f"{cells.name} has a table for each {name}: {name_some(levels)}. "
                f"Choose one, as in {option('select', {name: levels[0]})}."
            )
    cells = distinct.without_subtotals(cells.changed(frame.drop(columns=others)))
    distinct.check_distinct(cells)
    return cells


def _labelled_values(cells: Cells, kind: str) -> pd.Series | pd.DataFrame:
    if "year" in cells.frame and "duration" not in cells.frame:
        return cells.frame.pivot(index="age", columns="year", values=kind).rename_axis(columns=None)
    return cells.frame.set_index("age")[kind].sort_index()


def _with_widths(cells: Cells, values: Any, kind: str, given: Any) -> tuple[Any, pd.Series | None]:
    """Age groups, from labels, from the user, or from the steps between the ages."""
    ages = values.index.to_numpy()
    widths = distinct.age_widths(cells)
    if given is not None:
        widths = pd.Series(read_ages(pd.Series(ages), False, given)[1].widths, ages)
        if (widths == 1).all():
            return values.reindex(range(ages[0], ages[-1] + 1)), None
    elif widths is None and (steps := np.diff(ages)).max(initial=1) > 1:
        # Probabilities at 60, 65, 70 may be yearly ones, sampled. Those at 0, 1, 5, 10 are not.
        is_regular = (read_ages(pd.Series(ages), False, None)[1].widths[:-1] == steps).all()
        is_abridged = ages[:3].tolist() == [0, 1, 5] and (steps[2:] == 5).all()
        if kind == "lx" or is_abridged or (kind == "m" and is_regular):
            widths = pd.Series(np.append(steps, steps[-1]), ages, dtype=float)
    return values, widths


def _improvement_scale(values: Any, name: str, *, is_own: bool) -> ImprovementScale:
    if not is_own and (values.to_numpy() < 0).mean() > 0.8:
        warn(
            f"{name} is negative at most ages, which makes mortality rise. If its source writes "
            "a fall as negative, use gm.ImprovementScale(-scale.rates).",
            DataWarning,
        )
    return ImprovementScale(values, name=name)


def _select_table(cells: Cells, kind: str, name: str, open_ended: bool) -> SelectTable:
    frame = cells.frame
    is_ultimate = frame["duration"].astype(str).str.lower() == soa.ULTIMATE
    if kind != "q" or "year" in frame or is_ultimate.all() or not is_ultimate.any():
        raise DataError(
            "A select table needs q by age and duration, and rows whose duration is 'ultimate'."
        )
    select = frame[~is_ultimate].pivot(index="age", columns="duration", values="q")
    select = select.sort_index(axis=1, key=lambda labels: pd.to_numeric(labels, errors="coerce"))
    ultimate = LifeTable.from_q(frame[is_ultimate].set_index("age")["q"], open_ended=open_ended)
    return SelectTable(select, ultimate, name=name)


def _usual_name(source: Source, sheets: list[Sheet], cells: Cells) -> str:
    if (title := hmd_title(cells)) and title[1]:
        return title[1]
    tab = sheets[0].tab if len(sheets) == 1 else ""
    is_generic = re.fullmatch(r"(sheet|feuil|feuille|table|data)? ?\d?", tab, re.IGNORECASE)
    return source.name.rpartition(".")[0] or source.name if is_generic else tab
