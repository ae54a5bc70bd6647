"""The Human Mortality Database and its sisters, and any pair of files with one measure each."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from glmort.data import MortalityData
from glmort.data.sex import sexes_in
from glmort.errors import DataError, OptionError
from glmort.files import PathLike
from glmort.io.measures import assemble, detect_measure
from glmort.io.measures.cells import EXPOSURES, LINE, Cells, read_cells, speaks_of_generations
from glmort.io.measures.distinct import of_sex, on_new_territory, without_subtotals
from glmort.io.measures.units import as_fractions
from glmort.io.options import ReadOptions, checked_options
from glmort.io.tabular.loading import load_sheets
from glmort.io.tabular.source import open_source
from glmort.notes import Note, option

_HEADERS = {"deaths": ("deaths",), "exposure": EXPOSURES, "m": ("m", "rate")}


def read_hmd(
    deaths: PathLike | None = None,
    exposures: PathLike | None = None,
    rates: PathLike | None = None,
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
    deaths, exposures, rates : path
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


def read_measure(path: PathLike, measure: str, options: ReadOptions) -> Cells:
    """A file that should hold this one measure."""
    others = [role for roles in _HEADERS.values() for role in roles]
    sheets = load_sheets(open_source(path), options)
    cells = read_cells(sheets, [*_HEADERS[measure], *others], one=True)
    return with_hmd_conventions(cells.as_measure("m") if cells.measures == ("rate",) else cells)


def with_hmd_conventions(cells: Cells) -> Cells:
    """Apply what an HMD title says of cohorts and sex, and refuse such a file if it is cut."""
    title, frame = detect_measure.hmd_title(cells), cells.frame
    if title and "year" in frame and speaks_of_generations([title[3]]):
        frame = frame.assign(year=frame["year"] + frame["age"])
        fact = f"{cells.name} is by cohort: the year is cohort plus age."
        return cells.changed(frame, Note("by_cohort", fact))
    is_hmd = title or ("sex" in frame and "total" in set(frame["sex"]))
    if is_hmd and "year" in frame and frame["age"].max() >= 110 and "Eurostat" not in cells.titles:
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
            raise DataError(
                f"{cells.name} has no years. Add a year column, or name it by {option('columns')}."
            )
        detect_measure.check_holds(cells, measure)
    detect_measure.check_same_population(*parts.values())
    first, second = (_ready(cells, measure, sex, per) for measure, cells in parts.items())
    cells = assemble.completed(assemble.joined(first, second))
    detect_measure.check_plausible(cells, titled=all(map(detect_measure.hmd_title, parts.values())))
    is_initial = "exposure" in parts and detect_measure.is_initial(parts["exposure"])
    return replace(assemble.without_rounded_exposure(cells), is_initial=is_initial)


def _ready(cells: Cells, measure: str, sex: str | None, per: float | None) -> Cells:
    held, evidence = detect_measure.measure_held(cells) or (measure, "")
    title = detect_measure.hmd_title(cells)
    if title and "sex" not in cells.frame and len(sexes := sexes_in(title[3])) == 1:
        cells = cells.changed(cells.frame.assign(sex=sexes.pop()))
    cells = without_subtotals(of_sex(cells, sex))
    is_eurostat = "Eurostat" in cells.titles
    if measure == "exposure" and (is_eurostat or (held == "population" and evidence == "title")):
        return assemble.exposure_from_january(cells)
    if held == "population":
        cells = replace(cells, notes=(*cells.notes, assemble.POPULATION_AS_EXPOSURE))
    cells = on_new_territory(cells).as_measure(measure)
    return as_fractions(cells, "m", per) if measure == "m" else cells
