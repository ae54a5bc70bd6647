"""The information of a Whittaker surface, factored by its bands.

Cell by cell, the data's part is diagonal and the penalty joins near neighbours only. On 100 ages
by 70 years, nothing lies more than 140 places from the diagonal, so a factor takes 7,000 x 140²
operations in place of 7,000³ / 3. Choosing the weights needs the inverse only within those bands,
which Takahashi's recurrence gives for the same cost.

The coefficients stay rotated, so that the gradient is exact however large the weights are. Where
they are so large that adding them to the data's part would lose it, the dense factor is used.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import lapack

from glmort.arrays import Floats, Ints
from glmort.solver.blocks import Matrix
from glmort.solver.information import Information
from glmort.solver.inverse import Inverse
from glmort.solver.smoothing import Penalty
from glmort.solver.structured.levels import Elimination
from glmort.solver.structured.surface import Surface

# The largest ratio of the penalty to the data's least hold on what the penalty leaves free.
_STIFFEST = 1e11
_PANEL = 32
_STEP = 3e-3


def information_of(design: Matrix, weights: Floats) -> Information:
    """The matrix ``X' diag(weights) X``, by the bands of its largest surface if it has one."""
    surfaces = {n: block for n, block in enumerate(design.blocks) if isinstance(block, Surface)}
    if not surfaces:
        return Information.of(design, weights)
    number, surface = max(surfaces.items(), key=lambda each: each[1].size)
    levels = np.arange(design.size)[design.slices[number], None]
    rest, tall, places = Information.border(design, weights, [number])
    blocks, pulls = np.zeros((surface.size, 1, 1)), np.zeros((design.size, 0))
    totals = surface.unrotated.sums(weights)
    return _Banded(levels, blocks, rest, tall, places, pulls, number, surface, totals)


@dataclass(eq=False)
class _Banded(Information):
    """`totals` has the data's weight in each cell, and `blocks` only what is added to that."""

    number: int
    surface: Surface
    totals: Floats

    def copy(self) -> Information:
        return replace(self, blocks=self.blocks.copy(), tall=self.tall.copy())

    def diagonal(self) -> Floats:
        result = super().diagonal()
        result[self.levels[:, 0]] += self.surface.diagonal(self.totals)
        return result

    def times(self, right: Floats) -> Floats:
        result, own = super().times(right), self.levels[:, 0]
        result[own] += self._of_data(right[own])
        return result

    def dense(self) -> Floats:
        result = super().dense()
        result[self.levels, self.levels[:, 0]] += self._of_data(np.eye(self.surface.size))
        return result

    def eliminated(self, added: Floats) -> Elimination | None:
        own, penalty = self.levels[:, 0], self.surface.penalty
        diagonal = self.blocks[:, 0, 0] + added[own]
        weights = penalty.weights_of(diagonal)
        if weights is None or self.pulls[own].any() or not self._is_sound(diagonal):
            return None
        bands = _Bands(self, weights)
        if bands.lower is None:
            return None
        border, pulls = bands.times(self.tall[own]), self.pulls[self.rest]
        # Written so, the factor's rounding error enters squared, and a term that the surface can
        # absorb, such as the intercept, is still seen to be aliased under a stiff penalty.
        solved = bands.times(border, 1)
        overlap = solved.T @ self.tall[own]
        again = solved.T @ (self._of_data(solved) + diagonal[:, None] * solved)
        corner = self.tall[self.rest] + pulls @ pulls.T - overlap - overlap.T + again
        return Elimination(bands, border, corner)

    def _of_data(self, right: Floats) -> Floats:
        rotation = self.surface.rotation
        return rotation.T @ (self.totals[:, None] * (rotation @ right))

    def _is_sound(self, diagonal: Floats) -> bool:
        free = np.flatnonzero(~self.surface.penalty.eigenvalues().any(axis=0))
        units = np.zeros((len(diagonal), len(free)))
        units[free, np.arange(len(free))] = 1
        least = np.linalg.eigvalsh(self._of_data(units)[free])[0]
        return bool(diagonal.max() < _STIFFEST * least)


