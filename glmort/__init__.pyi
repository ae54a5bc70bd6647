from . import datasets as datasets, limits as limits, sklearn as sklearn
from .contingencies import (
    Annuity as Annuity,
    AnnuityBook as AnnuityBook,
    AnnuityCertain as AnnuityCertain,
    Contract as Contract,
    Insurance as Insurance,
    Payments as Payments,
    PureEndowment as PureEndowment,
    Viager as Viager,
    YieldCurve as YieldCurve,
)
from .contingencies.benefit import Benefit as Benefit
from .contingencies.reserves import Reserves as Reserves
from .contingencies.risk import (
    BookRisk as BookRisk,
    Breakdown as Breakdown,
    SplitTable as SplitTable,
    VarianceSplit as VarianceSplit,
)
from .contingencies.sensitivity import RateCurve as RateCurve
from .contingencies.viager_sale import ViagerSale as ViagerSale
from .data import (
    MortalityData as MortalityData,
    Records as Records,
)
from .data.cochran import Cochran as Cochran
from .data.crude_rates import CrudeRates as CrudeRates
from .data.train_test import split_by_life as split_by_life
from .diagnostics import (
    ClassificationDiagnostics as ClassificationDiagnostics,
    Diagnostics as Diagnostics,
)
from .errors import (
    ConvergenceWarning as ConvergenceWarning,
    DataError as DataError,
    DataWarning as DataWarning,
    FormulaError as FormulaError,
    GlmortError as GlmortError,
    GlmortWarning as GlmortWarning,
    IdentificationWarning as IdentificationWarning,
    LimitError as LimitError,
    ModelError as ModelError,
    ModelWarning as ModelWarning,
    OptionError as OptionError,
    TableError as TableError,
    TableWarning as TableWarning,
)
from .io import (
    read_data as read_data,
    read_hmd as read_hmd,
    read_records as read_records,
    read_table as read_table,
)
from .models import (
    APC as APC,
    APCI as APCI,
    CBD as CBD,
    M6 as M6,
    M7 as M7,
    M8 as M8,
    SMR as SMR,
    Brass as Brass,
    Consensus as Consensus,
    Ensemble as Ensemble,
    EnsembleFit as EnsembleFit,
    EnsembleForecast as EnsembleForecast,
    Fit as Fit,
    Forecast as Forecast,
    Gompertz as Gompertz,
    LeeCarter as LeeCarter,
    LiLee as LiLee,
    LocalLikelihood as LocalLikelihood,
    Logistic as Logistic,
    Makeham as Makeham,
    Model as Model,
    Plat as Plat,
    PoissonPositioning as PoissonPositioning,
    RenshawHaberman as RenshawHaberman,
    Weibull as Weibull,
    load as load,
)
from .models.experience import (
    ActualToExpected as ActualToExpected,
    actual_to_expected as actual_to_expected,
)
from .models.results.bootstrap import Bootstrap as Bootstrap
from .models.results.one_year.risk import OneYearRisk as OneYearRisk
from .projection import (
    Arima as Arima,
    IndexModel as IndexModel,
    LifeExpectancyTarget as LifeExpectancyTarget,
    LinearTrend as LinearTrend,
    RandomWalk as RandomWalk,
    Scenarios as Scenarios,
)
from .selection.backtest.backtest import Backtest as Backtest, backtest as backtest
from .selection.compare.compare import compare as compare
from .selection.compare.comparison import Comparison as Comparison
from .selection.stepwise.likelihood_ratio import (
    LikelihoodRatioTest as LikelihoodRatioTest,
    drop_one as drop_one,
    likelihood_ratio_test as likelihood_ratio_test,
)
from .selection.stepwise.result import Stepwise as Stepwise
from .selection.stepwise.search import stepwise as stepwise
from .solver.families import Link as Link
from .tables import (
    Closure as Closure,
    CoaleKisker as CoaleKisker,
    DenuitGoderniaux as DenuitGoderniaux,
    Exponential as Exponential,
    ImprovementScale as ImprovementScale,
    Kannisto as Kannisto,
    LifeTable as LifeTable,
    LongTermRate as LongTermRate,
    ProspectiveTable as ProspectiveTable,
    SelectTable as SelectTable,
    TableScenarios as TableScenarios,
    Truncation as Truncation,
    compare_closures as compare_closures,
)
from .tables.closures.comparison import ClosureComparison as ClosureComparison

__version__: str
