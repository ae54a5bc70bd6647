"""What the fit of a model and the fit of an ensemble both offer."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self, Unpack

import pandas as pd

from glmort import diagnostics
from glmort.arguments import passes_options_to
from glmort.arrays import Floats
from glmort.data.basis import as_given
from glmort.display import Displayed
from glmort.files import PathLike
from glmort.models.inputs.sample import Sample
from glmort.models.results.bootstrap import Bootstrap, Replicate, Subject
from glmort.models.results.diagnose import DiagnosisOptions, diagnose
from glmort.models.results.prediction import Prediction
from glmort.projection.assumptions import ForecastOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from glmort.contingencies import AnnuityBook
    from glmort.models.results.one_year.risk import OneYearRisk


class Fitted(Displayed):
    """Predictions, tables, diagnostics and refits, from the hooks that a subclass defines."""

    # A `FitState` or an `EnsembleState`.
    _state: Any

    @property
    def data(self) -> Any:
        """The data as it was given, with the rows that were left out."""
        source = self._state.sample.source
        return source.copy() if isinstance(source, pd.DataFrame) else as_given(source)

    def predict(self, new: Any = None, kind: str = "q") -> pd.Series:
        """Predict each row of `new` or, by default, each fitted row.

        An ensemble's link is log m, and a year that it left out as a shock takes projected rates.

        Parameters
        ----------
        new : MortalityData, or a pandas or Polars frame, optional
            A level that was not fitted is an error; for later years see `forecast`.
        kind : {"q", "m", "deaths", "link"}
            A yearly rate, the deaths expected for the row's exposure, or the linear predictor.
            By amounts, the deaths are an amount too.

        Returns
        -------
        Series
            A value for each row.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> fit.predict(pd.DataFrame({"age": [65, 80], "year": 2010})).round(4).tolist()
        [0.0155, 0.0704]
        """
        return self._prediction(new).series(kind)

    def predict_interval(
        self, new: Any = None, kind: str = "q", level: float = 0.95
    ) -> pd.DataFrame:
        """`predict`, with its standard error and a confidence interval built on the link scale.

        An ensemble pools its members' intervals by weight.

        Parameters
        ----------
        new, kind
            As for `predict`.
        level : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            The ``estimate``, ``std_error``, ``lower`` and ``upper`` of each row.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> row = fit.predict_interval(pd.DataFrame({"age": [80], "year": [2010]})).iloc[0]
        >>> row[["lower", "upper"]].round(3).tolist()
        [0.069, 0.072]
        """
        return self._prediction(new).interval(kind, level)

    def residuals(self, kind: str = "deviance") -> pd.Series:
        """How far the deaths of each fitted row are from those expected.

        Parameters
        ----------
        kind : {"deviance", "pearson", "response"}
            The signed root of the row's deviance, the gap over its standard deviation, or the gap.

        Returns
        -------
        Series
            A value for each fitted row.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> round(float(fit.residuals("pearson").std()), 2)
        1.13
        """
        return diagnostics.residuals(self._observations(), kind)

    @passes_options_to(diagnostics.Diagnostics, diagnostics.ClassificationDiagnostics)
    def diagnose(
        self, new: Any = None, **options: Unpack[DiagnosisOptions]
    ) -> diagnostics.Diagnostics:
        """Tests, measures, residuals and their plots, on the fitted rows or on `new` data.

        Parameters
        ----------
        new : MortalityData, or a pandas or Polars frame, optional
            Other deaths to judge the fit by, such as a test set.
        simulations : int, optional
            How many sets of deaths to draw from the fit, and refit, for the simulated p-values.
            By default 399, or 199 when more than 1,000 cells are refitted; more at a higher
            `level`. Every member of an ensemble is refitted.
        seed : int
            Seeds those draws.
        level : float
            The level of bands and intervals. A test fails at a simulated p-value of ``1 - level``.
        progress : bool, optional
            Whether to show a progress bar; by default, only when simulating takes a while.
        threshold : float, optional
            For individual rows: a death is predicted where its probability is at least this. The
            default is the mean fitted probability, since deaths are too rare to reach one half.
        risk_groups : int
            For individual rows: the number of groups of equal size, by fitted probability, in
            `ClassificationDiagnostics.calibration`.

        Returns
        -------
        Diagnostics, or ClassificationDiagnostics for individual rows

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> round(float(fit.diagnose().measures.at["dispersion", "value"]), 2)
        1.38
        """
        return diagnose(self._observations(new), self._sample.individual, options)

    def table(
        self, /, *, age: Any = None, year: Any = None, single_ages: bool = False, **covariates: Any
    ) -> Any:
        """The fitted rates of one population, as a table. Clipped cohorts are missing cells.

        In an ensemble, each cell is the mean of the members that have it.

        Parameters
        ----------
        age, year : (first, last), optional
            Other ranges than those fitted, where the formula can be evaluated there. Where it
            cannot, an ensemble reaches older ages by Kannisto's curve.
        single_ages : bool
            For data by age group, whether to give each age its own rate, and an open group those
            up to 110: from the formula or, if that has ``C(age)``, by splitting the groups.
        **covariates
            The value of each covariate, such as ``sex="female"``.

        Returns
        -------
        ProspectiveTable, or LifeTable if the data has no years
            It is a `SelectTable` if the rates depend on a ``duration`` that is not given.

        Examples
        --------
        >>> import glmort as gm
        >>> data = gm.datasets.denmark().select(age=(55, 89))
        >>> fit = gm.Model("deaths ~ sex * age + year").fit(data)
        >>> round(float(fit.table(sex="female", age=(55, 100)).q.at[100, 2012]), 3)
        0.313
        """
        return self._fitted_table(age, year, single_ages, covariates)

    def bootstrap(
        self,
        n: int,
        *,
        seed: int | None = None,
        method: str = "semiparametric",
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Refit to resampled deaths. An ensemble's members are all refitted to the same ones.

        Parameters
        ----------
        n : int
            The number of replicates.
        seed : int, optional
            The same seed gives the same replicates. By default one is drawn, and kept as `seed`.
        method : {"semiparametric", "residual"}
            Draw each cell from the family around its observed deaths, or resample the deviance
            residuals, which also carries over any overdispersion.
        n_jobs : int, optional
            joblib's number of workers. The result depends on the seed alone.
        progress : bool, optional
            Force the progress bar on or off.

        Returns
        -------
        Bootstrap

        References
        ----------
        Brouhns, Denuit and Van Keilegom (2005)

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> fit.bootstrap(20, seed=1).params.shape
        (20, 110)
        """
        subject = self._subject()
        return Bootstrap(subject, n, seed=seed, method=method, n_jobs=n_jobs, progress=progress)

    @passes_options_to(ForecastOptions)
    def one_year_risk(
        self,
        of: Callable[[Self], Any] | AnnuityBook,
        n: int = 4_000,
        *,
        seed: int | None = None,
        interest: Any = None,
        closure: Any = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **options: Unpack[ForecastOptions],
    ) -> OneYearRisk:
        """Simulate next year's deaths many times, and refit and revalue each time.

        Parameters
        ----------
        of : function or AnnuityBook
            A function takes a fit and gives a value, as for `Fit.delta`. A book is valued at the
            start of next year, and is shown beside its run-off figure and the standard shock.
        n : int
            The number of simulated years. A 99.5% quantile needs 1,000 or more.
        seed, n_jobs, progress
            As for `bootstrap`.
        interest, closure
            For a book: a rate or a `YieldCurve`, and by default ``Kannisto()``.
        period, cohort, reverting, jump_off, target, long_term
            As for `forecast`, to simulate next year and to value a book. A function makes its own
            forecast, and should give it the same.

        Returns
        -------
        OneYearRisk

        References
        ----------
        Richards, Currie and Ritchie (2014)

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> def rate(fit):
        ...     return fit.forecast(20).table().q.at[80, 2030]
        >>> round(fit.one_year_risk(rate, n=50, seed=1).mean, 2)
        0.05
        """
        # Nothing else here needs the valuation layer, which a first fit would wait for.
        from glmort.models.results.one_year.risk import OneYearRisk

        return OneYearRisk(self, of, n, options, (interest, closure), seed, n_jobs, progress)

    def plot(self, *, log: bool = True, **selection: Any) -> Figure:
        """Draw the age effect, loadings and indexes, or else the rates; then the other terms.

        An ensemble draws observed and fitted mortality by year and by age, with any years that
        were left out.

        Parameters
        ----------
        log : bool
            False puts rates on a linear axis.
        **selection
            ``age=``, ``year=`` and ``cohort=`` choose a part of those axes, as in
            `MortalityData.select`.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> figure = fit.plot(year=(1990, None))
        """
        return self._figure(selection=selection, log=log)

    def save(self, path: PathLike) -> None:
        """Write the fit, with its data, to one file for `glmort.load`. No pickle is used.

        Parameters
        ----------
        path : str or path
            The file to write, usually named ``.glmort``.

        Examples
        --------
        >>> import glmort as gm, tempfile
        >>> fit = gm.CBD().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/cbd.glmort")
        """
        self._save(path)

    @property
    def model(self) -> Any:
        raise NotImplementedError

    @property
    def _sample(self) -> Sample:
        raise NotImplementedError

    def _prediction(self, new: Any) -> Prediction:
        raise NotImplementedError

    def _observations(self, new: Any = None) -> diagnostics.Observations:
        raise NotImplementedError

    def _fitted_table(
        self, age: Any, year: Any, single_ages: bool, covariates: Mapping[str, Any]
    ) -> Any:
        raise NotImplementedError

    def _figure(self, **options: Any) -> Figure:
        raise NotImplementedError

    def _save(self, path: PathLike) -> None:
        raise NotImplementedError

    def _subject(self) -> Subject:
        raise NotImplementedError

    def _forecast_to(self, last_year: int, options: Mapping[str, Any]) -> Any:
        raise NotImplementedError

    def _with_year(self, year: int, data: Any, clip_cohorts: int, weights: Floats) -> Any:
        raise NotImplementedError

    def _refitted(self, states: Replicate, sample: Sample) -> Any:
        raise NotImplementedError
