"""Sharing work among threads, processes or a cluster, with the outcome of doing it in turn.

joblib does the sharing, with whichever backend the user has chosen. A piece of work starts from
the same state wherever it runs: the caller's limits and wording, and nothing else of the caller's
context. Its warnings and any error on bad input come back with its value, and are given in the
order of the pieces. The caller's part is to cut the work, and seed it, without regard to `n_jobs`.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from contextvars import Context
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from glmort import limits
from glmort.arguments import whole_number
from glmort.errors import GlmortError, OptionError, collected_warnings, give, routing_warnings
from glmort.notes import current_speller, for_command, worded
from glmort.progress import progress_bar
from glmort.solver.threads import threads_for

Value = TypeVar("Value")

_BATCH = 50
# Pieces go out in rounds. That bounds the results in memory, and every backend can do it.
_PIECES_PER_WORKER = 16


def read_jobs(n_jobs: int | None) -> int | None:
    if n_jobs is None:
        return None
    name = worded(python="n_jobs", command="--jobs")
    if (count := whole_number(name, n_jobs, None)) == 0:
        raise OptionError(f"{name} cannot be 0. Give a number of workers, or -1 for every core.")
    return count


def in_parallel(
    task: Callable[..., Value], pieces: Iterable[tuple[Any, ...]], n_jobs: int | None
) -> Iterator[Value]:
    """``task(*piece)`` for each piece, in order.

    >>> list(in_parallel(pow, [(2, 3), (3, 2)], n_jobs=1))
    [8, 9]
    """
    for outcome in _outcomes(_Job(task), iter(pieces), read_jobs(n_jobs)):
        for warning in outcome.warnings:
            give(warning)
        if outcome.error is not None:
            raise outcome.error
        yield outcome.value


def in_batches(
    task: Callable[..., list[Any]],
    n: int,
    label: str,
    n_jobs: int | None,
    progress: bool | None,
    *inputs: Any,
) -> list[Any]:
    """The results for the numbers up to `n`, in order, with a progress bar.

    `task` takes a range of those numbers, and the same rows of each of the `inputs`.
    """
    batches = (slice(start, start + _BATCH) for start in range(0, n, _BATCH))
    pieces = ((range(n)[rows], *(each[rows] for each in inputs)) for rows in batches)
    results: list[Any] = []
    with progress_bar(None, label, progress, total=n) as bar:
        for batch in in_parallel(task, pieces, n_jobs):
            results += batch
            bar.update(len(batch))
    return results


class _Outcome(NamedTuple):
    value: Any
    error: GlmortError | None
    warnings: list[Warning]


class _Job:
    """A task, with the settings of its caller that another process would not have."""

    def __init__(self, task: Callable[..., Any]) -> None:
        self._task, self._speller = task, current_speller()
        self._limits = {name: value for name, value in vars(limits).items() if name.isupper()}

    def __call__(self, piece: tuple[Any, ...]) -> _Outcome:
        vars(limits).update(self._limits)
        return Context().run(self._outcome, piece)

    def _outcome(self, piece: tuple[Any, ...]) -> _Outcome:
        wording = nullcontext() if self._speller is None else for_command(self._speller)
        with wording, collected_warnings() as caught:
            try:
                return _Outcome(self._task(*piece), None, caught)
            except GlmortError as error:
                return _Outcome(None, error, caught)


def _stays_here(n_jobs: int | None) -> bool:
    # No backend can have been chosen before joblib is imported.
    if n_jobs is not None or "joblib" not in sys.modules:
        return n_jobs in (None, 1)
    from joblib import Parallel

    return Parallel().n_jobs == 1


def _outcomes(
    job: _Job, pieces: Iterator[tuple[Any, ...]], n_jobs: int | None
) -> Iterator[_Outcome]:
    if _stays_here(n_jobs):
        yield from map(job, pieces)
        return
    import joblib

    # The multiprocessing backend could not otherwise send a user's lambda.
    portable = joblib.delayed(joblib.wrap_non_picklable_objects(job, keep_wrapper=False))
    with joblib.Parallel(n_jobs=n_jobs) as pool:
        workers = max(joblib.effective_n_jobs(pool.n_jobs), 1)
        while some := list(islice(pieces, _PIECES_PER_WORKER * workers)):
            # Threads share the warning filters and BLAS, so this one sets and restores both.
            with routing_warnings, threads_for(0):
                outcomes = pool(map(portable, some))
            yield from outcomes
