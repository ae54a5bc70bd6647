"""Models that position an experience on a reference table, and forecast along it.

`reference` is a `LifeTable`, a `ProspectiveTable`, or a dict of them by sex.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from glmort.arguments import one_of, whole_number
from glmort.arrays import Floats
from glmort.models.estimation.least_squares import least_absolute, least_squares
from glmort.models.estimation.local_likelihood import DEGREES, aic_by_window, local_likelihood
from glmort.models.inputs.reference import Reference, checked_reference
from glmort.models.model import Model, link_of_log_m
from glmort.models.problem import Estimate, Problem
from glmort.models.state import Estimator, FitState
from glmort.plots import Lines, Panel
from glmort.solver.families import families_with


@dataclass(frozen=True)
class _Ratio(Estimator):
    def details(self, state: FitState) -> dict[str, float]:
        from scipy.special import gammaincinv

        smr, deaths = float(np.exp(state.estimate.coefficients[0])), state.likelihood.total
        if not state.family.poisson_counts or not deaths:
            return {"smr": smr}
        if (amounts := state.sample.amounts) is not None:
            expected = state.likelihood.exposure * state.likelihood.mean(state.eta)
            deaths /= np.average(amounts.sizes, weights=expected)
        lower, upper = gammaincinv([deaths, deaths + 1], [0.025, 0.975]) * smr / deaths
        return {"smr": smr, "lower": lower, "upper": upper}


@dataclass(frozen=True)
class _BrassMethod(Estimator):
    method: str = "likelihood"

    @property
    def by_likelihood(self) -> bool:
        return self.method == "likelihood"

    @property
    def takes_rates(self) -> bool:
        return self.method == "ols"

    def estimate(
        self, problem: Problem, deaths: Floats | None = None, like: Estimate | None = None
    ) -> Estimate:
        if self.method == "ols":
            return least_squares(problem, deaths, skip_zeros=True)
        if self.method == "least_absolute":
            return least_absolute(problem, deaths, like)
        return super().estimate(problem, deaths, like)


@dataclass(frozen=True)
class _LocalFit(Estimator):
    method: str = "local"
    degree: int | None = None
    window: int | None = None

    @property
    def by_likelihood(self) -> bool:
        return False

    def estimate(
        self, problem: Problem, deaths: Floats | None = None, like: Estimate | None = None
    ) -> Estimate:
        chosen = self.options if like is None else {k: int(v) for k, v in like.details.items()}
        return local_likelihood(problem, deaths, chosen["degree"], chosen["window"])

    def panels(self, state: FitState) -> list[Panel]:
        scores, chosen = aic_by_window(state.problem), {"chosen": state.estimate.details["window"]}
        title = "Choice of degree and window"
        return [Lines(curves=scores, ylabel="AIC", title=title, marks=chosen, log=True)]


class SMR(Model):
    """One ratio to the reference: m = SMR × m_ref, with SMR = ΣD / Σ(E m_ref).

    `fit.details` has the SMR with its exact 95% Poisson interval. By amounts, that is the interval
    of the number of equal deaths that would be as precise.

    Parameters
    ----------
    reference : LifeTable, ProspectiveTable, SelectTable, or a dict of them by sex
        The table on which the experience is positioned. Forecasts follow it.
    scale : {"m", "q"}
        With "q", SMR = ΣD / Σ(initial exposure × q_ref), and q = SMR × q_ref, capped at 1.
    family, name
        As for `Model`.

    References
    ----------
    Liddell (1984)
    Tomas and Planchet (2013)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89), year=(2000, 2002))
    >>> gm.SMR(gm.datasets.table("TH00-02")).fit(men).details.round(3).to_dict()
    {'smr': 1.216, 'lower': 1.207, 'upper': 1.225}
    """

    _estimator = _Ratio

    def __init__(
        self, reference: Reference, *, scale: str = "m", family: str = "poisson", name: str = "SMR"
    ) -> None:
        if one_of("scale", scale, ("m", "q")) == "q":
            one_of('With scale="q", family', family, families_with("log_q"))
        super().__init__(
            f"deaths ~ 1 + offset(log({scale}_ref))",
            family=family,
            link="log_q" if scale == "q" else link_of_log_m(family),
            reference=checked_reference(reference),
            name=name,
        )


class Brass(Model):
    """Brass's relation: logit q = α + β logit q_ref.

    Parameters
    ----------
    reference
        As for `SMR`.
    method : {"likelihood", "ols", "least_absolute"}
        Binomial likelihood; least squares on the logits, which ignores cells with no deaths; or
        the least sum of the absolute values of D - initial exposure × q.
    family, name
        As for `Model`. The family is binomial or quasibinomial.

    References
    ----------
    Brass (1971)
    Tomas and Planchet (2013)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89), year=(2000, 2002))
    >>> gm.Brass(gm.datasets.table("TH00-02")).fit(men).params.round(2).to_dict()
    {'Intercept': 0.37, 'logit(q_ref)': 1.05}
    """

    _estimator = _BrassMethod

    def __init__(
        self,
        reference: Reference,
        *,
        method: str = "likelihood",
        family: str = "binomial",
        name: str = "Brass",
    ) -> None:
        family = one_of("family", family, families_with("logit"))
        super().__init__(
            "deaths ~ logit(q_ref)",
            family=family,
            reference=checked_reference(reference),
            name=name,
        )
        self._set_options(method=one_of("method", method, ("likelihood", "ols", "least_absolute")))


class PoissonPositioning(Model):
    """log m = β₀ + β₁ log m_ref + β₂ x + β₃ t + β₄ x t, for age x and year t.

    A forecast of ten years or more warns if the fitted trend reverses the reference's improvement,
    or strays from it by over a point a year. A comparison then projects with another model.

    Parameters
    ----------
    reference
        As for `SMR`.
    family, name
        As for `Model`. The family must have the log link.

    References
    ----------
    Tomas and Planchet (2013)

    Examples
    --------
    >>> import glmort as gm
    >>> gm.PoissonPositioning(gm.datasets.table("TGH05")).formula
    'deaths ~ log(m_ref) + age * year'
    """

    def __init__(
        self, reference: Reference, *, family: str = "poisson", name: str = "Poisson positioning"
    ) -> None:
        family = one_of("family", family, families_with("log"))
        formula = "deaths ~ log(m_ref) + age * year"
        super().__init__(formula, family=family, reference=checked_reference(reference), name=name)


class LocalLikelihood(Model):
    """m = m_ref × exp f(x) in every year, with f a local polynomial in age.

    `fit.details` has the degree and window used, and `fit.plot()` the AIC of every choice.

    Parameters
    ----------
    reference
        As for `SMR`.
    degree : {0, 1, 2, 3}, optional
        The degree of the local polynomial.
    window : int, optional
        The number of nearest ages in each local fit. By default, it and the degree minimise AIC.
    family, name
        As for `Model`. The family must have the log link.

    References
    ----------
    Tibshirani and Hastie (1987)
    Tomas and Planchet (2013)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89), year=(2000, 2002))
    >>> fit = gm.LocalLikelihood(gm.datasets.table("TH00-02"), degree=1, window=15).fit(men)
    >>> round(fit.n_params, 1)
    4.5
    """

    _estimator = _LocalFit

    def __init__(
        self,
        reference: Reference,
        *,
        degree: int | None = None,
        window: int | None = None,
        family: str = "poisson",
        name: str = "Local likelihood",
    ) -> None:
        family = one_of("family", family, families_with("log"))
        formula = "deaths ~ 0 + C(age) + offset(log(m_ref))"
        super().__init__(formula, family=family, reference=checked_reference(reference), name=name)
        self._set_options(
            degree=None if degree is None else int(one_of("degree", degree, DEGREES)),
            window=None if window is None else whole_number("window", window, 2),
        )
