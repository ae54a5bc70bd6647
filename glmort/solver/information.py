"""An information matrix that does not write out the zeros of its largest factor.

No row is at two levels of a factor, so the columns on one factor meet only within a level: their
part of the matrix is block-diagonal. In Lee-Carter that is a 2 by 2 block for each age, and for
5,000 groups it is 5,000 numbers in place of 25 million. `cholesky` eliminates those blocks first.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.solver.blocks import Block, Matrix, consecutive_slices
from glmort.solver.structured.levels import Elimination, Levels, inverse_factors

# Setting a factor apart costs a fixed time, which is repaid once it saves this many operations.
_WORTH_OPERATIONS = 2e6
_WORTH_LEVELS = 8


@dataclass(eq=False)
class Information:
    """A symmetric matrix, in parts.

    `levels` has the positions of the coefficients that are set apart, with a row for each level,
    and `blocks` has their matrix within each level. `tall` holds the whole columns of the `rest`,
    and `places` says where in it those that start at a position lie. To all that is added
    ``pulls @ pulls.T``. If nothing is set apart, `tall` is the matrix and there are no pulls.
    """

    levels: Ints
    blocks: Floats
    rest: Ints
    tall: Floats
    places: dict[int, slice]
    pulls: Floats

    @classmethod
    def of(cls, design: Matrix, weights: Floats) -> Information:
        """The matrix ``X' diag(weights) X``."""
        apart = _largest_factor(design)
        if not apart:
            return cls.whole(design.gram(weights))
        first = design.blocks[apart[0]]
        levels = _positions(design, apart).reshape(-1, first.levels).T
        blocks = np.zeros((first.levels, *levels.shape[1:] * 2))
        for some, chunk in design.chunks():
            _add_blocks(blocks, [chunk.blocks[number] for number in apart], weights[some])
        return cls(levels, blocks, *cls.border(design, weights, apart), np.zeros((design.size, 0)))

    @staticmethod
    def border(
        design: Matrix, weights: Floats, apart: list[int]
    ) -> tuple[Ints, Floats, dict[int, slice]]:
        """`rest`, `tall` and `places`, when the blocks with these numbers are set apart."""
        others = [number for number in range(len(design.blocks)) if number not in apart]
        rest, rows = _positions(design, others), design.slices
        columns = consecutive_slices([design.blocks[number].size for number in others])
        tall = np.zeros((design.size, len(rest)))
        for some, chunk in design.chunks():
            for position, (right, down) in enumerate(zip(others, columns, strict=True)):
                for left in (*apart, *others[: position + 1]):
                    part = chunk.blocks[left].cross(chunk.blocks[right], weights[some])
                    tall[rows[left], down] += part
        for position, (right, down) in enumerate(zip(others, columns, strict=True)):
            for left, across in zip(others[:position], columns, strict=False):
                tall[rows[right], across] = tall[rows[left], down].T
        places = {rows[number].start: own for number, own in zip(others, columns, strict=True)}
        return rest, tall, places

    @classmethod
    def whole(cls, matrix: Floats) -> Information:
        """A matrix that is written out."""
        levels, pulls = np.zeros((0, 0), dtype=int), np.zeros((len(matrix), 0))
        return cls(levels, np.zeros((0, 0, 0)), np.arange(len(matrix)), matrix, {}, pulls)

    @property
    def is_whole(self) -> bool:
        return not self.levels.size

    def __len__(self) -> int:
        return len(self.tall)

    def copy(self) -> Information:
        blocks, tall = self.blocks.copy(), self.tall.copy()
        return Information(self.levels, blocks, self.rest, tall, self.places, self.pulls)

    def diagonal(self) -> Floats:
        if self.is_whole:
            return self.tall.diagonal()
        result = np.einsum("ij,ij->i", self.pulls, self.pulls)
        result[self.levels] += self.blocks.diagonal(0, 1, 2)
        result[self.rest] += self.tall[self.rest, np.arange(len(self.rest))]
        return result

    def columns(self, positions: Ints) -> Floats:
        if self.is_whole:
            return self.tall[:, positions]
        units = np.zeros((len(self), len(positions)))
        units[positions, np.arange(len(positions))] = 1
        return self.times(units)

    def times(self, right: Floats) -> Floats:
        """The product with a matrix."""
        if self.is_whole:
            return self.tall @ right
        result = self.tall @ right[self.rest]
        result[self.rest] = self.tall.T @ right
        result[self.levels] += self.blocks @ right[self.levels]
        return result + self.pulls @ (self.pulls.T @ right) if self.pulls.size else result

    def eliminated(self, added: Floats) -> Elimination | None:
        """Eliminate what is set apart, with a diagonal `added`; None if it is nearly singular."""
        blocks, inside = self.blocks.copy(), np.arange(self.levels.shape[1])
        blocks[:, inside, inside] += added[self.levels]
        if (inverses := inverse_factors(blocks)) is None:
            return None
        positions = self.levels.ravel()
        border, corner = self.tall[positions], self.tall[self.rest]
        if (pulls := self.pulls[self.rest]).any():
            border += np.dot(self.pulls[positions], pulls.T)
            corner += np.dot(pulls, pulls.T)
        levels = Levels(self.levels, inverses, self.pulls[positions])
        border = levels.times(border)
        corner -= border.T @ border
        return Elimination(levels, border, corner)

    def dense(self) -> Floats:
        if self.is_whole:
            return self.tall
        result = np.zeros((len(self), len(self)))
        result[self.levels[:, :, None], self.levels[:, None, :]] = self.blocks
        result[:, self.rest], result[self.rest] = self.tall, self.tall.T
        return result + self.pulls @ self.pulls.T if self.pulls.size else result

    def add_diagonal(self, values: Floats) -> None:
        self.tall[self.rest, np.arange(len(self.rest))] += values[self.rest]
        if not self.is_whole:
            inside = np.arange(self.levels.shape[1])
            self.blocks[:, inside, inside] += values[self.levels]

    def add_squares(self, vectors: Floats, divisors: Floats, rows: slice = slice(None)) -> None:
        """Add v v' / d, for each column v of `vectors`, to these rows and columns."""
        if self.is_whole:
            self.tall[rows, rows] += np.dot(vectors, (vectors / divisors).T)
        else:
            padded = np.zeros((len(self), len(divisors)))
            padded[rows] = vectors / np.sqrt(divisors)
            self.pulls = np.concatenate((self.pulls, padded), axis=1)

    def add_between(self, one: slice, other: slice, part: Floats) -> None:
        """Add the `part` between the columns of two blocks of the design, and its transpose."""
        for rows, columns, values in ((one, other, part), (other, one, part.T)):
            if self.is_whole or columns.start in self.places:
                self.tall[rows, self.places.get(columns.start, columns)] += values
            elif rows.start not in self.places:
                down, across = (
                    np.flatnonzero((self.levels[0] >= each.start) & (self.levels[0] < each.stop))
                    for each in (rows, columns)
                )
                within = values.reshape(len(down), len(self.levels), len(across), -1)
                self.blocks[:, down[:, None], across] += np.einsum("iljl->lij", within)


