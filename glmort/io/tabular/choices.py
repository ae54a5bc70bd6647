"""Applying ``columns=`` and ``select=``, which say what a sheet's columns are and what to keep."""

import re
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from glmort.arrays import Bools
from glmort.data.sex import is_m_doubtful, sex_named
from glmort.data.spelling import key
from glmort.errors import OptionError, name_some
from glmort.io.options import as_texts
from glmort.io.tabular.cell_ranges import position_of
from glmort.io.tabular.sheet import BLOCK, INDEX, Evidence, Sheet, TextColumn
from glmort.io.values.axes import without_sex
from glmort.io.values.headers import KEY_ROLES, ROLES, any_role
from glmort.notes import Note, option

# The code of the error for an entry of `columns=` or `select=` that a sheet has no use for.
NO_SUCH_COLUMN = "no_such_column"


def with_given_roles(sheet: Sheet) -> Sheet:
    """Apply ``columns=``, whichever way round it is written.

    It names a column by its header, or else by the label over its block, its letter or its
    position. A name that is no role renames the column.
    """
    for left, right in sheet.options.columns.items():
        old, new = _headed(sheet, left), _headed(sheet, right)
        if new and left in ROLES and (not old or right not in ROLES):
            found, meaning = new, left
        elif old:
            found, meaning = old, right
        else:
            label, meaning = (
                (right, left) if left in ROLES and right not in ROLES else (left, right)
            )
            if _block_level(sheet, label) is not None:
                sheet = in_block(sheet, label)
                found = [c for c in sheet.columns if _is_under(c, label) and not _is_key(c)]
                if all(any_role(column.name) != meaning for column in found):
                    sheet = sheet.changed(found, measure_label=meaning)
                continue
            found = _placed(sheet, label)
        if not found:
            fact = (
                f"{option('columns')} has {left!r}: {right!r}, but {sheet.name} has no such header "
                f"or column. Its headers are {name_some(map(repr, sheet.headers), most=12)}."
            )
            raise OptionError(Note(NO_SUCH_COLUMN, fact, option="columns", entry=left))
        if meaning in ROLES:
            sheet = sheet.changed(found, role=meaning, evidence=Evidence.GIVEN)
        else:
            sheet = sheet.changed(found, name=meaning, evidence=Evidence.GIVEN)
    return sheet


def _headed(sheet: Sheet, header: str) -> list[TextColumn]:
    """The columns with this header, spelt exactly if any is, that have not been renamed."""
    named = [c for c in sheet.columns if c.name and (c.role or c.evidence != Evidence.GIVEN)]
    exact = [column for column in named if column.name == header]
    return exact or [column for column in named if key(column.name) == key(header)]


def _placed(sheet: Sheet, place: str) -> list[TextColumn]:
    if place == INDEX:
        return [column for column in sheet.columns if column.position is None and not column.name]
    if re.fullmatch(r"[0-9]{1,5}", place):
        cells = sheet.options.cell_range
        position = int(place) + (cells.left if cells else 0)
    elif re.fullmatch(r"[A-Z]{1,3}", place):
        position = position_of(place)
    else:
        return []
    return [column for column in sheet.columns if column.position == position]


def _is_key(column: TextColumn) -> bool:
    return (column.role or any_role(column.name)) in KEY_ROLES


def _is_called(label: str, name: str) -> bool:
    return bool(label) and key(name) in (key(label), key(without_sex(label)))


def _is_under(column: TextColumn, name: str) -> bool:
    return any(_is_called(label, name) for label in column.above)


def _block_level(sheet: Sheet, name: str) -> int | None:
    """The row above the headers that has this label."""
    levels = (
        i for c in sheet.columns for i, label in enumerate(c.above) if _is_called(label, name)
    )
    return next(levels, None)


def in_block(sheet: Sheet, name: str) -> Sheet:
    """The sheet without the columns that stand under other labels than this one."""
    level = _block_level(sheet, name)
    if level is None:
        labels = dict.fromkeys(label for c in sheet.columns for label in c.above if label)
        known = f"Its blocks are {name_some(map(repr, labels), most=12)}." if labels else ""
        raise OptionError(f"{sheet.name} has no block {name!r}. {known or 'It has only one.'}")
    others = [
        column
        for column in sheet.columns
        if column.above[level:][:1] not in ((), ("",))
        and not (_is_under(column, name) or _is_key(column))
    ]
    return replace(sheet, columns=sheet.without(others))


def with_selected_block(sheet: Sheet) -> Sheet:
    """Apply ``select={"block": ...}``, unless the sheet has a column of that name."""
    if BLOCK not in sheet.options.select or _named(sheet, BLOCK):
        return sheet
    return in_block(sheet, str(sheet.options.select[BLOCK]))


def _named(sheet: Sheet, name: str) -> list[TextColumn]:
    return [c for c in sheet.columns if key(c.name) == key(name) or c.role == name]


def with_selected_rows(sheet: Sheet) -> Sheet:
    """What ``select=`` asks for: rows by their cells, or columns by the keys in their headers."""
    for name, wanted in sheet.options.select.items():
        if named := _named(sheet, str(name)):
            labels, codes = named[0].distinct()
            kept = _are_wanted(sheet, labels, named[0].role or name, wanted)
            sheet = sheet.take(np.flatnonzero(kept[codes]))
        elif keyed := [column for column in sheet.columns if name in column.keys]:
            kept = _are_wanted(sheet, [column.keys[name] for column in keyed], name, wanted)
            sheet = replace(sheet, columns=sheet.without(list(compress(keyed, ~kept))))
        elif name != BLOCK:
            fact = f"{option('select')} names {name!r}, which is not a column of {sheet.name}."
            raise OptionError(Note(NO_SUCH_COLUMN, fact, option="select", entry=name))
    return sheet


def _are_wanted(sheet: Sheet, labels: list[str], name: str, wanted: Any) -> Bools:
    is_sex = name == "sex" and not is_m_doubtful(labels)

    def spelling(label: str) -> str:
        return (is_sex and sex_named(label)) or label.casefold()

    known = list(map(spelling, labels))
    for value in as_texts(wanted):
        if spelling(value) not in known:
            raise OptionError(
                f"No row of {sheet.name} has {name} {value!r}. "
                f"Choose from {name_some(map(repr, dict.fromkeys(labels)), most=12)}."
            )
    return np.isin(known, list(map(spelling, as_texts(wanted))))
