"""The time from launching Python to being ready, and that of the default command."""

import compileall
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from math import nan
from pathlib import Path

import pandas as pd

from .harness import Bench, Measurement, Work
from .table import Row

_FIRST_FIT = """
import glmort as gm
gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
"""
_COMMAND = "from glmort.cli import main; main()"
_IN_EVERY_RELEASE = ["Lee-Carter", "CBD", "APC", "M7", "Plat", "Constrained RH"]


def launch(*arguments: str) -> Work:
    # An installed package has its bytecode, as pandas does here.
    compileall.compile_dir("glmort", quiet=1)
    command = [sys.executable, "-c", *arguments]
    return lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL).returncode


def startup(bench: Bench) -> Iterator[Row]:
    def measure(name: str, *arguments: str) -> Measurement:
        # The worker's memory is not that of the process which it launches.
        return replace(bench.python(name, launch, *arguments), memory_peak=nan)

    pandas = measure("`import pandas`", "import pandas")
    yield Row("`import glmort`", measure("glmort", "import glmort"), pandas, within=2)
    command = measure("glmort", _COMMAND, "--help")
    yield Row("`glmort --help`", command, pandas, within=2)
    # The import is lazy, so most of its cost comes with the first name that is used.
    first_fit = measure("glmort", _FIRST_FIT)
    yield Row("`import glmort`, bundled data and a first fit", first_fit, pandas, within=1.5)


def default_command(folder: Path) -> Work:
    ranking = folder / "ranking.csv"
    run = launch(_COMMAND, "compare", "-o", str(folder / "report.html"), "--export", str(ranking))

    def figures() -> pd.DataFrame:
        return pd.read_csv(ranking, index_col=0).loc[
            _IN_EVERY_RELEASE, ["aic", "backtest_deviance"]
        ]

    def work() -> Work:
        run()
        return figures

    return work


def command(bench: Bench) -> Iterator[Row]:
    ours = bench.python("glmort", default_command, bench.scratch)
    released = bench.released(default_command, bench.scratch)
    yield Row(
        "`glmort compare`, with its report",
        *(replace(side, memory_peak=nan) for side in (ours, released)),
        faster=2,
        answer="AIC and backtest of the models that both fit",
        tolerance=1e-6,
    )


CASES = (startup, command)
