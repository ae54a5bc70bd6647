"""The sections that come first, and the page of an ensemble."""

import re
from html import unescape

import numpy as np
import pytest

import glmort as gm
from glmort.report.improvement import improvement_section, yearly_improvement
from glmort.selection.compare.comparison import findings_of

TREND = "deaths ~ age + year"


@pytest.fixture(scope="module")
def men():
    return gm.datasets.denmark().select(sex="male", age=(60, 79), year=(1995, 2012))


@pytest.fixture(scope="module")
def comparison(men):
    broken = gm.Ensemble(["deaths ~ absent"], name="broken")
    return gm.compare({"trend": TREND, "Consensus": gm.Consensus(), "broken": broken}, men)


@pytest.fixture(scope="module")
def page(comparison, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    comparison.to_html(path, progress=False)
    return unescape(path.read_text("utf-8"))


def test_the_headline_price_is_that_of_consensus(page, comparison):
    value = comparison.prudence.loc["Consensus", "annuity"]
    assert re.search(f"Under Consensus, .* is worth {value:.2f}", page.partition("<nav")[0])
    assert "Not drawn" not in page


def test_an_ensemble_shows_its_members_and_no_formula_of_its_own(page):
    own, trend, broken = re.findall(r"<details>.*?</details>", page, re.DOTALL)
    assert "Recent APC" in own
    assert "lookback=25" in own
    assert ['class="code"' in each for each in (own, trend, broken)] == [False, True, False]
    assert "`" not in page


@pytest.mark.filterwarnings("ignore:The rates end at age 79")
def test_a_model_without_an_index_has_the_range_of_its_coefficients(comparison):
    def annuity(fit):
        table = fit.forecast(70).table().close(gm.Kannisto())
        return gm.Annuity().value(table, age=65, year=2013, interest=0.02)

    delta = comparison.fits["trend"].delta(annuity)
    found = findings_of(comparison).valuation.annuity_interval("all", "trend", 0)
    bounds = np.ravel(delta[["lower", "upper"]])
    assert found == pytest.approx(bounds, abs=0.06 * np.ptp(bounds))


@pytest.mark.parametrize("is_observed", [True, False])
def test_the_map_continues_the_past_with_the_projected_fall(comparison, is_observed):
    valuation = findings_of(comparison).valuation
    table = valuation.projections["all", "trend"].value.table
    falls = yearly_improvement(valuation.histories["all"], table, 2013, is_observed)
    fall = -np.expm1(comparison.fits["trend"].params["year"])
    assert list(falls.columns) == list(range(1995, 2043))
    assert falls.loc[:, 2013:].to_numpy() == pytest.approx(fall)
    assert falls.loc[:, :2012].mean(axis=None) == pytest.approx(fall, abs=0.003)


def test_a_model_that_never_changes_on_one_year_has_no_map(men):
    assert (
        improvement_section(findings_of(gm.compare(gm.Gompertz(), men.select(year=2012)))) is None
    )
