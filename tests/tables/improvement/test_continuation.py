import numpy as np
import pandas as pd
import pytest

import glmort as gm

LEVEL = gm.ImprovementScale(pd.Series(0.03, index=range(50, 121)), name="level")


@pytest.mark.parametrize("number", [3608, 3607], ids=["men", "women"])
def test_the_soa_scale_mp_2019_is_rebuilt_from_its_rates_of_2015(number):
    pytest.importorskip("pymort")
    published = gm.read_table(number).rates
    past = gm.ImprovementScale(published.loc[:, :2015])
    rebuilt = past.continued().rates
    assert rebuilt.shape == published.shape == (101, 85)
    np.testing.assert_allclose(rebuilt, published, rtol=0, atol=1e-4)
    assert gm.ImprovementScale(published).continued(start=2015) == past.continued()


def test_each_rate_is_the_mean_of_a_curve_by_age_and_a_curve_by_cohort():
    past = pd.Series(0.01, index=range(40, 80)).mask(lambda rates: rates.index == 60, 0.05)
    long_term = gm.LongTermRate(0.01, convergence=10, cohort_convergence=20, taper=None)
    excess = gm.ImprovementScale(past).continued(long_term, start=2000).rates[2005] - 0.01
    assert excess[excess.abs() > 1e-12].to_dict() == pytest.approx({60: 0.01, 65: 0.016875})


def test_the_scale_ends_on_the_tapered_rate_which_then_holds():
    long_term = gm.LongTermRate(0.02, convergence={60: 25, 90: 5}, cohort_convergence={50: 30.5})
    scale = LEVEL.continued(long_term, start=2000)
    assert scale.rates.columns[-1] == 2031
    assert scale.rates.loc[[50, 85, 100, 110], 2031].tolist() == pytest.approx(
        [0.02, 0.02, 0.008, 0]
    )
    q = gm.datasets.table("TH00-02").improve(scale, start=2000).q
    assert q.loc[70, 2101] / q.loc[70, 2100] == pytest.approx(0.98)


def test_without_a_taper_the_oldest_ages_converge_like_the_others():
    rates = LEVEL.continued(gm.LongTermRate(0.01, taper=None), start=2000).rates
    np.testing.assert_allclose(rates.loc[120], rates.loc[60])


def test_a_start_without_rates_is_refused():
    holed = gm.ImprovementScale(pd.DataFrame({2000: [0.01, 0.01], 2001: [0.01, np.nan]}, [60, 61]))
    with pytest.raises(gm.OptionError, match="start=2020"):
        LEVEL.continued()
    with pytest.raises(gm.OptionError, match="2000-2001"):
        holed.continued(start=2005)
    with pytest.raises(gm.TableError, match="2001 at ages 61"):
        holed.continued()
    with pytest.raises(gm.OptionError, match="LongTermRate"):
        holed.continued(0.01, start=2000)
