"""The distinct cases among arguments that broadcast.

A million policies hold only a few thousand distinct pairs of age and term. Each argument is
turned into integer codes, the codes are combined into one, and a single policy stands for each
code that occurs. Nothing is sorted, so the cost is a few passes over the arrays.
"""

import math
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arrays import Floats, Ints
from glmort.tables.broadcasting import Argument, common_index, common_shape

_SPARE_CODES = 1 << 16


class Cases:
    """The distinct combinations of some arguments, and the way back to their common shape."""

    def __init__(self, arguments: Mapping[Hashable, Argument]) -> None:
        self.shape = common_shape(list(arguments.values()))
        self.index = common_index(list(arguments.values()), self.shape)
        size = math.prod(self.shape)
        limits.check("VALUES_IN_MEMORY", size, "Values asked for", "Value them in parts.")
        self._columns = {key: argument.values.ravel() for key, argument in arguments.items()}
        varying = {
            key: np.broadcast_to(argument.values, self.shape).ravel()
            for key, argument in arguments.items()
            if argument.values.size != 1
        }
        self._codes, n_codes = _combined_codes(list(varying.values()), size)
        example = np.full(n_codes, -1)
        example[self._codes] = np.arange(size)
        occurs = example >= 0
        self._case_of_code = np.cumsum(occurs) - 1
        self._columns |= {key: values[example[occurs]] for key, values in varying.items()}
        self.count = int(occurs.sum())

    def column(self, key: Hashable, cases: slice = slice(None)) -> Floats:
        """An argument with a row for each of these cases, or one row if it does not vary."""
        values = self._columns[key]
        return (values if len(values) == 1 else values[cases]).astype(float)[:, None]

    def spread(self, by_case: Floats) -> Floats:
        """Give each combination the value of its case; cases run along the last axis."""
        if by_case.size == self.count:
            values = by_case.take(self._case_of_code, axis=-1).take(self._codes, axis=-1)
        else:
            values = by_case.take(self.positions(), axis=-1)
        return values.reshape(by_case.shape[:-1] + self.shape)

    def positions(self) -> Ints:
        """The case of each combination, flattened."""
        return self._case_of_code[self._codes]


def _combined_codes(columns: list[Floats], size: int) -> tuple[Ints, int]:
    """Codes that are equal where all the columns are, and a bound on them not far above `size`."""
    if not columns or not size:
        return np.zeros(size, dtype=np.intp), min(size, 1)
    codes, n_codes = _codes(columns[0])
    for column in columns[1:]:
        more, n_more = _codes(column)
        codes *= n_more
        codes += more
        n_codes *= n_more
        if n_codes > size + _SPARE_CODES:
            codes, n_codes = _hashed(codes)
    return codes, n_codes


def _codes(values: Floats) -> tuple[Ints, int]:
    low, high = float(values.min()), float(values.max())
    if -_SPARE_CODES < low <= high < _SPARE_CODES:
        whole = values.astype(np.intp, copy=False)
        if values.dtype.kind != "f" or np.array_equal(whole, values):
            return whole - int(low), int(high - low) + 1
    return _hashed(values)


def _hashed(values: Floats) -> tuple[Ints, int]:
    codes, distinct = pd.factorize(values.astype(values.dtype.newbyteorder("="), copy=False))
    return codes, len(distinct)
