"""Long work: its progress bar, and sharing it among processes."""

import sys
from collections.abc import Callable, Iterable
from typing import Any

from glmort.arguments import one_of, whole_number
from glmort.errors import OptionError

_QUIET_SECONDS = 2.0
_BATCH = 50


def progress_bar(
    steps: Iterable[Any] | None, label: str, progress: bool | None, total: int | None = None
) -> Any:
    """Wrap `steps` in a tqdm bar on standard error.

    With ``progress=None`` the bar appears only in a terminal or a notebook, once the work has
    lasted two seconds; True and False force it on and off.
    """
    from tqdm import tqdm

    one_of("progress", progress, (None, True, False))
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        steps,
        desc=label,
        total=total,
        leave=False,
        disable=not (watched if progress is None else progress),
        delay=0 if progress else _QUIET_SECONDS,
    )


def read_jobs(n_jobs: int | None) -> int | None:
    if n_jobs is not None and whole_number("n_jobs", n_jobs, None) == 0:
        raise OptionError("n_jobs cannot be 0. Give a number of workers, or -1 for every core.")
    return n_jobs


def in_batches(
    task: Callable[..., list[Any]],
    n: int,
    label: str,
    n_jobs: int | None,
    progress: bool | None,
    *inputs: Any,
) -> list[Any]:
    """The results for the numbers up to `n`, in order.

    `task` takes a range of those numbers, and the same rows of each of the `inputs`.
    """
    from joblib import Parallel, delayed

    batches = (slice(start, start + _BATCH) for start in range(0, n, _BATCH))
    results: list[Any] = []
    with progress_bar(None, label, progress, total=n) as bar:
        for batch in Parallel(n_jobs=n_jobs, return_as="generator")(
            delayed(task)(range(n)[rows], *(each[rows] for each in inputs)) for rows in batches
        ):
            results += batch
            bar.update(len(batch))
    return results
