"""Each layout of a table gives the table behind it. The rates are synthetic unless external."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import glmort as gm

Q = pd.Series([0.0125, 0.025, 0.05, 0.125], pd.Index(range(60, 64), name="age"))
SURFACE = pd.DataFrame({2019: Q, 2020: Q / 2, 2021: Q / 4})
LIFE, PROSPECTIVE = gm.LifeTable.from_q(Q), gm.ProspectiveTable.from_q(SURFACE)
LONG = SURFACE.melt(ignore_index=False, var_name="year", value_name="qx")


def column(header, values=Q, form="{}"):
    return header + "\n" + "".join(f"{age};{form.format(v)}\n" for age, v in values.items())


@pytest.mark.parametrize(
    "text",
    [
        column("age;qx"),
        column("age;px", 1 - Q),
        column("x;My table"),
        column("Âge;Quotient de mortalité (‰)", Q * 1000).replace(".", ","),
        column("age;1000qx", Q * 1000),
        column("age;qx per 100,000", Q * 100_000),
        column("age;qx\n(years);(%)", Q * 100),
        column("age;qx", Q * 100, "{} %"),
        column("Probabilities per 1,000\nage;qx", Q * 1000),
        column("Survivors per 100,000\nage;qx"),
        column("age;mx", -np.log1p(-Q)),
        column("age;lx", 1e5 * pd.Series([1, *np.cumprod(1 - Q)], range(60, 65))),
        column("age;Lx;qx;px", form="5;{};0.9"),
    ],
)
def test_a_form_of_life_table_gives_its_probabilities(write, text):
    assert gm.read_table(write(text)).q.to_dict() == pytest.approx(Q.to_dict(), rel=1e-12)


@pytest.mark.parametrize(
    "values", [Q * 1000, pd.Series(np.linspace(0.04, 0.5, 31), range(20, 51))], ids=["‰", "%"]
)
def test_rates_on_an_unnamed_scale_are_never_taken_for_probabilities(write, values):
    path = write(column("age;qx", values))
    with pytest.raises(gm.DataError, match=r"line 2.*per=1000"):
        gm.read_table(path)
    assert_allclose(gm.read_table(path, per=1000).q, values / 1000)


def test_survivors_may_start_from_a_small_radix(write):
    alive = pd.Series([513, 431, 403, 390], range(4))
    assert gm.read_table(write(column("age;Table 2", alive))) == gm.LifeTable.from_lx(alive)


def test_a_rate_may_be_q_or_m(write):
    path = write(column("age;death rate"))
    with pytest.raises(gm.DataError, match="kind="):
        gm.read_table(path)
    assert gm.read_table(path, kind="m") == gm.LifeTable.from_m(Q)


@pytest.mark.parametrize(
    "text",
    [
        LONG.to_csv(),
        SURFACE.to_csv(),
        "Espérance de vie à la naissance\nGeneration date: 2024-01-31\n" + SURFACE.to_csv(),
        SURFACE.to_csv(index_label=""),
        SURFACE.to_csv(index_label=False),
        SURFACE.to_csv(index_label="Âge \\ Année", sep=";", decimal=","),
        SURFACE.add_prefix("X").to_csv(),
        SURFACE.iloc[::-1, ::-1].to_csv(),
        SURFACE.T.to_csv(index_label="year"),
        "Quotients pour 10 000\n\n" + (SURFACE * 10_000).to_csv(),
    ],
)
def test_a_layout_by_age_and_year_gives_the_prospective_table(write, text):
    assert gm.read_table(write(text)) == PROSPECTIVE


def test_generations_are_known_by_a_header_a_title_or_the_option(write):
    births = SURFACE.set_axis([1950, 1951, 1952], axis=1)
    expected = gm.ProspectiveTable.from_q(births, columns="cohort")
    long = births.melt(ignore_index=False, var_name="Année de naissance", value_name="qx")
    for text in (long.to_csv(), births.to_csv(index_label="Age/Génération")):
        assert gm.read_table(write(text)) == expected
    assert gm.read_table(write(births.to_csv()), columns="cohort") == expected


def test_survivors_under_years_may_be_by_generation_or_by_period(write):
    survivors = 1e5 * (1 - SURFACE).cumprod()
    path = write(survivors.to_csv())
    with pytest.raises(gm.DataError, match="columns='cohort'"):
        gm.read_table(path)
    assert gm.read_table(path, columns="year") == gm.ProspectiveTable.from_lx(survivors)


def test_one_population_among_several_must_be_chosen(write):
    both = pd.concat([LONG.assign(plan="A"), LONG.assign(plan="B", qx=0.5)])
    with pytest.raises(gm.DataError, match=r"select={'plan': 'A'}"):
        gm.read_table(write(both.to_csv()))
    assert gm.read_table(write(both.to_csv()), select={"plan": "A"}) == PROSPECTIVE


def test_an_abridged_table_is_spread_to_single_ages(write):
    for ages in (["0", "1-4", "5-9"], ["0-1", "1-5", "5-10"], [0, 1, 5]):
        q = gm.read_table(write(column("age;qx", pd.Series([0.01, 0.004, 0.002], ages)))).q
        assert 1 - (1 - q.loc[1:4]).prod() == pytest.approx(0.004)


def ons_sheet(period, q):
    header = ["age", "mx", "qx", "lx", "dx", "ex"]
    return [
        [f"National Life Tables, period expectation of life, based on data for the years {period}"],
        ["This worksheet contains two tables, side by side."],
        ["Back to contents"],
        [],
        ["Males", *[None] * 6, "Females"],
        [*header, None, *header],
        *(
            [age, 0.1, 2 * v, 9e4, 50, 20.5, None, age, 0.1, v, 9e4, 50, 22.5]
            for age, v in q.items()
        ),
    ]


def test_the_ons_workbook_gives_a_year_for_each_period(workbook):
    sheets = {"Contents": [["Contents"], ["2020-2022", "Life table"], ["2019-2021", "Life table"]]}
    sheets["Notation"] = [["Notation"], ["mx", "is the central rate"], ["qx", "is the probability"]]
    for year in (2021, 2020, 2019):
        sheets[f"{year - 1}-{year + 1}"] = ons_sheet(f"{year - 1}-{year + 1}", SURFACE[year])
    path = workbook(sheets)
    assert gm.read_table(path, sex="female") == PROSPECTIVE
    assert gm.read_table(path, sex="male", sheet="2018-2020") == gm.LifeTable.from_q(2 * Q)
    with pytest.raises(gm.DataError, match="sex="):
        gm.read_table(path)


def test_eurostats_life_table_gives_its_probabilities(write):
    rows = [
        f"A,PROBDEATH,F,Y{age},FR\t{q} p\nA,LIFEXP,F,Y{age},FR\t25.1 \n" for age, q in Q.items()
    ]
    text = "freq,indic_de,sex,age,geo\\TIME_PERIOD\t2020 \n" + "".join(rows)
    assert gm.read_table(write(text)) == LIFE


@st.composite
def tables(draw):
    first, n_ages, n_years = (
        draw(st.integers(0, 100)),
        draw(st.integers(1, 8)),
        draw(st.integers(1, 3)),
    )
    size = n_ages * n_years
    rates = np.reshape(draw(st.lists(st.floats(0, 1), min_size=size, max_size=size)), (n_ages, -1))
    q = pd.DataFrame(rates, range(first, first + n_ages), range(2000, 2000 + n_years))
    holed = q.mask(np.eye(*q.shape, k=1, dtype=bool))
    life = gm.LifeTable.from_q(q[2000], open_ended=draw(st.booleans()), name="=1+1")
    return [
        life,
        gm.ProspectiveTable.from_q(holed, open_ended=life.open_ended),
        gm.SelectTable(holed.set_axis(range(1, n_years + 1), axis=1), life),
        gm.ImprovementScale(q[2000] * 0.8 - 0.4),
        gm.ImprovementScale(holed * 0.8 - 0.4),
    ]


@given(tables=tables(), excel=st.booleans())
def test_any_table_is_read_back_equal(tmp_path_factory, tables, excel):
    path = tmp_path_factory.getbasetemp() / ("table.xlsx" if excel else "table.csv")
    for table in tables:
        (table.to_excel if excel else table.to_csv)(path)
        assert gm.read_table(path) == table


def test_a_closed_generational_table_is_read_back_equal(tmp_path):
    table = gm.datasets.table("TGF05")
    table.to_csv(tmp_path / "table.csv")
    assert gm.read_table(tmp_path / "table.csv") == table


def test_real_matrices_need_no_option(external):
    path = external / "tables" / "insee_2007_2060_male.csv"
    q = pd.read_csv(path, dtype=str).astype(float).set_index("age")
    assert gm.read_table(path) == gm.ProspectiveTable.from_q(q)
    assert gm.read_table(external.parent / "shippable" / "TGH05_lx.csv") == gm.datasets.table(
        "TGH05"
    )


def test_real_hmd_rates_and_life_tables_are_tables(external):
    folder = external / "hmd"
    assert gm.read_table(folder / "GBR2018.Mx_1x1.txt", sex="male").m.loc[1, 1922] == 0.027255
    assert gm.read_table(folder / "GBR2018.fltper_1x1.txt").q.loc[0, 1922] == 0.06684
    grouped = gm.read_table(folder / "ITA.Mx_5x1.txt", sex="total")
    assert grouped.m.loc[1:4, 1872].tolist() == [0.078635] * 4
    with pytest.raises(gm.DataError, match="holds deaths"):
        gm.read_table(folder / "GBR.Deaths_1x1.txt", sex="male")
