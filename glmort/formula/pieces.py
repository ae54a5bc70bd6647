"""The adjacent columns that one term adds to the design matrix, and their labels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product
from math import prod
from typing import Any

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.formula.bases import NumericColumns
from glmort.formula.coding import Coding
from glmort.formula.factors import Encoder, Factor
from glmort.solver.blocks import CHUNK_ROWS, Block, run_of
from glmort.solver.bundles import Bundle
from glmort.solver.smoothing import Penalty


@dataclass(frozen=True, eq=False)
class Piece:
    """A product of coded factors, limited to one `group` (a factor and a level's code) if given.

    Its columns run over the levels of its plain factors, the first fastest, and then over the
    columns of its numeric ones. `bases` holds those on the fitted rows. A piece `by_cell`
    is a Whittaker surface, whose cells are then kept as the levels of a factor are.
    """

    term: str
    coding: Coding
    bases: dict[Factor, NumericColumns]
    group: tuple[Factor, int] | None = None
    by_cell: bool = False

    @property
    def factors(self) -> list[Factor]:
        return [factor for factor, _ in self.coding]

    @cached_property
    def indexes(self) -> frozenset[str]:
        """Which of age, year and cohort have a coefficient for each level."""
        return frozenset(factor.index for factor in self.factors if factor.index)

    @cached_property
    def variables(self) -> frozenset[str]:
        return frozenset(name for factor in self.factors for name in factor.expression.variables)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The number of columns from each factor, fastest first."""
        return tuple(self._width(*each) for each in self._plain + self._numeric)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def width(self) -> int:
        """The number of values that are stored for each row."""
        return 1 if self.by_cell else prod(self.shape[len(self._plain) :])

    @property
    def name(self) -> str:
        """Its term, less the options of a smoothed index."""
        if any(factor.is_smoothed for factor in self.factors):
            return ":".join(factor.label for factor in self.factors)
        return self.term

    @property
    def is_random(self) -> bool:
        return any(factor.is_random for factor in self.factors)

    @property
    def is_redundant_by_design(self) -> bool:
        """Whether it overlaps its own margins, as a full set of levels or splines does."""
        return any(factor.index or factor.is_smoothed for factor in self.factors) or any(
            basis.spans_constant for basis in self.bases.values()
        )

    @cached_property
    def penalty(self) -> Penalty | None:
        """That on a factor's levels, or on the numeric columns alike at each level."""
        for position, (factor, _) in enumerate(self._plain):
            if factor.penalty is not None:
                slower, faster = self.shape[position + 1 :], self.shape[:position]
                return factor.penalty.repeated(prod(slower), prod(faster))
        widths = self.shape[len(self._plain) :]
        for position, (factor, _) in enumerate(self._numeric):
            if factor in self.bases and (penalty := self.bases[factor].penalty) is not None:
                return penalty.repeated(prod(widths[position + 1 :]), prod(widths[:position]))
        return None

    def block(self, encoder: Encoder) -> Block:
        codes = encoder.crossed_codes(self._plain) if self._plain else None
        if self.by_cell and (basis := encoder.basis(self._numeric[0][0])).is_sparse:
            return _on_cells(basis.stored, codes, prod(self.shape[:-1]))
        parts = [self._columns(encoder, factor) for factor, _ in self._numeric]
        if self.group is not None:
            parts.append((encoder.codes(self.group[0]) == self.group[1]).astype(float)[None])
        if not parts and codes is None:
            # Written out, ones are quicker to multiply by; on many rows the memory matters more.
            shape = (1, len(encoder.rows))
            parts = [np.ones(shape) if shape[1] <= CHUNK_ROWS else np.broadcast_to(1.0, shape)]
        values = reduce(_row_products, parts) if parts else None
        levels = prod(self.shape[: len(self._plain)])
        return Block(codes, levels, values, run=run_of(codes, levels))

    def as_linear_term(self) -> Piece:
        """The piece `by_cell`, if it is a surface alone or for each level of plain factors."""
        is_sparse = any(basis.is_sparse for basis in self.bases.values())
        is_alone = len(self._numeric) == 1 and not self.indexes
        return replace(self, by_cell=True) if is_sparse and is_alone else self

    def labels(self, *, short: bool = False) -> list[str]:
        """formulaic's names, such as ``C(age)[65]:sex[T.male]``; if `short`, ``age[65]:...``."""
        ordered = [factor for factor, _ in self._plain + self._numeric]
        names = {factor: self._names(factor, reduced, short) for factor, reduced in self.coding}
        places = [len(ordered) - 1 - ordered.index(factor) for factor in self.factors]
        return [
            ":".join(parts[place] for place in places) or "Intercept"
            for parts in product(*(names[factor] for factor in reversed(ordered)))
        ]

    def along(self, index: str) -> tuple[Factor, Piece, Ints]:
        """Split off the factor on age, year or cohort.

        Gives that factor, the piece without it, and the positions of the coefficients, with a
        row for each column of the remainder and a column for each level.
        """
        axis, factor = next((i, f) for i, (f, _) in enumerate(self._plain) if f.index == index)
        rest = replace(self, coding=tuple(each for each in self.coding if each[0] is not factor))
        positions = np.arange(self.size).reshape(self.shape[::-1])
        return factor, rest, np.moveaxis(positions, -1 - axis, -1).reshape(-1, self.shape[axis])

    @cached_property
    def _plain(self) -> Coding:
        return tuple(
            (factor, reduced)
            for factor, reduced in self.coding
            if factor.levels is not None and not (reduced and factor.coding)
        )

    @cached_property
    def _numeric(self) -> Coding:
        return tuple(each for each in self.coding if each not in self._plain)

    def _width(self, factor: Factor, reduced: bool) -> int:
        if factor.levels is None:
            return self.bases[factor].count
        if reduced and factor.coding is not None:
            return len(factor.coding[1])
        return len(factor.levels) - reduced

    def _columns(self, encoder: Encoder, factor: Factor) -> Floats:
        if factor.coding is None:
            return encoder.basis(factor).columns
        return factor.coding[0].T.take(encoder.codes(factor), axis=1)

    def _names(self, factor: Factor, reduced: bool, short: bool) -> list[str]:
        name, is_plain = factor.label, factor.expression.call == "C" or factor.is_smoothed
        if short and is_plain and len(factor.expression.variables) == 1:
            name = factor.expression.variables[0]
        if factor.levels is None:
            return [f"{name}[{column}]" for column in self.bases[factor].names] or [name]
        if not reduced:
            return [f"{name}[{level}]" for level in factor.levels]
        if factor.coding is not None:
            return [name + suffix for suffix in factor.coding[1]]
        return [f"{name}[T.{level}]" for level in factor.levels.delete(factor.baseline)]


def _on_cells(shares: Any, codes: Ints | None, levels: int) -> Block:
    """A surface at each of some levels. `shares` has a sparse column of the cells of each row."""
    from scipy.sparse import csr_array

    (count, n_rows), counts = shares.shape, np.diff(shares.indptr)
    own = 0 if codes is None else codes.repeat(counts)
    cells = np.where(own < levels, shares.indices.astype(np.intp) * levels + own, count * levels)
    if (counts == 1).all() and (shares.data == 1).all():
        return Block(cells, count * levels, None)
    table = csr_array((shares.data, cells, shares.indptr), (n_rows, count * levels + 1))
    return Bundle(np.arange(n_rows), n_rows, None, table[:, :-1])


def _row_products(fast: Floats, slow: Floats) -> Floats:
    return (slow[:, None] * fast[None]).reshape(-1, fast.shape[1])
