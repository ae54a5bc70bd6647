"""The linear predictor: an offset, linear terms, and products of two estimated effects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from glmort.arrays import Bools, Floats, Ints
from glmort.solver.blocks import Block, Matrix, consecutive_slices
from glmort.solver.information import Information
from glmort.solver.structured.bands import information_of

Sides = list[tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Product:
    """The term ``(loading @ b) * (index @ k)``. The loading is constant where b is `flat`."""

    loading: Block
    index: Block
    flat: Floats | float = 1.0


class Predictor:
    """Coefficients run: the linear ones, then each product's loading and index."""

    def __init__(
        self, linear: Matrix, products: Sequence[Product] = (), offset: Floats | None = None
    ) -> None:
        self.linear = linear
        self.products = tuple(products)
        self.offset = offset
        sides = [side.size for product in products for side in (product.loading, product.index)]
        slices = consecutive_slices([linear.size, *sides])
        self.size = slices[-1].stop
        self.linear_slice = slices[0]
        self.loading_slices = slices[1::2]
        self.index_slices = slices[2::2]
        self._placed = list(zip(products, self.loading_slices, self.index_slices, strict=True))

    @cached_property
    def loadings(self) -> Bools:
        """Which coefficients are loadings. With those held, the model is linear."""
        return self._mask(self.loading_slices)

    @property
    def indexes(self) -> Bools:
        """Which coefficients are the other side of a product."""
        return self._mask(self.index_slices)

    def columns_with(self, numbers: Sequence[int]) -> Ints:
        """The positions of the linear coefficients and of those of some products."""
        sides = [side[n] for n in numbers for side in (self.loading_slices, self.index_slices)]
        return np.concatenate([np.arange(at.start, at.stop) for at in (self.linear_slice, *sides)])

    def _mask(self, slices: list[slice]) -> Bools:
        mask = np.zeros(self.size, dtype=bool)
        for columns in slices:
            mask[columns] = True
        return mask

    def sides(self, coefficients: Floats) -> Sides:
        """Each product's loading and index, in each row."""
        return [
            (product.loading.times(coefficients[loading]), product.index.times(coefficients[index]))
            for product, loading, index in self._placed
        ]

    def at(self, coefficients: Floats, sides: Sides | None = None) -> Floats:
        eta = self.linear.times(coefficients[self.linear_slice])
        for loading, index in self.sides(coefficients) if sides is None else sides:
            eta += loading * index
        if self.offset is not None:
            eta += self.offset if eta.ndim == 1 else self.offset[:, None]
        return eta

    def sums(self, sides: Sides, weights: Floats) -> Floats:
        """The weighted sum of each column of the Jacobian."""
        parts = [self.linear.sums(weights)]
        for product, (loading, index) in zip(self.products, sides, strict=True):
            parts += [product.loading.sums(weights * index), product.index.sums(weights * loading)]
        return np.concatenate(parts)

    def jacobian(self, coefficients: Floats) -> Matrix:
        if not self.products:
            return self.linear
        blocks = list(self.linear.blocks)
        for product, loading, index in self._placed:
            blocks.append(product.loading.scaled(product.index.times(coefficients[index])))
            blocks.append(product.index.scaled(product.loading.times(coefficients[loading])))
        return Matrix(blocks, self.linear.n_rows)

    def information(
        self, coefficients: Floats, weights: Floats, among: Bools | None = None
    ) -> Information:
        """``J' diag(weights) J``, for the blocks of the Jacobian J `among` some columns."""
        jacobian = self.jacobian(coefficients)
        return information_of(jacobian if among is None else jacobian.keeping(among), weights)

    def given_loadings(self, coefficients: Floats) -> Matrix:
        """The design of the linear model that remains once the loadings are held."""
        indexes = [
            product.index.scaled(product.loading.times(coefficients[loading]))
            for product, loading, _ in self._placed
        ]
        return Matrix([*self.linear.blocks, *indexes], self.linear.n_rows)

    def observed(self, information: Information, score: Floats) -> Information:
        """The observed information, from the expected one and each row's score."""
        result = information.copy()
        for product, loading, index in self._placed:
            result.add_between(loading, index, product.loading.cross(product.index, -score))
        return result

    def shifts(self, coefficients: Floats) -> Floats:
        """Directions that plainly change no rate, with the loadings held. There may be others.

        A constant added to all the levels of one factor can be taken from those of another. One
        added to an index can be taken, times the loadings, from a linear term on their factor.
        """
        placed = zip(self.linear.blocks, self.linear.slices, strict=True)
        constants = [(block, own) for block, own in placed if block.sums_to_one]
        moves = [(own, constants[0][1], np.ones(1)) for _, own in constants[1:]]
        for product, loading, index in self._placed:
            if product.index.sums_to_one and product.loading.sums_to_one:
                homes = [own for block, own in constants if block.codes is product.loading.codes]
                moves += [(index, own, coefficients[loading]) for own in homes[:1]]
        directions = np.zeros((len(moves), self.size))
        for direction, (raised, lowered, amounts) in zip(directions, moves, strict=True):
            direction[raised], direction[lowered] = 1, -amounts
        return directions.T

    def siblings(self) -> list[list[int]]:
        """The products, by number, in groups that share both sides and so can be rotated."""
        groups: dict[tuple[int, int], list[int]] = {}
        for number, product in enumerate(self.products):
            groups.setdefault((id(product.loading), id(product.index)), []).append(number)
        return list(groups.values())

    def stiffen(self, information: Information, coefficients: Floats, free: Bools) -> int:
        """Add curvature, in place, against rescaling or mixing loadings; count the directions.

        Those moves change no rate. Holding one coefficient would also rule them out, but bends
        the surface badly whenever that coefficient belongs near zero.
        """
        count, diagonal = 0, information.diagonal().copy() if self.products else np.zeros(0)
        for group in self.siblings():
            for moved in (self.loading_slices[number] for number in group):
                if not free[moved].all():
                    continue
                for number in group:
                    loading = coefficients[self.loading_slices[number]]
                    pull = diagonal[moved] * loading
                    if (length := pull @ loading) > 0:
                        information.add_squares(pull[:, None], length[None], moved)
                        count += 1
        return count
