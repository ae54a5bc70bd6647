"""Scaling, shifting and blending rates."""

from numbers import Real
from typing import Any

import numpy as np

from glmort.ages.open_group import OpenLife
from glmort.arguments import one_of, whole_number
from glmort.arrays import Floats, Ints
from glmort.errors import OptionError, TableError, name_some
from glmort.tables.labelled import OLDEST_AGE, by_age
from glmort.tables.lifetimes import lacking
from glmort.tables.rates import Rates, m_from_q, q_from_m, without_repeated_deaths


def factors_by_age(factor: Any, ages: Ints) -> Floats:
    """One checked factor for each age, from a number or a series by age."""
    if isinstance(factor, Real):
        factors = np.full(len(ages), float(factor))
    elif hasattr(factor, "keys"):
        factors = by_age(factor, "factor").reindex(ages).to_numpy()
    else:
        raise OptionError(f"factor must be a number or a Series by age, not {factor!r}.")
    wrong = ~(np.isfinite(factors) & (factors >= 0))
    if wrong.any():
        raise OptionError(
            f"factor is missing, negative or infinite at ages {name_some(ages[wrong])}. "
            "Give one for every age: 1 leaves a rate as it is, and 0.8 lowers it by 20%."
        )
    return factors


def scaled_q(q: Floats, factors: Floats, kind: str) -> Floats:
    """The probabilities once q or m is multiplied; a certain death stays certain."""
    with np.errstate(invalid="ignore"):
        if one_of("kind", kind, ("q", "m")) == "q":
            return np.where(q == 1, 1.0, np.minimum(q * factors, 1.0))
        return np.where(q == 1, 1.0, q_from_m(m_from_q(q) * factors))


def scaled(rates: Rates, factor: Any, kind: str) -> Rates:
    """The rates multiplied by a number or by a series by age."""
    factors = factors_by_age(factor, rates.first_age + np.arange(len(rates.q)))
    q, life = scaled_q(rates.q.T, factors, kind).T, rates.open_life
    return Rates.of_q(q, rates.first_age, rates.open_ended, life and life.scaled(factors[-1]))


def shifts_by_age(years: Any) -> Floats:
    """One checked shift for each age from 0, which is NaN before the first that a series lists."""
    ages = np.arange(OLDEST_AGE + 1)
    if isinstance(years, int):
        shifts = np.full(len(ages), float(years))
    elif hasattr(years, "keys"):
        shifts = by_age(years, "years").reindex(ages).ffill().to_numpy()
    else:
        raise OptionError(f"years must be a whole number or a Series by age, not {years!r}.")
    if not (np.isnan(shifts) | (np.isfinite(shifts) & (shifts == np.round(shifts)))).all():
        raise OptionError("Each shift in years must be a whole number. Round them.")
    return shifts


def shifted(rates: Rates, years: Any) -> Rates:
    """The rates of ages that many `years` older, up to the first age that takes the last rate."""
    ages, shifts = np.arange(OLDEST_AGE + 1), shifts_by_age(years)
    rows, last = ages + shifts - rates.first_age, len(rates.q) - 1
    inside = np.flatnonzero((rows >= 0) & (rows <= last))
    if not inside.size:
        raise TableError("This shift takes every age out of the table. Give a smaller one.")
    beyond = np.flatnonzero(rows[inside[0] :] >= last)
    taken = rows[inside[0] :][: beyond[0] + 1 if beyond.size else None]
    if taken[-1] > last and not np.any(rates.q[-1] == 1):
        taken = taken[:-1]
    sources = np.clip(taken, 0, last).astype(int)
    q, m = rates.q[sources], rates.m[sources]
    q[taken < 0] = m[taken < 0] = np.nan
    still_open = rates.open_ended and bool(sources[-1] == last)
    return Rates(q, m, int(inside[0]), still_open, open_life=rates.open_life)


def blended(first: Any, second: Any, weight: Any, age: int | None) -> Rates:
    """Two tables mixed, on the years of the first and on the ages where both say who dies."""
    if not isinstance(weight, Real) or not 0 <= float(weight) <= 1:
        raise OptionError(f"weight is a share between 0 and 1 (0.6 for 60%), not {weight!r}.")
    tables = first, second
    youngest = max(table.ages[0] for table in tables)
    unclosed = [table for table in tables if not table.closed]
    oldest = min((t.ages[-1] for t in unclosed), default=max(t.ages[-1] for t in tables))
    if age is not None:
        if not youngest <= whole_number("age", age) <= oldest:
            raise lacking(next(t for t in tables if age not in t.ages), age)
        youngest = int(age)
    if youngest > oldest:
        raise TableError("The tables have no age in common. Blend tables that overlap.")
    ages = np.arange(youngest, oldest + 1)
    one, other = (_until(table, ages, getattr(first, "years", None)) for table in tables)
    share = float(weight) if age is None else _surviving_share(one, other, float(weight))
    q = np.where(one == other, one, np.minimum(share * one + (1 - share) * other, 1.0))
    open_ended = any(table.open_ended and table.ages[-1] == oldest for table in unclosed)
    lives = [t._rates.open_life if t.open_ended and t.ages[-1] == oldest else None for t in tables]
    life = OpenLife.mean(lives, [float(weight), 1 - float(weight)]) if all(lives) else None
    return without_repeated_deaths(Rates.of_q(q, youngest, open_ended, life).trimmed())


def _until(table: Any, ages: Ints, years: Ints | None) -> Floats:
    """A table's rates at these ages; past a closed table's last age, death stays certain."""
    held = np.minimum(ages, table.ages[-1])
    return table.lookup(held) if years is None else table.lookup(held[:, None], years)


def _surviving_share(one: Floats, other: Floats, weight: float) -> Floats:
    """The share of the first population among the survivors of each cohort."""
    share = np.full(one.shape, weight)
    for row in range(1, len(one)):
        first, second = (
            share[row - 1] * (1 - one[row - 1]),
            (1 - share[row - 1]) * (1 - other[row - 1]),
        )
        with np.errstate(invalid="ignore"):
            left = np.where(first + second == 0, share[row - 1], first / (first + second))
        # A year older is a year later, and the mix of a cohort that starts older is unknown.
        share[row] = left if one.ndim == 1 else np.append(np.nan, left[:-1])
    return share
