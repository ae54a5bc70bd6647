"""Panels as one SVG image for a page.

A report has some fifty panels, and making matplotlib's axes, ticks and texts for them takes longer
than all its statistics. So a page gets the same panels, in the same style, as plain shapes.
"""

from glmort.plots.svg.sheet import as_svg

__all__ = ["as_svg"]
