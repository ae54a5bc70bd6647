"""Linear models against statsmodels, on designs that patsy builds independently."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import glmort as gm

FAMILIES = {
    ("poisson", "log"): sm.families.Poisson(),
    ("binomial", "logit"): sm.families.Binomial(),
    ("binomial", "cloglog"): sm.families.Binomial(sm.families.links.CLogLog()),
}


def independent(terms, frame, family="poisson", link="log", scale=None, **options):
    frame = frame.assign(
        cohort=frame["year"] - frame["age"], alive=frame["exposure"] - frame["deaths"] / 2
    )
    if family == "poisson":
        model = smf.glm(
            f"deaths ~ {terms}",
            frame,
            family=FAMILIES[family, link],
            exposure=frame["exposure"],
            **options,
        )
    else:
        model = smf.glm(
            f"deaths + alive ~ {terms}", frame, family=FAMILIES[family, link], **options
        )
    return model.fit(tol=1e-11, tol_criterion="params", maxiter=30, scale=scale)


@pytest.mark.parametrize(("family", "link"), FAMILIES)
@pytest.mark.parametrize(
    "terms", ["age + sex", "center(age) * sex + I((year - 2005) ** 2)", "bs(age, df=5) + sex"]
)
def test_coefficients_errors_and_rates_agree(small, terms, family, link):
    ours = gm.Model(f"deaths ~ {terms}", family=family, link=link).fit(small)
    theirs = independent(terms, small.frame, family, link)
    by_size = np.argsort(ours.params.to_numpy()), np.argsort(theirs.params.to_numpy())
    assert_allclose(ours.params.iloc[by_size[0]], theirs.params.iloc[by_size[1]], rtol=1e-8)
    assert_allclose(ours.std_errors.iloc[by_size[0]], theirs.bse.iloc[by_size[1]], rtol=1e-8)
    assert_allclose([ours.deviance, ours.loglik], [theirs.deviance, theirs.llf], rtol=1e-8)
    kind = "m" if family == "poisson" else "q"
    band = theirs.get_prediction(small.frame).summary_frame(alpha=0.1)
    assert_allclose(ours.predict(kind=kind), band["mean"], rtol=1e-8)
    assert_allclose(ours.predict_interval(kind=kind, level=0.9), band, rtol=1e-7)
    assert_allclose(ours.predict_interval(small, kind, level=0.9), band, rtol=1e-7)
    assert_allclose(ours.residuals(), theirs.resid_deviance, atol=1e-7)


def test_terms_that_keep_every_level_agree_on_contrasts(small):
    ours, theirs = (
        gm.Model("deaths ~ C(age) + C(year) + sex").fit(small),
        independent("C(age) + C(year) + sex", small.frame),
    )
    for factor, first, level in (("C(age)", 65, 70), ("C(year)", 1998, 2010)):
        pair, signs = [f"{factor}[{level}]", f"{factor}[{first}]"], np.array([1, -1])
        assert ours.params[pair] @ signs == pytest.approx(
            theirs.params[f"{factor}[T.{level}]"], rel=1e-8
        )
        error = np.sqrt(signs @ ours.covariance.loc[pair, pair] @ signs)
        assert error == pytest.approx(theirs.bse[f"{factor}[T.{level}]"], rel=1e-8)


def test_a_rank_deficient_model_agrees_on_rates_and_rank(small_men):
    ours = gm.APC().fit(small_men)
    theirs = independent("C(age) + C(year) + C(np.maximum(cohort, 1920))", small_men.frame)
    assert_allclose(ours.predict(kind="deaths"), theirs.fittedvalues, rtol=1e-8)
    assert ours.n_params == len(theirs.params)


def test_raw_years_lose_no_digits(small):
    raw = gm.Model("deaths ~ age * year + I(year^2) + I(year^3)").fit(small)
    theirs = independent(
        "center(age) * center(year) + I(center(year)**2) + I(center(year)**3)", small.frame
    )
    assert_allclose(raw.predict(kind="deaths"), theirs.fittedvalues, rtol=1e-7)
    assert raw.std_errors["age:year"] == pytest.approx(
        theirs.bse["center(age):center(year)"], rel=1e-8
    )


@pytest.mark.parametrize(("family", "link"), FAMILIES)
def test_weights_multiply_the_log_likelihood(small, family, link):
    weights = np.random.default_rng(0).uniform(0.5, 2, len(small))
    ours = gm.Model("deaths ~ sex + age", family=family, link=link).fit(small, weights=weights)
    theirs = independent("sex + age", small.frame, family, link, var_weights=weights)
    assert_allclose(ours.params, theirs.params, rtol=1e-8)
    assert_allclose(ours.std_errors, theirs.bse, rtol=1e-8)
    assert_allclose([ours.deviance, ours.loglik], [theirs.deviance, theirs.llf], rtol=1e-8)


def test_a_quasi_family_scales_the_errors_by_the_dispersion(small):
    ours = gm.Model("deaths ~ sex + age", family="quasipoisson").fit(small)
    theirs = independent("sex + age", small.frame, scale="X2")
    assert ours.dispersion == pytest.approx(theirs.scale)
    assert_allclose(ours.std_errors, theirs.bse, rtol=1e-8)
    plain = independent("sex + age", small.frame)
    assert ours.qaic() == pytest.approx(2 * 4 - 2 * plain.llf / theirs.scale)


def test_many_sparse_cells_take_the_quick_route_to_the_same_optimum():
    generator, n_rows = np.random.default_rng(0), 80_000
    frame = pd.DataFrame({name: generator.integers(0, 4, n_rows).astype(str) for name in "abc"})
    frame = frame.assign(
        age=generator.integers(50, 90, n_rows),
        year=2000,
        x=generator.normal(size=n_rows),
        exposure=1.0,
    )
    frame["deaths"] = generator.poisson(np.exp(-9 + 0.06 * frame["age"] + 0.2 * frame["x"]))
    ours, theirs = (
        gm.Model("deaths ~ a + b + c + age + x").fit(frame),
        independent("a + b + c + age + x", frame),
    )
    assert_allclose(ours.params, theirs.params, atol=1e-9)
    assert_allclose(ours.std_errors, theirs.bse, rtol=1e-8)


@pytest.mark.parametrize(
    "model",
    [gm.APC(), gm.M7(), gm.Model("cr(age, df=4) + year + offset(age / 50)", family="quasipoisson")],
)
def test_to_statsmodels_is_the_same_fit(model, small_men):
    ours = model.fit(small_men, clip_cohorts=1)
    theirs = ours.to_statsmodels()
    assert (theirs.deviance, len(theirs.params)) == (pytest.approx(ours.deviance), ours.n_params)
    design = theirs.model.exog
    errors = np.sqrt(np.einsum("ij,jk,ik->i", design, theirs.cov_params(), design))
    assert_allclose(errors, ours.predict_interval(kind="link")["std_error"], rtol=1e-6)


def test_to_statsmodels_refuses_a_product(small_men):
    with pytest.raises(gm.ModelError, match="mult term"):
        gm.LeeCarter().fit(small_men).to_statsmodels()
