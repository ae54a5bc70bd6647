"""The paragraphs, tables and pictures of a page. The template escapes all their text."""

from __future__ import annotations

import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from glmort import plots
from glmort.display import format_value
from glmort.selection.common.attempts import attempt

P_VALUE = "p"


@dataclass(frozen=True)
class Text:
    """A paragraph, whose `kind` is "text", "note", "reason", "caution" or "code"."""

    text: str
    kind: str = "text"


@dataclass(frozen=True)
class Facts:
    facts: Mapping[str, str]
    kind: str = "facts"


@dataclass(frozen=True)
class TableCell:
    text: str
    style: str = ""
    span: int = 1


@dataclass(frozen=True)
class PageTable:
    caption: str
    head: Sequence[TableCell]
    rows: Sequence[tuple[str, Sequence[TableCell]]]  # a style, and the cells
    kind: str = "table"


@dataclass(frozen=True)
class Picture:
    caption: str
    source: str
    width: int
    kind: str = "picture"


PageBlock = Text | Facts | PageTable | Picture


@dataclass(frozen=True)
class Section:
    """The `parts` of one that `is_folded` open at a click on screen, and are whole in print."""

    title: str
    blocks: Sequence[PageBlock]
    parts: Sequence[Section] = field(default_factory=list)
    is_folded: bool = False


def facts(given: Mapping[str, object]) -> Facts:
    return Facts({name[:1].upper() + name[1:]: format_value(v) for name, v in given.items()})


def table(
    frame: pd.DataFrame,
    columns: Mapping[str, tuple[str, str | None]],
    *,
    caption: str = "",
    lowest: Sequence[str] = (),
    chosen: object = None,
    excuses: Mapping[Any, str] | None = None,
) -> PageTable:
    """A frame's `columns`, each with its heading and its format, or None for text.

    The `lowest` value of those columns is set in bold, and the `chosen` row is shaded. A row with
    an excuse has that in place of its figures.
    """
    columns = {name: how for name, how in columns.items() if name in frame}
    corner = " ".join(str(name) for name in frame.index.names if name).capitalize()
    head = [TableCell(corner, "words")]
    head += [
        TableCell(title, "" if form is not None else "words") for title, form in columns.values()
    ]
    minima = {name: frame[name].min() for name in lowest if name in frame}
    rows = []
    for label, row in frame.astype(object).iterrows():
        cells = [
            TableCell(_written(row[name], form), _style(row[name], form, minima.get(name)))
            for name, (_, form) in columns.items()
        ]
        if excuses and excuses.get(label):
            cells = [TableCell(excuses[label], "words excuse", len(columns))]
        title = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        rows.append(("chosen" if label == chosen else "", [TableCell(title, "words"), *cells]))
    return PageTable(caption, head, rows)


def picture(
    panels: Callable[[], Sequence[plots.Panel]], caption: str, *, shared_legend: bool = False
) -> PageBlock:
    """The panels as an image within the page, or a note on why they cannot be drawn."""
    made = attempt(lambda: plots.as_svg(panels(), shared_legend=shared_legend))
    if made.reason:
        return Text(f"Not drawn: {made.reason}", "note")
    svg, width = made.value
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    return Picture(caption, source, width)


def _written(value: Any, form: str | None) -> str:
    if pd.isna(value):
        return "" if form is None else "–"
    if form == P_VALUE:
        return "< 0.001" if value < 0.001 else f"{value:.3f}"
    text = format(value, form) if form else format_value(value)
    return text if form is None else text.replace("-", "−")


def _style(value: Any, form: str | None, minimum: Any) -> str:
    if form is None:
        return "words"
    return "lowest" if not pd.isna(value) and not pd.isna(minimum) and value == minimum else ""
