"""A fit on a grid of ages and years, in the form that projection takes.

The formula says what to project: coefficients indexed by ``C(year)`` or ``C(cohort)`` are time
series, and every other term is evaluated at the future year, the reference table included.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arrays import Floats, Ints
from glmort.errors import ModelError, OptionError, name_some
from glmort.models.estimation import components
from glmort.models.estimation.thin_indexes import undetermined
from glmort.models.inputs.reference import uses_reference
from glmort.models.inputs.rows import FrameRows
from glmort.models.problem import Problem
from glmort.models.results import inference
from glmort.models.results.age_groups import is_by_level, splits_along_reference
from glmort.models.results.population import grid_frame, observed_cells
from glmort.models.results.random_effects import random_terms
from glmort.models.results.row_design import RowDesign, scale_of
from glmort.models.state import FitState
from glmort.projection import Structure, Surface
from glmort.projection.grid import age_grid, single_ages
from glmort.projection.structure import Observed

_MOST_KEPT = 4


def structure(
    state: FitState,
    widths: pd.Series | None = None,
    years: Ints | None = None,
    *,
    is_replicate: bool = False,
) -> Structure:
    """The fit's structure, on its own ages and years or on others: `widths` is by first age.

    Bootstrap replicates are the error of the coefficients, which must not be added again.
    """
    problem, coefficients = state.problem, state.estimate.coefficients
    widths = fitted_age_widths(problem) if widths is None else widths
    terms = components.index_terms(problem, "year")
    of_coefficients = not (terms or state.sample.rates_only or is_replicate)
    view = _View(state, widths.index.to_numpy(), widths.to_numpy(float), of_coefficients)
    whole = Structure(
        state.spec.name,
        view.ages,
        widths,
        fitted_years(problem) if years is None else years,
        scale_of(state),
        components.indexes(problem, coefficients, "year"),
        components.indexes(problem, coefficients, "cohort"),
        tuple(
            name for term in terms if term.product and term.product.deviates for name in term.names
        ),
        view.surface,
        view.observed,
        view if of_coefficients or random_terms(state) else None,
        uses_reference(problem.design.formula, problem.sample.rows.reference),
        holds_trend=components.holds_trend(problem, coefficients),
        smoothed=tuple(
            name
            for term in (*terms, *components.index_terms(problem, "cohort"))
            for name in term.names * term.is_smoothed
        ),
        omits_open_group=state.sample.omits_open_group,
    )
    if not age_grid(whole).grouped or not splits_along_reference(problem):
        return whole
    ages = single_ages(whole)
    finer = pd.Series(np.where(widths.reindex(ages) == np.inf, np.inf, 1.0), ages)
    finer = finer[age_grid(whole).containing(ages) >= 0]
    return replace(whole, finer=structure(state, finer, years, is_replicate=is_replicate))


def structure_to_project(
    state: FitState, widths: pd.Series | None = None, *, is_replicate: bool = False
) -> Structure:
    """The structure, without the values of indexes that the data does not determine."""
    whole, problem = structure(state, widths, is_replicate=is_replicate), state.problem
    unknown = undetermined(problem, state.estimate.coefficients) | problem.without_data
    if not unknown.any():
        return whole
    known = np.where(unknown, np.nan, state.estimate.coefficients)
    return replace(
        whole,
        period_indexes=components.indexes(problem, known, "year"),
        cohort_indexes=components.indexes(problem, known, "cohort").dropna(how="all"),
    )


def fitted_years(problem: Problem) -> Ints:
    if "years" not in problem.memo:
        if not problem.sample.rows.has("year"):
            raise ModelError(
                "The data has no column 'year', so there is nothing to project. "
                "fit.table() gives a life table."
            )
        terms = components.index_terms(problem, "year")
        # Smoothed indexes have a value in the years without data too.
        is_bridged = bool(terms) and all(term.is_smoothed for term in terms)
        years = terms[0].times.to_numpy(dtype=int) if is_bridged else whole_values(problem, "year")
        problem.memo["years"] = years
    return problem.memo["years"]


def fitted_age_widths(problem: Problem) -> pd.Series:
    if "widths" not in problem.memo:
        reading = problem.sample.rows.reading
        grid, ages = reading.grid, reading.with_open_group(whole_values(problem, "age"))
        if not is_by_level(problem) and (grid is None or not grid.grouped):
            # A curve in age also has a value at the ages that the data happens to lack.
            ages = np.arange(ages[0], ages[-1] + 1)
        widths = pd.Series(1.0 if grid is None else grid.width_at(ages), ages)
        problem.memo["widths"] = widths
    return problem.memo["widths"]


def widths_at(problem: Problem, ages: Ints) -> pd.Series:
    """The rows of a table on a range of ages. Age groups stay groups, and an open one open."""
    fitted, grid = fitted_age_widths(problem), problem.sample.rows.reading.grid
    if grid is None or not grid.grouped:
        widths = pd.Series(1.0, ages)
        widths.iloc[-1] = fitted.get(ages[-1], 1.0)
        return widths
    if ages[0] not in fitted.index or ages[-1] >= fitted.index[-1] + fitted.iloc[-1]:
        raise OptionError(
            f"The fit has rates for its age groups only, which start at {name_some(fitted.index)} "
            f"(the last at {fitted.index[-1]}). Start age= at one of those, and end it "
            "within one, or give single_ages=True."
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
        self,
        problem: Problem,
        ages: Ints,
        widths: Floats,
        years: Ints,
        covariates: Mapping[str, Any],
    ) -> None:
        reference, reading = problem.sample.rows.reference, problem.sample.rows.reading
        frame = grid_frame(problem, ages, years, covariates)
        self.shape = (len(ages), len(years))
        self.reference_rates = None
        self.cells = np.arange(len(frame))
        by_row = widths.repeat(len(years)) if (widths > 1).any() else None
        rows = FrameRows(frame, None, reference, reading, by_row)
        if uses_reference(problem.design.formula, reference):
            if is_by_level(problem) and reading.grid is not None and not reading.as_first_age:
                rows = rows.in_groups(reading.grid)
            q = rows.reference_rates("q")
            self.cells = np.flatnonzero((q > 0) & (q < 1))
            self.reference_rates = q.reshape(self.shape)
        self.design = RowDesign(problem, rows.only(self.cells))

    def spread(self, values: Floats, fill: float) -> Floats:
        result = np.full((*values.shape[:-1], self.shape[0] * self.shape[1]), fill)
        result[..., self.cells] = values
        return result.reshape(*values.shape[:-1], *self.shape)

    def spread_loadings(self, values: Floats) -> Floats:
        loadings = self.spread(values, 0.0)
        first_year = loadings[..., :1]
        return first_year.copy() if (loadings == first_year).all() else loadings


@dataclass(frozen=True, eq=False)
class _View:
    """A fit at some ages. It is also the `CoefficientErrors` of that structure."""

    state: FitState
    ages: Ints
    widths: Floats
    of_coefficients: bool

    def surface(self, years: Ints, covariates: Mapping[str, Any]) -> Surface:
        grid = self._grid(years, covariates)
        by_row = grid.design.surface(self.state)
        base = grid.spread(by_row.base, np.nan)
        if grid.reference_rates is not None:
            base[grid.reference_rates == 1] = np.inf  # Where the reference ends, so does the model.
        return Surface(
            base,
            grid.spread_loadings(by_row.period_loadings),
            grid.spread_loadings(by_row.cohort_loadings),
            grid.reference_rates,
        )

    def observed(self, covariates: Mapping[str, Any]) -> Observed:
        return _kept(
            self.state.problem,
            "observed",
            self.ages,
            covariates,
            lambda: observed_cells(self.state.problem, self.ages, covariates),
        )

    def __len__(self) -> int:
        new_levels = sum(term.piece.width for term in random_terms(self.state))
        return new_levels + (inference.root(self.state).shape[1] if self.of_coefficients else 0)

    def on(self, years: Ints, covariates: Mapping[str, Any]) -> Floats:
        grid, remedy = self._grid(years, covariates), "Shorten the horizon, or bootstrap the fit."
        size = len(self) * len(self.ages) * len(years)
        limits.check("VALUES_IN_MEMORY", size, "Effects of coefficients on projected cells", remedy)
        effects = list(grid.design.errors(self.state, self.of_coefficients))
        return grid.spread(np.reshape(effects, (len(self), len(grid.cells))), 0.0)

    def _grid(self, years: Ints, covariates: Mapping[str, Any]) -> _GridDesign:
        problem = self.state.problem
        return _kept(
            problem,
            "grid",
            np.r_[self.ages, self.widths, years],
            covariates,
            lambda: _GridDesign(problem, self.ages, self.widths, years, covariates),
        )


def _kept(
    problem: Problem, name: str, axes: Ints, covariates: Mapping[str, Any], make: Callable[[], Any]
) -> Any:
    """The latest results are kept, since every refit asks for the same few."""
    if not all(np.isscalar(value) for value in covariates.values()):
        return make()
    key, kept = (axes.tolist(), dict(covariates)), problem.memo.setdefault(name, [])
    for known, result in kept:
        if known == key:
            return result
    kept[:] = [(key, result := make()), *kept[: _MOST_KEPT - 1]]
    return result
