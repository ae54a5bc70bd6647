"""Every kind of fit can be pickled and copied, both when new and once it has been used."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import glmort as gm
from tests.models.test_every_model import MODELS, fitted

MEN = gm.datasets.denmark().select(sex="male", age=(62, 85), year=(2001, 2012))
OTHERS = {
    "consensus": gm.Consensus(),
    "ensemble": gm.Ensemble([gm.LeeCarter(), gm.CBD()]),
    "tensor": gm.Model("deaths ~ te(cr(age, df=4), cr(year, df=3)) - 1"),
    "transforms": gm.Model("deaths ~ bs(age, df=4) + poly(year, 2) + C(age > 70, Sum)"),
    "cloglog": gm.Model("deaths ~ scale(age) + year", family="binomial", link="cloglog"),
}


def figures(fit):
    rates = fit.forecast(3).table(sex="male").q
    return np.hstack([fit.aic, np.ravel(fit.predict_interval()), np.ravel(rates)])


@pytest.mark.filterwarnings("ignore::glmort.errors.GlmortWarning")
@pytest.mark.parametrize("name", [*MODELS, *OTHERS])
def test_a_copy_gives_the_same_figures(name):
    fit = fitted(name) if name in MODELS else OTHERS[name].fit(MEN)
    ways = (copy.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each)))
    copies = [way(fit) for way in ways]
    expected = figures(fit)
    fit.summary()
    for again in (*copies, *(way(fit) for way in ways)):
        pd.testing.assert_series_equal(again.params, fit.params)
        assert repr(again) == repr(fit)
        # A copy's arrays may lie differently in memory, which changes the order of a sum.
        np.testing.assert_allclose(figures(again), expected, rtol=1e-13)
