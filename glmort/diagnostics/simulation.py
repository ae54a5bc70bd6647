"""Deaths drawn from a fitted model, for a test to be compared with.

On sparse cells a statistic depends mostly on how many deaths there are. The real deaths agree
exactly with the totals that the model estimates (by age, say), while free draws scatter around
them, so against free draws the real statistic always looks ordinary and a test hardly ever
rejects. The rule: find the finest totals that refits reproduce, and hold those of sparse cells at
their observed values. For a Poisson model this is the law of the deaths given those totals.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.data.frames import group_numbers
from glmort.diagnostics.coordinates import population_columns
from glmort.diagnostics.observations import Observations
from glmort.diagnostics.residual import ratio

_PROBES = 3
# Refits are quicker together, as long as their cells stay in the processor's cache.
_MOST_AT_ONCE, _CELLS_AT_ONCE = 20, 100_000
_EQUAL_WITHIN = 1e-9
_SPARSE_DEATHS_PER_CELL = 10
# In standard deviations. Not zero, since a link that is not canonical only comes close.
_REPRODUCED_WITHIN = 0.1
# Deaths to move are picked with replacement, which is harmless while they are few of the total.
_SHARE_MOVED_AT_ONCE = 0.05


def replicates(
    observations: Observations, located: pd.DataFrame, seed: int
) -> Iterator[tuple[Floats, Floats]]:
    """Endless pairs of simulated deaths and the deaths that their refit expects."""
    kind = _Counts if observations.amounts is None else _AmountsOfCounts
    law = kind(observations, np.random.default_rng(seed))
    if observations.refit is None:
        while True:
            yield law.deaths(law.counts()), observations.expected
    probes = [law.deaths(law.counts()) for _ in range(_PROBES)]
    fits = list(zip(probes, observations.refit(probes), strict=True))
    fits = [fit for fit in fits if np.isfinite(fit[1]).all()]
    fits.append((observations.deaths, observations.expected))
    reproduced = [
        groups
        for groups in _groupings(located)
        if all(reproduces(groups, *map(observations.weighted, fit)) for fit in fits)
    ]
    held = _HeldTotals(law, max(reproduced, key=np.max)) if reproduced else None
    width = max(min(_MOST_AT_ONCE, _CELLS_AT_ONCE // len(located)), 1)
    while True:
        deaths = [law.deaths(law.counts()) if held is None else held.deaths() for _ in range(width)]
        yield from zip(deaths, observations.refit(deaths), strict=True)


def reproduces(groups: Ints, deaths: Floats, expected: Floats) -> bool:
    """Whether the groups' expected deaths are far nearer the observed than chance would allow."""
    gaps, totals = np.bincount(groups, deaths - expected), np.bincount(groups, expected)
    return bool(np.mean(gaps**2 / (totals + 1e-3)) < _REPRODUCED_WITHIN**2)


def _groupings(located: pd.DataFrame) -> list[Ints]:
    populations = population_columns(located)
    scales = [[], *([name] for name in ("age", "year") if name in located)]
    within = [[], populations] if populations else [[]]
    return [group_numbers(located, [*outer, *scale]) for outer in within for scale in scales]


class _Counts:
    """The law of whole counts. A row of weight w is the mean of w rows: its count is w × deaths."""

    def __init__(self, observations: Observations, random: np.random.Generator) -> None:
        self.observations, self.random = observations, random
        amounts = observations.amounts
        each = 1.0 if amounts is None else amounts.means
        self.observed = observations.weighted(
            observations.deaths if amounts is None else amounts.counts
        )
        self.means = observations.weighted(observations.expected) / each
        self.trials: Ints | None = None
        if observations.family.bounded:
            # Part of a trial is a whole one with a lower chance, which keeps the mean.
            whole = np.ceil(observations.weighted(observations.exposure) / each - 1e-9)
            self.trials = np.maximum(whole, 1).astype(np.int64)
            self.chances = np.minimum(self.means / self.trials, 1)

    def counts(self) -> Ints:
        family, weights = self.observations.family, self.observations.weights
        return family.counts(
            self.random, self.means, self.trials, 1 if weights is None else weights
        )

    def deaths(self, counts: Ints) -> Floats:
        weights = self.observations.weights
        deaths = counts.astype(float) if weights is None else counts / weights
        return deaths if self.trials is None else np.minimum(deaths, self.observations.exposure)


