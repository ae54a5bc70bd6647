"""Drawing many lifetimes by inversion, under a distribution that changes with each scenario.

A binary search for each life would cost ten times as much as its random number. Instead the unit
interval is cut into equal bins, and the outcome of each bin is tabulated. The leading bits of a
life's uniform number pick its bin, which nearly always settles the outcome. Only where a step of
the distribution function falls inside the bin are the other bits drawn and a search made. The
result is exactly inversion, with one uniform number for each life. Groups too small to repay a
table, as when few lives share an age and a term, are searched all together.
"""

from collections.abc import Iterator

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.tables.broadcasting import slices

# No more bins are tabulated at once than a 16-bit word can number.
_BITS = 16
_DRAWS_AT_ONCE = 1 << _BITS
_LAST_FRACTION = 1 - 2.0 ** (_BITS - 53)
_FEWEST_TABULATED = 1_000
# What one search costs, in bins tabulated. It sets the number of bins, and only affects speed.
_SEARCH_COST = 50


def draw_totals(
    alive: Floats,
    values: Floats,
    amounts: Floats,
    sizes: Ints,
    draws: int,
    random: np.random.Generator,
) -> Floats:
    """Σ amount × value at death over independent lives, `draws` times for each scenario.

    `alive` is the chance of reaching each interval of lifetime, by scenario, group and interval,
    and `values` the present value for a death in each, by group and interval. The `amounts` are
    in order of group, and `sizes` counts the lives of each.
    """
    scenarios = np.arange(len(alive)).repeat(draws)
    totals = np.zeros(len(scenarios))
    tabulated = sizes * len(scenarios) >= _FEWEST_TABULATED
    ends = sizes.cumsum()
    for group in np.flatnonzero(tabulated):
        lives = amounts[ends[group] - sizes[group] : ends[group]]
        bits = min(round(np.log2(_SEARCH_COST * len(lives) * values.shape[1]) / 2), _BITS)
        distribution = _distribution(alive[:, group])
        table = None
        for runs in _runs(len(totals), max(len(lives), values.shape[1], 1 << bits)):
            rows = scenarios[runs]
            # On a fixed table every run has the same distribution.
            if table is None or len(alive) > 1:
                table = _BinTable(distribution[rows], values[group], bits)
            totals[runs] += table.draw(len(rows), len(lives), random) @ lives
    if not tabulated.all():
        groups = np.flatnonzero(~tabulated).repeat(sizes[~tabulated])
        lives = amounts[~tabulated.repeat(sizes)]
        for runs in _runs(len(totals), len(lives)):
            totals[runs] += _by_search(alive, values, scenarios[runs], groups, random) @ lives
    return totals


def _runs(count: int, width: int) -> Iterator[slice]:
    return slices(count, _DRAWS_AT_ONCE // width)


def _distribution(alive: Floats) -> Floats:
    """The chance of having died by the end of each interval."""
    distribution = np.ones_like(alive)
    distribution[:, :-1] -= alive[:, 1:]
    # Rounding between birthdays must not let the function fall or leave [0, 1].
    return np.maximum.accumulate(distribution.clip(0, 1), axis=-1)


def _by_search(
    alive: Floats, values: Floats, scenarios: Ints, groups: Ints, random: np.random.Generator
) -> Floats:
    _, n_groups, width = alive.shape
    first = (scenarios[:, None] * n_groups + groups) * width
    uniform, reached = random.random(first.shape), np.zeros_like(first)
    for power in reversed(range(width.bit_length())):
        tried = np.minimum(reached + (1 << power), width - 1)
        reached = np.where(1 - alive.take(first + tried) <= uniform, tried, reached)
    return values[groups, reached]


class _BinTable:
    """The outcome of each bin, for each row of a distribution; NaN where a step falls inside."""

    def __init__(self, distribution: Floats, values: Floats, bits: int) -> None:
        rows, n_bins = len(distribution), 1 << bits
        # The rows are laid end to end, in units of bins, so one table and one search serve all.
        offsets = np.arange(rows)[:, None] * n_bins
        self._bits, self._offsets = bits, offsets.astype(np.uint16)
        self._steps = (distribution * n_bins + offsets).ravel()
        step_bins = self._steps.astype(np.intp)
        self._outcomes = np.tile(values, rows)
        widths = step_bins.copy()
        widths[1:] -= step_bins[:-1]
        self._table = self._outcomes.repeat(widths)
        self._table[step_bins[self._steps != step_bins]] = np.nan

    def draw(self, rows: int, lives: int, random: np.random.Generator) -> Floats:
        """An outcome for each life, under each of the first `rows`."""
        words = random.bit_generator.random_raw(-(-rows * lives // 4)).view(np.uint16)
        bins = words[: rows * lives].reshape(rows, lives)
        bins >>= _BITS - self._bits
        bins += self._offsets[:rows]
        drawn = self._table.take(bins.ravel(), mode="wrap")
        unsettled = np.flatnonzero(np.isnan(drawn))
        start = bins.take(unsettled).astype(float)
        # Rounding must not carry a number into the next bin, which may be the next row's.
        exact = start + np.minimum(random.random(len(start)), _LAST_FRACTION)
        drawn[unsettled] = self._outcomes[self._steps.searchsorted(exact, side="right")]
        return drawn.reshape(rows, lives)
