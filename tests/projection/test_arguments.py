"""The forms that arguments take, and requests past the limits."""

import os
import subprocess
import sys

import numpy as np
import pytest

import glmort as gm
from glmort.errors import ModelError, OptionError
from glmort.projection import mix, paths


@pytest.fixture(scope="module")
def men():
    return gm.datasets.denmark().select(sex="male", age=(55, 89))


@pytest.fixture(scope="module")
def fit(men):
    return gm.LeeCarter().fit(men)


@pytest.mark.parametrize(
    ("age", "expected"),
    [
        ((87, None), [87, 88, 89]),
        ((None, 56), [55, 56]),
        ((60, 60), [60]),
        ([70, 60, 70], [70, 60]),
        ({60}, [60]),
        (np.array(60.0), [60]),
    ],
)
def test_ages_are_read_as_a_selection_of_data_reads_them(fit, age, expected):
    assert fit.forecast(1).interval(kind="q", age=age).index.unique("age").tolist() == expected


def test_an_open_range_of_years_ends_with_the_projected_ones(fit):
    rates = fit.simulate(2, 5, seed=1).rates(age=60, year=(None, 2014))
    assert rates.columns.unique("year").tolist() == [2013, 2014]


def test_a_year_is_not_taken_for_a_population(fit):
    with pytest.raises(OptionError, match="year= does not pick a population"):
        fit.forecast(10).interval(kind="q", year=2020)


def test_an_undetermined_index_is_not_blamed_on_the_lookback(men):
    with pytest.warns(gm.IdentificationWarning):
        fit = gm.CBD().fit(men.select(age=70))
    with pytest.raises(ModelError, match="undetermined in every year"):
        fit.forecast(5)


def test_a_spread_that_overflows_is_infinite_and_not_missing(fit):
    forecast = fit.forecast(5, period=gm.RandomWalk(volatility=1e6))
    assert np.isinf(forecast.interval(kind="m", age=65)["std_error"]).all()


def test_threads_and_small_parts_give_the_rates_of_each_scenario(fit, men, monkeypatch):
    parts = [fit.simulate(7, 5, seed=1), gm.CBD().fit(men).simulate(4, 5, seed=2)]
    expected = [table.m.loc[:, 2013:].to_numpy().ravel() for part in parts for table in part]
    monkeypatch.setattr(paths, "_CELLS_FOR_THREADS", 0)
    monkeypatch.setattr(paths, "_CELLS_AT_ONCE", 3 * 35 * 5)
    np.testing.assert_allclose(mix(iter(parts)).rates("m"), expected, rtol=1e-12)


CAPPED = """
import resource
import glmort as gm

fit = gm.M7().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)), clip_cohorts=3)
many = fit.simulate(20_000, 400, seed=1)
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + 300_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for request in (
    lambda: fit.forecast(10**9),
    lambda: fit.forecast(10**400),
    lambda: fit.simulate(10, 10**9),
    lambda: fit.simulate(10**9, 50),
    lambda: fit.forecast(50).simulate(10**12),
    lambda: many.rates(),
    lambda: fit.diagnose(simulations=10**12),
):
    try:
        request()
    except gm.errors.LimitError:
        print("refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space as Linux does")
def test_requests_past_the_limits_are_refused_under_a_cap_on_memory_and_time():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run(
        [sys.executable, "-c", CAPPED], capture_output=True, text=True, env=environment, check=False
    )
    assert run.stdout.split() == ["refused"] * 7, run.stderr
