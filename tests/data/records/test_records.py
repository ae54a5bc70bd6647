from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

import glmort as gm

SOUND = (1, "1950-01-01", "2010-01-01", "2012-01-01", 0)


@pytest.mark.parametrize(
    "leaves",
    [
        None,
        np.nan,
        pd.NaT,
        "",
        "2999-12-31",
        "9999-12-31",
        "2099-12-31",
        date(9999, 12, 31),
        99991231,
    ],
)
def test_an_empty_or_distant_exit_means_still_in_force(contracts, leaves):
    records = gm.Records(contracts(SOUND, (2, "1950-01-01", "2010-01-01", leaves, 0)))
    assert records.cells(end="2014-12-31").frame["exposure"].sum() == 7
    with pytest.raises(gm.OptionError, match="1 life is still in force"):
        records.cells()


@pytest.mark.parametrize(
    "convert",
    [
        lambda text: text.str.replace("-", "/"),
        lambda text: text.str.replace("-", "").astype(int),
        lambda text: text + " 23:30:00",
        lambda text: text.astype("category"),
        lambda text: pd.to_datetime(text).astype("datetime64[ns]") + pd.Timedelta(hours=23),
        lambda text: pd.to_datetime(text).dt.tz_localize("Asia/Tokyo"),
        lambda text: pd.to_datetime(text).dt.date,
        lambda text: pd.to_datetime(text).astype("date32[pyarrow]"),
    ],
)
def test_dates_of_any_type_are_the_same_days(contracts, convert):
    frame = contracts((1, "1950-03-04", "2010-05-06", "2012-07-08", 1))
    converted = frame.assign(**{name: convert(frame[name]) for name in ("birth", "entry", "exit")})
    pd.testing.assert_frame_equal(gm.Records(converted).frame, gm.Records(frame).frame)


def test_polars_dates_reach_the_year_9999():
    life = {"birth": date(1950, 1, 1), "entry": date(2010, 1, 1), "exit": date.max, "died": False}
    assert gm.Records(pl.DataFrame([life])).cells(end="2012-12-31").frame["exposure"].sum() == 3


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ((7, "1950-01-01", "2010-01-01", "2009-12-31", 0), "exit before entry"),
        ((7, "2011-01-01", "2010-01-01", "2012-01-01", 0), "birth after entry"),
        ((7, None, "2010-01-01", "2012-01-01", 0), "missing birth date"),
        ((7, "1950-01-01", " ", "2012-01-01", 0), "missing entry date"),
        ((7, "1950-02-30", "2010-01-01", "2012-01-01", 0), "unreadable birth date"),
        ((7, "1950-01-01", "2010-01-01", "03/04/2012", 0), "unreadable exit date"),
        ((7, "1950-01-01", "2010-01-01", None, 1), "death without a date"),
        ((7, "1950-01-01", "2010-01-01", "2999-12-31", 1), "death without a date"),
        ((7, "1950-01-01", "2010-01-01", "2012-01-01", 2), "died is neither 0 nor 1"),
        ((7, "1950-01-01", "2010-01-01", "2012-01-01", None), "died is neither 0 nor 1"),
        ((7, "0001-01-01", "2010-01-01", "2012-01-01", 0), "age above 150"),
    ],
)
def test_a_faulty_record_is_an_error_or_is_set_aside_with_its_reason(contracts, row, reason):
    frame = contracts(SOUND, row)
    with pytest.raises(gm.DataError, match=rf"1 record is faulty: {reason} \(id 7\)"):
        gm.Records(frame)
    records = gm.Records(frame, faulty="set_aside")
    assert records.faulty[["id", "reason"]].to_numpy().tolist() == [[7, reason]]
    assert list(records.frame["id"]) == [1]
    assert reason in records.cells().notes[0]


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (("1951-01-01", "2010-01-01", "2011-01-01", 0), "several birth dates"),
        (("1950-01-01", "2010-01-01", "2013-01-01", 1), "several dates of death"),
        (("1950-01-01", "2012-01-02", "2013-01-01", 0), "an entry after its death"),
    ],
)
def test_all_records_of_a_life_that_contradicts_itself_are_faulty(contracts, other, reason):
    frame = contracts(SOUND, (7, "1950-01-01", "2010-01-01", "2012-01-01", 1), (7, *other))
    reasons = gm.Records(frame, faulty="set_aside").faulty["reason"]
    assert reasons.to_dict() == dict.fromkeys([1, 2], f"one id with {reason}")


