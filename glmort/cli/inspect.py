"""The ``inspect`` command: what is understood of a file, and the call that reads it."""

import shlex
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd
import typer

from glmort.cli import reading
from glmort.cli.flags import InspectionFlags, ReadingFlags
from glmort.cli.spelling import as_flag, as_table_option
from glmort.contingencies import Annuity
from glmort.errors import GlmortError, counted, name_some
from glmort.io.inspection import Inspection, Page, inspect_file
from glmort.io.questions import Answer
from glmort.tables import ImprovementScale

_RESULTS = {
    "MortalityData": "deaths and exposures",
    "Records": "individual records",
    "LifeTable": "a life table",
    "ProspectiveTable": "a prospective table of q by age and year",
    "SelectTable": "a select table of q by age at selection and duration",
    "ImprovementScale": "an improvement scale",
}
_USUAL_AGE = 65
_MOST_SHEETS = 12
_MOST_COLUMNS = 40
_LONGEST_HEADER = 60
_ROWS_SHOWN = 5
_COLUMNS_SHOWN = 10


def run_inspect(flags: InspectionFlags, how: ReadingFlags) -> None:
    """Print the inspection. If the file cannot be read, end with the error."""
    options = reading.read_options(how) | reading.table_options(flags.table_option)
    found = inspect_file(flags.file, options | ({"sex": flags.sex} if flags.sex else {}))
    for line in _lines(flags.file, found):
        # A file's own text must not be able to drive the terminal.
        typer.echo("".join(c if c.isprintable() or c == "\n" else " " for c in line).rstrip())
    if found.error:
        raise found.error


def _lines(file: str, found: Inspection) -> Iterator[str]:
    sheets = f", {counted(len(found.pages), 'sheet')}" if len(found.pages) > 1 else ""
    yield f"{file}: {found.format}{sheets}"
    if sheets:
        yield from _aligned([(page.tab, _extent(page)) for page in found.pages[:_MOST_SHEETS]])
        if rest := found.pages[_MOST_SHEETS:]:
            yield f"  and {name_some(page.tab for page in rest)}"
    if page := next((page for page in found.pages if page.sheet), None):
        yield from _table_lines(page)
    if found.questions:
        yield "\nQuestions. The first answer to each is tried below: check that it is yours."
        for fact, answers in found.questions:
            yield f"  {fact}"
            yield f"    {' or '.join(_flags(found, answer) for answer in answers)}"
    if found.result is not None:
        yield from _result_lines(found)
        yield from _call_lines(file, found)


def _extent(page: Page) -> str:
    if page.sheet is None:
        return page.problem
    return ", ".join(filter(None, [page.sheet.extent, counted(len(page.sheet), "row")]))


def _table_lines(page: Page) -> Iterator[str]:
    yield f"\n{f'Sheet {page.tab!r}' if page.tab else 'Table'}: {_extent(page)}"
    titles = [title for title in page.sheet.titles if title] if page.sheet else []
    if titles and not (page.blocks and page.blocks[0] in titles[0]):
        yield f"Title: {_shortened(titles[0], 90)}"
    if page.blocks:
        yield f"Blocks: {name_some(map(repr, page.blocks), most=12)}"
    columns = [(letter, _shortened(name), meaning) for letter, name, meaning in page.columns]
    yield from _aligned([("Column", "Header", "Taken for"), *columns[:_MOST_COLUMNS]])
    if len(columns) > _MOST_COLUMNS:
        yield f"  and {len(columns) - _MOST_COLUMNS:,} more"


def _result_lines(found: Inspection) -> Iterator[str]:
    rows = found.rows
    what = f"{found.measure} alone" if found.measure else _RESULTS[type(found.result).__name__]
    yield f"\nRead as {what}, in {counted(len(rows), 'row')}:"
    text = rows.head(_ROWS_SHOWN).to_string(index=False, max_cols=_COLUMNS_SHOWN, max_colwidth=30)
    yield from (f"  {line}" for line in text.splitlines())
    for note in dict.fromkeys([*getattr(found.result, "notes", ()), *found.warnings]):
        yield f"Note: {note}"


def _call_lines(file: str, found: Inspection) -> Iterator[str]:
    arguments = [f"{name}={value!r}" for name, value in found.options.items()]
    paths, typed = [repr(file)], [shlex.quote(file)]
    if found.measure:
        own, other = ("deaths", "exposures")[:: 1 if found.measure == "deaths" else -1]
        paths, typed = [f"{own}={file!r}", f"{other}=..."], [*typed, other.upper()]
    yield f"\nIn Python:  gm.{found.reader}({', '.join([*paths, *arguments])})"
    if isinstance(found.result, ImprovementScale):
        return  # No command takes a scale as its file.
    words = [*typed, _flags(found, found.options)]
    words = (
        ["value", *words, _priced(found)] if found.reader == "read_table" else ["compare", *words]
    )
    yield f"Command:    glmort {' '.join(filter(None, words))}"


def _priced(found: Inspection) -> str:
    """The flags for one year of insurance, if the table cannot value a life annuity at 65."""
    with suppress(GlmortError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        Annuity().value(found.result, age=_USUAL_AGE, interest=0.02)
        return ""
    table = getattr(found.result, "ultimate", found.result)
    rates = pd.DataFrame(table.q).dropna(how="all")
    age = min(rates.index, key=lambda age: abs(age - _USUAL_AGE))
    year = f" --year {rates.loc[age].last_valid_index()}" if hasattr(table, "years") else ""
    return f"--age {age}{year} --benefit insurance --term 1"


def _flags(found: Inspection, options: Answer) -> str:
    speller = as_table_option if found.reader == "read_table" else as_flag
    return " ".join(filter(None, (speller(name, value) for name, value in options.items())))


def _shortened(text: str, most: int = _LONGEST_HEADER) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def _aligned(rows: list[Any]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
