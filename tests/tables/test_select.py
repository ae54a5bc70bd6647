import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import glmort as gm

SELECT = pd.DataFrame({1: [0.01, 0.02, 0.5], 2: [0.03, 0.04, np.nan]}, index=[60, 61, 63])
ULTIMATE = pd.Series([0.1, 0.2, 1.0], index=[62, 63, 64])


def test_a_life_passes_from_select_to_ultimate_rates():
    table = gm.SelectTable(SELECT, ULTIMATE)
    assert table.selected_at(60).q.to_dict() == {60: 0.01, 61: 0.03, 62: 0.1, 63: 0.2, 64: 1}
    assert table.selected_at(61).q.to_dict() == {61: 0.02, 62: 0.04, 63: 0.2, 64: 1}
    assert table.selected_at(63).q.to_dict() == {63: 0.5, 64: 1}
    assert len(table.plot().axes[0].lines) == 4


def test_a_plot_shows_the_ages_asked_for_and_otherwise_them_all():
    table = gm.SelectTable(SELECT, ULTIMATE)
    for age, shown in (None, table.ages.tolist()), ((61, 62), [61, 62]):
        lines = table.plot(age=age).axes[0].lines
        assert sorted({x for line in lines for x in line.get_xdata()}) == shown


def test_closing_closes_the_ultimate_table():
    table = gm.SelectTable(SELECT, ULTIMATE.loc[:63])
    assert not table.selected_at(60).closed
    assert table.close(gm.Truncation()).selected_at(60).closed


def test_bad_select_rates_and_ages_are_refused():
    with pytest.raises(gm.TableError, match="start at 1"):
        gm.SelectTable(SELECT.set_axis([0, 1], axis=1), ULTIMATE)
    with pytest.raises(gm.TableError, match="per thousand"):
        gm.SelectTable(1000 * SELECT, ULTIMATE)
    with pytest.raises(gm.TableError, match="age 62"):
        gm.SelectTable(SELECT, ULTIMATE).selected_at(62)


@pytest.fixture(scope="module")
def men():
    return gm.datasets.table("TH00-02")


def selected(ultimate, shares=(0.5, 0.8), ages=slice(20, 70)):
    columns = {d + 1: share * ultimate.q.shift(-d) for d, share in enumerate(shares)}
    return gm.SelectTable(pd.DataFrame(columns).loc[ages], ultimate, name="select")


def test_survival_and_expectancy_follow_the_row_of_the_age_at_selection():
    table = gm.SelectTable(SELECT, ULTIMATE)
    assert table.survival(60, [1, 2, 3]).tolist() == pytest.approx([0.99, 0.9603, 0.86427])
    assert table.survival([61, 61, 62], duration=[0, 1, 2]).tolist() == [0.98, 0.97, 0.9]
    curtate = 0.97 + 0.97 * 0.9 + 0.97 * 0.9 * 0.8
    assert table.life_expectancy(61, duration=1, curtate=True) == pytest.approx(curtate)
    assert table.life_expectancy([60, 61.5]).to_dict() == {
        60: table.selected_at(60).life_expectancy(60),
        61.5: table.selected_at(61).life_expectancy(61.5),
    }
    with pytest.raises(gm.TableError, match="no select rates for age 62"):
        table.life_expectancy(62)
    with pytest.raises(gm.OptionError, match="whole years since selection"):
        table.survival(61, duration=0.5)


def test_a_rate_is_looked_up_by_age_reached_and_completed_years():
    table = gm.SelectTable(SELECT, ULTIMATE)
    found = table.lookup([60, 61.7, 62, 64, 62, 62, 60], duration=[0, 1.9, 2, 1, 0, 30, -1])
    assert_allclose(found, [0.01, 0.03, 0.1, 1, np.nan, 0.1, np.nan])
    assert table.lookup(61, kind="m") == pytest.approx(-np.log(0.98))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(age=st.integers(25, 65), factor=st.floats(0.2, 3), years=st.integers(-5, 5))
