"""From probabilities, central rates or survivors to checked yearly rates at single ages.

The force of mortality is constant in each cell, so q = 1 - exp(-m). Both are kept, so that the
one given comes back to the last digit.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Floats, Ints
from glmort.errors import TableError, name_some
from glmort.notes import option
from glmort.tables.labelled import OLDEST_AGE, by_age, name_cells

# Published survivors often stop without a zero: once this small a share is left, or this old.
_DIED_OUT = 1e-4
_FINAL_AGE = 110
_RESCALE = "If they are per thousand or in percent, divide them by 1000 or by 100."


@dataclass(frozen=True, eq=False)
class Rates:
    """Yearly rates with consecutive ages on the first axis, and years on the second if any."""

    q: Floats
    m: Floats
    first_age: int
    open_ended: bool = False

    @classmethod
    def of_q(cls, q: Floats, first_age: int, open_ended: bool = False) -> "Rates":
        return cls(q, m_from_q(q), int(first_age), open_ended)

    def rows(self, start: int, stop: int) -> "Rates":
        """The rates between two positions."""
        still_open = self.open_ended and stop >= len(self.q)
        return Rates(self.q[start:stop], self.m[start:stop], self.first_age + start, still_open)

    def trimmed(self) -> "Rates":
        """The rates without the ages at either end that have none."""
        known = np.flatnonzero(~np.isnan(self.q).reshape(len(self.q), -1).all(axis=1))
        if not known.size:
            raise TableError("The table would hold no rate. Check the ages and years it is given.")
        return self.rows(int(known[0]), int(known[-1]) + 1)


def m_from_q(q: Floats) -> Floats:
    """The constant force that gives these probabilities of death; infinite where q is 1."""
    with np.errstate(divide="ignore"):
        return 0.0 - np.log1p(-q)


def q_from_m(m: Floats) -> Floats:
    """The probabilities of death under these constant forces."""
    return 0.0 - np.expm1(-m)


def read_rates(
    values: pd.Series | pd.DataFrame, kind: str, open_ended: bool, age_widths: Any
) -> Rates:
    """Check labelled values of a `kind` ("q", "m" or "lx") and spread them to single ages."""
    ages = values.index.to_numpy()
    widths = _widths(ages, age_widths)
    open_ended = bool(open_ended or np.isinf(widths[-1]))
    if open_ended:
        widths[-1] = 1
    numbers = values.to_numpy()
    if (numbers < 0).any():
        raise TableError(
            f"{kind} cannot be negative: {name_cells(values, numbers < 0)}. Correct it."
        )
    if kind == "m":
        _check_central_rates(values)
        q, m = q_from_m(numbers), numbers
    else:
        q = check_probabilities(values) if kind == "q" else _from_survivors(values, open_ended)
        spans = widths.reshape(-1, *[1] * (q.ndim - 1))
        m = m_from_q(q) / spans
        q = np.where(spans == 1, q, q_from_m(m))
    repeats = widths.astype(int)
    rates = Rates(q.repeat(repeats, axis=0), m.repeat(repeats, axis=0), int(ages[0]), open_ended)
    return without_repeated_deaths(rates.trimmed()) if kind == "lx" else rates


def check_probabilities(values: pd.Series | pd.DataFrame) -> Floats:
    """The numbers of `values`, which must be probabilities or missing."""
    numbers = values.to_numpy()
    outside = (numbers < 0) | (numbers > 1)
    if outside.any():
        raise TableError(
            f"Probabilities of death lie between 0 and 1, but these do not: "
            f"{name_cells(values, outside)}. {_RESCALE} For central rates use from_m, and for "
            "survivors from_lx."
        )
    return numbers


def without_repeated_deaths(rates: Rates) -> Rates:
    """End the rates at the first of the last ages where death is certain."""
    q = rates.q.reshape(len(rates.q), -1)
    survivable = np.flatnonzero((q < 1).any(axis=1))
    after = int(survivable[-1]) + 1 if survivable.size else 0
    certain = np.flatnonzero((q[after:] == 1).any(axis=1))
    return rates.rows(0, after + int(certain[0]) + 1) if certain.size else rates


def past_certain_death(q: Floats) -> Bools:
    """The missing cells that follow a column's last rate, where that rate is 1."""
    ended = ~np.logical_or.accumulate(~np.isnan(q[::-1]), axis=0)[::-1]
    last = np.maximum((~ended).sum(axis=0, keepdims=True) - 1, 0)
    return ended & (np.take_along_axis(q, last, axis=0) == 1)


def _widths(ages: Ints, age_widths: Any) -> Floats:
    steps = np.diff(ages)
    if age_widths is None:
        if (steps != 1).any():
            gaps = (f"{ages[row]} to {ages[row + 1]}" for row in np.flatnonzero(steps != 1))
            raise TableError(
                f"Ages must be consecutive, but they go from {name_some(gaps, most=3)}. Give every "
                f"age (NaN where there is no value), or {option('age_widths')} if they are age "
                "groups."
            )
        return np.ones(len(ages))
    widths = by_age(age_widths, "age_widths").reindex(ages).to_numpy(copy=True)
    last_fits = widths[-1] == np.inf or widths[-1] in range(1, OLDEST_AGE)
    wrong = np.append(widths[:-1] != steps, not last_fits)
    if wrong.any():
        raise TableError(
            f"age_widths does not match the groups that start at {name_some(ages[wrong])}. Give "
            "the whole years from each first age to the next, and inf for an open last group."
        )
    return widths


def _check_central_rates(values: pd.Series | pd.DataFrame) -> None:
    """Crude rates pass 1 in a few thin cells; rates on another scale do so at ordinary ages."""
    ordinary = values.loc[:94]
    numbers = ordinary.to_numpy()
    finite = np.isfinite(numbers)
    high = finite & (numbers > 1)
    far_too_high = high.sum() >= max(3, finite.sum() / 5) and numbers[high].max() > 5
    if far_too_high or high.sum() >= max(10, finite.sum() / 3):
        raise TableError(
            "These are too high to be deaths per person and year: "
            f"{name_cells(ordinary, high)}. {_RESCALE}"
        )


def _from_survivors(values: pd.Series | pd.DataFrame, open_ended: bool) -> Floats:
    alive = values.to_numpy()
    wrong = np.isinf(alive) | (alive > np.fmin.accumulate(alive, axis=0))
    if wrong.any():
        raise TableError(
            f"Survivors cannot rise with age, but they reach {name_cells(values, wrong)}. "
            "Correct them, with NaN and not 0 where there is no value; for rates use from_q."
        )
    largest = np.fmax.reduce(alive, axis=0)
    final = open_ended or values.index[-1] >= _FINAL_AGE
    following = np.concatenate([alive[1:], np.full_like(alive[:1], 0 if final else np.nan)])
    nothing_follows = ~np.logical_or.accumulate(~np.isnan(following[::-1]), axis=0)[::-1]
    following[nothing_follows & (alive <= _DIED_OUT * largest)] = 0
    with np.errstate(invalid="ignore"):
        q = (alive - following) / alive
    return np.where(past_certain_death(q), 1.0, q)
