"""Single ages, age groups and an open last age.

A group is known by its first age and its width. Labels such as ``1-4`` and ``110+`` give both.
Bare integers are groups only in a plain pattern: three or more at a constant step above 1,
perhaps after the 0 and 1 of an abridged table. Any other gap is a single age that is absent.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.data.age_labels import age_group
from glmort.data.frames import name_rows, whole_numbers
from glmort.errors import DataError, OptionError, name_some
from glmort.notes import Note, option

OLDEST_AGE = 200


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
        return np.concatenate(list(map(np.arange, self.ages, self.ages + self.spans)))


def read_ages(column: pd.Series, open_ended: bool, given: Any) -> tuple[Ints, AgeGrid, list[Note]]:
    """Each row's first age, the grid, and a note if groups had to be inferred."""
    labelled: dict[int, float] = {}
    if not pd.api.types.is_numeric_dtype(column.dtype):
        column, labelled = _read_labels(column)
    age = whole_numbers(column, OLDEST_AGE)
    ages = np.flatnonzero(np.bincount(age))
    notes = []
    if given is not None:
        widths = _given_widths(given, ages)
    elif any(1 < width < np.inf for width in labelled.values()):
        widths = np.array([labelled[first] for first in ages.tolist()])
    else:
        widths = _inferred_widths(ages)
        if widths[-1] > 1:
            fact = f"Ages {name_some(ages, most=4)} are read as the first ages of groups."
            advice = f"If they are single ages, pass {option('age_widths', 1)}."
            notes.append(Note("inferred_age_groups", fact, advice))
    if labelled:
        widths[np.isinf([labelled[first] for first in ages.tolist()])] = np.inf
    if open_ended:
        widths[-1] = np.inf
    _check_no_overlap(ages, widths)
    return age, AgeGrid(ages, widths), notes


def _read_labels(column: pd.Series) -> tuple[pd.Series, dict[int, float]]:
    codes, labels = pd.factorize(column, use_na_sentinel=False)
    read = [age_group(str(label)) for label in labels]
    if None in read:
        unread = np.array([group is None for group in read])[codes]
        raise DataError(
            f"Some ages cannot be read: {name_rows(column, unread)}. "
            "Write an age as 65, a group as 65-69 and an open group as 110+."
        )
    groups = [group for group in read if group is not None]
    widths: dict[int, float] = {}
    for (first, width), label in zip(groups, labels, strict=True):
        if widths.setdefault(first, float(width)) != width:
            raise DataError(
                f"The age group {label!r} starts at the same age as another of a different "
                "width. Use the same groups in every year and population."
            )
    firsts = np.array([first for first, _ in groups], dtype=float)
    return pd.Series(firsts[codes], index=column.index, name=column.name), widths


def _given_widths(given: Any, ages: Ints) -> Floats:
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


def _inferred_widths(ages: Ints) -> Floats:
    steps = np.diff(ages)
    # The abridged pattern 0, 1, 5, 10, ... is regular only from age 5.
    head = next((len(h) - 1 for h in ([0, 1, 5], [1, 5]) if ages[: len(h)].tolist() == h), 0)
    regular = steps[head:]
    if len(steps) >= 2 and len(regular) and regular[0] > 1 and (regular == regular[0]).all():
        return np.append(steps, steps[-1]).astype(float)
    return np.ones(len(ages))


def _check_no_overlap(ages: Ints, widths: Floats) -> None:
    overlapping = np.flatnonzero(ages[:-1] + widths[:-1] > ages[1:])
    if len(overlapping):
        at = overlapping[0]
        raise DataError(
            f"The age group {age_label(ages[at], widths[at])} overlaps age {ages[at + 1]}. "
            "Use the same groups in every year and population, and leave out subtotals."
        )


def age_label(first: int, width: float) -> str:
    """Write an age or a group as ``65``, ``65-69`` or ``110+``."""
    if np.isinf(width):
        return f"{first}+"
    return f"{first}" if width == 1 else f"{first}-{first + int(width) - 1}"
