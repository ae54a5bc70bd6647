"""``random(group)``.

The JSON file beside this one has the results of mgcv 1.8, ``s(cohort, bs = "re")`` by REML, on
Danish men aged 55-89.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import glmort as gm

MODEL = gm.Model("deaths ~ age + random(scheme)")


def schemes(seed, count=40, sd=0.3, noise=0.0):
    """Synthetic schemes of very different sizes, and each one's true effect."""
    random = np.random.default_rng(seed)
    scheme, age = np.repeat(np.arange(count), 10), np.tile(np.arange(70, 80), count)
    effects, exposure = random.normal(0, sd, count), np.geomspace(20, 2_000, count)[scheme]
    log_m = -10 + 0.095 * age + effects[scheme]
    deaths = random.poisson(exposure * np.exp(log_m + random.normal(0, noise, len(age))))
    cells = {"scheme": scheme, "age": age, "year": 2020, "deaths": deaths, "exposure": exposure}
    return pd.DataFrame(cells), effects


def assert_matches(fit, expected):
    effects = fit.random_effects()
    assert fit.details.item() == pytest.approx(expected["sd"], rel=1e-4)
    assert_allclose([fit.n_params, fit.deviance], [expected["edf"], expected["deviance"]], 1e-5)
    assert_allclose(fit.params, expected["fixed"] + expected["effects"], atol=1e-5)
    assert_allclose(fit.std_errors, expected["fixed_se"] + expected["effects_se"], rtol=1e-4)
    assert_allclose(effects["estimate"], expected["effects"], atol=1e-5)


def test_a_random_cohort_effect_agrees_with_mgcv(men):
    fixed = "I((age - 70) / 10) + I(((age - 70) / 10)^2) + I((year - 2000) / 10)"
    fit = gm.Model(f"deaths ~ {fixed} + random(cohort)").fit(men)
    assert list(fit.details.index) == ["sd(cohort)"]
    path = Path(__file__).with_name("random_cohort_denmark_male.json")
    assert_matches(fit, json.loads(path.read_text()))


def test_a_random_group_effect_agrees_with_mgcv(external, reference):
    rows = pd.read_csv(external / "records" / "flchain_years.csv").query("sex == 'M'")
    cells = rows.groupby(["age", "flc_group"], as_index=False)[["died", "exposure"]].sum()
    cells = cells.rename(columns={"died": "deaths"}).assign(year=2000)
    fit = gm.Model("deaths ~ I((age - 70) / 10) + random(flc_group)").fit(cells)
    results = json.loads((reference / "random_effects_male.json").read_text())
    assert_matches(fit, results["flchain_group"]["mgcv_REML"])


def test_credibility_is_the_share_of_its_own_experience_that_a_level_keeps():
    frame, _ = schemes(0, sd=0.05, count=200)
    fit = MODEL.fit(frame)
    effects = fit.random_effects().loc["scheme"]
    totals = frame.assign(
        fitted=fit.predict(kind="deaths"), whole=fit.predict(frame.assign(scheme=-1), "deaths")
    )
    totals = totals.groupby("scheme").sum()
    own = totals["fitted"] / (totals["fitted"] + fit.details["sd(scheme)"] ** -2)
    assert_allclose(effects["credibility"], own)
    blend = own * (totals["deaths"] / totals["whole"] - 1)
    assert_allclose(np.expm1(effects["estimate"]), blend, atol=0.003)


@pytest.mark.parametrize("formula", ["random(scheme)", "random(scheme):C(age > 74)"])
def test_a_new_level_has_no_effect_and_the_variance_of_all_levels(formula):
    fit = gm.Model(f"deaths ~ age + {formula}").fit(schemes(1)[0])
    new = pd.DataFrame({"age": [75, 75], "year": 2020, "scheme": [999, 39]})
    band, row = fit.predict_interval(new, "link"), np.array([1, 75])
    fixed = row @ fit.covariance.iloc[:2, :2] @ row
    assert band["estimate"][0] == pytest.approx(row @ fit.params.iloc[:2])
    assert band["std_error"][0] ** 2 == pytest.approx(fixed + fit.details.item() ** 2)
    assert band["std_error"][1] < 0.1
    assert fit.table(scheme=999).q.loc[75].item() == pytest.approx(fit.predict(new)[0])
    later = fit.forecast(1).predict_interval(new.assign(year=2021), "link")
    assert_allclose(later, band, rtol=1e-6)


