"""Reading deaths and exposures."""

from dataclasses import replace
from typing import Any

import numpy as np

from glmort.arguments import one_of, whole_number
from glmort.data import MortalityData
from glmort.errors import DataError
from glmort.files import PathLike
from glmort.io.measures import assemble
from glmort.io.measures.cells import COUNTS, EXPOSURES, Cells, read_cells
from glmort.io.measures.detect_measure import measure_in
from glmort.io.measures.distinct import of_sex, on_new_territory, without_subtotals
from glmort.io.measures.units import as_fractions
from glmort.io.options import checked_options
from glmort.io.readers.read_hmd import paired, read_measure
from glmort.io.tabular.loading import load_sheets
from glmort.io.tabular.reshaping import VALUE, long_sheet
from glmort.io.tabular.sheet import Sheet
from glmort.io.tabular.source import open_source
from glmort.io.values.headers import usual_role
from glmort.notes import Note, option, worded

_MEASURES = dict.fromkeys(EXPOSURES, "exposure") | {"deaths": "deaths", "m": "m", "rate": "m"}


def read_data(
    path: PathLike,
    exposures: PathLike | None = None,
    *,
    exposure_type: str | None = None,
    open_ended: bool = False,
    sex: str | None = None,
    year: int | None = None,
    per: float | None = None,
    **options: Any,
) -> MortalityData:
    """Read deaths and exposures from CSV, text, Excel or Parquet.

    The file has a row for each age and year, or is a workbook with a matrix of deaths and one of
    exposures. Its encoding, separator, number format, titles and usual English or French headers
    are recognised. Where it can be read in two ways, the error names the option that settles it.

    Parameters
    ----------
    path : path
        The data, or the deaths alone if `exposures` is given.
    exposures : path, optional
        A second file with the exposures, or with Eurostat's population on 1 January.
    exposure_type : {"central", "initial"}, optional
        Central, unless the header says initial.
    open_ended : bool
        Whether the last age stands for that age and over. A label such as ``99+`` implies it.
    sex : {"female", "male", "total"}, optional
        One sex only, or the source's own total.
    year : int, optional
        The year of a file that gives none.
    per : float, optional
        The base of rates that stand in for deaths or exposure: 1000 for per thousand.
    **options
        ``columns={"Alter": "age"}`` names headers, ``select={"geo": "FR"}`` keeps some rows, and
        ``sheet=`` picks a sheet. ``encoding=``, ``separator=``, ``decimal=``, ``missing=`` and
        ``sex_codes={1: "male", 2: "female"}`` say how the file is written.

    Examples
    --------
    >>> import glmort as gm, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "deces.csv"
    >>> _ = path.write_text("Âge;Année;Décès;Exposition\\n60;2020;12;1 234,5\\n", "cp1252")
    >>> gm.read_data(path).frame
       age  year  deaths  exposure
    0   60  2020    12.0    1234.5
    """
    one_of("exposure_type", exposure_type, ("central", "initial", None))
    checked = checked_options(options)
    if exposures is None:
        sheets = load_sheets(open_source(path), checked)
        return data_in(sheets, exposure_type, open_ended, sex, year, per)
    paths = {"deaths": path, "exposure": exposures}
    parts = {name: _dated(read_measure(file, name, checked), year) for name, file in paths.items()}
    return assemble.mortality_data(paired(parts, sex), exposure_type, open_ended)


def data_in(
    sheets: list[Sheet],
    exposure_type: str | None = None,
    open_ended: bool = False,
    sex: str | None = None,
    year: int | None = None,
    per: float | None = None,
) -> MortalityData:
    """The deaths and exposures that the sheets of one file hold."""
    long = [long_sheet(sheet) for sheet in sheets]
    whole = [sheet for sheet in long if _measures(sheet)]
    if not whole and (apart := _measures_apart(long)):
        parts = {
            name: _dated(read_cells(its_sheets, [name, "rate", *COUNTS], one=True), year)
            for name, its_sheets in apart.items()
        }
        cells = paired(parts, sex, per)
        return assemble.mortality_data(cells, exposure_type, open_ended)
    if not whole:
        raise _lacking(long[0])
    measures = _measures(whole[0])
    cells = _dated(read_cells(whole, measures), year)
    if "year" not in cells.frame:
        raise DataError(f"{whole[0].lacking('year')} If it is all one year, pass {option('year')}.")
    if "population" in measures:
        cells = cells.changed(cells.frame, assemble.POPULATION_AS_EXPOSURE)
    cells = replace(
        cells,
        frame=cells.frame.rename(columns={role: _MEASURES[role] for role in measures}),
        measures=tuple(_MEASURES[role] for role in measures),
        units={_MEASURES[role]: base for role, base in cells.units.items()},
        is_initial="initial_exposure" in measures,
    )
    cells = on_new_territory(without_subtotals(of_sex(cells, sex)))
    if "m" in cells.measures:
        cells = assemble.completed(as_fractions(cells, "m", per))
    return assemble.mortality_data(_noting_excess_of_deaths(cells), exposure_type, open_ended)


