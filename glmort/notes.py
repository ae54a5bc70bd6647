"""Warnings, reasons and remarks as data, worded for a Python caller or for the command.

A `Note` reads as a string, and also has a code and fields. Code that needs to know which note it
holds asks for those, and never looks at the text.

Advice names a Python argument in a notebook and a flag in a terminal. A message therefore builds
that part with `option` or `worded`, which ask who the reader is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

# Stands for an option that a message names without giving it a value.
NO_VALUE: Any = object()
# Writes an option and its value as the reader would type them, or gives None if they cannot.
Speller = Callable[[str, Any], str | None]

_speller: ContextVar[Speller | None] = ContextVar("speller", default=None)


class Note(str):
    """A `fact`, then any `advice` on it. Its `fields` are plain values, which can be saved.

    >>> note = Note("no_exposure", "3 cells have no exposure.", "Leave them out.", count=3)
    >>> note, note.code, note.fields["count"]
    ('3 cells have no exposure. Leave them out.', 'no_exposure', 3)
    """

    code: str
    fact: str
    advice: str
    fields: Mapping[str, Any]

    def __new__(cls, code: str, fact: str, advice: str = "", /, **fields: Any) -> Self:
        note = super().__new__(cls, f"{fact} {advice}" if advice else fact)
        note.code, note.fact, note.advice, note.fields = code, fact, advice, fields
        return note

    def __getnewargs_ex__(self) -> tuple[tuple[str, str, str], dict[str, Any]]:
        return (self.code, self.fact, self.advice), dict(self.fields)

    def after(self, opening: str) -> Note:
        """The same note behind some words, such as the name of the model that gave it."""
        return Note(self.code, f"{opening}{self.fact}", self.advice, **self.fields)


def as_note(message: object) -> Note:
    """The note that an error or a warning carries. Plain text becomes a note with no code."""
    if isinstance(message, BaseException) and len(message.args) == 1:
        message = message.args[0] if isinstance(message.args[0], Note) else message
    return message if isinstance(message, Note) else Note("", str(message))


def option(name: str, value: Any = NO_VALUE) -> str:
    """An option as the reader would type it.

    >>> option("sheet", "Men"), option("per")
    ("sheet='Men'", 'per=')
    """
    speller = _speller.get()
    spelt = None if speller is None else speller(name, value)
    return spelt or (f"{name}=" if value is NO_VALUE else f"{name}={value!r}")


def option_name(name: str) -> str:
    """An option as the subject of a sentence: ``clip_cohorts``, or ``--clip-cohorts``."""
    speller = _speller.get()
    return (None if speller is None else speller(name, NO_VALUE)) or name


def worded(*, python: str, command: str) -> str:
    """The words that suit the reader."""
    return python if _speller.get() is None else command


def current_speller() -> Speller | None:
    """The speller that `for_command` installed, for work that goes on in another thread."""
    return _speller.get()


@contextmanager
def for_command(speller: Speller) -> Iterator[None]:
    """Word the messages that arise within for the command, whose flags `speller` writes."""
    token = _speller.set(speller)
    try:
        yield
    finally:
        _speller.reset(token)
