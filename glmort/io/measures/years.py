"""The year of a source that has no column of years."""

from dataclasses import replace

from glmort.arguments import whole_number
from glmort.errors import DataError
from glmort.io.measures.cells import Cells
from glmort.io.questions import answers_to, question
from glmort.io.tabular.roles import lacking
from glmort.io.tabular.sheet import Sheet
from glmort.io.values.axes import periods_in
from glmort.notes import option, worded

_LONGEST_PERIOD = 10


def dated(cells: Cells, year: int | None) -> Cells:
    """The cells under the year that the user gives, which may stand for a period in a title."""
    if year is None:
        return cells
    frame, year = cells.frame, whole_number("year", year)
    if "year" in frame:
        if (frame["year"] == year).all():
            return cells
        choosing = worded(python="use select()", command="choose with --years")
        raise DataError(
            f"{cells.name} has years of its own. Leave out {option('year')}, and {choosing}."
        )
    periods = [p for p in periods_in(" ; ".join(cells.titles)) if p.first <= year <= p.last]
    lengths = [period.length for period in periods if 1 < period.length <= _LONGEST_PERIOD]
    spans = {year: lengths[0]} if lengths else {}
    return replace(cells, frame=frame.assign(year=year), spans=spans)


def lacking_years(sheet: Sheet) -> DataError:
    """The error that offers a column of years, or else the year that the sheet speaks of."""
    error = lacking(sheet, "year")
    if answers_to(error):
        return error
    periods = periods_in(" ; ".join([sheet.tab, *sheet.titles, sheet.name]))
    answer = {"year": periods[0].middle if periods else 2020}
    fact = f"{sheet.name}: found no column for year."
    return question(fact, "If it is all one year, say which, as in {}.", answer)
