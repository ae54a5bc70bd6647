import numpy as np
import pytest
from scipy.special import expit, logit

import glmort as gm


def regression_of_logits(cells, reference):
    """Brass's line through the cells with deaths, and the rates that it gives to every cell."""
    q = (cells["deaths"] / (cells["exposure"] + cells["deaths"] / 2)).to_numpy()
    x = logit(reference.q[cells["age"]].to_numpy())
    slope, intercept = np.polyfit(x[q > 0], logit(q[q > 0]), 1)
    return [intercept, slope], expit(intercept + slope * x)


def test_brass_by_least_squares_is_the_regression_of_the_logits():
    men = gm.datasets.denmark().select(sex="male", age=(55, 89), year=(2000, 2002))
    reference = gm.datasets.table("TH00-02")
    fit = gm.Brass(reference, method="ols").fit(men)
    line, rates = regression_of_logits(men.frame, reference)
    np.testing.assert_allclose(fit.params, line, rtol=1e-9)
    np.testing.assert_allclose(fit.predict(), rates, rtol=1e-9)


def test_brass_by_least_squares_leaves_out_cells_without_deaths_and_says_so():
    girls = gm.datasets.denmark().select(sex="female", age=(1, 30), year=(2005, 2012))
    reference, empty = gm.datasets.table("TF00-02"), (girls.frame["deaths"] == 0).sum()
    with pytest.warns(gm.DataWarning, match=f"ignores {empty} cells"):
        fit = gm.Brass(reference, method="ols").fit(girls)
    line, _ = regression_of_logits(girls.frame, reference)
    np.testing.assert_allclose(fit.params, line, rtol=1e-9)
