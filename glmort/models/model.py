"""A mortality model: a formula, a family, and perhaps a reference table."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, Self

from glmort.arguments import one_of
from glmort.arrays import Floats
from glmort.display import Displayed, Summary
from glmort.errors import ConvergenceWarning, FormulaError, ModelError, OptionError, warn
from glmort.formula import Encoder, Formula, parse
from glmort.models.estimation import likelihood as estimation
from glmort.models.fit import Fit
from glmort.models.inputs.reference import Reference, checked_reference, read_only
from glmort.models.inputs.sample import Sample, cell_sample
from glmort.models.problem import Estimate, Problem
from glmort.solver.families import Family
from glmort.solver.memory import keep_freed_memory
from glmort.solver.threads import threads_for
from glmort.tables import ProspectiveTable

# The first link of each family is its default.
_LINKS = {"poisson": ("log", "makeham", "log_q"), "binomial": ("logit", "cloglog")}
_FAMILIES = (*_LINKS, "quasipoisson", "quasibinomial")


class Model(Displayed):
    """A model of the rate of death, written as a formula.

    The formula gives the linear predictor η, and the family brings in the exposure: deaths are
    Poisson with mean E m and log m = η, or binomial on E + D/2 trials with logit q = η.

    Parameters
    ----------
    formula : str
        Such as ``"deaths ~ C(age) + mult(C(age), C(year))"``. Beside the data's columns it can use
        ``cohort`` (year less age) and, with a reference, ``m_ref`` and ``q_ref``.
    family : {"poisson", "binomial", "quasipoisson", "quasibinomial"}
        A quasi family gives the same estimates, with standard errors scaled by the dispersion.
    link : str, optional
        For Poisson: "log" (default); "makeham", m = exp(η) + an estimated constant; or "log_q",
        q = exp(η) on initial exposure. For binomial: "logit" (default) or "cloglog".
    reference : LifeTable, ProspectiveTable, or a dict of them by sex, optional
    functions : dict, optional
        Your own functions, by the names that the formula calls them. Each must work row by row.
    cohort_trend : bool
        False forbids a linear trend in the cohort index (Hunt and Villegas).
    name : str, optional
        The name shown in summaries and plots.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> fit = gm.Model("deaths ~ C(age) + mult(C(age), C(year))").fit(men, clip_cohorts=3)
    >>> fit.n_params, round(fit.deviance, 2)
    (107, 1707.48)
    """

    def __init__(
        self,
        formula: str,
        *,
        family: str = "poisson",
        link: str | None = None,
        reference: Reference | None = None,
        functions: Mapping[str, Callable[..., Any]] | None = None,
        cohort_trend: bool = True,
        name: str | None = None,
    ) -> None:
        self._functions = checked_functions(functions)
        self._formula = formula
        self._parsed = parse(formula, tuple(sorted(self._functions)))
        self._family_name = one_of("family", family, _FAMILIES)
        links = _LINKS[family.removeprefix("quasi")]
        self._link = (
            links[0] if link is None else one_of(f"For the {family} family, link", link, links)
        )
        self._reference = None if reference is None else checked_reference(reference)
        self._cohort_trend = bool(one_of("cohort_trend", cohort_trend, (True, False)))
        self._name = None if name is None else str(name)
        # A named model's own settings, such as its method. They are saved with a fit.
        self._options: dict[str, Any] = {}
        self._check_response()
        self._check_offsets()

    @property
    def formula(self) -> str:
        """The formula, as text."""
        return self._formula

    @property
    def family(self) -> str:
        """The name of the family."""
        return self._family_name

    @property
    def link(self) -> str:
        """The name of the link."""
        return self._link

    @property
    def reference(self) -> Reference | None:
        """The reference table, or those of each sex."""
        return read_only(self._reference)

    @property
    def functions(self) -> Mapping[str, Callable[..., Any]]:
        """The user's own functions."""
        return MappingProxyType(self._functions)

    @property
    def name(self) -> str:
        """The name given, or else the right-hand side of the formula."""
        return self._name or self._formula.rpartition("~")[2].strip()

    def fit(self, data: Any, *, clip_cohorts: int = 0, weights: Any = None) -> Fit:
        """Estimate the model.

        Rows with no exposure or a missing value are left out, and counted in the summary. A fit
        that does not converge warns, says why, and has `converged` false.

        Parameters
        ----------
        data : MortalityData, or a pandas or Polars frame with its columns
        clip_cohorts : int
            Leaves out this many of the oldest cohorts, and of the youngest.
        weights : array, Series, column name or frame of ages by years, optional
            Multiplies each row's log-likelihood. A row of weight 0 is left out.
        """
        fit = self._fit(self._problem(self._sample(data, clip_cohorts, weights)))
        if not fit.converged:
            warn(fit.notes[0], ConvergenceWarning)
        for category, caution in fit._estimate.cautions:
            warn(caution, category)
        return fit

    def _fit(self, problem: Problem) -> Fit:
        """Estimate without a warning."""
        with threads_for(problem.design.size):
            return Fit(self, problem, self._estimate(problem))

    @property
    def _family(self) -> Family:
        return Family(self._family_name.removeprefix("quasi"), self._link)

    @property
    def _by_likelihood(self) -> bool:
        return self._options.get("method", "likelihood") == "likelihood"

    def _check_response(self) -> None:
        if self._parsed.response not in (None, "deaths"):
            raise FormulaError(
                f"The left-hand side is {self._parsed.response!r}, and a Model describes deaths: "
                'write "deaths ~ ...". For a row per life and period, use gm.Logistic.'
            )

    def _check_offsets(self) -> None:
        for offset in self._parsed.offsets:
            variables = set(offset.variables) - {"deaths"}
            if variables and variables <= {"exposure", "scheduled_exposure"}:
                raise FormulaError(
                    f"{offset.text} would count the exposure twice: a formula describes the rate, "
                    "and the family brings in the exposure. Leave this term out."
                )

    def _sample(self, data: Any, clip_cohorts: int = 0, weights: Any = None) -> Sample:
        if isinstance(data, ProspectiveTable) and self._options.get("method") not in ("svd", "ols"):
            raise ModelError(
                "This estimator needs deaths and exposures, and a table has rates alone. Give it "
                'MortalityData, or use LeeCarter(method="svd") or CBD(method="ols").'
            )
        return cell_sample(data, self._parsed, self._family, self._reference, clip_cohorts, weights)

    def _problem(self, sample: Sample, encoder: Encoder | None = None) -> Problem:
        """Models on the same sample can share an `encoder`, and so evaluate each term once."""
        keep_freed_memory()
        encoder = encoder or Encoder(sample.rows, self._functions)
        with threads_for(0):
            return Problem(sample, self._parsed, encoder, self._family, self._cohort_trend)

    def _estimate(
        self, problem: Problem, deaths: Floats | None = None, like: Estimate | None = None
    ) -> Estimate:
        """The estimator. With `deaths` and `like`, it gives a replicate of that estimate."""
        return estimation.estimate(problem, problem.objective(like, deaths), like)

    def _details(self, fit: Fit) -> dict[str, float]:
        """Figures that only this kind of model has."""
        return {}

    def _with_formula(self, formula: Formula) -> Self:
        """The same settings on other terms. A named model becomes a plain one."""
        model = copy.copy(self)
        model.__class__, model._options, model._name = Model, {}, None  # type: ignore[assignment]
        model._formula, model._parsed = str(formula), formula
        return model

    def _settings(self) -> dict[str, Any]:
        """The arguments of `Model` that are plain values."""
        return {
            "formula": self._formula,
            "family": self._family_name,
            "link": self._link,
            "cohort_trend": self._cohort_trend,
            "name": self._name,
        }

    def _facts(self) -> dict[str, object]:
        facts: dict[str, object] = {
            "formula": self._formula,
            "family": f"{self.family}, {self.link} link",
        }
        if isinstance(self._reference, Mapping):
            facts["reference"] = ", ".join(
                table.name or sex for sex, table in self._reference.items()
            )
        elif self._reference is not None:
            facts["reference"] = self._reference.name or "a table"
        if not self._cohort_trend:
            facts["cohort trend"] = "forbidden"
        options = self._options.items()
        return facts | {k.replace("_", " "): v for k, v in options if v not in (None, "likelihood")}

    def _display(self) -> Summary:
        return Summary(self._name or "Model", self._facts())


def link_of_log_m(family: str) -> str:
    """The link under which this family's linear predictor is log m."""
    return "cloglog" if family in ("binomial", "quasibinomial") else "log"


def checked_functions(functions: Any) -> dict[str, Callable[..., Any]]:
    """A private copy of the user's own functions."""
    functions = {} if functions is None else functions
    if not isinstance(functions, Mapping) or not all(
        isinstance(name, str) and callable(function) for name, function in functions.items()
    ):
        raise OptionError('functions must map names to functions, as in {"f": f}.')
    return dict(functions)
