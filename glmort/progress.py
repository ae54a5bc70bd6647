"""The progress bar of long work."""

import sys
from collections.abc import Iterable
from typing import Any

from glmort.arguments import one_of

_QUIET_SECONDS = 2.0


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
