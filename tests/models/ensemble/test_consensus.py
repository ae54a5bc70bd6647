"""Consensus works on whatever data a user brings, and copes with shocks by itself."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import glmort as gm
from benchmarks import accuracy

DENMARK = gm.datasets.denmark()


def annuity(data, year=2013, **population):
    forecast = gm.Consensus().fit(data).forecast(80)
    table = forecast.table(**population).close(gm.Kannisto())
    return gm.Annuity().value(table, age=65, year=year, interest=0.02)


def grouped(cells):
    groups = cells.assign(age=cells.age // 5 * 5).groupby(["age", "year"], as_index=False)
    return groups[["deaths", "exposure"]].sum()


def thinned(cells, share):
    deaths = np.random.default_rng(0).binomial(cells.deaths.astype(int), share)
    return cells.assign(deaths=deaths, exposure=cells.exposure * share)


@pytest.fixture(scope="module")
def panel(external):
    return accuracy.populations(external.parents[1])


def test_consensus_is_the_mean_of_its_four_members_fitted_by_hand(men):
    trends = gm.Model("deaths ~ C(age) + C(age):year + C(year) + C(cohort)")
    fits = [model.fit(men, clip_cohorts=3) for model in (gm.LeeCarter(), gm.APC(), trends)]
    fits.append(gm.APC().fit(men.select(year=(1998, 2012)), clip_cohorts=3))
    walk = gm.RandomWalk(lookback=25, drift_uncertainty=True)
    logs = [
        np.log(fit.forecast(30, period=walk, jump_off="smoothed", **cohort).table().m[2042])
        for fit, cohort in zip(fits, [{}, *[{"cohort": gm.Arima(1, 1, 0)}] * 3], strict=True)
    ]
    fit = gm.Consensus().fit(men)
    assert_allclose(np.log(fit.forecast(30).table().m[2042]), np.mean(logs, axis=0))
    assert not fit.notes


ALL_AGES = DENMARK.select(sex="male", age=(0, 97)).frame
MEN = DENMARK.select(sex="male", age=(55, 89)).frame
OTHER_DATA = {
    "all ages": (ALL_AGES, 0.03),
    "age groups": (grouped(MEN), 0.04),
    "fifteen years": (MEN[MEN.year > 1997], 0.06),
    "every fifth year": (MEN[MEN.year % 5 == 2], 0.05),
    "a hundredth": (thinned(MEN, 0.01), 0.1),
    "a hundredth, at all ages": (thinned(ALL_AGES, 0.01), 0.12),
    "a hundredth, in age groups": (grouped(thinned(MEN, 0.01)), 0.1),
}


@pytest.mark.parametrize("kind", OTHER_DATA)
def test_other_data_on_the_same_men_gives_nearly_the_same_price(kind):
    data, tolerance = OTHER_DATA[kind]
    assert annuity(data) == pytest.approx(annuity(MEN), rel=tolerance)
    fit = gm.Consensus().fit(data)
    assert np.isfinite(fit.simulate(20, 10, seed=1).rates()).all(axis=None)
    assert ("so the members are" in "".join(fit.notes)) == (
        kind not in ("all ages", "fifteen years")
    )


def test_too_few_years_are_refused_with_a_remedy():
    with pytest.raises(gm.ModelError, match=r"needs 5 years of data, and has 3.*gm.SMR"):
        gm.Consensus().fit(MEN[MEN.year > 2009])


def test_one_population_with_too_few_years_is_named_with_a_remedy_that_works(both):
    data = gm.MortalityData(both.frame.query("sex == 'male' or year > 2009"))
    with pytest.raises(gm.ModelError, match=r"has 3 \(female\).*keep the others with data.select"):
        gm.Consensus().fit(data)
    men = gm.Consensus().fit(data.select(sex="male")).forecast(30).table()
    women = gm.SMR(men).fit(data.select(sex="female")).forecast(30).table()
    assert 0.5 < women.m.loc[70, 2040] / men.m.loc[70, 2040] < 0.8


def test_each_sex_is_fitted_apart_and_shares_each_scenario(both, tmp_path):
    cells = both.frame
    cells = cells[(cells.sex == "female") | (cells.year < 2011)]
    gm.Consensus().fit(cells).save(tmp_path / "fit")
    fit = gm.load(tmp_path / "fit")
    forecast, later = fit.forecast(20), cells[cells.year == 2000].assign(year=2030)
    for sex, horizon in (("female", 20), ("male", 22)):
        alone = gm.Consensus().fit(cells[cells.sex == sex]).forecast(horizon)
        assert_allclose(forecast.table(sex=sex[0]).q, alone.table().q)
        assert_allclose(forecast.predict(later)[later.sex == sex], alone.table().q[2030])
    scenarios = gm.Consensus().fit(both).simulate(200, 20, seed=1)
    men, women = (scenarios.table(sex=sex).period(2032)[70] for sex in ("male", "female"))
    assert len(scenarios) == 200 and men.corr(women) > 0.8
    for unchosen in (forecast.table, fit.table, scenarios.rates):
        with pytest.raises(gm.ModelError, match=r"use table\(sex='female'\)"):
            unchosen()


@pytest.mark.parametrize("shocks", [[2012], [2011, 2012], [2002]])
def test_shock_years_are_left_out_and_named_without_moving_the_calendar(shocks):
    cells = MEN.assign(deaths=MEN.deaths * np.where(MEN.year.isin(shocks), 1.25, 1))
    with pytest.warns(gm.ModelWarning, match=f"Mortality in {shocks[0]}.* left out as a shock"):
        fit = gm.Consensus().fit(cells)
    assert fit.left_out["shock years"] == 35 * len(shocks)
    without = MEN[~MEN.year.isin(shocks)]
    right = gm.Consensus().fit(without).forecast(2022 - without.year.max())
    forecast = fit.forecast(10)
    assert_allclose(forecast.table().q.loc[:, 2013:], right.table().q.loc[:, 2013:])
    assert forecast.interval().index[0] == forecast.simulate(5).rates().columns[0] == (55, 2013)
    in_shock = cells[cells.year == shocks[0]]
    assert_allclose(fit.predict(in_shock), forecast.table().q[shocks[0]])


@pytest.mark.parametrize("shift", [0, 30])
@pytest.mark.parametrize("country", ["GBR", "JPN", "NOR"])
def test_data_that_ends_in_the_pandemic_prices_as_data_to_2019_does(panel, country, shift):
    for sex in ("female", "male"):
        cells = panel[country, sex].query("55 <= age <= 89")
        with warnings.catch_warnings(action="ignore", category=gm.ModelWarning):
            before, *during = (
                annuity(
                    cells[cells.year.between(end - 59, end)].assign(year=lambda f: f.year + shift),
                    2023 + shift,
                )
                for end in range(2019, 2023)
            )
        assert_allclose(during, before, rtol=0.03)


def test_consensus_forecasts_the_panel_far_better_than_lee_carter(panel):
    with warnings.catch_warnings(action="ignore", category=gm.GlmortWarning):
        base, own = (
            accuracy.scored(accuracy.CHOOSERS[name], panel, accuracy.USUAL)
            for name in ("Lee-Carter", "Consensus")
        )
    ratios = own["error"] / base["error"]
    assert np.exp(np.log(ratios).mean()) < 0.65
    assert ratios.max() < 1.4
    assert 0.87 < own["coverage"].mean() < 0.95


def test_populations_may_have_different_ages(both):
    cells = both.frame.query("sex == 'female' or 60 <= age <= 85")
    forecast, alone = (
        gm.Consensus().fit(x).forecast(5) for x in (cells, cells.query("sex == 'male'"))
    )
    assert_allclose(forecast.interval(sex="male"), alone.interval())
    drawn, right = forecast.simulate(8, seed=1), alone.simulate(8, seed=1)
    assert_allclose(drawn.interval(kind="q", sex="male"), right.interval(kind="q"))
    assert forecast.plot(sex="male").axes


def test_a_note_that_populations_share_is_given_once(both):
    cells = both.frame
    cells = cells.assign(deaths=cells.deaths * np.where(cells.year == 2012, 1.3, 1))
    with pytest.warns(gm.ModelWarning, match="^female; male: Mortality in 2012") as seen:
        fit = gm.Consensus().fit(cells)
    assert len(seen) == len(fit.notes) == 1


def test_chance_in_few_deaths_does_not_spread_the_scenarios():
    def prices(data, **options):
        scenarios = gm.Consensus(**options).fit(data).simulate(400, 70, seed=1)
        closed = scenarios.close(gm.Kannisto())
        return gm.Annuity().value(closed, age=65, year=2013, interest=0.02)

    few = thinned(MEN, 0.01)
    walk = gm.RandomWalk(lookback=25, drift_uncertainty=True)
    with warnings.catch_warnings(action="ignore", category=gm.TableWarning):
        assert prices(MEN).std() < prices(few).std() < 0.7 * prices(few, period=walk).std()
    own, given = (gm.Consensus(period=each).fit(few).forecast(20) for each in (None, walk))
    assert_allclose(own.table().q, given.table().q)
    assert (own.interval()["upper"] < given.interval()["upper"])[65, 2032]


@pytest.mark.parametrize(
    ("cells", "why"),
    [
        (thinned(MEN[MEN.year > 2002], 0.005), "uncertain"),
        # A shock, with too few years before it to be found.
        (
            MEN.assign(deaths=MEN.deaths * (1 + 0.2 * (MEN.year > 2010)))[MEN.year > 2006],
            "uncertain",
        ),
        (MEN.assign(deaths=MEN.deaths * 0.95 ** (MEN.year - 1974))[MEN.year > 1995], "fast"),
    ],
)
def test_a_trend_that_cannot_be_followed_for_decades_is_warned_of(cells, why):
    with pytest.warns(gm.ModelWarning, match=f"too {why} a trend.*gm.SMR"):
        gm.Consensus().fit(cells)


def test_an_open_group_that_grows_older_is_no_shock():
    """Synthetic: every age improves steadily, and the lives of 85 and over age from 2017."""
    cells = DENMARK.select(sex="male", age=(60, 99), year=(1990, 2012)).frame
    cells = cells.assign(year=cells.year + 7, exposure=1e5)[["age", "year", "exposure"]]
    cells["exposure"] *= np.where((cells.age >= 92) & (cells.year >= 2017), 3, 1)
    m = 0.01 * np.exp(0.09 * (cells.age - 60) - 0.015 * (cells.year - 2000))
    cells = cells.assign(deaths=cells.exposure * m)
    cells = cells.assign(age=cells.age.clip(upper=85))
    data = gm.MortalityData(grouped(cells), age_widths=5, open_ended=True)
    assert not gm.Consensus().fit(data).left_out
    assert not any("shock" in note for note in gm.LeeCarter().fit(data).forecast(5).notes)
