import base64
import re

import numpy as np
import pandas as pd
import pytest

import glmort as gm
from glmort.report.annuities import annuity_section
from glmort.report.blocks import PageTable, Picture
from glmort.report.forecasts import forecast_section
from glmort.selection.compare.comparison import findings_of
from glmort.selection.compare.stakes import stakes


class Gompertz(gm.Closure):
    """A user's own closure, which is neither a dataclass nor hashable."""

    __hash__ = None

    def fit(self, ages, q):
        return np.polyfit(ages, np.log(-np.log1p(-q)), 1)

    def curve(self, parameters, ages):
        slope, level = parameters
        return 1 - np.exp(-np.exp(level + slope * ages))


def test_a_value_far_from_all_the_others_is_pointed_out():
    men = gm.datasets.denmark().select(sex="male", age=(55, 89))

    def said(first):
        comparison = gm.compare([first, gm.LeeCarter(), gm.CBD()], men, clip_cohorts=3)
        return " ".join(stakes(findings_of(comparison)))

    assert "stands apart" in said(gm.RenshawHaberman(cohort_trend=False))
    assert "stands apart" not in said(gm.M7())


def test_a_closure_of_the_user_values_the_annuity_and_is_named_in_the_report(tmp_path):
    men = gm.datasets.denmark().select(sex="male", age=(65, 84), year=(2000, 2012))
    comparison = gm.compare(gm.CBD(), men, closure=Gompertz(end=115))
    table = comparison.fits["CBD"].forecast(60).table().close(Gompertz(end=115))
    value = gm.Annuity().value(table, age=65, year=2013, interest=0.02)
    assert comparison.prudence.loc["CBD", "annuity"] == pytest.approx(value, rel=1e-12)
    comparison.to_html(tmp_path / "a.html", progress=False)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "closure=Gompertz(end=115)" in page
    assert re.search(rf"{value:.3f}</td><td[^>]*>\d+\.\d\d–\d+\.\d\d<", page)
    assert "Not drawn" not in page


def findings_with_a_covariate(name, jump_off):
    cells = gm.datasets.denmark().select(age=(70, 79), year=(2000, 2012)).frame
    cells[name] = cells.pop("sex").map({"female": "a", "male": "b"})
    comparison = gm.compare(
        {"mine": f"deaths ~ age + C(year) + {name}"},
        cells,
        backtest={"horizon": 2, "origins": 1},
        projection={"jump_off": jump_off},
    )
    return findings_of(comparison)


@pytest.mark.parametrize(
    ("name", "jump_off"),
    [("kind", "fitted"), ("level", "observed"), ("closure", "fitted"), ("self", "fitted")],
)
def test_the_name_of_a_covariate_changes_no_figure(name, jump_off):
    found, plain = (findings_with_a_covariate(each, jump_off) for each in (name, "group"))
    pd.testing.assert_frame_equal(found.backtest.frame, plain.backtest.frame)
    tables = [
        [block.rows for block in annuity_section(each, 0).blocks if isinstance(block, PageTable)]
        for each in (found, plain)
    ]
    assert len(tables[0]) == 2
    assert tables[0] == tables[1]
    drawn = next(block for block in forecast_section(found).blocks if isinstance(block, Picture))
    assert b"with the 95% interval of mine" in base64.b64decode(drawn.source.partition(",")[2])