def test_setting_every_record_aside_is_an_error(contracts):
    with pytest.raises(gm.DataError, match=r"'01/02/1950'.*No sound record"):
        gm.Records(contracts((1, "01/02/1950", *SOUND[2:])), faulty="set_aside")


def test_a_missing_id_is_not_a_shared_id(contracts):
    with pytest.raises(gm.DataError, match=r"missing id \(row 1, row 2\)"):
        gm.Records(contracts(SOUND, (None, *SOUND[1:]), ("", *SOUND[1:])))


def test_overlap_goes_to_the_first_contract_and_a_death_ends_them_all(contracts):
    frame = contracts(
        ("a", "1950-01-01", "2011-01-01", None, 0),
        ("a", "1950-01-01", "2010-01-01", "2012-01-01", 0),
        ("a", "1950-01-01", "2012-06-01", "2013-01-01", 1),
        plan=["late", "early", "last"],
    )
    records = gm.Records(frame)
    summary = records.summary(by="plan")
    assert summary["exposure"].to_dict() == pytest.approx({"early": 2, "late": 1 + 0.5 / 365})
    assert summary["deaths"].to_dict() == {"early": 0, "late": 1}
    assert records.select(plan="late").summary().iloc[0].equals(summary.loc["late"])
    assert (records.n_lives, len(records)) == (1, 3)


def test_without_ids_each_row_is_a_life_known_by_its_label(contracts):
    frame = contracts(SOUND, SOUND).drop(columns="id").set_axis(["x", "y"])
    assert list(gm.Records(frame).person_periods()["id"]) == ["x", "x", "y", "y"]


def test_text_covariates_become_factors_of_the_levels_in_the_study(contracts):
    early = (2, "1950-01-01", "2000-01-01", "2001-01-01", 0)
    records = gm.Records(contracts(SOUND, early, plan=["new", "old"], bmi=[22.5, 30.0]))
    periods = records.person_periods(start="2010-01-01")
    assert list(periods["plan"].cat.categories) == ["new"]
    assert list(periods["bmi"]) == [22.5, 22.5]


def test_a_missing_covariate_is_a_group_of_its_own(contracts):
    records = gm.Records(contracts(SOUND, (2, *SOUND[1:]), plan=["a", None]))
    assert list(records.cells(by="plan").frame["plan"].isna()) == [False, False, True, True]


def test_changing_a_result_leaves_the_records_alone(contracts):
    frame = contracts(SOUND, bmi=20.0)
    records = gm.Records(frame)
    for changed in (frame, records.frame, records.person_periods()):
        changed.loc[0, "bmi"] = 99.0
    assert set(records.person_periods()["bmi"]) == {20}


def test_bad_study_arguments_are_refused(contracts):
    records = gm.Records(contracts(SOUND, (2, "1950-01-01", "2010-01-01", None, 0), age=60))
    for options, message in [
        ({"end": "31/12/2019"}, "not a date"),
        ({"end": 2019}, "not a date"),
        ({"start": "2012-01-01", "end": "2011-12-31"}, "after end"),
        ({"end": "9999-12-31"}, "over 200 years old"),
        ({"end": "2019-12-31", "by": "sex"}, "'sex' is not a column"),
        ({"end": "2019-12-31", "min_age": -1}, "min_age"),
    ]:
        with pytest.raises(gm.OptionError, match=message):
            records.cells(**options)
    with pytest.raises(gm.DataError, match="column 'age'"):
        records.person_periods(end="2019-12-31")


def test_the_summary_gives_mean_exact_ages(contracts):
    frame = contracts(SOUND, (2, "1940-01-01", "2010-01-01", "2011-07-02", 1))
    assert gm.Records(frame).summary().loc["all"].to_dict() == pytest.approx(
        {
            "lives": 2,
            "deaths": 1,
            "exposure": 3.5,
            "mean_age_at_entry": 65,
            "mean_age_at_death": 71.5,
        }
    )


