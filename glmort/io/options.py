"""The options that every reader takes, which say how a file is written."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from glmort.arguments import one_of, whole_number
from glmort.errors import OptionError
from glmort.io.tabular.cell_ranges import CellRange, read_cell_range
from glmort.notes import option


@dataclass(frozen=True)
class ReadOptions:
    """Checked options. None leaves the matter to the file."""

    columns: Mapping[str, str] = field(default_factory=dict)
    select: Mapping[str, Any] = field(default_factory=dict)
    sheet: str | int | None = None
    cells: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    dayfirst: bool | None = None
    latest_year: int | None = None
    sex_codes: Mapping[str, str] = field(default_factory=dict)
    death_codes: tuple[str, ...] = ()
    age_widths: Any = None
    age_basis: str | None = None

    @property
    def cell_range(self) -> CellRange | None:
        """What `cells` stands for."""
        return None if self.cells is None else read_cell_range(self.cells)


OPTION_NAMES = tuple(option.name for option in fields(ReadOptions))


def checked_options(given: Mapping[str, Any]) -> ReadOptions:
    """Options from a reader's keyword arguments."""
    for name in given:
        if name not in OPTION_NAMES:
            raise OptionError(
                f"{option(name)} is not an option of this reader. "
                f"Those common to all readers are {', '.join(OPTION_NAMES)}."
            )
    options = {name: value for name, value in given.items() if value is not None}
    for name in {"columns", "select", "sex_codes"} & set(options):
        if not isinstance(options[name], Mapping):
            raise OptionError(f"{name} must be a dict, not {options[name]!r}.")
    for name in {"missing", "death_codes"} & set(options):
        options[name] = tuple(text.strip() for text in as_texts(options[name]))
    options["columns"] = {str(a): str(b) for a, b in options.get("columns", {}).items()}
    options["sex_codes"] = {
        str(code).casefold(): one_of(f"sex_codes[{code!r}]", sex, ("female", "male", "total"))
        for code, sex in options.get("sex_codes", {}).items()
    }
    if "cells" in options and (sheet := read_cell_range(options["cells"]).sheet):
        options.setdefault("sheet", sheet)
    one_of("decimal", options.get("decimal"), (".", ",", None))
    one_of("age_basis", options.get("age_basis"), ("last", "nearest", None))
    one_of("dayfirst", options.get("dayfirst"), (True, False, None))
    if "latest_year" in options:
        options["latest_year"] = whole_number("latest_year", options["latest_year"], 1000)
    separator = options.get("separator", ",")
    if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
        raise OptionError(f"separator must be one character, such as ';', not {separator!r}.")
    try:
        codecs.lookup(options.get("encoding", "utf-8"))
    except (LookupError, TypeError):
        raise OptionError(
            f"{option('encoding', options['encoding'])} is not known. Try 'utf-8' or 'cp1250'."
        ) from None
    return ReadOptions(**options)


def options_among(arguments: Mapping[str, Any]) -> ReadOptions:
    """The common options among all the arguments of a reader, which passes its `locals()`."""
    return checked_options({name: arguments[name] for name in OPTION_NAMES if name in arguments})


def as_texts(values: Any) -> tuple[str, ...]:
    """One value or several, as they would be written in a file."""
    several = isinstance(values, list | tuple | set | frozenset | range)
    return tuple(str(value) for value in (values if several else [values]))
