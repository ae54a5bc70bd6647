"""The test statistics and their textbook p-values, which suppose many deaths in every cell."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy  # It loads each of its parts on first use.

from glmort.arrays import Floats, Ints
from glmort.diagnostics.observations import Observations
from glmort.diagnostics.residual import deviances, signs, standardised, variances

_EXACT_WILCOXON_BELOW = 50


class Outcome(NamedTuple):
    """A test's statistic as it is reported, and as a score by which simulations are ranked."""

    statistic: float
    score: float
    p_value: float


def run_tests(
    observations: Observations, order: Ints, deaths: Floats, expected: Floats
) -> dict[str, Outcome]:
    """Every test on these deaths, real or simulated. `order` arranges the rows for the runs."""
    difference, sides = deaths - expected, signs(deaths, expected)
    freedom = len(deaths) - observations.n_params
    pearson = standardised(difference, variances(observations, expected))
    rate_gaps = difference / np.maximum(observations.rate_base, 1e-100)
    size = observations.size_of_total(expected)
    return {
        "deviance": chi_squared(deviances(observations, deaths, expected).sum(), freedom),
        "pearson": chi_squared(np.square(pearson).sum(), freedom),
        "liddell": liddell(
            observations.weighted(deaths).sum() / size, observations.weighted(expected).sum() / size
        ),
        "wilcoxon": wilcoxon(rate_gaps[sides != 0]),
        "signs": signs_test(sides),
        "runs": runs_test(sides[order]),
    }


def chi_squared(statistic: float, freedom: float) -> Outcome:
    """The upper tail of the χ² law."""
    p_value = scipy.special.chdtrc(freedom, statistic) if freedom > 0 else math.nan
    return Outcome(statistic, statistic, p_value)


def liddell(deaths: float, expected: float) -> Outcome:
    """Observed over expected deaths, by Byar's approximation to the Poisson tails."""
    if expected <= 0:
        return Outcome(math.nan, math.nan, math.nan)
    count, side = (deaths, 1) if deaths >= expected else (deaths + 1, -1)
    normal = side * 3 * math.sqrt(count) * (1 - 1 / (9 * count) - (expected / count) ** (1 / 3))
    return Outcome(deaths / expected, (deaths - expected) / math.sqrt(expected), _two_sided(normal))


def wilcoxon(differences: Floats) -> Outcome:
    """The sum of the ranks of the positive differences, none being zero, as R's ``wilcox.test``."""
    count = len(differences)
    if count == 0:
        return Outcome(0.0, 0.0, math.nan)
    ranked = differences[np.argsort(np.abs(differences))]
    sizes = np.abs(ranked)
    ranks, ties = np.arange(1.0, count + 1), 0.0
    if (sizes[1:] == sizes[:-1]).any():
        _, starts, tied = np.unique(sizes, return_index=True, return_counts=True)
        ranks, ties = (starts + (tied + 1) / 2).repeat(tied), (tied**3.0 - tied).sum()
    rank_sum = float(ranks @ (ranked > 0))
    excess = rank_sum - count * (count + 1) / 4
    spread = math.sqrt(count * (count + 1) * (2 * count + 1) / 24 - ties / 48)
    if count < _EXACT_WILCOXON_BELOW and not ties:
        nearer_end = round(count * (count + 1) / 4 - abs(excess))
        p_value = min(1.0, 2 * _signed_rank_law(count)[: nearer_end + 1].sum())
    else:
        p_value = _two_sided((abs(excess) - 0.5) / spread)
    return Outcome(rank_sum, excess / spread, p_value)


def signs_test(sides: Floats) -> Outcome:
    """The number of positive residuals, against an exact binomial law."""
    above, below = int(np.count_nonzero(sides > 0)), int(np.count_nonzero(sides < 0))
    if above + below == 0:
        return Outcome(0.0, 0.0, math.nan)
    p_value = min(1.0, 2 * scipy.special.bdtr(min(above, below), above + below, 0.5))
    return Outcome(above, (above - below) / math.sqrt(above + below), p_value)


def runs_test(sides: Floats) -> Outcome:
    """The number of runs of residuals of one sign, against Wald and Wolfowitz's normal law."""
    sides = sides[sides != 0]
    count, above = len(sides), int(np.count_nonzero(sides > 0))
    runs = int(np.count_nonzero(np.diff(sides))) + (count > 0)
    pairs = 2 * above * (count - above)
    if pairs <= count:
        return Outcome(runs, 0.0, math.nan)
    spread = math.sqrt(pairs * (pairs - count) / (count**2 * (count - 1)))
    normal = (runs - 1 - pairs / count) / spread
    return Outcome(runs, normal, _two_sided(abs(normal)))


def _two_sided(normal: float) -> float:
    return min(1.0, math.erfc(normal / math.sqrt(2)))


@cache
def _signed_rank_law(count: int) -> Floats:
    """The probability of each rank sum, when each rank counts on the toss of a coin."""
    law = np.ones(1)
    for rank in range(1, count + 1):
        law = (np.pad(law, (0, rank)) + np.pad(law, (rank, 0))) / 2
    return law
