"""Marks, pictures and text as SVG elements. Lengths are in pixels, from the top left."""

from __future__ import annotations

import base64
import html
from io import BytesIO
from typing import Any

import numpy as np

from glmort.arrays import Floats
from glmort.plots.svg.charts import Mark

LINE = 15
# In widths of the line.
_DASHES = {"-": (), "--": (3.7, 1.6), "-.": (6.4, 1.6, 1, 1.6), ":": (1, 1.65)}


def drawn(mark: Mark, x: Floats, y: Floats, top: Floats | None = None) -> str:
    """A mark at these places. A line or a band breaks where one is missing."""
    known = np.flatnonzero(np.isfinite(x + y + (0 if top is None else top)))
    runs = [run for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(run)]
    colour = mark.colour.lower()
    if top is not None:
        path = "".join(f"M{_pairs(x[r], y[r])} {_pairs(x[r][::-1], top[r][::-1])}z" for r in runs)
        return f'<path d="{path}" fill="{colour}" opacity="{mark.opacity}"/>'
    if mark.kind == "points":
        path = "".join(f"M{x[at]:.1f} {y[at]:.1f}h.01" for at in known)
        look = f'stroke-linecap="{"square" if mark.marker in "sD" else "round"}"'
    else:
        path = "".join(f"M{_pairs(x[run], y[run])}" for run in runs)
        dashes = _DASHES[mark.dashes] if isinstance(mark.dashes, str) else mark.dashes[1]
        lengths = " ".join(f"{each * mark.size:.1f}" for each in dashes)
        look = f'stroke-linejoin="round" stroke-dasharray="{lengths or "none"}"'
    stroke = f'stroke="{colour}" stroke-width="{mark.size}" opacity="{mark.opacity}"'
    return f'<path d="{path}" fill="none" {stroke} {look}/>'


def strokes(path: str, colour: str) -> str:
    return f'<path d="{path}" fill="none" stroke="{colour}"/>'


def text(words: str, x: float, y: float, anchor: str = "middle", size: float = 12.5) -> str:
    """Lines of text, centred on the height `y`."""
    lines = words.splitlines()
    first = y + 0.35 * size - LINE * (len(lines) - 1) / 2
    return "".join(
        f'<text x="{x:.1f}" y="{first + LINE * number:.1f}" text-anchor="{anchor}" '
        f'font-size="{size}">{html.escape(_printable(line))}</text>'
        for number, line in enumerate(lines)
    )


def upright(words: str, x: float, y: float) -> str:
    return f'<g transform="rotate(-90 {x:.1f} {y:.1f})">{text(words, x, y)}</g>'


def image(pixels: Any, palette: Any, x: float, y: float, width: float, height: float) -> str:
    from PIL import Image

    picture = Image.fromarray(pixels)
    picture.putpalette(palette.tobytes())
    picture.save(file := BytesIO(), "png")
    box = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'
    source = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
    return f'<image {box} preserveAspectRatio="none" href="{source}"/>'


def _pairs(x: Floats, y: Floats) -> str:
    return " ".join(f"{across:.1f} {down:.1f}" for across, down in zip(x, y, strict=True))


def _printable(line: str) -> str:
    """A control character in a label would make the whole image unreadable as XML."""
    return "".join(character if character.isprintable() else " " for character in line)
