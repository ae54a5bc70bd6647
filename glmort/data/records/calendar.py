"""Years and birthdays, for arrays of days since 1970.

A birthday is a day of the year counted as in a leap year, from 0 to 365. In other years the days
after 29 February move up by one, so 29 February itself falls on 1 March.
"""

import numpy as np

from glmort.arrays import Ints

LEAP_DAY = 59

# Both are indexed by the year itself.
NEW_YEAR = (np.arange(10_300) - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(int)
YEAR_LENGTH = np.diff(NEW_YEAR)


def year_of(days: Ints) -> Ints:
    """The calendar year of each day."""
    if len(days) == 0:
        return days
    first, last = np.searchsorted(NEW_YEAR, [days.min(), days.max()], side="right") - 1
    years = np.repeat(np.arange(first, last + 1), YEAR_LENGTH[first : last + 1])
    return years[days - NEW_YEAR[first]]


def split_births(days: Ints) -> tuple[Ints, Ints]:
    """The year of birth and the birthday."""
    year = year_of(days)
    within = days - NEW_YEAR[year]
    return year, within + ((within >= LEAP_DAY) & (YEAR_LENGTH[year] == 365))


def days_before(birthday: Ints, year: Ints) -> Ints:
    """The number of days of that year that come before the birthday."""
    return birthday - ((birthday > LEAP_DAY) & (YEAR_LENGTH[year] == 365))


def birthday_in(birthday: Ints, year: Ints) -> Ints:
    """The day on which the birthday falls in that year."""
    return NEW_YEAR[year] + days_before(birthday, year)
