"""The central forecast of a fit, with its analytic intervals."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.display import Displayed, Summary
from glmort.notes import Note
from glmort.projection.assumptions import Assumptions
from glmort.projection.bias_correction import rate_moments
from glmort.projection.grid import population_name, warn_of
from glmort.projection.intervals import IntervalsMixin
from glmort.projection.projected import project
from glmort.projection.quantiles import Quantiles, normal_quantiles
from glmort.projection.scenarios import Scenarios
from glmort.projection.simulation import draw_scenarios, warn_unconverged
from glmort.projection.structure import Structure
from glmort.tables import ProspectiveTable


class Projection(IntervalsMixin, Displayed):
    """What a `glmort.Forecast` gives by age and year, which needs nothing but a `Structure`."""

    def __init__(self, structure: Structure, assumptions: Assumptions) -> None:
        self._projected, self._groups = project(structure, assumptions)
        self._projected.check_jump_off()
        warn_unconverged([g.label for g in self._groups if not g.distribution.converged], 1)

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
        return period.projected() if period.names else None

    @property
    def cohort_index(self) -> pd.Series | pd.DataFrame | None:
        """The index of cohorts after the last fitted one: a frame if several, None if none."""
        cohort = self._projected.cohort
        return cohort.projected().squeeze(axis="columns") if cohort.names else None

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

    def simulate(
        self, n: int, *, seed: int | None = None, bias_correction: bool = False
    ) -> Scenarios:
        """Draw futures under this forecast's assumptions.

        Parameters
        ----------
        n, seed, bias_correction
            As for `Fit.simulate`.

        Returns
        -------
        Scenarios

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> fit.forecast(20).simulate(100, seed=1).period_indexes.shape
        (100, 20)
        """
        return draw_scenarios([(self._projected, self._groups)], 1, n, seed, bias_correction)

    def _table(
        self, covariates: Mapping[str, Any], on: Structure | None = None
    ) -> ProspectiveTable:
        grid = self._projected.grid(covariates, on=on)
        warn_of(grid.doubts())
        return grid.table(self._title(covariates))

    def _title(self, covariates: Mapping[str, Any]) -> str:
        return population_name(self._projected.structure.name, covariates)

    def _central_table(self, covariates: Mapping[str, Any]) -> ProspectiveTable:
        return self._projected.grid(covariates).table("")

    def _index_quantiles(self, kind: str, levels: Any) -> Quantiles:
        indexes = self._indexes(kind)
        mean, deviation = (
            indexes.mean[indexes.shown].T,
            np.sqrt(np.einsum("hkk->kh", indexes.covariances[indexes.shown])),
        )
        quantiles = normal_quantiles(mean, deviation, levels, lambda index: index)
        return Quantiles(*indexes.labels(), mean, deviation, quantiles)

    def _rate_quantiles(
        self, kind: str, ages: Ints, levels: Any, covariates: Mapping[str, Any]
    ) -> Quantiles:
        grid = self._projected.grid(covariates, uncertain=True)
        warn_of(grid.doubts())
        years = self._projected.period.projected_times
        rows, columns = grid.positions(ages[:, None], years[None, :])
        rates = partial(grid.rates, kind=kind, rows=rows, columns=columns)
        eta: Floats = grid.eta[rows, columns]
        deviation = np.sqrt(grid.variance()[rows, columns])
        return Quantiles(
            pd.Index(ages, name="age"),
            pd.Index(years, name="year"),
            rates(eta),
            rate_moments(rates, eta, deviation)[1],
            normal_quantiles(eta, deviation, levels, rates),
        )

    def _notes(self) -> list[Note]:
        return self._projected.remarks()

    def _display(self) -> Summary:
        notes: list[str] = [] if self.converged else ["A time-series model did not converge."]
        notes += self._notes()
        tables = {"": self.params} if self._groups else {}
        return Summary(f"Forecast of {self._title({})}", self._projected.facts(), tables, notes)
