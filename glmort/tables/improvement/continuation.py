"""Continuing past rates of improvement by the rule of the SOA's MP scales."""

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.tables.improvement.long_term import (
    LongTermRate,
    at_ages,
    final_rates,
    initial_share,
    tapering,
)

MP_2019 = LongTermRate(
    {85: 0.01, 95: 0.0085}, convergence=10, cohort_convergence=20, taper=(95, 115)
)


def continued_rates(ages: Ints, initial: Floats, long_term: LongTermRate) -> Floats:
    """By age, the rates of each later year up to the first in which all have converged.

    Each is the mean of a curve along the age and a curve along the cohort. Within the taper, the
    rates are those of its first age, tapered.
    """
    first = np.inf if long_term.taper is None else long_term.taper[0]
    read = np.minimum(ages, first)[:, None]
    by_age = at_ages(long_term.convergence, read)
    longest = max(
        by_age.max(), at_ages(long_term.cohort_convergence, np.arange(ages[-1] + 1)).max()
    )
    ahead = np.arange(1, max(np.ceil(longest), 1) + 1)
    at_start = read - ahead
    by_cohort = at_ages(long_term.cohort_convergence, at_start)

    def curve(start_age: Floats, end_age: Floats, period: Floats) -> Floats:
        final = final_rates(long_term, end_age)
        return final + (np.interp(start_age, ages, initial) - final) * initial_share(ahead, period)

    along_cohort = curve(at_start, at_start + np.maximum(by_cohort, ahead), by_cohort)
    mean = (curve(read, read, by_age) + along_cohort) / 2
    return mean * tapering(long_term, ages)[:, None]
