"""Wide layouts brought to a long one: years or ages across the top, and the sexes side by side."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from glmort.data.sex import sex_named
from glmort.data.spelling import is_total, key, plain
from glmort.errors import DataError
from glmort.io.tabular.sheet import Sheet, TextColumn, labels_column
from glmort.io.values.headers import YEAR_LABEL, axis_of, usual_role, without_footnote

VALUE = "value"
_PERIOD_LABEL = re.compile(rf"{YEAR_LABEL.pattern}([-+]|-\d{{4}})?")


def long_sheet(sheet: Sheet) -> Sheet:
    """One row for each age, year and sex. Values with no name of their own get the role `VALUE`."""
    axis = matrix_axis(sheet)
    return _from_matrix(sheet, axis) if axis else _from_sex_blocks(sheet)


def matrix_axis(sheet: Sheet) -> str | None:
    """What runs across the top, if the sheet is a matrix."""
    axis = axis_of([column.name for column in sheet.columns if not column.role])
    return None if axis in sheet.roles else axis


def _from_matrix(sheet: Sheet, axis: str) -> Sheet:
    label = _PERIOD_LABEL if axis == "year" else re.compile(r"<? ?\d.*")
    bare = [replace(column, name=without_footnote(column.name)) for column in sheet.columns]
    pairs = zip(bare, sheet.columns, strict=True)
    sheet = replace(sheet, columns=tuple(b if label.fullmatch(b.name) else c for b, c in pairs))
    across = [column for column in sheet.columns if label.fullmatch(column.name)]
    keys = [column for column in sheet.without(across) if not is_total(column.name)]
    places = [i for i, column in enumerate(sheet.columns) if label.fullmatch(column.name)]
    for column in sheet.columns[places[0] : places[-1]]:
        if not (column.role or label.fullmatch(column.name) or is_total(column.name)):
            raise DataError(
                f"{sheet.name}: the header {column.name!r} stands among the {axis}s but is not "
                "one. Correct it, or remove the column."
            )
    down = "age" if axis == "year" else "year"
    if not {down, "cohort" if down == "year" else down} & sheet.roles:
        corner = next((column for column in reversed(keys) if not column.role), None)
        corner = next((column for column in keys if down in plain(column.name)), corner)
        if corner is None:
            raise sheet.lacking(down)
        keys = [replace(c, role=down) if c is corner else c for c in keys]
        sheet = replace(sheet, titles=(*sheet.titles, corner.name))
    # Blocks side by side may each repeat the ages.
    keys = [c for i, c in enumerate(keys) if not any(_same(c, other) for other in keys[:i])]
    sexes = _sexes_above(across) if "sex" not in sheet.roles else []
    blocks = [[*keys, replace(column, role=VALUE)] for column in across]
    labels = {axis: [column.name for column in across]} | ({"sex": sexes} if sexes else {})
    measures = [column.above for column in across]
    if len(set(measures)) > 1 and all(map(usual_role, measures)):
        labels["measure"] = measures
    return _stacked(sheet, blocks, labels)


def _same(column: TextColumn, other: TextColumn) -> bool:
    return column.name == other.name and column.text.equals(other.text)


def _sexes_above(columns: Sequence[TextColumn]) -> list[str]:
    sexes = [sex_named(column.above) or "" for column in columns]
    return sexes if len(set(sexes) - {""}) > 1 else []


def _from_sex_blocks(sheet: Sheet) -> Sheet:
    if "sex" in sheet.roles:
        # Beside a column of sexes, "Total deaths" are simply the deaths.
        renamed = (_sex_in_header(column, has_letters=False) for column in sheet.columns)
        columns = [
            bare if sex == "total" and bare.role not in (VALUE, *sheet.roles) else column
            for (sex, bare), column in zip(renamed, sheet.columns, strict=True)
        ]
        return replace(sheet, columns=tuple(columns))
    if sexes := _sexes_above(sheet.columns):
        owned = list(zip(sexes, sheet.columns, strict=True))
    else:
        has_letters = bool({"f", "h"} & {key(column.name) for column in sheet.columns})
        owned = [_sex_in_header(column, has_letters) for column in sheet.columns]
    sexes = sorted({sex for sex, _ in owned} - {""})
    # Beside named values, a column called "male" or "total" is a covariate.
    are_bare = all(column.role == VALUE for sex, column in owned if sex)
    has_values = any(c.role not in (None, "age", "year", "cohort") for sex, c in owned if not sex)
    if not sexes or (has_values and (are_bare or len(sexes) == 1)):
        return sheet
    by_sex: dict[str, dict[str, TextColumn]] = {sex: {} for sex in ["", *sexes]}
    for sex, column in owned:
        if column.name and by_sex[sex].setdefault(_label(column), column) is not column:
            raise DataError(f"{sheet.name} has two columns for {column.name!r} {sex}. Remove one.")
    shared = by_sex.pop("")
    shared |= {n: c for block in by_sex.values() for n, c in block.items() if n in ("age", "year")}
    names = [n for n in by_sex[sexes[0]] if all(n in block for block in by_sex.values())]
    blocks = [
        [block.get(name) or shared[name] for name in dict.fromkeys([*shared, *names])]
        for block in by_sex.values()
    ]
    return _stacked(sheet, blocks, {"sex": sexes})


def _label(column: TextColumn) -> str:
    return column.role or column.name


def _sex_in_header(column: TextColumn, has_letters: bool) -> tuple[str, TextColumn]:
    """The sex in a header such as ``Female`` or ``qx_male``, and the column without it."""
    sex = sex_named(column.name)
    if sex and (not column.role or (has_letters and column.role == "m")):
        role = usual_role(column.above)
        if role in (None, "age", "year", "sex"):
            return sex, replace(column, role=VALUE)
        return sex, replace(column, name=column.above, role=role)
    for word in re.finditer(
        r"[^\W\d_]+", "" if column.role and "(" not in column.name else column.name
    ):
        rest = column.name[: word.start()] + column.name[word.end() :]
        if (sex := sex_named(word[0])) and (role := usual_role(rest)):
            return sex, replace(column, name=rest.strip(" _-"), role=role)
    return "", column


def _stacked(sheet: Sheet, blocks: list[list[TextColumn]], labels: dict[str, list[str]]) -> Sheet:
    """Blocks of like columns one under another, with columns that say which block is which."""
    block = np.repeat(np.arange(len(blocks)), len(sheet))
    columns = [
        replace(
            alike[0],
            text=pa.concat_arrays([column.text for column in alike]),
            typed=np.concatenate([column.typed for column in alike]),
            origins=tuple(column.name for column in alike),
        )
        for alike in zip(*blocks, strict=True)
    ]
    columns += [labels_column(name, values, block) for name, values in labels.items()]
    return replace(sheet, columns=tuple(columns), lines=np.tile(sheet.lines, len(blocks)))
