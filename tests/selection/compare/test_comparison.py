import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import glmort as gm

TGH = gm.datasets.table("TGH05")
FRENCH = {"male": TGH, "female": gm.datasets.table("TGF05")}
WINDOW = {"start": "2010-01-01", "end": "2019-12-31"}


@pytest.fixture(scope="module")
def men():
    return gm.datasets.denmark().select(sex="male", age=(55, 89))


@pytest.fixture(scope="module")
def records():
    return gm.datasets.simulated_records(4_000, seed=1)


def test_a_poisson_model_keeps_the_figures_of_its_own_fit(men):
    row = gm.compare({"LC": gm.LeeCarter()}, men, clip_cohorts=3).frame.loc["LC"]
    fit = gm.LeeCarter().fit(men, clip_cohorts=3)
    for name in ("n_params", "n_obs", "deviance", "loglik", "aic", "bic", "dispersion"):
        assert row[name] == pytest.approx(getattr(fit, name), rel=1e-10)


def test_a_binomial_model_is_scored_by_the_poisson_likelihood_of_its_m(men):
    comparison = gm.compare([gm.CBD(), gm.LeeCarter()], men)
    cells, m = men.frame, -np.log1p(-gm.CBD().fit(men).predict(kind="q"))
    loglik = stats.poisson.logpmf(cells["deaths"], cells["exposure"] * m).sum()
    assert comparison.frame.loc["CBD", "aic"] == pytest.approx(2 * 78 - 2 * loglik, rel=1e-10)


def test_initial_exposure_gives_the_same_ranking(men):
    frame = men.frame.assign(exposure=lambda cells: cells["exposure"] + cells["deaths"] / 2)
    initial = gm.MortalityData(frame, exposure_type="initial")
    one, other = (gm.compare([gm.CBD(), gm.APC()], data).frame["aic"] for data in (men, initial))
    pd.testing.assert_series_equal(one, other)


def test_a_cell_that_a_binomial_model_cannot_use_is_left_out_for_all(men):
    frame = men.frame
    frame.loc[frame.index[100], ["deaths", "exposure"]] = 3, 1.0
    mixed = gm.compare([gm.LeeCarter(), gm.CBD()], frame)
    assert {fit.n_obs for fit in mixed.fits.values()} == {len(frame) - 1}
    assert dict(mixed.left_out) == {"more deaths than initial exposure": 1}
    without = gm.LeeCarter().fit(frame.drop(frame.index[100]))
    assert mixed.frame.loc["Lee-Carter", "deviance"] == pytest.approx(without.deviance)
    assert gm.compare([gm.LeeCarter()], frame).fits["Lee-Carter"].n_obs == len(frame)


def test_a_missing_covariate_is_left_out_for_all_unless_its_model_fails(men):
    frame = men.frame.assign(heat=lambda cells: np.sin(cells["year"]).where(cells["year"] > 1974))
    with pytest.warns(gm.DataWarning, match="35 cells for every model: missing heat"):
        comparison = gm.compare(["deaths ~ age", "deaths ~ age + heat"], frame)
    assert {fit.n_obs for fit in comparison.fits.values()} == {len(frame) - 35}
    comparison = gm.compare(["deaths ~ age", "deaths ~ age + log(heat)"], frame)
    assert [fit.n_obs for fit in comparison.fits.values()] == [len(frame)]


def test_weights_count_in_the_scores(men):
    weights = np.where(men.frame["age"] > 80, 0.5, 1.0)
    row = gm.compare([gm.APC()], men, weights=weights).frame.loc["APC"]
    assert row["aic"] == pytest.approx(gm.APC().fit(men, weights=weights).aic)
    older = gm.compare([gm.APC()], men, weights=weights, age=(70, 89)).frame.loc["APC"]
    alone = gm.APC().fit(men.select(age=(70, 89)), weights=weights[men.frame["age"] >= 70])
    assert older["aic"] == pytest.approx(alone.aic)


def test_a_failure_keeps_its_row_and_its_reason(men):
    comparison = gm.compare({"bad": gm.SMR(TGH), "rows": "died ~ age", "ok": gm.CBD()}, men)
    frame = comparison.frame
    assert list(frame.index) == ["ok", "bad", "rows"]
    assert "no rate for" in frame.loc["bad", "reason"]
    assert "row for each life" in frame.loc["rows", "reason"]
    assert frame["converged"].tolist() == [True, False, False]
    assert list(comparison.fits) == ["ok"]
    assert "no rate for" in repr(comparison)
    assert gm.compare([gm.SMR(TGH)], men).best is None


