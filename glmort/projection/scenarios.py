"""Simulated futures: their paths, rates and intervals."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid
from glmort.ages.open_group import OpenLife
from glmort.arguments import listed, one_of
from glmort.arrays import Floats, Ints
from glmort.display import Summary, span
from glmort.errors import ModelError, OptionError, name_some
from glmort.projection.grid import population_name
from glmort.projection.intervals import IntervalsMixin, chosen, closed_by
from glmort.projection.paths import Paths, SimulatedRates
from glmort.projection.quantiles import Quantiles, sampled
from glmort.tables import Closure, ProspectiveTable, TableScenarios
from glmort.tables.groups import ungrouped, valued
from glmort.tables.improvement.falling_scenarios import FallingScenarios
from glmort.tables.table_scenarios import scenario_groups, scenario_open_life, scenario_rates


class Scenarios(IntervalsMixin, TableScenarios):
    """Simulated futures of a fit, from `Fit.simulate`.

    Only the paths of the indexes are held. Rates are built when they are needed, a few scenarios
    at a time, so closing, life expectancies and present values take little memory. Each scenario
    covers the fitted and the projected years, and ``scenarios[i]`` is its `ProspectiveTable`.

    Examples
    --------
    >>> import glmort as gm
    >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 97)))
    >>> scenarios = fit.simulate(1_000, 70, seed=1)
    >>> scenarios.cohort(1948).shape
    (1000, 43)
    >>> round(float(scenarios.close(gm.Kannisto()).life_expectancy(65, 2013).mean()))
    18
    """

    def __init__(
        self,
        blocks: Sequence[Paths],
        *,
        seed: int | None = None,
        covariates: Mapping[str, Any] | None = None,
        adjustments: Sequence[Any] = (),
        name: str | None = None,
    ) -> None:
        self._blocks = tuple(blocks)
        self._seed, self._name = seed, name
        self._covariates = dict(covariates or {})
        self._adjustments = tuple(adjustments)
        self._simulated = SimulatedRates(self._blocks, self._covariates)
        self._projected = self._simulated.blocks[0].projected
        falls = [own.projected.falls for own in self._simulated.blocks for _ in range(len(own))]
        rates = FallingScenarios(self._simulated, falls) if any(falls) else self._simulated
        self._view: TableScenarios = _applied(self._adjustments, rates)

    @property
    def n_scenarios(self) -> int:
        """The number of scenarios."""
        return len(self._view)

    @property
    def ages(self) -> Ints:
        """The single ages covered."""
        return self._view.ages

    @property
    def years(self) -> Ints:
        """The fitted and projected years."""
        return self._projected.years

    @property
    def open_ended(self) -> bool:
        """Whether the last age is an open group."""
        return self._view.open_ended

    @property
    def closed(self) -> bool:
        """Whether everyone alive at the last age dies within that year."""
        return self._view.closed

    @property
    def seed(self) -> int | None:
        """The seed that reproduces these scenarios, drawn at random if none was given."""
        return self._seed

    @property
    def period_indexes(self) -> pd.DataFrame | None:
        """The paths: a row per scenario, a column per ``index`` and projected ``year``."""
        return self._paths("period")

    @property
    def cohort_index(self) -> pd.DataFrame | None:
        """The paths by scenario and projected ``cohort``, and by ``index`` if there are several."""
        paths = self._paths("cohort")
        if paths is None or len(self._projected.cohort.names) > 1:
            return paths
        return paths.droplevel("index", axis="columns")

    def __getitem__(self, position: int) -> ProspectiveTable:
        return self._view[position]

    def table(self, **covariates: Any) -> Scenarios:
        """The same scenarios for one population.

        Populations share their paths, so scenario i is the same future for all of them.

        Parameters
        ----------
        **covariates
            The value of each covariate, such as ``sex="male"``.

        Returns
        -------
        Scenarios

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LiLee().fit(gm.datasets.denmark().select(age=(55, 89)))
        >>> fit.simulate(100, 20, seed=1).table(sex="female").rates(age=65).shape
        (100, 20)
        """
        return self._table(covariates)

    def close(self, method: Closure) -> Scenarios:
        """Close every scenario, year by year, as `ProspectiveTable.close` does.

        Parameters
        ----------
        method : Closure
            Such as ``gm.Kannisto()``.

        Returns
        -------
        Scenarios

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> int(fit.simulate(100, 20, seed=1).close(gm.Kannisto()).ages[-1])
        130
        """
        return self._adjusted(methodcaller("close", method))

    def extend(self, reference: Any, *, converge: int | None = None) -> Scenarios:
        """Follow a reference at other ages, as `ProspectiveTable.extend` does.

        Parameters
        ----------
        reference, converge
            As for `ProspectiveTable.extend`.

        Returns
        -------
        Scenarios

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> fit.simulate(100, 20, seed=1).extend(gm.datasets.table("TH00-02")).closed
        True
        """
        return self._adjusted(methodcaller("extend", reference, converge=converge))

    def scale(self, factor: float | pd.Series, *, kind: str = "q") -> Scenarios:
        """Multiply q, or m, in every scenario, as `ProspectiveTable.scale` does.

        Parameters
        ----------
        factor : float, or Series by age
            What the rates are multiplied by.
        kind : {"q", "m"}
            The rate that is multiplied.

        Returns
        -------
        Scenarios

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> scenarios = fit.simulate(100, 20, seed=1)
        >>> round(float(scenarios.scale(0.8)[0].q.at[65, 2030] / scenarios[0].q.at[65, 2030]), 6)
        0.8
        """
        return self._adjusted(methodcaller("scale", copy.copy(factor), kind=kind))

    def rates(self, kind: str = "q", *, age: Any = None, year: Any = None) -> pd.DataFrame:
        """Build the rates of every scenario.

        Parameters
        ----------
        kind : {"q", "m"}, default "q"
            The probability of death, or the central rate.
        age, year : int, tuple or list, optional
            One, an inclusive range or a list. By default every age and every projected year.

        Returns
        -------
        DataFrame
            A row per scenario, and a column per ``age`` and ``year``.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.CBD().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> fit.simulate(100, 20, seed=1).rates("m")[65].shape
        (100, 20)
        """
        one_of("kind", kind, ("q", "m"))
        ages = chosen("age", age, self.ages, self.ages)
        years = chosen("year", year, self.years, self._projected.period.projected_times)
        self._check_memory(len(ages) * len(years))
        rates = self._rates(kind, slice(None), ages[:, None], years[None, :])
        columns = pd.MultiIndex.from_product([ages, years], names=["age", "year"])
        return self._by_scenario(rates.reshape(len(self), -1), columns)

    @property
    def _groups(self) -> AgeGrid | None:
        return scenario_groups(self._view)

    @property
    def _open_life(self) -> OpenLife | None:
        return scenario_open_life(self._view)

    @property
    def _split(self) -> TableScenarios:
        return valued(self._view)

    def _ungrouped(self) -> TableScenarios:
        return ungrouped(self._view)

    def _q(self, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        return self._rates("q", scenarios, ages, years)

    def _rates(self, kind: str, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        return scenario_rates(self._view, kind, scenarios, ages, years)

    def _table(self, covariates: Mapping[str, Any]) -> Scenarios:
        if not covariates:
            return self
        picked = Scenarios(
            self._blocks,
            seed=self._seed,
            covariates={**self._covariates, **covariates},
            adjustments=self._adjustments,
            name=self._name,
        )
        picked._simulated.grid(0)  # an unknown covariate or level is reported here
        return picked

    def _adjusted(self, adjustment: Any) -> Scenarios:
        adjusted = copy.copy(self)
        adjusted._adjustments = (*self._adjustments, adjustment)
        adjusted._view = adjustment(self._view)
        return adjusted

    def _population(self, covariates: Mapping[str, Any]) -> Scenarios:
        return self._table(covariates)

    def _ages_offered(self) -> tuple[Ints, Ints]:
        return self.ages if self.closed else self._projected.structure.ages, self.ages

    def _by_scenario(self, values: Floats, columns: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values, pd.RangeIndex(len(self), name="scenario"), columns, copy=False)

    def _paths(self, kind: str) -> pd.DataFrame | None:
        names, times = self._shared_labels(kind)
        if names.empty:
            return None
        paths = np.hstack([self._index_paths(kind, position) for position in range(len(names))])
        return self._by_scenario(paths, pd.MultiIndex.from_product([names, times]))

    def _index_paths(self, kind: str, position: int) -> Floats:
        return np.vstack([block.paths(kind, position) for block in self._simulated.blocks])

    def _shared_labels(self, kind: str) -> tuple[pd.Index, pd.Index]:
        first = self._indexes(kind)
        for block in self._simulated.blocks:
            own = getattr(block.projected, kind)
            if own.names != first.names or not np.array_equal(
                own.projected_times, first.projected_times
            ):
                raise ModelError(
                    f"These scenarios mix models that have different {kind} indexes. "
                    "Ask for rates (kind='q') or life expectancy instead."
                )
        return first.labels()

    def _model_names(self) -> list[str]:
        return list(
            dict.fromkeys(block.projected.structure.name for block in self._simulated.blocks)
        )

    def _index_kinds(self) -> list[str]:
        return super()._index_kinds() if len(self._model_names()) == 1 else []

    def _title(self, covariates: Mapping[str, Any]) -> str:
        return population_name(
            self._name or name_some(self._model_names()), {**self._covariates, **covariates}
        )

    def _central_table(self, covariates: Mapping[str, Any]) -> ProspectiveTable:
        block, every = self._simulated.blocks[0], {**self._covariates, **covariates}
        table = block.central(every) if block.central else block.projected.grid(every).table("")
        return _applied(self._adjustments, table)

    def _index_quantiles(self, kind: str, levels: Any) -> Quantiles:
        names, times = self._shared_labels(kind)
        paths = (self._index_paths(kind, position) for position in range(len(names)))
        return sampled(names, times, paths, levels)

    def _rate_quantiles(
        self, kind: str, ages: Ints, levels: Any, covariates: Mapping[str, Any]
    ) -> Quantiles:
        population, years = self._table(covariates), self._projected.period.labels()[1]
        self._check_memory(len(years))
        rates = (population._rates(kind, slice(None), age, years.to_numpy()) for age in ages)
        return sampled(pd.Index(ages, name="age"), years, rates, levels)

    def _life_quantiles(
        self, ages: Ints, closure: Any, levels: Any, covariates: Mapping[str, Any]
    ) -> Quantiles:
        closed, years = (
            closed_by(self._table(covariates), closure),
            self._projected.period.labels()[1],
        )
        values = (np.asarray(closed.life_expectancy(age, years, kind="period")) for age in ages)
        return sampled(pd.Index(ages, name="age"), years, values, levels)

    def _display(self) -> Summary:
        facts: dict[str, object] = {"scenarios": len(self)}
        if len(self._simulated.blocks) > 1:
            facts["fits"] = len(self._simulated.blocks)
        facts |= self._projected.facts(assumptions=len(self._model_names()) == 1)
        facts["ages"] = span(self.ages) + "+" * self.open_ended + ", closed" * self.closed
        facts["bias correction"] = all(block.bias_correction for block in self._simulated.blocks)
        if self._seed is not None:
            facts["seed"] = str(self._seed)
        remarks = (note for each in self._simulated.blocks for note in each.projected.remarks())
        return Summary(f"Scenarios of {self._title({})}", facts, notes=list(dict.fromkeys(remarks)))


def _applied(adjustments: Sequence[Any], rates: Any) -> Any:
    """Closing and scaling are methods of tables and of scenarios alike."""
    for adjustment in adjustments:
        rates = adjustment(rates)
    return rates


def mix(parts: Sequence[Scenarios]) -> Scenarios:
    """Join the scenarios of several models, in order. A model weighs as its number of scenarios.

    The parts must cover the same ages and years, and should be drawn with different seeds.
    """
    parts = [parts] if isinstance(parts, TableScenarios) else listed(parts)
    if not parts or not all(
        isinstance(each, Scenarios) and not each._adjustments for each in parts
    ):
        raise OptionError("Give the results of one or more calls of simulate(), before closing.")
    first = parts[0]
    for part in parts[1:]:
        if (
            not np.array_equal(part.ages, first.ages)
            or not np.array_equal(part.years, first.years)
            or (part.open_ended, part._covariates) != (first.open_ended, first._covariates)
        ):
            raise ModelError(
                f"The scenarios of {first._title({})} and of {part._title({})} differ in their "
                "ages, years or population. Fit both on the same cells, with the same horizon."
            )
    blocks = [block for part in parts for block in part._blocks]
    return Scenarios(blocks, covariates=first._covariates)
