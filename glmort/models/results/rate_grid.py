"""A fit on a grid of ages and years, in the form that projection takes.

The formula says what to project: coefficients indexed by ``C(year)`` or ``C(cohort)`` are time
series, and every other term is evaluated at the future year, the reference table included.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.data import MortalityData, age_grid_of
from glmort.errors import ModelError, ModelWarning, OptionError, name_some, warn
from glmort.models.estimation import components
from glmort.models.inputs.reference import REFERENCE_COLUMNS, reference_rates
from glmort.models.inputs.rows import FrameRows
from glmort.models.problem import Estimate, Problem
from glmort.models.results.population import grid_frame, matching_rows
from glmort.models.results.prediction import touches
from glmort.models.state import FitState
from glmort.projection import Structure, Surface
from glmort.solver.blocks import Matrix


def structure(state: FitState, ages: Ints | None = None, years: Ints | None = None) -> Structure:
    """The fit's structure, on its own ages and years unless others are given."""
    problem, estimate = state.problem, state.estimate
    widths = fitted_age_widths(problem) if ages is None else _widths_at(problem, ages)
    years = fitted_years(problem) if years is None else years
    view = _View(problem, estimate, widths.index.to_numpy())
    terms = components.index_terms(problem, "year")
    return Structure(
        state.spec.name,
        view.ages,
        widths,
        years,
        state.family,
        components.indexes(problem, estimate.coefficients, "year"),
        components.indexes(problem, estimate.coefficients, "cohort"),
        tuple(
            name for term in terms if term.product and term.product.deviates for name in term.names
        ),
        view.surface,
        view.observed,
    )


def fitted_years(problem: Problem) -> Ints:
    if "years" not in problem.memo:
        if not problem.sample.rows.has("year"):
            raise ModelError(
                "The data has no column 'year', so there is nothing to project. "
                "fit.table() gives a life table."
            )
        problem.memo["years"] = whole_values(problem, "year")
    return problem.memo["years"]


def fitted_age_widths(problem: Problem) -> pd.Series:
    if "widths" not in problem.memo:
        source, ages = problem.sample.source, whole_values(problem, "age")
        by_level = any("age" in piece.indexes for piece in problem.design.all_pieces)
        if isinstance(source, MortalityData) and (by_level or age_grid_of(source).grouped):
            widths = source.age_widths.loc[ages]
        else:
            # A curve in age also has a value at the ages that the data happens to lack.
            widths = pd.Series(1.0, ages if by_level else np.arange(ages[0], ages[-1] + 1))
            if getattr(source, "open_ended", False) and ages[-1] == source.ages[-1]:  # type: ignore[union-attr]
                widths.iloc[-1] = np.inf
        problem.memo["widths"] = widths
    return problem.memo["widths"]


def _widths_at(problem: Problem, ages: Ints) -> pd.Series:
    """The rows of a table on a range of ages. Age groups stay groups, and an open one open."""
    fitted, source = fitted_age_widths(problem), problem.sample.source
    if not isinstance(source, MortalityData) or not age_grid_of(source).grouped:
        widths = pd.Series(1.0, ages)
        widths.iloc[-1] = fitted.get(ages[-1], 1.0)
        return widths
    if ages[0] not in fitted.index or ages[-1] >= fitted.index[-1] + fitted.iloc[-1]:
        raise OptionError(
            f"The fit has rates for its age groups only, which start at {name_some(fitted.index)} "
            f"(the last at {fitted.index[-1]}). Start age= at one of those, and end it within one."
        )
    return fitted.loc[ages[0] : ages[-1]]


def whole_values(problem: Problem, name: str) -> Ints:
    if not problem.sample.rows.has_numbers(name):
        raise ModelError(
            f"A table needs the column {name!r}, as numbers, in the fitted data. Add or convert it "
            "and fit again, or use fit.predict()."
        )
    values = pd.unique(problem.sample.rows.stored(name)).astype(float)
    return np.unique(np.floor(values[~np.isnan(values)])).astype(int)


