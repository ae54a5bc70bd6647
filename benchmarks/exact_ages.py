"""The risk of a monthly book in which every life has its own age.

The first release also runs this file, and lacks some of the types that it names.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

import glmort as gm

from .harness import Bench, Work
from .table import GIGABYTE, Row


def synthetic_lives(n: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    return pd.DataFrame({"age": random.uniform(60, 89, n), "amount": random.lognormal(8.5, 0.6, n)})


def closed_scenarios(n: int) -> gm.TableScenarios:
    men = gm.datasets.denmark().select(sex="male", age=(55, 97))
    return gm.LeeCarter().fit(men).simulate(n, 72, seed=1).close(gm.Kannisto())


def risk(n_lives: int, n_scenarios: int | None, draws: int) -> Work:
    table = closed_scenarios(n_scenarios) if n_scenarios else gm.datasets.table("TGF05")
    book = gm.AnnuityBook(synthetic_lives(n_lives), frequency=12)

    def work() -> tuple[float, ...]:
        found = book.risk(table, year=2013, interest=0.025, draws=draws, seed=1)
        return found.mean, found.variance, found.shocked_reserve

    return work


def exact_ages(bench: Bench) -> Iterator[Row]:
    many = bench.size(100_000)
    for basis, few, *sizes in (
        ("{1:,} draws on TGF05", 300, None, bench.size(10_000)),
        ("{0:,} scenarios", 2_000, 10 if bench.quick else 250, 1),
    ):
        work = f"synthetic monthly lives with exact ages, {basis.format(*sizes)}"
        yield Row(
            f"Risk of {few:,} {work}",
            bench.python("glmort", risk, few, *sizes),
            bench.released(risk, few, *sizes),
            answer="mean, variance and shocked reserve",
        )
        ours = bench.python("glmort", risk, many, *sizes)
        yield Row(f"Risk of {many:,} {work}", ours, peak_under=GIGABYTE)


CASES = (exact_ages,)
