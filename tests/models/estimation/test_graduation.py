"""Penalised smooths, against mgcv and a plain calculation; and the parametric laws."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import glmort as gm

# mgcv is given glmort's knots: cubic B-splines, evenly spaced, with the data's range inside.
MGCV = """
library(mgcv)
cells <- read.csv(file("stdin"))
even <- function(x, k) min(x) + diff(range(x)) * (-3:k) / (k - 3)
fit <- gam(deaths ~ %s + offset(log(exposure)), poisson, cells, method = "REML", knots = list(%s),
           control = gam.control(newton = list(conv.tol = 1e-10)))
link <- predict(fit, se.fit = TRUE)
cat(sprintf("[%%.10g, [%%s], [%%s]]", sum(fit$edf), toString(fitted(fit)), toString(link$se.fit)))
"""


@pytest.mark.parametrize(
    ("ours", "theirs", "knots"),
    [
        ("smooth(age)", "s(age, bs='ps', k=20)", "age = even(cells$age, 20)"),
        (
            "smooth(age, year, k=(8, 6))",
            "te(age, year, bs='ps', k=c(8, 6), np=FALSE)",
            "age = even(cells$age, 8), year = even(cells$year, 6)",
        ),
    ],
)
def test_p_splines_agree_with_mgcv(ours, theirs, knots):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(mgcv)"], capture_output=True).returncode
    ):
        pytest.skip("R with mgcv is not installed")
    frame = gm.datasets.denmark().select(sex="male", age=(10, 60), year=(1990, 2012)).frame
    run = subprocess.run(
        ["Rscript", "-e", MGCV % (theirs, knots)],
        input=frame.to_csv(),
        capture_output=True,
        text=True,
        check=True,
    )
    freedom, deaths, errors = json.loads(run.stdout)
    fit = gm.Model(ours).fit(frame)
    assert fit.n_params == pytest.approx(freedom, abs=1e-3)
    assert_allclose(fit.predict(kind="deaths"), deaths, rtol=1e-5)
    assert_allclose(fit.predict_interval(kind="link")["std_error"], errors, rtol=1e-4)


def test_whittaker_henderson_in_two_dimensions_solves_its_penalised_equations(small_men):
    fit = gm.Model('smooth(age, year, method="whittaker", penalty=(300, 5000), order=(3, 2))').fit(
        small_men
    )
    frame = small_men.frame.assign(
        eta=fit.predict(kind="link"), mean=fit.predict(kind="deaths")
    ).sort_values(["age", "year"])
    by_age, by_year = (np.diff(np.eye(15), order, axis=0) for order in (3, 2))
    penalty = 300 * np.kron(by_age.T @ by_age, np.eye(15)) + 5000 * np.kron(
        np.eye(15), by_year.T @ by_year
    )
    assert_allclose(frame["deaths"] - frame["mean"], penalty @ frame["eta"].to_numpy(), atol=1e-6)
    information = np.diag(frame["mean"])
    assert fit.n_params == pytest.approx(
        np.trace(np.linalg.solve(information + penalty, information))
    )
    assert fit.aic == pytest.approx(2 * fit.n_params - 2 * fit.loglik)


@pytest.mark.parametrize("method", ["pspline", "whittaker"])
def test_a_stiff_smooth_is_gompertz_and_a_smooth_in_year_goes_straight_on(men, method):
    stiff = gm.Model(f'smooth(age, method="{method}", penalty=1e13)').fit(men)
    assert_allclose(stiff.predict(), gm.Gompertz().fit(men).predict(), rtol=1e-4)
    assert stiff.n_params == pytest.approx(2, abs=1e-3)
    table = gm.Model(f'age + smooth(year, method="{method}")').fit(men).forecast(10).table()
    assert_allclose(np.diff(np.log(table.m.loc[70, 2012:]), 2), 0, atol=1e-12)


def test_a_smooth_bridges_ages_without_deaths_or_without_data(men):
    frame = men.frame.query("age not in (60, 61)")
    frame.loc[frame["age"] == 70, ["deaths", "exposure"]] = [0, 1]
    table = gm.Model('smooth(age, method="whittaker")').fit(frame).table()
    assert table.m[2000].is_monotonic_increasing


def test_published_survival_under_each_law():
    gompertz = {"theta": 1.921184e-4, "alpha": np.log(1.078316)}
    tables = [
        gm.Gompertz.table(**gompertz),
        gm.Makeham.table(**gompertz, constant=0.01),
        gm.Weibull.table(shape=0.1921184, scale=1),
    ]
    # Matoussi, Risques viagers (2018).
    assert_allclose([t.survival(60) for t in tables], [0.9817687, 0.9719999, 0.9930399], atol=5e-8)


@pytest.mark.parametrize(
    ("law", "tolerance"), [(gm.Gompertz, 1e-10), (gm.Makeham, 1e-10), (gm.Weibull, 2e-3)]
)
def test_fitted_parameters_rebuild_the_fitted_table(law, tolerance):
    fit = law().fit(gm.datasets.denmark().select(sex="male", age=(30, 95), year=2012))
    assert_allclose(law.table(**fit.details).m.loc[30:95], fit.table().m[2012], rtol=tolerance)


def test_makeham_is_the_optimum_of_a_general_optimiser_with_its_errors():
    frame = gm.datasets.denmark().select(sex="female", age=(20, 95), year=2012).frame
    age, deaths, exposure = (frame[name].to_numpy() for name in ("age", "deaths", "exposure"))
    fit = gm.Makeham().fit(frame)

    def loss(values):
        rate = np.exp(values[0] + values[1] * age) + np.exp(values[2])
        return np.sum(exposure * rate - deaths * np.log(rate))

    best = minimize(
        loss, [-11, 0.1, -9], method="Nelder-Mead", options={"xatol": 1e-9, "maxiter": 5000}
    ).x
    assert_allclose(fit.params, [best[0], best[1], np.exp(best[2])], rtol=1e-5)
    senescent = np.exp(best[0] + best[1] * age)
    jacobian, rate = (
        np.c_[senescent, senescent * age, np.ones(len(age))],
        senescent + np.exp(best[2]),
    )
    covariance = np.linalg.inv(jacobian.T * (exposure / rate) @ jacobian)
    assert_allclose(fit.covariance, covariance, rtol=1e-4)
    errors = np.sqrt(np.einsum("ij,jk,ik->i", jacobian, covariance, jacobian))
    assert_allclose(fit.predict_interval(kind="m")["std_error"], errors, rtol=1e-4)
    assert fit.n_params == 3


def test_makehams_constant_is_never_negative():
    ages = np.arange(40, 90)
    frame = pd.DataFrame(
        {
            "age": ages,
            "year": 2000,
            "exposure": 1e5,
            "deaths": 1e5 * (np.exp(-9 + 0.08 * ages) - 1e-3),
        }
    )
    assert gm.Makeham().fit(frame).details["constant"] == 0
