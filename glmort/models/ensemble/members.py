"""The inside of a fitted ensemble: its members, and their mean rates on any rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from glmort.arrays import Bools, Floats, Ints
from glmort.diagnostics import Observations
from glmort.errors import ModelError
from glmort.models.estimation import components
from glmort.models.fit import Fit, state_of
from glmort.models.inputs.rows import FrameRows
from glmort.models.inputs.sample import Sample
from glmort.models.results.population import spelt
from glmort.models.results.prediction import Band, RowRates, fitted_rates
from glmort.models.results.refitting import Refitter
from glmort.models.state import FitState, Spec
from glmort.notes import Note
from glmort.projection.membership import Membership
from glmort.projection.mixture import ONE_DEVIATION, NormalMixture
from glmort.solver.families import Family
from glmort.solver.threads import threads_for

# A member's share of some rows: their positions, its weight, and its rates there.
Share = tuple[Ints, float, RowRates]


@dataclass(frozen=True, eq=False)
class Member:
    """A fit in an ensemble, with its projection options. Weights sum to 1 in each population.

    `places` are the positions, in the ensemble's data, of the rows of the fit's own data. They are
    None for a fit to the person-periods that the ensemble's cells add up.
    """

    name: str
    fit: Fit
    weight: float
    options: Mapping[str, Any]
    places: Ints | None
    population: Mapping[str, Any]

    @property
    def state(self) -> FitState:
        return state_of(self.fit)

    @property
    def label(self) -> str:
        return ", ".join([self.name, *filter(None, [population_label(self.population)])])

    @property
    def fitted_places(self) -> Ints:
        assert self.places is not None
        return self.places[self.state.sample.all_weights() > 0]

    def rows_among(self, rows: FrameRows, chosen: Bools | None = None) -> tuple[Ints, FrameRows]:
        """The positions of its own population's rows, and those rows as its formula sees them."""
        own = np.ones(len(rows), dtype=bool) if chosen is None else chosen.copy()
        for name, value in self.population.items():
            own &= np.asarray(rows.column(name) == spelt(self.state.problem, name, value))
        positions = np.flatnonzero(own)
        used = positions if rows.used is None else rows.used[positions]
        return positions, FrameRows(
            rows.frame, used, self.state.spec.reference, self.state.sample.rows.reading, rows.widths
        )


@dataclass(frozen=True, eq=False)
class EnsembleState:
    """`sample` has the rows that some member was fitted to, and `spec` says how to read others."""

    spec: Spec
    sample: Sample
    members: tuple[Member, ...]
    notes: tuple[Note, ...]
    # The last year of the data, from which a horizon counts.
    last_year: int | None
    # Whether the data was searched for shock years, and any were left out.
    shocks_left_out: bool = False

    @cached_property
    def memberships(self) -> list[Membership]:
        columns = [set(member.state.sample.rows.frame.columns) for member in self.members]
        every = frozenset().union(*columns)
        return [
            Membership(member.population, every - own)
            for member, own in zip(self.members, columns, strict=True)
        ]

    @cached_property
    def parts(self) -> list[tuple[FitState, Ints]]:
        """Each member, with the positions of its fitted rows among those of the `sample`."""
        if mixed := [member.name for member in self.members if member.places is None]:
            raise ModelError(
                f"{mixed[0]} was fitted to person-periods and other members to cells, so they have "
                "no rows in common. Use a table or a forecast, give new rows, or use fit.fits."
            )
        used = np.flatnonzero(self.sample.all_weights() > 0)
        return [(each.state, np.searchsorted(used, each.fitted_places)) for each in self.members]

    @property
    def fitted(self) -> RowRates:
        shares = [
            (rows, member.weight, fitted_rates(state, None))
            for member, (state, rows) in zip(self.members, self.parts, strict=True)
        ]
        return mean_rates(self.spec.family, len(self.sample.rows), shares)

    @cached_property
    def n_params(self) -> float:
        """The trace of the mean hat matrix: each member's parameters, times its mean share."""
        if any(member.places is None for member in self.members):
            return sum(each.weight * each.fit.n_params for each in self.members)
        totals = np.zeros(len(self.sample.rows))
        for member, (_, rows) in zip(self.members, self.parts, strict=True):
            totals[rows] += member.weight
        return sum(
            state.estimate.n_params * float(np.mean(member.weight / totals[rows]))
            for member, (state, rows) in zip(self.members, self.parts, strict=True)
        )

    def shares_of(self, rows: FrameRows) -> list[Share]:
        """Each member's fitted rates on those of the rows that it knows."""
        shares = []
        for member in self.members:
            positions, own = member.rows_among(rows, within_indexes(member.state, rows))
            if len(positions):
                shares.append((positions, member.weight, fitted_rates(member.state, own)))
        return shares

    def with_states(self, states: Sequence[FitState]) -> EnsembleState:
        pairs = zip(self.members, states, strict=True)
        members = tuple(replace(each, fit=Fit(each.fit.model, state)) for each, state in pairs)
        return replace(self, members=members)

    @property
    def charged_params(self) -> float:
        """`n_params`, raised or lowered as the members' are: see `FitState.charged_params`."""
        charged = sum(each.weight * each.state.charged_params for each in self.members)
        plain = sum(each.weight * each.fit.n_params for each in self.members)
        return self.n_params * (charged / plain if plain else 1.0)

    def with_refits(self, observed: Observations) -> Observations:
        """Observations whose simulated tests refit every member."""
        refitters = cache(lambda: [Refitter(state, around_fit=True) for state, _ in self.parts])

        def expected(refitted: Sequence[FitState | None]) -> Floats:
            if None in refitted:
                return observed.deaths * np.nan
            shares = [
                (rows, member.weight, fitted_rates(state, None))
                for member, state, (_, rows) in zip(self.members, refitted, self.parts, strict=True)
                if state is not None
            ]
            eta = mean_rates(self.spec.family, len(observed.deaths), shares).eta
            return self.sample.likelihood(self.spec.family).mean(eta) * self.sample.exposure

        def refit(deaths: Sequence[Floats]) -> list[Floats]:
            with threads_for(0):
                by_member = [
                    refitter.settled([each[rows] for each in deaths])
                    for refitter, (_, rows) in zip(refitters(), self.parts, strict=True)
                ]
            return [expected(each) for each in zip(*by_member, strict=True)]

        return replace(observed, n_params=self.n_params, refit=refit)


