"""A fitted ensemble."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from glmort import diagnostics, plots
from glmort.arguments import passes_options_to
from glmort.display import Summary
from glmort.errors import DataError, counted, name_some, once_each
from glmort.files import PathLike
from glmort.models.ensemble import showing
from glmort.models.ensemble.forecast import EnsembleForecast, to_older_ages
from glmort.models.ensemble.members import EnsembleState, mean_rates, within_indexes
from glmort.models.ensemble.saving import save_ensemble
from glmort.models.fit import Fit
from glmort.models.fitted import Fitted
from glmort.models.inputs.rows import FrameRows
from glmort.models.inputs.sample import Sample
from glmort.models.results import inference
from glmort.models.results.bootstrap import Replicate
from glmort.models.results.by_duration import over_durations
from glmort.models.results.diagnose import observed_against
from glmort.models.results.prediction import Prediction, RowRates, fitted_rates
from glmort.models.results.row_design import whole_years_of
from glmort.models.results.table import table_by_year
from glmort.models.state import FitState
from glmort.projection import Scenarios
from glmort.projection.assumptions import ForecastOptions
from glmort.projection.grid import population_name
from glmort.projection.membership import check_population, first_population
from glmort.projection.mixture import mean_table
from glmort.tables import ProspectiveTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EnsembleFit(Fitted):
    """A fitted ensemble, from `Ensemble.fit` or `Backtest.ensemble`.

    Its log m is the weighted mean of its members'. It is predicted, diagnosed, projected,
    bootstrapped and saved as a `Fit` is. Its measures of fit are on the Poisson scale.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> fit = gm.Ensemble([gm.LeeCarter(), gm.CBD()]).fit(men)
    >>> fit.forecast(20).table().q.shape, len(fit.simulate(100, 20, seed=1))
    ((35, 59), 100)
    >>> summary = fit.summary()
    """

    _state: EnsembleState

    def __init__(self, model: Any, state: EnsembleState) -> None:
        self._model, self._state = model, state

    @property
    def model(self) -> Any:
        """The `Ensemble` that was fitted."""
        return self._model

    @property
    def fits(self) -> Mapping[str, Fit]:
        """The members' fits, by name and, where those were fitted apart, by population."""
        return MappingProxyType({member.label: member.fit for member in self._state.members})

    @property
    def weights(self) -> pd.Series:
        """The weight of each fit. Those of one population sum to 1."""
        weights = {member.label: member.weight for member in self._state.members}
        return pd.Series(weights, name="weight").rename_axis("model")

    @property
    def params(self) -> pd.Series:
        """The coefficients of each member."""
        return pd.concat({name: fit.params for name, fit in self.fits.items()}, names=["model"])

    @property
    def converged(self) -> bool:
        """Whether every member converged. One that does not is dropped when it is fitted."""
        return all(fit.converged for fit in self.fits.values())

    @property
    def notes(self) -> tuple[str, ...]:
        """The members and years that were left out, and the warnings that the others gave."""
        return self._state.notes

    @property
    def left_out(self) -> Mapping[str, int]:
        """How many rows no member was fitted to, by reason."""
        return MappingProxyType(self._state.sample.left_out)  # type: ignore[arg-type]

    @property
    def n_obs(self) -> int:
        """The number of rows that some member was fitted to."""
        return len(self._state.sample.rows)

    @property
    def n_params(self) -> float:
        """The effective degrees of freedom: the weighted mean of the members'."""
        return self._state.n_params

    @cached_property
    def deviance(self) -> float:
        """The deviance of the mean rates."""
        state = self._state
        return state.sample.likelihood(state.spec.family).evaluate(state.fitted.eta).deviance

    @property
    def loglik(self) -> float:
        """The log-likelihood of the mean rates."""
        saturated = self._state.sample.likelihood(self._state.spec.family).saturated_loglik()
        return saturated - self.deviance / 2

    @property
    def aic(self) -> float:
        """2 `n_params` - 2 `loglik`."""
        return 2 * self._state.charged_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        """log(`n_obs`) `n_params` - 2 `loglik`."""
        return math.log(self.n_obs) * self._state.charged_params - 2 * self.loglik

    def _mean_table(
        self, age: Any, year: Any, single_ages: bool, covariates: Mapping[str, Any]
    ) -> ProspectiveTable:
        state = self._state
        check_population(state.memberships, covariates)
        population = first_population(state.memberships, covariates)
        pairs = zip(state.members, state.memberships, strict=True)
        chosen = [(member, own.own(covariates)) for member, own in pairs if own.holds(population)]

        def at(ages: Any) -> ProspectiveTable:
            tables = [
                table_by_year(member.state, ages, year, single_ages, own) for member, own in chosen
            ]
            weights, last = [member.weight for member, _ in chosen], state.last_year or 0
            return mean_table(tables, weights, population_name(state.spec.name, covariates), last)

        with once_each():
            return to_older_ages(at, age)

    @passes_options_to(ForecastOptions)
    def forecast(self, horizon: int, **options: Unpack[ForecastOptions]) -> EnsembleForecast:
        """Project every member, and take their mean.

        Parameters
        ----------
        horizon : int
            The number of years after the last of the data.
        period, cohort, reverting, jump_off, target, long_term
            As for `Fit.forecast`. One that is not given is the ensemble's own.

        Returns
        -------
        EnsembleForecast

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> fit = gm.Ensemble([gm.LeeCarter(), gm.CBD()]).fit(men)
        >>> round(float(fit.forecast(20, jump_off="smoothed").table().q.at[65, 2032]), 4)
        0.0102
        """
        forecast = EnsembleForecast(self._state, horizon, options)
        forecast._warn_of_unused({**self._model._given_options, **options})
        return forecast

    @passes_options_to(ForecastOptions)
    def simulate(
        self,
        n: int,
        horizon: int,
        *,
        seed: int | None = None,
        bias_correction: bool = False,
        **options: Unpack[ForecastOptions],
    ) -> Scenarios:
        """Draw futures, each member giving its share of them in turn.

        Parameters
        ----------
        n, seed, bias_correction
            As for `Fit.simulate`.
        horizon, period, cohort, reverting, jump_off, target, long_term
            As for `forecast`.

        Returns
        -------
        Scenarios

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> fit = gm.Ensemble([gm.LeeCarter(), gm.CBD()]).fit(men)
        >>> round(float(fit.simulate(1_000, 20, seed=1).rates()[65, 2032].median()), 3)
        0.01
        """
        forecast = self.forecast(horizon, **options)
        return forecast.simulate(n, seed=seed, bias_correction=bias_correction)

    def summary(self) -> Summary:
        """The data, the measures of fit, and each member's formula, weight and options.

        Returns
        -------
        Summary
            It prints as text, and shows as tables in a notebook.
        """
        return showing.summary(self._state, self._measures(), in_full=True)

    @property
    def _sample(self) -> Sample:
        return self._state.sample

    def _fitted_table(
        self, age: Any, year: Any, single_ages: bool, covariates: Mapping[str, Any]
    ) -> Any:
        table_at = partial(self._mean_table, age, year, single_ages)
        return over_durations(self._state.spec, self._state.sample, covariates, table_at)

    def _prediction(self, new: Any) -> Prediction:
        return Prediction(self._state.sample, self._rates, new)

    def _figure(self, **options: Any) -> Figure:
        title = self._state.spec.name
        return plots.draw(*showing.panels(self._state), columns=2, title=title, **options)

    def _save(self, path: PathLike) -> None:
        save_ensemble(self._model, self._state, path)

    def _rates(self, rows: FrameRows | None) -> RowRates:
        state = self._state
        if rows is None:
            return state.fitted
        shares = state.shares_of(rows)
        rates = mean_rates(state.spec.family, len(rows), shares)
        if not (unknown := np.isnan(rates.eta)).any():
            return rates
        if state.last_year is not None:
            within = unknown & (whole_years_of(rows, "year") <= state.last_year)
            shares += EnsembleForecast(state, 1, {})._shares(rows, within) if within.any() else []
            rates = mean_rates(state.spec.family, len(rows), shares)
        if (unknown := np.isnan(rates.eta)).any():
            raise DataError(
                f"No member of {state.spec.name} was fitted to the year, cohort or population of "
                f"{counted(int(unknown.sum()), 'row')}: {rows.describe(unknown)}. For later years, "
                "use fit.forecast(horizon).predict(new)."
            )
        return rates

    def _observations(self, new: Any = None) -> diagnostics.Observations:
        state = self._state
        observed = observed_against(state.spec, state.sample, self._rates, new)
        return observed if new is not None else state.with_refits(observed)

    def _subject(self) -> _AllMembers:
        return _AllMembers(self)

    def _forecast_to(self, last_year: int, options: Mapping[str, Any]) -> EnsembleForecast:
        horizon = last_year - (self._state.last_year or 0)
        return EnsembleForecast(
            self._state, horizon, options, drift_uncertainty=True, fills_gaps=True
        )

    def _with_year(self, year: int, data: Any, clip_cohorts: int, weights: Any) -> EnsembleFit:
        return self._model._fit(data, clip_cohorts, weights, simulated_year=year)

    def _refitted(self, states: Replicate, sample: Sample) -> EnsembleFit:
        return EnsembleFit(self._model, replace(self._state.with_states(states), sample=sample))

    def _measures(self) -> dict[str, object]:
        if any(member.places is None for member in self._state.members):
            return {}
        return {"parameters": self.n_params, "deviance": self.deviance, "AIC": self.aic}

    def _display(self) -> Summary:
        return showing.summary(self._state, self._measures(), in_full=False)


