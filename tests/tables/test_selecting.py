"""A part of a table."""

import pandas as pd
import pytest

import glmort as gm

DENMARK = gm.datasets.denmark().select(sex="female")


def test_a_selection_keeps_the_rates_and_only_an_end_that_it_reaches():
    table = DENMARK.table()
    part = table.select(age=(55, 89), year=(1980, 2000))
    pd.testing.assert_frame_equal(part.m, table.m.loc[55:89, 1980:2000])
    assert not part.open_ended
    assert table.select(age=(90, None)).open_ended
    td = gm.datasets.table("TD88-90")
    assert td.select(age=(60, None)).life_expectancy(60) == pytest.approx(td.life_expectancy(60))


def test_age_groups_are_chosen_whole_by_their_first_age():
    grouped = DENMARK.pool(age_widths=5)
    assert grouped.table().select(age=(58, 80)) == grouped.table(age=(58, 80))


@pytest.mark.parametrize(
    ("selection", "fault"),
    [({"age": [60, 70]}, r"age=\(60, 70\)"), ({"year": 1900}, "1974 to 2012")],
)
def test_gaps_and_empty_selections_are_refused(selection, fault):
    with pytest.raises(gm.OptionError, match=fault):
        DENMARK.table().select(**selection)
