"""Overdispersed deaths: the negative binomial family, and the smoothing of quasi families.

The JSON file beside this one has R's results on Danish men aged 55-89: MASS 7.3 `glm.nb`; for
Lee-Carter, gnm 1.1-2 alternated with `theta.ml`; and for the P-spline, mgcv 1.8 `nb()` by REML.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import glmort as gm
from glmort.solver.families import family_named

NB = "negative_binomial"
FORMULAS = {
    "age_period": "deaths ~ C(age) + C(year)",
    "apc": "deaths ~ C(age) + C(year) + C(cohort)",
    "parametric": "deaths ~ I(age - 72) + I((age - 72)^2) + I(year - 2000)",
    "lee_carter": "deaths ~ C(age) + mult(C(age), C(year))",
    "pspline_reml": "deaths ~ smooth(age, k=10) + year",
}


def synthetic(seed, theta=50.0, exposure=2e4, constant=0.0):
    """Gompertz's law with a trend, and gamma noise on each cell's rate."""
    random = np.random.default_rng(seed)
    age, year = (each.ravel() for each in np.meshgrid(np.arange(50, 90), np.arange(2000, 2010)))
    m = constant + np.exp(-10 + 0.095 * age - 0.02 * (year - 2000))
    deaths = random.poisson(exposure * m * random.gamma(theta, 1 / theta, len(m)))
    return pd.DataFrame({"age": age, "year": year, "deaths": deaths, "exposure": exposure}), m


def loglik(deaths, expected, theta):
    return stats.nbinom.logpmf(deaths, theta, theta / (theta + expected)).sum()


def assert_matches(results, case, data):
    fit, expected = gm.Model(FORMULAS[case], family=NB).fit(data), results[case]
    band = fit.predict_interval(pd.DataFrame(results["probe"]), "link")
    assert fit.converged
    assert fit.loglik == pytest.approx(expected["loglik"], rel=1e-8)
    assert fit.details["theta"] == pytest.approx(expected["theta"], rel=1e-4)
    assert fit.n_params == pytest.approx(expected.get("rank", expected.get("edf")) + 1, abs=1e-3)
    assert_allclose(band["estimate"], expected["log_m"], atol=1e-6)
    if "se_log_m" in expected:
        assert_allclose(band["std_error"], expected["se_log_m"], rtol=1e-5)


@pytest.mark.parametrize("case", FORMULAS)
def test_denmark_agrees_with_r(case, men):
    path = Path(__file__).with_name("negative_binomial_denmark_male.json")
    assert_matches(json.loads(path.read_text()), case, men)


@pytest.mark.parametrize("case", FORMULAS)
def test_england_and_wales_agrees_with_r(case, england_wales, reference):
    results = json.loads((reference / "negative_binomial_ew_male.json").read_text())
    assert_matches(results, case, england_wales.select(age=(55, 89)))


@given(st.floats(0.2, 500), st.floats(0.5, 1e4), st.integers(0, 1000))
def test_theta_maximises_the_likelihood_of_scipy(theta, mean, seed):
    random = np.random.default_rng(seed)
    deaths = random.poisson(mean * random.gamma(theta, 1 / theta, 200)).astype(float)
    likelihood = family_named(NB).likelihood(deaths, np.ones(200))
    best = likelihood.best_variance(np.full(200, np.log(mean)))["theta"]
    assert np.isinf(best) == (np.sum((deaths - mean) ** 2 - deaths) <= 0)
    if np.isfinite(best):
        near = [loglik(deaths, mean, best * factor) for factor in (0.95, 1, 1.05)]
        assert np.argmax(near) == 1


def test_without_overdispersion_the_fit_is_poissons(tmp_path):
    frame, m = synthetic(0)
    frame["deaths"] = np.round(frame["exposure"] * m)
    plain, fit = (gm.Model("deaths ~ age + year", family=f).fit(frame) for f in ("poisson", NB))
    assert fit.details["theta"] == np.inf
    assert fit.aic == pytest.approx(plain.aic + 2)
    assert_allclose(fit.interval(), plain.interval())
    assert gm.likelihood_ratio_test(plain, fit).p_value == pytest.approx(1, abs=1e-4)
    fit.save(tmp_path / "fit.glmort")
    assert repr(gm.load(tmp_path / "fit.glmort")) == repr(fit)


def test_the_test_against_poisson_halves_the_tail(men):
    plain, fit = gm.APC().fit(men), gm.APC(family=NB).fit(men)
    test = gm.likelihood_ratio_test(plain, fit)
    assert test.statistic == pytest.approx(2 * (6437.49285827 - 6432.19224759))
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)
    assert "larger fit is negative binomial" in repr(test)


def test_intervals_cover_where_poissons_do_not():
    covered = {"poisson": [], NB: []}
    for seed in range(200):
        frame, m = synthetic(seed)
        for family, hits in covered.items():
            band = (
                gm.Model("deaths ~ age + year", family=family).fit(frame).predict_interval(kind="m")
            )
            hits.append(np.mean((band["lower"] < m) & (m < band["upper"])))
    assert np.mean(covered[NB]) == pytest.approx(0.95, abs=0.025)
    assert np.mean(covered["poisson"]) < 0.6


def test_a_weight_of_two_is_a_row_given_twice():
    frame, _ = synthetic(1)
    weights, model = 1 + (frame["age"] > 70), gm.Model("deaths ~ age", family=NB)
    twice = pd.concat([frame.assign(copy=0), frame[weights == 2].assign(copy=1)])
    weighted, repeated = model.fit(frame, weights=weights.to_numpy()), model.fit(twice)
    assert weighted.loglik == pytest.approx(repeated.loglik)
    assert_allclose(weighted.details, repeated.details)
    assert_allclose(weighted.interval(), repeated.interval())


def test_makehams_constant_and_theta_are_a_joint_optimum():
    frame, _ = synthetic(2, constant=0.01)
    fit = gm.Makeham(family=NB).fit(frame)

    def misfit(at):
        m = at[2] / 100 + np.exp(at[0] + at[1] / 10 * (frame["age"] - 70))
        return -loglik(frame["deaths"], frame["exposure"] * m, np.exp(at[3]))

    best = optimize.minimize(misfit, [-3.4, 1, 1, 4], method="Nelder-Mead", tol=1e-8)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert fit.details["constant"] == pytest.approx(best.x[2] / 100, rel=1e-4)
    assert fit.details["negative_binomial_theta"] == pytest.approx(np.exp(best.x[3]), rel=1e-4)
    assert fit.bootstrap(5, seed=1).n_failed == 0


def test_another_estimator_gets_the_theta_of_its_rates(men):
    fit = gm.LeeCarter(method="svd", family=NB).fit(men)
    expected, theta = fit.predict(kind="deaths"), fit.details["theta"]
    near = [loglik(men.frame["deaths"], expected, theta * each) for each in (0.95, 1, 1.05)]
    assert (np.argmax(near), fit.n_params) == (1, 108)
    assert fit.loglik == pytest.approx(near[1])


def test_li_lee_keeps_its_two_stages(small):
    fit = gm.LiLee(family=NB).fit(small.frame.assign(deaths=lambda f: f["deaths"] * 3))
    assert np.isfinite(fit.details["theta"])
    assert_allclose(
        fit.period_indexes.iloc[:, 0], gm.LiLee().fit(small).period_indexes.iloc[:, 0], atol=0.05
    )


def test_a_level_without_deaths_is_still_reported():
    frame, _ = synthetic(3)
    frame.loc[frame["age"] == 50, "deaths"] = 0
    with pytest.warns(gm.ConvergenceWarning, match=r"no deaths at C\(age\)\[50\]"):
        fit = gm.Model("deaths ~ C(age) + year", family=NB).fit(frame)
    assert 30 < fit.details["theta"] < 90


@pytest.mark.parametrize("method", ["semiparametric", "residual"])
def test_the_bootstrap_has_the_spread_of_the_standard_errors(method):
    fit = gm.Model("deaths ~ age", family=NB).fit(synthetic(4, theta=3, exposure=500)[0])
    spread = fit.bootstrap(600, seed=1, method=method).interval()["std_error"]
    assert_allclose(spread, fit.std_errors, rtol=0.1)


def test_statsmodels_agrees_at_the_same_theta():
    fit = gm.Model("deaths ~ age + C(year)", family=NB).fit(synthetic(5)[0])
    twin = fit.to_statsmodels()
    assert_allclose([twin.llf, twin.deviance], [fit.loglik, fit.deviance])
    assert twin.bse["age"] == pytest.approx(fit.std_errors["age"])
    assert_allclose(twin.resid_pearson, fit.residuals("pearson"), atol=1e-6)


def test_the_tests_allow_for_the_overdispersion():
    model = gm.Model("deaths ~ age + year", family=NB)
    fit = model.fit(synthetic(6)[0])
    tests = fit.diagnose(simulations=99, seed=1).tests
    assert not tests["rejected"].any()
    assert tests["verdict"]["pearson"] == "holds by construction"
    assert fit.diagnose(synthetic(7, theta=10)[0], simulations=99).tests["rejected"]["pearson"]


def test_selection_estimates_theta_for_each_candidate():
    frame = synthetic(8)[0].assign(noise=np.random.default_rng(0).normal(size=400))
    model = gm.Model("deaths ~ age + year + noise", family=NB)
    assert gm.stepwise(model, frame, criterion="bic").terms == ["age", "year"]
    without = gm.Model("deaths ~ age + noise", family=NB).fit(frame)
    assert gm.drop_one(model.fit(frame))["aic"]["year"] == pytest.approx(without.aic)


def test_only_a_high_dispersion_is_displayed(men):
    assert "dispersion" not in repr(gm.APC().fit(men))
    assert "dispersion" not in repr(gm.Gompertz(family=NB).fit(men))
    shown = repr(gm.Gompertz().fit(men))
    assert "dispersion" in shown
    assert "negative_binomial" in shown


def test_a_quasi_family_does_not_follow_the_noise():
    spent = {"poisson": [], "quasipoisson": [], "quasibinomial": []}
    for seed in range(5):
        frame, _ = synthetic(seed, exposure=1e5)
        for family, counts in spent.items():
            counts.append(
                gm.Model("deaths ~ smooth(age) + year", family=family).fit(frame).n_params
            )
    assert min(spent["poisson"]) > 15
    assert np.mean(spent["quasipoisson"]) < 7
    assert np.mean(spent["quasibinomial"]) < 9


def test_a_quasi_smooth_does_not_depend_on_the_unit_of_the_weights(men):
    model = gm.Model("deaths ~ smooth(age) + year", family="quasipoisson")
    fit, scaled = model.fit(men), model.fit(men, weights=np.full(len(men.frame), 1e3))
    assert scaled.n_params == pytest.approx(fit.n_params, abs=1e-3)
    assert_allclose(scaled.predict_interval(), fit.predict_interval(), rtol=1e-4)
