"""The rows that a model is fitted on, and a count of those left out with the reason."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glmort.ages import THIN_AGE, AgeGrid
from glmort.arguments import whole_number
from glmort.arrays import Bools, Floats
from glmort.data import MortalityData, Records, age_grid_of, as_mortality_data, cells_of, counts_of
from glmort.data.basis import Amounts, ByAmounts, amounts_of
from glmort.data.frames import numbers
from glmort.errors import DataError, DataWarning, ModelError, OptionError, counted, name_some, warn
from glmort.formula import Formula
from glmort.models.inputs.intervals import AgeReading, fit_mix
from glmort.models.inputs.reference import Reference, uses_reference
from glmort.models.inputs.rows import FrameRows, missing_in, rows_by_age, with_index_as_columns
from glmort.notes import Note
from glmort.solver.families import Family
from glmort.solver.likelihood import Likelihood
from glmort.tables import ProspectiveTable
from glmort.tables.groups import rates_of
from glmort.tables.rates import m_from_q

_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3

# Why a row is left out.
_MISSING_COUNTS = Note("missing_outcome", "missing deaths or exposure")
_MISSING_OUTCOME = Note("missing_outcome", "missing outcome or exposure")
_NO_EXPOSURE = Note("no_exposure", "no exposure")
_TOO_MANY_DEATHS = Note("too_many_deaths", "more deaths than initial exposure")
_CLIPPED = Note("clipped", "clipped cohorts")
_OPEN_GROUP = Note("open_group", "an open age group")
_ZERO_WEIGHT = Note("zero_weight", "zero weight")


def missing_value(column: str) -> Note:
    return Note("missing_value", f"missing {column}", column=column)


@dataclass(frozen=True, eq=False)
class Sample:
    """`deaths`, `exposure` and `weights` are for the rows used.

    `exposure` is of the kind that the family needs. Individual rows are one trial each, lasting
    `fraction` of a year. A table of rates stands in as deaths on an exposure of 1.
    """

    source: MortalityData | ProspectiveTable | pd.DataFrame
    rows: FrameRows
    deaths: Floats
    exposure: Floats
    fraction: Floats | None
    weights: Floats | None
    clip_cohorts: int
    left_out: dict[Note, int]

    @property
    def rates_only(self) -> bool:
        return isinstance(self.source, ProspectiveTable)

    @property
    def omits_open_group(self) -> bool:
        return bool(self.left_out.get(_OPEN_GROUP))

    @property
    def individual(self) -> bool:
        return self.fraction is not None

    @cached_property
    def amounts(self) -> Amounts | None:
        """Those of the rows used, if deaths and exposure are amounts."""
        amounts, used = amounts_of(self.source), self.rows.used
        return amounts if amounts is None or used is None else amounts.take(used)

    @property
    def precision(self) -> Floats | None:
        """What the family's variance of each row's deaths is divided by."""
        return self.weights if self.amounts is None else self.amounts.precision(self.weights)

    def likelihood(
        self, family: Family, deaths: Floats | None = None, balance: Floats | None = None
    ) -> Likelihood:
        """Of the observed deaths or of others. `balance` multiplies the weights."""
        deaths, weights = self.deaths if deaths is None else deaths, self.weights
        if balance is not None:
            weights = balance if weights is None else balance * weights
        return family.likelihood(deaths, self.exposure, self.fraction, weights)

    def natural_exposure(self, deaths: Floats, exposure: Floats, family: Family) -> Floats:
        """What the deaths of rows of the source are divided by, to give the family's rate."""
        if self.rates_only:
            return exposure
        return family_exposure(
            deaths, exposure, getattr(self.source, "exposure_type", "central"), family
        )

    def all_weights(self) -> Floats:
        """A weight for every row of the source, which is zero for those left out."""
        weights = np.zeros(len(self.rows.frame))
        used = slice(None) if self.rows.used is None else self.rows.used
        weights[used] = 1.0 if self.weights is None else self.weights
        return weights


def needs_deaths(what: str) -> ModelError:
    return ModelError(
        f"{what} cannot be had from a table of rates alone. Fit the model to deaths and exposures."
    )


