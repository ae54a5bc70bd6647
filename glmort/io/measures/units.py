"""Rates per thousand or in percent, which must never be taken for probabilities.

A unit in the header or in the cells is applied. Without one, the columns beside the rates may
settle it. Failing that, values that no human population could have send the reader to the titles,
and then to the user.
"""

from numbers import Real

import numpy as np
import pandas as pd

from glmort.errors import OptionError
from glmort.io.measures.cells import LINE, Cells
from glmort.io.measures.life_functions import numbers_in, rates_from_survivors
from glmort.io.measures.plausibility import too_high
from glmort.io.questions import question
from glmort.io.tabular.sheet import Sheet, TextColumn
from glmort.io.values.headers import EXPOSURES, unit_in
from glmort.io.values.numbers import has_unit_signs, try_numbers
from glmort.notes import Note, option

_BASES = (100, 1_000, 10_000, 100_000)
_LOWEST_USUAL_RATE = 5e-5
_LOWEST_RATE_PAST_85 = 0.05


def stated_base(column: TextColumn) -> int | None:
    """The base that a column's header gives, or 1 if its cells carry their own % or ‰."""
    return 1 if has_unit_signs(column) else unit_in(column.label)


def as_fractions(cells: Cells, measure: str, per: float | None) -> Cells:
    """The cells with `measure` (q, m or improvement) as plain fractions."""
    if per is not None and (isinstance(per, bool) or not isinstance(per, Real) or not per >= 1):
        raise OptionError(f"per must be the base of the rates, such as 100 or 1000, not {per!r}.")
    frame, column = cells.frame, cells.columns[measure]
    if per not in (None, 1) and stated_base(column) == 1:
        raise OptionError(
            f"The values in {cells.name} carry their own % or ‰. Leave out {option('per')}."
        )
    per = per or stated_base(column)
    if per is None and measure != "improvement":
        per = _base_by_neighbours(cells.sheet, column)
    per = per or _base_by_titles(cells, measure)
    if per == 1:
        return cells
    scaled = frame.assign(**{measure: frame[measure] / per})
    return cells.changed(scaled, Note("unit", f"The rates are given per {per:,g}."))


def _base_by_neighbours(sheet: Sheet, column: TextColumn) -> int | None:
    """The base at which the rates agree with the survivors, or the counts, beside them."""
    alive, deaths, exposure = (
        numbers_in(sheet, *roles) for roles in (["lx"], ["deaths"], EXPOSURES)
    )
    with np.errstate(all="ignore"):
        if alive is not None:
            implied = rates_from_survivors(alive)
        elif deaths is not None and exposure is not None:
            implied = deaths / exposure
        else:
            return None
        ratios = try_numbers(sheet, column)[0] / implied
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    agrees = (b for b in _BASES if len(ratios) and (abs(np.log(ratios / b)) < 0.2).mean() > 0.6)
    return next(agrees, None)


def _base_by_titles(cells: Cells, measure: str) -> float:
    frame, titled = cells.frame, unit_in(" ".join(cells.titles))
    if (high := too_high(frame, measure)).any():
        fitting = [base for base in _BASES if _is_believable(frame, measure, base)]
        if titled and _is_low_enough(frame, measure, titled):
            return titled
        age, line, value = frame[high][["age", LINE, measure]].iloc[0]
        fact = (
            f"{cells.name}, line {line:.0f}: {value:g} at age {age:.0f} is too high for {measure}."
        )
        advice = "If the rates are in percent, per thousand or the like, give their base: {}."
        advice = advice if fitting else "Check that this column holds rates."
        if frame[measure].abs().max() <= 1:
            advice += f" If they are right as they are, pass {option('per', 1)}."
        raise question(fact, advice, *({"per": base} for base in fitting))
    # At young ages rates are believable with the title's unit and without it.
    is_young = measure != "improvement" and frame["age"].max() < 80
    if titled and is_young and frame[measure].max() / titled > _LOWEST_USUAL_RATE:
        fact = (
            f"{cells.name}: the title speaks of figures per {titled:,}, and the rates may or "
            "may not be among them."
        )
        raise question(fact, "Say which, with {}.", {"per": titled}, {"per": 1})
    return 1


def _is_believable(frame: pd.DataFrame, measure: str, base: int) -> bool:
    rates = frame[measure] / base
    is_old = measure != "improvement" and frame["age"][rates.notna()].max() >= 85
    lowest = _LOWEST_RATE_PAST_85 if is_old else _LOWEST_USUAL_RATE
    return rates.abs().max() > lowest and _is_low_enough(frame, measure, base)


def _is_low_enough(frame: pd.DataFrame, measure: str, base: int) -> bool:
    return not too_high(frame.assign(**{measure: frame[measure] / base}), measure).any()
