"""What penalties need of the inverse of an information matrix, without writing it out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.solver.blocks import Matrix


@dataclass(frozen=True, eq=False)
class Inverse:
    """``plus @ plus.T - minus @ minus.T``, and ``root @ root.T`` within each row of `levels`."""

    plus: Floats
    minus: Floats
    levels: Ints
    roots: Floats

    @cached_property
    def diagonal(self) -> Floats:
        return np.square(self._packed).sum(axis=1) - np.square(self.minus).sum(axis=1)

    def weighted(self, diagonals: Floats) -> Floats:
        """tr(A⁻¹ Sⱼ), for the diagonal matrices Sⱼ in the rows of `diagonals`."""
        return diagonals @ self.diagonal

    def of_rows(self, design: Matrix) -> Floats:
        """x' A⁻¹ x for each row x of the design, which lies at one level only."""
        squares = design.row_norms(self._packed) ** 2
        return squares - design.row_norms(self.minus) ** 2 if self.minus.size else squares

    def traces(self, diagonals: Floats) -> Floats:
        """tr(A⁻¹ Sⱼ A⁻¹ Sₖ), for the diagonal matrices Sⱼ in the rows of `diagonals`."""
        columns = np.concatenate((self.plus, self.minus), axis=1)
        signs = np.repeat([1.0, -1.0], [self.plus.shape[1], self.minus.shape[1]])
        parts = (columns[each > 0] * np.sqrt(each[each > 0, None]) for each in diagonals)
        grams = np.array([part.T @ part for part in parts])
        result = np.tensordot(grams * np.outer(signs, signs), grams, ((1, 2), (1, 2)))
        if not self.levels.size:
            return result
        within, near = self.roots @ self.roots.mT, columns[self.levels]
        squares = within * (within + 2 * (near * signs) @ near.mT)
        own = diagonals[:, self.levels]
        return result + np.einsum("jla,lab,klb->jk", own, squares, own)

    @cached_property
    def _packed(self) -> Floats:
        """`plus`, and the roots of all the levels in the same few columns."""
        shared = np.zeros((len(self.plus), self.levels.shape[1]))
        shared[self.levels] = self.roots
        return np.concatenate((self.plus, shared), axis=1)
