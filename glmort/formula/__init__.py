"""Turning a formula and data into design matrices. Only this package uses formulaic or patsy."""

from glmort.formula.design import Design, ProductTerm
from glmort.formula.factors import INDEXES, Encoder, Rows, Within
from glmort.formula.parsing import Formula, Mult, Term, parse, without_dot
from glmort.formula.pieces import Piece

__all__ = [
    "INDEXES",
    "Design",
    "Encoder",
    "Formula",
    "Mult",
    "Piece",
    "ProductTerm",
    "Rows",
    "Term",
    "Within",
    "parse",
    "without_dot",
]
