"""The named stochastic models against StMoMo, demography and published figures."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import glmort as gm

FIXTURES = Path(__file__).parents[1] / "fixtures"
DENMARK = json.loads((FIXTURES / "stmomo_denmark_male.json").read_text())
LCA = json.loads((FIXTURES / "demography_lca_denmark.json").read_text())
PRESETS = [
    *(gm.LeeCarter(), gm.LeeCarter(terms=2), gm.CBD(), gm.APC(), gm.M6(), gm.M7(), gm.M8()),
    *(gm.M8(xc=110), gm.Plat(), gm.Plat(young_ages=True), gm.LeeCarter(family="binomial")),
]


def assert_matches(ours, theirs, rtol=0.0, atol=0.0):
    assert ours.index.tolist() == [int(label) for label in theirs]
    assert_allclose(ours, list(theirs.values()), rtol=rtol, atol=atol)


def check_against_stmomo(case, data):
    family = "poisson" if case["link"] == "log" else "binomial"
    data = data.select(age=tuple(case["ages"]), year=tuple(case["years"]))
    fit = getattr(gm, case["model"])(family=family).fit(data, clip_cohorts=case["clip_cohorts"])
    assert (fit.converged, fit.n_obs, fit.n_params) == (True, case["n_obs"], case["n_params"])
    # StMoMo's deviance omits the cells with no deaths, each worth twice its fitted deaths.
    expected = fit.predict(kind="deaths")
    of_zeros = 2 * expected[data.frame["deaths"] == 0].sum()
    assert fit.deviance - of_zeros == pytest.approx(case["deviance"], rel=1e-8)
    if family == "poisson":
        assert_allclose(
            [fit.loglik, fit.aic, fit.bic], [case[k] for k in ("loglik", "aic", "bic")], 1e-9
        )
    for name in ("age_effect", "cohort_index"):
        if name in case:
            assert_matches(getattr(fit, name), case[name], atol=1e-5)
        else:
            assert getattr(fit, name) is None
    for name in ("age_loadings", "period_indexes"):
        for (_, ours), theirs in zip(getattr(fit, name).items(), case[name], strict=True):
            assert_matches(ours, theirs, atol=1e-5)
    kind, last, future = "m" if family == "poisson" else "q", case["years"][1], case["forecast"]
    assert_matches(getattr(fit.table(), kind)[last].dropna(), case["fitted_in_last_year"], 1e-5)
    order = future["cohort_arima"]
    forecast = fit.forecast(future["year"] - last, cohort=order and gm.Arima(*order))
    rates = getattr(forecast.table(), kind)[future["year"]]
    assert_matches(rates, future["from_fitted"], 1e-3 if order else 1e-5)


@pytest.mark.parametrize("case", DENMARK, ids=lambda case: f"{case['model']}-{case['link']}")
def test_denmark_matches_stmomo(case):
    check_against_stmomo(case, gm.datasets.denmark().select(sex="male"))


def test_england_and_wales_match_stmomo(reference, england_wales):
    for case in json.loads((reference / "stochastic_england_wales_male.json").read_text()):
        check_against_stmomo(case, england_wales)


def test_the_aic_of_stmomos_paper_is_reproduced(england_wales):
    published = {
        "LeeCarter": 29866,
        "CBD": 34698,
        "APC": 24469,
        "RenshawHaberman": 21779,
        "M7": 21406,
        "Plat": 21624,
    }
    for name, aic in published.items():
        fit = getattr(gm, name)(family="binomial").fit(
            england_wales.select(age=(55, 89)), clip_cohorts=3
        )
        assert round(fit.aic - 4.06) == aic


def test_the_italian_annuity_is_reproduced_from_the_raw_files(external):
    files = {
        "deaths": external / "hmd/ITA.Deaths_1x1.txt",
        "rates": external / "hmd/ITA.Mx_1x1.txt",
    }
    italy = gm.read_hmd(**files).select(age=(0, 100), year=(1900, 2017)).pool("sex")
    table = gm.LeeCarter().fit(italy, clip_cohorts=3).forecast(30).table()
    cohort = table.cohort(1943).close(gm.Truncation())
    annuities = [gm.Annuity(), gm.Annuity(term=15), gm.Annuity(defer=15)]
    values = [annuity.value(cohort, age=75, interest=0.015) for annuity in annuities]
    assert_allclose(values, [12.2765, 10.5759, 1.7006], atol=5e-5)


@pytest.mark.parametrize("preset", PRESETS, ids=lambda preset: preset.name)
def test_a_preset_is_only_its_formula(preset, small_men):
    named = preset.fit(small_men, clip_cohorts=2)
    typed = gm.Model(preset.formula, family=preset.family).fit(small_men, clip_cohorts=2)
    pd.testing.assert_series_equal(typed.params, named.params)
    assert typed.forecast(10).table() == named.forecast(10).table()


def test_a_formula_that_is_no_preset_fits_forecasts_and_prices(both):
    fit = gm.Model("deaths ~ cr(age, df=6) + C(year) + C(year):deviation(age) + sex").fit(both)
    forecast = fit.forecast(70)
    women, men = (forecast.table(sex=sex) for sex in ("female", "male"))
    assert_allclose(men.m / women.m, np.exp(fit.params["sex[T.male]"]))
    fitted = both.frame.assign(m=fit.predict(kind="m")).query("sex == 'male'")
    assert_allclose(men.m.loc[:, :2012], fitted.pivot(index="age", columns="year", values="m"))
    values = [
        gm.Annuity().value(t.close(gm.Kannisto()), age=65, year=2013, interest=0.02)
        for t in (men, women)
    ]
    assert 14 < values[0] < values[1] < 20


@pytest.mark.parametrize("case", LCA, ids=lambda case: case["adjust"])
def test_svd_matches_demography(case):
    data = gm.datasets.denmark().select(sex=case["sex"], age=tuple(case["ages"]))
    fit = gm.LeeCarter(method="svd", adjust=case["adjust"]).fit(data)
    assert_matches(fit.age_effect, case["age_effect"], atol=1e-8)
    assert_matches(fit.age_loadings.iloc[:, 0], case["age_loading"], atol=1e-8)
    tolerance = 1e-8 if case["adjust"] == "none" else 1e-3
    assert_matches(fit.period_indexes.iloc[:, 0], case["period_index"], atol=tolerance)
    assert fit.details["variance_explained"] == pytest.approx(case["variance_explained"], abs=1e-8)
    if case["adjust"] == "deaths":
        gap = fit.predict(kind="deaths") - data.frame["deaths"]
        assert_allclose(gap.groupby(data.frame["year"]).sum(), 0, atol=1e-6)


def test_cbd_by_least_squares_is_a_regression_in_each_year(men):
    table = men.table()
    slope, level = np.polyfit(table.ages - 72.0, np.log(table.q / (1 - table.q)), 1)
    assert_allclose(gm.CBD(method="ols").fit(table).period_indexes, np.c_[level, slope])


def test_a_table_of_rates_forecasts_and_says_what_needs_deaths(men):
    from_rates, from_deaths = (gm.LeeCarter(method="svd").fit(each) for each in (men.table(), men))
    for jump_off in ("fitted", "observed"):
        ours, theirs = (
            fit.forecast(5, jump_off=jump_off).table().m for fit in (from_rates, from_deaths)
        )
        assert_allclose(ours, theirs)
    assert "Lee-Carter" in repr(from_rates.summary())
    for name in ("aic", "std_errors"):
        with pytest.raises(gm.ModelError, match="rates alone"):
            getattr(from_rates, name)
    with pytest.raises(gm.ModelError, match="needs deaths"):
        gm.LeeCarter().fit(men.table())


def test_age_groups_an_open_age_and_gaps_in_years_fit_and_forecast():
    frame = gm.datasets.denmark().select(sex="female").frame.query("year not in (1990, 1991)")
    first = frame["age"].where(frame["age"] == 0, (frame["age"] // 5 * 5).clip(lower=1))
    grouped = (
        frame.assign(age=first)
        .groupby(["age", "year"], as_index=False)[["deaths", "exposure"]]
        .sum()
    )
    data = gm.MortalityData(grouped, open_ended=True)
    fit = gm.LeeCarter().fit(data)
    table = fit.forecast(20).table()
    assert table.open_ended
    assert table.m[1990].isna().all()
    assert_allclose(
        table.m.loc[60:64, 2012], fit.predict(pd.DataFrame({"age": [60], "year": 2012}), "m")[0]
    )
    with pytest.raises(gm.ModelError, match="Cohorts are not defined on age groups"):
        gm.APC().fit(data)
