"""Cutting the data down to what a command studies. Every default that drops cells says so."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from glmort.arrays import Bools
from glmort.cli import parsing
from glmort.cli.flags import DataFlags
from glmort.data import MortalityData, Records, cells_of
from glmort.data.basis import on_basis
from glmort.data.populations import distinguishing
from glmort.data.records.duration import DURATION
from glmort.data.selecting import matching
from glmort.data.sex import standard_sex
from glmort.display import span
from glmort.errors import DataError, DataWarning, OptionError, counted, warn
from glmort.models import spec_of
from glmort.models.inputs.reference import REFERENCE_COLUMNS
from glmort.models.inputs.rows import rows_by_age
from glmort.notes import Note
from glmort.selection.common.cells import StudyCells, read_study
from glmort.selection.common.entries import ModelEntry

_USUAL_AGES = (55, 89)
_YOUNG_AGE = 20
_MOST_YEARS = 60


def read_sex(text: str | None) -> str | None:
    """The value of --sex as "female", "male" or "total", or None if it is not given."""
    if text is None or text.lower() in ("total", "both", "all"):
        return text and "total"
    if (sex := standard_sex(text)) not in ("female", "male"):
        raise OptionError(f"--sex {text} is not known. Choose from female, male and total.")
    return sex


def narrowed(
    source: MortalityData | Records,
    entries: Mapping[str, ModelEntry],
    flags: DataFlags,
    reference: Any,
) -> StudyCells:
    """The cells of the sex, ages and years asked for, which any reference in use covers."""
    sex, is_records = read_sex(flags.sex), isinstance(source, Records)
    if not is_records and (flags.start or flags.end):
        raise OptionError("--start and --end apply to individual records. Use --years.")
    by = ",".join(flags.by).split(",") if flags.by else []
    needed = {name for entry in entries.values() for name in entry.covariates}
    notes: list[str] = []
    if sex in ("female", "male") and "sex" in source.covariates:
        if source.frame["sex"].isna().all():
            raise DataError("The column for sex is empty. Fill it in, or leave out --sex.")
        source = source.select(sex=sex)
    elif sex in ("female", "male"):
        notes.append(f"The data does not give the sex, and is taken to be all {sex}.")
    keeps_sex = sex != "total" and (
        sex is not None or "sex" in needed or "sex" in by or isinstance(reference, Mapping)
    )
    if "sex" in source.covariates and not keeps_sex and source.frame["sex"].nunique() > 1:
        advice = "For one, give --sex." if sex is None else ""
        pooled = source if isinstance(source, Records) else _without_sex(source, {*needed, *by})
        if is_records or len(pooled) < len(source):
            notes.append(Note("sexes_added", "Both sexes are added up.", advice))
        source = pooled
    if is_records or by:
        own = [n for each in entries.values() if not each.individual for n in each.covariates]
        known = [*source.covariates, *[DURATION] * is_records]
        by += [name for name in (*["sex"] * keeps_sex, *own) if name in known]
    window: dict[str, Any] = {"start": flags.start, "end": flags.end}
    window["by"] = by if is_records else by or None
    study = read_study(entries, source, amount=flags.amount, basis="lives", **window)
    for axis, text in (("year", flags.years), ("age", flags.ages)):
        if text is not None:
            bounds = parsing.whole_range(f"--{axis}s", text)
            study = study.only(matching(study.cells, {axis: bounds}))
    if flags.years is None and len(study.data.years) > _MOST_YEARS:
        fact = f"The last {_MOST_YEARS} years of {span(study.data.years)} are used."
        notes.append(Note("usual_years", fact, "For others, give --years."))
        study = study.only(study.cells["year"].to_numpy() >= study.data.years[-_MOST_YEARS])
    ages, (first, last) = study.data.ages, _USUAL_AGES
    if flags.ages is None and not is_records and ages[0] <= _YOUNG_AGE and ages[-1] >= last - 4:
        whole = study.age_grid.describe().partition(",")[0]
        fact = f"Ages {first}-{last} of {whole} are used."
        notes.append(Note("usual_ages", fact, "For others, give --ages."))
        study = study.only(matching(study.cells, {"age": _USUAL_AGES}))
    covered = np.ones(len(study.cells), dtype=bool)
    for entry in entries.values():
        table = spec_of(entry.model).reference
        if table is not None and REFERENCE_COLUMNS.keys() & set(entry.variables):
            covered &= _covered(study, table)
    if not covered.any():
        raise DataError("The tables have no cell of the data in common. Compare them in turn.")
    if not covered.all():
        notes.append(_uncovered(study, covered))
        warn(notes[-1], DataWarning)
    study = study.only(covered, *notes)
    basis = flags.basis or ("lives" if flags.amount is None else "amounts")
    return replace(study, data=on_basis(study.data, basis))


def without_years(study: StudyCells, text: str) -> StudyCells:
    """The cells outside the years of --exclude-years.

    They are dropped, and not given a weight of zero, so that the cohorts clipped are those at the
    ends of what is fitted.
    """
    first, last = parsing.whole_range("--exclude-years", text).closed(-np.inf, np.inf)
    years = study.cells["year"].to_numpy()
    excluded = (years >= first) & (years <= last)
    if excluded.all():
        raise OptionError(
            f"--exclude-years {text} leaves nothing of the data, which has {span(years)}."
        )
    if not excluded.any():
        warn(f"--exclude-years {text} has no effect: the data has {span(years)}.", DataWarning)
        return study
    fact = f"The cells of {span(years[excluded])} are excluded from every fit and test."
    kept = study.only(~excluded, Note("excluded_years", fact))
    dropped = np.unique(years[excluded]).tolist()
    return replace(kept, excluded_years=(*study.excluded_years, *dropped))


def _without_sex(data: MortalityData, kept: set[str]) -> MortalityData:
    """Add up the sexes, and with them any unused column that would keep their cells apart."""
    others = [name for name in data.covariates if name != "sex"]
    splitting = distinguishing(cells_of(data), ["age", "year", "sex"], others)
    return data.pool("sex", *(name for name in others if name not in {*kept, *splitting}))


def _covered(study: StudyCells, reference: Any) -> Bools:
    cells = study.cells
    if isinstance(reference, Mapping) and "sex" not in cells:
        raise OptionError(
            "There is a reference for each sex, and the cells are not kept by sex. Give one "
            "reference, or choose a sex with --sex."
        )
    has_sex = cells["sex"].notna().to_numpy() if isinstance(reference, Mapping) else slice(None)
    q = np.full(len(cells), np.nan)
    q[has_sex] = rows_by_age(cells[has_sex], study.age_grid, reference).reference_rates("q")
    if not (covered := (q > 0) & (q < 1)).any():
        raise DataError(
            f"The reference has no rate for any cell of the data (ages {span(study.data.ages)}, "
            f"years {span(study.data.years)}). Give one that covers them."
        )
    return covered


def _uncovered(study: StudyCells, covered: Bools) -> Note:
    cells, kept = study.cells, study.cells[covered]
    share = 1 - kept["deaths"].sum() / max(cells["deaths"].sum(), 1)
    return Note(
        "outside_reference",
        f"Left out {counted(int((~covered).sum()), 'cell')} that the reference does not cover, "
        f"with {share:.0%} of the deaths. What remains is ages {span(kept['age'].to_numpy())} in "
        f"{span(kept['year'].to_numpy())}.",
    )
