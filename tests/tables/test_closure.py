import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import minimize
from scipy.special import expit

import glmort as gm

CURVES = [gm.Kannisto(), gm.Exponential(), gm.DenuitGoderniaux(), gm.CoaleKisker()]
METHODS = [*CURVES, gm.DenuitGoderniaux(choose_ages=True), gm.Truncation()]


def by_age(values, first):
    return pd.Series(values, index=range(first, first + len(values)), dtype=float)


@pytest.fixture(scope="module")
def crude(men):
    return men.table().period(2012)


@given(st.floats(-4, 0), st.floats(0.02, 0.2))
def test_kannisto_continues_a_logistic_force(level, slope):
    m = by_age(expit(level + slope * np.arange(-20, 50)), 60)
    closed = gm.LifeTable.from_m(m.loc[:89]).close(gm.Kannisto())
    np.testing.assert_allclose(closed.m.loc[:129], m, rtol=1e-9)


@pytest.mark.parametrize("oldest", [[0.4, 0.45, 0.5, 0.55], [0.0, 1.5, 0.0, 6.0]])
def test_kannisto_maximises_the_likelihood_even_with_zeros_and_rates_above_one(crude, oldest):
    table = gm.LifeTable.from_m(pd.concat([crude.m.loc[88:98], by_age(oldest, 99)]))
    m, alive, x = table.m.to_numpy(), table.frame["l"].to_numpy() / 1e5, table.ages - 95

    def loss(line):
        force = expit(line[0] + line[1] * x)
        return alive @ (force - m * np.log(force))

    best = minimize(loss, [-1, 0.1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-15})
    expected = expit(best.x[0] + best.x[1] * (np.arange(103, 130) - 95))
    np.testing.assert_allclose(table.close(gm.Kannisto()).m.loc[103:129], expected, rtol=1e-6)


def test_exponential_is_a_geometric_path_to_one(crude):
    closed = crude.close(gm.Exponential(start=90, end=120))
    np.testing.assert_allclose(closed.q.loc[89:], np.geomspace(crude.q[89], 1, 32))


def regression_on_squares(q):
    x, y = (130.0 - q.index.to_numpy()[:, None]) ** 2, np.log(q.to_numpy())
    (c,), (residual,), *_ = np.linalg.lstsq(x, y)
    return 1 - residual / (len(y) * y.var()), c


@pytest.mark.parametrize("choose", [False, True])
def test_denuit_goderniaux_is_least_squares_on_the_given_or_the_best_range(crude, choose):
    firsts = range(70, 95) if choose else [70]
    _, c = max(regression_on_squares(crude.q.loc[first:98]) for first in firsts)
    closed = crude.close(gm.DenuitGoderniaux(start=95, fit_ages=(70, 98), choose_ages=choose))
    np.testing.assert_allclose(closed.q.loc[95:], np.exp(c * np.arange(35, -1, -1) ** 2))


def test_coale_kisker_follows_its_recursion_to_the_target(crude):
    m = crude.close(gm.CoaleKisker(target=0.8)).m
    growth = np.diff(np.log(m.loc[79:110]))
    assert growth[0] == pytest.approx(np.log(crude.m[80] / crude.m[65]) / 15)
    np.testing.assert_allclose(np.diff(growth, 2), 0, atol=1e-12)
    np.testing.assert_allclose(m.loc[110:129], 0.8)


def test_truncation_changes_only_the_last_age(crude):
    assert crude.close(gm.Truncation()).q.tolist() == [*crude.q.loc[:98], 1]


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_a_prospective_table_is_closed_year_by_year(men, method):
    table = men.table()
    closed = table.close(method)
    assert closed.closed and not closed.open_ended
    pd.testing.assert_frame_equal(closed.m.loc[:79], table.m.loc[:79], check_exact=True)
    for year in (1974, 2012):
        np.testing.assert_allclose(closed.q[year], table.period(year).close(method).q, rtol=1e-10)


def test_the_default_closure_replaces_an_open_group_and_reads_the_15_ages_before(crude):
    assert crude.close(gm.Kannisto()) == crude.close(gm.Kannisto(start=99, fit_ages=(84, 98)))


@pytest.mark.parametrize("method", CURVES, ids=repr)
def test_a_year_that_cannot_be_fitted_stays_missing(improving, method):
    q = improving.q
    q.loc[78:, 2001] = np.nan
    q.loc[75:, 2002] = 0.0
    closed = gm.ProspectiveTable.from_q(q).close(method)
    assert closed.closed
    assert closed.q.loc[90:, [2001, 2002]].isna().all(axis=None)
    assert closed.q.drop(columns=[2001, 2002]).notna().all(axis=None)
    with pytest.raises(gm.TableError, match="in 2002"):
        closed.life_expectancy(95, 2002)


@pytest.mark.parametrize("method", CURVES, ids=repr)
@pytest.mark.parametrize("rate", [0.0, 1.0])
def test_a_table_that_cannot_be_fitted_at_all_is_an_error(method, rate):
    with pytest.raises(gm.TableError):
        gm.LifeTable.from_q(by_age([rate] * 30, 60)).close(method)


