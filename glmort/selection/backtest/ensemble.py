"""Several fits as one: log rates are weighted means, and scenarios are shared out by weight.

A plain mean of rates would be ruled by one exploding forecast, however small its weight.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort.arguments import whole_number
from glmort.display import Displayed, Summary
from glmort.models import Fit, state_of
from glmort.projection import Forecast, Scenarios, mix
from glmort.projection.scenarios import with_seed
from glmort.tables import ProspectiveTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EnsembleFit(Displayed):
    """A mix of fits, from `Backtest.ensemble`. Its log m is the weighted mean of theirs.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> ensemble = gm.backtest([gm.LeeCarter(), gm.CBD()], men, horizon=10).ensemble()
    >>> ensemble.forecast(20).table().q.shape, len(ensemble.simulate(100, 20, seed=1))
    ((35, 59), 100)
    """

    def __init__(self, fits: Mapping[str, Fit], weights: pd.Series) -> None:
        self._fits, self._weights = dict(fits), weights / weights.sum()

    @property
    def fits(self) -> Mapping[str, Fit]:
        """The fits, by name."""
        return MappingProxyType(self._fits)

    @property
    def weights(self) -> pd.Series:
        """The weight of each fit."""
        return self._weights.copy()

    def table(self, **covariates: Any) -> ProspectiveTable:
        """The mean fitted rates of one population. A cell that any fit lacks is missing."""
        return _mean_table(self._fits, self._fits, self._weights, covariates)

    def forecast(self, horizon: int, **options: Any) -> EnsembleForecast:
        """Project every fit, with the options of `Fit.forecast`."""
        forecasts = {name: fit.forecast(horizon, **options) for name, fit in self._fits.items()}
        return EnsembleForecast(forecasts, self._fits, self._weights)

    def simulate(
        self,
        n: int,
        horizon: int,
        *,
        seed: int | None = None,
        bias_correction: bool = False,
        **options: Any,
    ) -> Scenarios:
        """Draw `n` futures, each fit giving its share of them in turn."""
        forecast = self.forecast(horizon, **options)
        return forecast.simulate(n, seed=seed, bias_correction=bias_correction)

    def _display(self) -> Summary:
        return Summary("Ensemble", tables={"": self._weights.to_frame()})


class EnsembleForecast(Displayed):
    """The forecasts of an ensemble's fits, as one."""

    def __init__(
        self, forecasts: Mapping[str, Forecast], fits: Mapping[str, Fit], weights: pd.Series
    ) -> None:
        self._forecasts, self._fits, self._weights = forecasts, fits, weights

    def table(self, **covariates: Any) -> ProspectiveTable:
        """The mean central rates of one population, in fitted and projected years."""
        return _mean_table(self._forecasts, self._fits, self._weights, covariates)

    def simulate(
        self, n: int, *, seed: int | None = None, bias_correction: bool = False
    ) -> Scenarios:
        """Draw `n` futures, each forecast giving its share of them in turn."""
        ends = np.rint(self._weights.cumsum() * whole_number("n", n, 1)).astype(int)
        if seed is None:
            seed = int(np.random.default_rng().integers(2**32))
        seeds = np.random.SeedSequence(whole_number("seed", seed)).generate_state(len(ends))
        parts = [
            self._forecasts[name].simulate(size, seed=int(own), bias_correction=bias_correction)
            for name, size, own in zip(ends.index, np.diff(ends, prepend=0), seeds, strict=True)
            if size
        ]
        return with_seed(mix(parts), seed)

    def plot(self, kind: str = "q", **options: Any) -> Figure:
        """The fan chart of 2,000 scenarios; see `Forecast.plot`."""
        return self.simulate(2_000, seed=0).plot(kind, **options)

    def _display(self) -> Summary:
        facts = {"horizon": next(iter(self._forecasts.values())).horizon}
        return Summary("Forecast of an ensemble", facts, {"": self._weights.to_frame()})


def _mean_table(
    sources: Mapping[str, Any],
    fits: Mapping[str, Fit],
    weights: pd.Series,
    covariates: Mapping[str, Any],
) -> ProspectiveTable:
    """A fit is spared a covariate that only others know. One that none knows is still refused."""
    known = {
        name: set(filter(state_of(fit).problem.sample.rows.has, covariates))
        for name, fit in fits.items()
    }
    tables = []
    for name in weights.index:
        foreign = set().union(*known.values()) - known[name]
        own = {key: value for key, value in covariates.items() if key not in foreign}
        tables.append(sources[name].table(**own))
    m = math.prod(table.m**weight for weight, table in zip(weights, tables, strict=True))
    return ProspectiveTable.from_m(m, name="Ensemble", open_ended=tables[0].open_ended)
