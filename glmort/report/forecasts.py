"""The section on each model's forecast."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.errors import name_some
from glmort.models import EnsembleFit
from glmort.projection import assumptions_of, interval_of, life_expectancies
from glmort.report.blocks import PageBlock, Section, Text, picture
from glmort.report.decision import SHOCK
from glmort.selection.common.attempts import attempt, by_model
from glmort.selection.common.cells import Population
from glmort.selection.compare.closed_projection import ClosedProjection
from glmort.selection.compare.findings import Findings

_YEARS_DRAWN = 30
_MOST_DRAWN = 4
_ENOUGH_DEATHS = 5
_OPTION_WORDS = {"jump_off": "jump-off", "long_term": "long-term rate"}
_INDEX_MODELS = {
    "period": ("Period indexes follow", "a random walk with drift"),
    "reverting": ("A population's deviation from the common trend follows", "an AR(1)"),
    "cohort": ("A cohort index follows", "an ARIMA(1, 1, 0) with drift"),
}


def forecast_section(findings: Findings) -> Section | None:
    valuation, names = findings.valuation, findings.common.converged
    if not names:
        return None
    blocks: list[PageBlock] = [Text(_assumptions(findings))]
    for population in valuation.populations[:_MOST_DRAWN]:
        made = {
            name: valuation.projections.get((population.label, name))
            for name in (*names, valuation.reference_name)
        }
        projections = {name: each.value for name, each in made.items() if each and not each.reason}
        whose = f", {population.label}" * bool(findings.common.study.keys)
        if projections:
            caption = f"Fitted and projected mortality{whose}."
            draw = partial(_forecasts, findings, population, projections)
            blocks.append(picture(draw, caption, shared_legend=True))
    if len(valuation.populations) > _MOST_DRAWN:
        blocks.append(Text(f"Only the first {_MOST_DRAWN} populations are drawn.", "note"))
    if cut := _passed_over(findings):
        blocks.append(
            Text(f"Drawn only within the range of the other models: {name_some(cut)}.", "note")
        )
    # A start from a shock is told with the recommendation.
    cautions = by_model(
        {name: [w for w in valuation.warnings(name) if w.code != SHOCK] for name in names}
    )
    blocks += [Text(text, "caution") for text in cautions]
    return Section("Forecasts", blocks)


def _passed_over(findings: Findings) -> list[str]:
    weak = findings.common.weak
    return [] if findings.project_with in weak else list(weak)


def _assumptions(findings: Findings) -> str:
    given = findings.valuation.basis.projection
    projected = {
        name: made.value.forecast
        for (_, name), made in findings.valuation.projections.items()
        if made.value and made.value.forecast
    }
    ensembles = [name for name in projected if isinstance(findings.common.fits[name], EnsembleFit)]
    singles = [forecast for name, forecast in projected.items() if name not in ensembles]
    used = {option for each in singles for option in assumptions_of(each).index_models}
    sentences = []
    if ensembles:
        changed = [
            _OPTION_WORDS.get(name, name) for name, value in given.items() if value is not None
        ]
        sentences.append(
            f"The members of {name_some(ensembles)} are projected with the options listed in the "
            "appendix" + f", except for the {name_some(changed)} given here" * bool(changed) + "."
        )
        sentences += ["The other models are projected as follows."] * bool(singles)
    sentences += [
        f"{subject} {default if given.get(option) is None else given[option]}."
        for option, (subject, default) in _INDEX_MODELS.items()
        if option in used
    ]
    if singles:
        start = given.get("jump_off") or "fitted"
        sentences.append("Terms without an index, and any reference, are read at each future year.")
        sentences.append(f"Projections start from the {start} rates of the last year fitted.")
    if projected and given.get("long_term") is not None:
        sentences.append("Every model's improvement then converges to the chosen long-term rate.")
    return " ".join(sentences) or "A published table keeps its own rates."


def _forecasts(
    findings: Findings, population: Population, projections: Mapping[str, ClosedProjection]
) -> list[plots.Panel]:
    valuation, study = findings.valuation, findings.common.study
    age, ages = valuation.basis.age, study.data.ages
    years = pd.RangeIndex(study.data.years[0], valuation.year + _YEARS_DRAWN, name="year")
    old = int(ages[np.abs(ages - min(age + 20, ages[-1] - study.data.open_ended)).argmin()])
    cells = study.cells.iloc[population.cells]

    def lines(curves: pd.DataFrame, **options: Any) -> plots.Panel:
        others = curves.drop(columns=_passed_over(findings), errors="ignore")
        within = curves.ge(others.min(axis=None)) & curves.le(others.max(axis=None))
        baseline = valuation.reference_name
        return plots.Lines(curves=curves.where(within), baseline=baseline, **options)

    def by_year(at: int) -> plots.Panel:
        own = cells[(cells["age"] == at) & (cells["exposure"] > 0)].set_index("year")
        crude = (-np.expm1(-own["deaths"] / own["exposure"])).where(own["deaths"] > 0)
        curves = {name: each.table.lookup(at, years) for name, each in projections.items()}
        bands = _band(findings.project_with, projections, at, years)
        return lines(
            pd.DataFrame(curves, years),
            # Years without deaths have no place on this axis, and the rest alone would mislead.
            observed=crude.rename("crude rate") if own["deaths"].mean() >= _ENOUGH_DEATHS else None,
            bands=bands,
            ylabel="probability of death q",
            title=f"Age {at}" + f", with the 95% interval of {findings.project_with}" * bool(bands),
            log=True,
        )

    lived = {
        name: life_expectancies(each.table, [age], years)[age] for name, each in projections.items()
    }
    followed = pd.RangeIndex(age, max(age + 10, 111), name="age")
    cohort = {
        name: each.table.lookup(followed, valuation.year + followed - age)
        for name, each in projections.items()
    }
    return [
        by_year(age),
        by_year(old),
        lines(pd.DataFrame(lived), ylabel="years", title=f"Period life expectancy at {age}"),
        lines(
            pd.DataFrame(cohort, followed),
            ylabel="probability of death q",
            title=f"The cohort aged {age} in {valuation.year}",
            marks={"last age of the data": ages[-1]},
            log=True,
        ),
    ]


def _band(
    chosen: Any, projections: Mapping[str, ClosedProjection], age: int, years: pd.Index
) -> list[Any]:
    found = projections.get(chosen)
    if found is None or found.forecast is None:
        return []
    band = attempt(interval_of, found.forecast, found.covariates, kind="q", age=age).value
    if band is None or not (band["upper"] > band["lower"]).any():
        return []
    band = band.loc[age].reindex(years).dropna()
    return [(band["lower"].rename(chosen), band["upper"].rename(chosen))]
