"""The headline price of a comparison, and what the choice of model does to it."""

import pandas as pd

from glmort.selection.compare.findings import Findings

_FAR_APART = 0.05


def stakes(findings: Findings) -> list[str]:
    """What the choice of model is worth, in the population where it matters most."""
    valuation, chosen = findings.valuation, findings.project_with
    if chosen is None:
        return []
    frame = valuation.frame[valuation.frame.index.isin(findings.eligible, level="model")]
    values = frame["annuity"].dropna().unstack("model")
    if chosen not in values or (values := values.dropna(subset=[chosen])).empty:
        return [f"No annuity could be valued with {chosen}: see the report's annuity values."]
    label = (values.max(axis="columns") / values.min(axis="columns")).idxmax()
    row, basis = values.loc[label].dropna(), valuation.basis
    whose = f" ({label})" * bool(findings.common.study.keys)
    sentence = (
        f"Under {chosen}, an annuity of 1 a year from age {basis.age} in {valuation.year}{whose} "
        f"is worth {row[chosen]:.2f} at {100 * basis.interest:g}%"
    )
    long_term = basis.projection.get("long_term")
    if long_term is not None and not findings.entries[chosen].is_table:
        rate = (
            f"{100 * long_term.rate:g}%" if isinstance(long_term.rate, float) else "a stated rate"
        )
        sentence += f" interest, with improvement converging to {rate} a year"
    if len(row) > 1:
        sentence += (
            f"; across the models it runs from {row.min():.2f} ({row.idxmin()}) to "
            f"{row.max():.2f} ({row.idxmax()})"
        )
    return [f"{sentence}.", *_isolation(chosen, row)]


def _isolation(chosen: str, annuities: pd.Series) -> list[str]:
    """A sentence, if the recommended model's value is far outside those of several others."""
    gaps = annuities[chosen] / annuities.drop(chosen) - 1
    if len(gaps) < 2 or not (gaps.min() > _FAR_APART or gaps.max() < -_FAR_APART):
        return []
    return [
        f"{chosen} stands apart, {gaps.abs().min():.0%} {'above' if gaps.min() > 0 else 'below'} "
        "the nearest other value. The ranking does not test decades of extrapolation, "
        "so look at the forecasts before pricing with it."
    ]
