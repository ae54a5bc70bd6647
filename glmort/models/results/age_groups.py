"""A fit's rates on rows whose age groups are not those that it was fitted to.

A wider row has the mean of the rates at its ages, weighted by the years that a stationary
population lives at each. A model with ``C(age)`` knows only its own groups, and gives each age the
level of the group that holds it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from glmort.ages import splitting
from glmort.arrays import Bools, Floats, Ints
from glmort.errors import DataError, counted
from glmort.models.estimation import components
from glmort.models.inputs.intervals import intervals_of, single_ages
from glmort.models.inputs.reference import is_by_group, uses_reference
from glmort.models.inputs.rows import FrameRows
from glmort.models.problem import Problem
from glmort.solver.families import Family
from glmort.tables.rates import q_from_m

if TYPE_CHECKING:
    from glmort.models.results.prediction import Band, RowRates


def is_by_level(problem: Problem) -> bool:
    """Whether the formula has a value only for the fitted ages or groups."""
    return any("age" in piece.indexes for piece in problem.design.all_pieces)


def splits_along_reference(problem: Problem) -> bool:
    """Whether the reference shapes the rates within the fitted groups."""
    rows = problem.sample.rows
    if rows.reading.as_first_age or not uses_reference(problem.design.formula, rows.reference):
        return False
    assert rows.reference is not None
    return not is_by_group(rows.reference)


def on_any_ages(
    problem: Problem, rows: FrameRows, rates_on: Callable[[FrameRows], RowRates]
) -> RowRates:
    """`rates_on` gives the rates of rows that are single ages or fitted groups."""
    fitted = problem.sample.rows
    rows, grid = rows.read_as(fitted.reading), fitted.reading.grid
    has_groups = grid is not None and grid.has_intervals and not fitted.reading.as_first_age
    by_level = has_groups and is_by_level(problem)
    reads_age = "age" in fitted.sources(problem.design.formula.variables)
    if not (reads_age and rows.has_numbers("age")) or (rows.age_widths is None and not by_level):
        return rates_on(rows)
    age = rows.column("age")
    widths = np.ones(len(age)) if rows.age_widths is None else rows.age_widths
    known_ages = fitted.reading.with_open_group(fitted.column("age"))
    grid = grid.among(known_ages) if grid is not None and has_groups else None
    is_other = widths != (1 if grid is None else grid.width_at(age))
    groups = list(intervals_of(age, np.where(is_other, widths, 1)))
    if not groups and not by_level:
        return rates_on(rows)
    pooling = _Pooling(len(age), groups)
    parents, ages = pooling.parents, np.concatenate([age[pooling.kept], *pooling.ages])
    widths = np.append(widths[pooling.kept], np.ones(len(ages) - len(pooling.kept)))
    frame = rows.to_frame().iloc[parents].assign(age=ages).drop(columns="cohort", errors="ignore")
    single = FrameRows(frame, None, rows.reference, rows.reading, widths)
    if by_level and grid is not None:
        single = single.in_groups(grid)
    known = ~pooling.is_spare | _has_rate(problem, single)
    rates = pooling.pooled(rates_on(single.only(np.flatnonzero(known))), known)
    if pooling.is_cut_short.any():
        raise DataError(
            f"The fit lacks rates for too much of the open age group in "
            f"{counted(int(pooling.is_cut_short.sum()), 'row')}: "
            f"{rows.describe(pooling.is_cut_short)}. Leave that group out, or use a model and a "
            "reference that reach the oldest ages."
        )
    return rates


def _has_rate(problem: Problem, rows: FrameRows) -> Bools:
    """Which of the oldest ages the model's levels, cohorts and reference reach."""
    known = np.ones(len(rows), dtype=bool)
    if is_by_level(problem):
        known &= np.isin(rows.column("age"), problem.sample.rows.column("age"))
    for term in components.index_terms(problem, "cohort"):
        known &= rows.column("cohort") >= term.times.min()
    if uses_reference(problem.design.formula, rows.reference):
        known &= rows.reference_rates("q") < 1
    return known


class _Pooling:
    """The rows that are `kept` as they are, and then each age of the others, by group."""

    def __init__(self, size: int, groups: list[tuple[int, float, Ints]]) -> None:
        self._size, self._groups = size, groups
        is_kept = np.ones(size, dtype=bool)
        for _, _, at in groups:
            is_kept[at] = False
        self.kept = np.flatnonzero(is_kept)
        every = [single_ages(first, width) for first, width, _ in groups]
        pairs = list(zip(every, groups, strict=True))
        self.ages = [ages.repeat(len(at)) for ages, (_, _, at) in pairs]
        tiled = (np.tile(at, len(ages)) for ages, (_, _, at) in pairs)
        self.parents = np.concatenate([self.kept, *tiled])
        # The ages that an open group may do without.
        spare = (
            (ages > first) & np.isinf(width)
            for ages, (first, width, _) in zip(self.ages, groups, strict=True)
        )
        self.is_spare = np.concatenate([np.zeros(len(self.kept), bool), *spare])
        self.is_cut_short = np.zeros(size, dtype=bool)

    def pooled(self, rates: RowRates, known: Bools) -> RowRates:
        def mean(family: Family, eta: Floats, values: Floats | None = None) -> Floats:
            every = np.full((2, len(known)), np.nan)
            every[:, known] = eta, eta if values is None else values
            return self._means(family, *every)[0 if values is None else 1]

        def band(level: float, of_link: bool) -> Band:
            """The errors at the ages of a group are taken to move together."""
            own = rates.band(level, of_link)
            centre, lower, upper = (mean(own.family, e) for e in (own.centre, own.lower, own.upper))
            error = mean(own.family, own.centre, own.error)
            return own._replace(centre=centre, error=error, lower=lower, upper=upper)

        return rates._replace(eta=mean(rates.family, rates.eta), band=band)

    def _means(self, family: Family, eta: Floats, values: Floats) -> Floats:
        """The linear predictor of each row, and the mean of some `values` over its deaths."""
        result, start = np.empty((2, self._size)), len(self.kept)
        result[:, self.kept] = eta[:start], values[:start]
        for ages, (_, width, at) in zip(self.ages, self._groups, strict=True):
            own, start = slice(start, start + len(ages)), start + len(ages)
            with np.errstate(all="ignore"):
                m = family.m(eta[own]).reshape(-1, len(at))
                if np.isinf(width):
                    m = splitting.never_falling(ages[:: len(at)], m)
                lived = partial(splitting.years_lived, is_open=np.isinf(width))
                rate, shares = splitting.group_rate(m, lived)
                deaths = np.nan_to_num(shares * m, posinf=0.0)
                total = np.nansum(deaths * values[own].reshape(m.shape), axis=0)
                natural = rate if family.natural == "m" else q_from_m(rate)
                result[:, at] = family.eta(natural), total / deaths.sum(axis=0)
            self.is_cut_short[at] = np.isnan(rate) & ~np.isnan(m[0]) & np.isinf(width)
        return result
