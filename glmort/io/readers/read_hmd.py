"""The Human Mortality Database and its sisters, and any pair of files with one measure each."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from glmort.data import MortalityData
from glmort.data.sex import sex_named, sexes_in
from glmort.errors import DataError, OptionError
from glmort.io.formats.loading import Readable, load_sheets
from glmort.io.measures import assemble, detect_measure
from glmort.io.measures.cells import LINE, Cells, speaks_of_generations
from glmort.io.measures.distinct import of_sex, on_new_territory, without_subtotals
from glmort.io.measures.from_sheets import read_cells
from glmort.io.measures.plausibility import (
    check_belong_together,
    check_deaths_are_observed,
    is_life_table,
)
from glmort.io.measures.units import as_fractions
from glmort.io.options import ReadOptions, checked_options
from glmort.io.tabular.reshaping import long_sheet, split_by_measure
from glmort.io.tabular.roles import lacking
from glmort.io.tabular.sheet import Sheet
from glmort.io.values.headers import EXPOSURES
from glmort.notes import Note, worded

_HEADERS = {"deaths": ("deaths",), "exposure": EXPOSURES, "m": ("m", "rate")}


def read_hmd(
    deaths: Readable = None,
    exposures: Readable = None,
    rates: Readable = None,
    *,
    sex: str | None = None,
    **options: Any,
) -> MortalityData:
    """Read two files of the Human Mortality Database, or of a database in its format.

    The third quantity follows from m = D / E. Where it cannot, as for exposure when the rate is
    zero, it is missing. Files of different years are joined on their overlap. Swapped files and
    files of different countries are refused. The result's ``notes`` say what was done.

    Parameters
    ----------
    deaths, exposures, rates : path or frame
        Any two, by single ages (1x1) or by groups (5x1). A life table can stand for the rates,
        and populations on 1 January for the exposures.
    sex : {"female", "male", "total"}, optional
        One column only. By default there are rows for each sex, and none for their total.
    **options
        As for `read_data`.

    Examples
    --------
    >>> import glmort as gm, pathlib, tempfile
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> header = "Year Age Female Male Total\\n"
    >>> _ = (folder / "D.txt").write_text(header + "2020 60 5 8 13\\n2020 61+ 90 80 170\\n")
    >>> _ = (folder / "E.txt").write_text(header + "2020 60 100 800 900\\n2020 61+ 200 750 950\\n")
    >>> gm.read_hmd(deaths=folder / "D.txt", exposures=folder / "E.txt", sex="male").frame
       age  year  deaths  exposure   sex
    0   60  2020     8.0     800.0  male
    1   61  2020    80.0     750.0  male
    """
    given = {"deaths": deaths, "exposure": exposures, "m": rates}
    paths = {measure: path for measure, path in given.items() if path is not None}
    if len(paths) != 2:
        raise OptionError(
            f"read_hmd needs two of deaths=, exposures= and rates=, and was given {len(paths)}. "
            "A file of rates or a life table alone is read by read_table."
        )
    checked = checked_options(options)
    parts = {measure: read_measure(path, measure, checked) for measure, path in paths.items()}
    return assemble.mortality_data(paired(parts, sex))


def read_measure(path: Readable, measure: str, options: ReadOptions) -> Cells:
    """A file that should hold this one measure."""
    others = [role for roles in _HEADERS.values() for role in roles]
    sheets = load_sheets(path, options)
    wanted = [*_HEADERS[measure], *others]
    parts = split_by_measure(long_sheet(sheets[0]))
    whole = replace(sheets[0], columns=tuple(column for part in parts for column in part.columns))
    if is_life_table(whole):
        if not whole.roles & {"m", "rate"}:
            raise life_table_refusal(whole)
        wanted = ["m", "rate", "exposure"]
    cells = read_cells(sheets, wanted, one=True)
    return with_hmd_conventions(cells.as_measure("m") if cells.measures == ("rate",) else cells)


def life_table_refusal(sheet: Sheet) -> DataError:
    """The error for a life table that was given as observed data."""
    advice = worded(python="Use read_table.", command="Give it to glmort value, or as --reference.")
    return DataError(f"{sheet.name} is a life table, not observed deaths and exposures. {advice}")


def with_hmd_conventions(cells: Cells) -> Cells:
    """Apply what an HMD title says of cohorts and sex, and refuse such a file if it is cut."""
    title, frame = detect_measure.hmd_title(cells), cells.frame
    if title and "year" in frame and speaks_of_generations([title[3]]):
        frame = frame.assign(year=frame["year"] + frame["age"])
        fact = f"{cells.name} is by cohort: the year is cohort plus age."
        return cells.changed(frame, Note("by_cohort", fact))
    is_hmd = title or ("sex" in frame and "total" in set(frame["sex"]))
    if (
        is_hmd
        and "year" in frame
        and frame["age"].max() >= 110
        and not detect_measure.is_from_eurostat(cells)
    ):
        year, age, line = frame.loc[frame[LINE].idxmax(), ["year", "age", LINE]]
        if frame["age"][frame["year"] == year].max() < frame["age"].max():
            raise DataError(
                f"{cells.name}, line {line}: the file ends at age {age} of {year}, so it is cut "
                "short. Download it again, or remove that year."
            )
    return cells


def paired(parts: Mapping[str, Cells], sex: str | None, per: float | None = None) -> Cells:
    """Deaths and exposures from two sources, each under the measure that it was given as."""
    for measure, cells in parts.items():
        if "year" not in cells.frame:
            raise lacking(cells.sheet, "year")
        detect_measure.check_holds(cells, measure)
    detect_measure.check_same_population(*parts.values())
    first, second = (_ready(cells, measure, sex, per) for measure, cells in parts.items())
    if sex is not None and ("sex" in first.frame) != ("sex" in second.frame):
        # The file that does not give its sex is for the one that was asked for.
        first, second = (c.changed(c.frame.assign(sex=sex_named(sex))) for c in (first, second))
    cells = assemble.completed(assemble.joined(first, second))
    check_deaths_are_observed(cells)
    check_belong_together(cells, titled=all(map(detect_measure.hmd_title, parts.values())))
    is_initial = "exposure" in parts and detect_measure.is_initial(parts["exposure"])
    return replace(assemble.without_rounded_exposure(cells), is_initial=is_initial)


def _ready(cells: Cells, measure: str, sex: str | None, per: float | None) -> Cells:
    held, _ = detect_measure.measure_held(cells) or (measure, "")
    title = detect_measure.hmd_title(cells)
    if title and "sex" not in cells.frame and len(sexes := sexes_in(title[3])) == 1:
        cells = cells.changed(cells.frame.assign(sex=sexes.pop()))
    cells = without_subtotals(of_sex(cells, sex))
    if measure == "exposure" and detect_measure.is_on_first_january(cells, cells.measures[0]):
        return assemble.exposure_from_january(cells)
    if held == "population":
        cells = replace(cells, notes=(*cells.notes, assemble.POPULATION_AS_EXPOSURE))
    cells = on_new_territory(cells).as_measure(measure)
    return as_fractions(cells, "m", per) if measure == "m" else cells
