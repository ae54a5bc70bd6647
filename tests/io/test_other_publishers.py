"""The shapes in which statistics offices publish. All figures are synthetic."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import glmort as gm

AGES = np.arange(101)
MALE = np.round(np.minimum(0.0003 + 0.00003 * np.exp(0.097 * AGES), 0.6), 6)
FEMALE = np.round(0.6 * MALE, 6)
Q = {"male": MALE, "female": FEMALE}


def survivors(q):
    return np.round(1e5 * np.append(1, np.cumprod(1 - q)[:-1]), 2)


def expectancy(q):
    alive = survivors(q)
    return np.round(alive[::-1].cumsum()[::-1] / alive, 2)


def lines(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def rows(*columns):
    return [list(row) for row in zip(*(np.asarray(c).tolist() for c in columns), strict=True)]


def assert_q(table, q=MALE):
    assert_allclose(table.q.iloc[:100].squeeze(), q[:100], rtol=1e-9)
    assert table.q.index[0] == 0


SPANS = [*(f"{x}–{x + 1}" for x in range(100)), "100 and over"]
PHRASES = [
    "Probability of dying between ages x and x + 1",
    "Number surviving to age x",
    "Expectation of life at age x",
]


@pytest.mark.parametrize(
    "header",
    [
        [["Age (years)", *PHRASES], [None, "qx", "lx", "ex"]],
        [[None, *PHRASES], ["Age (years)", "qx", "lx", "ex"]],
        [["Age (years)", *PHRASES]],
        [
            ["Age", "Probability", "Number", "Expectation"],
            [None, "of dying", "surviving", "of life"],
        ],
        [["Age", "qx", "lx", "ex"], ["years", "rate", "no.", "years"]],
        [["Età", "Probabilità di morte", "Sopravviventi", "Speranza di vita"]],
    ],
)
def test_a_header_of_phrases_or_of_several_rows_is_read(workbook, header):
    body = rows(SPANS, MALE, survivors(MALE), expectancy(MALE))
    sheet = [["Table 2. Life table for males"], *header, *body, ["SOURCE: An office, 2021."]]
    assert_q(gm.read_table(workbook({"a": sheet})))


@pytest.mark.parametrize(
    "above",
    [
        [None, "Males", None, None, "Females"],
        [None, None, "Males", None, None, "Females"],
        ["Exact age", "Life table for men", None, None, "Life table for women"],
        [None, "männlich", "männlich", "männlich", "weiblich", "weiblich", "weiblich"],
    ],
    ids=["at the left", "centred", "phrases", "repeated"],
)
@pytest.mark.parametrize("sex", Q)
def test_a_label_holds_for_its_whole_block(workbook, above, sex):
    names = ["Death probability a", "Number of lives b", "Life expectancy"] * 2
    blocks = [f(q) for q in (MALE, FEMALE) for f in (np.asarray, survivors, expectancy)]
    sheet = [above, [None if above[0] else "Age", *names], *rows(AGES, *blocks)]
    assert_q(gm.read_table(workbook({"a": sheet}), sex=sex), Q[sex])


def test_working_notes_beside_the_last_block_are_no_part_of_it(workbook):
    header = [
        [None, "Males", None, "Females"],
        ["age", "qx", "lx", "qx", "lx", None, "rate", "age"],
    ]
    body = rows(AGES, MALE, survivors(MALE), FEMALE, survivors(FEMALE), MALE, MALE, AGES + 1)
    assert_q(gm.read_table(workbook({"a": header + body}), sex="female"), FEMALE)


@pytest.mark.parametrize("padding", [",,", ""])
def test_a_table_folded_in_two_is_unfolded(write, padding):
    text = "Age,qx,Age,qx\n" + lines(AGES[:50], MALE[:50], AGES[51:], MALE[51:])
    assert_q(gm.read_table(write(f"{text}50,{MALE[50]}{padding}\n")))


def test_a_folded_table_may_have_a_column_for_each_sex(write):
    halves = [
        values[part] for part in (slice(50), slice(50, 100)) for values in (AGES, MALE, FEMALE)
    ]
    path = write("Age,Male,Female,Age,Male,Female\n" + lines(*halves))
    assert_q(gm.read_table(path, sex="female"), FEMALE)


def test_x_is_a_man_and_y_a_woman(write):
    assert_q(gm.read_table(write("age,qx,qy\n" + lines(AGES, MALE, FEMALE)), sex="F"), FEMALE)


@pytest.mark.parametrize(
    "form",
    [
        "Life tables\n\nMales\nAge,qx\n{}\nFemales\nAge,qx\n{}",
        "Table 1: Men\nAge,qx\n{}Source: an office\n\nTable 2: Women\nAge,qx\n{}",
        "Age,qx\nMales,\n{}Females,\n{}",
    ],
)
@pytest.mark.parametrize("sex", Q)
def test_tables_one_under_another_go_by_their_captions(write, form, sex):
    path = write(form.format(lines(AGES, MALE), lines(AGES, FEMALE)))
    assert_q(gm.read_table(path, sex=sex), Q[sex])


def test_captions_may_be_periods(write):
    text = "Age;qx\n2019/21;\n{}2020/22;\n{}"
    path = write(text.format(*(lines(AGES, q, separator=";") for q in Q.values())))
    assert gm.read_table(path).q.loc[65].to_dict() == {2020: MALE[65], 2021: FEMALE[65]}


def test_deaths_above_exposures_make_data(write):
    header = "Age,2019,2020\n"
    text = f"Deaths\n{header}60,1,2\n61,3,4\n\nExposure\n{header}60,100,200\n61,300,400\n"
    frame = gm.read_data(write(text)).frame
    assert frame[["deaths", "exposure"]].to_numpy().tolist() == [
        [1, 100],
        [3, 300],
        [2, 200],
        [4, 400],
    ]


@pytest.mark.parametrize(
    "below",
    [
        "\nE16,61.2\n",
        "Life expectancy at birth,78.4\n",
        "\nChecked against last year,yes\nRadix,100000\n",
        '__________\n"q(x) = the probability\nof dying"\n© An office, 2025\nAs of: 09.12.2025\n',
    ],
)
def test_summaries_and_notes_below_are_left_out(write, below):
    assert_q(gm.read_table(write("Age,qx\n" + lines(AGES, MALE) + below)))


def test_a_damaged_last_row_is_not_taken_for_a_note(write):
    with pytest.raises(gm.DataError, match="'1O1' is not an age"):
        gm.read_table(write("Age,qx\n" + lines(AGES, MALE) + "\n1O1,0.6\n"))


FUNCTIONS = {
    "Number of survivors at age x (lx)": survivors,
    "Death probability between age x and x+1 (qx)": np.asarray,
    "Margin of error of the death probability (m.e.(qx))": lambda q: q / 10,
    "Life expectancy (in years) at age x (ex)": expectancy,
}


def test_a_download_with_a_row_for_each_function_gives_q(write):
    text = "REF_DATE,GEO,Age group,Sex,Element,UOM,VECTOR,COORDINATE,VALUE,STATUS,DECIMALS\n"
    for sex, q in (("Males", MALE), ("Females", FEMALE), ("Both sexes", MALE)):
        for number, (name, values) in enumerate(FUNCTIONS.items()):
            for age, value in enumerate(values(q)):
                text += f"2020/2022,Utopia,{age} years,{sex},{name},Number,v{age}{number},"
                text += f"1.{age}.{number},{value},,{number}\n"
    assert_q(gm.read_table(write(text), sex="female"), FEMALE)
    with pytest.raises(gm.DataError, match="life table"):
        gm.read_data(write(text))


def test_years_above_sexes_with_the_function_down_the_side(write):
    text = ",,2019,2019,2015,2015\nIndicator,Age Group,Male,Female,Male,Female\n"
    for name in ("nMx - age-specific death rate", "nqx - probability of dying"):
        for age in ("<1 year", "1-4 years", "5+ years"):
            text += f"{name},{age},{'0.004,0.003,0.006,0.005' if 'nqx' in name else '0,0,0,0'}\n"
    assert gm.read_table(write(text), sex="female").q.loc[0, [2015, 2019]].tolist() == [
        0.005,
        0.003,
    ]


@pytest.mark.parametrize(
    ("labels", "years"),
    [
        (("qx1950", "qx1951"), [1950, 1951]),
        (("1950-1955", "1955-1960"), [1952, 1957]),
        (("q_1950", "q_1951"), [1950, 1951]),
        (("2031", "2032+"), [2031, 2032]),
        (("2020/22", "2021/23"), [2021, 2022]),
    ],
)
def test_years_across_may_be_written_in_several_ways(write, labels, years):
    table = gm.read_table(write(f"Age,{','.join(labels)}\n" + lines(AGES, MALE, FEMALE)))
    assert table.q.loc[65].dropna().to_dict() == dict(
        zip(years, (MALE[65], FEMALE[65]), strict=True)
    )


def test_flags_between_the_years_and_a_row_that_names_the_ages(workbook):
    ages = ["Less than 1 year", "1 year", *(f"{age} years" for age in AGES[2:])]
    header = [["Probability of dying"], [], ["TIME", 2019, None, 2020], ["AGE (Labels)"]]
    sheet = [*header, *rows(ages, MALE, ["p"] * 101, FEMALE), [], ["Special value"], [":", "none"]]
    assert gm.read_table(workbook({"a": sheet})).q.loc[65].tolist() == [MALE[65], FEMALE[65]]


@pytest.mark.parametrize("base", [1_000, 10_000, 100_000])
def test_survivors_beside_the_rates_settle_their_unit(write, base):
    assert_q(gm.read_table(write("age,lx,qx\n" + lines(AGES, survivors(MALE), MALE * base))))


def test_counts_beside_the_rates_settle_their_unit(write):
    path = write(
        "age,deaths,population,crude rate\n" + lines(AGES, MALE * 1e6, [1e6] * 101, MALE * 1e5)
    )
    assert_allclose(gm.read_table(path, kind="m").m, MALE)


@pytest.mark.parametrize("value", [survivors(MALE), MALE], ids=["lx", "q"])
def test_zeros_before_a_generation_starts_are_no_values(write, value):
    born = range(1950, 1955)
    columns = [np.where(AGES + year < 2000, 0, value) for year in born]
    table = gm.read_table(write("Age," + ",".join(map(str, born)) + "\n" + lines(AGES, *columns)))
    assert table.years[0] == 2000
    assert table.q.loc[50, 2000] == pytest.approx(MALE[50], rel=1e-3)


def test_a_group_of_ages_in_a_scale_holds_at_each(write):
    path = write("Scale Z\n,2001,2002+\n≤ 20,-0.01,0.011\n21,0.02,0.021\n22,0.02,0.021\n")
    rates = gm.read_table(path).rates
    assert rates.loc[[0, 20, 21], 2001].tolist() == [-0.01, -0.01, 0.02]


def test_an_age_that_is_not_last_birthday_is_pointed_out(write):
    with pytest.warns(gm.DataWarning, match="not age last birthday"):
        gm.read_table(write("Quotients par âge atteint dans l'année\nAge,qx\n" + lines(AGES, MALE)))
    data = gm.read_data(write("Age nearest birthday,year,deaths,exposure\n60,2020,1,90\n"))
    assert [note.code for note in data.notes] == ["age_definition"]


def test_sheets_named_by_sex_and_year_are_one_table(workbook):
    sheets = {
        f"{sex} {year}": [["age", "qx"], *rows(AGES, q / (year - 2018))]
        for sex, q in Q.items()
        for year in (2019, 2020)
    }
    table = gm.read_table(workbook(sheets), sex="female")
    assert table.q.loc[65].to_dict() == {2019: FEMALE[65], 2020: FEMALE[65] / 2}


def test_a_sheet_for_both_sexes_is_not_given_for_one(workbook):
    path = workbook({"FR-Ensemble": [["age", "qx"], *rows(AGES, MALE)]})
    with pytest.raises(gm.OptionError, match="both sexes"):
        gm.read_table(path, sex="female")


QUERY = (
    "Notes\tYear\tYear Code\tSex\tSex Code\tFive-Year Age Groups\tFive-Year Age Groups Code\t"
    "Deaths\tPopulation\tCrude Rate\t% of Total Deaths\n"
    "\t2022 (partial)\t2022\tFemale\tF\t< 1 year\t1\t40\t10000\t400.0\t10.0%\n"
    "\t2022 (partial)\t2022\tFemale\tF\t1-4 years\t1-4\tSuppressed\t40000\tUnreliable\t1.0%\n"
    "\t2022 (partial)\t2022\tFemale\tF\tNot Stated\tNS\t12\tNot Applicable\tNot Applicable\t3.0%\n"
    "Total\t2022 (partial)\t2022\tFemale\tF\t\t\t60\t50000\t120.0\t15.0%\n"
    "\t2022 (partial)\t2022\tMale\tM\t< 1 year\t1\t50\t11000\t454.5\t12.0%\n"
    "\t2022 (partial)\t2022\tMale\tM\t1-4 years\t1-4\t10\t44000\t22.7\t2.5%\n"
    "Total\t\t\t\t\t\t\t120\t105000\t114.3\t100.0%\n"
    '"---"\n"Dataset: made up"\n"1. Figures for 2022 are partial, as of June 25,"\n"2022."\n'
)


def test_codes_totals_and_rates_beside_the_counts_are_no_covariates(write):
    data = gm.read_data(write(QUERY))
    assert data.covariates == ("sex",)
    assert_allclose(data.pool("sex").frame[["deaths", "exposure"]], [[90, 21000], [np.nan, 84000]])
    notes = {note.code: note for note in data.notes}
    assert "12 deaths" in notes["left_out"]
    assert {"partial_year", "withheld"} <= notes.keys()


def test_a_repeated_header_is_numbered(write):
    data = gm.read_data(write("age,year,deaths,flag,exposure,flag\n60,2020,1,a,90,b\n"))
    assert data.covariates == ("flag", "flag_2")


def sdmx(dataset, values, labelled):
    frame = pd.DataFrame(
        {"DATAFLOW": f"ESTAT:{dataset}(1.0)", "LAST UPDATE": dataset}, index=range(len(values))
    )
    frame = frame.assign(freq="A", unit="NR", age="Y60", sex="F", geo="FR")
    frame = frame.assign(
        TIME_PERIOD=2019 + frame.index, OBS_VALUE=values, OBS_FLAG=["p", ""][: len(values)]
    )
    labels = {"Age class": "60 years", "Sex": "Females", "Time": "", "Observation value": ""}
    return frame.assign(**labels if labelled else {}).to_csv(index=False)


@pytest.mark.parametrize("labelled", [False, True])
def test_a_population_on_1_january_is_not_a_mid_year_one(write, labelled):
    deaths = write(sdmx("DEMO_MAGEC", [5], labelled), "a.csv")
    population = write(sdmx("DEMO_PJAN", [100, 200], labelled), "b.csv")
    for data in (gm.read_data(deaths, population), gm.io.read_any([population, deaths])):
        assert data.frame[["year", "deaths", "exposure"]].to_numpy().tolist() == [[2019, 5, 150]]


def test_a_population_on_1_january_may_be_beside_the_deaths(write):
    path = write("age,year,deaths,Population (1 January)\n60,2019,5,100\n60,2020,6,200\n")
    assert gm.read_data(path).frame.to_numpy().tolist() == [[60, 2019, 5, 150]]


def test_labels_written_only_where_the_ages_start_again_hold_for_each(write):
    text = "Region,Sex,Age,qx\n"
    for region in ("North", "South"):
        for number, (sex, q) in enumerate(Q.items()):
            blanks = [""] * 100
            text += lines(
                [region * (not number), *blanks],
                [sex, *blanks],
                AGES,
                q / (1 + (region == "North")),
            )
    assert_q(gm.read_table(write(text), sex="female", select={"Region": "South"}), FEMALE)


def test_a_glossary_below_is_no_second_table(write):
    assert_q(
        gm.read_table(write("Age,qx\n" + lines(AGES, MALE) + "\nAge,last birthday\nqx,a rate\n"))
    )


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("age_group", ["young", "young", "old"]),
        ("age_class", ["a", "a", "b"]),
        ("period", ["before"] * 3),
        ("male", [1, 0, 1]),
        ("pop2010", [5, 6, 7]),
        ("qx reference", [0.1, 0.2, 0.3]),
        ("improvement_index", [0.1, 0.2, 0.3]),
        ("life expectancy", [20.5, 19.5, 18.5]),
    ],
)
def test_a_covariate_with_a_name_like_a_known_one_is_kept(write, name, values):
    text = f"Our book, 2020\nage,year,deaths,exposure,{name}\n"
    data = gm.read_data(write(text + lines([60, 61, 62], [2020] * 3, [1] * 3, [90] * 3, values)))
    assert data.covariates == (name,)
    assert data.frame[name].tolist() == values


@pytest.mark.parametrize(
    "title",
    [
        "From Eurostat",
        "Population, 1 January 2019 to 31 December 2020",
        "Insured population, as at 31 December 2020",
    ],
)
def test_a_title_that_only_mentions_january_or_eurostat_changes_no_population(write, title):
    path = write(f"{title}\nage,year,deaths,population\n60,2019,5,100\n60,2020,6,200\n")
    assert gm.read_data(path).frame["exposure"].tolist() == [100, 200]


def test_a_life_table_as_rates_brings_no_covariate(write):
    table = write("year,age,mx,qx,ax,lx,Lx,Tx,ex\n2020,60,0.01,0.01,0.5,1000,995,9000,9\n", "a.csv")
    exposures = write("year,age,exposure\n2020,60,500\n", "b.csv")
    assert gm.read_hmd(rates=table, exposures=exposures).frame.to_numpy().tolist() == [
        [60, 2020, 5, 500]
    ]


def test_a_status_that_splits_the_cells_is_no_flag():
    cells = pd.DataFrame({"age": 60, "year": 2020, "status": ["active", "retired"]})
    data = gm.read_data(cells.assign(deaths=[1, 2]), cells.assign(exposure=[100, 90]))
    assert data.covariates == ("status",)


@pytest.mark.parametrize(
    "header",
    [
        [["Age", "qx", "lx", "ex"], [None, "probability", "number", "year"]],
        [[None, "qx(a)", "lx(b)", "ex(c)"], ["Age", "rate", "no.", "years"]],
        [["Genaues Alter", "qx", "lx", "ex"]],
    ],
)
def test_a_row_of_units_is_no_header_and_a_table_s_ages_need_one_known_word(workbook, header):
    body = rows(AGES, MALE, survivors(MALE), expectancy(MALE))
    assert_q(gm.read_table(workbook({"a": header + body})))


@pytest.mark.parametrize(
    "form", ["Year {}", "Mid-{}", "qx.{}", "{0} [YR{0}]", "Probability of dying in {}"]
)
def test_a_year_may_stand_among_other_words(write, form):
    path = write(f"Age,{form.format(2019)},{form.format(2020)}\n" + lines(AGES, MALE, FEMALE))
    assert gm.read_table(path).q.loc[65].to_dict() == {2019: MALE[65], 2020: FEMALE[65]}


def test_a_last_year_in_words_is_not_lost(write):
    path = write("Age,2030,2031 and later\n" + lines(AGES, MALE, FEMALE))
    assert list(gm.read_table(path).years) == [2030, 2031]


@pytest.mark.parametrize(
    ("header", "base"),
    [("qxM,qxF", 1), ("MaleQx,FemaleQx", 1), ("Male 1000qx,Female 1000qx", 1000)],
)
def test_a_sex_may_be_joined_to_its_symbol(write, header, base):
    path = write(f"Age,{header}\n" + lines(AGES, MALE * base, FEMALE * base))
    assert_q(gm.read_table(path, sex="female"), FEMALE)


def test_a_table_s_sexes_are_known_by_their_cells(write):
    text = "Dim1,age,qx\n" + lines(["Mann"] * 101, AGES, MALE)
    with pytest.raises(gm.OptionError, match="only male"):
        gm.read_table(write(text), sex="female")
    text += lines(["Frau"] * 101, AGES, FEMALE)
    assert_q(gm.read_table(write(text), sex="female"), FEMALE)


def test_numbered_footnotes_are_no_ages(write):
    notes = "\nFootnotes:\n1,Figures are provisional\n2,Another note\n"
    assert_q(gm.read_table(write("Age,qx\n" + lines(AGES, MALE) + notes)))


@pytest.mark.parametrize(
    ("first", "last"),
    [("Aged under 1", ">99"), ("Under one", "100 år og derover"), ("Birth", "100 and over ....")],
)
def test_the_first_and_last_ages_may_be_in_words(write, first, last):
    table = gm.read_table(write("Age,qx\n" + lines([first, *AGES[1:-1], last], MALE)))
    assert_q(table)
    assert table.open_ended


@pytest.mark.parametrize(
    "form", ["{},\n,,,(thousands)", "{}\n,,number,'000", "Population in thousands\n{}"]
)
def test_a_population_in_thousands_is_converted(write, form):
    header = form.format("age,year,deaths,population")
    assert gm.read_data(write(f"{header}\n60,2020,9,1.5\n")).frame["exposure"].tolist() == [1500]


def test_a_row_of_values_with_a_known_word_and_a_year_is_no_header(write):
    path = write("what,a,t,n\nDeaths,60 years,2020,1480\nDeaths,61 years,2020,1490\n")
    assert list(gm.io.read_frame(path)) == ["what", "a", "t", "n"]


def test_each_entry_of_an_option_is_for_the_file_that_has_its_column(write):
    deaths = write("geo,Wiek,year,Zgony\nFR,60,2020,5\nDE,60,2020,7\n", "a.csv")
    exposures = write("Wiek,year,Ludzie\n60,2020,100\n", "b.csv")
    columns = {"Wiek": "age", "Zgony": "deaths", "Ludzie": "exposure"}
    for read in (gm.read_data, gm.read_hmd, lambda *files, **how: gm.io.read_any(files, **how)):
        data = read(deaths, exposures, columns=columns, select={"geo": "DE"})
        assert data.frame[["deaths", "exposure"]].to_numpy().tolist() == [[7, 100]]
    with pytest.raises(gm.OptionError, match="'Typo'"):
        gm.read_data(deaths, exposures, columns=columns | {"Typo": "sex"})


def test_select_takes_a_year_across_the_top_and_any_spelling_of_a_sex(write):
    path = write("age,2019,2020\n" + lines(AGES, FEMALE, MALE))
    assert_q(gm.read_table(path, select={"year": 2020}))
    path = write("sex,age,qx\nF,60,0.01\nM,60,0.02\n")
    assert gm.read_table(path, select={"sex": "male"}).q.tolist() == [0.02]


def test_a_column_that_is_renamed_to_a_year_or_a_sex_holds_for_it(write):
    path = write("A title\n" + lines(AGES, MALE, FEMALE))
    table = gm.read_table(path, columns={"A": "age", "B": 2019, "C": 2020})
    assert table.q.loc[0].to_dict() == {2019: MALE[0], 2020: FEMALE[0]}
    assert_q(gm.read_table(path, columns={"A": "age", "B": "male", "C": "female"}, sex="male"))


@pytest.mark.parametrize(
    ("title", "header", "year"),
    [
        ("Population 1. January by age", "population", 2019),
        ("Population on 31 December", "population", 2020),
        ("Our figures", "Population (31 December)", 2020),
    ],
)
def test_a_population_at_either_end_of_the_year_is_averaged(write, title, header, year):
    path = write(f"{title}\nage,year,deaths,{header}\n60,2019,5,100\n60,2020,5,200\n")
    assert gm.read_data(path).frame.to_numpy().tolist() == [[60, year, 5, 150]]
    assert gm.read_data(path, columns={header: "exposure"}).frame["exposure"].tolist() == [100, 200]


def test_years_of_birth_in_captions_or_sheet_names_are_no_calendar_years(write, workbook):
    path = write(f"Age,qx\nBorn 1950,\n{lines(AGES, MALE)}Born 1951,\n{lines(AGES, FEMALE)}")
    assert gm.read_table(path).q.loc[65, 2016] == FEMALE[65]
    path = workbook({f"Cohort {year}": [["age", "qx"], *rows(AGES, MALE)] for year in (1950, 1951)})
    with pytest.raises(gm.DataError, match="years of birth or calendar years"):
        gm.read_table(path)
    assert gm.read_table(path, columns="cohort").q.loc[65, 2016] == MALE[65]


@pytest.mark.parametrize(
    ("last", "deaths"), [("60,2020,All causes,5", 5), ("60,2020,All others,9", 14), (",,,5", 5)]
)
def test_a_total_without_a_usual_label_is_known_by_adding_up(write, last, deaths):
    path = write(f"age,year,cause,deaths,exposure\n60,2020,A,2,90\n60,2020,B,3,90\n{last},90\n")
    assert gm.read_data(path).frame["deaths"].sum() == deaths


def test_a_probability_of_surviving_from_birth_is_not_a_yearly_one(write):
    assert_q(gm.read_table(write("age,Survival probability\n" + lines(AGES, 1 - MALE))))
    alive = np.append(1, np.cumprod(1 - MALE)[:-1])
    assert_q(gm.read_table(write("age,Survival probability\n" + lines(AGES, alive))))


def test_expected_deaths_and_a_life_expectancy_are_no_counts(write):
    with pytest.raises(gm.DataError, match="no column for deaths"):
        gm.read_data(write("age,year,Deaths (expected),exposure\n60,2020,1.5,90\n"))
    deaths = write("age,year,deaths\n60,2020,1\n", "a.csv")
    with pytest.raises(gm.DataError, match="life table"):
        gm.read_data(deaths, write("age,year,qx,ex\n60,2020,0.01,22.5\n", "b.csv"))


def test_the_date_of_a_release_is_not_the_day_of_a_count(write):
    text = "Utopia, Total Population, {} (period 1x1)  Last modified: 31 Dec\n\n"
    text += "Year Age Female Male\n2019 60 {} 9\n2020 60 {} 9\n"
    deaths = write(text.format("Deaths", 1, 2), "a.txt")
    exposures = write(text.format("Exposure to risk", 100, 200), "b.txt")
    assert gm.read_hmd(deaths, exposures, sex="female").frame["exposure"].tolist() == [100, 200]
