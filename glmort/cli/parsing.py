"""From the text of a flag to the value that the library takes."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from glmort import tables
from glmort.errors import OptionError
from glmort.files import check_writable
from glmort.ranges import Range

_CLOSURES = {
    "kannisto": tables.Kannisto,
    "exponential": tables.Exponential,
    "denuit-goderniaux": tables.DenuitGoderniaux,
    "coale-kisker": tables.CoaleKisker,
    "truncation": tables.Truncation,
}


def whole_range(flag: str, text: str) -> Range:
    """Read ``55-89``, ``65``, ``55-`` or ``all``."""
    found = re.fullmatch(
        r"(\d*)\s*(?:([-–:+]|\.\.)\s*(\d*))?", "-" if text == "all" else text.strip()
    )
    if not found or not text.strip():
        raise OptionError(f"{flag} takes a number or a range written FIRST-LAST, not {text!r}.")
    first, last = (
        int(end) if end else None for end in (found[1], found[3] if found[2] else found[1])
    )
    if first is not None and last is not None and first > last:
        raise OptionError(f"{flag} {text} runs backwards. Write {last}-{first}.")
    return Range(first, last)


def rate(text: str, flag: str = "--interest") -> float:
    """``0.02`` or ``2%``."""
    try:
        value = float(text.strip().removesuffix("%").replace(",", ".")) / (
            100 if "%" in text else 1
        )
    except ValueError:
        value = float("nan")
    if not -0.5 < value < (1 if "%" in text else 0.25):
        raise OptionError(f"{flag} {text} is not a likely rate. For two percent, write 2% or 0.02.")
    return value


def pairs(flag: str, texts: Iterable[str] | None) -> dict[str, str]:
    """``a=b`` or ``a=b,c=d``, any number of times."""
    found = {}
    for text in texts or ():
        for pair in text.split(",") if text.count("=") == text.count(",") + 1 else [text]:
            key, sign, value = pair.rpartition("=")
            if not sign or not key.strip():
                raise OptionError(f"{flag} takes pairs written NAME=VALUE, not {text!r}.")
            found[key.strip()] = value.strip()
    return found


def closure(name: str) -> Any:
    if (key := name.lower().replace("_", "-")) not in _CLOSURES:
        raise OptionError(f"--closure {name} is not known. Choose from {', '.join(_CLOSURES)}.")
    return _CLOSURES[key]()


def check_output(path: str, suffixes: tuple[str, ...], inputs: Iterable[str]) -> str:
    """The suffix of a file that can be written. Checked first, so that no work is wasted."""
    target = Path(path).expanduser()
    if target.resolve() in {Path(each).expanduser().resolve() for each in inputs}:
        raise OptionError(f"{path} is also an input, and would be overwritten. Give another name.")
    if target.suffix.lower() not in suffixes:
        raise OptionError(f"Cannot write {path}: its name must end in {' or '.join(suffixes)}.")
    if target.is_dir():
        raise OptionError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    if not target.resolve().parent.is_dir():
        raise OptionError(f"Cannot write {path}: there is no folder {target.parent}. Create it.")
    check_writable(path)
    return target.suffix.lower()
