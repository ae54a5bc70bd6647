"""Closures that a user writes, by subclassing `gm.Closure`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import glmort as gm


class Gompertz(gm.Closure):
    def fit(self, ages, q):
        return np.polyfit(ages, np.log(-np.log1p(-q)), 1)

    def curve(self, parameters, ages):
        slope, level = parameters
        return 1 - np.exp(-np.exp(level + slope * ages))


class Plateau(gm.Closure):
    """Has its own constructor, which does not call that of the base."""

    def __init__(self, rise):
        self.rise, self.end = rise, 115

    def fit(self, ages, q):
        return [q[-1]]

    def curve(self, parameters, ages):
        return np.minimum(parameters[0] + self.rise * (ages - self.start + 1), 0.7)


@dataclass
class Mutable(Gompertz):
    start: int | None = None
    end: int = 120


@dataclass(frozen=True, slots=True)
class Frozen(Gompertz):
    start: int | None = None
    fit_ages: tuple = (75, None)


OWN = [Gompertz(), Plateau(0.02), Mutable(), Frozen()]


@pytest.fixture(scope="module")
def old_men(men):
    return men.select(age=(60, 94), year=(1993, 2012))


@pytest.fixture(scope="module")
def scenarios(old_men):
    return gm.LeeCarter().fit(old_men).simulate(4, 70, seed=1)


def test_a_gompertz_closure_continues_a_gompertz_table(improving):
    closed = improving.close(Gompertz(start=85, end=110))
    ages, years = np.arange(55, 110)[:, None], improving.years
    law = 0.006 * np.exp(0.1 * (ages - 55) - 0.01 * (years - 2000))
    np.testing.assert_allclose(closed.m.loc[:109], law, rtol=1e-9)
    assert closed.closed and closed.ages[-1] == 110
    one_year = improving.period(2030).close(Gompertz(start=85, end=110))
    np.testing.assert_allclose(one_year.q, closed.q[2030], rtol=1e-9)


def test_the_methods_see_the_start_and_the_original_is_left_alone(improving):
    method = Plateau(0.02)
    q = improving.period(2000).close(method).q
    assert q[92] == pytest.approx(q[89] + 0.06)
    assert (method.start, method.end, q.index[-1]) == (None, 115, 115)


@pytest.mark.parametrize("method", OWN, ids=repr)
def test_scenarios_close_as_their_tables_do(scenarios, method):
    closed, one = scenarios.close(method), scenarios[2].close(method)
    np.testing.assert_allclose(closed[2].q, one.q, rtol=1e-9)
    assert closed.life_expectancy(65, 2013)[2] == pytest.approx(one.life_expectancy(65, 2013))


@pytest.mark.parametrize("method", OWN, ids=repr)
def test_it_is_compared_with_the_built_in_closures(old_men, method):
    compared = gm.compare_closures({"own": method, "other": gm.Kannisto()}, old_men, start=90)
    rates = compared.tables["own"].m.loc[90:94]
    exposure = old_men.frame.pivot(index="age", columns="year", values="exposure").loc[90:94]
    expected = (rates.to_numpy() * exposure.to_numpy()).sum()
    assert compared.frame.loc["own", "expected"] == pytest.approx(expected)
    assert rates.loc[90, 2012] != old_men.table().m.loc[90, 2012]


def test_methods_that_print_alike_are_not_merged(old_men):
    first, second = Gompertz(), Gompertz()
    first._hidden, second._hidden = 1, 2
    with pytest.raises(gm.OptionError, match="print alike"):
        gm.compare_closures([first, second], old_men)


@pytest.mark.parametrize(
    ("method", "shown"), [(Plateau(0.03), "Plateau(rise=0.03, end=115)"), (Mutable(), "Mutable(")]
)
def test_it_closes_the_tables_of_a_report(old_men, tmp_path, method, shown):
    comparison = gm.compare({"LC": gm.LeeCarter()}, old_men, closure=method)
    comparison.to_html(tmp_path / "report.html")
    assert f"closed by {shown}" in (tmp_path / "report.html").read_text("utf-8")


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.dictionaries(st.tuples(st.integers(80, 89), st.integers(2000, 2002)), st.booleans()))
def test_unusable_rates_are_left_out_of_their_own_year_alone(improving, holes):
    q = improving.q.loc[:, :2003].copy()
    for cell, is_zero in holes.items():
        q.loc[cell] = 0.0 if is_zero else np.nan
    method = Gompertz(end=100, fit_ages=(80, 89))
    closed = gm.ProspectiveTable.from_q(q).close(method).q.loc[95]
    enough = (q.loc[80:] > 0).sum() >= 5
    expected = improving.close(method).q.loc[95, :2003].where(enough)
    np.testing.assert_allclose(closed, expected, rtol=1e-8)


def test_a_table_with_no_usable_year_is_refused():
    table = gm.LifeTable.from_q(pd.Series(0.0, index=range(60, 90)))
    with pytest.raises(gm.TableError, match=r"Gompertz\(\) cannot be fitted"):
        table.close(Gompertz())


def test_a_built_in_curve_can_be_overridden(improving):
    class Heavier(gm.Kannisto):
        def curve(self, parameters, ages):
            return 1.1 * super().curve(parameters, ages)

    usual = improving.close(gm.Kannisto()).q.loc[100]
    np.testing.assert_allclose(improving.close(Heavier()).q.loc[100], 1.1 * usual)


def test_the_built_in_methods_are_public_too():
    ages = np.arange(80, 95)
    q = 1 - np.exp(-1 / (1 + np.exp(11 - 0.11 * ages)))
    np.testing.assert_allclose(gm.Kannisto().fit(ages, q[:, None]), [[-11], [0.11]])


def test_every_closure_has_a_start_and_an_end():
    methods = [gm.Truncation(), gm.Truncation(end=99), gm.CoaleKisker(), Gompertz(), Frozen(90)]
    expected = [(None, None), (99, 99), (80, 130), (None, 130), (90, 130)]
    assert [(method.start, method.end) for method in methods] == expected
    assert repr(gm.Truncation(end=99)) == "Truncation(end=99)"


@pytest.mark.parametrize(
    ("members", "error", "message"),
    [
        ({"fit": gm.Closure.fit}, gm.OptionError, r"Define fit\(self, ages, q\)"),
        ({"curve": gm.Closure.curve}, gm.OptionError, "Faulty has no method curve"),
        ({"fit": lambda *_: None}, gm.OptionError, "Faulty.fit returned None"),
        ({"fit": lambda *_: {"a": 1}}, gm.OptionError, "Faulty.fit returned a dict"),
        ({"fit": lambda *_: (0.1, -10)}, gm.OptionError, r"fit returned the shape \(2,\)"),
        ({"curve": lambda *_: 0.5}, gm.OptionError, "one q for each of the ages"),
        ({"curve": lambda _, p, x: x / 100}, gm.TableError, "q = 1.01 at age 101"),
        ({"curve": lambda _, p, x: -x / 1000}, gm.TableError, "between 0 and 1"),
        ({"curve": lambda _, p, x: x * np.nan}, gm.TableError, "q = nan at age"),
        ({"curve": lambda _, p, x: x.cumsum() / x.sum()}, gm.OptionError, "the other ages"),
        ({"end": 2050}, gm.OptionError, "last age"),
        ({"end": None}, gm.OptionError, "end must be a whole number"),
        ({"start": "old"}, gm.OptionError, "start must be a whole number"),
    ],
)
def test_a_faulty_closure_is_explained(improving, scenarios, members, error, message):
    faulty = type("Faulty", (Gompertz,), members)
    for table in improving, improving.period(2000), scenarios:
        with pytest.raises(error, match=message):
            table.close(faulty())
