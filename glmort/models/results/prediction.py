"""Rates and expected deaths, with their intervals, on the fitted rows or on new ones."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import normal_quantile, one_of
from glmort.arrays import Bools, Floats
from glmort.data import MortalityData, cells_of
from glmort.data.frames import numbers
from glmort.data.sex import standardise_sex
from glmort.errors import DataError, OptionError, counted
from glmort.models.inputs.rows import FrameRows, with_index_as_columns
from glmort.models.inputs.sample import family_exposure, needs_deaths, scheduled_fraction
from glmort.models.problem import Problem
from glmort.models.state import FitState
from glmort.solver.blocks import Block, Matrix
from glmort.solver.families import Family
from glmort.solver.predictor import Predictor

KINDS = ("q", "m", "deaths", "link")


class Prediction:
    """An estimate applied to some rows: a frame or `MortalityData`, or None for the fitted ones."""

    def __init__(self, state: FitState, new: Any = None) -> None:
        problem, estimate = state.problem, state.estimate
        self._problem, self._family = problem, state.family
        sample = problem.sample
        self._is_new = new is not None
        self._exposure_type = getattr(new, "exposure_type", None) or getattr(
            sample.source, "exposure_type", "central"
        )
        if new is None:
            self.rows = sample.rows
            self._predictor = problem.predictor
            self._coefficients = problem.conditioning.working(estimate.coefficients)
        else:
            self.rows = new if isinstance(new, FrameRows) else new_rows(problem, new)
            self._predictor = problem.design.predictor(problem.design.encoder.on(self.rows))
            self._coefficients = estimate.coefficients
            _refuse_unfitted_combinations(problem, self._predictor, self.rows)

    @cached_property
    def eta(self) -> Floats:
        return self._predictor.at(self._coefficients)

    def values(self, kind: str) -> Floats:
        return self._on_scale(kind, self.eta, self._family)

    def series(self, kind: str) -> pd.Series:
        return pd.Series(self.values(kind), self.rows.index, name=kind, copy=True)

    def interval(self, kind: str, level: float, root: Floats) -> pd.DataFrame:
        """A normal interval on the link scale, carried to the scale asked for."""
        reach, eta, family = normal_quantile(level), self.eta, self._family
        jacobian = self._predictor.jacobian(self._coefficients)
        root = root if self._is_new else self._problem.conditioning.working(root)
        if family.rate_extras and kind != "link":
            # The extras' error belongs in the interval, so it is built on log m.
            slope = family.log_rate_slope(eta)
            blocks = [*jacobian.blocks, Block(None, 1, family.extra_columns(eta))]
            jacobian = Matrix([block.scaled(slope) for block in blocks], len(eta))
            eta, family = np.log(family.m(eta)), family.on_log_m()
        error = jacobian.row_norms(root[: jacobian.size])
        step = 1e-5
        above, below, lower, upper = (
            self._on_scale(kind, eta + shift, family)
            for shift in (step, -step, -reach * error, reach * error)
        )
        with np.errstate(invalid="ignore"):  # An infinite rate has no standard error.
            spread = error if kind == "link" else error * (above - below) / (2 * step)
        columns = {
            "estimate": self.values(kind),
            "std_error": spread,
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(columns, self.rows.index)

    def _on_scale(self, kind: str, eta: Floats, family: Family) -> Floats:
        if one_of("kind", kind, KINDS) != "deaths":
            return eta if kind == "link" else family.q(eta) if kind == "q" else family.m(eta)
        sample, rows = self._problem.sample, self.rows
        if not self._is_new:
            if sample.rates_only:
                raise needs_deaths("Expected deaths")
            with np.errstate(over="ignore"):
                return replace(self._problem.likelihood, family=family).mean(eta) * sample.exposure
        if sample.individual:
            rows.column("scheduled_exposure" if rows.has("scheduled_exposure") else "exposure")
            fraction = scheduled_fraction(rows)
            with np.errstate(divide="ignore"):
                return family.likelihood(fraction, fraction, fraction).mean(eta)
        rows.column("exposure")
        exposure = numbers(rows.frame["exposure"])
        if (faulty := ~np.isfinite(exposure) | (exposure < 0)).any():
            raise DataError(
                f"The exposure is negative or infinite for {rows.describe(faulty)}. Correct it."
            )
        as_given = exposure * (family.m(eta) if self._exposure_type == "central" else family.q(eta))
        if not rows.has("deaths"):
            return as_given
        # Converting exposure takes the deaths. Without them, the rate is converted instead.
        deaths = numbers(rows.frame["deaths"])
        converted = family_exposure(deaths, exposure, self._exposure_type, family)
        return np.where(np.isnan(deaths), as_given, converted * family.rate(eta))


def touches(matrix: Matrix, columns: Bools) -> Bools:
    """Which rows are not zero in these columns."""
    absolute = Matrix([block.absolute() for block in matrix.blocks], matrix.n_rows)
    return absolute.times(columns.astype(float)) > 0


def new_rows(problem: Problem, new: Any) -> FrameRows:
    if isinstance(new, str) and new in KINDS:
        raise OptionError(f"The first argument is the new data. Write kind={new!r}.")
    if isinstance(new, MortalityData):
        frame = cells_of(new)
    else:
        frame = with_index_as_columns(new)
        if not problem.sample.individual:
            standardise_sex(frame)
    return FrameRows(frame, None, problem.sample.rows.reference)


def _refuse_unfitted_combinations(problem: Problem, predictor: Predictor, rows: FrameRows) -> None:
    if not problem.without_data.any():
        return
    unknown = touches(predictor.jacobian(np.ones(predictor.size)), problem.without_data)
    if unknown.any():
        raise DataError(
            "The fitted data lacks the combination of levels in "
            f"{counted(int(unknown.sum()), 'row')}: "
            f"{rows.describe(unknown)}. Leave them out, or drop the interaction."
        )
