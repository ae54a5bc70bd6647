"""Judging each test by where its score falls among those of deaths simulated from the fit."""

import math
from itertools import islice

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arguments import whole_number
from glmort.arrays import Floats
from glmort.diagnostics.coordinates import reading_order
from glmort.diagnostics.observations import Observations
from glmort.diagnostics.simulation import replicates
from glmort.diagnostics.statistics import run_tests
from glmort.errors import ConvergenceWarning, OptionError, warn
from glmort.progress import progress_bar

PASSES = "passes"
BY_CONSTRUCTION = "holds by construction"
UNDECIDED = "undecided: too few refits converged"
_SCATTER = "deaths stray too far from the fit"
# What a score means when too low and when too high. Nothing is wrong with a low χ².
_FAULTS = {
    "deviance": (None, _SCATTER),
    "pearson": (None, _SCATTER),
    "liddell": ("fewer deaths than expected", "more deaths than expected"),
    "wilcoxon": ("crude rates tend to lie below the fit", "crude rates tend to lie above the fit"),
    "signs": ("too many cells lie below the fit", "too many cells lie above the fit"),
    "runs": ("residuals of one sign cluster", "residuals change sign too often"),
}
_SWAYED_BY_TILT = ("wilcoxon", "signs")
_FEW_CELLS = 1_000
_FAILURES_BEFORE_GIVING_UP = 20
_TIED_WITHIN = 1e-7


def simulation_count(simulations: int | None, level: float, observations: Observations) -> int:
    """The number of simulations asked for, which must allow a rejection, or else the default."""
    if simulations is None:
        is_quick = observations.refit is None or len(observations.deaths) <= _FEW_CELLS
        simulations = max(399 if is_quick else 199, 5 * (_fewest(level) + 1) - 1)
    simulations = whole_number("simulations", simulations, minimum=1)
    if simulations < _fewest(level):
        raise OptionError(
            f"With simulations={simulations} a test could never reject at level={level:g}. "
            f"Ask for at least {_fewest(level):,}."
        )
    remedy = "Ask for fewer simulations, or a lower level."
    limits.check("VALUES_IN_MEMORY", simulations * len(_FAULTS), "Simulated statistics", remedy)
    return simulations


def judge(
    observations: Observations,
    located: pd.DataFrame,
    *,
    simulations: int,
    seed: int,
    level: float,
    progress: bool | None,
) -> tuple[pd.DataFrame, int]:
    """The frame of tests, and the number of simulations that it rests on."""
    order = reading_order(located)
    scores, used = np.empty((simulations, len(_FAULTS))), 0
    tilt, tilts = _tilt_gauge(observations), np.empty(simulations)
    draws = islice(replicates(observations, located, seed), simulations)
    with progress_bar(draws, "Simulating tests", progress, simulations) as bar:
        for tried, (deaths, expected) in enumerate(bar, start=1):
            if np.isfinite(expected).all():
                outcomes = run_tests(observations, order, deaths, expected)
                scores[used] = [outcomes[name].score for name in _FAULTS]
                tilts[used] = tilt @ (expected - observations.expected)
                used += 1
            elif used == 0 and tried == _FAILURES_BEFORE_GIVING_UP:
                break
    if used < max(simulations / 2, _fewest(level)):
        warn(
            f"Only {used:,} of {tried:,} refits to simulated deaths converged, so the simulated "
            "p-values are unreliable or missing. The model may have too many parameters for these "
            "deaths: fit a simpler one, or leave out the ages with the fewest deaths.",
            ConvergenceWarning,
        )
    outcomes = run_tests(observations, order, observations.deaths, observations.expected)
    is_saturated = observations.n_params >= len(order)
    # A variance that was estimated from the scatter leaves nothing to test in it.
    fits_scatter = observations.refit is not None and observations.family.is_overdispersed
    rows = {}
    for name, simulated in zip(_FAULTS, scores[:used].T, strict=True):
        statistic, score, classical = outcomes[name]
        if used < _fewest(level):
            p_value, verdict = math.nan, UNDECIDED
        elif (
            is_saturated
            or (observations.refit and _is_forced(name, score, simulated))
            or (fits_scatter and _FAULTS[name][1] is _SCATTER)
        ):
            p_value, verdict = 1.0, BY_CONSTRUCTION
        elif name in _SWAYED_BY_TILT:
            p_value, verdict = _verdict(name, score, _untilted(simulated, tilts[:used]), level)
        else:
            p_value, verdict = _verdict(name, score, simulated, level)
        rows[name] = (float(statistic), classical, p_value, verdict.startswith("fails"), verdict)
    columns = ["statistic", "p_classical", "p_simulated", "rejected", "verdict"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("test"), used


def _fewest(level: float) -> int:
    """The fewest simulations with which a two-sided p-value can reach 1 - level."""
    return math.ceil(round(2 / (1 - level), 6)) - 1


def _tilt_gauge(observations: Observations) -> Floats:
    """Weights that measure, in standard deviations, a shift of deaths to the fuller cells."""
    means = observations.weighted(observations.expected) + 1e-12
    fullness = np.log(means) - np.average(np.log(means), weights=means)
    return observations.weighted(fullness) / (np.sqrt(means @ fullness**2) + 1e-6)


def _untilted(simulated: Floats, tilts: Floats) -> Floats:
    """The scores as they would be had each refit spread its deaths as evenly as the fit.

    On sparse cells the number of cells above the fit follows that spread, which varies between
    refits but not for the real deaths. Left in, it makes a test reject too seldom.
    """
    if tilts.std() < 0.1:
        return simulated
    return simulated - np.polyfit(tilts, simulated, 1)[0] * tilts


def _is_forced(name: str, score: float, simulated: Floats) -> bool:
    """Whether every refit, and the fit, leaves nothing for this test to find."""
    if name == "liddell":
        # These scores would have a deviation of 1 if the level of mortality were not estimated.
        # An ensemble's mean of log rates lies a little below the level that its members share.
        return bool(np.mean(simulated**2) < 0.1**2 and abs(score) < 2)
    return _FAULTS[name][0] is None and max(score, simulated.max()) < 1e-4


def _verdict(name: str, score: float, simulated: Floats, level: float) -> tuple[float, str]:
    # Counting ties in full would make the tests on counts of signs and runs reject too seldom.
    margin = _TIED_WITHIN * (1 + abs(score))
    above, below = np.sum(simulated > score + margin), np.sum(simulated < score - margin)
    half_of_ties = (len(simulated) - above - below) / 2
    too_low, too_high = _FAULTS[name]
    if too_low is None:
        fault, beyond, tails = too_high, above, 1
    else:
        fault, beyond, tails = too_high if above < below else too_low, min(above, below), 2
    p_value = min(1.0, tails * (1 + beyond + half_of_ties) / (1 + len(simulated)))
    return p_value, f"fails: {fault}" if p_value <= round(1 - level, 12) else PASSES
