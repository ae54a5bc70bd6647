"""A predictor on a full grid of two factors, such as age by year, for many coefficients at once.

Each term is then a column times a row, so the table of the predictor is a product U V of two
narrow matrices. For a table of scores S, the gradient is read from S V' and U' S. Nothing but the
predictor and the scores has a value for each cell.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from glmort.arrays import Floats
from glmort.solver.predictor import Predictor

# The coefficients of a term along the slower and the faster factor, or None for ones.
Term = tuple[slice | None, slice | None]


@dataclass(frozen=True, eq=False)
class Crossed:
    """The `terms` of a predictor whose rows fill a table of this `shape`."""

    predictor: Predictor
    shape: tuple[int, int]
    terms: list[Term]

    @classmethod
    def of(cls, predictor: Predictor) -> Crossed | None:
        """None unless every term is an intercept, one of the two factors, or their product."""
        linear = predictor.linear
        sides = [[each] for each in zip(linear.blocks, linear.slices, strict=True)]
        placed = predictor.products, predictor.loading_slices, predictor.index_slices
        sides += [[(p.loading, b), (p.index, k)] for p, b, k in zip(*placed, strict=True)]
        blocks = [block for term in sides for block, _ in term]
        across = max((block.run for block in blocks), default=0)
        if across < 2 or not all(block.sums_to_one for block in blocks):
            return None
        down, terms = linear.n_rows // across, []
        for term in sides:
            slower = [
                at for b, at in term if b.codes is None or (b.levels, b.run) == (down, across)
            ]
            faster = [at for b, at in term if (b.levels, b.run) == (across, 1)]
            if max(len(slower), len(faster)) > 1 or len(slower + faster) < len(term):
                return None
            terms.append((next(iter(slower), None), next(iter(faster), None)))
        return cls(predictor, (down, across), terms)

    def gradients(self, coefficients: Floats, score: Callable[[Floats], Floats]) -> Floats:
        """One for each row that `score` gives, from the predictor of each row of coefficients."""
        count, offset = len(coefficients), self.predictor.offset
        factors = down, across = [np.ones((count, len(self.terms), n)) for n in self.shape]
        for number, term in enumerate(self.terms):
            for factor, own in zip(factors, term, strict=True):
                if own is not None:
                    factor[:, number] = coefficients[:, own]
        eta = down.mT @ across
        if offset is not None:
            eta += offset.reshape(self.shape)
        scores = score(eta.reshape(count, -1)).reshape(-1, *self.shape)
        result = np.empty((len(scores), self.predictor.size))
        totals = across @ scores.mT, down @ scores
        for number, term in enumerate(self.terms):
            for total, own in zip(totals, term, strict=True):
                if own is not None:
                    part = total[:, number]
                    result[:, own] = part if own.stop - own.start > 1 else part.sum(1)[:, None]
        return result
