"""Running one model's work so that its failure, or its warnings, do not stop the others."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.linalg import LinAlgError

from glmort.errors import GlmortError, GlmortWarning


@dataclass(frozen=True, eq=False)
class Attempt:
    """A `value`, or None and the `reason`; and the distinct warnings given on the way."""

    value: Any
    reason: str
    warnings: tuple[str, ...]


def attempt(work: Callable[..., Any], /, *arguments: Any, **options: Any) -> Attempt:
    """Call `work`, keeping what glmort has to say. A fault in the code is still raised."""
    value, reason = None, ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GlmortWarning)
        try:
            value = work(*arguments, **options)
        except (GlmortError, LinAlgError) as error:
            reason = str(error)
    return Attempt(value, reason, tuple(dict.fromkeys(str(each.message) for each in caught)))


def by_model(messages: Mapping[str, Iterable[str]]) -> list[str]:
    """Each distinct message once, after the names of all the models that gave it."""
    givers: dict[str, dict[str, None]] = {}
    for name, texts in messages.items():
        for text in filter(None, texts):
            givers.setdefault(text, {})[name] = None
    return [f"{', '.join(names)}: {text}" for text, names in givers.items()]
