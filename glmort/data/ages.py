"""Single ages, age groups and an open last age.

A group is known by its first age and its width. Labels such as ``1-4`` and ``110+`` give both.
Bare integers are groups only in a plain pattern: three or more at a constant step above 1,
perhaps after the 0 and 1 of an abridged table. Any other gap is a single age that is absent.
"""

from typing import Any

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid, age_label, given_widths
from glmort.ages.labels import age_group
from glmort.arrays import Floats, Ints
from glmort.data.frames import name_rows, whole_numbers
from glmort.errors import DataError, name_some
from glmort.notes import Note, option

OLDEST_AGE = 200


def read_ages(column: pd.Series, open_ended: bool, given: Any) -> tuple[Ints, AgeGrid, list[Note]]:
    """Each row's first age, the grid, and a note if groups had to be inferred."""
    labelled: dict[int, float] = {}
    if not pd.api.types.is_numeric_dtype(column.dtype):
        column, labelled = _read_labels(column)
    age = whole_numbers(column, OLDEST_AGE)
    ages = np.flatnonzero(np.bincount(age))
    notes = []
    if given is not None:
        widths = given_widths(given, ages)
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
