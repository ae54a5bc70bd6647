"""One pass over a book and its scenarios, gathering the moments and draws of the liability.

Given a scenario, lives are independent. Those who share a table, an age and an annuity share the
mean and variance of 1 a year, so the book's are sums over groups, weighted by each group's total
amount and total squared amount.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from glmort import limits
from glmort.arrays import Floats, Ints
from glmort.contingencies.lifetime_draws import draw_totals
from glmort.contingencies.valuation import CaseBlock, Valuation
from glmort.contingencies.variance import chances, mean_and_variance, outcomes
from glmort.progress import progress_bar


@dataclass(frozen=True, eq=False)
class LivesOnTable:
    """The lives of a book that share a table."""

    valuation: Valuation
    amounts: Floats

    def by_case(self, power: int) -> Floats:
        cases = self.valuation.cases
        return np.bincount(cases.positions(), self.amounts**power, cases.count)

    def rows(self, block: CaseBlock) -> slice:
        """The scenarios that a block counts in. A fixed table counts in all of them."""
        return slice(None) if self.valuation.n_scenarios is None else block.scenarios

    def groups(self) -> tuple[Floats, Ints]:
        """The amounts in order of case, and the bounds of the cases among them."""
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
        self._random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1 << 31,)))

    def add(self, parts: list[LivesOnTable], progress: bool | None) -> "Liability":
        total = sum(len(part.amounts) for part in parts) * len(self.mean)
        with progress_bar(None, "Valuing the book", progress, total) as bar:
            bar.unit_scale = True
            for part in parts:
                for lifetimes in self._add(part):
                    bar.update(lifetimes)
        return self

    def _add(self, part: LivesOnTable) -> Iterator[int]:
        sums, squares = part.by_case(1), part.by_case(2)
        amounts, bounds = part.groups()
        for block in part.valuation.blocks():
            rows = part.rows(block)
            starts, (values,) = outcomes(block)
            alive = block.first.at(starts)
            mean, variance = mean_and_variance(chances(alive), values)
            self.mean[rows] += mean @ sums[block.cases]
            self.variance[rows] += variance @ squares[block.cases]
            if self._shock:
                shocked = replace(block, first=block.first.scaled(1 - self._shock))
                self.shocked_mean[rows] += shocked.value() @ sums[block.cases]
            edges = bounds[block.cases.start : block.cases.stop + 1]
            lives, drawn = amounts[edges[0] : edges[-1]], self.drawn[rows]
            if drawn.size:
                draws = drawn.size // len(alive)
                totals = draw_totals(alive, values, lives, np.diff(edges), draws, self._random)
                drawn += totals.reshape(drawn.shape)
            yield len(lives) * len(drawn)
