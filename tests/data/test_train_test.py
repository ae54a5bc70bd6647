import pandas as pd
import pytest

import glmort as gm


def test_a_split_keeps_every_row_and_each_life_whole():
    rows = gm.datasets.simulated_records(400, seed=1).person_periods(end="2019-12-31")
    train, test = gm.split_by_life(rows, seed=5)
    assert set(train["id"]).isdisjoint(test["id"])
    assert test["id"].nunique() == 100
    pd.testing.assert_frame_equal(pd.concat([train, test]).sort_index(), rows)
    assert set(gm.split_by_life(rows[::-1], seed=5)[1]["id"]) == set(test["id"])
    assert set(gm.split_by_life(rows, seed=6)[1]["id"]) != set(test["id"])


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"age": [1, 2]}, "no column 'id'"), ({"id": [1, None]}, "missing"), ({"id": [1, 1]}, "two")],
)
def test_a_split_needs_to_know_the_lives(columns, message):
    with pytest.raises(gm.DataError, match=message):
        gm.split_by_life(pd.DataFrame(columns))
