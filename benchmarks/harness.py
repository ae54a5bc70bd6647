"""Run one side of a comparison in a process of its own.

A side is a function, in Python or in `peers.R`, that takes the input and returns the work to be
timed, itself a function. The input is built here and handed over in a file, so that the memory
used to build it cannot be reused by the work and hide what the work needs.
"""

import importlib.util
import io
import os
import pickle
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

FOLDER = Path(__file__).resolve().parent
Work = Callable[[], Any]

# After a warm-up, the work is repeated this many times at least, and for this long at least.
REPEATS, SECONDS = 3, 3.0
# Beside a run this long a warm-up is negligible, so the first run is the only one.
LONG_SECONDS = 6.0
# The commit of the first release.
RELEASED = "100d4bf"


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
        return self._measure(name, [*worker, FOLDER / peers, side, binary], texts)

    def _measure(
        self, name: str, command: list[Any], texts: Sequence[str] = (), root: Path = FOLDER.parent
    ) -> Measurement:
        result = self.scratch / "result.txt"
        plan = (0, 0, 0) if self.quick else (REPEATS, SECONDS, LONG_SECONDS)
        process = subprocess.run(
            [*command, result, *map(str, plan), *texts],
            cwd=root,
            env=os.environ | {"TZ": "UTC"},
            capture_output=True,
            text=True,
        )
        if process.returncode:
            print(process.stderr, file=sys.stderr)
            return Measurement(name, crashed=f"exit status {process.returncode}")
        times, memory, answer = (
            [float(word) for word in line.split()] for line in result.read_text().splitlines()
        )
        return Measurement(name, times, memory[0], memory[1], answer)


def r_version(package: str) -> str:
    """The version of an R package, which for "base" is that of R. Empty if it is not installed."""
    return ask_r(f"format(packageVersion('{package}'))")


def ask_r(expression: str) -> str:
    """The value of an R expression. Empty if it fails, or if R is not installed."""
    if shutil.which("Rscript") is None:
        return ""
    command = ["Rscript", "-e", f"cat({expression})"]
    return subprocess.run(command, capture_output=True, text=True).stdout
