"""The offsets that give each age group the mean of a curve's rates at its ages.

A formula's terms are averaged over a group, which gives its rate only to first order: the link is
not linear, the weights come from a guess at the rates, and an open group ages as mortality falls.
The offset is the rest. It depends on the coefficients, so a fit is repeated until its offsets are
those that it implies.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from glmort.ages import splitting
from glmort.arrays import Floats
from glmort.errors import DataError
from glmort.models.inputs.intervals import AtAges, FittedMix, centuries, intervals_of, single_ages
from glmort.models.inputs.reference import uses_reference
from glmort.models.inputs.sample import Sample
from glmort.models.problem import Estimate, Problem
from glmort.tables.rates import q_from_m

MOST_REFITS = 40
_TOLERANCE = 1e-5


def with_implied_offsets(problem: Problem, estimate: Estimate) -> Sample | None:
    """The sample with the offsets of this estimate; None if it has those already."""
    rows = problem.sample.rows
    if (fitted := rows.reading.fitted) is None or rows.within() is None:
        return None
    offsets, formula = np.zeros_like(fitted.offsets), problem.design.formula
    # With C(age) there is no curve, and a reference's rate is already the mean of its ages.
    if not formula.reads("age", as_levels=True) and not uses_reference(formula, rows.reference):
        # A category of age can lack a value at some of the ages.
        with suppress(DataError):
            offsets = fitted.offsets + _shortfalls(problem, estimate, fitted)
    if np.abs(offsets - fitted.offsets).max() < _TOLERANCE:
        return None
    reading = replace(rows.reading, fitted=replace(fitted, offsets=offsets))
    return replace(problem.sample, rows=rows.read_as(reading))


def _shortfalls(problem: Problem, estimate: Estimate, fitted: FittedMix) -> Floats:
    """What the linear predictor lacks, in the shape of the offsets, by least squares."""
    rows, design, family = problem.sample.rows, problem.design, problem.family_of(estimate)
    eta = problem.predictor.at(problem.conditioning.working(estimate.coefficients))
    columns, result = fitted.columns(rows), np.zeros_like(fitted.offsets)
    by_year = "year" in design.formula.variables and rows.has_numbers("year")
    since = centuries(rows) if by_year else np.zeros(len(rows))
    for first, width, at in intervals_of(rows.column("age"), rows.age_widths):
        ages, group = single_ages(first, width), fitted.mix.grid.containing(first)
        inside = AtAges(rows, np.tile(at, len(ages)), ages.repeat(len(at)))
        single = design.predictor(design.encoder.on(inside)).at(estimate.coefficients)
        with np.errstate(all="ignore"):
            m = splitting.never_falling(ages, family.m(single).reshape(len(ages), -1))
            rate = splitting.group_rate(m, partial(fitted.mix.exposures, ages, columns[at]))[0]
            gaps = family.eta(rate if family.natural == "m" else q_from_m(rate)) - eta[at]
        for column in np.union1d([0], columns[at]):
            own = np.isfinite(gaps) & ((columns[at] == column) | (column == 0))
            times, roots = since[at][own], np.sqrt(problem.sample.exposure[at][own])
            has_trend = np.isinf(width) and len(np.unique(times)) > 1
            terms = np.stack([roots, roots * times * has_trend], axis=1)
            result[:, group, column] = np.linalg.lstsq(terms, roots * gaps[own], rcond=None)[0]
    return result
