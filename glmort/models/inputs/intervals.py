"""How a fit reads age groups: in the terms of its formula, and in its reference table.

A number that a term computes from age is averaged over a group's ages, and so is the reference's
rate. The weights come from the fitted data (see `glmort.ages.mix`) and are kept with the fit, so
its rate for a group is the same in predictions, tables and forecasts.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid, splitting
from glmort.ages.mix import AgeMix
from glmort.arrays import Bools, Floats, Ints
from glmort.formula import Rows, Within
from glmort.models.inputs.reference import Reference, look_up, tables_for
from glmort.tables.groups import at_single_ages, rates_of
from glmort.tables.rates import q_from_m

# A population with fewer deaths than this takes the mix of ages of the whole data.
_FEWEST_DEATHS = 200
_MOST_POPULATIONS = 100
_LARGEST_SHIFT = 1.5
_NEGLIGIBLE = 1e-9


class AgedRows(Rows, Protocol):
    @property
    def age_widths(self) -> Floats | None:
        """The years of age that each row covers; None if that is always one."""

    def has(self, name: str) -> bool: ...


@dataclass(frozen=True, eq=False)
class FittedMix:
    """The mix of ages of the whole data, in column 0, and then of each of the `populations`.

    An open group's log m lies above the reference's by its `reference_levels`, which only sets how
    old its members are. The `offsets` are a constant and a slope in time, each by group and column,
    that are added to the linear predictor (see `glmort.models.estimation.group_offsets`).
    """

    mix: AgeMix
    populations: pd.DataFrame
    in_terms: bool
    reference_levels: Floats
    offsets: Floats

    def columns(self, rows: AgedRows) -> Ints:
        names = list(self.populations.columns)
        if self.populations.empty or not all(map(rows.has, names)):
            return np.zeros(len(rows), dtype=int)
        known, asked = (
            pd.MultiIndex.from_arrays([np.asarray(column(name), dtype=object) for name in names])
            for column in (self.populations.__getitem__, rows.column)
        )
        return known.get_indexer(asked) + 1


def centuries(rows: Rows) -> Floats:
    """The time in which offsets have their slope."""
    return (rows.column("year") - 2000) / 100


@dataclass(frozen=True, eq=False)
class AgeReading:
    """The `grid` of a fit's data, and what lies within its groups if the model needs that.

    A fit saved in format 1 reads every group `as_first_age`.
    """

    grid: AgeGrid | None = None
    fitted: FittedMix | None = None
    as_first_age: bool = False

    def with_open_group(self, ages: Ints) -> Ints:
        """The fitted ages, and an open group that was left out but whose ages are known."""
        if self.fitted is None or not self.fitted.mix.grid.open_ended:
            return ages
        return np.union1d(ages, self.fitted.mix.grid.ages[-1:])

    def widths(self, age: Any) -> Floats | None:
        """The widths of rows whose ages are bare numbers.

        They are the fitted groups if each is the first age of one, and otherwise single ages.
        """
        grid = self.grid
        if grid is None or not grid.has_intervals or not np.isin(age, grid.ages).all():
            return None
        return grid.width_at(age)


def intervals_of(age: Any, widths: Floats | None) -> Iterator[tuple[int, float, Ints]]:
    """The first age and width of each group, with the positions of its rows."""
    for width in () if widths is None else np.unique(widths[widths > 1]):
        for first in np.unique(age[widths == width]):
            yield int(first), width, np.flatnonzero((age == first) & (widths == width))


def single_ages(first: int, width: float) -> Ints:
    """The ages that stand for a group."""
    return first + np.arange(splitting.open_ages(first) if np.isinf(width) else int(width))


def fit_mix(
    rows: AgedRows,
    grid: AgeGrid,
    deaths: Floats,
    exposure: Floats | None,
    keys: list[str],
    *,
    in_terms: bool,
    reference: Reference | None,
) -> FittedMix:
    """Learn the mix of ages from deaths and central exposures or, without those, from rates."""
    age = rows.column("age")
    grid, lived = grid.among(age).filled(), np.ones(len(age)) if exposure is None else exposure
    populations = _populations(rows, keys, deaths)
    count = len(populations) + 1
    zeros = np.zeros(count), np.zeros((2, len(grid.ages), count))
    fitted = FittedMix(None, populations, in_terms, *zeros)  # type: ignore[arg-type]
    columns, groups = fitted.columns(rows), np.searchsorted(grid.ages, age)

    def totals(values: Floats) -> Floats:
        sums = np.bincount(groups * count + columns, values, len(grid.ages) * count)
        sums = sums.reshape(-1, count)
        sums[:, 0] = sums.sum(axis=1)
        return sums

    years = totals(lived)
    years[years <= 0] = np.nan
    per_row = years / np.maximum(totals(np.ones(len(age))), 1)
    rates = totals(deaths) / years
    mix = AgeMix.of(grid, rates, per_row * (np.nan if exposure is None else 1))
    fitted = replace(fitted, mix=mix)
    if not grid.open_ended or reference is None:
        return fitted
    last = np.flatnonzero(age == grid.ages[-1])
    levels = _reference_levels(rows, reference, mix, last, columns[last], lived[last])
    return replace(fitted, reference_levels=levels)


def _populations(rows: AgedRows, keys: list[str], deaths: Floats) -> pd.DataFrame:
    if not keys:
        return pd.DataFrame()
    frame = pd.DataFrame({name: np.asarray(rows.column(name)) for name in keys})
    frame = frame.loc[:, frame.nunique().between(2, _MOST_POPULATIONS)]
    if frame.columns.empty:
        return pd.DataFrame()
    totals = pd.Series(deaths).groupby([frame[name] for name in frame], sort=False).sum()
    return totals[totals >= _FEWEST_DEATHS].nlargest(_MOST_POPULATIONS).index.to_frame(index=False)


def _reference_levels(
    rows: AgedRows, reference: Reference, mix: AgeMix, last: Ints, columns: Ints, lived: Floats
) -> Floats:
    """By how much the reference's log m must rise to give each population's open group its rate."""
    ages, every = single_ages(mix.grid.ages[-1], np.inf), np.arange(len(mix.growth))
    m = pd.DataFrame(_at_ages(rows, reference, last, ages)).ffill().to_numpy()
    m = np.minimum(m, np.where(np.isinf(m), splitting.CERTAIN_DEATH, np.inf))
    shares = ((columns[:, None] == every) | (every == 0)) * (lived * ~np.isnan(m[0]))[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        usual = np.nan_to_num(m) @ shares / shares.sum(axis=0)
    own = mix.rates(ages, every)
    rate = splitting.mean_rate(own, mix.exposures(ages, every, own))
    usual = np.where(usual[0] > 0, usual, np.nan)
    ramp = np.ones((len(ages), 1))
    return np.nan_to_num(splitting.tilt_to(rate, usual, ramp, mix.growth, _LARGEST_SHIFT))


def within_groups(rows: AgedRows, fitted: FittedMix | None) -> Within | None:
    """The single ages that the rows' groups stand for in a formula; None if there are no groups."""
    if fitted is None or not fitted.in_terms:
        return None
    age, parts, offsets = rows.column("age"), [], np.zeros(len(rows))
    columns = fitted.columns(rows)
    for first, width, at in intervals_of(age, rows.age_widths):
        ages = single_ages(first, width)
        offsets[at], slope = fitted.offsets[:, fitted.mix.grid.containing(first), columns[at]]
        if slope.any():
            offsets[at] += slope * centuries(rows)[at]
        if np.isfinite(width):
            weights = fitted.mix.term_weights(ages, np.zeros(1, int)).repeat(len(at), axis=1)
        else:
            weights = fitted.mix.term_weights(ages, columns[at])
        count = np.flatnonzero(weights.max(axis=1) > _NEGLIGIBLE)[-1] + 1
        parts.append((at.repeat(count), np.tile(ages[:count], len(at)), weights[:count].T.ravel()))
    if not parts:
        return None
    parents, ages, weights = map(np.concatenate, zip(*parts, strict=True))
    starts = np.flatnonzero(np.diff(parents, prepend=-1))
    typical = age.copy()
    typical[parents[starts]] = np.rint(np.add.reduceat(weights * ages, starts))
    return Within(
        AtAges(rows, np.arange(len(age)), typical),
        AtAges(rows, parents, ages),
        parents[starts],
        starts,
        weights,
        offsets if fitted.offsets.any() else None,
    )


