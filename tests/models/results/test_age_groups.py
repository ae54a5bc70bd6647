"""Fits, predictions and tables on age groups, against the same lives at single ages."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings, strategies as st
from numpy.testing import assert_allclose

import glmort as gm
from tests import stationary
from tests.stationary import grouped, groupings, levels, single_ages, slopes

FIVES = list(range(55, 91, 5))
DENMARK = gm.datasets.denmark().select(age=(55, None))
MEN = DENMARK.select(sex="male").frame.drop(columns="sex")
LAWS = [stationary.gompertz, stationary.makeham, stationary.kannisto, stationary.weibull]


def annuity(forecast):
    table = forecast.table().close(gm.Kannisto())
    return gm.Annuity().value(table, age=65, year=2013, interest=0.02)


@pytest.mark.filterwarnings("ignore:Kannisto.. makes mortality fall")  # A law's m can pass 1.
@pytest.mark.parametrize(
    ("model", "law", "name"),
    [
        (gm.Gompertz(), stationary.gompertz, "alpha"),
        (gm.Makeham(), stationary.makeham, "alpha"),
        (gm.Weibull(), stationary.weibull, "shape"),
    ],
    ids=["Gompertz", "Makeham", "Weibull"],
)
@settings(max_examples=30)
@given(levels, slopes, groupings())
def test_any_grouping_recovers_the_law(model, law, name, level, slope, grouping):
    # A group is fitted at its mean age. With few uneven groups, Makeham's constant absorbs the
    # error of that, and the slope moves with it.
    assume(law is not stationary.makeham or len(grouping[0]) > 6)
    m = law(level, slope)
    fit = model.fit(grouped(single_ages(m), *grouping))
    assert fit.details[name] == pytest.approx(slope if name == "alpha" else 80 * slope + 1, 0.02)
    tables = [fit.table(age=(65, 120), single_ages=True).close(gm.Truncation())]
    for table in tables + ([fit.table().close(gm.Kannisto())] if grouping[1] else []):
        expectancy = table.period(2020).life_expectancy(65)
        assert expectancy == pytest.approx(stationary.life_expectancy(m, 65), abs=0.15)


@settings(max_examples=50)
@given(st.sampled_from(LAWS), levels, slopes, groupings(), st.sampled_from([1, 0.7, 1.5]))
def test_any_grouping_recovers_the_ratio_to_a_reference(law, level, slope, grouping, ratio):
    m = law(level, slope)
    cells = grouped(single_ages(ratio * m), *grouping)
    smr = gm.SMR(gm.LifeTable.from_m(pd.Series(m).loc[30:].clip(upper=5))).fit(cells)
    assert smr.details["smr"] == pytest.approx(ratio, rel=0.01)
    own = gm.LifeTable.from_m(cells.set_index("age").eval("deaths / exposure"))
    assert gm.SMR(own).fit(cells).details["smr"] == pytest.approx(1, rel=1e-9)


def test_a_reference_in_other_groups_is_split_first():
    cells = single_ages(stationary.gompertz())
    tens = grouped(cells, [40, 50, 60, 70, 80], True).set_index("age")
    reference = gm.LifeTable.from_m(tens["deaths"] / tens["exposure"])
    for data in (cells[62:93], grouped(cells, [55, 62, 70, 85], True)):
        assert gm.SMR(reference).fit(data).details["smr"] == pytest.approx(1, rel=0.005)


def test_a_reference_that_ends_early_in_an_open_group_is_refused():
    m = stationary.gompertz()
    cells = grouped(single_ages(m), [60, 70, 80], True)
    for rates in (pd.Series(m[:86]), {"60-69": 0.01, "70-79": 0.04, "80+": np.inf}):
        with pytest.raises(gm.DataError, match="1 row: age 80"):
            gm.SMR(gm.LifeTable.from_m(rates)).fit(cells)


def test_the_open_group_of_each_sex_and_year_has_its_own_ages():
    cells = pd.concat(
        single_ages(stationary.gompertz(level * 0.98**step), 2000 + step).assign(sex=sex)
        for sex, level in (("female", 0.05), ("male", 0.08))
        for step in range(0, 21, 2)
    )
    fit = gm.Model("deaths ~ age + sex + year").fit(grouped(cells, [60, 65, 70, 75, 80], True))
    expected = {"age": 0.1, "sex[T.male]": np.log(1.6), "year": np.log(0.98)}
    assert_allclose(fit.params[list(expected)], list(expected.values()), rtol=0.02)


@pytest.mark.parametrize("model", [gm.LeeCarter(), gm.CBD()], ids=["Lee-Carter", "CBD"])
@pytest.mark.parametrize("sex", ["female", "male"])
@pytest.mark.parametrize("is_open", [False, True])
def test_five_year_groups_give_the_annuity_of_single_ages(model, sex, is_open):
    data = DENMARK.select(sex=sex)
    groups, single = grouped(data.frame, FIVES, is_open), data.select(age=(55, 89))
    values = [annuity(model.fit(each).forecast(70)) for each in (groups, single)]
    assert values[0] == pytest.approx(values[1], rel=0.01)


MODELS = {
    "Gompertz": gm.Gompertz(),
    "Makeham": gm.Makeham(),
    "Lee-Carter": gm.LeeCarter(),
    "CBD": gm.CBD(),
    "smooth": gm.Model('deaths ~ smooth(age, method="whittaker") + year + I(age >= 65)'),
    "Brass": gm.Brass(gm.datasets.table("TH00-02")),
    "ensemble": gm.Ensemble([gm.LeeCarter(), gm.CBD()]),
    "Consensus": gm.Consensus(),
}


@pytest.mark.filterwarnings("ignore::glmort.errors.ModelWarning")  # Members with cohorts drop out.
@pytest.mark.parametrize("name", MODELS)
def test_the_same_lives_are_expected_to_die_on_any_grid_of_ages(name):
    recent = MEN[MEN["year"] > 1990]
    grids = [
        gm.MortalityData(recent, open_ended=True),
        grouped(recent, FIVES, True),
        grouped(recent, [55, 58, 65, 75, 85], True),
    ]
    for fitted in grids[:2]:
        fit = MODELS[name].fit(fitted)
        for source in (fit, fit.forecast(5)):
            totals = []
            for data in grids:
                data = data if isinstance(data, gm.MortalityData) else gm.MortalityData(data)
                totals.append(source.predict(data.select(year=2010), kind="deaths").sum())
            assert_allclose(totals, totals[0], rtol=0.03)


@pytest.mark.parametrize("name", ["Gompertz", "CBD", "smooth", "Brass", "Lee-Carter"])
def test_a_group_has_one_rate_in_the_fit_its_predictions_its_table_and_its_file(name, tmp_path):
    labelled = grouped(MEN, FIVES, True)
    data = gm.MortalityData(labelled)
    fit = MODELS[name].fit(data)
    fit.save(tmp_path / "fit")
    m, frame = fit.predict(data, "m"), data.frame
    assert_allclose(m[fit.predict().index], fit.predict(kind="m"))
    for each in (fit, gm.load(tmp_path / "fit"), fit.forecast(3)):
        assert_allclose(each.predict(frame, "m"), m)
        assert_allclose(np.sort(each.predict(labelled, "m")), np.sort(m))
        assert_allclose(each.table().lookup(frame["age"], frame["year"], "m"), m)


def test_a_wider_row_has_the_mean_of_its_ages_by_years_lived():
    fit = gm.APC().fit(MEN[MEN["age"] < 90])
    single = fit.predict_interval(pd.DataFrame({"age": range(80, 90), "year": 2000}), "m")
    group = fit.predict_interval(pd.DataFrame({"age": ["80-89"], "year": 2000}), "m")
    for column in ("estimate", "lower", "upper"):
        m = single[column].to_numpy()
        deaths = -np.diff(np.exp(-np.cumsum([0, *m])))
        assert group[column][0] == pytest.approx(deaths.sum() / (deaths / m).sum())
    with pytest.raises(gm.DataError, match="too much of the open age group"):
        fit.predict(pd.DataFrame({"age": ["85+"], "year": 2000}))
    groups = grouped(MEN, FIVES, False)
    residuals = fit.diagnose(groups, simulations=39).residuals["response"]
    assert abs(residuals.sum()) < 0.01 * groups["deaths"].sum()


@pytest.mark.parametrize("name", ["CBD", "Lee-Carter", "ensemble"])
def test_single_ages_are_given_on_request(name):
    fit, single = (MODELS[name].fit(d) for d in (grouped(MEN, FIVES, True), MEN[MEN["age"] < 90]))
    for own, right in ((fit, single), (fit.forecast(10), single.forecast(10))):
        table = own.table(single_ages=True)
        assert (table.ages[-1], table.open_ended) == (110, False)
        assert table.m[2012].is_monotonic_increasing
        assert_allclose(table.m.loc[57:87, 2012], right.table().m.loc[57:87, 2012], rtol=0.1)
        assert own.table(age=(61, 73), single_ages=True).q.equals(table.q.loc[61:73])


@pytest.mark.parametrize("model", [gm.CBD(), gm.M7()], ids=["CBD", "M7"])
def test_a_large_open_group_does_not_steer_the_indexes_of_a_curve(model):
    cells = grouped(MEN, list(range(55, 86)), True)
    fit, closed = model.fit(cells), model.fit(MEN[MEN["age"] < 85])
    assert fit.left_out == {"an open age group": 39}
    assert_allclose(fit.params, closed.params, atol=1e-8)
    observed = cells.query("age == '85+' and year == 2000").eval("deaths / exposure").item()
    assert fit.table().m.loc[85, 2000] == pytest.approx(observed, rel=0.1)


def test_a_table_by_age_group_is_fitted_in_its_groups():
    data = gm.MortalityData(grouped(MEN, FIVES, False))
    slopes = [
        gm.CBD(method="ols").fit(each).period_indexes.iloc[:, 1] for each in (data.table(), data)
    ]
    assert_allclose(*slopes, rtol=0.01)


@pytest.mark.parametrize("name", ["gompertz", "smr", "cbd", "lee_carter"])
def test_a_fit_of_format_1_keeps_its_figures_and_says_if_they_would_differ(name, tmp_path):
    """The first release wrote these files and their figures, on Danish men in groups."""
    folder = Path(__file__).parents[1] / "fixtures" / "format_1_age_groups"
    figures = json.loads((folder / "figures.json").read_text())[name]
    loaded = gm.load(folder / f"{name}.glmort")
    loaded.save(tmp_path / "again")
    for fit in (loaded, gm.load(tmp_path / "again")):
        assert fit.deviance == pytest.approx(figures["deviance"])
        assert fit.details.to_dict() == pytest.approx(figures["details"])
        assert_allclose(fit.predict(fit.data).tail(3), figures["predicted"])
        assert_allclose(fit.forecast(5).table().q[2017].tail(7), figures["forecast"])
        differs = fit.model.fit(fit.data).deviance != pytest.approx(fit.deviance)
        assert [note.code for note in fit.notes] == ["group_as_first_age"] * differs
