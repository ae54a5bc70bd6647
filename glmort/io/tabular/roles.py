"""What each column is, by its header and the labels above it.

A header may give a role, and also a sex, a year or an age that holds for all its cells: ``qx_male``
is q for men, and ``2019`` under ``Deaths`` is deaths in 2019. `reshaping` then stacks the columns.
"""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from glmort.data.sex import sex_named
from glmort.data.spelling import key, plain
from glmort.errors import DataError, name_some
from glmort.io.questions import question
from glmort.io.tabular.sheet import Evidence, Sheet, TextColumn
from glmort.io.values.axes import age_in, axis_of, heads_years, is_summary, period_in, split_label
from glmort.io.values.dates import looks_like_dates
from glmort.io.values.headers import (
    KEY_ROLES,
    MEASURES,
    OTHER_FUNCTION,
    RATES,
    RECORD_DATES,
    TWIN,
    VALUE,
    any_role,
    described_role,
    is_radix,
    is_value,
    short_role,
    speaks_of_age,
    usual_role,
)

_LABEL_READERS: dict[str, Callable[[str], object]] = {
    "age": age_in,
    "year": period_in,
    "cohort": period_in,
    "sex": sex_named,
}
_MAIN_MEASURES = set(MEASURES) - {"improvement", OTHER_FUNCTION}
# What a key's header is followed by in the header of its code or label.
_TWIN_SUFFIX = r"(code|id|label|labels|name|start|span|num|class|text)"


def holds_records(sheet: Sheet) -> bool:
    """Whether a sheet has the headers of individual records."""
    return len({*RECORD_DATES, "entry_age", "exit_age"} & sheet.roles) > 1


def with_roles(sheet: Sheet) -> Sheet:
    """Give a meaning to each column that ``columns=`` left without one."""
    given = {column.role for column in sheet.columns}
    columns = [_with_usual_role(column, given) for column in sheet.columns]
    for i, column in enumerate(columns):
        role = short_role(column.name) if _is_open(column) else None
        if role and all(other.role != role for other in columns):
            columns[i] = replace(column, role=role)
    if holds_records(replace(sheet, columns=tuple(columns))):
        return replace(sheet, columns=tuple(columns))
    keyed = {column.role for column in columns if column.sample()}
    columns = [_with_described_role(column, keyed) for column in columns]
    columns = _with_twins_marked(_without_commutation(columns))
    columns = _with_keys(columns)
    return _with_row_labels(replace(sheet, columns=tuple(columns)))


def with_keys_by_cells(sheet: Sheet) -> Sheet:
    """Find the sex by its cells alone, and the ages by their cells and one word of the header.

    This is for a table. In data, such a column may be a covariate that a formula names.
    """
    for column in filter(_is_open, sheet.columns):
        found = sheet.roles | {kind for each in sheet.columns for kind in each.keys}
        sexes = {sex_named(cell) if len(cell) > 2 else None for cell in column.sample()}
        if "sex" not in found and None not in sexes and sexes - {"total"}:
            sheet = sheet.changed([column], role="sex", evidence=Evidence.DESCRIBED)
        elif "age" not in found and speaks_of_age(column.name) and _holds(column, "age"):
            alike = [other for other in sheet.columns if other.name == column.name]
            sheet = sheet.changed(alike, role="age", evidence=Evidence.DESCRIBED, keys={})
    return sheet


def lacking(sheet: Sheet, *roles: str) -> DataError:
    """The error for columns that are needed and were not found. It offers one that could do."""
    names = name_some((repr(name) for name in sheet.headers if name), most=12) or "no headers"
    fact = f"{sheet.name}: found no column for {' or '.join(roles)} among {names}."
    # A header of one letter may well mean something else.
    free = [c for c in sheet.columns if not c.role or (len(c.name) == 1 and c.role in RATES)]
    free = [column for column in free if column.sample() and column.role not in roles]
    if roles[0] in _LABEL_READERS:
        suited = [column for column in free if _holds(column, roles[0])]
    elif roles[0] in RECORD_DATES:
        suited = [column for column in free if looks_like_dates(sheet, column)]
    elif roles[0] in MEASURES:
        suited = [c for c in free if c.name and is_numeric(c) and not _holds(c, "year")]
        # A code is the same in many rows.
        suited.sort(key=lambda column: len(column.sample()) < min(len(sheet), 10))
        if suited and "lx" in roles and is_radix(suited[0].sample()[0]):
            roles = ("lx",)
    else:
        suited = [column for column in free if len(column.sample()) < 10]
    if not suited:
        return DataError(f"{fact} None of the other columns could be it: check the file.")
    return question(fact, "Say which it is, as in {}.", sheet.naming(suited[0], roles[0]))


def is_numeric(column: TextColumn) -> bool:
    """Whether most of a column's cells are numbers."""
    cells = column.sample()
    return 2 * sum(is_value(cell.lstrip("$€£ ")) for cell in cells) >= len(cells) > 0


