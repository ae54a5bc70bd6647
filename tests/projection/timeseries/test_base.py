"""A user's own time-series model, and the options that all of them share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import glmort as gm

FIT = gm.CBD().fit(gm.datasets.denmark().select(sex="male", age=(60, 89)))


class OwnWalk(gm.IndexModel):
    def forecast(self, past, horizon):
        steps = past.diff().dropna()
        mean = past.iloc[-1].to_numpy() + np.outer(np.arange(1, horizon + 1), steps.mean())
        return mean, np.tri(horizon), steps.cov()


class WithConstructor(OwnWalk):
    def __init__(self, label):
        self.label = label


@dataclass(frozen=True)
class Shifted(gm.RandomWalk):
    shift: float = 0.0

    def forecast(self, past, horizon):
        mean, weights, covariance = super().forecast(past, horizon)
        return mean + self.shift, weights, covariance


@pytest.mark.parametrize(
    "options", [{}, {"lookback": 15, "volatility": 2}, {"exclude": (2010, None)}]
)
@pytest.mark.parametrize("kind", [OwnWalk, Shifted])
def test_a_users_random_walk_gives_the_intervals_of_the_built_in_one(kind, options):
    own, usual = (FIT.forecast(12, period=each(**options)) for each in (kind, gm.RandomWalk))
    pd.testing.assert_frame_equal(own.interval(kind="q"), usual.interval(kind="q"))
    pd.testing.assert_series_equal(own.drift, usual.drift)


def test_a_subclass_of_a_built_in_model_is_not_passed_over():
    moved, plain = (FIT.forecast(3, period=Shifted(shift)).period_indexes for shift in (0.1, 0))
    np.testing.assert_allclose(moved - plain, 0.1)


def test_a_class_with_its_own_constructor_is_bootstrapped_and_backtested():
    projection = {"period": WithConstructor("mine")}
    own = FIT.bootstrap(4, seed=1).simulate(8, 5, seed=1, **projection)
    np.testing.assert_allclose(own.rates(), FIT.bootstrap(4, seed=1).simulate(8, 5, seed=1).rates())
    tested, usual = (
        gm.backtest([gm.CBD()], FIT.data, 3, origins=2, projection=each)
        for each in (projection, {})
    )
    assert tested.frame.loc["CBD", "deviance"] == pytest.approx(usual.frame.loc["CBD", "deviance"])


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (np.zeros((5, 2)), "three arrays"),
        ((np.zeros((4, 2)), np.tri(5), np.eye(2)), r"mean the shape \(4, 2\)"),
        ((np.full((5, 2), np.nan), np.tri(5), np.eye(2)), "missing or infinite"),
        ((np.zeros((5, 2)), np.tri(5), -np.eye(2)), "not symmetric and positive"),
    ],
)
def test_a_faulty_result_is_refused_by_name(result, message):
    faulty = type("Faulty", (gm.IndexModel,), {"forecast": lambda *_: result})
    with pytest.raises(gm.ModelError, match=f"Faulty.forecast .*{message}"):
        FIT.forecast(5, period=faulty())


def test_the_base_class_says_what_to_define():
    with pytest.raises(gm.OptionError, match=r"must define forecast\(past, horizon\)"):
        FIT.forecast(5, period=gm.IndexModel())


@pytest.mark.parametrize(
    ("open_", "closed"), [((2005, None), (2005, 2012)), ((None, 1980), (1974, 1980))]
)
def test_an_open_range_excludes_every_year_on_that_side(open_, closed):
    drifts = [FIT.forecast(5, period=gm.RandomWalk(exclude=each)).drift for each in (open_, closed)]
    pd.testing.assert_series_equal(*drifts)
