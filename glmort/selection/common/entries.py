"""The models of a comparison, under their names."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from glmort.errors import OptionError
from glmort.models import Fit, Logistic, Model
from glmort.models.inputs.reference import REFERENCE_COLUMNS, Reference, reference_needs
from glmort.selection.stepwise.result import Stepwise


@dataclass(frozen=True, eq=False)
class Entry:
    """A model, and the stepwise result that chose its terms, if one did."""

    model: Model
    stepwise: Stepwise | None = None

    @property
    def individual(self) -> bool:
        """Whether it is fitted to person-periods, and not to cells."""
        return isinstance(self.model, Logistic)

    @property
    def covariates(self) -> list[str]:
        """The columns, other than age and year, that its rates depend on."""
        names: list[str] = []
        for name in self.model._parsed.variables:
            is_looked_up = name in REFERENCE_COLUMNS and self.model.reference is not None
            names += reference_needs(self.model._reference) if is_looked_up else [name]  # type: ignore[arg-type]
        return sorted(set(names) - {"age", "year", "cohort"})


def model_of(formula: str, reference: Reference | None = None) -> Model:
    """A logistic model if the formula describes ``died``, and otherwise a Poisson one."""
    kind = Logistic if is_logistic(formula) else Model
    return kind(formula, reference=reference if uses_reference(formula) else None)


def is_logistic(formula: str) -> bool:
    return formula.partition("~")[0].strip() == "died"


def uses_reference(formula: str) -> bool:
    return not REFERENCE_COLUMNS.keys().isdisjoint(re.findall(r"\w+", formula))


def named_entries(models: Any, reference: Reference | None = None) -> dict[str, Entry]:
    """From a dict, a list or a single one, of models, formulas, fits or stepwise results."""
    if isinstance(models, Mapping):
        pairs = [(str(name), _entry(given, reference)) for name, given in models.items()]
    else:
        several = isinstance(models, Iterable) and not isinstance(models, str | pd.DataFrame)
        found = [_entry(given, reference) for given in (models if several else [models])]
        pairs = [(entry.model.name, entry) for entry in found]
    if not pairs:
        raise OptionError("There is no model. Give some, as in [gm.LeeCarter(), gm.CBD()].")
    entries: dict[str, Entry] = {}
    for name, entry in pairs:
        free = unused_name(name, entries)
        entries[free] = Entry(_named(entry.model, free), entry.stepwise)
    return entries


def unused_name(name: str, taken: Mapping[str, object]) -> str:
    """The name itself, or else the first of "name (2)", "name (3)", ... that is free."""
    candidates = (name, *(f"{name} ({number})" for number in range(2, len(taken) + 2)))
    return next(candidate for candidate in candidates if candidate not in taken)


def _named(model: Model, name: str) -> Model:
    """A model without a name of its own takes that of its entry."""
    if model._name is not None or model.name == name:
        return model
    named = copy.copy(model)
    named._name = name
    return named


def _entry(given: Any, reference: Reference | None) -> Entry:
    if isinstance(given, str):
        return Entry(model_of(given, reference))
    if isinstance(given, Model | Fit):
        return Entry(given if isinstance(given, Model) else given.model)
    if isinstance(given, Stepwise):
        return Entry(given.fit.model, given)
    if isinstance(given, type) and issubclass(given, Model):
        raise OptionError(f"{given.__name__} needs its brackets: gm.{given.__name__}(...).")
    raise OptionError(
        "The first argument holds the models: each a Model, a formula, a Fit or the result of "
        f"gm.stepwise, not {type(given).__name__}. The data comes second."
    )
