"""The jump-off: carrying the last gap between observed and fitted rates into the future."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.errors import ModelError, counted, name_some
from glmort.notes import option
from glmort.projection.structure import Observed

SMOOTHED_YEARS = 5
_AGE_KERNEL = 2.0
# Deaths added to both sides of a cohort's ratio, which shrink it as a prior deviation of 2% would.
_COHORT_PRIOR = 2_500
# An age's ratio on fewer expected deaths than this is made up to them with a ratio of 1.
_FEWEST_DEATHS = 100


@dataclass(frozen=True, eq=False)
class JumpOff:
    """Factors on the rate `kind`, "m" or "q", in the years after `last_year`."""

    kind: str
    last_year: int
    ages: Ints
    by_age: Floats
    cohorts: Ints = field(default_factory=lambda: np.zeros(1, dtype=int))
    by_cohort: Floats = field(default_factory=lambda: np.ones(1))

    def at(self, ages: Ints, years: Ints) -> Floats:
        """The factor in each cell. An age beyond the fitted ones takes that of the nearest."""
        group = np.maximum(np.searchsorted(self.ages, ages, side="right") - 1, 0)
        of_cohort = np.interp(years - ages, self.cohorts, self.by_cohort, 1.0, 1.0)
        return np.where(years > self.last_year, self.by_age[group] * of_cohort, 1.0)


def observed_ratios(ages: Ints, year: int, crude: Floats, fitted: Floats) -> Floats:
    """Observed over fitted rates in one year."""
    for faulty, fault in (
        (crude == 0, "observed rate is zero"),
        (~np.isfinite(crude), "observed rate is unknown"),
        (~(fitted > 0), "model has no fitted rate"),
    ):
        if faulty.any():
            raise ModelError(
                f"{option('jump_off', 'observed')} scales by observed over fitted rates in "
                f"{year}, but the {fault} at {counted(int(faulty.sum()), 'age')}: "
                f"{name_some(ages[faulty], most=12)}. Use {option('jump_off', 'smoothed')} or "
                f"{option('jump_off', 'fitted')}, or leave those ages out of the fit."
            )
    return crude / fitted


def smoothed(
    ages: Ints, widths: Floats, recent: Observed, fitted_m: Floats, last_year: int
) -> JumpOff:
    """The gap of the `recent` years, smoothed over age, then what is left of it by cohort."""
    expected = recent.exposure * fitted_m
    known = np.isfinite(recent.deaths + expected)
    weights = 0.5 ** np.arange(len(recent.years))[::-1]
    deaths, expected = (np.where(known, each, 0) * weights for each in (recent.deaths, expected))
    spans = np.where(np.isfinite(widths), widths, 1.0)
    middles = ages + spans / 2
    kernel = np.exp(-0.5 * ((middles[:, None] - middles) / _AGE_KERNEL) ** 2)
    near_deaths, near_expected = kernel @ deaths.sum(axis=1), kernel @ expected.sum(axis=1)
    added = np.maximum(_FEWEST_DEATHS - near_expected, 0)
    by_age = (np.maximum(near_deaths, 0.5 * (added == 0)) + added) / (near_expected + added)
    if (spans > 1).any():  # An age group mixes several cohorts.
        return JumpOff("m", last_year, ages, by_age)
    born = (recent.years - ages[:, None]).ravel()
    deaths, expected = (
        np.bincount(born - born.min(), each.ravel()) + _COHORT_PRIOR
        for each in (deaths, expected * by_age[:, None])
    )
    cohorts = born.min() + np.arange(len(deaths))
    return JumpOff("m", last_year, ages, by_age, cohorts, deaths / expected)
