"""What a user is warned of on asking for a forecast or for scenarios."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from glmort.data.frames import group_codes, numbers
from glmort.data.populations import distinguishing
from glmort.data.shocks import shock_years
from glmort.display import span
from glmort.errors import GlmortWarning, IdentificationWarning, ModelWarning, name_some, warn
from glmort.models.estimation import components
from glmort.models.estimation.thin_indexes import undetermined
from glmort.models.inputs.sample import Sample
from glmort.models.results.own_trend import straying
from glmort.models.results.table import warn_of_use
from glmort.models.state import FitState
from glmort.notes import Note, worded
from glmort.projection.assumptions import INDEX_OPTIONS
from glmort.projection.projected import Projected

_INDEXES_OF = {
    "period": "period index, a term in C(year)",
    "cohort": "cohort index, a term in C(cohort)",
    "reverting": "index of a population's deviation from a common trend",
}


def warn_of_forecast(
    state: FitState, projected: Projected, shocks_left_out: bool
) -> tuple[Note, ...]:
    """Give the warnings that are due, and return them."""
    highest = float(state.family.q(state.eta).max()) if state.sample.individual else 0.0
    warn_of_use(state, highest)
    due: list[tuple[Note | None, type[GlmortWarning]]] = [
        (_thin_years(state), IdentificationWarning),
        (None if shocks_left_out else _shock(state, projected), ModelWarning),
        (straying(state, projected.structure, projected.years[-1], projected), ModelWarning),
    ]
    for note, category in due:
        if note is not None:
            warn(note, category)
    return tuple(note for note, _ in due if note is not None)


def warn_of_unused(name: str, given: Collection[str], used: Collection[str]) -> None:
    """Warn of each time-series model that was given for indexes that the model lacks."""
    for option in INDEX_OPTIONS:
        if option in given and option not in used:
            fact = f"{option}= has no effect, since {name} has no {_INDEXES_OF[option]}."
            warn(Note("unused_option", fact, "Leave it out.", option=option), ModelWarning)


def shocks_in(sample: Sample) -> list[int]:
    """The shock years among the fitted ones, judged on all their cells, clipped or not."""
    frame = sample.rows.frame
    if sample.individual or sample.rates_only:
        return []
    years = frame["year"].to_numpy()
    is_fitted = np.isin(years, pd.unique(sample.rows.stored("year")))
    populations = distinguishing(frame, ["age", "year"], getattr(sample.source, "covariates", ()))
    groups, _ = group_codes(frame, ["age", *populations])
    exposure = np.where(is_fitted, numbers(frame["exposure"]), 0.0)
    return shock_years(groups, years, numbers(frame["deaths"]), exposure)


def _thin_years(state: FitState) -> Note | None:
    problem = state.problem
    unknown = undetermined(problem, state.estimate.coefficients)
    terms = components.index_terms(problem, "year")
    years = sorted({y for term in terms for y in term.times[unknown[term.positions].any(axis=0)]})
    if not years:
        return None
    return Note(
        "undetermined_index",
        f"The data has too few ages in {name_some(years)} to determine the period indexes there, "
        "so the projection treats those years as unobserved.",
        "Fit the same ages in every year, or leave those years out.",
        years=[int(year) for year in years],
    )


def _shock(state: FitState, projected: Projected) -> Note | None:
    if not projected.period.names and projected.jump_off == "fitted":
        return None
    if "shocks" not in state.problem.memo:
        state.problem.memo["shocks"] = shocks_in(state.sample)
    shocks, start = state.problem.memo["shocks"], projected.start_year
    if start not in shocks:
        return None
    first = start
    while first - 1 in shocks:
        first -= 1
    years = span([first, start])
    remedy = worded(
        python=f"fit data.select(year=(None, {first - 1})), or use gm.Consensus(), which leaves "
        "shocks out by itself",
        command=f"give --exclude-years {years}",
    )
    return Note(
        "starts_from_shock",
        f"The forecast starts from a shock: mortality in {years} is far above the trend of the "
        "years before, and the forecast carries that excess into every future year.",
        f"If the shock will pass, {remedy}.",
        years=list(range(first, start + 1)),
    )
