"""The one visual style, safe for colour-blind readers and in greyscale print."""

from typing import Any

# Okabe and Ito's palette, without the yellow that vanishes on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
BASELINE_DASHES = (0, (6, 1.5, 1, 1.5, 1, 1.5))
MARKERS = ("o", "s", "^", "D", "v")
GREY = "#666666"
MISSING = "#BBBBBB"
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"
PANEL_INCHES = (4.2, 3.1)
SINGLE_PANEL_INCHES = (6.4, 3.8)

SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    # A title at a fixed height needs no measuring of the axes below it.
    "axes.titley": 1.0,
    "figure.titlesize": 11,
    "font.size": 9,
    "grid.color": "#E8E8E8",
    "legend.edgecolor": "none",
    "legend.fontsize": 8,
    "legend.framealpha": 0.85,
    "lines.linewidth": 1.5,
    # A dollar sign in a user's label is text, not the start of an equation.
    "text.parse_math": False,
}
