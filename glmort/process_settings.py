"""Changing a setting of the whole process, such as its warning filters, from several threads.

If each thread saved the setting and put it back, the second would save the first one's change and
restore that for good. Instead the first thread to come makes the change and the last undoes it.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from threading import Lock
from typing import Any


class SharedChange:
    """A context that keeps `change()` entered for as long as any thread is within it."""

    def __init__(self, change: Callable[[], AbstractContextManager[Any]]) -> None:
        self._change, self._undo = change, ExitStack()
        self._lock, self._users = Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._change())
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()
