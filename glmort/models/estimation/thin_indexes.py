"""Finding the years and cohorts whose index the data does not determine, or barely does.

A year with one age cannot fix both of CBD's indexes. One with three neighbouring ages fixes them in
principle, but its slope is noise, and a random walk takes its drift from the first and last years.
Each year's design is therefore compared with that of an average year. Where some combination of its
indexes is known far less well, those indexes count as unobserved in that year.
"""

from __future__ import annotations

import numpy as np

from glmort.arrays import Bools, Floats, Ints
from glmort.models.estimation.components import IndexTerm, index_terms
from glmort.models.problem import Problem

# Five times the standard error of an average year.
_MOST_VARIANCE = 25.0
_INVOLVED = 0.1


def undetermined(problem: Problem, coefficients: Floats) -> Bools:
    """The typed coefficients of indexes that no forecast should rest on.

    Bootstrap replicates share the answer, since they share the design.
    """
    if "undetermined" not in problem.memo:
        mask = np.zeros(problem.design.size, dtype=bool)
        # A deviation from a common trend is nearly aliased with that trend in every year.
        terms = [t for t in index_terms(problem, "year") if not (t.product and t.product.deviates)]
        # A penalty determines each year of its index, with data or without.
        if terms := [term for term in terms if not term.is_smoothed]:
            _mark(mask, problem, terms, coefficients)
        problem.memo["undetermined"] = mask
    return problem.memo["undetermined"]


def _mark(mask: Bools, problem: Problem, terms: list[IndexTerm], coefficients: Floats) -> None:
    rows, times = problem.sample.rows, terms[0].times
    years = times.get_indexer(rows.column("year"))
    cohort_terms = index_terms(problem, "cohort")
    telling = np.ones(len(rows), dtype=bool)
    if cohort_terms:
        cohorts = cohort_terms[0].times.get_indexer(rows.column("cohort"))
        # A cohort that is seen in one year only takes up its rows' deaths by itself.
        telling = (_years_seen(cohorts, years) > 1)[cohorts]
    loadings = np.concatenate([t.multipliers(problem.design.encoder, coefficients) for t in terms])
    positions = np.concatenate([term.positions for term in terms])
    present = ~problem.without_data[positions]
    thin = _thin(loadings * telling, years, present) & present
    mask[positions[thin]] = True
    if cohort_terms and thin.any():
        seen_elsewhere = np.bincount(cohorts, ~thin.any(axis=0)[years]) > 0
        for term in cohort_terms:
            mask[term.positions[:, ~seen_elsewhere]] = True


def _years_seen(cohorts: Ints, years: Ints) -> Ints:
    seen = np.zeros((cohorts.max() + 1, years.max() + 1), dtype=bool)
    seen[cohorts, years] = True
    return seen.sum(axis=1)


def _thin(loadings: Floats, years: Ints, present: Bools) -> Bools:
    """By index and year, whether the index is in a combination that the year barely measures."""
    count, n_years = present.shape
    order = np.argsort(years, kind="stable")
    parts = np.split(loadings[:, order], np.cumsum(np.bincount(years))[:-1], axis=1)
    grams = np.array([part @ part.T for part in parts])
    sizes = np.sqrt(grams.sum(axis=0).diagonal() / np.maximum(present.sum(axis=1), 1))
    sizes = np.where(sizes > 0, sizes, 1.0)
    grams /= np.outer(sizes, sizes)
    both = np.maximum(present.astype(float) @ present.T, 1)
    average = grams.sum(axis=0) / both
    # An index that a year lacks altogether is missing already, and must not implicate the others.
    lacking = ~(present.T[:, :, None] & present.T[:, None, :])
    grams = np.where(lacking, average * (~present.T[:, :, None] & ~present.T[:, None, :]), grams)
    values, vectors = np.linalg.eigh(average)
    whitener = (vectors / np.sqrt(np.maximum(values, 1e-300)))[:, values > 1e-10]
    precisions, turns = np.linalg.eigh(whitener.T @ grams @ whitener)
    directions = np.abs(whitener @ turns)
    involved = directions > _INVOLVED * directions.max(axis=1, keepdims=True, initial=0)
    is_weak = precisions[:, None, :] < 1 / _MOST_VARIANCE
    return (involved & is_weak).any(axis=2).T.reshape(count, n_years)
