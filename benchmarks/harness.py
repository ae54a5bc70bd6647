"""Run one side of a comparison in a process of its own.

A side is a function, in Python or in `peers.R`, that takes the input and returns the work to be
timed, itself a function. The input is built here and handed over in a file, so that the memory
used to build it cannot be reused by the work and hide what the work needs.

A side's first run gives its answer and its memory. Its process then waits, so that the two sides
of a comparison can be timed in turns, and a machine whose speed drifts slows them both.
"""

import importlib.util
import io
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import IO, Any

import pandas as pd

FOLDER = Path(__file__).resolve().parent
Work = Callable[[], Any]

# A turn is one run, or as many as fill a quarter of the slower side's run, within these times.
# After a long wait the first run is cold, and must not be the only one.
TURN_SECONDS = (0.15, 1.5)
# A ratio with a target gets the most turns, or fewer once it has taken this long.
FEWEST_TURNS, MOST_TURNS, ENOUGH_SECONDS = 3, 15, 25.0
# Beside a run this long a warm-up is negligible, so the first run is the only one.
LONG_SECONDS = 15.0
# What comes before the numbers that a worker prints. The work may print too.
REPLY = "measured:"
# The commit of the first release.
RELEASED = "100d4bf"


class _Worker:
    """A side's process, which ends when nothing refers to this any longer."""

    def __init__(self, command: list[Any], root: Path) -> None:
        self._errors = tempfile.TemporaryFile("w+")  # noqa: SIM115  (closed with the process)
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._errors}
        environment = os.environ | {"TZ": "UTC"}
        self._process = subprocess.Popen(command, cwd=root, env=environment, text=True, **streams)
        weakref.finalize(self, _end, self._process, self._errors)

    def reply(self) -> list[float]:
        for line in self._process.stdout or ():
            if REPLY in line:
                return [float(word) for word in line.partition(REPLY)[2].split()]
        status = self._process.wait()
        self._errors.seek(0)
        print(self._errors.read(), file=sys.stderr)
        raise ChildProcessError(f"exit status {status}")

    def turn(self, seconds: float) -> list[float]:
        print(seconds, file=self._process.stdin, flush=True)
        return self.reply()


def _end(process: subprocess.Popen[str], errors: IO[str]) -> None:
    process.communicate()
    errors.close()


@dataclass(frozen=True)
class Measurement:
    """What one side did. Memory is in bytes, and NaN where it cannot be read."""

    name: str
    times: Sequence[float] = ()
    memory_before: float = float("nan")
    memory_peak: float = float("nan")
    answer: Sequence[float] = ()
    skipped: str = ""
    crashed: str = ""
    worker: _Worker | None = None


def in_turns(sides: Sequence[Measurement], turns: int) -> list[Measurement]:
    """The sides with the median time of each turn. The first run was the warm-up."""
    times: list[list[float]] = [[] for _ in sides]
    slowest = max((side.times[0] for side in sides if side.worker), default=0)
    _, seconds, _ = sorted([slowest / 4, *TURN_SECONDS])
    for turn in range(turns):
        if turn >= FEWEST_TURNS and sum(map(sum, times)) > ENOUGH_SECONDS:
            break
        for side, own in zip(sides, times, strict=True):
            if side.worker:
                own.append(median(side.worker.turn(seconds)))
    timed = zip(sides, times, strict=True)
    return [replace(side, times=own or side.times, worker=None) for side, own in timed]


@dataclass(frozen=True)
class Bench:
    """The settings of a run, and the ways to measure a side."""

    scratch: Path
    data: Path | None = None
    quick: bool = False
    slow_peers: bool = True

    def size(self, full: int) -> int:
        """A number of lives, rows or scenarios."""
        return max(full // 50, 50) if self.quick else full

    def python(
        self, name: str, side: Callable[..., Work], *inputs: Any, root: Path = FOLDER.parent
    ) -> Measurement:
        """Measure `side(*inputs)`, which returns the work, on the glmort that lies in `root`."""
        job = self.scratch / "job.pickle"
        with job.open("wb") as file:
            pickle.dump((side, inputs), file, protocol=pickle.HIGHEST_PROTOCOL)
        return self._measure(name, [sys.executable, "-m", "benchmarks.worker", job], root=root)

    def released(self, side: Callable[..., Work], *inputs: Any) -> Measurement:
        """Measure a side on the code of the first release, if git can supply it."""
        name, root = f"glmort at {RELEASED}", self.scratch / RELEASED
        if not root.exists():
            command = ["git", "archive", "--format=zip", RELEASED, "glmort"]
            try:
                archive = subprocess.run(
                    command, cwd=FOLDER.parent, capture_output=True, check=True
                )
            except (OSError, subprocess.CalledProcessError):
                return Measurement(name, skipped=f"git or the commit {RELEASED} is absent")
            zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(root)
            shutil.copytree(FOLDER, root / FOLDER.name)
        return self.python(name, side, *inputs, root=root)

    def peer(self, package: str, side: Callable[..., Work], *inputs: Any) -> Measurement:
        """Measure a side that needs a Python package, if that is installed."""
        if importlib.util.find_spec(package) is None:
            return Measurement(package, skipped="not installed")
        return self.python(package, side, *inputs)

    def r(
        self,
        package: str,
        side: str,
        frame: pd.DataFrame,
        *texts: str,
        peers: str = "peers.R",
        slow: bool = False,
    ) -> Measurement:
        """Measure the function `side` of the file `peers`, if its package is installed."""
        name = f"R {side.split('_')[0]}"
        if slow and not self.slow_peers:
            return Measurement(name, skipped="a slow peer")
        if not r_version(package):
            return Measurement(name, skipped=f"R or its package {package} is not installed")
        text, binary = self.scratch / "input.csv", self.scratch / "input.rds"
        frame.to_csv(text, index=False)
        worker = ["Rscript", str(FOLDER / "worker.R")]
        subprocess.run([*worker, "convert", text, binary], check=True)
        return self._measure(name, [*worker, FOLDER / peers, side, binary, *texts])

    def _measure(self, name: str, command: list[Any], root: Path = FOLDER.parent) -> Measurement:
        worker = _Worker(command, root)
        try:
            first, memory, answer = (worker.reply() for _ in range(3))
        except ChildProcessError as error:
            return Measurement(name, crashed=str(error))
        once = self.quick or first[0] >= LONG_SECONDS
        return Measurement(
            name, first, memory[0], memory[1], answer, worker=None if once else worker
        )


def r_version(package: str) -> str:
    """The version of an R package, which for "base" is that of R. Empty if it is not installed."""
    return ask_r(f"format(packageVersion('{package}'))")


def ask_r(expression: str) -> str:
    """The value of an R expression. Empty if it fails, or if R is not installed."""
    if shutil.which("Rscript") is None:
        return ""
    command = ["Rscript", "-e", f"cat({expression})"]
    return subprocess.run(command, capture_output=True, text=True).stdout
