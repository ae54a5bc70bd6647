"""Each way of writing dates and exits gives the same records. The lives are synthetic."""

import datetime

import pandas as pd
import pytest
from hypothesis import given, strategies as st
from pandas.testing import assert_frame_equal

import glmort as gm
from glmort.io import read_any

DATES = ["birth", "entry", "exit"]
FRAME = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "sex": ["female", "male", "male"],
        "birth": pd.to_datetime(["1940-02-29", "1912-01-02", "1975-12-31"]),
        "entry": pd.to_datetime(["2001-03-04", "1999-01-01", "2010-08-06"]),
        "exit": pd.to_datetime(["2012-05-06", "2003-11-10", None]),
        "died": [0, 1, 0],
    }
)
CLEAN = FRAME.to_csv(index=False)


def assert_clean(records, frame=FRAME):
    assert_frame_equal(records.frame, gm.Records(frame).frame)


def spelled(spell, frame=FRAME, **options):
    dates = {name: frame[name].map(spell, na_action="ignore") for name in DATES}
    return frame.assign(**dates).to_csv(index=False, **options)


def serial(date):
    return (date - pd.Timestamp("1899-12-30")).days


def decimal_year(date, within_day=0.0):
    return round(date.year + (date.day_of_year - 1 + within_day) / (365 + date.is_leap_year), 4)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y"),
        *("%B %d, %Y", "%d%b%Y", "%Y-%m-%dT23:30:00+02:00", "%d/%m/%Y 00:00"),
    ],
)
def test_a_form_of_date_reads_as_iso_dates(write, form):
    assert_clean(gm.read_records(write(FRAME.to_csv(index=False, date_format=form))))


@pytest.mark.parametrize("spell", [serial, decimal_year, lambda date: decimal_year(date, 0.5)])
@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ","}])
def test_numbers_are_read_as_serials_or_decimal_years(write, spell, dialect):
    assert_clean(gm.read_records(write(spelled(spell, **dialect))))


def test_days_since_1970_are_not_taken_for_serials(write):
    with pytest.raises(gm.DataError, match="likely spreadsheet date"):
        gm.read_records(write(spelled(lambda date: (date - pd.Timestamp("1970-01-01")).days)))


def test_stored_dates_are_read_from_excel_and_parquet(write, tmp_path):
    FRAME.to_excel(tmp_path / "book.xlsx", index=False)
    assert_clean(gm.read_records(tmp_path / "book.xlsx"))
    assert_clean(read_any(write(FRAME.astype({"died": bool}).to_parquet())))


def test_an_order_that_no_date_shows_is_asked_for(write):
    life = FRAME.iloc[[1]].reset_index(drop=True)
    path = write(life.to_csv(index=False, date_format="%m/%d/%Y"))
    with pytest.raises(gm.DataError, match=r"line 2.*'01/02/1912'.*dayfirst="):
        gm.read_records(path)
    assert_clean(gm.read_records(path, dayfirst=False), life)


def test_two_orders_in_one_file_are_refused(write):
    text = FRAME.to_csv(index=False, date_format="%d/%m/%Y").replace("31/12", "12/31")
    with pytest.raises(gm.DataError, match=r"line 4.*month first, but line 2"):
        gm.read_records(write(text))


def test_dates_half_converted_by_a_spreadsheet_are_refused(workbook):
    rows = [[*DATES, "died"], [datetime.date(1950, 1, 2), "2000-01-01", None, 0]]
    with pytest.raises(gm.DataError, match="swapped"):
        gm.read_records(workbook({"a": [*rows, ["25/01/1950", "2000-01-01", None, 0]]}))


def test_the_century_of_two_digit_years_is_asked_for(write):
    path = write(FRAME.to_csv(index=False, date_format="%d/%m/%y"))
    with pytest.raises(gm.DataError, match=r"line 2.*latest_year="):
        gm.read_records(path)
    assert_clean(gm.read_records(path, latest_year=2020))


@pytest.mark.parametrize(
    ("header", "alive", "dead"),
    [
        ("Id,Gender,DateOfBirth,DateIn,DateOut,Status", "other", "deceased"),
        ("ID,Sexe,Date de naissance,Date d’entrée,Date de sortie,Décès", "Non", "Oui"),
        ("id,sex,born,entry,exit,Exit reason", "", "Death"),
        ("id,sex,DOB,start_date,end_date,dead", "FALSE", "TRUE"),
    ],
)
def test_usual_headers_and_statuses_are_known(write, header, alive, dead):
    body = FRAME.assign(died=[alive, dead, alive]).to_csv(index=False, header=False)
    assert_clean(gm.read_records(write(f"{header}\n{body}")))


