"""Records with an age at entry and no date of birth."""

import numpy as np
import pandas as pd
import pytest

import glmort as gm


def policies(ages, entry="2015-01-01", **columns):
    return pd.DataFrame(
        {"entry_age": ages, "entry": entry, "exit": "2020-01-01", "died": 0} | columns
    )


def test_an_age_last_birthday_is_halfway_through_its_year():
    records = gm.Records(policies([60]))
    by_age = records.cells().frame.groupby("age")["exposure"].sum()
    assert by_age.index.tolist() == list(range(60, 66))
    np.testing.assert_allclose(by_age, [0.5, 1, 1, 1, 1, 0.5], atol=0.003)
    assert "halfway" in records.cells().notes[0]
    assert "age_basis='nearest'" in records.notes[0]


@pytest.mark.parametrize("entry", ["2015-01-01", "2015-03-01", "2016-02-28", "2016-12-31"])
def test_an_age_nearest_birthday_moves_with_duration(entry):
    cells = gm.Records(policies([61], entry), age_basis="nearest").cells(by="duration").frame
    assert (cells["age"] == 61 + cells["duration"]).all()


def test_an_entry_on_a_leap_day_has_its_age_at_entry():
    assert gm.Records(policies([61], "2016-02-29"), age_basis="nearest").cells().ages[0] == 61


def test_ages_that_are_not_whole_are_exact():
    records = gm.Records(policies([60.25, 70.0], group=["a", "b"]))
    ages = records.summary(by="group")["mean_age_at_entry"]
    np.testing.assert_allclose(ages, [60.25, 70], atol=0.003)
    assert "as exact" in records.notes[0]


@pytest.mark.parametrize(("age_basis", "rounded"), [("last", np.floor), ("nearest", np.round)])
def test_expected_deaths_are_those_of_the_true_births(book, age_basis, rounded):
    frame, table = book.frame, gm.datasets.table("TGH05")
    frame["entry_age"] = rounded((frame["entry"] - frame.pop("birth")).dt.days / 365.25)
    assumed = gm.SMR(table).fit(gm.Records(frame, age_basis=age_basis).cells())
    assert assumed.params.iloc[0] == pytest.approx(
        gm.SMR(table).fit(book.cells()).params.iloc[0], abs=2e-3
    )


def test_the_contracts_of_a_life_share_one_birth():
    frame = policies([60, 61, 60, 65], ["2015-01-01", "2015-07-01"] * 2, id=[1, 1, 2, 2])
    records = gm.Records(frame, faulty="set_aside")
    # Not yet 61 on 1 January, and 61 by 1 July.
    assert records.frame["birth"].dt.strftime("%Y-%m").tolist() == ["1954-04"] * 2
    assert set(records.faulty["reason"]) == {"one id with ages at entry that disagree"}


def test_an_impossible_age_is_a_fault():
    records = gm.Records(policies([60, None, -1, "old", 1e9]), faulty="set_aside")
    reasons = ["missing age at entry", *["age at entry is not from 0 to 150"] * 3]
    assert records.faulty["reason"].tolist() == reasons


def test_a_date_of_birth_wins_over_an_age():
    records = gm.Records(policies([20], birth="1950-01-01"))
    assert (records.cells().ages[0], records.notes) == (65, ())
