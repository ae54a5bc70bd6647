"""From probabilities, central rates or survivors to checked yearly rates at single ages.

The force of mortality is constant in each cell, so q = 1 - exp(-m). Both are kept, so that the
one given comes back to the last digit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid, age_label, given_widths
from glmort.ages.open_group import OpenLife
from glmort.arrays import Bools, Floats, Ints
from glmort.errors import OptionError, TableError, name_some
from glmort.notes import option
from glmort.tables.labelled import OLDEST_AGE, by_age, name_cells

# Published survivors often stop without a zero: once this small a share is left, or this old.
_DIED_OUT = 1e-4
_FINAL_AGE = 110
_RESCALE = "If they are per thousand or in percent, divide them by 1000 or by 100."


@dataclass(frozen=True, eq=False)
class Rates:
    """Yearly rates with consecutive ages on the first axis, and years on the second if any.

    Where there are `groups`, each one's rate is repeated at its ages. That is its central rate
    or, unless `is_central`, the constant force that gives its probability of death. An open
    group that is `stationary` has one over its life expectancy as its rate, and so can be valued.
    Of another, `open_life` may tell a closure what life expectancy its rate stands for.
    """

    q: Floats
    m: Floats
    first_age: int
    open_ended: bool = False
    groups: AgeGrid | None = None
    is_central: bool = True
    stationary: bool = False
    open_life: OpenLife | None = None

    @classmethod
    def of_q(
        cls, q: Floats, first_age: int, open_ended: bool = False, open_life: OpenLife | None = None
    ) -> "Rates":
        return cls(q, m_from_q(q), int(first_age), open_ended, open_life=open_life)

    @property
    def grid(self) -> AgeGrid:
        """The groups or single ages, an open one included."""
        ages = self.first_age + np.arange(len(self.q)) if self.groups is None else self.groups.ages
        widths = np.diff(ages, append=self.first_age + len(self.q)).astype(float)
        return AgeGrid(ages, np.append(widths[:-1], np.inf) if self.open_ended else widths)

    def in_groups(self, grid: AgeGrid | None) -> "Rates":
        """The same rates, known to be those of the part of this grid that they cover."""
        if grid is not None and grid.grouped:
            grid = grid.filled(self.first_age, self.first_age + len(self.q) - 1)
        return replace(self, groups=grid if grid is not None and grid.grouped else None)

    def rows(self, start: int, stop: int) -> "Rates":
        """The rates between two positions."""
        still_open = self.open_ended and stop >= len(self.q)
        q, m, first = self.q[start:stop], self.m[start:stop], self.first_age + start
        kinds = self.is_central, self.stationary and still_open, self.open_life
        return Rates(q, m, first, still_open, None, *kinds).in_groups(self.groups)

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


def read_rates(values: pd.Series | pd.DataFrame, kind: str, grid: AgeGrid) -> Rates:
    """Check values of a `kind` ("q", "m" or "lx") by age group, and spread them to single ages."""
    grid = grid.filled()
    values, open_ended, widths = values.reindex(grid.ages), grid.open_ended, grid.spans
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
    q, m = q.repeat(widths, axis=0), m.repeat(widths, axis=0)
    rates = Rates(
        q, m, int(grid.ages[0]), open_ended, None, kind == "m", open_ended and kind == "m"
    )
    rates = rates.in_groups(grid)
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


def read_grid(ages: Ints, labelled: Mapping[int, float], open_ended: bool, given: Any) -> AgeGrid:
    """The groups, from the widths that the labels state and from the options."""
    steps, stated = np.diff(ages), np.array([labelled.get(age, 1.0) for age in ages.tolist()])
    if given is not None:
        given = given if isinstance(given, Real) else by_age(given, "age_widths")
        try:
            widths = np.where(np.isinf(stated), np.inf, given_widths(given, ages))
        except OptionError as error:
            raise TableError(str(error)) from None
    elif (steps == 1).all() or ((stated > 1) & (stated < np.inf)).any():
        widths = stated
    else:
        gaps = (f"{ages[row]} to {ages[row + 1]}" for row in np.flatnonzero(steps != 1))
        raise TableError(
            f"Ages must be consecutive, but they go from {name_some(gaps, most=3)}. Give every "
            f"age (NaN where there is no value), or {option('age_widths')} if they are age "
            "groups."
        )
    wrong = np.append(widths[:-1] > steps, OLDEST_AGE < widths[-1] < np.inf)
    if wrong.any():
        at = int(wrong.argmax())
        raise TableError(
            f"The age group {age_label(ages[at], widths[at])} overlaps the next one, or is too "
            f"wide. Correct its label or {option('age_widths')}, and leave out subtotals."
        )
    return AgeGrid(ages, np.append(widths[:-1], np.inf) if open_ended else widths)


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