def _is_open(column: TextColumn) -> bool:
    """Whether a column's role is still to be found."""
    return not column.role and column.evidence != Evidence.GIVEN


def _holds(column: TextColumn, role: str) -> bool:
    """Whether a column's cells are ages, years or sexes."""
    cells = [cell for cell in column.sample() if role == "sex" or not is_summary(cell)]
    return sum(bool(_LABEL_READERS[role](cell)) for cell in cells) > 0.8 * len(cells)


def _with_usual_role(column: TextColumn, given: set[str | None]) -> TextColumn:
    role = usual_role(column.name) if _is_open(column) else None
    if role is None or (role in given and role not in MEASURES):
        return column
    evidence = Evidence.EXACT if key(column.name) == key(role) else Evidence.USUAL
    return replace(column, role=role, evidence=evidence)


def _with_described_role(column: TextColumn, taken: set[str | None]) -> TextColumn:
    """A header that is not a usual one counts only if the cells agree with it."""
    role = described_role(column.name) if _is_open(column) else None
    if role in KEY_ROLES and role not in taken and _holds(column, role):
        return replace(column, role=role, evidence=Evidence.DESCRIBED)
    if role in MEASURES and (is_numeric(column) or not column.sample()):
        return replace(column, role=role, evidence=Evidence.DESCRIBED)
    return column


def _without_commutation(columns: list[TextColumn]) -> list[TextColumn]:
    """Beside d(x) or C(x), the capitals D(x) and M(x) are commutation functions."""
    symbols = {re.sub("[()_]", "", column.name) for column in columns}
    if "Dx" not in symbols or not {"dx", "Cx"} & symbols:
        return columns
    return [
        replace(column, role=OTHER_FUNCTION)
        if re.fullmatch(r"[DM][(_]?x\)?", column.name) and column.evidence != Evidence.GIVEN
        else column
        for column in columns
    ]


def _with_twins_marked(columns: list[TextColumn]) -> list[TextColumn]:
    """Mark a column that only spells the age, year or sex in another way, such as ``Sex Code``."""
    keys = sorted((c for c in columns if c.role in KEY_ROLES), key=lambda column: column.evidence)
    twins: list[TextColumn] = []
    for main in keys:
        for other in columns if main not in twins else ():
            own, its = key(main.name), key(other.name)
            short, long = sorted((own, its), key=len)
            is_named = bool(short and re.fullmatch(f"{short}{_TWIN_SUFFIX}", long))
            is_like = other.role == main.role or (is_named and not other.role)
            if other is not main and is_like and other.evidence != Evidence.GIVEN:
                twins += [other] if _is_twin(other, main, is_named=is_named) else []
    return [replace(c, role=TWIN) if c in twins else c for c in columns]


def _is_twin(column: TextColumn, main: TextColumn, *, is_named: bool) -> bool:
    """Whether a column has one label for each label of `main`, with the same meaning.

    Where its header `is_named` after the other, as ``Sex Code`` is, any labels will do.
    """
    (labels, codes), (own, others) = column.distinct(), main.distinct()
    pairs = np.unique(codes.astype(int) * len(own) + others)
    if len(pairs) != len(own):
        return False
    if is_named:
        return len(labels) == len(own) or key(column.name).endswith("span")
    read = _LABEL_READERS[main.role or ""]
    return all(
        read(labels[a]) == read(own[b]) for a, b in zip(*np.divmod(pairs, len(own)), strict=True)
    )


def _with_keys(columns: list[TextColumn]) -> list[TextColumn]:
    """Give each column the sex, year and age that its header, or a label above it, names.

    A key is not looked for where the sheet has a column of it.
    """
    taken = {column.role for column in columns}
    axis = axis_of([column.name for column in columns if not column.role])
    axis = None if axis in taken else axis
    names = {key(column.name) for column in columns}
    own = headed = [_with_own_keys(column, axis, taken, names) for column in columns]
    for level in range(max(len(column.above) for column in columns)):
        headed = _with_keys_above(headed, level, taken)
    has_blocks = any(a.keys != b.keys for a, b in zip(own, headed, strict=True))
    headed = [_with_role_above(column) for column in headed]
    keyed = [column for column in headed if column.keys]
    # Beside named values, a column called "male", "total" or "pop2010" is a covariate.
    has_values = any(c.role in _MAIN_MEASURES and not c.keys for c in headed)
    are_bare = all(column.role == VALUE for column in keyed)
    is_alone = len({tuple(column.keys.items()) for column in keyed}) == 1
    if has_values and not axis and (are_bare or is_alone) and not has_blocks:
        return [old if new.keys else new for old, new in zip(columns, headed, strict=True)]
    return headed if axis else _without_lone_year(headed)


def _without_lone_year(columns: list[TextColumn]) -> list[TextColumn]:
    """In ``qx1994`` beside undated values, the year is part of the table's name."""
    years = {c.keys.get("year") for c in columns if c.keys and c.role in (*MEASURES, VALUE)}
    if None not in years or len(years) != 2:
        return columns
    return [replace(c, keys={k: v for k, v in c.keys.items() if k != "year"}) for c in columns]


