"""Whatever the layout, a range and the letters of its columns read it."""

import pytest
from hypothesis import given, strategies as st

import glmort as gm
from glmort.io.tabular.cell_ranges import letters_of, position_of

ROWS = [
    ["A title", None, "and a remark"],
    ["Wiek", "first", "second", None, "Wiek", "third"],
    [60, 0.01, 0.02, None, 70, 0.03],
    [61, 0.011, 0.022, None, 71, 0.033],
    ["sum", 5, 7],
]


@pytest.fixture(params=["xlsx", "csv"])
def path(request, write, workbook):
    if request.param == "xlsx":
        return workbook({"Notes": [["Text"]], "My table": ROWS})
    text = "".join(
        ",".join(str(cell or "") for cell in [*row, *[""] * 6][:6]) + "\n" for row in ROWS
    )
    return write(text)


@pytest.mark.parametrize(
    ("cells", "columns", "q"),
    [
        ("A2:C4", {"A": "age", "C": "q"}, {60: 0.02, 61: 0.022}),
        ("$a$3:$c$4", {"age": "A", "q": "B"}, {60: 0.01, 61: 0.011}),
        ("E2:F4", {"Wiek": "age", "F": "q"}, {70: 0.03, 71: 0.033}),
        ("E3:F", {0: "age", 1: "q"}, {70: 0.03, 71: 0.033}),
        ("2:4", {"E": "age", "third": "q"}, {70: 0.03, 71: 0.033}),
        (None, {"A": "age", 2: "q"}, {60: 0.02, 61: 0.022}),
    ],
)
def test_a_range_and_letters_or_positions_read_any_table(path, cells, columns, q):
    assert gm.read_table(path, cells=cells, columns=columns).q.to_dict() == q


def test_a_range_may_name_its_sheet(workbook):
    path = workbook({"a": [["age", "qx"], [60, 0.01]], "b c": [["age", "qx"], [60, 0.02]]})
    assert gm.read_table(path, cells="'b c'!A1:B2").q.tolist() == [0.02]


@pytest.mark.parametrize("cells", ["A2", "C4:A2", "A0:B2", ":", 5, ("A2", "B3")])
def test_what_is_not_a_range_is_refused(path, cells):
    with pytest.raises(gm.OptionError, match="not a range"):
        gm.read_table(path, cells=cells)


def test_a_range_that_holds_nothing_is_named(path):
    with pytest.raises(gm.DataError, match="nothing in X20:Z30"):
        gm.read_table(path, cells="X20:Z30")


def test_a_header_wins_over_a_letter(write):
    path = write("D,age,year,x2,exposure\n3,60,2020,5,90\n")
    assert gm.read_data(path, columns={"D": "deaths"}).frame["deaths"].tolist() == [3]


def test_a_file_without_a_header_is_read_by_letters(write):
    path = write("2020,60,3,90\n2020,61,4,80\n")
    columns = {"A": "year", "B": "age", "C": "deaths", "D": "exposure"}
    assert gm.read_data(path, columns=columns).frame["deaths"].tolist() == [3, 4]


@pytest.mark.parametrize(
    "choice",
    [{"select": {"block": "loaded"}}, {"columns": {"Loaded": "q"}}, {"columns": {"E": "q"}}],
)
def test_a_block_is_chosen_by_its_label_or_a_letter(write, choice):
    path = write(",Basic,,Loaded,\nage,Lx,qx,Lx,qx\n60,1000,0.01,1000,0.02\n")
    assert gm.read_table(path, **choice).q.tolist() == [0.02]


@given(st.integers(0, 20_000))
def test_letters_and_positions_agree(position):
    assert position_of(letters_of(position)) == position


@pytest.mark.parametrize(
    "choice",
    [
        {"select": {"block": "Annuity"}, "sex": "male"},
        {"select": {"block": "Annuity Male"}},
        {"columns": {"Annuity Male": "q"}},
        {"columns": {"qx1994": "q"}, "sex": "male"},
        {"columns": {"B": "q"}, "sex": "male"},
        {"cells": "A2:C"},
    ],
)
def test_each_way_to_choose_a_table_beside_its_scale_gives_that_table(write, choice):
    text = ",Annuity Male,,Annuity Female,,Basic,\nAge,qx1994,AAx,qy1994,AAy,Male,Female\n"
    path = write(f"{text}60,0.009,0.01,0.005,0.01,0.02,0.006\n")
    assert gm.read_table(path, **choice).q.tolist() == [0.009]


def test_a_scale_beside_a_table_without_a_known_header_is_not_taken_for_it(write):
    path = write("Age,GAM,AA\n60,0.009,0.015\n")
    assert gm.read_table(path).q.tolist() == [0.009]
    assert gm.read_table(path, kind="improvement").rates.tolist() == [0.015]
