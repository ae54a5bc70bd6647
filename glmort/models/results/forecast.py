"""The forecast of a fit: its projection, and predictions from that on any rows."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from glmort import diagnostics
from glmort.ages import AgeGrid
from glmort.arguments import passes_options_to
from glmort.arrays import Floats, Ints
from glmort.data.frames import group_codes
from glmort.errors import DataError, ModelError, OptionError, counted
from glmort.guesses import Guided
from glmort.models.inputs.rows import FrameRows
from glmort.models.inputs.sample import Sample
from glmort.models.results.age_groups import on_any_ages
from glmort.models.results.by_duration import over_durations
from glmort.models.results.diagnose import DiagnosisOptions, diagnose, observed_against
from glmort.models.results.forecast_warnings import warn_of_forecast, warn_of_unused
from glmort.models.results.population import covariate_names
from glmort.models.results.prediction import Band, Prediction, RowRates, normal_band
from glmort.models.results.rate_grid import structure_to_project
from glmort.models.results.row_design import RowDesign, whole_years_of
from glmort.models.results.table import on_ages, part_of
from glmort.models.state import FitState, Spec
from glmort.notes import Note
from glmort.projection import (
    Assumptions,
    IndexModel,
    LifeExpectancyTarget,
    Projection,
    read_assumptions,
)
from glmort.projection.grid import Scaling, age_grid, index_variance, scaled_rates
from glmort.projection.projected import Projected
from glmort.tables import ImprovementScale, Kannisto, LongTermRate, ProspectiveTable
from glmort.tables.improvement.scale import with_older_ages
from glmort.tables.improvement.steady_fall import factors_of, falls_of

_MOST_POPULATIONS = 2_000
_AGES_FOR_CURVE = 10


class PredictsFuture(Guided):
    """What the forecasts of fits and of ensembles both offer: rates on rows, and improvement."""

    _spec: Spec
    _sample: Sample

    def table(self, /, *, age: Any = None, year: Any = None, **covariates: Any) -> ProspectiveTable:
        raise NotImplementedError

    def improvement(self, /, *, closure: Any = None, **population: Any) -> ImprovementScale:
        """The yearly falls in the central q, in fitted and projected years.

        Any base table can follow them, by `LifeTable.improve`. The fall into the first projected
        year includes any jump-off.

        Parameters
        ----------
        closure : optional
            Closes the table first, so that the scale has the oldest ages. Without it a base table's
            older ages take the last age's rates, except under a long-term rate, whose taper needs
            them: they are then added by ``Kannisto()`` or, if the table has under ten ages,
            start from the last age's improvement.
        **population
            The arguments of `table`, such as ``sex="male"``.

        Returns
        -------
        ImprovementScale

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> scale = fit.forecast(60, long_term=gm.LongTermRate(0.015)).improvement()
        >>> scale.rates.loc[[65, 110], 2050].round(3).abs().tolist()
        [0.015, 0.0]
        >>> own = gm.datasets.table("TH00-02").improve(scale, start=2001)
        """
        table = self.table(**population)
        if closure is not None:
            return table.close(closure).improvement()
        if not falls_of(table) or table.ages[-1] >= Kannisto.end:
            return table.improvement()
        longer = table.close(Kannisto()) if len(table.ages) >= _AGES_FOR_CURVE else _level(table)
        return with_older_ages(table.improvement(), longer.improvement())

    def predict(self, new: Any, kind: str = "q") -> pd.Series:
        """The central forecast for each row of `new`, in fitted or projected years.

        Parameters
        ----------
        new, kind
            As for `Fit.predict`.

        Returns
        -------
        Series
            A value for each row.

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> forecast = gm.LeeCarter().fit(men.select(year=(None, 2009))).forecast(3)
        >>> round(float(forecast.predict(men.select(year=2012), "deaths").sum()))
        22438
        """
        return Prediction(self._sample, self._rates, new).series(kind)

    def predict_interval(self, new: Any, kind: str = "q", level: float = 0.95) -> pd.DataFrame:
        """`predict`, with the prediction interval of `interval`.

        It is an interval for the rate, and leaves out the chance variation of deaths around that.

        Parameters
        ----------
        new, kind
            As for `Fit.predict`.
        level : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            The ``estimate``, ``std_error``, ``lower`` and ``upper`` of each row.

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> forecast = gm.LeeCarter().fit(men.select(year=(None, 2009))).forecast(3)
        >>> forecast.predict_interval(men.select(age=80, year=2012)).iloc[0].round(3).tolist()
        [0.071, 0.002, 0.067, 0.076]
        """
        return Prediction(self._sample, self._rates, new).interval(kind, level)

    @passes_options_to(diagnostics.Diagnostics, diagnostics.ClassificationDiagnostics)
    def diagnose(self, new: Any, **options: Unpack[DiagnosisOptions]) -> diagnostics.Diagnostics:
        """Tests, measures and residuals of later deaths against the central forecast.

        The tests allow for chance in the deaths alone, so on a large population they also reject a
        forecast that is well within its own interval.

        Parameters
        ----------
        new : MortalityData, or a pandas or Polars frame
            The deaths and exposure of the years to judge.
        simulations, seed, level, progress, threshold, risk_groups
            As for `Fit.diagnose`.

        Returns
        -------
        Diagnostics, or ClassificationDiagnostics for individual rows

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> forecast = gm.LeeCarter().fit(men.select(year=(None, 2009))).forecast(3)
        >>> measures = forecast.diagnose(men.select(year=(2010, 2012))).measures
        >>> round(float(measures.at["observed_over_expected", "value"]), 2)
        0.95
        """
        observed = observed_against(self._spec, self._sample, self._rates, new)
        return diagnose(observed, self._sample.individual, options)

    def _rates(self, rows: FrameRows | None) -> RowRates:
        if rows is None:
            raise OptionError("Give the rows to predict, such as the cells of later years.")
        rates = self._rates_or_missing(rows)
        if (unknown := np.isnan(rates.eta)).any():
            raise DataError(
                f"The forecast of {self._spec.name} has no rate for "
                f"{counted(int(unknown.sum()), 'row')}: {rows.describe(unknown)}. It covers the "
                "fitted populations and cohorts, from the first fitted year to its horizon. "
                "Lengthen the horizon, or leave those rows out."
            )
        return rates

    def _rates_or_missing(self, rows: FrameRows) -> RowRates:
        raise NotImplementedError


class Forecast(Projection, PredictsFuture):
    """The future of a fit, from `Fit.forecast`, which describes the options.

    Coefficients indexed by ``C(year)`` and ``C(cohort)`` are continued as time series, and all
    else in the formula is evaluated at the future year. The central forecast is the rate at the
    mean of the indexes, which is the median rate. A model without a period index takes its
    uncertainty from the error of its coefficients.

    Notes
    -----
    The projection is that of Lee and Carter (1992), and the observed jump-off that of Lee and
    Miller (2001).

    References
    ----------
    Lee and Carter (1992)
    Lee and Miller (2001)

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
        state: FitState,
        horizon: int,
        *,
        period: IndexModel | None = None,
        cohort: IndexModel | None = None,
        reverting: IndexModel | None = None,
        jump_off: str | None = "fitted",
        target: LifeExpectancyTarget | None = None,
        long_term: LongTermRate | None = None,
        **unknown: Any,
    ) -> None:
        models = {"period": period, "cohort": cohort, "reverting": reverting}
        views = {"target": target, "long_term": long_term}
        given = {**models, "jump_off": jump_off, **views, **unknown}
        assumptions = read_assumptions(horizon, given)
        self._start(state, assumptions)
        warn_of_unused(state.spec.name, assumptions.given, self._projected.index_models)

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that the forecast gave, and what its intervals take as certain."""
        return tuple(self._notes())

    def table(
        self, /, *, age: Any = None, year: Any = None, single_ages: bool = False, **covariates: Any
    ) -> Any:
        """The central rates of one population, in fitted and projected years.

        The oldest clipped cohorts, and years that yearly data lacks, are missing cells.

        Parameters
        ----------
        age : (first, last), optional
            Other ages than those fitted, where the formula can be evaluated there.
        year : (first, last), optional
            Some of the fitted and projected years.
        single_ages : bool
            As for `Fit.table`.
        **covariates
            The value of each covariate, such as ``sex="male"``.

        Returns
        -------
        ProspectiveTable
            It is a `SelectTable` if the rates depend on a ``duration`` that is not given.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> table = fit.forecast(70).table().close(gm.Kannisto())
        >>> round(float(table.life_expectancy(65, 2013)), 1)
        18.3
        """

        def table_at(values: Mapping[str, Any]) -> ProspectiveTable:
            return part_of(self._table_at(age, values, single_ages), year=year)

        return over_durations(self._spec, self._sample, covariates, table_at)

    def _start(
        self, state: FitState, assumptions: Assumptions, shocks_left_out: bool = False
    ) -> None:
        self._state, self._spec, self._sample = state, state.spec, state.sample
        Projection.__init__(self, structure_to_project(state), assumptions)
        self._warnings = warn_of_forecast(state, self._projected, shocks_left_out)

    def _table_at(
        self, age: Any, covariates: Mapping[str, Any], single_ages: bool = False
    ) -> ProspectiveTable:
        def table_on(widths: pd.Series | None) -> ProspectiveTable:
            on = None if widths is None else structure_to_project(self._state, widths)
            return self._table(covariates, on)

        return on_ages(self._state, age, single_ages, table_on)

    def _notes(self) -> list[Note]:
        return [*self._warnings, *super()._notes()]

    def _rates_or_missing(self, rows: FrameRows) -> RowRates:
        return projected_rates(self._state, self._projected, rows)


def _level(table: ProspectiveTable) -> ProspectiveTable:
    """The last age's rates at every older age, each moving to its own long-term rate."""
    ages, years = np.arange(table.ages[-1], Kannisto.end + 1), np.asarray(table.years)
    factors = factors_of(falls_of(table), AgeGrid(ages, np.ones(len(ages))), years)
    m = table.m.to_numpy()[-1] * factors / factors[0]
    return ProspectiveTable.from_m(pd.DataFrame(m, ages, years))


