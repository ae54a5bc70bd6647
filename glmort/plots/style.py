"""The one visual style, safe for colour-blind readers and in greyscale print."""

from typing import Any

# Okabe and Ito's palette, without the yellow that vanishes on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
BASELINE_DASHES = (0, (6, 1.5, 1, 1.5, 1, 1.5))
MARKERS = ("o", "s", "^", "D", "v")
GREY = "#666666"
MISSING = "#BBBBBB"
# Evenly spaced colours of van der Walt and Smith's viridis.
SEQUENTIAL = (
    *("#440154", "#481769", "#472A7A", "#433D84", "#3D4E8A", "#355E8D"),
    *("#2E6D8E", "#297B8E", "#23898E", "#1F978B", "#21A585", "#2EB37C"),
    *("#46C06F", "#65CB5E", "#89D548", "#B0DD2F", "#D8E219", "#FDE725"),
)
# Cynthia Brewer's RdBu (colorbrewer2.org), from blue to red.
DIVERGING = (
    *("#053061", "#2166AC", "#4393C3", "#92C5DE", "#D1E5F0", "#F7F7F7"),
    *("#FDDBC7", "#F4A582", "#D6604D", "#B2182B", "#67001F"),
)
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
