"""A figure as SVG for a page, laid out once.

matplotlib's constrained layout measures every tick and label of a figure several times, which takes
longer than drawing it. The style here is known, so margins follow from the lengths of the texts.
"""

from __future__ import annotations

import math
from io import BytesIO
from typing import TYPE_CHECKING, Any

from glmort.plots.layout import legend_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_HEAT_MAP_DPI = 120
# Text stays text, which keeps the file small; the salt makes it the same on every run.
_SETTINGS: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "glmort"}
# Control characters in a label would make the whole image unreadable as XML.
_CONTROL_CHARACTERS = bytes(set(range(32)) - set(b"\t\n\r"))
# In inches.
_CHARACTER, _LINE, _TICK, _GAP, _COLOUR_BAR = 0.078, 0.17, 0.12, 0.1, 0.12


def as_svg(figure: Figure) -> bytes:
    """The image of a figure from `draw`, which is closed afterwards."""
    from matplotlib import pyplot
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    image = BytesIO()
    try:
        figure.set_dpi(_HEAT_MAP_DPI)
        _lay_out(figure)
        with pyplot.rc_context(_SETTINGS):
            # savefig would draw the whole figure twice, and obey the user's own settings.
            FigureCanvasSVG(figure).print_svg(image, metadata={"Date": None, "Creator": None})
    finally:
        pyplot.close(figure)
    return image.getvalue().translate(None, _CONTROL_CHARACTERS)


def _lay_out(figure: Figure) -> None:
    """Give each panel its cell of the grid, less margins that its row and its column share."""
    figure.set_layout_engine("none")
    cells = {axes: spec for axes in figure.axes if (spec := axes.get_subplotspec()) is not None}
    width, height = figure.get_size_inches()
    floor, ceiling = 0.0, height - (_LINE + _GAP) * bool(figure.get_suptitle())
    for legend in figure.legends:
        names = [text.get_text() for text in legend.get_texts()]
        rows = math.ceil(len(names) / legend_columns(names))
        floor = 2 * _GAP + _LINE * (rows + max(name.count("\n") for name in names))
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            _settle_ticks(axis)
    lefts = {axes: _scale_width(axes) for axes in cells}
    for axes, spec in cells.items():
        rows, columns = spec.get_gridspec().get_geometry()
        across, up = width / columns, (ceiling - floor) / rows
        left = max(lefts[each] for each in cells if cells[each].colspan == spec.colspan)
        titles = [_title_lines(each) for each in cells if cells[each].rowspan == spec.rowspan]
        bar = _colour_bar(axes)
        right = 2 * _GAP if bar is None else 2 * _GAP + _COLOUR_BAR + _scale_width(bar)
        below, above = _TICK + 2 * _LINE + _GAP / 2, _GAP + _LINE * max(titles)
        x = spec.colspan.start * across + left
        y = ceiling - spec.rowspan.stop * up + below
        wide, tall = across - left - right, up - below - above
        axes.set_position((x / width, y / height, wide / width, tall / height))
        # Labels with a place of their own spare matplotlib from measuring the ticks.
        axes.xaxis.set_label_coords(0.5, -(_TICK + _LINE) / tall)
        axes.yaxis.set_label_coords(-(lefts[axes] - _LINE) / wide, 0.5)
        if bar is not None:
            start = x + wide + _GAP
            bar.set_position((start / width, y / height, _COLOUR_BAR / width, tall / height))
            bar.yaxis.set_label_coords(1 + (_scale_width(bar) - _LINE) / _COLOUR_BAR, 0.5)


def _settle_ticks(axis: Axis) -> None:
    """Fix the ticks that show. Those beyond the ends would be made and measured too."""
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    shown = [tick for tick in axis.get_majorticklocs() if low - slack <= tick <= high + slack]
    axis.set_major_locator(ticker.FixedLocator(shown))


def _scale_width(axes: Axes) -> float:
    """The room for the ticks and the label of the vertical axis."""
    shown = axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))
    longest = max((len(line) for text in shown for line in text.splitlines()), default=0)
    return _TICK + _CHARACTER * longest + _LINE + _GAP / 4


def _title_lines(axes: Axes) -> int:
    return len(axes.get_title("left").splitlines())


def _colour_bar(axes: Axes) -> Axes | None:
    bars = (each.colorbar for each in axes.collections)
    return next((bar.ax for bar in bars if bar is not None), None)
