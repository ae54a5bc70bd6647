"""Backtests: how well each model would have forecast years that it had not seen."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.arguments import fraction, one_of, whole_number
from glmort.display import Displayed, Summary
from glmort.errors import ModelError, ModelWarning, name_some, warn
from glmort.progress import progress_bar
from glmort.selection.backtest.accuracy import cell_accuracy, scored, value_errors
from glmort.selection.backtest.ensemble import Ensemble
from glmort.selection.backtest.forecasts import choose_origins, forecast_from
from glmort.selection.common.assumptions import Basis, read_basis
from glmort.selection.common.attempts import by_model
from glmort.selection.common.cells import Study, read_study
from glmort.selection.common.entries import Entry, named_entries, unused_name
from glmort.selection.common.fit_all import fit_together

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AXES = ("horizon", "age", "origin", "year", "population")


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
    progress: bool | None = None,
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

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> result = gm.backtest([gm.LeeCarter(), gm.CBD()], men, horizon=10)
    >>> result.origins, sorted(result.frame.index)
    ((1998, 1999, 2000, 2001, 2002), ['CBD', 'Lee-Carter', 'naive'])
    """
    entries = named_entries(models)
    window = {"age": age, "start": start, "end": end, "by": by}
    study = read_study(entries, data, weights=weights, needs_years=True, **window)
    basis = read_basis(study, annuity_age, interest, projection)
    return Backtest(
        entries,
        study,
        clip_cohorts,
        basis,
        horizon=horizon,
        origins=origins,
        level=level,
        progress=progress,
    )


