import re

import pandas as pd
import pytest

import glmort as gm


def test_compare_prints_the_ranking_and_writes_the_report(run, men, tmp_path):
    status, out, err = run(
        'compare --model lee-carter --model "mine: deaths ~ age + year" --model "deaths ~ absent" '
        "--sex male --ages 55-89 --export ranking.csv"
    )
    assert status == 0
    assert f"{gm.LeeCarter().fit(men).aic:,.2f}" in out
    assert err.startswith("warning: absent: The model needs the column")
    assert err.count("\n") == 1
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "glmort compare --model lee-carter" in page
    assert set(pd.read_csv("ranking.csv")["model"]) == {"Lee-Carter", "mine", "absent"}


def test_the_report_says_what_was_left_out_without_advice_on_flags(run, tmp_path):
    assert "give --sex" in run("compare -m gompertz --years 2012")[1]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Both sexes are added up." in page
    assert "give --" not in page


def test_records_are_compared_with_a_reference_for_each_sex(run, tmp_path):
    records = gm.datasets.simulated_records(3_000, seed=1)
    records.frame.to_csv("lives.csv", index=False)
    status, out, _ = run(
        'compare lives.csv -r TGF05 -r male=TGH05 -m smr -m "died ~ age + sex + channel" '
        "--ages 40-95 --end 2019-12-31 --stepwise backward --backtest 0"
    )
    reference = {"female": gm.datasets.table("TGF05"), "male": gm.datasets.table("TGH05")}
    fit = gm.SMR(reference).fit(records.cells(end="2019-12-31", by="sex").select(age=(40, 95)))
    assert status == 0
    assert f"{fit.aic:,.2f}" in out
    assert re.search(r"Formula 1 is +died ~ age( \+ sex)?\n", out)
    assert "Stepwise selection" in (tmp_path / "report.html").read_text("utf-8")


def test_data_without_deaths_gets_one_line_and_no_report(run, men, tmp_path):
    men.frame.query("age < 60").assign(deaths=0).to_csv("none.csv", index=False)
    status, _, err = run("compare none.csv -m lc -m cbd --backtest 0")
    assert (status, err.count("\n")) == (1, 1)
    assert not (tmp_path / "report.html").exists()


def test_a_covariate_may_have_the_name_of_an_option(run, tmp_path):
    cells = gm.datasets.denmark().select(age=(80, 89), year=(2000, 2012)).frame
    level = cells.pop("sex").map({"female": "low", "male": "high"})
    cells.assign(level=level).to_csv("cells.csv", index=False)
    model = "-m 'deaths ~ age + C(year) + level'"
    assert run(f"compare cells.csv {model} --backtest 2 --origins 1")[::2] == (0, "")
    assert "Population: level low." in (tmp_path / "report.html").read_text("utf-8")
    assert run(f"table cells.csv {model} --select level=low")[0] == 0


def test_a_published_table_is_a_model_by_its_name_its_file_or_as_the_reference(run, men, tmp_path):
    table = gm.datasets.table("TH00-02")
    table.scale(1.2).to_csv("heavier.csv")
    line = "compare --sex male --ages 60-89 --years 2000-2002 -m TH00-02 -m mine:heavier.csv"
    status, out, _ = run(f"{line} -m table -r TD88-90 --export ranking.csv")
    cells = men.select(age=(60, 89), year=(2000, 2002))
    expected = gm.compare([table, table.scale(1.2), gm.datasets.table("TD88-90")], cells).frame
    ranking = pd.read_csv("ranking.csv", index_col="model")
    assert status == 0
    assert set(ranking.index) == {"TH00-02", "mine", "TD88-90"}
    assert ranking["aic"].tolist() == pytest.approx(expected["aic"].tolist())
    assert "nothing is estimated" in (tmp_path / "report.html").read_text("utf-8")
    assert "offset" not in out
    assert run(f"{line} --export heavier.csv")[0] != 0
    assert gm.read_table("heavier.csv") == table.scale(1.2)


def test_cells_that_a_published_table_lacks_are_left_out_with_a_warning(run):
    status, _, err = run("compare --sex male --ages 60-62 --years 1994-1997 -m TGH05 -m gompertz")
    assert status == 0
    assert "Left out 6 cells that the reference does not cover" in err
