"""Several projections as one: log m is their weighted mean, and scenarios are shared by weight.

A plain mean of rates would be ruled by one exploding forecast, however small its weight. Intervals
are those of the pooled scenarios, so they also cover the members' disagreement.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.ages.open_group import OpenLife
from glmort.arguments import one_of, whole_number
from glmort.arrays import Floats, Ints
from glmort.display import Displayed, Summary
from glmort.errors import OptionError
from glmort.notes import Note
from glmort.projection.bias_correction import rate_moments
from glmort.projection.grid import population_name
from glmort.projection.intervals import KINDS, IntervalsMixin
from glmort.projection.membership import Membership, are_same, check_population, first_population
from glmort.projection.projection import Projection
from glmort.projection.quantiles import Quantiles, tails
from glmort.projection.scenarios import Scenarios
from glmort.projection.simulation import read_seed
from glmort.tables import ProspectiveTable
from glmort.tables.groups import rates_of, ungrouped
from glmort.tables.improvement.steady_fall import falls_of, mean_falls, remembering
from glmort.tables.rates import Rates, q_from_m

# The level whose bounds are one standard deviation from the centre.
ONE_DEVIATION = 0.682689492137086
_BISECTIONS = 45


@dataclass(frozen=True, eq=False)
class Part:
    """A member's projection. The same member of another population has the same `stream`."""

    label: str
    stream: int
    weight: float
    membership: Membership
    projection: Projection


