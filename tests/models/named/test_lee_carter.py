"""Lee-Carter by least squares, Li-Lee and Renshaw-Haberman."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import glmort as gm


def test_two_terms_by_svd_are_the_two_leading_singular_pairs(men):
    logs = np.log(men.table().m)
    left, values, right = np.linalg.svd(logs.sub(logs.mean(axis=1), axis=0))
    fit = gm.LeeCarter(terms=2, method="svd").fit(men)
    for term in range(2):
        product = np.outer(fit.age_loadings.iloc[:, term], fit.period_indexes.iloc[:, term])
        assert_allclose(product, values[term] * np.outer(left[:, term], right[term]), atol=1e-8)


def test_svd_names_a_zero_rate_and_the_remedy():
    with pytest.raises(gm.DataError, match=r"age \d+ in \d+.*Poisson"):
        gm.LeeCarter(method="svd").fit(gm.datasets.denmark().select(sex="male", age=(0, 98)))


def test_li_lee_is_a_common_fit_and_then_each_sexs_own(both):
    fit = gm.LiLee().fit(both)
    common = gm.Model("deaths ~ C(age):C(sex) + mult(C(age), C(year))").fit(both)
    assert_allclose(fit.period_indexes.iloc[:, 0], common.period_indexes.iloc[:, 0], atol=1e-7)
    frame = both.frame.assign(common=common.predict(kind="link")).query("sex == 'male'")
    own = gm.Model("deaths ~ offset(common) + C(age) + mult(C(age), C(year))").fit(frame)
    assert_allclose(fit.predict(frame), own.predict(), rtol=1e-7)
    assert fit.age_effect.columns.tolist() == ["female", "male"]


def test_li_lee_forecasts_keep_the_sexes_together(both):
    forecast = gm.LiLee().fit(both).forecast(900)
    gap = np.log(forecast.table(sex="male").m / forecast.table(sex="female").m)
    assert (gap[2912] - gap[2812]).abs().max() < 0.01
    assert gap.abs().max().max() < 1


def test_every_renshaw_haberman_case_reaches_the_reference_deviance(
    reference, external, england_wales
):
    populations = {"DK": gm.datasets.denmark(), "EW": england_wales.frame.assign(sex="male")}
    for case in pd.read_csv(reference / "renshaw_haberman.csv").itertuples():
        if case.population not in populations:
            files = (
                external / f"hmd/{case.population}.{k}_1x1.txt" for k in ("Deaths", "Exposures")
            )
            populations[case.population] = gm.read_hmd(*files)
        data = gm.MortalityData(
            getattr(populations[case.population], "frame", populations[case.population])
        )
        data = data.select(
            sex=case.sex,
            age=(case.first_age, case.last_age),
            year=(case.first_year, case.last_year),
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = gm.RenshawHaberman().fit(data, clip_cohorts=3)
        assert fit.converged
        assert fit.deviance <= case.deviance + 0.01
        assert [w.category for w in caught] == [gm.IdentificationWarning] * (
            case.period_index_range >= 100
        )


def test_the_ridge_is_handled_for_any_formula_of_that_structure_and_deterministically(men):
    models = [
        gm.RenshawHaberman(),
        gm.RenshawHaberman(),
        gm.Model("0 + C(cohort) + mult(C(year), C(age)) + C(age)"),
    ]
    with pytest.warns(
        gm.IdentificationWarning, match="forecasts are unreliable.*cohort_trend=False"
    ):
        first, again, typed = (model.fit(men, clip_cohorts=3) for model in models)
    assert first.params.equals(again.params)
    # From an independent fit; StMoMo does not converge here.
    assert_allclose([first.deviance, typed.deviance], 1204.9906, atol=1e-4)


def test_a_lower_optimum_far_from_the_ridge_is_found():
    data = gm.datasets.denmark().select(sex="male", age=(30, 79), year=(1982, 2003))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gm.IdentificationWarning)
        # Both sides of the ridge lead to 952.32; the best of many random starts is 938.47.
        assert gm.RenshawHaberman().fit(data, clip_cohorts=3).deviance < 938.48


def test_forbidding_the_cohort_trend_costs_one_parameter_and_tames_the_indexes(men):
    fit = gm.RenshawHaberman(cohort_trend=False).fit(men, clip_cohorts=3)
    index = fit.cohort_index
    assert_allclose(np.polyfit(index.index - 1921, index, 1), 0, atol=1e-10)
    assert fit.n_params == 35 + 35 + 39 + 67 - 4
    assert np.ptp(fit.period_indexes.to_numpy()) < 100
    # At a restricted optimum, the cohorts' scores are a multiple of the restriction.
    frame = men.frame
    scores = (
        (frame["deaths"] - fit.predict(kind="deaths")).groupby(frame["year"] - frame["age"]).sum()
    )
    scores = scores[index.index]
    assert_allclose(scores, np.polyval(np.polyfit(index.index, scores, 1), index.index), atol=1e-6)


def test_a_cohort_loading_is_estimated(men):
    fit = gm.RenshawHaberman(cohort_loading=True).fit(men, clip_cohorts=3)
    assert fit.n_params == 3 * 35 + 39 + 67 - 4
    assert fit.deviance < 1204.99
    assert fit.cohort_loadings.sum().item() == pytest.approx(1)
    assert fit.forecast(10).table().m[2022].notna().all()