def test_intervals_cover_fitted_levels_new_levels_and_the_whole():
    # σ counts as known, so it takes many groups: with 40, a new level is covered 93.7% of the time.
    fitted, new, whole, count = [], [], [], 150
    for seed in range(100):
        frame, effects = schemes(seed, count)
        fit, truth = MODEL.fit(frame), -10 + 0.095 * 75
        rows = pd.DataFrame({"age": 75, "scheme": np.arange(2 * count)})
        true = truth + np.r_[effects, np.random.default_rng([seed, 1]).normal(0, 0.3, count)]
        band = fit.predict_interval(rows, "link")
        inside = (band["lower"] < true) & (true < band["upper"])
        fitted.append(inside[:count].mean())
        new.append(inside[count:].mean())
        whole.append(fit.interval().loc["Intercept", "lower":"upper"].searchsorted(-10) == 1)
    assert_allclose([np.mean(fitted), np.mean(new)], 0.95, atol=0.01)
    assert np.mean(whole) == pytest.approx(0.95, abs=0.045)


def test_groups_that_do_not_differ_have_a_deviation_of_zero(tmp_path):
    frame, _ = schemes(2)
    frame["deaths"] = np.round(frame["exposure"] * np.exp(-10 + 0.095 * frame["age"]))
    fit, plain = MODEL.fit(frame), gm.Model("deaths ~ age").fit(frame)
    assert fit.details["sd(scheme)"] == 0
    assert not fit.random_effects().to_numpy().any()
    assert_allclose(fit.predict_interval(), plain.predict_interval(), rtol=1e-6)
    assert fit.aic == pytest.approx(plain.aic)
    fit.save(tmp_path / "fit.glmort")
    assert repr(gm.load(tmp_path / "fit.glmort")) == repr(fit)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(0, 1))
def test_effects_sum_to_zero_and_ignore_the_names_of_the_levels(seed, sd):
    frame, _ = schemes(seed, count=12, sd=sd)
    fit = MODEL.fit(frame)
    renamed = MODEL.fit(frame.assign(scheme=[f"s{99 - each}" for each in frame["scheme"]]))
    assert fit.converged
    assert fit.random_effects()["estimate"].sum() == pytest.approx(0, abs=1e-6)
    assert_allclose(renamed.predict(), fit.predict(), rtol=1e-6)


def test_a_level_without_deaths_is_shrunk_and_is_no_failure():
    frame, _ = schemes(3)
    fit = MODEL.fit(frame.assign(deaths=frame["deaths"].where(frame["scheme"] > 0, 0)))
    assert fit.converged
    assert -1 < fit.params["random(scheme)[0]"] < 0


@pytest.mark.parametrize("family", ["negative_binomial", "quasipoisson"])
def test_scatter_within_groups_is_not_taken_for_a_difference_between_them(family):
    frame, _ = schemes(4, count=150, sd=0.0, noise=0.3 * (family == "negative_binomial"))
    if family == "quasipoisson":
        frame[["deaths", "exposure"]] *= 10
    assert MODEL.fit(frame).details["sd(scheme)"] > 0.06
    assert gm.Model(MODEL.formula, family=family).fit(frame).details["sd(scheme)"] < 0.05


def test_thousands_of_levels_recover_their_deviation():
    frame, _ = schemes(5, count=3_000)
    fit = MODEL.fit(frame)
    assert fit.details["sd(scheme)"] == pytest.approx(0.3, abs=0.012)


def test_the_errors_of_rows_with_many_levels_are_those_of_the_covariance():
    frame, _ = schemes(6, count=300)
    fit = MODEL.fit(frame)
    design = np.c_[np.ones(len(frame)), frame["age"], pd.get_dummies(frame["scheme"], dtype=float)]
    expected = np.sqrt((design @ fit.covariance.to_numpy() * design).sum(axis=1))
    for new in None, frame:
        assert_allclose(fit.predict_interval(new, "link")["std_error"], expected, rtol=1e-7)


def test_a_random_slope_has_a_deviation_of_its_own():
    frame, _ = schemes(7, count=150)
    slopes = np.random.default_rng(0).normal(0, 0.05, 150)[frame["scheme"]]
    frame["exposure"] /= np.exp(slopes * (frame["age"] - 74.5))
    fit = gm.Model("deaths ~ age + random(scheme) + random(scheme):deviation(age)").fit(frame)
    assert list(fit.details.index) == ["sd(scheme)", "sd(scheme:deviation(age))"]
    assert_allclose(fit.details, [0.3, 0.05], rtol=0.15)


def test_the_bootstrap_carries_the_variation_between_groups():
    frame, _ = schemes(8)
    fit = gm.Model("deaths ~ deviation(age) + I(scheme % 2) + random(scheme)").fit(frame)
    spread = fit.bootstrap(500, seed=1).interval()["std_error"]
    assert_allclose(spread, fit.std_errors, rtol=0.15)


