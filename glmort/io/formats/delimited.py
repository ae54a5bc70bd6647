"""Text split into cells.

Counting separators does not tell which one a file uses: ``60;0,01`` has as many commas as
semicolons, and titles hold anything. So among the characters that split most lines, the one
chosen is that under which a row of the usual length reads best as a header.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from glmort.arrays import Ints
from glmort.errors import DataError
from glmort.io.options import ReadOptions
from glmort.io.tabular.grid import SPACES, TEXT, TextGrid, flattened, matches
from glmort.io.tabular.header import header_score

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SAMPLE_LINES = 200
_WIDE_GAP = r"[ \t]{2,}|\t"


def split_text(name: str, text: str, options: ReadOptions) -> TextGrid:
    """The grid of a CSV, TSV or space-aligned text."""
    separator = options.separator
    if declared := re.match(r'"?sep=(.)"?\n', text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or _find_separator(text, options)
    lines = pc.split_pattern(pa.array([text], TEXT), "\n").flatten()
    if '"' in text:
        if not _quotes_are_idle(lines, separator):
            numbers: list[int] = []
            cells, lengths = flattened(_quoted_rows(name, lines, separator, numbers))
            return TextGrid(name, cells, lengths, np.array(numbers), separator)
        lines = pc.replace_substring(lines, '"', "")
    if separator == SPACES:
        # Only ASCII spaces separate: the others group thousands.
        lines = pc.utf8_trim_whitespace(lines)
        if _cells_hold_spaces(lines.slice(0, _SAMPLE_LINES).to_pylist(), options):
            rows = pc.split_pattern_regex(lines, _WIDE_GAP)
        else:
            rows = pc.ascii_split_whitespace(lines)
    else:
        rows = pc.split_pattern(lines, separator)
    sizes: Ints = pc.list_value_length(rows).to_numpy()
    cells = pc.utf8_trim_whitespace(rows.flatten())
    return TextGrid(name, cells, sizes, np.arange(1, len(sizes) + 1), separator)


def _find_separator(text: str, options: ReadOptions) -> str:
    sample = [line for line in text[:400_000].split("\n") if line.strip()][:_SAMPLE_LINES]
    # Eurostat and the SOA mark their headers, and put other separators in their keys and notes.
    marked = re.search(r'\\(?:time(?:_period)?|column)"? *([\t;,])', text[:100_000], re.IGNORECASE)
    if marked:
        return marked[1]
    split = {
        separator: [row for line in sample if len(row := _split_line(line, separator)) > 1]
        for separator in _SEPARATORS
    }
    most = max(len(rows) for rows in split.values())

    def merit(separator: str) -> tuple[int, bool]:
        rows = split[separator]
        if not rows or len(rows) < 0.25 * most:
            return -1, False
        usual = Counter(map(len, rows)).most_common(1)[0][0]
        fitting = [row for row in rows[:60] if len(row) == usual or separator != SPACES]
        # A sentence split at its spaces can pass for a header, but not above rows of one word.
        # Nor can a row that is already split by another separator.
        fitting = [
            r for r in fitting if separator != SPACES or len(re.findall("[,;|]", "".join(r))) < 2
        ]
        score = max((header_score(row, options) for row in fitting), default=0)
        return (score if len(rows) > 1 or most == 1 else 0), len(rows) >= 0.6 * most

    return max(_SEPARATORS, key=merit) if most else ","


def _split_line(line: str, separator: str) -> list[str]:
    line = line[:100_000]
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    if '"' not in line and separator != SPACES:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _cells_hold_spaces(sample: list[str], options: ReadOptions) -> bool:
    """Whether wide gaps part the columns, so that ``Date of birth`` or ``1 234`` is one cell."""
    rows = [re.split(_WIDE_GAP, line) for line in sample if line]
    header = next((i for i, row in enumerate(rows) if header_score(row, options) > 1), len(rows))
    table = [row for row in rows[header:] if len(row) > 1]
    is_even = len(table) > 1 and len(set(map(len, table))) == 1
    return is_even and any(" " in cell for row in table for cell in row)


def _quotes_are_idle(lines: pa.Array, separator: str) -> bool:
    """Whether quotes only wrap whole cells that would read the same without them."""
    mark = f"\\x{{{ord(separator):x}}}"
    cell = f'(?:"[^"{mark}]{"+" if separator == SPACES else "*"}"|[^"{mark}]*)'
    return bool(matches(lines, f"{cell}(?:{mark}{cell})*").all())


def _quoted_rows(
    name: str, lines: pa.Array, separator: str, numbers: list[int]
) -> Iterator[list[str]]:
    """Rows by the full rules of quoting. The line on which each starts is added to `numbers`."""

    def each_line() -> Iterator[str]:
        for start in range(0, len(lines), 50_000):
            for line in lines.slice(start, 50_000).to_pylist():
                yield (line.replace("\t", " ").strip() if separator == SPACES else line) + "\n"
        # Comes out as a row of its own unless a quote is still open.
        yield "\n"

    reader = csv.reader(each_line(), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if row and reader.line_num > len(lines):
                raise csv.Error
            numbers.append(start)
            start = reader.line_num + 1
            yield row
    except csv.Error:
        raise DataError(
            f'{name}, line {start}: a quote (") opens and is never closed. '
            "The file is cut short, or the quote should be removed."
        ) from None