def test_imputation_is_proportional_within_groups_and_seeded(contracts):
    rows = [(life, *SOUND[1:]) for life in range(100)]
    smoker = ["yes"] * 5 + ["no"] * 15 + [None] * 40 + ["yes"] * 10 + [None] * 30
    records = gm.Records(contracts(*rows, smoker=smoker, sex=["F"] * 60 + ["M"] * 40))
    first, again, other = (records.impute("smoker", by="sex", seed=s).frame for s in (1, 1, 2))
    assert (first["smoker"] == "yes").groupby(first["sex"]).sum().tolist() == [15, 40]
    assert first["smoker"].count() == 100
    assert list(first["smoker"][:20]) == smoker[:20]
    assert first.equals(again)
    assert not first.equals(other)
    assert records.frame["smoker"].count() == 30


def test_imputation_gives_one_value_to_a_life(contracts):
    rows = [(life // 2, *SOUND[1:]) for life in range(40)]
    records = gm.Records(contracts(*rows, plan=["a", None, None, "b"] + [None] * 36))
    filled = records.impute("plan", seed=1).frame
    assert (filled.groupby("id")["plan"].nunique() == 1).all()


def test_imputation_needs_a_known_value(contracts):
    records = gm.Records(contracts(SOUND, (2, *SOUND[1:]), plan=["a", None], sex=["F", "M"]))
    with pytest.raises(gm.DataError, match="never known where sex is 'male'"):
        records.impute("plan", by="sex")


@pytest.mark.parametrize("leaves", [None, "2020-01-01", "2099-12-31"])
def test_the_display_counts_the_lives_that_remain_however_their_exit_is_written(contracts, leaves):
    remaining = [(n, "1950-01-01", "2010-01-01", leaves, 0) for n in (2, 3)]
    dies = (4, "1950-01-01", "2010-01-01", "2019-12-31", 1)
    assert "in force at the end  2" in repr(gm.Records(contracts(SOUND, *remaining, dies)))


def test_results_do_not_depend_on_where_batches_end(monkeypatch):
    frame = gm.datasets.simulated_records(300, seed=1).frame
    frame.loc[::7, "birth"] = pd.Timestamp("1950-01-01")
    middle = (frame["entry"] + (frame["exit"] - frame["entry"]) / 2).dt.floor("D")
    halves = [frame.assign(exit=middle, died=0), frame.assign(entry=middle)]
    whole = gm.Records(frame)
    periods, crude = whole.person_periods(), whole.crude_rates(method="kaplan_meier").frame
    monkeypatch.setattr("glmort.data.records.lexis._SPELLS_IN_BATCH", 7)
    parted = gm.Records(pd.concat(halves))
    pd.testing.assert_frame_equal(parted.person_periods(), periods)
    pd.testing.assert_frame_equal(parted.crude_rates(method="kaplan_meier").frame, crude)


def test_records_are_selected_by_a_date_or_a_range_of_dates(book):
    entry = book.frame["entry"]
    assert len(book.select(entry="2010-01-01")) == (entry == "2010-01-01").sum()
    in_2012 = book.select(entry=(date(2012, 1, 1), "2012-12-31"))
    assert len(in_2012) == (entry.dt.year == 2012).sum()
    with pytest.raises(gm.OptionError, match="entry=2012 is not a date"):
        book.select(entry=(2012, 2014))
    with pytest.raises(gm.DataError, match="Choose from 2010-01-01 to 2019"):
        book.select(entry=("2030-01-01", None))


def test_polars_levels_are_sorted_unless_their_order_was_declared(contracts):
    frame = pl.from_pandas(contracts(SOUND, (2, *SOUND[1:]))).with_columns(
        smoker=pl.Series(["yes", "no"], dtype=pl.Categorical),
        size=pl.Series(["large", "small"], dtype=pl.Enum(["small", "large"])),
    )
    read = gm.Records(frame).frame
    assert read["smoker"].tolist() == ["yes", "no"]
    assert read["smoker"].cat.categories.tolist() == ["no", "yes"]
    assert read["size"].cat.categories.tolist() == ["small", "large"]
