"""A design matrix that never expands a factor.

A factor of 100 levels is 100 columns of which one is non-zero in each row. It is kept as one
integer code per row, so a product with coefficients is a look-up, and a block of the information
matrix is a weighted count of pairs of codes. The cost grows with rows times terms, not with rows
times coefficients.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from math import prod
from typing import Any

import numpy as np

from glmort.arrays import Bools, Floats, Ints

# Temporaries of this many rows stay in the processor's cache.
CHUNK_ROWS = 65_536
_WORTH_NARROWING = 200
_NORM_ROWS, _NORM_VALUES = 16_384, 2_000_000
_BASELINE = np.zeros(1)


@dataclass(frozen=True, eq=False)
class Block:
    """The columns ``values[j] * (codes == level)``, with the level varying fastest.

    `codes` is None for plain numeric columns, and `values` is None for a plain factor. A row whose
    code equals `levels` is zero in every column, as a factor's baseline is.

    On a full grid of cells the codes go round the levels in order, each for the same `run` of rows.
    Look-ups and counts are then mere changes of shape. `run` is 0 if that is not known to be so.
    """

    codes: Ints | None
    levels: int
    values: Floats | None
    run: int = field(default=0, kw_only=True)

    @property
    def width(self) -> int:
        return 1 if self.values is None else len(self.values)

    @property
    def size(self) -> int:
        return self.width * self.levels

    @cached_property
    def sums_to_one(self) -> bool:
        """Whether it is an intercept, or a plain factor with a level for every row."""
        if type(self) is not Block or self.width > 1:
            return False
        is_plain = self.values is None or bool((self.values == 1).all())
        return is_plain and bool(self.run or self.codes is None or self.codes.max() < self.levels)

    def scaled(self, factor: Floats) -> Block:
        """The block with each row multiplied by its `factor`."""
        values = factor[None] if self.values is None else self.values * factor
        if type(self) is Block:
            return Block(self.codes, self.levels, values, run=self.run)
        return replace(self, values=values)

    def absolute(self) -> Block:
        return self if self.values is None else replace(self, values=np.abs(self.values))

    def times(self, coefficients: Floats) -> Floats:
        """The product with a vector, or with a matrix that has a row per column of the block."""
        if self.codes is None:
            assert self.values is not None
            if self.width == 1 == coefficients.size:  # BLAS is slow here, and wakes its threads.
                return np.multiply.outer(self.values[0], coefficients[0])
            return np.dot(self.values.T, coefficients)
        if self.values is None and self.run:
            rows = coefficients.repeat(self.run, axis=0) if self.run > 1 else coefficients
            if (rounds := len(self.codes) // len(rows)) == 1 < self.run:
                return rows
            return rows[None].repeat(rounds, axis=0).reshape(len(self.codes), *rows.shape[1:])
        if self.values is None and coefficients.ndim == 1:
            return np.concatenate((coefficients, _BASELINE)).take(self.codes)
        trailing = coefficients.shape[1:]
        padded = np.zeros((self.width, self.levels + 1, *trailing))
        padded[:, :-1] = coefficients.reshape(self.width, self.levels, *trailing)
        picked = padded.take(self.codes, axis=1)
        if self.values is None:
            return picked[0]
        return np.einsum("jn...,jn->n...", picked, self.values)

    def sums(self, weights: Floats) -> Floats:
        """The weighted sum of each column, under a vector of weights or each column of a matrix."""
        if self.codes is None:
            return np.dot(self.values, weights)  # type: ignore[arg-type]
        if self.values is None and (self.run or weights.ndim == 1):
            return self._count(weights)
        if weights.ndim == 2:
            return self._sparse @ weights
        assert self.values is not None
        if self.width == 1:
            return self._count(self.values[0] * weights)
        return np.concatenate([self._count(column * weights) for column in self.values])

    def cross(self, other: Block, weights: Floats) -> Floats:
        """The matrix ``self' diag(weights) other``."""
        if other.codes is None:
            assert other.values is not None
            if self.codes is None:
                return (self.values * weights) @ other.values.T
            if other.width == 1:
                return self.sums(other.values[0] * weights)[:, None]
            return np.array([self.sums(column) for column in other.values * weights]).T
        if self.codes is None or type(other) is not Block:
            return other.cross(self, weights).T
        if self.codes is other.codes:
            result = np.zeros((self.width, self.levels, other.width, other.levels))
            diagonal = np.arange(self.levels)
            for i, left in enumerate(self._weighted(weights)):
                for j, both in enumerate(other._weighted(left)):
                    result[i, diagonal, j, diagonal] = self._count(both)
            return result.reshape(self.size, other.size)
        table = self._pairs(other)
        if self.width == other.width == 1:
            for values in (self.values, other.values):
                weights = weights if values is None else values[0] * weights
            return table(weights)
        result = np.empty((self.width, self.levels, other.width, other.levels))
        for i, left in enumerate(self._weighted(weights)):
            for j, both in enumerate(other._weighted(left)):
                result[i, :, j, :] = table(both)
        return result.reshape(self.size, other.size)

    def squares(self, weights: Floats) -> Floats:
        """The weighted sum of the squares of each column."""
        if type(self) is not Block:
            return self.cross(self, weights).diagonal()
        if self.values is None:
            return self.sums(weights)
        return Block(self.codes, self.levels, self.values**2, run=self.run).sums(weights)

    def dense(self) -> Floats:
        """The columns written out, a row per observation."""
        return self.times(np.eye(self.size))

    @cached_property
    def _sparse(self) -> Any:
        """The transpose, as a sparse matrix."""
        from scipy.sparse import csr_array

        assert self.codes is not None
        rows = np.flatnonzero(self.codes < self.levels)
        columns = self.codes[rows] + self.levels * np.arange(self.width)[:, None]
        values = np.ones(len(rows)) if self.values is None else self.values[:, rows].ravel()
        places = columns.ravel(), np.tile(rows, self.width)
        return csr_array((values, places), (self.width * self.levels, len(self.codes)))

    def _weighted(self, weights: Floats) -> Iterator[Floats]:
        return iter((weights,)) if self.values is None else (v * weights for v in self.values)

    def _count(self, weights: Floats) -> Floats:
        assert self.codes is not None
        if not self.run:
            return np.bincount(self.codes, weights, self.levels + 1)[:-1]
        trailing, rounds = weights.shape[1:], len(weights) // (self.levels * self.run)
        if rounds > 1:
            weights = _ones(rounds).dot(weights.reshape(rounds, -1))
        by_level = weights.reshape(self.levels, self.run, *trailing)
        return _ones(self.run) @ by_level if trailing else by_level.dot(_ones(self.run))

    def _pairs(self, other: Block) -> Callable[[Floats], Floats]:
        """The way from weights to their total at each pair of levels."""
        assert self.codes is not None
        if len(self.codes) == self.levels * other.levels:
            if (self.run, other.run) == (other.levels, 1):
                return lambda weights: weights.reshape(self.levels, other.levels)
            if (self.run, other.run) == (1, self.levels):
                return lambda weights: weights.reshape(other.levels, self.levels).T
        shape = (self.levels + 1, other.levels + 1)
        pairs = np.multiply(self.codes, shape[1], dtype=np.intp) + other.codes
        return lambda weights: np.bincount(pairs, weights, prod(shape)).reshape(shape)[:-1, :-1]


