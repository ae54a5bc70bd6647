"""Present values, premiums and reserves of payments that depend on lives."""

from glmort.contingencies.book import AnnuityBook
from glmort.contingencies.contract import Contract
from glmort.contingencies.interest import YieldCurve
from glmort.contingencies.products import (
    Annuity,
    AnnuityCertain,
    Insurance,
    Payments,
    PureEndowment,
)
from glmort.contingencies.viager import Viager

__all__ = [
    "Annuity",
    "AnnuityBook",
    "AnnuityCertain",
    "Contract",
    "Insurance",
    "Payments",
    "PureEndowment",
    "Viager",
    "YieldCurve",
]
