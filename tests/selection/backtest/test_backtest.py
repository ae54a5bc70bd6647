import numpy as np
import pandas as pd
import pytest
from scipy import stats

import glmort as gm
from glmort.selection.backtest.accuracy import covered

TGH = gm.datasets.table("TGH05")


@pytest.fixture(scope="module")
def men():
    return gm.datasets.denmark().select(sex="male", age=(55, 89))


@pytest.fixture(scope="module")
def result(men):
    return gm.backtest([gm.LeeCarter(), gm.APC(), gm.Gompertz()], men, clip_cohorts=3)


def test_changing_data_after_an_origin_leaves_its_forecast_unchanged(men):
    models = [
        gm.LeeCarter(),
        gm.M7(),
        gm.LocalLikelihood(gm.datasets.table("TH00-02")),
        "deaths ~ cr(age, df=5) + center(year)",
        "deaths ~ smooth(age) + deviation(year)",
    ]
    frame = men.frame
    changed = frame[frame["year"] <= 2005].copy()
    changed.loc[changed["year"] > 1995, ["deaths", "exposure"]] *= [3, 0.5]
    one, other = (
        gm.backtest(models, data, 5, origins=[1995, 2000], clip_cohorts=3).forecasts["m"]
        for data in (frame, changed)
    )
    assert one.index.get_level_values("model").nunique() == len(models) + 1
    assert one.xs(1995, level="origin").equals(other.xs(1995, level="origin"))
    assert (one.xs(2000, level="origin") != other.xs(2000, level="origin")).all()


def test_changing_later_rows_leaves_a_logistic_forecast_unchanged():
    rows = gm.datasets.simulated_records(4_000, seed=1).person_periods(end="2019-12-31")
    changed = rows.assign(died=rows["died"].where(rows["year"] <= 2015, 0))
    models = ["died ~ center(age) + smoker", "died ~ age + sex + C(year)"]
    one, other = (gm.backtest(models, data, 3, origins=[2015]) for data in (rows, changed))
    assert one.frame["converged"].all()
    assert one.forecasts["m"].equals(other.forecasts["m"])
    assert not one.frame["deviance"].equals(other.frame["deviance"])


def test_the_errors_are_those_of_a_plain_calculation(men):
    fit = gm.APC().fit(men.select(year=(None, 2002)), clip_cohorts=3)
    m, crude = fit.forecast(10).table().m.loc[:, 2003:], men.table().m.loc[:, 2003:]
    deaths = men.frame.pivot(index="age", columns="year", values="deaths").loc[:, 2003:]
    expected = deaths * m / crude
    result = gm.backtest([gm.APC()], men, origins=[2002], clip_cohorts=3)
    row = result.frame.loc["APC"]
    gap = stats.poisson.logpmf(deaths, deaths) - stats.poisson.logpmf(deaths, expected)
    assert row["deviance"] == pytest.approx(2 * gap.sum())
    assert row["log_error"] == pytest.approx(np.sqrt(np.mean(np.log(m / crude).to_numpy() ** 2)))
    assert result.by("age").loc["APC", "deviance"].tolist() == pytest.approx(2 * gap.sum(axis=1))

    forecast, observed = (gm.LifeTable.from_m(rates[2012]) for rates in (m, crude))
    last = result.by("horizon").loc["APC"].loc[10]
    one, other = (gm.Annuity(25).value(t, age=65, interest=0.02) for t in (forecast, observed))
    assert last["annuity_error"] == pytest.approx(abs(one / other - 1))
    one, other = (np.trapezoid(t.survival(65, np.arange(26))) for t in (forecast, observed))
    assert last["life_expectancy_error"] == pytest.approx(abs(one - other))


def test_the_naive_forecast_keeps_the_last_crude_rates(men, result):
    naive = result.forecasts.loc["naive"].loc[2002].loc["all"].loc[2010, "m"]
    assert naive.tolist() == pytest.approx(men.table().m[2002].tolist())


def synthetic_lee_carter(generator, exposure):
    ages, years = np.arange(60, 70), np.arange(1970, 2010)
    index = np.cumsum(generator.normal(-0.15, 0.25, len(years)))
    log_m = (-10 + 0.09 * ages)[:, None] + np.linspace(0.12, 0.08, len(ages))[:, None] * index
    cells = pd.MultiIndex.from_product([ages, years], names=["age", "year"]).to_frame(index=False)
    return cells.assign(
        exposure=exposure, deaths=generator.poisson(exposure * np.exp(log_m).ravel())
    )


def test_intervals_cover_near_their_nominal_rate_on_data_from_the_model():
    generator = np.random.default_rng(1)
    coverage = [
        gm.backtest([gm.LeeCarter()], synthetic_lee_carter(generator, 5e5), origins=1, level=0.9)
        .frame["coverage"]
        .loc["Lee-Carter"]
        for _ in range(80)
    ]
    # The cells of one history share a path, so the error is that of a mean of 80.
    assert stats.sem(coverage) < 0.025
    assert np.mean(coverage) == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize(("expected", "spread"), [(0.3, 0.0), (20, 0.2), (5_000, 0.1)])
