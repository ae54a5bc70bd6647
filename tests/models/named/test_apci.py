"""APCI, and the smoothed indexes of which it is made."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, null_space

import glmort as gm

SMOOTHED = gm.APCI(smoothing=(7, 9, 7, 7))


def parts(fit):
    slopes = fit.params[fit.params.index.str.contains(":")]
    return fit.age_effect, slopes, fit.period_indexes.iloc[:, 0], fit.cohort_index


@pytest.mark.parametrize(
    ("case", "weights"), [("to_2019", None), ("to_2022", {2020: 0, 2021: 0, 2022: 0.25})]
)
def test_the_smoothed_form_agrees_with_mgcv(case, weights, external, reference):
    expected = json.loads((reference / "apci_uk_male.json").read_text())[case]
    data = gm.read_hmd(*(external / "hmd" / f"GBR.{n}_1x1.txt" for n in ("Deaths", "Exposures")))
    data = data.select(sex="male", age=(20, 100), year=tuple(expected["years"]))
    fit = SMOOTHED.fit(data, weights=weights)
    assert fit.deviance == pytest.approx(expected["deviance"], rel=1e-9)
    assert fit.n_params == pytest.approx(expected["edf"], rel=1e-7)
    for part, name in zip(parts(fit), ("alpha", "beta", "kappa", "gamma"), strict=True):
        assert_allclose(part, expected[name], atol=1e-8)


def test_the_smoothed_form_is_a_plain_penalised_regression_under_its_constraints(small_men):
    weights = {2003: 0, 2011: 0, 2012: 0.25}
    fit, cells = gm.APCI(smoothing=(4, 6, 3, 4)).fit(small_men, weights=weights), small_men.frame
    ages, years, cohorts = (
        pd.get_dummies(each, dtype=float).to_numpy()
        for each in (cells["age"], cells["year"], cells["year"] - cells["age"])
    )
    design = np.c_[ages, ages * (cells[["year"]].to_numpy() - 2005), years, cohorts]
    penalty = block_diag(
        *(
            10.0**power * np.diff(np.eye(size), order) @ np.diff(np.eye(size), order).T
            for size, order, power in ((15, 3, 4), (15, 3, 6), (15, 2, 3), (29, 3, 4))
        )
    )
    polynomials = [null_space(np.vander(np.arange(n), p).T) for n, p in ((15, 2), (29, 3))]
    allowed = block_diag(np.eye(30), *polynomials)
    design, penalty = design @ allowed, allowed.T @ penalty @ allowed
    deaths, exposure = (
        (cells[name] * cells["year"].map(weights).fillna(1)).to_numpy()
        for name in ("deaths", "exposure")
    )
    eta = np.log(cells["deaths"] / cells["exposure"]).to_numpy()
    for _ in range(8):
        expected = exposure * np.exp(eta)
        covariance = np.linalg.inv(design.T * expected @ design + penalty)
        solution = covariance @ design.T @ (expected * eta + deaths - expected)
        eta = design @ solution
    assert_allclose(np.concatenate(parts(fit)), allowed @ solution, atol=1e-8)
    assert_allclose(np.log(fit.table().m).T.to_numpy().ravel(), eta, atol=1e-8)
    assert np.isfinite(fit.forecast(5).table().m).all(axis=None)
    errors = np.sqrt((design @ covariance * design).sum(axis=1))
    assert_allclose(fit.predict_interval(cells, "link")["std_error"], errors, rtol=1e-6)


@pytest.mark.parametrize("model", [gm.APCI(), SMOOTHED])
def test_the_indexes_have_no_trend_and_are_projected_without_one(men, model):
    fit = model.fit(men, clip_cohorts=3)
    _, slopes, period, cohort = parts(fit)
    for index, powers in (period, 2), (cohort, 3):
        times = np.vander(np.linspace(-1, 1, len(index)), powers)
        assert_allclose(index @ times, 0, atol=1e-8)
    forecast = fit.forecast(300)
    assert_allclose(forecast.period_indexes.loc[2013:], period.iloc[-1])
    log_m = np.log(forecast.table().m)
    assert_allclose(log_m[2312] - log_m[2311], slopes, atol=1e-9)


def test_any_formula_of_that_structure_has_no_drift_unless_it_is_asked_for(men):
    fit = gm.Model("deaths ~ C(age) + C(age):year + C(year) + C(cohort)").fit(men, clip_cohorts=3)
    preset, period = gm.APCI().fit(men, clip_cohorts=3), fit.period_indexes.iloc[:, 0]
    assert_allclose(fit.forecast(30).table().m, preset.forecast(30).table().m, rtol=1e-5)
    given = fit.forecast(30, period=gm.RandomWalk(), cohort=gm.Arima(1, 1, 0))
    assert given.drift.item() == pytest.approx(period.diff().mean())
    assert "=False" not in repr(given)
    assert fit.forecast(5, period=gm.RandomWalk(drift=None, lookback=20)).drift.item() == 0


@pytest.mark.parametrize(
    "terms",
    ["C(age) + C(year)", "age + year + C(year)", "C(age):sex + C(age):year + C(year):sex"],
)
def test_other_formulas_keep_their_drift(both, terms):
    fit = gm.Model(f"deaths ~ {terms}").fit(both)
    for options in {}, {"period": gm.RandomWalk(drift=None)}:
        assert_allclose(fit.forecast(5, **options).drift, fit.period_indexes.diff().mean())


def test_scenarios_have_no_drift_either(men):
    fit = gm.APCI().fit(men, clip_cohorts=3)
    for source in fit, fit.bootstrap(10, seed=1):
        assert "drift=False" in repr(source.simulate(10, 5, seed=1))


def test_a_smoothed_index_is_still_projected_and_says_that_its_steps_are_small(men):
    formula = "deaths ~ C(age) + smooth(C(year), order=2) + smooth(C(cohort), order=3)"
    fit = gm.Model(formula).fit(men)
    forecast = fit.forecast(20)
    assert fit.n_params < 0.7 * gm.APC().fit(men).n_params
    assert forecast.drift.item() == pytest.approx(fit.period_indexes.diff().mean().item())
    assert "understate the risk" in " ".join(repr(forecast).split())
    assert np.isfinite(forecast.table().m).all(axis=None)


def test_the_smooth_of_a_factor_is_whittakers_graduation(men):
    frame = men.frame[men.frame["age"] != 60]
    by_level, by_value = (
        gm.Model(f"deaths ~ smooth({variable}) + year").fit(frame)
        for variable in ("C(age)", "age, method='whittaker'")
    )
    assert by_level.n_params == pytest.approx(by_value.n_params, abs=1e-3)
    assert_allclose(by_level.predict_interval(men), by_value.predict_interval(men), rtol=1e-5)


def test_weights_by_year_are_those_of_the_rows(small_men):
    by_row = small_men.frame["year"].map({2000: 0.5, 2001: 0}).fillna(1)
    expected = gm.APCI().fit(small_men, weights=by_row).params
    for weights in {2000: 0.5, 2001: 0}, pd.Series([0.5, 0], pd.Index([2000, 2001], name="year")):
        assert_allclose(gm.APCI().fit(small_men, weights=weights).params, expected)
    with pytest.raises(gm.OptionError, match="2020, and the data's years run from 1998 to 2012"):
        gm.APCI().fit(small_men, weights={2020: 0})
    with pytest.raises(gm.DataError, match="negative"):
        gm.APCI().fit(small_men, weights={2000: -1})


@pytest.mark.parametrize(
    "smoothing", [7, (7, 9, 7), (1e7, 1e9, 1e7, 1e7), "7977", (7, 9, 7, np.nan)]
)
def test_smoothing_is_four_powers_of_ten(smoothing):
    with pytest.raises(gm.OptionError, match="four powers of ten"):
        gm.APCI(smoothing=smoothing)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("smooth(C(sex))", "whole numbers"),
        ("smooth(C(year), k=5)", "smoothed alone"),
        ("smooth(C(year), age)", "smoothed alone"),
        ("smooth(C(year), order=15)", "too few for differences"),
        ("smooth(C(year)):smooth(age)", "two smooths"),
    ],
)
def test_a_factor_that_cannot_be_smoothed_is_refused(small, term, message):
    with pytest.raises(gm.FormulaError, match=message):
        gm.Model(f"deaths ~ {term}").fit(small)
