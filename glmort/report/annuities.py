"""The section on what each model makes an annuity worth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.display import format_value
from glmort.errors import name_some
from glmort.report.blocks import PageBlock, Section, Text, picture, table
from glmort.selection.common.cells import Population
from glmort.selection.compare.findings import Findings
from glmort.selection.compare.valuation import IMPROVEMENT_YEARS, SCENARIOS

_MOST_DRAWN = 4


def annuity_section(findings: Findings, seed: int) -> Section | None:
    valuation, basis = findings.valuation, findings.valuation.basis
    names = list(findings.scores.index[findings.scores["converged"]])
    names.sort(key=lambda name: name != findings.project_with)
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
    if (
        valuation.frame["annuity"]
        .loc[[p.label for p in valuation.populations[:_MOST_DRAWN]]]
        .count()
    ):
        caption = f"Each model's value, with its 95% range. The line marks {findings.project_with}."
        blocks.append(picture(partial(_chart, findings, names, seed), caption))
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
        blocks.append(table(frame, columns, caption=caption, chosen=findings.project_with))
        blocks += _caveats(findings, population, frame)
    if weak := findings.common.weak:
        text = f"Weakly identified, so not to be priced with: {name_some(weak)}."
        blocks.append(Text(text, "caution"))
    blocks.append(Text(_definitions(findings), "note"))
    return Section("Annuity values", blocks)


def _chart(findings: Findings, names: list[str], seed: int) -> Sequence[plots.Panel]:
    """For each population, every model's value and range, beside the value to price with."""
    valuation, chosen, panels = findings.valuation, str(findings.project_with), []
    for population in valuation.populations[:_MOST_DRAWN]:
        values = valuation.frame["annuity"][population.label]
        values = values.reindex([*names, valuation.reference_name]).dropna()
        ranges = [valuation.annuity_interval(population.label, name, seed) for name in values.index]
        lower, upper = np.reshape([each or (np.nan, np.nan) for each in ranges], (-1, 2)).T
        labels = {name: f"{name} (weak fit)" for name in findings.common.weak}
        panels += [
            plots.Bars(
                values=values.rename(labels).rename_axis(None),
                interval=(pd.Series(lower), pd.Series(upper)),
                xlabel=f"value of 1 a year from age {valuation.basis.age}",
                title=population.label * bool(findings.common.study.keys),
                marks={"": values[chosen]} if chosen in values else {},
            )
        ] * (not values.empty)
    return panels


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
    if not all(findings.entries[name].is_table for name in findings.common.converged):
        text += (
            f" A range is over {SCENARIOS:,} scenarios: of the indexes, with the error of their "
            "drifts, or else of the coefficients. A single model's range leaves out the risk that "
            "the model is wrong."
        )
    if findings.valuation.reference is not None:
        text += " A reference's own rates and trend are taken as certain."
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
