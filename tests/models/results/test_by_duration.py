"""A fit whose rates depend on the duration gives a select table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import glmort as gm

SHARES = np.array([0.5, 0.8, 1, 1, 1])


def force(age, duration, year=2010):
    return np.exp(-10 + 0.09 * age - 0.02 * (year - 2010)) * SHARES[np.minimum(duration, 4)]


@pytest.fixture(scope="module")
def cells():
    """Synthetic cells that follow `force` exactly."""
    levels = {"age": range(50, 91), "year": range(2010, 2014), "duration": range(5)}
    frame = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    return frame.assign(exposure=1e4, deaths=1e4 * force(frame.age, frame.duration, frame.year))


def test_the_select_period_ends_where_the_formula_ends_it(cells):
    fit = gm.Model("deaths ~ age + year + C(minimum(duration, 2))").fit(cells)
    table, ahead = fit.table(), np.arange(31)
    assert table.select.columns.tolist() == [1, 2]
    assert table.ultimate == fit.table(duration=4)
    assert_allclose(table.period(2012).selected_at(60).m, force(60 + ahead, ahead, 2012))
    place = cells["age"], cells["year"], "m"
    reachable = cells["age"] - cells["duration"] >= 50
    assert_allclose(
        table.lookup(*place, duration=cells["duration"])[reachable],
        fit.predict(kind="m")[reachable],
    )


def test_without_an_end_the_last_duration_is_the_ultimate_one(cells):
    fit = gm.Model("deaths ~ age + duration").fit(cells)
    assert fit.table().select.shape[1] == 4
    assert fit.table().ultimate == fit.table(duration=4)


def test_a_fit_on_a_select_table_keeps_its_whole_select_period(cells):
    men = gm.datasets.table("TH00-02")
    reference = gm.SelectTable(pd.DataFrame({1: 0.5 * men.q, 2: 0.8 * men.q.shift(-1)}), men)
    fit = gm.SMR(reference).fit(cells[cells["duration"] == 0])
    expected = reference.scale(fit.details["smr"], kind="m").selected_at(60).q
    assert_allclose(fit.table().period(2010).selected_at(60).q, expected.loc[:90])


def test_rows_without_a_year_give_a_table_without_one():
    rows = gm.datasets.simulated_records(3_000, seed=1).person_periods(
        end="2019-12-31", duration=True
    )
    fit = gm.Logistic("died ~ age + I(duration < 1)", link="cloglog").fit(rows.drop(columns="year"))
    table, life = fit.table(), pd.DataFrame({"age": [60, 61], "duration": [0, 1]})
    assert not hasattr(table, "years")
    assert_allclose(table.selected_at(60).q.loc[:61], fit.predict(life, kind="q"))


def test_a_duration_that_is_no_count_of_years_is_a_covariate_like_any_other(cells):
    fit = gm.Model("deaths ~ age + duration").fit(cells.assign(duration=cells["duration"] / 12))
    with pytest.raises(gm.ModelError, match="needs its value"):
        fit.table()


@pytest.mark.parametrize("kind", [gm.Model, gm.Ensemble])
def test_a_forecast_gives_a_select_table_that_can_be_priced(cells, kind):
    fit = kind("deaths ~ age + year + C(minimum(duration, 2))").fit(cells)
    table, ahead = fit.forecast(40).table(), np.arange(25)
    alive = np.exp(-np.cumsum(np.r_[0, force(60 + ahead, ahead, 2020 + ahead)[:-1]]))
    assert_allclose(fit.table().period(2012).select, table.period(2012).select)
    value = gm.Annuity(25).value(table, age=60, year=2020, interest=0.02)
    assert value == pytest.approx(alive @ 1.02**-ahead, rel=1e-7)
