"""The scales, ticks, labels and legend of a pair of axes."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Above every calendar year, which must never be written 2,012.
SEPARATED_FROM = 10_000
_TITLE_CHARACTERS_PER_INCH = 13
_MARGIN_INCHES = 1.0
_DIGITS_ACROSS_PER_INCH = 8
# The most intervals between ticks, and their round sizes.
INTERVALS, STEPS = 6, [1, 2, 5, 10]


def label(axes: Axes, title: str, xlabel: object, ylabel: object) -> None:
    """Name the axes, and wrap the title at the panel's width."""
    width = round((_inches_across(axes) - _MARGIN_INCHES) * _TITLE_CHARACTERS_PER_INCH)
    axes.set_title(textwrap.fill(title, width))
    axes.set_xlabel("" if xlabel is None else str(xlabel))
    axes.set_ylabel("" if ylabel is None else str(ylabel))


def legend(owner: Axes | Figure, handles: Mapping[str, Any], **options: Any) -> None:
    """A legend, named afterwards since matplotlib 3.9 drops names that open with an underscore."""
    drawn = owner.legend(list(handles.values()), [""] * len(handles), **options)
    for text, name in zip(drawn.get_texts(), handles, strict=True):
        text.set_text(name)


def linear_ticks(axis: Axis, values: pd.Index | None = None) -> None:
    """Whole ticks for whole `values`, and thousands separated in place of an exponent."""
    from matplotlib import ticker

    is_whole = values is not None and pd.api.types.is_integer_dtype(values)
    if isinstance(axis.get_major_locator(), ticker.AutoLocator):
        fewest = 1 if is_whole else 3
        axis.set_major_locator(
            ticker.MaxNLocator(INTERVALS, integer=is_whole, steps=STEPS, min_n_ticks=fewest)
        )
    largest = max(abs(axis.get_view_interval()))
    if largest < SEPARATED_FROM or not isinstance(
        axis.get_major_formatter(), ticker.ScalarFormatter
    ):
        return
    axis.set_major_formatter(in_full)
    if axis.axis_name == "x":
        room = _inches_across(axis.axes) * _DIGITS_ACROSS_PER_INCH
        axis.get_major_locator().set_params(
            nbins=max(2, int(room / len(f"{largest:,.0f}"))), min_n_ticks=1 if is_whole else 2
        )


def logarithmic_ticks(axis: Axis) -> None:
    """Plain numbers, and enough of them however narrow the range."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if high < 6 * low:
        axis.set_major_locator(ticker.MaxNLocator(INTERVALS, steps=STEPS))
    elif high < (300 if axis.axis_name == "y" else 50) * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    elif axis.axis_name == "x":
        widest = max(len(in_full(10.0 ** int(math.log10(end)))) for end in (low, high))
        room = _inches_across(axis.axes) * _DIGITS_ACROSS_PER_INCH
        stride = math.ceil(math.log10(high / low) * widest / room)
        powers = range(math.ceil(math.log10(low)), math.floor(math.log10(high)) + 1, stride)
        axis.set_major_locator(ticker.FixedLocator([10.0**power for power in powers]))
    axis.set_major_formatter(in_full)
    axis.set_minor_locator(ticker.NullLocator())


def in_full(tick: float, _position: int = 0) -> str:
    """A tick without an exponent, unless it is extreme."""
    if 1e-7 <= abs(tick) < 1e-4:
        return f"{tick:.12f}".rstrip("0")
    return f"{tick:z,.14g}"


def _inches_across(axes: Axes) -> float:
    return axes.figure.get_figwidth() / axes.get_gridspec().ncols