def test_coverage_is_nominal_on_few_deaths_and_on_many(expected, spread):
    generator = np.random.default_rng(2)
    deaths = generator.poisson(expected * np.exp(generator.normal(0, spread, 40_000)))
    assert covered(deaths, expected, spread, 0.9).mean() == pytest.approx(0.9, abs=0.005)


def test_a_model_that_fails_at_one_origin_keeps_its_row_without_a_score(men):
    short = gm.ProspectiveTable.from_q(TGH.q.loc[:, 1996:2010])
    result = gm.backtest([gm.SMR(short), gm.CBD()], men.select(year=(1996, None)), 3)
    row = result.frame.loc["SMR"]
    assert np.isnan(row["deviance"])
    assert "reference table has no rate" in row["reason"]
    assert result.weights.to_dict() == {"CBD": 1.0}


def test_both_sexes_are_forecast_apart():
    both = gm.datasets.denmark().select(age=(60, 80))
    forecasts = gm.backtest([gm.LiLee()], both, 5, origins=[2000]).forecasts
    table = gm.LiLee().fit(both.select(year=(None, 2000))).forecast(5).table(sex="female")
    found = forecasts.loc["Li-Lee"].loc[2000].loc["female"].loc[2005, "m"]
    assert found.tolist() == pytest.approx(table.m[2005].tolist())


def test_the_ensemble_weighs_models_by_their_inverse_deviance(men, result):
    deviance, ensemble = result.frame["deviance"], result.ensemble()
    assert deviance["Gompertz"] > deviance["naive"]
    share = deviance["Lee-Carter"] / (deviance["Lee-Carter"] + deviance["APC"])
    assert ensemble.weights.to_dict() == pytest.approx({"APC": share, "Lee-Carter": 1 - share})
    apc, lee_carter = (
        model.fit(men, clip_cohorts=3).forecast(20).table().m.loc[70, 2030]
        for model in (gm.APC(), gm.LeeCarter())
    )
    mixed = ensemble.forecast(20).table().m.loc[70, 2030]
    assert mixed == pytest.approx(apc**share * lee_carter ** (1 - share))


def test_the_ensemble_gives_scenarios_that_can_be_priced(result):
    ensemble = result.ensemble()
    scenarios, basis = (
        ensemble.simulate(501, 66, seed=1),
        {"age": 65, "year": 2013, "interest": 0.02},
    )
    values = gm.Annuity().value(scenarios.close(gm.Kannisto()), **basis)
    central = gm.Annuity().value(ensemble.forecast(66).table().close(gm.Kannisto()), **basis)
    assert len(values) == 501
    assert values.mean() == pytest.approx(central, rel=0.01)
    assert scenarios.cohort(1948).equals(ensemble.simulate(501, 66, seed=1).cohort(1948))
    assert ensemble.forecast(10).plot().axes


def test_an_ensemble_gives_each_fit_the_covariates_that_it_knows():
    rows = gm.datasets.simulated_records(3_000, seed=1).person_periods(end="2019-12-31")
    models = [gm.Gompertz(), gm.Logistic("died ~ age + smoker", exposure_form="power")]
    ensemble = gm.backtest(models, rows, 2, origins={2016}).ensemble()
    law, lives = (ensemble.fits[model.name] for model in models)
    share = ensemble.weights["Gompertz"]
    expected = law.table().m ** share * lives.table(smoker="no").m ** (1 - share)
    assert 0 < share < 1
    assert ensemble.table(smoker="no").m.loc[70].tolist() == pytest.approx(
        expected.loc[70].tolist()
    )


@pytest.mark.filterwarnings("error")
def test_errors_that_are_all_zero_can_be_drawn(men):
    axes = gm.backtest([gm.Gompertz()], men, 2, origins=1, annuity_age=89).plot().axes
    assert [each.get_yscale() for each in axes] == ["log", "log", "linear", "linear"]


def test_a_backtest_shows_compactly_and_plots(result):
    assert len(repr(result).splitlines()) < 15
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in result.plot().axes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 38}, "at most 36"),
        ({"horizon": 0}, "at least 1"),
        ({"origins": [2012]}, "1976 to 2011"),
        ({"origins": 2000}, r"give \[2000\]"),
        ({"level": 95}, "between 0 and 1"),
    ],
)
def test_a_bad_option_is_refused(men, options, message):
    with pytest.raises(gm.OptionError, match=message):
        gm.backtest([gm.CBD()], men, **options)


def test_data_that_comes_every_five_years_is_tested_in_such_steps(men):
    sparse, models = men.select(year=list(range(1977, 2013, 5))), [gm.LeeCarter(), gm.CBD()]
    usual, ten = (gm.compare(models, sparse, backtest=each).frame for each in (True, 10))
    assert usual["backtest_deviance"].gt(0).all()
    pd.testing.assert_frame_equal(usual, ten)
    with pytest.raises(gm.OptionError, match=r"every 5 years.*at least 5"):
        gm.backtest(models, sparse, horizon=3)


def test_origins_that_are_too_early_for_consensus_are_not_chosen(men):
    recent = men.select(year=(2003, 2012))
    assert list(gm.backtest([gm.CBD()], recent, horizon=3).origins) == list(range(2005, 2010))
    both = gm.backtest([gm.CBD(), gm.Consensus()], recent, horizon=3)
    assert list(both.origins) == [2007, 2008, 2009]
    assert both.frame["deviance"].notna().all()
