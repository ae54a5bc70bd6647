"""Observed over expected deaths in groups of rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy  # It loads each of its parts on first use.

from glmort.arguments import listed, whole_number
from glmort.arrays import Floats
from glmort.diagnostics.coordinates import TIME_SCALES, time_scales
from glmort.diagnostics.observations import Observations
from glmort.diagnostics.residual import ratio, standardised, variances
from glmort.errors import DataError, OptionError, name_some
from glmort.plots import Bars, Lines, Panel

_RATIO = "observed / expected deaths"
_MOST_BARS = 20
_MOST_NUMERIC_BARS = 12
_MOST_VALUES_UNBINNED = 30
_DEFAULT_BINS = 10


def group_keys(frame: pd.DataFrame, by: str | Sequence[str], bins: int | None) -> list[pd.Series]:
    """The columns named, with those that are measurements cut into bins of equal size."""
    names = listed(by)
    scales = time_scales(frame) if "cohort" in names else pd.DataFrame()
    unknown = [name for name in names if name not in list(frame) and name not in list(scales)]
    if unknown or not names or len(set(names)) < len(names):
        known = dict.fromkeys([*frame, *time_scales(frame.head(1))])
        raise OptionError(
            f"by= must name distinct columns of the data, not [{name_some(map(repr, names))}]. "
            f"Choose from {name_some(known, most=30)}."
        )
    bins = None if bins is None else whole_number("bins", bins, minimum=1)
    columns = [frame[name] if name in frame else scales[name] for name in names]
    return [_binned(column.reset_index(drop=True), bins) for column in columns]


def totals(observations: Observations, keys: list[pd.Series]) -> pd.DataFrame:
    """Sums by group, in which a row counts as many times as its weight."""
    variance = variances(observations, observations.expected)
    parts = {
        "exposure": observations.rate_base,
        "deaths": observations.deaths,
        "expected": observations.expected,
        "variance": observations.weighted(variance),
    }
    if observations.amounts is not None:
        parts["spread"] = observations.expected * observations.amounts.sizes
    rows = pd.DataFrame({name: observations.weighted(part) for name, part in parts.items()})
    sums = rows.groupby(keys, observed=True, dropna=False).sum()
    if observations.amounts is None:
        return sums
    unit, size = observations.unit, ratio(sums.pop("spread"), sums["expected"], 1.0)
    return (sums * unit).assign(variance=sums["variance"] * unit**2, size=size * unit)


def count_interval(deaths: Floats, level: float) -> tuple[Floats, Floats]:
    """The exact interval of the mean of a Poisson count, which need not be whole."""
    tail = (1 - level) / 2
    fewest = np.where(deaths > 0, scipy.special.gammaincinv(np.maximum(deaths, 1e-9), tail), 0)
    return fewest, scipy.special.gammaincinv(deaths + 1, 1 - tail)


def with_ratio(sums: pd.DataFrame, level: float) -> pd.DataFrame:
    """Add observed over expected deaths, its exact Poisson interval, and the Pearson residual.

    Deaths that vary k times as much as Poisson's count as 1/k of a death each in the interval.
    By amounts, k is the `size` of the sums.
    """
    deaths, expected = sums["deaths"].to_numpy(), sums["expected"].to_numpy()
    variance = sums["variance"].to_numpy()
    size = sums["size"] if "size" in sums else np.maximum(ratio(variance, expected, 1.0), 1)
    fewest, most = (count * size for count in count_interval(deaths / size, level))
    return sums.drop(columns=["variance", "size"], errors="ignore").assign(
        estimate=ratio(deaths, expected),
        lower=ratio(fewest, expected),
        upper=ratio(most, expected),
        residual=standardised(deaths - expected, variance),
    )


def ratio_panel(table: pd.DataFrame, level: float) -> Panel:
    """Observed over expected deaths by group, with intervals."""
    by = ", ".join(map(str, table.index.names))
    title = f"Observed over expected by {by}, with {level * 100:g}% intervals"
    if len(table) > _MOST_NUMERIC_BARS and pd.api.types.is_numeric_dtype(table.index):
        return _ratios_along(table, title)
    if len(table) > _MOST_BARS:
        table = table.iloc[np.sort(np.argsort(-table["expected"].to_numpy())[:_MOST_BARS])]
        title += f": the {_MOST_BARS} largest groups"
    labels = [", ".join(map(str, key)) if isinstance(key, tuple) else key for key in table.index]
    table = table.set_axis(pd.Index(labels, name=by))
    interval = table["lower"], table["upper"]
    return Bars(
        values=table["estimate"], interval=interval, marks={"": 1}, xlabel=_RATIO, title=title
    )


def _ratios_along(table: pd.DataFrame, title: str) -> Panel:
    # Where next to no deaths are expected, ratio and interval are huge and would flatten the rest.
    estimate, is_telling = table["estimate"], table["expected"] >= 1
    telling = table[is_telling] if is_telling.any() else table
    top = max(1.5 * telling["upper"].quantile(0.75), 1.1 * telling["estimate"].max())
    points = {"": estimate.where(estimate <= top)}
    if (estimate > top).any():
        points["above the scale"] = estimate.where(estimate > top).clip(upper=top)
    lower, upper = (table[side].clip(upper=top).rename("") for side in ("lower", "upper"))
    return Lines(
        points=pd.DataFrame(points),
        bands=[(lower, upper)],
        levels={"": 1},
        ylabel=_RATIO,
        title=title,
    )


def _binned(column: pd.Series, bins: int | None) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(column) or pd.api.types.is_bool_dtype(column):
        return column
    if bins is None and column.name in TIME_SCALES:
        return whole_years(column)
    if column.nunique() <= (bins or _MOST_VALUES_UNBINNED):
        return column
    if np.isinf(column).any():
        raise DataError(f"{column.name!r} has infinite values, which no bin holds. Correct them.")
    return pd.qcut(column, bins or _DEFAULT_BINS, duplicates="drop")


def whole_years(column: pd.Series) -> pd.Series:
    """An age or a date in years, rounded down."""
    floored = column if pd.api.types.is_integer_dtype(column) else np.floor(column)
    return floored if floored.hasnans else floored.astype(np.int64)
