"""Several plain factors as one, for designs with many rows.

Five factors have few combinations beside millions of rows. One pass over the rows, by combination,
does the work of one for each factor and one for each pair of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from glmort.arrays import Floats
from glmort.solver.blocks import Block

MANY_ROWS = 30_000
_MOST_COMBINATIONS = 32_000
# A bundle that is crossed with another factor needs a table of the pairs, which must stay small.
_MOST_WHEN_CROSSED = 256


@dataclass(frozen=True, eq=False)
class Bundle(Block):
    """The columns ``table[codes]``, where `table` is sparse with a row for each combination."""

    table: Floats = None  # type: ignore[assignment]

    @property
    def size(self) -> int:
        return self.table.shape[1]

    @property
    def _combinations(self) -> Block:
        return Block(self.codes, self.levels, self.values)

    def times(self, coefficients: Floats) -> Floats:
        return self._combinations.times(self.table @ coefficients)

    def sums(self, weights: Floats) -> Floats:
        return self.table.T @ self._combinations.sums(weights)

    def cross(self, other: Block, weights: Floats) -> Floats:
        if other is self:
            totals = self._combinations.sums(
                weights if self.values is None else weights * self.values[0]
            )
            return (self.table.T @ self.table.multiply(totals[:, None])).toarray()  # type: ignore[attr-defined]
        if isinstance(other, Bundle):
            return self.cross(other._combinations, weights) @ other.table
        return self.table.T @ self._combinations.cross(other, weights)


def bundled(plain: dict[int, Block], n_rows: int, alone: bool) -> list[list[int]]:
    """Group these plain factors, by key. They are `alone` if no other block has codes."""
    combinations = np.prod([block.levels + 1.0 for block in plain.values()])
    if alone and combinations <= min(_MOST_COMBINATIONS, n_rows / 20):
        return [list(plain)] if plain else []
    groups: list[list[int]] = []
    count = np.inf
    for key in sorted(plain, key=lambda key: plain[key].levels):
        if count * (plain[key].levels + 1) > _MOST_WHEN_CROSSED:
            groups.append([])
            count = 1
        groups[-1].append(key)
        count *= plain[key].levels + 1
    return groups


def bundle(blocks: Sequence[Block]) -> Bundle:
    from scipy.sparse import csr_array, hstack

    shape = [block.levels + 1 for block in blocks]
    codes = np.zeros(len(blocks[0].codes), dtype=np.intp)  # type: ignore[arg-type]
    for block, count in zip(blocks, shape, strict=True):
        codes *= count
        codes += block.codes  # type: ignore[arg-type]
    parts = np.unravel_index(np.arange(np.prod(shape)), shape)
    columns = [
        csr_array(Block(own, b.levels, None).dense()) for b, own in zip(blocks, parts, strict=True)
    ]
    return Bundle(codes, int(np.prod(shape)), None, hstack(columns, format="csr"))