def test_adjusting_a_select_table_adjusts_the_table_of_each_life(men, age, factor, years):
    table, other = selected(men), selected(gm.datasets.table("TF00-02"), (0.3, 0.6, 0.9))
    life, by_age = table.selected_at(age), pd.Series(factor + men.ages / 100, men.ages)
    for ours, expected in [
        (table.scale(factor), life.scale(factor)),
        (table.scale(by_age, kind="m"), life.scale(by_age, kind="m")),
        (table.shift(years), table.selected_at(age + years).shift(years)),
        (table.blend(other, 0.3), life.blend(other.selected_at(age), 0.3)),
    ]:
        assert ours.life_expectancy(age) == pytest.approx(expected.life_expectancy(age), rel=1e-12)
    scale = pd.Series(men.ages / 5_000, men.ages)
    ours, expected = (each.improve(scale, start=2001, end=2120) for each in (table, life))
    assert ours.selected_at(age) == expected
    assert ours.life_expectancy(age, 2020) == expected.life_expectancy(age, 2020)
    terms = {"age": age, "year": 2020, "interest": 0.02}
    assert gm.Annuity().value(ours, **terms) == pytest.approx(gm.Annuity().value(expected, **terms))


def test_a_shift_that_changes_with_age_keeps_the_duration(men):
    shifted = selected(men).shift(pd.Series({0: -2, 51: 3}))
    assert_allclose(shifted.selected_at(50).q.loc[:52], men.q[[48, 54, 55]] * [0.5, 0.8, 1])
    assert shifted.select.index[[0, -1]].tolist() == [22, 67]


def test_commutation_columns_price_a_new_life_and_join_the_ultimate_ones(men):
    table = selected(men)
    at_60 = table.commutation(0.03).loc[60]
    assert at_60["N"] / at_60["D"] == pytest.approx(
        gm.Annuity().value(table, age=60, interest=0.03)
    )
    at_62 = at_60["D"] * table.survival(60, 2) / 1.03**2
    assert at_62 == pytest.approx(men.commutation(0.03).loc[62, "D"])


@pytest.mark.parametrize(("writer", "name"), [("to_csv", "t.csv"), ("to_excel", "t.xlsx")])
def test_a_table_that_changes_with_the_year_is_read_back(men, writer, name, tmp_path):
    improving = selected(men).improve(0.01, start=2001, end=2003)
    getattr(improving, writer)(tmp_path / name)
    assert gm.read_table(tmp_path / name) == improving


def test_a_table_that_changes_with_the_year_needs_one(men):
    table = selected(men)
    improving = table.improve(0.01, start=2001, end=2010)
    assert improving.period(2001) == table
    assert gm.SelectTable(improving.select, improving.ultimate) == improving
    assert_allclose(improving.period(2003).select, table.select * 0.99**2)
    assert "2001-2010" in repr(improving) and improving.plot().axes
    for call in (
        lambda: improving.life_expectancy(60),
        lambda: improving.lookup(60),
        lambda: gm.Annuity().value(improving, age=60, interest=0.02),
    ):
        with pytest.raises(gm.OptionError, match="give year="):
            call()
    with pytest.raises(gm.TableError, match="improve"):
        gm.SelectTable(table.select, improving.ultimate)


@pytest.mark.parametrize("improving", [False, True])
@pytest.mark.parametrize("model", [gm.SMR, gm.Brass, gm.PoissonPositioning, gm.LocalLikelihood])
def test_deaths_that_follow_a_select_table_are_positioned_on_it(men, model, improving, tmp_path):
    levels = [["female", "male"], range(50, 70), range(2010, 2014), range(4)]
    cells = pd.MultiIndex.from_product(levels, names=["sex", "age", "year", "duration"])
    cells = cells.to_frame(index=False).assign(exposure=1e5)
    shares = np.where(cells["sex"] == "male", np.array([0.5, 0.8, 1, 1])[cells["duration"]], 1)
    q = shares * men.q[cells["age"]].to_numpy() * 0.99 ** (improving * (cells["year"] - 2001))
    reference = {"male": selected(men), "female": men}
    if improving:
        reference = {
            sex: each.improve(0.01, start=2001, end=2020) for sex, each in reference.items()
        }
    data = gm.MortalityData(cells.assign(deaths=1e5 * q), exposure_type="initial")
    fit = model(reference).fit(data)
    fit.save(tmp_path / "fit.glmort")
    loaded = gm.load(tmp_path / "fit.glmort")
    assert dict(loaded.model.reference) == reference
    # Converting exposure by half the deaths is exact to the order of q squared.
    assert_allclose(loaded.predict(cells, kind="q"), q, rtol=1e-4)
    with pytest.raises(gm.FormulaError, match="completed years since entry"):
        fit.predict(cells.drop(columns="duration"))
    with pytest.raises(gm.DataError, match="age at selection"):
        fit.predict(cells.assign(duration=-1))


def test_extending_follows_the_ultimate_rates_of_a_reference(men):
    short = selected(gm.LifeTable.from_q(men.q.loc[:80]))
    whole = selected(men)
    assert short.extend(whole).life_expectancy(60) == pytest.approx(whole.life_expectancy(60))
