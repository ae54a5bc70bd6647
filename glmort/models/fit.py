"""The result of fitting any model. It holds the estimate, and delegates the work."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import diagnostics, plots, projection
from glmort.arguments import passes_options_to
from glmort.arrays import Floats
from glmort.display import Displayed, Summary
from glmort.files import PathLike
from glmort.models.estimation import components
from glmort.models.problem import Estimate, Problem
from glmort.models.results import (
    inference,
    plot as charts,
    summary as overview,
    table as tabulation,
)
from glmort.models.results.bootstrap import Bootstrap
from glmort.models.results.diagnose import diagnose, observations
from glmort.models.results.prediction import Prediction, needs_deaths
from glmort.models.results.to_statsmodels import to_statsmodels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from glmort.models.model import Model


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

    def __init__(self, model: Model, problem: Problem, estimate: Estimate) -> None:
        self._model, self._problem, self._estimate = model, problem, estimate

    @property
    def model(self) -> Model:
        """The model that was fitted."""
        return self._model

    @property
    def data(self) -> Any:
        """The data as it was given, with the rows that were left out."""
        source = self._problem.sample.source
        return source.copy() if isinstance(source, pd.DataFrame) else source

    @property
    def params(self) -> pd.Series:
        """The coefficients, identified, under labels such as ``C(age)[65]`` and ``sex[T.male]``."""
        return pd.Series(
            inference.parameters(self), inference.labels(self), name="estimate", copy=True
        )

    @property
    def std_errors(self) -> pd.Series:
        """Standard errors under the identification; 0 for a coefficient that it holds at 0."""
        return pd.Series(
            np.linalg.norm(self._root, axis=1), inference.labels(self), name="std_error"
        )

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of `params`."""
        labels = inference.labels(self)
        return pd.DataFrame(self._root @ self._root.T, labels, labels)

    @property
    def converged(self) -> bool:
        """Whether a finite optimum was reached. If not, `notes` says why."""
        return self._estimate.failure is None

    @property
    def n_obs(self) -> int:
        """The number of rows fitted."""
        return len(self._problem.sample.rows)

    @property
    def n_params(self) -> float:
        """The rank of the Jacobian or, for a smooth, the effective degrees of freedom."""
        return self._estimate.n_params

    @property
    def left_out(self) -> Mapping[str, int]:
        """How many rows were left out, by reason."""
        return MappingProxyType(self._problem.sample.left_out)

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that the fit gave."""
        failure = self._estimate.failure
        first = (
            []
            if failure is None
            else [f"The fit of {self._model.name} did not converge: {failure}."]
        )
        return (*first, *(caution for _, caution in self._estimate.cautions))

    @property
    def deviance(self) -> float:
        """Twice the gap in log-likelihood to the model that fits every row exactly."""
        return self._deviance

    @property
    def loglik(self) -> float:
        """The log-likelihood, by the log-gamma function, so that deaths need not be whole."""
        problem = self._problem
        return -self.deviance / 2 + problem.likelihood.constant_terms(problem.sample.weights)

    @property
    def aic(self) -> float:
        """2 `n_params` - 2 `loglik`."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        """log(`n_obs`) `n_params` - 2 `loglik`."""
        return float(np.log(self.n_obs) * self.n_params - 2 * self.loglik)

    @property
    def dispersion(self) -> float:
        """Pearson's χ² over the residual degrees of freedom: above 1 if overdispersed."""
        return inference.dispersion(self)

    def qaic(self, *, dispersion: float | None = None) -> float:
        """AIC for overdispersed data: 2 (`n_params` + 1) - 2 `loglik` / dispersion.

        Models are comparable only at one dispersion, usually that of the largest. By default it is
        this fit's own, and at least 1.
        """
        return inference.qaic(self, dispersion)

    @property
    def details(self) -> pd.Series:
        """Figures of this kind of model: a law's parameters, an SMR, the weights of penalties."""
        return pd.Series(overview.details(self), dtype=float, name="details")

    @property
    def age_effect(self) -> pd.Series | pd.DataFrame | None:
        """The intercept plus the terms in age; a column for each group if they differ by group."""
        return components.effect(self._problem, self._estimate.coefficients, "age")

    @property
    def age_loadings(self) -> pd.DataFrame | None:
        """What multiplies each period index at each age, whether estimated or given."""
        return components.age_loadings(self._problem, self._estimate.coefficients, "year")

    @property
    def period_indexes(self) -> pd.DataFrame | None:
        """The coefficients indexed by ``C(year)``, with a column for each term."""
        frame = components.indexes(self._problem, self._estimate.coefficients, "year")
        return None if frame.empty else frame

    @property
    def cohort_index(self) -> pd.Series | pd.DataFrame | None:
        """The coefficients indexed by ``C(cohort)``; a frame if there are several such terms."""
        frame = components.indexes(self._problem, self._estimate.coefficients, "cohort")
        return None if frame.empty else frame.squeeze(axis="columns")

    @property
    def cohort_loadings(self) -> pd.DataFrame | None:
        """What multiplies each cohort index at each age."""
        return components.age_loadings(self._problem, self._estimate.coefficients, "cohort")

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Each coefficient with its standard error and normal interval."""
        return inference.interval(self, level)

    def odds_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """exp of each covariate's coefficient, with its interval, under the logit link."""
        return inference.odds_ratios(self, level)

    def predict(self, new: Any = None, kind: str = "q") -> pd.Series:
        """One value for each row of `new` or, by default, for each fitted row.

        Parameters
        ----------
        new : MortalityData, or a pandas or Polars frame, optional
            A level that was not fitted is an error; for later years see `forecast`.
        kind : {"q", "m", "deaths", "link"}
            A yearly rate, the deaths expected for the row's exposure, or the linear predictor.
        """
        return Prediction(self._problem, self._estimate, new).series(kind)

    def predict_interval(
        self, new: Any = None, kind: str = "q", level: float = 0.95
    ) -> pd.DataFrame:
        """`predict`, with its standard error and a confidence interval built on the link scale."""
        return Prediction(self._problem, self._estimate, new).interval(kind, level, self._root)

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
        return inference.delta(self, function, level)

    def residuals(self, kind: str = "deviance") -> pd.Series:
        """The "deviance", "pearson" or "response" residual of each fitted row."""
        return diagnostics.residuals(observations(self), kind)

    @passes_options_to(diagnostics.Diagnostics, diagnostics.ClassificationDiagnostics)
    def diagnose(self, new: Any = None, **options: Any) -> diagnostics.Diagnostics:
        """Tests, measures, residuals and their plots, on the fitted rows or on `new` data.

        The options are `simulations`, `seed`, `level` and `progress`; for individual rows, also
        `threshold` and `risk_groups`.
        """
        return diagnose(self, new, options)

    def table(self, *, age: Any = None, year: Any = None, **covariates: Any) -> Any:
        """The fitted rates of one population, as a table. Clipped cohorts are missing cells.

        Parameters
        ----------
        age, year : (first, last), optional
            Other ranges than those fitted, where the formula can be evaluated there.
        **covariates
            The value of each covariate, such as ``sex="female"``.

        Returns
        -------
        ProspectiveTable, or LifeTable if the data has no years
        """
        return tabulation.table(self, age, year, covariates)

    @passes_options_to(projection.Forecast)
    def forecast(self, horizon: int, **options: Any) -> projection.Forecast:
        """Project `horizon` years ahead. The options are those of `glmort.Forecast`."""
        return projection.Forecast(tabulation.to_project(self), horizon, **options)

    @passes_options_to(projection.Forecast, projection.simulate)
    def simulate(
        self, n: int, horizon: int, *, seed: int | None = None, **options: Any
    ) -> projection.Scenarios:
        """Draw `n` futures, with the options of `forecast` and `bias_correction`."""
        return projection.simulate([tabulation.to_project(self)], n, horizon, seed=seed, **options)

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
        return Bootstrap(self, n, seed=seed, method=method, n_jobs=n_jobs, progress=progress)

    def summary(self) -> Summary:
        """The model, the data, the measures of fit and the coefficients."""
        return overview.summary(self)

    def plot(self) -> Figure:
        """The age effect, loadings and indexes, or else the rates; then the other terms."""
        return plots.draw(*charts.panels(self), title=self._model.name)

    def to_statsmodels(self) -> Any:
        """The same linear model fitted by statsmodels' GLM, without its redundant columns."""
        return to_statsmodels(self)

    def save(self, path: PathLike) -> None:
        """Write the fit, with its data, to one file for `glmort.load`. No pickle is used."""
        from glmort.models.saving.manifest import save

        save(self, path)

    def _with(self, estimate: Estimate) -> Fit:
        return Fit(self._model, self._problem, estimate)

    @cached_property
    def _eta(self) -> Floats:
        return Prediction(self._problem, self._estimate).eta

    @cached_property
    def _deviance(self) -> float:
        if self._problem.sample.rates_only:
            raise needs_deaths("A likelihood or a deviance")
        likelihood = self._problem.objective(self._estimate).likelihood
        return max(likelihood.evaluate(self._eta).deviance, 0.0)

    @cached_property
    def _root(self) -> Floats:
        return inference.root(self)

    def _display(self) -> Summary:
        return overview.brief(self)
