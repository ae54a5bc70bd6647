from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from glmort.errors import LimitError, ModelError, OptionError, TableWarning
from glmort.projection import LifeExpectancyTarget, RandomWalk, Surface, fitted_table
from glmort.tables import Kannisto
from tests.projection.structures import Forecast, simulate


def test_a_forecast_projects_the_youngest_clipped_cohorts_and_leaves_the_oldest_missing(synthetic):
    fit = synthetic()
    fitted, forecast = fitted_table(fit, {}).m, Forecast(fit, 10)
    table = forecast.table().m
    assert (fitted.isna().sum().sum(), table.isna().sum().sum()) == (12, 6)
    assert forecast.cohort_index.index[[0, -1]].tolist() == [1957, 1969]
    np.testing.assert_allclose(table[fitted.columns].where(fitted.notna()), fitted)
    level, slope = forecast.period_indexes.loc[2029]
    expected = -3.2 - 1.45 + level - 14.5 * slope + forecast.cohort_index[1969]
    assert np.log(table.loc[60, 2029]) == pytest.approx(expected)


def test_years_that_yearly_data_lacks_are_missing(synthetic):
    fit = synthetic(cohort=False, years=np.delete(np.arange(1980, 2020), [5, 6]))
    assert fitted_table(fit, {}).q.dropna(axis=1).columns.tolist() == list(fit.years)
    known = Forecast(fit, 2).table().q.dropna(axis=1).columns
    assert known.tolist() == [*fit.years, 2020, 2021]


def test_the_years_between_five_yearly_data_are_interpolated(synthetic):
    fit = synthetic(cohort=False, years=np.arange(1984, 2020, 5))
    for table in (fitted_table(fit, {}), Forecast(fit, 2).table()):
        m = table.m
        np.testing.assert_allclose(m[1986], m[1984] ** 0.6 * m[1989] ** 0.4)


def test_a_cohort_left_out_of_the_fit_is_interpolated_in_the_forecast(synthetic):
    fit = synthetic()
    holed = replace(fit, cohort_indexes=fit.cohort_indexes.drop(1945))
    assert np.isnan(fitted_table(holed, {}).m.loc[60, 2005])
    ratio = Forecast(holed, 5).table().m.loc[77, 2022] / Forecast(fit, 5).table().m.loc[77, 2022]
    index = fit.cohort_indexes["cohort"]
    assert np.log(ratio) == pytest.approx(index[[1944, 1946]].mean() - index[1945])


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.filterwarnings("ignore:Ages from 15 are one group")
def test_age_groups_give_their_yearly_rate_to_each_single_age(structure, link):
    ages, years = np.array([0, 1, 5, 15]), np.arange(2000, 2005)
    period = pd.DataFrame({"k": [0, -0.1, -0.15, -0.3, -0.4]}, index=years)
    widths = pd.Series([1, 4, 5, np.inf], index=ages)
    fit = structure(ages, [-5, -7, -8, -3], np.ones(4), period, link=link, age_widths=widths)
    table = Forecast(fit, 1).table()
    expected = fit.scale.q(np.repeat([-5, -7, -8, np.nan, -3], [1, 4, 5, 5, 1]) - 0.5)
    np.testing.assert_allclose(table.q[2005], expected)
    still = simulate([fit], 2, 1, period=RandomWalk(volatility=0))
    np.testing.assert_allclose(still[1].q, table.q)
    assert still.open_ended


@pytest.mark.parametrize(("link", "kind"), [("log", "m"), ("logit", "q")])
def test_the_observed_jump_off_scales_the_natural_rate_in_projected_years_only(
    synthetic, link, kind
):
    observed = np.linspace(0.005, 0.1, 30)
    fit = synthetic(link=link, observed=observed)
    plain, jumped = (
        getattr(Forecast(fit, 5, jump_off=way).table(), kind) for way in ("fitted", "observed")
    )
    np.testing.assert_allclose(jumped[2024], plain[2024] * observed / plain[2019])
    np.testing.assert_allclose(jumped.loc[:, :2019], plain.loc[:, :2019])


@pytest.mark.parametrize(("value", "fault"), [(0, "zero"), (np.nan, "unknown")])
def test_an_unusable_observed_rate_is_an_error_that_names_the_ages(synthetic, value, fault):
    fit = synthetic(observed=np.r_[value, 0.01, value, np.full(27, 0.02)])
    with pytest.raises(ModelError, match=f"{fault} at 2 ages: 60, 62"):
        Forecast(fit, 5, jump_off="observed")
    with pytest.raises(ModelError, match=f"{fault} at 2 ages: 60, 62"):
        simulate([fit], 10, 5, jump_off="observed")


