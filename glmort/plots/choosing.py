"""What every plot lets its user choose: some ages, years or cohorts, and a linear axis."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import one_of
from glmort.arrays import Bools
from glmort.errors import OptionError, name_some
from glmort.plots.panels import HeatMap, Lines, Panel
from glmort.ranges import among

_AXES = ("age", "year", "cohort")
_MOST_CURVES = 8


def narrowed(panels: Sequence[Panel], selection: Mapping[str, Any]) -> list[Panel]:
    """The panels, cut along each axis that the selection names. Nothing is computed again."""
    result: list[Any] = list(panels)
    for name, wanted in selection.items():
        if wanted is None:
            continue
        axes = [axis for panel in result for axis in _axes_of(panel)]
        values = [axis for axis in axes if axis.name == name]
        if not values:
            known = name_some(dict.fromkeys(axis.name for axis in axes))
            remedy = f"Select by {known}." if known else "Leave it out."
            raise OptionError(f"This plot does not run along {name!r}. {remedy}")
        every = np.unique(np.concatenate(values))
        kept = every[among(name, wanted, every)]
        result = [_cut_panel(panel, name, kept) for panel in result]
        result = [panel for panel in result if not _is_emptied(panel, name)]
    return result


def scaled(panels: Sequence[Panel], log: bool) -> list[Panel]:
    """The panels, on linear vertical axes unless `log`."""
    if one_of("log", log, (True, False)):
        return list(panels)
    return [replace(each, log=False) if isinstance(each, Lines) else each for each in panels]


def surface_panels(
    values: pd.DataFrame,
    selection: Mapping[str, Any],
    *,
    some_years: Sequence[int],
    symbol: str,
    ylabel: str,
    titles: tuple[str, str, str],
    log: bool,
    marks: str = "curves",
) -> list[Panel]:
    """Values by age and year: by age in `some_years` and as a map, or over time at a few ages.

    The `titles` are of those three panels, and `marks` is "curves" or "points".
    """
    few = {
        name: selection.get(name) is not None and count <= _MOST_CURVES
        for name, count in zip(("age", "year"), values.shape, strict=True)
    }
    positive = values.where(values > 0)
    is_log = log and bool(positive.notna().any(axis=None))
    shown = positive if is_log else values
    options: dict[str, Any] = {"ylabel": ylabel, "log": is_log}
    if few["age"] and values.shape[1] > (len(values) if few["year"] else 1):
        return [
            Lines(
                curves=shown.T.add_prefix("age "), title=_naming(titles[2], values.index), **options
            )
        ]
    options[marks] = shown if few["year"] else shown[list(some_years)]
    by_age = Lines(
        title=_naming(titles[0], values.columns) if few["year"] else titles[0], **options
    )
    if few["year"]:
        return [by_age]
    label = f"log₁₀ {symbol}" if log else symbol
    return [
        by_age,
        HeatMap(values=np.log10(positive) if log else values, label=label, title=titles[1]),
    ]


def _naming(title: str, series: pd.Index) -> str:
    """One curve has no legend, so the title says which it is."""
    return ", ".join(filter(None, [title, f"{series.name} {series[0]}" * (len(series) == 1)]))


def _labelled(value: Any) -> list[pd.Series | pd.DataFrame]:
    if isinstance(value, list | tuple):
        return [each for part in value for each in _labelled(part)]
    return [value] if isinstance(value, pd.Series | pd.DataFrame) else []


def _axes_of(panel: Any) -> list[pd.Index]:
    parts = _labelled([getattr(panel, each.name) for each in fields(panel)])
    return [axis for part in parts for axis in part.axes if _is_axis(axis)]


def _is_emptied(panel: Panel, name: str) -> bool:
    lengths = [len(axis) for axis in _axes_of(panel) if axis.name == name]
    return bool(lengths) and not any(lengths)


def _is_axis(axis: pd.Index) -> bool:
    return axis.name in _AXES and pd.api.types.is_numeric_dtype(axis)


def _cut_panel(panel: Any, name: str, kept: np.ndarray) -> Any:
    def inside(axis: pd.Index) -> Bools | slice:
        return axis.isin(kept) if axis.name == name else slice(None)

    def cut(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [cut(part) for part in value]
        if not isinstance(value, pd.Series | pd.DataFrame):
            return value
        return value.loc[tuple(map(inside, value.axes))]

    return replace(panel, **{each.name: cut(getattr(panel, each.name)) for each in fields(panel)})