def no_logistic_by_amounts() -> ModelError:
    return ModelError(
        "A logistic model describes lives, and cannot be fitted by amounts. Make the amount a "
        'covariate, or fit gm.Model(formula, family="binomial") to records.cells(amount=...).'
    )


def family_exposure(deaths: Floats, exposure: Floats, exposure_type: str, family: Family) -> Floats:
    """Central exposure for a model of m, and initial exposure for a model of q."""
    if (exposure_type == "central") == (family.natural == "m"):
        return exposure
    return exposure + deaths / 2 if exposure_type == "central" else exposure - deaths / 2


def cell_sample(
    data: Any,
    formula: Formula,
    family: Family,
    reference: Reference | None,
    clip_cohorts: int,
    weights: Any,
    reading: AgeReading | None = None,
) -> Sample:
    """The cells to fit or, with the `reading` of a fit, those to set against it."""
    if isinstance(data, ProspectiveTable):
        source: Any = data
        grid = rates_of(data).grid
        rates = getattr(data, family.natural).loc[grid.ages]
        frame = rates.unstack().rename("deaths").reset_index().assign(exposure=1.0)
        counts = {name: frame[name].to_numpy() for name in ("deaths", "exposure")}
    else:
        source = as_mortality_data(data)
        frame, grid, counts = cells_of(source), age_grid_of(source), counts_of(source)
        if isinstance(source, ByAmounts):
            _check_by_amounts(formula, family)
    deaths, exposure = counts["deaths"], counts["exposure"]
    rows = rows_by_age(frame, grid, reference)
    rows.remember(counts)
    if reading is not None and source is not data and _has_bare_ages(data):
        widths = reading.widths(frame["age"].to_numpy())
        rows = rows if widths is None else FrameRows(frame, None, reference, reading, widths)
    sieve = _Sieve(rows)
    if reading is None:
        _check_cohorts(grid, formula, clip_cohorts)
    sieve.leave_out(_MISSING_COUNTS, np.isnan(deaths + exposure))
    if isinstance(source, MortalityData):
        exposure = family_exposure(deaths, exposure, source.exposure_type, family)
    sieve.leave_out(_NO_EXPOSURE, exposure <= 0)
    if family.bounded:
        sieve.leave_out(_TOO_MANY_DEATHS, deaths > exposure)
    sample = sieve.sample(source, formula, deaths, exposure, None, clip_cohorts, weights)
    if reading is None:
        reading = _reading(sample, grid, formula, family)
        if _leaves_open_group_out(grid, formula):
            sieve.leave_out(_OPEN_GROUP, rows.column("age") == grid.ages[-1])
            sample = sieve.sample(source, formula, deaths, exposure, None, clip_cohorts, weights)
    return replace(sample, rows=sample.rows.read_as(reading))


def _leaves_open_group_out(grid: AgeGrid, formula: Formula) -> bool:
    """Whether a curve with indexes, such as CBD's, is fitted to single ages alone.

    Beside them, a large open group would steer the indexes from an age that is only estimated.
    """
    if not grid.open_ended or grid.ages[-1] >= THIN_AGE or grid.grouped:
        return False
    has_indexes = "cohort" in formula.variables or formula.reads("year", as_levels=True)
    is_curve = formula.reads("age", as_levels=False) and not formula.reads("age", as_levels=True)
    return has_indexes and is_curve


def _has_bare_ages(data: Any) -> bool:
    return with_index_as_columns(data)["age"].dtype.kind in "iuf"