def _with_own_keys(
    column: TextColumn, axis: str | None, taken: set[str | None], names: set[str]
) -> TextColumn:
    """A column with the keys in its own header, in a sheet with these roles `taken` and `names`."""
    name = column.name
    is_given = column.role and column.evidence == Evidence.GIVEN
    if column.role in (*KEY_ROLES, TWIN) or is_given or not name:
        return column
    if not column.role and axis and (heads_years(name) if axis == "year" else age_in(name)):
        return replace(column, role=VALUE, keys={axis: name})
    if not column.role and axis and is_summary(name):
        return replace(column, role=VALUE, keys={"sex": "total"})
    # M is the central rate, unless it stands beside F or H.
    is_free = not column.role or (column.role == "m" and names & {"f", "h"})
    if "sex" not in taken and is_free and (sex := sex_named(name)):
        return replace(column, role=VALUE, evidence=Evidence.USUAL, keys={"sex": sex})
    if "sex" not in taken and {"qx", "qy"} <= names and key(name) in ("qx", "qy", "lx", "ly"):
        # Where a table has both, x is a man's age and y a woman's.
        return replace(column, keys={"sex": "male" if key(name)[1] == "x" else "female"})
    sex, year, rest = split_label(name, letters=True)
    role = _role_beside_keys(rest, is_dated=bool(year))
    is_whole = column.evidence < Evidence.DESCRIBED and column.role and not (sex and "(" in name)
    if is_whole or role not in (*MEASURES, VALUE) or not (sex or year):
        return column
    keys = {kind: label for kind, label in (("sex", sex), ("year", year)) if label}
    if "sex" in taken and keys == {"sex": "total"} and role != VALUE:
        # Beside a column of sexes, "Total deaths" are simply the deaths.
        return replace(column, role=role, evidence=Evidence.DESCRIBED)
    if taken & keys.keys():
        return column
    return replace(column, role=role, evidence=Evidence.USUAL, keys=keys)


def _role_beside_keys(words: str, *, is_dated: bool) -> str | None:
    """The role of a header whose sex and year have been taken out, leaving these words."""
    # The French write Lx for survivors, which the values must then show.
    if words in ("", "Lx"):
        return VALUE
    role = usual_role(words)
    if is_dated and (role in ("year", "cohort") or key(words) == "mid"):
        return VALUE
    described = described_role(words)
    return role or (described if described in _MAIN_MEASURES else None)


def _with_keys_above(
    columns: list[TextColumn], level: int, taken: set[str | None]
) -> list[TextColumn]:
    """A row of labels gives sexes, years or ages if it gives more than one."""
    labels = [
        "".join(column.above[level : level + 1]) if column.role not in (*KEY_ROLES, TWIN) else ""
        for column in columns
    ]
    parts = [split_label(label) for label in labels]
    is_dated = len({key(part.rest) for part in parts if part.year}) == 1
    found = {
        "sex": [part.sex for part in parts],
        "year": [part.year if is_dated else "" for part in parts],
        "age": [label if age_in(label) else "" for label in labels],
    }
    for kind, values in found.items():
        if kind not in taken and len(set(values) - {""}) > 1:
            columns = [
                replace(column, keys={kind: value, **column.keys})
                if value and (column.name or column.role)
                else column
                for column, value in zip(columns, values, strict=True)
            ]
    return columns


def _with_role_above(column: TextColumn) -> TextColumn:
    """Values under a sex, a year or an age are what a label above them says."""
    if column.role != VALUE:
        return column
    for label in filter(None, (column.measure_label, *column.above)):
        role = any_role(label) or any_role(split_label(label).rest)
        if role in MEASURES and label != "Lx":
            return replace(column, role=role, measure_label=label)
    return column


def _with_row_labels(sheet: Sheet) -> Sheet:
    """Find the ages or years down the side, where no header names them."""
    across = {kind for column in sheet.columns for kind in column.keys}
    free = [column for column in sheet.columns if _is_open(column) and not column.keys]
    if "age" in across and not {"year", "cohort"} & sheet.roles:
        role = "year"
    elif "age" not in across | sheet.roles:
        role = "age"
    else:
        return sheet
    suited = [column for column in free if _holds(column, role)]
    if not across & {"age", "year"}:
        # Outside a matrix, bare numbers may be anything. Labels such as "5 Jahre" are ages.
        suited = [c for c in suited if any(re.search(r"[^\d.,\- ]", cell) for cell in c.sample())]
    named = [column for column in suited if role in plain(column.name)]
    if not suited:
        return sheet
    corner = (named or suited[-1:])[0]
    # Blocks side by side may each have their own ages.
    alike = [c for c in suited if c is corner or (c.name == corner.name and across)]
    return replace(sheet.changed(alike, role=role), titles=(*sheet.titles, corner.name))
