"""Laying charts out in a grid. Margins follow from the lengths of their texts."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from glmort.plots import style
from glmort.plots.panels import Panel
from glmort.plots.svg import shapes
from glmort.plots.svg.charts import Chart, Mark, chart_of
from glmort.plots.svg.scales import Scale
from glmort.plots.svg.shapes import LINE

_PIXELS_PER_INCH = 100
# In pixels. A character is as wide as in the widest of the usual fonts.
_CHARACTER, _TICK, _GAP, _BAR, _KEY = 7.6, 4, 8, 12, 26
_BELOW = _TICK + 2 * LINE + 2 * _GAP


@dataclass(frozen=True)
class Box:
    left: float
    top: float
    width: float
    height: float

    def across(self, scale: Scale, values: Any) -> Any:
        """With no values, both ends."""
        return self.left + self.width * (np.arange(2) if values is None else scale.share(values))

    def down(self, scale: Scale, values: Any) -> Any:
        shares = np.arange(2) if values is None else scale.share(values)
        return self.top + self.height * (1 - shares)


def as_svg(panels: Sequence[Panel], *, shared_legend: bool = False) -> tuple[str, int]:
    """The image of the panels, two to a row, and its width in pixels.

    Wider rows would have to shrink, and their text could not be read in print.
    """
    charts, columns = [chart_of(panel) for panel in panels], min(2, len(panels))
    inches = style.PANEL_INCHES if columns > 1 else style.SINGLE_PANEL_INCHES
    across, down = (round(each * _PIXELS_PER_INCH) for each in inches)
    margins = [max(_room(each.y) for each in charts[at::columns]) for at in range(columns)]
    parts, top = [], 0.0
    for start in range(0, len(charts), columns):
        row = list(zip(charts[start : start + columns], margins, strict=False))
        titles = [textwrap.wrap(each.title, int((across - m) / _CHARACTER)) for each, m in row]
        top += _GAP + LINE * max(map(len, titles)) + _GAP / 2
        height = max(down - _BELOW - 2 * LINE, *(_rows_of(each.y) * LINE for each, _ in row))
        ends = []
        for column, ((chart, margin), title) in enumerate(zip(row, titles, strict=True)):
            beside = 2 * _GAP + (0 if chart.bar is None else _GAP + _BAR + _room(chart.bar.y))
            box = Box(column * across + margin, top, across - margin - beside, height)
            middle = top - _GAP / 2 - LINE * len(title) / 2
            parts += [shapes.text("\n".join(title), box.left, middle, "start", 13.5)]
            keys = {} if shared_legend else chart.keys
            legend, end = _legend(keys, box.left, top + height + _BELOW, across - margin)
            parts += [*_chart(chart, box), *legend]
            ends.append(end)
        top = max(ends)
    if shared_legend:
        keys = {name: mark for chart in charts for name, mark in chart.keys.items()}
        legend, top = _legend(keys, margins[0], top, columns * across - margins[0])
        parts += legend
    width, height = columns * across, round(top)
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif">'
    )
    return "\n".join([opening, *parts, "</svg>"]), width


def _chart(chart: Chart, box: Box) -> list[str]:
    left, bottom = box.left, box.top + box.height
    xs, ys = box.across(chart.x, list(chart.x.ticks)), box.down(chart.y, list(chart.y.ticks))
    if chart.pixels is None:
        grid = [f"M{x:.1f} {bottom}V{box.top}" for x in xs]
        grid += [f"M{left:.1f} {y:.1f}h{box.width:.1f}" for y in ys]
        parts = [shapes.strokes("".join(grid), style.SETTINGS["grid.color"])]
    else:
        parts = [shapes.image(chart.pixels, chart.palette, left, box.top, box.width, box.height)]
    for mark in chart.marks:
        top = None if mark.top is None else box.down(chart.y, mark.top)
        parts += [shapes.drawn(mark, box.across(chart.x, mark.x), box.down(chart.y, mark.y), top)]
    ticks = "".join(f"M{x:.1f} {bottom}v{_TICK}" for x in xs)
    parts += [shapes.strokes(f"M{left:.1f} {bottom}h{box.width:.1f}{ticks}", "black")]
    for x, words in zip(xs, chart.x.ticks.values(), strict=True):
        parts += [shapes.text(words, x, bottom + _TICK + 0.7 * LINE)]
    parts += [shapes.text(chart.x.label, left + box.width / 2, bottom + _TICK + 1.9 * LINE)]
    parts += _vertical_axis(chart.y, box, left, -1)
    if chart.bar is not None:
        edge = left + box.width + _GAP
        parts += [shapes.image(chart.bar.pixels, chart.palette, edge, box.top, _BAR, box.height)]
        parts += _vertical_axis(chart.bar.y, box, edge + _BAR, 1)
    return parts


def _vertical_axis(scale: Scale, box: Box, x: float, side: int) -> list[str]:
    """Its ticks and label are to the left if `side` is -1, and to the right if 1."""
    heights = box.down(scale, list(scale.ticks))
    ticks = "".join(f"M{x:.1f} {y:.1f}h{side * _TICK}" for y in heights)
    anchor = "start" if side > 0 else "end"
    return [
        shapes.strokes(f"M{x:.1f} {box.top}v{box.height}{ticks}", "black"),
        *(
            shapes.text(words, x + side * _GAP, y, anchor)
            for y, words in zip(heights, scale.ticks.values(), strict=True)
        ),
        shapes.upright(
            scale.label, x + side * (_room(scale) - LINE / 2 - 1), box.top + box.height / 2
        ),
    ]


def _legend(
    keys: Mapping[str, Mark], left: float, top: float, width: float
) -> tuple[list[str], float]:
    """The named keys, in as many rows as they need, and the height at which those end."""
    parts, x, y = [], left, top
    for name, mark in keys.items():
        if not name:
            continue
        lines = textwrap.wrap(name, int((width - _KEY - _GAP) / _CHARACTER))
        room = _KEY + 2 * _GAP + 0.9 * _CHARACTER * max(map(len, lines), default=0)
        if x > left and x + room > left + width:
            x, y = left, top
        top = max(top, y + LINE * len(lines) + _GAP / 2)
        ends = np.array([x + _KEY / 2] if mark.kind == "points" else [x, x + _KEY])
        parts += [
            shapes.drawn(mark, ends, np.full(len(ends), y + LINE / 2)),
            shapes.text(
                "\n".join(lines), x + _KEY + _TICK, y + LINE * len(lines) / 2, "start", 11.5
            ),
        ]
        x += room
    return parts, top


def _room(scale: Scale) -> float:
    """The width of a vertical axis."""
    lengths = [len(line) for words in scale.ticks.values() for line in words.splitlines()]
    return _GAP + _CHARACTER * max(lengths, default=0) + LINE * bool(scale.label) + _GAP / 2


def _rows_of(scale: Scale) -> int:
    """The lines of text that its ticks need, one above another."""
    return len(scale.ticks) * max(
        (words.count("\n") + 1 for words in scale.ticks.values()), default=0
    )
