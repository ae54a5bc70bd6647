"""Finding the table in a grid: its header, its rows, and the titles and notes around them.

Only what cannot be data is set aside: lines above the header, empty lines and rules, copies of
the header, and text below the last row. A doubtful line stays in the table, where it is either
read or refused, so that a damaged row is never mistaken for a note.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from glmort import limits
from glmort.arrays import Bools, Ints
from glmort.data.sex import sex_named
from glmort.data.spelling import is_total
from glmort.errors import DataError, DataWarning, counted, name_some, warn
from glmort.io.options import ReadOptions
from glmort.io.tabular.delimited import SPACES
from glmort.io.tabular.grid import TextGrid, flags, matches
from glmort.io.tabular.sheet import Sheet, TextColumn
from glmort.io.values.headers import KEY_ROLES, axis_of, header_score, is_value, unit_in, usual_role
from glmort.notes import Note, option

_SEARCHED_ROWS = 100
_MOST_COLUMNS = 16_384
_RULE = r"[-=_*+|\s]{3,}"
_UNIT = re.compile(
    r"\(.*\)|\[.*\]|[-–$€£]?|(person.)?years?|ans|années|count|number|nombre|persons|units?|date|"
    r"[dmyja]{2,4}([-/.][dmyja]{2,4}){2}|eur|usd|gbp",
    re.IGNORECASE,
)
_NOTE_OPENING = re.compile(r"[#*†©]|(sources?|notes?|champ|lecture)\b|[^\d:]+:", re.IGNORECASE)
_NEVER_OMITTED = {*KEY_ROLES, "deaths", "exposure", "birth", "entry", "died", "q", "m", "lx"}


def find_table(grid: TextGrid, options: ReadOptions) -> Sheet:
    """The table that a grid holds, with its headers as written."""
    rows = np.flatnonzero(grid.filled)
    if len(rows):
        rows = rows[~_rules(grid, rows)]
    if not len(rows):
        raise DataError(f"{grid.name} is empty. Export or download it again.")
    if grid.lengths.max() > _MOST_COLUMNS:
        raise DataError(
            f"{grid.place(int(grid.lengths.argmax()))}: found {grid.lengths.max():,} columns, "
            f"more than a spreadsheet has. Check the line ends, and pass {option('separator')} "
            "if need be."
        )
    at = _header_position(grid, rows, options)
    if at + 1 < len(rows) and _subdivides(grid.row(rows[at + 1]), grid.row(rows[at])):
        at += 1
    header, over = grid.row(rows[at]), [grid.row(row) for row in rows[:at]]
    if over and grid.separator != SPACES:
        header = _with_names_from_above(header, over[-1])
    body, units = _without_units(grid, rows[at + 1 :], header)
    body = body[~_interruptions(grid, body, header)]
    end = _end_of_data(grid, body)
    body, below = body[:end], body[end:]
    if not len(body):
        raise DataError(f"{grid.place(rows[at])}: no rows follow this header. Export it again.")
    spanned = len(body) * int(grid.lengths[rows[at:]].max())
    if spanned > 2 * len(grid.cells):
        limits.check(
            "SHEET_CELLS", spanned, f"Cells spanned by {grid.name}", "Check its longest line."
        )
    header = _with_row_names(grid, body, header)
    _check_lengths(grid, body, header)
    notes = []
    if len(below):
        fact = f"{grid.place(below[0])}: the table ends, and what follows is left out."
        notes.append(Note("text_below", fact))
    above = _spread(over[-1] if over and grid.separator != SPACES else [], len(header))
    columns = []
    for index, name in enumerate(header):
        text, typed = grid.column(index, body)
        unit = units[index] if index < len(units) else ""
        name = " ".join(f"{name} {unit}".split())
        if name or not flags(pc.equal(text, "")).all():
            columns.append(TextColumn(name, text, typed, above=above[index]))
    joint = ", " if grid.separator == "," else " "
    titles = tuple(joint.join(cell for cell in row if cell) for row in over)
    sheet = Sheet(grid.name, tuple(columns), grid.lines[body], options, grid.separator, titles)
    return replace(sheet, notes=tuple(notes), tab=grid.tab)


def has_table_header(grid: TextGrid, options: ReadOptions) -> bool:
    """Whether a row near the top has several known headers."""
    rows = np.flatnonzero(grid.filled)[:_SEARCHED_ROWS]
    return any(header_score(grid.row(row), options) > 1 for row in rows)


def _rules(grid: TextGrid, rows: Ints) -> Bools:
    ruled = matches(grid.column(0, rows)[0], _RULE)
    for i in np.flatnonzero(ruled):
        ruled[i] = not "".join(grid.row(rows[i])).strip("-=_*+| ")
    return ruled


def _header_position(grid: TextGrid, rows: Ints, options: ReadOptions) -> int:
    """The row that reads best as a header, among those before the values begin."""
    usual = np.median(grid.filled[rows[-_SEARCHED_ROWS:]])
    best, merit = 0, (False, -1, 0)
    for position, row in enumerate(rows[:_SEARCHED_ROWS]):
        cells, filled = grid.row(row), int(grid.filled[row])
        score = header_score(cells, options)
        if score or not any(map(is_value, cells)):
            # Split at its spaces, a title has known words too, but not one for each column.
            fits = filled > 1 and (grid.separator != SPACES or 0 <= usual - filled <= 1)
            candidate = (fits, score, min(filled, int(usual)))
            follows_gap = position and grid.lines[row] > grid.lines[rows[position - 1]] + 1
            if candidate > merit or (candidate == merit and not score and follows_gap):
                best, merit = position, candidate
        elif merit[0] and (merit[1] > 1 or merit[2] >= usual) and filled >= usual:
            break
    if merit[1] < 0:
        raise DataError(
            f"{grid.place(rows[0])}: the values begin with no header above them. "
            "Add a line that names the columns."
        )
    return best


def _subdivides(lower: list[str], upper: list[str]) -> bool:
    """Whether a row names the columns under labels that each cover several, as the sexes may."""
    names = [name for name in lower if name]
    is_known = all(usual_role(name) or sex_named(name) for name in names)
    return is_known and len(set(names)) < len(names) and lower != upper and not lower[0]


def _with_names_from_above(header: list[str], upper: list[str]) -> list[str]:
    """In a header of two rows, a column that is not subdivided has its name in the upper one."""
    if sum(map(bool, upper)) < 2:
        return header
    known = {i: name for i, name in enumerate(upper) if usual_role(name) in KEY_ROLES}
    return [name or known.get(i, "") for i, name in enumerate(header)]


def _without_units(grid: TextGrid, body: Ints, header: list[str]) -> tuple[Ints, list[str]]:
    """A row such as ``(years), (‰)`` under the header is a part of it."""
    first = grid.row(body[0]) if len(body) else []
    is_units = all(
        _UNIT.fullmatch(cell) or (unit_in(cell) and not is_value(cell)) for cell in first
    )
    if first and is_units:
        return body[1:], [f"({cell})" if unit_in(cell) else "" for cell in first]
    if len(first) and axis_of(header) and usual_role(first[0]) and not any(first[1:]):
        # pandas writes the name of the rows on a line below that of the columns.
        header[0] = f"{first[0]}/{header[0]}"
        return body[1:], []
    return body, []


def _interruptions(grid: TextGrid, body: Ints, header: list[str]) -> Bools:
    """Comments, and the header again, as on each page of a printout."""
    first = grid.column(0, body)[0]
    skipped = flags(pc.starts_with(first, "#"))
    for i in np.flatnonzero(skipped):
        cells = grid.row(body[i])
        skipped[i] = cells[0][1:2] in ("", " ") or grid.filled[body[i]] == 1
    named = next(i for i, name in enumerate(header) if name)
    again = flags(pc.equal(grid.column(named, body)[0] if named else first, header[named]))
    for i in np.flatnonzero(again):
        skipped[i] = grid.row(body[i]) == header
    return skipped


def _end_of_data(grid: TextGrid, body: Ints) -> int:
    sample = [grid.row(row) for row in body[:20]]
    values = [[is_value(cell) for cell in row] for row in sample]
    numeric = {i for row in values for i, is_number in enumerate(row) if is_number}
    end = len(body)
    while numeric and end > 1 and _is_note(grid, body[end - 1], body[: end - 1], numeric):
        end -= 1
    return end


def _is_note(grid: TextGrid, row: int, earlier: Ints, numeric: set[int]) -> bool:
    cells = grid.row(row)
    index, opening = next((i, cell) for i, cell in enumerate(cells) if cell)
    values = sum(any(c.isdigit() for c in cells[i]) for i in numeric if i < len(cells))
    if is_total(opening) and len(opening) > 3:
        return values < len(numeric) - (index in numeric) or (index in numeric and index == 0)
    if is_value(opening):
        return False
    if _NOTE_OPENING.match(opening) and sum(map(is_value, cells)) < max(len(numeric), 2):
        return True
    # Such as "Updated on;31/01/2020", where no row of the table could begin or stand.
    is_apart = index in numeric or grid.lines[row] > grid.lines[earlier[-1]] + 1
    is_phrase = re.fullmatch(r"\D+ \D+", opening)
    if is_apart and is_phrase and grid.filled[row] == 2 < grid.filled[earlier[0]]:
        return True
    if any(is_value(cell) for cell in cells) and (grid.separator != SPACES or values > 1):
        return False
    if index in numeric or grid.separator == SPACES:
        return not re.fullmatch(r"\S*\d\S*", opening)
    # A row that was cut short, or has no numbers, begins with a word or like the rows above it.
    others = grid.column(index, earlier[-1000:])[0]
    is_full = grid.filled[row] >= grid.filled[earlier[0]]
    return " " in opening and not is_full and not flags(pc.starts_with(others, opening)).any()


def _with_row_names(grid: TextGrid, body: Ints, header: list[str]) -> list[str]:
    """R writes no header over its row names."""
    if (grid.lengths[body] == len(header) + 1).all():
        numbered = [grid.row(row)[0] for row in body[:3]] == ["1", "2", "3"]
        if all(map(is_value, header)) or (numbered and grid.separator != ","):
            return ["", *header]
    return header


def _check_lengths(grid: TextGrid, body: Ints, header: list[str]) -> None:
    lengths = grid.lengths[body]
    width = max(i for i, name in enumerate(header) if name) + 1

    def fault(row: int, remedy: str) -> DataError:
        found = counted(int(grid.lengths[row]), "value")
        return DataError(f"{grid.place(row)}: found {found} under {width} headers. {remedy}")

    # Under a padded header a remark in the margin is harmless, unless it is half of a number.
    for index in range(width, int(lengths.max()) if grid.separator else 0):
        cells = grid.column(index, body)[0]
        extra = matches(cells, r"(?s).+" if index >= len(header) else r"[\d.]+")
        if extra.any():
            raise fault(
                body[np.argmax(extra)],
                f"A value may hold the separator {grid.separator!r}, as a decimal or thousands "
                "mark can: put it in quotes, or export the file with semicolons.",
            )
    short = body[lengths < width]
    if not len(short):
        return
    omitted = header[grid.lengths[short].min() : width]
    # Some programs omit the empty cells that end a row, but one such row alone is damage.
    if (
        len(short) == 1
        or grid.separator == SPACES
        or _NEVER_OMITTED & set(map(usual_role, omitted))
    ):
        raise fault(
            short[np.argmin(grid.lengths[short])],
            "The file may be cut short: complete the line, with NA for a missing value. If another "
            "table starts here, give it a sheet or a file of its own.",
        )
    warn(
        f"{grid.name}: lines {name_some(grid.lines[short])} have fewer values than there are "
        "headers. Their last columns are read as missing.",
        DataWarning,
    )


def _spread(row: Sequence[str], width: int) -> list[str]:
    """A label over several columns, as from merged cells, repeated over each of them."""
    labels = [""]
    for index in range(width):
        labels.append((row[index] if index < len(row) else "") or labels[-1])
    return labels[1:]
