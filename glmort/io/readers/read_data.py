"""Reading deaths and exposures."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from glmort.arguments import one_of
from glmort.data import MortalityData
from glmort.errors import DataError, name_some
from glmort.guesses import guided
from glmort.io.formats.loading import Readable, load_sheets
from glmort.io.measures import assemble
from glmort.io.measures.cells import Cells
from glmort.io.measures.detect_measure import day_counted, measure_in
from glmort.io.measures.distinct import of_sex, on_new_territory, without_subtotals
from glmort.io.measures.from_sheets import read_cells
from glmort.io.measures.life_functions import is_life_table
from glmort.io.measures.plausibility import check_deaths_are_observed, check_population_is_exposure
from glmort.io.measures.units import as_fractions
from glmort.io.measures.years import dated, lacking_years
from glmort.io.options import options_among
from glmort.io.questions import question
from glmort.io.readers.pairs import paired, read_measures
from glmort.io.readers.wrong_reader import wrong_reader
from glmort.io.tabular.reshaping import long_sheet, matrix_axis, split_by_measure
from glmort.io.tabular.roles import holds_records, lacking
from glmort.io.tabular.sheet import Sheet
from glmort.io.values.headers import COUNTS, EXPOSURES, VALUE, usual_role
from glmort.notes import Note

_MEASURES = dict.fromkeys(EXPOSURES, "exposure") | {"deaths": "deaths", "m": "m", "rate": "m"}


@guided
def read_data(
    path: Readable,
    exposures: Readable = None,
    *,
    exposure_type: str | None = None,
    open_ended: bool = False,
    sex: str | None = None,
    year: int | None = None,
    per: float | None = None,
    columns: Mapping[Any, Any] | None = None,
    select: Mapping[str, Any] | None = None,
    sheet: str | int | None = None,
    cells: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    missing: Any = None,
    sex_codes: Mapping[Any, str] | None = None,
    age_widths: Any = None,
    dayfirst: bool | None = None,
    latest_year: int | None = None,
    death_codes: Any = None,
) -> MortalityData:
    """Read deaths and exposures from a file of any usual format, or from a frame.

    The file has a row for each age and year, or is a workbook with a matrix of deaths and one of
    exposures. Its encoding, separator, number format, titles and usual English or French headers
    are recognised. Where it can be read in two ways, the error names the option that settles it.

    Parameters
    ----------
    path : path or frame
        The data, or the deaths alone if `exposures` is given.
    exposures : path or frame, optional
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
    columns : dict, optional
        What a column is, by its header, its letter or its position from 0, as in
        ``{"Alter": "age"}``.
    select : dict, optional
        Which rows to read, as in ``{"geo": "FR"}``, or which of several tables, as in
        ``{"block": "Basic"}``.
    sheet : str or int, optional
        The sheet of a workbook, or the object of an R file, by name or by position from 0.
    cells : str, optional
        Where the table is, as in ``"A2:G113"``. In text, rows are lines and columns are fields.
    encoding, separator, decimal : str, optional
        How a text file is written, as in ``"cp1250"``, ``";"`` and ``","``.
    missing : str or list of str, optional
        Further texts that stand for a missing value.
    sex_codes : dict, optional
        What the codes for sex mean, as in ``{1: "male", 2: "female"}``.
    age_widths : int, Series or dict, optional
        The widths of the age groups, as in `MortalityData`.
    dayfirst, latest_year, death_codes
        For files of records: see `read_records`. Every reader accepts them.

    Returns
    -------
    MortalityData
        The cells. Its ``notes`` say what was interpreted or left out.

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
    checked = options_among(locals())
    if exposures is None:
        sheets = load_sheets(path, checked)
        return data_in(sheets, exposure_type, open_ended, sex, year, per)
    paths = {"deaths": path, "exposure": exposures}
    files = (dated(each, year) for each in read_measures(paths.items(), checked))
    parts = dict(zip(paths, files, strict=True))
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
            name: dated(read_cells(its_sheets, [name, "rate", *COUNTS], one=True, sex=sex), year)
            for name, its_sheets in apart.items()
        }
        cells = paired(parts, sex, per)
        return assemble.mortality_data(cells, exposure_type, open_ended)
    if not whole:
        raise _lacking(long[0])
    measures = _measures(whole[0])
    cells = dated(read_cells(whole, measures, sex=sex), year)
    if "year" not in cells.frame:
        raise lacking_years(whole[0])
    cells = on_new_territory(without_subtotals(of_sex(cells, sex)))
    check_deaths_are_observed(cells)
    if matrix_axis(whole[0]):
        cells = assemble.in_order(cells)
    population = cells.columns.get("population")
    if population and (day := day_counted(cells, "population")):
        cells = _with_mean_population(cells, day)
    elif population:
        cells = cells.changed(cells.frame, assemble.POPULATION_AS_EXPOSURE)
    cells = cells.renamed({role: _MEASURES[role] for role in cells.measures})
    cells = replace(cells, is_initial="initial_exposure" in measures)
    if "m" in cells.measures:
        cells = assemble.completed(as_fractions(cells, "m", per))
    if population:
        check_population_is_exposure(cells, cells, population)
    return assemble.mortality_data(cells, exposure_type, open_ended)


