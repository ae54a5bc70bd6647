"""What a fit's display, plot and signatures tell its user."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import glmort as gm
from glmort.errors import IdentificationWarning, OptionError


def text(shown):
    return " ".join(repr(shown).split())


def panel(fit, title):
    titles = {
        " ".join((axes.get_title("left") + axes.get_title()).split()): axes
        for axes in fit.plot().axes
    }
    return next(axes for name, axes in titles.items() if name.startswith(title))


def test_populations_that_share_their_rates_are_noted(small, small_men):
    assert "populations that differ by sex" in text(gm.LeeCarter().fit(small))
    reference = {"female": gm.datasets.table("TF00-02"), "male": gm.datasets.table("TH00-02")}
    described = small_men.frame.assign(heat=small_men.frame["year"] % 3)
    for fit in (gm.LiLee().fit(small), gm.SMR(reference).fit(small), gm.CBD().fit(described)):
        assert "populations" not in text(fit)


def test_a_curve_that_takes_the_trend_from_an_index_is_noted(small_men):
    shared = gm.Model("deaths ~ cr(age, df=4) + C(year) + cr(cohort, df=5)").fit(small_men)
    assert "A change over time could lie in cr(cohort, df=5)" in text(shared)
    for terms in ("cr(age, df=4) + cr(cohort, df=5)", "age + C(year) + I(cohort > 1930)"):
        assert "A change" not in text(gm.Model(f"deaths ~ {terms}").fit(small_men))


@pytest.mark.parametrize("term", ["heat", "C(heat)"])
def test_a_yearly_covariate_beside_a_period_index_warns(small_men, term):
    frame = small_men.frame.assign(heat=small_men.frame["year"] % 3)
    with pytest.warns(IdentificationWarning, match="heat.* from an index"):
        gm.Model(f"deaths ~ C(age) + C(year) + {term}").fit(frame)
    assert not gm.Model(f"deaths ~ C(age) + year + {term}").fit(frame).notes


def test_groups_beside_indexes_do_not_warn(small):
    for terms in ("cr(age, df=4):sex + C(year) + C(cohort)", "age + sex * C(year)"):
        assert not gm.Model(f"deaths ~ {terms}").fit(small).notes


def test_a_spline_in_cohort_is_plotted(small_men):
    fit = gm.Model("deaths ~ age + cr(cohort, df=5)").fit(small_men)
    cohorts, drawn = panel(fit, "Effect of cohort").lines[0].get_data()
    link = fit.predict(pd.DataFrame({"age": 70, "year": 70 + np.asarray(cohorts)}), "link")
    assert_allclose(drawn, link - link.mean(), atol=1e-10)


@pytest.mark.parametrize("terms", ["age * year", "C(age) + mult(C(age), cr(year, df=3))"])
def test_terms_that_mix_age_and_year_are_plotted_as_a_surface(small_men, terms):
    fit = gm.Model(f"deaths ~ {terms}").fit(small_men)
    link = np.log(fit.table().m.to_numpy())
    drawn = panel(fit, "Effect of time").collections[0].get_array()
    assert_allclose(drawn, link - link.mean(axis=1, keepdims=True), atol=1e-10)


def test_one_year_has_no_panel_of_time(small_men):
    with pytest.warns(IdentificationWarning):
        fit = gm.Model("deaths ~ age * year").fit(small_men.select(year=2000))
    assert len(fit.plot().axes) == 1


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (gm.Fit.forecast, {"period", "cohort", "jump_off"}),
        (gm.Fit.simulate, {"period", "jump_off", "seed", "bias_correction"}),
        (gm.Fit.diagnose, {"simulations", "seed", "threshold"}),
    ],
)
def test_signatures_show_their_options(method, options):
    assert options <= inspect.signature(method).parameters.keys()


def test_an_option_that_a_diagnosis_lacks_is_named(small_men):
    with pytest.raises(OptionError, match=r"threshold=.*takes simulations"):
        gm.Gompertz().fit(small_men).diagnose(threshold=0.5)
