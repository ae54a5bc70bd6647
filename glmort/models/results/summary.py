"""How a fit describes itself."""

from __future__ import annotations

import numpy as np
import pandas as pd

from glmort.data import MortalityData
from glmort.data.populations import distinguishing
from glmort.display import Summary, span
from glmort.errors import counted, name_some
from glmort.formula import Design
from glmort.models.estimation.identification import identify
from glmort.models.results import inference
from glmort.models.results.random_effects import random_terms
from glmort.models.state import FitState
from glmort.notes import option

_MOST_LISTED = 80
# A dispersion is shown when it is above this, and this many standard deviations above 1.
_HIGH_DISPERSION = 1.5
_BEYOND_CHANCE = 3.0


def details(state: FitState) -> dict[str, float]:
    design, weights = state.problem.design, iter(state.estimate.penalty_weights)
    penalties = {f"sd({term.name})": term.sd for term in random_terms(state)}
    for name, piece in zip(_piece_names(design), design.all_pieces, strict=True):
        own = [] if piece.penalty is None else [next(weights) for _ in piece.penalty.weights]
        for axis, weight in enumerate([] if piece.is_random else own, start=1):
            penalties[f"penalty of {name}" + f", axis {axis}" * (len(own) > 1)] = weight
    of_model = state.estimate.details | penalties | state.spec.estimator.details(state)
    # Gompertz's law has a theta too, which keeps its name.
    of_family = {
        f"{state.family.name}_{name}" if name in of_model else name: value
        for name, value in state.family.variance_extras.items()
    }
    return of_family | of_model


def _piece_names(design: Design) -> list[str]:
    return [piece.name for piece in design.pieces] + [
        f"{product.name}: {side}" for product in design.products for side in ("loading", "index")
    ]


def brief(state: FitState) -> Summary:
    sample = state.sample
    ranges = [
        f"{name}s {span(pd.Series(sample.rows.stored(name)).dropna().to_numpy())}"
        for name in ("age", "year")
        if sample.rows.has_numbers(name)
    ]
    facts = state.spec.facts()
    facts["fitted to"] = ", ".join(
        [counted(state.n_obs, "row" if sample.individual else "cell"), *ranges]
    )
    if sample.amounts is not None:
        facts["basis"] = f"amounts, in units of {sample.amounts.unit:,.6g}"
    if sample.left_out:
        facts["left out"] = ", ".join(
            f"{count:,} ({why})" for why, count in sample.left_out.items()
        )
    facts |= {"converged": state.converged, "parameters": state.estimate.n_params}
    if not sample.rates_only:
        facts |= {"deviance": state.deviance, "AIC": state.aic, "BIC": state.bic}
        if state.family.quasi and state.n_obs > state.estimate.n_params:
            facts |= {
                "dispersion": inference.dispersion(state),
                "QAIC": inference.qaic(state, None),
            }
    overdispersion = _overdispersion(state)
    if overdispersion:
        facts["dispersion"] = inference.dispersion(state)
    facts |= {
        name.replace("_", " ") if name.isidentifier() else name: v
        for name, v in details(state).items()
    }
    return Summary(
        f"{state.spec.given_name or 'Model'} fit",
        facts,
        notes=[*state.notes, *overdispersion, *_pooling(state), *_shared_trends(state)],
    )


def _overdispersion(state: FitState) -> list[str]:
    """A note if deaths scatter far more than a family with no dispersion of its own allows."""
    family, sample, freedom = state.family, state.sample, state.n_obs - state.estimate.n_params
    if family.quasi or family.variance_extras or sample.individual or sample.rates_only:
        return []
    if not state.converged or freedom < 1:
        return []
    dispersion = inference.dispersion(state)
    # On sparse cells χ² varies far more than its degrees of freedom suggest.
    counts = state.expected if sample.weights is None else state.expected * sample.weights
    chance = np.sqrt(np.sum(2 + 1 / np.maximum(counts, 1e-100))) / freedom
    if not dispersion > max(_HIGH_DISPERSION, 1 + _BEYOND_CHANCE * chance):
        return []
    remedy = f"quasi{family.name}" if family.bounded else "negative_binomial"
    return [
        f"Deaths vary {dispersion:,.1f} times as much as the family allows, so standard errors "
        f"are about {np.sqrt(dispersion):,.1f} times too small. Add terms, or use "
        f"{option('family', remedy)}."
    ]


def _pooling(state: FitState) -> list[str]:
    """A note if populations that the formula does not mention share their rates."""
    sample = state.sample
    if not isinstance(sample.source, MortalityData):
        return []
    used = sample.rows.sources(state.problem.design.formula.variables)
    unused = [name for name in sample.source.covariates if name not in used]
    names = distinguishing(sample.rows.to_frame(), ["age", "year", *used], unused)
    if not names:
        return []
    return [
        f"The data has populations that differ by {name_some(names)}, and the model gives them all "
        f"the same rates. For one of them, fit data.select({names[0]}=...)."
    ]


def _shared_trends(state: FitState) -> list[str]:
    """A note if a curve in year or cohort has taken the trend that an index would have shown."""
    problem, estimate = state.problem, state.estimate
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


def summary(state: FitState) -> Summary:
    """Ordinary coefficients are listed with their tests; long runs of levels by their range."""

    head, design = brief(state), state.problem.design
    facts, notes = dict(head.facts), list(head.notes)
    if state.sample.rates_only:
        table = inference.params(state).to_frame()
    else:
        table = inference.interval(state, 0.95)
        table["p_value"] = inference.p_values(state)
        facts["log-likelihood"] = state.loglik
        if not state.spec.estimator.by_likelihood:
            notes.append(
                "Standard errors are the spread of refits on deaths simulated from the fit."
            )
    names = _piece_names(design)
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
