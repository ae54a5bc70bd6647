"""The bootstrap and the delta method."""

from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.special import xlogy

import glmort as gm
from glmort.models import state_of
from glmort.models.results.bootstrap import OneFit, _Task
from glmort.models.results.draws import deaths_with_residuals
from glmort.solver.families import family_named


@pytest.fixture(scope="module")
def fit(small_men):
    return gm.LeeCarter().fit(small_men)


@pytest.mark.parametrize("method", ["semiparametric", "residual"])
@pytest.mark.parametrize(
    "model", [gm.LeeCarter(), gm.LeeCarter(terms=2), gm.M7(), gm.LiLee(), gm.Makeham()]
)
def test_fast_replicates_equal_full_refits(both, model, method):
    data = both if model.name == "Li-Lee" else both.select(sex="male")
    if model.family == "binomial":
        initial = data.frame.assign(exposure=lambda f: f["exposure"] + f["deaths"] / 2)
        data = gm.MortalityData(initial, exposure_type="initial")
    original = model.fit(data)
    replicates, task = (
        original.bootstrap(3, seed=4, method=method),
        _Task(OneFit(state_of(original), None), method, 4),
    )
    for number in range(3):
        drawn = gm.MortalityData(
            data.frame.assign(deaths=task.deaths(number)), exposure_type=data.exposure_type
        )
        gap = replicates[number].params - model.fit(drawn).params
        assert (gap.abs() <= 1e-5 * original.std_errors + 1e-13).all()


def test_fast_replicates_of_a_positive_makeham_constant_equal_full_refits():
    data = gm.datasets.denmark().select(sex="male", age=(20, 90), year=(2010, 2012))
    original = gm.Makeham().fit(data)
    task = _Task(OneFit(state_of(original), None), "semiparametric", 4)
    estimate = task.refits[0][0]._shortcut(state_of(original).problem, task.deaths(0))
    fast = original._with(replace(state_of(original), estimate=estimate))
    full = gm.Makeham().fit(data.frame.assign(deaths=task.deaths(0)))
    assert full.params["constant"] > 0
    assert ((fast.params - full.params).abs() <= 1e-5 * original.std_errors).all()


@pytest.mark.parametrize("family", ["quasipoisson", "quasibinomial"])
def test_a_quasi_family_is_bootstrapped_with_its_dispersion(small_men, family):
    fit = gm.Gompertz(family=family).fit(small_men)
    assert fit.dispersion > 4
    errors = fit.bootstrap(400, seed=1).interval()["std_error"]
    assert_allclose(errors, fit.std_errors, rtol=3 / np.sqrt(2 * 400))


def test_bootstrap_and_delta_method_agree_on_a_large_population(men):
    frame = men.frame.assign(
        deaths=lambda f: 20 * f["deaths"], exposure=lambda f: 20 * f["exposure"]
    )
    fit = gm.LeeCarter().fit(frame)
    bootstrap, noise = fit.bootstrap(400, seed=1), 1 / np.sqrt(2 * 400)
    logs = np.log((bootstrap.interval()["std_error"] / fit.std_errors).drop("Intercept"))
    assert abs(logs.mean()) < noise

    def annuity(each):
        return gm.Annuity(term=20).value(
            each.forecast(20).table(), age=65, year=2013, interest=0.02
        )

    resampled, linearised = bootstrap.interval(of=annuity), fit.delta(annuity)
    assert resampled["estimate"] == linearised["estimate"] == annuity(fit)
    assert resampled["std_error"] == pytest.approx(linearised["std_error"], rel=3 * noise)


def test_delta_of_a_prediction_is_its_standard_error(fit):
    new = pd.DataFrame({"age": [65, 79], "year": [2000, 2012]}, index=["young", "old"])
    ours = fit.delta(lambda each: each.predict(new, kind="link"), level=0.9)
    pd.testing.assert_frame_equal(ours, fit.predict_interval(new, "link", level=0.9), rtol=1e-6)
    with pytest.raises(gm.OptionError, match="number"):
        fit.delta(lambda each: each.table())