def test_an_unconverged_fit_is_never_recommended(men):
    frame = men.frame
    frame.loc[frame["age"] == 55, "deaths"] = 0
    comparison = gm.compare({"levels": "deaths ~ C(age)", "line": "deaths ~ age"}, frame)
    ranking = comparison.frame
    assert ranking.loc["levels", "aic"] < ranking.loc["line", "aic"]
    assert comparison.best == "line"
    assert pd.isna(ranking.loc["levels", "rank"])
    assert "levels did not converge" in comparison.recommendation


def test_the_warnings_of_a_fit_are_kept_and_shown(men):
    comparison = gm.compare({"twice": "deaths ~ age + I(2 * age)"}, men)
    assert "cannot tell apart" in comparison.warnings["twice"][0]
    assert "cannot tell apart" in comparison.frame.loc["twice", "warnings"]
    assert "gave a warning" in comparison.recommendation


def test_the_recommendation_says_when_criteria_disagree_or_all_fit_badly(men):
    models = [gm.CBD(), gm.M7()]
    text = gm.compare(models, men, clip_cohorts=3).recommendation
    assert "AIC prefers M7; BIC prefers CBD" in text
    assert "badly" not in text
    assert gm.compare(models, men, clip_cohorts=3, criterion="bic").best == "CBD"
    assert "Every model fits badly" in gm.compare([gm.Gompertz(), gm.Weibull()], men).recommendation


def test_a_backtest_decides_the_ranking(men):
    comparison = gm.compare([gm.M7(), gm.APC()], men, clip_cohorts=3, backtest=True)
    alone = gm.backtest([gm.M7(), gm.APC()], men, clip_cohorts=3).frame["deviance"]
    assert comparison.frame["aic"].idxmin() == "M7"
    assert comparison.best == alone.idxmin() == "APC"
    assert comparison.frame.loc["M7", "backtest_deviance"] == pytest.approx(alone["M7"])


def test_a_logistic_model_is_scored_on_cells_by_time_lived(records):
    model = gm.Logistic("died ~ age + sex + smoker", name="rows")
    comparison = gm.compare([model, gm.SMR(FRENCH)], records, age=(40, 95), **WINDOW)
    rows = records.person_periods(**WINDOW).query("40 <= age <= 95")
    rows = rows.assign(expected=model.fit(rows).predict(kind="m") * rows["exposure"])
    cells = rows.groupby(["sex", "age", "year"], observed=True)[["died", "expected"]].sum()
    loglik = stats.poisson.logpmf(cells["died"], cells["expected"]).sum()
    assert comparison.frame.loc["rows", "loglik"] == pytest.approx(loglik, rel=1e-9)
    direct = gm.SMR(FRENCH).fit(records.cells(by="sex", **WINDOW).select(age=(40, 95)))
    assert comparison.frame.loc["SMR", "aic"] == pytest.approx(direct.aic, rel=1e-9)
    from_rows = gm.compare([model, gm.SMR(FRENCH)], rows)
    pd.testing.assert_frame_equal(from_rows.frame, comparison.frame)


def test_rows_that_one_logistic_model_lacks_are_left_out_for_all(records):
    rows = records.person_periods(**WINDOW)
    rows.loc[rows.index[:50], "bmi"] = np.nan
    with pytest.warns(gm.DataWarning, match="50 person-periods"):
        comparison = gm.compare(["died ~ age", "died ~ age + bmi", gm.Gompertz()], rows)
    assert comparison.fits["age"].n_obs == comparison.fits["age + bmi"].n_obs == len(rows) - 50
    exposure = comparison.fits["Gompertz"].data.frame["exposure"].sum()
    assert exposure == pytest.approx(rows["exposure"].iloc[50:].sum())


def test_prudence_is_what_the_public_calls_give(men):
    closures = {"Lee-Carter": gm.DenuitGoderniaux()}
    options = {"reference": TGH, "closure": closures, "interest": 0.03, "capital": 50_000}
    prudence = gm.compare([gm.LeeCarter()], men, **options).prudence
    table = gm.LeeCarter().fit(men).forecast(70).table().close(gm.DenuitGoderniaux())
    own, standard = (gm.Annuity().value(t, age=65, year=2013, interest=0.03) for t in (table, TGH))
    row, q = prudence.loc["Lee-Carter"], table.q.loc[65:89]
    assert row["annuity"] == pytest.approx(own)
    assert row["income"] == pytest.approx(50_000 / own)
    assert row["over_reference"] == pytest.approx(own / standard)
    assert row["life_expectancy"] == pytest.approx(table.life_expectancy(65, 2013))
    assert row["improvement"] == pytest.approx(1 - stats.gmean(q[2033] / q[2013]) ** (1 / 20))
    assert row["expected_deaths"] == pytest.approx(men.frame["deaths"].sum())
    assert prudence["held_from"].isna().all()


