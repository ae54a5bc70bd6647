"""Logistic models are ranked on their rows, and a published table is an entry like any model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import glmort as gm

WINDOW = {"start": "2010-01-01", "end": "2019-12-31"}
TRUE = "age + sex + smoker + bmi + occupation + log_sum_insured"
MODELS = {"small": gm.Logistic("died ~ age + sex"), "true": gm.Logistic(f"died ~ {TRUE}")}
EVERYTHING = ["sex", "smoker", "bmi", "occupation", "log_sum_insured"]
TGF, TGH, TH = map(gm.datasets.table, ("TGF05", "TGH05", "TH00-02"))
SELECT = gm.SelectTable(pd.DataFrame({1: 0.5 * TH.q, 2: 0.8 * TH.q.shift(-1)}).loc[:95], TH)


@pytest.fixture(scope="module")
def lives():
    return gm.datasets.simulated_records(8_000, seed=2)


@pytest.fixture(scope="module")
def rows(lives):
    return lives.person_periods(**WINDOW, min_age=60)


def following(table, **more):
    """Synthetic cells whose deaths are exactly those that a table expects."""
    levels = {"age": range(60, 86), "year": range(2010, 2020), **more}
    cells = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    keywords = {"duration": cells["duration"]} if "duration" in more else {}
    m = table.lookup(cells["age"], cells["year"], "m", **keywords)
    return cells.assign(exposure=1e4, deaths=1e4 * m)


@pytest.mark.parametrize("by", [None, ["sex", "smoker"], EVERYTHING])
def test_logistic_models_keep_their_own_figures_whatever_the_cells(rows, by):
    comparison = gm.compare(MODELS, rows, by=by)
    for name, model in MODELS.items():
        fit, found = model.fit(rows), comparison.frame.loc[name]
        for figure in ("deviance", "loglik", "aic", "bic", "n_obs"):
            assert found[figure] == pytest.approx(getattr(fit, figure), rel=1e-9)
    assert comparison.best == "true"
    assert "badly" not in comparison.recommendation
    assert 0.8 < comparison.frame.loc["true", "dispersion"] < 1.3


def test_weights_and_clipped_cohorts_reach_the_rows(rows):
    cells = gm.compare([MODELS["small"], gm.Gompertz()], rows).fits["Gompertz"].data.frame
    weights = np.where(cells["year"] == 2012, 0, 1 + (cells["sex"] == "male"))
    comparison = gm.compare(MODELS, rows, weights=weights, clip_cohorts=2)
    for name, fit in comparison.fits.items():
        assert comparison.frame.loc[name, "aic"] == pytest.approx(fit.aic, rel=1e-9)
        assert comparison.frame.loc[name, "n_obs"] == fit.n_obs < 0.95 * len(rows)


def test_a_model_of_cells_beside_logistic_ones_is_scored_on_the_same_rows(rows):
    comparison = gm.compare({**MODELS, "law": gm.Gompertz(), "table": TH}, rows)
    m = comparison.fits["law"].predict(rows[["age"]], kind="m")
    for name, rate in (("law", m), ("table", TH.m[rows["age"]].to_numpy())):
        loglik = stats.bernoulli.logpmf(rows["died"], -np.expm1(-rate * rows["scheduled_exposure"]))
        assert comparison.frame.loc[name, "loglik"] == pytest.approx(loglik.sum(), rel=1e-9)
    assert "not the likelihood that was maximised for law." in " ".join(repr(comparison).split())


def test_a_backtest_of_logistic_models_is_on_the_later_rows(rows):
    comparison = gm.compare(MODELS, rows, backtest={"horizon": 3, "origins": [2016]})
    past, later = rows[rows["year"] <= 2016], rows[rows["year"] > 2016]
    later = later.merge(past[["sex", "age"]].drop_duplicates())
    for name, model in MODELS.items():
        chances = model.fit(past).predict(later, kind="deaths")
        deviance = -2 * stats.bernoulli.logpmf(later["died"], chances).sum()
        assert comparison.frame.loc[name, "backtest_deviance"] == pytest.approx(deviance)
    assert comparison.best == "true"
    assert "slight" not in comparison.recommendation


def test_the_display_report_and_exports_say_what_was_scored(rows, tmp_path):
    comparison = gm.compare(MODELS, rows[rows["year"] > 2016])
    comparison.to_html(tmp_path / "report.html")
    comparison.to_excel(tmp_path / "ranking.xlsx")
    notes = " ".join(pd.read_excel(tmp_path / "ranking.xlsx", "notes", engine="openpyxl")["note"])
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in (repr(comparison), comparison.to_latex(), notes, page):
        words = " ".join(text.split())
        assert "same person-periods by the binomial likelihood" in words
        assert "Poisson likelihood" not in words
        assert "gains little" not in words


def test_on_cells_of_single_lives_only_a_wrong_model_fits_badly(lives):
    options = {"by": EVERYTHING, "age": (60, 100), **WINDOW}
    true, flat = (
        gm.compare([f"deaths ~ {terms}", "deaths ~ 1"], lives, **options) for terms in (TRUE, "sex")
    )
    assert "badly" not in true.recommendation
    assert "badly" in flat.recommendation


def test_a_dot_takes_the_columns_of_the_data(rows):
    some = rows[["id", "age", "year", "died", "exposure", "scheduled_exposure", "smoker"]]
    frame = gm.compare({"dot": "died ~ .", "spelt": "died ~ age + year + smoker"}, some).frame
    assert frame.loc["dot", "aic"] == frame.loc["spelt", "aic"]


@pytest.mark.parametrize("table", [TGF, TH, SELECT, SELECT.improve(0.01, start=2000)], ids=range(4))
def test_data_that_follows_a_table_recommends_it_and_is_priced_by_it(table):
    is_select = isinstance(table, gm.SelectTable)
    cells = following(table, **({"duration": range(3)} if is_select else {}))
    models = {"published": table, "SMR": gm.SMR(table), "law": gm.Gompertz()}
    comparison = gm.compare(models, cells, criterion="aic", backtest=3)
    found = comparison.frame.loc["published"]
    assert comparison.best == "published"
    assert found["n_params"] == 0
    assert_allclose(found[["deviance", "backtest_deviance"]].astype(float), 0, atol=1e-6)
    assert comparison.frame.loc["SMR", "aic"] == pytest.approx(found["aic"] + 2)
    prudence = comparison.prudence.loc["duration 0"] if is_select else comparison.prudence
    annuity = gm.Annuity().value(table, age=65, year=2020, interest=0.02)
    assert_allclose(prudence.loc[["published", "reference"], "annuity"], annuity, rtol=1e-12)
    assert_allclose(prudence["observed_over_expected"].drop("law"), 1)


def test_a_life_is_valued_with_a_duration_that_rises():
    cells = following(SELECT, duration=range(4))
    models = {
        "SMR": gm.SMR(SELECT),
        "ultimate": gm.SMR(TH),
        "levels": "deaths ~ C(duration) + offset(log(m_ref))",
    }
    annuity = gm.compare(models, cells, reference=TH).prudence["annuity"].unstack("model")
    gains = (annuity / annuity.loc["duration 3"]).loc[["duration 0", "duration 1", "duration 2"]]
    tables = SELECT.selected_at(65), SELECT.selected_at(64), TH
    values = np.array([gm.Annuity().value(each, age=65, interest=0.02) for each in tables])
    # The models are closed by a curve above age 85, where the table has its own rates.
    for name in ("SMR", "levels"):
        assert_allclose(gains[name] - 1, values / values[-1] - 1, rtol=0.02, atol=1e-5)
    assert_allclose(gains["ultimate"], 1)


def test_a_table_is_not_moved_by_the_options_of_a_projection():
    cells = following(TGF.scale(1.3))
    plain, moved = (
        gm.compare([TGF], cells, backtest=2, projection=options)
        for options in (None, {"jump_off": "observed"})
    )
    pd.testing.assert_frame_equal(plain.frame, moved.frame)
    assert plain.prudence["annuity"].equals(moved.prudence["annuity"])


def test_tables_by_sex_are_one_entry_on_records(lives, tmp_path):
    french = {"F": TGF, "M": TGH}
    comparison = gm.compare(
        [french, gm.SMR(french), SELECT], lives, age=(60, 90), backtest=2, **WINDOW
    )
    cells = lives.cells(by=["sex", "duration"], **WINDOW).select(age=(60, 90)).frame
    place = cells["age"], cells["year"], "m"
    m = np.where(cells["sex"] == "male", TGH.lookup(*place), TGF.lookup(*place))
    loglik = stats.poisson.logpmf(cells["deaths"], cells["exposure"] * m).sum()
    assert comparison.frame.loc["TGF05 and TGH05", "loglik"] == pytest.approx(loglik)
    assert comparison.frame["converged"].all()
    assert "same at every origin" in repr(comparison.backtest)


def test_a_table_that_lacks_some_cells_keeps_its_row_and_says_why():
    frame = gm.compare([gm.LifeTable.from_q(TH.q.loc[:80]), TH], following(TH)).frame
    assert frame["converged"].to_dict() == {"TH00-02": True, "Table": False}
    assert "no rate for 50 rows: age 81" in frame.loc["Table", "reason"]


def test_an_ensemble_of_logistic_models_is_scored_on_the_rows_too(rows):
    ensemble = gm.Ensemble(["died ~ age", "died ~ age + smoker"])
    frame = gm.compare([ensemble, MODELS["small"]], rows).frame
    chances = ensemble.fit(rows).predict(rows, kind="deaths")
    loglik = stats.bernoulli.logpmf(rows["died"], chances).sum()
    assert frame.loc["Ensemble", "loglik"] == pytest.approx(loglik)
