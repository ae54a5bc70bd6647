"""The errors and warnings of glmort. A message says what is wrong, where, and what to do."""

import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from itertools import islice
from pathlib import Path
from typing import Any

from glmort.process_settings import SharedChange

_PACKAGE_FOLDER = f"{Path(__file__).parent}{os.sep}"
_given: ContextVar[set[str] | None] = ContextVar("given", default=None)
_handler: ContextVar[Callable[[Warning], None] | None] = ContextVar("handler", default=None)


class GlmortError(ValueError):
    """The root of every error that glmort raises on bad input."""


class DataError(GlmortError):
    """Data, or a file that should hold it, cannot be used as it is."""


class FormulaError(GlmortError):
    """A formula cannot be read, is not allowed, or does not suit the data."""


class ModelError(GlmortError):
    """A model cannot be fitted, or a fit cannot give what was asked of it."""


class TableError(GlmortError):
    """A table is invalid, or lacks the ages or years that a result needs."""


class OptionError(GlmortError):
    """An argument has a value that it cannot take."""


class LimitError(GlmortError):
    """A request is past one of the documented size limits."""


class GlmortWarning(UserWarning):
    """The root of every warning that glmort gives."""


class DataWarning(GlmortWarning):
    """Data was usable, but part of it was left out or had to be interpreted."""


class ConvergenceWarning(GlmortWarning):
    """A fit did not reach a finite optimum."""


class IdentificationWarning(GlmortWarning):
    """The data does not determine some coefficients, or barely does."""


class ModelWarning(GlmortWarning):
    """A fit is sound, but the use being made of it is doubtful."""


class TableWarning(GlmortWarning):
    """A table has an implausible shape."""


def warn(message: str, category: type[GlmortWarning]) -> None:
    """Give a warning that points at the user's own line, however deep it arose."""
    give(category(message))


def give(warning: Warning) -> None:
    """Give a warning that is already made, such as one that was collected in a worker."""
    if (given := _given.get()) is not None:
        message = warning.args[0] if warning.args else ""
        if (key := getattr(message, "code", "") or str(warning)) in given:
            return
        given.add(key)
    _pass_on(warning)


def _pass_on(warning: Warning) -> None:
    if (handler := _handler.get()) is not None:
        handler(warning)
        return
    # The outermost call of glmort counts, since others' code (a cached property) may lie between.
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe())]
    ours = [depth for depth, file in enumerate(files, start=1) if file.startswith(_PACKAGE_FOLDER)]
    warnings.warn(warning, stacklevel=max(ours, default=1) + 1)


@contextmanager
def handling_warnings(handles: Callable[[Warning], bool]) -> Iterator[None]:
    """Show `handles` each warning of this thread, and pass on those for which it returns False.

    `warnings.catch_warnings` would not do: it changes what every thread sees.
    """
    outer = _handler.get()

    def handler(warning: Warning) -> None:
        token = _handler.set(outer)
        try:
            if not handles(warning):
                _pass_on(warning)
        finally:
            _handler.reset(token)

    token = _handler.set(handler)
    try:
        yield
    finally:
        _handler.reset(token)


def ignoring(category: type[GlmortWarning]) -> AbstractContextManager[None]:
    """Drop this thread's warnings of one category."""
    return handling_warnings(lambda warning: isinstance(warning, category))


@contextmanager
def collected_warnings() -> Iterator[list[Warning]]:
    """Keep this thread's warnings in a list instead of giving them, other libraries' included."""
    caught: list[Warning] = []

    def keep(warning: Warning) -> bool:
        caught.append(warning)
        return True

    with routing_warnings, handling_warnings(keep):
        yield caught


@contextmanager
def _routed() -> Iterator[None]:
    """Send the warnings that do not come through `warn` to the handler of their own thread."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def route(warning: Any, *place: Any, **more: Any) -> None:
            if (handler := _handler.get()) is None:
                show(warning, *place, **more)
            else:
                handler(warning)

        warnings.showwarning = route  # type: ignore[assignment]
        # What is collected must not depend on the filters, which differ from process to process.
        for category in UserWarning, RuntimeWarning:
            warnings.simplefilter("always", category)
        yield


routing_warnings = SharedChange(_routed)


@contextmanager
def once_each() -> Iterator[None]:
    """Give each kind of warning once within, however many members or replicates have it."""
    token = _given.set(set() if (outer := _given.get()) is None else outer)
    try:
        yield
    finally:
        _given.reset(token)


def name_some(items: Iterable[object], total: int | None = None, most: int = 5) -> str:
    """List the first few items. With `total` given, the others are never read.

    >>> name_some(range(1990, 2000), most=3)
    '1990, 1991, 1992 and 7 more'
    """
    if total is None:
        items = list(items)
        total = len(items)
    shown = ", ".join(str(item) for item in islice(items, most))
    return f"{shown} and {total - most:,} more" if total > most else shown


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Write a count with its noun.

    >>> counted(1, "cell"), counted(1200, "life", "lives")
    ('1 cell', '1,200 lives')
    """
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
