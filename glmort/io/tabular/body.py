"""Telling the rows of a table from the comments, captions and notes among and below them.

Only what cannot be data is set aside. A doubtful line stays in the table, where it is either read
or refused, so that a damaged row is never mistaken for a note.
"""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from glmort.arrays import Bools, Ints
from glmort.data.sex import sex_named
from glmort.data.spelling import is_total
from glmort.io.questions import question
from glmort.io.tabular.grid import SPACES, TEXT, TextGrid, flags, matches
from glmort.io.tabular.header import Header
from glmort.io.tabular.sheet import marks_missing
from glmort.io.values.axes import age_in, is_summary, period_in
from glmort.io.values.headers import RECORD_DATES, any_role, is_value, usual_role

_RULE = r"[-=_*+|\s]{3,}"
_NOTE_OPENING = re.compile(r"[#*†©]|(sources?|notes?|champ|lecture)\b|[^\d:]+:", re.IGNORECASE)
_MOST_CAPTION_ROWS = 10


@dataclass(frozen=True)
class Body:
    """The rows of values, those `below` them, and each section's caption by where it starts."""

    rows: Ints
    below: Ints
    captions: dict[int, str] = field(default_factory=dict)


def written_rows(grid: TextGrid) -> Ints:
    """The rows that are neither empty nor rules."""
    rows = np.flatnonzero(grid.filled)
    ruled = matches(grid.column(0, rows)[0], _RULE)
    for i in np.flatnonzero(ruled):
        ruled[i] = not "".join(grid.row(rows[i])).strip("-=_*+| ")
    return rows[~ruled]


def find_body(grid: TextGrid, rows: Ints, header: Header) -> Body:
    """The part of the written `rows` that holds the values under a header."""
    body = rows[header.stop :]
    body = body[~_comments(grid, body)]
    body, captions = _without_repeated_headers(grid, body, rows[: header.stop], header)
    end = _end_of_data(grid, body, header)
    body, below = body[:end], body[end:]
    if not captions and (marked := _section_rows(grid, body)).any():
        captions = {int(row): "".join(grid.row(row)) for row in body[marked]}
        body = body[~marked]
    return Body(body, below, captions)


def _comments(grid: TextGrid, body: Ints) -> Bools:
    skipped = flags(pc.starts_with(grid.column(0, body)[0], "#"))
    for i in np.flatnonzero(skipped):
        skipped[i] = grid.row(body[i])[0][1:2] in ("", " ") or grid.filled[body[i]] == 1
    return skipped


def _without_repeated_headers(
    grid: TextGrid, body: Ints, top: Ints, header: Header
) -> tuple[Ints, dict[int, str]]:
    """The body without copies of the header, and the caption that stands over each copy.

    The header comes again on each page of a printout, or at the start of another section.
    """
    if header.stop == header.start:
        return body, {}
    main = _trimmed(grid, top[header.main])
    lead = next(i for i, name in enumerate(main) if name)
    first = [_trimmed(grid, row) for row in top[: header.main]][::-1]
    under = [_trimmed(grid, row) for row in top[header.main + 1 :]]
    skipped = np.zeros(len(body), bool)
    captions: dict[int, str] = {}
    for at in _rows_opening_like(main[lead], grid.column(lead, body)[0]):
        again = _trimmed(grid, body[at])
        later = [grid.row(row) for row in body[at + 1 : at + 2 + len(under)]]
        # A glossary below the table may begin with the same word.
        if again != main and not (any_role(main[lead]) and any(map(_is_data, later))):
            continue
        start = at
        while start and at - start < _MOST_CAPTION_ROWS and _is_text(grid, body[start - 1], main):
            start -= 1
        following = [_trimmed(grid, row) for row in body[at + 1 : at + 1 + len(under)]]
        if again != main or (following not in (under, []) and not _is_data(following[0])):
            raise _another_table(grid, top[header.start], body[max(start - 1, 0)], body[at], main)
        skipped[start : at + 1 + len(under) * (following == under)] = True
        lines = [_trimmed(grid, row) for row in body[start:at]][::-1]
        # The caption is the line nearest to the header that is not the same as over the first one.
        for own, other in zip(lines, first, strict=False):
            if own != other:
                captions.setdefault(int(top[-1]), " ".join(other).strip())
                captions[int(body[at])] = " ".join(own).strip()
                break
    return body[~skipped], captions


