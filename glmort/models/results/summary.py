"""How a fit describes itself."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from glmort.data import MortalityData
from glmort.data.populations import distinguishing
from glmort.display import Summary, span
from glmort.errors import counted, name_some
from glmort.models.estimation.identification import identify

if TYPE_CHECKING:
    from glmort.models.fit import Fit

_MOST_LISTED = 80


def details(fit: Fit) -> dict[str, float]:
    pieces = [piece for piece in fit._problem.design.pieces if piece.penalty is not None]
    names = [
        f"penalty of {piece.term}"
        + (f", axis {axis + 1}" if len(piece.penalty.weights) > 1 else "")
        for piece in pieces
        if piece.penalty is not None
        for axis in range(len(piece.penalty.weights))
    ]
    penalties = dict(zip(names, fit._estimate.penalty_weights, strict=True))
    return fit._estimate.details | penalties | fit.model._details(fit)


def brief(fit: Fit) -> Summary:
    sample = fit._problem.sample
    ranges = [
        f"{name}s {span(pd.Series(sample.rows.stored(name)).dropna().to_numpy())}"
        for name in ("age", "year")
        if sample.rows.has_numbers(name)
    ]
    facts = fit.model._facts()
    facts["fitted to"] = ", ".join(
        [counted(fit.n_obs, "row" if sample.individual else "cell"), *ranges]
    )
    if fit.left_out:
        facts["left out"] = ", ".join(f"{count:,} ({why})" for why, count in fit.left_out.items())
    facts |= {"converged": fit.converged, "parameters": fit.n_params}
    if not sample.rates_only:
        facts |= {"deviance": fit.deviance, "AIC": fit.aic, "BIC": fit.bic}
        if fit.model.family.startswith("quasi") and fit.n_obs > fit.n_params:
            facts |= {"dispersion": fit.dispersion, "QAIC": fit.qaic()}
    facts |= {
        name.replace("_", " ") if name.isidentifier() else name: v
        for name, v in details(fit).items()
    }
    return Summary(
        f"{fit.model._name or 'Model'} fit",
        facts,
        notes=[*fit.notes, *_pooling(fit), *_shared_trends(fit)],
    )


def _pooling(fit: Fit) -> list[str]:
    """A note if populations that the formula does not mention share their rates."""
    sample = fit._problem.sample
    if not isinstance(sample.source, MortalityData):
        return []
    used = sample.rows.sources(fit._problem.design.formula.variables)
    unused = [name for name in sample.source.covariates if name not in used]
    names = distinguishing(sample.rows.to_frame(), ["age", "year", *used], unused)
    if not names:
        return []
    return [
        f"The data has populations that differ by {name_some(names)}, and the model gives them all "
        f"the same rates. For one of them, fit data.select({names[0]}=...)."
    ]


def _shared_trends(fit: Fit) -> list[str]:
    """A note if a curve in year or cohort has taken the trend that an index would have shown."""
    problem, estimate = fit._problem, fit._estimate
    pieces = problem.design.pieces
    if not any(not p.indexes and p.variables & {"year", "cohort"} for p in pieces):
        return []
    working = problem.conditioning.working(estimate.coefficients)
    overlapping = identify(problem, working, estimate.rank).overlapping
    terms = dict.fromkeys(p.term for p in overlapping if p.variables & {"year", "cohort"})
    if not terms:
        return []
    return [
        f"A change over time could lie in {name_some(terms)} or in an index. The indexes are "
        "made as small as possible, so it lies in the former: read them together. Fitted rates do "
        "not depend on that choice."
    ]


def summary(fit: Fit) -> Summary:
    """Ordinary coefficients are listed with their tests; long runs of levels by their range."""
    from scipy.special import ndtr

    head, design = brief(fit), fit._problem.design
    facts, notes = dict(head.facts), list(head.notes)
    if fit._problem.sample.rates_only:
        table = fit.params.to_frame()
    else:
        table = fit.interval()
        error = table["std_error"].where(table["std_error"] > 0)
        table["p_value"] = 2 * ndtr(-(table["estimate"] / error).abs())
        facts["log-likelihood"] = fit.loglik
        if not fit.model._by_likelihood:
            notes.append(
                "Standard errors are the spread of refits on deaths simulated from the fit."
            )
    names = [piece.term for piece in design.pieces] + [
        f"{product.name}: {side}" for product in design.products for side in ("loading", "index")
    ]
    listed, runs = np.ones(len(table), dtype=bool), {}
    for name, piece, columns in zip(names, design.all_pieces, design.all_slices, strict=True):
        if piece.size > 8 and (piece.indexes or piece.penalty is not None):
            listed[columns] = False
            part = table.iloc[columns]
            runs[name] = {
                "coefficients": len(part),
                "lowest": part["estimate"].min(),
                "highest": part["estimate"].max(),
            }
            if "std_error" in part:
                runs[name]["median std_error"] = part["std_error"].median()
    listed &= ~((table.index == "Intercept") & (table["estimate"] == 0) & bool(runs))
    tables = {"Coefficients, with 95% intervals": table[listed]} if listed.any() else {}
    if runs:
        tables["Terms with many coefficients (see fit.interval())"] = pd.DataFrame.from_dict(
            runs, orient="index"
        )
    return Summary(head.title, facts, tables, notes, max_rows=_MOST_LISTED)
