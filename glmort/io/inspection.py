"""What the readers make of a file: its sheets, its columns, and the call that reads it."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from glmort.data import MortalityData, Records
from glmort.errors import GlmortError, GlmortWarning
from glmort.io.formats.loading import has_known_headers, load_pages, sheet_of
from glmort.io.formats.source import Source, open_source
from glmort.io.measures.cells import LINE, SIDE, WIDTH, Cells
from glmort.io.measures.detect_measure import NOUNS, measure_held
from glmort.io.measures.life_functions import is_life_table
from glmort.io.options import OPTION_NAMES, ReadOptions, checked_options
from glmort.io.questions import Answer, answers_to
from glmort.io.readers import soa
from glmort.io.readers.pairs import read_measure
from glmort.io.readers.read_data import holds_data, read_data
from glmort.io.readers.read_records import read_records
from glmort.io.readers.read_table import read_table
from glmort.io.tabular.grid import TextGrid
from glmort.io.tabular.roles import holds_records
from glmort.io.tabular.sheet import Sheet, TextColumn
from glmort.io.values.axes import without_sex
from glmort.io.values.headers import COUNTS, KEY_ROLES, MEASURES, OTHER_FUNCTION, RATES, TWIN, VALUE
from glmort.notes import as_note
from glmort.tables import ImprovementScale, SelectTable

_MOST_QUESTIONS = 8
_MEANINGS = {
    VALUE: "values",
    TWIN: "left out: repeats the age, year or sex",
    OTHER_FUNCTION: "another function of a life table",
}


@dataclass(frozen=True)
class Page:
    """One sheet. It has a `sheet` if a table was found on it, and otherwise a `problem`."""

    tab: str
    sheet: Sheet | None
    problem: str = ""

    @property
    def blocks(self) -> list[str]:
        """The labels that tell apart several tables of one kind and sex."""
        values = (
            [c for c in self.sheet.columns if c.role in (*MEASURES, VALUE)] if self.sheet else []
        )
        for labels in zip(*(column.above for column in values), strict=False):
            if len(blocks := list(dict.fromkeys(filter(None, map(without_sex, labels))))) > 1:
                return blocks
        return []

    @property
    def columns(self) -> list[tuple[str, str, str]]:
        """Each column's letter, header and meaning. A run of years or ages takes one line."""
        runs: list[list[TextColumn]] = []
        unobserved = COUNTS if self.sheet and is_life_table(self.sheet) else ()
        for column in self.sheet.columns if self.sheet else ():
            column = replace(column, role=OTHER_FUNCTION) if column.role in unobserved else column
            if runs and _axis(column) and _meaning(column) == _meaning(runs[-1][0]):
                runs[-1].append(column)
            else:
                runs.append([column])
        return [
            (
                _ends([c.letter for c in run], ":"),
                _ends([_heading(c) for c in run], " to "),
                _meaning(run[0]),
            )
            for run in runs
        ]


@dataclass
class Inspection:
    """What was found in a file.

    `options` are those that read it: the user's, and the first answer to each of the `questions`.
    If nothing does, `result` is None and `error` says why. `measure` names the one kind of count in
    a file that needs another beside it.
    """

    format: str
    pages: list[Page]
    reader: str
    options: dict[str, Any]
    questions: list[tuple[str, tuple[Answer, ...]]] = field(default_factory=list)
    result: Any = None
    error: GlmortError | None = None
    warnings: list[str] = field(default_factory=list)
    measure: str = ""

    @property
    def rows(self) -> pd.DataFrame:
        """The result as a frame."""
        result = self.result
        if isinstance(result, Cells):
            return result.frame.drop(columns=[WIDTH, LINE, SIDE], errors="ignore")
        if isinstance(result, MortalityData | Records):
            return result.frame
        if isinstance(result, SelectTable):
            return result.select.reset_index()
        values = result.rates if isinstance(result, ImprovementScale) else result.q
        return values.dropna(how="all").reset_index().rename_axis(columns=None)


