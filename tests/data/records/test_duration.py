"""Durations and amounts, against a count made one day at a time."""

import calendar
from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import glmort as gm

DAY = timedelta(days=1)
EDGES = [date(2000, 2, 28), date(2000, 2, 29), date(2000, 3, 1), date(2001, 3, 1), date(1999, 1, 1)]
DAYS = st.sampled_from(EDGES) | st.dates(date(1998, 1, 1), date(2004, 3, 31))
SUMS = ["deaths", "exposure", "deaths_amount", "exposure_amount", "exposure_amount_squared"]


@st.composite
def portfolios(draw):
    """Up to three lives with up to three contracts each, around the leap years 2000 and 2004."""
    rows = []
    for life in range(draw(st.integers(1, 3))):
        birth = draw(st.sampled_from([date(1940, 2, 29), date(1950, 1, 1), date(1951, 8, 17)]))
        terms = draw(st.lists(st.tuples(DAYS, DAYS).map(sorted), min_size=1, max_size=3))
        dies, last = draw(st.booleans()), max(leaves for _, leaves in terms)
        for entry, leaves in terms:
            amount = draw(st.sampled_from([0.0, 0.1, 700.0, 3e9]))
            rows.append((life, birth, entry, leaves, dies and leaves == last, amount))
    return pd.DataFrame(rows, columns=["id", "birth", "entry", "exit", "died", "pension"])


def years_since(origin, day):
    return day.year - origin.year - ((day.month, day.day) < (origin.month, origin.day))


def count_by_day(frame, start, end):
    """The five sums and the scheduled exposure, by life, duration, year and age."""
    in_force = defaultdict(list)
    for row in frame.sort_values("entry", kind="stable").itertuples():
        for n in range((row.exit - row.entry).days + row.died):
            in_force[row.id, row.entry + n * DAY].append(row)
    counts = defaultdict(lambda: np.zeros(6))
    for (life, day), rows in in_force.items():
        if not start <= day <= end:
            continue
        first, amount = rows[0], sum(row.pension for row in rows)

        def place(day, first=first):
            return years_since(first.entry, day), day.year, years_since(first.birth, day)

        died, length = first.died and day == first.exit, 365 + calendar.isleap(day.year)
        last = day
        while died and last < end and place(last + DAY) == place(day):
            last += DAY
        lived, scheduled = (0.5 if died else 1) / length, ((last - day).days + 1) / length
        by_amount = (amount * died, amount * lived, amount**2 * lived)
        counts[life, *place(day)] += (died, lived, *by_amount, scheduled)
    index = pd.MultiIndex.from_tuples(counts, names=["id", "duration", "year", "age"])
    return pd.DataFrame(list(counts.values()), index, [*SUMS, "scheduled"]).sort_index()


@settings(max_examples=60, deadline=None)
@given(portfolios(), st.tuples(DAYS, DAYS).map(sorted))
def test_durations_and_amounts_equal_a_count_by_day(frame, window):
    study = {"start": window[0], "end": window[1]}
    records, expected = gm.Records(frame), count_by_day(frame, **study)
    if expected.empty:
        return
    for by, amount in (["duration"], None), (["duration"], "pension"), ([], "pension"):
        keys = [*by, "year", "age"]
        cells = records.cells(by=by, amount=amount, **study).frame.set_index(keys)
        sums = expected.groupby(keys).sum()[cells.columns]
        assert list(cells.index) == list(sums.index)
        np.testing.assert_allclose(cells, sums, rtol=1e-11)
    periods = records.person_periods(duration=True, **study).groupby(expected.index.names)
    lived = periods[["died", "exposure", "scheduled_exposure"]].sum()
    assert list(lived.index) == list(expected.index)
    np.testing.assert_allclose(lived, expected[["deaths", "exposure", "scheduled"]], atol=1e-12)


@pytest.fixture(scope="module")
def insured(book):
    return gm.Records(book.frame.assign(sum=lambda f: np.exp(f["log_sum_insured"])))


def test_pooling_durations_and_amounts_gives_the_plain_cells(insured):
    split = insured.cells(by=["duration", "sex"], amount="sum")
    assert split.covariates == ("duration", "sex")
    whole = insured.cells(by="sex", amount="sum").frame
    pd.testing.assert_frame_equal(split.pool("duration").frame, whole, rtol=1e-12)
    plain = insured.cells(by="sex").frame
    pd.testing.assert_frame_equal(whole[plain.columns], plain, rtol=1e-12)
    assert split.select(duration=(0, 1)).frame["deaths_amount"].sum() < whole["deaths_amount"].sum()


def test_summaries_and_crude_rates_take_duration(book):
    cells = book.cells(by="duration").frame.groupby("duration")[["deaths", "exposure"]].sum()
    summary = book.summary(by="duration")
    np.testing.assert_allclose(summary[["deaths", "exposure"]], cells)
    assert summary.loc[0, "lives"] == book.n_lives
    crude = book.crude_rates(method="kaplan_meier", per="age", by="duration").frame
    np.testing.assert_allclose(crude.groupby("duration")["exposure"].sum(), cells["exposure"])


def test_a_column_called_duration_is_used_as_it_is(contracts):
    records = gm.Records(contracts((1, "1950-01-01", "2010-01-01", "2013-01-01", 0), duration=25))
    assert set(records.cells(by="duration").frame["duration"]) == {25}
    pd.testing.assert_frame_equal(records.person_periods(duration=True), records.person_periods())


def test_the_parts_of_a_portfolio_add_up_to_its_amounts(contracts):
    first = (1, "1950-01-01", "2010-01-01", "2012-01-01", 0)
    second = (1, "1950-01-01", "2011-01-01", "2013-06-01", 1)
    records = gm.Records(contracts(first, second, plan=["a", "b"], pension=[100, 10]))
    parts = [records.select(plan=plan).select(died=[0, 1]) for plan in "ab"]
    cells = pd.concat([part.cells(amount="pension").frame for part in parts], ignore_index=True)
    pd.testing.assert_frame_equal(cells, records.cells(amount="pension").frame)
    assert cells["exposure_amount_squared"].tolist()[:3] == [100**2, 110**2, 10**2]


@pytest.mark.parametrize("amount", [-1.0, np.nan, np.inf])
def test_an_impossible_amount_is_refused_with_its_row(contracts, amount):
    rows = [(life, "1950-01-01", "2010-01-01", "2012-01-01", 0) for life in (1, 2)]
    records = gm.Records(contracts(*rows, pension=[5.0, amount]))
    with pytest.raises(gm.DataError, match=r"'pension' is missing.*in row 1"):
        records.cells(amount="pension")
    assert records.select(id=1).cells(amount="pension").frame["exposure_amount"].sum() == 10
    with pytest.raises(gm.OptionError, match="Choose from 'pension'"):
        records.cells(amount="pensoin")


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"deaths_amount": -1.0}, "negative or infinite"),
        ({"deaths": 0.0}, "but no deaths"),
        ({"exposure_amount": 0.0}, "none exposed"),
        ({"exposure_amount_squared": 5000.0}, "exposure_amount_squared below"),
    ],
)
def test_cells_refuse_sums_that_no_lives_could_give(change, fault):
    cell = dict(zip(SUMS, (1.0, 50.0, 100.0, 5e3, 5e5), strict=True), age=60, year=2000)
    assert gm.MortalityData(pd.DataFrame([cell])).covariates == ()
    with pytest.raises(gm.DataError, match=fault):
        gm.MortalityData(pd.DataFrame([cell | change]))
