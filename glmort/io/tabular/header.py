"""Finding the header of a table, which may take several rows.

The row that reads best as a header is found first. Rows that subdivide it or give its units are
added below, and rows of labels that each cover several columns are added above::

                Males             Females            above
        Age     qx       lx       qx       lx        names
        years   (‰)      no.      (‰)      no.       units
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from glmort.arrays import Ints
from glmort.data.sex import sex_named
from glmort.data.spelling import key
from glmort.io.options import ReadOptions
from glmort.io.tabular.grid import SPACES, TextGrid
from glmort.io.tabular.sheet import marks_missing
from glmort.io.values.axes import age_in, axis_of, heads_years, period_in
from glmort.io.values.headers import (
    KEY_ROLES,
    MEASURES,
    any_role,
    count_unit_in,
    described_role,
    is_value,
    speaks_of_age,
    unit_in,
    usual_role,
)

SEARCHED_ROWS = 100
_MOST_ROWS_EACH_WAY = 3
_UNIT = re.compile(
    r"\(.*\)|\[.*\]|[-–$€£]?|(person.)?years?|ans|années|count|number|nombre|persons|units?|date|"
    r"no\.|rate|ratio|probability|(in )?(thousands?|millions?|['’]?000s?)|"
    r"ziffer|anzahl|jahre|[dmyja]{2,4}([-/.][dmyja]{2,4}){2}|eur|usd|gbp",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """Each column's name, and the labels above it from the nearest up.

    Among the rows that hold something, the header runs from `start` to just before `stop`, and
    `main` is the row that reads best. A table without a header has no such rows.
    """

    names: list[str]
    above: list[tuple[str, ...]]
    titles: tuple[str, ...]
    start: int
    main: int
    stop: int


def find_header(grid: TextGrid, rows: Ints, options: ReadOptions) -> Header | None:
    """The header among these rows, or None if the values begin without one."""
    main = _best_row(grid, rows, options)
    if main is None:
        return None
    names = grid.row(rows[main])
    upper: list[list[str]] = []
    start, stop = main, main + 1
    lead = next(i for i, name in enumerate(names) if name)
    while start and main - start < _MOST_ROWS_EACH_WAY and grid.separator != SPACES:
        row = grid.row(rows[start - 1])
        # A title has nothing beyond the first column.
        if not any(row[max(lead, 1) :]):
            break
        start, upper = start - 1, [*upper, row]
    names = _with_names_from(upper, names)
    joint = ", " if grid.separator == "," else " "
    titles = [grid.row(row) for row in rows[:main]]
    while stop < len(rows) and stop - main <= _MOST_ROWS_EACH_WAY:
        row, later = grid.row(rows[stop]), [grid.row(each) for each in rows[stop + 1 : stop + 6]]
        if _gives_units(row) and row != names:
            names = _with_units(names, row)
        elif grid.separator != SPACES and _subdivides(row, names, later, options):
            titles.append(names)
            names, covering = _subdivided(names, row)
            upper = [covering, *upper] if any(covering) else upper
        else:
            break
        stop += 1
    lines = tuple(joint.join(cell for cell in row if cell) for row in titles)
    # A title without quotes is split at the comma of "per 100,000" too.
    lines = tuple(line.replace(", 000", ",000") for line in lines)
    return Header(names, _labels_above(upper, names), lines, start, main, stop)


def header_score(row: Sequence[str], options: ReadOptions) -> int:
    """How much a row looks like a header: its known names, and 1 for a run of years or ages."""
    cells = [cell.strip() for cell in row[:400]]
    given = {key(name) for pair in options.columns.items() for name in pair if len(name) > 1}
    words = [cell for cell in cells if cell and not is_value(cell)]
    known = sum(bool(_clear_role(cell)) or key(cell) in given for cell in words)
    numbers = [cell for cell in cells if is_value(cell)]
    if not numbers:
        return known + (
            len(words) > 2 and sum(bool(age_in(cell)) for cell in words) > len(words) / 2
        )
    if not all(re.fullmatch(r"[0-9]{1,4}(\.0|\+|[-/][0-9]{1,4})?", cell) for cell in numbers):
        return 0
    years = [int(cell[:4]) for cell in numbers if heads_years(cell)]
    is_run = len(years) == len(numbers) > 1 and len(set(map(int.__sub__, years, years[1:]))) == 1
    if is_value(cells[0]) and not (is_run and len(years) > 2):
        return 0
    corner = any(speaks_of_age(cell) and not age_in(cell) for cell in words)
    # A row of values may have a year too, among its counts.
    is_axis = len(years) in (0, len(numbers)) and axis_of(numbers)
    if is_run or ((known or corner) and is_axis):
        return max(known, corner) + 1
    return known if known > 1 else 0


def _clear_role(cell: str) -> str | None:
    """The role of a usual header, or of one that ends in a symbol. A phrase may be a title."""
    return usual_role(cell) or (
        described_role(cell) if re.search(r"x\)\]?$", cell, re.IGNORECASE) else None
    )


def _best_row(grid: TextGrid, rows: Ints, options: ReadOptions) -> int | None:
    """The row that reads best as a header, among those before the values begin."""
    usual = np.median(grid.filled[rows[-SEARCHED_ROWS:]])
    best, merit, run = None, (False, -1, 0), 0
    for position, row in enumerate(rows[:SEARCHED_ROWS]):
        cells, filled = grid.row(row), int(grid.filled[row])
        score = header_score(cells, options)
        if position and _gives_units(cells) and _names_measures(grid.row(rows[position - 1])):
            continue
        if score or not any(map(is_value, cells)):
            # Split at its spaces, a title has known words too, but not one for each column.
            fits = filled > 1 and (grid.separator != SPACES or 0 <= usual - filled <= 1)
            candidate, run = (fits, score, min(filled, int(usual))), 0
            follows_gap = position and grid.lines[row] > grid.lines[rows[position - 1]] + 1
            if candidate > merit or (candidate == merit and not score and follows_gap):
                best, merit = position, candidate
        elif filled >= usual:
            run += 1
            if (merit[0] and (merit[1] > 1 or merit[2] >= usual)) or (run > 4 and filled > 1):
                break
    return best


def _names_measures(row: list[str]) -> bool:
    return sum(_clear_role(cell) in MEASURES for cell in row) > 1


def _is_known(label: str) -> bool:
    return bool(any_role(label) or sex_named(label) or heads_years(label) or age_in(label))


def _cell(row: Sequence[str], index: int) -> str:
    return row[index] if index < len(row) else ""


def _with_names_from(upper: list[list[str]], names: list[str]) -> list[str]:
    """A column that is not subdivided, such as the age, may have its name in an upper row."""
    lead = next(i for i, name in enumerate(names) if name)
    for row in upper:
        if (filled := sum(map(bool, row))) > 1:
            is_full = filled > sum(map(bool, names)) and any_role(names[lead]) in KEY_ROLES
            keys = {
                i: label
                for i, label in enumerate(row)
                if any_role(label) in KEY_ROLES or (is_full and i < lead)
            }
            names = [name or keys.get(i, "") for i, name in enumerate(names)]
    return names


def _gives_units(row: list[str]) -> bool:
    """Whether a row has only units, apart from the name of the ages at its start."""
    cells = row[1:] if usual_role(row[0]) == "age" and any(row[1:]) else row
    return all(_UNIT.fullmatch(cell) or (unit_in(cell) and not is_value(cell)) for cell in cells)


def _with_units(names: list[str], units: list[str]) -> list[str]:
    """The names with any unit that changes their values, and with the name of the ages."""
    named = []
    for i, name in enumerate(names):
        unit = _cell(units, i)
        if not name and usual_role(unit) == "age":
            name = unit
        named.append(f"{name} ({unit})" if unit_in(unit) or count_unit_in(unit) != 1 else name)
    return named


def _subdivides(
    row: list[str], names: list[str], later: list[list[str]], options: ReadOptions
) -> bool:
    """Whether a row belongs to the header above it, and is not the first of the values."""
    cells = {i: cell for i, cell in enumerate(row) if cell}
    if row == names or any(marks_missing(c) or c in options.missing for c in cells.values()):
        return False
    if all(any_role(cell) in KEY_ROLES for cell in cells.values()):
        # pandas and Eurostat name the rows on a line below the one that names the columns.
        return bool(later) and not any(heads_years(_cell(names, i)) for i in cells)
    if len(cells) < 2 or not later:
        return False
    # A row of values has something under the table's first column.
    lead = min(i for other in later for i, cell in enumerate(other) if cell)
    is_under_key = lead not in cells or any_role(cells[lead]) in KEY_ROLES
    if any(map(is_value, cells.values())):
        labels = [cell for i, cell in cells.items() if i != lead]
        is_axis = all(map(period_in, labels)) or all(map(age_in, labels))
        is_covered = len({_cell(names, i) for i in cells} - {""}) < len(labels)
        return is_under_key and is_covered and is_axis and bool(axis_of(labels))
    over_numbers = sum(any(is_value(_cell(other, i)) for other in later) for i in cells)
    return is_under_key and 2 * over_numbers >= len(cells)


def _subdivided(upper: list[str], lower: list[str]) -> tuple[list[str], list[str]]:
    """The names that two rows give, and the labels of the upper one that cover them."""
    names, covering = [], []
    for i in range(max(len(upper), len(lower))):
        top, own = _cell(upper, i), _cell(lower, i)
        spans = bool(_cell(lower, i + 1)) and _cell(upper, i + 1) in ("", top)
        is_alone = top and not spans and (not i or _cell(upper, i - 1) != top)
        if own and is_alone and not _is_known(own):
            # One name that was wrapped over two rows, or a name and a remark on it.
            own = f"{top} {own}" if any_role(f"{top} {own}") or not _is_known(top) else top
        names.append(own or top)
        covering.append(top if _cell(lower, i) else "")
    return names, covering


def _labels_above(upper: list[list[str]], names: list[str]) -> list[tuple[str, ...]]:
    """The labels that cover each column, from the nearest row up.

    Several labels in a row head blocks only if the names under them repeat. Otherwise the row
    may be a title that was split at its commas, and only one label past the first column counts.
    """
    marks = [role if (role := any_role(name)) in MEASURES else name for name in names]
    repeated = [mark for mark in dict.fromkeys(marks) if mark and marks.count(mark) > 1]
    starts = [i for i, mark in enumerate(marks) if repeated and mark == repeated[0]]
    # Past the last block and an empty header, columns are someone's working notes.
    beyond = max(i for i, mark in enumerate(marks) if mark in repeated) if repeated else len(names)
    margin = next((i for i in range(beyond, len(names)) if not names[i]), None)
    rows = []
    for row in upper:
        labels = {i: cell for i, cell in enumerate(row[: len(names)]) if cell and cell != names[i]}
        ends = [*starts[1:], len(names)]
        if len(labels) == len(starts) and all(map(int.__le__, starts, labels)):
            # A label that is centred over its block holds from the block's first column.
            is_centred = all(map(int.__lt__, labels, ends))
            labels = dict(zip(starts, labels.values(), strict=True)) if is_centred else labels
        if repeated or (len(set(labels.values())) == 1 and min(labels) > 0):
            spread = [""]
            for i in range(len(names)):
                spread.append(labels.get(i) or (spread[-1] if i != margin else ""))
            rows.append(spread[1:])
    return [tuple(row[i] for row in rows) for i in range(len(names))]
