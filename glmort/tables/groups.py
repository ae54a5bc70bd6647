"""Tables by age group, at single ages.

Such a table shows each group's yearly rate at each of its ages. It is valued and closed on the
rates that `glmort.ages.splitting` gives, which vary within a group.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from glmort.ages import AgeGrid, age_label, splitting
from glmort.ages.open_group import OpenLife, is_stationary
from glmort.arrays import Floats
from glmort.errors import TableWarning, warn
from glmort.notes import Note, worded
from glmort.tables import fractional
from glmort.tables.rates import Rates, q_from_m

# The share of lives whose end in a last group, all within a year, deserves a warning.
_MANY_LIVES = 0.05


def split_groups(rates: Rates) -> Rates:
    """The rates with each closed group split into its ages. An open group stays as it is."""
    if rates.groups is None:
        return rates
    grid = rates.grid
    m = splitting.split(grid, rates.m[grid.ages - rates.first_age], float(rates.is_central))
    q = np.where(m == rates.m, rates.q, q_from_m(m))
    return replace(rates, q=q, m=m, groups=None)


def split_all(rates: Rates) -> Rates:
    """The rates at single ages. A stationary open group is split too, and so closed."""
    rates = split_groups(rates)
    last = rates.m[-1]
    if not rates.stationary or not np.any((last > 0) & (last < np.inf)):
        return rates
    before = rates.m[-2] if len(rates.m) > 1 else np.full_like(last, np.nan)
    tail = splitting.split_open(rates.first_age + len(rates.m) - 1, last, before)
    tail[-1] = np.where(np.isnan(tail[-1]), np.nan, np.inf)
    tail = np.where(np.isinf(last), np.inf, tail)
    return Rates(
        np.concatenate([rates.q[:-1], q_from_m(tail)]),
        np.concatenate([rates.m[:-1], tail]),
        rates.first_age,
    )


def keeping_groups(adjusted: Rates, source: Rates) -> Rates | None:
    """The `adjusted` rates in the groups of their `source`; None if they now vary within one."""
    adjusted = replace(adjusted, stationary=source.stationary)
    if source.groups is None:
        return adjusted
    if (adjusted.first_age, len(adjusted.q)) != (source.first_age, len(source.q)):
        return None
    grid = source.groups
    shown = adjusted.q[grid.ages - source.first_age].repeat(grid.spans, axis=0)
    if not np.array_equal(shown, adjusted.q, equal_nan=True):
        return None
    return replace(adjusted, groups=grid, is_central=source.is_central)


def in_groups(table: Any, grid: AgeGrid) -> Any:
    """A table that shows the central rate of each group at its ages, now knowing those groups."""
    return table._with(replace(table._rates.in_groups(grid), stationary=False), table.name)


def with_open_cells(table: Any, grid: AgeGrid, cells: tuple[Floats, Floats]) -> Any:
    """A table that knows how to value its open group, from deaths and exposure by year."""
    stationary, life = is_stationary(grid, *cells), OpenLife.of(grid, *cells)
    return table._with(replace(table._rates, stationary=stationary, open_life=life), table.name)


def rates_of(table: Any) -> Rates:
    """The inside of a life table or a prospective table, for the rest of the package."""
    return table._rates


def at_single_ages(table: Any) -> Any:
    """A table or a select table with every group split, to serve as a reference.

    An open group is taken to be stationary, for want of anything better.
    """
    return table._at_every_age


def ungrouped(table: Any) -> Any:
    """A table or scenarios with every closed group split."""
    return table._ungrouped()


def with_open_rate(table: Any, m: Floats) -> Any:
    """A table whose open group, where death was merely certain, has this central rate."""
    rates = table._rates
    m = np.where((rates.q[-1] == 1) & (m > 0), m, rates.m[-1])
    q, m = np.concatenate([rates.q[:-1], [q_from_m(m)]]), np.concatenate([rates.m[:-1], [m]])
    return table._with(replace(rates, q=q, m=m, stationary=True), table.name)


def valued(table: Any) -> Any:
    """The table that lives are followed through, with a warning if it cuts many of them short."""
    if isinstance(rates := getattr(table, "_rates", None), Rates):
        _warn_of_early_end(rates)
    return table._split


def _warn_of_early_end(rates: Rates) -> None:
    if not rates.open_ended and rates.groups is None:
        return
    first, width = int(rates.grid.ages[-1]), rates.grid.widths[-1]
    q = rates.q.reshape(len(rates.q), -1)[: first - rates.first_age + 1]
    reaching = fractional.survivors(q[:-1].T)[:, -1][q[-1] == 1]
    share = np.fmax.reduce(reaching, initial=0.0)
    if width > 1 and share >= _MANY_LIVES:
        fact = (
            f"The table's last group, {age_label(first, width)}, has no rate, so everyone who "
            f"reaches it dies within a year, and {share:.0%} of lives do reach it."
        )
        remedy = worded(python=".close(gm.Kannisto())", command="--closure kannisto")
        advice = f"Give that group's central rate m, or continue the table with {remedy}."
        warn(Note("open_group_without_rate", fact, advice, age=first), TableWarning)
