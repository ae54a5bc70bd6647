"""The members and weights given to an ensemble, checked and named."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort.errors import (
    OptionError,
)
from glmort.formula import parse
from glmort.models.model import Model, renamed, spec_of
from glmort.models.state import Spec
from glmort.solver.families import family_named

if TYPE_CHECKING:
    from glmort.models.ensemble.model import Ensemble


def read_models(
    models: Any, as_model: Callable[[Any], Model | Ensemble]
) -> dict[str, Model | Ensemble]:
    if isinstance(models, Mapping):
        pairs = [(str(name), as_model(each)) for name, each in models.items()]
    else:
        several = isinstance(models, Iterable) and not isinstance(models, str)
        pairs = [(each.name, each) for each in map(as_model, models if several else [models])]
    if not pairs:
        raise OptionError("An ensemble needs models. Give some, as in [gm.LeeCarter(), gm.APC()].")
    named: dict[str, Model | Ensemble] = {}
    for name, model in pairs:
        if spec_of(model).parsed.has_dot:
            raise OptionError(f"{name}: a member's formula cannot have a dot. List its terms.")
        free = unused_name(name, named)
        named[free] = model if spec_of(model).given_name else renamed(model, free)
    return named


def unused_name(name: str, taken: Mapping[str, object]) -> str:
    """The name itself, or else the first of "name (2)", "name (3)", ... that is free."""
    candidates = (name, *(f"{name} ({number})" for number in range(2, len(taken) + 2)))
    return next(candidate for candidate in candidates if candidate not in taken)


def read_weights(weights: Any, names: list[str]) -> pd.Series:
    if isinstance(weights, Mapping | pd.Series):
        if set(weights.keys()) != set(names):
            raise OptionError(
                f"weights names {list(weights.keys())}, and the members are {names}. "
                "Give one weight for each."
            )
        weights = [weights[name] for name in names]
    try:
        values = np.ones(len(names)) if weights is None else np.array(weights, dtype=float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (len(names),) or not (values >= 0).all() or not 0 < values.sum() < np.inf:
        raise OptionError(
            f"weights must be {len(names)} numbers, one for each member, none negative and not all "
            f"0, not {weights!r}. The weights of rows belong to fit()."
        )
    return pd.Series(values / values.sum(), names, name="weight")


def joint_spec(specs: list[Spec], name: str) -> Spec:
    """A plain model of log m in every variable that a member reads. It is never estimated."""
    individual = all(spec.individual for spec in specs)
    response = (specs[0].parsed.response or "died") if individual else "deaths"
    variables = dict.fromkeys(variable for spec in specs for variable in spec.parsed.variables)
    formula = f"`{response}` ~ " + " + ".join(["1", *(f"`{each}`" for each in variables)])
    return Spec(
        formula,
        parse(formula, ()),
        family_named("binomial" if individual else "poisson").on_log_m(),
        next((spec.reference for spec in specs if spec.reference is not None), None),
        given_name=name,
        individual=individual,
    )
