"""The sections on forecasts, and on what they do to the value of an annuity."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.display import format_value
from glmort.errors import name_some
from glmort.projection import assumptions_of, interval_of, life_expectancies
from glmort.report.blocks import PageBlock, Section, Text, picture, table
from glmort.selection.common.assumptions import has_indexes
from glmort.selection.common.attempts import attempt, by_model
from glmort.selection.common.cells import Population
from glmort.selection.compare.closed_projection import ClosedProjection
from glmort.selection.compare.findings import Findings
from glmort.selection.compare.valuation import IMPROVEMENT_YEARS, SCENARIOS

_YEARS_DRAWN = 30
_MOST_DRAWN = 4
_ENOUGH_DEATHS = 5
_FAR_APART = 0.05
_INDEX_MODELS = {
    "period": ("Period indexes follow", "a random walk with drift"),
    "reverting": ("A population's deviation from the common trend follows", "an AR(1)"),
    "cohort": ("A cohort index follows", "an ARIMA(1, 1, 0) with drift"),
}


def stakes(findings: Findings) -> list[str]:
    """What the choice of model is worth, in the population where it matters most."""
    valuation, best = findings.valuation, findings.best
    if best is None:
        return []
    frame = valuation.frame[valuation.frame.index.isin(findings.eligible, level="model")]
    values = frame["annuity"].dropna().unstack("model")
    if best not in values or (values := values.dropna(subset=[best])).empty:
        return [f"No annuity could be valued with {best}: see the section on annuity values."]
    label = (values.max(axis="columns") / values.min(axis="columns")).idxmax()
    row, basis = values.loc[label].dropna(), valuation.basis
    whose = f" ({label})" * bool(findings.common.study.keys)
    sentence = (
        f"Under {best}, an annuity of 1 a year from age {basis.age} in {valuation.year}{whose} is "
        f"worth {row[best]:.2f} at {100 * basis.interest:g}%"
    )
    if len(row) > 1:
        sentence += (
            f"; across the models it runs from {row.min():.2f} ({row.idxmin()}) to "
            f"{row.max():.2f} ({row.idxmax()})"
        )
    return [f"{sentence}.", *_isolation(best, row), *valuation.doubts(best)]


def _isolation(best: str, annuities: pd.Series) -> list[str]:
    """A sentence, if the recommended model's value is far outside those of several others."""
    gaps = annuities[best] / annuities.drop(best) - 1
    if len(gaps) < 2 or not (gaps.min() > _FAR_APART or gaps.max() < -_FAR_APART):
        return []
    return [
        f"{best} stands apart, {gaps.abs().min():.0%} {'above' if gaps.min() > 0 else 'below'} "
        "the nearest other value. The ranking does not test decades of extrapolation, "
        "so look at the forecasts before pricing with it."
    ]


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
            draw = partial(_forecasts, findings, population, projections)
            blocks.append(picture(draw, f"Fitted and projected mortality{whose}."))
    if len(valuation.populations) > _MOST_DRAWN:
        blocks.append(Text(f"Only the first {_MOST_DRAWN} populations are drawn.", "note"))
    if cut := _passed_over(findings):
        blocks.append(
            Text(f"Drawn only within the range of the other models: {name_some(cut)}.", "note")
        )
    cautions = by_model({name: valuation.warnings(name) for name in names})
    blocks += [Text(text, "caution") for text in cautions]
    return Section("Forecasts", blocks)


def annuity_section(findings: Findings, seed: int) -> Section | None:
    valuation, basis = findings.valuation, findings.valuation.basis
    names = list(findings.scores.index[findings.scores["converged"]])
    if not names:
        return None
    closures = name_some(dict.fromkeys(repr(valuation.closures[name]) for name in names))
    blocks: list[PageBlock] = [
        Text(
            f"The annuity pays 1 at the start of each year, for life, from age {basis.age} in "
            f"{valuation.year}, at {100 * basis.interest:g}% interest. It and the life expectancy "
            f"follow that cohort through each model's forecast, closed by {closures}."
            + " A published table keeps its own rates, at all its ages."
            * any(findings.entries[name].is_table for name in names)
            + _yardstick(valuation.reference)
        )
    ]
    columns = {
        "expected_deaths": ("Expected deaths", ",.0f"),
        "observed_over_expected": ("Observed over expected", ".3f"),
        "improvement": ("Yearly improvement", ".2%"),
        "life_expectancy": ("Life expectancy", ".2f"),
        "annuity": ("Annuity", ".3f"),
        "range": ("95% range", "s"),
        "income": (f"Income from {valuation.capital:,.0f}", ",.0f"),
        "over_reference": ("Against reference", "+.1%"),
    }
    for population in valuation.populations:
        frame = valuation.frame.loc[population.label]
        frame = frame.loc[
            [name for name in (*names, valuation.reference_name) if name in frame.index]
        ]
        ranges = [valuation.annuity_interval(population.label, name, seed) for name in frame.index]
        if any(ranges):
            frame = frame.assign(range=[r and f"{r[0]:.2f}–{r[1]:.2f}" for r in ranges])
        if "over_reference" in frame:
            excess = frame["over_reference"].drop(valuation.reference_name) - 1
            frame = frame.assign(over_reference=excess)
        caption = f"Population: {population.label}." * bool(findings.common.study.keys)
        blocks.append(table(frame, columns, caption=caption, chosen=findings.best))
        blocks += _caveats(findings, population, frame)
    if weak := findings.common.weak:
        text = f"Weakly identified, so not to be priced with: {name_some(weak)}."
        blocks.append(Text(text, "caution"))
    blocks.append(Text(_definitions(findings), "note"))
    return Section("Annuity values", blocks)