def _reading(sample: Sample, grid: AgeGrid, formula: Formula, family: Family) -> AgeReading:
    """How a model reads the age groups of its rows."""
    rows, reference = sample.rows, sample.rows.reference
    if not grid.has_intervals or not grid.among(rows.column("age")).has_intervals:
        return rows.reading
    in_terms = formula.reads("age", as_levels=False)
    if "cohort" in formula.variables:
        # Identification rests on cohort = year - age, so a fitted open group keeps its first age.
        in_terms = _leaves_open_group_out(grid, formula)
    reference = reference if uses_reference(formula, reference) else None
    if not in_terms and reference is None:
        return rows.reading
    deaths, exposure = sample.deaths, None
    if sample.rates_only:
        deaths = deaths if family.natural == "m" else m_from_q(deaths)
    else:
        exposure = sample.exposure - (0 if family.natural == "m" else deaths / 2)
    # Where each group has a level of its own, its terms must be the same in all its rows. Small
    # differences would otherwise be all that determines some coefficients.
    varies = not (in_terms and formula.is_flexible_in("age"))
    keys = set(rows.sources(formula.variables)) - {"age", "year", "deaths", "exposure"}
    by = sorted(keys) if varies and exposure is not None else []
    fitted = fit_mix(rows, grid, deaths, exposure, by, in_terms=in_terms, reference=reference)
    return AgeReading(grid, fitted)


def individual_sample(
    data: Any, formula: Formula, reference: Reference | None, clip_cohorts: int, weights: Any
) -> Sample:
    if isinstance(data, ByAmounts):
        raise no_logistic_by_amounts()
    if isinstance(data, MortalityData | Records):
        raise DataError(
            "A logistic model needs a row for each life and period, as records.person_periods() "
            'gives. For deaths and exposures by cell, use gm.Model(formula, family="binomial").'
        )
    frame = with_index_as_columns(data).copy(deep=not _COPY_ON_WRITE)
    sieve = _Sieve(FrameRows(frame, None, reference))
    response = formula.response or "died"
    sieve.rows.stored(response)
    died, fraction = numbers(frame[response]), scheduled_fraction(sieve.rows)
    if (faulty := (died != 0) & (died != 1) & ~np.isnan(died)).any():
        raise DataError(
            f"{response!r} must be 0 or 1, and is not in {sieve.rows.describe(faulty)}. For counts "
            'of deaths by cell, use gm.Model(formula, family="binomial").'
        )
    if (faulty := (fraction == 0) & (died == 1)).any():
        raise DataError(
            f"There are deaths without exposure in {sieve.rows.describe(faulty)}. Give each the "
            "exposure that it was scheduled to have, in a column scheduled_exposure."
        )
    sieve.leave_out(_MISSING_OUTCOME, np.isnan(died + fraction), warned=True)
    sieve.leave_out(_NO_EXPOSURE, fraction == 0)
    return sieve.sample(frame, formula, died, np.ones(len(frame)), fraction, clip_cohorts, weights)


def scheduled_fraction(rows: FrameRows) -> Floats:
    """The part of a year for which each life was due to be observed."""
    name = next((each for each in ("scheduled_exposure", "exposure") if rows.has(each)), None)
    if name is None:
        raise DataError(
            "A logistic model needs the column 'exposure', the fraction of a year that each row "
            "covers. If every row is a whole year, use frame.assign(exposure=1.0)."
        )
    fraction = numbers(rows.frame[name])
    if (faulty := (fraction < 0) | (fraction > 1.01)).any():
        raise DataError(
            f"{name!r} must be a fraction of a year, from 0 to 1, and is not in "
            f"{rows.describe(faulty)}. Convert it to years, and split longer periods."
        )
    return fraction


class _Sieve:
    """Leaves rows out, each for the first reason that applies to it."""

    def __init__(self, rows: FrameRows) -> None:
        self.rows = rows
        self.kept = np.ones(len(rows), dtype=bool)
        self.counts: dict[Note, int] = {}

    def leave_out(self, reason: Note, which: Bools, *, warned: bool = False) -> None:
        which = which & self.kept
        if count := int(np.count_nonzero(which)):
            self.counts[reason] = count
            self.kept &= ~which
            if warned:
                warn(
                    f"Left out {counted(count, 'row')} for {reason}: {self.rows.describe(which)}. "
                    "Fill in the values to use them.",
                    DataWarning,
                )

    def sample(
        self,
        source: Any,
        formula: Formula,
        deaths: Floats,
        exposure: Floats,
        fraction: Floats | None,
        clip_cohorts: int,
        weights: Any,
    ) -> Sample:
        if clip := whole_number("clip_cohorts", clip_cohorts):
            cohort = self.rows.column("year") - self.rows.column("age")
            self.leave_out(
                _CLIPPED, (cohort < cohort.min() + clip) | (cohort > cohort.max() - clip)
            )
        if weights is not None:
            weights = _read_weights(weights, self.rows, self.kept)
            self.leave_out(_ZERO_WEIGHT, weights == 0)
        for name in self.rows.sources(formula.variables):
            self.leave_out(missing_value(name), missing_in(self.rows.stored(name)), warned=True)
        if not self.kept.any():
            reasons = ", ".join(f"{count:,} for {reason}" for reason, count in self.counts.items())
            raise DataError(
                f"No row is left to fit ({reasons or 'the data is empty'}). Widen the data."
            )
        used = np.flatnonzero(self.kept) if self.counts else None
        columns: list[Any] = [
            each if each is None or used is None else each[used]
            for each in (deaths, exposure, fraction, weights)
        ]
        if weights is not None and (columns[3] == 1).all():
            columns[3] = None
        rows = self.rows.only(used)
        return Sample(
            source, rows, columns[0], columns[1], columns[2], columns[3], clip, self.counts
        )


