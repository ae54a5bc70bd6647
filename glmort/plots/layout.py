"""Laying panels out in a figure."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from glmort.plots import axis, style
from glmort.plots.choosing import narrowed, scaled
from glmort.plots.panels import Bars, Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_INCHES_HIGH = 16


def draw(
    *panels: Panel,
    title: str | None = None,
    columns: int | None = None,
    shared_legend: bool = False,
    selection: Mapping[str, Any] | None = None,
    log: bool = True,
) -> Figure:
    """Draw the panels in a grid and return the figure. Global settings are left as they were.

    With `shared_legend`, panels of the same series have one legend, below them all. A `selection`
    of ages, years or cohorts cuts their axes, and ``log=False`` makes the vertical ones linear.
    """
    from matplotlib import pyplot

    from glmort.plots.figure import ResultFigure

    panels = tuple(scaled(narrowed(panels, selection or {}), log))
    columns = min(len(panels), columns or (2 if len(panels) == 4 else 3))
    rows = math.ceil(len(panels) / columns)
    width, height = style.PANEL_INCHES if columns > 1 else style.SINGLE_PANEL_INCHES
    height = max([height, *(each.inches_high for each in panels if isinstance(each, Bars))])
    height = min(height, _MOST_INCHES_HIGH)
    # The first figure loads the backend. A notebook's then turns interactive mode on, which
    # leaving the context would undo, so that no later plot of the user's would show.
    figure = pyplot.figure(
        figsize=(width * columns, height * rows), layout="constrained", FigureClass=ResultFigure
    )
    with pyplot.rc_context(style.SETTINGS):
        for position, panel in enumerate(panels, start=1):
            panel.draw(figure.add_subplot(rows, columns, position))
        if shared_legend:
            _gather_legends(figure)
        if title:
            figure.suptitle(title, fontweight="bold", wrap=True)
    return figure


def _gather_legends(figure: Figure) -> None:
    handles: dict[str, object] = {}
    for legend in filter(None, [axes.get_legend() for axes in figure.axes]):
        labels = [text.get_text() for text in legend.get_texts()]
        handles |= dict(zip(labels, legend.legend_handles, strict=True))
        legend.remove()
    if handles:
        across = 3 if max(map(len, handles)) > 20 else 4
        axis.legend(figure, handles, loc="outside lower center", ncols=across)