def forecast_under(
    state: FitState, assumptions: Assumptions, shocks_left_out: bool = False
) -> Forecast:
    """The forecast under assumptions that other models may share, so none counts as unused."""
    forecast = object.__new__(Forecast)
    forecast._start(state, assumptions, shocks_left_out)
    return forecast


def projected_rates(state: FitState, projected: Projected, rows: FrameRows) -> RowRates:
    """The rates of any rows, each with its own covariates. They are NaN beyond the projection."""
    return on_any_ages(state.problem, rows, partial(_projected_rates, state, projected))


def _projected_rates(state: FitState, projected: Projected, rows: FrameRows) -> RowRates:
    design, scale = RowDesign(state.problem, rows), projected.structure.scale
    ages, years = whole_years_of(rows, "age"), whole_years_of(rows, "year")
    surface = design.surface(state)
    eta = np.where(years <= projected.years[-1], projected.eta(surface, ages, years), np.nan)
    scalings = _scalings(state, projected, rows, ages, years)
    family = scale.on_log_m() if scalings and scale.rate_extras else scale

    def scaled(values: Floats) -> Floats:
        if not scalings:
            return values
        with np.errstate(divide="ignore"):
            return family.eta(scaled_rates(scale, values, family.natural, scalings))

    def band(level: float, of_link: bool) -> Band:
        variance = index_variance(surface, (projected.period, projected.cohort), ages, years)
        if (errors := projected.structure.errors) is not None:
            variance += sum(effect**2 for effect in design.errors(state, errors.of_coefficients))
        plain = normal_band(scale, eta, np.sqrt(variance), level)
        return Band(family, scaled(eta), plain.error, scaled(plain.lower), scaled(plain.upper))

    return RowRates(family, scaled(eta), band)


