"""Which rows are fitted, what must not change a fit, and what happens when there is no optimum."""

import numpy as np
import pandas as pd
import polars
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import glmort as gm
from glmort.solver import newton

MODELS = st.sampled_from(
    [gm.LeeCarter(), gm.LeeCarter(terms=2), gm.APC(), gm.M7(family="poisson"), gm.Plat()]
)


@given(MODELS, st.integers(0, 1000), st.sampled_from([1e-9, 1e-2, 1e7]))
def test_row_order_and_the_unit_of_counts_do_not_change_the_coefficients(
    small_men, model, seed, unit
):
    frame = small_men.frame.sample(frac=1, random_state=seed)
    frame[["deaths", "exposure"]] *= unit
    assert_allclose(model.fit(frame).params, model.fit(small_men).params, atol=1e-6)


@given(MODELS, st.integers(0, 1000))
def test_a_model_recovers_its_own_rates_exactly(small_men, model, seed):
    exposure = np.random.default_rng(seed).uniform(100, 10_000, len(small_men))
    truth = model.fit(small_men)
    again = model.fit(
        small_men.frame.assign(exposure=exposure, deaths=truth.predict(kind="m") * exposure)
    )
    assert 0 <= again.deviance < 1e-8
    assert_allclose(again.params, truth.params, atol=1e-6)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_initial_exposure_polars_and_pandas_give_one_fit(small_men, family):
    frame, model = small_men.frame, gm.CBD(family=family)
    initial = gm.MortalityData(
        frame.assign(exposure=frame["exposure"] + frame["deaths"] / 2), exposure_type="initial"
    )
    fit = model.fit(frame)
    for other in (initial, polars.from_pandas(frame)):
        assert_allclose(model.fit(other).params, fit.params)
        assert_allclose(fit.predict(other, kind="deaths"), fit.predict(kind="deaths"))


def test_rows_left_out_are_counted_by_reason(small_men):
    frame = small_men.frame.reset_index(drop=True)
    frame.loc[20, "deaths"] = np.nan
    frame.loc[21, ["deaths", "exposure"]] = 0
    frame.loc[22, "exposure"] = 1
    fit = gm.CBD().fit(frame, clip_cohorts=2, weights=frame.index != 23)
    assert dict(fit.left_out) == {
        "missing deaths or exposure": 1,
        "no exposure": 1,
        "more deaths than initial exposure": 1,
        "clipped cohorts": 6,
        "zero weight": 1,
    }
    assert fit.n_obs == len(fit.predict()) == len(frame) - 10
    assert "6 (clipped cohorts)" in repr(fit.summary())


def test_weights_can_be_a_column_a_series_or_a_frame_of_ages_by_years(small_men):
    frame = small_men.frame.assign(weight=np.random.default_rng(0).random(len(small_men)))
    expected = gm.APC().fit(frame, weights=frame["weight"].to_numpy()).params
    for weights in (
        "weight",
        frame["weight"][::-1],
        frame.pivot(index="age", columns="year", values="weight"),
    ):
        assert_allclose(gm.APC().fit(frame, weights=weights).params, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 2]}, "one for each row"),
        ({"weights": -np.ones(225)}, "negative or infinite for age 65 in 1998"),
        ({"weights": pd.Series(np.ones(225))}, "index does not match"),
        ({"clip_cohorts": 20}, "No row is left"),
        ({"clip_cohorts": -1}, "whole number"),
    ],
)
def test_bad_options_are_explained(small_men, options, message):
    with pytest.raises(gm.GlmortError, match=message):
        gm.APC().fit(small_men, **options)


@pytest.mark.parametrize(
    "model", [gm.LeeCarter(), gm.APC(), gm.Model("C(age) + year", family="binomial")]
)
def test_a_level_without_deaths_is_named_and_is_no_convergence(small_men, model):
    frame = small_men.frame
    frame.loc[frame["age"] == 70, "deaths"] = 0
    with pytest.warns(gm.ConvergenceWarning, match=r"no deaths at C\(age\)\[70\]\."):
        fit = model.fit(frame)
    assert not fit.converged
    assert "did not converge" in repr(fit.summary())
    with pytest.warns(gm.ConvergenceWarning):
        fit.forecast(5)
    with pytest.raises(gm.ModelError, match="converged fit"):
        fit.bootstrap(10)


def test_a_baseline_level_without_deaths_is_named_too(small):
    frame = small.frame
    frame.loc[frame["sex"] == "female", "deaths"] = 0
    with pytest.warns(gm.ConvergenceWarning, match=r"no deaths at sex\[female\]"):
        gm.Model("age + sex").fit(frame)


def test_separation_by_a_number_names_the_term(small_men):
    frame = small_men.frame
    frame.loc[frame["age"] < 79, "deaths"] = 0
    with pytest.warns(gm.ConvergenceWarning, match="separation.*through age"):
        gm.Gompertz().fit(frame)


