"""Files in the layouts of the HMD and Eurostat, with synthetic figures unless external."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import glmort as gm
from glmort.io import read_any

AGES = np.arange(111)
RATE = np.minimum(0.0002 + 0.00003 * np.exp(0.098 * AGES) + 0.01 * (AGES == 0), 0.8)
EXPOSURE = 50_000 * np.exp(-np.cumsum(RATE)) + 1
VALUES = {"Deaths": RATE * EXPOSURE, "Exposure to risk": EXPOSURE, "Death rates": RATE}


def hmd_text(content, years=(2000, 2001), title="Utopia, {} (period 1x1), \tLast modified: 2020"):
    values = VALUES.get(content, EXPOSURE)
    lines = [title.format(content), "", "  Year   Age   Female   Male   Total"]
    for year in years:
        for age, value in zip([*AGES[:-1], "110+"], values, strict=True):
            male, total = (value, value) if content == "Death rates" else (2 * value, 3 * value)
            lines.append(f"  {year}   {age}   {value}   {male}   {total}")
    return "\n".join(lines) + "\n"


@pytest.fixture
def files(write):
    def files(**options):
        return [write(hmd_text(name, **options), f"{i}.txt") for i, name in enumerate(VALUES)]

    return files


@pytest.mark.parametrize("left_out", [0, 1, 2])
@pytest.mark.parametrize(
    "title",
    ["Utopia, {} (period 1x1), \tLast modified: 2020", "Utopia, {} (1x1)  Last modified: 2008", ""],
)
def test_any_two_files_give_the_third_in_either_order(files, title, left_out):
    paths = files(title=title)
    paths[left_out] = None
    data = gm.read_hmd(*paths)
    men = data.select(sex="male", year=2001).frame
    assert_allclose(men[["deaths", "exposure"]], np.c_[2 * RATE * EXPOSURE, 2 * EXPOSURE])
    assert (len(data), data.open_ended) == (444, True)
    assert_frame_equal(read_any([path for path in paths[::-1] if path]).frame, data.frame)


def test_the_total_is_read_only_on_request(files):
    total = gm.read_hmd(*files()[:2], sex="total")
    assert_allclose(total.select(year=2000).frame["exposure"], 3 * EXPOSURE)
    assert total.covariates == ()


@pytest.mark.parametrize("options", [{}, {"title": ""}])
@pytest.mark.parametrize("order", [(1, 0, None), (2, None, 0), (1, None, 2), (0, 2, None)])
def test_a_file_under_the_wrong_argument_is_caught(files, options, order):
    paths = files(**options)
    with pytest.raises(gm.DataError, match="swapped"):
        gm.read_hmd(*(None if i is None else paths[i] for i in order))


def test_different_countries_are_caught_by_title_or_by_name(files, write):
    other = write(hmd_text("Deaths").replace("Utopia", "Erewhon"))
    with pytest.raises(gm.DataError, match=r"Erewhon.*Utopia"):
        gm.read_hmd(other, files()[1])
    deaths = write(hmd_text("Deaths", title=""), "ERE.Deaths_1x1.txt")
    with pytest.raises(gm.DataError, match="different countries"):
        gm.read_hmd(deaths, write(hmd_text("Exposure to risk"), "UTO.Exposures_1x1.txt"))


def test_different_years_are_joined_on_their_overlap(files, write):
    data = gm.read_hmd(write(hmd_text("Deaths", years=(2001, 2002))), files()[1])
    assert data.years.tolist() == [2001]
    assert "overlap, 2001" in data.notes[0]
    with pytest.raises(gm.DataError, match="no year in common"):
        gm.read_hmd(write(hmd_text("Deaths", years=(1990,))), files()[1])


def test_a_file_cut_between_lines_is_refused(files, write):
    cut = "".join(hmd_text("Deaths").splitlines(keepends=True)[:-5])
    with pytest.raises(gm.DataError, match="ends at age 105 of 2001"):
        gm.read_hmd(write(cut), files()[1])


def small(write, name, rows, title=""):
    return write(f"{title}\nYear Age Female Male Total\n" + "\n".join(rows), name)


def test_groups_dots_and_rounded_exposures_are_kept_as_cells(write):
    deaths = small(write, "d", ["2000 0 4 5 9", "2000 1-4 2 . .", "2000 5+ 0.01 1 1.01"])
    exposures = small(write, "e", ["2000 0 40 50 90", "2000 1-4 90 80 170", "2000 5+ 0.00 9 9"])
    data = gm.read_hmd(deaths, exposures)
    assert data.age_widths.tolist() == [1, 4, np.inf]
    assert_allclose(data.frame["exposure"], [40, 90, np.nan, 50, 80, 9])
    assert_allclose(data.frame["deaths"], [4, 2, 0.01, 5, np.nan, 1])
    assert "rounded to zero" in data.notes[0]


def test_exposure_is_unknown_where_the_rate_is_zero_or_missing(write):
    deaths = small(write, "d", ["2000 60 0 4 4", "2000 61 0 6 6"])
    rates = small(write, "m", ["2000 60 0.0 0.02 0.01", "2000 61 . 0.03 0.03"])
    assert_allclose(gm.read_hmd(deaths, rates=rates).frame["exposure"], [np.nan, np.nan, 200, 200])


def test_each_side_of_a_change_of_territory_goes_with_its_own_year(write):
    deaths = small(write, "d", ["1924 60 1 1 2", "1925- 60 2 2 4", "1925+ 60 3 3 6"])
    counts = {"1924": 100, "1925-": 110, "1925+": 200, "1926": 220}
    rows = [f"{year} 60 {n} {n} {2 * n}" for year, n in counts.items()]
    data = gm.read_hmd(deaths, small(write, "p", rows, "Utopia, Population size (1-year)"), sex="F")
    assert data.frame[["deaths", "exposure"]].to_numpy().tolist() == [[1, 105], [3, 210]]


def test_one_file_is_not_enough(files):
    with pytest.raises(gm.OptionError, match="two of"):
        gm.read_hmd(rates=files()[2])


EUROSTAT_DEATHS = """freq,unit,sex,age,geo\\TIME_PERIOD\t2019 \t2020
A,NR,F,TOTAL,FR\t66 \t99 p
A,NR,F,UNK,FR\t0 \t0
A,NR,F,Y1,FR\t2 \t3 p
A,NR,F,Y2,FR\t: \t6 bep
A,NR,F,Y_LT1,FR\t4 \t10
A,NR,F,Y_OPEN,FR\t60 \t80
A,NR,T,Y1,FR\t5 \t: c
"""
EUROSTAT_POPULATION = """unit,age,sex,geo\\time\t2021 \t2020 \t2019
NR,Y_LT1,F,FR\t120 e\t110 \t100
NR,Y1,F,FR\t220 \t210 \t200
NR,Y2,F,FR\t320 \t310 \t300
NR,Y_OPEN,F,FR\t920 \t910 \t900
NR,TOTAL,F,FR\t1580 \t1540 \t1500
"""


def test_eurostat_deaths_and_january_populations_give_exposure(write):
    paths = write(EUROSTAT_DEATHS, "a.tsv"), write(EUROSTAT_POPULATION, "b.tsv")
    data = gm.read_data(*paths)
    assert (data.ages.tolist(), data.open_ended) == ([0, 1, 2, 3], True)
    # In 2019 the open class starts at 2, so it is not the group 3+.
    assert_allclose(data.frame["deaths"], [4, 2, np.nan, np.nan, 10, 3, 6, 80])
    assert_allclose(data.frame["exposure"], [105, 205, 305, 905, 115, 215, 315, 915])
    assert_frame_equal(read_any(paths[::-1]).frame, data.frame)


def test_eurostat_countries_are_matched_or_selected(write):
    german = EUROSTAT_POPULATION.replace("FR", "DE")
    deaths = write(EUROSTAT_DEATHS, "a.tsv")
    with pytest.raises(gm.DataError, match="no geo in common"):
        gm.read_data(deaths, write(german))
    both = write(EUROSTAT_POPULATION + german.split("\n", 1)[1])
    assert len(gm.read_data(deaths, both, select={"geo": "FR"})) == 8


@pytest.mark.parametrize(
    ("country", "second"),
    [
        ("GBR", "Exposures"),
        ("HUN", "Exposures"),
        ("JPN", "Exposures"),
        ("NOR", "Mx"),
        ("ITA", "Mx"),
    ],
)
def test_real_pairs_agree_with_a_plain_reading(external, country, second):
    paths = [external / "hmd" / f"{country}.{name}_1x1.txt" for name in ("Deaths", second)]
    plain = []
    for path in paths:
        rows = (line.split() for line in path.read_text().splitlines())
        plain.append(pd.Series({int(r[0]): float(r[3]) for r in rows if r[1:2] == ["70"]}))
    exposure = plain[1] if second == "Exposures" else (plain[0] / plain[1]).dropna()
    men = read_any(paths[::-1]).select(sex="male", age=70).frame
    assert_allclose(men[["deaths", "exposure"]], np.c_[plain[0][exposure.index], exposure])


def test_real_countries_are_told_apart_without_titles_or_names(external, write):
    deaths = write((external / "hmd" / "HUN.Deaths_1x1.txt").read_bytes())
    with pytest.raises(gm.DataError, match="different countries"):
        gm.read_hmd(deaths, external / "hmd" / "GBR.Exposures_1x1.txt")
