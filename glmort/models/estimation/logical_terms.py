"""Where true and false, taken as 1 and 0, give another model than they would as a factor.

R and statsmodels make a factor of them. As a factor, ``age:smoker`` is a slope for each kind of
life; as a number, it is a slope for smokers and none for the others. The two agree exactly when
the other terms can already give what is left of the term without ``smoker``.
"""

import numpy as np

from glmort.formula import INDEXES, Design, Piece, Term
from glmort.notes import Note
from glmort.solver.blocks import Matrix


def lacking_margins(design: Design) -> list[Note]:
    """A note for each term in which the coding of true and false matters."""
    formula, encoder = design.formula, design.encoder
    terms = [term for term in formula.terms if isinstance(term, Term)]
    present = {frozenset(term.factors) for term in [*terms, *[Term(())] * formula.intercept]}
    notes = []
    for term in terms:
        for logical in (each for each in term.factors if encoder.factor(each).is_logical):
            margin = Term(tuple(each for each in term.factors if each != logical))
            if frozenset(margin.factors) in present or _is_spanned(design, margin):
                continue
            lacking = margin if margin.factors else "the intercept"
            fact = (
                f"{logical.text} counts as 1 where true and 0 where false, so {term} has no effect "
                "where it is false. R and statsmodels would fit an effect there too."
            )
            advice = (
                f"For their model, add {lacking} or write C({logical.text}); to keep this one, "
                f"write I(1 * {logical.text})."
            )
            notes.append(Note("logical_without_margin", fact, advice, term=str(term)))
    return notes


def _is_spanned(design: Design, margin: Term) -> bool:
    """Whether other terms give the margin, as ``C(age)`` gives ``age``.

    One arbitrary mixture of its columns is regressed on the terms that could.
    """
    encoder = design.encoder
    factors = [encoder.factor(each) for each in margin.factors]
    bases = {factor: encoder.basis(factor) for factor in factors if factor.levels is None}
    whole = Piece(str(margin), tuple((factor, False) for factor in factors), bases)
    wanted = whole.block(encoder).times(np.random.default_rng(0).uniform(1, 2, whole.size))
    related = whole.variables | (set(INDEXES) if whole.variables & set(INDEXES) else set())
    blocks = [
        piece.block(encoder)
        for piece in design.pieces
        if piece.variables & related or not (piece.variables and design.formula.intercept)
    ]
    matrix = Matrix(blocks, len(wanted))
    gram = matrix.gram(np.ones(len(wanted)))
    scales = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))
    inverse = np.linalg.pinv(gram / np.outer(scales, scales), rcond=1e-13, hermitian=True)
    left = wanted
    # The second pass removes the rounding that the normal equations leave.
    for _ in range(2):
        left = left - matrix.times(inverse @ (matrix.sums(left) / scales) / scales)
    return bool(np.linalg.norm(left) <= 1e-7 * np.linalg.norm(wanted))
