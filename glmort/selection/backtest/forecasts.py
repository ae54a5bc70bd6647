"""One origin of a backtest: fit on the years up to it, and predict the cells after it.

The later years are cut away before anything is computed, so clipped cohorts, knots, means and
penalties all come from the past alone. Of a later cell, a forecast reads only its place and its
covariates, and the reference table's rate there.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glmort.arguments import normal_quantile, whole_number
from glmort.arrays import Bools, Floats, Ints
from glmort.data.frames import group_numbers
from glmort.display import span
from glmort.errors import DataError, ModelError, OptionError, counted
from glmort.models import Fit, state_of
from glmort.notes import option, option_name, worded
from glmort.projection.assumptions import INDEX_OPTIONS
from glmort.selection.common.assumptions import ValuationBasis, has_indexes
from glmort.selection.common.attempts import Attempt, attempt
from glmort.selection.common.cells import StudyCells
from glmort.selection.common.entries import ModelEntry
from glmort.selection.common.fit_all import fit_together
from glmort.selection.common.row_outcomes import RowOutcomes, row_outcomes

FEWEST_YEARS = 3
_NAIVE_DEATHS = 50


class CellForecast(NamedTuple):
    """The rate `m` of each cell tested, and the standard deviation of its logarithm.

    `deviances` are those of each cell's rows, if the models are scored on them.
    """

    m: Floats
    spread: Floats
    deviances: Floats | None
    converged: bool = True


def choose_origins(years: pd.Index, horizon: int, origins: Any, needed: int) -> list[int]:
    """The years given, or else the last few that are followed by the whole horizon.

    If some of those have the years that are `needed` to fit every model, the others are left out.
    """
    if len(years) <= FEWEST_YEARS:
        raise DataError(
            f"A backtest needs more than {FEWEST_YEARS} years, and the data has {span(years)}."
        )
    earliest, last = int(years[FEWEST_YEARS - 1]), int(years[-1])
    if isinstance(origins, Iterable) and not isinstance(origins, str):
        chosen = sorted({whole_number("An origin", origin) for origin in origins})
        if not chosen or chosen[0] < earliest or chosen[-1] >= last:
            raise OptionError(
                f"{option_name('origins')} must be years from {earliest} to {last - 1}: "
                f"{origins!r}."
            )
        return chosen
    if (count := whole_number("origins", origins, 1)) >= years[0] > len(years):
        remedy = worded(
            python=f"For that year, give [{origins}].",
            command="To end the data earlier, give --years.",
        )
        raise OptionError(f"{option('origins', origins)} counts origins. {remedy}")
    # An origin just before a gap in the years may have nothing to be tested on.
    possible = [
        int(year)
        for year, following in pairwise(years)
        if earliest <= year <= last - horizon and following <= year + horizon
    ]
    if not possible and horizon < (step := int(np.diff(years[FEWEST_YEARS - 1 :]).min())):
        raise OptionError(
            f"The data comes every {step} years, so a horizon of {horizon} has nothing to be "
            f"tested on. Give a horizon of at least {step}."
        )
    if not possible:
        raise OptionError(
            f"The data has {span(years)}, which leaves under {FEWEST_YEARS} years to fit before a "
            f"horizon of {horizon}. Give a horizon of at most {last - earliest}."
        )
    enough = [origin for origin in possible if (years <= origin).sum() >= needed]
    return (enough or possible)[-count:]


def forecast_from(
    origin: int,
    horizon: int,
    entries: Mapping[str, ModelEntry],
    study: StudyCells,
    clip_cohorts: int,
    basis: ValuationBasis,
) -> tuple[pd.DataFrame, dict[str, Attempt], CellForecast]:
    """The cells tested, each model's attempt at them, and the naive forecast."""
    year = study.cells["year"].to_numpy()
    common = fit_together(entries, study.only(year <= origin), clip_cohorts)
    places = group_numbers(study.cells, [*study.keys, "age"])
    fitted = places[year <= origin][common.used]
    tested = (year > origin) & (year <= origin + horizon)
    tested &= _can_be_scored(study, places, fitted, [entries[name] for name in common.fits])
    if not tested.any():
        raise DataError(f"No cell after {origin} has deaths, exposure and a fitted age to test on.")
    future, attempts = study.only(tested), dict(common.attempts)
    outcomes = row_outcomes(entries, future, future.weights)
    for name, fit in common.fits.items():
        made = attempt(_predict, entries[name], fit, future, basis, outcomes)
        attempts[name] = Attempt(made.value, made.reason, attempts[name].warnings + made.warnings)
    cells = future.cells.assign(weight=1.0 if future.weights is None else future.weights)
    labels = np.empty(len(year), dtype=object)
    for population in study.populations:
        labels[population.cells] = population.label
    cells = cells[["age", "year", "deaths", "exposure", "weight"]].assign(population=labels[tested])
    cells["size"] = 1.0 if future.amounts is None else future.amounts.cell_sizes
    m, spread = _naive(study.cells, places, _has_figures(study) & (year <= origin), tested)
    deviances = None if outcomes is None else outcomes.deviances(outcomes.chances(m))
    return cells, attempts, CellForecast(m, spread, deviances)


