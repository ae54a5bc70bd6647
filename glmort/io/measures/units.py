"""Rates per thousand or in percent, which must never be taken for probabilities.

A unit in the header or in the cells is applied. Without one, values that no human population
could have send the reader to the titles, and failing those to the user.
"""

from numbers import Real

import pandas as pd

from glmort.errors import DataError, OptionError
from glmort.io.measures.cells import LINE, Cells
from glmort.io.values.headers import unit_in
from glmort.notes import Note, option

# In percent, rates stay under 1 until about age 60, so only their level gives them away.
# Each entry has a range of ages, the fewest of them that tell, and a bound on their median.
_HIGHEST_USUAL_RATES = ((5, 55, 5, 0.025), (56, 79, 1, 0.25))
_HIGHEST_USUAL_IMPROVEMENT = 0.2
_LOWEST_USUAL_RATE = 5e-5


def as_fractions(cells: Cells, measure: str, per: float | None) -> Cells:
    """The cells with `measure` (q, m or improvement) as plain fractions."""
    if per is not None and (isinstance(per, bool) or not isinstance(per, Real) or not per >= 1):
        raise OptionError(f"per must be the base of the rates, such as 100 or 1000, not {per!r}.")
    frame = cells.frame
    if per is not None and per != 1 and cells.units.get(measure) == 1:
        raise OptionError(
            f"The values in {cells.name} carry their own % or ‰. Leave out {option('per')}."
        )
    per = per or cells.units.get(measure)
    if per is None and (too_high := _too_high(frame, measure)).any():
        per = unit_in(" ".join(cells.titles))
        if per is None:
            age, line, value = frame[too_high][["age", LINE, measure]].iloc[0]
            raise DataError(
                f"{cells.name}, line {line:.0f}: {value:g} at age {age:.0f} is too high for "
                f"{measure}. If the rates are per thousand, pass {option('per', 1000)}; if in "
                f"percent, {option('per', 100)}; if they are right as they are, {option('per', 1)}."
            )
    if per is None and measure != "improvement":
        _check_titles_give_no_unit(cells, measure)
    if per in (None, 1):
        return cells
    scaled = frame.assign(**{measure: frame[measure] / per})
    return cells.changed(scaled, Note("unit", f"The rates are given per {per:,g}."))


def _check_titles_give_no_unit(cells: Cells, measure: str) -> None:
    """At young ages rates are believable with the title's unit and without it."""
    per, frame = unit_in(" ".join(cells.titles)), cells.frame
    if per and frame["age"].max() < 80 and frame[measure].max() / per > _LOWEST_USUAL_RATE:
        raise DataError(
            f"{cells.name}: the title speaks of figures per {per:,}, and the rates may or may not "
            f"be among them. If they are, pass {option('per', per)}; if they are right as they "
            f"are, {option('per', 1)}."
        )


def _too_high(frame: pd.DataFrame, measure: str) -> pd.Series:
    age, rate = frame["age"], frame[measure]
    if measure == "improvement":
        return (rate.abs() > 1) | (rate.abs().median() > _HIGHEST_USUAL_IMPROVEMENT)
    if measure == "q" and (rate > 1).any():
        return rate > 1
    # A central rate can pass 1 at the oldest ages or in a thin cell, but not as a rule.
    for among, bound in (((age > 0) & (age < 80), 1.0), (age >= 80, 4.0)):
        if (rate[among] > bound).mean() > 0.1 and rate[among].median() > 0.1:
            return among & (rate > bound)
    if age[rate.notna()].max() < 80 and not (rate == 1).any():
        for first, last, fewest, bound in _HIGHEST_USUAL_RATES:
            among = age.between(first, last) & rate.notna()
            if age[among].nunique() >= fewest and rate[among].median() > bound:
                return among & (rate > bound)
    return pd.Series(False, frame.index)