def _is_by_year(weights: Any, frame: pd.DataFrame) -> bool:
    is_named = isinstance(weights, pd.Series) and weights.index.name == "year"
    return is_named and weights.index.is_unique and not weights.index.equals(frame.index)


def _by_year(weights: dict[Any, Any], rows: FrameRows) -> pd.Series:
    """A year that is not listed has a weight of 1."""
    years = pd.Series(rows.column("year"))
    if absent := [year for year in weights if not (years == year).any()]:
        raise OptionError(
            f"weights names {name_some(map(repr, absent))}, and the data's years run from "
            f"{years.min()} to {years.max()}. Give weights for years that it has, as in "
            f"{{{years.max()}: 0.5}}."
        )
    return years.map(weights).where(years.isin(list(weights)), 1.0)


def _read_weights(weights: Any, rows: FrameRows, needed: Bools) -> Floats:
    frame = rows.frame
    if isinstance(weights, str):
        weights = rows.stored(weights)
    elif isinstance(weights, Mapping) or _is_by_year(weights, frame):
        weights = _by_year(dict(weights.items()), rows)
    elif isinstance(weights, pd.DataFrame):
        cells = pd.MultiIndex.from_arrays([rows.column("year"), rows.column("age")])
        weights = weights.unstack().reindex(cells)
    elif isinstance(weights, pd.Series) and not weights.index.equals(frame.index):
        if not weights.index.is_unique or not frame.index.isin(weights.index).all():
            raise OptionError(
                "weights is a Series whose index does not match the data's rows. Give it the index "
                "of data.frame, or pass an array in row order."
            )
        weights = weights.reindex(frame.index)
    if np.shape(weights) != (len(frame),):
        raise OptionError(
            f"weights has shape {np.shape(weights)} for {counted(len(frame), 'row')}. Give one for "
            "each row, the name of a column, a dict by year, or a frame of ages by years."
        )
    values = numbers(pd.Series(weights, name="weights")).copy()
    if (faulty := needed & ~(np.isfinite(values) & (values >= 0))).any():
        raise DataError(
            f"A weight is missing, negative or infinite for {rows.describe(faulty)}. "
            "Use 0 to leave a row out."
        )
    return values


def _check_by_amounts(formula: Formula, family: Family) -> None:
    if own := family.variance_extras:
        raise ModelError(
            f"The {family.name} family cannot be fitted by amounts: its {name_some(own)} is "
            "estimated from counts of deaths. For overdispersed amounts, use quasipoisson."
        )
    if used := {"deaths", "exposure"} & set(formula.variables):
        raise ModelError(
            f"By amounts, a formula cannot use {name_some(sorted(used))}, which could mean lives "
            "or money. Copy the one that you mean to a column of another name."
        )


def _check_cohorts(grid: AgeGrid, formula: Formula, clip_cohorts: int) -> None:
    if grid.grouped and (clip_cohorts or "cohort" in formula.variables):
        raise ModelError(
            f"Cohorts are not defined on age groups ({grid.describe()}): one cell mixes "
            "several years of birth. Use single ages, or a model with no cohort term and no "
            "clip_cohorts."
        )