class _AmountsOfCounts(_Counts):
    """Deaths are counted, and each has an amount with the mean and variance of its cell's.

    The law is inverse Gaussian. Its sums are inverse Gaussian too, and unlike the gamma it gives
    few tiny amounts, which would leave a cell with a death below its expected amount.
    """

    def deaths(self, counts: Ints) -> Floats:
        amounts = self.observations.amounts
        assert amounts is not None
        excess = amounts.cell_sizes / amounts.means - 1
        shape = np.maximum(counts, 1) / np.maximum(excess, _EQUAL_WITHIN)
        # A stream of its own leaves equal amounts with the very draws of a fit by lives.
        noise = self.random.spawn(1)[0].wald(1.0, shape)
        return super().deaths(counts * amounts.means * np.where(excess > _EQUAL_WITHIN, noise, 1.0))


class _HeldTotals:
    """Brings the totals of sparse groups to the observed ones, by adding or removing deaths."""

    def __init__(self, law: _Counts, groups: Ints) -> None:
        observed = np.bincount(groups, law.observed)
        is_sparse = observed < _SPARSE_DEATHS_PER_CELL * np.bincount(groups)
        rows = np.flatnonzero(is_sparse[groups])
        self._counts = law
        self._rows = rows[np.argsort(groups[rows], kind="stable")]
        self._sizes = np.bincount(groups)[is_sparse]
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._totals = np.rint(observed[is_sparse]).astype(np.int64)
        self._most_moved = 1 + (self._totals * _SHARE_MOVED_AT_ONCE).astype(np.int64)

    def deaths(self) -> Floats:
        """A draw with those totals. By amounts, the groups' total amounts are held as well."""
        law, rows = self._counts, self._rows
        deaths, real = law.deaths(self._impose(law.counts())), law.observations
        if real.amounts is not None and len(rows):
            wanted, drawn = (
                np.add.reduceat(real.weighted(each)[rows], self._starts)
                for each in (real.deaths, deaths)
            )
            deaths[rows] *= np.repeat(ratio(wanted, drawn, 1.0), self._sizes)
        return deaths if law.trials is None else np.minimum(deaths, real.exposure)

    def _impose(self, counts: Ints) -> Ints:
        law, rows = self._counts, self._rows
        held = counts[rows]
        trials = None if law.trials is None else law.trials[rows]
        while len(rows) and (lack := self._totals - np.add.reduceat(held, self._starts)).any():
            if trials is None:
                gain, loss = law.means[rows], held
            else:
                gain, loss = (trials - held) * law.chances[rows], held * (1 - law.chances[rows])
            direction = np.repeat(np.sign(lack), self._sizes)
            moves = np.minimum(np.abs(lack), self._most_moved)
            picked = self._pick(np.where(direction > 0, gain, loss), moves)
            if not picked.any():
                break
            held = np.clip(held + direction * picked, 0, trials)
        counts[rows] = held
        return counts

    def _pick(self, odds: Floats, moves: Ints) -> Ints:
        """How often each row is picked, in so many picks per group in proportion to the odds."""
        sums = np.add.reduceat(odds, self._starts)
        # Each group that can move takes up one unit of a line, which its rows share.
        line = np.cumsum(ratio(odds, np.repeat(sums, self._sizes), 0.0))
        units = np.repeat(np.arange(np.count_nonzero(sums)), moves[sums > 0])
        picks = np.searchsorted(line, units + self._counts.random.random(len(units)), side="right")
        return np.bincount(np.minimum(picks, len(odds) - 1), minlength=len(odds))
