"""The number of threads that linear algebra may use."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock, local
from typing import Any

_WORTH_THREADS = 1_500
# The setting is the whole process's. Were two threads to change it, the second would save the
# first one's limit and put that back for good.
_changing = Lock()
# The libraries that this thread has limited, with their usual counts.
_own = local()


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (its own copy of BLAS must be loaded to be controlled)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def threads_for(coefficients: int) -> Iterator[None]:
    """Hold BLAS to one thread unless the model is large.

    On a few hundred coefficients, waking threads costs more than they save. One thread also gives
    the same digits in a worker process as in the main one.
    """
    if coefficients > _WORTH_THREADS or not _changing.acquire(blocking=False):
        yield
        return
    _own.changed = changed = []
    try:
        for library in _libraries():
            if (count := library.num_threads) != 1:
                changed.append((library, count))
                library.set_num_threads(1)
        yield
    finally:
        for library, count in changed:
            library.set_num_threads(count)
        _own.changed = []
        _changing.release()


@contextmanager
def threads_to_factor(columns: int) -> Iterator[None]:
    """Lift this thread's limit while a large dense matrix is factored.

    A fit runs on one thread whatever its size, as most large ones come apart into small blocks.
    """
    lifted = getattr(_own, "changed", []) if columns > _WORTH_THREADS else []
    try:
        for library, count in lifted:
            library.set_num_threads(count)
        yield
    finally:
        for library, _ in lifted:
            library.set_num_threads(1)