def a_few_synthetic_lives(seed, rate):
    random = np.random.default_rng(seed)
    age, year = (grid.ravel() for grid in np.mgrid[60:70, 2000:2004])
    lives = random.integers(1, 12, len(age))
    deaths = random.binomial(lives, rate * np.exp(0.1 * (age - 65)))
    frame = pd.DataFrame({"age": age, "year": year, "deaths": deaths, "exposure": lives})
    return gm.MortalityData(frame, exposure_type="initial")


@pytest.mark.parametrize("weight", [1.0, 1e6, 1e9])
@pytest.mark.parametrize(
    ("model", "seed", "rate"),
    [
        (gm.CBD(), 12, 0.03),
        (gm.Model("C(year) + C(year):age"), 12, 0.03),
        (gm.Model("age + I(age**2) + year", family="binomial", link="cloglog"), 38, 0.03),
        (gm.LeeCarter(), 19, 0.25),
        # The score of the constant changes its sign between two optima, and is zero at neither.
        (gm.Model("age + I(age**2) + year", link="makeham"), 2, 0.03),
    ],
)
def test_a_fit_without_an_optimum_fails_however_heavy_its_weights(model, seed, rate, weight):
    with pytest.warns(gm.GlmortWarning):
        fit = model.fit(a_few_synthetic_lives(seed, rate), weights=np.full(40, weight))
    assert not fit.converged


def test_a_rate_near_zero_is_no_failure_where_other_rows_determine_the_coefficients(small_men):
    frame = small_men.frame.assign(x=lambda f: f["age"].astype(float))
    frame.loc[frame.index[0], ["x", "deaths"]] = -1000, 0
    fit = gm.Model("x").fit(frame)
    assert fit.converged
    assert_allclose(fit.params, gm.Model("x").fit(frame.iloc[1:]).params, rtol=1e-8)


def test_no_deaths_at_all_is_said(small_men):
    with pytest.warns(gm.ConvergenceWarning, match="no deaths in the data"):
        gm.Gompertz().fit(small_men.frame.assign(deaths=0))


def test_running_out_of_iterations_is_no_convergence(small_men, monkeypatch):
    monkeypatch.setitem(newton.minimise.__wrapped__.__kwdefaults__, "max_iterations", 1)
    with pytest.warns(gm.ConvergenceWarning, match="iterations ran out"):
        assert not gm.LeeCarter().fit(small_men).converged


def test_lee_carter_on_sparse_cells_warns_and_still_describes_itself(diabetes):
    with pytest.warns(gm.ConvergenceWarning):
        fit = gm.LeeCarter().fit(diabetes)
    assert "did not converge" in repr(fit.summary())


def test_a_fit_is_not_changed_through_what_went_in_or_came_out(small_men):
    frame = small_men.frame
    fit = gm.APC().fit(frame)
    before = fit.params.copy(), fit.residuals().copy()
    frame.loc[:, "deaths"] = 0.0
    for result in (fit.params, fit.predict(kind="link"), fit.age_effect, fit.cohort_index):
        result.iloc[:] = 0.0
    assert fit.params.equals(before[0])
    assert fit.residuals().equals(before[1])


def _above_a_constant(levels):
    """Synthetic cells whose deaths are exactly those expected."""
    cells = pd.MultiIndex.from_product([range(20, 24), range(2000, 2008)], names=["age", "year"])
    frame = cells.to_frame(index=False).assign(exposure=1e6)
    above = np.array(levels)[frame["age"] - 20] * np.exp(-0.1 * (frame["year"] - 2000))
    return frame.assign(deaths=1e6 * (7e-4 + above))


def test_a_level_that_a_trial_constant_swallows_comes_back():
    frame = _above_a_constant([1e-5, 3e-4, 1e-3, 2e-3])
    fit = gm.Model("deaths ~ C(age) + year", link="makeham").fit(frame)
    assert fit.params["constant"] == pytest.approx(7e-4, rel=1e-7)
    assert fit.deviance < 1e-8


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_a_level_below_makehams_constant_is_no_convergence(family):
    frame = _above_a_constant([-2e-5, 3e-4, 1e-3, 2e-3])
    frame.loc[frame["age"] == 20, "deaths"] = np.linspace(600, 700, 8)
    with pytest.warns(gm.ConvergenceWarning, match="fall to the constant"):
        gm.Model("deaths ~ C(age) + year", family=family, link="makeham").fit(frame)


@pytest.mark.parametrize("ages", [(55, 89), (60, 68)])
def test_makehams_constant_never_worsens_a_fit_in_two_stages(ages):
    data = gm.datasets.denmark().select(age=ages)
    assert gm.LiLee(link="makeham").fit(data).deviance <= gm.LiLee().fit(data).deviance
