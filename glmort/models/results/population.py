"""Fixing the covariates, to get one population out of a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arrays import Bools, Floats, Ints
from glmort.data.frames import numbers
from glmort.data.sex import standard_sex
from glmort.errors import ModelError, OptionError, name_some
from glmort.models.problem import Problem
from glmort.projection.structure import Observed
from glmort.solver.families import family_named
from glmort.tables.rates import m_from_q

# A table of rates has no exposure, and is taken to be as precise as a large country.
_NOMINAL_EXPOSURE = 1e5


def covariate_names(problem: Problem) -> list[str]:
    """The columns, other than age and year, that the rates depend on."""
    sources = problem.sample.rows.sources(problem.design.formula.variables)
    return [name for name in sources if name not in ("age", "year")]


def grid_frame(
    problem: Problem, ages: Ints, years: Ints, covariates: Mapping[str, Any]
) -> pd.DataFrame:
    """A row for each age and year, years running fastest, with every covariate fixed.

    A covariate is given as one value, as a Series by year or by age, or as a function of the frame
    of ages and years. One that never varies in the data need not be given.
    """
    limits.check(
        "TABLE_CELLS", len(ages) * len(years), "Cells of the table", "Ask for fewer ages or years."
    )
    frame = pd.DataFrame({"age": np.repeat(ages, len(years)), "year": np.tile(years, len(ages))})
    needed, rows = covariate_names(problem), problem.sample.rows
    if covariates.keys() - set(needed):
        matching_rows(problem, {name: covariates[name] for name in covariates.keys() - set(needed)})
    found = {
        name: pd.Series(rows.column(name), copy=False).unique()
        for name in needed
        if name not in covariates
    }
    if varying := [name for name, values in found.items() if len(values) > 1]:
        example = ", ".join(f"{name}={np.asarray(found[name]).tolist()[0]!r}" for name in varying)
        raise ModelError(
            f"The rates depend on {name_some(varying, most=20)}, so a table needs "
            f"{'its value' if len(varying) == 1 else 'their values'}: use table({example})."
        )
    fixed = {name: values[0] for name, values in found.items()}
    given = {
        name: _spread(name, spelt(problem, name, covariates[name]), frame)
        for name in needed
        if name in covariates
    }
    for name, values in (fixed | given).items():
        frame[name] = values
    return frame


def observed_cells(problem: Problem, ages: Ints, covariates: Mapping[str, Any]) -> Observed:
    """One population's data in the years that were fitted for it, clipped cohorts included."""
    sample, frame = problem.sample, problem.sample.rows.frame
    own, used = matching_rows(problem, covariates), sample.all_weights() > 0
    age, year = (np.floor(numbers(frame[name])) for name in ("age", "year"))
    years = np.unique(year[own & used]).astype(int)
    response = (problem.design.formula.response or "died") if sample.individual else "deaths"
    deaths = numbers(frame[response])
    exposure = numbers(frame["exposure" if "exposure" in frame else "scheduled_exposure"])
    own &= np.isin(age, ages) & np.isin(year, years) & np.isfinite(deaths + exposure)
    cohort, cell = (
        year - age,
        np.searchsorted(ages, age) * len(years) + np.searchsorted(years, year),
    )
    # A row that was given no weight says nothing of the level, unless it was merely clipped.
    trusted = own & (used | (cohort < cohort[used].min()) | (cohort > cohort[used].max()))

    def totals(values: Floats, rows: Bools) -> Floats:
        sums = np.bincount(cell[rows], values[rows], len(ages) * len(years))
        return sums.reshape(len(ages), len(years))

    natural = totals(sample.natural_exposure(deaths, exposure, problem.family), own)
    crude = totals(deaths, own) / np.where(natural > 0, natural, np.nan)
    if sample.rates_only:
        m = crude if problem.family.natural == "m" else m_from_q(crude)
        return Observed(years, _NOMINAL_EXPOSURE * m, np.full(m.shape, _NOMINAL_EXPOSURE), crude)
    central = sample.natural_exposure(deaths, exposure, family_named("poisson"))
    return Observed(years, totals(deaths, trusted), totals(central, trusted), crude)


def matching_rows(problem: Problem, covariates: Mapping[str, Any]) -> Bools:
    """Which of all the given rows have these values. Only single values pick rows."""
    frame = problem.sample.rows.frame
    matching = np.ones(len(frame), dtype=bool)
    for name, value in covariates.items():
        if name not in frame.columns or name in ("age", "year"):
            raise OptionError(
                f"{name!r} is not a covariate of this fit, whose rates depend on "
                f"{name_some(['age', 'year', *covariate_names(problem)], most=20)}. Leave it out."
            )
        if np.isscalar(value):
            chosen = (frame[name] == spelt(problem, name, value)).to_numpy(bool, na_value=False)
            chosen = matching & chosen
            if not chosen.any() and name not in covariate_names(problem):
                raise OptionError(
                    f"The fitted data has no {name} {value!r}, "
                    f"only {name_some(frame[name][matching].unique())}. "
                    "Fit the model to that population."
                )
            matching = chosen
    return matching


def spelt(problem: Problem, name: str, value: Any) -> Any:
    """A sex as the fitted data spells it."""
    if name != "sex" or not isinstance(value, str):
        return value
    if "sexes" not in problem.memo:
        problem.memo["sexes"] = {
            standard_sex(each): each for each in problem.sample.rows.frame["sex"].unique()
        }
    return problem.memo["sexes"].get(standard_sex(value), value)


def _spread(name: str, value: Any, frame: pd.DataFrame) -> Any:
    if callable(value):
        return value(frame.copy())
    if isinstance(value, pd.Series):
        return frame["age" if value.index.name == "age" else "year"].map(value)
    if not np.isscalar(value):
        raise OptionError(
            f"{name} must be one value, a Series by year or by age, or a function of a frame of "
            f"ages and years, not {type(value).__name__}."
        )
    return value
