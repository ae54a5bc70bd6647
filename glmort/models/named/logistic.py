"""Logistic regression on a row per life and period, with the exposure of each."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

from glmort.arguments import one_of
from glmort.formula import Formula
from glmort.models.inputs.reference import Reference
from glmort.models.inputs.sample import Sample, individual_sample
from glmort.models.model import Model
from glmort.solver.families import Family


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

    Examples
    --------
    >>> import glmort as gm
    >>> periods = gm.datasets.simulated_records(2_000, seed=1).person_periods(end="2019-12-31")
    >>> gm.Logistic("died ~ age + sex").fit(periods).odds_ratios().index.tolist()
    ['age', 'sex[T.male]']
    """

    def __init__(
        self,
        formula: str,
        *,
        exposure_form: str = "offset",
        link: str = "logit",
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
        self._options = {
            "exposure_form": one_of("exposure_form", exposure_form, ("offset", "power"))
        }

    @property
    def exposure_form(self) -> str:
        """How a part-year row enters the likelihood: "offset" or "power"."""
        return self._options["exposure_form"]

    @property
    def _family(self) -> Family:
        return replace(super()._family, power=self.exposure_form == "power")

    def _check_response(self) -> None:
        """Any column of 0 and 1 will do."""

    def _sample(self, data: Any, clip_cohorts: int = 0, weights: Any = None) -> Sample:
        return individual_sample(data, self._parsed, self._reference, clip_cohorts, weights)

    def _with_formula(self, formula: Formula) -> Self:
        model = super()._with_formula(replace(formula, response=formula.response or "died"))
        model.__class__, model._options = Logistic, self._options  # type: ignore[assignment]
        return model
