"""Cells and person-periods, against a count made one day at a time."""

import calendar
from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings, strategies as st

import glmort as gm
from glmort import limits

DAY = timedelta(days=1)
EDGES = [(1, 1), (2, 28), (2, 29), (3, 1), (12, 31)]


def days(first_year, last_year):
    years = range(first_year, last_year + 1)
    edges = [date(y, *day) for y in years for day in EDGES if day != (2, 29) or calendar.isleap(y)]
    return st.sampled_from(edges) | st.dates(date(first_year, 1, 1), date(last_year, 12, 31))


@st.composite
def portfolios(draw):
    """Up to four lives with up to three contracts each, around the leap year 2000."""
    rows = []
    for life in range(draw(st.integers(1, 4))):
        birth = draw(days(1995, 2000))
        terms = draw(
            st.lists(st.tuples(days(1998, 2002), days(1998, 2002)), min_size=1, max_size=3)
        )
        terms = [sorted(max(day, birth) for day in term) for term in terms]
        dies, last = draw(st.booleans()), max(leaves for _, leaves in terms)
        rows += [(life, birth, entry, leaves, dies and leaves == last) for entry, leaves in terms]
    return draw(st.permutations(rows))


def age_on(day, birth):
    return day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day))


def count_by_day(rows, start, end, min_age):
    """Deaths, exposure and scheduled exposure by life, age and year."""
    lived = {}
    for life, birth, entry, leaves, died in rows:
        lived |= {(life, birth, entry + n * DAY): 1.0 for n in range((leaves - entry).days)}
        if died:
            lived[life, birth, leaves] = 0.5
    counts = defaultdict(lambda: np.zeros(3))
    for (life, birth, day), share in lived.items():
        age = age_on(day, birth)
        if start <= day <= end and age >= min_age:
            last = day
            while share < 1 and last < min(end, date(day.year, 12, 31)):
                if age_on(last + DAY, birth) > age:
                    break
                last += DAY
            length = 365 + calendar.isleap(day.year)
            scheduled = ((last - day).days + 1) / length
            counts[life, age, day.year] += (share < 1, share / length, scheduled)
    return counts


def records_of(rows):
    return gm.Records(pd.DataFrame(rows, columns=["id", "birth", "entry", "exit", "died"]))


@settings(max_examples=80)
@given(portfolios(), st.tuples(days(1997, 2000), days(2000, 2003)).map(sorted), st.integers(0, 3))
@example(
    [(0, date(1996, 2, 29), date(1998, 1, 1), date(2001, 3, 1), True)],
    [date(1998, 1, 1), date(2001, 3, 1)],
    3,
)
def test_cells_and_person_periods_equal_a_count_by_day(rows, window, min_age):
    records, study = records_of(rows), {"start": window[0], "end": window[1], "min_age": min_age}
    counts = count_by_day(rows, **study)
    if not counts:
        with pytest.raises(gm.DataError, match="Nobody is observed"):
            records.cells(**study)
        return
    index = pd.MultiIndex.from_tuples(counts, names=["id", "age", "year"])
    expected = pd.DataFrame(list(counts.values()), index).sort_index()
    periods = records.person_periods(**study).set_index(["id", "age", "year"]).sort_index()
    assert list(periods.index) == list(expected.index)
    np.testing.assert_allclose(periods, expected, atol=1e-12)
    cells = records.cells(**study).frame.set_index(["age", "year"]).sort_index()
    by_cell = expected.groupby(["age", "year"]).sum()
    assert list(cells.index) == list(by_cell.index)
    np.testing.assert_allclose(cells, by_cell[[0, 1]], atol=1e-12)
    totals = records.summary(**study).loc["all", ["lives", "deaths", "exposure"]]
    np.testing.assert_allclose(totals, [len(index.unique("id")), *by_cell.sum()[:2]], atol=1e-12)


@settings(max_examples=10)
@given(days(2010, 2018))
def test_a_window_equals_the_sum_of_its_parts(book, cut):
    parts = pd.concat([book.cells(end=cut).frame, book.cells(start=cut + DAY).frame])
    whole = book.cells().frame.set_index(["year", "age"])
    pd.testing.assert_frame_equal(parts.groupby(["year", "age"]).sum(), whole, rtol=1e-12)


def test_groups_equal_the_sums_of_their_person_periods(book):
    keys = ["sex", "occupation", "year", "age"]
    cells = book.cells(by=["sex", "occupation"]).frame.set_index(keys)
    sums = book.person_periods().groupby(keys, observed=True)[["died", "exposure"]].sum()
    assert list(cells.index) == list(sums.index)
    np.testing.assert_allclose(cells, sums, rtol=1e-12)


def test_the_diabetes_register_matches_the_reference(external, reference):
    records = gm.Records(pd.read_csv(external / "records" / "diabetes_denmark.csv"))
    cells = records.cells(start="1995-01-01", end="2009-12-31", by="sex").frame
    expected = pd.read_csv(reference / "diabetes_cells.csv")
    for name in ("sex", "year", "age", "deaths"):
        assert list(cells[name]) == list(expected[name])
    np.testing.assert_allclose(cells["exposure"], expected["exposure"], rtol=0, atol=1e-8)


def test_a_death_on_the_entry_day_has_half_a_day(contracts):
    records = gm.Records(contracts((1, "1940-05-05", "2012-05-05", "2012-05-05", 1)))
    assert records.cells().frame.to_numpy().tolist() == [[72, 2012, 1, 0.5 / 366]]


def test_1900_is_not_a_leap_year(contracts):
    records = gm.Records(contracts((1, "1896-02-29", "1900-01-01", "1901-01-01", 0)))
    assert list(records.cells().frame["exposure"]) == [59 / 365, 306 / 365]


def test_sparse_ages_are_not_taken_for_groups(contracts):
    rows = [(age, f"{2000 - age}-01-01", "2000-01-01", "2000-06-01", 0) for age in (50, 55, 60)]
    assert list(gm.Records(contracts(*rows)).cells().age_widths) == [1, 1, 1]


def test_work_past_the_limit_is_refused(book, monkeypatch):
    monkeypatch.setattr(limits, "VALUES_IN_MEMORY", 1_000)
    for work in (book.cells, book.person_periods):
        with pytest.raises(gm.LimitError, match="VALUES_IN_MEMORY"):
            work()
