"""Checking the arguments that recur across the public interface, and showing passed-on ones."""

import inspect
from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from statistics import NormalDist
from typing import Any, TypeVar, is_typeddict

import numpy as np

from glmort.errors import OptionError
from glmort.notes import option, option_name

Choice = TypeVar("Choice")
Method = TypeVar("Method", bound=Callable[..., Any])


def one_of(name: str, value: Choice, choices: Collection[Any]) -> Choice:
    """Return `value`, which must be among `choices`."""
    # Anything else, such as an array, may not compare to a single truth value.
    is_plain = isinstance(value, str | Real | np.bool_)
    if not any(value is choice or (is_plain and value == choice) for choice in choices):
        known = ", ".join(repr(choice) for choice in choices)
        raise OptionError(f"{option(name, value)} is not known. Choose from {known}.")
    return value


def whole_number(name: str, value: Any, minimum: int | None = 0) -> int:
    """Return `value` as an integer, which must be at least `minimum`."""
    is_whole = isinstance(value, Integral) or (
        isinstance(value, Real) and float(value).is_integer()
    )
    if not is_whole or isinstance(value, bool) or (minimum is not None and value < minimum):
        bound = "" if minimum is None else f" of at least {minimum}"
        raise OptionError(f"{option_name(name)} must be a whole number{bound}, not {value!r}.")
    return int(value)


def listed(value: Any) -> list[Any]:
    """Return one value, or any collection of them, as a list. A string is one value."""
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def fraction(name: str, value: Any) -> float:
    """Return `value`, which must lie strictly between 0 and 1."""
    is_number = isinstance(value, Real)
    if not is_number or not 0 < value < 1:
        raise OptionError(
            f"{option_name(name)} must lie between 0 and 1 (0.95 for 95%), not {value!r}."
        )
    return float(value)


def normal_quantile(level: float) -> float:
    """The number of standard errors on each side of an interval of this level.

    >>> round(normal_quantile(0.95), 3)
    1.96
    """
    return NormalDist().inv_cdf((1 + fraction("level", level)) / 2)


def options_of(receiver: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The keyword-only parameters of a function or a class, or the keys of a TypedDict."""
    if is_typeddict(receiver):
        kind = inspect.Parameter.KEYWORD_ONLY
        return {
            name: inspect.Parameter(
                name, kind, default=None, annotation=getattr(hint, "__forward_arg__", hint)
            )
            for name, hint in receiver.__annotations__.items()
        }
    parameters = inspect.signature(receiver).parameters
    return {name: each for name, each in parameters.items() if each.kind is each.KEYWORD_ONLY}


def passes_options_to(*receivers: Callable[..., Any]) -> Callable[[Method], Method]:
    """Make `help` and notebooks show the receivers' options in place of ``**options``."""

    def decorate(method: Method) -> Method:
        signature = inspect.signature(method)
        *own, _ = signature.parameters.values()
        shown = {each.name: each for each in own}
        for receiver in receivers:
            shown |= options_of(receiver)
        method.__signature__ = signature.replace(parameters=list(shown.values()))  # type: ignore[attr-defined]
        return method

    return decorate