def test_a_reference_that_ends_early_is_held_and_says_so(men):
    q = TGH.q.loc[55:95, 2000:2030]
    short = gm.ProspectiveTable.from_q(q)
    prudence = gm.compare([gm.SMR(short)], men.select(year=(2000, 2012))).prudence
    assert prudence["held_from"].tolist() == [2031, 2031]
    held = gm.ProspectiveTable.from_q(q.reindex(columns=range(2000, 2090), method="ffill"))
    expected = held.close(gm.Kannisto()).life_expectancy(65, 2013)
    assert prudence.loc["reference", "life_expectancy"] == pytest.approx(expected)


def test_each_sex_has_its_own_prudence():
    both = gm.datasets.denmark().select(age=(55, 89))
    comparison = gm.compare([gm.LiLee(), gm.LeeCarter()], both, reference=FRENCH)
    lived = comparison.prudence["life_expectancy"].unstack("population")
    assert lived.loc["Li-Lee", "female"] > lived.loc["Li-Lee", "male"] + 2
    assert lived.loc["Lee-Carter", "female"] == lived.loc["Lee-Carter", "male"]
    assert lived.loc["reference", "male"] == pytest.approx(TGH.life_expectancy(65, 2013))
    assert "differ by sex, which is ignored by Lee-Carter" in repr(comparison)
    recent = both.select(year=(2000, 2012))
    assert "In SMR the sexes share their" in repr(gm.compare([gm.SMR(FRENCH)], recent))


def test_a_weakly_identified_fit_is_named_first_and_passed_over(men):
    comparison = gm.compare({"RH": gm.RenshawHaberman(), "LC": gm.LeeCarter()}, men, clip_cohorts=3)
    assert (comparison.frame.index[0], comparison.best) == ("RH", "LC")
    assert comparison.recommendation.startswith("RH is weakly identified")
    assert "weakly identified" in comparison.prudence.loc["RH", "warnings"]
    assert "Kannisto" not in repr(comparison.prudence)
    alone = gm.compare({"RH": gm.RenshawHaberman()}, men, clip_cohorts=3)
    assert alone.best == "RH"
    assert alone.recommendation.startswith("RH is weakly identified")


def test_an_exploding_forecast_does_not_flatten_the_other_bars(men):
    models = {"wild": "deaths ~ age + poly(year, 7)", "CBD": gm.CBD()}
    axes = gm.compare(models, men, backtest={"origins": 1}).plot().axes[-1]
    assert axes.get_xlim()[1] < 2
    assert "off the" in axes.get_yticklabels()[-1].get_text()


def test_prudence_displays_its_figures_rounded_and_its_reasons_whole(men):
    prudence = gm.compare({"LC": gm.LeeCarter(), "bad": "deaths ~ absent"}, men).prudence
    shown = " ".join(repr(prudence).split())
    assert f"bad: {prudence.loc['bad', 'reason']}" in shown
    assert f" {men.frame['deaths'].sum():,.0f} " in shown
    assert not any(word in shown for word in ("NaN", "held_from", "..."))
    assert type(prudence[["annuity"]]) is pd.DataFrame


def test_an_unconverged_fit_is_not_valued(men):
    frame = men.frame
    frame.loc[frame["age"] == 55, "deaths"] = 0
    row = gm.compare({"levels": "deaths ~ C(age)"}, frame).prudence.loc["levels"]
    assert np.isnan(row["annuity"])
    assert "did not converge" in row["reason"]


def test_a_formula_takes_the_name_of_its_entry_and_the_reference(men):
    model = gm.Model("deaths ~ age")
    models = {"line": model, "ratio": "deaths ~ offset(log(m_ref))", "G": gm.Gompertz()}
    table = gm.datasets.table("TH00-02")
    fits = gm.compare(models, men, reference=table).fits
    assert [fit.model.name for fit in fits.values()] == ["line", "ratio", "Gompertz"]
    assert model.name == "age"
    assert fits["ratio"].deviance == pytest.approx(gm.SMR(table).fit(men).deviance)


def test_the_note_on_the_scale_names_the_models_of_another_likelihood(men):
    assert "maximised for CBD" in " ".join(repr(gm.compare([gm.CBD(), gm.APC()], men)).split())
    poisson = repr(gm.compare([gm.APC()], men))
    assert "Poisson likelihood" in poisson
    assert "maximised" not in poisson


