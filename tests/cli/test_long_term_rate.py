from pathlib import Path

import numpy as np

import glmort as gm


def test_the_table_is_the_closed_forecast_at_that_rate(run, men):
    status, out, _ = run("table --sex male -m lee-carter --horizon 40 --long-term-rate 1.5%")
    assert (status, "long-term rate 1.5%" in out) == (0, True)
    forecast = gm.LeeCarter().fit(men).forecast(40, long_term=gm.LongTermRate(0.015))
    np.testing.assert_allclose(
        gm.read_table("table.csv").q, forecast.table().close(gm.Kannisto()).q
    )


def test_the_headline_price_and_the_report_say_which_rate_was_chosen(run):
    status, out, _ = run("compare --sex male -m cbd --backtest 0 --long-term-rate 0.0125")
    assert (status, "converging to 1.25% a year" in " ".join(out.split())) == (0, True)
    assert "1.25% (chosen)" in Path("report.html").read_text("utf-8")


def test_a_rate_in_percent_without_its_sign_is_refused(run):
    status, _, err = run("table --long-term-rate 1.5")
    assert status != 0
    assert "--long-term-rate 1.5 is not a likely rate" in err


def test_a_published_table_is_said_to_keep_its_own_rates(run):
    status, _, err = run("table --sex male --years 2000- -m TGH05 --long-term-rate 1%")
    assert (status, "no effect on TGH05" in err) == (0, True)