def _rows_opening_like(header: str, cells: pa.Array) -> list[int]:
    """The cells of a column that repeat its header, or spell that of the ages in another way."""
    labels = cells.unique().to_pylist() if any_role(header) == "age" else []
    spellings = [header, *(label for label in labels if usual_role(label) == "age")]
    return np.flatnonzero(flags(pc.is_in(cells, pa.array(spellings, TEXT)))).tolist()


def _trimmed(grid: TextGrid, row: int) -> list[str]:
    cells = grid.row(row)
    return cells[: max(i for i, cell in enumerate(cells) if cell) + 1]


def _is_data(cells: list[str]) -> bool:
    return any(map(is_value, cells))


def _is_text(grid: TextGrid, row: int, header: list[str]) -> bool:
    """Whether a row between two tables is a caption or a note, and no row of either."""
    cells = [cell for cell in grid.row(row) if cell]
    if age_in(cells[0]):
        return False
    if grid.separator == SPACES:
        return not is_value(cells[0]) and sum(map(is_value, cells)) < 2
    return len(cells) == 1 or (len(cells) < sum(map(bool, header)) and not _is_data(cells))


def _another_table(grid: TextGrid, top: int, last: int, row: int, header: list[str]) -> Exception:
    first = grid.range_of(top, last, len(header))
    fact = f"{grid.place(row)}: another table starts here, with other headers."
    return question(fact, "Choose one by its cells, as in {}.", {"cells": first})


def _section_rows(grid: TextGrid, body: Ints) -> Bools:
    """Captions alone on their rows, such as ``Males``, if the table opens with one."""
    alone = grid.filled[body] == 1
    if len(body) < 2 or not alone[0] or alone[1]:
        return np.zeros(len(body), bool)
    alone[-1] = False
    for i in np.flatnonzero(alone):
        index, label = next((n, cell) for n, cell in enumerate(grid.row(body[i])) if cell)
        # A row whose values are all missing has only a label, like the label below it.
        under = [*grid.row(body[i + 1]), *[""] * index][index]
        is_alike = any(read(label) and read(under) for read in (period_in, sex_named))
        alone[i] = not (is_alike or age_in(label) or (is_value(label) and not period_in(label)))
    return alone & alone[0]


def _end_of_data(grid: TextGrid, body: Ints, header: Header) -> int:
    """The number of rows that come before the notes."""
    sample = [grid.row(row) for row in body[:20] if grid.filled[row] > 1 or len(header.names) < 2]
    numeric = {i for row in sample for i, cell in enumerate(row) if is_value(cell)}
    are_records = any(usual_role(name) in RECORD_DATES for name in header.names)
    end = len(body) if are_records else _end_of_labels(grid, body, sample)
    while numeric and end > 1 and _is_note(grid, body[end - 1], body[: end - 1], numeric):
        end -= 1
    return end


def _end_of_labels(grid: TextGrid, body: Ints, sample: list[list[str]]) -> int:
    """Where the table ends, if it runs down ages or years and a gap parts it from other text."""

    def is_label(cell: str) -> bool:
        return bool(age_in(cell) or period_in(cell))

    width = min(map(len, sample), default=0)
    shares = [np.mean([is_label(row[i]) for row in sample]) for i in range(min(width, 3))]
    index = next((i for i, share in enumerate(shares) if share > 0.7), None)
    end = len(body)
    if index is None or len(sample) < 2:
        return end
    for at in range(len(body) - 1, 0, -1):
        cells = [*grid.row(body[at]), "", "", ""]
        label = cells[index]
        values = sum(map(is_value, cells))
        is_row = is_label(label) or is_value(label) or (index and values > 1)
        is_damaged_row = re.match(r"\d", label) and values
        if (is_row or is_damaged_row) and not _is_footnote(cells):
            break
        if grid.lines[body[at]] > grid.lines[body[at - 1]] + 1 and not is_summary(label):
            end = at
    return end


def _is_footnote(cells: list[str]) -> bool:
    """Whether a row is a small number and then a sentence."""
    number, *text = [cell for cell in cells if cell]
    is_sentence = len(text) == 1 and re.search(r"[^\W\d]{2} \w", text[0])
    return bool(re.fullmatch(r"\d\d?", number) and is_sentence and not marks_missing(text[0]))


def _is_note(grid: TextGrid, row: int, earlier: Ints, numeric: set[int]) -> bool:
    """Whether a last row is a note, under `earlier` rows with numbers in the `numeric` columns."""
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
