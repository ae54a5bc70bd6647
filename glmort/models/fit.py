"""The result of fitting any model. It is the public face of a `FitState`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from glmort import diagnostics, plots, projection
from glmort.arguments import one_of, passes_options_to
from glmort.display import Summary
from glmort.files import PathLike
from glmort.models.estimation import components
from glmort.models.fitted import Fitted
from glmort.models.inputs.sample import Sample
from glmort.models.results import inference
from glmort.models.results.bootstrap import OneFit, Replicate
from glmort.models.results.diagnose import observations
from glmort.models.results.forecast import Forecast, forecast_under
from glmort.models.results.plot import panels
from glmort.models.results.prediction import Prediction, fitted_rates
from glmort.models.results.random_effects import random_effects
from glmort.models.results.rate_grid import fitted_years
from glmort.models.results.summary import brief, details, summary
from glmort.models.results.table import table
from glmort.models.results.to_statsmodels import to_statsmodels
from glmort.models.saving.manifest import save
from glmort.models.state import FitState
from glmort.projection.assumptions import ForecastOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from glmort.models.model import Model


class Fit(Fitted):
    """A fitted model, from `Model.fit` or `glmort.load`. Every model gives this same class.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> fit = gm.LeeCarter().fit(men, clip_cohorts=3)
    >>> round(fit.aic, 2), round(float(fit.age_effect[55]), 4)
    (13127.27, -4.7176)
    >>> summary = fit.summary()
    """

    _state: FitState

    def __init__(self, model: Model, state: FitState) -> None:
        self._model, self._state = model, state

    @property
    def model(self) -> Model:
        """The model that was fitted."""
        return self._model

    @property
    def params(self) -> pd.Series:
        """The coefficients, identified, under labels such as ``C(age)[65]`` and ``sex[T.male]``."""
        return inference.params(self._state)

    @property
    def std_errors(self) -> pd.Series:
        """Standard errors under the identification; 0 for a coefficient that it holds at 0."""
        return inference.std_errors(self._state)

    @property
    def p_values(self) -> pd.Series:
        """Wald's two-sided test that each coefficient is 0; missing for one that is held there."""
        return inference.p_values(self._state)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of `params`."""
        labels, root = inference.labels(self._state), inference.root(self._state)
        return pd.DataFrame(root @ root.T, labels, labels)

    @property
    def converged(self) -> bool:
        """Whether a finite optimum was reached. If not, `notes` says why."""
        return self._state.converged

    @property
    def n_obs(self) -> int:
        """The number of rows fitted."""
        return self._state.n_obs

    @property
    def n_params(self) -> float:
        """The rank of the Jacobian or, for a smooth, the effective degrees of freedom."""
        return self._state.estimate.n_params

    @property
    def left_out(self) -> Mapping[str, int]:
        """How many rows were left out, by reason."""
        return MappingProxyType(self._state.sample.left_out)  # type: ignore[arg-type]

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that the fit gave."""
        return self._state.notes

    @property
    def deviance(self) -> float:
        """Twice the gap in log-likelihood to the model that fits every row exactly."""
        return self._state.deviance

    @property
    def loglik(self) -> float:
        """The log-likelihood, by the log-gamma function, so that deaths need not be whole."""
        return self._state.loglik

    @property
    def aic(self) -> float:
        """2 `n_params` - 2 `loglik`. By amounts, tr(H⁻¹J) takes the place of `n_params`."""
        return self._state.aic

    @property
    def bic(self) -> float:
        """log(`n_obs`) `n_params` - 2 `loglik`."""
        return self._state.bic

    @property
    def dispersion(self) -> float:
        """Pearson's χ² over the residual degrees of freedom: above 1 if overdispersed."""
        return inference.dispersion(self._state)

    def qaic(self, *, dispersion: float | None = None) -> float:
        """AIC for overdispersed data: 2 (`n_params` + 1) - 2 `loglik` / dispersion.

        Parameters
        ----------
        dispersion : float, optional
            Models are comparable only at one dispersion, usually that of the largest. By default
            it is this fit's own, and at least 1.

        Returns
        -------
        float

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> round(fit.qaic(dispersion=1.4))
        9525
        """
        return inference.qaic(self._state, dispersion)

    @property
    def details(self) -> pd.Series:
        """Figures of this kind of model: a law's parameters, an SMR, the weights of penalties."""
        return pd.Series(details(self._state), dtype=float, name="details")

    @property
    def age_effect(self) -> pd.Series | pd.DataFrame | None:
        """The intercept plus the terms in age; a column for each group if they differ by group."""
        return components.effect(self._state.problem, self._state.estimate.coefficients, "age")

    @property
    def age_loadings(self) -> pd.DataFrame | None:
        """What multiplies each period index at each age, whether estimated or given."""
        return components.age_loadings(
            self._state.problem, self._state.estimate.coefficients, "year"
        )

    @property
    def period_indexes(self) -> pd.DataFrame | None:
        """The coefficients indexed by ``C(year)``, with a column for each term."""
        frame = components.indexes(self._state.problem, self._state.estimate.coefficients, "year")
        return None if frame.empty else frame

    @property
    def cohort_index(self) -> pd.Series | pd.DataFrame | None:
        """The coefficients indexed by ``C(cohort)``; a frame if there are several such terms."""
        frame = components.indexes(self._state.problem, self._state.estimate.coefficients, "cohort")
        return None if frame.empty else frame.squeeze(axis="columns")

    @property
    def cohort_loadings(self) -> pd.DataFrame | None:
        """What multiplies each cohort index at each age."""
        return components.age_loadings(
            self._state.problem, self._state.estimate.coefficients, "cohort"
        )

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Each coefficient with its standard error and normal interval.

        Parameters
        ----------
        level : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            The ``estimate``, ``std_error``, ``lower`` and ``upper`` of each coefficient.

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> gm.Gompertz().fit(men).interval().loc["age"].round(4).tolist()
        [0.0929, 0.0001, 0.0926, 0.0931]
        """
        return inference.interval(self._state, level)

    def random_effects(self, level: float = 0.95) -> pd.DataFrame:
        """Each level of each ``random`` term, with its interval and its credibility.

        The credibility is I / (I + 1/σ²), where I is the level's own information: its expected
        deaths, for a Poisson model. It is the share of the level's own experience that the fit
        keeps. `details` has σ, as ``sd(scheme)``.

        Parameters
        ----------
        level : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            By ``term`` and ``level``: ``estimate``, ``std_error``, ``lower`` and ``upper`` on the
            link scale, and ``credibility``.

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> fit = gm.Model("deaths ~ age + I(age^2) + year + random(cohort)").fit(men)
        >>> oldest = fit.random_effects().loc["cohort", 1885]
        >>> oldest[["estimate", "credibility"]].round(2).tolist()
        [-0.12, 0.72]
        """
        return random_effects(self._state, level)

    def odds_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """exp of each covariate's coefficient, with its interval, under the logit link.

        Parameters
        ----------
        level : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            The columns of `interval`, for the ratios. The intercept has no row.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.Model("deaths ~ age + sex", family="binomial").fit(gm.datasets.denmark())
        >>> fit.odds_ratios()["estimate"].round(2).to_dict()
        {'age': 1.1, 'sex[T.male]': 1.55}
        """
        return inference.odds_ratios(self._state, level)

    def delta(
        self, function: Callable[[Fit], Any], level: float = 0.95
    ) -> pd.Series | pd.DataFrame:
        """The estimate, standard error and interval of any function of the fit (delta method).

        Parameters
        ----------
        function : callable
            It takes a fit, and gives one number or several.
        level : float
            The level of the intervals.

        Returns
        -------
        Series, or DataFrame with a row for each of several numbers
            The ``estimate``, ``std_error``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.Gompertz().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> fit.delta(lambda f: 0.6931 / f.params["age"]).round(2).tolist()
        [7.46, 0.01, 7.44, 7.48]
        """
        function = inference.checked_function(function)
        return inference.delta(self._state, lambda state: function(self._with(state)), level)

    @passes_options_to(Forecast)
    def forecast(self, horizon: int, **options: Unpack[ForecastOptions]) -> Forecast:
        """Project the rates into later years.

        Parameters
        ----------
        horizon : int
            The number of years after the last fitted one.
        period : IndexModel, default ``RandomWalk()``
            The time-series model of the period indexes.
        cohort : IndexModel, default ``Arima(1, 1, 0)``
            That of the cohort index. The youngest clipped cohorts are projected like unborn ones.
        reverting : IndexModel, default ``Arima(1, 0, 0)``
            That of period indexes which are a population's deviation from a common trend.
        jump_off : {"fitted", "observed", "smoothed"}
            "observed" scales projected rates by observed over fitted rates in the last year: m for
            a Poisson model, q for a binomial one. "smoothed" scales m by that ratio over the last
            five years, smoothed over age, and then by what is left of it in each cohort.
        target : LifeExpectancyTarget, optional
            Tilts the drift to reach a stated life expectancy in a stated year.
        long_term : LongTermRate, optional
            Lets today's improvement converge to a stated rate, in place of the model's own trend.
            Intervals and scenarios keep their spread around that new centre.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> forecast = fit.forecast(20, period=gm.RandomWalk(lookback=25), jump_off="smoothed")
        >>> round(float(forecast.table().q.at[65, 2032]), 4)
        0.0087
        """
        return Forecast(self._state, horizon, **options)

    @passes_options_to(Forecast)
    def simulate(
        self,
        n: int,
        horizon: int,
        *,
        seed: int | None = None,
        bias_correction: bool = False,
        progress: bool | None = None,
        **options: Unpack[ForecastOptions],
    ) -> projection.Scenarios:
        """Draw futures of the indexes, and so of the rates.

        Parameters
        ----------
        n : int
            The number of scenarios.
        horizon, period, cohort, reverting, jump_off, target, long_term
            As for `forecast`.
        seed : int, optional
            The same seed gives the same scenarios. By default one is drawn, and kept as `seed`.
        bias_correction : bool
            Shifts the linear predictor so that the mean rate, and no longer the median, is the
            central forecast: by half its variance under the log link (for m), and by quadrature
            under others (for q).
        progress : bool, optional
            It is taken as `Bootstrap.simulate` takes it, but a single fit shows no bar.

        Returns
        -------
        Scenarios

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> round(float(fit.simulate(1_000, 20, seed=1).rates()[65, 2032].median()), 3)
        0.01
        """
        one_of("progress", progress, (None, True, False))
        forecast = self.forecast(horizon, **options)
        return forecast.simulate(n, seed=seed, bias_correction=bias_correction)

    def summary(self) -> Summary:
        """The model, the data, the measures of fit and the coefficients.

        Returns
        -------
        Summary
            It prints as text, and shows as tables in a notebook.
        """
        return summary(self._state)

    def to_statsmodels(self) -> Any:
        """The same linear model fitted by statsmodels' GLM, without its redundant columns.

        Returns
        -------
        statsmodels.genmod.generalized_linear_model.GLMResults

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> round(float(gm.Gompertz().fit(men).to_statsmodels().params["age"]), 4)
        0.0929
        """
        return to_statsmodels(self._state)

    @property
    def _sample(self) -> Sample:
        return self._state.sample

    def _fitted_table(
        self, age: Any, year: Any, single_ages: bool, covariates: Mapping[str, Any]
    ) -> Any:
        return table(self._state, age, year, single_ages, covariates)

    def _observations(self, new: Any = None) -> diagnostics.Observations:
        return observations(self._state, new)

    def _figure(self, **options: Any) -> Figure:
        return plots.draw(*panels(self._state), title=self._model.name, **options)

    def _save(self, path: PathLike) -> None:
        save(self._state, path)

    def _prediction(self, new: Any) -> Prediction:
        return Prediction(self._state.sample, partial(fitted_rates, self._state), new)

    def _with(self, state: FitState) -> Fit:
        return Fit(self._model, state)

    def _subject(self) -> OneFit:
        return OneFit(self._state, self._with)

    def _forecast_to(self, last_year: int, options: Mapping[str, Any]) -> Forecast:
        state = self._state
        given = projection.read_assumptions(
            last_year - int(fitted_years(state.problem)[-1]), options
        )
        return forecast_under(state, replace(given, fills_gaps=True).with_drift_uncertainty())

    def _with_year(self, year: int, data: Any, clip_cohorts: int, weights: Any) -> Fit:
        return self.model.fit(data, clip_cohorts=clip_cohorts, weights=weights)

    def _refitted(self, states: Replicate, sample: Sample) -> Fit:
        return self._with(*states)

    def _display(self) -> Summary:
        return brief(self._state)


def state_of(fit: Any) -> FitState:
    """The inside of a fit, for the rest of the package."""
    return fit._state
