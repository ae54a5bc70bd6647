import warnings

import numpy as np
import pytest

from glmort.errors import ConvergenceWarning, OptionError
from glmort.projection import Arima
from tests.projection.structures import Forecast, simulate


def synthetic_arma(ar, ma, d, size=120, seed=1):
    from scipy.signal import lfilter

    shocks = np.random.default_rng(seed).standard_normal(size + 100)
    series = 0.3 + lfilter([1, *ma], [1, *-np.array(ar)], shocks)[100:]
    for _ in range(d):
        series = series.cumsum()
    return series


@pytest.mark.parametrize("gaps", [[], [30, 117, 118]])
@pytest.mark.parametrize(
    ("ar", "d", "ma", "constant"),
    [
        ([0.5], 1, [], True),
        ([0.5], 1, [], False),
        ([1.1, -0.3], 0, [], True),
        ([], 1, [-0.6], True),
        ([0.7], 0, [0.4], True),
        ([0.4], 2, [0.3, 0.2], False),
        ([], 1, [], True),
    ],
)
def test_estimates_and_forecasts_agree_with_a_kalman_filter(one_index, ar, d, ma, constant, gaps):
    from statsmodels.tsa.arima.model import ARIMA

    series, order = synthetic_arma(ar, ma, d), (len(ar), d, len(ma))
    model = Arima(*order, constant=constant, exclude=[1950 + gap for gap in gaps])
    forecast = Forecast(one_index(series), 15, period=model)
    own, band = forecast.params.loc["k"], forecast.interval()

    series[gaps] = np.nan
    peer = ARIMA(series, order=order, trend=("c", "t")[d] if constant else "n")
    at_own = [own["drift" if d else "mean"]] * constant
    at_own += [*own.filter(regex=r"^(ar|ma)\d"), own["sigma"] ** 2]
    expected = peer.filter(np.array(at_own)).get_forecast(15)
    np.testing.assert_allclose(band["estimate"], expected.predicted_mean, rtol=1e-6)
    np.testing.assert_allclose(band["std_error"], expected.se_mean, rtol=1e-6)
    with warnings.catch_warnings(action="ignore"):
        assert peer.loglike(np.array(at_own)) > peer.fit().llf - 1e-6


def test_aic_finds_the_order_of_a_long_series(one_index):
    fit = one_index(synthetic_arma([1.1, -0.5], [], 1, size=150))
    chosen = Forecast(fit, 5, period=Arima(q=0)).params.loc["k"]
    each = [Forecast(fit, 5, period=Arima(p, 1, 0)).params.loc["k", "aic"] for p in range(3)]
    assert (chosen["model"], chosen["aic"]) == ("Arima(2, 1, 0)", min(each))


def test_replicates_keep_the_order_chosen_on_the_first(one_index):
    fits = [one_index(synthetic_arma(ar, [], 1, seed=2)) for ar in ([1.1, -0.5], [])]
    chosen, given = (simulate(fits, 10, 5, seed=1, period=Arima(p, 1, 0)) for p in (None, 2))
    assert Forecast(fits[1], 5, period=Arima(q=0)).params.loc["k", "model"] != "Arima(2, 1, 0)"
    assert chosen.period_indexes.equals(given.period_indexes)


def test_drift_uncertainty_of_a_pure_walk_has_its_closed_form(one_index):
    series = synthetic_arma([], [], 1)
    model = Arima(0, 1, 0, drift_uncertainty=True)
    error = Forecast(one_index(series), 30, period=model).interval()["std_error"].iloc[-1]
    assert error**2 == pytest.approx(np.diff(series).var() * (30 + 30**2 / 119))


def test_shocks_of_several_indexes_keep_their_correlation(synthetic):
    fit = synthetic()
    covariance = Forecast(fit, 5, period=Arima(0, 1, 0)).covariance
    np.testing.assert_allclose(covariance, fit.period_indexes.diff().dropna().cov(ddof=0))


def test_a_fit_that_runs_to_a_unit_root_says_so(one_index):
    fit = one_index(np.arange(30.0) ** 2)
    with pytest.warns(ConvergenceWarning, match=r"period=Arima\(2, 1, 0\) did not converge"):
        forecast = Forecast(fit, 5, period=Arima(2, 1, 0))
    assert not forecast.converged
    assert "did not converge" in repr(forecast)
    with pytest.warns(ConvergenceWarning, match="on 2 of 3 bootstrap replicates") as caught:
        fits = [fit, one_index(synthetic_arma([0.5], [], 1, size=30)), fit]
        simulate(fits, 9, 5, seed=1, period=Arima(2, 1, 0))
    assert len(caught) == 1


@pytest.mark.parametrize("orders", [(-1, 1, 0), (1, 3, 0), (1.5, 1, 0), ((1, 1, 0),)])
def test_impossible_orders_are_refused(orders):
    with pytest.raises(OptionError):
        Arima(*orders)
