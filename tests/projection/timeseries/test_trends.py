import numpy as np
import pytest
from hypothesis import given, strategies as st

from glmort.errors import ModelError, OptionError
from glmort.projection import Arima, LinearTrend, RandomWalk
from tests.projection.structures import Forecast

WALK = np.random.default_rng(3).normal(-1, 2, 40).cumsum()


def test_a_random_walk_has_the_mean_and_sample_variance_of_its_steps(one_index):
    band = Forecast(one_index(WALK), 10).interval(0.95).loc["k"]
    steps, ahead = np.diff(WALK), np.arange(1, 11)
    assert band.index.tolist() == list(range(1990, 2000))
    np.testing.assert_allclose(band["estimate"], WALK[-1] + ahead * steps.mean())
    np.testing.assert_allclose(band["std_error"], steps.std(ddof=1) * np.sqrt(ahead))
    np.testing.assert_allclose(band["upper"] - band["estimate"], 1.959964 * band["std_error"])


def test_volatility_multiplies_the_shocks_but_not_the_error_of_the_drift(one_index):
    model = RandomWalk(drift_uncertainty=True, volatility=3)
    variance = Forecast(one_index(WALK), 10, period=model).interval()["std_error"].iloc[-1] ** 2
    assert variance == pytest.approx(np.diff(WALK).var(ddof=1) * (9 * 10 + 10**2 / 39))


def test_lookback_counts_calendar_years(one_index):
    forecast = Forecast(one_index(WALK), 1, period=RandomWalk(lookback=10))
    assert forecast.drift["k"] == pytest.approx(np.diff(WALK[-10:]).mean())


def test_uneven_steps_agree_with_weighted_least_squares(one_index):
    import statsmodels.api as sm

    kept = np.array([0, 1, 2, 7, 8, 13, 20, 21, 30, 39])
    lengths = np.diff(kept)
    expected = sm.WLS(np.diff(WALK[kept]), lengths, weights=1 / lengths).fit()
    forecast = Forecast(one_index(WALK[kept], 1950 + kept), 1)
    assert forecast.drift["k"] == pytest.approx(expected.params[0])
    assert forecast.covariance.loc["k", "k"] == pytest.approx(expected.scale)


@pytest.mark.parametrize("model", [RandomWalk, LinearTrend, lambda **kw: Arima(1, 1, 0, **kw)])
@pytest.mark.parametrize("exclude", [(1970, 1972), [1970, 1971, 1972], [(1970, 1971), 1972, 2020]])
def test_the_values_of_excluded_years_do_not_matter(one_index, model, exclude):
    shocked = WALK + 50 * np.isin(np.arange(40), [20, 21, 22])
    plain, other = (
        Forecast(one_index(values), 5, period=model(exclude=exclude)).interval()
        for values in (WALK, shocked)
    )
    np.testing.assert_allclose(plain, other)


@pytest.mark.parametrize("model", [RandomWalk, lambda **kw: Arima(1, 1, 0, **kw)])
def test_excluding_the_last_years_projects_from_before_them_on_the_same_calendar(one_index, model):
    excluded = Forecast(one_index(WALK), 5, period=model(exclude=(1988, 1989))).interval()
    shorter = Forecast(one_index(WALK[:-2]), 7, period=model()).interval()
    np.testing.assert_allclose(excluded, shorter.loc[excluded.index])


def test_a_linear_trend_gives_the_prediction_errors_of_least_squares(one_index):
    import statsmodels.api as sm

    line = sm.OLS(WALK, sm.add_constant(np.arange(40))).fit()
    expected = line.get_prediction(sm.add_constant(np.arange(40, 50)))
    band = Forecast(one_index(WALK), 10, period=LinearTrend(drift_uncertainty=True)).interval()
    np.testing.assert_allclose(band["estimate"], expected.predicted_mean)
    np.testing.assert_allclose(band["std_error"], expected.se_obs)


@pytest.mark.parametrize("model", [RandomWalk(), LinearTrend(), Arima(1, 1, 1), Arima()])
def test_an_exact_line_is_continued_with_no_uncertainty(one_index, model):
    band = Forecast(one_index(-0.3 * np.arange(20)), 3, period=model).interval()
    np.testing.assert_allclose(band["lower"], [-6.0, -6.3, -6.6])
    np.testing.assert_allclose(band["upper"], band["lower"])


@given(st.floats(-8, 6), st.floats(-100, 100), st.sampled_from([RandomWalk(), Arima(1, 1, 0)]))
def test_forecasts_follow_the_scale_and_origin_of_the_index(one_index, power, origin, model):
    plain = Forecast(one_index(WALK), 5, period=model).interval()["upper"]
    moved = Forecast(one_index((WALK + origin) * 10**power), 5, period=model).interval()["upper"]
    np.testing.assert_allclose(moved / 10**power - origin, plain, rtol=1e-6)


def test_too_few_years_are_an_error_that_counts_them(one_index):
    with pytest.raises(ModelError, match="at least 3 years, and has 2 years"):
        Forecast(one_index([1, 2]), 5)
    with pytest.raises(ModelError, match="Widen lookback"):
        Forecast(one_index(WALK), 5, period=RandomWalk(exclude=(1951, 2000)))


@pytest.mark.parametrize(
    "option",
    [
        {"volatility": -1},
        {"volatility": float("nan")},
        {"lookback": 1},
        {"exclude": (2021, 2020)},
        {"exclude": "2020"},
        {"drift_uncertainty": "yes"},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(OptionError, match=next(iter(option))):
        RandomWalk(**option)


def test_a_model_shows_as_the_call_that_makes_it():
    assert repr(RandomWalk(exclude=(2020, 2021))) == "RandomWalk(exclude=[2020, 2021])"
    assert repr(Arima(2, 0, 0, constant=False)) == "Arima(2, 0, 0, constant=False)"
