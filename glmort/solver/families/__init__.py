"""Families and links. Each family is one file, which holds all that is particular to it."""

from glmort.solver.families.base import Family
from glmort.solver.families.binomial import Binomial
from glmort.solver.families.by_name import FAMILIES, families_with, family_named
from glmort.solver.families.links import Link
from glmort.solver.families.poisson import Poisson, poisson_deviances

__all__ = [
    "FAMILIES",
    "Binomial",
    "Family",
    "Link",
    "Poisson",
    "families_with",
    "family_named",
    "poisson_deviances",
]
