"""One population's rates on fitted and projected years, as a function of its shocks."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glmort.ages import AgeGrid
from glmort.ages.open_group import OpenLife, is_telling
from glmort.arrays import Floats, Ints
from glmort.display import span
from glmort.errors import GlmortWarning, ModelWarning, TableWarning, warn
from glmort.notes import Note, worded
from glmort.projection.indexes import Indexes, history_of, without_gaps
from glmort.projection.structure import Structure, Surface
from glmort.solver.families import Family
from glmort.tables import ProspectiveTable
from glmort.tables.groups import rates_of, split_groups, with_open_cells
from glmort.tables.improvement.steady_fall import Falls, remembering
from glmort.tables.rates import Rates, m_from_q, q_from_m

# The rate, "m" or "q", and what multiplies it in each cell.
Scaling = tuple[str, Floats]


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
    indexes: tuple[Indexes, ...] = ()  # the period ones and the cohort ones, if it is projected
    scalings: tuple[Scaling, ...] = ()  # each (A, T), such as the jump-off
    errors: Floats | None = None  # (shocks, A, T): the effect of the coefficients' error
    falls: Falls = ()  # what the scalings owe to a long-term rate
    open_life: OpenLife | None = None

    def cells(self) -> tuple[Ints, Ints]:
        return np.arange(len(self.eta))[:, None], np.arange(len(self.years))[None, :]

    def positions(self, ages: Ints, years: Ints) -> tuple[Ints, Ints]:
        dimensions = max(np.ndim(ages), np.ndim(years))
        return (
            np.array(ages - self.ages[0], ndmin=dimensions),
            np.array(years - self.years[0], ndmin=dimensions),
        )

    def response(self, rows: Ints, columns: Ints) -> Callable[[Floats, Floats, Floats], Floats]:
        """The linear predictor at these cells, as a function of some scenarios' shocks.

        Its arguments are departures from the central period and cohort indexes, with shape
        (indexes, scenarios, steps), which are zero at step 0; and the standard errors by which
        the coefficients depart, with shape (scenarios, shocks).
        """
        central = self.eta[rows, columns]
        errors = None if self.errors is None else self.errors[:, rows, columns]
        terms = [
            (np.broadcast_to(loading, self.eta.shape)[rows, columns], indexes.steps(times))
            for loadings, times, indexes in _sides(
                self.surface, self.indexes, self.ages[rows], self.years[columns]
            )
            for loading in loadings
        ]

        def shaken(period: Floats, cohort: Floats, coefficients: Floats) -> Floats:
            eta = np.broadcast_to(central, (period.shape[1], *central.shape))
            if errors is not None:
                eta = eta + np.tensordot(coefficients, errors, axes=1)
            for (loading, steps), departures in zip(terms, [*period, *cohort], strict=True):
                moved = loading * departures.take(steps, axis=1)
                eta = np.add(moved, eta, out=moved)
            return eta

        return shaken

    def variance(self) -> Floats:
        """The variance of the linear predictor in every cell."""
        total = index_variance(self.surface, self.indexes, self.ages[:, None], self.years[None, :])
        return total if self.errors is None else total + np.square(self.errors).sum(axis=0)

    def rates(self, eta: Floats, kind: str, rows: Ints, columns: Ints) -> Floats:
        """The rates, "q" or "m", for a linear predictor at these cells."""
        scalings = [(scaled, factors[rows, columns]) for scaled, factors in self.scalings]
        return scaled_rates(self.structure.scale, eta, kind, scalings)

    def doubts(self) -> list[tuple[Note, type[GlmortWarning]]]:
        """What to warn of, when these rates are used."""
        doubts: list[tuple[Note, type[GlmortWarning]]] = []
        empty = np.isnan(self.eta).all(axis=0) & (self.years > self.structure.years[-1])
        if empty.any():
            fact = (
                f"The projection has no rates for {span(self.years[empty])}, which its reference "
                "table does not cover."
            )
            advice = "Shorten the horizon, or use a reference that runs further."
            doubts.append((Note("no_projected_rates", fact, advice), TableWarning))
        has_own_trend = self.indexes and not self.structure.follows_reference
        if has_own_trend and is_open_ended(self.structure) and (note := self._open_group_doubt()):
            doubts.append((note, ModelWarning))
        return doubts

    def _open_group_doubt(self) -> Note | None:
        age, enough = int(self.ages[-1]), 85 if self.open_life else 90
        error = "5% or more" if age < enough and not self.open_life else "a few percent"
        fact = f"Ages from {age} are one group, so annuities on this forecast can be {error} off."
        advice = "Use data with older ages, if there is any."
        if self.structure.omits_open_group:
            fact += " Beside single ages, this model is fitted without that group."
            means = worded(python=", with data.pool(age_widths=5)", command="")
            advice = f"To fit it, put the other ages in five-year groups{means}."
            if len(self.surface.cohort_loadings):
                advice = "Lee-Carter fits it, and so does CBD on five-year groups."
        elif age >= enough:
            return None
        return Note("young_open_group", fact, advice, age=age)

    def table(self, name: str, columns: slice = slice(None)) -> ProspectiveTable:
        rows, every_column = self.cells()
        q, m = (
            self.rates(self.eta[:, columns], kind, rows, every_column[:, columns])
            for kind in ("q", "m")
        )
        rates = Rates(
            q, m, int(self.ages[0]), is_open_ended(self.structure), open_life=self.open_life
        )
        rates = rates.in_groups(age_grid(self.structure))
        return remembering(ProspectiveTable(rates, self.years[columns][0], name), self.falls)

    def ungrouped(self) -> RateGrid:
        """With the rates that a table by group is valued on."""
        shown = rates_of(self.table(""))
        with np.errstate(invalid="ignore"):
            factors = np.nan_to_num(split_groups(shown).m / shown.m, nan=1.0)
        return replace(self, scalings=(*self.scalings, ("m", factors)))

    def at_single_ages(self) -> RateGrid:
        """Give each age the yearly rate of its group. An age in no group is missing."""
        ages = single_ages(self.structure)
        if len(ages) == len(self.ages):
            return self
        rows, surface = age_grid(self.structure).containing(ages), self.surface
        return replace(
            self,
            ages=ages,
            eta=np.where(rows[:, None] >= 0, self.eta[rows], np.nan),
            surface=replace(
                surface,
                base=surface.base[rows],
                period_loadings=surface.period_loadings[:, rows],
                cohort_loadings=surface.cohort_loadings[:, rows],
            ),
            scalings=tuple((kind, factors[rows]) for kind, factors in self.scalings),
            errors=None if self.errors is None else self.errors[:, rows],
        )


def single_ages(structure: Structure) -> Ints:
    """Every age from the first fitted group to the last; an open group counts as its first age."""
    ages = structure.ages
    last_width = 1 if is_open_ended(structure) else int(structure.widths[-1])
    return np.arange(ages[0], ages[-1] + last_width)


def age_grid(structure: Structure) -> AgeGrid:
    return AgeGrid(structure.ages, structure.widths)


def is_open_ended(structure: Structure) -> bool:
    return bool(np.isinf(structure.widths[-1]))


def is_yearly(years: Ints) -> bool:
    """Whether data comes every year, so that a year it lacks is a hole and not the usual step."""
    return len(years) < 2 or bool(np.median(np.diff(years)) == 1)


def scaled_rates(scale: Family, eta: Floats, kind: str, scalings: Sequence[Scaling]) -> Floats:
    """The rates, "q" or "m", of a linear predictor, after each scaling in turn."""
    held = scalings[0][0] if scalings else kind
    rates = scale.m(eta) if held == "m" else scale.q(eta)
    for wanted, factors in (*scalings, (kind, None)):
        if wanted != held:
            rates, held = q_from_m(rates) if wanted == "q" else m_from_q(rates), wanted
        if factors is not None:
            rates = rates * factors if held == "m" else np.minimum(rates * factors, 1)
    return rates


def linear_predictor(
    surface: Surface, indexes: Sequence[tuple[Ints, Floats]], ages: Ints, years: Ints
) -> Floats:
    """Add the period and cohort indexes, each as (times, values), to the base.

    `ages` and `years` broadcast to its shape. A year or cohort that an index lacks is missing.
    """
    eta = np.array(surface.base, dtype=float)
    for loadings, wanted, (times, values) in _sides(surface, indexes, ages, years):
        if not len(loadings):
            continue
        positions = np.searchsorted(times, wanted).clip(max=len(times) - 1)
        for loading, index in zip(loadings, values.T, strict=True):
            # Another population's index may be unknown where this one does not need it.
            eta += np.where(loading == 0, 0.0, loading * index[positions])
        eta += np.where(times[positions] == wanted, 0.0, np.nan)
    return eta


def index_variance(surface: Surface, indexes: Sequence[Indexes], ages: Ints, years: Ints) -> Floats:
    """The variance that the future of the indexes gives the linear predictor."""
    total = np.zeros(surface.base.shape)
    for loadings, times, own in _sides(surface, indexes, ages, years):
        steps, from_step_zero = own.steps(times), np.pad(own.covariances, ((1, 0), (0, 0), (0, 0)))
        used = np.flatnonzero([np.any(loading) for loading in loadings])
        for one in used:
            for other in used:
                total += loadings[one] * loadings[other] * from_step_zero[steps, one, other]
    return np.maximum(total, 0)


def _sides(surface: Surface, indexes: Sequence[Any], ages: Ints, years: Ints) -> list[Any]:
    period, cohort = indexes
    return [
        (surface.period_loadings, years, period),
        (surface.cohort_loadings, years - ages, cohort),
    ]


def fitted_table(whole: Structure, covariates: Mapping[str, Any]) -> ProspectiveTable:
    """One population's fitted rates. Clipped cohorts and holes in yearly data are missing."""
    structure = whole.finer or whole
    years = np.arange(structure.years[0], structure.years[-1] + 1)
    surface = structure.surface(years, covariates)
    period = history_of(structure.period_indexes, "year")
    cohort = history_of(structure.cohort_indexes, "cohort")
    known = [(period.times, period.values), (cohort.times, cohort.values)]
    if not is_yearly(period.times):
        known = [without_gaps(*each) for each in known]
    eta = linear_predictor(surface, known, structure.ages[:, None], years[None, :])
    if is_yearly(structure.years):
        eta[:, ~np.isin(years, structure.years)] = np.nan
    grid = RateGrid(structure, structure.ages, years, eta, surface).at_single_ages()
    warn_of(grid.doubts())
    table = grid.table(population_name(structure.name, covariates))
    cells = open_cells(whole, covariates)
    return with_open_cells(table, age_grid(whole), cells) if cells else table


def open_cells(structure: Structure, covariates: Mapping[str, Any]) -> tuple[Floats, Floats] | None:
    """One population's deaths and exposure, if they end in an open group that many lives reach."""
    if not is_open_ended(structure) or not is_telling(age_grid(structure)):
        return None
    observed = structure.observed(covariates)
    return observed.deaths, observed.exposure


def warn_of(doubts: Sequence[tuple[Note, type[GlmortWarning]]]) -> None:
    for note, category in doubts:
        warn(note, category)


def population_name(name: str, covariates: Mapping[str, Any]) -> str:
    return ", ".join([name, *(f"{key} {value}" for key, value in covariates.items())])
