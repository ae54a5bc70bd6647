"""The central forecast of a fit, with its analytic intervals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.display import Displayed, Summary
from glmort.projection.assumptions import read_assumptions
from glmort.projection.bias_correction import rate_deviation
from glmort.projection.grid import population_name
from glmort.projection.intervals import IntervalsMixin, closed_by, life_expectancies
from glmort.projection.life_expectancy_target import LifeExpectancyTarget
from glmort.projection.projected import project
from glmort.projection.quantiles import Quantiles, normal_quantiles
from glmort.projection.scenarios import Scenarios
from glmort.projection.simulation import draw_scenarios, warn_unconverged
from glmort.projection.structure import Structure
from glmort.projection.timeseries.base import IndexModel
from glmort.tables import ProspectiveTable

_LIFE_EXPECTANCY_SCENARIOS = 4_000


class Forecast(IntervalsMixin, Displayed):
    """The future of a fit, from ``fit.forecast(horizon, ...)``.

    Coefficients indexed by ``C(year)`` and ``C(cohort)`` are continued as time series, and all
    else in the formula is evaluated at the future year. The central forecast is the rate at the
    mean of the indexes, which is the median rate.

    Parameters
    ----------
    horizon : int
        The number of years after the last fitted one.
    period : RandomWalk, Arima or LinearTrend, default ``RandomWalk()``
    cohort : RandomWalk, Arima or LinearTrend, default ``Arima(1, 1, 0)``
        The youngest clipped cohorts are projected like unborn ones.
    reverting : RandomWalk, Arima or LinearTrend, default ``Arima(1, 0, 0)``
        For period indexes that are a population's deviation from a common trend.
    jump_off : {"fitted", "observed"}, default "fitted"
        "observed" scales projected rates by observed over fitted rates in the last year: m for a
        Poisson model, q for a binomial one.
    target : LifeExpectancyTarget, optional
        Tilts the drift to reach a stated life expectancy in a stated year.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> forecast = gm.LeeCarter().fit(men, clip_cohorts=3).forecast(20)
    >>> round(float(forecast.table().m.loc[65, 2032]), 6)
    0.009831
    """

    def __init__(
        self,
        structure: Structure,
        horizon: int,
        *,
        period: IndexModel | None = None,
        cohort: IndexModel | None = None,
        reverting: IndexModel | None = None,
        jump_off: str = "fitted",
        target: LifeExpectancyTarget | None = None,
        **unknown: Any,
    ) -> None:
        models = {"period": period, "cohort": cohort, "reverting": reverting}
        options = read_assumptions(
            horizon, {**models, "jump_off": jump_off, "target": target, **unknown}
        )
        self._projected, self._groups = project(structure, options)
        self._projected.check_jump_off()
        warn_unconverged(
            [group.label for group in self._groups if not group.distribution.converged], 1
        )

    @property
    def horizon(self) -> int:
        """The number of projected years."""
        return self._projected.options.horizon

    @property
    def converged(self) -> bool:
        """Whether every time-series model reached its optimum."""
        return all(group.distribution.converged for group in self._groups)

    @property
    def period_indexes(self) -> pd.DataFrame | None:
        """The period indexes in the projected years; None if the model has none."""
        period = self._projected.period
        return period.labelled(period.mean) if period.names else None

    @property
    def cohort_index(self) -> pd.Series | pd.DataFrame | None:
        """The index of cohorts after the last fitted one: a frame if several, None if none."""
        cohort = self._projected.cohort
        return cohort.labelled(cohort.mean).squeeze(axis="columns") if cohort.names else None

    @property
    def drift(self) -> pd.Series:
        """The yearly change in each period index in the long run, after any tilt."""
        period = self._projected.period
        return pd.Series(
            period.drift, pd.Index(period.names, name="index"), name="drift", copy=True
        )

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the period indexes' yearly shocks, times ``volatility`` squared."""
        names = self.drift.index
        covariance = np.zeros((len(names), len(names)))
        for group in self._groups:
            if group.kind == "period":
                covariance[np.ix_(group.positions, group.positions)] = group.shock_covariance
        return pd.DataFrame(covariance, index=names, columns=names)

    @property
    def params(self) -> pd.DataFrame:
        """A row per index: its model, drift, shocks' ``sigma``, and any ARIMA coefficients."""
        rows = {}
        for group in self._groups:
            indexes = self._indexes(group.kind)
            sigmas = np.sqrt(np.diag(group.shock_covariance))
            for at, sigma, own in zip(
                group.positions, sigmas, group.distribution.parameters, strict=True
            ):
                common = {"model": None, "drift": indexes.drift[at], "sigma": sigma}
                rows[indexes.names[at]] = common | dict(own)
        frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("index")
        return frame[sorted(frame, key=lambda column: column == "aic")]

    def table(self, **covariates: Any) -> ProspectiveTable:
        """Central rates in fitted and projected years, for a population such as ``sex="male"``.

        The oldest clipped cohorts, and years that were not fitted, are missing cells.
        """
        return self._table(covariates)

    def simulate(
        self, n: int, *, seed: int | None = None, bias_correction: bool = False
    ) -> Scenarios:
        """Draw `n` scenarios under this forecast's assumptions; see `Scenarios`."""
        return draw_scenarios([(self._projected, self._groups)], 1, n, seed, bias_correction)

    def _table(self, covariates: Mapping[str, Any]) -> ProspectiveTable:
        grid = self._projected.grid(covariates)
        grid.warn_of_empty_years()
        return grid.table(self._title(covariates))

    def _title(self, covariates: Mapping[str, Any]) -> str:
        return population_name(self._projected.structure.name, covariates)

    def _central_table(self, covariates: Mapping[str, Any]) -> ProspectiveTable:
        return self._projected.grid(covariates).table("")

    def _index_quantiles(self, kind: str, levels: Any) -> Quantiles:
        indexes = self._indexes(kind)
        mean, deviation = indexes.mean.T, np.sqrt(np.einsum("hkk->kh", indexes.covariances))
        quantiles = normal_quantiles(mean, deviation, levels, lambda index: index)
        return Quantiles(*indexes.labels(), mean, deviation, quantiles)

    def _rate_quantiles(
        self, kind: str, ages: Ints, levels: Any, covariates: Mapping[str, Any]
    ) -> Quantiles:
        grid, years = self._projected.grid(covariates), self._projected.period.future
        grid.warn_of_empty_years()
        rows, columns = grid.positions(ages[:, None], years[None, :])
        rates = partial(grid.rates, kind=kind, rows=rows, columns=columns)
        eta: Floats = grid.eta[rows, columns]
        deviation = np.sqrt(self._projected.variance(grid)[rows, columns])
        return Quantiles(
            pd.Index(ages, name="age"),
            pd.Index(years, name="year"),
            rates(eta),
            rate_deviation(rates, eta, deviation),
            normal_quantiles(eta, deviation, levels, rates),
        )

    def _life_quantiles(
        self, ages: Ints, closure: Any, levels: Any, covariates: Mapping[str, Any]
    ) -> Quantiles:
        scenarios = self.simulate(_LIFE_EXPECTANCY_SCENARIOS, seed=0)
        spread = scenarios._life_quantiles(ages, closure, levels, covariates)
        years = self._projected.period.future
        central = life_expectancies(
            closed_by(self._central_table(covariates), closure), ages, years
        )
        return replace(spread, estimate=central.to_numpy().T)

    def _display(self) -> Summary:
        notes = [] if self.converged else ["A time-series model did not converge."]
        if not self._groups:
            notes.append("The model has no index: its formula is evaluated at each future year.")
        tables = {"": self.params} if self._groups else {}
        return Summary(f"Forecast of {self._title({})}", self._projected.facts(), tables, notes)