class Mixture(IntervalsMixin, Displayed):
    """What a `glmort.EnsembleForecast` gives by age and year."""

    def __init__(self, name: str, parts: Sequence[Part]) -> None:
        self._name, self._parts = name, tuple(parts)
        projected = (part.projection._projected for part in parts)
        self._projected = min(projected, key=lambda each: each.first_year)

    @property
    def horizon(self) -> int:
        """The number of years projected after the last of the data."""
        return self._projected.options.horizon

    @property
    def converged(self) -> bool:
        """Whether every time-series model reached its optimum."""
        return all(part.projection.converged for part in self._parts)

    @property
    def params(self) -> pd.DataFrame:
        """The `Forecast.params` of each member."""
        frames = {part.label: part.projection.params for part in self._parts}
        return pd.concat(frames, names=["member"])

    def simulate(
        self, n: int, *, seed: int | None = None, bias_correction: bool = False
    ) -> Scenarios:
        """Draw futures, each member giving its share of them in turn.

        Parameters
        ----------
        n, seed, bias_correction
            As for `Fit.simulate`.

        Returns
        -------
        Scenarios

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> fit = gm.Ensemble([gm.LeeCarter(), gm.CBD()]).fit(men)
        >>> fit.forecast(20).simulate(100, seed=1).rates(age=65).shape
        (100, 20)
        """
        return self._pooled(
            n,
            seed,
            lambda position, size, own: self._parts[position].projection.simulate(
                size, seed=own, bias_correction=bias_correction
            ),
        )

    def _pooled(
        self, n: int, seed: int | None, draw: Callable[[int, int, int], Scenarios]
    ) -> Scenarios:
        """`draw` takes a part's position, a number of scenarios and a seed.

        Populations that were fitted apart use the same random numbers, so that scenario i is the
        same future for each.
        """
        n, seed = whole_number("n", n, 1), read_seed(seed)
        streams = np.random.SeedSequence(seed).generate_state(
            max(p.stream for p in self._parts) + 1
        )
        split = [part.membership.population for part in self._parts if part.membership.population]
        populations = [each for at, each in enumerate(split) if each not in split[:at]] or [{}]
        blocks, first_year, central = [], self._projected.first_year, _Central(self)
        for population in populations:
            own = [at for at, part in enumerate(self._parts) if part.membership.holds(population)]
            weights = np.array([self._parts[at].weight for at in own])
            sizes = np.diff(np.rint(weights.cumsum() / weights.sum() * n), prepend=0).astype(int)
            for at, size in zip(own, sizes, strict=True):
                part = self._parts[at]
                drawn = draw(at, size, int(streams[part.stream]))._blocks if size else ()
                membership = replace(part.membership, population=population)
                blocks += [
                    replace(
                        block,
                        projected=replace(block.projected, first_year=first_year),
                        membership=membership,
                        central=central,
                    )
                    for block in drawn
                ]
        return Scenarios(blocks, seed=seed, name=self._name)

    def _parts_for(self, covariates: Mapping[str, Any]) -> list[Part]:
        memberships = [part.membership for part in self._parts]
        check_population(memberships, covariates)
        population = first_population(memberships, covariates)
        return [part for part in self._parts if part.membership.holds(population)]

    def _population(self, covariates: Mapping[str, Any]) -> Mixture:
        return Mixture(self._name, self._parts_for(covariates))

    def _mean_of(
        self,
        covariates: Mapping[str, Any],
        table: Callable[[Any, Mapping[str, Any]], ProspectiveTable],
    ) -> ProspectiveTable:
        parts = self._parts_for(covariates)
        tables = [table(part.projection, part.membership.own(covariates)) for part in parts]
        last_past = int(self._projected.period.projected_times[0]) - 1
        return mean_table(
            tables, [part.weight for part in parts], self._title(covariates), last_past
        )

    def _table(self, covariates: Mapping[str, Any]) -> ProspectiveTable:
        return self._mean_of(covariates, lambda each, own: each._table(own))

    def _central_table(self, covariates: Mapping[str, Any]) -> ProspectiveTable:
        return self._mean_of(covariates, lambda each, own: each._central_table(own))

    def _title(self, covariates: Mapping[str, Any]) -> str:
        return population_name(self._name, covariates)

    def _kinds_to_draw(self, kind: str | None, by_age: bool) -> list[str]:
        return [one_of("kind", kind or "q", KINDS)]

    def _index_panels(self, kind: str, levels: list[float], paths: int = 0) -> list[plots.Lines]:
        panels = [
            replace(panel, title=f"{part.label}: {panel.title}")
            for part in self._parts
            for panel in part.projection._index_panels(kind, levels, paths)
        ]
        if not panels:
            raise OptionError(f"No member has a {kind} index to draw. Try kind='q'.")
        return panels

    def _index_interval(self, kind: str, level: float) -> pd.DataFrame:
        frames = {part.label: part.projection._index_interval(kind, level) for part in self._parts}
        return pd.concat(frames, names=["member"])

    def _rate_quantiles(
        self, kind: str, ages: Ints, levels: Any, covariates: Mapping[str, Any]
    ) -> Quantiles:
        parts = self._parts_for(covariates)
        of, at = (kind, levels) if len(parts) == 1 else ("m", ONE_DEVIATION)
        each = [
            p.projection._rate_quantiles(of, ages, at, p.membership.own(covariates)) for p in parts
        ]
        if len(each) == 1:
            return each[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log([[own.estimate, *own.quantiles] for own in each])
            means, deviations = logs[:, 0], (logs[:, 2] - logs[:, 1]) / 2
        weights = np.reshape([part.weight for part in parts], (-1, 1, 1))
        pooled = NormalMixture(means, deviations, weights / weights.sum())
        rate = np.exp if kind == "m" else lambda log_m: q_from_m(np.exp(log_m))
        return replace(
            each[0],
            estimate=rate(pooled.mean()),
            std_error=pooled.deviation_of(rate),
            quantiles=np.array([rate(pooled.quantile(chance)) for chance in tails(levels)]),
        )

    def _notes(self) -> list[Note]:
        return [
            note
            if note.code in ("certain_reference", "long_term")
            else note.after(f"{part.label}: ")
            for part in self._parts
            for note in part.projection._notes()
        ]

    def _display(self) -> Summary:
        facts = self._projected.facts(assumptions=False)
        members = {
            part.label: {"weight": part.weight, **part.projection._projected.settings()}
            for part in self._parts
        }
        frame = pd.DataFrame.from_dict(members, orient="index")
        for name, values in frame.drop(columns="weight").items():
            if values.nunique() == 1:
                facts[name] = frame.pop(name).dropna().iloc[0]
        notes = list(dict.fromkeys(self._notes()))
        return Summary(f"Forecast of {self._name}", facts, {"": frame.fillna("")}, notes)


class _Central:
    """The central table of a mixture. The latest is kept, as each block of scenarios needs it."""

    def __init__(self, mixture: Mixture) -> None:
        self._mixture = mixture
        self._latest: tuple[dict[str, Any], ProspectiveTable] | None = None

    def __call__(self, covariates: Mapping[str, Any]) -> ProspectiveTable:
        if self._latest is None or not are_same(self._latest[0], covariates):
            self._latest = dict(covariates), self._mixture._central_table(covariates)
        return self._latest[1]


@dataclass(frozen=True, eq=False)
class NormalMixture:
    """Normal components along the first axis, in any number of cells. Weights sum to 1 in each."""

    means: Floats
    deviations: Floats
    weights: Floats

    def mean(self) -> Floats:
        return (self.weights * self.means).sum(axis=0)

    def deviation(self) -> Floats:
        squares = self.deviations**2 + (self.means - self.mean()) ** 2
        return np.sqrt((self.weights * squares).sum(axis=0))

    def deviation_of(self, rate: Callable[[Floats], Floats]) -> Floats:
        """The standard deviation of a function of the variable."""
        means, spreads = rate_moments(rate, self.means, self.deviations)
        return NormalMixture(means, spreads, self.weights).deviation()

    def quantile(self, chance: float) -> Floats:
        from scipy.special import ndtr, ndtri

        own = self.means + ndtri(chance) * self.deviations
        counts = np.broadcast_to(self.weights > 0, own.shape)
        low = own.min(axis=0, where=counts, initial=np.inf)
        high = own.max(axis=0, where=counts, initial=-np.inf)
        deviations = np.maximum(self.deviations, 1e-12)
        with np.errstate(invalid="ignore"):
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                below = (self.weights * ndtr((middle - self.means) / deviations)).sum(
                    axis=0
                ) < chance
                low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2


def mean_table(
    tables: Sequence[ProspectiveTable], weights: Sequence[float], name: str, last_past: int
) -> ProspectiveTable:
    """The weighted mean of log m.

    Up to the year `last_past`, a cell takes the members that have it. A later cell needs them all,
    or the forecast would jump where one of them ends.
    """
    if any(rates_of(table).groups is None for table in tables):
        tables = [ungrouped(table) for table in tables]
    ages = reduce(np.union1d, (table.ages for table in tables))
    years = reduce(np.union1d, (table.years for table in tables))
    m = np.array([table.m.reindex(ages, columns=years).to_numpy() for table in tables])
    shares = np.reshape(weights, (-1, 1, 1)) * (~np.isnan(m) | (years > last_past))
    totals = shares.sum(axis=0)
    mean = np.where(
        totals > 0, (m ** (shares / np.where(totals > 0, totals, 1))).prod(axis=0), np.nan
    )
    life = OpenLife.mean([rates_of(table).open_life for table in tables], weights)
    rates = Rates(q_from_m(mean), mean, int(ages[0]), tables[0].open_ended, open_life=life)
    rates = replace(rates, stationary=all(rates_of(table).stationary for table in tables))
    table = ProspectiveTable(rates.in_groups(rates_of(tables[0]).groups), years[0], name)
    members = zip(map(falls_of, tables), np.divide(weights, sum(weights)).tolist(), strict=True)
    return remembering(table, mean_falls(members))
