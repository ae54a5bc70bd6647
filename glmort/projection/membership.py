"""Which members of an ensemble speak for a population, and which covariates each is told."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from glmort.data.sex import standard_sex
from glmort.errors import ModelError, OptionError, name_some


@dataclass(frozen=True)
class Membership:
    """The `population` that a member was fitted to, if not to all, and what it has no use for."""

    population: Mapping[str, Any] = field(default_factory=dict)
    foreign: frozenset[str] = frozenset()

    def holds(self, covariates: Mapping[str, Any]) -> bool:
        """Whether none of these covariates names another population."""
        return all(
            _is_same(name, covariates[name], value)
            for name, value in self.population.items()
            if name in covariates
        )

    def own(self, covariates: Mapping[str, Any]) -> dict[str, Any]:
        """A member is spared a covariate that only others know."""
        return {name: value for name, value in covariates.items() if name not in self.foreign}


def first_population(
    memberships: Sequence[Membership], covariates: Mapping[str, Any]
) -> dict[str, Any]:
    """The covariates, completed as the first population that agrees with them."""
    split = [each for each in memberships if each.population]
    if not split:
        return dict(covariates)
    for each in split:
        if each.holds(covariates):
            return {**each.population, **covariates}
    fitted = dict.fromkeys(_written(each.population) for each in split)
    raise OptionError(
        f"No fitted population has {_written(covariates)}. Choose from {name_some(fitted)}."
    )


def check_population(memberships: Sequence[Membership], covariates: Mapping[str, Any]) -> None:
    """Refuse covariates that leave the population open."""
    example = first_population(memberships, covariates)
    possible = {_written(each.population) for each in memberships if each.holds(covariates)}
    if len(possible - {""}) > 1:
        lacking = {name: value for name, value in example.items() if name not in covariates}
        raise ModelError(
            f"The rates depend on {name_some(lacking)}, so a table needs "
            f"{'its value' if len(lacking) == 1 else 'their values'}: "
            f"use table({_written(lacking)})."
        )


def are_same(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two sets of covariates are equal. A series or a function equals only itself."""
    return one.keys() == other.keys() and all(
        value is other[name]
        or (np.isscalar(value) and np.isscalar(other[name]) and value == other[name])
        for name, value in one.items()
    )


def _is_same(name: str, given: Any, fitted: Any) -> bool:
    if name == "sex":
        given, fitted = standard_sex(given), standard_sex(fitted)
    return np.ndim(given) == 0 and bool(given == fitted)


def _written(covariates: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in covariates.items())
