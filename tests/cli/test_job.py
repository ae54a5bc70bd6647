"""The basis of a price: the choice of model, shocks, and excluded years."""

import pandas as pd
import pytest

import glmort as gm

SHOCK = "The forecast starts from a shock"


def write(men, factor):
    """Danish men, with synthetic excess deaths in the last two years."""
    cells = men.frame[["age", "year", "deaths", "exposure"]].query("year > 1990 and age < 80")
    deaths = cells["deaths"].where(cells["year"] < 2011, (cells["deaths"] * factor).round())
    cells.assign(deaths=deaths).to_csv("cells.csv", index=False)


def table_of(run, flags):
    status, out, err = run(f"table {flags}")
    assert status == 0, err
    return gm.read_table("table.csv").q, out, err


def test_the_default_table_is_that_of_consensus_with_its_own_options(run, men):
    q, out, _ = table_of(run, "--sex male --origins 1 --horizon 70")
    own = gm.Consensus().fit(men).forecast(70).table().close(gm.Kannisto())
    pd.testing.assert_frame_equal(q.loc[:, 2013:], own.q.loc[:, 2013:])
    assert "table.csv: Consensus" in out


def test_a_criterion_overrules_consensus_and_a_wild_winner_is_flagged(run):
    _, out, err = table_of(run, "--sex male --origins 1 --criterion backtest")
    assert "table.csv: Constrained RH" in out
    assert err.count("improvement lies far outside") == 1


@pytest.mark.parametrize(("name", "model"), [("lc", gm.LeeCarter()), ("consensus", gm.Consensus())])
@pytest.mark.parametrize("jump_off", ["smoothed", "fitted"])
def test_a_jump_off_that_is_given_is_used(run, men, name, model, jump_off):
    q, *_ = table_of(run, f"-m {name} --sex male --jump-off {jump_off} --horizon 5")
    own = model.fit(men).forecast(5, jump_off=jump_off).table().q
    pd.testing.assert_frame_equal(q.loc[:89, 2013:], own.loc[:, 2013:])


@pytest.mark.parametrize("models", ["", "-m lc -m apc --jump-off observed"])
def test_excluded_years_at_the_end_are_as_if_the_data_ended_before(run, men, models):
    write(men, 1.3)
    flags = f"cells.csv {models} --origins 2"
    excluded, out, err = table_of(run, f"{flags} --exclude-years 2011-2012 --horizon 20")
    ended, before, _ = table_of(run, f"{flags} --years 1991-2010 --horizon 22")
    pd.testing.assert_frame_equal(excluded, ended)
    assert excluded.loc[:, 2011:].notna().all(axis=None)
    assert out.partition("n_params")[2] == before.partition("n_params")[2]
    assert "shock" not in err


def test_deaths_in_excluded_years_change_nothing_and_the_years_get_rates(run, men):
    found = []
    for factor in (1, 3):
        write(men, factor)
        flags = "-m lc -m apc --backtest 1 --exclude-years 2011 --exclude-years 2012"
        found.append(table_of(run, f"cells.csv {flags} --exclude-years 2004-2005"))
    pd.testing.assert_frame_equal(found[0][0], found[1][0])
    assert found[0][1:] == found[1][1:]
    assert found[0][0].loc[:, 2004:2005].notna().all(axis=None)


def test_the_valuation_year_follows_the_data_as_given(run, men):
    write(men, 1.3)
    _, out, _ = run("compare cells.csv -m cbd --backtest 0 --exclude-years 2011-")
    assert "from age 65 in 2013" in out


def test_years_to_exclude_must_be_some_of_the_data(run):
    assert "has no effect" in run("table -m lc --exclude-years 2020-2021")[2]
    status, _, err = run("table -m lc --exclude-years 1900-")
    assert (status, "leaves nothing" in err) == (1, True)


def test_a_shock_is_told_once_in_the_terminal_and_in_the_report(run, men, tmp_path):
    write(men, 1.3)
    _, out, err = run("compare cells.csv -m consensus -m lc -m cbd --origins 1")
    page = (tmp_path / "report.html").read_text("utf-8")
    opening = page.partition("<nav")[0]
    assert [text.count(SHOCK) for text in (out + err, page, opening)] == [1, 1, 1]
    assert f"Lee-Carter, CBD: {SHOCK}" in err
    assert "--exclude-years 2011-2012" in err
    for text in (out + err, opening):
        assert text.count("is left out as a shock") == 1
        assert "swayed by the shock of 2011, 2012" in " ".join(text.split())
    assert table_of(run, "cells.csv -m lc")[2].count(SHOCK) == 1
    assert SHOCK not in table_of(run, "cells.csv -m consensus")[2]
