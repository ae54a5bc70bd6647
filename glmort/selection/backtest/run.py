"""Running a backtest over all its origins, and adding up what it found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.arguments import fraction, whole_number
from glmort.errors import name_some
from glmort.models.ensemble.consensus import FEWEST_YEARS, Consensus
from glmort.notes import Note
from glmort.parallel import in_parallel
from glmort.progress import progress_bar
from glmort.selection.backtest.accuracy import cell_accuracy, scores, value_errors
from glmort.selection.backtest.forecasts import CellForecast, choose_origins, forecast_from
from glmort.selection.common.assumptions import ValuationBasis
from glmort.selection.common.attempts import by_model
from glmort.selection.common.cells import StudyCells
from glmort.selection.common.entries import ModelEntry, unused_name
from glmort.selection.common.row_outcomes import is_scored_on_rows

AXES = ("horizon", "age", "origin", "year", "population")


@dataclass(frozen=True, eq=False)
class BacktestRun:
    """What a backtest tested and found. `Backtest` is its public face.

    `cells` holds the scored forecasts, among them those of the benchmark, whose name is `naive`.
    A model that could not forecast from some origin has `failed`, and is not in `cells`. `reasons`
    covers those models, and those that did not converge.
    """

    entries: Mapping[str, ModelEntry]
    study: StudyCells
    clip_cohorts: int
    basis: ValuationBasis
    horizon: int
    origins: tuple[int, ...]
    level: float
    naive: str
    cells: pd.DataFrame
    failed: frozenset[str]
    reasons: Mapping[str, Note]
    warnings: Mapping[str, tuple[Note, ...]]

    @property
    def on_rows(self) -> bool:
        """Whether the deviances are those of the person-periods in the cells."""
        return is_scored_on_rows(self.entries, self.study)

    @property
    def weights(self) -> pd.Series:
        """Inverse deviances that sum to 1; see `Backtest.weights`."""
        usable = self.frame[self.frame["converged"]].drop(index=self.naive)
        inverse = 1 / np.maximum(usable["deviance"], 1e-12)
        if (skilful := usable["relative_deviance"] < 1).any():
            inverse = inverse.where(skilful, 0.0)
        return (inverse / inverse.sum()).rename("weight")

    @cached_property
    def _values(self) -> pd.DataFrame:
        errors = value_errors(self.cells, self.study.data.age_widths, self.basis).abs()
        keys = errors.index.to_frame(index=False).reindex(columns=["model", *AXES])
        return keys.assign(year=keys["origin"] + keys["horizon"], **errors.reset_index(drop=True))

    def _measures(self, by: list[str]) -> pd.DataFrame:
        measures = cell_accuracy(self.cells, by)
        if "age" in by:
            return measures
        values = self._values.groupby(by)[["life_expectancy_error", "annuity_error"]].mean()
        return measures.join(values)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The measures of each model; see `Backtest.frame`."""
        names = pd.Index([*self.entries, self.naive], name="model")
        frame = self._measures(["model"]).reindex(names)
        frame.insert(1, "relative_deviance", frame["deviance"] / frame["deviance"][self.naive])
        frame["converged"] = ~names.isin(list(self.reasons))
        frame["reason"] = [self.reasons.get(name, "") for name in names]
        return frame.sort_values("deviance", kind="stable")

    @property
    def notes(self) -> list[str]:
        """Failures, warnings, and anything that flatters a model."""
        notes = by_model(
            {**self.warnings, **{name: [reason] for name, reason in self.reasons.items()}}
        )
        if chosen := [name for name, entry in self.entries.items() if entry.stepwise]:
            notes.append(
                f"The terms of {name_some(chosen)} were chosen before the backtest. If that choice "
                "saw the years tested, its errors here are too kind."
            )
        if tables := [name for name, entry in self.entries.items() if entry.is_table]:
            notes.append(
                f"A published table is the same at every origin. If {name_some(tables)} was built "
                "on the years tested, its errors here are too kind."
            )
        return notes

    def by(self, axis: str) -> pd.DataFrame:
        """The measures by model and one of the `AXES`."""
        return self._measures(["model", axis]).sort_index()

    def panels(self) -> list[plots.Panel]:
        horizons, ages = (self.by(axis).unstack("model") for axis in ("horizon", "age"))
        names = [name for name in (*self.entries, self.naive) if name not in self.failed]
        last = self.study.data.ages[-1]

        def errors(curves: pd.DataFrame, **labels: Any) -> plots.Lines:
            # On a logarithmic axis, one forecast that explodes does not flatten the others.
            log = bool((curves > 0).any(axis=None))
            return plots.Lines(curves=curves, baseline=self.naive, log=log, **labels)

        return [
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
                title=f"Error in an annuity from age {self.basis.age} to {last}",
            ),
            plots.Lines(
                curves=100 * horizons["coverage"][names],
                ylabel="cells within their interval, %",
                title=f"Coverage of {100 * self.level:g}% prediction intervals",
                baseline=self.naive,
                levels={"": 100 * self.level},
            ),
        ]


