"""Solving with an information matrix that is singular by design.

Mortality models have more coefficients than the data can determine. A pivoted Cholesky
factorisation picks a largest set of independent columns; a step moves those and leaves the others,
which loses nothing. The same factorisation gives the rank and the null space.

The blocks of the largest factor are eliminated first, all at once, so that LAPACK sees only the
other columns. The cost then grows with the factor's levels, and not with their cube.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from glmort.arrays import Bools, Floats, Ints
from glmort.solver.information import Information
from glmort.solver.inverse import Inverse
from glmort.solver.structured.levels import Leading
from glmort.solver.threads import threads_to_factor

# On a unit diagonal, rounding leaves dependent columns a pivot near 1e-14.
_DEPENDENT = 1e-11
_ROUNDING = 1e-16
_TIE_BREAK = 1e-6
# A column this much shorter than the longest, in squares, holds only rounding error.
_EMPTY = 1e-26
_IMMOVABLE = 1e100
_ROOT_COLUMNS = 512
_INVERTED_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Cholesky:
    """The factor of a matrix on its `columns`. Solutions satisfy ``restrictions.T @ x = 0``.

    A pivoted one keeps its `source`: the matrix, and the columns that it chose among.
    """

    size: int
    columns: Ints
    lower: Floats
    restrictions: Floats | None = None
    source: tuple[Information, Bools] | None = None

    @property
    def rank(self) -> int:
        return len(self.columns) - self._forbidden.shape[1]

    @property
    def _order(self) -> Ints:
        """The positions that the rows of the factor stand for."""
        return self.columns

    @cached_property
    def _forbidden(self) -> Floats:
        """An orthonormal basis of the restricted directions, once the matrix is whitened."""
        if self.restrictions is None:
            return np.zeros((len(self._order), 0))
        whitened = self.divide(self.restrictions[self._order])
        whitened /= np.maximum(np.linalg.norm(whitened, axis=0), 1e-30)
        basis, lengths, _ = np.linalg.svd(whitened, False)
        return basis[:, lengths > 1e-12 * lengths.max(initial=0)]

    def solve(self, right: Floats) -> Floats:
        return self._unwhitened(self._allowed(self.divide(right[self._order])))

    def root(self) -> Floats:
        """A matrix R such that ``R @ R.T @ right`` is ``solve(right)``."""
        root = self._unrestricted_root()
        if self.restrictions is not None:
            root -= root @ self._forbidden @ self._forbidden.T
        return root

    def _unrestricted_root(self) -> Floats:
        root = np.zeros((self.size, len(self.columns)))
        if root.size:
            root[self.columns] = _inverted(self.lower).T
        return root

    def inverse(self) -> Inverse:
        """The matrix that `solve` multiplies by."""
        plus, levels = self._unrestricted_root(), np.zeros((0, 0), dtype=int)
        return Inverse(plus, plus @ self._forbidden, levels, np.zeros((0, 0, 0)))

    def log_determinant(self) -> float:
        """That of a matrix of full rank, without restrictions."""
        return 2 * float(np.log(self.lower.diagonal()).sum())

    def null_space(self) -> Floats:
        """A basis of the directions along which the `source` is zero."""
        assert self.source is not None
        matrix, among = self.source
        left_out = among.copy()
        left_out[self.columns] = False
        dependent = np.flatnonzero(left_out)
        if not len(dependent):
            return np.zeros((self.size, 0))
        overlap = matrix.columns(dependent)[self._order]
        basis = -self._unwhitened(self.divide(overlap))
        basis[dependent, np.arange(len(dependent))] = 1
        return basis

    def _allowed(self, whitened: Floats) -> Floats:
        if self.restrictions is None:
            return whitened
        return whitened - self._forbidden @ (self._forbidden.T @ whitened)

    def _unwhitened(self, whitened: Floats) -> Floats:
        result = np.zeros((self.size, *whitened.shape[1:]))
        result[self._order] = self.divide(whitened, 1)
        return result

    def divide(self, right: Floats, transposed: int = 0) -> Floats:
        """Solve with the factor, or with its transpose, in the order of its own rows."""
        return _triangular(self.lower, right, transposed)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Bordered(Cholesky):
    """The factor ``[[W⁻¹, 0], [border', lower]]``, on the `leading` part and then on the `rest`."""

    leading: Leading
    border: Floats
    rest: Ints

    @cached_property
    def _order(self) -> Ints:
        return np.concatenate((self.leading.positions.ravel(), self.rest))

    def log_determinant(self) -> float:
        return super().log_determinant() + self.leading.log_determinant()

    def _unrestricted_root(self) -> Floats:
        count = len(self._order)
        root = np.empty((self.size, count))
        for start in range(0, count, _ROOT_COLUMNS):
            part = root[:, start : start + _ROOT_COLUMNS]
            part[:] = self._unwhitened(np.eye(count, part.shape[1], -start))
        return root

    def inverse(self) -> Inverse:
        plus = self._unwhitened(np.eye(len(self._order), len(self.rest), -len(self.border)))
        return self.leading.inverse(plus, self._unwhitened(self._forbidden))

    def divide(self, right: Floats, transposed: int = 0) -> Floats:
        first, second = right[: len(self.border)], right[len(self.border) :]
        if transposed:
            second = _triangular(self.lower, second, 1)
            first = self.leading.times(first - self.border @ second, 1)
        else:
            first = self.leading.times(first)
            second = _triangular(self.lower, second - self.border.T @ first, 0)
        return np.concatenate((first, second))


def pivoted(
    matrix: Information | Floats,
    among: Bools | None = None,
    restrictions: Floats | None = None,
    known_rank: int = 0,
) -> Cholesky:
    """Factor a positive semi-definite matrix on a largest independent set of columns `among`.

    Near a ridge or a boundary the rank seems to fall; `known_rank` keeps those directions for as
    long as rounding allows.
    """
    matrix = _restricted(matrix, restrictions)
    size, diagonal = len(matrix), matrix.diagonal()
    among = np.ones(size, dtype=bool) if among is None else among
    usable, source = among & (diagonal > _EMPTY * diagonal.max(initial=0)), (matrix, among)
    known = known_rank + (0 if restrictions is None else restrictions.shape[1])
    eliminated = None if matrix.is_whole else matrix.eliminated(np.where(usable, 0, _IMMOVABLE))
    if eliminated is None:
        kept, lower = _independent(matrix.dense(), diagonal, usable, known)
        return Cholesky(size, kept, lower, restrictions if len(kept) else None, source)
    leading, border, remainder = eliminated
    first, rest = leading.positions[usable[leading.positions]], matrix.rest
    kept, lower = _independent(remainder, diagonal[rest], usable[rest], known - len(first))
    columns, border, rest = np.concatenate((first, rest[kept])), border[:, kept], rest[kept]
    return _Bordered(
        size, columns, lower, restrictions, source, leading=leading, border=border, rest=rest
    )


def factored(
    matrix: Information | Floats,
    columns: Ints,
    restrictions: Floats | None = None,
    added: Floats | None = None,
) -> Cholesky | None:
    """Factor a matrix, with a diagonal `added`, on given columns; None unless positive definite."""
    matrix = _restricted(matrix, restrictions)
    size, is_own = len(matrix), restrictions is not None or not matrix.is_whole
    # An enormous diagonal holds a coefficient still, and costs less than cutting its column out.
    diagonal = np.full(size, _IMMOVABLE)
    diagonal[columns] = 0 if added is None else added[columns]
    eliminated = None if matrix.is_whole else matrix.eliminated(diagonal)
    if eliminated is None:
        lower = _positive_definite(matrix.dense() if is_own else matrix.tall.copy(), diagonal)
        return None if lower is None else Cholesky(size, np.arange(size), lower, restrictions)
    leading, border, remainder = eliminated
    if (lower := _positive_definite(remainder, diagonal[matrix.rest])) is None:
        return None
    return _Bordered(
        size, np.arange(size), lower, restrictions, leading=leading, border=border, rest=matrix.rest
    )


def _independent(
    matrix: Floats, diagonal: Floats, usable: Bools, known: int
) -> tuple[Ints, Floats]:
    """Independent columns and their factor. Pivots are judged beside the given `diagonal`."""
    columns = np.flatnonzero(usable)
    if not len(columns):
        return columns, np.zeros((0, 0))
    # On a diagonal of exact ones, rounding would choose the pivots, and so the path of a search.
    lengths = np.sqrt(diagonal[columns]) * (1 + _TIE_BREAK * np.arange(len(columns)) / len(columns))
    part = matrix if len(columns) == len(matrix) else matrix[columns].take(columns, axis=1)
    scaled = part * (1 / lengths)
    scaled *= 1 / lengths[:, None]
    with threads_to_factor(len(scaled)):
        factor, order, rank, _ = lapack.dpstrf(scaled.T, tol=_ROUNDING, lower=1, overwrite_a=1)
    rank = max(int((factor.diagonal()[:rank] ** 2 > _DEPENDENT).sum()), min(known, rank))
    kept = order[:rank] - 1
    return columns[kept], np.multiply(factor[:rank, :rank], lengths[kept, None], order="F")


def _positive_definite(matrix: Floats, added: Floats) -> Floats | None:
    """The factor of the matrix, which is overwritten, with a diagonal `added`."""
    if not matrix.size:
        return matrix
    matrix.flat[:: len(matrix) + 1] += added
    with threads_to_factor(len(matrix)):
        lower, failure = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1, clean=0)
    return None if failure else lower


def _inverted(lower: Floats) -> Floats:
    """The inverse of a lower triangle. By halves it is quicker than OpenBLAS's own."""
    if len(lower) <= _INVERTED_AT_ONCE:
        return np.tril(lapack.dtrtri(lower, lower=1)[0])
    half, result = len(lower) // 2, np.zeros(lower.shape, order="F")
    result[:half, :half] = first = _inverted(lower[:half, :half])
    result[half:, half:] = second = _inverted(lower[half:, half:])
    below = blas.dtrmm(-1.0, first, lower[half:, :half], side=1, lower=1)
    result[half:, :half] = blas.dtrmm(1.0, second, below, lower=1, overwrite_b=1)
    return result


def _triangular(lower: Floats, right: Floats, transposed: int) -> Floats:
    return lapack.dtrtrs(lower, right, lower=1, trans=transposed)[0] if right.size else right


def _restricted(matrix: Information | Floats, restrictions: Floats | None) -> Information:
    """Add curvature across the restrictions, which changes no solution that satisfies them."""
    matrix = matrix if isinstance(matrix, Information) else Information.whole(matrix)
    if restrictions is None:
        return matrix
    squares, matrix = restrictions**2, matrix.copy()
    scale = np.abs(matrix.diagonal()) @ squares / squares.sum(axis=0) ** 2
    matrix.add_squares(restrictions, 1 / np.maximum(scale, 1e-300))
    return matrix
