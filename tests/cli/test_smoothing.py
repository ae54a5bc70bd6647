import pandas as pd
import pytest

import glmort as gm


def test_penalised_and_overdispersed_models_go_through_the_command(run, men, tmp_path):
    status, out, err = run(
        "compare -m apci -m apci-smoothed "
        "-m 'LC: deaths ~ smooth(age) + mult(smooth(age), C(year))' "
        "-m 'RE: deaths ~ age + year + random(cohort)' --family negative_binomial "
        "--scale negative_binomial --sex male --ages 55-89 --years 1993-2012 --backtest 3 "
        "--origins 1 --export ranking.csv"
    )
    assert (status, err) == (0, "")
    ranking = pd.read_csv("ranking.csv", index_col="model")
    assert ranking["backtest_deviance"].notna().sum() == 4
    fit = gm.APCI(family="negative_binomial").fit(men.select(year=(1993, 2012)), clip_cohorts=3)
    assert ranking["aic"]["APCI"] == pytest.approx(fit.aic)
    assert "theta" in out
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "sd(cohort)" in page.lower()
    assert "Not drawn" not in page
