"""The one reading of ages, years and cohorts that are given as a value, a range or a list.

A tuple ``(first, last)`` is a range with both ends included, and None leaves an end open. A list
names several values or ranges.
"""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from glmort.arguments import listed, whole_number
from glmort.arrays import Bools
from glmort.errors import OptionError


class Range(NamedTuple):
    """Both ends are included, and None is an open end."""

    first: Any
    last: Any

    def holds(self, values: Any) -> Bools:
        """Which of these numbers lie in the range. NaN never does, unless both ends are open."""
        inside = np.ones(np.shape(values), dtype=bool)
        if self.first is not None:
            inside &= values >= self.first
        if self.last is not None:
            inside &= values <= self.last
        return inside

    def closed(self, first: Any, last: Any) -> Range:
        """The range with these values in place of its open ends."""
        return Range(
            first if self.first is None else self.first, last if self.last is None else self.last
        )


def read_range(name: str, given: Any, *, whole: bool = True) -> Range:
    """One value, or a tuple ``(first, last)``. With `whole`, the ends must be whole numbers.

    >>> read_range("age", (60, None)), read_range("age", 65)
    (Range(first=60, last=None), Range(first=65, last=65))
    """
    ends = given if isinstance(given, tuple) else (given, given)
    if len(ends) != 2 or any(map(_is_several, ends)):
        raise OptionError(
            f"{name}={given!r} is not a range. Give one value or a tuple (first, last), both "
            "included, with None for no bound."
        )
    first, last = (None if end is None else _number(name, end, whole) for end in ends)
    if first is not None and last is not None and first > last:
        raise OptionError(f"{name}={given!r} runs backwards. Put the lower end first.")
    return Range(first, last)


def read_ranges(name: str, given: Any, *, whole: bool = True) -> list[Range]:
    """As `read_range`, or any other collection of values and ranges.

    >>> [tuple(each) for each in read_ranges("year", [1918, (2020, 2021)])]
    [(1918, 1918), (2020, 2021)]
    """
    is_pair = isinstance(given, tuple) and len(given) == 2 and not any(map(_is_several, given))
    if is_pair or not _is_several(given):
        return [read_range(name, given, whole=whole)]
    return [each for part in listed(given) for each in read_ranges(name, part, whole=whole)]


def among(name: str, given: Any, values: Any) -> Bools:
    """Which of these ages or years are asked for; all of them by None. Some must be.

    >>> among("age", [60, (62, None)], np.arange(60, 64)).tolist()
    [True, False, True, True]
    """
    values = np.asarray(values)
    inside = np.zeros(len(values), dtype=bool)
    for each in read_ranges(name, given, whole=False):
        inside |= each.holds(values)
    if not inside.any():
        raise OptionError(
            f"There is nothing at {name}={given!r}. "
            f"Choose from {values.min():g} to {values.max():g}."
        )
    return inside


def _is_several(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)


def _number(name: str, end: Any, whole: bool) -> Any:
    if whole:
        return whole_number(name, end, None)
    if not isinstance(end, Real):
        raise OptionError(f"An end of the range of {name} must be a number or None, not {end!r}.")
    return end
