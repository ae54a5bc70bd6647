"""Each long loop on every core, beside the same work on one."""

import os
from collections.abc import Iterator

import glmort as gm

from .exact_ages import closed_scenarios, synthetic_lives
from .harness import Bench, Work
from .table import Row


def _men() -> gm.MortalityData:
    return gm.datasets.denmark().select(sex="male", age=(55, 89))


def _models() -> list[gm.Model]:
    return [gm.LeeCarter(), gm.CBD(), gm.APC(), gm.M7(), gm.Plat(), gm.Consensus()]


def bootstrap(n: int, n_jobs: int) -> Work:
    fit = gm.LeeCarter().fit(_men())
    return lambda: fit.bootstrap(n, seed=1, n_jobs=n_jobs).params.iloc[:, 1:4].std()


def compare(origins: int, n_jobs: int) -> Work:
    data, options = _men(), {"clip_cohorts": 3, "backtest": {"origins": origins}, "n_jobs": n_jobs}
    return lambda: gm.compare(_models(), data, **options).frame[["deviance", "backtest_deviance"]]


def backtest(origins: int, n_jobs: int) -> Work:
    data, options = _men(), {"clip_cohorts": 3, "origins": origins, "n_jobs": n_jobs}
    return lambda: gm.backtest(_models(), data, **options).frame["deviance"]


def book_risk(n: int, n_jobs: int) -> Work:
    book, scenarios = gm.AnnuityBook(synthetic_lives(n), frequency=12), closed_scenarios(1_000)
    options = {"year": 2013, "interest": 0.025, "seed": 1, "n_jobs": n_jobs}
    return lambda: book.risk(scenarios, **options).value_at_risk()


def one_year_risk(n: int, n_jobs: int) -> Work:
    fit, book = gm.LeeCarter().fit(_men()), gm.AnnuityBook(synthetic_lives(20).round())
    options = {"interest": 0.025, "seed": 1, "n_jobs": n_jobs}
    return lambda: fit.one_year_risk(of=book, n=n, **options).values.std()


def parallel(bench: Bench) -> Iterator[Row]:
    origins = 2 if bench.quick else 6
    for work, side, size in (
        ("Bootstrap of Lee-Carter, {:,} replicates", bootstrap, bench.size(3_000)),
        ("`compare`, six models and {} origins", compare, origins),
        ("`backtest`, six models and {} origins", backtest, origins),
        ("Risk of {:,} synthetic lives with exact ages", book_risk, bench.size(4_000)),
        ("One-year risk of a book, {:,} refits", one_year_risk, bench.size(300)),
    ):
        yield Row(
            f"{work.format(size)}, on {os.cpu_count()} cores",
            bench.python("glmort", side, size, -1),
            bench.python("one core", side, size, 1),
            answer="seeded results",
            tolerance=1e-12,
        )


CASES = (parallel,)
