"""Penalties on the differences between coefficients, or on their size.

The solver sees each smooth rotated to the eigenvectors of its penalty. The whole penalty
S = Σ λⱼ Sⱼ is then diagonal, and even an enormous weight λ leaves no rounding error on the
unpenalised straight line. `tuning` chooses the weights.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from math import prod

import numpy as np

from glmort.arrays import Floats
from glmort.solver.blocks import consecutive_slices

# What an infinite weight is computed with.
_INFINITE = 1e15


@dataclass(frozen=True, eq=False)
class Penalty:
    """Differences along some axes of a grid of coefficients, the last axis running fastest.

    `orders` has each axis's order of difference, 0 where it is not penalised. `weights` has the
    weight of each penalised axis, or None to choose it. With no order at all, it is the sum of the
    squared coefficients, as for a random effect, and has one weight.
    """

    shape: tuple[int, ...]
    orders: tuple[int, ...]
    weights: tuple[float | None, ...]

    @property
    def is_random(self) -> bool:
        return not any(self.orders)

    def repeated(self, slower: int, faster: int) -> Penalty:
        """The same penalty for each column of whatever the smooth is crossed with."""
        return Penalty((slower, *self.shape, faster), (0, *self.orders, 0), self.weights)

    def rotation(self) -> Floats | None:
        """The eigenvectors, as columns, that the penalties of all the axes share, if any differ."""
        if self.is_random:
            return None
        return reduce(np.kron, [each for each in self.eigenvectors() if len(each) > 1])

    def eigenvectors(self) -> list[Floats]:
        """Those of each axis."""
        return [_eigen(*axis)[1] for axis in zip(self.shape, self.orders, strict=True)]

    def weights_of(self, diagonal: Floats) -> Floats | None:
        """The weights of the axes that give this rotated penalty, if any do."""
        values = self.eigenvalues()
        # A weight is read where the other axes add nothing, so it cannot be lost beside theirs.
        alone = (values * (np.count_nonzero(values, axis=0) == 1)).argmax(axis=1)
        weights = diagonal[alone] / values[np.arange(len(values)), alone]
        return weights if (np.abs(weights @ values - diagonal) <= 1e-12 * diagonal).all() else None

    def eigenvalues(self) -> Floats:
        """A row for each penalised axis."""
        if self.is_random:
            return np.ones((1, prod(self.shape)))
        return self._differences

    @cached_property
    def _differences(self) -> Floats:
        values = (_eigen(*axis)[0] for axis in zip(self.shape, self.orders, strict=True))
        grids = np.meshgrid(*values, indexing="ij")
        return np.array(
            [grid.ravel() for grid, order in zip(grids, self.orders, strict=True) if order]
        )


@lru_cache(maxsize=32)
def _eigen(size: int, order: int) -> tuple[Floats, Floats]:
    if not order:
        return np.zeros(size), np.eye(size)
    _, lengths, vectors = np.linalg.svd(np.diff(np.eye(size), order, axis=0))
    return np.r_[lengths**2, np.zeros(order)], vectors.T


class Smoother:
    """The penalties of a model, each with the slice of rotated coefficients that it acts on.

    `given`, `is_random` and `eigenvalues` have a row for each weight; one to be chosen is NaN.
    """

    def __init__(self, penalties: Sequence[tuple[Penalty, slice]], size: int) -> None:
        self.given = np.array([w for each, _ in penalties for w in each.weights], dtype=float)
        self.is_random = np.array([each.is_random for each, _ in penalties for _ in each.weights])
        self.eigenvalues = np.zeros((len(self.given), size))
        rows = consecutive_slices([len(penalty.weights) for penalty, _ in penalties])
        for own, (penalty, columns) in zip(rows, penalties, strict=True):
            # A smooth crossed with a factor has a coefficient for each level, which run fastest.
            levels = (columns.stop - columns.start) // prod(penalty.shape)
            self.eigenvalues[own, columns] = np.repeat(penalty.eigenvalues(), levels, axis=1)

    def shares(self, weights: Sequence[float] | Floats) -> Floats:
        """The diagonal of each λⱼ Sⱼ."""
        return np.where(np.isinf(weights), _INFINITE, weights)[:, None] * self.eigenvalues

    def penalty(self, weights: Sequence[float] | Floats) -> Floats:
        """The diagonal of S."""
        return self.shares(weights).sum(axis=0)

    def balanced_weights(self, diagonal: Floats) -> Floats:
        """Weights at which each penalty is about as strong as an information's `diagonal`."""
        return np.maximum((self.eigenvalues > 0) @ diagonal / self.eigenvalues.sum(axis=1), 1e-30)

    def starting_weights(self, balanced: Floats) -> Floats:
        """The given weights, as far as they let a first fit show the rank."""
        moderate = np.clip(self.given, 1e-4 * balanced, 1e8 * balanced)
        return np.where(np.isnan(self.given), balanced, moderate)