def _scalings(
    state: FitState, projected: Projected, rows: FrameRows, ages: Ints, years: Ints
) -> list[Scaling]:
    """Each population has a jump-off of its own, and its own way to a long-term rate."""
    if not projected.is_scaled:
        return []
    names = covariate_names(state.problem)
    codes, populations = group_codes(rows.to_frame(), names)
    if len(populations) > _MOST_POPULATIONS:
        raise ModelError(
            f"These options would be worked out for each of {len(populations):,} combinations of "
            "covariates. Group the continuous ones, or project from the fitted rates."
        )
    scalings: list[Scaling] = []
    is_beyond = (age_grid(projected.structure).containing(ages) < 0) & bool(projected.falls)
    for code, beyond in np.unique(np.c_[codes, is_beyond], axis=0):
        own = (codes == code) & (is_beyond == beyond)
        values = {name: populations[name].tolist()[code] for name in names}
        wanted = np.arange(ages[own].min(), ages[own].max() + 1)
        on = structure_to_project(state, pd.Series(1.0, wanted)) if beyond else None
        found = projected.scalings(values, ages[own], years[own], on)
        scalings = scalings or [(kind, np.ones(len(rows))) for kind, _ in found]
        for (_, every), (_, factors) in zip(scalings, found, strict=True):
            every[own] = factors
    return scalings
