"""A fit with its indexes continued: the part that forecasts and scenarios have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from glmort import limits
from glmort.ages.open_group import OpenLife
from glmort.arrays import Bools, Floats, Ints
from glmort.display import span
from glmort.errors import GlmortError, ModelError, OptionError
from glmort.notes import Note
from glmort.projection.assumptions import Assumptions
from glmort.projection.bias_correction import bias_shift
from glmort.projection.grid import (
    RateGrid,
    Scaling,
    age_grid,
    is_open_ended,
    is_yearly,
    linear_predictor,
    open_cells,
    single_ages,
)
from glmort.projection.indexes import Indexes, IndexGroup, continued, history_of
from glmort.projection.jump_off import SMOOTHED_YEARS, JumpOff, observed_ratios, smoothed
from glmort.projection.life_expectancy_target import LifeExpectancyTarget, solve_tilt
from glmort.projection.long_term import Recentring, recentring
from glmort.projection.membership import are_same
from glmort.projection.structure import Observed, Structure, Surface
from glmort.projection.timeseries.base import IndexModel, is_excluded
from glmort.tables.improvement.steady_fall import Falls, SteadyFall


@dataclass(frozen=True, eq=False)
class Projected:
    """A structure, and the central paths and covariances of its indexes."""

    structure: Structure
    options: Assumptions
    period: Indexes
    cohort: Indexes
    first_year: int
    tilt: float = 1.0
    # A bootstrap replicate is moved to a long-term rate as its fit is, and so keeps its distance.
    centre: Projected | None = None

    @property
    def years(self) -> Ints:
        """Fitted and projected years."""
        return np.arange(self.first_year, self.period.future[-1] + 1)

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

    @property
    def is_scaled(self) -> bool:
        """Whether the rates have any `scalings`."""
        return self.jump_off != "fitted" or self.options.long_term is not None

    @cached_property
    def falls(self) -> Falls:
        """The convergence to a long-term rate, if there is one."""
        if (long_term := self.options.long_term) is None:
            return ()
        return (SteadyFall(long_term, self.start_year, int(self.structure.years[-1])),)

    @property
    def start_year(self) -> int:
        """The last year that sets the level of the projection."""
        years = self.structure.years
        return int(years[~self._is_excluded(years)].max(initial=years[0]))

    def remarks(self) -> list[Note]:
        """What a reader must know of where the uncertainty comes from."""
        structure, remarks = self.structure, []
        if not self.period.names:
            which = "period index" if self.cohort.names else "index"
            fact = f"The model has no {which}: its formula is evaluated at each future year."
            if structure.errors is not None:
                fact += " Intervals and scenarios carry the error of its coefficients."
            remarks.append(Note("no_period_index", fact))
        if self.falls:
            fact = (
                "The long-term rate is taken as certain. It moves the rates, and their intervals "
                "with them; any indexes and drifts shown are the model's own."
            )
            remarks.append(Note("long_term", fact))
        if set(structure.smoothed) & set(self.period.names):
            fact = (
                "The period index is smoothed, so its steps vary less than mortality does, and "
                "intervals and scenarios understate the risk."
            )
            remarks.append(Note("smoothed_index", fact))
        if structure.follows_reference:
            fact = "The reference's own rates and trend are taken as certain."
            remarks.append(Note("certain_reference", fact))
        return remarks

    def facts(self, *, assumptions: bool = True) -> dict[str, object]:
        """What to say of the projection and its assumptions."""
        structure = self.structure
        facts: dict[str, object] = {
            "ages": span(single_ages(structure)) + "+" * is_open_ended(structure),
            "fitted years": span(structure.years),
            "projected years": span(self.period.projected_times),
        }
        return facts | self.settings() if assumptions else facts

    def settings(self) -> dict[str, object]:
        """The assumptions that are in use."""
        options = self.options
        facts: dict[str, object] = {"jump-off": options.jump_off}
        facts |= {name: repr(model) for name, model in self.index_models.items()}
        if options.long_term is not None:
            facts["long term"] = repr(options.long_term)
        if (target := options.target) is not None:
            facts["target"] = (
                f"life expectancy {target.life_expectancy:g} at age {target.age} in {target.year}, "
                f"with the drift times {self.tilt:.3f}"
            )
        return facts

    def check_jump_off(self) -> None:
        """Fail now rather than at the first table, where there is only one population."""
        if self.jump_off == "observed":
            try:
                self.structure.surface(self.years, {})
            except GlmortError:
                return
            self.jump_off_of({})

    def grid(
        self,
        covariates: Mapping[str, Any],
        *,
        uncertain: bool = False,
        bias_correction: bool = False,
        on: Structure | None = None,
    ) -> RateGrid:
        """One population's rates, perhaps `on` the same fit at other ages.

        Only an `uncertain` grid knows the error of the coefficients, which takes time.
        """
        if times := [name for name in ("age", "year") if name in covariates]:
            raise OptionError(
                f"{times[0]}= does not pick a population. Leave it out, and take the {times[0]}s "
                "that you want from the result."
            )
        # A cohort index takes an open group for one cohort, and forecasts it poorly.
        whole = on or self.structure
        cells = None if self.cohort.names else open_cells(whole, covariates)
        on = whole.finer or on
        grid = (self if on is None else self._on(on))._plain_grid(covariates)
        scalings = self.scalings(covariates, grid.ages[:, None], grid.years[None, :], on)
        errors = grid.structure.errors if uncertain else None
        grid = replace(
            grid,
            open_life=OpenLife.of(age_grid(whole), *cells) if cells else None,
            scalings=scalings,
            falls=self.falls,
            errors=None if errors is None else errors.on(grid.years, covariates),
        ).at_single_ages()
        if bias_correction:
            shift = bias_shift(self.structure.scale, grid.eta, grid.variance())
            grid = replace(grid, eta=grid.eta + shift)
        return grid

    def eta(self, surface: Surface, ages: Ints, years: Ints) -> Floats:
        """The central linear predictor of a surface on any cells."""
        return linear_predictor(surface, (self.period.central, self.cohort.central), ages, years)

    def scalings(
        self, covariates: Mapping[str, Any], ages: Ints, years: Ints, on: Structure | None = None
    ) -> tuple[Scaling, ...]:
        """What multiplies one population's rates in these cells, perhaps `on` other ages."""
        jump_off, scalings = self.jump_off_of(covariates), []
        if jump_off is not None:
            scalings.append((jump_off.kind, jump_off.at(ages, years)))
        if self.falls:
            if self.centre is not None:
                moved = self.centre._shared_recentring(covariates)
            else:
                wider = self if on is None else self._on(on)
                moved = recentring(wider, covariates, jump_off)
            scalings.append(("m", moved.at(ages, years)))
        return tuple(scalings)

    def jump_off_of(self, covariates: Mapping[str, Any]) -> JumpOff | None:
        if self.jump_off == "fitted":
            return None
        structure, scale, ages = self.structure, self.structure.scale, self.structure.ages
        observed = structure.observed(covariates)
        kept = np.flatnonzero(~self._is_excluded(observed.years))[-SMOOTHED_YEARS:]
        if not len(kept):
            raise ModelError(
                f"The {self.jump_off} jump-off compares observed with fitted deaths, and no fitted "
                "row has these covariates. Give values that the data has, or use the fitted one."
            )
        recent = Observed(*(each[..., kept] for each in observed))
        eta = self._plain_grid(covariates).eta[:, recent.years - self.first_year]
        last_year = int(observed.years[-1])
        if self.jump_off == "smoothed":
            return smoothed(ages, structure.widths, recent, scale.m(eta), last_year)
        crude, fitted = recent.crude[:, -1], scale.rate(eta[:, -1])
        ratios = observed_ratios(ages, int(recent.years[-1]), crude, fitted)
        return JumpOff(scale.natural, last_year, ages, ratios)

    def _shared_recentring(self, covariates: Mapping[str, Any]) -> Recentring:
        """The latest is kept, as every replicate asks for the same."""
        latest = self._latest_recentring
        if not latest or not are_same(latest[0], covariates):
            found = recentring(self, covariates, self.jump_off_of(covariates))
            latest[:] = dict(covariates), found
        return latest[1]

    @cached_property
    def _latest_recentring(self) -> list[Any]:
        return []

    def _is_excluded(self, years: Ints) -> Bools:
        if "period" not in self.index_models:
            return np.zeros(len(years), dtype=bool)
        return is_excluded(self.options.period, years)

    def _plain_grid(self, covariates: Mapping[str, Any]) -> RateGrid:
        structure, years = self.structure, self.years
        surface = structure.surface(years, covariates)
        eta = self.eta(surface, structure.ages[:, None], years[None, :])
        if is_yearly(structure.years) and not self.options.fills_gaps:
            eta[:, (years < structure.years[-1]) & ~np.isin(years, structure.years)] = np.nan
        indexes = (self.period, self.cohort)
        return RateGrid(structure, structure.ages, years, eta, surface, indexes)

    def _on(self, structure: Structure) -> Projected:
        """At younger ages, later cohorts are alive by the last year."""
        cohort = self.cohort
        if structure.ages[0] < self.structure.ages[0]:
            cohort, _ = _cohorts(structure, self.options, int(self.period.future[-1]))
        return replace(self, structure=structure, cohort=cohort)

    def _tilted(self, tilt: float, trending: Bools) -> Projected:
        change = (tilt - 1) * self.period.drift * trending
        ahead = np.maximum(self.period.future - self.structure.years[-1], 0)
        period = replace(
            self.period,
            mean=self.period.mean + np.outer(ahead, change),
            drift=self.period.drift + change,
        )
        return replace(self, period=period, tilt=tilt)

    def reaching(self, target: LifeExpectancyTarget, trending: Bools) -> Projected:
        """This projection, with the drift of the `trending` indexes tilted to meet the target."""
        future = self.period.projected_times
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
        column = target.year - self.first_year

        def life_expectancy(tilt: float) -> float:
            grid = self._tilted(tilt, trending).grid(target.covariates)
            closed = grid.table("", slice(column, column + 1)).period(target.year)
            return float(closed.close(target.closure).life_expectancy(target.age))

        return self._tilted(solve_tilt(target, life_expectancy), trending)


