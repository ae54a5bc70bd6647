"""Tables by age group, at single ages.

Such a table shows each group's yearly rate at each of its ages. It is valued and closed on the
rates that `glmort.ages.splitting` gives, which vary within a group.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from glmort.ages import AgeGrid, age_label, splitting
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
    return Rates(q, m, rates.first_age, rates.open_ended)


def has_open_rate(rates: Rates) -> bool:
    return rates.open_ended and bool(np.any((rates.q[-1] > 0) & (rates.q[-1] < 1)))


def split_all(rates: Rates) -> Rates:
    """The rates at single ages. An open group that has a rate is split too, and so closed."""
    rates = split_groups(rates)
    if not has_open_rate(rates):
        return rates
    tail = open_tail(rates.first_age + len(rates.m) - 1, rates.m)
    return Rates(
        np.concatenate([rates.q[:-1], q_from_m(tail)]),
        np.concatenate([rates.m[:-1], tail]),
        rates.first_age,
    )


def open_tail(first: int, m: Floats) -> Floats:
    """The m at each age of the open group that is the last row of `m`, up to a certain death."""
    before = m[-2] if len(m) > 1 else np.full_like(m[-1], np.nan)
    tail = np.where(np.isinf(m[-1]), np.inf, splitting.split_open(first, m[-1], before))
    tail[-1] = np.where(np.isnan(tail[-1]), np.nan, np.inf)
    return tail


def keeping_groups(adjusted: Rates, source: Rates) -> Rates | None:
    """The `adjusted` rates in the groups of their `source`; None if they now vary within one."""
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
    return table._with(table._rates.in_groups(grid), table.name)


def rates_of(table: Any) -> Rates:
    """The inside of a life table or a prospective table, for the rest of the package."""
    return table._rates


def at_single_ages(table: Any) -> Any:
    """A table, a select table or scenarios with every group split, an open one included."""
    return table._split


def ungrouped(table: Any) -> Any:
    """A table or scenarios with every closed group split."""
    return table._ungrouped()


def with_open_rate(table: Any, m: Floats) -> Any:
    """A table whose open group, where death was merely certain, has this central rate."""
    rates = table._rates
    m = np.where((rates.q[-1] == 1) & (m > 0), m, rates.m[-1])
    q, m = np.concatenate([rates.q[:-1], [q_from_m(m)]]), np.concatenate([rates.m[:-1], [m]])
    return table._with(replace(rates, q=q, m=m), table.name)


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
