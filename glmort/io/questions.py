"""Errors that an option settles. They carry their answers as data, as well as in words."""

from collections.abc import Mapping
from typing import Any

from glmort.errors import DataError
from glmort.notes import Note, as_note, option

Answer = Mapping[str, Any]


def question(fact: str, advice: str, *answers: Answer, code: str = "question") -> DataError:
    """An error whose `advice` has ``{}`` where its answers go.

    >>> question("It has two sheets.", "Choose one, as in {}.", {"sheet": "Men"})
    DataError("It has two sheets. Choose one, as in sheet='Men'.")
    """
    spelt = " or ".join(map(spelled, answers))
    return DataError(Note(code, fact, advice.replace("{}", spelt, 1), answers=answers))


def spelled(answer: Answer) -> str:
    """Options as the reader would type them."""
    return ", ".join(option(name, value) for name, value in answer.items())


def answers_to(error: Exception) -> tuple[Answer, ...]:
    """The options that an error offers. Each replaces any option of the same name."""
    return tuple(as_note(error).fields.get("answers", ()))
