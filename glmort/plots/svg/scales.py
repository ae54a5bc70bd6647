"""The range and the ticks of an axis."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from glmort.arrays import Floats
from glmort.plots.axis import INTERVALS, SEPARATED_FROM, STEPS, in_full


@dataclass(frozen=True, eq=False)
class Scale:
    """Values from `low` to `high`, and the text of each tick."""

    low: float
    high: float
    ticks: Mapping[Any, str]
    label: str = ""
    log: bool = False

    def share(self, values: Any) -> Floats:
        """How far along each value lies, from 0 to 1. It is NaN where it has no place."""
        values, (low, high) = _placed(values, self.log), _placed([self.low, self.high], self.log)
        return (values - low) / (high - low)


def scale_of(
    values: Any, label: object, *, log: bool = False, whole: bool = False, margin: float = 0.05
) -> Scale:
    """A scale that holds the values, with a margin at each end."""
    placed = _placed(values, log)
    low, high = (np.nanmin(placed), np.nanmax(placed)) if np.isfinite(placed).any() else (0.0, 1.0)
    # Values that differ by rounding alone are drawn as level.
    is_level = high - low <= 1e-9 * abs(high)
    pad = (0.5 if whole or log else 0.05 * abs(high) or 0.05) if is_level else margin * (high - low)
    low, high = low - pad, high + pad
    if log:
        low, high = math.exp(max(low, -700)), math.exp(min(high, 700))
    ticks = _log_ticks(low, high) if log and high >= 6 * low else _round_ticks(low, high, whole)
    return Scale(low, high, ticks, "" if label is None else str(label), log)


def _placed(values: Any, log: bool) -> Floats:
    values = np.asarray(values, dtype=float)
    values = np.where(np.isfinite(values) & ((values > 0) | (not log)), values, np.nan)
    return np.log(values) if log else values


def _round_ticks(low: float, high: float, whole: bool) -> dict[float, str]:
    least = max((high - low) / INTERVALS, float(whole))
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * each for each in STEPS if unit * each >= least)
    ticks = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    decimals = max(0, -math.floor(math.log10(step)))
    largest = max(abs(low), abs(high))
    if decimals > 7 or largest > 1e12:
        return {tick: f"{tick:z.12g}" for tick in ticks}
    form = f"z{',' if largest >= SEPARATED_FROM else ''}.{decimals}f"
    return {tick: format(tick, form).replace("-", "−") for tick in ticks}


def _log_ticks(low: float, high: float) -> dict[float, str]:
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    steps = (1, 2, 5) if high < 300 * low else (1,)
    ticks = [step * 10.0**power for power in powers[:: len(powers) // 8 + 1] for step in steps]
    return {tick: in_full(tick) for tick in ticks if low <= tick <= high}