def within_indexes(state: FitState, rows: FrameRows) -> Bools:
    """Which rows lie in the fitted years and cohorts, if the fit has such indexes."""
    known = np.ones(len(rows), dtype=bool)
    for time in ("year", "cohort"):
        for term in components.index_terms(state.problem, time)[:1]:
            known &= np.isin(rows.column(time), term.times)
            if time == "cohort" and (widths := rows.age_widths) is not None:
                oldest = rows.column(time) - np.where(np.isinf(widths), 0, widths - 1)
                known &= np.isin(oldest, term.times)
    return known


def population_label(population: Mapping[str, Any]) -> str:
    return ", ".join(str(v) if name == "sex" else f"{name} {v}" for name, v in population.items())


def mean_rates(
    family: Family, size: int, shares: Sequence[Share], needs_all: Bools | None = None
) -> RowRates:
    """The weighted mean of log m, over the members that have a rate in each row.

    A row that none has, or that `needs_all` and lacks one, is missing. The interval is that of the
    members' intervals pooled.
    """

    def spread(values: Callable[[RowRates], Floats]) -> Floats:
        result = np.zeros((len(shares), size))
        for row, (positions, _, rates) in zip(result, shares, strict=True):
            row[positions] = values(rates)
        return result

    means = spread(lambda rates: _log_m(rates.family, rates.eta))
    lacking = np.isnan(means)
    weights = spread(lambda rates: np.ones(len(rates.eta))) * ~lacking
    weights *= np.reshape([weight for _, weight, _ in shares], (-1, 1))
    totals = weights.sum(axis=0)
    missing = (totals == 0) | (False if needs_all is None else needs_all & lacking.any(axis=0))
    means, weights = np.where(lacking, 0.0, means), weights / np.where(totals > 0, totals, 1)
    eta = np.where(missing, np.nan, (weights * means).sum(axis=0))

    def band(level: float, of_link: bool) -> Band:
        deviations = np.where(lacking, 0.0, spread(_deviation))
        pooled, tail = NormalMixture(means, deviations, weights), (1 - level) / 2
        return Band(family, eta, pooled.deviation(), *map(pooled.quantile, (tail, 1 - tail)))

    return RowRates(family, eta, band)


def _log_m(family: Family, eta: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return eta if family.lognormal else np.log(family.m(eta))


def _deviation(rates: RowRates) -> Floats:
    band = rates.band(ONE_DEVIATION, False)
    return (_log_m(band.family, band.upper) - _log_m(band.family, band.lower)) / 2
