"""What a user is warned of on asking for a table, a forecast or scenarios."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from glmort.data.frames import group_codes, group_numbers, numbers
from glmort.data.populations import distinguishing
from glmort.data.shocks import shock_years, shows_shocks
from glmort.display import span
from glmort.errors import (
    ConvergenceWarning,
    GlmortError,
    GlmortWarning,
    IdentificationWarning,
    ModelWarning,
    name_some,
    warn,
)
from glmort.models.estimation import components
from glmort.models.estimation.thin_indexes import undetermined
from glmort.models.inputs.sample import Sample
from glmort.models.results.population import covariate_names
from glmort.models.results.row_design import whole_years_of
from glmort.models.state import FitState
from glmort.notes import Note, worded
from glmort.projection import Structure
from glmort.projection.assumptions import INDEX_OPTIONS
from glmort.projection.projected import Projected
from glmort.tables.rates import m_from_q

STRAYS = "strays_from_reference"
_FEWEST_YEARS, _MOST_YEARS, _FAR = 10, 30, 0.01
_MOST_POPULATIONS = 4
_NOTABLE_BIAS = 0.01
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


def warn_of_use(state: FitState, highest_q: float) -> None:
    if not state.converged:
        warn(
            f"These rates come from a fit that did not converge: {state.estimate.failure}.",
            ConvergenceWarning,
        )
    fraction, family = state.sample.fraction, state.problem.family
    if fraction is None or family.power or not family.log_odds:
        return
    # To first order, odds in proportion to time understate the yearly q by this share.
    bias = highest_q * (1 - float(fraction @ fraction / fraction.sum())) / 2
    if bias > _NOTABLE_BIAS:
        remedy = worded(python='exposure_form="power"', command="--exposure-form power")
        warn(
            "On part-year rows the offset form understates the yearly q, "
            f"by about {bias:.1%} where "
            f"it reaches {highest_q:.2f}. For a table, fit with {remedy}.",
            ModelWarning,
        )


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
    if (grid := sample.rows.reading.grid) is not None:
        is_fitted &= shows_shocks(grid, frame["age"].to_numpy())
    populations = distinguishing(frame, ["age", "year"], getattr(sample.source, "covariates", ()))
    groups = group_numbers(frame, ["age", *populations])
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


def straying(
    state: FitState, structure: Structure, last_year: int, projected: Projected | None = None
) -> Note | None:
    """A note on the population whose trend strays furthest from its reference's, if any does.

    At each age, the yearly fall in log m over up to 30 years is set beside the reference's. The
    trend strays if it turns a fall into a rise, or if the gaps have a root mean square, weighted by
    deaths, of over a point a year. The manual's page on forecast accuracy has the evidence.

    Without `projected` the formula alone gives the later rates.
    """
    is_timed = {"year", "cohort"} & set(state.problem.design.formula.variables)
    if not (structure.follows_reference and is_timed and state.sample.rows.has("year")):
        return None
    start = int(whole_years_of(state.sample.rows, "year").max())
    if last_year - start < _FEWEST_YEARS:
        return None
    years = np.arange(min(structure.years[0], start), last_year + 1)
    ahead, found = (years >= start) & (years <= start + _MOST_YEARS), []
    for covariates, deaths in _populations(state, structure):
        try:
            surface = structure.surface(years, covariates)
        except GlmortError:
            continue  # The table of that population will say why.
        eta = surface.base
        if projected is not None:
            eta = projected.eta(surface, structure.ages[:, None], years[None, :])
        assert surface.reference is not None
        with np.errstate(all="ignore"):
            rates = np.log([structure.scale.m(eta), m_from_q(surface.reference)])[..., ahead]
            # A generational table runs out sooner at some ages than at others.
            reach = np.isfinite(rates).all(axis=0).cumprod(axis=1).sum(axis=1) - 1
            own, reference = (rates[..., 0] - rates[:, np.arange(len(reach)), reach]) / reach
        falls = pd.DataFrame({"own": own, "reference": reference, "deaths": deaths}, structure.ages)
        falls = falls[reach >= _FEWEST_YEARS]
        # A period table has no trend to keep to.
        if falls["reference"].any() and falls["deaths"].any():
            found.append(_judged(falls, covariates))
    return max(found, key=lambda each: (each[1] is not None, each[0]), default=(0, None))[1]


def _populations(state: FitState, structure: Structure) -> list[tuple[dict[str, Any], Any]]:
    """Those with most deaths, each with its deaths at the structure's ages."""
    rows, deaths = state.sample.rows, state.sample.deaths
    names, ages = covariate_names(state.problem), whole_years_of(rows, "age")
    codes, populations = group_codes(rows.to_frame(), names)
    places = np.maximum(np.searchsorted(structure.ages, ages, side="right") - 1, 0)
    return [
        (
            {name: populations[name].tolist()[code] for name in names},
            np.bincount(places, deaths * (codes == code), len(structure.ages)),
        )
        for code in np.argsort(-np.bincount(codes, deaths), kind="stable")[:_MOST_POPULATIONS]
    ]


def _judged(falls: pd.DataFrame, covariates: dict[str, Any]) -> tuple[float, Note | None]:
    squares = falls["deaths"] * (falls["own"] - falls["reference"]) ** 2
    gap = float(np.sqrt(squares.sum() / falls["deaths"].sum()))
    rising = falls.index[(falls["own"] < 0) & (falls["reference"] > 0)]
    whose = f" ({covariates['sex']})" if "sex" in covariates else ""
    if len(rising):
        verb, what = "reverses", f"on that trend mortality{whose} rises at ages {name_some(rising)}"
    elif gap > _FAR:
        verb, age = "strays far from", squares.idxmax()
        what = (
            f"at age {age}{whose} that trend improves by {falls['own'][age]:z.1%} a year, and "
            f"the reference by {falls['reference'][age]:z.1%}"
        )
    else:
        return gap, None
    fact = f"The fitted trend in year {verb} the reference's improvement: {what}."
    remedy = worded(
        python="leave year out of the formula, as SMR and Brass do",
        command="use --model smr or brass",
    )
    advice = f"A few years of experience seldom support a trend of their own: {remedy}."
    return gap, Note(STRAYS, fact, advice)
