"""Synthetic data that equals a reference must price as that reference."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import glmort as gm
from tests.stationary import grouped


def cells_of(table, first, last, ratio=1.0):
    ages, years = (each.ravel() for each in np.mgrid[first : last + 1, 2010:2016])
    deaths = 1e4 * ratio * table.lookup(ages, years, "m")
    return pd.DataFrame({"age": ages, "year": years, "exposure": 1e4, "deaths": deaths})


def methods(table):
    return [
        gm.SMR(table),
        gm.SMR(table, scale="q"),
        *(gm.Brass(table, method=each) for each in ("likelihood", "ols", "least_absolute")),
        gm.PoissonPositioning(table),
        gm.LocalLikelihood(table, degree=1, window=4),
    ]


@settings(max_examples=6)
@given(st.sampled_from(["TGF05", "TGH05", "TH00-02"]), st.integers(40, 62), st.integers(72, 90))
def test_data_equal_to_a_reference_prices_as_it_under_every_method(name, first, last):
    table = gm.datasets.table(name)
    prudence = gm.compare(methods(table), cells_of(table, first, last)).prudence
    np.testing.assert_allclose(prudence["over_reference"], 1, rtol=1e-3)


def test_age_groups_equal_to_a_reference_price_as_it():
    table = gm.datasets.table("TGF05")
    cells = grouped(cells_of(table, 60, 84), list(range(60, 86, 5)), False)
    prudence = gm.compare(methods(table), cells).prudence
    np.testing.assert_allclose(prudence["over_reference"], 1, rtol=2e-3)
    np.testing.assert_allclose(prudence["observed_over_expected"], 1, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:The projection has no rates for 2090")
@pytest.mark.parametrize("method", [gm.SMR, gm.Brass, gm.LocalLikelihood])
@pytest.mark.parametrize("edges", [[60, 65, 70, 75, 80, 85], [57, 62, 65, 73, 76, 85]])
def test_a_reference_shapes_the_rates_within_groups_by_every_route(method, edges):
    table, ages = gm.datasets.table("TGF05"), np.array([45, 62, 65, 80])
    cells = cells_of(table, edges[0], 84)
    # The exposure of a portfolio, which falls faster than survivors do.
    m = cells["deaths"] / cells["exposure"]
    alive = np.exp(m / 2 - m.groupby(cells["year"]).cumsum())
    cells[["deaths", "exposure"]] *= alive.to_numpy()[:, None] ** 3
    fit = method(table).fit(grouped(cells, edges, False))
    forecast = fit.forecast(80)

    def value(rates):
        return gm.Annuity().value(rates, age=ages, year=2020, interest=0.02)

    for own in (forecast.table(), forecast.table(single_ages=True), fit.table(year=(2020, 2095))):
        np.testing.assert_allclose(value(own.extend(table)), value(table), rtol=2e-3)
    scenarios = value(forecast.simulate(200, seed=1).extend(table))
    np.testing.assert_allclose(scenarios.mean(axis=0), value(table), rtol=5e-3)
    rows = pd.DataFrame({"age": [62, 83], "year": 2030})
    np.testing.assert_allclose(forecast.predict(rows, "m"), forecast.table().m[2030][[62, 83]])
    # The last cohort of the reference, in a group of which it lacks the younger ages.
    assert forecast.table().m.loc[84, 2089] == pytest.approx(table.m.loc[84, 2089], rel=0.01)


def test_a_ratio_holds_beyond_the_data_unless_a_closure_is_named():
    table, basis = gm.datasets.table("TGF05"), {"age": 65, "year": 2016, "interest": 0.02}
    cells, model = cells_of(table, 60, 85, 0.8), gm.SMR(table)
    followed = gm.compare([model], cells).prudence["annuity"]["SMR"]
    assert followed == pytest.approx(gm.Annuity().value(table.scale(0.8, kind="m"), **basis))
    named = gm.compare([model], cells, closure=gm.Kannisto()).prudence["annuity"]["SMR"]
    closed = model.fit(cells).forecast(70).table().close(gm.Kannisto())
    assert named == pytest.approx(gm.Annuity().value(closed, **basis))


def test_a_formula_on_all_the_ages_of_a_closed_reference_is_closed():
    table = gm.datasets.table("TGF05")
    own = gm.SMR(table).fit(cells_of(table, 60, 85)).forecast(90).table(age=(40, 120))
    assert own.closed
    assert own.life_expectancy(60, 2030) == pytest.approx(table.life_expectancy(60, 2030))
