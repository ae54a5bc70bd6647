"""The diagnostics of a fit to individual rows."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd

from glmort.arguments import whole_number
from glmort.data.selecting import matching
from glmort.diagnostics import ratios, row_charts, rows_to_cells
from glmort.diagnostics.association import associations
from glmort.diagnostics.cells import Diagnostics
from glmort.diagnostics.coordinates import places, time_scales
from glmort.diagnostics.discrimination import Ranking, row_measures
from glmort.diagnostics.measures import cell_measures
from glmort.diagnostics.observations import Observations
from glmort.diagnostics.residual import variances
from glmort.errors import DataError, OptionError
from glmort.plots import Panel

_ROW_PLOTS = ("roc", "calibration", "confusion_matrix", "correlations")


class ClassificationDiagnostics(Diagnostics):
    """Diagnostics of rows that each hold one death or none, from `Fit.diagnose`.

    The probabilities are judged as a classifier's, row by row. The tests, measures and residuals
    of `Diagnostics` apply to the rows gathered into cells of age and year, or into risk groups
    when there are no ages, and `tests` gains Hosmer and Lemeshow's, named ``calibration``.
    `plot` also draws ``"roc"``, ``"calibration"``, ``"confusion_matrix"`` and ``"correlations"``.

    References
    ----------
    Hosmer and Lemeshow (1980)

    Examples
    --------
    >>> import glmort as gm
    >>> rows = gm.datasets.simulated_records(2_000, seed=1).person_periods()  # synthetic
    >>> diagnostics = gm.Logistic("died ~ age + sex").fit(rows).diagnose(threshold=0.02)
    >>> bool(diagnostics.confusion_matrix.loc["died"].sum() == rows["died"].sum())
    True
    >>> round(float(diagnostics.measures.at["observed_over_expected", "value"]), 3)
    1.0
    """

    _PLOTS = (*Diagnostics._PLOTS, *_ROW_PLOTS)
    _HEADLINES = (
        "n_rows",
        "deaths",
        "observed_over_expected",
        "auc",
        "log_loss",
        "threshold",
        "sensitivity",
        "specificity",
    )

    def __init__(
        self,
        observations: Observations,
        *,
        threshold: float | None = None,
        risk_groups: int = 10,
        simulations: int | None = None,
        seed: int = 0,
        level: float = 0.95,
        progress: bool | None = None,
    ) -> None:
        deaths, chances = observations.deaths, observations.expected
        faulty = ((deaths != 0) & (deaths != 1)) | (chances > 1) | (observations.exposure != 1)
        if faulty.any():
            raise DataError(
                "Classification needs rows of one trial, with a death of 0 or 1 and a probability "
                f"of at most 1, unlike {observations.name_rows(faulty)}. Diagnose them as cells."
            )
        super().__init__(
            replace(observations, refit=None),
            simulations=simulations,
            seed=seed,
            level=level,
            progress=progress,
        )
        if threshold is None:
            threshold = np.average(self._rows.expected, weights=self._rows.weights)
        elif not isinstance(threshold, Real) or not 0 <= threshold <= 1:
            raise OptionError(f"threshold must be a probability from 0 to 1, not {threshold!r}.")
        self._threshold = float(threshold)
        self._n_groups = min(whole_number("risk_groups", risk_groups, minimum=1), len(deaths))

    @property
    def confusion_matrix(self) -> pd.DataFrame:
        """Rows counted by observed outcome (down) and by prediction at the threshold (across)."""
        return self._ranking.confusion_matrix(self._threshold)

    @property
    def calibration(self) -> pd.DataFrame:
        """A row per risk group: its mean `predicted` probability against the share `observed`.

        The other columns are those of `observed_over_expected`.
        """
        groups = self._risk_groups
        sums = groups.frame.set_index("risk_group").assign(
            predicted=lambda table: groups.expected / table["rows"],
            observed=lambda table: groups.deaths / table["rows"],
            deaths=groups.deaths,
            expected=groups.expected,
            variance=variances(groups, groups.expected),
        )
        return ratios.with_ratio(sums, self._level)

    @property
    def correlations(self) -> pd.DataFrame:
        """The association between each two covariates of the formula, over unweighted rows.

        It is Pearson's correlation between numbers. Where a factor takes part it has no sign: the
        correlation ratio with a number, and Cramér's V with another factor.
        """
        return self._correlations.copy()

    @cached_property
    def _correlations(self) -> pd.DataFrame:
        frame, names = self._rows.frame, self._rows.covariates
        if (
            "cohort" in names
            and "cohort" not in frame
            and "cohort" in (scales := time_scales(frame))
        ):
            frame = frame.assign(cohort=scales["cohort"].to_numpy())
        return associations(frame[[name for name in names if name in frame]])

    @cached_property
    def _ranking(self) -> Ranking:
        return Ranking(self._rows)

    @cached_property
    def _risk_groups(self) -> Observations:
        return rows_to_cells.by_risk(self._rows, self._n_groups)

    @cached_property
    def _cells(self) -> Observations:
        return rows_to_cells.by_age_and_year(self._rows) or self._risk_groups

    @cached_property
    def _measures(self) -> pd.DataFrame:
        of_rows = row_measures(self._rows, self._ranking, self._threshold)
        return pd.concat([of_rows, cell_measures(self._cells, self._places)])

    @cached_property
    def _judged(self) -> tuple[pd.DataFrame, int]:
        tests, used = self._judge(self._cells, self._places)
        groups = self._risk_groups
        by_risk = tests if groups is self._cells else self._judge(groups, places(groups.frame))[0]
        return pd.concat([tests, by_risk.loc[["pearson"]].rename({"pearson": "calibration"})]), used

    def _tables(self) -> dict[str, pd.DataFrame]:
        tests = super()._tables()[""]
        gathered = "risk groups" if self._cells is self._risk_groups else "cells"
        caption = f"Tests on {len(self._places):,} {gathered}"
        return {"Confusion matrix": self.confusion_matrix, caption: tests}

    def _panels(
        self, kind: str | None, conditions: dict[str, object], residual: str = "deviance"
    ) -> list[Panel]:
        if conditions:
            # Cells pool the covariates, so the rows are chosen before they are gathered.
            rows = self._rows.among(matching(self._rows.frame, conditions))
            chosen = ClassificationDiagnostics(
                rows, threshold=self._threshold, risk_groups=self._n_groups, level=self._level
            )
            return chosen._panels(kind, {}, residual)
        if kind not in (None, *_ROW_PLOTS):
            return super()._panels(kind, {}, residual)
        obstacles = self._obstacles()
        if kind in obstacles:
            raise DataError(obstacles[kind])
        if kind is not None:
            return [self._row_panel(kind)]
        panels = [self._row_panel(name) for name in _ROW_PLOTS if name not in obstacles]
        if "age" in self._places:
            overview = super()._panels(None, {}, residual)
            panels += [overview[0], overview[2]]
        return panels

    def _obstacles(self) -> dict[str | None, str]:
        """The plots that these rows cannot give, with the reason."""
        obstacles: dict[str | None, str] = {}
        if np.ptp(self._rows.deaths) == 0:
            obstacles["roc"] = "A ROC curve needs both deaths and survivals. Use more rows."
        if len(self._rows.covariates) < 2:
            obstacles["correlations"] = "Correlations need a formula with two covariates or more."
        return obstacles

    def _row_panel(self, kind: str) -> Panel:
        if kind == "roc":
            return row_charts.roc_panel(self._ranking.curve(), self._measures["value"])
        if kind == "calibration":
            return row_charts.calibration_panel(self.calibration, self._level)
        if kind == "confusion_matrix":
            return row_charts.confusion_panel(self.confusion_matrix, self._threshold)
        return row_charts.correlation_panel(self._correlations)
