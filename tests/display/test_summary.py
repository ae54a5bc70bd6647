import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from glmort.display import Summary, format_column, format_value


@pytest.mark.parametrize(
    ("values", "written"),
    [
        ([12988.3412, 13879.0], ["12,988.3", "13,879.0"]),
        ([104553.0, 2.0], ["104,553", "2"]),
        ([186000.123, 0.51234], ["186,000.123", "0.512"]),
        ([-0.0, np.inf, np.nan], ["0", "inf", ""]),
        ([1e-9, 2.5e20], ["1e-09", "2.5e+20"]),
        (pd.array([1.25, None], dtype="Float64"), ["1.25", ""]),
        (np.array([1353.0, 0.125], dtype=object), ["1,353", "0.125"]),
        ([True, False], ["yes", "no"]),
    ],
)
def test_a_column_of_floats_has_one_number_of_decimals(values, written):
    assert format_column(pd.Series(values)) == written


@given(st.lists(st.floats(-1e20, 1e20), min_size=1, max_size=6))
def test_a_written_value_is_near_the_true_one_whatever_its_neighbours(values):
    read = [float(text.replace(",", "")) for text in format_column(pd.Series(values))]
    assert read == pytest.approx(values, rel=0.05, abs=0)


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA, pd.NaT])
def test_a_missing_value_is_blank(missing):
    assert format_value(missing) == ""


def test_years_and_p_values_are_written_as_such():
    table = pd.DataFrame({"year": [2012, 2013], "n": [2012, 1], "p_value": [4e-198, 0.5]})
    cells = repr(Summary("Title", tables={"": table})).split()
    assert cells[4:] == ["0", "2012", "2,012", "<0.0001", "1", "2013", "1", "0.5000"]


def test_a_long_table_is_shown_by_its_ends():
    table = pd.DataFrame({"n": range(100)}, pd.MultiIndex.from_product([["a", "b"], range(50)]))
    lines = repr(Summary("Title", tables={"": table}, max_rows=4)).splitlines()
    assert [line.split()[-1] for line in lines[3:]] == ["0", "1", "...", "98", "99"]


def test_text_stays_text_in_html():
    text = "<script>"
    table = pd.DataFrame({text: [text]}, pd.Index([text], name=text))
    html = Summary(text, {text: text}, {text: table}, [text])._repr_html_()
    assert text not in html
    assert html.count("&lt;script&gt;") == 9


def test_a_table_without_a_caption_stands_apart_from_the_facts():
    html = Summary("Title", {"n": 1}, {"": pd.DataFrame({"n": [1]})})._repr_html_()
    assert '</table><div style="margin-top' in html
