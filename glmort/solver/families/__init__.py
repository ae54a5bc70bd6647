"""Families and links."""

from glmort.solver.families.base import Family, LeastSquares, Likelihood

__all__ = ["Family", "LeastSquares", "Likelihood"]
