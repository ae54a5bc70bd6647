"""The part of an information matrix that is eliminated first, and its usual form: small blocks."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.solver.inverse import Inverse

# Blocks are not pivoted, so one with a pivot below this sends the whole matrix to LAPACK.
_SOUND_BLOCK = 1e-6


class Leading(Protocol):
    """The inverse W of a factor of the matrix among some `positions`."""

    positions: Ints

    def times(self, right: Floats, transposed: int = 0) -> Floats: ...

    def log_determinant(self) -> float: ...

    def inverse(self, plus: Floats, minus: Floats) -> Inverse:
        """``W'W + plus @ plus.T - minus @ minus.T``."""


class Elimination(NamedTuple):
    """W; W times the columns of the other positions; and what remains of the matrix among those."""

    leading: Leading
    border: Floats
    remainder: Floats


class Levels:
    """W for a block-diagonal part, pulls included.

    `inverses` whiten each level's block. The pulls then leave I + VV', whose inverse root differs
    from I along the few `axes` of V only.
    """

    def __init__(self, positions: Ints, inverses: Floats, pulls: Floats) -> None:
        self.positions, self.inverses = positions, inverses
        self.axes, self.shrinkage = pulls[:, :0], np.zeros(0)
        if pulls.any():
            whitened = self._by_level(pulls)
            if pulls.shape[1] == 1:
                lengths = np.sqrt(np.vecdot(whitened.T, whitened.T))
                self.axes = whitened / np.maximum(lengths, 1e-300)
            else:
                self.axes, lengths, _ = np.linalg.svd(whitened, False)
            self.shrinkage = 1 - 1 / np.sqrt(1 + lengths**2)
        self._shrunk = self.axes * self.shrinkage

    def times(self, right: Floats, transposed: int = 0) -> Floats:
        right = right if transposed else self._by_level(right)
        if self.axes.size:
            right = right - self._shrunk.dot(self.axes.T.dot(right))
        return self._by_level(right, 1) if transposed else right

    def log_determinant(self) -> float:
        return -2 * float(np.log(self.inverses.diagonal(0, 1, 2)).sum())

    def inverse(self, plus: Floats, minus: Floats) -> Inverse:
        pulled = np.zeros((len(plus), self.axes.shape[1]))
        pulled[self.positions.ravel()] = self._by_level(
            self.axes * np.sqrt(self.shrinkage * (2 - self.shrinkage)), 1
        )
        minus = np.concatenate((pulled, minus), axis=1)
        return Inverse(plus, minus, self.positions, self.inverses.mT)

    def _by_level(self, right: Floats, transposed: int = 0) -> Floats:
        inverses = self.inverses.mT if transposed else self.inverses
        parts = right.reshape(*self.positions.shape, right.size // self.positions.size)
        return (inverses * parts if inverses.shape[1] == 1 else inverses @ parts).reshape(
            right.shape
        )


def inverse_factors(blocks: Floats) -> Floats | None:
    """The inverse of each block's Cholesky factor; None if a block is nearly singular."""
    inverses = np.zeros(blocks.shape)
    for j in range(blocks.shape[1]):
        pivot = blocks[:, j, j]
        inverses[:, j, j] = 1
        if j:
            shares = np.einsum("lab,lb->la", inverses[:, :j, :j], blocks[:, :j, j])
            pivot = pivot - np.einsum("la,la->l", shares, shares)
            inverses[:, j, :j] = -np.einsum("la,lab->lb", shares, inverses[:, :j, :j])
        if not (pivot > _SOUND_BLOCK * np.abs(blocks[:, j, j])).all():
            return None
        inverses[:, j] /= np.sqrt(pivot)[:, None]
    return inverses