def _positions(design: Matrix, numbers: list[int]) -> Ints:
    ranges = (np.arange(design.slices[n].start, design.slices[n].stop) for n in numbers)
    return np.concatenate((np.zeros(0, dtype=int), *ranges))


def _largest_factor(design: Matrix) -> list[int]:
    """The numbers of the blocks on the factor with most columns, if that is worth setting apart."""
    if design.size**3 / 3 < _WORTH_OPERATIONS:
        return []
    by_factor = defaultdict(list)
    for number, block in enumerate(design.blocks):
        if type(block) is Block and block.levels >= _WORTH_LEVELS:
            by_factor[id(block.codes)].append(number)

    def size(numbers: list[int]) -> int:
        return sum(design.blocks[number].size for number in numbers)

    largest = max(by_factor.values(), key=size, default=[])
    saved = size(largest) ** 2 * (design.size - size(largest) * 2 / 3)
    return largest if saved >= _WORTH_OPERATIONS else []


def _add_blocks(totals: Floats, blocks: list[Block], weights: Floats) -> None:
    factor = Block(blocks[0].codes, blocks[0].levels, None, run=blocks[0].run)
    columns = [
        row for block in blocks for row in ([None] if block.values is None else block.values)
    ]
    for i, left in enumerate(columns):
        weighted = weights if left is None else left * weights
        for j, right in enumerate(columns[: i + 1]):
            totals[:, i, j] += factor.sums(weighted if right is None else right * weighted)
            totals[:, j, i] = totals[:, i, j]
