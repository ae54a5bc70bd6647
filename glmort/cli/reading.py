"""Reading the files that a command names."""

from __future__ import annotations

import dataclasses
import re
from pathlib import Path
from typing import Any

from glmort import datasets, io
from glmort.arguments import listed
from glmort.cli import parsing
from glmort.cli.flags import ReadingFlags
from glmort.cli.spelling import TABLE_OPTIONS, as_table_option
from glmort.data import MortalityData, Records
from glmort.data.sex import standard_sex
from glmort.errors import DataWarning, GlmortError, OptionError, warn
from glmort.io.formats.source import file_holding
from glmort.models.inputs.reference import ReferenceTable
from glmort.notes import as_note, for_command

_SEX_OF_BUNDLED = {
    **dict.fromkeys(("TD88-90", "TH00-02", "TGH05"), "male"),
    **dict.fromkeys(("TV88-90", "TF00-02", "TGF05"), "female"),
}
_SEX_IN_NAME = {"female": r"females?|women|femmes?|fltper", "male": r"males?|men|hommes?|mltper"}


def read_files(
    files: list[str], reading: ReadingFlags, sex: str | None = None
) -> MortalityData | Records:
    """The data or the records in these files; with none, the bundled data."""
    if not files:
        if reading != ReadingFlags():
            raise OptionError(
                "A flag says how to read a file, and no file is given. Name the file."
            )
        return datasets.denmark()
    options = read_options(reading)
    try:
        found = io.read_any(files, **options)
    except GlmortError as error:
        if sex is None or as_note(error).code != "several_sexes":
            raise
        found = io.read_any(files, sex=sex, **options)
    if isinstance(found, Records) and len(found.faulty):
        warn(next(note for note in found.notes if as_note(note).code == "set_aside"), DataWarning)
    return found


def read_options(reading: ReadingFlags) -> dict[str, Any]:
    """The flags that were given, as options of the readers."""
    unset = dataclasses.asdict(ReadingFlags())
    options = {n: v for n, v in dataclasses.asdict(reading).items() if v != unset[n] and v != []}
    for name in options.keys() & {"columns", "select", "sex_codes"}:
        options[name] = parsing.pairs(f"--{name.replace('_', '-')}", listed(options[name]))
    if "faulty" in options:
        options["faulty"] = reading.faulty.replace("-", "_")
    if reading.separator in ("tab", r"\t"):
        options["separator"] = "\t"
    if reading.death_codes:
        options["death_codes"] = ",".join(reading.death_codes).split(",")
    return options


def read_table(name: str, settings: list[str] | None, sex: str | None = None) -> Any:
    """A bundled table by its name, or the table in a file."""
    if sex in _SEX_IN_NAME and _sex_in_name(name) not in (None, sex):
        warn(f"The lives are {sex}, and by its name {name} is for the other sex.", DataWarning)
    path = Path(name).expanduser()
    if not path.exists() and not file_holding(path):
        if name.upper() in _SEX_OF_BUNDLED:
            return datasets.table(name)
        raise OptionError(
            f"{name} is neither a file nor a bundled table ({', '.join(_SEX_OF_BUNDLED)})."
        )
    options = table_options(settings)
    with for_command(as_table_option):
        try:
            return io.read_table(name, **options)
        except GlmortError as error:
            if sex is None or as_note(error).code != "several_sexes":
                raise
            return io.read_table(name, sex=sex, **options)


def names_a_table(name: str) -> bool:
    """Whether this is a bundled table, or a file that could hold one."""
    try:
        return name.upper() in _SEX_OF_BUNDLED or Path(name).expanduser().is_file()
    except (OSError, RuntimeError):  # A formula can be too long for a path, or start with ~.
        return False


def read_reference_table(name: str, settings: list[str] | None, sex: str | None) -> Any:
    """A table of mortality, and not of its improvement."""
    if not isinstance(table := read_table(name, settings, sex), ReferenceTable):
        raise OptionError(
            f"{name} is neither a life table nor a prospective one, nor a select one. Give one."
        )
    return table


def read_references(given: list[str], settings: list[str] | None, sex: str | None) -> Any:
    """None, one table, or a dict by sex: as written in front, or as the table's name shows."""
    if not given:
        return None
    found = {}
    for text in given:
        whose, name = split_reference(text)
        whose = whose or (_sex_in_name(name) if len(given) > 1 else None)
        if len(given) > 1 and (whose is None or whose in found):
            raise OptionError(
                "Several references must be one for each sex. Say which is which, as in "
                "--reference female=FILE --reference male=FILE."
            )
        found[whose] = read_reference_table(name, settings, whose or sex)
    if None in found:
        return found[None]
    if sex in _SEX_IN_NAME and sex not in found:
        raise OptionError(f"There is no reference for {sex} lives. Give --reference {sex}=TABLE.")
    return found.get(sex, found)


def split_reference(text: str) -> tuple[str | None, str]:
    """The sex written in front, if any, and the name."""
    prefix, sign, name = text.partition("=")
    return (
        (standard_sex(prefix), name)
        if sign and standard_sex(prefix) in _SEX_IN_NAME
        else (None, text)
    )


def _sex_in_name(name: str) -> str | None:
    words = re.findall(r"[a-z]+", Path(name).name.lower())
    shown = [sex for sex, form in _SEX_IN_NAME.items() if any(re.fullmatch(form, w) for w in words)]
    return _SEX_OF_BUNDLED.get(name.upper()) or (shown[0] if len(shown) == 1 else None)


def table_options(settings: list[str] | None) -> dict[str, Any]:
    """The options of `read_table` that --table-option gives."""
    options: dict[str, Any] = {}
    for setting in settings or ():
        key, _, text = setting.partition("=")
        if (key := key.replace("-", "_")) not in TABLE_OPTIONS or not text:
            raise OptionError(
                f"--table-option takes KEY=VALUE, with a key among {', '.join(TABLE_OPTIONS)}, "
                f"not {setting!r}."
            )
        if key in ("select", "sex_codes") or (key == "columns" and "=" in text):
            options[key] = options.get(key, {}) | parsing.pairs(f"--table-option {key}", [text])
        elif key == "missing":
            options[key] = [*options.get(key, ()), text]
        elif key in ("per", "part", "age_widths") and text.isdecimal():
            options[key] = int(text)
        else:
            options[key] = text.lower() in ("true", "yes", "1") if key == "open_ended" else text
    return options
