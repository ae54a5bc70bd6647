"""One pass over a book and its scenarios, gathering the moments and draws of the liability.

Given a scenario, lives are independent. Those who share a table, an age and an annuity share the
mean and variance of 1 a year, so the book's are sums over groups, weighted by each group's total
amount and total squared amount.

Workers value the blocks. Lives in groups are drawn here, in turn, from one random stream; where
each life has its own age, the draws are most of the work, and each block has a stream of its own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glmort import limits
from glmort.arrays import Floats, Ints
from glmort.contingencies import exact_ages
from glmort.contingencies.lifetime_draws import draw_totals
from glmort.contingencies.survival import Survival
from glmort.contingencies.valuation import Valuation
from glmort.contingencies.variance import chances, mean_and_variance, outcomes
from glmort.parallel import in_parallel
from glmort.progress import progress_bar
from glmort.solver.threads import threads_for


@dataclass(frozen=True, eq=False)
class LivesOnTable:
    """The lives of a book that share a table."""

    valuation: Valuation
    amounts: Floats

    @cached_property
    def sums(self) -> Floats:
        """The total amount of each case."""
        cases = self.valuation.cases
        return np.bincount(cases.positions(), self.amounts, cases.count)

    def rows(self, scenarios: slice) -> slice:
        """The scenarios that a block counts in. A fixed table counts in all of them."""
        return slice(None) if self.valuation.n_scenarios is None else scenarios

    def lives(self, cases: slice) -> tuple[Floats, Ints]:
        """The amounts of these cases' lives in order of case, and how many each case has."""
        amounts, bounds = self._in_order
        edges = bounds[cases.start : cases.stop + 1]
        return amounts[edges[0] : edges[-1]], np.diff(edges)

    @cached_property
    def _in_order(self) -> tuple[Floats, Ints]:
        positions = self.valuation.cases.positions()
        bounds = np.append(0, np.bincount(positions).cumsum())
        return self.amounts[np.argsort(positions, kind="stable")], bounds


class Liability:
    """The liability's `mean`, `variance` and `shocked_mean` by scenario, and its `drawn` values."""

    def __init__(
        self, n_scenarios: int, *, shock: float = 0, draws: int = 0, seed: int | None = None
    ) -> None:
        remedy = "Ask for fewer draws."
        limits.check("VALUES_IN_MEMORY", n_scenarios * draws, "Draws of the liability", remedy)
        self.mean, self.variance, self.shocked_mean = np.zeros((3, n_scenarios))
        self.drawn = np.zeros((n_scenarios, draws))
        self._shock = shock
        # A stream apart, since the scenarios may well have been drawn with the same seed.
        self._seed = np.random.SeedSequence(seed, spawn_key=(1 << 31,))
        self._random = np.random.default_rng(self._seed)

    def add(
        self, parts: list[LivesOnTable], progress: bool | None, n_jobs: int | None = None
    ) -> Liability:
        places = [(part, *place) for part in parts for place in part.valuation.layout()]
        found = in_parallel(_value, (self._piece(*place) for place in places), n_jobs)
        total = sum(len(part.amounts) for part in parts) * len(self.mean)
        with progress_bar(None, "Valuing the book", progress, total) as bar, threads_for(0):
            bar.unit_scale = True
            for (part, cases, scenarios), valued in zip(places, found, strict=True):
                rows, (amounts, sizes) = part.rows(scenarios), part.lives(cases)
                self.mean[rows] += valued.mean
                self.variance[rows] += valued.variance
                self.shocked_mean[rows] += valued.shocked_mean
                drawn, totals = self.drawn[rows], valued.totals
                if (left := valued.to_draw) is not None:
                    drawing = (amounts, sizes, self._draws(part), self._random)
                    totals = draw_totals(left.alive, left.values, *drawing)
                if totals is not None:
                    drawn += totals.reshape(drawn.shape)
                bar.update(len(amounts) * len(drawn))
        return self

    def _draws(self, part: LivesOnTable) -> int:
        """For each scenario of a part. A fixed table is drawn anew in each of the book's."""
        return self.drawn.size // (part.valuation.n_scenarios or 1)

    def _piece(self, part: LivesOnTable, cases: slice, scenarios: slice) -> tuple[object, ...]:
        drawing = (self._draws(part), *self._seed.spawn(1))
        return part.valuation, cases, scenarios, *part.lives(cases), self._shock, *drawing


@dataclass(eq=False)
class _Lifetimes:
    """What `draw_totals` needs of a block. The chances are quicker to work out than to send."""

    life: Survival
    starts: Floats
    values: Floats

    @cached_property
    def alive(self) -> Floats:
        return self.life.at(self.starts)

    def __reduce__(self) -> tuple[object, ...]:
        return _Lifetimes, (replace(self.life, gap=None), self.starts, self.values)


class _Valued(NamedTuple):
    """A block's part of the liability by scenario, and its draws or what is still to draw."""

    mean: Floats
    variance: Floats
    shocked_mean: Floats | float
    totals: Floats | None
    to_draw: _Lifetimes | None


def _value(
    valuation: Valuation,
    cases: slice,
    scenarios: slice,
    amounts: Floats,
    sizes: Ints,
    shock: float,
    draws: int,
    seed: np.random.SeedSequence,
) -> _Valued:
    with threads_for(0):
        block, totals, to_draw = valuation.block(cases, scenarios), None, None
        life, case_of = block.first, np.arange(len(sizes)).repeat(sizes)
        starts, (values,) = outcomes(block)
        if isinstance(block, exact_ages.OneAgeBlock):
            mean, variance = exact_ages.moments(life, starts, values)
            if draws:
                drawing = (case_of, amounts, draws, np.random.default_rng(seed))
                totals = exact_ages.drawn_totals(life, starts, values, *drawing)
        else:
            lifetimes = _Lifetimes(life, starts, values)
            mean, variance = mean_and_variance(chances(lifetimes.alive), values)
            to_draw = lifetimes if draws else None
        sums, squares = np.bincount(case_of, amounts), np.bincount(case_of, amounts**2)
        shocked = replace(block, first=life.scaled(1 - shock)).value() @ sums if shock else 0.0
        return _Valued(mean @ sums, variance @ squares, shocked, totals, to_draw)
