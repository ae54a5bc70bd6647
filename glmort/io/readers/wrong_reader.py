"""The errors for a file that was given to another reader than its own."""

from glmort.errors import DataError
from glmort.notes import worded

_MAKE_A_TABLE = "Make a table with glmort table."
# What a file holds, then what to do with it in Python and in the command.
_WORDS = {
    "records": ("holds individual records", "Use read_records.", _MAKE_A_TABLE),
    "data": ("holds deaths and exposures", "Use read_data(...).table().", _MAKE_A_TABLE),
    "table": (
        "is a life table, not observed deaths and exposures",
        "Use read_table.",
        "Give it to glmort value, or as --reference.",
    ),
    "one measure": (
        "holds one value for each age and year, and both deaths and exposures are needed",
        "Give two files, as in read_data(deaths_file, exposures=exposures_file), or read rates "
        "with read_table.",
        "Give a file of deaths and one of exposures.",
    ),
}


def wrong_reader(name: str, holds: str) -> DataError:
    """The error for the file of this name, which `holds` records, data, a table or one measure."""
    fact, python, command = _WORDS[holds]
    return DataError(f"{name} {fact}. {worded(python=python, command=command)}")
