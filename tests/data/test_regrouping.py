"""Adding ages up into groups, and judging several populations at once."""

import numpy as np
import pandas as pd
import pytest

import glmort as gm

DENMARK = gm.datasets.denmark().select(year=(2010, 2012))


def test_groups_hold_the_sums_of_their_ages_in_each_population():
    grouped, frame = DENMARK.pool(age_widths=5), DENMARK.frame
    keys, counts = ["sex", "year", "age"], ["deaths", "exposure"]
    expected = frame.assign(age=frame["age"] // 5 * 5).groupby(keys, observed=True)[counts].sum()
    np.testing.assert_allclose(grouped.frame.set_index(keys).loc[expected.index, counts], expected)
    assert grouped.age_widths.tolist() == [5] * 19 + [np.inf]


def test_groups_may_be_uneven_and_end_with_the_data():
    grouped = DENMARK.select(age=(0, 12)).pool("sex", age_widths={0: 1, 1: 4, 5: 5, 10: 5, 15: 5})
    assert grouped.age_widths.to_dict() == {0: 1, 1: 4, 5: 5, 10: 3}
    assert grouped.covariates == ()
    assert DENMARK.select(age=(32, 50)).pool(age_widths=10).age_widths.to_dict() == {
        32: 8,
        40: 10,
        50: 1,
    }


@pytest.mark.parametrize(
    ("widths", "fault"),
    [
        (7, "cut the group 5-9"),
        ({0: 50}, "no group for ages 50"),
        ({0: 60, 50: 50}, "overlap"),
        ([0, 5], "must be a number"),
        (0, "at least 1"),
    ],
)
def test_groups_that_do_not_suit_the_ages_are_refused(widths, fault):
    with pytest.raises(gm.OptionError, match=fault):
        DENMARK.pool(age_widths=5).pool(age_widths=widths)


def test_cochran_judges_each_population_as_it_would_alone():
    both = DENMARK.cochran()
    each = {sex: DENMARK.cochran(sex=sex) for sex in ("female", "male")}
    for sex, alone in each.items():
        pd.testing.assert_frame_equal(both.frame.loc[sex], alone.frame)
        assert DENMARK.cochran(sex=sex, age=both.ages).passes
    assert {"female", "male"} <= {axes.get_title("left") for axes in both.plot().axes}
