"""Exposure from a frame of dates, checks of the records included."""

from collections.abc import Iterator

import pandas as pd

import glmort as gm

from .harness import Bench, Work
from .table import GIGABYTE, Row

START, END = "2010-01-01", "2019-12-31"


def synthetic_lives(n: int) -> pd.DataFrame:
    frame = gm.datasets.simulated_records(n, seed=1).frame
    return frame[["id", "birth", "entry", "exit", "died", "sex"]]


def glmort_cells(lives: pd.DataFrame) -> Work:
    records = gm.Records
    return lambda: (
        records(lives).cells(by="sex", start=START, end=END).frame[["deaths", "exposure"]].sum()
    )


def glmort_periods(lives: pd.DataFrame) -> Work:
    records = gm.Records

    def work() -> tuple[float, float]:
        periods = records(lives).person_periods(start=START, end=END)
        return periods.died.sum(), periods.exposure.sum()

    return work


def exposure(bench: Bench) -> Iterator[Row]:
    n = bench.size(275_000)
    usual, large = synthetic_lives(n), synthetic_lives(10 * n)
    for method, side, peer, faster, peak_under in (
        ("cells", glmort_cells, ("survival", "pyears_cells"), 1, GIGABYTE),
        ("person_periods", glmort_periods, ("popEpi", "splitMulti_periods"), 5, None),
    ):
        ours = bench.python(f"itself, {n:,} lives", side, usual)
        yield Row(
            f"`{method}`, {n:,} lives, synthetic",
            ours,
            bench.r(*peer, usual, slow=peer[0] == "popEpi"),
            faster=faster,
            answer="total deaths and exposure",
            # The peers' year has 365.25 days, where glmort follows the calendar.
            tolerance=5e-4,
        )
        yield Row(
            f"`{method}`, {10 * n:,} lives, synthetic",
            bench.python("glmort", side, large),
            ours,
            within=15,
            peak_under=peak_under,
        )


CASES = (exposure,)