@dataclass(frozen=True, eq=False)
class _AllMembers:
    """An ensemble as the subject of a bootstrap."""

    fit: EnsembleFit

    @property
    def name(self) -> str:
        return self.fit._state.spec.name

    @property
    def sample(self) -> Sample:
        return self.fit._state.sample

    @property
    def parts(self) -> Sequence[tuple[FitState, Any]]:
        return self.fit._state.parts

    def observations(self) -> diagnostics.Observations:
        return self.fit._observations()

    def dispersion(self) -> float:
        members = self.fit._state.members
        scales = [inference.scale(member.state) for member in members]
        return float(np.average(scales, weights=[member.weight for member in members]))

    def as_fit(self, replicate: Replicate) -> EnsembleFit:
        return EnsembleFit(self.fit._model, self.fit._state.with_states(replicate))

    def simulate(
        self, replicates: Sequence[Replicate], n: int, horizon: int, options: Any, **drawing: Any
    ) -> Scenarios:
        return self.fit.forecast(horizon, **options)._replicate_scenarios(replicates, n, **drawing)


def forecast_to(fit: Fit | EnsembleFit, last_year: int, options: Mapping[str, Any]) -> Any:
    """The forecast of a fit among others that share `options`, for a backtest or a valuation.

    It includes the error of the drifts, and has rates in any years that were left out.
    """
    return fit._forecast_to(last_year, options)


def rates_in_any_year(
    fit: Fit | EnsembleFit, rows: FrameRows, options: Mapping[str, Any]
) -> RowRates:
    """Fitted rates where the fit has the years and cohorts of all the rows, and else forecast."""
    state = fit._state
    if isinstance(state, FitState) and within_indexes(state, rows).all():
        return fitted_rates(state, rows)
    years, fitted = (whole_years_of(each, "year") for each in (rows, state.sample.rows))
    if (early := years < fitted.min()).any():
        raise DataError(
            f"{state.spec.name} has no index for the year {name_some(np.unique(years[early]))}, "
            "and can forecast only past the last that it fitted. Test on later years, as "
            "glmort.sklearn.RollingYearSplit does."
        )
    last_year = max(years.max(), fitted.max(), getattr(state, "last_year", 0))
    return forecast_to(fit, int(last_year) + 1, options)._rates(rows)
