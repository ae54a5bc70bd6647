from .ensemble.consensus import Consensus as Consensus
from .ensemble.fit import EnsembleFit as EnsembleFit, forecast_to as forecast_to
from .ensemble.forecast import EnsembleForecast as EnsembleForecast
from .ensemble.model import Ensemble as Ensemble
from .fit import Fit as Fit, state_of as state_of
from .loading import load as load
from .model import Model as Model, renamed as renamed, spec_of as spec_of
from .named import model_from as model_from
from .named.lee_carter import (
    LeeCarter as LeeCarter,
    LiLee as LiLee,
    RenshawHaberman as RenshawHaberman,
)
from .named.linear import (
    APC as APC,
    APCI as APCI,
    CBD as CBD,
    M6 as M6,
    M7 as M7,
    M8 as M8,
    Plat as Plat,
)
from .named.logistic import Logistic as Logistic
from .named.parametric import Gompertz as Gompertz, Makeham as Makeham, Weibull as Weibull
from .named.positioning import (
    SMR as SMR,
    Brass as Brass,
    LocalLikelihood as LocalLikelihood,
    PoissonPositioning as PoissonPositioning,
)
from .results.forecast import Forecast as Forecast
