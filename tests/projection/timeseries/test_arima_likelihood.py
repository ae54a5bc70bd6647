import warnings

import numpy as np
import pytest
from statsmodels.tsa.arima.model import ARIMA

import glmort as gm


@pytest.mark.parametrize(
    ("sex", "ages", "order"),
    [("male", (55, 89), (0, 2, 2)), ("male", (0, 30), (0, 2, 2)), ("female", (80, 97), (1, 1, 2))],
)
def test_the_maximum_is_reached_at_a_unit_root_of_the_moving_average(sex, ages, order):
    """Gauss-Newton runs out of steps on these indexes, and BFGS has to finish the search."""
    fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex=sex, age=ages))
    p, d, q = order
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        own = fit.forecast(5, period=gm.Arima(*order)).params.iloc[0]
    assert not [each for each in caught if each.category is gm.ConvergenceWarning]
    constant = own["drift" if d == 1 else "mean"]
    at_own = [constant, *own.filter(regex=r"^(ar|ma)\d"), own["sigma"] ** 2]

    differences = np.diff(fit.period_indexes.iloc[:, 0], d)
    peer = ARIMA(differences, order=(p, 0, q), trend="c", enforce_invertibility=False)
    with warnings.catch_warnings(action="ignore"):
        best = max(peer.fit().llf, peer.fit(start_params=at_own).llf)
    assert peer.loglike(np.array(at_own)) > best - 1e-6
    assert own["ma1"] + own["ma2"] == pytest.approx(-1, abs=1e-4)
