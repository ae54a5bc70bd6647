"""Reading dates, as days since 1970. Days are floats here, so that NaN is a missing date."""

import datetime
import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Floats
from glmort.errors import OptionError
from glmort.notes import option

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_FIRST_DAY, _LAST_DAY = 1 - _EPOCH, datetime.date.max.toordinal() - _EPOCH
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))(?:[T ]\d.*)?")


def read_dates(column: pd.Series) -> tuple[Floats, Bools]:
    """The days of a column, and which of its values are there but cannot be read.

    Text is not left to pandas, which guesses the order of day and month and, before version 3,
    cannot hold the year 2999.
    """
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_localize(None)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        dates = column.to_numpy().astype("datetime64[D]")
        days = np.where(np.isnat(dates), np.nan, dates.astype(np.int64))
        unread = (days < _FIRST_DAY) | (days > _LAST_DAY)
        return np.where(unread, np.nan, days), unread
    codes, distinct = pd.factorize(column)
    values = [*distinct.tolist(), ""]
    days = np.array([_day(value) for value in values])
    blank = np.array([isinstance(value, str) and not value.strip() for value in values])
    return days[codes], (np.isnan(days) & ~blank)[codes]


def read_date(name: str, value: Any) -> int:
    """The day that an argument names."""
    day = _day(value)
    if np.isnan(day):
        raise OptionError(f"{option(name, value)} is not a date. Write it as '2019-12-31'.")
    return int(day)


def as_dates(days: Floats) -> np.ndarray:
    """Days as dates, in the coarsest unit that pandas has, which reaches the year 9999."""
    dates = np.nan_to_num(days).astype(np.int64).astype("datetime64[D]").astype("datetime64[s]")
    dates[np.isnan(days)] = np.datetime64("NaT", "s")
    return dates


def date_text(day: float) -> str:
    """Write a day as ``2019-12-31``."""
    return str(np.datetime64(int(day), "D"))


def _day(value: Any) -> float:
    if isinstance(value, datetime.date) and value is not pd.NaT:
        return value.toordinal() - _EPOCH
    if isinstance(value, Real) and float(value).is_integer():
        value = int(float(value))
    match = _YEAR_FIRST.fullmatch(str(value).strip())
    if match is None:
        return np.nan
    try:
        return datetime.date(*(int(part) for part in match.groups() if part)).toordinal() - _EPOCH
    except ValueError:
        return np.nan
