import pandas as pd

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
