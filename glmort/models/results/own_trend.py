"""Whether a model on a reference has a trend of its own that strays from the reference's.

At each age, the yearly fall in log m over up to 30 years is set beside the reference's. The trend
strays if it turns a fall into a rise, or if the gaps have a root mean square, weighted by deaths,
of over a point a year. The manual's page on forecast accuracy has the evidence for that limit.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from glmort.data.frames import group_codes
from glmort.errors import GlmortError, name_some
from glmort.models.results.population import covariate_names
from glmort.models.results.row_design import whole_years_of
from glmort.models.state import FitState
from glmort.notes import Note, worded
from glmort.projection import Structure
from glmort.projection.projected import Projected
from glmort.tables.rates import m_from_q

STRAYS = "strays_from_reference"
_FEWEST_YEARS, _MOST_YEARS, _FAR = 10, 30, 0.01
_MOST_POPULATIONS = 4


def straying(
    state: FitState, structure: Structure, last_year: int, projected: Projected | None = None
) -> Note | None:
    """A note on the population that strays furthest by `last_year`, if any strays.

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
        verb, what = "reverses", f"projected mortality{whose} rises at ages {name_some(rising)}"
    elif gap > _FAR:
        verb, age = "strays far from", squares.idxmax()
        what = (
            f"at age {age}{whose} the projection improves by {falls['own'][age]:z.1%} a year, and "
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