def run_of(codes: Ints | None, levels: int) -> int:
    """The `run` of a block with these codes.

    >>> run_of(np.array([0, 0, 1, 1, 0, 0, 1, 1]), 2), run_of(np.array([0, 1, 1, 0]), 2)
    (2, 0)
    """
    if codes is None or not 0 < levels <= len(codes) <= CHUNK_ROWS or codes[-1] != levels - 1:
        return 0
    run = int((codes != 0).argmax())
    if not run or len(codes) % (run * levels):
        return 0
    return run if (codes.reshape(-1, run * levels) == np.arange(levels).repeat(run)).all() else 0


@lru_cache(maxsize=32)
def _ones(count: int) -> Floats:
    return np.ones(count)


@dataclass(frozen=True, eq=False)
class Rotated(Block):
    """A factor's columns times a square `rotation`, which is applied to sums and never to rows."""

    rotation: Floats = None  # type: ignore[assignment]

    @cached_property
    def unrotated(self) -> Block:
        return Block(self.codes, self.levels, self.values, run=self.run)

    def times(self, coefficients: Floats) -> Floats:
        return self.unrotated.times(self.rotation @ coefficients)

    def sums(self, weights: Floats) -> Floats:
        return self.rotation.T @ self.unrotated.sums(weights)

    def cross(self, other: Block, weights: Floats) -> Floats:
        is_diagonal = other.codes is self.codes and other.width == self.width == 1
        if is_diagonal and type(other) is Rotated:
            totals = self.unrotated.sums(next(other._weighted(weights)))
            return self.rotation.T @ (totals[:, None] * other.rotation)
        return self.rotation.T @ self.unrotated.cross(other, weights)

    def squares(self, weights: Floats) -> Floats:
        if self.width > 1:
            return super().squares(weights)
        return self.unrotated.squares(weights) @ self.rotation**2


