"""One population's rates on fitted and projected years, as a function of its indexes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.display import span
from glmort.errors import TableWarning, warn
from glmort.notes import Note
from glmort.projection.structure import Structure, Surface
from glmort.tables import ProspectiveTable
from glmort.tables.rates import Rates, m_from_q, q_from_m


@dataclass(frozen=True, eq=False)
class RateGrid:
    """The central linear predictor on A ages by T consecutive years, and how shocks move it.

    Cells are picked by `rows` and `columns`: positions, with as many dimensions as each other,
    that broadcast together.
    """

    structure: Structure
    ages: Ints
    years: Ints
    eta: Floats  # (A, T)
    surface: Surface
    first_projected_cohort: int = 0
    jump_off: Floats | None = None  # (A,): multiplies the natural rate in projected years

    def cells(self) -> tuple[Ints, Ints]:
        return np.arange(len(self.eta))[:, None], np.arange(len(self.years))[None, :]

    def positions(self, ages: Ints, years: Ints) -> tuple[Ints, Ints]:
        dimensions = max(np.ndim(ages), np.ndim(years))
        return (
            np.array(ages - self.ages[0], ndmin=dimensions),
            np.array(years - self.years[0], ndmin=dimensions),
        )

    def period_steps(self, columns: Ints) -> Ints:
        """How many years past the last fitted one each column is; 0 for a fitted year."""
        return np.maximum(self.years[columns] - self.structure.years[-1], 0)

    def cohort_steps(self, rows: Ints, columns: Ints) -> Ints:
        cohorts = self.years[columns] - self.ages[rows]
        return np.maximum(cohorts - self.first_projected_cohort + 1, 0)

    def response(self, rows: Ints, columns: Ints) -> Callable[[Floats, Floats], Floats]:
        """The linear predictor at these cells, as a function of some scenarios' indexes.

        Its arguments are departures from the central period and cohort indexes, with shape
        (indexes, scenarios, steps), which are zero at step 0.
        """
        central = self.eta[rows, columns]
        terms = [
            (np.broadcast_to(loading, self.eta.shape)[rows, columns], steps)
            for loadings, steps in self._loadings_and_steps(rows, columns)
            for loading in loadings
        ]

        def shaken(period: Floats, cohort: Floats) -> Floats:
            eta = np.broadcast_to(central, (period.shape[1], *central.shape))
            for (loading, steps), departures in zip(terms, [*period, *cohort], strict=True):
                moved = loading * departures.take(steps, axis=1)
                eta = np.add(moved, eta, out=moved)
            return eta

        return shaken

    def _loadings_and_steps(self, rows: Ints, columns: Ints) -> list[tuple[Floats, Ints]]:
        return [
            (self.surface.period_loadings, self.period_steps(columns)),
            (self.surface.cohort_loadings, self.cohort_steps(rows, columns)),
        ]

    def variance(self, period: Floats, cohort: Floats) -> Floats:
        """The variance of the linear predictor, from the indexes' covariances at steps 1, 2, ..."""
        total = np.zeros(self.eta.shape)
        pairs = zip(self._loadings_and_steps(*self.cells()), (period, cohort), strict=True)
        for (loadings, steps), covariances in pairs:
            from_step_zero = np.pad(covariances, ((1, 0), (0, 0), (0, 0)))
            for one, other in np.ndindex(len(loadings), len(loadings)):
                total += loadings[one] * loadings[other] * from_step_zero[steps, one, other]
        return np.maximum(total, 0)

    def rates(self, eta: Floats, kind: str, rows: Ints, columns: Ints) -> Floats:
        """The rates, "q" or "m", for a linear predictor at these cells."""
        scale = self.structure.scale
        if self.jump_off is None:
            return scale.m(eta) if kind == "m" else scale.q(eta)
        factor = np.where(self.period_steps(columns) > 0, self.jump_off[rows], 1.0)
        rates = scale.rate(eta) * factor
        if scale.natural == "m":
            return rates if kind == "m" else q_from_m(rates)
        rates = np.minimum(rates, 1)
        return rates if kind == "q" else m_from_q(rates)

    def warn_of_empty_years(self) -> None:
        empty = np.isnan(self.eta).all(axis=0) & (self.years > self.structure.years[-1])
        if empty.any():
            fact = (
                f"The projection has no rates for {span(self.years[empty])}, which its reference "
                "table does not cover."
            )
            advice = "Shorten the horizon, or use a reference that runs further."
            warn(Note("no_projected_rates", fact, advice), TableWarning)

    def table(self, name: str, columns: slice = slice(None)) -> ProspectiveTable:
        rows, every_column = self.cells()
        q, m = (
            self.rates(self.eta[:, columns], kind, rows, every_column[:, columns])
            for kind in ("q", "m")
        )
        rates = Rates(q, m, int(self.ages[0]), is_open_ended(self.structure))
        return ProspectiveTable(rates, self.years[columns][0], name)

    def at_single_ages(self) -> RateGrid:
        """Give each age the yearly rate of its group. An age in no group is missing."""
        ages = single_ages(self.structure)
        if len(ages) == len(self.ages):
            return self
        rows = np.searchsorted(self.ages, ages, side="right") - 1
        in_group = ages < (self.ages + self.structure.age_widths.loc[self.ages].to_numpy())[rows]
        surface = self.surface
        return replace(
            self,
            ages=ages,
            eta=np.where(in_group[:, None], self.eta[rows], np.nan),
            surface=Surface(
                surface.base[rows],
                surface.period_loadings[:, rows],
                surface.cohort_loadings[:, rows],
            ),
            jump_off=None if self.jump_off is None else self.jump_off[rows],
        )


