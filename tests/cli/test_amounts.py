"""The command by amounts, on synthetic lives."""

from pathlib import Path

import numpy as np
import pytest

import glmort as gm

TABLE = gm.datasets.table("TGH05")


@pytest.fixture
def men(run):
    frame = gm.datasets.simulated_records(8_000, seed=1).select(sex="male").frame
    frame = frame[["birth", "entry", "exit", "died"]].assign(
        pension=np.exp(frame["log_sum_insured"])
    )
    frame.to_csv("book.csv", index=False)
    return gm.Records(frame).cells(amount="pension")


def test_the_report_shows_lives_and_amounts_side_by_side(run, men):
    status, _, _ = run("compare book.csv --amount pension -r TGH05 -m smr --backtest 0")
    page = Path("report.html").read_text("utf-8")
    section = page[page.rindex("Lives and amounts</h2>") :]
    assert status == 0
    assert f"{men.frame['exposure'].sum():,.0f} person-years" in page
    for basis in ("lives", "amounts"):
        ratio = gm.actual_to_expected(men, TABLE, basis=basis).total["ratio"]
        annuity = gm.compare([gm.SMR(TABLE)], men, basis=basis).prudence["annuity"].iloc[0]
        assert f">{ratio:.3f}<" in section
        assert f">{annuity:.3f}<" in section


@pytest.mark.parametrize(
    ("source", "basis"),
    [
        ("book.csv --amount pension", "amounts"),
        ("book.csv --amount pension --basis lives", "lives"),
        ("cells.csv --basis amounts --ages all", "amounts"),
    ],
)
def test_a_table_is_made_on_the_basis_asked_for(run, men, source, basis):
    men.frame.to_csv("cells.csv", index=False)
    assert run(f"table {source} -r TGH05 -m smr --horizon 5")[0] == 0
    wanted = gm.SMR(TABLE).fit(men, basis=basis).details["smr"] * TABLE.m.loc[70, 2021]
    assert gm.read_table("table.csv").m.loc[70, 2021] == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("book.csv --amount pensoin -m gompertz", "Choose from 'pension'"),
        ("book.csv --amount pension -m 'died ~ age'", "cannot be fitted by amounts"),
        ("--amount pension", "--amount applies to individual records"),
        ("--basis amounts", "Give individual records and --amount"),
    ],
)
def test_a_mistake_is_one_line(run, men, line, message):
    status, _, error = run(f"compare {line}")
    assert status != 0
    assert message in error