@pytest.mark.parametrize("codes", [[1, 2, 1], ["A", "D", "L"]])
def test_unknown_statuses_are_asked_for(write, codes):
    path = write(FRAME.assign(died=codes).to_csv(index=False))
    with pytest.raises(gm.DataError, match="death_codes="):
        gm.read_records(path)
    assert_clean(gm.read_records(path, death_codes=codes[1]))


def test_a_date_of_death_counts_only_up_to_the_exit(write):
    frame = FRAME.assign(died=["2015-01-01", "2003-11-10", ""], exit=["2012-05-06", "", ""])
    records = gm.read_records(write(frame.rename(columns={"died": "Date de décès"}).to_csv()))
    assert_clean(records)
    assert "1 death comes after the exit" in " ".join(records.notes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1940-02-29", "1941-02-29", "line 2.*not a day of the calendar"),
        ("1912-01-02", "1912", "line 3.*not a date"),
        ("2003-11-10", "1998-11-10", r"file.csv.*exit before entry \(id 2\)"),
    ],
)
def test_a_faulty_date_is_named_with_its_line(write, old, new, message):
    with pytest.raises(gm.DataError, match=message):
        gm.read_records(write(CLEAN.replace(old, new)))


def test_a_death_without_its_date_still_counts(write):
    frame = FRAME.rename(columns={"died": "Status"}).assign(
        Status=["alive", "dead", "alive"], DOD=""
    )
    assert_clean(gm.read_records(write(frame.to_csv(index=False))))


def test_a_last_date_cut_short_is_refused(write):
    text = FRAME[["birth", "exit", "died", "entry"]].to_csv(index=False).strip()
    with pytest.raises(gm.DataError, match=r"line 4.*cut short"):
        gm.read_records(write(text[:-2] + "1"))


def test_faulty_records_can_be_set_aside(write):
    path = write(CLEAN.replace("2003-11-10", "1998-11-10"))
    assert gm.read_records(path, faulty="set_aside").faulty["id"].tolist() == [2]


@given(
    births=st.lists(
        st.dates(datetime.date(1910, 1, 1), datetime.date(1999, 12, 31)), min_size=3, max_size=3
    ),
    spell=st.sampled_from([serial, decimal_year, "{:%d/%m/%Y}".format, "{:%m/%d/%Y}".format]),
)
def test_any_birth_survives_any_form_of_date(tmp_path_factory, births, spell):
    frame = FRAME.assign(birth=pd.to_datetime(births), entry=pd.Timestamp("2000-01-31"))
    path = tmp_path_factory.getbasetemp() / "records.csv"
    path.write_bytes(spelled(spell, frame).encode())
    assert_clean(gm.read_records(path), frame)


@pytest.mark.parametrize("name", ["elt_portfolio.csv", "diabetes_denmark.csv"])
def test_real_records_need_no_option(external, name):
    path = external / "records" / name
    expected = pd.read_csv(path).set_axis(FRAME.columns, axis=1)
    expected["died"] = expected["died"].isin([1, "deceased"])
    assert_clean(gm.read_records(path), expected)


@pytest.mark.parametrize(
    ("header", "age", "exact"),
    [("age", 60, 60.5), ("Age at entry", 60.25, 60.25), ("Issue age (ANB)", 60, 60)],
)
def test_an_age_at_entry_stands_for_the_date_of_birth(write, header, age, exact):
    records = gm.read_records(
        write(f"{header},issue_date,term_date,status\n{age},2015-01-01,2017-01-01,Death\n")
    )
    summary = records.summary().iloc[0]
    assert summary[["mean_age_at_entry", "exposure"]].tolist() == pytest.approx(
        [exact, 2], abs=0.005
    )
    assert "no date of birth" in records.notes[0]


def test_ages_without_any_date_are_refused(write):
    with pytest.raises(gm.DataError, match="needs dates"):
        gm.read_records(write("EntryAge,ExitAge,IsDead\n60.5,65.5,0\n"))


def test_ages_at_entry_may_be_said_to_be_nearest_birthday(write):
    path = write("entry_age,entry,exit,died\n60,2015-03-04,2017-01-01,1\n")
    assert gm.read_records(path, age_basis="nearest").frame["birth"][0] == pd.Timestamp(
        "1955-03-04"
    )
