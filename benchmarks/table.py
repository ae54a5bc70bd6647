"""Judge a pair of measurements, and write it as a row of Markdown."""

import os
import platform
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from importlib import metadata
from pathlib import Path
from statistics import mean
from typing import Self

import numpy as np

from .harness import FEWEST_TURNS, LONG_SECONDS, MOST_TURNS, Measurement, ask_r, in_turns, r_version

GIGABYTE = 1e9
COLUMNS = (
    *("Work", "glmort", "Beside", "Its time", "Ratio", "Target"),
    *("glmort's peak (added)", "Its peak (added)", "Same answer"),
)
HEADER = f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|"
LEGEND = f"""\
Each side runs in its own process, with default thread settings. After a warm-up, the two sides
of a row take {FEWEST_TURNS} to {MOST_TURNS} turns each, so that a drift in the machine's speed
affects both. A time is the mean, over the turns, of the median wall time within each; † is a
single run, as for work of over {LONG_SECONDS:g} s.
The peak is the resident memory of the whole process during its first run, and the added part is
what that run needed beyond its loaded input. Beside an answer is the largest relative
difference."""


@dataclass(frozen=True)
class Row:
    """glmort's measurement, what it is set beside, and what is asked of it.

    Attributes
    ----------
    faster : float, optional
        The target: at least this many times as fast as `other`.
    within : float, optional
        The target: at most this many times as long as `other`.
    peak_under, added_under : float, optional
        The targets for memory, in bytes.
    answer : str
        What both sides return, which must agree to the relative `tolerance`. Empty if they do
        different work.
    verdict : (bool, str), optional
        Whether the answers are right and why, for a case that has its own rule.
    """

    work: str
    ours: Measurement
    other: Measurement | None = None
    _: KW_ONLY
    faster: float | None = None
    within: float | None = None
    peak_under: float | None = None
    added_under: float | None = None
    answer: str = ""
    tolerance: float = 1e-8
    verdict: tuple[bool, str] | None = None

    def timed(self) -> Self:
        """The row, once its sides have been timed in turns."""
        turns = MOST_TURNS if self.faster or self.within else FEWEST_TURNS
        ours, *other = in_turns([self.ours, self.other] if self.other else [self.ours], turns)
        return replace(self, ours=ours, other=other[0] if other else None)

    @property
    def faulty(self) -> bool:
        crashed = self.ours.crashed or (self.other and self.other.crashed)
        return bool(crashed) or not self._agreement()[0]

    def markdown(self, *, targets: bool = True) -> str:
        other = self.other or Measurement("")
        cells = (
            *(self.work, _time(self.ours), other.name, _time(other), self._ratio()),
            "; ".join(self._targets()) if targets else "",
            *(_memory(self.ours), _memory(other), self._agreement()[1]),
        )
        return f"| {' | '.join(cells)} |"

    def _speed(self) -> float:
        if self.other and self.other.times and self.ours.times:
            return mean(self.other.times) / mean(self.ours.times)
        return np.nan

    def _ratio(self) -> str:
        speed = self._speed()
        if np.isnan(speed):
            return ""
        if speed < 1 or self.within:
            return f"{_figure(1 / speed)}× as long"
        return f"{_figure(speed)}× as fast"

    def _targets(self) -> list[str]:
        speed, peak = self._speed(), self.ours.memory_peak
        added = peak - self.ours.memory_before
        margins = {}
        if self.faster:
            margins[f"{self.faster:g}× as fast"] = speed - self.faster
        if self.within:
            margins[f"at most {self.within:g}× as long"] = self.within - 1 / speed
        if self.peak_under:
            margins[f"peak under {self.peak_under / GIGABYTE:g} GB"] = self.peak_under - peak
        if self.added_under:
            margins[f"adds under {self.added_under / GIGABYTE:g} GB"] = self.added_under - added
        return [
            f"{target}: {'met' if margin >= 0 else '**missed**' if margin < 0 else 'not measured'}"
            for target, margin in margins.items()
        ]

    def _agreement(self) -> tuple[bool, str]:
        if self.verdict:
            agree, detail = self.verdict
        elif self.answer and self.other and self.other.times and self.ours.times:
            gap = np.max(np.abs(np.divide(self.ours.answer, self.other.answer) - 1))
            agree, detail = bool(gap <= self.tolerance), f"{self.answer} ({gap:.0e})"
        else:
            return True, ""
        return agree, f"{'yes' if agree else '**no**'}: {detail}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _time(side: Measurement) -> str:
    if side.crashed:
        return f"**crashed**: {side.crashed}"
    if not side.times:
        return side.skipped and f"skipped: {side.skipped}"
    seconds = mean(side.times)
    text = f"{_figure(1000 * seconds)} ms" if seconds < 1 else f"{_figure(seconds)} s"
    return text + " †" * (len(side.times) == 1)


def _memory(side: Measurement) -> str:
    if np.isnan(side.memory_peak):
        return ""
    added = max(side.memory_peak - side.memory_before, 0)
    return f"{side.memory_peak / 1e6:,.0f} MB ({added / 1e6:,.0f})"


def environment() -> str:
    """The hardware, and the versions of everything that is measured."""
    processor, size = platform.machine(), ""
    with suppress(OSError, IndexError):
        described = Path("/proc/cpuinfo").read_text().split("model name")[1]
        processor = described.splitlines()[0].strip("\t :")
    with suppress(AttributeError, ValueError):
        size = f", {os.sysconf('SC_PAGE_SIZE') * os.sysconf('SC_PHYS_PAGES') / GIGABYTE:.0f} GB"

    versions = {"Python": platform.python_version()}
    for name in (
        *("glmort", "numpy", "scipy", "pandas"),
        *("pystmomo", "glum", "statsmodels", "pyliferisk", "actxps"),
    ):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    versions["R"] = r_version("base")
    # R's fits are much slower on the reference BLAS than on a tuned one. The folder names which.
    versions["R's BLAS"] = "/".join(Path(ask_r("extSoftVersion()['BLAS']")).parts[-2:])
    versions |= {
        name: r_version(name) for name in ("gnm", "MASS", "mgcv", "lme4", "survival", "popEpi")
    }
    listed = ", ".join(f"{name} {version}" for name, version in versions.items() if version)
    return (
        f"Hardware: {processor}, {os.cpu_count()} cores{size}, {platform.system()}.\n\n"
        f"Versions: {listed}."
    )
