"""From a grid to a sheet: its header, its rows, and the titles and notes around them."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from glmort import limits
from glmort.arrays import Ints
from glmort.errors import DataError, DataWarning, counted, name_some, warn
from glmort.io.options import ReadOptions
from glmort.io.questions import question
from glmort.io.tabular.body import Body, find_body, written_rows
from glmort.io.tabular.cell_ranges import letters_of
from glmort.io.tabular.grid import SPACES, TextGrid, flags, matches
from glmort.io.tabular.header import SEARCHED_ROWS, Header, find_header, header_score
from glmort.io.tabular.sheet import BLOCK, Sheet, TextColumn, labels_column
from glmort.io.values.axes import age_in, keys_in, split_label, without_sex
from glmort.io.values.headers import KEY_ROLES, is_radix, is_value, usual_role
from glmort.notes import Note, option

_MOST_COLUMNS = 16_384
_NEVER_OMITTED = {*KEY_ROLES, "deaths", "exposure", "birth", "entry", "died", "q", "m", "lx"}


def find_table(grid: TextGrid, options: ReadOptions) -> Sheet:
    """The table that a grid holds, with its headers as written."""
    rows = written_rows(grid) if grid.filled.any() else np.zeros(0, int)
    if not len(rows):
        if options.cells:
            raise DataError(f"{grid.name} has nothing in {options.cells}. Check the range.")
        raise DataError(f"{grid.name} is empty. Export or download it again.")
    if grid.lengths.max() > _MOST_COLUMNS:
        raise DataError(
            f"{grid.place(int(grid.lengths.argmax()))}: found {grid.lengths.max():,} columns, "
            f"more than a spreadsheet has. Check the line ends, and pass {option('separator')} "
            "if need be."
        )
    header = find_header(grid, rows, options)
    if header is None or _is_title(grid, rows, header, options):
        header = _no_header(grid, rows, header.stop if header else 0, options)
    body = find_body(grid, rows, header)
    if not len(body.rows):
        raise DataError(
            f"{grid.place(rows[header.main])}: no rows follow this header. Export it again."
        )
    spanned = len(body.rows) * int(grid.lengths[rows[header.main :]].max())
    if spanned > 2 * len(grid.cells):
        limits.check(
            "SHEET_CELLS", spanned, f"Cells spanned by {grid.name}", "Check its longest line."
        )
    header = _with_row_names(grid, body.rows, header)
    _check_lengths(grid, body.rows, header.names)
    notes = []
    if len(body.below):
        fact = f"{grid.place(body.below[0])}: the table ends, and what follows is left out."
        notes.append(Note("text_below", fact))
    columns = []
    for index, (name, above) in enumerate(zip(header.names, header.above, strict=True)):
        text, typed = grid.column(index, body.rows)
        if name or not flags(pc.equal(text, "")).all():
            name, position = " ".join(name.split()), grid.first_column + index
            columns.append(TextColumn(name, text, typed, above=above, position=position))
    return Sheet(
        grid.name,
        (*columns, *_section_columns(body)),
        grid.lines[body.rows],
        options,
        grid.separator,
        header.titles,
        tuple(notes),
        grid.tab,
        grid.range_of(rows[header.start], body.rows[-1], len(header.names)),
        grid.counts_from_1904,
    )


def has_table_header(grid: TextGrid, options: ReadOptions) -> bool:
    """Whether a row near the top has several known headers."""
    rows = np.flatnonzero(grid.filled)[:SEARCHED_ROWS]
    return any(header_score(grid.row(row), options) > 1 for row in rows)


def _is_title(grid: TextGrid, rows: Ints, header: Header, options: ReadOptions) -> bool:
    """Whether all that stands above the values is one unknown phrase, over the ages."""
    below = rows[header.stop : header.stop + 5]
    is_alone = not any(header.names[1:]) and not header_score(header.names, options)
    is_over_ages = len(below) and all(age_in(grid.row(row)[0]) for row in below)
    return bool(is_alone and is_over_ages and (grid.filled[below] > 1).all())


def _no_header(grid: TextGrid, rows: Ints, start: int, options: ReadOptions) -> Header:
    """Empty names for a table that begins at `start`, whose columns the user must name."""
    first = grid.row(rows[start])
    if not options.columns:
        fact = f"{grid.place(rows[start])}: the values begin with no header above them."
        advice = "Add a line that names the columns, or name them by their letters"
        if len(first) != 2 or not age_in(first[0]):
            raise DataError(f"{fact} {advice} with {option('columns')}.")
        age, value = (letters_of(grid.first_column + i) for i in range(2))
        answer = {"columns": {age: "age", value: "lx" if is_radix(first[1]) else "q"}}
        raise question(fact, f"{advice}, as in {{}}.", answer)
    titles = tuple(" ".join(grid.row(row)).strip() for row in rows[:start])
    return Header([""] * len(first), [()] * len(first), titles, start, start, start)


def _section_columns(body: Body) -> list[TextColumn]:
    """Columns for what the captions say: a sex, a year, or else the name of a block."""
    if not body.captions:
        return []
    labels = list(body.captions.values())
    section = np.searchsorted(list(body.captions), body.rows) - 1
    keys = keys_in(labels)
    if len(set(zip(*keys.values(), strict=True))) < len(set(labels)) > 1:
        keys[BLOCK] = [without_sex(label) for label in labels] if "sex" in keys else labels
    if "year" in keys and usual_role(split_label(labels[0]).rest) in ("cohort", "birth"):
        keys["cohort"] = keys.pop("year")
    return [labels_column(name, values, section) for name, values in keys.items()]


def _with_row_names(grid: TextGrid, body: Ints, header: Header) -> Header:
    """R writes no header over its row names."""
    if (grid.lengths[body] == len(header.names) + 1).all():
        numbered = [grid.row(row)[0] for row in body[:3]] == ["1", "2", "3"]
        if all(map(is_value, header.names)) or (numbered and grid.separator != ","):
            return replace(header, names=["", *header.names], above=[(), *header.above])
    return header


def _check_lengths(grid: TextGrid, body: Ints, header: list[str]) -> None:
    lengths = grid.lengths[body]
    width = max((i + 1 for i, name in enumerate(header) if name), default=len(header))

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
    # The last panel of a folded table may be shorter than the others.
    panel_ends = [i for i, name in enumerate(header) if i and name == header[0] != ""]
    short = body[(lengths < width) & ~np.isin(lengths, panel_ends)]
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
            "The file may be cut short: complete the line, with NA for a missing value. If the "
            f"table ends before it, give its range with {option('cells')}.",
        )
    warn(
        f"{grid.name}: lines {name_some(grid.lines[short])} have fewer values than there are "
        "headers. Their last columns are read as missing.",
        DataWarning,
    )
