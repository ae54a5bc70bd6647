"""An ensemble is a model, whose rates are the weighted geometric mean of its members'."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import glmort as gm

OPTIONS = {"period": gm.RandomWalk(lookback=10, exclude=[2005]), "jump_off": "smoothed"}


@pytest.fixture(scope="module")
def fit(small_men):
    models = {"LC": gm.LeeCarter(), "M6": gm.M6(), "line": "deaths ~ age + year"}
    return gm.Ensemble(models, [2, 1, 1], clip_cohorts=2, **OPTIONS).fit(small_men)


def member_forecasts(fit, horizon):
    return [
        each.forecast(horizon, **({"jump_off": "smoothed"} if name == "line" else OPTIONS))
        for name, each in fit.fits.items()
    ]


@settings(max_examples=10)
@given(st.floats(0.01, 100), st.floats(0.01, 100))
def test_fitted_log_rates_are_the_weighted_mean_of_the_members(small_men, first, second):
    models, share = [gm.APC(), gm.CBD()], first / (first + second)
    apc, cbd = (model.fit(small_men).predict(kind="m") for model in models)
    fit = gm.Ensemble(models, {"CBD": second, "APC": first}).fit(small_men)
    assert_allclose(fit.predict(kind="m"), apc**share * cbd ** (1 - share))
    assert_allclose(fit.predict(small_men), fit.predict())
    assert_allclose(fit.table().q.unstack(), fit.predict())


def test_the_forecast_is_the_mean_of_those_made_with_the_ensembles_options(fit):
    logs = [np.log(each.table().m[2020]) for each in member_forecasts(fit, 8)]
    assert_allclose(np.log(fit.forecast(8).table().m[2020]), np.average(logs, 0, [2, 1, 1]))
    other = fit.forecast(8, jump_off="fitted", period=None)
    assert "fitted" in repr(other) and "lookback=10" in repr(other)


def test_intervals_are_those_of_the_pooled_scenarios(fit):
    forecast = fit.forecast(15)
    exact = forecast.interval(0.8, age=72).loc[72, 2027]
    drawn = forecast.simulate(40_000, seed=1).interval(0.8, kind="q", age=72).loc[72, 2027]
    assert_allclose(drawn[["lower", "upper"]], exact[["lower", "upper"]], rtol=0.005)
    assert drawn["std_error"] == pytest.approx(exact["std_error"], rel=0.03)
    row = forecast.predict_interval(pd.DataFrame({"age": [72], "year": [2027]}), level=0.8).iloc[0]
    assert_allclose(row.drop("std_error"), exact.drop("std_error"), rtol=1e-4)


def test_an_ensemble_of_one_is_that_model_under_its_options(small_men):
    own = gm.Ensemble([gm.M6()], **OPTIONS).fit(small_men).forecast(10)
    plain = gm.M6().fit(small_men).forecast(10, **OPTIONS)
    assert_allclose(own.table().q, plain.table().q)
    assert_allclose(own.table(age=(65, 100)).q, plain.table(age=(65, 100)).q)
    assert_allclose(own.interval(), plain.interval(kind="q"))


def test_above_the_ages_of_a_members_formula_the_mean_follows_kannisto(fit):
    forecast = fit.forecast(10)
    closed = forecast.table().close(gm.Kannisto()).q
    assert_allclose(forecast.table(age=(70, 110), year=2020).q, closed.loc[70:110, [2020]])


def test_a_member_on_the_last_years_leaves_the_earlier_ones_to_the_others(small_men):
    recent = gm.Ensemble([gm.APC()], last_years=8)
    fit = gm.Ensemble({"all": gm.CBD(), "recent": recent}).fit(small_men)
    assert fit.fits["recent"].data.years.tolist() == list(range(2005, 2013))
    past = fit.fits["all"].table().q[2000]
    assert_allclose(fit.table().q[2000], past)
    assert_allclose(fit.simulate(4, 3, seed=1).period(2000), np.tile(past, (4, 1)))


def test_a_member_that_fails_or_is_weak_is_dropped_with_a_note(men):
    models = {"RH": gm.RenshawHaberman(), "absent": "deaths ~ absent", "LC": gm.LeeCarter()}
    with pytest.warns(gm.ModelWarning, match="is dropped from the ensemble"):
        fit = gm.Ensemble(models, clip_cohorts=3).fit(men)
    assert fit.weights.to_dict() == {"LC": 1}
    assert "weakly identified" in fit.notes[0] and "'absent'" in fit.notes[1]
    with pytest.raises(gm.ModelError, match=r"No member.*'absent'"):
        gm.Ensemble(["deaths ~ absent"]).fit(men)


def test_in_a_replicate_every_member_is_refitted_to_the_same_deaths(small_men):
    models = {"one": gm.APC(), "other": gm.Ensemble(["deaths ~ C(year) + age"], last_years=5)}
    bootstrap = gm.Ensemble(models).fit(small_men).bootstrap(5, seed=1)
    years = small_men.frame.year
    # Both members reproduce each year's deaths.
    one, other = (
        each.predict(kind="deaths").groupby(years).sum() for each in bootstrap[2].fits.values()
    )
    assert_allclose(one.loc[2008:], other, rtol=1e-6)
    assert not np.allclose(one, small_men.frame.groupby("year").deaths.sum())
    assert bootstrap.params.shape[1] == len(bootstrap.interval())
    assert len(bootstrap.simulate(7, 5, seed=1)) == 7


def test_a_saved_or_pickled_ensemble_keeps_its_members_options_and_results(small_men, tmp_path):
    target = gm.LifeExpectancyTarget(19, age=65, year=2020, closure=gm.Kannisto(fit_ages=(70, 79)))
    inner = gm.Ensemble([gm.APC()], last_years=10, cohort=gm.Arima(1, 1, 0, exclude=(1945, None)))
    model = gm.Ensemble({"a": inner, "b": gm.CBD()}, [1, 3], target=target, **OPTIONS)
    fit = model.fit(small_men, weights=1 + small_men.frame.age % 2, clip_cohorts=1)
    fit.save(tmp_path / "fit")
    for again in (gm.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert (repr(again.summary()), repr(again.model)) == (repr(fit.summary()), repr(model))
        assert again.forecast(10).table() == fit.forecast(10).table()
        assert again.simulate(5, 10, seed=1)[4] == fit.simulate(5, 10, seed=1)[4]
        assert again.residuals().equals(fit.residuals())


def test_an_ensemble_with_a_users_time_series_model_is_not_saved(small_men, tmp_path):
    class RandomWalk(gm.RandomWalk):
        pass

    with pytest.raises(gm.ModelError, match="a RandomWalk of your own"):
        gm.Ensemble([gm.CBD()], period=RandomWalk()).fit(small_men).save(tmp_path / "fit")


def test_a_comparison_backtests_one_model_under_two_sets_of_options(small_men):
    models = {"plain": gm.APC(), "jumped": gm.Ensemble([gm.APC()], clip_cohorts=2, **OPTIONS)}
    frame = gm.compare(models, small_men, backtest={"horizon": 3, "origins": 2}).frame
    assert frame.loc["jumped", "aic"] == pytest.approx(frame.loc["plain", "aic"])
    alone = gm.backtest([gm.APC()], small_men, 3, origins=2, clip_cohorts=2, projection=OPTIONS)
    assert frame.loc["jumped", "backtest_deviance"] == pytest.approx(alone.frame.deviance["APC"])


def test_logistic_members_make_an_ensemble_on_rows():
    rows = gm.datasets.simulated_records(1_500, seed=1).person_periods(end="2019-12-31")
    models = [gm.Logistic(f"died ~ {terms}", link="cloglog") for terms in ("age", "age + sex")]
    fit = gm.Ensemble(models).fit(rows)
    one, other = (each.predict(kind="m") for each in fit.fits.values())
    assert_allclose(fit.predict(kind="m"), np.sqrt(one * other))
    assert 0.7 < fit.diagnose().measures.loc["auc", "value"] < 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"models": []}, "needs models"),
        ({"models": [gm.CBD]}, "with its brackets"),
        ({"models": [gm.CBD()], "weights": [1, 2]}, "one for each member"),
        ({"models": [gm.CBD()], "weights": {"LC": 1}}, "members are"),
        ({"models": [gm.CBD()], "jump_off": "late"}, "jump_off='late'"),
        ({"models": [gm.CBD()], "horizon": 5}, "not an option"),
    ],
)
def test_bad_arguments_are_refused_when_the_ensemble_is_made(arguments, message):
    with pytest.raises(gm.OptionError, match=message):
        gm.Ensemble(**arguments)


def test_a_recent_member_that_lacks_an_age_is_dropped(small_men):
    cells = small_men.frame.query("age < 79 or year < 2003")
    model = gm.Ensemble({"all": gm.APC(), "recent": gm.Ensemble([gm.APC()], last_years=8)})
    with pytest.warns(gm.ModelWarning, match="recent is dropped.*no data at ages 79"):
        assert list(model.fit(cells).fits) == ["all"]
