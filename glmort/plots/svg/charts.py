"""Each kind of panel as marks between two scales."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from glmort.plots import style
from glmort.plots.colours import levels_of
from glmort.plots.panels import Bars, HeatMap, Lines, Panel, columns_of, edges, in_legend, looks_of
from glmort.plots.svg.scales import Scale, scale_of

# Each cell of a map takes several pixels, so that no viewer blurs it.
_MAP_PIXELS = 400


@dataclass(frozen=True, eq=False)
class Mark:
    """A "line", some "points", or a "band" from `y` to `top`. One without `x` or `y` is a rule."""

    kind: str
    x: Any
    y: Any
    colour: str
    dashes: Any = "-"
    marker: str = "o"
    size: float = 2.0
    opacity: float = 1.0
    top: Any = None


@dataclass(frozen=True, eq=False)
class Chart:
    """`keys` are the marks of the legend. A map has `pixels` from its `palette`, and a `bar`."""

    title: str
    x: Scale
    y: Scale
    marks: Sequence[Mark]
    keys: Mapping[str, Mark] = field(default_factory=dict)
    pixels: np.ndarray | None = None
    bar: Chart | None = None
    palette: np.ndarray | None = None


def chart_of(panel: Panel) -> Chart:
    describers: dict[type, Any] = {Lines: _of_lines, HeatMap: _of_map, Bars: _of_bars}
    return describers[type(panel)](panel)


def _of_lines(panel: Lines) -> Chart:
    curves, points = columns_of(panel.curves), columns_of(panel.points)
    bands = [(columns_of(lower), columns_of(upper)) for lower, upper in panel.bands]
    groups = [curves, points, *(lower for lower, _ in bands)]
    names = list(dict.fromkeys(name for group in groups for name in group))
    looks, named = looks_of(names, panel.baseline), []
    for lower, upper in bands:
        for (name, low), high in zip(lower.items(), upper.values(), strict=True):
            named.append((name, Mark("band", low.index, low, *looks[name], 10, 0.18, high)))
    for name, series in points.items():
        size, opacity = (4.8, 0.8) if len(series) < 300 else (2.8, 0.35)
        named.append((name, Mark("points", series.index, series, *looks[name], size, opacity)))
    for name, series in curves.items():
        kind, size = ("points", 7) if series.count() == 1 else ("line", 2)
        named.append((name, Mark(kind, series.index, series, *looks[name], size)))
    extras = _rules(panel.levels, upright=False) + _rules(panel.marks, upright=True)
    if (seen := panel.observed) is not None:
        extras.append((str(seen.name), Mark("points", seen.index, seen, style.GREY, size=4)))
    marks = [mark for _, mark in named + extras]
    index = next(series.index for group in groups for series in group.values())
    whole = pd.api.types.is_integer_dtype(index)
    shown = in_legend(names, panel.baseline) if len(names) > 1 else []
    return Chart(
        panel.title,
        scale_of(_extent(marks, "x"), index.name, log=panel.log_x, whole=whole),
        scale_of(_extent(marks, "y", "top"), panel.ylabel, log=panel.log),
        marks,
        {name: dict(named)[name] for name in shown} | dict(extras),
    )


def _of_bars(panel: Bars) -> Chart:
    values, colour = panel.values.to_numpy(dtype=float), style.COLOURS[0]
    rows = np.arange(len(values))
    if panel.interval is None:
        marks = [
            Mark("band", [0, value], [row - 0.3] * 2, colour, top=[row + 0.3] * 2)
            for row, value in enumerate(values)
        ]
    else:
        whiskers = enumerate(zip(*panel.interval, strict=True))
        marks = [Mark("line", ends, [row, row], colour) for row, ends in whiskers]
        marks.append(Mark("points", values, rows, colour, size=7))
    rules = _rules(panel.marks, upright=True)
    marks += [mark for _, mark in rules]
    labels = {row: textwrap.fill(str(name), 28) for row, name in enumerate(panel.values.index)}
    down = Scale(len(rows) - 0.5, -0.5, labels, str(panel.values.index.name or ""))
    return Chart(panel.title, scale_of(_extent(marks, "x"), panel.xlabel), down, marks, dict(rules))


def _of_map(panel: HeatMap) -> Chart:
    cells, shades, low, high = panel.colouring()
    levels = scale_of([low, high], panel.label, margin=0)
    if panel.categories:
        levels = Scale(low, high, dict(enumerate(panel.categories)), panel.label)
    scales, places = [], []
    for index in panel.values.axes:
        bounds, whole = edges(index), pd.api.types.is_integer_dtype(index)
        scales.append(scale_of(bounds, index.name, whole=whole, margin=0))
        along = np.linspace(bounds[0], bounds[-1], 2 * _MAP_PIXELS + 1)[1::2]
        places.append(np.searchsorted(bounds, along) - 1)
    painted = _in_palette(levels.share(cells.filled(np.nan)), len(shades))
    ramp = _in_palette(np.linspace(1, 0, _MAP_PIXELS)[:, None], len(shades))
    rules = _rules(panel.marks, upright=True)
    return Chart(
        panel.title,
        scales[1],
        scales[0],
        [mark for _, mark in rules],
        dict(rules),
        painted[places[0][::-1]][:, places[1]],
        Chart("", Scale(0, 1, {}), levels, [], pixels=ramp),
        np.rint(np.vstack([shades, levels_of([style.MISSING])])).astype(np.uint8),
    )


def _in_palette(shares: np.ndarray, count: int) -> np.ndarray:
    """Which of so many shades each share of the scale takes. The missing take the one after."""
    return np.nan_to_num(np.clip(shares * count, 0, count - 1), nan=count).astype(np.uint8)


def _rules(positions: Mapping[str, float], upright: bool) -> list[tuple[str, Mark]]:
    rules = []
    for number, (name, at) in enumerate(positions.items()):
        x, y = ([at, at], None) if upright else (None, [at, at])
        rules.append((name, Mark("line", x, y, style.GREY, style.DASHES[number % 4], size=1.4)))
    return rules


def _extent(marks: Sequence[Mark], *fields: str) -> np.ndarray:
    found = [getattr(mark, name) for mark in marks for name in fields]
    return np.concatenate([[], *(np.asarray(each, float) for each in found if each is not None)])
