"""The named models, each a preset of a formula."""

from glmort.models.model import Model
from glmort.models.named.lee_carter import LeeCarter, LiLee, RenshawHaberman
from glmort.models.named.linear import APC, APCI, CBD, M6, M7, M8, Plat
from glmort.models.named.logistic import Logistic
from glmort.models.named.parametric import Gompertz, Makeham, Weibull
from glmort.models.named.positioning import SMR, Brass, LocalLikelihood, PoissonPositioning
from glmort.models.state import Spec

# The only classes that a saved file can name.
PRESETS: dict[str, type[Model]] = {
    each.__name__: each
    for group in (
        (Model, Logistic, Gompertz, Makeham, Weibull),
        (SMR, Brass, LocalLikelihood, PoissonPositioning),
        (LeeCarter, RenshawHaberman, LiLee, APC, APCI, Plat, CBD, M6, M7, M8),
    )
    for each in group
}


def model_from(spec: Spec) -> Model:
    """The public face of a specification."""
    return PRESETS[spec.preset]._of(spec)
