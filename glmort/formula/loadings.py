"""The scale and rotation of products.

Products on the same factors are made orthogonal, largest first. The first loading sums to 1. A
later one, or a group's deviation from a common one, can have a sum near zero, so it has unit norm
and a positive largest entry. Sums and norms run over the distinct values of a side, which for a
factor are its coefficients.
"""

from itertools import combinations

import numpy as np

from glmort.arrays import Bools, Floats
from glmort.formula.design import Design
from glmort.formula.pieces import Piece


def normalise_loadings(design: Design, typed: Floats) -> Floats:
    """The same products, orthogonal and scaled. A matrix has a column for each of several fits."""
    result = typed.copy()
    for group in design.siblings():
        product = design.products[group[0]]
        if len(group) > 1:
            for column in np.atleast_2d(result.T):
                _make_orthogonal(design, group, column)
        for position, number in enumerate(group):
            values = _values(design, product.loading, result[design.loading_slices[number]])
            scale, sums_to_one = values.sum(axis=0), _has_a_sum(values)
            sums_to_one &= position == 0 and not product.deviates
            if not sums_to_one.all():
                largest = np.take_along_axis(values, np.abs(values).argmax(0, keepdims=True), 0)[0]
                norm = np.copysign(np.linalg.norm(values, axis=0), largest)
                scale = np.where(sums_to_one, scale, np.where(norm == 0, 1.0, norm))
            result[design.loading_slices[number]] /= scale
            result[design.index_slices[number]] *= scale
    return result


def _make_orthogonal(design: Design, group: list[int], typed: Floats) -> None:
    """Rotate a group of products in place, unless their loadings are dependent."""
    product = design.products[group[0]]
    loadings, indexes = (
        np.array([typed[slices[number]] for number in group]).T
        for slices in (design.loading_slices, design.index_slices)
    )
    left = np.linalg.qr(_values(design, product.loading, loadings))[1]
    right = np.linalg.qr(_values(design, product.index, indexes))[1]
    if np.linalg.matrix_rank(left) == len(group):
        turn = np.linalg.solve(left, np.linalg.svd(left @ right.T)[0])
        loadings, indexes = loadings @ turn, indexes @ np.linalg.inv(turn).T
        for number, loading, index in zip(group, loadings.T, indexes.T, strict=True):
            typed[design.loading_slices[number]] = loading
            typed[design.index_slices[number]] = index


class Orientation:
    """The way that a fit's loadings of unit norm point.

    Where one has two extremes of opposite sign, slightly different deaths change which is the
    larger, and so turn the whole product over. Refits would then seem to differ widely.
    """

    def __init__(self, design: Design, typed: Floats) -> None:
        self._design = design
        self._loadings: dict[int, Floats] = {}
        for group in design.siblings():
            for position, number in enumerate(group):
                values = self._loading(number, typed)
                if position or design.products[number].deviates or not _has_a_sum(values):
                    self._loadings[number] = values

    def signs(self, typed: Floats) -> Floats | None:
        """What turns other coefficients the same way, with the same rates; None if they are."""
        turned = [n for n, own in self._loadings.items() if own @ self._loading(n, typed) < 0]
        if not turned:
            return None
        signs = np.ones(len(typed))
        for number in turned:
            signs[self._design.loading_slices[number]] = -1
            signs[self._design.index_slices[number]] = -1
        return signs

    def _loading(self, number: int, typed: Floats) -> Floats:
        design = self._design
        side = design.products[number].loading
        return _values(design, side, typed[design.loading_slices[number]])


def loading_forms(design: Design, typed: Floats, *, penalised_only: bool = False) -> Floats:
    """The gradients, as columns, of the conditions that `normalise_loadings` has met."""
    forms = []

    def add(*parts: tuple[slice, Floats]) -> None:
        forms.append(np.zeros(len(typed)))
        for columns, gradient in parts:
            forms[-1][columns] = gradient

    def pull(side: Piece, values: Floats) -> Floats:
        distinct = design.distinct_rows(side)
        return values if distinct is None else distinct.T @ values

    for group in design.siblings():
        product = design.products[group[0]]
        if penalised_only and not product.is_penalised:
            continue
        for position, number in enumerate(group):
            values = _values(design, product.loading, typed[design.loading_slices[number]])
            sums_to_one = position == 0 and not product.deviates and _has_a_sum(values)
            gradient = pull(product.loading, np.ones(len(values)) if sums_to_one else values)
            add((design.loading_slices[number], gradient))
        for side, slices in (
            (product.loading, design.loading_slices),
            (product.index, design.index_slices),
        ):
            for one, other in combinations((slices[number] for number in group), 2):
                add(
                    (one, pull(side, _values(design, side, typed[other]))),
                    (other, pull(side, _values(design, side, typed[one]))),
                )
    return np.reshape(forms, (len(forms), len(typed))).T


def _has_a_sum(values: Floats) -> Bools:
    return np.abs(values.sum(axis=0)) > 1e-6 * np.abs(values).sum(axis=0)


def _values(design: Design, side: Piece, coefficients: Floats) -> Floats:
    distinct = design.distinct_rows(side)
    return coefficients if distinct is None else distinct @ coefficients
