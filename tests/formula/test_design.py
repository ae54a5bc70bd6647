"""The design is formulaic's, and each of formulaic's traps is closed."""

import formulaic
import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose

import glmort as gm
from glmort.formula import Design, Encoder, parse
from glmort.models.inputs.rows import FrameRows


def matrix(text, frame):
    encoder = Encoder(FrameRows(frame), {})
    design = Design(parse(text), encoder)
    return pd.DataFrame(
        design.predictor(encoder).linear.times(np.eye(design.size)), None, design.labels
    )


def fit(text, frame, **options):
    return gm.Model(f"deaths ~ {text}", **options).fit(frame)


@pytest.mark.parametrize(
    "text",
    [
        "age + sex + region",
        "0 + region + sex",
        "sex * region * income",
        "sex:region",
        "region + sex:region",
        "income:region",
        "bs(age, df=5):sex + sex",
        "cr(age, df=4) + cc(year, df=3) + poly(income, 2)",
        "center(age):scale(year) + np.log(income) + I(age > 64)",
        "C(region, Treatment('west')) * C(sex, contr.treatment('male'))",
        "C(region, Sum) * income + C(sex, contr.helmert)",
        "C(region, levels=['west', 'east', 'north']) + C(age // 5)",
    ],
)
def test_columns_and_labels_are_those_of_formulaic(cells, text):
    theirs, ours = formulaic.model_matrix(text, cells), matrix(text, cells)
    assert sorted(ours.columns) == sorted(theirs.columns)
    assert_allclose(ours[theirs.columns], theirs.astype(float), atol=1e-12)


def test_a_tensor_product_is_that_of_patsy(cells):
    text = "0 + te(cr(age, df=4), cc(year, df=3), constraints='center')"
    assert_allclose(matrix(text, cells), patsy.dmatrix(text, cells), atol=1e-12)


def test_age_year_and_cohort_keep_every_level_and_other_factors_do_not(cells):
    labels = matrix("sex + C(age) + C(age):region + C(cohort)", cells).columns
    assert {"C(age)[60]", "C(cohort)[1931]", "sex[T.male]", "C(age)[60]:region[T.north]"} <= set(
        labels
    )
    assert len(labels) == 1 + 1 + 10 + 15 + 20


def test_deviation_is_centred_on_the_distinct_values(cells):
    lopsided = pd.concat([cells, cells[cells["age"] == 60]], ignore_index=True)
    columns = matrix("0 + deviation(age) + deviation(age, 2)", lopsided)
    centred = lopsided["age"] - 64.5
    assert_allclose(columns, np.c_[centred, centred**2 - 8.25])


def test_an_unseen_level_is_an_error_naming_factor_and_level(cells):
    with pytest.raises(gm.DataError, match="region has no coefficient for 'south'"):
        fit("age + region", cells).predict(cells.assign(region="south"))
    with pytest.raises(gm.DataError, match=r"C\(year\) has no coefficient for 2030.*forecast"):
        fit("age + C(year)", cells).predict(cells.assign(year=2030))


def test_an_unseen_combination_of_levels_is_an_error(cells):
    absent = (cells["sex"] == "male") & (cells["region"] == "west")
    with pytest.warns(gm.IdentificationWarning, match=r"sex\[T.male\]:region\[T.west\]"):
        fitted = fit("age + sex * region", cells[~absent])
    with pytest.raises(gm.DataError, match="lacks the combination of levels in 60 rows"):
        fitted.predict(cells)


def test_a_missing_value_costs_its_own_row_only_and_is_reported(cells):
    holed = cells.assign(income=cells["income"].mask(cells.index == 7))
    with pytest.warns(gm.DataWarning, match="1 row for missing income: age 61 in 2001"):
        fitted = fit("age + center(income)", holed)
    assert dict(fitted.left_out) == {"missing income": 1}
    assert_allclose(fitted.params, fit("age + center(income)", cells.drop(7)).params)
    with pytest.raises(gm.DataError, match="'income' is missing in 1 row"):
        fitted.predict(holed)


@pytest.mark.parametrize("term", ["log(age - 60)", "sqrt(age - 61)", "offset(1 / (age - 60))"])
def test_an_infinity_or_a_new_nan_is_an_error_naming_the_cells(cells, term):
    with pytest.raises(gm.DataError, match=r"not a number in 36 rows: age 60 in 2000"):
        fit(term, cells)


