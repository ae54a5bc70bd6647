"""Simulated paths of the indexes, and the rates that follow from them."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid
from glmort.ages.open_group import OpenLife
from glmort.arrays import Floats, Ints
from glmort.projection.grid import RateGrid, age_grid, is_open_ended, single_ages, warn_of
from glmort.projection.membership import Membership, check_population, first_population
from glmort.projection.projected import Projected
from glmort.tables import ProspectiveTable, TableScenarios
from glmort.tables.rates import q_from_m

# Few enough rates for every pass over them to stay in the processor's cache.
_CELLS_AT_ONCE = 200_000
_CELLS_FOR_THREADS = 5_000_000
_MOST_THREADS = 4

Source = Callable[[Ints], Floats]


@dataclass(frozen=True, eq=False)
class Paths:
    """The scenarios of one fit, as departures from its central indexes, zero at step 0.

    In an ensemble, `membership` says which populations they are for, and `central` gives the
    table of the whole. That stands in where this member has no rate for a past cell.
    """

    projected: Projected
    period: Floats  # (indexes, scenarios, 1 + steps)
    cohort: Floats
    coefficients: Floats  # (scenarios, shocks), in standard errors
    bias_correction: bool
    membership: Membership = field(default_factory=Membership)
    central: Callable[[Mapping[str, Any]], ProspectiveTable] | None = None

    def __len__(self) -> int:
        return self.period.shape[1]

    def paths(self, kind: str, position: int) -> Floats:
        indexes = getattr(self.projected, kind)
        every = indexes.mean[:, position] + getattr(self, kind)[position, :, 1:]
        return every[:, indexes.shown]

    def source(self, grid: RateGrid, kind: str, ages: Ints, years: Ints) -> Source:
        """The rates at these cells, as a function of the numbers of some of its scenarios."""
        rows, columns = grid.positions(ages, years)
        shaken = grid.response(rows, columns)

        def rates(own: Ints) -> Floats:
            eta = shaken(self.period[:, own], self.cohort[:, own], self.coefficients[own])
            return grid.rates(eta, kind, rows, columns)

        return rates


class SimulatedRates(TableScenarios):
    """One population's rates in the scenarios of one fit or of several, in turn."""

    def __init__(self, blocks: Sequence[Paths], covariates: Mapping[str, Any]) -> None:
        self._every_block, self._covariates = blocks, covariates
        # Until a population is chosen, the first one says how many scenarios there are.
        example = first_population([block.membership for block in blocks], covariates)
        self.blocks = [block for block in blocks if block.membership.holds(example)]
        self._starts = np.cumsum([0, *map(len, self.blocks)])
        self._structure = self.blocks[0].projected.structure
        self._ages = single_ages(self._structure)
        self._grids: dict[int, RateGrid] = {}
        self._warned: set[str] = set()

    @property
    def n_scenarios(self) -> int:
        return int(self._starts[-1])

    @property
    def ages(self) -> Ints:
        return self._ages.copy()

    @property
    def years(self) -> Ints:
        return self.blocks[0].projected.years

    @property
    def open_ended(self) -> bool:
        return is_open_ended(self._structure)

    @cached_property
    def _groups(self) -> AgeGrid | None:
        grid = age_grid(self._structure)
        is_split = any(block.projected.structure.finer for block in self.blocks)
        return grid if grid.grouped and not is_split else None

    @cached_property
    def _open_life(self) -> OpenLife | None:
        if not self.open_ended:
            return None
        lives = (self.grid(position).open_life for position in range(len(self.blocks)))
        return next(filter(None, lives), None)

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
            source = self.blocks[position].source(self.grid(position), kind, ages, years)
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
            check_population([block.membership for block in self._every_block], self._covariates)
            block = self.blocks[position]
            grid = block.projected.grid(
                block.membership.own(self._covariates),
                uncertain=True,
                bias_correction=block.bias_correction,
            )
            if self._groups is None and age_grid(grid.structure).grouped:
                grid = grid.ungrouped()
            if block.central is not None:
                grid = _with_past(grid, block.central(self._covariates).m)
            self._grids[position] = grid
            # Each bootstrap replicate has the same doubt in slightly other words.
            warn_of([each for each in grid.doubts() if each[0].code not in self._warned])
            self._warned |= {note.code for note, _ in grid.doubts()}
        return self._grids[position]


def _with_past(grid: RateGrid, past: pd.DataFrame) -> RateGrid:
    scale, fitted = grid.structure.scale, grid.structure.years
    m = past.reindex(grid.ages, columns=grid.years).to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        eta = scale.eta(m if scale.natural == "m" else q_from_m(m))
    lacking = np.isnan(grid.eta) & (grid.years <= fitted[-1])
    return replace(grid, eta=np.where(lacking, eta, grid.eta))


def _run(tasks: Sequence[Callable[[], None]], *, threaded: bool) -> None:
    """Run tasks that share no output. Threads help because NumPy releases the interpreter."""
    if not threaded:
        for task in tasks:
            task()
        return
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        list(pool.map(operator.call, tasks))
