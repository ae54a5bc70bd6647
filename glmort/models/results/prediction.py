"""Rates and expected deaths, with their intervals, on the fitted rows or on new ones."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glmort.ages.labels import age_group
from glmort.arguments import fraction, normal_quantile, one_of
from glmort.arrays import Bools, Floats
from glmort.columns import column_values
from glmort.data import MortalityData, age_grid_of, cells_of
from glmort.data.basis import unit_of
from glmort.data.frames import numbers
from glmort.data.sex import standardise_sex
from glmort.errors import DataError, OptionError, counted
from glmort.models.inputs.intervals import AgeReading
from glmort.models.inputs.rows import FrameRows, rows_by_age, with_index_as_columns
from glmort.models.inputs.sample import Sample, family_exposure, needs_deaths, scheduled_fraction
from glmort.models.problem import Problem
from glmort.models.results import inference
from glmort.models.results.age_groups import on_any_ages
from glmort.models.results.random_effects import new_level_errors
from glmort.models.state import FitState
from glmort.solver.blocks import Block, Matrix
from glmort.solver.families import Family
from glmort.solver.predictor import Predictor

KINDS = ("q", "m", "deaths", "link")


class Band(NamedTuple):
    """An interval around the linear predictor `centre` of some `family`."""

    family: Family
    centre: Floats
    error: Floats
    lower: Floats
    upper: Floats


class RowRates(NamedTuple):
    """The linear predictor of some rows, from a fit, a forecast or an ensemble.

    `band` takes a level, and whether the interval is of the linear predictor itself.
    """

    family: Family
    eta: Floats
    band: Callable[[float, bool], Band]


# Gives the rates of some rows or, for None, of the fitted ones.
RateSource = Callable[[FrameRows | None], RowRates]


def normal_band(family: Family, eta: Floats, error: Floats, level: float) -> Band:
    reach = normal_quantile(level) * error
    return Band(family, eta, error, eta - reach, eta + reach)


def fitted_rates(state: FitState, rows: FrameRows | None) -> RowRates:
    """With the confidence interval that follows from the error of the coefficients."""
    if rows is None:
        return _fitted_rates(state, None)
    return on_any_ages(state.problem, rows, partial(_fitted_rates, state))


def _fitted_rates(state: FitState, rows: FrameRows | None) -> RowRates:
    problem, family, coefficients = state.problem, state.family, state.estimate.coefficients
    if rows is None:
        predictor, eta = problem.predictor, state.eta
        coefficients = problem.conditioning.working(coefficients)
    else:
        encoder = problem.design.encoder.on(rows)
        predictor = problem.design.predictor(encoder)
        _refuse_unfitted_combinations(problem, predictor, rows)
        eta = predictor.at(coefficients)

    def band(level: float, of_link: bool) -> Band:
        root, jacobian = inference.root(state), predictor.jacobian(coefficients)
        root = problem.conditioning.working(root) if rows is None else root
        unknown = np.zeros(1)
        if rows is not None:
            unknown = np.sqrt(sum(each**2 for each in new_level_errors(state, encoder)))
        if of_link or not family.rate_extras:
            error = np.hypot(jacobian.row_norms(root[: jacobian.size]), unknown)
            return normal_band(family, eta, error, level)
        # The extras' error belongs in the interval, so it is built on log m.
        blocks = [*jacobian.blocks, Block(None, 1, family.extra_columns(eta))]
        error = np.hypot(Matrix(blocks, len(eta)).row_norms(root), unknown)
        error *= family.log_rate_slope(eta)
        return normal_band(family.on_log_m(), np.log(family.m(eta)), error, level)

    return RowRates(family, eta, band)


class Prediction:
    """Rates on a frame or `MortalityData`, or for None on the rows of the fitted `sample`."""

    def __init__(self, sample: Sample, source: RateSource, new: Any = None) -> None:
        self._sample, self._is_new = sample, new is not None
        self._exposure_type = getattr(new, "exposure_type", None) or getattr(
            sample.source, "exposure_type", "central"
        )
        self.rows = sample.rows if new is None else new_rows(sample, new)
        self.rates = source(self.rows if self._is_new else None)

    def values(self, kind: str) -> Floats:
        return self._on_scale(kind, self.rates.eta, self.rates.family)

    def series(self, kind: str) -> pd.Series:
        return pd.Series(self.values(kind), self.rows.index, name=kind, copy=True)

    def interval(self, kind: str, level: float) -> pd.DataFrame:
        """An interval on the link scale, carried to the scale asked for."""
        band, step = self.rates.band(fraction("level", level), kind == "link"), 1e-5
        above, below, lower, upper = (
            self._on_scale(kind, eta, band.family)
            for eta in (band.centre + step, band.centre - step, band.lower, band.upper)
        )
        with np.errstate(invalid="ignore"):  # An infinite rate has no standard error.
            spread = band.error if kind == "link" else band.error * (above - below) / (2 * step)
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
        sample, rows = self._sample, self.rows
        if not self._is_new:
            if sample.rates_only:
                raise needs_deaths("Expected deaths")
            with np.errstate(over="ignore"):
                return (
                    sample.likelihood(family).mean(eta) * sample.exposure * unit_of(sample.source)
                )
        if sample.individual:
            rows.column("scheduled_exposure" if rows.has("scheduled_exposure") else "exposure")
            part = scheduled_fraction(rows)
            with np.errstate(divide="ignore"):
                return family.likelihood(part, part, part).mean(eta)
        suffix = "" if sample.amounts is None else "_amount"
        if suffix and not rows.has("exposure_amount"):
            raise DataError(
                "A fit by amounts expects an amount of deaths, for which the rows need the column "
                'exposure_amount. Add it, or multiply kind="m" by the exposure.'
            )
        rows.column(f"exposure{suffix}")
        exposure = numbers(rows.frame[f"exposure{suffix}"])
        if (faulty := ~np.isfinite(exposure) | (exposure < 0)).any():
            raise DataError(
                f"The exposure is negative or infinite for {rows.describe(faulty)}. Correct it."
            )
        as_given = exposure * (family.m(eta) if self._exposure_type == "central" else family.q(eta))
        if not rows.has(f"deaths{suffix}"):
            return as_given
        # Converting exposure takes the deaths. Without them, the rate is converted instead.
        deaths = numbers(rows.frame[f"deaths{suffix}"])
        converted = family_exposure(deaths, exposure, self._exposure_type, family)
        return np.where(np.isnan(deaths), as_given, converted * family.rate(eta))


def touches(matrix: Matrix, columns: Bools) -> Bools:
    """Which rows are not zero in these columns."""
    absolute = Matrix([block.absolute() for block in matrix.blocks], matrix.n_rows)
    return absolute.times(columns.astype(float)) > 0


def new_rows(sample: Sample, new: Any) -> FrameRows:
    if isinstance(new, FrameRows):
        return new
    if isinstance(new, str) and new in KINDS:
        raise OptionError(f"The first argument is the new data. Write kind={new!r}.")
    if isinstance(new, MortalityData):
        return rows_by_age(cells_of(new), age_grid_of(new), sample.rows.reference)
    frame, reading, widths = with_index_as_columns(new), sample.rows.reading, None
    if not sample.individual:
        standardise_sex(frame)
        widths = _read_ages(frame, reading) if "age" in frame else None
    return FrameRows(frame, None, sample.rows.reference, reading, widths)


def _read_ages(frame: pd.DataFrame, reading: AgeReading) -> Floats | None:
    """The width of each row. Labels such as ``65-69`` give way to their first ages."""
    if isinstance(values := column_values(frame["age"]), np.ndarray):
        return reading.widths(values)
    codes, labels = pd.factorize(frame["age"], use_na_sentinel=False)
    groups = [age_group(str(label)) for label in labels]
    if None in groups or not groups:
        return None
    first, widths = np.array(groups, dtype=float)[codes].T
    frame["age"] = first.astype(int)
    return widths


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
