"""Files of one measure each, and two of them joined into deaths and exposures."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from glmort.data.sex import sex_named, sexes_in
from glmort.errors import DataError, OptionError
from glmort.io.formats.loading import Readable, load_sheets
from glmort.io.measures import assemble, detect_measure
from glmort.io.measures.cells import LINE, Cells, speaks_of_generations
from glmort.io.measures.distinct import of_sex, on_new_territory, without_subtotals
from glmort.io.measures.from_sheets import read_cells
from glmort.io.measures.life_functions import is_life_table
from glmort.io.measures.plausibility import (
    check_belong_together,
    check_deaths_are_observed,
    check_population_is_exposure,
)
from glmort.io.measures.units import as_fractions
from glmort.io.measures.years import lacking_years
from glmort.io.options import ReadOptions
from glmort.io.readers.wrong_reader import wrong_reader
from glmort.io.tabular.choices import NO_SUCH_COLUMN
from glmort.io.tabular.reshaping import long_sheet, split_by_measure
from glmort.io.values.headers import EXPOSURES
from glmort.notes import Note, as_note

_HEADERS = {"deaths": ("deaths",), "exposure": EXPOSURES, "m": ("m", "rate")}


def read_measures(files: Collection[tuple[str, Readable]], options: ReadOptions) -> list[Cells]:
    """Files under the measure that each should hold.

    An entry of ``columns=`` or ``select=`` may be for one of them, and must be for at least one.
    """
    parts: list[Cells] = []
    unused: Counter[tuple[str, str]] = Counter()
    for measure, path in files:
        own = options
        while True:
            try:
                parts.append(read_measure(path, measure, own))
                break
            except OptionError as error:
                if (note := as_note(error)).code != NO_SUCH_COLUMN:
                    raise
                name, entry = note.fields["option"], note.fields["entry"]
                unused[name, entry] += 1
                if unused[name, entry] == len(files):
                    raise
                rest: Any = {k: v for k, v in getattr(own, name).items() if k != entry}
                own = replace(own, **{name: rest})
    return parts


def read_measure(path: Readable, measure: str, options: ReadOptions) -> Cells:
    """A file that should hold this one measure."""
    others = [role for roles in _HEADERS.values() for role in roles]
    sheets = load_sheets(path, options)
    wanted = [*_HEADERS[measure], *others]
    parts = split_by_measure(long_sheet(sheets[0]))
    whole = replace(sheets[0], columns=tuple(column for part in parts for column in part.columns))
    if is_life_table(whole):
        if not whole.roles & {"m", "rate"}:
            raise wrong_reader(whole.name, "table")
        wanted = ["m", "rate", "exposure"]
    cells = read_cells(sheets, wanted, one=True)
    return with_hmd_conventions(cells.as_measure("m") if cells.measures == ("rate",) else cells)


def with_hmd_conventions(cells: Cells) -> Cells:
    """Apply what an HMD title says of cohorts and sex, and refuse such a file if it is cut."""
    title, frame = detect_measure.hmd_title(cells), cells.frame
    if title and "year" in frame and speaks_of_generations([title[3]]):
        frame = frame.assign(year=frame["year"] + frame["age"])
        fact = f"{cells.name} is by cohort: the year is cohort plus age."
        return cells.changed(frame, Note("by_cohort", fact))
    has_total = "sex" in frame and "total" in set(frame["sex"])
    is_hmd = (title or has_total) and not detect_measure.is_from_eurostat(cells)
    if is_hmd and "year" in frame and frame["age"].max() >= 110:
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
            raise lacking_years(cells.sheet)
        detect_measure.check_holds(cells, measure)
    detect_measure.check_same_population(*parts.values())
    first, second = (_ready(cells, measure, sex, per) for measure, cells in parts.items())
    if sex is not None and ("sex" in first.frame) != ("sex" in second.frame):
        # The file that does not give its sex is for the one that was asked for.
        first, second = (c.changed(c.frame.assign(sex=sex_named(sex))) for c in (first, second))
    cells = assemble.completed(assemble.joined(first, second))
    check_deaths_are_observed(cells)
    check_belong_together(cells, titled=all(map(detect_measure.hmd_title, parts.values())))
    if "exposure" in parts and (column := parts["exposure"].columns.get("population")):
        check_population_is_exposure(cells, parts["exposure"], column)
    is_initial = "exposure" in parts and detect_measure.is_initial(parts["exposure"])
    return replace(assemble.without_rounded_exposure(cells), is_initial=is_initial)


def _ready(cells: Cells, measure: str, sex: str | None, per: float | None) -> Cells:
    held, _ = detect_measure.measure_held(cells) or (measure, "")
    title = detect_measure.hmd_title(cells)
    if title and "sex" not in cells.frame and len(sexes := sexes_in(title[3])) == 1:
        cells = cells.changed(cells.frame.assign(sex=sexes.pop()))
    cells = without_subtotals(of_sex(cells, sex))
    if measure == "exposure" and (day := detect_measure.day_counted(cells, cells.measures[0])):
        return assemble.mean_population(cells, day)
    if held == "population":
        cells = replace(cells, notes=(*cells.notes, assemble.POPULATION_AS_EXPOSURE))
    cells = on_new_territory(cells).as_measure(measure)
    return as_fractions(cells, "m", per) if measure == "m" else cells
