"""Errors for unknown attributes and options, which stay Python's own kinds of error."""

import inspect
from collections.abc import Callable, Iterable
from functools import lru_cache, wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

from glmort.errors import OptionError
from glmort.guesses.answers import ATTRIBUTES, OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])


class NoSuchAttribute(OptionError, AttributeError):
    """Another library's name for something that glmort does otherwise."""


class NoSuchOption(OptionError, TypeError):
    """An unknown option, such as another library's for something that glmort does otherwise."""


class NoSuchItem(OptionError, KeyError):
    """Brackets on an object that is no array. numpy takes a KeyError to mean just that."""

    __str__ = OptionError.__str__


class Guided:
    """Makes a class answer unknown attributes, and calls that do not fit its public methods."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("glmort."):
            for name, member in list(vars(cls).items()):
                if name == "__init__" or not name.startswith("_"):
                    if inspect.isfunction(member):
                        setattr(cls, name, guided(member))
                    elif isinstance(member, classmethod):
                        setattr(cls, name, classmethod(guided(member.__func__)))

    # A type checker would take this to mean that every attribute exists.
    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name.startswith("_") or hasattr(type(self), name):
                # A property that raised an AttributeError has its own reason to give.
                return object.__getattribute__(self, name)
            kind, message = _missing(type(self), name)
            raise kind(message)


@lru_cache(maxsize=256)
def _missing(owner: type, name: str) -> tuple[type[AttributeError], str]:
    fact = f"{owner.__name__} has no attribute {name!r}."
    if answer := _answer(ATTRIBUTES, [each.__name__ for each in owner.__mro__], name):
        return NoSuchAttribute, f"{fact} {answer}"
    names = {*dir(owner), *getattr(owner, "__dataclass_fields__", ())}
    public = sorted(each for each in names if not each.startswith("_"))
    return AttributeError, f"{fact} It has {', '.join(public)}." if public else fact


def guided(function: Function) -> Function:
    """Make a function say what it takes when it is called with something else."""

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except TypeError as error:
            if (better := _misfit(function, arguments, options, error)) is None:
                raise
            raise better from None

    return cast(Function, call)


def _misfit(
    function: Callable[..., Any], arguments: Any, options: dict[str, Any], error: TypeError
) -> TypeError | None:
    """The error to give instead, if it is this call that does not fit the signature."""
    signature = inspect.signature(function)
    if isinstance(error, NoSuchOption) or _binds(signature, arguments, options):
        return None
    parameters = list(signature.parameters.values())
    name, owners = function.__name__, []
    if arguments and parameters and parameters[0].name in ("self", "cls"):
        owner = arguments[0] if parameters.pop(0).name == "cls" else type(arguments[0])
        owners = [each.__name__ for each in owner.__mro__]
        if function.__qualname__.split(".")[0] not in owners:
            return NoSuchOption(
                f"{name}() was called on a class. Make an object first, with brackets, as in "
                "gm.LeeCarter().fit(data)."
            )
        name = owners[0] if name == "__init__" else f"{owners[0]}.{name}"
    unknown = [each for each in options if each not in signature.parameters]
    for each in unknown:
        if answer := _answer(OPTIONS, [function.__name__, *owners], each):
            return NoSuchOption(f"{name}() has no option {each!r}. {answer}")
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
    plain = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    if unknown and not takes_any:
        return NoSuchOption(f"{unknown[0]}= is not an option. The call is {name}{plain}.")
    return TypeError(f"{error}. The call is {name}{plain}.")


def _binds(signature: inspect.Signature, arguments: Any, options: dict[str, Any]) -> bool:
    try:
        signature.bind(*arguments, **options)
    except TypeError:
        return False
    return True


def _answer(answers: dict[str, dict[str, str]], places: Iterable[str], guess: str) -> str | None:
    found = (
        answer
        for place in places
        for owners, own in answers.items()
        if place in owners.split()
        for guesses, answer in own.items()
        if guess in guesses.split()
    )
    return next(found, None)
