from .closure import Closure as Closure
from .closures.comparison import compare_closures as compare_closures
from .closures.kannisto import Kannisto as Kannisto
from .closures.methods import (
    CoaleKisker as CoaleKisker,
    DenuitGoderniaux as DenuitGoderniaux,
    Exponential as Exponential,
    Truncation as Truncation,
)
from .improvement.long_term import LongTermRate as LongTermRate
from .improvement.scale import ImprovementScale as ImprovementScale
from .life import LifeTable as LifeTable
from .prospective import ProspectiveTable as ProspectiveTable
from .select import SelectTable as SelectTable
from .table_scenarios import TableScenarios as TableScenarios
