"""Each form of a file gives what the frame behind it gives. The figures are synthetic."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from pandas.testing import assert_frame_equal

import glmort as gm
from glmort.io import read_frame

FRAME = pd.DataFrame(
    {
        "age": [60, 61, 62] * 4,
        "year": ([2019] * 3 + [2020] * 3) * 2,
        "deaths": [0, 1250, 987, 15, 1001, 2345, 7, 1300, 999, 21, 1111, 2500],
        "exposure": [812.5, 34382.83, 1234567.25, 900.0, 35000.5, 41000.75] * 2,
        "sex": ["female"] * 6 + ["male"] * 6,
    }
)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
ROWS = [list(FRAME.columns), *FRAME.to_numpy().tolist()]
FRENCH = "Âge;Année;Décès;Exposition;Sexe\n" + BODY.replace(",", ";").replace(".", ",")


def assert_clean(data):
    assert_frame_equal(data.frame, gm.MortalityData(FRAME).frame, check_exact=True)


def grouped(thousands, decimal, separator, frame=FRAME):
    marks = str.maketrans({",": thousands, ".": decimal})
    text = {n: [f"{v:,}".translate(marks) for v in frame[n]] for n in ("deaths", "exposure")}
    return frame.assign(**text).to_csv(index=False, sep=separator)


def sexes(female, male):
    return CLEAN.replace("female", "@").replace("male", male).replace("@", female)


FORMS = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned text": FRAME.to_string(index=False),
    "aligned text with spaces in cells": grouped(" ", ".", "|")
    .replace("|", "   ")
    .replace("exposure", "Exposed to risk"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "spaces after commas": CLEAN.replace(",", ", "),
    "french": FRENCH,
    "thousands with commas": grouped(",", ".", ","),
    "thousands with points": grouped(".", ",", ";"),
    "thousands with spaces": grouped(" ", ",", ";"),
    "thousands with narrow spaces": grouped("\u202f", ",", "\t"),
    "thousands with apostrophes": grouped("'", ".", ";"),
    "titles": "Deaths and exposure by age, year and sex\nExported:,2024-01-31\n\n" + CLEAN,
    "french titles": "Décès, par âge\n;;;;\n" + FRENCH + "\nChamp : France, 2020.\n",
    "notes": CLEAN + "\nSource: Statistics office, 2021\n1. Provisional figures\n* Revised\n",
    "total row": CLEAN + "Total,,11536,2693323.66,\n",
    "empty rows": CLEAN.replace("\n", "\n,,,,\n\n"),
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CLEAN.splitlines()),
    "header on each page": CLEAN.replace("60,2020", HEADER + "\n60,2020"),
    "units row": f"{HEADER}\nyears,-,count,person-years,-\n{BODY}",
    "capitals": CLEAN.upper(),
    "symbols": "x,Year,Dx,Ex,Gender\n" + BODY,
    "column order": FRAME.iloc[:, ::-1].to_csv(index=False),
    "pandas index": FRAME.to_csv(),
    "R row names": FRAME.set_axis(range(1, 13)).to_csv(sep=" ", index_label=False, quoting=2),
    "whole numbers with a point": FRAME.astype({"age": float, "year": float}).to_csv(index=False),
    "F and M": sexes("F", "M"),
    "F and H": sexes("F", "H"),
    "Femme and Homme": sexes("Femme", "Homme"),
    "rows for both sexes": CLEAN + "60,2019,7,1625,Total\n",
    "rows for all ages": CLEAN + "All ages,2019,7,1625,male\n",
    "by cohort": FRAME.assign(year=FRAME.year - FRAME.age)
    .rename(columns={"year": "Génération"})
    .to_csv(index=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_text_reads_as_the_clean_file(write, form):
    assert_clean(gm.read_data(write(FORMS[form])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_an_encoding_is_recognised(write, encoding):
    assert_clean(gm.read_data(write(FRENCH, encoding=encoding)))


def test_another_code_page_is_asked_for_and_not_garbled(write):
    path = write(FRAME.assign(region="Москва").to_csv(index=False), encoding="cp1251")
    with pytest.raises(gm.DataError, match=r"line 2.*encoding="):
        gm.read_data(path)
    assert set(gm.read_data(path, encoding="cp1251").frame["region"]) == {"Москва"}


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls"])
def test_a_workbook_reads_as_the_clean_file(workbook, name):
    rows = [["Deaths by age"], [], *([None, *row] for row in ROWS), [], ["Source: registry"]]
    assert_clean(gm.read_data(workbook({"Read me": [["About"], ["Text"]], "Data": rows}, name)))


def test_parquet_and_gzip_are_known_by_content(write):
    assert_clean(gm.read_data(write(FRAME.astype({"sex": "category"}).to_parquet(), "a.dat")))
    assert_clean(gm.read_data(write(FRAME.set_index(["age", "year"]).to_parquet(), "b.dat")))
    assert_clean(gm.read_data(write(gzip.compress(CLEAN.encode()))))


def test_a_stored_number_is_not_read_as_thousands_beside_french_text(workbook):
    rows = [ROWS[0], [60, 2020, 0, 1.234, "F"], [61, 2020, 0, "1 234,5", "F"]]
    assert gm.read_data(workbook({"a": rows})).frame["exposure"].tolist() == [1.234, 1234.5]


def test_two_sheets_of_data_need_a_choice(workbook):
    path = workbook({"Old": ROWS[:3], "New": ROWS})
    with pytest.raises(gm.DataError, match="sheet='Old'"):
        gm.read_data(path)
    assert_clean(gm.read_data(path, sheet="new"))


def test_a_sheet_for_each_sex_is_read_whole(workbook):
    rows = [row[:4] for row in ROWS]
    assert_clean(gm.read_data(workbook({"Femmes": rows[:7], "Hommes": rows[:1] + rows[7:]})))


def matrix(measure):
    return FRAME.pivot(index=["sex", "age"], columns="year", values=measure).reset_index()


def test_matrices_are_read_from_two_files_or_two_sheets(write, workbook):
    tables = {name: matrix(name) for name in ("deaths", "exposure")}
    paths = [write(table.to_csv(index=False), f"{name}.csv") for name, table in tables.items()]
    assert_clean(gm.read_data(paths[0], exposures=paths[1]))
    sheets = [[list(table.columns), *table.to_numpy().tolist()] for table in tables.values()]
    assert_clean(gm.read_data(workbook({"Expositions": sheets[1], "Décès": sheets[0]})))
    with pytest.raises(gm.DataError, match="exposures="):
        gm.read_data(paths[0])


def test_matrices_side_by_side_are_read(write):
    wide = FRAME.pivot(index=["sex", "age"], columns="year").to_csv(header=False)
    assert_clean(gm.read_data(write(f",,Deaths,,Exposure,\nsex,age,2019,2020,2019,2020\n{wide}")))


def test_measures_stacked_in_one_column_are_read(write):
    assert_clean(gm.read_data(write(FRAME.melt(["age", "year", "sex"]).to_csv(index=False))))


@pytest.mark.parametrize(
    "header",
    [
        "age,year,deaths_f,deaths_m,exposure_f,exposure_m",
        "age,year,Female deaths,Male deaths,Exposure (women),Exposure (men)",
        ",,Deaths,,Exposure,\nage,year,Female,Male,Female,Male",
    ],
)
def test_sexes_side_by_side_become_rows(write, header):
    wide = FRAME.pivot(index=["year", "age"], columns="sex").swaplevel()
    assert_clean(gm.read_data(write(f"{header}\n{wide.to_csv(header=False)}")))


@pytest.mark.parametrize("columns", [{"Alter": "age"}, {"age": "alter"}])
def test_columns_names_a_header_either_way_round(write, columns):
    path = write(CLEAN.replace("age", "Alter", 1))
    with pytest.raises(gm.DataError, match=r"no column for age among 'Alter'.*columns="):
        gm.read_data(path)
    assert_clean(gm.read_data(path, columns=columns))


@pytest.mark.parametrize(("female", "male"), [("2", "1"), ("M", "H")])
def test_doubtful_sex_codes_are_asked_for(write, female, male):
    path = write(sexes(female, male))
    with pytest.raises(gm.DataError, match=r"line 2.*sex_codes="):
        gm.read_data(path)
    assert_clean(gm.read_data(path, sex_codes={female: "female", male: "male"}))


def test_a_mark_that_nothing_settles_is_asked_for(write):
    path = write("age;year;deaths;exposure\n60;2020;1;12,345\n")
    with pytest.raises(gm.DataError, match=r"line 2.*'12,345'.*decimal="):
        gm.read_data(path)
    assert gm.read_data(path, decimal=",").frame["exposure"][0] == 12.345
    assert gm.read_data(path, decimal=".").frame["exposure"][0] == 12345


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("812.5", "812,5"), "line 2: found 6 values under 5 headers"),
        (CLEAN.replace("812.5", '"812,5"'), "line 2.*another decimal mark"),
        (CLEAN.replace("987", "9B7"), "line 4, column 'deaths': '9B7'"),
        (CLEAN.replace("987", "-"), "line 4.*missing='-'"),
        (CLEAN.replace("61,2019,", "61,", 1), "line 3: found 4 values"),
        (CLEAN.replace("61,", "61.5,", 1), "line 3.*not an age"),
        (CLEAN + BODY, "lines 2, 14.*duplicated"),
        (CLEAN.replace("987", "-987"), "file.csv.*negative deaths"),
        (CLEAN.replace("812.5", "0"), "deaths but no exposure"),
        (CLEAN.replace("age,year,deaths,exposure,sex", "age,year,Dx,Décès,Ex"), "each be deaths"),
        (BODY, "no header"),
        ("age,year,qx,lx,dx,ex\n60,2020,0.01,1000,10,22.5\n", "life table"),
    ],
)
def test_a_fault_is_named_with_its_place(write, text, message):
    with pytest.raises(gm.DataError, match=message):
        gm.read_data(write(text))


def test_missing_values_stay_as_cells(write):
    frame = gm.read_data(write(CLEAN.replace("987", "NA").replace("999", "s")), missing="s").frame
    assert frame.index[frame["deaths"].isna()].tolist() == [2, 8]


def test_a_header_gives_the_type_of_exposure_and_the_unit_of_rates(write):
    initial = gm.read_data(write(CLEAN.replace("exposure", "Initial exposure")))
    assert initial.exposure_type == "initial"
    data = gm.read_data(write("age,exposure,mx (per 1000)\n60,2000,12.5\n"), year=2020)
    assert data.frame.iloc[0].tolist() == [60, 2020, 25, 2000]


@pytest.mark.parametrize(("unit", "years"), [("thousands", 24_000), ("months", 2)])
def test_a_count_is_brought_to_lives_and_years(write, unit, years):
    data = gm.read_data(write(f"age,year,deaths,exposure ({unit})\n60,2020,1,24\n"))
    assert data.frame["exposure"].tolist() == [years]


def test_covariates_are_kept_though_named_like_a_sex_or_a_rate(write):
    frame = FRAME[:6].drop(columns="sex").assign(male=1, total=3, rate="high")
    assert gm.read_data(write(frame.to_csv(index=False))).covariates == ("male", "total", "rate")


def test_age_labels_give_groups_and_subtotals_are_left_out(write):
    rows = "".join(f"{age},2020,1,10\n" for age in ["<1", "1-4", "0-4", "5 à 9 ans", "10 and over"])
    data = gm.read_data(write("age,year,deaths,exposure\n" + rows))
    assert data.age_widths.to_dict() == {0: 1, 1: 4, 5: 5, 10: np.inf}


def test_an_unknown_option_is_refused(write):
    with pytest.raises(gm.OptionError, match="sep= is not an option"):
        gm.read_data(write(CLEAN), sep=",")


def test_read_frame_types_its_columns_and_keeps_their_names(write):
    text = 'Âge;code;dose;seen;note\n60;01;1,5;31/01/2010;none\n61;02;;01/02/2010;"a;\nb"\n'
    assert read_frame(write(text)).fillna({"dose": -1}).to_dict("list") == {
        "Âge": [60, 61],
        "code": ["01", "02"],
        "dose": [1.5, -1],
        "seen": [pd.Timestamp("2010-01-31"), pd.Timestamp("2010-02-01")],
        "note": ["none", "a;\nb"],
    }


@given(
    values=st.lists(
        st.tuples(st.integers(0, 10**7), st.integers(1, 10**12)), min_size=1, max_size=8
    ),
    thousands=st.sampled_from(["", " ", "\xa0", "other"]),
    decimal=st.sampled_from(".,"),
    separator=st.sampled_from(",;\t"),
)
def test_any_counts_survive_any_number_format(
    tmp_path_factory, values, thousands, decimal, separator
):
    deaths, cents = np.array(values).T
    frame = pd.DataFrame(
        {"age": range(len(values)), "year": 2020, "deaths": deaths, "exposure": cents / 100}
    )
    thousands = {".": ",", ",": "."}[decimal] if thousands == "other" else thousands
    path = tmp_path_factory.getbasetemp() / "counts.csv"
    path.write_bytes(grouped(thousands, decimal, separator, frame).encode())
    assert_frame_equal(gm.read_data(path).frame, gm.MortalityData(frame).frame, check_exact=True)
