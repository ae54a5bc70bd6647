"""A coefficient for each cell of a grid, penalised along two of its axes.

As any smooth is, it is rotated to the eigenvectors of its penalty. That rotation is a Kronecker
product, so it is applied one axis at a time and never written out.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import prod

from glmort.arrays import Floats
from glmort.solver.blocks import Block, Rotated
from glmort.solver.smoothing import Penalty


class Kronecker:
    """The Kronecker product of square `factors`, the last of which runs fastest."""

    def __init__(self, factors: list[Floats]) -> None:
        self.factors = factors

    def __len__(self) -> int:
        return prod(map(len, self.factors))

    @property
    def T(self) -> Kronecker:
        return Kronecker([factor.T for factor in self.factors])

    def __matmul__(self, right: Floats) -> Floats:
        result, slower = right, 1
        for factor in self.factors if right.size else ():
            if len(factor) > 1:
                result = factor @ result.reshape(slower, len(factor), -1)
            slower *= len(factor)
        return result.reshape(right.shape)


@dataclass(frozen=True, eq=False)
class Surface(Rotated):
    """Rows that each lie in one cell of the `penalty`'s grid."""

    penalty: Penalty = None  # type: ignore[assignment]

    @classmethod
    def of(cls, cells: Block, penalty: Penalty) -> Surface:
        """Any factor that the surface is crossed with becomes the last axis of its grid."""
        penalty = penalty.repeated(1, cells.levels // prod(penalty.shape))
        rotation = Kronecker(penalty.eigenvectors())
        return cls(cells.codes, cells.levels, None, rotation, penalty)  # type: ignore[arg-type]

    def squares(self, weights: Floats) -> Floats:
        return self.diagonal(self.unrotated.sums(weights))

    def diagonal(self, totals: Floats) -> Floats:
        """That of the rotated information, from the total weight of each cell."""
        return Kronecker([each.T**2 for each in self.penalty.eigenvectors()]) @ totals
