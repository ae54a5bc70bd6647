"""The panels of a fit's plot."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from glmort.models.estimation import components
from glmort.models.inputs.reference import REFERENCE_COLUMNS
from glmort.models.results import inference
from glmort.models.results.random_effects import random_panels
from glmort.models.state import FitState
from glmort.plots import Bars, HeatMap, Lines, Panel

_MOST_COEFFICIENTS = 20
_MOST_PANELS = 4


def panels(state: FitState) -> list[Panel]:
    result = (_index_panels(state) or _rate_panels(state)) + _time_panels(state)
    result += state.spec.estimator.panels(state) + random_panels(state)
    return result + _coefficient_panels(state, alone=not result)


def _index_panels(state: FitState) -> list[Panel]:
    problem, coefficients = state.problem, state.estimate.coefficients
    by_time = {time: components.indexes(problem, coefficients, time) for time in ("year", "cohort")}
    if all(indexes.empty for indexes in by_time.values()):
        return []
    result: list[Panel] = []
    if (effect := components.effect(problem, coefficients, "age")) is not None:
        result.append(Lines(curves=effect, ylabel=state.family.label, title="Age effect"))
    products = tuple(product.name for product in state.problem.design.products)
    for kind, (time, indexes) in zip(("Period", "Cohort"), by_time.items(), strict=True):
        if indexes.empty:
            continue
        loadings = components.age_loadings(problem, coefficients, time)
        estimated = [
            name for name in (() if loadings is None else loadings) if name.startswith(products)
        ]
        if loadings is not None and estimated:
            curves = loadings[estimated].rename(columns=_short)
            result.append(
                Lines(
                    curves=curves,
                    ylabel="loading",
                    title=f"Age loading of the {kind.lower()} index",
                )
            )
        if indexes.shape[1] > _MOST_PANELS:
            result.append(
                Lines(
                    curves=indexes.rename(columns=_short), ylabel="index", title=f"{kind} indexes"
                )
            )
            continue
        for name, index in indexes.items():
            title = f"{kind} index" + (f": {_short(name)}" if indexes.shape[1] > 1 else "")
            result.append(Lines(curves=index, ylabel="index", title=title))
    return result


def _time_panels(state: FitState) -> list[Panel]:
    """The terms in year and cohort that are no index: trends, splines and surfaces."""
    problem, coefficients = state.problem, state.estimate.coefficients
    rows = problem.sample.rows
    if rows.has("year") and pd.Series(rows.stored("year")).nunique() == 1:
        return []
    label = f"change in {state.family.label}"
    if (surface := components.change_over_time(problem, coefficients)) is not None:
        title = "Effect of time, about each age's mean"
        return [HeatMap(values=surface, label=label, title=title, diverging=True)]
    result: list[Panel] = []
    for axis in ("year", "cohort"):
        if (curves := components.effect(problem, coefficients, axis)) is not None:
            title = f"Effect of {axis}, about its mean"
            result.append(Lines(curves=curves - np.nanmean(curves), ylabel=label, title=title))
    return result


def _short(name: str) -> str:
    """A product's name without the factors that every product of the plot repeats."""
    return re.sub(r"^mult\(C\(age\), C\(year\)(, by=[^\[]*)?\)", "mult", name)


def _rate_panels(state: FitState) -> list[Panel]:
    """Crude and fitted rates by age, all years together, and their ratio to any reference."""
    sample = state.sample
    rows = sample.rows
    if not rows.has_numbers("age"):
        return []
    natural = "m" if sample.individual else state.problem.family.natural
    exposure = sample.exposure if sample.fraction is None else sample.fraction
    parts = pd.DataFrame({"crude": sample.deaths, "fitted": state.expected, "exposure": exposure})
    has_reference = rows.reference is not None and REFERENCE_COLUMNS.keys() & set(
        state.problem.design.formula.variables
    )
    if has_reference:
        parts["reference"] = rows.column(f"{natural}_ref") * exposure
    totals = parts.groupby(pd.Series(np.floor(rows.stored("age")), name="age")).sum()
    totals.index = totals.index.astype(int)

    def panel(base: str, ylabel: str, title: str, log: bool) -> Panel:
        ratios = totals.drop(columns="exposure").div(totals[base], axis=0)
        curves = ratios.drop(columns="crude")
        return Lines(curves=curves, points=ratios[["crude"]], ylabel=ylabel, title=title, log=log)

    label = "deaths per year of exposure" if sample.individual else natural
    result = [panel("exposure", label, "Rates by age, over all fitted rows", log=True)]
    if has_reference:
        result.append(
            panel("reference", "deaths over the reference's", "Ratio to the reference", log=False)
        )
    return result


def _coefficient_panels(state: FitState, alone: bool) -> list[Panel]:
    """The covariates' coefficients, where there are any beside age, year and the reference."""
    design = state.problem.design
    usual = set() if alone else {"age", "year", "cohort", *REFERENCE_COLUMNS}
    shown = [
        columns
        for piece, columns in zip(design.pieces, design.piece_slices, strict=True)
        if alone or (not piece.indexes and piece.variables - usual and piece.penalty is None)
    ]
    if not shown:
        return []
    table, title = (
        inference.interval(state, 0.95).iloc[np.r_[*shown]],
        "Coefficients, with 95% intervals",
    )
    # A coefficient that identification holds at 0 would read as an effect known to be absent.
    table = table[table["std_error"] != 0]
    if table.empty:
        return []
    if len(table) > _MOST_COEFFICIENTS:
        strength = (table["estimate"] / table["std_error"]).abs().fillna(0)
        table = table[strength.rank(ascending=False, method="first") <= _MOST_COEFFICIENTS]
        title = f"The {_MOST_COEFFICIENTS} clearest coefficients, with 95% intervals"
    bounds = (table["lower"], table["upper"])
    return [
        Bars(
            values=table["estimate"],
            interval=bounds,
            xlabel="coefficient",
            title=title,
            marks={"": 0},
        )
    ]
