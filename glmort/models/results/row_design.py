"""A fit's formula on any rows, with its period and cohort indexes left to be filled in."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.errors import ModelError
from glmort.models.estimation import components
from glmort.models.inputs.rows import FrameRows
from glmort.models.problem import Problem
from glmort.models.results import inference
from glmort.models.results.prediction import touches
from glmort.models.results.random_effects import new_level_errors
from glmort.models.state import FitState
from glmort.projection import Surface
from glmort.solver.blocks import Matrix
from glmort.solver.families import Family

# In standard errors. The predictor is all but linear, so only rounding limits how small it is.
_STEP = 1e-3


class RowDesign:
    """The design on some rows, which serves the fit and each of its replicates."""

    def __init__(self, problem: Problem, rows: FrameRows) -> None:
        design = problem.design
        self.rows, self._encoder = rows, design.encoder.on(rows)
        for piece in [
            *(term.rest for term in components.index_terms(problem, "year")),
            *(product.loading for product in design.products),
        ]:
            if piece.indexes - {"age"}:
                raise ModelError(
                    f"{piece.term} multiplies effects of year and of cohort, so it has no table or "
                    "forecast. Keep them in separate terms, or use fit.predict()."
                )
        placed = zip(design.pieces, design.piece_slices, strict=True)
        fixed = [(piece, columns) for piece, columns in placed if not piece.indexes - {"age"}]
        self._matrix = Matrix([piece.block(self._encoder) for piece, _ in fixed], len(rows))
        self._columns = np.r_[np.zeros(0, int), *(columns for _, columns in fixed)]
        offset = design.offset(self._encoder)
        unknown = touches(self._matrix, problem.without_data[self._columns])
        self._offset = np.where(unknown, np.nan, 0.0 if offset is None else offset)

    def surface(self, state: FitState) -> Surface:
        """On the scale that `scale_of` gives. A combination of levels without data is missing."""
        design, encoder = state.problem.design, self._encoder
        coefficients = state.estimate.coefficients
        base = self._offset + self._matrix.times(coefficients[self._columns])
        placed = zip(design.products, design.loading_slices, design.index_slices, strict=True)
        for product, loading, index in placed:
            if not product.index.indexes - {"age"}:
                left = product.loading.block(encoder).times(coefficients[loading])
                base += left * product.index.block(encoder).times(coefficients[index])
        if scale_of(state) is not state.family:
            base = np.log(state.family.m(base))
        return Surface(base, self._loadings(state, "year"), self._loadings(state, "cohort"))

    def errors(self, state: FitState, of_coefficients: bool) -> Iterator[Floats]:
        """The effect on each row of each column of the fit's root, if `of_coefficients`.

        Those of new levels of random effects follow.
        """
        if of_coefficients:
            fitted, central = inference.parameters(state), self._eta(state)
            for column in inference.root(state).T:
                moved = inference.with_parameters(state, fitted + _STEP * column)
                yield np.nan_to_num((self._eta(moved) - central) / _STEP)
        yield from new_level_errors(state, self._encoder)

    def _eta(self, state: FitState) -> Floats:
        """A cohort that is still to be projected shares the error of the last fitted one."""
        surface, terms = self.surface(state), components.index_terms(state.problem, "cohort")
        paths = [
            (term.times, index)
            for term in terms
            for index in state.estimate.coefficients[term.positions]
        ]
        return surface.base + sum(
            loading * np.interp(self.rows.column("cohort"), *path)
            for loading, path in zip(surface.cohort_loadings, paths, strict=True)
        )

    def _loadings(self, state: FitState, index: str) -> Floats:
        parts = [
            term.multipliers(self._encoder, state.estimate.coefficients)
            for term in components.index_terms(state.problem, index)
        ]
        return np.concatenate([np.zeros((0, len(self.rows))), *parts])


def scale_of(state: FitState) -> Family:
    """The scale on which a fit is projected.

    The error of a link's extra parameter is far from linear in η, so where that error is all
    there is, the scale is log m.
    """
    has_indexes = any(components.index_terms(state.problem, time) for time in ("year", "cohort"))
    return state.family.on_log_m() if state.family.rate_extras and not has_indexes else state.family


def whole_years_of(rows: FrameRows, name: str) -> Ints:
    """Each row's age or year, rounded down."""
    values = rows.column(name)
    if not isinstance(values, np.ndarray):
        raise ModelError(f"A forecast needs the column {name!r} as numbers. Convert it.")
    return np.floor(values).astype(int)
