"""Forecasts of real fits: their uncertainty, their start, and predictions from them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import glmort as gm

TGF05 = gm.datasets.table("TGF05")


def annuity(table, year=2013):
    return gm.Annuity().value(table.close(gm.Kannisto()), age=65, year=year, interest=0.02)


def shocked(data, years, factor=1.2):
    cells = data.frame
    return cells.assign(deaths=cells.deaths * np.where(cells.year.isin(years), factor, 1))


def thinned(data, share, seed=0):
    cells = data.frame
    deaths = np.random.default_rng(seed).binomial(cells.deaths.astype(int), share)
    return cells.assign(deaths=deaths, exposure=cells.exposure * share)


@pytest.fixture(scope="module")
def portfolio():
    """Synthetic deaths of women, at nine tenths of TGF05."""
    age, year = (each.ravel() for each in np.mgrid[60:86, 2010:2020])
    deaths = np.random.default_rng(1).poisson(1_800 * TGF05.lookup(age, year, "m"))
    return pd.DataFrame({"age": age, "year": year, "deaths": deaths, "exposure": 2_000.0})


WITHOUT_PERIOD_INDEX = [
    gm.SMR(TGF05),
    gm.SMR(TGF05, scale="q", family="quasipoisson"),
    gm.Brass(TGF05),
    gm.LocalLikelihood(TGF05, degree=1, window=15),
    gm.Makeham(),
    gm.Model("deaths ~ smooth(age) + year"),
    gm.Model("deaths ~ C(age) + mult(poly(age, 1), I(year - 2015))"),
]


@pytest.mark.parametrize("model", WITHOUT_PERIOD_INDEX, ids=lambda model: model.name)
def test_without_an_index_intervals_and_scenarios_carry_the_error_of_the_coefficients(
    portfolio, model
):
    fit, row = model.fit(portfolio), pd.DataFrame({"age": [75], "year": [2039]})
    forecast, right = fit.forecast(20), fit.predict_interval(row).iloc[0]
    bounds = ["estimate", "lower", "upper"]
    for band in (forecast.interval(kind="q").loc[75, 2039], forecast.predict_interval(row).iloc[0]):
        assert_allclose(band[bounds], right[bounds], rtol=1e-4)
    drawn = forecast.simulate(4_000, seed=1).rates(age=75, year=2039).to_numpy()
    assert drawn.std() == pytest.approx(right["std_error"], rel=0.06)
    assert ("taken as certain" in repr(forecast)) == (model.reference is not None)


def test_a_bootstrap_has_the_error_of_the_coefficients_once(portfolio):
    fit = gm.SMR(TGF05).fit(portfolio)
    direct, resampled = (
        each.simulate(400, 10, seed=1).rates(age=75, year=2029).to_numpy().std()
        for each in (fit, fit.bootstrap(400, seed=1))
    )
    assert resampled == pytest.approx(direct, rel=0.15)  # three standard errors; twice would be 41%


def test_populations_share_the_error_of_their_common_coefficients(small):
    scenarios = gm.Model("deaths ~ age + sex + year").fit(small).simulate(300, 40, seed=1)
    men, women = (scenarios.table(sex=sex).rates(age=70, year=2052) for sex in ("male", "female"))
    assert np.corrcoef(men.squeeze(), women.squeeze())[0, 1] > 0.9


def test_cohorts_that_are_already_born_are_uncertain_without_a_period_index(men):
    fit = gm.Model("deaths ~ C(age) + C(cohort)").fit(men)
    row = pd.DataFrame({"age": [80], "year": [2020]})
    band, right = fit.forecast(8).predict_interval(row), fit.predict_interval(row)
    assert_allclose(band, right, rtol=1e-4)


@pytest.mark.parametrize("option", ["period", "cohort", "reverting"])
def test_a_time_series_model_for_indexes_that_are_absent_gets_one_warning(small_men, option):
    fit = gm.Gompertz().fit(small_men)
    for source in (fit, fit.bootstrap(5, seed=1)):
        with pytest.warns(gm.ModelWarning, match=f"{option}= has no effect") as seen:
            source.simulate(10, 5, **{option: gm.RandomWalk()})
        assert len(seen) == 1


@pytest.mark.parametrize("jump_off", ["fitted", "observed", "smoothed"])
@pytest.mark.parametrize(
    ("joint", "alone"),
    [
        ("C(age):sex + mult(C(age), C(year), by=sex)", gm.LeeCarter()),
        ("C(age):sex + C(year):sex + C(cohort):sex", gm.APC()),
    ],
)
def test_each_population_is_projected_from_its_own_last_year(both, joint, alone, jump_off):
    cells = both.frame
    cells = cells[(cells.sex == "female") | cells.year.between(1980, 2007)]
    with warnings.catch_warnings(action="ignore", category=gm.IdentificationWarning):
        forecast = gm.Model(joint).fit(cells).forecast(20, jump_off=jump_off)
    for sex, horizon in (("female", 20), ("male", 25)):
        own = alone.fit(cells[cells.sex == sex]).forecast(horizon, jump_off=jump_off)
        assert_allclose(forecast.table(sex=sex).m.loc[:, 2005:], own.table().m.loc[:, 2005:], 1e-4)
        band, right = forecast.interval(kind="q", age=70, sex=sex), own.interval(kind="q", age=70)
        assert_allclose(band, right.loc[band.index], rtol=1e-3)


def test_populations_that_end_in_different_years_keep_their_correlation(both):
    cells = both.frame
    model = gm.Model("C(age):sex + mult(C(age), C(year), by=sex)")
    forecast = model.fit(cells[(cells.sex == "female") | (cells.year <= 2007)]).forecast(5)
    common = model.fit(cells[cells.year <= 2007]).period_indexes.diff().corr().iloc[0, 1]
    (women, across), (_, men) = forecast.covariance.to_numpy()
    assert across / np.sqrt(women * men) == pytest.approx(common, abs=0.03)


@pytest.mark.parametrize("model", [gm.CBD(), gm.M7(), gm.APC()], ids=lambda model: model.name)
@pytest.mark.parametrize(("year", "age"), [(1974, 89), (2012, 55)])
def test_a_year_with_one_age_is_treated_as_unobserved(men, model, year, age):
    cells = men.frame
    with warnings.catch_warnings(action="ignore", category=gm.IdentificationWarning):
        fit = model.fit(cells[(cells.year != year) | (cells.age == age)])
    with pytest.warns(gm.IdentificationWarning, match=f"too few ages in {year}"):
        table = fit.forecast(20).table()
    right = model.fit(cells[cells.year != year]).forecast(21).table()
    assert_allclose(table.m[2030], right.m[2030], rtol=2e-3)


def test_cbd_on_a_choice_of_cohorts_prices_near_cbd_on_them_all(men):
    with pytest.warns(gm.IdentificationWarning, match="too few ages in 1974, 1975"):
        table = gm.CBD().fit(men.select(cohort=(1919, None))).forecast(70).table()
    assert annuity(table) == pytest.approx(annuity(gm.CBD().fit(men).forecast(70).table()), 0.08)


def test_the_smoothed_jump_off_is_that_of_a_plain_calculation(men):
    fit = gm.CBD().fit(men)
    plain, jumped = (fit.forecast(10, jump_off=way).table().m for way in ("fitted", "smoothed"))
    cells = men.select(year=(2008, 2012)).frame
    weight = 0.5 ** (2012 - cells.year)
    deaths = weight * cells.deaths
    fitted = weight * cells.exposure * fit.predict(cells, "m")

    def by_age(age):
        kernel = np.exp(-((cells.age - age) ** 2) / 8)
        return (kernel @ deaths) / (kernel @ fitted)

    for age, year in [(55, 2013), (70, 2015), (89, 2022)]:
        own = cells.year - cells.age == year - age
        by_cohort = (deaths[own].sum() + 2500) / (
            (fitted * cells.age.map(by_age))[own].sum() + 2500
        )
        assert jumped.loc[age, year] / plain.loc[age, year] == pytest.approx(
            by_age(age) * by_cohort
        )
    assert_allclose(jumped.loc[:, :2012], plain.loc[:, :2012])


def test_the_smoothed_jump_off_is_mild_where_there_are_no_deaths():
    cells = thinned(gm.datasets.denmark().select(sex="male", age=(5, 89)), 0.003)
    fit = gm.Model("deaths ~ age + year").fit(cells)
    plain, jumped = (
        fit.forecast(1, jump_off=way).table().m[2013] for way in ("fitted", "smoothed")
    )
    assert (jumped / plain).between(0.8, 1.25).all()


@pytest.mark.parametrize("jump_off", ["observed", "smoothed"])
def test_an_excluded_year_does_not_reach_the_jump_off(men, jump_off):
    cells, options = shocked(men, [2012], 1.3), {"jump_off": jump_off}
    got = gm.CBD().fit(cells).forecast(18, period=gm.RandomWalk(exclude=2012), **options)
    right = gm.CBD().fit(cells[cells.year < 2012]).forecast(19, **options)
    assert_allclose(got.table().m[2030], right.table().m[2030], rtol=1e-8)


def test_a_forecast_from_a_shock_names_it_and_a_remedy_that_works(men):
    fit = gm.LeeCarter().fit(shocked(men, [2011, 2012]))
    with pytest.warns(gm.ModelWarning, match=r"2011-2012 is far.*year=\(None, 2010\)") as seen:
        forecast = fit.forecast(10)
    assert len(seen) == 1 and "starts from a shock" in repr(forecast)
    assert not gm.LeeCarter().fit(fit.data.select(year=(None, 2010))).forecast(12).notes
    assert not fit.forecast(10, period=gm.RandomWalk(exclude=(2011, None))).notes


@pytest.mark.parametrize("jump_off", ["fitted", "observed", "smoothed"])
@pytest.mark.parametrize(
    "model", [gm.LiLee(), gm.Model("sex + C(year):age + C(cohort)", family="binomial")]
)
def test_predictions_on_rows_are_the_cells_of_tables_and_intervals(both, model, jump_off):
    later = both.select(year=(2008, 2012)).frame.sample(frac=1, random_state=0)
    forecast = model.fit(both.select(year=(None, 2007))).forecast(5, jump_off=jump_off)
    for sex, rows in later.groupby("sex", observed=True):
        cells = pd.MultiIndex.from_frame(rows[["age", "year"]])
        right = forecast.interval(0.9, kind="m", sex=sex).loc[cells, ["estimate", "lower", "upper"]]
        assert_allclose(
            forecast.predict_interval(later, "m", 0.9).loc[rows.index, right.columns], right
        )
    expected = forecast.diagnose(later).measures.loc["expected", "value"]
    assert expected == pytest.approx(forecast.predict(later, "deaths").sum())


def test_rows_beyond_the_horizon_are_refused_by_name(men):
    forecast = gm.LeeCarter().fit(men.select(year=(None, 2007))).forecast(4)
    with pytest.raises(gm.DataError, match=r"35 rows: age 55 in 2012.*Lengthen the horizon"):
        forecast.predict(men)


def test_a_forecast_table_takes_other_ages_and_some_years(men):
    forecast = gm.M6().fit(men).forecast(10, jump_off="smoothed")
    table = forecast.table(age=(50, 100), year=(2015, None))
    assert (table.ages[[0, -1]].tolist(), table.years[[0, -1]].tolist()) == (
        [50, 100],
        [2015, 2022],
    )
    assert_allclose(table.q.loc[55:89], forecast.table().q.loc[:, 2015:])
    rows = pd.DataFrame({"age": [100], "year": [2022]})
    assert table.q.loc[100, 2022] == pytest.approx(forecast.predict(rows).item())
    assert table.q.notna().all(axis=None)
    with pytest.raises(gm.GlmortError, match="age"):
        gm.LeeCarter().fit(men).forecast(10).table(age=(55, 100))


def test_a_cohort_is_followed_through_data_that_comes_every_five_years(men):
    lived = [
        gm.LeeCarter().fit(data).forecast(70).table().close(gm.Kannisto()).life_expectancy(65, 2000)
        for data in (men, men.select(year=list(range(1977, 2013, 5))))
    ]
    assert lived[1] == pytest.approx(lived[0], abs=0.3)


def test_exploding_replicates_are_counted_named_and_give_no_scenarios(men):
    fit = gm.RenshawHaberman(cohort_trend=False).fit(men.select(age=(60, 89), year=(1997, 2012)))
    bootstrap, central = fit.bootstrap(10, seed=1), fit.forecast(30).table().m[2042]
    wild = [
        number
        for number in range(10)
        if np.abs(np.log(bootstrap[number].forecast(30).table().m[2042] / central)).max()
        > np.log(10)
    ]
    named = ", ".join(map(str, wild))
    with pytest.warns(gm.ModelWarning, match=rf"{len(wild)} of 10 .* explode \(numbers {named}\)"):
        scenarios = bootstrap.simulate(20, 30, seed=1)
    assert len(scenarios) == 20 and scenarios.rates(year=2038).to_numpy().max() < 0.9


def test_replicates_give_a_warning_once_between_them(portfolio):
    rising = portfolio.assign(deaths=portfolio.deaths * 1.04 ** (portfolio.year - 2010))
    bootstrap = gm.PoissonPositioning(TGF05).fit(rising).bootstrap(20, seed=1)
    with pytest.warns(gm.ModelWarning, match="reverses") as seen:
        bootstrap.simulate(40, 10, seed=1).rates()
    assert len(seen) == 1


def test_loadings_that_are_mostly_noise_are_warned_of(men):
    with pytest.warns(gm.IdentificationWarning, match=r"mostly noise.*mult\(smooth\(age\)"):
        fit = gm.LeeCarter().fit(thinned(men, 0.01))
    errors = fit.std_errors.filter(regex=r"^mult.*age\[")
    share = np.sqrt((errors**2).mean() / (fit.age_loadings**2).to_numpy().mean())
    assert float(fit.notes[0].split("%")[0].split()[-1]) == pytest.approx(100 * share, abs=2)
    assert not gm.LeeCarter().fit(thinned(men, 0.1)).notes


def test_a_start_whose_rates_overflow_is_passed_over(external):
    deaths, exposures = (next(external.glob(f"hmd/HUN.{name}*")) for name in ("Deaths", "Expos"))
    data = gm.read_hmd(deaths=deaths, exposures=exposures)
    men = data.select(sex="male", age=(0, 100), year=(1950, 1999))
    with warnings.catch_warnings(action="ignore", category=gm.GlmortWarning):
        fit = gm.RenshawHaberman(cohort_trend=False).fit(men, clip_cohorts=3)
    assert fit.deviance < gm.LeeCarter().fit(men, clip_cohorts=3).deviance
