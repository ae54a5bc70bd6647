import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import glmort as gm

TABLES = {"female": gm.datasets.table("TGF05"), "male": gm.datasets.table("TGH05")}


@pytest.fixture(scope="module")
def by_r(reference):
    return json.loads((reference / "positioning_diabetes_male.json").read_text())


@pytest.fixture(scope="module")
def danish_men():
    return gm.datasets.denmark().table(sex="male")


def test_the_smr_and_its_exact_interval_match_r(diabetes, danish_men, by_r):
    fit, theirs = gm.SMR(danish_men).fit(diabetes), by_r["smr"]
    assert_allclose(fit.details, [theirs["value"], *theirs["exact_95"]], rtol=1e-6)
    assert_allclose([fit.deviance, fit.aic], [theirs["deviance"], theirs["aic"]], rtol=1e-6)


@pytest.mark.parametrize(
    ("key", "model"), [("brass", gm.Brass), ("poisson", gm.PoissonPositioning)]
)
def test_regressions_on_the_reference_match_r(diabetes, danish_men, by_r, key, model):
    fit, theirs = model(danish_men).fit(diabetes), by_r[key]
    assert_allclose(fit.params, list(theirs["coefficients"].values()), rtol=1e-6)
    assert_allclose(fit.std_errors, list(theirs["standard_errors"].values()), rtol=1e-6)
    assert fit.deviance == pytest.approx(theirs["deviance"], rel=1e-6)


def test_least_absolute_brass_is_no_worse_than_r(diabetes, danish_men, by_r):
    fit = gm.Brass(danish_men, method="least_absolute").fit(diabetes)
    error = (diabetes.frame["deaths"] - fit.predict(kind="deaths")).abs().sum()
    assert error == pytest.approx(fit.details["absolute_error"])
    # R's figure is given to seven decimals.
    assert round(error, 7) <= by_r["brass_least_absolute"]["objective"]


def test_least_squares_brass_regresses_logits_and_says_what_it_ignores(diabetes, danish_men):
    with pytest.warns(gm.DataWarning, match="ignores .* cells"):
        fit = gm.Brass(danish_men, method="ols").fit(diabetes)
    cells = diabetes.frame.query("deaths > 0")
    crude = cells["deaths"] / (cells["exposure"] + cells["deaths"] / 2)
    q = danish_men.lookup(cells["age"], cells["year"])
    assert_allclose(
        fit.params[::-1], np.polyfit(np.log(q / (1 - q)), np.log(crude / (1 - crude)), 1)
    )


def test_local_likelihood_matches_locfit(diabetes, danish_men, by_r):
    for case in by_r["local_likelihood"]:
        fit = gm.LocalLikelihood(danish_men, degree=case["degree"], window=case["window"]).fit(
            diabetes
        )
        assert_allclose(np.exp(fit.age_effect), list(case["ratio_by_age"].values()), rtol=1e-6)
        assert fit.n_params == pytest.approx(case["df1"], rel=1e-6)


def test_local_likelihood_chooses_the_lowest_aic_and_plots_the_choice(small_men):
    chosen = gm.LocalLikelihood(TABLES["male"]).fit(small_men)
    others = [
        gm.LocalLikelihood(TABLES["male"], degree=degree, window=window).fit(small_men).aic
        for degree in range(4)
        for window in range(degree + 3, 16)
    ]
    assert chosen.aic == pytest.approx(min(others))
    assert "AIC" in [axes.get_ylabel() for axes in chosen.plot().axes]


def test_the_smr_on_the_q_scale_uses_initial_exposure_and_caps_at_one(small_men):
    frame, table = small_men.frame, TABLES["male"]
    initial = frame["exposure"] + frame["deaths"] / 2
    smr = frame["deaths"].sum() / (initial @ table.lookup(frame["age"], frame["year"]))
    fit = gm.SMR(table, scale="q").fit(small_men)
    assert fit.details["smr"] == pytest.approx(smr)
    new = pd.DataFrame({"age": [70, 110], "year": [2030, 2100]})
    tripled = gm.SMR(table, scale="q").fit(frame.assign(deaths=3 * frame["deaths"]))
    assert_allclose(tripled.predict(new), [tripled.details["smr"] * table.q.loc[70, 2030], 1])


@given(
    st.sampled_from([TABLES, TABLES["male"], gm.datasets.table("TH00-02")]), st.integers(0, 1000)
)
def test_deaths_that_follow_the_reference_give_an_smr_of_one_and_the_identity(
    small, reference, seed
):
    frame = small.frame.assign(exposure=np.random.default_rng(seed).uniform(10, 1e4, len(small)))
    offset = gm.Model("0 + offset(log(m_ref))", reference=reference).fit(frame)
    central = frame.assign(deaths=offset.predict(kind="m") * frame["exposure"])
    initial = gm.MortalityData(
        frame.assign(deaths=offset.predict() * frame["exposure"]), exposure_type="initial"
    )
    assert gm.SMR(reference).fit(central).details["smr"] == pytest.approx(1)
    assert gm.SMR(reference, scale="q").fit(initial).details["smr"] == pytest.approx(1)
    assert_allclose(gm.Brass(reference).fit(initial).params, [0, 1], atol=1e-8)
    assert_allclose(
        gm.LocalLikelihood(reference, degree=1, window=7).fit(central).params, 0, atol=1e-8
    )


def test_a_forecast_follows_each_sexs_reference_and_a_table_can_be_wider_than_the_data(small):
    fit = gm.SMR(TABLES).fit(small)
    for sex, reference in TABLES.items():
        for table in (
            fit.forecast(30).table(sex=sex),
            fit.table(sex=sex, age=(60, 95), year=(2010, 2040)),
        ):
            assert_allclose(table.m / reference.m.loc[table.ages, table.years], fit.details["smr"])
    with pytest.raises(gm.ModelError, match=r"table\(sex='female'\)"):
        fit.table()


def test_cells_that_the_reference_lacks_are_named(men):
    with pytest.raises(gm.DataError, match=r"no rate for \d+ rows: age 55 in 1974"):
        gm.SMR(TABLES["male"]).fit(men)
    with pytest.raises(gm.DataError, match="none for 'male'"):
        gm.SMR({"F": TABLES["female"]}).fit(men)


def test_a_trend_that_reverses_the_references_improvement_warns(small_men):
    worsening = small_men.frame.assign(deaths=lambda f: f["deaths"] * 1.06 ** (f["year"] - 2005))
    fit = gm.PoissonPositioning(TABLES["male"]).fit(worsening)
    with pytest.warns(gm.ModelWarning, match="reverses the reference's improvement"):
        fit.forecast(20).table()


def test_a_covariate_can_follow_a_path_in_the_forecast(small_men):
    frame = small_men.frame.assign(shock=lambda f: 1.0 * (f["year"] == 2003))
    fit = gm.Model("age + year + shock").fit(frame)
    forecast = fit.forecast(5)
    calm = forecast.table(shock=0).m
    by_year = pd.Series(1.0 * (calm.columns == 2015), calm.columns)
    for path in (by_year, lambda cells: 1.0 * (cells["year"] == 2015)):
        ratio = (forecast.table(shock=path).m / calm).loc[70]
        assert_allclose(np.log(ratio), by_year * fit.params["shock"], atol=1e-12)
