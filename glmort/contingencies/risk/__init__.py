"""The results of a book's risk analysis: the liability's distribution and its variance split."""

from glmort.contingencies.risk.book_risk import BookRisk
from glmort.contingencies.risk.breakdown import Breakdown, SplitTable
from glmort.contingencies.risk.variance_split import VarianceSplit

__all__ = ["BookRisk", "Breakdown", "SplitTable", "VarianceSplit"]
