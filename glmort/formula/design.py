"""The design of a formula on given data: its columns, and the order and names of coefficients."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arrays import Bools, Floats
from glmort.errors import FormulaError, counted
from glmort.formula.coding import Coding, code_terms
from glmort.formula.factors import Encoder, Factor
from glmort.formula.parsing import Formula, Mult, Term
from glmort.formula.pieces import Piece
from glmort.solver.blocks import Block, Matrix, consecutive_slices
from glmort.solver.predictor import Predictor, Product


@dataclass(frozen=True, eq=False)
class ProductTerm:
    """One product. The side in years or cohorts is its `index`, whichever was typed first.

    It `deviates` when it belongs to one group and a common product on the same factors exists.
    """

    name: str
    loading: Piece
    index: Piece
    deviates: bool

    @property
    def is_penalised(self) -> bool:
        return self.loading.penalty is not None or self.index.penalty is not None


class Design:
    """Coefficients run through the linear `pieces`, then each product's loading and index."""

    def __init__(self, formula: Formula, encoder: Encoder) -> None:
        self.formula = formula
        self.encoder = encoder
        self._distinct_rows: dict[Piece, Floats] = {}
        self.products = self._products([term for term in formula.terms if isinstance(term, Mult)])
        terms = [Term(())] * formula.intercept + [t for t in formula.terms if isinstance(t, Term)]
        codings = code_terms([[encoder.factor(each) for each in term.factors] for term in terms])
        pieces = [
            self._piece(str(term), coding)
            for term, coded in zip(terms, codings, strict=True)
            for coding in coded
        ]
        self.pieces = [piece.as_linear_term() for piece in pieces if piece.size]
        self._offsets = [self._offset(encoder.factor(each)) for each in formula.offsets]
        sides = [side for product in self.products for side in (product.loading, product.index)]
        self.all_pieces = [*self.pieces, *sides]
        self._check_size(self.all_pieces)
        slices = consecutive_slices([piece.size for piece in self.all_pieces])
        self.size = slices[-1].stop if slices else 0
        self.all_slices = slices
        self.piece_slices = slices[: len(self.pieces)]
        self.loading_slices = slices[len(self.pieces) :: 2]
        self.index_slices = slices[len(self.pieces) + 1 :: 2]

    @cached_property
    def labels(self) -> list[str]:
        labels = [label for piece in self.pieces for label in piece.labels()]
        for product in self.products:
            for side in (product.loading, product.index):
                labels += [f"{product.name}.{label}" for label in side.labels(short=True)]
        return labels

    @cached_property
    def label_index(self) -> pd.Index:
        """The `labels`, which pandas is slow to convert anew for each of many refits."""
        return pd.Index(self.labels)

    def linear_parts(self) -> list[tuple[Piece, slice]]:
        """The pieces in which the model is linear once the loadings are held."""
        pieces = [*self.pieces, *(product.index for product in self.products)]
        return list(zip(pieces, [*self.piece_slices, *self.index_slices], strict=True))

    def indexed_by(self, index: str) -> Bools:
        """Which coefficients make up the period indexes ("year") or the cohort indexes."""
        mask = np.zeros(self.size, dtype=bool)
        for piece, columns in self.linear_parts():
            mask[columns] = index in piece.indexes
        return mask

    def siblings(self) -> list[list[int]]:
        """The products, by number, in groups that share both sides."""
        groups: dict[Piece, list[int]] = {}
        for number, product in enumerate(self.products):
            groups.setdefault(product.loading, []).append(number)
        return list(groups.values())

    def distinct_rows(self, side: Piece) -> Floats | None:
        """The distinct rows of a side's columns; None for a factor, where they are the identity."""
        if side.bases and side not in self._distinct_rows:
            rows = side.block(self.encoder).dense()
            # Equal rows have equal sums, and sorting sums is far quicker than sorting rows.
            sums = (rows * np.sqrt(np.arange(side.size) + np.pi)).sum(axis=1)
            self._distinct_rows[side] = rows[np.unique(sums, return_index=True)[1]]
        return self._distinct_rows.get(side)

    def predictor(self, encoder: Encoder) -> Predictor:
        """The predictor on the encoder's rows, in typed coefficients."""
        sides: dict[Piece, Block] = {}
        for product in self.products:
            for side in {product.loading, product.index} - sides.keys():
                sides[side] = side.block(encoder)
        return Predictor(
            Matrix([piece.block(encoder) for piece in self.pieces], len(encoder.rows)),
            [Product(sides[product.loading], sides[product.index]) for product in self.products],
            self.offset(encoder),
        )

    def offset(self, encoder: Encoder) -> Floats | None:
        columns = [encoder.basis(factor).columns[0] for factor in self._offsets]
        if (within := encoder.rows.within()) is not None and within.offsets is not None:
            columns.append(within.offsets)
        return sum(columns[1:], columns[0]) if columns else None

    def _offset(self, factor: Factor) -> Factor:
        if factor.levels is not None or len(self.encoder.basis(factor).columns) > 1:
            raise FormulaError(f"{factor.expression.text} must be one column of numbers.")
        return factor

    def _piece(self, term: str, coding: Coding, group: tuple[Factor, int] | None = None) -> Piece:
        bases = {f: self.encoder.basis(f) for f, _ in coding if f.levels is None}
        penalised = [f for f, _ in coding if bases.get(f, f).penalty is not None]
        if len(penalised) > 1 and any(factor.is_random for factor in penalised):
            raise FormulaError(
                f"{term} multiplies two penalised terms. For an effect of each pair of levels, "
                "write random(a):C(b); for a slope at each level, random(a):x."
            )
        if len(penalised) > 1:
            raise FormulaError(f"{term} multiplies two smooths. Write smooth(x, y) for a surface.")
        return Piece(term, coding, bases, group)

    def _products(self, terms: list[Mult]) -> list[ProductTerm]:
        products = []
        sides: dict[tuple[object, ...], tuple[Piece, Piece]] = {}
        seen: Counter[tuple[object, ...]] = Counter()
        common = {frozenset((term.left, term.right)) for term in terms if term.by is None}
        for term in terms:
            pair = frozenset((term.left, term.right))
            for suffix, group in self._groups(term):
                key = (pair, group)
                if key not in sides:
                    sides[key] = self._sides(term, group)
                seen[key] += 1
                _check_count(term, seen[key], *sides[key])
                name = f"{term}{suffix}" + (f"[{seen[key]}]" if seen[key] > 1 else "")
                products.append(
                    ProductTerm(name, *sides[key], group is not None and pair in common)
                )
        return products

    def _groups(self, term: Mult) -> Iterable[tuple[str, tuple[Factor, int] | None]]:
        if term.by is None:
            return [("", None)]
        factor = self.encoder.factor(term.by, as_levels=True)
        if factor.levels is None:
            raise FormulaError(
                f"{term}: {term.by.text} is a number elsewhere. Write by=C({term.by.text})."
            )
        limits.check("COEFFICIENTS", len(factor.levels), f"Groups in {term}", "Use fewer groups.")
        return [(f"[{level}]", (factor, code)) for code, level in enumerate(factor.levels)]

    def _sides(self, term: Mult, group: tuple[Factor, int] | None) -> tuple[Piece, Piece]:
        left, right = (
            self._piece(
                str(term), tuple((self.encoder.factor(f), False) for f in side.factors), group
            )
            for side in (term.left, term.right)
        )

        def timeliness(side: Piece) -> tuple[bool, bool]:
            return bool(side.indexes - {"age"}), bool(side.variables & {"year", "cohort"})

        return (right, left) if timeliness(left) > timeliness(right) else (left, right)

    def _check_size(self, pieces: list[Piece]) -> None:
        if not pieces:
            return
        largest = max(pieces, key=lambda piece: piece.size)
        remedy = (
            f"The largest term, {largest.term}, has {largest.size:,}. If it is an identifier, or a "
            "number taken for a factor, leave it out or group its values."
        )
        limits.check("COEFFICIENTS", sum(piece.size for piece in pieces), "Coefficients", remedy)
        widths = sum(piece.width for piece in pieces)
        limits.check(
            "DESIGN_VALUES", widths * len(self.encoder.rows), "Values in the design", remedy
        )


def _check_count(term: Mult, count: int, loading: Piece, index: Piece) -> None:
    """Refuse more products on the same factors than could differ from one another."""
    # An index in years or cohorts loses one level to its centring.
    most = min(loading.size, index.size - bool(index.indexes - {"age"}))
    if count > most:
        raise FormulaError(
            f"The data can determine {counted(most, 'product')} {term}, whose sides have "
            f"{loading.size:,} and {index.size:,} coefficients. Widen the data, or drop a product."
        )
