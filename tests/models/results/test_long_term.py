"""A long-term rate of improvement, and the improvement of a forecast, for each kind of model."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import glmort as gm

RATE = gm.LongTermRate(0.015)
LAST = 2012
DENMARK = gm.datasets.denmark()
BOTH = DENMARK.select(age=(55, 89), year=(1985, None))
MEN = BOTH.select(sex="male")


def in_groups():
    cells = DENMARK.select(sex="male", age=(55, None), year=(1985, None)).frame
    cells["age"] = np.minimum(cells["age"] // 5 * 5, 90)
    summed = cells.groupby(["age", "year"], as_index=False)[["deaths", "exposure"]].sum()
    return gm.MortalityData(summed, open_ended=True)


MALE = {"sex": "male"}
# A model and its data, the options of its forecast, and the population.
KINDS = {
    "Lee-Carter": (gm.LeeCarter(), MEN, {}, {}),
    "to age 98": (gm.LeeCarter(), DENMARK.select(sex="male", age=(55, 98)), {}, {}),
    "observed": (gm.LeeCarter(), MEN, {"jump_off": "observed"}, {}),
    "straight line": (gm.LeeCarter(), MEN, {"period": gm.LinearTrend()}, {}),
    "logit": (gm.CBD(), MEN, {"jump_off": "observed"}, {}),
    "cohorts": (gm.APC(), MEN, {"jump_off": "smoothed"}, {}),
    "logit and cohorts": (gm.M7(), MEN, {}, {}),
    "APCI and cohorts": (gm.APCI(), MEN, {}, {}),
    "smoothed APCI": (gm.APCI(smoothing=(7, 9, 7, 7)), MEN, {}, {}),
    "no index": (gm.Model("deaths ~ smooth(age) + age:year + year"), MEN, {}, {}),
    "reference": (gm.SMR(gm.datasets.table("TGH05")), MEN.select(year=(2000, None)), {}, {}),
    "Makeham": (gm.Makeham(), MEN, {}, {}),
    "two sexes": (gm.LiLee(), BOTH, {"jump_off": "smoothed"}, MALE),
    "age groups": (gm.LeeCarter(), in_groups(), {}, {}),
    "ensemble": (gm.Ensemble([gm.LeeCarter(), gm.CBD()]), MEN, {}, {}),
    "Consensus": (gm.Consensus(), BOTH, {}, MALE),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


@cache
def fit_of(kind):
    model, data, _, _ = KINDS[kind]
    return model.fit(data, clip_cohorts=3 * ("cohorts" in kind))


def forecast_of(kind, long_term=RATE, horizon=None):
    horizon = horizon or (45 if kind == "reference" else 76)
    return fit_of(kind).forecast(horizon, long_term=long_term, **KINDS[kind][2])


def table_of(kind, long_term=RATE):
    return forecast_of(kind, long_term).table(**KINDS[kind][3])


def falls(table):
    return -np.log(table.m.iloc[:-1] if table.closed else table.m).diff(axis="columns")


def curve(ahead, period):
    passed = min(ahead / period, 1)
    return 1 - 3 * passed**2 + 2 * passed**3


@every_kind
def test_improvement_reaches_the_tapered_rate_on_time_at_every_age_of_a_closed_table(kind):
    found = falls(table_of(kind).close(gm.Kannisto()))
    wanted = 0.015 * np.clip((110 - found.index) / 25, 0, 1)
    for year in (LAST + 20, LAST + 21, LAST + 44):
        np.testing.assert_allclose(found[year], wanted, atol=1e-8)
    assert np.abs(found[LAST + 17] - wanted).max() > 1e-4


@every_kind
@settings(max_examples=4, deadline=None, derandomize=True)
@given(
    low=st.floats(-0.01, 0.03),
    step=st.floats(0.0005, 0.01),
    period=st.integers(0, 40),
    closure=st.sampled_from([gm.Kannisto(), gm.DenuitGoderniaux(), gm.Exponential()]),
)
def test_a_higher_rate_never_lowers_an_annuity(kind, low, step, period, closure):
    ages, values = np.arange(87 if kind == "reference" else 55, 125), []
    for rate in (low, low + step):
        table = table_of(kind, gm.LongTermRate(rate, convergence=period))
        with warnings.catch_warnings(action="ignore", category=gm.TableWarning):
            closed = table.close(closure)
        values.append(np.asarray(gm.Annuity().value(closed, age=ages, year=2013, interest=0.02)))
    gains = values[1] - values[0]
    assert gains[ages < 100].min() > 0
    assert gains.min() > -1e-9


@every_kind
@pytest.mark.parametrize("long_term", [None, RATE])
def test_a_base_table_improved_by_a_forecasts_own_scale_gives_that_forecast(kind, long_term):
    forecast, population = forecast_of(kind, long_term, 40), KINDS[kind][3]
    closed = forecast.table(**population).close(gm.Kannisto())
    scale = forecast.improvement(closure=gm.Kannisto(), **population)
    improved = closed.period(LAST).improve(scale, start=LAST, end=LAST + 40)
    np.testing.assert_allclose(improved.q, closed.q.loc[:, LAST:], rtol=1e-10)
    table, scale = forecast.table(**population), forecast.improvement(**population)
    improved = table.period(LAST).improve(scale, start=LAST, end=LAST + 40)
    np.testing.assert_allclose(improved.q, table.q.loc[:, LAST:], rtol=1e-10)


@every_kind
def test_scenarios_and_intervals_keep_their_spread_around_the_new_centre(kind):
    population, cell = KINDS[kind][3], (70, LAST + 30)
    own, moved = forecast_of(kind, None, 30), forecast_of(kind, RATE, 30)
    pairs = [(own, moved)]
    if hasattr(fit_of(kind), "fits"):  # Each member is moved, and so their centres draw together.
        pairs = list(zip(own._forecasts, moved._forecasts, strict=True))[-2:]
    for before, after in pairs:
        ratio = after.table(**population).m.loc[cell] / before.table(**population).m.loc[cell]
        assert abs(np.log(ratio)) > 1e-3
        drawn = [each.simulate(20, seed=1).table(**population) for each in (before, after)]
        np.testing.assert_allclose(drawn[1].rates("m")[cell], ratio * drawn[0].rates("m")[cell])
        bands = [each.interval(kind="m", **population).loc[cell] for each in (before, after)]
        np.testing.assert_allclose(bands[1], ratio * bands[0])


@every_kind
def test_rows_are_predicted_as_the_table_has_them_and_the_past_is_untouched(kind):
    table, own, population = table_of(kind), table_of(kind, None), KINDS[kind][3]
    rows = pd.DataFrame({"age": [55, 70, 85, 85], "year": [2013, 2040, 2005, 2050], **population})
    wanted = table.lookup(rows["age"], rows["year"])
    np.testing.assert_allclose(forecast_of(kind).predict(rows), wanted, rtol=1e-9)
    np.testing.assert_allclose(table.q.loc[:, :LAST], own.q.loc[:, :LAST], rtol=1e-12)
    short = forecast_of(kind, horizon=1).table(**population)
    np.testing.assert_allclose(short.q[2013], table.q[2013], rtol=1e-9)


@every_kind
def test_the_first_year_is_nearly_the_models_own(kind):
    gap = np.log(table_of(kind).m[LAST + 1] / table_of(kind, None).m[LAST + 1])
    if kind == "smoothed APCI":  # Its own forecast does not carry on the index's last step.
        gap -= fit_of(kind).period_indexes.diff().iloc[-1, 0]
    assert gap.abs().max() < (0.01 if kind == "reference" else 0.002)


def test_the_rates_are_those_of_a_plain_calculation_from_the_indexes():
    fit, periods = gm.APC().fit(MEN), {60: 25, 80: 10}
    long_term = gm.LongTermRate(0.02, convergence=periods, cohort_convergence={55: 30, 75: 5})
    forecast = fit.forecast(40, long_term=long_term)
    cohort, m = pd.concat([fit.cohort_index, forecast.cohort_index]), forecast.table().m
    for age in (55, 70, 88):
        final, log_m = 0.02 * min((110 - age) / 25, 1), np.log(fit.table().m.loc[age, LAST])
        for ahead in range(1, 41):
            born, period = LAST + ahead - age, np.interp(age, [60, 80], [25, 10])
            log_m -= final + (-forecast.drift.iloc[0] - final) * curve(ahead, period)
            fading = curve(ahead, np.interp(LAST - born, [55, 75], [30, 5]))
            log_m -= (cohort[born - 1] - cohort[born]) * fading
            assert np.log(m.loc[age, LAST + ahead]) == pytest.approx(log_m, abs=1e-10)


@pytest.mark.filterwarnings("ignore:The forecast starts from a shock")
@pytest.mark.parametrize("last", [2019, 2022])
def test_smoothed_apci_converges_from_the_initial_rates_that_mgcv_gives(external, reference, last):
    wanted = json.loads((reference / "apci_uk_male.json").read_text())[f"to_{last}"]
    uk = gm.read_hmd(external / "hmd/GBR.Deaths_1x1.txt", external / "hmd/GBR.Exposures_1x1.txt")
    data = uk.select(sex="male", age=(20, 100), year=(last - 40, last))
    weights = {2020: 0, 2021: 0, 2022: 0.25} if last == 2022 else None
    fit = gm.APCI(smoothing=(7, 9, 7, 7)).fit(data, weights=weights)
    long_term = gm.LongTermRate(0.015, convergence=15, cohort_convergence=30)
    found, ages = falls(fit.forecast(30, long_term=long_term).table()), np.arange(20, 101)
    final = 0.015 * np.minimum((110 - ages) / 25, 1)
    for ahead in (1, 7, 20):
        rates = final + (wanted["initial_age_period"] - final) * curve(ahead, 15)
        by_cohort = np.array(wanted["initial_cohort"])[:-ahead] * curve(ahead, 30)
        np.testing.assert_allclose(
            found[last + ahead].iloc[ahead:], rates[ahead:] + by_cohort, atol=1e-6
        )


def test_a_base_table_can_be_improved_through_years_that_were_left_out():
    forecast = gm.LeeCarter().fit(MEN, weights={2009: 0, 2010: 0}).forecast(10)
    table, scale = forecast.table(), forecast.improvement()
    improved = table.period(2005).improve(scale, start=2005, end=2022)
    np.testing.assert_allclose(improved.q.loc[:, 2011:], table.q.loc[:, 2011:])
    np.testing.assert_allclose(scale.rates[2009], scale.rates[2011])


def test_a_model_that_already_improves_at_the_rate_is_left_as_it_is():
    fit = gm.Model("deaths ~ C(age) + year").fit(MEN)
    same = gm.LongTermRate(-fit.params["year"], taper=None)
    np.testing.assert_allclose(
        fit.forecast(50, long_term=same).table().q, fit.forecast(50).table().q
    )


@pytest.mark.parametrize("year", [LAST - 1, LAST])
def test_the_dummy_of_a_passing_shock_is_neither_carried_on_nor_read_as_a_trend(year):
    cells = MEN.frame.assign(deaths=lambda own: own["deaths"] * (1 + 0.2 * (own["year"] == year)))
    fit = gm.Model(f"deaths ~ C(age) + year + I(year == {year})").fit(cells)
    same = gm.LongTermRate(-fit.params["year"], taper=None)
    np.testing.assert_allclose(
        fit.forecast(30, long_term=same).table().q, fit.forecast(30).table().q
    )


def test_convergence_starts_from_the_last_year_that_was_not_left_out():
    walk = gm.RandomWalk(exclude=(2010, None))
    forecast = fit_of("Lee-Carter").forecast(30, period=walk, long_term=RATE)
    found = falls(forecast.table()).loc[70]
    assert found[2029] == pytest.approx(0.015) != found[2028]
    assert forecast.table().m[2011].equals(fit_of("Lee-Carter").forecast(1).table().m[2011])


def test_a_formula_follows_the_rule_at_ages_beyond_the_fitted_ones():
    forecast = fit_of("logit").forecast(40, long_term=RATE)
    table = forecast.table(age=(50, 115))
    assert falls(table).loc[[50, 100, 115], 2050].tolist() == pytest.approx([0.015, 0.006, 0])
    np.testing.assert_allclose(table.q.loc[55:89], forecast.table().q)
    rows = pd.DataFrame({"age": [50, 70, 100], "year": 2050})
    np.testing.assert_allclose(forecast.predict(rows), table.q.loc[[50, 70, 100], 2050])
    wider = forecast_of("ensemble").table(age=(55, 115), year=(2040, 2050))
    assert falls(wider).loc[100, 2050] == pytest.approx(0.006)


def test_the_taper_survives_scaling_and_blending_before_a_closure():
    forecast = forecast_of("two sexes")
    men, women = forecast.table(sex="male"), forecast.table(sex="female")
    for table in (
        men.scale(0.8, kind="m"),
        men.blend(women),
        forecast.table(**MALE, year=(2040, 2060)),
    ):
        assert falls(table.close(gm.Kannisto())).loc[115, 2050] == pytest.approx(0, abs=1e-4)


def test_an_open_group_is_closed_under_the_taper():
    table = table_of("age groups").close(gm.Kannisto())
    values = [gm.Annuity().value(table, age=110, year=year, interest=0) for year in (2040, 2060)]
    assert values[0] == pytest.approx(values[1], rel=1e-9)


@pytest.mark.parametrize("kind", ["Lee-Carter", "age groups", "Consensus"])
def test_a_scenario_is_closed_and_valued_alike_alone_and_among_the_others(kind):
    scenarios = forecast_of(kind).simulate(8, seed=1).table(**KINDS[kind][3]).scale(0.9)
    closed = scenarios.close(gm.Kannisto())
    for number in (0, -1):
        np.testing.assert_allclose(closed[number].q, scenarios[number].close(gm.Kannisto()).q)
    one = closed[3]
    improved = one.period(LAST).improve(one.improvement(), start=LAST, end=one.years[-1])
    np.testing.assert_allclose(improved.q, one.q.loc[:, LAST:], rtol=1e-10)
    alone = scenarios[3].close(gm.Kannisto()).life_expectancy(70, 2013)
    assert closed.life_expectancy(70, 2013)[3] == pytest.approx(alone)


def test_a_higher_rate_raises_the_annuity_in_every_closed_scenario():
    def values(rate):
        scenarios = fit_of("to age 98").simulate(50, 70, seed=1, long_term=gm.LongTermRate(rate))
        closed = scenarios.close(gm.Kannisto())
        return gm.Annuity().value(closed, age=[65, 105, 112], year=2013, interest=0.02)

    gains = np.asarray(values(0.02) - values(0.01))
    assert (gains[:, :2] > 0).all()
    np.testing.assert_allclose(gains[:, 2], 0, atol=1e-9)


@pytest.mark.parametrize("kind", ["Lee-Carter", "no index"])
def test_bootstrap_scenarios_are_all_moved_as_the_fit_is(kind):
    bootstrap, cell = fit_of(kind).bootstrap(6, seed=1), (70, 2050)
    own, moved = (bootstrap.simulate(12, 40, seed=2, long_term=each) for each in (None, RATE))
    ratio = table_of(kind).m.loc[cell] / table_of(kind, None).m.loc[cell]
    np.testing.assert_allclose(moved.rates("m")[cell], ratio * own.rates("m")[cell])


def test_an_ensemble_keeps_its_rate_through_saving_and_the_bootstrap(tmp_path):
    long_term = gm.LongTermRate({60: 0.02, 90: 0.01}, convergence=15, taper=None)
    fit = gm.Consensus(long_term=long_term).fit(MEN)
    fit.save(tmp_path / "fit.glmort")
    forecast = gm.load(tmp_path / "fit.glmort").forecast(40)
    assert forecast.table() == fit.forecast(40).table()
    assert falls(forecast.table()).loc[75, 2050] == pytest.approx(0.015)
    assert repr(long_term) in str(forecast)
    drawn = fit.bootstrap(4, seed=1).simulate(200, 40, seed=1).rates("m")[75, 2052]
    assert drawn.median() == pytest.approx(forecast.table().m.loc[75, 2052], rel=0.06)


def test_members_with_different_rates_give_their_mean_above_the_fitted_ages_too():
    members = {
        str(rate): gm.Ensemble([gm.CBD()], long_term=gm.LongTermRate(rate)) for rate in (0, 0.02)
    }
    table = gm.Ensemble(members, [1, 3]).fit(MEN).forecast(40).table().close(gm.Kannisto())
    assert falls(table).loc[[70, 100], 2050].tolist() == pytest.approx([0.015, 0.006])


def test_the_scale_carries_the_taper_to_a_base_table_with_older_ages(tmp_path):
    scale = forecast_of("Lee-Carter").improvement()
    q = gm.datasets.table("TF00-02").improve(scale, start=LAST).q
    assert (q[2060] / q[2059])[[65, 111]].tolist() == pytest.approx([0.985, 1], abs=3e-4)
    scale.to_csv(tmp_path / "scale.csv")
    assert gm.read_table(tmp_path / "scale.csv") == scale
    assert scale.plot().axes[0].get_ylabel() == "age"


@pytest.mark.parametrize("ages", [65, (65, 66)])
def test_ages_too_few_for_a_closure_still_carry_the_taper(ages):
    fit = gm.Model("deaths ~ C(age) + C(year)").fit(MEN.select(age=ages))
    rates = fit.forecast(40, long_term=RATE).improvement().rates
    assert rates.loc[[65, 100, 115], 2050].tolist() == pytest.approx([0.015, 0.006, 0], abs=3e-4)
    assert rates.loc[80, LAST + 2] == pytest.approx(rates.loc[65, LAST + 2], abs=1e-4)


def test_a_table_with_one_year_has_no_improvement_and_a_large_jump_is_kept():
    with pytest.raises(gm.TableError, match="consecutive years"):
        gm.ProspectiveTable.from_q(pd.DataFrame({2000: [0.1]}, [60])).improvement()
    q = pd.DataFrame({2000: [0.1, 0.0, 0.0, 1.0], 2001: [0.3, 0.0, 0.1, 1.0]}, [60, 61, 62, 63])
    rates = gm.ProspectiveTable.from_q(q).improvement().rates[2001]
    np.testing.assert_allclose(rates, [-2, 0, np.nan, 0])


def test_a_bare_number_or_a_target_beside_it_is_refused():
    fit, target = fit_of("Lee-Carter"), gm.LifeExpectancyTarget(22, age=65, year=2040)
    with pytest.raises(gm.OptionError, match=r"LongTermRate\(0.015\)"):
        fit.forecast(30, long_term=0.015)
    with pytest.raises(gm.OptionError, match="only one"):
        fit.forecast(30, long_term=RATE, target=target)
