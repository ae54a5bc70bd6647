"""Fits, predictions and tables on age groups, against the same lives at single ages."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings, strategies as st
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


class LogitOfM(gm.Link):
    name = "logit_of_m"

    def link(self, rate):
        return np.log(rate / (1 - rate))

    def inverse(self, eta):
        return 1 / (1 + np.exp(-eta))

    def derivative(self, eta):
        return self.inverse(eta) * self.inverse(-eta)


@pytest.mark.filterwarnings("ignore:Kannisto.. makes mortality fall")  # A law's m can pass 1.
@pytest.mark.parametrize(
    ("model", "law"),
    [
        (gm.Gompertz(), stationary.gompertz),
        (gm.Makeham(), stationary.makeham),
        (gm.Weibull(), stationary.weibull),
        (gm.Model("deaths ~ age", link=LogitOfM()), stationary.kannisto),
    ],
    ids=["Gompertz", "Makeham", "Weibull", "Kannisto"],
)
@settings(max_examples=30)
@given(levels, slopes, groupings())
@example(0.06, 0.1, ([53, 63, 64, 65, 66], False))
@example(0.12, 0.125, ([64, 65, 75, 85], True))
def test_any_grouping_recovers_the_law(model, law, level, slope, grouping):
    m = law(level, slope)
    fit = model.fit(grouped(single_ages(m), *grouping))
    right = 80 * slope if law is stationary.weibull else slope
    assert fit.params.iloc[1] == pytest.approx(right, rel=0.02)
    tables = [fit.table(age=(65, 120), single_ages=True).close(gm.Truncation())]
    for table in tables + ([fit.table().close(gm.Kannisto())] if grouping[1] else []):
        expectancy = table.period(2020).life_expectancy(65)
        assert expectancy == pytest.approx(stationary.life_expectancy(m, 65), abs=0.15)


def test_uneven_groups_keep_makehams_law_in_every_result(tmp_path):
    m = stationary.makeham()
    cells = grouped(single_ages(m), [53, 63, 64, 65, 66], False)
    crude = cells["deaths"] / cells["exposure"]
    fit = gm.Makeham().fit(cells)
    fit.save(tmp_path / "fit")
    for each in (fit, gm.load(tmp_path / "fit")):
        assert_allclose(each.predict(kind="m"), crude, rtol=2e-5)
        assert_allclose(each.predict(cells, "m"), crude, rtol=2e-5)
        assert_allclose(each.table().m.loc[[53, 63, 64, 65], 2020], crude, rtol=2e-5)
        assert_allclose(each.table(single_ages=True).m[2020], m[53:66], rtol=1e-4)


def test_a_curve_that_does_not_settle_within_its_groups_says_so(monkeypatch):
    monkeypatch.setattr("glmort.models.state.MOST_REFITS", 2)
    cells = grouped(single_ages(stationary.makeham()), [53, 63, 64, 65, 66], False)
    with pytest.warns(gm.ModelWarning, match="fitted at its mean age"):
        gm.Makeham().fit(cells)


def test_models_on_groups_are_nested_as_they_are_on_single_ages():
    cells = grouped(DENMARK.select(year=(2003, 2012)).frame, FIVES[:-1], True)
    small, large = (gm.Model(f"deaths ~ {terms}").fit(cells) for terms in ("age", "age + sex"))
    test = gm.likelihood_ratio_test(small, large)
    assert (test.df, test.statistic) == (1, pytest.approx(small.deviance - large.deviance))
    assert gm.likelihood_ratio_test(small, gm.Model("deaths ~ C(age)").fit(cells)).df == 5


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
@pytest.mark.parametrize("open_from", [None, 85, 90])
def test_five_year_groups_give_the_annuity_of_the_same_lives_at_single_ages(model, sex, open_from):
    data = DENMARK.select(sex=sex, age=(55, None if open_from else 89))
    groups = grouped(data.frame, list(range(55, (open_from or 90) + 1, 5)), bool(open_from))
    values = [annuity(model.fit(each).forecast(70)) for each in (groups, data)]
    assert values[0] == pytest.approx(values[1], rel=0.01)


@pytest.mark.parametrize("model", [gm.LeeCarter(), gm.CBD()], ids=["Lee-Carter", "CBD"])
def test_a_forecast_from_an_open_group_at_80_says_what_that_costs(model):
    with pytest.warns(gm.ModelWarning, match="Ages from 80 are one group.*a few percent"):
        value = annuity(model.fit(grouped(MEN, FIVES[:-2], True)).forecast(70))
    assert value == pytest.approx(annuity(model.fit(MEN).forecast(70)), rel=0.03)


@pytest.mark.parametrize("model", [gm.APC(), gm.CBD()], ids=["APC", "CBD"])
def test_a_forecast_that_cannot_use_its_open_group_says_so(model):
    forecast = model.fit(grouped(MEN, list(range(55, 86)), True)).forecast(10)
    with pytest.warns(gm.ModelWarning, match="5% or more"):
        forecast.table()


@pytest.mark.parametrize("open_from", [85, 90])
def test_a_forecast_that_left_its_open_group_out_gives_a_remedy_that_works(open_from):
    data = gm.MortalityData(grouped(MEN, list(range(55, open_from + 1)), True))
    with pytest.warns(gm.ModelWarning, match=r"fitted without that group.*pool\(age_widths=5\)"):
        gm.CBD().fit(data).forecast(10).table()
    with pytest.warns(gm.ModelWarning, match="fitted without that group. Lee-Carter fits it"):
        gm.M6().fit(data, clip_cohorts=3).forecast(10).table()
    pooled = annuity(gm.CBD().fit(data.pool(age_widths=5)).forecast(70))
    assert pooled == pytest.approx(annuity(gm.CBD().fit(MEN).forecast(70)), rel=0.01)


def test_closing_a_forecast_that_ends_at_79_warns_and_a_temporary_annuity_does_not():
    forecast = gm.CBD().fit(MEN[MEN["age"] < 80]).forecast(70)
    for rates in (forecast.table(), forecast.simulate(20, seed=1)):
        gm.Annuity(term=10).value(rates, age=65, year=2013, interest=0.02)
        with pytest.warns(gm.TableWarning, match="end at age 79.*too high"):
            rates.close(gm.Kannisto())
    assert forecast.table().period(2013).close(gm.Kannisto()).closed


@pytest.mark.parametrize("model", [gm.LeeCarter(), gm.CBD()], ids=["Lee-Carter", "CBD"])
def test_a_comparison_closes_an_open_group_as_the_forecast_does(model):
    data = grouped(MEN, FIVES[:-1], True)
    compared = gm.compare([model], data).prudence["annuity"].item()
    assert compared == pytest.approx(annuity(model.fit(data).forecast(70)))


def test_an_ensemble_splits_the_groups_of_members_without_a_reference():
    data = grouped(MEN, FIVES, False)
    models = [gm.LeeCarter(), gm.SMR(gm.datasets.table("TH00-02"))]
    own = [model.fit(data).table(single_ages=True).m for model in models]
    for order in (models, models[::-1]):
        fit = gm.Ensemble(order).fit(data)
        assert_allclose(fit.table().m, np.sqrt(own[0] * own[1]))
        past = [table.m[2012] for table in fit.simulate(2, 1, seed=1)]
        # A scenario of the SMR has the error of that ratio, which is the same at every age.
        ratio = past[0] * past[1] / (own[0][2012] * own[1][2012])
        assert_allclose(ratio, ratio.mean())
        assert ratio.mean() == pytest.approx(1, abs=0.01)


def test_an_open_group_is_closed_alike_by_every_route():
    fit = gm.LiLee().fit(grouped(DENMARK.frame, FIVES[:-1], True))
    forecast, closure = fit.forecast(70), gm.Kannisto()
    women, men = (forecast.table(sex=sex) for sex in ("female", "male"))
    scenarios = forecast.simulate(3, seed=1).table(sex="male")

    def value(closed):
        return gm.Annuity().value(closed, age=80, year=2030, interest=0.02)

    closed = men.close(closure)
    for part in (men.select(age=(60, None)), men.scale(1.0)):
        assert value(part.close(closure)) == pytest.approx(value(closed))
    assert_allclose(men.period(2050).close(closure).q, closed.q[2050])
    assert value(men.scale(0.8).close(closure)) == pytest.approx(value(closed.scale(0.8)), 0.02)
    unisex = men.blend(women, 0.5).close(closure)
    assert value(unisex) == pytest.approx(value(closed.blend(women.close(closure), 0.5)), 0.01)
    for each in (scenarios, scenarios.scale(0.8)):
        alone = [value(table.close(closure)) for table in each]
        assert_allclose(value(each.close(closure)), alone)


def test_a_law_at_single_ages_is_closed_without_a_warning():
    table = gm.Gompertz().fit(grouped(MEN, FIVES[:-1], True)).table(single_ages=True)
    assert table.m.loc[110, 2012] > 1
    assert table.close(gm.Kannisto()).closed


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
    first_ages = gm.MortalityData(frame, age_widths=1, open_ended=True)
    assert_allclose(m[fit.predict().index], fit.predict(kind="m"))
    for each in (fit, gm.load(tmp_path / "fit"), fit.forecast(3)):
        assert_allclose(each.predict(frame, "m"), m)
        assert_allclose(np.sort(each.predict(labelled, "m")), np.sort(m))
        # A reference splits the closed groups of a table, which then has the rate of each age.
        shown = each.predict(first_ages, "m") if name == "Brass" else m
        assert_allclose(each.table().lookup(frame["age"], frame["year"], "m"), shown)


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