def test_a_model_without_indexes_follows_its_reference_and_warns_past_its_end(synthetic):
    def surface(years, covariates):
        base = np.tile(np.where(years <= 2030, -0.01 * (years - 1700), np.nan), (30, 1))
        return Surface(base, np.empty((0, 30, 1)), np.empty((0, 30, 1)))

    fit = replace(synthetic(cohort=False), period_indexes=pd.DataFrame(), surface=surface)
    forecast = Forecast(fit, 11)
    assert forecast.period_indexes is None and forecast.cohort_index is None
    assert forecast.interval().empty and forecast.params.empty
    np.testing.assert_allclose(forecast.interval(kind="m").loc[70, 2030]["upper"], np.exp(-3.3))
    np.testing.assert_allclose(simulate([fit], 3, 11).rates("m")[70, 2030], np.exp(-3.3))
    assert len(forecast.plot().axes) == 1
    assert "no index" in repr(forecast)
    with pytest.warns(TableWarning, match="no rates for 2031-2034"):
        Forecast(fit, 15).table()


def test_a_reverting_index_is_stationary_even_when_its_past_is_a_trend(synthetic):
    forecast = Forecast(synthetic(reverting=("level",), noise=0.1, cohort=False), 1_000)
    band = forecast.interval().loc["level"]
    assert forecast.params.loc["level", "ar1"] < 1
    assert forecast.drift["level"] == 0 and forecast.drift["slope"] > 0
    assert band["estimate"].abs().max() < 1 and band["std_error"].max() < 1


@pytest.mark.parametrize("wanted", [15.0, 26.0])
def test_a_target_is_reached_by_scaling_every_drift_alike(synthetic, wanted):
    fit = synthetic(observed=np.geomspace(0.006, 0.1, 30))
    target = LifeExpectancyTarget(wanted, age=65, year=2050)
    plain, tilted = (Forecast(fit, 40, jump_off="observed", target=aim) for aim in (None, target))
    closed = tilted.table().close(Kannisto())
    assert closed.life_expectancy(65, 2050, kind="period") == pytest.approx(wanted, abs=1e-7)
    assert np.ptp(tilted.drift / plain.drift) < 1e-12
    assert tilted.covariance.equals(plain.covariance)
    paths = simulate([fit], 4_000, 40, seed=1, jump_off="observed", target=target)
    median = paths.close(Kannisto()).life_expectancy(65, 2050, kind="period").median()
    assert median == pytest.approx(wanted, abs=0.1)


def test_a_target_out_of_reach_is_an_error(synthetic):
    with pytest.raises(ModelError, match="No tilt of the drift"):
        Forecast(synthetic(), 40, target=LifeExpectancyTarget(200, age=65, year=2050))
    with pytest.raises(OptionError, match="2020 to 2029"):
        Forecast(synthetic(), 10, target=LifeExpectancyTarget(22, age=65, year=2050))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"horizon": 0}, OptionError, "horizon"),
        ({"horizon": 2050}, LimitError, "not a date"),
        ({"period": RandomWalk}, OptionError, "brackets"),
        ({"cohort": (1, 1, 0)}, OptionError, "cohort must be"),
        ({"jump_off": "actual"}, OptionError, "'observed'"),
        ({"sex": "male"}, OptionError, r"\.table\(sex"),
        ({"target": 25}, OptionError, "LifeExpectancyTarget"),
    ],
)
def test_bad_options_are_refused_with_a_remedy(synthetic, options, error, message):
    with pytest.raises(error, match=message):
        Forecast(synthetic(), **{"horizon": 5} | options)


@pytest.mark.parametrize(
    "options",
    [{"kind": "q", "age": 95}, {"age": 65}, {"level": 95}, {"kind": "q", "closure": Kannisto()}],
)
def test_an_interval_refuses_what_it_cannot_use(synthetic, options):
    with pytest.raises(OptionError, match=list(options)[-1]):
        Forecast(synthetic(), 5).interval(**options)


def test_changing_a_returned_frame_leaves_the_forecast_as_it_was(synthetic):
    forecast = Forecast(synthetic(), 5)
    before = repr(forecast), forecast.interval(), forecast.table().q
    for frame in (forecast.period_indexes, forecast.cohort_index, forecast.drift):
        frame.iloc[:] = 0.0
    assert repr(forecast) == before[0]
    assert forecast.interval().equals(before[1]) and forecast.table().q.equals(before[2])


@pytest.mark.parametrize(
    ("kind", "panels"), [(None, 3), ("cohort", 1), ("m", 1), ("life_expectancy", 1)]
)
def test_fan_charts_have_a_band_for_each_level_and_series(synthetic, kind, panels):
    forecast = Forecast(synthetic(), 5)
    for result in (forecast, forecast.simulate(50, seed=1)):
        figure = result.plot(kind, level=(0.5, 0.9))
        assert len(figure.axes) == panels
        assert len(figure.axes[0].collections) == 2 * (3 if kind == "m" else 1)