def test_rows_without_a_year_are_scored_on_cells_by_age(records):
    rows = records.person_periods(**WINDOW).drop(columns="year")
    comparison = gm.compare({"rows": "died ~ age + smoker", "law": gm.Gompertz()}, rows)
    m = gm.Logistic("died ~ age + smoker").fit(rows).predict(kind="m")
    cells = rows.assign(expected=m * rows["exposure"]).groupby("age")[["died", "expected"]].sum()
    loglik = stats.poisson.logpmf(cells["died"], cells["expected"]).sum()
    assert comparison.frame.loc["rows", "loglik"] == pytest.approx(loglik, rel=1e-9)
    assert "The rows have no year" in repr(comparison)
    for options in ({"backtest": True}, {"reference": TGH}):
        with pytest.raises(gm.DataError, match="no 'year'"):
            gm.compare(["died ~ age"], rows, **options)
    with pytest.raises(gm.DataError, match="no 'year'"):
        gm.compare([gm.LeeCarter()], rows)


def test_the_elt_portfolio_goes_from_records_to_closed_tables_by_four_methods(external):
    records = gm.read_records(external / "records/elt_portfolio.csv")
    insee = gm.read_table(external / "tables/insee_2007_2060_male.csv")
    cells = records.cells(start="2007-01-01", by="sex").select(sex="male", age=(30, 95))
    methods = [gm.SMR, gm.Brass, gm.PoissonPositioning, gm.LocalLikelihood]
    comparison = gm.compare([method(insee) for method in methods], cells)
    tables = {
        name: fit.forecast(53).table().close(gm.Kannisto()) for name, fit in comparison.fits.items()
    }

    assert comparison.frame["rank"].tolist() == [1, 2, 3, 4]
    assert comparison.frame["aic"].is_monotonic_increasing
    for table in tables.values():
        assert table.closed
        assert table.q.loc[30:130, 2007:2060].count().sum() == 101 * 54
    frame = cells.frame.set_index("age")
    smr = frame["deaths"].sum() / (frame["exposure"] * insee.m[2007]).sum()
    assert tables["SMR"].m.loc[70, 2040] == pytest.approx(smr * insee.m.loc[70, 2040])


def test_models_of_one_name_are_all_kept(men):
    frame = gm.compare([gm.LeeCarter(), gm.LeeCarter(2), gm.CBD().fit(men)], men).frame
    assert set(frame.index) == {"Lee-Carter", "Lee-Carter (2)", "CBD"}


@settings(max_examples=5)
@given(st.permutations([gm.CBD(), gm.Gompertz(), gm.APC()]))
def test_the_order_of_the_models_changes_nothing(men, models):
    assert list(gm.compare(models, men, clip_cohorts=3).frame.index) == ["APC", "CBD", "Gompertz"]


def test_exports_keep_names_as_text(men, tmp_path):
    from openpyxl import load_workbook

    comparison = gm.compare({"=1+1": gm.CBD(), "a_b & 5% \\x": gm.Gompertz()}, men, backtest=5)
    comparison.to_csv(tmp_path / "a.csv")
    written = pd.read_csv(tmp_path / "a.csv")
    assert written["model"][0] == "'=1+1"
    assert written["aic"].tolist() == pytest.approx(comparison.frame["aic"].tolist(), rel=1e-14)
    comparison.to_excel(tmp_path / "a.xlsx")
    workbook = load_workbook(tmp_path / "a.xlsx")
    assert {"ranking", "prudence", "backtest"} <= set(workbook.sheetnames)
    assert (workbook["ranking"]["A2"].value, workbook["ranking"]["A2"].data_type) == ("=1+1", "s")
    text = comparison.to_latex(tmp_path / "a.tex")
    assert r"a\_b \& 5\% \textbackslash{}x & 2 &" in text
    assert (tmp_path / "a.tex").read_text() == text
    assert len(comparison.plot().axes) == 3


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ([], {}, "no model"),
        ([gm.CBD], {}, "brackets"),
        ([3], {}, "not int"),
        ([gm.CBD()], {"criterion": "r2"}, "criterion"),
        ([gm.CBD()], {"closure": {"LC": gm.Kannisto()}}, "key of closure"),
        ([gm.CBD()], {"start": "2000-01-01"}, "apply to Records"),
        ([gm.CBD()], {"annuity_age": 20}, "55 to 89"),
        ([gm.CBD()], {"interest": 2}, "0.02 for 2%"),
        ([gm.CBD()], {"projection": {"jumpoff": "observed"}}, "not an option"),
        ([gm.CBD()], {"clip_cohorts": -1}, "whole number"),
    ],
)
def test_a_bad_option_is_refused(men, models, options, message):
    with pytest.raises(gm.OptionError, match=message):
        gm.compare(models, men, **options)
