"""Bringing a sheet to its long form, with one row for each age, year and sex.

Columns whose headers give the same sex, year and age make one group, and the groups are stacked.
That covers a matrix, the sexes side by side, and a table that is folded in two.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glmort.errors import DataError
from glmort.io.questions import question
from glmort.io.tabular.cell_ranges import letters_of
from glmort.io.tabular.grid import TEXT, flags
from glmort.io.tabular.roles import holds_records, is_numeric, lacking
from glmort.io.tabular.sheet import Evidence, Sheet, TextColumn, labels_column
from glmort.io.values.axes import split_label
from glmort.io.values.headers import (
    KEY_ROLES,
    MEASURES,
    RATES,
    TWIN,
    VALUE,
    any_role,
    is_about_a_measure,
)

# The keys of a header, as pairs such as ("sex", "male").
Keys = frozenset[tuple[str, str]]
_PANEL = "panel"
_VALUES = (*MEASURES, VALUE)
_MOST_MEASURES = 60


def long_sheet(sheet: Sheet) -> Sheet:
    """The sheet with the keys of its headers as columns."""
    if sheet.is_long:
        return sheet
    columns, panels = _with_panels(sheet, _without_rivals(sheet.columns))
    by_keys: dict[Keys, list[TextColumn]] = {}
    for column in columns:
        by_keys.setdefault(frozenset(column.keys.items()), []).append(column)
    if not any(by_keys):
        return replace(sheet, columns=tuple(columns), is_long=True)
    _check_axis_is_unbroken(replace(sheet, columns=tuple(columns)))
    groups = _groups(by_keys)
    blocks = [_columns_of(keys, by_keys, panels) for keys in groups]
    slots = dict.fromkeys(slot for block in blocks for slot in block)
    stacked = [_stacked([block.get(slot) for block in blocks], len(sheet)) for slot in slots]
    group = np.repeat(np.arange(len(groups)), len(sheet))
    for kind in ("year", "age", "sex"):
        if any(labels := [dict(keys).get(kind, "") for keys in groups]):
            stacked.append(labels_column(kind, labels, group))
    lines = np.tile(sheet.lines, len(groups))
    long = replace(sheet, columns=tuple(stacked), lines=lines, is_long=True)
    return _without_padding(long) if panels else long


def with_labels_repeated(sheet: Sheet) -> Sheet:
    """A label left of the ages that is written only where they start again holds until the next."""
    at = next((i for i, column in enumerate(sheet.columns) if column.role == "age"), 0)
    if not at or holds_records(sheet):
        return sheet
    columns, ages = list(sheet.columns), sheet.columns[at].text
    restarts = flags(pc.equal(ages, ages[0]))
    for i, column in enumerate(columns[:at]):
        is_written = ~flags(pc.equal(column.text, ""))
        is_sparse = is_written[0] and not is_written.all() and restarts[is_written].all()
        if (
            is_sparse
            and column.role in (*KEY_ROLES, None)
            and (column.role or is_written.sum() > 1)
        ):
            columns[i] = column.take(np.flatnonzero(is_written)[np.cumsum(is_written) - 1])
    return replace(sheet, columns=tuple(columns))


def matrix_axis(sheet: Sheet) -> str | None:
    """What runs across the top, if the sheet is a matrix."""
    kinds = {kind for column in sheet.columns for kind in column.keys}
    return next((axis for axis in ("age", "year") if axis in kinds), None)


def unnamed_values(sheet: Sheet) -> list[TextColumn]:
    """The columns of numbers whose header does not say what they measure."""
    if VALUE in sheet.roles:
        return [column for column in sheet.columns if column.role == VALUE]
    free = [c for c in sheet.columns if c.name and not c.role and is_numeric(c)]
    free = [column for column in free if not is_about_a_measure(column.name)]
    # A download may give its values twice, in full and rounded for display.
    called = [c for c in free if re.search(r"(?i:value|valeur|wert)(Numeric)?$", c.name)]
    return sorted(called, key=lambda column: -len(column.text.unique()))[:1] or free


def split_by_measure(sheet: Sheet) -> list[Sheet]:
    """A long sheet as one for each measure, if a column says which measure each row holds."""
    values = unnamed_values(sheet)
    if len(values) != 1 or sheet.roles & set(MEASURES):
        return [sheet]
    for column in sheet.columns:
        labels, codes = column.distinct() if not column.role else ([], np.zeros(0, int))
        # A single letter is more likely a sex or a flag.
        roles = [any_role(label) if len(label) > 1 else None for label in labels[:_MOST_MEASURES]]
        if not 2 * sum(role in MEASURES for role in roles) >= len(labels) > 0:
            continue
        parts = []
        for role in dict.fromkeys(role for role in roles if role in MEASURES):
            own = [i for i, each in enumerate(roles) if each == role]
            measured = replace(values[0], role=role, measure_label=labels[own[0]])
            rest = sheet.without([values[0], column if len(own) == 1 else None])
            part = replace(sheet, columns=(*rest, measured))
            parts.append(part.take(np.flatnonzero(np.isin(codes, own))))
        return parts
    return [sheet]


def _without_rivals(columns: Sequence[TextColumn]) -> list[TextColumn]:
    """Without twins, and without the blocks that ``columns=`` passes over by naming a column."""
    kept = [column for column in columns if column.role != TWIN]
    for given in [c for c in kept if c.evidence == Evidence.GIVEN and c.role in MEASURES]:
        # A table is one column, while counts go with the other counts.
        rivals = {*_VALUES, None} if given.role in RATES else {given.role, VALUE}
        # A header that is spelt differently in one block only needed its meaning.
        if given.keys and all(c.evidence == Evidence.GIVEN for c in kept if c.name == given.name):
            rivals = {VALUE}
        kept = [
            c for c in kept if c.evidence == Evidence.GIVEN or not (c.keys and c.role in rivals)
        ]
    return kept


def _with_panels(
    sheet: Sheet, columns: list[TextColumn]
) -> tuple[list[TextColumn], dict[str, TextColumn]]:
    """In a table that is folded, each column goes with the nearest ages on its left.

    Each such panel has a number, which its columns get as a key. Also returns its ages.
    """
    ages = [column for column in columns if column.role == "age"]
    ages = [column for column in ages if column.name == ages[0].name]
    if len(ages) < 2:
        return columns, {}
    starts = [columns.index(column) for column in ages]
    panels = [columns[a + 1 : b] for a, b in pairwise([*starts, len(columns)])]
    _check_is_one_table(sheet, ages, panels)
    placed = [
        replace(column, keys={**column.keys, _PANEL: str(number)})
        for number, panel in enumerate(panels)
        for column in panel
    ]
    return [ages[0], *columns[: starts[0]], *placed], {str(n): own for n, own in enumerate(ages)}


def _check_is_one_table(
    sheet: Sheet, ages: list[TextColumn], panels: list[list[TextColumn]]
) -> None:
    """The panels of one table have headers alike, and no age twice for one sex and year."""
    known = [{frozenset(c.keys.items()) for c in panel if c.role in _VALUES} for panel in panels]
    is_apart = not known[0] and any(known) and any(map(is_numeric, panels[0]))
    for (a, first), (b, second) in combinations(zip(ages, known, strict=True), 2):
        is_apart |= bool(first & second and set(a.sample()) & set(b.sample()))
    if is_apart:
        cells = f"{ages[0].letter}:{letters_of((ages[1].position or 1) - 1)}"
        fact = f"{sheet.name} has several tables side by side."
        raise question(fact, "Choose one by its cells, as in {}.", {"cells": cells})


def _check_axis_is_unbroken(sheet: Sheet) -> None:
    """A mistyped year must not become a covariate."""
    if not (axis := matrix_axis(sheet)):
        return
    down = "age" if axis == "year" else "year"
    is_across = any(down in column.keys for column in sheet.columns)
    if not is_across and not {down, "cohort" if down == "year" else down} & sheet.roles:
        raise lacking(sheet, down)
    places = [i for i, column in enumerate(sheet.columns) if axis in column.keys]
    for column in sheet.columns[places[0] : places[-1]]:
        is_unknown = column.name and not column.role and axis not in column.keys
        if is_unknown and is_numeric(column) and not _is_dated_phrase(column.name):
            raise DataError(
                f"{sheet.name}: the header {column.name!r} stands among the {axis}s but is not "
                "one. Correct it, or remove the column."
            )


def _is_dated_phrase(header: str) -> bool:
    _, year, rest = split_label(header)
    return bool(year) and len(rest) > 3


def _groups(by_keys: dict[Keys, list[TextColumn]]) -> list[Keys]:
    """The groups to stack: the sets of keys that have values, and that no other set includes.

    In a matrix, a column of totals has no year or age, and makes no group.
    """
    within = {part for keys in by_keys for part in _parts_of(keys) if part != keys}
    groups = [keys for keys in by_keys if keys not in within]
    valued = {keys for keys, columns in by_keys.items() if any(c.role in _VALUES for c in columns)}
    groups = [keys for keys in groups if valued.intersection(_parts_of(keys))] or groups
    for axis in ("year", "age"):
        if any(axis in dict(keys) for keys in groups):
            groups = [keys for keys in groups if axis in dict(keys) or ("sex", "total") not in keys]
    if matrix := [keys for keys in groups if dict(keys).keys() & {"year", "age"}]:
        return matrix
    return sorted(groups, key=lambda keys: dict(keys).get("sex", ""))


def _parts_of(keys: Keys) -> list[Keys]:
    """Every subset of the keys, from none to all."""
    pairs = sorted(keys)
    return [frozenset(part) for n in range(len(pairs) + 1) for part in combinations(pairs, n)]


def _columns_of(
    keys: Keys, by_keys: dict[Keys, list[TextColumn]], panels: dict[str, TextColumn]
) -> dict[tuple[str, int], TextColumn]:
    """A group's columns, by their role or name and their rank among those of that role.

    A column with only some of the group's keys is shared by all the groups that have those.
    """
    by_label: dict[str, list[TextColumn]] = {}
    for part in _parts_of(keys):
        own: dict[str, list[TextColumn]] = {}
        for column in by_keys.get(part, ()):
            own.setdefault(column.role or column.name, []).append(column)
        # One shared qx beside those of each sex is for both. Several are tables of their own.
        rivals = {n: by_label[n] for n in own if n in RATES and len(by_label.get(n, ())) > 1}
        by_label |= {name: rivals.get(name, []) + columns for name, columns in own.items()}
    if ages := panels.get(dict(keys).get(_PANEL, "")):
        by_label["age"] = [ages]
    return {
        (label, number): column
        for label, columns in by_label.items()
        for number, column in enumerate(sorted(columns, key=lambda column: column.evidence))
    }


def _stacked(columns: list[TextColumn | None], height: int) -> TextColumn:
    """Like columns one under another, with empty cells for a group that has none."""
    first = next(column for column in columns if column)
    empty = TextColumn("", pa.array([""] * height, TEXT), np.zeros(height, bool))
    parts = [column or empty for column in columns]
    is_stored = all(part.stored is not None for part in parts) and not first.role
    return replace(
        first,
        evidence=min(column.evidence for column in columns if column),
        text=pa.concat_arrays([part.text for part in parts]),
        typed=np.concatenate([part.typed for part in parts]),
        stored=pd.concat([part.stored for part in parts], ignore_index=True) if is_stored else None,
        origins=tuple(part.name for part in parts),
    )


def _without_padding(sheet: Sheet) -> Sheet:
    """The last panel of a folded table may be shorter than the others."""
    own = [c for c in sheet.columns if c.role == "age" or c.keys]
    is_empty = np.logical_and.reduce([flags(pc.equal(column.text, "")) for column in own])
    return sheet.take(np.flatnonzero(~is_empty)) if is_empty.any() else sheet
