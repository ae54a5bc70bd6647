"""What each model implies for deaths, improvement, life expectancy and an annuity."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glmort.contingencies import Annuity
from glmort.data.basis import unit_of
from glmort.data.records.duration import DURATION
from glmort.data.sex import standard_sex
from glmort.errors import OptionError, name_some
from glmort.models import EnsembleFit, Forecast, spec_of
from glmort.models.inputs.reference import Reference
from glmort.models.results.forecast_warnings import STRAYS
from glmort.notes import Note
from glmort.projection import assumptions_of, table_of
from glmort.selection.common.assumptions import ValuationBasis
from glmort.selection.common.attempts import Attempt, attempt
from glmort.selection.common.cells import Population
from glmort.selection.common.entries import ModelEntry, table_model, unused_name
from glmort.selection.common.fit_all import CommonFits
from glmort.selection.compare.closed_projection import (
    AlongReference,
    ClosedProjection,
    closed_by,
    closed_projection,
    on_years,
    rising_duration,
    typical_covariates,
    warnings_after_holding,
)
from glmort.selection.compare.past_improvement import History, far_from_history
from glmort.tables import SelectTable
from glmort.tables.groups import valued
from glmort.tables.improvement.steady_fall import falls_of

IMPROVEMENT_YEARS = 20
SCENARIOS = 1_000
CLOSING_AGE = 130
_MOST_POPULATIONS = 12
_FLAT = 1e-4
_DOUBTS = ("starts_from_shock", "unusual_improvement", STRAYS)
_COLUMNS = (
    "expected_deaths",
    "observed_over_expected",
    "improvement",
    "life_expectancy",
    "annuity",
    "income",
    "over_reference",
    "held_from",
)


class ModelValuations:
    """Projects, closes and values each fit and the reference, once and when first asked."""

    def __init__(
        self,
        entries: Mapping[str, ModelEntry],
        common: CommonFits,
        basis: ValuationBasis,
        closures: Mapping[str, Any],
        reference: Reference | None,
        capital: float,
    ) -> None:
        self.entries, self.common, self.basis = entries, common, basis
        self.closures, self.reference, self.capital = closures, reference, capital
        self.reference_name = unused_name("reference", entries)
        self.year = common.study.last_year + 1
        oldest = max(CLOSING_AGE, *(closure.end or 0 for closure in closures.values()))
        self.last_year = self.year + oldest - basis.age
        self._projected: dict[str, dict[tuple[str, str], Attempt]] = {}
        self._intervals: dict[tuple[str, str, int], tuple[float, float] | None] = {}

    @cached_property
    def populations(self) -> list[Population]:
        """Those with fitted cells; of very many, the dozen with most deaths."""
        deaths = self.common.study.cells["deaths"].where(self.common.used).to_numpy()
        fitted = [p for p in self.common.study.populations if self.common.used[p.cells].any()]
        largest = sorted(fitted, key=lambda p: -np.nansum(deaths[p.cells]))[:_MOST_POPULATIONS]
        return [population for population in fitted if population in largest]

    @cached_property
    def projections(self) -> dict[tuple[str, str], Attempt]:
        """By population and model, the attempt at a `ClosedProjection`."""
        found: dict[tuple[str, str], Attempt] = {}
        for name in self.common.converged:
            found |= self._projections_of(name) if name in self.entries else {}
        if self.reference is not None:
            found |= self._of_table(self.reference_name, self.reference)
        return found

    @cached_property
    def frame(self) -> pd.DataFrame:
        rows: dict[tuple[str, str], dict[str, Any]] = {}
        names = [*self.entries, *[self.reference_name] * (self.reference is not None)]
        for population in self.populations:
            for name in names:
                key = population.label, name
                made = self.projections.get(key) or Attempt(None, self.common.reason(name), ())
                values = made if made.reason else attempt(self._values, made.value)
                deaths = attempt(self._deaths, name, population).value
                rows[key] = (deaths or {}) | (values.value or {}) | {"reason": values.reason}
        index = pd.MultiIndex.from_tuples(rows, names=["population", "model"])
        frame = pd.DataFrame(list(rows.values()), index, [*_COLUMNS, "reason"])
        frame = frame.astype(dict.fromkeys(_COLUMNS, float)).astype({"held_from": "Int64"})
        if self.reference is None:
            return frame.drop(columns="over_reference")
        reference = frame["annuity"].xs(self.reference_name, level="model")
        return frame.assign(over_reference=frame["annuity"].div(reference, level="population"))

    @cached_property
    def histories(self) -> dict[str, History]:
        """By population, how its mortality changed over the years."""
        study = self.common.study
        counts = np.ones(len(study.cells), bool) if study.weights is None else study.weights > 0
        own = {p.label: p.cells[counts[p.cells]] for p in self.populations}
        return {
            label: History.of(study.cells.iloc[cells], study.age_grid)
            for label, cells in own.items()
        }

    def under(self, basis: ValuationBasis, names: Collection[str]) -> ModelValuations:
        """The valuations of some of the models on another basis, without the reference."""
        entries = {name: self.entries[name] for name in names}
        return ModelValuations(entries, self.common, basis, self.closures, None, self.capital)

    def annuities(self) -> pd.Series:
        """The annuity values of `frame`, without the work of its other columns."""
        values = [
            None if made.reason else attempt(self._annuity, made.value.table).value
            for made in self.projections.values()
        ]
        index = pd.MultiIndex.from_tuples(self.projections, names=["population", "model"])
        return pd.Series(values, index, dtype=float)

    def warnings(self, name: str) -> list[Note]:
        """The warnings on a model's closed projection. A weak fit's own replaces them."""
        if name in self.common.weak:
            return [self.common.weak[name]]
        if name not in self.common.converged:
            return []
        notes = [note for made in self._projections_of(name).values() for note in made.warnings]
        return warnings_after_holding([*notes, *self._unusual(name)])

    def doubts(self, name: str) -> list[Note]:
        """What to know before pricing with a model: a start from a shock, or a strange trend."""
        doubts = [note.after(f"{name}: ") for note in self.warnings(name) if note.code in _DOUBTS]
        closed = (made.value for made in self._projections_of(name).values() if not made.reason)
        if any((attempt(self._improvement, each.table).value or 0) < -_FLAT for each in closed):
            fact = f"{name} projects rising mortality, which is imprudent for annuities."
            doubts.append(Note("rising_mortality", fact))
        return doubts

    def annuity_interval(self, label: str, name: str, seed: int) -> tuple[float, float] | None:
        """The 95% range of the annuity's value over scenarios. A published table has none."""
        made = self.projections.get((label, name))
        if not made or made.reason or made.value.forecast is None:
            return None

        def quantiles() -> tuple[float, float] | None:
            scenarios = made.value.forecast.simulate(SCENARIOS, seed=seed)
            own = table_of(scenarios, made.value.covariates)
            reference = self.followed(name, next(p for p in self.populations if p.label == label))
            own = own if reference is None else own.extend(reference)
            closed = closed_by(own, self.closures[name])
            lower, upper = np.quantile(self._annuity(closed), [0.025, 0.975])
            return (lower, upper) if lower < upper else None

        if (key := (label, name, seed)) not in self._intervals:
            self._intervals[key] = attempt(quantiles).value
        return self._intervals[key]

    def _projections_of(self, name: str) -> dict[tuple[str, str], Attempt]:
        if name not in self._projected:
            self._projected[name] = self._project(name)
        return self._projected[name]

    def _project(self, name: str) -> dict[tuple[str, str], Attempt]:
        if self.entries[name].is_table:
            return self._of_table(name, spec_of(self.entries[name].model).reference)
        forecast, found = attempt(self.basis.forecast, self.common.fits[name], self.last_year), {}
        for population in self.populations:
            made = forecast
            if not forecast.reason:
                made = attempt(self._of_model, name, forecast.value, population)
            cautions = forecast.warnings + made.warnings
            found[population.label, name] = Attempt(made.value, made.reason, cautions)
        return found

    def _unusual(self, name: str) -> list[Note]:
        """A note for the first population whose projection strays far from its own past."""
        for (label, _), made in self._projections_of(name).items():
            if made.reason:
                continue
            table = made.value.table
            note = far_from_history(self.histories[label], table, self.year)
            if note and (not falls_of(table) or self._is_unusual_by_itself(name)):
                return [note.after(f"({label}) " * bool(self.common.study.keys))]
        return []

    def _is_unusual_by_itself(self, name: str) -> bool:
        """A long-term rate is the user's own view, so only what strays without it is flagged."""
        options = dict(self.basis.projection)
        if options.pop("long_term", None) is None:
            return False
        return bool(self.under(replace(self.basis, projection=options), [name])._unusual(name))

    def _of_model(self, name: str, forecast: Forecast, population: Population) -> ClosedProjection:
        covariates = typical_covariates(self.entries[name], self.common.study, population)
        # A jump-off reads the population's own deaths, and an ensemble may have fitted it apart.
        is_ensemble = isinstance(self.common.fits[name], EnsembleFit)
        needs_all = is_ensemble or assumptions_of(forecast).jump_off != "fitted"
        covariates |= {k: v for k, v in population.values.items() if needs_all or k in covariates}
        study, age = self.common.study, self.basis.age
        covariates |= rising_duration(self.entries[name], study, population, age)
        known = table_of(forecast, covariates)
        closure, reference = self.closures[name], self.followed(name, population)
        return closed_projection(known, self.year, closure, forecast, covariates, reference)

    def followed(self, name: str, population: Population) -> Any:
        """The table that a model follows beyond the ages of the data, if any."""
        if not isinstance(self.closures[name], AlongReference):
            return None
        return self.table_for(spec_of(self.entries[name].model).reference, population)

    def _of_table(self, name: str, reference: Any) -> dict[tuple[str, str], Attempt]:
        """A table is valued on all its own ages, and closed only if it is not already."""

        def of(population: Population) -> ClosedProjection:
            table = self.table_for(reference, population)
            if isinstance(table, SelectTable):
                since = population.values.get(DURATION, 0)
                is_past = not since < table.select.shape[1]
                table = (
                    table.ultimate if is_past else table.selected_at(self.basis.age - int(since))
                )
            table = valued(table)
            known = on_years(table, self.year - 1, self.last_year)
            return closed_projection(
                known, self.year, None if table.closed else self.closures[name]
            )

        return {(each.label, name): attempt(of, each) for each in self.populations}

    def table_for(self, reference: Any, population: Population) -> Any:
        """The table itself or, of a dict by sex, that of the population."""
        if not isinstance(reference, Mapping):
            return reference
        cells = self.common.study.cells.iloc[population.cells]
        sexes = {standard_sex(sex) for sex in cells.get("sex", pd.Series()).unique()}
        if len(sexes) != 1 or not sexes <= reference.keys():
            raise OptionError(
                f"The reference has tables for {name_some(reference)}, and these cells are "
                "not of one of those sexes. Give one table, or keep the sexes apart."
            )
        return reference[sexes.pop()]

    def _deaths(self, name: str, population: Population) -> dict[str, float]:
        used = self.common.used
        own = np.isin(np.flatnonzero(used), population.cells)
        cells = self.common.study.cells[used][own]
        if name in self.common.converged:
            m = self.common.m(name)[own]
        elif name == self.reference_name:
            table = self.table_for(self.reference, population)
            data, weights = (
                self.common.study.data,
                used * np.isin(np.arange(len(used)), population.cells),
            )
            m = spec_of(table_model(table)).sample(data, 0, 1.0 * weights).rows.reference_rates("m")
        else:
            return {}
        expected = float(cells["exposure"].to_numpy() @ m)
        ratio = cells["deaths"].sum() / expected if expected else np.nan
        return {
            "expected_deaths": expected * unit_of(self.common.study.data),
            "observed_over_expected": ratio,
        }

    def _values(self, found: ClosedProjection) -> dict[str, Any]:
        age, year, table = self.basis.age, self.year, found.table
        annuity = self._annuity(table)
        return {
            "improvement": self._improvement(table),
            "life_expectancy": table.life_expectancy(age, year),
            "annuity": annuity,
            "income": self.capital / annuity,
            "held_from": found.held_from(age, year),
        }

    def _improvement(self, table: Any) -> float:
        age, year = self.basis.age, self.year
        ages = np.arange(age, self.common.study.data.ages[-1] + 1)
        now, later = (table.lookup(ages, at) for at in (year, year + IMPROVEMENT_YEARS))
        comparable = (now > 0) & (now < 1) & (later > 0)
        changes = pd.Series(np.log(later[comparable] / now[comparable]))
        return -np.expm1(changes.mean() / IMPROVEMENT_YEARS) + 0.0

    def _annuity(self, table: Any) -> Any:
        basis = self.basis
        return Annuity().value(table, age=basis.age, year=self.year, interest=basis.interest)
