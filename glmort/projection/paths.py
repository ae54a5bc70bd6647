"""Simulated paths of the indexes, and the rates that follow from them."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.projection.grid import RateGrid, is_open_ended, single_ages
from glmort.projection.projected import Projected
from glmort.tables import TableScenarios

# Few enough rates for every pass over them to stay in the processor's cache.
_CELLS_AT_ONCE = 200_000
_CELLS_FOR_THREADS = 5_000_000
_MOST_THREADS = 4

Source = Callable[[Ints], Floats]


@dataclass(frozen=True, eq=False)
class Paths:
    """The scenarios of one fit, as departures from its central indexes, zero at step 0."""

    projected: Projected
    period: Floats  # (indexes, scenarios, 1 + steps)
    cohort: Floats
    bias_correction: bool

    def __len__(self) -> int:
        return self.period.shape[1]

    def paths(self, kind: str, position: int) -> Floats:
        mean = getattr(self.projected, kind).mean[:, position]
        return mean + getattr(self, kind)[position, :, 1:]

    def source(self, grid: RateGrid, kind: str, ages: Ints, years: Ints) -> Source:
        """The rates at these cells, as a function of the numbers of some of its scenarios."""
        rows, columns = grid.positions(ages, years)
        shaken = grid.response(rows, columns)
        return lambda own: grid.rates(
            shaken(self.period[:, own], self.cohort[:, own]), kind, rows, columns
        )


class SimulatedRates(TableScenarios):
    """One population's rates in the scenarios of one fit or of several, in turn."""

    def __init__(self, blocks: Sequence[Paths], covariates: Mapping[str, Any]) -> None:
        self._blocks, self._covariates = blocks, covariates
        self._starts = np.cumsum([0, *map(len, blocks)])
        self._structure = blocks[0].projected.structure
        self._ages = single_ages(self._structure)
        self._grids: dict[int, RateGrid] = {}

    @property
    def n_scenarios(self) -> int:
        return int(self._starts[-1])

    @property
    def ages(self) -> Ints:
        return self._ages.copy()

    @property
    def years(self) -> Ints:
        return self._blocks[0].projected.years

    @property
    def open_ended(self) -> bool:
        return is_open_ended(self._structure)

    def _q(self, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        return self._rates("q", scenarios, ages, years)

    def _rates(self, kind: str, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        wanted = np.arange(*scenarios.indices(len(self)))
        shape = np.broadcast_shapes(np.shape(ages), np.shape(years))
        rates = np.empty((len(wanted), *shape))
        at_once = max(1, _CELLS_AT_ONCE // max(1, math.prod(shape)))

        def fill(rows: slice, source: Source, own: Ints) -> None:
            rates[rows] = source(own)

        tasks = []
        for position, first, last in self._runs(wanted):
            source = self._blocks[position].source(self.grid(position), kind, ages, years)
            for start in range(first, last, at_once):
                rows = slice(start, min(start + at_once, last))
                tasks.append(partial(fill, rows, source, wanted[rows] - self._starts[position]))
        _run(tasks, threaded=rates.size >= _CELLS_FOR_THREADS)
        return rates

    def _runs(self, scenarios: Ints) -> Iterator[tuple[int, int, int]]:
        """Each block that owns some of these scenarios, and where its run starts and stops."""
        owners = np.searchsorted(self._starts, scenarios, side="right") - 1
        for first, last in pairwise([*np.flatnonzero(np.diff(owners, prepend=-1)), len(owners)]):
            yield int(owners[first]), first, last

    def grid(self, position: int) -> RateGrid:
        if position not in self._grids:
            block = self._blocks[position]
            grid = block.projected.grid(self._covariates, bias_correction=block.bias_correction)
            if position == 0:
                grid.warn_of_empty_years()
            self._grids[position] = grid
        return self._grids[position]


def _run(tasks: Sequence[Callable[[], None]], *, threaded: bool) -> None:
    """Run tasks that share no output. Threads help because NumPy releases the interpreter."""
    if not threaded:
        for task in tasks:
            task()
        return
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        list(pool.map(operator.call, tasks))
