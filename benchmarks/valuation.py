"""Present values of many annuities, and the liability of a book."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import glmort as gm

from .harness import Bench, Work
from .table import GIGABYTE, Row

INTEREST = 0.025


def glmort_annuities(policies: pd.DataFrame, survivors: pd.Series) -> Work:
    table, annuity = gm.LifeTable.from_lx(survivors), gm.Annuity
    age, term = policies.age.to_numpy(), policies.term.to_numpy()

    def work() -> Work:
        values = annuity(term=term).value(table, age=age, interest=INTEREST)
        return lambda: (np.sum(values), np.std(values))

    return work


def pyliferisk_annuities(policies: pd.DataFrame, survivors: pd.Series) -> Work:
    from pyliferisk import Actuarial, aaxn

    ages, terms = policies.age.tolist(), policies.term.tolist()

    def work() -> Work:
        table = Actuarial(lx=survivors.tolist(), i=INTEREST)
        values = [aaxn(table, age, term) for age, term in zip(ages, terms, strict=True)]
        return lambda: (np.sum(values), np.std(values))

    return work


def glmort_liability(lives: pd.DataFrame, n: int) -> Work:
    denmark = gm.datasets.denmark().select(age=(55, 97))
    fits = {sex: gm.LeeCarter().fit(denmark.select(sex=sex)) for sex in ("female", "male")}

    def work() -> float:
        tables = {
            sex: fit.simulate(n, 72, seed=1).close(gm.Kannisto()) for sex, fit in fits.items()
        }
        risk = gm.AnnuityBook(lives).risk(tables, year=2013, interest=INTEREST, seed=1)
        return risk.value_at_risk()

    return work


def uniform_numbers(n_lives: int, n_scenarios: int) -> Work:
    """One number for each life in each scenario, drawn into one small buffer."""

    def work() -> float:
        random, buffer = np.random.default_rng(1), np.empty(n_lives)
        for _ in range(n_scenarios):
            random.random(out=buffer)
        return buffer[0]

    return work


def synthetic_policies(n: int) -> tuple[pd.DataFrame, pd.Series]:
    """Ages and terms, and the survivors of the table that they are valued on."""
    random, q = np.random.default_rng(1), gm.datasets.table("TD88-90").q
    policies = pd.DataFrame({"age": random.integers(20, 71, n), "term": random.integers(1, 31, n)})
    return policies, pd.Series(100_000 * np.cumprod([1, *(1 - q)]))


def synthetic_book(n: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "age": random.integers(60, 90, n),
            "sex": random.choice(["female", "male"], n),
            "amount": random.lognormal(8.5, 0.6, n).round(),
        }
    )


def annuities(bench: Bench) -> Iterator[Row]:
    n = bench.size(1_000_000)
    policies, survivors = synthetic_policies(n)
    yield Row(
        f"{n:,} temporary annuities, synthetic, on TD88-90",
        bench.python("glmort", glmort_annuities, policies, survivors),
        bench.peer("pyliferisk", pyliferisk_annuities, policies, survivors),
        faster=3,
        answer="total and spread of the values",
    )


def liability(bench: Bench) -> Iterator[Row]:
    n_lives, n_scenarios = bench.size(37_400), bench.size(20_000)
    lives = synthetic_book(n_lives)
    yield Row(
        f"Liability of {n_lives:,} synthetic lives over {n_scenarios:,} scenarios",
        bench.python("glmort", glmort_liability, lives, n_scenarios),
        bench.python("the random numbers alone", uniform_numbers, n_lives, n_scenarios),
        peak_under=GIGABYTE,
    )


CASES = (annuities, liability)