class _Bands:
    """The inverse W of a factor of the surface's part, with its penalty at these `weights`."""

    def __init__(self, information: _Banded, weights: Floats) -> None:
        self.information, self.weights = information, weights
        self.positions: Ints = information.levels
        self.penalty = information.surface.penalty
        self.cells, self.diagonals = _layout(self.penalty)
        bands = np.zeros(
            (1 + max(max(each) for each in self.diagonals), len(self.cells)), order="F"
        )
        bands[0] = information.totals[self.cells]
        for weight, diagonals in zip(weights, self.diagonals, strict=True):
            for offset, values in diagonals.items():
                bands[offset] += weight * values
        lower, failure = lapack.dpbtrf(bands, lower=1, overwrite_ab=1)
        self.lower = None if failure else lower

    def times(self, right: Floats, transposed: int = 0) -> Floats:
        if not right.size:
            return right
        rotation = self.information.surface.rotation
        if not transposed:
            return self._divide((rotation @ right)[self.cells], "N")
        by_cell = np.empty(right.shape)
        by_cell[self.cells] = self._divide(right, "T")
        return rotation.T @ by_cell

    def log_determinant(self) -> float:
        return 2 * float(np.log(self.lower[0]).sum())  # type: ignore[index]

    def inverse(self, plus: Floats, minus: Floats) -> Inverse:
        return _BandedInverse(plus, minus, np.zeros((0, 0), dtype=int), np.zeros((0, 0, 0)), self)

    @cached_property
    def near_inverse(self) -> dict[int, Floats]:
        """The diagonals of the inverse on which the penalty lies, by their offset."""
        count, width = len(self.cells), len(self.lower) - 1  # type: ignore[arg-type]
        found = {offset: np.zeros(count) for each in self.diagonals for offset in each}
        window = np.zeros((0, 0))
        for rows, inverse, below in self._panels_backwards():
            later, size = window[: len(below), : len(below)], len(inverse)
            shares = below @ inverse
            window = np.zeros((size + width, size + width))
            end = size + len(below)
            window[size:end, size:end] = later
            window[size:end, :size] = across = -later @ shares
            window[:size, size:end] = across.T
            corner = inverse.T @ inverse - shares.T @ across
            # Rounding that is not symmetric would grow from panel to panel.
            window[:size, :size] = (corner + corner.T) / 2
            for offset, values in found.items():
                values[rows] = window.diagonal(-offset)[:size]
        return found

    @cached_property
    def penalty_traces(self) -> Floats:
        """tr(A⁻¹ Sⱼ), for the penalty of each axis at a weight of 1."""
        near = self.near_inverse
        return np.array(
            [
                sum((2 if offset else 1) * values @ near[offset] for offset, values in each.items())
                for each in self.diagonals
            ]
        )

    def double_traces(self) -> Floats:
        """tr(A⁻¹ Sⱼ A⁻¹ Sₖ), which is minus the derivative of `penalty_traces` in a weight.

        Most of it is that of the penalty alone, which is known. Only the rest is a difference.
        """
        values = self.penalty.eigenvalues()
        values = values[:, values.any(axis=0)]

        def gap(bands: _Bands) -> Floats:
            return bands.weights * (bands.penalty_traces - values @ (1 / (bands.weights @ values)))

        scaled, here = values / (self.weights @ values), gap(self)
        moves = np.exp(_STEP * np.eye(len(values)))
        slopes = [(gap(_Bands(self.information, self.weights * m)) - here) / _STEP for m in moves]
        rest = (np.diag(here) - np.array(slopes)) / np.outer(self.weights, self.weights)
        return scaled @ scaled.T + (rest + rest.T) / 2

    def _divide(self, right: Floats, transposed: str) -> Floats:
        return lapack.dtbtrs(self.lower, right, uplo="L", trans=transposed)[0]

    def _panels_backwards(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """Some columns of the factor: the inverse of their triangle, and what lies below that."""
        assert self.lower is not None
        depth, count = self.lower.shape
        for start in reversed(range(0, count, _PANEL)):
            size = min(_PANEL, count - start)
            panel = np.zeros((size + depth - 1, size))
            down, across = panel.strides
            bands = as_strided(panel, (depth, size), (down, down + across))
            bands[:] = self.lower[:, start : start + size]
            inverse = lapack.dtrtri(panel[:size], lower=1)[0]
            yield slice(start, start + size), inverse, panel[size : count - start]


@dataclass(frozen=True, eq=False)
class _BandedInverse(Inverse):
    """The surface's own inverse is added. Diagonal matrices must be multiples of its penalties."""

    bands: _Bands

    def weighted(self, diagonals: Floats) -> Floats:
        return super().weighted(diagonals) + self._weights(diagonals) @ self.bands.penalty_traces

    def of_rows(self, design: Matrix) -> Floats:
        bands, by_cell = self.bands, np.empty(len(self.bands.cells))
        by_cell[bands.cells] = bands.near_inverse[0]
        surface = design.blocks[bands.information.number]
        assert isinstance(surface, Surface)
        return super().of_rows(design) + surface.unrotated.times(by_cell)

    def traces(self, diagonals: Floats) -> Floats:
        own, weights = self.bands.positions[:, 0], self._weights(diagonals)
        result = super().traces(diagonals)
        for sign, columns in ((2, self.plus[own]), (-2, self.minus[own])):
            whitened = [self.bands.times(each[own, None] * columns).ravel() for each in diagonals]
            result += sign * np.inner(whitened, whitened)
        return result + weights @ self.bands.double_traces() @ weights.T

    def _weights(self, diagonals: Floats) -> Floats:
        own, penalty = self.bands.positions[:, 0], self.bands.penalty
        return np.array([penalty.weights_of(each[own]) for each in diagonals], dtype=float)


def _layout(penalty: Penalty) -> tuple[Ints, list[dict[int, Floats]]]:
    """The order of the cells that keeps the bands narrowest, and each penalty's lower diagonals."""
    shape, orders = penalty.shape, penalty.orders
    axes = sorted(range(len(shape)), key=lambda axis: orders[axis] / shape[axis])
    cells = np.arange(prod(shape)).reshape(shape).transpose(axes).ravel()
    diagonals = []
    for axis in (axis for axis, order in enumerate(orders) if order):
        stride = prod(shape[faster] for faster in axes[axes.index(axis) + 1 :])
        differences = np.diff(np.eye(shape[axis]), orders[axis], axis=0)
        matrix, place = differences.T @ differences, np.arange(len(cells)) // stride % shape[axis]
        lags = range(orders[axis] + 1)
        diagonals.append({k * stride: np.append(matrix.diagonal(k), [0] * k)[place] for k in lags})
    return cells, diagonals
