"""Life tables, prospective tables and scenarios of them, and the methods that close them."""

from glmort.tables.closure import Closure
from glmort.tables.closures.comparison import compare_closures
from glmort.tables.closures.kannisto import Kannisto
from glmort.tables.closures.methods import CoaleKisker, DenuitGoderniaux, Exponential, Truncation
from glmort.tables.improvement.long_term import LongTermRate
from glmort.tables.improvement.scale import ImprovementScale
from glmort.tables.life import LifeTable
from glmort.tables.prospective import ProspectiveTable
from glmort.tables.select import SelectTable
from glmort.tables.table_scenarios import TableScenarios

__all__ = [
    "Closure",
    "CoaleKisker",
    "DenuitGoderniaux",
    "Exponential",
    "ImprovementScale",
    "Kannisto",
    "LifeTable",
    "LongTermRate",
    "ProspectiveTable",
    "SelectTable",
    "TableScenarios",
    "Truncation",
    "compare_closures",
]
