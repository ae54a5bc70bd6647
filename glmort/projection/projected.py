"""A fit with its indexes continued: the part that forecasts and scenarios have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arrays import Bools, Floats, Ints
from glmort.display import span
from glmort.errors import GlmortError, ModelError, OptionError, counted, name_some
from glmort.notes import option
from glmort.projection.assumptions import Assumptions
from glmort.projection.bias_correction import bias_shift
from glmort.projection.grid import (
    RateGrid,
    as_arrays,
    is_open_ended,
    linear_predictor,
    single_ages,
)
from glmort.projection.life_expectancy_target import LifeExpectancyTarget, solve_tilt
from glmort.projection.structure import Structure, Surface
from glmort.projection.timeseries.base import History, IndexModel, distribution_of
from glmort.projection.timeseries.distribution import IndexDistribution
from glmort.solver.threads import threads_for


@dataclass(frozen=True, eq=False)
class Indexes:
    """The period indexes, or the cohort indexes: their past, and the moments of their future."""

    names: tuple[str, ...]
    history: History
    future: Ints  # (H,)
    mean: Floats  # (H, K)
    covariances: Floats  # (H, K, K)
    drift: Floats  # (K,)

    def central(self) -> tuple[Ints, Floats]:
        return np.r_[self.history.times, self.future], np.vstack([self.history.values, self.mean])

    def labels(self) -> tuple[pd.Index, pd.Index]:
        return pd.Index(self.names, name="index"), pd.Index(self.future, name=self.history.unit)

    def past(self) -> pd.DataFrame:
        return self._frame(self.history.times, self.history.values)

    def labelled(self, values: Floats) -> pd.DataFrame:
        return self._frame(self.future, values)

    def _frame(self, times: Ints, values: Floats) -> pd.DataFrame:
        index = pd.Index(times, name=self.history.unit)
        return pd.DataFrame(values, index=index, columns=list(self.names), copy=True)


@dataclass(frozen=True, eq=False)
class IndexGroup:
    """Indexes that are modelled together, and independently of the other groups."""

    option: str  # "period", "reverting" or "cohort"
    model: IndexModel
    positions: Ints  # among the period indexes, or among the cohort indexes
    distribution: IndexDistribution

    @property
    def kind(self) -> str:
        return "cohort" if self.option == "cohort" else "period"

    @property
    def label(self) -> str:
        return f"{self.option}={self.model!r}"

    @property
    def shock_covariance(self) -> Floats:
        return self.distribution.shock_covariance * self.model.volatility**2


@dataclass(frozen=True, eq=False)
class Projected:
    """A structure, and the central paths and covariances of its indexes."""

    structure: Structure
    options: Assumptions
    period: Indexes
    cohort: Indexes
    tilt: float = 1.0

    @property
    def years(self) -> Ints:
        """Fitted and projected years."""
        return np.arange(self.structure.years[0], self.period.future[-1] + 1)

    @property
    def jump_off(self) -> str:
        return self.options.jump_off

    @property
    def index_models(self) -> dict[str, IndexModel]:
        """The time-series models that are in use, by option."""
        used = {
            "period": len(self.period.names) > len(self.structure.reverting),
            "reverting": bool(self.structure.reverting),
            "cohort": bool(self.cohort.names),
        }
        return {name: getattr(self.options, name) for name in used if used[name]}

    def facts(self, *, assumptions: bool = True) -> dict[str, object]:
        """What to say of the projection and its assumptions."""
        structure, options = self.structure, self.options
        facts: dict[str, object] = {
            "ages": span(single_ages(structure)) + "+" * is_open_ended(structure),
            "fitted years": span(structure.years),
            "projected years": span(self.period.future),
        }
        if not assumptions:
            return facts
        facts["jump-off"] = options.jump_off
        facts |= {name: repr(model) for name, model in self.index_models.items()}
        if (target := options.target) is not None:
            facts["target"] = (
                f"life expectancy {target.life_expectancy:g} at age {target.age} in {target.year}, "
                f"with the drift times {self.tilt:.3f}"
            )
        return facts

    def check_jump_off(self) -> None:
        """Fail now rather than at the first table, where there is only one population."""
        if self.options.jump_off == "observed":
            try:
                surface = self.structure.surface(self.years, {})
            except GlmortError:
                return
            self._jump_off(self._grid(surface), {})

    def grid(self, covariates: Mapping[str, Any], *, bias_correction: bool = False) -> RateGrid:
        if times := [name for name in ("age", "year") if name in covariates]:
            raise OptionError(
                f"{times[0]}= does not pick a population. Leave it out, and take the {times[0]}s "
                "that you want from the result."
            )
        grid = self._grid(self.structure.surface(self.years, covariates))
        grid = replace(grid, jump_off=self._jump_off(grid, covariates)).at_single_ages()
        if not bias_correction:
            return grid
        shift = bias_shift(self.structure.scale, grid.eta, self.variance(grid))
        return replace(grid, eta=grid.eta + shift)

    def variance(self, grid: RateGrid) -> Floats:
        return grid.variance(self.period.covariances, self.cohort.covariances)

    def _grid(self, surface: Surface) -> RateGrid:
        structure, years = self.structure, self.years
        cohort = _without_gaps(*self.cohort.central())
        eta = linear_predictor(structure.ages, years, surface, self.period.central(), cohort)
        eta[:, np.setdiff1d(years[years <= structure.years[-1]], structure.years) - years[0]] = (
            np.nan
        )
        first_projected_cohort = int(self.cohort.future[0]) if self.cohort.names else 0
        return RateGrid(structure, structure.ages, years, eta, surface, first_projected_cohort)

    def _jump_off(self, grid: RateGrid, covariates: Mapping[str, Any]) -> Floats | None:
        if self.options.jump_off == "fitted":
            return None
        structure, year = self.structure, int(self.structure.years[-1])
        observed = np.asarray(structure.observed(year, covariates), dtype=float)
        fitted = structure.scale.rate(grid.eta[:, year - grid.years[0]])
        for faulty, fault in (
            (observed == 0, "observed rate is zero"),
            (~np.isfinite(observed), "observed rate is unknown"),
            (~(fitted > 0), "model has no fitted rate"),
        ):
            if faulty.any():
                raise ModelError(
                    f"{option('jump_off', 'observed')} scales by observed over fitted rates in "
                    f"{year}, but the {fault} at {counted(int(faulty.sum()), 'age')}: "
                    f"{name_some(structure.ages[faulty], most=12)}. "
                    f"Use {option('jump_off', 'fitted')}, or leave those ages out of the fit."
                )
        return observed / fitted

    def _tilted(self, tilt: float, trending: Bools) -> Projected:
        change = (tilt - 1) * self.period.drift * trending
        ahead = self.period.future - self.structure.years[-1]
        period = replace(
            self.period,
            mean=self.period.mean + np.outer(ahead, change),
            drift=self.period.drift + change,
        )
        return replace(self, period=period, tilt=tilt)

    def reaching(self, target: LifeExpectancyTarget, trending: Bools) -> Projected:
        """This projection, with the drift of the `trending` indexes tilted to meet the target."""
        future = self.period.future
        if target.year not in future:
            raise OptionError(
                f"The target year, {target.year}, is not among the projected years, "
                f"{future[0]} to {future[-1]}. Choose one of those, or lengthen the horizon."
            )
        if not self.period.drift[trending].any():
            raise ModelError(
                "A life expectancy target tilts the drift of the period indexes, and this "
                "projection has none. Fit a model with C(year), and project it with a drift."
            )
        start = self._grid(self.structure.surface(self.years, target.covariates))
        jump_off = self._jump_off(start, target.covariates)
        column = target.year - start.years[0]

        def life_expectancy(tilt: float) -> float:
            grid = self._tilted(tilt, trending)._grid(start.surface)
            grid = replace(grid, jump_off=jump_off).at_single_ages()
            closed = grid.table("", slice(column, column + 1)).period(target.year)
            return float(closed.close(target.closure).life_expectancy(target.age))

        return self._tilted(solve_tilt(target, life_expectancy), trending)


def project(structure: Structure, options: Assumptions) -> tuple[Projected, list[IndexGroup]]:
    """Estimate the time-series models. The groups are large, and needed only to draw paths."""
    last_year = int(structure.years[-1]) + options.horizon
    cells = len(structure.ages) * (last_year - int(structure.years[0]) + 1)
    limits.check("TABLE_CELLS", cells, "Cells to project", "Choose a shorter horizon.")
    trending = np.array(
        [name not in structure.reverting for name in structure.period_indexes], bool
    )
    period, period_groups = _continued(
        structure.period_indexes,
        "year",
        np.arange(structure.years[-1] + 1, last_year + 1),
        options,
        {"period": trending, "reverting": ~trending},
    )
    cohorts = structure.cohort_indexes
    unborn = np.arange(0)
    if cohorts.shape[1]:
        unborn = np.arange(int(cohorts.index[-1]) + 1, last_year - structure.ages[0] + 1)
    cohort, cohort_groups = _continued(
        cohorts, "cohort", unborn, options, {"cohort": np.ones(cohorts.shape[1], bool)}
    )
    projected = Projected(structure, options, period, cohort)
    if options.target is not None:
        projected = projected.reaching(options.target, trending)
    return projected, period_groups + cohort_groups


def _continued(
    indexes: pd.DataFrame, unit: str, future: Ints, options: Assumptions, members: dict[str, Bools]
) -> tuple[Indexes, list[IndexGroup]]:
    times, values = as_arrays(indexes)
    count = values.shape[1]
    mean, drift = np.empty((len(future), count)), np.empty(count)
    covariances = np.zeros((len(future), count, count))
    groups = []
    for name, chosen in members.items():
        if not chosen.any():
            continue
        model, positions = getattr(options, name), np.flatnonzero(chosen)
        with threads_for(len(times) + len(future)):
            own = History(unit, times, values[:, positions], tuple(indexes.columns[positions]))
            distribution = distribution_of(model, own, future)
        mean[:, positions], drift[positions] = distribution.mean, distribution.drift
        covariances[:, positions[:, None], positions] = distribution.covariances()
        groups.append(IndexGroup(name, model, positions, distribution))
    history = History(unit, times, values, tuple(indexes.columns))
    return Indexes(tuple(indexes.columns), history, future, mean, covariances, drift), groups


def _without_gaps(cohorts: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Interpolate cohorts that were given no weight, whose members may live into the forecast."""
    if not values.size or cohorts[-1] - cohorts[0] == len(cohorts) - 1:
        return cohorts, values
    every = np.arange(cohorts[0], cohorts[-1] + 1)
    return every, np.column_stack([np.interp(every, cohorts, index) for index in values.T])
