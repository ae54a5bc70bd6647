"""The process in which a Python side runs. `worker.R` follows the same steps.

The work returns its answer, as numbers. Where the answer takes further work that serves only
the comparison, it returns a function instead, which is called once the clock has stopped.
"""

import ctypes
import gc
import pickle
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .harness import REPLY, Work


def memory(field: str) -> float:
    """Bytes now resident (VmRSS) or at their peak (VmHWM), which only Linux tells."""
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith(field):
                return 1024.0 * int(line.split()[1])
    return float("nan")


def forget_peak() -> None:
    """Hand freed memory back, lest the work reuse it unseen, and restart the record of the peak."""
    gc.collect()
    if sys.platform == "linux":
        with suppress(AttributeError):  # Only glibc has it.
            ctypes.CDLL(None).malloc_trim(0)
        with suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")


def timed(work: Work) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = work()
    return time.perf_counter() - start, answer


def reply(numbers: Iterable[float]) -> None:
    print(REPLY, *numbers, flush=True)


def main(job: Path) -> None:
    """Run once, and then for as many seconds as each line of the input asks."""
    with job.open("rb") as file:
        side, inputs = pickle.load(file)
    work = side(*inputs)

    forget_peak()
    before = memory("VmRSS")
    first, answer = timed(work)
    peak = memory("VmHWM")
    reply([first])
    reply([before, peak])
    reply(np.ravel(answer() if callable(answer) else answer).astype(float))
    del answer

    for seconds in map(float, sys.stdin):
        times: list[float] = []
        while sum(times) < seconds:
            times.append(timed(work)[0])
        reply(times)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
