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
    np.testing.assert_allclose(prudence["over_reference"], 1, rtol=5e-3)
    np.testing.assert_allclose(prudence["observed_over_expected"], 1, rtol=1e-3)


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
