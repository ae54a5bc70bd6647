import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import glmort as gm


def test_products_are_orthogonal_largest_first_and_scaled(men):
    fit = gm.LeeCarter(terms=3).fit(men)
    loadings, indexes = fit.age_loadings.to_numpy(), fit.period_indexes.to_numpy()
    for gram in (loadings.T @ loadings, indexes.T @ indexes):
        assert_allclose(gram - np.diag(gram.diagonal()), 0, atol=1e-9)
    assert_allclose(indexes.sum(axis=0), 0, atol=1e-9)
    assert loadings[:, 0].sum() == pytest.approx(1)
    assert_allclose(np.linalg.norm(loadings[:, 1:], axis=0), 1)
    assert (loadings.max(axis=0) > -loadings.min(axis=0)).all()
    sizes = np.linalg.norm(loadings, axis=0) * np.linalg.norm(indexes, axis=0)
    assert (np.diff(sizes) < 0).all()
    rebuilt = fit.age_effect.to_numpy()[:, None] + loadings @ indexes.T
    assert_allclose(rebuilt, np.log(fit.table().m))
    assert fit.params["Intercept"] == fit.std_errors["Intercept"] == 0


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("C(age) + C(year) + C(cohort)", "0 + C(cohort) + C(year) + C(age)"),
        ("C(age) + mult(C(age), C(year))", "mult(C(year), C(age)) + C(age) - 1"),
        (
            "C(age) + C(year) + mult(C(age), C(year))",
            "0 + C(year) + C(age) + mult(C(year), C(age))",
        ),
    ],
)
def test_the_way_a_model_is_typed_does_not_change_its_indexes(men, one, other):
    first, second = gm.Model(one).fit(men), gm.Model(other).fit(men)
    assert first.n_params == second.n_params
    assert_allclose(first.age_effect, second.age_effect, atol=1e-7)
    assert_allclose(first.period_indexes, second.period_indexes, atol=1e-7)


def test_a_spline_loading_sums_to_one_over_the_ages(men):
    fit = gm.Model("cr(age, df=5) + mult(cr(age, df=5), C(year))").fit(men)
    assert fit.age_loadings.sum().item() == pytest.approx(1)
    assert fit.n_params == 5 + 5 + 39 - 2


def test_aliased_covariates_are_named_and_the_later_one_is_zero(small):
    frame = small.frame.assign(months=lambda f: 12.0 * f["age"] + 6)
    with pytest.warns(
        gm.IdentificationWarning, match="Intercept, age, months.*months is held at 0"
    ):
        fit = gm.Model("age + sex + months").fit(frame)
    plain = gm.Model("age + sex").fit(frame)
    assert_allclose(fit.interval().drop("months"), plain.interval())
    assert (fit.params["months"], fit.n_params) == (0, 3)


def test_a_margin_that_a_fuller_term_absorbs_is_no_aliasing(small):
    fit = gm.Model("sex * C(age)").fit(small)
    assert (fit.params["sex[T.male]"], fit.n_params) == (0, 30)


@pytest.mark.parametrize(
    "model",
    [
        gm.LeeCarter(),
        gm.LeeCarter(terms=2),
        gm.APC(),
        gm.LiLee(),
        gm.RenshawHaberman(cohort_trend=False),
    ],
    ids=lambda model: model.name,
)
def test_standard_errors_are_the_spread_of_refits_on_simulated_deaths(both, model):
    data = both.select(
        age=(60, 74), year=(1985, 2012), sex=["male", "female"][: 1 + (model.name == "Li-Lee")]
    )
    # A large population, so that the weaker products are well inside the normal approximation.
    frame = data.frame.assign(
        deaths=lambda f: f["deaths"] * 400, exposure=lambda f: f["exposure"] * 400
    )
    frame["deaths"] = model.fit(frame).predict(kind="deaths")
    fit, generator, count = model.fit(frame), np.random.default_rng(1), 120
    refits = pd.DataFrame(
        model.fit(frame.assign(deaths=generator.poisson(frame["deaths"]))).params
        for _ in range(count)
    )
    logs = np.log((refits.std() / fit.std_errors).drop("Intercept"))
    noise = 1 / np.sqrt(2 * count)
    assert abs(logs.mean()) < 2 * noise
    assert logs.abs().max() < 4 * noise
