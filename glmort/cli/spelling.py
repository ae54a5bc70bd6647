"""Writing an option of the library as the flag that a user of the command would type."""

import dataclasses
import shlex
from collections.abc import Mapping
from typing import Any

from glmort.cli import flags
from glmort.notes import NO_VALUE

TABLE_OPTIONS = (
    *("kind", "per", "part", "columns", "select", "sheet", "cells", "open_ended", "age_widths"),
    *("encoding", "separator", "decimal", "missing", "sex_codes"),
)
_FLAGS = {flag.name for group in flags.GROUPS for flag in dataclasses.fields(group)}
_SWITCHES = {
    ("dayfirst", True): "--dayfirst",
    ("dayfirst", False): "--monthfirst",
    ("open_ended", True): "--open-ended",
    ("cohort_trend", False): "--model renshaw-haberman-no-trend",
}


def as_flag(name: str, value: Any) -> str | None:
    """The flag with its value, or None if the command has no way to say it.

    >>> as_flag("sex_codes", {1: "male", 2: "female"}), as_flag("dayfirst", False)
    ('--sex-codes 1=male,2=female', '--monthfirst')
    """
    if isinstance(value, bool):
        return _SWITCHES.get((name, value))
    if name not in _FLAGS or value is None:
        return None
    flag = f"--{name.replace('_', '-')}"
    if value is NO_VALUE:
        return flag
    return " ".join(f"{flag} {shlex.quote(text)}" for text in _texts(name, value))


def as_table_option(name: str, value: Any) -> str | None:
    """As `as_flag`, for a message about the file of a table.

    >>> as_table_option("kind", "q"), as_table_option("sex", "male")
    ('--table-option kind=q', '--sex male')
    """
    if name not in TABLE_OPTIONS:
        return as_flag(name, value)
    if value is NO_VALUE:
        return f"--table-option {name}="
    return " ".join(
        f"--table-option {shlex.quote(f'{name}={text}')}" for text in _texts(name, value)
    )


def _texts(name: str, value: Any) -> list[str]:
    """What follows each use of a flag. Text that may hold a comma takes a flag of its own."""
    if name == "missing" and isinstance(value, list | tuple):
        return list(map(str, value))
    if isinstance(value, Mapping) and "," in "".join(map(str, [*value, *value.values()])):
        return [_as_typed({key: each}) for key, each in value.items()]
    return [_as_typed(value)]


def _as_typed(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{key}={each}" for key, each in value.items())
    if isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return str(value)
