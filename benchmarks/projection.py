"""Bootstraps and scenarios of a Lee-Carter fit, which is made before the clock starts.

The two sides draw different random numbers, so they agree only to within sampling error.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import glmort as gm

from .fitting import pystmomo_lee_carter
from .harness import Bench, Work
from .populations import national
from .table import GIGABYTE, Row

HORIZON = 50


def glmort_bootstrap(frame: pd.DataFrame, n: int) -> Work:
    fit = gm.LeeCarter().fit(frame)

    def work() -> Work:
        replicates = fit.bootstrap(n, seed=1)
        return lambda: replicates.params.filter(like=".year[").std().mean()

    return work


def pystmomo_bootstrap(frame: pd.DataFrame, n: int) -> Work:
    import pystmomo

    fit = pystmomo_lee_carter(frame)()

    def work() -> Work:
        replicates = pystmomo.semiparametric_bootstrap(fit, nboot=n, seed=1)
        return lambda: np.std([each.kt for each in replicates.fits], axis=0, ddof=1).mean()

    return work


def glmort_rates(frame: pd.DataFrame, n: int) -> Work:
    fit = gm.LeeCarter().fit(frame)

    def work() -> Work:
        rates = fit.simulate(n, HORIZON, seed=1).rates("m")
        return lambda: (rates.size, rates.to_numpy().mean())

    return work


def pystmomo_rates(frame: pd.DataFrame, n: int) -> Work:
    import pystmomo

    fit = pystmomo_lee_carter(frame)()

    def work() -> Work:
        rates = pystmomo.simulate(fit, nsim=n, h=HORIZON, seed=1).rates
        return lambda: (rates.size, rates.mean())

    return work


def glmort_annuities(frame: pd.DataFrame, n: int) -> Work:
    fit = gm.LeeCarter().fit(frame)

    def work() -> float:
        closed = fit.simulate(n, 70, seed=1).close(gm.Kannisto())
        return gm.Annuity().value(closed, age=65, year=2012, interest=0.02).mean()

    return work


def bootstrap(bench: Bench) -> Iterator[Row]:
    label, frame = national(bench, (0, 100))
    n = bench.size(200)
    yield Row(
        f"{n} bootstrap replicates, {label}",
        bench.python("glmort", glmort_bootstrap, frame, n),
        bench.peer("pystmomo", pystmomo_bootstrap, frame, n),
        faster=60,
        answer="spread of the period index, to sampling error",
        tolerance=2 / np.sqrt(n),
    )


def scenarios(bench: Bench) -> Iterator[Row]:
    label, frame = national(bench, (0, 100))
    n = bench.size(5_000)
    yield Row(
        f"{n:,} scenarios of {HORIZON} years, all rates built, {label}",
        bench.python("glmort", glmort_rates, frame, n),
        bench.peer("pystmomo", pystmomo_rates, frame, n),
        faster=2,
        answer="mean rate, to sampling error",
        tolerance=0.5 / np.sqrt(n),
    )
    n = bench.size(100_000)
    yield Row(
        f"{n:,} scenarios through closure to an annuity, {label}",
        bench.python("glmort", glmort_annuities, frame, n),
        peak_under=GIGABYTE,
    )


CASES = (bootstrap, scenarios)
