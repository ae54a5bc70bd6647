"""The models of a comparison, under their names."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from glmort.errors import OptionError
from glmort.models import Ensemble, EnsembleFit, Fit, Model, renamed, spec_of
from glmort.models.ensemble.arguments import unused_name
from glmort.models.inputs.reference import (
    REFERENCE_COLUMNS,
    Reference,
    ReferenceTable,
    checked_reference,
    reference_needs,
)
from glmort.models.model import spelt_out
from glmort.models.named.logistic import model_of
from glmort.selection.stepwise.result import Stepwise

# A published table is the model that has its rates, and nothing to estimate.
_TABLE_FORMULA = "deaths ~ 0 + offset(log(m_ref))"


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
    def is_table(self) -> bool:
        """Whether it is its reference table as that stands."""
        spec = spec_of(self.model)
        return spec.formula == _TABLE_FORMULA and not spec.family.bounded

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


def table_model(table: Reference, name: str | None = None) -> Model:
    """A table, or a dict of them by sex, as a model with no parameters."""
    reference = checked_reference(table)
    tables = reference.values() if isinstance(reference, Mapping) else [reference]
    own = " and ".join(dict.fromkeys(each.name for each in tables if each.name))
    return Model(_TABLE_FORMULA, reference=reference, name=name or own or "Table")


def named_entries(
    models: Any, reference: Reference | None = None, data: Any = None, weights: Any = None
) -> dict[str, ModelEntry]:
    """Name each model, formula, table, fit or stepwise result: alone, in a list or in a dict.

    A dot in a formula takes the columns of `data`.
    """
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
        model = _named(entry.model, free)
        if isinstance(model, Model):
            model = spelt_out(model, data, weights)
        entries[free] = ModelEntry(model, entry.stepwise)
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
    if isinstance(given, ReferenceTable | Mapping):
        return ModelEntry(table_model(given))
    if isinstance(given, Stepwise):
        return ModelEntry(given.fit.model, given)
    if isinstance(given, type) and issubclass(given, Model | Ensemble):
        raise OptionError(f"{given.__name__} needs its brackets: gm.{given.__name__}(...).")
    raise OptionError(
        "The first argument holds the models: each a Model, an Ensemble, a formula, a table, a Fit "
        f"or the result of gm.stepwise, not {type(given).__name__}. The data comes second."
    )
