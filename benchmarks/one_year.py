"""One-year value at risk of a Lee-Carter fit, beside a bootstrap with as many refits."""

from collections.abc import Iterator

import pandas as pd

import glmort as gm

from .harness import Bench, Work
from .populations import national
from .projection import glmort_bootstrap
from .table import Row


def glmort_one_year(frame: pd.DataFrame, n: int) -> Work:
    """The value is one that costs next to nothing, so that only the refits are timed."""
    fit = gm.LeeCarter().fit(frame)

    def work() -> float:
        return fit.one_year_risk(of=lambda refit: refit.params.iloc[0], n=n, seed=1).n_failed

    return work


def one_year(bench: Bench) -> Iterator[Row]:
    label, frame = national(bench, (50, 100))
    n = bench.size(10_000)
    yield Row(
        f"One-year risk with {n:,} refits, valuation aside, {label}",
        bench.python("glmort", glmort_one_year, frame, n),
        bench.python("a bootstrap", glmort_bootstrap, frame, n),
        within=3,
    )


CASES = (one_year,)
