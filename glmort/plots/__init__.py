"""Drawing. Results describe panels with labelled frames, and `draw` lays them out in one style.

matplotlib is imported only when something is drawn. `as_svg` writes the same panels for a page.
"""

from glmort.plots.choosing import surface_panels
from glmort.plots.layout import draw
from glmort.plots.panels import Bars, Densities, HeatMap, Histogram, Lines, Panel
from glmort.plots.svg import as_svg

__all__ = [
    "Bars",
    "Densities",
    "HeatMap",
    "Histogram",
    "Lines",
    "Panel",
    "as_svg",
    "draw",
    "surface_panels",
]
