"""What a column holds, whichever type stores it.

The same numbers can arrive as NumPy, nullable, Arrow, sparse or decimal values, or as Python
objects, and one blank cell is enough to move a column from one of these to another. A model must
not depend on that, so whatever reads a covariate first brings it to one of a few plain types.
"""

from typing import Any

import numpy as np
import pandas as pd

_NUMBERS_AS_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal")
_MIXED = ("mixed", "mixed-integer")


def plain_column(column: pd.Series) -> pd.Series:
    """Numbers in a numeric type, true and false in a Boolean one, and labels as they are.

    >>> from decimal import Decimal
    >>> [str(plain_column(pd.Series([v, None])).dtype) for v in (True, Decimal("1.5"))]
    ['boolean', 'float64']
    """
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    elif isinstance(column.dtype, pd.ArrowDtype):
        column = _from_arrow(column)
    return _from_objects(column) if column.dtype == object else column


def column_values(column: pd.Series) -> Any:
    """A column as a NumPy array if it holds numbers, with NaN for blanks; else its pandas array.

    Narrow numbers are widened, as NumPy would take the logarithm of an int8 to three digits.
    """
    column = plain_column(column)
    kind = column.dtype.kind
    if kind not in "biuf":
        return column.array
    if kind == "f" or (not isinstance(column.dtype, np.dtype) and column.hasnans):
        if isinstance(column.dtype, np.dtype):
            return column.to_numpy(dtype=float)
        return column.to_numpy(dtype=float, na_value=np.nan)
    if kind == "u" and len(column) and column.max() > np.iinfo(np.int64).max:
        return column.to_numpy(dtype=np.uint64)
    return column.to_numpy(dtype=bool if kind == "b" else np.int64)


def _from_arrow(column: pd.Series) -> pd.Series:
    import pyarrow as pa

    kind = column.dtype.pyarrow_dtype
    if pa.types.is_dictionary(kind):
        if kind.ordered:
            return pd.Series(pa.array(column).to_pandas().array, column.index, name=column.name)
        # Such a dictionary only saves room, and lists its values as they happened to come.
        return _from_arrow(column.astype(pd.ArrowDtype(kind.value_type)))
    is_exact = pa.types.is_decimal(kind) or (pa.types.is_integer(kind) and column.hasnans)
    return column.astype(object) if is_exact else column


def _from_objects(column: pd.Series) -> pd.Series:
    from decimal import Decimal
    from numbers import Real

    kind = pd.api.types.infer_dtype(column)
    if kind == "string":
        return column
    is_present = column.notna().to_numpy()
    present = column[is_present]
    kind = pd.api.types.infer_dtype(present)
    if kind == "boolean":
        return column.where(is_present, None).astype("boolean")
    if kind == "integer" and -(2**63) <= present.min() <= present.max() < 2**63:
        return column.where(is_present, None).astype("Int64")
    if kind in _NUMBERS_AS_OBJECTS or (
        kind in _MIXED and all(isinstance(value, Real | Decimal | np.bool_) for value in present)
    ):
        return column.where(is_present, np.nan).astype(float)
    return column
