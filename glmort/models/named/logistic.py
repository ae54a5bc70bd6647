"""Logistic regression on a row per life and period, with the exposure of each."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from glmort.arguments import one_of
from glmort.models.inputs.reference import REFERENCE_COLUMNS, Reference
from glmort.models.model import Model
from glmort.solver.families import Link


class Logistic(Model):
    """The chance that a life dies in a period of e years, from its covariates.

    The data has a row per life and period, as `Records.person_periods` gives. e is the column
    ``scheduled_exposure`` if there is one, and ``exposure`` otherwise: the time lived until a death
    would give the outcome away. The yearly q is the value at e = 1.

    Parameters
    ----------
    formula : str
        Its left-hand side names a column of 0 and 1.
    exposure_form : {"offset", "power"}
        "offset": logit p = η + log e. "power": survival is (1 - q)^e, with logit q = η. On
        part-year rows the offset form understates a high q, so prefer "power" for a table.
    link : {"logit", "cloglog"}
        "cloglog" is the model of constant force, in which the two forms agree.
    reference, functions, name
        As for `Model`.

    References
    ----------
    McCullagh and Nelder (1989)

    Examples
    --------
    >>> import glmort as gm
    >>> periods = gm.datasets.simulated_records(2_000, seed=1).person_periods(end="2019-12-31")
    >>> gm.Logistic("died ~ age + sex").fit(periods).odds_ratios().index.tolist()
    ['age', 'sex[T.male]']
    """

    _individual = True

    def __init__(
        self,
        formula: str,
        *,
        exposure_form: str = "offset",
        link: str | Link = "logit",
        reference: Reference | None = None,
        functions: Mapping[str, Callable[..., Any]] | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(
            formula,
            family="binomial",
            link=link,
            reference=reference,
            functions=functions,
            name=name,
        )
        power = one_of("exposure_form", exposure_form, ("offset", "power")) == "power"
        self._spec = replace(self._spec, family=replace(self._spec.family, power=power))

    @property
    def exposure_form(self) -> str:
        """How a part-year row enters the likelihood: "offset" or "power"."""
        return self._spec.options["exposure_form"]


def model_of(formula: str, reference: Reference | None = None) -> Model:
    """A logistic model if the formula describes ``died``, and otherwise a Poisson one."""
    kind = Logistic if is_logistic(formula) else Model
    return kind(formula, reference=reference if uses_reference(formula) else None)


def is_logistic(formula: str) -> bool:
    return formula.partition("~")[0].strip() == "died"


def uses_reference(formula: str) -> bool:
    return not REFERENCE_COLUMNS.keys().isdisjoint(re.findall(r"\w+", formula))
