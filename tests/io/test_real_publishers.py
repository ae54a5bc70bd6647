"""Files as their publishers give them, against values read from them by eye."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import glmort as gm


@pytest.fixture
def published(external):
    return lambda name: external / "publishers" / name


@pytest.mark.parametrize(
    ("name", "options", "year", "q65"),
    [
        ("ons_national_life_tables.xlsx", {"sex": "male"}, 2019, 0.01246),
        ("insee_three_year_tables.xlsx", {"sex": "female"}, 2024, 0.00632),
        ("TGF05-TGH05.xls", {"sheet": "TGF05"}, 2015, 0.00366786),
        ("TH-TF-00-02.xls", {"select": {"block": "TH 00-02 décès"}}, None, 0.0171909),
        (
            "TH-TF-00-02.xls",
            {"cells": "A2:G113", "columns": {"A": "age", "G": "q"}},
            None,
            0.0171909,
        ),
        ("ssa_period_tables_male.csv", {}, 2017, 0.016013),
        ("destatis_life_table.csv", {"sex": "male"}, None, 0.01594929),
        ("soa_1994_gar.csv", {"sex": "male", "select": {"block": "1994 GAR"}}, None, 0.014535),
    ],
)
def test_a_table_has_its_published_q(published, name, options, year, q65):
    q = gm.read_table(published(name), **options).q.loc[65]
    assert (q[year] if year else q) == pytest.approx(q65, abs=5e-9)


def test_insees_ages_are_said_to_be_those_reached_in_the_year(published):
    with pytest.warns(gm.DataWarning, match="reached in the calendar year"):
        quotients = gm.read_table(published("insee_quotients.xlsx"), sheet="FR-Femmes")
        rates = gm.read_table(
            published("insee_rates_by_age_group.xlsx"), sheet="FR-Femmes", kind="m"
        )
    assert quotients.q.loc[65, 1994] == pytest.approx(0.00758)
    assert rates.m.loc[1:4, 1994].tolist() == pytest.approx([0.00046] * 4)


def test_the_workbook_of_generations_is_the_bundled_table(published):
    for name in ("TGF05", "TGH05"):
        assert gm.read_table(published("TGF05-TGH05.xls"), sheet=name) == gm.datasets.table(name)


def test_scales_are_read_as_scales(published):
    assert gm.read_table(published("soa_scale_mp2016_male.csv")).rates.loc[65, 2000] == 0.0242
    assert gm.read_table(published("soa_scale_g2.csv"), sex="male").rates[65] == 0.015


def test_a_query_has_its_totals_but_for_the_deaths_of_unknown_age(published):
    data = gm.read_data(published("cdc_wonder.txt"))
    assert data.frame[["deaths", "exposure"]].sum().tolist() == [1_162_397 - 33, 301_770_192]
    assert any("unknown age hold 33 deaths" in note for note in data.notes)


def test_the_objects_of_r_packages_are_read(published, external):
    stmomo = gm.read_data(published("stmomo_england_wales.rda")).frame.drop(columns="sex")
    plain = gm.MortalityData(pd.read_csv(external / "england_wales_male.csv")).frame
    assert_frame_equal(
        stmomo, plain.sort_values(["year", "age"], ignore_index=True), check_like=True
    )
    france = gm.read_data(published("demography_france.rda"))
    cell = france.select(sex="male", age=65, year=2000).frame.iloc[0]
    assert (cell["deaths"] / cell["exposure"], cell["exposure"]) == pytest.approx(
        (0.017834, 254172.83)
    )
    assert france.open_ended
    census = gm.read_records(published("actxps_census.rda"))
    assert (len(census), census.frame["died"].sum()) == (20_000, 1_816)
