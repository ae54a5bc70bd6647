"""Survival over any span of time, from yearly probabilities of death.

A table says who reaches each birthday. Between birthdays an assumption says which function of
the survivors l is a straight line: l itself ("uniform"), log l ("constant_force") or 1 / l
("balducci"). Under the last two a certain death is immediate: a life that starts within such a
year is alive at that instant alone.

The arrays here have consecutive ages on their last axis. A missing rate gives NaN in every result
that needs it, and no result needs a rate past a certain death.
"""

import numpy as np
from numpy.typing import ArrayLike

from glmort.arguments import one_of
from glmort.arrays import Floats, Ints

ASSUMPTIONS = ("uniform", "constant_force", "balducci")

# Twelve twelfths must reach a birthday, and not ask for the rate of the year after it.
_ROUNDING = 1e-10


def split_age(age: ArrayLike) -> tuple[Ints, Floats]:
    """Split ages into whole years and the fraction beyond them.

    >>> split_age([60.25, 61 - 1e-13])
    (array([60, 61]), array([0.25, 0.  ]))
    """
    exact = np.asarray(age, dtype=float)
    whole = np.floor(exact + _ROUNDING)
    return whole.astype(np.int64), np.where(exact - whole < _ROUNDING, 0.0, exact - whole)


def within_year(q: Floats, fraction: Floats, assumption: str) -> Floats:
    """The probability of living from a birthday through this `fraction` of the year.

    >>> within_year(np.array(0.2), np.array([0.0, 0.5, 1.0]), "uniform")
    array([1. , 0.9, 0.8])
    """
    if one_of("assumption", assumption, ASSUMPTIONS) == "uniform":
        return 1 - fraction * q
    if assumption == "constant_force":
        return (1 - q) ** fraction
    with np.errstate(invalid="ignore"):
        return np.where(fraction == 0, 1.0, (1 - q) / (1 - q + fraction * q))


def time_within_year(q: Floats, alive: Floats, assumption: str) -> Floats:
    """The fraction of the year by which the chance of being alive has fallen to `alive`.

    >>> time_within_year(np.array(0.5), np.array([1.0, 0.75, 0.5]), "uniform")
    array([0. , 0.5, 1. ])
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        if one_of("assumption", assumption, ASSUMPTIONS) == "uniform":
            fraction = (1 - alive) / q
        elif assumption == "constant_force":
            fraction = np.log(alive) / np.log1p(-q)
        else:
            fraction = (1 - q) * (1 - alive) / (q * alive)
    return np.where(np.isfinite(fraction), fraction, 0.0)


def survivors(q: Floats) -> Floats:
    """The share that reaches each birthday: 1, then one value for each rate.

    >>> survivors(np.array([0.5, 1.0, np.nan]))
    array([1. , 0.5, 0. , 0. ])
    """
    alive = np.ones((*q.shape[:-1], q.shape[-1] + 1))
    np.cumprod(1 - q, axis=-1, out=alive[..., 1:])
    if np.isnan(alive[..., -1]).any():
        alive[np.logical_or.accumulate(alive == 0, axis=-1)] = 0.0
    return alive


def survival(q: Floats, rows: Ints, start: Floats, t: Floats, assumption: str) -> Floats:
    """The probability that each life lives `t` more years, of shape (..., lives, times).

    `q` has shape (..., rows, ages). A life follows one of the `rows`, from the fraction `start` of
    its first age; lives that share a row share the work on it. `t` has shape (lives or 1, times).

    >>> times = np.array([[0.5, 1.0, 1.5, 7.0]])
    >>> survival(np.array([[0.2, 1.0]]), np.array([0]), np.zeros(1), times, "uniform")
    array([[0.9, 0.8, 0.4, 0. ]])
    """
    one_of("assumption", assumption, ASSUMPTIONS)
    *stacked, _, count = q.shape
    first = start[:, None] if start.any() else np.zeros((1, 1))
    whole, fraction = split_age(np.minimum(first + t, count + 0.5))
    birthdays = survivors(q)
    # With the rows laid end to end, one index serves the whole stack.
    cells = rows[:, None] * (count + 1) + whole
    alive = birthdays.reshape(*stacked, -1).take(cells, axis=-1)
    if fraction.any():
        rates = np.concatenate([q, np.full_like(q[..., :1], np.nan)], axis=-1)
        rates[birthdays == 0] = 0
        # A time on a birthday must not need the next rate, so it reads a spare zero.
        rates = np.concatenate([rates.reshape(*stacked, -1), np.zeros((*stacked, 1))], axis=-1)
        needed = np.where(fraction > 0, cells, rates.shape[-1] - 1)
        alive *= within_year(rates.take(needed, axis=-1), fraction, assumption)
    if start.any():
        begun = within_year(q[..., rows, :1], first, assumption)
        alive /= np.where(begun == 0, 1.0, begun)
        if (begun == 0).any():
            alive = np.where(begun == 0, t == 0, alive)
    return alive


def years_lived(q: Floats, assumption: str = "uniform") -> Floats:
    """The mean part of a year of age that is lived by those who start it.

    >>> years_lived(np.array([0.0, 0.2, 1.0]))
    array([1. , 0.9, 0.5])
    """
    if one_of("assumption", assumption, ASSUMPTIONS) == "uniform":
        return 1 - q / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        force = -np.log1p(-q)
        lived = q / force if assumption == "constant_force" else (1 - q) * force / q
    return np.where(q == 0, 1.0, np.where(q == 1, 0.0, lived))


def expectancy(
    q: Floats, *, start: ArrayLike = 0.0, curtate: bool = False, assumption: str = "uniform"
) -> Floats:
    """The mean time left to live from the fraction `start` of the first age, of shape (...).

    It is NaN unless the rates reach a certain death.

    >>> float(expectancy(np.array([0.2, 1.0]))), float(expectancy(np.array([0.2, 0.9])))
    (1.3, nan)
    """
    first = np.asarray(start, dtype=float)[..., None]
    rates = _from_start(q, first, assumption)
    alive = survivors(rates)
    if curtate:
        # Each whole year of life ends at the same fraction of a later year of age.
        lived = alive[..., :-1] * within_year(rates, first, assumption)
        lived[..., 0] = 0
    else:
        lived = alive[..., :-1] * years_lived(rates, assumption)
        lived[..., :1] *= 1 - first
    total = np.where(alive[..., :-1] == 0, 0.0, lived).sum(axis=-1)
    return np.where(alive[..., -1] == 0, total, np.nan)


def _from_start(q: Floats, first: Floats, assumption: str) -> Floats:
    """The rates, with the first cut to the rest of its year, of which the assumption stays true."""
    if not first.any():
        return q
    begun = within_year(q[..., :1], first, assumption)
    rest = 1 - (1 - q[..., :1]) / np.where(begun == 0, 1.0, begun)
    return np.concatenate([rest, q[..., 1:]], axis=-1)
