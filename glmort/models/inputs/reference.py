"""The reference table of a model, as the columns ``m_ref`` and ``q_ref``."""

from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Floats, Ints
from glmort.columns import column_values
from glmort.data.sex import standard_sex
from glmort.errors import DataError, OptionError, name_some
from glmort.formula import Formula
from glmort.tables import LifeTable, ProspectiveTable, SelectTable
from glmort.tables.groups import rates_of
from glmort.tables.labelled import OLDEST_AGE

ReferenceTable: TypeAlias = LifeTable | ProspectiveTable | SelectTable
Reference: TypeAlias = ReferenceTable | Mapping[str, ReferenceTable]
REFERENCE_COLUMNS = {"m_ref": "m", "q_ref": "q"}


def checked_reference(reference: Any) -> Reference:
    """A table, or a private copy of a mapping from sex to table."""
    tables = list(reference.values()) if isinstance(reference, Mapping) else [reference]
    if not tables or not all(isinstance(table, ReferenceTable) for table in tables):
        raise OptionError(
            "reference must be a LifeTable, a ProspectiveTable, a SelectTable, or a dict of them "
            f"by sex, not {type(reference).__name__}. Get one from gm.datasets.table, "
            "gm.read_table or data.table()."
        )
    if isinstance(reference, Mapping):
        return {standard_sex(sex): table for sex, table in reference.items()}
    return reference


def read_only(reference: Reference | None) -> Reference | None:
    return MappingProxyType(reference) if isinstance(reference, dict) else reference


def whole_durations(column: pd.Series) -> Ints:
    """The distinct values of a column, if they can be completed years since entry; else none."""
    values = column_values(column.dropna().drop_duplicates())
    is_numeric = isinstance(values, np.ndarray) and values.dtype != bool
    if not is_numeric or not ((values >= 0) & (values <= OLDEST_AGE) & (values % 1 == 0)).all():
        return np.empty(0, dtype=int)
    return np.sort(values).astype(int)


def reference_needs(reference: Reference) -> tuple[str, ...]:
    """The columns by which the reference is looked up."""
    tables = reference.values() if isinstance(reference, Mapping) else [reference]
    needs = {
        "age": True,
        "year": any(hasattr(table, "years") for table in tables),
        "duration": any(isinstance(table, SelectTable) for table in tables),
        "sex": isinstance(reference, Mapping),
    }
    return tuple(name for name, is_needed in needs.items() if is_needed)


def uses_reference(formula: Formula, reference: Reference | None) -> bool:
    return reference is not None and bool(REFERENCE_COLUMNS.keys() & set(formula.variables))


def is_by_group(reference: Reference) -> bool:
    """Whether it gives only the central rates of age groups, and nothing of what lies within."""
    tables = reference.values() if isinstance(reference, Mapping) else [reference]
    every = (rates_of(getattr(table, "ultimate", table)) for table in tables)
    return all(rates.groups is not None and rates.is_central for rates in every)


def tables_for(
    reference: Reference, column: Callable[[str], Any]
) -> Iterator[tuple[ReferenceTable, Bools | slice]]:
    """Each table of the reference, with the rows that it is for."""
    if not isinstance(reference, Mapping):
        yield reference, slice(None)
        return
    codes, sexes = pd.factorize(pd.Series(column("sex"), copy=False))
    for code, sex in enumerate(sexes):
        if standard_sex(sex) not in reference:
            raise DataError(
                f"The reference has tables for {name_some(map(repr, reference))} and none for "
                f"{sex!r}. Add one, or select the other rows."
            )
        yield reference[standard_sex(sex)], codes == code


def look_up(
    table: ReferenceTable, column: Callable[[str], Any], rows: Any, ages: Any, kind: str
) -> Floats:
    """A table's "m" or "q" for some rows at these single ages, and NaN where it has none."""
    year = column("year")[rows] if hasattr(table, "years") else 0
    if isinstance(table, SelectTable):
        return table.lookup(ages, year, kind, duration=column("duration")[rows])
    return table.lookup(ages, year, kind)
