"""Uncertain quantities, as intervals and as fan charts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import fraction, listed
from glmort.arrays import Floats
from glmort.plots import Lines

FAN_LEVELS = (0.5, 0.8, 0.95)
MOST_PATHS = 100


@dataclass(frozen=True, eq=False)
class Quantiles:
    """The distribution of several series over time. Values have the shape (series, times)."""

    series: pd.Index
    times: pd.Index
    estimate: Floats
    std_error: Floats
    quantiles: Floats  # at the `tails` of each level: (2 * levels, series, times)
    paths: Floats | None = None  # some scenarios: (paths, series, times)

    def interval(self) -> pd.DataFrame:
        """A row for each series and time, at the first level."""
        columns = {
            "estimate": self.estimate,
            "std_error": self.std_error,
            "lower": self.quantiles[0],
            "upper": self.quantiles[1],
        }
        index = pd.MultiIndex.from_product([self.series, self.times])
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index=index)

    def fan(self, past: pd.DataFrame, rows: Sequence[int], paths: int, **labels: Any) -> Lines:
        """One panel with a fan for each of these series. `past` has a column for every series."""
        names = [f"age {name}" if self.series.name == "age" else name for name in self.series[rows]]

        def framed(values: Floats) -> pd.DataFrame:
            return pd.DataFrame(values[rows].T, index=self.times, columns=names)

        history = past.iloc[:, rows].set_axis(names, axis=1).dropna(how="all")
        bands = [
            (framed(lower), framed(upper))
            for lower, upper in zip(self.quantiles[::2], self.quantiles[1::2], strict=True)
        ]
        some = [] if self.paths is None else list(map(framed, _spread(self.paths, paths)))
        return Lines(
            curves=framed(self.estimate), points=history, bands=bands, paths=some, **labels
        )


def tails(levels: Any) -> list[float]:
    """The lower and upper probabilities of each level in turn."""
    return [(1 + side * level) / 2 for level in read_levels(levels) for side in (-1, 1)]


def read_levels(levels: Any) -> list[float]:
    return [fraction("level", level) for level in listed(levels) or [levels]]


def normal_quantiles(
    mean: Floats, deviation: Floats, levels: Any, transform: Callable[[Floats], Floats]
) -> Floats:
    """Quantiles of an increasing function of a normal variable."""
    return np.array([transform(mean + deviation * NormalDist().inv_cdf(p)) for p in tails(levels)])


def sampled(series: pd.Index, times: pd.Index, samples: Iterable[Floats], levels: Any) -> Quantiles:
    """Summarise an array (scenarios, times) for each series, holding one at a time."""
    probabilities = [0.5, *tails(levels)]
    quantiles = np.empty((len(probabilities), len(series), len(times)))
    errors = np.empty((len(series), len(times)))
    paths = []
    for row, sample in enumerate(samples):
        paths.append(_spread(sample, MOST_PATHS))
        quantiles[:, row] = np.quantile(sample, probabilities, axis=0)
        errors[row] = sample.std(axis=0, ddof=min(1, len(sample) - 1))
    return Quantiles(
        series,
        times,
        quantiles[0],
        errors,
        quantiles[1:],
        np.stack(paths, axis=1) if paths else None,
    )


def _spread(scenarios: Floats, count: int) -> Floats:
    """A few from end to end, since those of one member or one refit lie together."""
    count = min(count, len(scenarios))
    return scenarios[(2 * np.arange(count) + 1) * len(scenarios) // max(2 * count, 1)]
