"""The forecast of an ensemble."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort.arrays import Bools
from glmort.errors import GlmortError, once_each
from glmort.models.ensemble.members import EnsembleState, Share, mean_rates
from glmort.models.inputs.rows import FrameRows
from glmort.models.results.bootstrap import Replicate
from glmort.models.results.by_duration import over_durations
from glmort.models.results.forecast import PredictsFuture, forecast_under
from glmort.models.results.forecast_warnings import warn_of_unused
from glmort.models.results.prediction import RowRates
from glmort.models.results.rate_grid import fitted_years
from glmort.models.results.replicate_scenarios import replicate_scenarios
from glmort.models.results.row_design import whole_years_of
from glmort.models.results.table import part_of
from glmort.notes import Note
from glmort.projection import Scenarios, assumptions_of, interval_of, read_assumptions
from glmort.projection.mixture import Mixture, Part
from glmort.projection.quantiles import FAN_LEVELS
from glmort.ranges import read_range
from glmort.tables import Kannisto, ProspectiveTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EnsembleForecast(Mixture, PredictsFuture):
    """The future of an ensemble, from ``fit.forecast(horizon)``.

    Its log m is the weighted mean of the members' forecasts. Its scenarios are theirs, in shares
    by weight, and its intervals are those of such scenarios.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> forecast = gm.Consensus().fit(men).forecast(20)
    >>> forecast.interval(0.9).loc[65, 2032].round(4).tolist()
    [0.0103, 0.0019, 0.0075, 0.0136]
    """

    def __init__(
        self,
        state: EnsembleState,
        horizon: int,
        options: Mapping[str, Any],
        *,
        drift_uncertainty: bool = False,
        fills_gaps: bool = False,
    ) -> None:
        self._state, self._spec, self._sample = state, state.spec, state.sample
        given = {name: options[name] for name in read_assumptions(horizon, options).given}
        # Without years, this raises the error that says so.
        origin = state.last_year or int(fitted_years(state.members[0].state.problem)[-1])
        self._forecasts = []
        with once_each():
            for member in state.members:
                own = read_assumptions(horizon, {**member.options, **given})
                own = replace(own, origin=origin, fills_gaps=fills_gaps or state.shocks_left_out)
                own = own.with_drift_uncertainty() if drift_uncertainty else own
                self._forecasts.append(forecast_under(member.state, own, state.shocks_left_out))
        names = list(dict.fromkeys(member.name for member in state.members))
        placed = zip(state.members, state.memberships, self._forecasts, strict=True)
        parts = [
            Part(member.label, names.index(member.name), member.weight, membership, forecast)
            for member, membership, forecast in placed
        ]
        super().__init__(state.spec.name, parts)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the fit left out, and the notes of its members' forecasts."""
        return tuple(dict.fromkeys(self._notes()))

    def table(
        self, /, *, age: Any = None, year: Any = None, single_ages: bool = False, **covariates: Any
    ) -> Any:
        """The mean central rates of one population, in fitted and projected years.

        Parameters
        ----------
        age, year, single_ages, **covariates
            As for `Forecast.table`. Where a member's formula has no value above the fitted ages,
            the mean rates are continued by Kannisto's curve.

        Returns
        -------
        ProspectiveTable
            It is a `SelectTable` if the rates depend on a ``duration`` that is not given.

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> fit = gm.Ensemble([gm.LeeCarter(), gm.CBD()]).fit(men)
        >>> round(float(fit.forecast(20).table(age=(55, 100)).q.at[100, 2032]), 2)
        0.33
        """

        def table_at(values: Mapping[str, Any]) -> ProspectiveTable:
            def at(ages: Any) -> ProspectiveTable:
                return self._mean_of(
                    values, lambda each, own: each._table_at(ages, own, single_ages)
                )

            return part_of(to_older_ages(at, age), year=year)

        with once_each():
            return over_durations(self._spec, self._sample, covariates, table_at)

    def interval(
        self,
        /,
        level: float = 0.95,
        *,
        kind: str = "q",
        age: Any = None,
        closure: Any = None,
        **covariates: Any,
    ) -> pd.DataFrame:
        """Prediction intervals, by default of q. Those of indexes are each member's own.

        Parameters
        ----------
        level, kind, age, closure, **covariates
            As for `Forecast.interval`.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_error``, ``lower`` and ``upper``, as from `Forecast.interval`.

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> fit = gm.Ensemble([gm.LeeCarter(), gm.CBD()]).fit(men)
        >>> fit.forecast(20).interval(age=80).loc[80, 2032].round(3).tolist()
        [0.052, 0.006, 0.041, 0.066]
        """
        with once_each():
            return interval_of(self, covariates, level=level, kind=kind, age=age, closure=closure)

    def plot(
        self,
        /,
        kind: str | None = "q",
        *,
        age: Any = None,
        level: Any = FAN_LEVELS,
        closure: Any = None,
        year: Any = None,
        paths: int = 0,
        log: bool = True,
        **covariates: Any,
    ) -> Figure:
        """Draw fan charts, after the fitted values.

        Parameters
        ----------
        kind, age, level, closure, year, paths, log, **covariates
            As for `Forecast.plot`, but q is drawn by default.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> fit = gm.Ensemble([gm.LeeCarter(), gm.CBD()]).fit(men)
        >>> figure = fit.forecast(20).plot(age=65, level=0.9)
        """
        shown = {"level": level, "year": year, "paths": paths, "log": log}
        with once_each():
            return super().plot(kind, age=age, closure=closure, **shown, **covariates)

    def _warn_of_unused(self, options: Mapping[str, Any]) -> None:
        given = {name for name, value in options.items() if value is not None}
        used = {name for each in self._forecasts for name in assumptions_of(each).index_models}
        warn_of_unused(self._spec.name, given, used)

    def _notes(self) -> list[Note]:
        return [*self._state.notes, *super()._notes()]

    def _rates_or_missing(self, rows: FrameRows) -> RowRates:
        is_future = whole_years_of(rows, "year") > self._state.last_year
        return mean_rates(self._spec.family, len(rows), self._shares(rows), is_future)

    def _shares(self, rows: FrameRows, chosen: Bools | None = None) -> list[Share]:
        shares = []
        for member, forecast in zip(self._state.members, self._forecasts, strict=True):
            positions, own = member.rows_among(rows, chosen)
            if len(positions):
                shares.append((positions, member.weight, forecast._rates_or_missing(own)))
        return shares

    def _replicate_scenarios(
        self, replicates: Sequence[Replicate], n: int, seed: int | None, **drawing: Any
    ) -> Scenarios:
        def draw(position: int, size: int, own: int) -> Scenarios:
            # Each member starts at another replicate, so that few scenarios still use them all.
            start = self._parts[position].stream * size
            numbers = ((start + np.arange(len(replicates))) % len(replicates)).tolist()
            return replicate_scenarios(
                self._state.members[position].state,
                assumptions_of(self._forecasts[position]),
                {number: replicates[number][position] for number in numbers},
                size,
                seed=own,
                **drawing,
            )

        return self._pooled(n, seed, draw)


def to_older_ages(table_at: Callable[[Any], ProspectiveTable], age: Any) -> ProspectiveTable:
    """The table on a range of ages: by the formulas if they can, and else by Kannisto's curve."""
    try:
        return table_at(age)
    except GlmortError:
        wanted = read_range("age", age)
        if wanted.last is None or wanted.last <= table_at(None).ages[-1]:
            raise
    fitted = table_at(None)
    if wanted.first is not None and wanted.first < fitted.ages[0]:
        fitted = table_at((wanted.first, None))
    return part_of(fitted.close(Kannisto(end=wanted.last + 1)), age=age)
