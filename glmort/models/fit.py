"""The result of fitting any model. It is the public face of a `FitState`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from glmort import diagnostics, plots, projection
from glmort.arguments import one_of, passes_options_to
from glmort.data.basis import as_given
from glmort.display import Displayed, Summary
from glmort.files import PathLike
from glmort.models.estimation import components
from glmort.models.inputs.sample import Sample
from glmort.models.results import inference
from glmort.models.results.bootstrap import Bootstrap, OneFit, Replicate
from glmort.models.results.diagnose import diagnose, observations
from glmort.models.results.forecast import Forecast, forecast_under
from glmort.models.results.plot import panels
from glmort.models.results.prediction import Prediction, fitted_rates
from glmort.models.results.random_effects import random_effects
from glmort.models.results.rate_grid import fitted_years
from glmort.models.results.replicate_scenarios import simulation_options
from glmort.models.results.summary import brief, details, summary
from glmort.models.results.table import table
from glmort.models.results.to_statsmodels import to_statsmodels
from glmort.models.saving.manifest import save
from glmort.models.state import FitState

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from glmort.contingencies import AnnuityBook
    from glmort.models.model import Model
    from glmort.models.results.one_year.risk import OneYearRisk


class Fit(Displayed):
    """A fitted model, from `Model.fit` or `glmort.load`. Every model gives this same class.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> fit = gm.LeeCarter().fit(men, clip_cohorts=3)
    >>> round(fit.aic, 2), round(float(fit.age_effect[55]), 4)
    (13127.27, -4.7176)
    """

    def __init__(self, model: Model, state: FitState) -> None:
        self._model, self._state = model, state

    @property
    def model(self) -> Model:
        """The model that was fitted."""
        return self._model

    @property
    def data(self) -> Any:
        """The data as it was given, with the rows that were left out."""
        source = self._state.sample.source
        return source.copy() if isinstance(source, pd.DataFrame) else as_given(source)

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

        Models are comparable only at one dispersion, usually that of the largest. By default it is
        this fit's own, and at least 1.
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
        """Each coefficient with its standard error and normal interval."""
        return inference.interval(self._state, level)

    def random_effects(self, level: float = 0.95) -> pd.DataFrame:
        """Each level of each ``random`` term, with its interval and its credibility.

        The credibility is I / (I + 1/σ²), where I is the level's own information: its expected
        deaths, for a Poisson model. It is the share of the level's own experience that the fit
        keeps. `details` has σ, as ``sd(scheme)``.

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
        """exp of each covariate's coefficient, with its interval, under the logit link."""
        return inference.odds_ratios(self._state, level)

    def predict(self, new: Any = None, kind: str = "q") -> pd.Series:
        """One value for each row of `new` or, by default, for each fitted row.

        Parameters
        ----------
        new : MortalityData, or a pandas or Polars frame, optional
            A level that was not fitted is an error; for later years see `forecast`.
        kind : {"q", "m", "deaths", "link"}
            A yearly rate, the deaths expected for the row's exposure, or the linear predictor.
            By amounts, the deaths are an amount too.
        """
        return self._prediction(new).series(kind)

    def predict_interval(
        self, new: Any = None, kind: str = "q", level: float = 0.95
    ) -> pd.DataFrame:
        """`predict`, with its standard error and a confidence interval built on the link scale."""
        return self._prediction(new).interval(kind, level)

    def delta(
        self, function: Callable[[Fit], Any], level: float = 0.95
    ) -> pd.Series | pd.DataFrame:
        """The estimate, standard error and interval of any function of the fit (delta method).

        A function that gives a number has a Series as result; one that gives several, a frame.

        >>> import glmort as gm
        >>> fit = gm.Gompertz().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> fit.delta(lambda f: 0.6931 / f.params["age"]).round(2).tolist()
        [7.46, 0.01, 7.44, 7.48]
        """
        function = inference.checked_function(function)
        return inference.delta(self._state, lambda state: function(self._with(state)), level)

    def residuals(self, kind: str = "deviance") -> pd.Series:
        """The "deviance", "pearson" or "response" residual of each fitted row."""
        return diagnostics.residuals(observations(self._state), kind)

    @passes_options_to(diagnostics.Diagnostics, diagnostics.ClassificationDiagnostics)
    def diagnose(self, new: Any = None, **options: Any) -> diagnostics.Diagnostics:
        """Tests, measures, residuals and their plots, on the fitted rows or on `new` data.

        The options are `simulations`, `seed`, `level` and `progress`; for individual rows, also
        `threshold` and `risk_groups`.
        """
        return diagnose(observations(self._state, new), self._state.sample.individual, options)

    def table(
        self, *, age: Any = None, year: Any = None, single_ages: bool = False, **covariates: Any
    ) -> Any:
        """The fitted rates of one population, as a table. Clipped cohorts are missing cells.

        Parameters
        ----------
        age, year : (first, last), optional
            Other ranges than those fitted, where the formula can be evaluated there.
        single_ages : bool
            For data by age group, whether to give each age its own rate, and an open group those
            up to 110: from the formula or, if that has ``C(age)``, by splitting the groups.
        **covariates
            The value of each covariate, such as ``sex="female"``.

        Returns
        -------
        ProspectiveTable, or LifeTable if the data has no years
            It is a `SelectTable` if the rates depend on a ``duration`` that is not given.
        """
        return table(self._state, age, year, single_ages, covariates)

    @passes_options_to(Forecast)
    def forecast(self, horizon: int, **options: Any) -> Forecast:
        """Project `horizon` years ahead. The options are those of `glmort.Forecast`."""
        return Forecast(self._state, horizon, **options)

    @passes_options_to(Forecast, simulation_options)
    def simulate(
        self, n: int, horizon: int, *, seed: int | None = None, **options: Any
    ) -> projection.Scenarios:
        """Draw `n` futures, with the options of `forecast` and `bias_correction`."""
        bias_correction = options.pop("bias_correction", False)
        one_of("progress", options.pop("progress", None), (None, True, False))
        forecast = self.forecast(horizon, **options)
        return forecast.simulate(n, seed=seed, bias_correction=bias_correction)

    def bootstrap(
        self,
        n: int,
        *,
        seed: int | None = None,
        method: str = "semiparametric",
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Refit to `n` resampled sets of deaths.

        Parameters
        ----------
        method : {"semiparametric", "residual"}
            Draw each cell from the family around its observed deaths, or resample the deviance
            residuals, which also carries over any overdispersion.
        n_jobs : int, optional
            joblib's number of workers. The result depends on the seed alone.
        """
        return Bootstrap(
            self._subject(),
            n,
            seed=seed,
            method=method,
            n_jobs=n_jobs,
            progress=progress,
        )

    @passes_options_to(Forecast)
    def one_year_risk(
        self,
        of: Callable[[Fit], Any] | AnnuityBook,
        n: int = 4_000,
        *,
        seed: int | None = None,
        interest: Any = None,
        closure: Any = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> OneYearRisk:
        """Simulate next year's deaths `n` times, and refit and revalue each time.

        Parameters
        ----------
        of : function or AnnuityBook
            A function takes a fit and gives a value, as for `delta`. A book is valued at the start
            of next year, and is shown beside its run-off figure and the standard shock.
        interest, closure
            For a book: a rate or a `YieldCurve`, and by default ``Kannisto()``.
        n_jobs : int, optional
            joblib's number of workers. The result depends on the seed alone.
        **options
            Those of `forecast`, to simulate next year and to value a book. A function makes its
            own forecast, and should give it the same.
        """
        # Nothing else here needs the valuation layer, which a first fit would wait for.
        from glmort.models.results.one_year.risk import OneYearRisk

        return OneYearRisk(self, of, n, options, (interest, closure), seed, n_jobs, progress)

    def summary(self) -> Summary:
        """The model, the data, the measures of fit and the coefficients."""
        return summary(self._state)

    def plot(self, *, log: bool = True, **selection: Any) -> Figure:
        """The age effect, loadings and indexes, or else the rates; then the other terms.

        ``age=``, ``year=`` and ``cohort=`` choose a part of those axes, as in
        `MortalityData.select`. ``log=False`` puts rates on a linear axis.
        """
        return plots.draw(
            *panels(self._state), title=self._model.name, selection=selection, log=log
        )

    def to_statsmodels(self) -> Any:
        """The same linear model fitted by statsmodels' GLM, without its redundant columns."""
        return to_statsmodels(self._state)

    def save(self, path: PathLike) -> None:
        """Write the fit, with its data, to one file for `glmort.load`. No pickle is used."""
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

    def _refitted(self, states: Replicate, sample: Sample) -> Fit:
        return self._with(*states)

    def _display(self) -> Summary:
        return brief(self._state)


def state_of(fit: Any) -> FitState:
    """The inside of a fit, for the rest of the package."""
    return fit._state
