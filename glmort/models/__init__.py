"""Models, their fits, and the named models."""

from glmort.models.fit import Fit, state_of
from glmort.models.loading import load
from glmort.models.model import Model, renamed, spec_of
from glmort.models.named import model_from
from glmort.models.named.logistic import Logistic
from glmort.models.named.parametric import Gompertz, Makeham, Weibull
from glmort.models.named.positioning import SMR, Brass, LocalLikelihood, PoissonPositioning
from glmort.models.named.stochastic import (
    APC,
    CBD,
    M6,
    M7,
    M8,
    LeeCarter,
    LiLee,
    Plat,
    RenshawHaberman,
)

__all__ = [
    "APC",
    "CBD",
    "M6",
    "M7",
    "M8",
    "SMR",
    "Brass",
    "Fit",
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
    "load",
    "model_from",
    "renamed",
    "spec_of",
    "state_of",
]
