"""Catching one model's errors and warnings, so that they do not stop the other models."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.linalg import LinAlgError

from glmort.errors import GlmortError, collected_warnings
from glmort.notes import Note, as_note

NO_REASON = Note("", "")


@dataclass(frozen=True, eq=False)
class Attempt:
    """The `value` of some work, or None and the `reason` that it failed, with its warnings."""

    value: Any
    reason: Note
    warnings: tuple[Note, ...]


def attempt(work: Callable[..., Any], /, *arguments: Any, **options: Any) -> Attempt:
    """Call `work`, and keep its warnings and any error on bad input. Other errors are raised."""
    value, reason = None, NO_REASON
    with collected_warnings() as caught:
        try:
            value = work(*arguments, **options)
        except (GlmortError, LinAlgError) as error:
            reason = as_note(error)
    return Attempt(value, reason, tuple(dict.fromkeys(map(as_note, caught))))


def by_model(messages: Mapping[str, Iterable[str]]) -> list[str]:
    """Each distinct message once, after the names of all the models that gave it."""
    givers: dict[str, dict[str, None]] = {}
    for name, texts in messages.items():
        for text in filter(None, texts):
            givers.setdefault(text, {})[name] = None
    return [f"{', '.join(names)}: {text}" for text, names in givers.items()]
