import numpy as np
import pandas as pd
from hypothesis import given, strategies as st

import glmort as gm
from glmort.data.shocks import shock_years

MEN = gm.datasets.denmark().select(sex="male", age=(55, 89)).frame


def shocks(cells):
    columns = (cells[name].to_numpy() for name in ("age", "year", "deaths", "exposure"))
    return shock_years(*columns)


@given(st.integers(1985, 2012), st.floats(1.35, 3), st.integers(-100, 100))
def test_a_large_spike_is_found_in_any_year_of_any_calendar(year, factor, shift):
    cells = MEN.assign(deaths=MEN.deaths * np.where(MEN.year == year, factor, 1))
    assert shocks(cells.assign(year=cells.year + shift)) == [year + shift]


def test_an_unusually_light_year_is_no_shock():
    assert shocks(MEN.assign(deaths=MEN.deaths * np.where(MEN.year == 2012, 0.7, 1))) == []


def test_few_ordinary_fits_of_real_countries_lose_a_year(external):
    panel = pd.read_csv(external / "countries.csv.gz").query("55 <= age <= 89")
    found = [
        bool(shocks(cells[cells.year.between(end - 59, end)]))
        for _, cells in panel.groupby(["country", "sex"])
        for end in range(1998, min(cells.year.max(), 2019) + 1)
    ]
    assert len(found) > 400 and np.mean(found) < 0.05


def test_a_missing_year_does_not_turn_a_slowdown_into_a_shock(external):
    cells = pd.read_csv(external / "countries.csv.gz").query(
        "country == 'GBR' and sex == 'male' and 55 <= age <= 89 and year >= 1990"
    )
    assert shocks(cells[(cells.year <= 2019) & ~cells.year.isin([2005, 2006, 2017])]) == []
    assert shocks(cells[cells.year != 2019]) == [2020, 2021, 2022]


def test_a_short_series_that_ends_in_the_pandemic_loses_all_of_it(external):
    cells = pd.read_csv(external / "countries.csv.gz").query(
        "country == 'GBR' and sex == 'male' and 55 <= age <= 89 and year >= 2015"
    )
    for end in (2019, 2020, 2021, 2022):
        assert shocks(cells[cells.year <= end]) == list(range(2020, end + 1))