def project(structure: Structure, options: Assumptions) -> tuple[Projected, list[IndexGroup]]:
    """Estimate the time-series models. The groups are large, and needed only to draw paths."""
    options = options.suited_to(structure)
    first_year = int(structure.years[0])
    origin = int(structure.years[-1]) if options.origin is None else options.origin
    last_year = origin + options.horizon
    cells = len(structure.ages) * (last_year - first_year + 1)
    limits.check("TABLE_CELLS", cells, "Cells to project", "Choose a shorter horizon.")
    history = history_of(structure.period_indexes, "year")
    trending = np.array([name not in structure.reverting for name in history.names], bool)
    members = {"period": trending, "reverting": ~trending}
    period, period_groups = continued(history, origin, last_year, options, members)
    cohort, cohort_groups = _cohorts(structure, options, last_year)
    projected = Projected(structure, options, period, cohort, first_year)
    if options.target is not None:
        projected = projected.reaching(options.target, trending)
    return projected, period_groups + cohort_groups


def _cohorts(
    structure: Structure, options: Assumptions, last_year: int
) -> tuple[Indexes, list[IndexGroup]]:
    history = history_of(structure.cohort_indexes, "cohort")
    if not history.names:
        return continued(history, 0, 0, options, {})
    youngest = int(history.times[-1])
    unborn = max(last_year - int(structure.ages[0]), youngest + 1)
    members = {"cohort": np.ones(len(history.names), bool)}
    return continued(history, youngest, unborn, options, members)
