"""From real data, through a fit, to a projection."""

import numpy as np
import pytest

import glmort as gm


@pytest.fixture(scope="module")
def denmark():
    return gm.datasets.denmark().select(age=(55, 89))


@pytest.fixture(scope="module")
def li_lee(denmark):
    return gm.LiLee().fit(denmark)


# StMoMo 0.4.1 on Danish men aged 55-89, Poisson, three cohorts clipped: m at 65 in 2032.
@pytest.mark.parametrize(
    ("model", "expected", "tolerance"),
    [("LeeCarter", 0.0098311463199, 1e-5), ("APC", 0.012826224132, 1e-3)],
)
def test_danish_forecasts_match_stmomo(denmark, model, expected, tolerance):
    fit = getattr(gm, model)().fit(denmark.select(sex="male"), clip_cohorts=3)
    assert fit.forecast(20).table().m.loc[65, 2032] == pytest.approx(expected, rel=tolerance)


@pytest.mark.filterwarnings("ignore:The forecast starts from a shock")
@pytest.mark.parametrize("sex", ["female", "male"])
def test_leaving_out_the_pandemic_restores_the_volatility_of_the_years_before(external, sex):
    deaths, exposures = (next(external.glob(f"hmd/GBR.{name}*")) for name in ("Deaths", "Expos"))
    data = gm.read_hmd(deaths=deaths, exposures=exposures).select(sex=sex, age=(55, 89))
    fit = gm.LeeCarter().fit(data.select(year=(1980, 2022)))

    def volatility(exclude):
        return fit.forecast(1, period=gm.RandomWalk(exclude=exclude)).params["sigma"].iloc[0]

    before = fit.period_indexes.loc[:2019].diff().std().iloc[0]
    assert volatility((2020, 2022)) == pytest.approx(before)
    # 2022 was itself above the trend, so its step from 2019 keeps a little of the excess.
    assert 0 < volatility((2020, 2021)) - before < (volatility(None) - before) / 4


def test_li_lee_keeps_the_sexes_from_diverging(li_lee):
    forecast = li_lee.forecast(1_000)
    ratio = forecast.table(sex="male").m / forecast.table(sex="female").m
    np.testing.assert_allclose(ratio[3012], ratio[2900], rtol=1e-3)
    assert ratio[3012].between(1, 2.5).all()


def test_populations_share_each_scenario(li_lee):
    scenarios = li_lee.simulate(200, 30, seed=1)
    men, women = (scenarios.table(sex=sex).period(2042)[70] for sex in ("male", "female"))
    assert (men > women).mean() > 0.9
    assert men.corr(women) > 0.3
    with pytest.raises(gm.GlmortError, match="sex"):
        scenarios.period(2042)


def test_an_smr_is_forecast_along_its_reference(denmark):
    reference = gm.datasets.table("TGH05")
    fit = gm.SMR(reference).fit(denmark.select(sex="male", year=(2000, 2012)))
    ratio = fit.forecast(30).table().m / reference.m.loc[55:89, 2000:2042]
    np.testing.assert_allclose(ratio, np.exp(fit.params.iloc[0]))


def test_closed_and_scaled_scenarios_keep_their_intervals_rates_and_populations():
    both = gm.datasets.denmark().select(age=(60, 89), year=(1995, 2012))
    scenarios = gm.LiLee().fit(both).simulate(40, 10, seed=1).table(sex="male")
    closed = scenarios.scale(0.9).close(gm.Kannisto())
    assert isinstance(closed, gm.Scenarios) and closed.closed and closed.seed == 1
    np.testing.assert_allclose(closed.rates(age=70), 0.9 * scenarios.rates(age=70))
    at_100 = [table.q.loc[100, 2020] for table in closed]
    np.testing.assert_allclose(closed.rates(age=100, year=2020).squeeze(), at_100)
    band = closed.interval(kind="q", age=100).loc[100, 2020]
    assert band["estimate"] == pytest.approx(np.median(at_100))
    lived = closed.interval(kind="life_expectancy", age=65).loc[(65, 2020), "estimate"]
    assert lived == pytest.approx(closed.life_expectancy(65, 2020, kind="period").median())
    women = scenarios.table(sex="female").scale(0.9).close(gm.Kannisto())
    assert closed.table(sex="female")[3] == women[3]
    assert closed.plot("q", age=[80, 100]).axes
