"""What a newcomer types first either works or is answered with a call that does."""

import copy
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import glmort as gm
from glmort.guesses.answers import ATTRIBUTES, OPTIONS

ANSWERS = [
    each for table in (ATTRIBUTES, OPTIONS) for own in table.values() for each in own.values()
]
CALLS = sorted({call for answer in ANSWERS for call in re.findall("`(.*?)`", answer)})


@pytest.fixture(scope="module")
def names():
    data = gm.datasets.denmark().select(age=(55, 89), year=(2001, 2012))
    men, life_table = data.select(sex="male"), gm.datasets.table("TD88-90")
    fit = gm.APC().fit(men)
    book = gm.AnnuityBook(pd.DataFrame({"age": [65, 70], "amount": 100.0}))
    return {
        "gm": gm,
        "pd": pd,
        "data": data,
        "model": gm.Gompertz(),
        "fit": fit,
        "ensemble": gm.Ensemble([gm.CBD(), gm.LeeCarter()]).fit(men),
        "forecast": fit.forecast(5),
        "scenarios": fit.simulate(10, 5, seed=1),
        "life_table": life_table,
        "table": gm.datasets.table("TGF05"),
        "book": book,
        "risk": book.risk(life_table, interest=0.02, draws=100, seed=1),
        "comparison": gm.compare([gm.Gompertz(), gm.CBD()], men),
    }


@pytest.mark.filterwarnings("ignore::glmort.GlmortWarning")
@pytest.mark.parametrize("call", CALLS)
def test_every_call_that_an_answer_gives_runs(call, names):
    assert eval(call, dict(names)) is not None
    pyplot.close("all")


def test_no_answer_is_for_a_name_that_exists(names):
    things = [*names.values(), gm.Annuity(), gm.Consensus()]
    for owners, own in ATTRIBUTES.items():
        kinds = [
            type(each)
            for each in things
            if {kind.__name__ for kind in type(each).__mro__} & set(owners.split())
        ]
        assert kinds, owners
        for guess in " ".join(own).split():
            assert not all(hasattr(kind, guess) for kind in kinds), (owners, guess)


@pytest.mark.parametrize(
    ("guess", "kind", "answer"),
    [
        ("fit.pvalues", AttributeError, "fit.p_values"),
        ("fit.conf_int()", AttributeError, "fit.interval("),
        ("fit.fittedvalues", AttributeError, "fit.predict("),
        ("ensemble.fittedvalues", AttributeError, "fit.predict("),
        ("ensemble.pvalues", AttributeError, "ensemble.fits"),
        ("model.predict(data)", AttributeError, "model.fit(data)"),
        ("forecast.q", AttributeError, "forecast.table()"),
        ("life_table.lx", AttributeError, 'frame["l"]'),
        ("table.lx", AttributeError, "table.period("),
        ("book.value", AttributeError, "book.reserve("),
        ("fit.forecast(h=50)", TypeError, "horizon="),
        ("ensemble.forecast(h=50)", TypeError, "horizon="),
        ("gm.backtest(model, data, h=5)", TypeError, "horizon="),
        ("fit.predict(age=65, year=2010)", TypeError, "pd.DataFrame"),
        ("forecast.predict(age=65, year=2014)", TypeError, "pd.DataFrame"),
        ("model.fit(data, by='sex')", TypeError, "data.select(sex="),
        ("gm.Annuity(amount=100)", TypeError, "* gm.Annuity()"),
        ("gm.LifeTable.from_q(life_table.q, radix=1000)", TypeError, "100,000"),
        ("gm.LeeCarter.fit(data)", TypeError, "brackets"),
        ("data['deaths']", KeyError, "data.frame"),
        ("data.pool('age')", ValueError, "age_widths=5"),
        (
            "gm.Contract(gm.Insurance()).reserves(life_table, age=[60, 65], interest=0)",
            ValueError,
            "pd.concat",
        ),
    ],
)
def test_a_guess_is_answered_by_an_error_of_pythons_own_kind(guess, kind, answer, names):
    with pytest.raises(kind, match=re.escape(answer)) as caught:
        eval(guess, dict(names))
    assert isinstance(caught.value, gm.GlmortError)


def test_any_other_name_or_option_is_met_with_those_that_exist(names):
    with pytest.raises(AttributeError, match=r"no attribute 'nothing'\. It has .*aic"):
        _ = names["fit"].nothing
    with pytest.raises(
        TypeError, match=r"nBoot= is not an option.*Fit\.bootstrap\(n, \*, seed=None"
    ):
        names["fit"].bootstrap(nBoot=3)


def test_a_type_error_from_inside_a_call_is_left_alone(names):
    def broken(fit):
        raise TypeError("mine")

    with pytest.raises(TypeError, match=r"^mine$"):
        names["fit"].delta(broken)


def test_objects_can_still_be_probed_copied_and_pickled(names):
    fit = names["fit"]
    assert not hasattr(fit, "pvalues")
    assert not hasattr(fit, "_ipython_display_")
    assert pickle.loads(pickle.dumps(fit)).aic == copy.deepcopy(fit).aic == fit.aic
    assert pickle.loads(pickle.dumps(gm.compare)) is gm.compare
    assert np.array([names["data"]] * 2, dtype=object).shape == (2,)


def test_p_values_are_those_of_statsmodels(names):
    fit = gm.Model("deaths ~ age + I(year % 2)").fit(names["data"].select(sex="male"))
    assert fit.p_values.iloc[-1] > 0
    np.testing.assert_allclose(fit.p_values, fit.to_statsmodels().pvalues, rtol=1e-4)


@pytest.mark.parametrize(("typed", "name"), [("TD8890", "TD88-90"), ("tgf-05", "TGF05")])
def test_a_bundled_table_is_found_however_it_is_hyphenated(typed, name):
    assert gm.datasets.table(typed).name == name


def test_a_linear_trend_reports_its_intercept(names):
    fit = gm.CBD().fit(names["data"].select(sex="male"))
    params = fit.forecast(5, period=gm.LinearTrend()).params
    line = np.polyfit(fit.period_indexes.index, fit.period_indexes, 1)
    np.testing.assert_allclose(params[["drift", "intercept"]].T, line, rtol=1e-8)
