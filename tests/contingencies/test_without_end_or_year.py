"""Perpetuities, and values on a law that has no year in it."""

import numpy as np
import pandas as pd
import pytest

import glmort as gm


@pytest.mark.parametrize("i", [0.001, 0.025, 0.4])
def test_perpetuities_have_their_closed_forms(i):
    d, arrears = i / (1 + i), gm.AnnuityCertain(np.inf, timing="arrears")
    values = [
        (gm.AnnuityCertain(np.inf), 1 / d),
        (gm.AnnuityCertain(np.inf, defer=10), (1 + i) ** -10 / d),
        (gm.AnnuityCertain(np.inf, pattern="increasing"), 1 / d**2),
        (gm.AnnuityCertain(np.inf, timing="arrears", growth=i / 2), 2 / i),
        (gm.AnnuityCertain(np.inf, frequency=4), 1 / (4 * (1 - (1 + i) ** -0.25))),
    ]
    for benefit, value in values:
        assert benefit.value(interest=i) == pytest.approx(value, rel=1e-10)
    assert arrears.duration(interest=i) == pytest.approx(1 / d, rel=1e-10)
    assert arrears.convexity(interest=i) == pytest.approx(2 / i**2, rel=1e-10)


def test_a_perpetuity_broadcasts_and_follows_a_curve():
    values = gm.AnnuityCertain([2, np.inf]).value(interest=[0, 0.25])
    np.testing.assert_allclose(values, [2, 5])
    curve = gm.YieldCurve(pd.Series({1: 0.01, 2: 0.05}))
    expected = 1 + 1 / 1.01 + 1.05**-2 * 21
    assert gm.AnnuityCertain(np.inf).value(interest=curve) == pytest.approx(expected)


@pytest.mark.parametrize(("interest", "growth"), [(0, 0), (-0.01, 0), (0.02, 0.02)])
def test_a_perpetuity_that_diverges_is_refused(interest, growth):
    with pytest.raises(gm.OptionError, match="above its growth"):
        gm.AnnuityCertain(np.inf, growth=growth).value(interest=interest)


def test_a_law_fitted_without_the_year_is_valued_without_one():
    men = gm.datasets.denmark().select(sex="male", age=(60, 89), year=(2008, 2012))
    table = gm.Gompertz().fit(men).table().close(gm.Kannisto())
    q = table.q.loc[65:, 2010].to_numpy()
    by_hand = np.append(1, np.cumprod(1 - q)) @ 1.02 ** -np.arange(len(q) + 1.0)
    assert gm.Annuity().value(table, age=65, interest=0.02) == pytest.approx(by_hand)
    assert table.life_expectancy(65) == pytest.approx(table.period(2012).life_expectancy(65))
    with pytest.raises(gm.TableError, match=r"table\.period\(2012\)"):
        gm.Annuity().value(table, age=65, year=2012, interest=0.02)