@pytest.mark.filterwarnings("ignore::glmort.errors.TableWarning")
@pytest.mark.parametrize("method", [*METHODS, gm.Kannisto(start=100)], ids=repr)
def test_a_generational_table_closed_again_keeps_every_cohort(tgf, method):
    closed = tgf.close(method)
    cohorts = np.arange(1936, 2006)
    before, after = (table.life_expectancy(60, cohorts + 60) for table in (tgf, closed))
    np.testing.assert_allclose(after, before, rtol=0.1)


def test_a_falling_curve_warns_and_names_the_years(improving):
    q = improving.q
    q.loc[75:, 2005] = np.linspace(0.2, 0.1, 15)
    with pytest.warns(gm.TableWarning, match=r"Kannisto\(\) makes mortality fall.* in 2005\."):
        gm.ProspectiveTable.from_q(q).close(gm.Kannisto())


def test_a_drop_at_the_junction_warns_but_one_noisy_rate_does_not(improving):
    q = improving.q[2000]
    q[89] *= 1.3
    assert gm.LifeTable.from_q(q).close(gm.Kannisto()).q[90] < q[89]
    q.loc[87:88] *= 1.6
    with pytest.warns(gm.TableWarning):
        gm.LifeTable.from_q(q).close(gm.Kannisto(fit_ages=(70, 85)))


def test_a_low_target_warns(crude):
    with pytest.warns(gm.TableWarning):
        crude.close(gm.CoaleKisker(target=0.2))


@pytest.mark.parametrize(
    "method",
    [
        gm.Kannisto(start=95),
        gm.Kannisto(fit_ages=(80, 95)),
        gm.Exponential(end=85),
        gm.Truncation(end=99),
    ],
    ids=repr,
)
def test_ages_that_the_table_lacks_are_refused(improving, method):
    with pytest.raises(gm.TableError, match="89"):
        improving.close(method)


@pytest.mark.parametrize(
    "ask",
    [
        lambda table: table.close(gm.Kannisto),
        lambda table: gm.Kannisto(start=140),
        lambda table: gm.Kannisto(end=None),
        lambda table: gm.Kannisto(fit_ages=(90, 80)),
        lambda table: gm.Exponential(end=2050),
        lambda table: gm.CoaleKisker(start=60),
        lambda table: gm.CoaleKisker(target=0),
    ],
)
def test_bad_options_are_refused(td, ask):
    with pytest.raises(gm.OptionError):
        ask(td)


@pytest.mark.parametrize(
    "method",
    [gm.Kannisto(), gm.Exponential(), gm.DenuitGoderniaux(), gm.CoaleKisker(), gm.Truncation()],
    ids=repr,
)
def test_closing_a_cohort_model_agrees_on_scenarios_and_on_their_tables(men, method):
    fit = gm.APC().fit(men.select(age=(55, 89)), clip_cohorts=3)
    scenarios = fit.simulate(3, 66, seed=1)
    one = scenarios[2].close(method)
    np.testing.assert_allclose(scenarios.close(method)[2].q, one.q, rtol=1e-9)
    assert 16 < one.life_expectancy(65, 2013) < 23


def test_a_method_keeps_its_own_copy_of_the_ages_to_fit():
    ages = [70, 85]
    method = gm.Kannisto(fit_ages=ages)
    ages[0] = 80
    assert {method} == {gm.Kannisto(fit_ages=(70, 85))}


@pytest.mark.parametrize("method", [gm.Kannisto, gm.DenuitGoderniaux])
@pytest.mark.parametrize(
    ("given", "meant"), [((80, None), (80, 98)), ([80, None], (80, 98)), ((None, 90), (60, 90))]
)
def test_an_open_end_of_the_ages_to_fit_is_the_last_or_first_single_age(men, method, given, meant):
    table = gm.LeeCarter().fit(men.select(age=(60, None), year=(2003, 2012))).table()
    assert table.open_ended
    closed = [table.period(2012).close(method(start=90, fit_ages=ages)) for ages in (given, meant)]
    assert closed[0] == closed[1]


@pytest.mark.parametrize("ages", [80, (80, 80), (-1, 80), [60, 70, 80], "80-90", (80.5, None)])
def test_ages_to_fit_must_be_a_range(ages):
    with pytest.raises(gm.OptionError, match="fit_ages"):
        gm.Kannisto(fit_ages=ages)


def test_an_open_range_beyond_the_table_is_refused(improving):
    with pytest.raises(gm.TableError, match="reads ages from 95, but"):
        improving.close(gm.Kannisto(fit_ages=(95, None)))


def test_kannisto_closes_rates_that_have_passed_its_limit_at_that_limit():
    ages = np.arange(40, 110)
    table = gm.LifeTable.from_m(pd.Series(1.05 * np.exp(0.08 * (ages - 95)), ages))
    with pytest.warns(gm.TableWarning):
        closed = table.close(gm.Kannisto())
    assert closed.m[[110, 129]].tolist() == pytest.approx([1, 1])