def _has_figures(study: StudyCells) -> Bools:
    known = (study.cells["deaths"].notna() & (study.cells["exposure"] > 0)).to_numpy()
    return known if study.weights is None else known & (study.weights > 0)


def _can_be_scored(
    study: StudyCells, places: Ints, fitted: Ints, entries: list[ModelEntry]
) -> Bools:
    """Cells with their figures and covariates, at an age that was fitted in their population."""
    cells, seen = study.cells, np.isin(places, fitted)
    needed = [name for name in cells if any(name in entry.covariates for entry in entries)]
    return _has_figures(study) & seen & cells[needed].notna().all(axis="columns").to_numpy()


def _predict(
    entry: ModelEntry,
    fit: Fit,
    future: StudyCells,
    basis: ValuationBasis,
    outcomes: RowOutcomes | None,
) -> CellForecast:
    units = future.rows if entry.individual else future.cells
    assert units is not None
    # A model with no index and no jump-off can be read at any year, and needs no ages.
    is_plain = not has_indexes(fit) and basis.projection.keys() <= set(INDEX_OPTIONS)
    source = (
        fit if is_plain or entry.is_table else basis.forecast(fit, int(future.cells["year"].max()))
    )
    band = source.predict_interval(units, kind="m")
    m, lower, upper = (band[name].to_numpy() for name in ("estimate", "lower", "upper"))
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.log(upper / lower) / (2 * normal_quantile(0.95))
    if entry.individual:
        m, spread = future.cell_means(m), future.cell_means(spread)
    if (unknown := ~(np.isfinite(m) & (m > 0))).any():
        ages, years = (span(future.cells[name][unknown].to_numpy()) for name in ("age", "year"))
        raise ModelError(
            f"It forecasts no rate for {counted(int(unknown.sum()), 'cell')} (ages {ages}, "
            f"years {years}). Narrow the data to what it covers."
        )
    deviances = None
    if outcomes is not None and entry.individual:
        deviances = outcomes.deviances(source.predict(units, kind="deaths").to_numpy())
    elif outcomes is not None:
        deviances = outcomes.deviances(outcomes.chances(m))
    if isinstance(fit, Fit) and (family := state_of(fit).family).is_overdispersed:
        # Each cell's own random factor, whose variance is what one expected death has beyond 1.
        spread = np.sqrt(spread**2 + np.log(family.variances(np.ones(1), np.ones(1))))
    spread = np.nan_to_num(spread, nan=np.inf, posinf=np.inf)
    return CellForecast(m, spread, deviances, fit.converged)


def _naive(cells: pd.DataFrame, places: Ints, past: Bools, tested: Bools) -> tuple[Floats, Floats]:
    """No change: each age keeps its crude rate of the last year, or years if deaths are few.

    `places` numbers each age of each population.
    """
    year, deaths, exposure = (cells[name].to_numpy() for name in ("year", "deaths", "exposure"))
    rows = np.flatnonzero(past)[np.argsort(-year[past].astype(int), kind="stable")]
    later_deaths = pd.Series(deaths[rows]).groupby(places[rows]).cumsum().to_numpy() - deaths[rows]
    rows = rows[later_deaths < _NAIVE_DEATHS]
    deaths, exposure = (
        np.bincount(places[rows], each[rows], len(places))[places[tested]]
        for each in (deaths, exposure)
    )
    # A rate of zero would make one later death infinitely surprising.
    deaths = np.maximum(deaths, 0.5)
    return deaths / exposure, np.sqrt(np.log1p(1 / deaths))