def test_the_residual_bootstrap_carries_overdispersion(men):
    fit = gm.Gompertz().fit(men)
    errors = fit.bootstrap(300, seed=0, method="residual").interval()["std_error"]
    assert_allclose(errors, fit.std_errors * np.sqrt(fit.dispersion), rtol=0.15)


@given(st.floats(0.5, 5_000), st.floats(-0.9, 4), st.booleans())
def test_drawn_deaths_have_the_residual_asked_for(expected, residual, binomial):
    trials = np.array([30 * expected])
    family = family_named("binomial" if binomial else "poisson")
    (deaths,) = deaths_with_residuals(family, np.array([expected]), np.array([residual]), trials)
    rest = expected - deaths
    if binomial:
        rest = (trials[0] - deaths) * np.log1p(rest / (trials[0] - expected))
    deviance = 2 * (xlogy(deaths, deaths / expected) + rest)
    assert np.sign(deaths - expected) * np.sqrt(abs(deviance)) == pytest.approx(residual, abs=1e-5)


def test_a_seed_fixes_the_result_whatever_the_workers(fit):
    alone = fit.bootstrap(120, seed=3).params
    assert fit.bootstrap(120, seed=3, n_jobs=2).params.equals(alone)
    assert fit.bootstrap(60, seed=3).params.equals(alone[:60])
    assert not fit.bootstrap(120, seed=4).params.equals(alone)


def test_the_bootstrap_runs_on_a_dask_cluster(fit):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        with distributed.get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
            remote = fit.bootstrap(120, seed=3)
        assert stream.data
    assert remote.params.equals(fit.bootstrap(120, seed=3).params)


def test_failed_refits_are_counted_and_left_out(small_men):
    frame = small_men.frame
    frame.loc[(frame["age"] == 79) & (frame["year"] == 1998), "deaths"] = 1
    with pytest.warns(gm.ConvergenceWarning, match="of 40 bootstrap refits did not converge"):
        bootstrap = gm.APC().fit(frame).bootstrap(40, seed=0)
    assert 5 < bootstrap.n_failed == 40 - len(bootstrap.params)
    assert bootstrap.params["C(cohort)[1919]"].min() > -10


def test_bootstrap_scenarios_add_parameter_uncertainty(fit):
    still = {"period": gm.RandomWalk(volatility=0), "seed": 1}
    plain, resampled = (each.simulate(60, 10, **still) for each in (fit, fit.bootstrap(60, seed=1)))
    assert plain.period(2022)[70].std() < 1e-15
    assert resampled.period(2022)[70].std() > 1e-4


@pytest.mark.parametrize(
    "model",
    [
        gm.LeeCarter(terms=2),
        gm.LeeCarter(terms=2, method="svd"),
        gm.Model("deaths ~ C(age) + C(year) + mult(C(age), C(year))"),
    ],
)
def test_a_loading_with_rival_extremes_keeps_its_sign_in_refits(both, model):
    original = model.fit(both.select(sex="female"))
    replicates, own = original.bootstrap(100, seed=1), original.age_loadings.iloc[:, -1]
    loadings = np.array([replicates[i].age_loadings.iloc[:, -1] for i in range(100)])
    assert (loadings.max(axis=1) < -loadings.min(axis=1)).any()
    assert (loadings @ own > 0.5).all()
    spread = replicates.params.std()[original.std_errors > 0] / original.std_errors
    # Deaths drawn around the observed ones move a second product more than the model's own do.
    assert spread.dropna().between(0.5, 2).all()


def test_a_replicate_that_was_turned_has_the_rates_and_errors_of_its_full_refit(both):
    data, model = both.select(sex="female"), gm.LeeCarter(terms=2)
    original = model.fit(data)
    replicates = original.bootstrap(40, seed=1)
    seconds = (replicates[i].age_loadings.iloc[:, 1] for i in range(40))
    number = next(i for i, each in enumerate(seconds) if each.max() < -each.min())
    deaths = _Task(OneFit(state_of(original), None), "semiparametric", 1).deaths(number)
    turned, full = replicates[number], model.fit(data.frame.assign(deaths=deaths))
    assert_allclose(turned.predict(), full.predict(), rtol=1e-6)
    assert_allclose(turned.std_errors, full.std_errors, rtol=1e-4, atol=1e-12)
