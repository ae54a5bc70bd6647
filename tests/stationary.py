"""Synthetic populations that follow a law exactly, and ways of grouping their ages."""

from itertools import pairwise

import numpy as np
import pandas as pd
from hypothesis import strategies as st

AGES = np.arange(131)


def gompertz(at_80=0.06, slope=0.1):
    return at_80 * np.exp(slope * (AGES - 80))


def makeham(at_80=0.06, slope=0.1):
    return gompertz(at_80, slope) + 0.002


def kannisto(at_80=0.06, slope=0.11):
    return 1 / (1 + 1 / gompertz(at_80, slope))


def weibull(at_80=0.06, slope=0.1):
    return at_80 * ((AGES + 0.5) / 80.5) ** (80 * slope)


def single_ages(m, year=2020):
    """The cells of a stationary population with these rates from age 0."""
    alive = 1e6 * np.exp(m - np.cumsum(m))
    deaths = alive * -np.expm1(-m)
    return pd.DataFrame({"age": AGES, "year": year, "deaths": deaths, "exposure": deaths / m})


def life_expectancy(m, age):
    return single_ages(m)["exposure"][age:].sum() / (1e6 * np.exp(-m[:age].sum()))


def grouped(cells, edges, is_open):
    """Cells added up between these ages, under labels, and from the last one on if `is_open`."""
    labels = [f"{first}-{end - 1}" for first, end in pairwise(edges)]
    bins = [*edges, np.inf] if is_open else edges
    age = pd.cut(cells["age"], bins, right=False, labels=labels + [f"{edges[-1]}+"] * is_open)
    keys = [name for name in ("age", "year", "sex") if name in cells]
    totals = cells.assign(age=age).groupby(keys, observed=True)[["deaths", "exposure"]].sum()
    return totals.reset_index().astype({"age": str})


@st.composite
def groupings(draw, ends_from=66):
    """Four or more groups of up to ten years, one from 65, and perhaps an open one from 80 on."""
    width, is_open = st.integers(1, 10), draw(st.booleans())
    edges, end = [65], draw(st.integers(80 if is_open else ends_from, 100))
    while edges[-1] < end:
        edges.append(edges[-1] + draw(width))
    for _ in range(max(draw(st.integers(0, 3)), 5 - is_open - len(edges))):
        edges.insert(0, edges[0] - draw(width))
    return edges, is_open


levels, slopes = st.floats(0.03, 0.12), st.floats(0.08, 0.125)
