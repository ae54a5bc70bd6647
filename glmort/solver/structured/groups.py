"""A predictor whose rows fall into groups that share only a few coefficients.

In Li and Lee's model each population has its own age effect and its own product, and all have one
common product. Each group keeps its columns on its own rows alone, and they are eliminated one
group at a time, so the cost grows with the number of groups and not with its cube.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from glmort.arrays import Bools, Floats, Ints
from glmort.solver.blocks import Block, Matrix, consecutive_slices, run_of
from glmort.solver.cholesky import pivoted
from glmort.solver.information import Information
from glmort.solver.inverse import Inverse
from glmort.solver.predictor import Predictor, Product, Sides
from glmort.solver.structured.levels import Elimination


@dataclass(frozen=True, eq=False)
class Group:
    """Some rows; on those, their `own` terms, whose coefficients lie at `columns`, and the rest."""

    rows: Ints
    columns: Ints
    own: Predictor
    common: Predictor


class Grouped(Predictor):
    """The `whole` predictor, worked out by its `groups`. Common coefficients lie at `shared`."""

    def __init__(self, whole: Predictor, groups: Sequence[Group], shared: Ints) -> None:
        super().__init__(whole.linear, whole.products, whole.offset)
        self.groups, self.shared = groups, shared

    def at(self, coefficients: Floats, sides: Sides | None = None) -> Floats:
        eta, shared = np.empty(self.linear.n_rows), coefficients[self.shared]
        for group in self.groups:
            eta[group.rows] = group.own.at(coefficients[group.columns]) + group.common.at(shared)
        return eta

    def sides(self, coefficients: Floats) -> Sides:
        """Those of each group's terms in turn, on its rows alone."""
        return [side for _, terms, at in self._parts() for side in terms.sides(coefficients[at])]

    def sums(self, sides: Sides, weights: Floats) -> Floats:
        result, remaining = np.zeros(self.size), iter(sides)
        for rows, terms, at in self._parts():
            result[at] += terms.sums(list(islice(remaining, len(terms.products))), weights[rows])
        return result

    def _parts(self) -> Iterator[tuple[Ints, Predictor, Ints]]:
        for group in self.groups:
            yield group.rows, group.own, group.columns
            yield group.rows, group.common, self.shared

    def information(
        self, coefficients: Floats, weights: Floats, among: Bools | None = None
    ) -> Information:
        among = np.ones(self.size, dtype=bool) if among is None else among
        places, size = np.cumsum(among) - 1, int(among.sum())
        rest = places[self.shared[among[self.shared]]]
        tall, owns, squares = np.zeros((size, len(rest))), [], []
        for group in self.groups:
            blocks = [
                *group.own.jacobian(coefficients[group.columns]).blocks,
                *group.common.jacobian(coefficients[self.shared]).blocks,
            ]
            kept = among[np.concatenate((group.columns, self.shared))]
            gram = Matrix(blocks, len(group.rows)).keeping(kept).gram(weights[group.rows])
            own = places[group.columns[among[group.columns]]]
            tall[np.concatenate((own, rest))] += gram[:, len(own) :]
            owns.append(own)
            squares.append(gram[: len(own), : len(own)].copy())
        levels, pulls = np.zeros((0, 0), dtype=int), np.zeros((size, 0))
        return _ByGroup(levels, np.zeros((0, 0, 0)), rest, tall, {}, pulls, owns, squares)


def grouped(whole: Predictor, codes: Ints, owners: Sequence[int | None]) -> Predictor:
    """The predictor by the groups of rows that `codes` give, or as it is if they are entangled.

    `owners` has the group of each product, and None for a common one. With those held, each group
    must be a model of its own: so every linear column must lie within one group, but for an
    intercept that the groups' levels make up for.
    """
    linear, positions = whole.linear, np.arange(whole.size)
    placed = list(zip(linear.blocks, linear.slices, strict=True))
    factors = [(block, at) for block, at in placed if block.codes is not None]
    numbers = [(block, at) for block, at in placed if block.codes is None]
    homes = [_homes(block, codes) for block, _ in factors]
    if any(each is None for each in homes) or not _only_repeat_levels(numbers, factors):
        return whole

    def sides_of(code: int | None) -> tuple[list[Product], Ints]:
        chosen = [number for number, owner in enumerate(owners) if owner == code]
        return [whole.products[n] for n in chosen], whole.columns_with(chosen)[linear.size :]

    common, shared = sides_of(None)
    shared, groups = np.r_[np.zeros(0, int), *(at for _, at in numbers), shared], []
    for code, rows in enumerate(np.split(np.argsort(codes, kind="stable"), _ends(codes))):
        blocks, columns = [], []
        for (block, at), home in zip(factors, homes, strict=True):
            levels = np.flatnonzero(home == code)
            blocks.append(_on_levels(Matrix([block], len(codes)).take(rows).blocks[0], levels))
            columns.append(positions[at].reshape(block.width, -1)[:, levels].ravel())
        products, in_products = sides_of(code)
        constants = Matrix([block for block, _ in numbers], len(codes)).take(rows)
        offset = None if whole.offset is None else whole.offset[rows]
        own = Predictor(Matrix(blocks, len(rows)), _on_rows(products, rows, blocks))
        rest = Predictor(constants, _on_rows(common, rows, blocks), offset)
        groups.append(Group(rows, np.concatenate((*columns, in_products)), own, rest))
    return Grouped(whole, groups, shared)


