import tracemalloc

import numpy as np
import pytest

import glmort as gm
from glmort.tables import TableScenarios

METHODS = [
    gm.Kannisto(),
    gm.Exponential(),
    gm.DenuitGoderniaux(),
    gm.CoaleKisker(),
    gm.Truncation(),
]


class Gompertz(TableScenarios):
    """Synthetic scenarios with a random pace of improvement, which count the cells asked for."""

    ages, years, open_ended = np.arange(55, 90), np.arange(2000, 2100), False

    def __init__(self, count, slope=0.1):
        self.n_scenarios, self.slope, self.cells = count, slope, 0
        self.paces = np.random.default_rng(1).normal(0.01, 0.003, count)

    def _q(self, scenarios, ages, years):
        ages, years = np.broadcast_arrays(ages, years)
        assert np.isin(ages, self.ages).all() and np.isin(years, self.years).all()
        gains = np.multiply.outer(self.paces[scenarios], years - 2000)
        self.cells += gains.size
        return -np.expm1(-0.006 * np.exp(self.slope * (ages - 55) - gains))


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_closing_scenarios_equals_closing_each_table(method):
    scenarios = Gompertz(900)
    closed = scenarios.close(method)
    cohort, period = closed.cohort(1950), closed.period(2030)
    expectancy = closed.life_expectancy(65.5, year=2015)
    for number in (0, 899):
        table = scenarios[number].close(method)
        np.testing.assert_allclose(closed[number].q, table.q, rtol=1e-10)
        np.testing.assert_allclose(cohort.loc[number], table.cohort(1950).q, rtol=1e-10)
        np.testing.assert_allclose(period.loc[number], table.q[2030], rtol=1e-10)
        assert expectancy[number] == pytest.approx(table.life_expectancy(65.5, 2015), rel=1e-10)


def test_several_ages_give_a_column_each():
    closed = Gompertz(3).close(gm.Kannisto())
    frame = closed.life_expectancy([60, 70], 2020, kind="period", curtate=True)
    assert (frame.index.name, frame.columns.name) == ("scenario", "age")
    assert frame.loc[2, 70] == pytest.approx(
        closed[-1].period(2020).life_expectancy(70, curtate=True)
    )


def test_a_cohort_reads_only_its_own_cells_and_the_years_it_must_close():
    scenarios = Gompertz(10)
    closed = scenarios.close(gm.Kannisto())
    scenarios.cells = 0
    closed.life_expectancy(65, 2010)
    assert scenarios.cells == 10 * (25 + 41 * 15)


def test_memory_does_not_grow_with_the_number_of_scenarios():
    def peak(count):
        closed = Gompertz(count).close(gm.Exponential())
        tracemalloc.start()
        closed.life_expectancy(65, 2010)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(80_000) < 1.2 * peak(20_000)


def test_scaled_scenarios_equal_scaled_tables():
    closed = Gompertz(2).close(gm.Kannisto())
    assert [table.scale(0.8) for table in closed] == list(closed.scale(0.8))


def test_a_falling_closure_warns_when_it_is_made():
    with pytest.warns(gm.TableWarning, match="5 of the first 5 scenarios"):
        Gompertz(5, slope=-0.01).close(gm.Kannisto())


def test_what_the_scenarios_lack_is_an_error():
    scenarios = Gompertz(2)
    with pytest.raises(gm.TableError, match="not closed"):
        scenarios.life_expectancy(65, 2010)
    with pytest.raises(gm.TableError, match="longer horizon"):
        scenarios.close(gm.Kannisto()).life_expectancy(65, 2060)
    with pytest.raises(gm.TableError, match="2000-2099"):
        scenarios.period(2100)
    with pytest.raises(IndexError):
        scenarios[2]


def test_a_frame_too_large_is_refused(monkeypatch):
    monkeypatch.setattr("glmort.limits.VALUES_IN_MEMORY", 100)
    with pytest.raises(gm.LimitError):
        Gompertz(10).period(2000)