def test_a_caret_is_a_power_and_powers_do_not_wrap_around(cells):
    assert_allclose(matrix("0 + I(age^2) + I(year^7)", cells), cells[["age", "year"]] ** [2.0, 7.0])


def test_r_spellings_give_the_same_fit(cells):
    spelt_in_r = fit("factor(age) + Mult(factor(age), as.factor(year))", cells)
    pd.testing.assert_series_equal(spelt_in_r.params, gm.LeeCarter().fit(cells).params)


@pytest.mark.parametrize(
    "term",
    [
        "I(age - age.mean())",
        "I((age - np.mean(age)) / age.std())",
        "I(max(age) - age)",
        "center(`an age`)",
        "scale(Q('an age'))",
        "deviation(age, 2)",
        "poly(age, 2)",
        "bs(age, df=4)",
        "te(cr(age, df=3), cr(year, df=3))",
    ],
)
def test_what_a_term_learnt_is_kept_for_new_rows(cells, term):
    frame = cells.assign(**{"an age": cells["age"]})
    fitted, oldest = fit(term, frame), frame["age"] > 67
    assert_allclose(fitted.predict(frame[oldest]), fitted.predict()[oldest], rtol=1e-10)


def test_a_b_spline_goes_straight_on_beyond_its_knots(cells):
    new = pd.DataFrame({"age": [69 - 1e-4, 69, 70, 80]})
    inside, edge, near, far = fit("bs(age, df=5)", cells).predict(new, kind="link")
    assert (far - near) / 10 == pytest.approx(near - edge)
    assert near - edge == pytest.approx((edge - inside) / 1e-4, rel=1e-3)


def test_natural_splines_beside_an_intercept_have_the_right_rank_and_no_warning(cells):
    fitted = fit("cr(age, df=4) + cr(income, df=3)", cells)
    assert (fitted.n_params, fitted.params["Intercept"]) == (6, 0)


def test_a_repeated_product_adds_a_term(cells):
    one, two = (fit("C(age)" + " + mult(C(age), C(year))" * n, cells) for n in (1, 2))
    assert two.n_params == one.n_params + 10 + 6 - 4
    assert two.deviance < one.deviance


def test_an_interaction_can_be_one_side_of_a_product(cells):
    fitted = fit("C(age):sex + mult(C(age):sex, C(year))", cells)
    assert fitted.n_params == 20 + 20 + 6 - 2
    assert "mult(C(age):sex, C(year)).age[60]:sex[male]" in fitted.params


def test_a_column_does_not_hide_the_function_of_its_name(cells):
    frame = cells.assign(C=cells["region"], log=cells["income"])
    assert_allclose(fit("C(C) + log(log)", frame).params, fit("region + log(income)", frame).params)


def test_own_functions_are_passed_by_name_and_cannot_alter_the_data(cells):
    def capped(age):
        age[age > 65] = 65
        return age

    data = gm.MortalityData(cells)
    ours = fit("capped(age)", data, functions={"capped": capped})
    assert_allclose(ours.params, fit("minimum(age, 65)", data).params)
    assert data.frame["age"].max() == 69


@pytest.mark.parametrize(
    ("term", "error", "message"),
    [
        ("agee", gm.FormulaError, "Did you mean 'age'"),
        ("log(m_ref)", gm.FormulaError, "reference="),
        ("log(sex)", gm.FormulaError, "cannot be evaluated"),
        ("log(age, income)", gm.FormulaError, "at most 1"),
        ("I('a' * 10**12)", gm.FormulaError, "needs numbers"),
        ("I(age + 9**9**9**9)", gm.DataError, "infinite"),
        ("C(region, Treatment('south'))", gm.FormulaError, "reference level"),
        ("offset(sex)", gm.FormulaError, "numbers"),
        ("bs(age, df=1000000000)", gm.LimitError, "degrees of freedom"),
        ("C(income):C(age):C(year)", gm.LimitError, r"largest term, C\(income\)"),
    ],
)
def test_a_term_that_does_not_suit_the_data_is_explained(cells, term, error, message):
    with pytest.raises(error, match=message):
        fit(term, cells)
