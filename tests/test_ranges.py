"""A range means the same wherever one is taken."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import glmort as gm
from glmort.ranges import read_ranges

MEN = gm.datasets.denmark().select(sex="male", age=(55, 89), year=(2000, 2012))
FIT = gm.LeeCarter().fit(MEN)
ENDS = st.none() | st.integers(55, 89)


@given(ENDS, ENDS)
def test_data_tables_and_intervals_take_the_same_ages(first, last):
    if None not in (first, last):
        first, last = sorted((first, last))
    expected = list(range(first or 55, (last or 89) + 1))
    band = FIT.forecast(2).interval(kind="q", age=(first, last))
    assert MEN.select(age=(first, last)).ages.tolist() == expected
    assert FIT.table(age=(first, last)).ages.tolist() == expected
    assert band.index.unique("age").tolist() == expected


def test_a_list_names_values_and_ranges():
    assert read_ranges("age", [60, (70, None), np.arange(2)]) == [
        (60, 60),
        (70, None),
        (0, 0),
        (1, 1),
    ]


@pytest.mark.parametrize("given", [(70, 60), "old", (60.5, 70)])
def test_what_is_no_range_is_refused_by_name(given):
    with pytest.raises(gm.OptionError, match="age"):
        read_ranges("age", given)