class _GridDesign:
    """The design on one population's ages by years. Cells that the reference lacks are left out."""

    def __init__(
        self, problem: Problem, ages: Ints, years: Ints, covariates: Mapping[str, Any]
    ) -> None:
        design, reference = problem.design, problem.sample.rows.reference
        frame = grid_frame(problem, ages, years, covariates)
        self.shape = (len(ages), len(years))
        self.reference_rates = None
        self.cells = np.arange(len(frame))
        if reference is not None and REFERENCE_COLUMNS.keys() & set(design.formula.variables):
            q = reference_rates(reference, FrameRows(frame).column, "q")
            self.cells = np.flatnonzero((q > 0) & (q < 1))
            self.reference_rates = q.reshape(self.shape)
        self.encoder = design.encoder.on(FrameRows(frame, self.cells, reference))
        for piece in [
            *(term.rest for term in components.index_terms(problem, "year")),
            *(p.loading for p in design.products),
        ]:
            if piece.indexes - {"age"}:
                raise ModelError(
                    f"{piece.term} multiplies effects of year and of cohort, so it has no table or "
                    "forecast. Keep them in separate terms, or use fit.predict()."
                )
        fixed = [
            part
            for part in zip(design.pieces, design.piece_slices, strict=True)
            if not part[0].indexes - {"age"}
        ]
        self.matrix = Matrix([piece.block(self.encoder) for piece, _ in fixed], len(self.cells))
        self.columns = np.r_[np.zeros(0, int), *(columns for _, columns in fixed)]
        offset = design.offset(self.encoder)
        unknown = touches(self.matrix, problem.without_data[self.columns])
        self.offset = np.where(unknown, np.nan, 0.0 if offset is None else offset)

    def spread(self, values: Floats, fill: float) -> Floats:
        result = np.full((*values.shape[:-1], self.shape[0] * self.shape[1]), fill)
        result[..., self.cells] = values
        return result.reshape(*values.shape[:-1], *self.shape)


@dataclass(frozen=True, eq=False)
class _View:
    problem: Problem
    estimate: Estimate
    ages: Ints

    def surface(self, years: Ints, covariates: Mapping[str, Any]) -> Surface:
        problem, coefficients = self.problem, self.estimate.coefficients
        design, grid = problem.design, self._grid(years, covariates)
        base = grid.offset + grid.matrix.times(coefficients[grid.columns])
        for product, loading, index in zip(
            design.products, design.loading_slices, design.index_slices, strict=True
        ):
            if not product.index.indexes - {"age"}:
                left = product.loading.block(grid.encoder).times(coefficients[loading])
                base += left * product.index.block(grid.encoder).times(coefficients[index])
        surface = Surface(
            grid.spread(base, np.nan), self._loadings(grid, "year"), self._loadings(grid, "cohort")
        )
        if not surface.period_loadings.size:
            self._warn_of_reversal(grid, years, surface.base)
        return surface

    def observed(self, year: int, covariates: Mapping[str, Any]) -> Floats:
        """Crude rates, also from cells that the fit left out: clipped cohorts have deaths."""
        sample = self.problem.sample
        frame = matching_rows(self.problem, covariates)
        frame = frame[frame["year"] == year]
        response = (
            (self.problem.design.formula.response or "died") if sample.individual else "deaths"
        )
        deaths = frame[response].to_numpy(float, na_value=np.nan)
        exposure = frame["exposure" if "exposure" in frame else "scheduled_exposure"].to_numpy(
            float
        )
        exposure = sample.natural_exposure(deaths, exposure, self.problem.family)
        cells = pd.DataFrame(
            {"deaths": deaths, "exposure": exposure}, np.floor(frame["age"])
        ).dropna()
        totals = cells.groupby(level=0).sum().reindex(self.ages)
        return (totals["deaths"] / totals["exposure"].where(totals["exposure"] > 0)).to_numpy()

    def _grid(self, years: Ints, covariates: Mapping[str, Any]) -> _GridDesign:
        """The latest grid is kept, since every bootstrap replicate asks for the same one."""
        if not all(np.isscalar(value) for value in covariates.values()):
            return _GridDesign(self.problem, self.ages, years, covariates)
        key = (self.ages.tolist(), np.asarray(years).tolist(), dict(covariates))
        latest = self.problem.memo.get("grid")
        if latest is None or latest[0] != key:
            latest = self.problem.memo["grid"] = (
                key,
                _GridDesign(self.problem, self.ages, years, covariates),
            )
        return latest[1]

    def _loadings(self, grid: _GridDesign, index: str) -> Floats:
        parts = [
            term.multipliers(grid.encoder, self.estimate.coefficients)
            for term in components.index_terms(self.problem, index)
        ]
        loadings = grid.spread(np.concatenate([np.zeros((0, len(grid.cells))), *parts]), 0.0)
        first_year = loadings[..., :1]
        return first_year.copy() if (loadings == first_year).all() else loadings

    def _warn_of_reversal(self, grid: _GridDesign, years: Ints, base: Floats) -> None:
        if grid.reference_rates is None or "year" not in self.problem.design.formula.variables:
            return
        future = years[1:] > fitted_years(self.problem)[-1]
        reversed_ = (np.diff(base) > 0) & (np.diff(grid.reference_rates) < 0) & future
        if reversed_.any():
            warn(
                "The fitted trend in year reverses the reference's improvement: "
                "projected mortality "
                f"rises at ages {name_some(self.ages[reversed_.any(axis=1)])}. A few years of "
                "experience seldom support a trend of their own: leave year out of the formula, as "
                "SMR and Brass do.",
                ModelWarning,
            )
