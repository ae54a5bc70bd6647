import pandas as pd

import glmort as gm


def test_a_written_table_is_the_library_s_and_can_be_priced(run, men):
    assert run("table -m lc --sex male --horizon 70 -o men.csv")[0] == 0
    table = gm.LeeCarter().fit(men).forecast(70).table().close(gm.Kannisto())
    pd.testing.assert_frame_equal(gm.read_table("men.csv").q, table.q)
    value = gm.Annuity().value(table, age=65, year=2013, interest=0.02)
    assert f"{value:.6f}" in run("value men.csv --year 2013")[1]
