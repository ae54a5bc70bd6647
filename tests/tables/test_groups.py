import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import glmort as gm
from glmort.errors import TableWarning
from tests import stationary
from tests.stationary import grouped, single_ages

LAWS = st.sampled_from([stationary.gompertz, stationary.makeham, stationary.kannisto])
FIVES = list(range(40, 81, 5))


def abridged(m, edges=FIVES, is_open=True):
    cells = grouped(single_ages(m), edges, is_open).set_index("age")
    return gm.LifeTable.from_m(cells["deaths"] / cells["exposure"])


@pytest.mark.filterwarnings("ignore:Kannisto.. makes mortality fall")  # Gompertz's m passes 1.
@settings(max_examples=40)
@given(LAWS, stationary.levels, stationary.slopes, stationary.groupings(ends_from=100))
def test_any_grouping_keeps_the_life_expectancy(law, level, slope, grouping):
    m = law(level, slope)
    table = abridged(m, *grouping)
    for each in [table.close(gm.Kannisto()), *[table] * table.open_ended]:
        assert each.life_expectancy(65) == pytest.approx(stationary.life_expectancy(m, 65), abs=0.1)


def test_a_gompertz_table_is_split_into_its_own_single_ages():
    m = stationary.gompertz()
    table = abridged(m, [30, 40, 43, 50, 51, 60, 70, 80])
    assert_allclose(table.frame["m"].loc[:79], m[30:80], rtol=1e-8)
    assert table.survival(30, 70) == pytest.approx(np.exp(-m[30:100].sum()), rel=1e-6)


@pytest.mark.parametrize("method", [gm.Kannisto(), gm.Exponential(), gm.DenuitGoderniaux()])
def test_a_closure_keeps_the_life_expectancy_of_the_open_group(method):
    table = abridged(stationary.kannisto())
    closed = table.close(method)
    assert closed.life_expectancy(80, assumption="constant_force") == pytest.approx(1 / table.m[80])
    assert closed.m.is_monotonic_increasing


def test_probabilities_and_survivors_are_kept_at_the_ends_of_groups():
    q = pd.Series([0.02, 0.004, 0.0, 0.3, 0.6], ["0", "1-4", "5-9", "10-69", "70-79"])
    table = gm.LifeTable.from_q(q)
    assert_allclose(table.survival(0, [1, 5, 10, 70, 80]), (1 - q).cumprod())
    alive = pd.Series([100, 90, 70, 40, 0], [60, 70, 80, 90, 100])
    assert_allclose(gm.LifeTable.from_lx(alive, age_widths=10).survival(60, [10, 30]), [0.9, 0.4])


def test_tables_take_the_labels_and_widths_of_data():
    m, ages = [0.01, 0.02, 0.04], [60, 65, 70]
    labelled = gm.LifeTable.from_m(pd.Series(m, ["60-64", "65 to 69", "70–74 years"]))
    for widths in (5, dict.fromkeys(ages, 5), pd.Series(5, ages)):
        table = gm.LifeTable.from_m(pd.Series(m, ages), age_widths=widths)
        assert (table, table.survival(61, 7)) == (labelled, labelled.survival(61, 7))
    frame = pd.DataFrame({"age": ["60-64", "65 and over"] * 2, "year": [2000, 2000, 2001, 2001]})
    by_year = gm.ProspectiveTable.from_m(frame.assign(m=[0.01, 0.05, 0.01, 0.04]))
    assert by_year.period(2001).life_expectancy(65) == pytest.approx(25, abs=0.02)
    with pytest.raises(gm.TableError, match="60-69 overlaps"):
        gm.LifeTable.from_m(pd.Series(m, ages), age_widths=10)


def test_a_file_passes_on_the_rate_of_its_open_group(tmp_path):
    path = tmp_path / "abridged.csv"
    path.write_text("age,mx,qx\n70-74,0.0497,0.22\n75-79,0.0801,0.33\n80+,0.125,1\n")
    table = gm.read_table(path)
    assert table.life_expectancy(80) == pytest.approx(8, abs=0.03)
    assert table.survival(70, 10) == pytest.approx(0.78 * 0.67)
    assert gm.Annuity().value(table, age=80, interest=0) == pytest.approx(8.5, abs=0.03)


@pytest.mark.parametrize("last", ["80+", "80-84"])
def test_a_last_group_without_a_rate_stays_closed_and_warns(last):
    table = gm.LifeTable.from_q({"70-74": 0.22, "75-79": 0.33, last: 1.0})
    assert table.closed
    with pytest.warns(TableWarning, match="52% of lives"):
        assert table.life_expectancy(80) == 0.5
    with pytest.warns(TableWarning, match="has no rate"):
        gm.Annuity().value(table, age=70, interest=0.02)
    assert 6 < table.close(gm.Kannisto()).life_expectancy(80) < 1 / 0.1


def test_a_last_group_that_few_reach_gives_no_warning():
    table = gm.LifeTable.from_q({"80-89": 0.7, "90-99": 0.96, "100+": 1.0})
    assert table.life_expectancy(100) == 0.5


def test_adjustments_agree_with_those_at_single_ages():
    m = stationary.gompertz()
    table, single = abridged(m), gm.LifeTable.from_m(pd.Series(m)).close(gm.Truncation())
    by_age = pd.Series(np.linspace(0.9, 1.1, 131))
    for adjust in (
        lambda each: each.scale(by_age),
        lambda each: each.shift(-3),
        lambda each: each.blend(each.scale(1.1)),
        lambda each: each.improve(0.01, start=2000).cohort(1950),
    ):
        assert adjust(table).survival(52, 21) == pytest.approx(
            adjust(single).survival(52, 21), 1e-3
        )
    assert_allclose(table.scale(0.8).q, 0.8 * table.q)


def test_the_rate_of_an_open_group_is_valued_only_where_the_population_is_stationary():
    m = stationary.gompertz()
    table = gm.MortalityData(grouped(single_ages(m), FIVES, True)).table().period(2020)
    assert table.life_expectancy(80) == pytest.approx(stationary.life_expectancy(m, 80), abs=0.03)
    women = gm.datasets.denmark().select(sex="female", age=(40, None), year=(1974, 1976))
    table = gm.MortalityData(grouped(women.frame, FIVES, True)).table().period(1975)
    with pytest.raises(gm.TableError, match="not closed"):
        table.life_expectancy(80)
    right = women.table().period(1975).close(gm.Kannisto()).life_expectancy(80)
    assert abs(table.close(gm.Kannisto()).life_expectancy(80) - right) < 1 / table.m[80] - right


@pytest.fixture(scope="module")
def scenarios():
    men = gm.datasets.denmark().select(sex="male", age=(55, None)).frame
    return gm.LeeCarter().fit(grouped(men, list(range(55, 86, 5)), True)).simulate(3, 70, seed=1)


@pytest.mark.parametrize(
    "adjust",
    [
        lambda each: each.scale(0.8).close(gm.Exponential()),
        lambda each: each.close(gm.Kannisto()),
        lambda each: each.extend(gm.datasets.table("TGH05"), converge=20),
    ],
)
def test_scenarios_by_age_group_are_valued_as_their_tables_are(scenarios, adjust):
    basis = {"age": 66, "year": 2013, "interest": 0.02}
    each = [gm.Annuity().value(adjust(table), **basis) for table in scenarios]
    assert_allclose(gm.Annuity().value(adjust(scenarios), **basis), each, rtol=1e-9)
    expected = adjust(scenarios[2]).life_expectancy(66, 2013)
    assert adjust(scenarios).life_expectancy(66, 2013)[2] == pytest.approx(expected)
