"""The kinds of panel. Each takes labelled pandas objects, whose index names label the axes."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import pandas as pd

from glmort.plots import axis, style
from glmort.plots.colours import SHADES, colour_map, shades_of, written

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curves: TypeAlias = pd.Series | pd.DataFrame
_MOST_IN_LEGEND = 12
_INCHES_A_LINE, _INCHES_AROUND = 0.17, 1.2


class Panel(Protocol):
    """Anything that can draw itself on one pair of axes."""

    def draw(self, axes: Axes) -> None: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Lines:
    """Curves, points and shaded bands against an index; a column is a series.

    A band is a pair (lower, upper). Series of the same name share a colour, and several bands of
    one name overlap into a fan. `levels` and `marks` are labelled horizontal and vertical rules.
    `observed` points belong to no series, and are grey. So is the curve named by `baseline`, which
    takes no colour from the others. `log` and `log_x` make the axes logarithmic. `paths` are
    further curves of the same series, drawn thin.
    """

    ylabel: str
    curves: Curves | None = None
    points: Curves | None = None
    observed: pd.Series | None = None
    bands: Sequence[tuple[Curves, Curves]] = ()
    paths: Sequence[Curves] = ()
    title: str = ""
    log: bool = False
    log_x: bool = False
    baseline: str | None = None
    levels: Mapping[str, float] = field(default_factory=dict)
    marks: Mapping[str, float] = field(default_factory=dict)

    def draw(self, axes: Axes) -> None:
        curves, points = columns_of(self.curves), columns_of(self.points)
        bands = [(columns_of(lower), columns_of(upper)) for lower, upper in self.bands]
        groups = [curves, points, *(lower for lower, _ in bands)]
        names = list(dict.fromkeys(name for group in groups for name in group))
        looks = looks_of(names, self.baseline)
        handles: dict[str, Any] = {}
        for lower, upper in bands:
            for (name, low), high in zip(lower.items(), upper.values(), strict=True):
                handles[name] = axes.fill_between(
                    low.index, low, high, color=looks[name].colour, alpha=0.18, linewidth=0
                )
        for path in self.paths:
            for name, series in columns_of(path).items():
                axes.plot(series.index, series, color=looks[name].colour, linewidth=0.6)
        for name, series in points.items():
            colour, _, marker = looks[name]
            size, alpha = (3.5, 0.8) if len(series) < 300 else (2, 0.35)
            (handles[name],) = axes.plot(
                series.index, series, marker, color=colour, ms=size, alpha=alpha, mew=0
            )
        for name, series in curves.items():
            (handles[name],) = axes.plot(
                series.index,
                series,
                color=looks[name].colour,
                linestyle=looks[name].dashes,
                marker="o" if series.count() == 1 else "",
            )
        shown = in_legend(names, self.baseline) if len(names) > 1 else []
        rules = _rules(axes.axhline, self.levels) | _rules(axes.axvline, self.marks)
        if (observed := self.observed) is not None:
            (rules[str(observed.name)],) = axes.plot(observed, "o", color=style.GREY, ms=3, mew=0)
        _legend(axes, {name: handles[name] for name in shown} | rules)
        index = next(series.index for group in groups for series in group.values())
        if self.log_x:
            axes.set_xscale("log", nonpositive="mask")
            axis.logarithmic_ticks(axes.xaxis)
        else:
            axis.linear_ticks(axes.xaxis, index)
        if self.log:
            axes.set_yscale("log", nonpositive="mask")
            axis.logarithmic_ticks(axes.yaxis)
        else:
            axis.linear_ticks(axes.yaxis)
        axis.label(axes, self.title, index.name, self.ylabel)


@dataclass(frozen=True, eq=False, kw_only=True)
class HeatMap:
    """A frame as coloured cells: its index runs up and its columns across. Missing cells are grey.

    `diverging` centres the colours on zero, out to `limit`. With `categories`, the values are
    positions in that list of names. `marks` are labelled vertical rules.
    """

    values: pd.DataFrame
    label: str
    title: str = ""
    diverging: bool = False
    limit: float | None = None
    categories: Sequence[str] = ()
    marks: Mapping[str, float] = field(default_factory=dict)

    def draw(self, axes: Axes) -> None:
        cells, shades, low, high = self.colouring()
        extend = "both" if np.abs(cells).max() > high and self.diverging else "neither"
        mesh = axes.pcolormesh(
            edges(self.values.columns),
            edges(self.values.index),
            cells,
            cmap=colour_map(shades),
            vmin=low,
            vmax=high,
            rasterized=True,
        )
        bar = axes.figure.colorbar(mesh, ax=axes, label=self.label, extend=extend)
        if self.categories:
            bar.set_ticks(range(len(self.categories)), labels=self.categories)
        else:
            axis.linear_ticks(bar.ax.yaxis)
        axes.grid(False)
        _legend(axes, _rules(axes.axvline, self.marks))
        axis.linear_ticks(axes.xaxis, self.values.columns)
        axis.linear_ticks(axes.yaxis, self.values.index)
        axis.label(axes, self.title, self.values.columns.name, self.values.index.name)

    def colouring(self) -> tuple[Any, np.ndarray, float, float]:
        """The cells with the missing ones masked, the shades, and the values at their two ends."""
        cells = np.ma.masked_invalid(self.values.to_numpy(dtype=float))
        scale = style.DIVERGING if self.diverging else style.SEQUENTIAL
        shades = shades_of(scale, len(self.categories) or SHADES)
        low, high = (float(cells.min()), float(cells.max())) if cells.count() else (0.0, 1.0)
        if self.categories:
            low, high = -0.5, len(self.categories) - 0.5
        elif self.diverging:
            high = self.limit or max(-low, high) or 1.0
            low = -high
        return cells, shades, low, high


@dataclass(frozen=True, eq=False, kw_only=True)
class Histogram:
    """The distribution of a series, whose name labels the axis, with labelled vertical `marks`."""

    values: pd.Series
    weights: pd.Series | None = None
    title: str = ""
    marks: Mapping[str, float] = field(default_factory=dict)

    def draw(self, axes: Axes) -> None:
        weights = np.ones(len(self.values)) if self.weights is None else self.weights.to_numpy()
        bins = _bins(self.values)
        axes.hist(self.values, bins, weights=weights / weights.sum(), color=style.COLOURS[5])
        _legend(axes, _rules(axes.axvline, self.marks))
        axis.linear_ticks(axes.xaxis)
        axis.label(axes, self.title, self.values.name, "probability")


@dataclass(frozen=True, eq=False, kw_only=True)
class Densities:
    """The outlines of several named distributions, each of area 1."""

    samples: Mapping[str, pd.Series]
    xlabel: str
    title: str = ""

    def draw(self, axes: Axes) -> None:
        handles = {}
        for name, look in looks_of(list(self.samples), None).items():
            heights, edges = np.histogram(
                self.samples[name], _bins(self.samples[name]), density=True
            )
            handles[name] = axes.stairs(
                heights, edges, color=look.colour, linestyle=look.dashes, linewidth=1.5
            )
        _legend(axes, handles)
        axes.set_yticks([])
        axis.linear_ticks(axes.xaxis)
        axis.label(axes, self.title, self.xlabel, "density")


@dataclass(frozen=True, eq=False, kw_only=True)
class Bars:
    """A labelled row per entry: bars from zero or, with an `interval`, points with whiskers.

    The values `beside` are marked on the same rows, and named in the legend.
    """

    values: pd.Series
    xlabel: str
    interval: tuple[pd.Series, pd.Series] | None = None
    beside: pd.Series | None = None
    title: str = ""
    marks: Mapping[str, float] = field(default_factory=dict)

    @property
    def inches_high(self) -> float:
        """The height at which no label runs into the next."""
        lines = [label.count("\n") + 1 for label in self._labels()]
        return _INCHES_AROUND + _INCHES_A_LINE * len(lines) * max(lines, default=1)

    def _labels(self) -> list[str]:
        return [textwrap.fill(str(name), 28) for name in self.values.index]

    def draw(self, axes: Axes) -> None:
        rows = np.arange(len(self.values))
        if self.interval is None:
            axes.barh(rows, self.values, color=style.COLOURS[0], height=0.6)
        else:
            axes.hlines(rows, *self.interval, color=style.COLOURS[0])
            axes.plot(self.values, rows, "o", color=style.COLOURS[0], markersize=4)
        axes.set_yticks(rows, labels=self._labels(), parse_math=False)
        axes.set_ylim(len(rows) - 0.5, -0.5)
        named = _rules(axes.axvline, self.marks)
        if (beside := self.beside) is not None:
            (named[str(beside.name)],) = axes.plot(beside, rows, "x", color=style.COLOURS[1])
        _legend(axes, named)
        axis.linear_ticks(axes.xaxis)
        axis.label(axes, self.title, self.xlabel, self.values.index.name)


def _bins(values: pd.Series) -> int:
    return int(np.clip(np.sqrt(len(values)), 10, 60))


def columns_of(curves: Curves | None) -> dict[str, pd.Series]:
    if curves is None:
        return {}
    if isinstance(curves, pd.Series):
        return {"" if curves.name is None else str(curves.name): curves}
    return {str(name): series for name, series in curves.items()}


class _Look(NamedTuple):
    colour: str
    dashes: Any
    marker: str


def looks_of(names: list[str], baseline: str | None) -> dict[str, _Look]:
    """A few series differ in colour and in dashes; many run through one scale of colours."""
    others = [name for name in names if name != baseline]
    colours, dashes = cycle(style.COLOURS), cycle(style.DASHES)
    if len(others) > _MOST_IN_LEGEND:
        colours = cycle(written(shades_of(style.SEQUENTIAL, len(others), end=0.9)))
        dashes = cycle("-")
    looks = dict(zip(others, map(_Look, colours, dashes, cycle(style.MARKERS)), strict=False))
    neutral = _Look(style.GREY, style.BASELINE_DASHES, style.MARKERS[0])
    return {name: looks.get(name, neutral) for name in names}


def in_legend(names: list[str], baseline: str | None) -> list[str]:
    """Many series are coloured in order, so a few of them are key enough."""
    others = [name for name in names if name != baseline]
    if len(others) <= _MOST_IN_LEGEND:
        return names
    few = [others[position] for position in np.linspace(0, len(others) - 1, 5).astype(int)]
    return [name for name in names if name in few or name == baseline]


def _rules(rule: Any, positions: Mapping[str, float]) -> dict[str, Any]:
    return {
        name: rule(at, color=style.GREY, linewidth=1, linestyle=style.DASHES[number % 4])
        for number, (name, at) in enumerate(positions.items())
    }


def _legend(axes: Axes, handles: Mapping[str, Any]) -> None:
    named = {textwrap.fill(name, 36): handle for name, handle in handles.items() if name}
    if named:
        axis.legend(axes, named, ncols=1 + (len(named) > 7))


def edges(index: pd.Index) -> np.ndarray:
    starts = index.to_numpy(dtype=float)
    last_width = starts[-1] - starts[-2] if len(starts) > 1 else 1.0
    return np.append(starts, starts[-1] + last_width) - 0.5