def consecutive_slices(sizes: Sequence[int]) -> list[slice]:
    """Where each of several parts lies once they are joined."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


class Matrix:
    """Blocks side by side."""

    def __init__(self, blocks: Sequence[Block], n_rows: int) -> None:
        self.blocks = tuple(blocks)
        self.n_rows = n_rows
        self.slices = consecutive_slices([block.size for block in blocks])
        self.size = self.slices[-1].stop if blocks else 0

    def take(self, rows: slice | Ints) -> Matrix:
        # Blocks on one factor must still share their codes: that is how `cross` knows them.
        codes = {id(block.codes): block.codes for block in self.blocks if block.codes is not None}
        taken = {key: shared[rows].astype(np.intp, copy=False) for key, shared in codes.items()}
        blocks = [
            replace(
                b,
                codes=taken.get(id(b.codes)),
                values=None if b.values is None else b.values[:, rows],
                run=b.run and run_of(taken[id(b.codes)], b.levels),
            )
            for b in self.blocks
        ]
        count = len(range(self.n_rows)[rows]) if isinstance(rows, slice) else len(rows)
        return Matrix(blocks, count)

    def keeping(self, columns: Bools) -> Matrix:
        """The blocks whose columns are all marked."""
        placed = zip(self.blocks, self.slices, strict=True)
        return Matrix([block for block, own in placed if columns[own].all()], self.n_rows)

    def chunks(self, length: int = CHUNK_ROWS) -> Iterable[tuple[slice, Matrix]]:
        if 0 < self.n_rows <= length:
            return ((slice(None), self),)
        slices = (slice(start, start + length) for start in range(0, self.n_rows, length))
        return ((rows, self.take(rows)) for rows in slices)

    def times(self, coefficients: Floats) -> Floats:
        if self.blocks and self.n_rows <= CHUNK_ROWS:
            total = self.blocks[0].times(coefficients[self.slices[0]])
            for block, columns in zip(self.blocks[1:], self.slices[1:], strict=True):
                total += block.times(coefficients[columns])
            return total
        result = np.zeros((self.n_rows, *coefficients.shape[1:]))
        for rows, chunk in self.chunks():
            for block, columns in zip(chunk.blocks, self.slices, strict=True):
                result[rows] += block.times(coefficients[columns])
        return result

    def sums(self, weights: Floats) -> Floats:
        if self.blocks and self.n_rows <= CHUNK_ROWS:
            return np.concatenate([block.sums(weights) for block in self.blocks])
        result = np.zeros((self.size, *weights.shape[1:]))
        for rows, chunk in self.chunks():
            for block, columns in zip(chunk.blocks, self.slices, strict=True):
                result[columns] += block.sums(weights[rows])
        return result

    def gram(self, weights: Floats) -> Floats:
        """The matrix ``X' diag(weights) X``."""
        result = np.zeros((self.size, self.size))
        for rows, chunk in self.chunks():
            placed = list(zip(chunk.blocks, self.slices, strict=True))
            for position, (left, across) in enumerate(placed):
                for right, down in placed[position:]:
                    result[across, down] += left.cross(right, weights[rows])
        for across in self.slices:
            result[across.stop :, across] = result[across, across.stop :].T
        return result

    def squares(self, weights: Floats) -> Floats:
        """The diagonal of `gram`."""
        parts = [block.squares(weights) for block in self.blocks]
        return np.concatenate(parts) if parts else np.zeros(0)

    def row_norms(self, root: Floats) -> Floats:
        """The length of each row of ``X @ root``, without holding that whole product."""
        for block, columns in zip(self.blocks, self.slices, strict=True):
            is_factor = type(block) is Block and block.width == 1
            if is_factor and root.shape[1] > 4 * (self.size - block.size) + _WORTH_NARROWING:
                root = _narrowed(root, columns)
        squares = np.zeros(self.n_rows)
        for rows, chunk in self.chunks(_NORM_ROWS):
            width = _NORM_VALUES // chunk.n_rows
            for start in range(0, root.shape[1], width):
                part = chunk.times(root[:, start : start + width])
                squares[rows] += np.einsum("ij,ij->i", part, part)
        return np.sqrt(squares)


def _narrowed(root: Floats, levels: slice) -> Floats:
    """A root with few columns that gives the same lengths to rows that lie at one of the levels.

    What a level has beyond the span of the other coefficients matters by its length alone.
    """
    basis = np.linalg.qr(np.delete(root, levels, axis=0).T)[0]
    shared, own = root @ basis, np.zeros(len(root))
    rest = shared[levels] @ basis.T
    rest -= root[levels]
    own[levels] = np.sqrt(np.einsum("ij,ij->i", rest, rest))
    return np.column_stack((shared, own))
