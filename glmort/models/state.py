"""What a model and a fit are inside. `Model` and `Fit` are the public faces of these."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from glmort.arrays import Floats
from glmort.data.basis import on_basis
from glmort.errors import (
    ConvergenceWarning,
    GlmortWarning,
    IdentificationWarning,
    ModelError,
    ModelWarning,
    warn,
)
from glmort.formula import Encoder, Formula
from glmort.models.estimation.group_offsets import MOST_REFITS, with_implied_offsets
from glmort.models.estimation.likelihood import maximise
from glmort.models.estimation.logical_terms import lacking_margins
from glmort.models.estimation.noisy_loadings import noisy_loadings
from glmort.models.estimation.sandwich import excess_parameters
from glmort.models.inputs.intervals import AgeReading
from glmort.models.inputs.reference import Reference
from glmort.models.inputs.sample import (
    Sample,
    cell_sample,
    individual_sample,
    needs_deaths,
    no_logistic_by_amounts,
)
from glmort.models.problem import Estimate, Problem
from glmort.notes import Note
from glmort.plots import Panel
from glmort.solver.families import Family
from glmort.solver.likelihood import Likelihood
from glmort.solver.memory import keep_freed_memory
from glmort.solver.threads import threads_for
from glmort.tables import ProspectiveTable


@dataclass(frozen=True)
class Estimator:
    """How a model's coefficients are found: here, by maximum likelihood.

    A named model with another method, or with figures of its own, has a subclass. The fields of
    that are its options, which are shown and saved with a fit.
    """

    @property
    def by_likelihood(self) -> bool:
        """Whether the information matrix describes the estimate, and steps with it can refit."""
        return True

    @property
    def takes_rates(self) -> bool:
        """Whether a table of rates can stand in for deaths and exposures."""
        return False

    @property
    def can_be_saved(self) -> bool:
        """Whether a file can say what this estimator is."""
        return True

    @property
    def options(self) -> dict[str, Any]:
        return {option.name: getattr(self, option.name) for option in fields(self) if option.repr}

    def estimate(
        self, problem: Problem, deaths: Floats | None = None, like: Estimate | None = None
    ) -> Estimate:
        """The estimate or, with `deaths` and `like`, a replicate of that one."""
        return maximise(problem, problem.objective(like, deaths), like)

    def details(self, state: FitState) -> dict[str, float]:
        """Figures that only this kind of model has."""
        return {}

    def panels(self, state: FitState) -> list[Panel]:
        """Plots that only this kind of model has."""
        return []


@dataclass(frozen=True, eq=False)
class Spec:
    """A model, before it sees data. `preset` names the public class that it belongs to."""

    formula: str
    parsed: Formula
    family: Family
    reference: Reference | None = None
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    cohort_trend: bool = True
    given_name: str | None = None
    estimator: Estimator = field(default_factory=Estimator)
    individual: bool = False
    preset: str = "Model"

    @property
    def name(self) -> str:
        return self.given_name or self.formula.rpartition("~")[2].strip()

    @property
    def options(self) -> dict[str, Any]:
        """The settings that a plain `Model` does not have."""
        form = {"exposure_form": "power" if self.family.power else "offset"}
        return self.estimator.options | (form if self.individual else {})

    def with_formula(self, parsed: Formula) -> Spec:
        """The same settings on other terms. A named model becomes a plain one."""
        if self.individual:
            parsed = replace(parsed, response=parsed.response or "died")
        return replace(
            self,
            formula=str(parsed),
            parsed=parsed,
            given_name=None,
            estimator=Estimator(),
            preset="Logistic" if self.individual else "Model",
        )

    def on_basis(self, data: Any, basis: str) -> Any:
        """The data, by lives or by amounts."""
        if self.individual and basis == "amounts":
            raise no_logistic_by_amounts()
        return on_basis(data, basis)

    def sample(
        self,
        data: Any,
        clip_cohorts: int = 0,
        weights: Any = None,
        reading: AgeReading | None = None,
    ) -> Sample:
        """The rows to fit or, with the `reading` of a fit, those to set against it."""
        if self.individual:
            return individual_sample(data, self.parsed, self.reference, clip_cohorts, weights)
        if isinstance(data, ProspectiveTable) and not self.estimator.takes_rates:
            raise ModelError(
                "This estimator needs deaths and exposures, and a table has rates alone. Give it "
                'MortalityData, or use LeeCarter(method="svd") or CBD(method="ols").'
            )
        return cell_sample(
            data, self.parsed, self.family, self.reference, clip_cohorts, weights, reading
        )

    def problem(self, sample: Sample, encoder: Encoder | None = None) -> Problem:
        """Models on the same sample can share an `encoder`, and so evaluate each term once."""
        keep_freed_memory()
        encoder = encoder or Encoder(sample.rows, self.functions)
        with threads_for(0):
            return Problem(sample, self.parsed, encoder, self.family, self.cohort_trend)

    def fit(self, problem: Problem, like: Estimate | None = None) -> FitState:
        """Estimate, perhaps starting from `like`, without a warning."""
        try:
            with threads_for(0):
                state = self._estimated(problem, like)
        except np.linalg.LinAlgError as error:
            raise ModelError(
                f"The fit of {self.name} broke down: its rates overflow, or its terms are too "
                "nearly aliased. Simplify the model, or leave out the ages with the fewest deaths."
            ) from error
        if (noisy := noisy_loadings(problem, state.estimate)) is not None:
            caution: tuple[type[GlmortWarning], Note] = (IdentificationWarning, noisy)
            cautions = (*state.estimate.cautions, caution)
            state = replace(state, estimate=replace(state.estimate, cautions=cautions))
        return state if self.estimator.by_likelihood else state.with_best_variance()

    def _estimated(self, problem: Problem, like: Estimate | None) -> FitState:
        """A curve on age groups is refitted until each has the mean of the rates at its ages."""
        first = state = FitState(self, problem, self.estimator.estimate(problem, None, like))
        for _ in range(MOST_REFITS):
            if not state.converged:
                break
            if (sample := with_implied_offsets(state.problem, state.estimate)) is None:
                return state
            problem = self.problem(sample)
            state = FitState(self, problem, self.estimator.estimate(problem, None, like))
        if not first.converged:
            return first
        note = Note(
            "groups_at_mean_age",
            f"The age groups do not determine the curve of {self.name} within them, so each is "
            "fitted at its mean age.",
            "Its rates at single ages are rough: use fewer terms in age.",
        )
        caution: tuple[type[GlmortWarning], Note] = (ModelWarning, note)
        cautions = (*first.estimate.cautions, caution)
        return replace(first, estimate=replace(first.estimate, cautions=cautions))

    def facts(self) -> dict[str, object]:
        """What a summary says of the model."""
        facts: dict[str, object] = {
            "formula": self.formula,
            "family": f"{self.family.name}, {self.family.link.name} link",
        }
        if isinstance(self.reference, Mapping):
            facts["reference"] = ", ".join(t.name or sex for sex, t in self.reference.items())
        elif self.reference is not None:
            facts["reference"] = self.reference.name or "a table"
        if not self.cohort_trend:
            facts["cohort trend"] = "forbidden"
        options = self.options.items()
        return facts | {k.replace("_", " "): v for k, v in options if v not in (None, "likelihood")}


@dataclass(frozen=True, eq=False)
class FitState:
    """A model, the data as it sees them, and its estimate. The rest follows from those."""

    spec: Spec
    problem: Problem
    estimate: Estimate

    @property
    def sample(self) -> Sample:
        return self.problem.sample

    @property
    def converged(self) -> bool:
        return self.estimate.failure is None

    @cached_property
    def family(self) -> Family:
        """The family, with its extra parameters as estimated."""
        return self.problem.family_of(self.estimate)

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.problem.objective(self.estimate).likelihood

    @cached_property
    def eta(self) -> Floats:
        """The linear predictor of each fitted row."""
        problem = self.problem
        return problem.predictor.at(problem.conditioning.working(self.estimate.coefficients))

    @property
    def expected(self) -> Floats:
        """The expected deaths of each fitted row."""
        with np.errstate(over="ignore"):
            return self.likelihood.mean(self.eta) * self.sample.exposure

    @property
    def _scored(self) -> Likelihood:
        """The likelihood without the problem's `balance`, so that all models share it."""
        is_plain = self.problem.balance is None
        return self.likelihood if is_plain else self.sample.likelihood(self.family)

    @cached_property
    def deviance(self) -> float:
        if self.sample.rates_only:
            raise needs_deaths("A likelihood or a deviance")
        return max(self._scored.evaluate(self.eta).deviance, 0.0)

    @property
    def loglik(self) -> float:
        return -self.deviance / 2 + self._scored.saturated_loglik()

    @property
    def n_obs(self) -> int:
        return len(self.sample.rows)

    @cached_property
    def charged_params(self) -> float:
        """What a criterion charges for: the parameters or, by amounts, tr(H⁻¹J)."""
        if not self.spec.estimator.by_likelihood:
            return self.estimate.n_params
        with threads_for(self.problem.design.size):
            return self.estimate.n_params + excess_parameters(self.problem, self.estimate)

    @property
    def aic(self) -> float:
        return 2 * self.charged_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.n_obs) * self.charged_params - 2 * self.loglik

    @cached_property
    def warnings(self) -> list[tuple[type[GlmortWarning], Note]]:
        """Any failure to converge, then the estimate's cautions, then those on the formula."""
        cautions = list(self.estimate.cautions)
        cautions += [(ModelWarning, note) for note in lacking_margins(self.problem.design)]
        if self.converged:
            return cautions
        fact = f"The fit of {self.spec.name} did not converge: {self.estimate.failure}."
        return [(ConvergenceWarning, Note("not_converged", fact)), *cautions]

    def with_best_variance(self) -> FitState:
        """The fit with the extras of its variance estimated at its rates, and counted."""
        estimate = self.estimate
        if self.sample.rates_only or not self.family.variance_extras:
            return self
        extras = estimate.extras | self.likelihood.best_variance(self.eta)
        n_params = estimate.n_params + len(extras) - len(estimate.extras)
        return replace(self, estimate=replace(estimate, extras=extras, n_params=n_params))

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(note for _, note in self.warnings)

    @cached_property
    def memo(self) -> dict[str, Any]:
        """Room for costly results, such as the covariance."""
        return {}

    def warn(self) -> None:
        for category, note in self.warnings:
            warn(note, category)