def _ends(codes: Ints) -> Ints:
    return np.cumsum(np.bincount(codes))[:-1]


def _homes(block: Block, codes: Ints) -> Ints | None:
    """The group of each level, or None if a level has rows in several."""
    if type(block) is not Block:
        return None
    homes = np.zeros(block.levels + 1, dtype=int)
    homes[block.codes] = codes
    is_at_home = (homes[block.codes] == codes) | (block.codes == block.levels)
    return homes[:-1] if is_at_home.all() else None


def _only_repeat_levels(
    numbers: list[tuple[Block, slice]], factors: list[tuple[Block, slice]]
) -> bool:
    """Whether the numeric columns are constant, and so the sum of some factor's columns."""
    is_spanned = any(block.sums_to_one for block, _ in factors)
    return all(is_spanned and not np.ptp(b.values, axis=1).any() for b, _ in numbers)  # type: ignore[arg-type]


def _on_levels(block: Block, levels: Ints) -> Block:
    places = np.full(block.levels + 1, len(levels))
    places[levels] = np.arange(len(levels))
    codes = places[block.codes]
    return Block(codes, len(levels), block.values, run=run_of(codes, len(levels)))


def _on_rows(products: list[Product], rows: Ints, linear: list[Block]) -> list[Product]:
    """The products on some rows. Sides that were shared stay so, and so do equal codes."""
    taken: dict[int, Block] = {}
    for side in {id(s): s for each in products for s in (each.loading, each.index)}.values():
        block = Matrix([side], 0).take(rows).blocks[0]
        equal = (
            other.codes
            for other in linear
            if other.levels == block.levels and np.array_equal(other.codes, block.codes)  # type: ignore[arg-type]
        )
        is_plain = block.codes is not None and block.width == 1 and np.all(block.values == 1)
        values = None if is_plain else block.values
        taken[id(side)] = Block(
            next(equal, block.codes), block.levels, values, run=run_of(block.codes, block.levels)
        )
    return [Product(taken[id(p.loading)], taken[id(p.index)], p.flat) for p in products]


@dataclass(eq=False)
class _ByGroup(Information):
    """`squares` has the matrix among the positions that each group `owns`. It can only be read."""

    owns: list[Ints]
    squares: list[Floats]

    @property
    def is_whole(self) -> bool:
        return False

    def diagonal(self) -> Floats:
        result = super().diagonal()
        for own, square in zip(self.owns, self.squares, strict=True):
            result[own] = square.diagonal()
        return result

    def times(self, right: Floats) -> Floats:
        result = self.tall @ right[self.rest]
        result[self.rest] = self.tall.T @ right
        for own, square in zip(self.owns, self.squares, strict=True):
            if (part := right[own]).any():
                result[own] += square @ part
        return result

    def dense(self) -> Floats:
        return self.times(np.eye(len(self)))

    def eliminated(self, added: Floats) -> Elimination:
        """A position to which anything is added is left out."""
        factors = _Factors(self, added == 0)
        border = factors.times(self.tall[factors.positions])
        return Elimination(factors, border, self.tall[self.rest] - border.T @ border)


class _Factors:
    """The inverse W of a factor of each group's square, on its independent columns."""

    def __init__(self, information: _ByGroup, usable: Bools) -> None:
        placed = list(zip(information.owns, information.squares, strict=True))
        self._factors = [pivoted(square, usable[own]) for own, square in placed]
        kept = [
            own[each.columns] for own, each in zip(information.owns, self._factors, strict=True)
        ]
        self.positions = np.concatenate(kept)
        self._slices = consecutive_slices([len(each) for each in kept])

    def times(self, right: Floats, transposed: int = 0) -> Floats:
        result = np.zeros(right.shape)
        for factor, rows in zip(self._factors, self._slices, strict=True):
            if right[rows].any():
                result[rows] = factor.divide(right[rows], transposed)
        return result

    def log_determinant(self) -> float:
        return sum(factor.log_determinant() for factor in self._factors)

    def inverse(self, plus: Floats, minus: Floats) -> Inverse:
        root = np.zeros((len(plus), len(self.positions)))
        root[self.positions] = self.times(np.eye(len(self.positions)), 1)
        levels = np.zeros((0, 0), dtype=int)
        return Inverse(np.c_[plus, root], minus, levels, np.zeros((0, 0, 0)))
