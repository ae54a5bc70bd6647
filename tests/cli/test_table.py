import pandas as pd
import pytest

import glmort as gm


def test_a_written_table_is_the_library_s_and_can_be_priced(run, men):
    assert run("table -m lc --sex male --horizon 70 -o men.csv")[0] == 0
    table = gm.LeeCarter().fit(men).forecast(70).table().close(gm.Kannisto())
    pd.testing.assert_frame_equal(gm.read_table("men.csv").q, table.q)
    value = gm.Annuity().value(table, age=65, year=2013, interest=0.02)
    assert f"{value:.6f}" in run("value men.csv --year 2013")[1]


def test_a_published_table_that_is_chosen_is_written_as_it_stands(run):
    status, out, _ = run("table --sex male --years 2000-2002 -m TH00-02 -o men.csv")
    assert status == 0
    assert "as published" in out
    assert gm.read_table("men.csv") == gm.datasets.table("TH00-02")


def test_rates_by_duration_are_written_as_a_select_table_and_priced(run):
    records = gm.datasets.simulated_records(5_000, seed=1)
    records.frame.to_csv("lives.csv", index=False)
    formula = "deaths ~ age + I(duration < 1)"
    status, out, _ = run(f"table lives.csv --end 2019-12-31 --ages 60-90 -m '{formula}' -o s.csv")
    fit = gm.Model(formula).fit(records.cells(end="2019-12-31", by="duration").select(age=(60, 90)))
    table = fit.forecast(71).table().close(gm.Kannisto())
    value = gm.Annuity().value(table, age=65, year=2020, interest=0.02)
    assert status == 0
    assert "1 select year" in out
    assert f"{value:.6f}" in run("value s.csv --year 2020")[1]


@pytest.mark.parametrize(("sex", "name"), [("female", "TGF05"), ("male", "TGH05")])
def test_a_portfolio_on_a_generational_table_is_priced_at_every_age(run, external, sex, name):
    path = external / "records" / "elt_portfolio.csv"
    status, out, _ = run(
        f"table {path} --reference {name} --sex {sex} --ages 55-85 -m smr -o t.csv"
    )
    assert (status, "closed by its reference table" in out) == (0, True)
    ratio = (gm.read_table("t.csv").m / gm.datasets.table(name).m).loc[40:105, 2010]
    assert ratio.tolist() == pytest.approx([ratio[70]] * 66)
    status, out, _ = run("value t.csv --age 40-90 --year 2010")
    values = [float(line.split()[1]) for line in out.splitlines()[-51:]]
    assert status == 0
    assert values == sorted(set(values), reverse=True)