@dataclass(frozen=True, eq=False)
class AtAges:
    """Some of the `rows`, each perhaps several times, at other ages."""

    rows: Rows
    positions: Ints
    ages: Ints

    def __len__(self) -> int:
        return len(self.ages)

    def column(self, name: str) -> Any:
        return self.ages if name == "age" else self.rows.column(name).take(self.positions)

    def describe(self, which: Bools) -> str:
        return self.rows.describe(np.isin(np.arange(len(self.rows)), self.positions[which]))

    def within(self) -> None:
        return None


def reference_rates(rows: AgedRows, reference: Reference, reading: AgeReading, kind: str) -> Floats:
    """The reference's "m" or "q" over the ages of each row, and NaN where it has none."""
    age, widths = rows.column("age"), rows.age_widths
    rates, is_own = np.empty(len(age)), np.zeros(len(age), dtype=bool)
    for table, at in tables_for(reference, rows.column):
        split = table if reading.as_first_age else at_single_ages(table)
        rates[at] = look_up(split, rows.column, at, age[at], kind)
        own = rates_of(getattr(table, "ultimate", table))
        if widths is not None and split is not table:
            # The table's own rate serves where it has the very same group.
            same = (own.grid.width_at(age[at]) == widths[at]) & (widths[at] > 1)
            same = np.arange(len(age))[at][same & (own.is_central | np.isinf(widths[at]))]
            rates[same], is_own[same] = look_up(table, rows.column, same, age[same], kind), True
    for first, width, at in intervals_of(
        age, None if widths is None else np.where(is_own, 1, widths)
    ):
        m = _group_rates(rows, reference, reading.fitted, at, first, width)
        rates[at] = m if kind == "m" else q_from_m(m)
    return rates


