"""Nothing is taken for a measure without evidence. All figures are synthetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import glmort as gm

AGES = pd.Index(range(101), name="age")
Q = pd.Series(np.minimum(0.0003 + 0.00003 * np.exp(0.097 * AGES), 1), AGES).mask(AGES == 100, 1)
ALIVE = 1e5 * (1 - Q).cumprod().shift(fill_value=1)
EXPECTANCY = ALIVE[::-1].cumsum()[::-1] / ALIVE
IMPROVEMENT = pd.Series(np.interp(AGES, [70, 100], [0.015, 0]), AGES)


@pytest.mark.parametrize(
    "values",
    [
        EXPECTANCY,
        IMPROVEMENT,
        IMPROVEMENT[60:70],
        Q - 0.001,
        1 - Q,
        0 * Q + 0.8,
        Q / 100,
        ALIVE * Q / 1e5,
    ],
    ids=["e", "improvement", "flat", "negative", "p", "factors", "one cause", "dx"],
)
def test_a_left_over_column_must_behave_as_mortality(values):
    with pytest.raises(gm.DataError, match="do not behave as mortality"):
        gm.read_table(values.rename("Z"))


def test_a_named_column_that_falls_with_age_is_asked_about():
    with pytest.raises(gm.DataError, match=r"fall with age.*kind='improvement'"):
        gm.read_table(IMPROVEMENT.rename("qx"))
    assert gm.read_table(IMPROVEMENT.rename("qx"), kind="q") == gm.LifeTable.from_q(IMPROVEMENT)


def test_a_constant_rate_under_its_own_header_is_read():
    assert (gm.read_table((0 * Q + 0.02).rename("qx")).q == 0.02).all()


@given(
    at_85=st.floats(0.04, 0.25),
    slope=st.floats(0.08, 0.12),
    first=st.integers(0, 80),
    n=st.integers(3, 50),
)
def test_any_gompertz_law_passes_without_a_header(at_85, slope, first, n):
    ages = AGES[first : first + n]
    q = pd.Series(1 - np.exp(-at_85 * np.exp(slope * (ages - 85))), ages)
    assert gm.read_table(q.rename("Z")) == gm.LifeTable.from_q(q)


def test_a_left_over_column_is_not_survivors_beside_rates():
    with pytest.raises(gm.DataError, match="no column for lx"):
        gm.read_table(pd.DataFrame({"qx": Q, "Z": EXPECTANCY}), kind="lx")


def test_only_units_that_fit_are_offered():
    with pytest.raises(gm.DataError, match=r"base: per=100000\.$"):
        gm.read_table((Q * 1e5).rename("qx"))


def matrix(values):
    return pd.DataFrame({2019: values, 2020: values})


def test_a_life_tables_deaths_are_not_observed():
    table = pd.DataFrame({"year": 2019, "mx": Q, "qx": Q, "lx": ALIVE, "dx": ALIVE * Q})
    exposures = matrix(ALIVE * 3)
    with pytest.raises(gm.DataError, match=r"life table.*rates="):
        gm.read_data(table, exposures)
    with pytest.raises(gm.DataError, match="life table"):
        gm.read_data(table.drop(columns="mx"), exposures)
    with pytest.raises(gm.DataError, match="life table"):
        gm.read_data(table[["year", "dx"]].assign(Lx=ALIVE, ex=EXPECTANCY)[:60])
    with pytest.raises(gm.DataError, match="add up to 100,000"):
        gm.read_data(matrix(ALIVE * Q), exposures)
    assert_allclose(gm.read_hmd(rates=table, exposures=exposures).frame["deaths"], 3 * ALIVE * Q)


def test_observed_counts_may_stand_beside_their_life_table():
    frame = pd.DataFrame({"deaths": 7.0, "exposure": 900.0, "qx": Q, "lx": ALIVE})[60:63]
    assert gm.read_data(frame, year=2020).frame["deaths"].tolist() == [7] * 3


def test_deaths_of_five_years_do_not_meet_one_years_exposure():
    deaths = pd.DataFrame({"age": 60, "year": ["1990-1994", "1995-1999"], "deaths": 500})
    exposures = pd.DataFrame({"age": 60, "year": range(1990, 2000), "exposure": 10_000})
    with pytest.raises(gm.DataError, match=r"5 years.*1 year"):
        gm.read_data(deaths, exposures)
    with pytest.raises(gm.DataError, match="periods of 5 years"):
        gm.read_data(deaths.assign(population=10_000))


def test_the_population_of_a_lexis_triangle_is_not_its_exposure():
    frame = pd.DataFrame({"year": 2000, "age": 80, "cohort": [1920, 1919], "deaths": 25})
    with pytest.raises(gm.DataError, match="Lexis triangles"):
        gm.read_data(frame.assign(population=1000))
    assert gm.read_data(frame.assign(exposure=500)).pool().frame["exposure"].tolist() == [1000]


@pytest.mark.parametrize("deaths", [ALIVE * Q / 100, ALIVE * Q[::-1].to_numpy() / 2])
def test_counts_that_are_unlike_mortality_get_a_note(deaths):
    data = gm.read_data(pd.DataFrame({"deaths": 100 * deaths, "exposure": 100 * ALIVE}), year=2020)
    assert [note.code for note in data.notes] == ["implausible"]


@pytest.mark.parametrize(
    "values",
    [
        ALIVE[::-1].cumsum()[::-1].rename("Z"),
        (3.21 * ALIVE * np.exp(-0.02 * AGES)).rename("Z"),
        (ALIVE * (1 - Q / 2)).rename("Lx"),
    ],
    ids=["years lived above each age", "a young population", "years lived"],
)
def test_not_everything_that_falls_is_survivors(values):
    with pytest.raises(gm.DataError, match="kind='lx'"):
        gm.read_table(values)


@pytest.mark.parametrize("values", [ALIVE, ALIVE[20:], 10.23102 * ALIVE])
def test_survivors_need_no_header_and_no_round_radix(values):
    assert gm.read_table(values.rename("Z")).q[65] == pytest.approx(Q[65])


@pytest.mark.parametrize("header", ["Disability incidence", "Standard error"])
def test_a_lone_column_that_names_something_else_is_asked_about(header):
    with pytest.raises(gm.DataError, match="no column for q"):
        gm.read_table(Q.rename(header))


def test_a_life_expectancy_is_not_survivors_for_being_the_only_column():
    with pytest.raises(gm.DataError, match="no column for lx"):
        gm.read_table(EXPECTANCY.rename("Z"), kind="lx")


DEAD = 1 - ALIVE / 1e5


@pytest.mark.parametrize(
    "values",
    [
        DEAD.rename("Z"),
        DEAD.rename("Cumulative probability of death"),
        (100 * DEAD).rename("%"),
        DEAD[::5].rename("F(x)"),
        DEAD[:90].rename("Z"),
        (1 - ALIVE[60:] / ALIVE[60]).rename("Z"),
        matrix(DEAD),
    ],
    ids=["unnamed", "described", "percent", "abridged", "to 89", "from 60", "by year"],
)
def test_cumulative_probabilities_of_death_are_not_q(values):
    with pytest.raises(gm.DataError, match=r"cumulative probabilities.*kind='q'"):
        gm.read_table(values)


def test_the_advice_on_cumulative_probabilities_works():
    assert gm.read_table((1 - DEAD[1:]).rename("lx")).q[65] == pytest.approx(Q[65])
    assert gm.read_table(DEAD.rename("Z"), kind="q").q[65] == DEAD[65]


def test_heavy_mortality_is_read_under_its_own_header_or_in_age_groups():
    heavy = np.minimum(3 * Q, 1)[:95]
    assert gm.read_table(heavy.rename("qx")) == gm.LifeTable.from_q(heavy)
    starts = AGES[50:100:5]
    grouped = (1 - ALIVE.shift(-5) / ALIVE)[starts].rename("Z")
    assert gm.read_table(grouped, age_widths=5).survival(80, 5) == pytest.approx(1 - grouped[80])


@pytest.mark.parametrize(
    "values",
    [EXPECTANCY, EXPECTANCY[60:], EXPECTANCY[::5], EXPECTANCY.round(), EXPECTANCY[20:60]],
    ids=["whole", "from 60", "abridged", "rounded", "working ages"],
)
def test_life_expectancies_are_not_survivors_for_being_headed_so(values):
    with pytest.raises(gm.DataError, match=r"life expectancies.*kind='lx'"):
        gm.read_table(values.rename("lx"))
    assert gm.read_table(values.rename("lx"), kind="lx").ages[0] == values.index[0]


@given(radix=st.sampled_from([1, 100, 1e3, 1e5]), first=st.integers(0, 90), n=st.integers(3, 100))
def test_any_stretch_of_survivors_is_read_under_its_header(radix, first, n):
    alive = (radix * ALIVE / 1e5)[first : first + n]
    assert gm.read_table(alive.rename("lx")).q[first] == pytest.approx(Q[first])


def test_a_second_table_is_pointed_out():
    with pytest.warns(gm.DataWarning, match="other tables beside 'qx': 'Loaded'"):
        gm.read_table(pd.DataFrame({"qx": Q, "Loaded": 0.9 * Q}))
    with pytest.warns(gm.DataWarning, match="other tables beside 'qx': 'lx'"):
        gm.read_table(pd.DataFrame({"qx": 0.9 * Q, "lx": ALIVE}))
    with pytest.raises(gm.DataError, match=r"other tables.*columns=\{'Male': 'q'\}"):
        frame = pd.DataFrame({"Male": Q, "Female": Q / 2, "Male smoker": 0.9 * Q})
        gm.read_table(frame, sex="male")


def test_the_functions_of_one_table_are_no_second_table(recwarn):
    lived = ALIVE * (1 - Q / 2)
    frame = pd.DataFrame(
        {"qx": Q, "lx": ALIVE.round(), "Z": lived, "qx upper": 1.2 * Q, "Y": 1 - Q}
    )
    assert gm.read_table(frame) == gm.LifeTable.from_q(Q)
    assert not recwarn


def test_a_life_table_s_deaths_are_known_under_any_header_and_radix():
    frame = pd.DataFrame({"survivors": ALIVE, "deaths": ALIVE * Q, "person-years": ALIVE})
    with pytest.raises(gm.DataError, match="life table"):
        gm.read_data(frame, year=2020)
    with pytest.raises(gm.DataError, match="add up to 1,000,000"):
        gm.read_data(matrix(10 * ALIVE * Q), matrix(11 * ALIVE))


def test_a_period_in_the_title_or_in_both_files_is_no_single_year(write):
    path = write("Deaths in 2018-2020\nage,deaths,population\n60,30,1000\n")
    with pytest.raises(gm.DataError, match="periods of 3 years"):
        gm.read_data(path, year=2019)
    cells = pd.DataFrame({"age": [60], "year": "2018-2020"})
    with pytest.raises(gm.DataError, match="periods of 3 years"):
        gm.read_data(cells.assign(deaths=30), cells.assign(population=1000))


def test_a_population_that_is_repeated_or_too_small_is_not_passed_over():
    cells = pd.DataFrame({"year": 2020, "deaths": ALIVE * Q, "population": 2 * ALIVE})
    with pytest.raises(gm.DataError, match="Lexis triangles"):
        gm.read_data(pd.concat([cells.assign(part=part) for part in "LU"]))
    causes = gm.read_data(pd.concat([cells.assign(cause=cause) for cause in "AB"]))
    assert "shared_exposure" in [note.code for note in causes.notes]
    with pytest.raises(gm.DataError, match="in thousands"):
        gm.read_data(cells.assign(population=ALIVE / 1000))


def test_the_numbers_of_a_frame_s_rows_are_not_its_ages():
    frame = matrix(Q[20:]).reset_index(drop=True)
    with pytest.raises(gm.DataError, match=r"columns=\{'index': 'age'\}"):
        gm.read_table(frame)
    assert gm.read_table(matrix(Q).reset_index(drop=True)).q.loc[65, 2019] == Q[65]
