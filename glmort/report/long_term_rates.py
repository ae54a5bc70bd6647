"""The section on the annuity's price at a few long-term rates, beside each model's own."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from glmort.report.blocks import PageBlock, Section, Text, table
from glmort.selection.compare.findings import Findings
from glmort.selection.compare.valuation import ModelValuations
from glmort.tables import LongTermRate
from glmort.tables.improvement.long_term import described

RATES = (0.005, 0.01, 0.015, 0.02)
_OWN = "Own trend"
# The model to price with, and the best of the others. Each takes a forecast for every rate.
_MOST_CONVERGED = 2


def long_term_section(findings: Findings) -> Section | None:
    """None unless some model that is no published table has a value."""
    valuation = findings.valuation
    names = [name for name in findings.eligible if not findings.entries[name].is_table]
    names = sorted(names, key=lambda name: name != findings.project_with)[:_MOST_CONVERGED]
    given = valuation.basis.projection.get("long_term")
    shape = given or LongTermRate(0.0)
    offered = {_heading(each): each for each in (replace(shape, rate=rate) for rate in RATES)}
    if given is not None:
        offered = {title: each for title, each in offered.items() if each != given}
        offered[f"{_heading(given)} (chosen)"] = given
    prices = {
        title: _annuities(valuation, names, long_term)
        for title, long_term in {_OWN: None, **offered}.items()
    }
    if not (frame := pd.DataFrame(prices)).count().any():
        return None
    blocks: list[PageBlock] = [
        Text(
            "A model carries the trend of the data on for ever. Here its improvement converges "
            "instead to a stated yearly rate, and the same annuity is valued again. What still "
            "differs between the models is where they start from. The rest of this report uses "
            + ("each model's own trend." if given is None else "the chosen rate.")
        )
    ]
    for population in valuation.populations:
        caption = f"Population: {population.label}." * bool(findings.common.study.keys)
        columns = {title: (title, ".3f") for title in frame.columns}
        own = frame.loc[population.label].loc[names]
        blocks.append(table(own, columns, caption=caption, chosen=findings.project_with))
    note = f"{described(shape)} The method is in the style of the CMI's, and is not the CMI model."
    return Section("Long-term rates", [*blocks, Text(note, "note")])


def _heading(long_term: LongTermRate) -> str:
    return f"{100 * long_term.rate:g}%" if isinstance(long_term.rate, float) else "By age"


def _annuities(own: ModelValuations, names: list[str], long_term: LongTermRate | None) -> pd.Series:
    """By population and model."""
    options = {**own.basis.projection, "long_term": long_term}
    if long_term == own.basis.projection.get("long_term"):
        return own.frame["annuity"][own.frame.index.isin(names, level="model")]
    basis = replace(own.basis, projection=options | {"target": None})
    return own.under(basis, names).annuities()