def _group_rates(
    rows: AgedRows,
    reference: Reference,
    fitted: FittedMix | None,
    at: Ints,
    first: int,
    width: float,
) -> Floats:
    ages = single_ages(first, width)

    def lived(m: Floats) -> Floats:
        if fitted is None or fitted.mix.grid.width_at(first) != width:
            return splitting.years_lived(m, is_open=np.isinf(width))
        columns = fitted.columns(rows)[at]
        return fitted.mix.exposures(ages, columns, m * np.exp(fitted.reference_levels[columns]))

    return splitting.group_rate(_at_ages(rows, reference, at, ages), lived)[0]


def _at_ages(rows: AgedRows, reference: Reference, at: Ints, ages: Ints) -> Floats:
    """The reference's m at these ages, with a column for each of the rows `at` these positions."""
    m = np.empty((len(ages), len(at)))
    for table, own in tables_for(reference, lambda name: rows.column(name)[at]):
        cells = np.broadcast_to(ages[:, None], (len(ages), len(at[own])))
        found = look_up(at_single_ages(table), rows.column, at[own], cells, "m")
        # Certain death in a group only says that the table has no rate for it.
        grid = rates_of(getattr(table, "ultimate", table)).grid
        is_unknown = (
            np.isinf(found) & (grid.widths[-1] > 1) & (cells < grid.ages[-1] + grid.spans[-1])
        )
        m[:, own] = np.where(is_unknown, np.nan, found)
    return m
