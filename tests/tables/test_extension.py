import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import glmort as gm

TGF = gm.datasets.table("TGF05")


@pytest.fixture(scope="module")
def positioned():
    """80% of TGF05 at ages 60 to 85, which has no cohort born after 2005."""
    return gm.ProspectiveTable.from_m(0.8 * TGF.m.loc[60:85, 2010:])


def test_the_ratio_at_each_end_holds_beyond_it(positioned):
    table = positioned.extend(TGF)
    assert table.closed
    pd.testing.assert_frame_equal(table.m.loc[86:], 0.8 * TGF.m.loc[86:, 2010:], rtol=1e-12)
    assert_allclose(table.cohort(2005).m.loc[5:], 0.8 * TGF.cohort(2005).m.loc[5:])


def test_the_ratio_can_converge_smoothly(positioned):
    ratio = (positioned.extend(TGF, converge=10).m / TGF.m)[2030]
    assert_allclose(ratio[[50, 55, 60, 85, 90, 95, 100]], 0.8 ** np.r_[0, 0.5, 1, 1, 0.5, 0, 0])
    assert ratio[86] < 0.806


def test_an_open_group_is_replaced_and_a_reference_that_is_not_closed_does_not_close():
    th = gm.datasets.table("TH00-02")
    table = gm.LifeTable.from_m({60: 2 * th.m[60], "61+": 0.05})
    longer = table.extend(gm.LifeTable.from_m(th.m.loc[50:90]))
    assert (longer.closed, longer.open_ended) == (False, False)
    assert_allclose(longer.m, 2 * th.m.loc[50:90])


def test_a_reference_that_cannot_be_joined_is_refused(positioned):
    with pytest.raises(gm.TableError, match="in common at age 85"):
        positioned.extend(gm.LifeTable.from_q(TGF.period(2020).q.loc[90:]))
    with pytest.raises(gm.OptionError, match="by sex"):
        positioned.extend({"female": TGF})
    with pytest.raises(gm.OptionError, match="no years"):
        positioned.period(2020).extend(TGF)


@pytest.mark.parametrize(
    "method", [gm.Kannisto(), gm.DenuitGoderniaux(), gm.Exponential(), gm.CoaleKisker()], ids=repr
)
def test_missing_young_cohorts_do_not_spoil_the_closure_of_the_others(method):
    cells = TGF.m.loc[60:85, 2010:2019].stack().rename("deaths").mul(1e4).reset_index()
    fit = gm.SMR(TGF).fit(cells.assign(exposure=1e4))
    with pytest.warns(gm.errors.TableWarning, match="no rates for"):
        closed, scenarios = fit.forecast(120).table().close(method), fit.simulate(2, 120, seed=1)
        own, scenarios = scenarios[1].close(method), scenarios.close(method)
    assert closed.life_expectancy(60, [2020, 2045, 2065]).is_monotonic_increasing
    assert_allclose(closed.q.loc[120:, 2120], closed.q.loc[120:, 2095])
    assert_allclose(closed.q[2030], fit.table(year=(2030, 2030)).close(method).q[2030])
    assert_allclose(scenarios[1].q, own.q)
    with pytest.raises(gm.TableError, match="does not cover the cohort born in 2006"):
        closed.life_expectancy(90, 2096)
