"""What each model implies for deaths, improvement, life expectancy and an annuity."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glmort.contingencies import Annuity
from glmort.data.basis import unit_of
from glmort.data.records.duration import DURATION
from glmort.data.sex import standard_sex
from glmort.errors import OptionError, name_some
from glmort.models import Forecast, spec_of
from glmort.models.inputs.reference import Reference, reference_rates
from glmort.models.inputs.rows import FrameRows
from glmort.notes import Note
from glmort.projection import assumptions_of, table_of
from glmort.selection.common.assumptions import ValuationBasis, has_indexes
from glmort.selection.common.attempts import Attempt, attempt
from glmort.selection.common.cells import Population
from glmort.selection.common.entries import ModelEntry, unused_name
from glmort.selection.common.fit_all import CommonFits
from glmort.selection.compare.closed_projection import (
    ClosedProjection,
    closed_projection,
    on_years,
    rising_duration,
    typical_covariates,
    warnings_after_holding,
)
from glmort.tables import SelectTable

IMPROVEMENT_YEARS = 20
SCENARIOS = 1_000
CLOSING_AGE = 130
_MOST_POPULATIONS = 12
_FLAT = 1e-4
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
        self.year = int(common.study.data.years[-1]) + 1
        oldest = max(CLOSING_AGE, *(closure.end or 0 for closure in closures.values()))
        self.last_year = self.year + oldest - basis.age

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
            if self.entries[name].is_table:
                found |= self._of_table(name, spec_of(self.entries[name].model).reference)
                continue
            forecast = attempt(self.basis.forecast, self.common.fits[name], self.last_year)
            for population in self.populations:
                made = forecast
                if not forecast.reason:
                    made = attempt(self._of_model, name, forecast.value, population)
                cautions = forecast.warnings + made.warnings
                found[population.label, name] = Attempt(made.value, made.reason, cautions)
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

    def warnings(self, name: str) -> list[Note]:
        """The warnings from projecting and closing a model. A weak fit's own replaces them."""
        if name in self.common.weak:
            return [self.common.weak[name]]
        texts = [
            t for key, made in self.projections.items() if key[1] == name for t in made.warnings
        ]
        return warnings_after_holding(texts)

    def doubts(self, name: str) -> list[str]:
        """A sentence, if the model projects rising mortality."""
        if not (self.frame["improvement"].xs(name, level="model") < -_FLAT).any():
            return []
        return [f"{name} projects rising mortality, which is imprudent for annuities."]

    def annuity_interval(self, label: str, name: str, seed: int) -> tuple[float, float] | None:
        """The 95% range of the annuity's value over scenarios, for a model that has indexes."""
        made = self.projections.get((label, name))
        if name not in self.common.fits or not made or made.reason:
            return None
        if not has_indexes(self.common.fits[name]):
            return None

        def quantiles() -> tuple[float, float]:
            scenarios = made.value.forecast.simulate(SCENARIOS, seed=seed)
            closed = table_of(scenarios, made.value.covariates).close(self.closures[name])
            lower, upper = np.quantile(self._annuity(closed), [0.025, 0.975])
            return lower, upper

        return attempt(quantiles).value

    def _of_model(self, name: str, forecast: Forecast, population: Population) -> ClosedProjection:
        covariates = typical_covariates(self.entries[name], self.common.study, population)
        # Observed rates differ by every key of the cells, whether or not the model uses it.
        needs_all = assumptions_of(forecast).jump_off == "observed"
        covariates |= {k: v for k, v in population.values.items() if needs_all or k in covariates}
        study, age = self.common.study, self.basis.age
        covariates |= rising_duration(self.entries[name], study, population, age)
        known = table_of(forecast, covariates)
        return closed_projection(known, self.year, self.closures[name], forecast, covariates)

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
        elif name == self.reference_name and not self.common.study.age_grid.grouped:
            table = self.table_for(self.reference, population)
            m = reference_rates(table, FrameRows(cells).column, "m")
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
        ages = np.arange(age, self.common.study.data.ages[-1] + 1)
        now, later = (table.lookup(ages, at) for at in (year, year + IMPROVEMENT_YEARS))
        comparable = (now > 0) & (now < 1) & (later > 0)
        changes = pd.Series(np.log(later[comparable] / now[comparable]))
        return {
            "improvement": -np.expm1(changes.mean() / IMPROVEMENT_YEARS) + 0.0,
            "life_expectancy": table.life_expectancy(age, year),
            "annuity": annuity,
            "income": self.capital / annuity,
            "held_from": found.held_from(age, year),
        }

    def _annuity(self, table: Any) -> Any:
        basis = self.basis
        return Annuity().value(table, age=basis.age, year=self.year, interest=basis.interest)