def _passed_over(findings: Findings) -> list[str]:
    weak = findings.common.weak
    return [] if findings.best in weak else list(weak)


def _assumptions(findings: Findings) -> str:
    given = findings.valuation.basis.projection
    forecasts = [
        each.value.forecast for each in findings.valuation.projections.values() if each.value
    ]
    used = {option for each in forecasts if each for option in assumptions_of(each).index_models}
    sentences = [
        f"{subject} {default if given.get(option) is None else given[option]}."
        for option, (subject, default) in _INDEX_MODELS.items()
        if option in used
    ]
    sentences.append("Terms without an index, and any reference, are read at each future year.")
    start = given.get("jump_off", "fitted")
    return " ".join([*sentences, f"Projections start from the {start} rates of the last year."])


def _yardstick(reference: Any) -> str:
    if reference is None:
        return ""
    tables = reference.values() if isinstance(reference, Mapping) else [reference]
    names = " and ".join(each.name or "the table given" for each in tables)
    return f" The reference is {names}: a value above its own is the more prudent for annuities."


def _definitions(findings: Findings) -> str:
    study = findings.common.study
    text = (
        "Expected deaths are on the cells fitted, and are not given for a reference that lacks "
        f"some of them. Improvement is the mean yearly fall in q over the next {IMPROVEMENT_YEARS} "
        f"years, at ages {findings.valuation.basis.age} to {study.data.ages[-1]}."
    )
    if any(map(has_indexes, findings.common.fits.values())):
        text += (
            f" The range is over {SCENARIOS:,} scenarios of the indexes, with the error of their "
            "drifts; it leaves out the risk that the model is wrong."
        )
    if len(findings.valuation.populations) < len(study.populations):
        text += " Only the populations with most deaths are shown."
    return text


def _caveats(findings: Findings, population: Population, frame: pd.DataFrame) -> list[PageBlock]:
    valuation, age = findings.valuation, findings.valuation.basis.age
    blocks: list[PageBlock] = [
        Text(f"{name} has no value: {why}", "caution")
        for name, why in frame["reason"].items()
        if why
    ]
    for year, held in frame.groupby("held_from"):
        alive = max(
            valuation.projections[population.label, name].value.table.survival(
                age, year - valuation.year, year=valuation.year
            )
            for name in held.index
        )
        share = "under 0.1%" if alive < 0.001 else f"up to {alive:.1%}"
        blocks.append(
            Text(
                f"The reference runs out in {year:.0f}, when {share} of the cohort is alive. From "
                f"then on its last rates are held, for {name_some(held.index, most=10)}.",
                "note" if alive < 0.01 else "caution",
            )
        )
    for name in frame.index[frame["reason"] == ""]:
        values = valuation.projections[population.label, name].value.covariates
        varying = {
            key: value
            for key, value in values.items()
            if key not in population.values and not _is_constant(findings, key)
        }
        if varying:
            typical = ", ".join(f"{key} = {format_value(value)}" for key, value in varying.items())
            blocks.append(Text(f"{name} is projected for a typical life: {typical}.", "note"))
    return blocks


def _is_constant(findings: Findings, name: str) -> bool:
    cells = findings.common.study.cells
    return name in cells and cells[name].nunique() == 1


def _forecasts(
    findings: Findings, population: Population, projections: Mapping[str, ClosedProjection]
) -> Any:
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
        bands = _band(findings.best, projections, at, years)
        return lines(
            pd.DataFrame(curves, years),
            # Years without deaths have no place on this axis, and the rest alone would mislead.
            observed=crude.rename("crude rate") if own["deaths"].mean() >= _ENOUGH_DEATHS else None,
            bands=bands,
            ylabel="probability of death q",
            title=f"Age {at}" + f", with the 95% interval of {findings.best}" * bool(bands),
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
    return plots.draw(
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
        shared_legend=True,
    )


def _band(
    best: Any, projections: Mapping[str, ClosedProjection], age: int, years: pd.Index
) -> list[Any]:
    found = projections.get(best)
    if found is None or found.forecast is None:
        return []
    band = attempt(interval_of, found.forecast, found.covariates, kind="q", age=age).value
    if band is None or not (band["upper"] > band["lower"]).any():
        return []
    band = band.loc[age].reindex(years).dropna()
    return [(band["lower"].rename(best), band["upper"].rename(best))]
