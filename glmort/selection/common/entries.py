"""The models of a comparison, under their names."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from glmort.errors import OptionError
from glmort.models import Ensemble, EnsembleFit, Fit, Model, renamed, spec_of
from glmort.models.ensemble.model import unused_name
from glmort.models.inputs.reference import REFERENCE_COLUMNS, Reference, reference_needs
from glmort.models.named.logistic import model_of
from glmort.selection.stepwise.result import Stepwise


@dataclass(frozen=True, eq=False)
class ModelEntry:
    """A model, and the stepwise result that chose its terms, if one did."""

    model: Any  # a Model or an Ensemble
    stepwise: Stepwise | None = None

    @property
    def individual(self) -> bool:
        """Whether it is fitted to person-periods, and not to cells."""
        return spec_of(self.model).individual

    @property
    def variables(self) -> Collection[str]:
        """The names that its formula reads."""
        return spec_of(self.model).parsed.variables

    @property
    def covariates(self) -> list[str]:
        """The columns, other than age and year, that its rates depend on."""
        reference = spec_of(self.model).reference
        names: list[str] = []
        for name in self.variables:
            if name in REFERENCE_COLUMNS and reference is not None:
                names += reference_needs(reference)
            else:
                names.append(name)
        return sorted(set(names) - {"age", "year", "cohort"})


def named_entries(models: Any, reference: Reference | None = None) -> dict[str, ModelEntry]:
    """Name each model, formula, fit or stepwise result, given alone, in a list or in a dict."""
    if isinstance(models, Mapping):
        pairs = [(str(name), _entry(given, reference)) for name, given in models.items()]
    else:
        several = isinstance(models, Iterable) and not isinstance(models, str | pd.DataFrame)
        found = [_entry(given, reference) for given in (models if several else [models])]
        pairs = [(entry.model.name, entry) for entry in found]
    if not pairs:
        raise OptionError("There is no model. Give some, as in [gm.LeeCarter(), gm.CBD()].")
    entries: dict[str, ModelEntry] = {}
    for name, entry in pairs:
        free = unused_name(name, entries)
        entries[free] = ModelEntry(_named(entry.model, free), entry.stepwise)
    return entries


def _named(model: Model, name: str) -> Model:
    """A model without a name of its own takes that of its entry."""
    if spec_of(model).given_name is not None or model.name == name:
        return model
    return renamed(model, name)


def _entry(given: Any, reference: Reference | None) -> ModelEntry:
    if isinstance(given, str):
        return ModelEntry(model_of(given, reference))
    if isinstance(given, Model | Ensemble):
        return ModelEntry(given)
    if isinstance(given, Fit | EnsembleFit):
        return ModelEntry(given.model)
    if isinstance(given, Stepwise):
        return ModelEntry(given.fit.model, given)
    if isinstance(given, type) and issubclass(given, Model | Ensemble):
        raise OptionError(f"{given.__name__} needs its brackets: gm.{given.__name__}(...).")
    raise OptionError(
        "The first argument holds the models: each a Model, an Ensemble, a formula, a Fit or "
        f"the result of gm.stepwise, not {type(given).__name__}. The data comes second."
    )
