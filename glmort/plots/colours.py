"""Scales of colour. They are not matplotlib's, so that a report need not wait for its import."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from glmort.arrays import Floats
from glmort.plots import style

# With the colour of missing cells, they fill the palette of a small PNG.
SHADES = 255


def levels_of(colours: Sequence[str]) -> Floats:
    """A row of red, green and blue, from 0 to 255, for each colour such as ``#0072B2``."""
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], dtype=float)


def shades_of(scale: Sequence[str], count: int = SHADES, end: float = 1.0) -> Floats:
    """The levels of so many shades, from the start of a scale to some share of its length."""
    places = np.linspace(0, end * (len(scale) - 1), count)
    return np.column_stack([np.interp(places, range(len(scale)), c) for c in levels_of(scale).T])


def written(shades: Floats) -> list[str]:
    return [f"#{bytes(shade).hex()}" for shade in np.rint(shades).astype(np.uint8)]


def colour_map(shades: Floats) -> Any:
    """The shades as matplotlib takes them."""
    from matplotlib.colors import ListedColormap

    return ListedColormap(shades / 255).with_extremes(bad=style.MISSING)
