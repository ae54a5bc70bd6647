"""Backtests: how well each model would have forecast years that it had not seen."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from glmort import plots
from glmort.arguments import one_of
from glmort.data.basis import unit_of
from glmort.display import Displayed, Summary
from glmort.errors import ModelError, ModelWarning, name_some, warn
from glmort.guesses import guided
from glmort.models import EnsembleFit
from glmort.models.ensemble.model import ensemble_of_fits
from glmort.selection.backtest.run import AXES, BacktestRun, run_backtest
from glmort.selection.common.assumptions import read_basis
from glmort.selection.common.attempts import by_model
from glmort.selection.common.cells import read_study
from glmort.selection.common.entries import named_entries
from glmort.selection.common.fit_all import fit_together

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@guided
def backtest(
    models: Any,
    data: Any,
    horizon: int = 10,
    *,
    origins: Any = 5,
    clip_cohorts: int = 0,
    weights: Any = None,
    level: float = 0.95,
    annuity_age: int | None = None,
    interest: float = 0.02,
    projection: Mapping[str, Any] | None = None,
    age: Any = None,
    start: Any = None,
    end: Any = None,
    by: Any = None,
    amount: str | None = None,
    basis: str | None = None,
    progress: bool | None = None,
    n_jobs: int | None = None,
) -> Backtest:
    """Fit each model on the years up to each origin, and score its forecast of the next ones.

    Every model is tested on the same cells, beside a naive forecast that rates will not change.

    Parameters
    ----------
    models, data
        As for `compare`.
    horizon : int
        The number of years forecast from each origin.
    origins : int or list of int
        The last fitted years; or how many, taking the latest that the whole horizon follows.
    level : float
        The level of the prediction intervals, which include the error of the drifts and the
        sampling noise of deaths, but not the error of the age parameters of a model with indexes.
    clip_cohorts, weights, annuity_age, interest, projection, age, start, end, by, progress
        As for `compare`. Cohorts are clipped anew at each origin, and never among the cells tested.
    amount, basis
        As for `compare`. By amounts, each life counts in the deviance in proportion to its amount.
    n_jobs : int, optional
        How many workers share the origins; -1 is every core. The result is the same.

    Returns
    -------
    Backtest
        The errors of each model, in all and by horizon, age and origin.

    References
    ----------
    Dowd et al. (2010)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> result = gm.backtest([gm.LeeCarter(), gm.CBD()], men, horizon=10)
    >>> result.origins, sorted(result.frame.index)
    ((1998, 1999, 2000, 2001, 2002), ['CBD', 'Lee-Carter', 'naive'])
    """
    entries = named_entries(models, None, data, weights)
    window = {"age": age, "start": start, "end": end, "by": by, "amount": amount, "basis": basis}
    study = read_study(entries, data, weights=weights, needs_years=True, **window)
    valued = read_basis(study, annuity_age, interest, projection)
    if valued.index_options:
        common = fit_together(entries, study, clip_cohorts, n_jobs=n_jobs)
        valued.warn_of_unused(common.fits.values())
    run = run_backtest(
        entries,
        study,
        clip_cohorts,
        valued,
        horizon=horizon,
        origins=origins,
        level=level,
        progress=progress,
        n_jobs=n_jobs,
    )
    return Backtest(run)


class Backtest(Displayed):
    """The result of `backtest`: each model's errors on years that it had not seen.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> result = gm.backtest([gm.LeeCarter(), gm.CBD()], men, horizon=5, origins=2)
    >>> result.frame["relative_deviance"].round(2).to_dict()
    {'Lee-Carter': 0.69, 'CBD': 0.69, 'naive': 1.0}
    >>> result.ensemble().weights.round(2).to_dict()
    {'Lee-Carter': 0.5, 'CBD': 0.5}
    """

    def __init__(self, run: BacktestRun) -> None:
        self._run = run

    @property
    def horizon(self) -> int:
        """The number of years forecast from each origin."""
        return self._run.horizon

    @property
    def origins(self) -> tuple[int, ...]:
        """The last fitted year of each forecast."""
        return self._run.origins

    @property
    def frame(self) -> pd.DataFrame:
        """A row per model and one for the naive forecast, the lowest deviance first.

        `deviance` is Poisson, over the `n_obs` cells tested; among logistic models it is binomial,
        over the person-periods of those cells. `relative_deviance` divides it by
        the naive forecast's. `log_error` is the root mean square error of log m in cells with
        deaths. `life_expectancy_error` (years) and `annuity_error` (a share) are mean absolute
        errors. `coverage` is the share of cells within their prediction interval. A model that
        failed, or did not converge, at some origin has `converged` false and a `reason`.
        """
        return self._run.frame.copy()

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row per model, origin and cell tested, with the forecast `m` and its errors."""
        place = ["model", "origin", "population", "year", "age"]
        cells, unit = self._run.cells, unit_of(self._run.study.data)
        shown = cells.assign(**cells[["deaths", "exposure", "expected"]] * unit)
        return shown.drop(columns="size").set_index(place).sort_index()

    @property
    def warnings(self) -> Mapping[str, tuple[str, ...]]:
        """By model, the warnings of the latest origin that gave any."""
        return MappingProxyType(self._run.warnings)

    @property
    def weights(self) -> pd.Series:
        """The weights of the ensemble: inverse deviances, scaled to sum to 1.

        A model that forecast worse than the naive benchmark has none, unless they all did.
        """
        return self._run.weights

    def by(self, name: str) -> pd.DataFrame:
        """The measures of `frame`, for each part of the cells tested.

        Parameters
        ----------
        name : {"horizon", "age", "origin", "year", "population"}
            What divides the cells.

        Returns
        -------
        DataFrame
            By model and by that.

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> result = gm.backtest([gm.CBD()], men, horizon=3, origins=2)
        >>> result.by("horizon").loc["CBD", "log_error"].round(2).tolist()
        [0.09, 0.09, 0.1]
        """
        return self._run.by(one_of("name", name, AXES))

    def ensemble(self) -> EnsembleFit:
        """The models refitted on all the years, and mixed by their `weights`.

        Returns
        -------
        EnsembleFit

        References
        ----------
        Bates and Granger (1969)
        """
        weights = self.weights
        entries = {name: self._run.entries[name] for name in weights.index[weights > 0]}
        common = fit_together(entries, self._run.study, self._run.clip_cohorts)
        fits = {name: common.fits[name] for name in common.converged}
        for text in by_model({name: common.attempts[name].warnings for name in entries}):
            warn(text, ModelWarning)
        if not fits:
            raise ModelError(
                "No model converged at every origin and on all the years, so there is no ensemble. "
                "The backtest's frame gives the reasons."
            )
        return ensemble_of_fits(fits, weights[list(fits)], common.study.data, common.study.weights)

    def plot(self, *, age: Any = None) -> Figure:
        """Draw the errors by horizon and by age, and the coverage of intervals.

        Parameters
        ----------
        age : (first, last), optional
            The ages shown. The errors by horizon stay those of all ages.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> figure = gm.backtest([gm.CBD()], men, horizon=3, origins=2).plot(age=(60, 80))
        """
        return plots.draw(*self._run.panels(), shared_legend=True, selection={"age": age})

    def _display(self) -> Summary:
        shown = self._run.frame.drop(
            columns=["n_obs", "converged", "reason", "observed_over_expected"]
        )
        facts = {"origins": name_some(self._run.origins, most=8), "horizon": self._run.horizon}
        table = shown.round(3).round({"deviance": 1})
        return Summary("Backtest", facts, {"": table}, self._run.notes, max_rows=30)