def inspect_file(path: str, options: Mapping[str, Any]) -> Inspection:
    """Read a file as far as it can be, trying the first answer to each question that it raises."""
    options = dict(options)
    found = first = _attempt(path, options)
    questions: list[tuple[str, tuple[Answer, ...]]] = []
    while found.error and (answers := answers_to(found.error)) and len(questions) < _MOST_QUESTIONS:
        if options == (answered := options | dict(answers[0])):
            break
        questions.append((as_note(found.error).fact, answers))
        options, found = answered, _attempt(path, answered)
    # The pages are shown as the user's own options leave them, if they then have a table.
    pages = first.pages if any(page.sheet for page in first.pages) else found.pages
    return replace(found, pages=pages, questions=questions)


def _attempt(path: str, options: dict[str, Any]) -> Inspection:
    source = open_source(path)
    found = Inspection(source.format, [], "read_table", options)
    common = {name: value for name, value in options.items() if name in OPTION_NAMES}
    is_table = {"kind", "part"} & options.keys() or isinstance(options.get("columns"), str)
    checked = checked_options(
        common | ({"columns": None} if isinstance(common.get("columns"), str) else {})
    )
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", GlmortWarning)
        try:
            found.pages = [] if source.format == "xml" else _pages(source, checked)
            sheets = [page.sheet for page in found.pages if page.sheet]
            reader: Callable[..., Any] = read_table
            if not is_table and any(map(holds_records, sheets)):
                reader = read_records
            elif not is_table and sheets and holds_data(sheets):
                reader = read_data
            elif not is_table and (cells := _one_count(path, checked)):
                found.reader, found.result = "read_hmd", cells
                found.measure = NOUNS[(measure_held(cells) or ("deaths",))[0]]
                return found
            found.reader = reader.__name__
            found.result = reader(path, **options)
        except GlmortError as error:
            found.error = error
    found.warnings = list(dict.fromkeys(str(each.message) for each in said))
    return found


def _pages(source: Source, options: ReadOptions) -> list[Page]:
    pages = []
    for page in load_pages(source, options):
        if isinstance(page, TextGrid) and soa.is_export(page):
            pages.append(Page(page.tab, None, "an export of the Society of Actuaries"))
            continue
        try:
            pages.append(Page(page.tab, sheet_of(page, options)))
        except GlmortError:
            pages.append(Page(page.tab, None, "no table that can be read"))
    known = [page.sheet is not None and has_known_headers(page.sheet) for page in pages]
    return [
        page if is_known or not any(known) else Page(page.tab, None, "no table with known headers")
        for page, is_known in zip(pages, known, strict=True)
    ]


def _one_count(path: str, options: ReadOptions) -> Cells | None:
    """The cells of a file whose header or title says that it has deaths or exposures alone."""
    try:
        cells = read_measure(path, "deaths", options)
    except GlmortError:
        return None
    held, evidence = measure_held(cells) or ("m", "")
    has_rates = cells.sheet.roles & set(RATES)
    return cells if held != "m" and evidence != "values" and not has_rates else None


def _axis(column: TextColumn) -> str:
    return next((axis for axis in ("year", "age") if column.keys.get(axis) == column.name), "")


def _heading(column: TextColumn) -> str:
    labels = [] if _axis(column) or column.role in (*KEY_ROLES, TWIN) else column.above[:1]
    return " / ".join(filter(None, [*labels, column.name]))


def _meaning(column: TextColumn) -> str:
    if not column.role:
        return "other" if column.name else "left out: no header"
    axis = _axis(column)
    keys = [f"by {kind}" if kind == axis else label for kind, label in column.keys.items()]
    return ", ".join([_MEANINGS.get(column.role, column.role), *keys])


def _ends(labels: list[str], joint: str) -> str:
    return labels[0] if len(labels) == 1 else f"{labels[0]}{joint}{labels[-1]}"
