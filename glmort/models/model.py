"""A mortality model: a formula, a family, and perhaps a reference table."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, ClassVar, Self

from glmort.arguments import one_of
from glmort.arrays import Floats
from glmort.display import Displayed, Summary
from glmort.errors import FormulaError, OptionError
from glmort.formula import Formula, parse, without_dot
from glmort.models.fit import Fit
from glmort.models.inputs.money import warn_of_money
from glmort.models.inputs.reference import Reference, checked_reference, read_only
from glmort.models.inputs.rows import describing_columns
from glmort.models.problem import Estimate, Problem
from glmort.models.state import Estimator, FitState, Spec
from glmort.solver.families import Link, family_named


class Model(Displayed):
    """A model of the rate of death, written as a formula.

    The formula gives the linear predictor η, and the family brings in the exposure: deaths are
    Poisson with mean E m and log m = η, or binomial on E + D/2 trials with logit q = η.

    Parameters
    ----------
    formula : str
        Such as ``"deaths ~ C(age) + mult(C(age), C(year))"``. Beside the data's columns it can use
        ``cohort`` (year less age) and, with a reference, ``m_ref`` and ``q_ref``.
    family : {"poisson", "binomial", "quasipoisson", "quasibinomial", "negative_binomial"}
        A quasi family gives the same estimates, with standard errors scaled by the dispersion.
        Negative binomial deaths with mean μ have the variance μ + μ²/θ; θ is estimated, and is in
        ``fit.details``. That family has the links of Poisson's.
    link : str or Link, optional
        For Poisson: "log" (default); "makeham", m = exp(η) + an estimated constant; or "log_q",
        q = exp(η) on initial exposure. For binomial: "logit" (default) or "cloglog". Either
        also takes a `Link` of your own.
    reference : LifeTable, ProspectiveTable, SelectTable, or a dict of them by sex, optional
        The table that gives ``m_ref`` and ``q_ref``.
    functions : dict, optional
        Your own functions, by the names that the formula calls them. Each must work row by row.
    cohort_trend : bool
        False forbids a linear trend in the cohort index, as in Hunt and Villegas (2015).
    name : str, optional
        The name shown in summaries and plots.

    Notes
    -----
    The families are those of a generalized linear model. A ``smooth`` term is penalised as in
    Eilers and Marx (1996), and the weights of penalties are chosen by REML, as in Wood (2011).

    References
    ----------
    McCullagh and Nelder (1989)
    Eilers and Marx (1996)
    Currie, Durban and Eilers (2004)
    Wood (2011)
    Wood and Fasiolo (2017)
    Hunt and Villegas (2015)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> fit = gm.Model("deaths ~ C(age) + mult(C(age), C(year))").fit(men, clip_cohorts=3)
    >>> fit.n_params, round(fit.deviance, 2)
    (107, 1707.48)
    """

    # What a named model changes, beside the formula.
    _estimator: ClassVar[type[Estimator]] = Estimator
    _individual: ClassVar[bool] = False

    def __init__(
        self,
        formula: str,
        *,
        family: str = "poisson",
        link: str | Link | None = None,
        reference: Reference | None = None,
        functions: Mapping[str, Callable[..., Any]] | None = None,
        cohort_trend: bool = True,
        name: str | None = None,
    ) -> None:
        functions = checked_functions(functions)
        parsed = parse(formula, tuple(sorted(functions)))
        self._spec = Spec(
            formula,
            parsed,
            family_named(family, link),
            None if reference is None else checked_reference(reference),
            functions,
            bool(one_of("cohort_trend", cohort_trend, (True, False))),
            None if name is None else str(name),
            self._estimator(),
            self._individual,
            next(each.__name__ for each in type(self).__mro__ if _is_ours(each)),
        )
        _check_formula(parsed, self._individual)

    @property
    def formula(self) -> str:
        """The formula, as text."""
        return self._spec.formula

    @property
    def family(self) -> str:
        """The name of the family."""
        return self._spec.family.name

    @property
    def link(self) -> str:
        """The name of the link."""
        return self._spec.family.link.name

    @property
    def reference(self) -> Reference | None:
        """The reference table, or those of each sex."""
        return read_only(self._spec.reference)

    @property
    def functions(self) -> Mapping[str, Callable[..., Any]]:
        """The user's own functions."""
        return MappingProxyType(self._spec.functions)

    @property
    def name(self) -> str:
        """The name given, or else the right-hand side of the formula."""
        return self._spec.name

    def fit(
        self, data: Any, *, clip_cohorts: int = 0, weights: Any = None, basis: str = "lives"
    ) -> Fit:
        """Estimate the model.

        Rows with no exposure or a missing value are left out, and counted in the summary. A fit
        that does not converge warns, says why, and has `converged` false.

        Parameters
        ----------
        data : MortalityData, or a pandas or Polars frame with its columns
            The deaths and exposure. `Logistic` takes a frame of person-periods.
        clip_cohorts : int
            Leaves out this many of the oldest cohorts, and of the youngest.
        weights : array, Series, column name, dict by year or frame of ages by years, optional
            Multiplies each row's log-likelihood. A row of weight 0 is left out. Years that a dict
            does not list have a weight of 1.
        basis : {"lives", "amounts"}
            By amounts, each life counts in proportion to its amount, and standard errors allow for
            the spread of those. It takes the cells of ``records.cells(amount=...)``.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> fit = gm.APC().fit(men, clip_cohorts=3)
        >>> fit.converged, fit.n_obs, dict(fit.left_out)
        (True, 1353, {'clipped cohorts': 12})
        """
        model = spelt_out(self, data, weights)
        spec = spec_of(model)
        sample = spec.sample(spec.on_basis(data, basis), clip_cohorts, weights)
        warn_of_money(weights, sample)
        state = spec.fit(spec.problem(sample))
        state.warn()
        return Fit(model, state)

    @classmethod
    def _of(cls, spec: Spec) -> Self:
        model = object.__new__(cls)
        model._spec = spec
        return model

    def _set_options(self, **options: Any) -> None:
        """Give a named model's estimator its options."""
        self._spec = replace(self._spec, estimator=self._estimator(**options))

    def _estimate(
        self, problem: Problem, deaths: Floats | None = None, like: Estimate | None = None
    ) -> Estimate:
        """A subclass that overrides this has its own estimator, in fits and refits alike."""
        return self._spec.estimator.estimate(problem, deaths, like)

    def _display(self) -> Summary:
        return Summary(self._spec.given_name or "Model", self._spec.facts())


