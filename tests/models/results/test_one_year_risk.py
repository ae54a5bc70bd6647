"""One-year value at risk: against an independent calculation, and against refitting in full."""

import json

import numpy as np
import pandas as pd
import pytest

import glmort as gm
from glmort.models.results.one_year.refits import Refits
from glmort.models.results.one_year.risk import quantile_errors

BOTH = gm.datasets.denmark().select(age=(60, 89), year=(1990, None))
MEN = BOTH.select(sex="male")


def annuity(fit, year=2013, **options):
    table = fit.forecast(22, **options).table(sex="male")
    return gm.Annuity(term=20).value(table, age=70, year=year, interest=0.03)


def in_groups():
    cells = MEN.frame.assign(age=lambda cells: cells["age"] // 5 * 5)
    return cells.groupby(["age", "year", "sex"], as_index=False, observed=True).sum()


def on_initial_exposure():
    cells = MEN.frame.assign(exposure=lambda cells: cells["exposure"] + cells["deaths"] / 2)
    return gm.MortalityData(cells, exposure_type="initial")


KINDS = {
    "Lee-Carter": (gm.LeeCarter(), MEN, {}),
    "by least squares": (gm.LeeCarter(method="svd"), MEN, {}),
    "initial exposure": (gm.LeeCarter(), on_initial_exposure(), {}),
    "logit": (gm.CBD(), MEN, {}),
    "cohorts": (gm.APC(), MEN, {"clip_cohorts": 3}),
    "smoothed APCI": (gm.APCI(smoothing=(7, 9, 7, 7)), MEN, {}),
    "no index": (gm.Model("deaths ~ bs(age, df=4) + year", family="quasipoisson"), MEN, {}),
    "reference": (gm.SMR(gm.datasets.table("TGH05")), MEN.select(year=(2005, None)), {}),
    "two sexes": (gm.LiLee(), BOTH, {}),
    "age groups": (gm.LeeCarter(), in_groups(), {}),
    "ensemble": (gm.Ensemble([gm.LeeCarter(), gm.CBD()], last_years=15), MEN, {}),
    "Consensus": (gm.Consensus(), BOTH, {}),
}


@pytest.fixture(scope="module")
def fit():
    return gm.LeeCarter().fit(MEN)


@pytest.fixture(scope="module")
def england(external, reference):
    wanted = json.loads((reference / "one_year_var_ew_male.json").read_text())
    data = gm.read_data(external / "england_wales_male.csv")

    def value(fit):
        table = fit.forecast(32).table()
        return gm.Annuity(term=32).value(table, age=70, year=2011, interest=0.03)

    return gm.LeeCarter().fit(data.select(age=(50, 100), year=(1961, 2010))), value, wanted


@pytest.mark.filterwarnings("ignore:The forecast starts from a shock")
def test_fixed_shocks_give_the_values_of_an_independent_calculation(england):
    fit, value, wanted = england
    refits = Refits(fit, {})
    np.testing.assert_allclose(refits.exposure, wanted["next_exposure"], rtol=1e-12)
    assert value(fit) == pytest.approx(wanted["best_estimate"], rel=1e-6)
    central, loadings = fit.forecast(1).table().m[2011], fit.age_loadings.iloc[:, 0]
    for shock in wanted["fixed_shocks"]:
        rates = central * np.exp(loadings * shock["z"] * wanted["sigma"])
        (refit,) = refits.after([rates.to_numpy() * refits.exposure])
        assert value(refit) == pytest.approx(shock["annuity"], rel=1e-6)
        assert refit.forecast(1).drift.iloc[0] == pytest.approx(shock["new_drift"], rel=1e-6)


def test_simulated_capital_is_that_of_an_independent_simulation(england):
    fit, value, wanted = england
    risk, wanted = fit.one_year_risk(of=value, n=2_000, seed=1), wanted["simulation"]
    error = np.hypot(risk.std_error() / risk.mean, wanted["capital_std_error"])
    assert risk.capital_ratio() == pytest.approx(wanted["capital"], abs=2 * error)
    assert 0.5 < error / wanted["capital_std_error"] < 3
    assert risk.values.std() == pytest.approx(wanted["std"], rel=0.05)
    assert risk.mean == pytest.approx(wanted["mean"], abs=0.007)


def test_a_drift_of_recent_years_moves_the_value_only_by_the_year_that_it_drops(fit):
    recent, longer = (gm.RandomWalk(lookback=years) for years in (10, 11))
    later, today = Refits(fit, {"period": recent}).as_expected, annuity(fit, period=recent)
    assert annuity(later, period=longer) == pytest.approx(today, rel=1e-6)
    assert annuity(later, period=recent) != pytest.approx(today, rel=1e-4)


def test_the_expected_deaths_leave_a_lee_carter_value_unchanged(fit):
    assert annuity(Refits(fit, {}).as_expected) == pytest.approx(annuity(fit), rel=1e-8)


@pytest.mark.filterwarnings("ignore:One more year")
@pytest.mark.parametrize("kind", KINDS)
def test_each_fast_refit_is_the_full_fit_of_its_own_data(kind):
    model, data, options = KINDS[kind]

    def gap(refit):
        if refit.data.years[-1] == 2012:
            return [0, 0, 0]
        full = model.fit(refit.data, **options)
        values = [annuity(each, jump_off="smoothed") for each in (refit, full)]
        return [values[0], values[0] - values[1], refit.deviance / full.deviance - 1]

    fit = model.fit(data, **options)
    values = fit.one_year_risk(of=gap, n=4, seed=1).values
    assert len(values) == 4
    assert 1e-3 < values[0].std() < 0.5
    assert values[0].mean() == pytest.approx(annuity(fit, jump_off="smoothed"), rel=0.03)
    assert values[[1, 2]].abs().max(axis=None) < 1e-5


def test_holding_theta_moves_a_negative_binomial_value_by_a_hundredth_of_its_spread():
    model = gm.LeeCarter(family="negative_binomial")

    def both(refit):
        return [annuity(refit), annuity(model.fit(refit.data))]

    values = model.fit(MEN).one_year_risk(of=both, n=8, seed=1).values
    assert (values[0] - values[1]).abs().max() < 0.01 * values[0].std()


def test_exposure_rolls_on_within_each_sex_and_an_open_group_keeps_its_own():
    data = gm.datasets.denmark().select(age=(90, None), year=(2000, None))
    cells = Refits(gm.Model("deaths ~ age + sex + year").fit(data), {}).next_year.cells
    rolled = cells.set_index(["sex", "age"])["exposure"]
    last = data.select(year=2012).frame.set_index(["sex", "age"])
    for sex in ("female", "male"):
        own = last.loc[sex]
        left = own["exposure"][94] - own["deaths"][[94, 95]].mean()
        assert rolled[sex][[90, 95, 99]].tolist() == [
            own["exposure"][90],
            left,
            own["exposure"][99],
        ]


def test_weights_stay_as_they_were_and_next_year_counts_in_full():
    cells = MEN.frame
    weights = cells["year"].map({2010: 0, 2011: 0, 2012: 0.25}).fillna(1) * (cells["age"] != 89)
    fit = gm.Model("deaths ~ C(age) + C(year)").fit(MEN, weights=weights)
    refit = Refits(fit, {}).as_expected
    again = fit.model.fit(refit.data, weights=np.r_[weights, np.ones(29)])
    np.testing.assert_allclose(refit.params, again.params, atol=1e-9)


def test_the_values_depend_on_the_seed_alone(fit, capsys):
    alone = fit.one_year_risk(of=annuity, n=60, seed=3, progress=True)
    assert "One-year risk" in capsys.readouterr().err
    shared = fit.one_year_risk(of=lambda each: annuity(each), n=60, seed=3, n_jobs=2)
    np.testing.assert_allclose(alone.values, shared.values, rtol=1e-12)
    drawn = fit.one_year_risk(of=annuity, n=3)
    assert drawn.values.equals(fit.one_year_risk(of=annuity, n=3, seed=drawn.seed).values)
    assert not np.allclose(drawn.values, alone.values[:3])


@pytest.mark.filterwarnings("ignore:One more year")
def test_the_options_of_a_forecast_reach_next_year(fit):
    def level(refit):
        return refit.period_indexes.iloc[-1, 0]

    usual, wild = (
        fit.one_year_risk(of=level, n=100, seed=1, period=gm.RandomWalk(volatility=each)).values
        for each in (1, 5)
    )
    assert 3.5 < wild.std() / usual.std() < 5


def test_a_value_that_moves_whatever_the_year_brings_is_warned_of(fit):
    def last_rate(refit):
        return refit.forecast(30).table().q.loc[70].iloc[-1]

    trend = gm.Model("deaths ~ age + year").fit(MEN)
    with pytest.warns(gm.ModelWarning, match="Value at a fixed date"):
        risk = trend.one_year_risk(of=last_rate, n=20, seed=1)
    assert [note.code for note in risk.notes] == ["no_period_index", "unstable_value"]
    assert fit.one_year_risk(of=annuity, n=20, seed=1).notes == ()


def test_a_smoothed_index_is_said_to_give_too_little_capital():
    fit = gm.APCI(smoothing=(7, 9, 7, 7)).fit(MEN)
    assert [note.code for note in fit.one_year_risk(of=annuity, n=5, seed=1).notes] == [
        "smoothed_index"
    ]


def test_an_ensemble_reaches_its_own_target_however_far_off():
    model = gm.Ensemble([gm.LeeCarter()], target=gm.LifeExpectancyTarget(20, age=65, year=2030))
    assert model.fit(MEN).one_year_risk(of=annuity, n=3, seed=1).n_failed == 0


def test_after_years_that_were_left_out_next_year_is_the_one_after_the_data():
    fit = gm.LeeCarter().fit(MEN, weights=1.0 * (MEN.frame["year"] < 2011))
    risk = fit.one_year_risk(of=annuity, n=5, seed=1)
    assert "2013 brings the news of 3 years" in str(risk)


def test_failures_are_counted_named_and_left_out(fit):
    def fragile(refit):
        if (value := annuity(refit)) > annuity(fit) + 1e-6:
            raise gm.TableError("It cannot be closed.")
        return value

    with pytest.warns(gm.ConvergenceWarning, match=r"of 30 scenarios failed\. It cannot be closed"):
        risk = fit.one_year_risk(of=fragile, n=30, seed=1)
    whole = fit.one_year_risk(of=annuity, n=30, seed=1).values
    assert 0 < risk.n_failed == 30 - len(risk.values)
    assert risk.values.equals(whole[whole <= annuity(fit) + 1e-6])
    assert "scenarios failed" in str(risk)


def test_a_year_that_draws_no_deaths_is_a_failed_refit():
    thin = pd.DataFrame(
        [
            (age, year, 1.0 * (age == 60 + year % 2), 50.0)
            for age in (60, 61)
            for year in range(2000, 2010)
        ],
        columns=["age", "year", "deaths", "exposure"],
    )
    fit = gm.Model("deaths ~ C(year)").fit(thin)
    with pytest.warns(gm.ConvergenceWarning, match="drew no deaths"):
        risk = fit.one_year_risk(of=lambda each: each.params.iloc[0], n=40, seed=1)
    assert 5 < risk.n_failed < 25


def test_the_standard_error_is_the_spread_of_the_quantile_over_repeated_simulations():
    values = np.random.default_rng(1).standard_normal((4_000, 300))
    spread = np.quantile(values, 0.995, axis=0).std()
    assert quantile_errors(values, 0.995).mean() == pytest.approx(spread, rel=0.15)


def test_a_book_is_shown_beside_its_run_off_figure_and_the_shock():
    fit, options = gm.LiLee().fit(BOTH), {"long_term": gm.LongTermRate(0.015)}
    lives = pd.DataFrame({"age": [65, 80], "sex": ["female", "male"], "amount": [900, 600]})
    book = gm.AnnuityBook(lives)
    risk = fit.one_year_risk(of=book, interest=0.02, n=40, seed=1, **options)
    forecast = fit.forecast(70, **options)
    tables = {sex: forecast.table(sex=sex).close(gm.Kannisto()) for sex in lives["sex"]}
    wanted = book.risk(tables, year=2013, interest=0.02, draws=1)
    capital = risk.capital(0.9).frame
    assert capital.index.tolist() == ["one-year VaR 90%", "run-off VaR 90%", "shock of 20%"]
    assert risk.estimate == pytest.approx(wanted.mean)
    assert capital["liability"].iloc[2] == pytest.approx(wanted.shocked_reserve)
    assert capital["share"].iloc[0] == risk.capital_ratio(0.9) == risk.quantile(0.9) / risk.mean - 1
    assert 0 < capital["share"].iloc[0] < capital["share"].iloc[1]
    assert len(risk.plot().axes) == 2
    assert "too few" in str(risk)


def test_several_values_each_have_their_figures(fit):
    def by_age(refit):
        return refit.forecast(5).table().q.loc[[65, 85], 2015]

    risk = fit.one_year_risk(of=by_age, n=20, seed=1)
    wanted = risk.values.quantile(0.9) / risk.values.mean() - 1
    assert risk.capital_ratio(0.9).to_dict() == wanted.to_dict()
    assert list(risk.std_error(0.9).index) == [65, 85]
    assert len(risk.plot().axes) == 2


def test_what_cannot_be_done_is_refused_with_the_reason(fit):
    book = gm.AnnuityBook(pd.DataFrame({"age": [65], "amount": [1]}))
    for arguments, message in [
        ({"of": gm.Annuity()}, "function that values a fit"),
        ({"of": book}, "interest=0.025"),
        ({"of": annuity, "interest": 0.02}, "its own valuation"),
        ({"of": annuity, "n": 1}, "at least 2"),
        ({"of": annuity, "n_jobs": 0}, "cannot be 0"),
        ({"of": annuity, "horizon": 5}, "not an option"),
        ({"of": lambda each: each.params}, "same figures"),
    ]:
        with pytest.raises(gm.OptionError, match=message):
            fit.one_year_risk(**{"n": 2} | arguments)
    lives = pd.DataFrame({"age": [60, 70, 60, 70], "died": [0, 1, 1, 0], "exposure": 1.0})
    cells = MEN.frame.eval("deaths_amount = deaths").eval("exposure_amount = exposure")
    cells = cells.eval("exposure_amount_squared = exposure")
    assert gm.LeeCarter().fit(cells).one_year_risk(of=annuity, n=2).n_failed == 0
    for other, message in [
        (gm.LeeCarter().fit(cells, basis="amounts"), "Fit by lives"),
        (gm.Logistic("died ~ age").fit(lives), "records.cells"),
        (gm.LeeCarter(method="svd").fit(MEN.table()), "rates alone"),
        (gm.LeeCarter().fit(MEN.select(year=list(range(1990, 2012, 5)))), "single calendar years"),
    ]:
        with pytest.raises(gm.ModelError, match=message):
            other.one_year_risk(of=annuity, n=2)


def test_consensus_never_leaves_the_simulated_year_out_as_a_shock(monkeypatch):
    monkeypatch.setattr(
        "glmort.models.ensemble.consensus.shock_years",
        lambda _, years, deaths, exposure: [2013] if exposure[years == 2013].any() else [],
    )
    risk = gm.Consensus().fit(MEN).one_year_risk(of=annuity, n=20, seed=1)
    assert risk.capital_ratio(0.9) > 0.001


def test_a_population_that_ends_earlier_is_named_as_getting_no_news():
    cells = BOTH.frame[(BOTH.frame.sex == "female") | (BOTH.frame.year < 2011)]
    with pytest.warns(gm.ModelWarning, match="sex male ends before 2012.*too low"):
        gm.Consensus().fit(cells).one_year_risk(of=annuity, n=5, seed=1)