def test_selection_keeps_a_real_effect_and_drops_an_absent_one():
    frame = schemes(9)[0].assign(side=np.tile([0, 1, 2, 3, 4, 4, 3, 2, 1, 0], 40))
    model = gm.Model("deaths ~ age + random(scheme) + random(side)")
    assert gm.stepwise(model, frame, criterion="bic").terms == ["age", "random(scheme)"]
    assert gm.drop_one(model.fit(frame))["p_value"]["random(scheme)"] < 1e-6


def test_a_test_of_a_random_effect_uses_the_marginal_likelihood(men):
    fixed = "deaths ~ age + I(age^2) + year"
    plain, fit = gm.Model(fixed).fit(men), gm.Model(f"{fixed} + random(cohort)").fit(men)
    test = gm.likelihood_ratio_test(plain, fit)
    # lme4's Laplace log-likelihood, at its own σ, is -7226.665.
    assert plain.loglik + test.statistic / 2 == pytest.approx(-7226.665, abs=0.002)
    table = gm.drop_one(fit)
    assert table["df"].tolist() == [0, 1, 1, 1, 1]
    assert table["statistic"]["random(cohort)"] == pytest.approx(test.statistic)
    assert (table["p_value"].iloc[1:] < 1e-6).all()


def test_a_covariate_of_the_groups_is_tested_against_their_variation():
    model, p_values = gm.Model("deaths ~ age + I(scheme % 2) + random(scheme)"), []
    for seed in range(100):
        frame, _ = schemes(seed)
        p_values.append(gm.likelihood_ratio_test(MODEL.fit(frame), model.fit(frame)).p_value)
    assert stats.kstest(p_values, "uniform").pvalue > 0.05
    frame["exposure"] /= np.exp(0.5 * (frame["scheme"] % 2))
    assert gm.drop_one(model.fit(frame))["p_value"]["I(scheme % 2)"] < 0.01


def test_individual_rows_take_a_random_effect():
    periods = gm.datasets.simulated_records(4_000, seed=1).person_periods(end="2019-12-31")
    fit = gm.Logistic("died ~ age + random(smoker)").fit(periods)
    fixed = gm.Logistic("died ~ age + C(smoker)").fit(periods).params.iloc[-1]
    assert 0.5 < fit.random_effects()["estimate"].diff().iloc[-1] / fixed < 1


@pytest.mark.parametrize("count", [8, 60])
def test_the_plot_shows_the_levels(count):
    titles = [axes.get_title("left") for axes in MODEL.fit(schemes(0, count)[0]).plot().axes]
    assert any(title.startswith("Random effect of scheme") for title in titles)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("mult(random(scheme), C(year))", "cannot be one side of a product"),
        ("random(scheme):smooth(age)", "two penalised terms"),
        ("random(C(scheme, Sum))", "takes no contrasts"),
        ("random(scheme, age)", "cannot be evaluated"),
    ],
)
def test_what_has_no_meaning_is_refused(term, message):
    with pytest.raises(gm.FormulaError, match=message):
        gm.Model(f"deaths ~ {term}").fit(schemes(0)[0])


def test_what_needs_a_random_effect_or_cannot_take_one_says_so():
    frame, _ = schemes(0)
    with pytest.raises(gm.ModelError, match="has no random effect"):
        gm.Gompertz().fit(frame).random_effects()
    with pytest.raises(gm.ModelError, match="random effect"):
        MODEL.fit(frame).to_statsmodels()


@pytest.mark.parametrize("trend", ["year", "C(year)"])
def test_forecasts_and_scenarios_of_a_new_level_carry_the_variance_of_all_levels(trend):
    years = [schemes(0, 20)[0].assign(year=2015 + at) for at in range(6)]
    cells = pd.concat(years, ignore_index=True)
    cells["deaths"] = np.random.default_rng(1).poisson(cells["deaths"])
    fit = gm.Model(f"deaths ~ age + {trend} + random(scheme)").fit(cells)
    sd, forecast = fit.details.item(), fit.forecast(1)
    row = pd.DataFrame({"age": [75], "year": 2021, "scheme": 999})
    spreads = [forecast.predict_interval(row, "link")["std_error"].item()]
    for source in (fit, fit.bootstrap(20, seed=1)):
        scenarios = source.simulate(400, 1, seed=1)
        new, old = (np.log(scenarios.table(scheme=s).period(2021)[75]).std() for s in (999, 19))
        assert old < sd / 4
        spreads.append(new)
    assert_allclose(spreads, sd, rtol=0.15)
