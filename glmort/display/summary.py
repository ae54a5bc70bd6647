"""One renderer, as text and as HTML, for every result."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape

import numpy as np
import pandas as pd

from glmort.guesses import Guided

_TEXT_WIDTH = 100
_CALENDAR_COLUMNS = ("year", "cohort")
_P_VALUE_COLUMNS = ("p_value", "p_classical", "p_simulated")
_SMALLEST_IN_FULL, _LARGEST_IN_FULL = 1e-4, 1e15


def format_value(value: object) -> str:
    """Write a value for a reader: six significant digits, and thousands separated.

    >>> [format_value(x) for x in (1707.483749, 0.000123456789, 1353, True, float("nan"))]
    ['1,707.48', '0.000123457', '1,353', 'yes', '']
    """
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return ""
        return f"{value:,.0f}" if 1e5 <= abs(float(value)) < _LARGEST_IN_FULL else f"{value:,.6g}"
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value)


def format_column(values: pd.Series) -> list[str]:
    """Write a column of floats with one number of decimals, and any other value by value.

    The largest gets six significant digits and the smallest at least three, short of zeros that
    all would end in. A value too small to show beside the others gets an exponent.

    >>> format_column(pd.Series([12988.3412, 13879.0, float("nan")]))
    ['12,988.3', '13,879.0', '']
    >>> format_column(pd.Series([0.5, 0.025, 1.234e-12]))
    ['0.500', '0.025', '1.23e-12']
    """
    if not pd.api.types.is_float_dtype(values):
        return [format_value(value) for value in values]
    numbers = values.to_numpy(dtype=float, na_value=np.nan).tolist()
    sizes = [abs(number) for number in numbers]
    sizes = [size for size in sizes if _SMALLEST_IN_FULL <= size < _LARGEST_IN_FULL] or [1.0]
    largest, smallest = (math.floor(math.log10(end(sizes))) for end in (max, min))
    decimals = max(5 - largest, 2 - smallest, 0)
    in_full = [x for x in numbers if x == 0 or 10.0 ** (1 - decimals) <= abs(x) < _LARGEST_IN_FULL]
    while decimals and all(f"{number:.{decimals}f}".endswith("0") for number in in_full):
        decimals -= 1
    written = {number: f"{number:z,.{decimals}f}" for number in in_full}
    return ["" if math.isnan(x) else written.get(x, f"{x:.3g}") for x in numbers]


def span(values: Sequence[int] | np.ndarray | pd.Index) -> str:
    """Write the range of some ages or years, such as ``55-89``."""
    first, last = np.min(values), np.max(values)
    return f"{first:g}" if first == last else f"{first:g}-{last:g}"


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """A title, named facts, tables and notes, which display as text and in a notebook.

    Tables longer than `max_rows` are shown by their two ends; `tables` holds them whole.
    """

    title: str
    facts: Mapping[str, object] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: Sequence[str] = ()
    max_rows: int | None = 12

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0)
        lines = [self.title]
        lines += [f"  {name:<{width}}  {format_value(fact)}" for name, fact in self.facts.items()]
        for caption, table in self.tables.items():
            lines += ["", caption] if caption else [""]
            lines.append(self._written(table).to_string())
        if self.notes:
            lines += ["", *(textwrap.fill(note, _TEXT_WIDTH) for note in self.notes)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        left = 'style="text-align:left"'
        facts = "".join(
            f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(format_value(fact))}</td></tr>"
            for name, fact in self.facts.items()
        )
        parts = [f"<p><strong>{escape(self.title)}</strong></p>"]
        if facts:
            parts.append(f"<table>{facts}</table>")
        for caption, table in self.tables.items():
            if caption:
                parts.append(f"<p><em>{escape(caption)}</em></p>")
            with pd.option_context("display.max_colwidth", None):
                html = self._written(table).to_html(border=0, escape=True)
            parts.append(html if caption else f'<div style="margin-top:1em">{html}</div>')
        parts += [f"<p>{escape(note)}</p>" for note in self.notes]
        return f'<div class="glmort tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _written(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table as strings, with its middle rows elided if it is long."""
        if self.max_rows is None or len(table) <= self.max_rows:
            return _as_text(table)
        half = self.max_rows // 2
        ends = _as_text(table.iloc[np.r_[: half + 1, -half:0]])
        ends.iloc[half] = "..."
        labels = ends.index.to_frame().astype(object)
        labels.iloc[half] = "..."
        index = pd.MultiIndex.from_frame(labels, names=table.index.names)
        return ends.set_axis(index if index.nlevels > 1 else index.get_level_values(0))


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    text = np.empty(table.shape, dtype=object)
    for position, (name, values) in enumerate(table.items()):
        text[:, position] = _column_as_text(name, values)
    return pd.DataFrame(text, table.index, table.columns, dtype=object)


def _column_as_text(name: object, values: pd.Series) -> list[str]:
    if name in _P_VALUE_COLUMNS and pd.api.types.is_float_dtype(values):
        chances = values.to_numpy(dtype=float, na_value=np.nan)
        return ["" if np.isnan(p) else "<0.0001" if p < 1e-4 else f"{p:.4f}" for p in chances]
    written = format_column(values)
    if name in _CALENDAR_COLUMNS and pd.api.types.is_numeric_dtype(values):
        return [year.replace(",", "") for year in written]
    return written


class Displayed(Guided):
    """Gives a class its text and notebook display from one `_display` method."""

    def _display(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self._display())

    def _repr_html_(self) -> str:
        return self._display()._repr_html_()
