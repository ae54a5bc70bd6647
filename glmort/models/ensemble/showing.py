"""The summary and the plot of a fitted ensemble."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from glmort.data.frames import numbers
from glmort.display import Summary, span
from glmort.errors import ModelError, counted
from glmort.models.ensemble.members import EnsembleState, Member, population_label
from glmort.plots import Lines, Panel

_MOST_POPULATIONS = 4


def summary(state: EnsembleState, measures: Mapping[str, object], *, in_full: bool) -> Summary:
    sample = state.sample
    ranges = [
        f"{name}s {span(sample.rows.column(name))}"
        for name in ("age", "year")
        if sample.rows.has_numbers(name) and not np.isnan(sample.rows.stored(name)).any()
    ]
    size = counted(len(sample.rows), "row" if sample.individual else "cell")
    facts: dict[str, object] = {"fitted to": ", ".join([size, *ranges])}
    if sample.left_out:
        facts["left out"] = ", ".join(f"{n:,} ({why})" for why, n in sample.left_out.items())
    members = {member.label: _row(member, in_full) for member in state.members}
    frame = pd.DataFrame.from_dict(members, orient="index")
    options = pd.DataFrame([_written(member.options) for member in state.members], frame.index)
    for name, values in options.items():
        if values.nunique(dropna=False) == 1:
            facts[name] = values.iloc[0]
        else:
            frame[name] = values.fillna("")
    return Summary(f"{state.spec.name} fit", facts | dict(measures), {"": frame}, state.notes, 30)


def _row(member: Member, in_full: bool) -> dict[str, object]:
    fit, rows = member.fit, member.state.sample.rows
    row: dict[str, object] = {"weight": member.weight}
    if rows.has_numbers("year"):
        row["years"] = span(pd.Series(rows.stored("year")).dropna().to_numpy())
    row |= {"parameters": fit.n_params, "deviance": fit.deviance}
    return row | {"formula": fit.model.formula} if in_full else row


def _written(options: Mapping[str, object]) -> dict[str, str]:
    return {name.replace("_", "-"): str(value) for name, value in options.items()}


def panels(state: EnsembleState) -> list[Panel]:
    """For each population, its mortality by year, and its rates by age."""
    sample, frame = state.sample, state.sample.rows.frame
    if not (sample.rows.has_numbers("age") and sample.rows.has_numbers("year")):
        raise ModelError("The plot of an ensemble needs ages and years. Plot each of fit.fits.")
    family, used = state.spec.family, sample.all_weights() > 0
    response = (state.spec.parsed.response or "died") if sample.individual else "deaths"
    deaths = numbers(frame[response])
    exposure = numbers(frame["exposure" if "exposure" in frame else "scheduled_exposure"])
    exposure = exposure if sample.individual else sample.natural_exposure(deaths, exposure, family)
    m = np.full(len(frame), np.nan)
    m[used] = np.exp(state.fitted.eta)
    cells = pd.DataFrame({name: np.floor(numbers(frame[name])) for name in ("age", "year")})
    cells = cells.assign(deaths=deaths, exposure=exposure, fitted=m * exposure, used=used)
    populations = {population_label(each.population): each.population for each in state.members}
    result: list[Panel] = []
    for label, population in list(populations.items())[:_MOST_POPULATIONS]:
        if population or len(populations) == 1:
            own = (frame[list(population)] == pd.Series(population)).all(axis="columns").to_numpy()
            known = cells[own].dropna(subset=["age", "year", "deaths", "exposure"])
            result += _population_panels(known, f", {label}" if label else "")
    return result


def _population_panels(cells: pd.DataFrame, whose: str) -> list[Panel]:
    cells = cells.astype({"age": int, "year": int})
    fitted = cells[cells["used"]]
    by_age = fitted.groupby("age")[["deaths", "fitted", "exposure"]].sum()
    rates = by_age.div(by_age["exposure"], axis="index")
    usual = cells["exposure"] * cells["age"].map(rates["deaths"])
    sums = cells.assign(usual=usual).dropna(subset="usual").groupby(["used", "year"]).sum()
    levels = sums.div(sums["usual"], axis="index")
    points = {"observed": levels.loc[True, "deaths"]}
    if len(
        dropped := levels["deaths"].get(False, pd.Series()).drop(fitted["year"], errors="ignore")
    ):
        points["left out"] = dropped
    return [
        Lines(
            curves=levels.loc[True, "fitted"],
            points=pd.DataFrame(points),
            ylabel="deaths over those at the mean rates",
            title=f"Mortality by year{whose}",
        ),
        Lines(
            curves=rates["fitted"],
            points=rates["deaths"].rename("observed"),
            ylabel="death rate m",
            title=f"Rates by age, over all years{whose}",
            log=True,
        ),
    ]
