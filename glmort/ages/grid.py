"""Where the ages of some rows start, and how wide they are."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.errors import OptionError, name_some

# An open group that starts this late holds few lives, and its observed rate is mostly noise.
THIN_AGE = 95


class AgeGrid(NamedTuple):
    """The distinct first ages, in order, and their widths; the last may be infinite."""

    ages: Ints
    widths: Floats

    def among(self, age: Ints) -> "AgeGrid":
        """The part of the grid that these rows use."""
        used = np.bincount(age, minlength=self.ages[-1] + 1)[self.ages] > 0
        return AgeGrid(self.ages[used], self.widths[used])

    @property
    def open_ended(self) -> bool:
        return bool(np.isinf(self.widths[-1]))

    @property
    def grouped(self) -> bool:
        """Whether any age but an open last one stands for several."""
        return bool((self.spans > 1).any())

    @property
    def spans(self) -> Ints:
        """The rows that each age takes in a table of single ages."""
        return np.where(np.isinf(self.widths), 1, self.widths).astype(int)

    @property
    def has_intervals(self) -> bool:
        """Whether any age stands for several, as a closed or as an open group."""
        return bool((self.widths > 1).any())

    def containing(self, age: Any) -> Ints:
        """The position of the group that each age falls in, or -1."""
        at = np.searchsorted(self.ages, age, side="right") - 1
        return np.where((at >= 0) & (age < (self.ages + self.widths)[at]), at, -1)

    def width_at(self, age: Any) -> Floats:
        """The width of the group that starts at each age; 1 where none does."""
        at = np.searchsorted(self.ages, age).clip(max=len(self.ages) - 1)
        return np.where(self.ages[at] == age, self.widths[at], 1.0)

    def filled(self, first: int | None = None, last: int | None = None) -> "AgeGrid":
        """The groups cut to a range of ages, with single ages where there is none.

        An open group counts as its first age, and stays open if the range ends there.
        """
        every = self._single_ages()
        first, last = every[0] if first is None else first, every[-1] if last is None else last
        inner = np.setdiff1d(every, self.ages)
        ages = np.union1d([first], np.setdiff1d(np.arange(first, last + 1), inner))
        widths = np.diff(ages, append=last + 1).astype(float)
        if self.open_ended and last == self.ages[-1]:
            widths[-1] = np.inf
        return AgeGrid(ages, widths)

    def with_gaps(self) -> Ints:
        """The first ages, and every single age between them that no group covers."""
        absent = np.setdiff1d(np.arange(self.ages[0], self.ages[-1]), self._single_ages())
        return np.union1d(self.ages, absent)

    def spread(self, rates: Any) -> Any:
        """Rates by group, on consecutive single ages and columns with NaN in the gaps."""
        ages = self._single_ages()
        rates = rates.reindex(np.repeat(self.ages, self.spans)).set_axis(ages)
        rates = rates.reindex(pd.RangeIndex(ages[0], ages[-1] + 1, name="age"))
        if rates.ndim == 1:
            return rates
        times = rates.columns
        return rates.reindex(columns=pd.RangeIndex(times.min(), times.max() + 1, name=times.name))

    def describe(self) -> str:
        """The ages in a few words, such as ``0-110+, in 24 groups``."""
        if len(self.ages) == 1:
            return age_label(self.ages[0], self.widths[0])
        text = f"{self.ages[0]}-{self._single_ages()[-1]}{'+' if self.open_ended else ''}"
        return f"{text}, in {len(self.ages)} groups" if self.grouped else text

    def _single_ages(self) -> Ints:
        spans = self.spans
        return np.repeat(self.ages - (np.cumsum(spans) - spans), spans) + np.arange(spans.sum())


def given_widths(given: Any, ages: Ints) -> Floats:
    """The checked width of each first age, from the option ``age_widths``."""
    if isinstance(given, Real):
        given = dict.fromkeys(ages, given)
    if not isinstance(given, Mapping | pd.Series):
        raise OptionError(
            "age_widths must be a number, or a Series or dict of widths by first age."
        )
    known = dict(given.items())
    absent = [first for first in ages if first not in known]
    if absent:
        raise OptionError(f"age_widths has no width for ages {name_some(absent)}. Add them.")
    widths = [known[first] for first in ages]
    for first, width in zip(ages, widths, strict=True):
        if not (isinstance(width, Real) and float(width) >= 1 and np.floor(float(width)) == width):
            raise OptionError(
                f"age_widths gives {width} for age {first}. "
                "A width is a whole number of years, or inf for an open group."
            )
    return np.array(widths, dtype=float)


def age_label(first: int, width: float) -> str:
    """Write an age or a group as ``65``, ``65-69`` or ``110+``."""
    if np.isinf(width):
        return f"{first}+"
    return f"{first}" if width == 1 else f"{first}-{first + int(width) - 1}"
