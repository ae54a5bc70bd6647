import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import glmort as gm


@pytest.fixture(scope="module")
def cells():
    return gm.datasets.denmark().select(age=(60, 79), year=(1995, 2012))


@pytest.fixture(scope="module")
def men(cells):
    return cells.select(sex="male")


def by_statsmodels(right, cells):
    frame = cells.frame
    family = sm.families.Poisson()
    return smf.glm(f"deaths ~ {right}", frame, family=family, exposure=frame["exposure"]).fit()


def test_the_test_refers_the_fall_in_deviance_to_chi_squared(men):
    formulas = ("age + year", "age + year + C(year % 3)")
    small, large = (by_statsmodels(each, men) for each in formulas)
    test = gm.likelihood_ratio_test(*(gm.Model(each).fit(men) for each in formulas))
    assert (test.kind, test.df) == ("chi-squared", 2)
    assert test.statistic == pytest.approx(2 * (large.llf - small.llf))
    assert test.p_value == pytest.approx(stats.chi2.sf(small.deviance - large.deviance, 2))
    assert "p-value" in repr(test)


def test_a_quasi_family_gets_an_f_test(men):
    formulas = ("age + year", "age + year + C(year % 3)")
    small, large = (by_statsmodels(each, men) for each in formulas)
    ratio = (small.deviance - large.deviance) / 2 / (large.pearson_chi2 / large.df_resid)
    fits = [gm.Model(each, family="quasipoisson").fit(men) for each in formulas]
    test = gm.likelihood_ratio_test(*fits)
    assert test.kind == "F"
    assert test.p_value == pytest.approx(stats.f.sf(ratio, 2, large.df_resid))
    assert gm.drop_one(fits[1]).loc["C(year % 3)", "p_value"] == pytest.approx(test.p_value)


@pytest.mark.parametrize(
    ("smaller", "larger"),
    [
        (gm.Model("age"), gm.Model("C(age)")),
        (gm.Model("age"), gm.Model("smooth(age)")),
        (gm.Gompertz(), gm.Makeham()),
        (gm.CBD(), gm.M7()),
        (gm.Model("C(age)"), gm.LeeCarter()),
        (gm.Model("C(age) + C(year)"), gm.LeeCarter()),
        (gm.LeeCarter(), gm.LeeCarter(terms=2)),
        (gm.LeeCarter(), gm.Model("C(age) * C(year)")),
        (gm.SMR(table := gm.datasets.table("TH00-02")), gm.PoissonPositioning(table)),
    ],
    ids=lambda model: model.name,
)
@pytest.mark.filterwarnings("ignore::glmort.errors.IdentificationWarning")
def test_nesting_is_judged_by_the_rates_and_not_the_spelling(men, smaller, larger):
    small, large = smaller.fit(men), larger.fit(men)
    test = gm.likelihood_ratio_test(small, large)
    assert test.statistic == pytest.approx(2 * (large.loglik - small.loglik), abs=1e-6)


@pytest.mark.parametrize(
    ("smaller", "larger", "message"),
    [
        (gm.Model("year"), gm.Model("C(age)"), "not a special case.*AIC"),
        (gm.LeeCarter(), gm.APC(), "not a special case"),
        (gm.Model("C(age) + C(cohort)"), gm.LeeCarter(), "not a special case"),
        (gm.Model("age + year"), gm.Model("age"), "smaller fit first"),
        (gm.Model("age"), gm.Model("I(2 * age)"), "nothing to test"),
        (gm.Model("age"), gm.CBD(), "different likelihoods"),
        (gm.Model("C(age)"), gm.LeeCarter(method="svd"), "maximum likelihood"),
    ],
)
def test_fits_that_are_not_nested_are_refused(men, smaller, larger, message):
    with pytest.raises(gm.ModelError, match=message):
        gm.likelihood_ratio_test(smaller.fit(men), larger.fit(men))


def test_fits_on_other_rows_or_weights_are_refused(cells, men):
    larger, smaller = gm.Model("age + year").fit(men), gm.Model("age")
    for other in (
        smaller.fit(cells.select(sex="female")),
        smaller.fit(men, clip_cohorts=1),
        smaller.fit(men, weights=np.full(len(men.frame), 2)),
    ):
        with pytest.raises(gm.ModelError, match="same rows"):
            gm.likelihood_ratio_test(other, larger)


def test_the_drop_one_table_is_that_of_statsmodels_refits(cells):
    table = gm.drop_one(gm.Model("age * sex + C(year)").fit(cells))
    assert table.index.tolist() == ["(none)", "C(year)", "age:sex"]
    formulas = ("age * sex + C(year)", "age * sex", "age + sex + C(year)")
    refits = [by_statsmodels(each, cells) for each in formulas]
    np.testing.assert_allclose(table["deviance"], [each.deviance for each in refits])
    np.testing.assert_allclose(table["aic"], [each.aic for each in refits])
    np.testing.assert_allclose(table["bic"], [each.bic_llf for each in refits])
    assert table["df"].tolist() == [0, 17, 1]
    expected = stats.chi2.sf(refits[2].deviance - refits[0].deviance, 1)
    assert table.loc["age:sex", "p_value"] == pytest.approx(expected, rel=1e-5)


def test_a_product_is_dropped_like_any_term(men):
    row = gm.drop_one(gm.LeeCarter().fit(men)).loc["mult(C(age), C(year))"]
    assert row["deviance"] == pytest.approx(by_statsmodels("C(age)", men).deviance)
