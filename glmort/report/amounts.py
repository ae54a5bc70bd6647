"""The section that sets lives and amounts side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.data import some_cells
from glmort.data.basis import BASES, as_given, basis_of, has_amounts, on_basis
from glmort.models.experience import actual_to_expected
from glmort.report.blocks import PageBlock, Section, Text, facts, picture, table
from glmort.selection.common.attempts import attempt
from glmort.selection.common.fit_all import fit_together
from glmort.selection.compare.findings import Findings
from glmort.selection.compare.valuation import ModelValuations

_MOST_GROUPS = 12


def amounts_section(findings: Findings) -> Section | None:
    """None unless the cells have amounts. Every model is fitted again on the other basis."""
    study = findings.common.study
    if not has_amounts(study.data):
        return None
    own = basis_of(study.data)
    valuations = {basis: attempt(_valuations, findings, basis) for basis in BASES}
    opening = (
        "By lives each life counts once, and by amounts in proportion to its amount. The rest of "
        f"this report is by {own}"
    ) + (", and its observed and expected deaths are amounts." if own == "amounts" else ".")
    blocks: list[PageBlock] = [Text(opening), _totals(findings), *_against_reference(findings)]
    if reasons := [made.reason for made in valuations.values() if made.reason]:
        blocks.append(Text(f"The models cannot be fitted on both bases: {reasons[0]}", "note"))
    else:
        both = {basis: made.value for basis, made in valuations.items()}
        blocks += _values(findings, both)
        if all(findings.project_with in each.common.converged for each in both.values()):
            caption = f"The rates of {findings.project_with} by age, over all the cells fitted."
            blocks.append(picture(lambda: _rates(str(findings.project_with), both), caption))
    return Section("Lives and amounts", blocks)


def _valuations(findings: Findings, basis: str) -> ModelValuations:
    own, study = findings.valuation, findings.common.study
    if basis == basis_of(study.data):
        return own
    other = replace(study, data=on_basis(as_given(study.data), basis))
    common = fit_together(own.entries, other, findings.options["clip_cohorts"])
    return ModelValuations(own.entries, common, own.basis, own.closures, own.reference, own.capital)


def _fitted_cells(findings: Findings) -> Any:
    return some_cells(as_given(findings.common.study.data), findings.common.used)


def _totals(findings: Findings) -> PageBlock:
    total = _fitted_cells(findings).frame.sum(numeric_only=True)
    found = {
        "amount of deaths": f"{total['deaths_amount']:,.0f}",
        "mean amount, exposed": total["exposure_amount"] / total["exposure"],
    }
    if total["deaths"]:
        found["mean amount, deaths"] = total["deaths_amount"] / total["deaths"]
    return facts(found)


def _against_reference(findings: Findings) -> list[PageBlock]:
    reference, study = findings.valuation.reference, findings.common.study
    if reference is None:
        return []
    cells = _fitted_cells(findings)
    columns: dict[str, tuple[str, str]] = {}
    parts: dict[str, pd.Series] = {}
    by = study.keys if len(study.populations) <= _MOST_GROUPS else []
    for basis in BASES:
        made = attempt(lambda basis=basis: actual_to_expected(cells, reference, by=by, basis=basis))
        if made.reason:
            return [Text(f"There is no ratio to the reference: {made.reason}", "note")]
        frame = made.value.frame
        ranges = frame["lower"].map("{:.3f}–".format) + frame["upper"].map("{:.3f}".format)
        parts |= {
            basis: frame["ratio"],
            f"{basis} range": ranges,
            f"{basis} z": frame["credibility"],
        }
        columns |= {
            basis: (f"By {basis}", ".3f"),
            f"{basis} range": ("95% interval", "s"),
            f"{basis} z": ("Credibility", ".0%"),
        }
    caption = (
        "Actual over the reference's expected deaths. A ratio is fully credible when it is within "
        "5% of the truth with probability 90%."
    )
    return [table(pd.DataFrame(parts), columns, caption=caption)]


def _values(findings: Findings, both: Mapping[str, ModelValuations]) -> list[PageBlock]:
    measures = {"life_expectancy": ("Life expectancy", ".2f"), "annuity": ("Annuity", ".3f")}
    frame = pd.DataFrame({f"{m} {b}": both[b].frame[m] for m in measures for b in BASES})
    frame["gap"] = frame["annuity amounts"] / frame["annuity lives"] - 1
    columns = {
        f"{measure} {basis}": (f"{title} by {basis}", form)
        for measure, (title, form) in measures.items()
        for basis in BASES
    } | {"gap": ("Amounts against lives", "+.1%")}
    names = [name for name in findings.scores.index if not findings.entries[name].is_table]
    blocks: list[PageBlock] = []
    for population in findings.valuation.populations if names else ():
        caption = f"Each model fitted on each basis, at age {findings.valuation.basis.age}."
        caption += f" Population: {population.label}." * bool(findings.common.study.keys)
        rows = frame.loc[population.label].reindex(pd.Index(names, name="model"))
        blocks.append(table(rows, columns, caption=caption, chosen=findings.project_with))
    return blocks


def _rates(name: str, both: Mapping[str, ModelValuations]) -> list[plots.Panel]:
    fitted, crude = {}, {}
    for basis, valuation in both.items():
        common = valuation.common
        cells = common.study.cells[common.used]
        cells = cells.assign(expected=cells["exposure"] * common.m(name))
        sums = cells.groupby("age")[["deaths", "expected", "exposure"]].sum()
        fitted[f"by {basis}"] = sums["expected"] / sums["exposure"]
        crude[f"by {basis}"] = (sums["deaths"] / sums["exposure"]).replace(0, np.nan)
    curves = pd.DataFrame(fitted)
    return [
        plots.Lines(
            curves=curves,
            points=pd.DataFrame(crude),
            log=True,
            ylabel="death rate m",
            title="Crude (points) and fitted rates",
        ),
        plots.Lines(
            curves=curves["by amounts"] / curves["by lives"],
            levels={"": 1},
            ylabel="by amounts / by lives",
            title="Ratio of the fitted rates",
        ),
    ]