def run_backtest(
    entries: Mapping[str, ModelEntry],
    study: StudyCells,
    clip_cohorts: int,
    basis: ValuationBasis,
    *,
    horizon: int,
    origins: Any = 5,
    level: float = 0.95,
    progress: bool | None = None,
    n_jobs: int | None = None,
) -> BacktestRun:
    """Forecast from each origin with every model, and score the forecasts."""
    horizon, level = whole_number("horizon", horizon, 1), fraction("level", level)
    has_consensus = any(isinstance(entry.model, Consensus) for entry in entries.values())
    needed = FEWEST_YEARS if has_consensus else 0
    origins = tuple(choose_origins(study.data.years, horizon, origins, needed))
    naive = unused_name("naive", entries)
    parts, failed = [], set()
    reasons: dict[str, Note] = {}
    warnings: dict[str, tuple[Note, ...]] = {}
    pieces = ((origin, horizon, entries, study, clip_cohorts, basis) for origin in origins)
    found = in_parallel(forecast_from, pieces, n_jobs)
    found = progress_bar(found, "Backtesting", progress, len(origins))
    for origin, (cells, attempts, unchanged) in zip(origins, found, strict=True):
        cells = cells.assign(origin=origin, horizon=cells["year"] - origin)
        forecasts = {naive: unchanged}
        opening = f"Fitted up to {origin}: "
        for name, made in attempts.items():
            if made.warnings:
                warnings[name] = tuple(note.after(opening) for note in made.warnings)
            if made.reason:
                failed.add(name)
                reasons[name] = made.reason.after(opening)
                continue
            if not made.value.converged:
                reasons.setdefault(name, warnings[name][0])
            forecasts[name] = made.value
        parts.append(_scored(cells, forecasts, level))
    cells = pd.concat(parts)
    return BacktestRun(
        entries=entries,
        study=study,
        clip_cohorts=clip_cohorts,
        basis=basis,
        horizon=horizon,
        origins=origins,
        level=level,
        naive=naive,
        # A model that missed an origin was not tested on the same cells as the others.
        cells=cells[~cells["model"].isin(failed)].reset_index(drop=True),
        failed=frozenset(failed),
        reasons=reasons,
        warnings=warnings,
    )


def _scored(
    cells: pd.DataFrame, forecasts: Mapping[str, CellForecast], level: float
) -> pd.DataFrame:
    """The cells once for each model, with its scores."""
    found = [
        scores(cells, each.m, each.spread, level)
        | ({} if each.deviances is None else {"deviance": each.deviances})
        for each in forecasts.values()
    ]
    columns = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
    repeated = cells.iloc[np.tile(np.arange(len(cells)), len(found))]
    return repeated.assign(**columns, model=pd.Index(list(forecasts)).repeat(len(cells)))