class Backtest(Displayed):
    """The result of `backtest`."""

    def __init__(
        self,
        entries: Mapping[str, Entry],
        study: Study,
        clip_cohorts: int,
        basis: Basis,
        *,
        horizon: int,
        origins: Any = 5,
        level: float = 0.95,
        progress: bool | None = None,
    ) -> None:
        self._entries, self._study, self._clip, self._basis = entries, study, clip_cohorts, basis
        self._horizon, self._level = whole_number("horizon", horizon, 1), fraction("level", level)
        self._origins = tuple(choose_origins(study.data.years, self._horizon, origins))
        self._naive = unused_name("naive", entries)
        self._reasons: dict[str, str] = {}
        self._failed: set[str] = set()
        self._warnings: dict[str, tuple[str, ...]] = {}
        cells = pd.concat(
            part
            for origin in progress_bar(self._origins, "Backtesting", progress)
            for part in self._test(origin)
        )
        # A model that missed an origin was not tested on the same cells as the others.
        self._cells = cells[~cells["model"].isin(self._failed)].reset_index(drop=True)

    @property
    def horizon(self) -> int:
        """The number of years forecast from each origin."""
        return self._horizon

    @property
    def origins(self) -> tuple[int, ...]:
        """The last fitted year of each forecast."""
        return self._origins

    @property
    def frame(self) -> pd.DataFrame:
        """A row per model and one for the naive forecast, the lowest deviance first.

        `deviance` is Poisson, over the `n_obs` cells tested, and `relative_deviance` divides it by
        the naive forecast's. `log_error` is the root mean square error of log m in cells with
        deaths. `life_expectancy_error` (years) and `annuity_error` (a share) are mean absolute
        errors. `coverage` is the share of cells within their prediction interval. A model that
        failed, or did not converge, at some origin has `converged` false and a `reason`.
        """
        return self._frame.copy()

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row per model, origin and cell tested, with the forecast `m` and its errors."""
        return self._cells.set_index(["model", "origin", "population", "year", "age"]).sort_index()

    @property
    def warnings(self) -> Mapping[str, tuple[str, ...]]:
        """By model, the warnings of the latest origin that gave any."""
        return MappingProxyType(self._warnings)

    @property
    def weights(self) -> pd.Series:
        """The weights of the ensemble: inverse deviances, scaled to sum to 1.

        A model that forecast worse than the naive benchmark has none, unless they all did.
        """
        usable = self._frame[self._frame["converged"]].drop(index=self._naive)
        inverse = 1 / np.maximum(usable["deviance"], 1e-12)
        if (skilful := usable["relative_deviance"] < 1).any():
            inverse = inverse.where(skilful, 0.0)
        return (inverse / inverse.sum()).rename("weight")

    def by(self, name: str) -> pd.DataFrame:
        """The measures by model and "horizon", "age", "origin", "year" or "population"."""
        return self._measures(["model", one_of("name", name, _AXES)]).sort_index()

    def ensemble(self) -> Ensemble:
        """The models refitted on all the years, and mixed by their `weights`."""
        weights = self.weights
        entries = {name: self._entries[name] for name in weights.index[weights > 0]}
        common = fit_together(entries, self._study, self._clip)
        fits = {name: common.fits[name] for name in common.converged}
        for text in by_model({name: common.attempts[name].warnings for name in entries}):
            warn(text, ModelWarning)
        if not fits:
            raise ModelError(
                "No model converged at every origin and on all the years, so there is no ensemble. "
                "The backtest's frame gives the reasons."
            )
        return Ensemble(fits, weights[list(fits)])

    def plot(self) -> Figure:
        """Errors by horizon and by age, and the coverage of intervals. Returns the figure."""
        horizons, ages = (self.by(axis).unstack("model") for axis in ("horizon", "age"))
        names = [name for name in (*self._entries, self._naive) if name not in self._failed]
        last = self._study.data.ages[-1]

        def errors(curves: pd.DataFrame, **labels: Any) -> plots.Lines:
            # On a logarithmic axis, one forecast that explodes does not flatten the others.
            log = bool((curves > 0).any(axis=None))
            return plots.Lines(curves=curves, baseline=self._naive, log=log, **labels)

        return plots.draw(
            errors(
                curves=(horizons["deviance"] / horizons["n_obs"])[names],
                ylabel="deviance per cell",
                title="Deviance by years ahead",
            ),
            errors(
                curves=ages["log_error"][names],
                ylabel="root mean square error of log m",
                title="Error in log rates by age",
            ),
            errors(
                curves=100 * horizons["annuity_error"][names],
                ylabel="mean absolute error, %",
                title=f"Error in an annuity from age {self._basis.age} to {last}",
            ),
            plots.Lines(
                curves=100 * horizons["coverage"][names],
                ylabel="cells within their interval, %",
                title=f"Coverage of {100 * self._level:g}% prediction intervals",
                baseline=self._naive,
                levels={"": 100 * self._level},
            ),
            shared_legend=True,
        )

    def _test(self, origin: int) -> list[pd.DataFrame]:
        cells, attempts, naive = forecast_from(
            origin, self._horizon, self._entries, self._study, self._clip, self._basis
        )
        cells = cells.assign(origin=origin, horizon=cells["year"] - origin)
        parts = [scored(cells, *naive, self._level).assign(model=self._naive)]
        for name, made in attempts.items():
            if made.warnings:
                self._warnings[name] = tuple(f"Fitted up to {origin}: {t}" for t in made.warnings)
            if made.reason:
                self._failed.add(name)
                self._reasons[name] = f"Fitted up to {origin}: {made.reason}"
                continue
            m, spread, converged = made.value
            if not converged:
                self._reasons.setdefault(name, f"Fitted up to {origin}: {made.warnings[0]}")
            parts.append(scored(cells, m, spread, self._level).assign(model=name))
        return parts

    @cached_property
    def _values(self) -> pd.DataFrame:
        errors = value_errors(self._cells, self._study.data.age_widths, self._basis).abs()
        keys = errors.index.to_frame(index=False).reindex(columns=["model", *_AXES])
        return keys.assign(year=keys["origin"] + keys["horizon"], **errors.reset_index(drop=True))

    def _measures(self, by: list[str]) -> pd.DataFrame:
        measures = cell_accuracy(self._cells, by)
        if "age" in by:
            return measures
        values = self._values.groupby(by)[["life_expectancy_error", "annuity_error"]].mean()
        return measures.join(values)

    @cached_property
    def _frame(self) -> pd.DataFrame:
        names = pd.Index([*self._entries, self._naive], name="model")
        frame = self._measures(["model"]).reindex(names)
        frame.insert(1, "relative_deviance", frame["deviance"] / frame["deviance"][self._naive])
        frame["converged"] = ~names.isin(list(self._reasons))
        frame["reason"] = [self._reasons.get(name, "") for name in names]
        return frame.sort_values("deviance", kind="stable")

    @property
    def _notes(self) -> list[str]:
        notes = by_model(
            {**self._warnings, **{name: [reason] for name, reason in self._reasons.items()}}
        )
        if chosen := [name for name, entry in self._entries.items() if entry.stepwise]:
            notes.append(
                f"The terms of {name_some(chosen)} were chosen before the backtest. If that choice "
                "saw the years tested, its errors here are too kind."
            )
        return notes

    def _display(self) -> Summary:
        shown = self._frame.drop(columns=["n_obs", "converged", "reason", "observed_over_expected"])
        facts = {"origins": name_some(self._origins, most=8), "horizon": self._horizon}
        table = shown.round(3).round({"deviance": 1})
        return Summary("Backtest", facts, {"": table}, self._notes, max_rows=30)
