"""A fit's rates on rows that it has not seen, whose years and cohorts may need forecasting.

The work is done row by row and not through a table, so that each row can have its own covariates.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Floats
from glmort.errors import DataError, name_some
from glmort.formula import Encoder
from glmort.models.estimation.components import index_terms, indexes
from glmort.models.inputs.rows import FrameRows
from glmort.models.results.prediction import Prediction, touches
from glmort.models.results.rate_grid import fitted_years, structure
from glmort.models.state import FitState
from glmort.projection import Forecast
from glmort.solver.blocks import Matrix

_TIMES = ("year", "cohort")


def linear_predictor(state: FitState, rows: FrameRows, options: Mapping[str, Any]) -> Floats:
    """η in each row. Indexes are fitted where they can be, and else forecast with `options`."""
    problem, estimate = state.problem, state.estimate
    known = {time: indexes(problem, estimate.coefficients, time) for time in _TIMES}
    known = {time: frame for time, frame in known.items() if not frame.empty}
    if all(np.isin(rows.column(time), frame.index).all() for time, frame in known.items()):
        return Prediction(state, rows).eta
    whole = structure(state)
    horizon = max(int(rows.column("year").max() - fitted_years(problem)[-1]), 1)
    forecast = Forecast(whole, horizon, **options)
    projected = {"year": forecast.period_indexes, "cohort": forecast.cohort_index}
    encoder = problem.design.encoder.on(rows)
    eta = _without_indexes(state, encoder, rows)
    for time, fitted in known.items():
        values = pd.concat([fitted, pd.DataFrame(projected[time])]).reindex(rows.column(time))
        for term in index_terms(problem, time):
            multipliers = term.multipliers(encoder, estimate.coefficients)
            shares = np.where(multipliers == 0, 0, multipliers * values[term.names].to_numpy().T)
            eta += shares.sum(axis=0)
        if (unknown := np.isnan(eta)).any():
            raise DataError(
                f"{state.spec.name} has no index for the {time} "
                f"{name_some(values.index[unknown].unique())}, and can forecast only past the last "
                "that it fitted. Test on later years, as glmort.sklearn.RollingYearSplit does."
            )
    return eta


def _without_indexes(state: FitState, encoder: Encoder, rows: FrameRows) -> Floats:
    problem, coefficients = state.problem, state.estimate.coefficients
    design, offset = problem.design, problem.design.offset(encoder)
    eta = np.zeros(len(rows)) + (0.0 if offset is None else offset)
    for piece, columns in zip(design.pieces, design.piece_slices, strict=True):
        if piece.indexes.isdisjoint(_TIMES):
            matrix = Matrix([piece.block(encoder)], len(rows))
            if (unknown := touches(matrix, problem.without_data[columns])).any():
                raise DataError(
                    f"The fitted data lacks the levels of {piece.term} that are combined in "
                    f"{rows.describe(unknown)}. Leave those rows out, or drop the interaction."
                )
            eta += matrix.times(coefficients[columns])
    placed = zip(design.products, design.loading_slices, design.index_slices, strict=True)
    for product, loading, index in placed:
        if product.index.indexes.isdisjoint(_TIMES):
            left = product.loading.block(encoder).times(coefficients[loading])
            eta += left * product.index.block(encoder).times(coefficients[index])
    return eta