def _noting_excess_of_deaths(cells: Cells) -> Cells:
    below_90 = cells.frame[cells.frame["age"] < 90].dropna(subset=["deaths", "exposure"])
    if below_90["deaths"].sum() <= below_90["exposure"].sum():
        return cells
    note = Note(
        "excess_of_deaths",
        "There are more deaths than years of exposure. The exposure may be in thousands, or be "
        "another quantity, such as a life expectancy headed ex.",
    )
    return cells.changed(cells.frame, note)


def _measures(sheet: Sheet) -> list[str]:
    """The two columns that give deaths and exposure, if there are two."""
    if "lx" in sheet.roles and sheet.roles & {"q", "m"}:
        return []
    choices = (("deaths",), EXPOSURES, ("m", "rate"))
    found = [role for roles in choices for role in [r for r in roles if r in sheet.roles][:1]]
    return found[:2] if len(found) > 1 else []


def _measures_apart(sheets: list[Sheet]) -> dict[str, list[Sheet]]:
    """Sheets named after a measure each, or the rows of one sheet labelled in that way."""
    if len(sheets) == 1:
        for column in sheets[0].columns:
            labels, codes = ([], np.zeros(0)) if column.role else column.distinct()
            if len(labels) in (2, 3) and all(map(usual_role, labels)):
                rest = replace(sheets[0], columns=sheets[0].without([column]))
                sheets = [
                    replace(rest.take(np.flatnonzero(codes == i)), tab=label)
                    for i, label in enumerate(labels)
                ]
                break
    apart: dict[str, list[Sheet]] = {"deaths": [], "exposure": [], "m": []}
    for sheet in sheets:
        named = usual_role(sheet.tab) or measure_in(sheet.tab) or measure_in(" ".join(sheet.titles))
        named = _MEASURES.get(named or "")
        if named in apart:
            apart[named].append(sheet)
    found = [(name, its_sheets) for name, its_sheets in apart.items() if its_sheets]
    return dict(found[:2]) if len(found) > 1 else {}


def _dated(cells: Cells, year: int | None) -> Cells:
    if year is None:
        return cells
    frame, year = cells.frame, whole_number("year", year)
    if "year" in frame and not (frame["year"] == year).all():
        choosing = worded(python="use select()", command="choose with --years")
        raise DataError(
            f"{cells.name} has years of its own. Leave out {option('year')}, and {choosing}."
        )
    return cells.changed(frame.assign(year=year))


def _lacking(sheet: Sheet) -> DataError:
    if "lx" in sheet.roles or ("q" in sheet.roles and "deaths" not in sheet.roles):
        advice = worded(
            python="Use read_table.", command="Give it to glmort value, or as --reference."
        )
        return DataError(
            f"{sheet.name} is a life table, not observed deaths and exposures. {advice}"
        )
    if {"birth", "entry"} <= sheet.roles:
        advice = worded(python="Use read_records.", command="Make a table with glmort table.")
        return DataError(f"{sheet.name} holds individual records. {advice}")
    if VALUE in sheet.roles:
        advice = worded(
            python="Give two files, as in read_data(deaths_file, exposures=exposures_file), "
            "or read rates with read_table.",
            command="Give a file of deaths and one of exposures.",
        )
        return DataError(
            f"{sheet.name} holds one value for each age and year, and both deaths and exposures "
            f"are needed. {advice}"
        )
    return sheet.lacking("exposure" if "deaths" in sheet.roles else "deaths")