def holds_data(sheets: list[Sheet]) -> bool:
    """Whether some sheets have two of deaths, exposures and rates between them."""
    long = [long_sheet(sheet) for sheet in sheets]
    return any(map(_measures, long)) or bool(_measures_apart(long))


def _with_mean_population(cells: Cells, day: str) -> Cells:
    """The cells with an exposure in place of their population on this day of each year."""
    (other,) = set(cells.measures) - {"population"}

    def alone(measure: str, without: str) -> Cells:
        frame = cells.frame.drop(columns=without)
        return replace(cells, frame=frame, columns={measure: cells.columns[measure]})

    if cells.frame["year"].nunique() == 1:
        fact = f"{cells.name} has one year's population on {day}, and exposure is the mean of two."
        answer = cells.sheet.naming(cells.columns["population"], "exposure")
        raise question(fact, "Give one more year or, to use it as it is, pass {}.", answer)
    exposure = assemble.mean_population(alone("population", other), day)
    rest = alone(other, "population")
    is_kept = rest.frame["year"].isin(exposure.frame["year"])
    lost = name_some(rest.frame["year"][~is_kept].unique())
    fact = f"Left out {lost}, as the population is not given at both ends of the year."
    rest = rest.changed(rest.frame[is_kept], Note("left_out", fact))
    return replace(assemble.joined(rest, exposure), name=cells.name)


def _measures(sheet: Sheet) -> list[str]:
    """The two columns that give deaths and exposure, if there are two."""
    if is_life_table(sheet):
        return []
    choices = (("deaths",), EXPOSURES, ("m", "rate"))
    found = [role for roles in choices for role in [r for r in roles if r in sheet.roles][:1]]
    return found[:2] if len(found) > 1 else []


def _measures_apart(sheets: list[Sheet]) -> dict[str, list[Sheet]]:
    """Sheets named after a measure each, or the rows of one sheet labelled in that way."""
    if len(sheets) == 1:
        sheets = split_by_measure(sheets[0])
    if any(sheet.roles & {"lx", "q"} for sheet in sheets):
        return {}
    apart: dict[str, list[Sheet]] = {"deaths": [], "exposure": [], "m": []}
    for sheet in sheets:
        tab = sheet.tab.rpartition("$")[2]
        headed = next((role for role in _MEASURES if role in sheet.roles), None)
        named = headed or usual_role(tab) or measure_in(tab) or measure_in(" ".join(sheet.titles))
        if (named := _MEASURES.get(named or "")) in apart:
            apart[named].append(sheet)
    found = [(name, its_sheets) for name, its_sheets in apart.items() if its_sheets]
    return dict(found[:2]) if len(found) > 1 else {}


def _lacking(sheet: Sheet) -> DataError:
    roles = {role for part in split_by_measure(sheet) for role in part.roles}
    if "lx" in roles or is_life_table(sheet) or ("q" in roles and "deaths" not in roles):
        return wrong_reader(sheet.name, "table")
    if holds_records(sheet):
        return wrong_reader(sheet.name, "records")
    if any(column.keys for column in sheet.columns) and len(roles & {VALUE, *_MEASURES}) == 1:
        return wrong_reader(sheet.name, "one measure")
    return lacking(sheet, "exposure" if "deaths" in sheet.roles else "deaths")
