"""Models, their fits, and the named models."""

from glmort.models.ensemble.consensus import Consensus
from glmort.models.ensemble.fit import EnsembleFit, forecast_to
from glmort.models.ensemble.forecast import EnsembleForecast
from glmort.models.ensemble.model import Ensemble
from glmort.models.fit import Fit, state_of
from glmort.models.loading import load
from glmort.models.model import Model, renamed, spec_of
from glmort.models.named import model_from
from glmort.models.named.logistic import Logistic
from glmort.models.named.parametric import Gompertz, Makeham, Weibull
from glmort.models.named.positioning import SMR, Brass, LocalLikelihood, PoissonPositioning
from glmort.models.named.stochastic import (
    APC,
    APCI,
    CBD,
    M6,
    M7,
    M8,
    LeeCarter,
    LiLee,
    Plat,
    RenshawHaberman,
)
from glmort.models.results.forecast import Forecast

__all__ = [
    "APC",
    "APCI",
    "CBD",
    "M6",
    "M7",
    "M8",
    "SMR",
    "Brass",
    "Consensus",
    "Ensemble",
    "EnsembleFit",
    "EnsembleForecast",
    "Fit",
    "Forecast",
    "Gompertz",
    "LeeCarter",
    "LiLee",
    "LocalLikelihood",
    "Logistic",
    "Makeham",
    "Model",
    "Plat",
    "PoissonPositioning",
    "RenshawHaberman",
    "Weibull",
    "forecast_to",
    "load",
    "model_from",
    "renamed",
    "spec_of",
    "state_of",
]
