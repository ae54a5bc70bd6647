"""An experience study by duration and amount, from a frame of policies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import glmort as gm

from .harness import Bench, Work
from .table import Row

END = "2019-12-31"
# Both sides expect this rate of everyone, since actxps leaves the look-up of a table to its user.
Q = 0.02


def synthetic_policies(n: int) -> pd.DataFrame:
    frame = gm.datasets.simulated_records(n, seed=1).frame
    amount = np.exp(frame["log_sum_insured"]).round()
    return frame[["id", "birth", "entry", "exit", "died"]].assign(amount=amount)


def glmort_study(policies: pd.DataFrame) -> Work:
    table = gm.LifeTable.from_q(pd.Series(Q, range(121)))
    records, actual_to_expected = gm.Records, gm.actual_to_expected

    def work() -> pd.Series:
        cells = records(policies).cells(end=END, by="duration", amount="amount")
        return actual_to_expected(cells, table, by="duration", basis="amounts").frame["actual"]

    return work


def actxps_study(policies: pd.DataFrame) -> Work:
    import actxps
    import polars as pl

    left = policies["exit"] <= END
    status = np.where(policies["died"], "Death", np.where(left, "Lapse", "Active"))
    columns = {"pol_num": policies["id"], "status": status, "issue_date": policies["entry"]}
    columns |= {"term_date": policies["exit"].where(left), "amount": policies["amount"]}
    census = pl.from_pandas(pd.DataFrame(columns).assign(q=Q))

    def work() -> list[float]:
        exposed = actxps.ExposedDF(census, END, target_status="Death", default_status="Active")
        study = exposed.group_by("pol_yr").exp_stats(
            expected="q", wt="amount", conf_int=True, credibility=True
        )
        return study.data.sort("pol_yr")["claims"].to_list()

    return work


def experience(bench: Bench) -> Iterator[Row]:
    n = bench.size(200_000)
    policies = synthetic_policies(n)
    yield Row(
        f"Experience study by duration and amount, {n:,} policies, synthetic",
        bench.python("glmort", glmort_study, policies),
        bench.peer("actxps", actxps_study, policies),
        faster=2,
        answer="amount of deaths by duration",
    )


CASES = (experience,)