@dataclass(frozen=True)
class _Overridden(Estimator):
    """The estimator of a user's subclass. Nothing is assumed of it, so every refit calls it."""

    model: Model = field(repr=False)

    @property
    def by_likelihood(self) -> bool:
        return False

    @property
    def takes_rates(self) -> bool:
        return self.model._spec.estimator.takes_rates

    @property
    def can_be_saved(self) -> bool:
        return False

    def estimate(
        self, problem: Problem, deaths: Floats | None = None, like: Estimate | None = None
    ) -> Estimate:
        return self.model._estimate(problem, deaths, like)

    def details(self, state: FitState) -> dict[str, float]:
        return self.model._spec.estimator.details(state)


def spec_of(model: Any) -> Spec:
    """The inside of a model or of an ensemble, for the rest of the package."""
    if not isinstance(model, Model) or type(model)._estimate is Model._estimate:
        return model._spec
    return replace(model._spec, estimator=_Overridden(model))


def renamed(model: Any, name: str) -> Any:
    """The same model under another name."""
    model = copy.copy(model)
    model._spec = replace(model._spec, given_name=name)
    return model


def spelt_out(model: Model, data: Any, weights: Any = None) -> Model:
    """The same model, with the columns of `data` in the place of any dot in its formula."""
    spec = model._spec
    if not spec.parsed.has_dot:
        return model
    taken = (spec.parsed.response, weights if isinstance(weights, str) else None)
    columns = [name for name in describing_columns(data) if name not in taken]
    formula = without_dot(spec.formula, columns)
    model = copy.copy(model)
    model._spec = replace(
        spec, formula=formula, parsed=parse(formula, tuple(sorted(spec.functions)))
    )
    return model


def link_of_log_m(family: str) -> str:
    """The link under which this family's linear predictor is log m."""
    return family_named(family).on_log_m().link.name


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("glmort.")


def _check_formula(parsed: Formula, individual: bool) -> None:
    if not individual and parsed.response not in (None, "deaths"):
        raise FormulaError(
            f"The left-hand side is {parsed.response!r}, and a Model describes deaths: "
            'write "deaths ~ ...". For a row per life and period, use gm.Logistic.'
        )
    for offset in parsed.offsets:
        variables = set(offset.variables) - {"deaths"}
        if variables and variables <= {"exposure", "scheduled_exposure"}:
            raise FormulaError(
                f"{offset.text} would count the exposure twice: a formula describes the rate, "
                "and the family brings in the exposure. Leave this term out."
            )


def checked_functions(functions: Any) -> dict[str, Callable[..., Any]]:
    """A private copy of the user's own functions."""
    functions = {} if functions is None else functions
    if not isinstance(functions, Mapping) or not all(
        isinstance(name, str) and callable(function) for name, function in functions.items()
    ):
        raise OptionError('functions must map names to functions, as in {"f": f}.')
    return dict(functions)