def single_ages(structure: Structure) -> Ints:
    """Every age from the first fitted group to the last; an open group counts as its first age."""
    ages = structure.ages
    last_width = 1 if is_open_ended(structure) else int(structure.age_widths.loc[ages[-1]])
    return np.arange(ages[0], ages[-1] + last_width)


def is_open_ended(structure: Structure) -> bool:
    return bool(np.isinf(structure.age_widths.loc[structure.ages[-1]]))


def linear_predictor(
    ages: Ints,
    years: Ints,
    surface: Surface,
    period: tuple[Ints, Floats],
    cohort: tuple[Ints, Floats],
) -> Floats:
    """Add indexes, given as (times, values), to the base. A year or cohort they lack is missing."""
    eta = np.array(surface.base, dtype=float)
    for loadings, (times, values), wanted in (
        (surface.period_loadings, period, years[None, :]),
        (surface.cohort_loadings, cohort, years[None, :] - ages[:, None]),
    ):
        if not len(loadings):
            continue
        positions = np.searchsorted(times, wanted).clip(max=len(times) - 1)
        for loading, index in zip(loadings, values.T, strict=True):
            # Another population's index may be unknown where this one does not need it.
            eta += np.where(loading == 0, 0.0, loading * index[positions])
        eta += np.where(times[positions] == wanted, 0.0, np.nan)
    return eta


def as_arrays(indexes: pd.DataFrame) -> tuple[Ints, Floats]:
    return indexes.index.to_numpy(dtype=int), indexes.to_numpy(dtype=float)


def fitted_table(structure: Structure, covariates: Mapping[str, Any]) -> ProspectiveTable:
    """One population's fitted rates. Clipped cohorts and years that were not fitted are missing."""
    years = np.arange(structure.years[0], structure.years[-1] + 1)
    surface = structure.surface(years, covariates)
    period, cohort = as_arrays(structure.period_indexes), as_arrays(structure.cohort_indexes)
    eta = linear_predictor(structure.ages, years, surface, period, cohort)
    eta[:, ~np.isin(years, structure.years)] = np.nan
    grid = RateGrid(structure, structure.ages, years, eta, surface).at_single_ages()
    return grid.table(population_name(structure.name, covariates))


def population_name(name: str, covariates: Mapping[str, Any]) -> str:
    return ", ".join([name, *(f"{key} {value}" for key, value in covariates.items())])
