"""Models that position an experience on a reference table, and forecast along it.

`reference` is a `LifeTable`, a `ProspectiveTable`, or a dict of them by sex.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from glmort.arguments import one_of, whole_number
from glmort.arrays import Floats
from glmort.models.estimation import least_squares as classical
from glmort.models.estimation.local_likelihood import DEGREES, local_likelihood
from glmort.models.inputs.reference import Reference, checked_reference
from glmort.models.model import Model, link_of_log_m
from glmort.models.problem import Estimate, Problem

if TYPE_CHECKING:
    from glmort.models.fit import Fit


class SMR(Model):
    """One ratio to the reference: m = SMR × m_ref, with SMR = ΣD / Σ(E m_ref).

    `fit.details` has the SMR with its exact 95% Poisson interval.

    Parameters
    ----------
    scale : {"m", "q"}
        With "q", SMR = ΣD / Σ(initial exposure × q_ref), and q = SMR × q_ref, capped at 1.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89), year=(2000, 2002))
    >>> gm.SMR(gm.datasets.table("TH00-02")).fit(men).details.round(3).to_dict()
    {'smr': 1.216, 'lower': 1.207, 'upper': 1.225}
    """

    def __init__(
        self, reference: Reference, *, scale: str = "m", family: str = "poisson", name: str = "SMR"
    ) -> None:
        if one_of("scale", scale, ("m", "q")) == "q":
            one_of('With scale="q", family', family, ("poisson", "quasipoisson"))
        super().__init__(
            f"deaths ~ 1 + offset(log({scale}_ref))",
            family=family,
            link="log_q" if scale == "q" else link_of_log_m(family),
            reference=checked_reference(reference),
            name=name,
        )

    def _details(self, fit: Fit) -> dict[str, float]:
        from scipy.special import gammaincinv

        smr, deaths = float(np.exp(fit._estimate.coefficients[0])), fit._problem.likelihood.total
        if self.family != "poisson" or not deaths:
            return {"smr": smr}
        lower, upper = gammaincinv([deaths, deaths + 1], [0.025, 0.975]) * smr / deaths
        return {"smr": smr, "lower": lower, "upper": upper}


class Brass(Model):
    """Brass's relation: logit q = α + β logit q_ref.

    Parameters
    ----------
    method : {"likelihood", "ols", "least_absolute"}
        Binomial likelihood; least squares on the logits, which ignores cells with no deaths; or
        the least Σ |D - initial exposure × q|.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89), year=(2000, 2002))
    >>> gm.Brass(gm.datasets.table("TH00-02")).fit(men).params.round(2).to_dict()
    {'Intercept': 0.37, 'logit(q_ref)': 1.05}
    """

    def __init__(
        self,
        reference: Reference,
        *,
        method: str = "likelihood",
        family: str = "binomial",
        name: str = "Brass",
    ) -> None:
        family = one_of("family", family, ("binomial", "quasibinomial"))
        super().__init__(
            "deaths ~ logit(q_ref)",
            family=family,
            reference=checked_reference(reference),
            name=name,
        )
        self._options = {
            "method": one_of("method", method, ("likelihood", "ols", "least_absolute"))
        }

    def _estimate(
        self, problem: Problem, deaths: Floats | None = None, like: Estimate | None = None
    ) -> Estimate:
        if self._options["method"] == "ols":
            return classical.least_squares(problem, deaths, skip_zeros=True)
        if self._options["method"] == "least_absolute":
            return classical.least_absolute(problem, deaths, like)
        return super()._estimate(problem, deaths, like)


class PoissonPositioning(Model):
    """log m = β₀ + β₁ log m_ref + β₂ x + β₃ t + β₄ x t, for age x and year t.

    A forecast warns if the fitted trend reverses the reference's improvement.

    >>> import glmort as gm
    >>> gm.PoissonPositioning(gm.datasets.table("TGH05")).formula
    'deaths ~ log(m_ref) + age * year'
    """

    def __init__(
        self, reference: Reference, *, family: str = "poisson", name: str = "Poisson positioning"
    ) -> None:
        family = one_of("family", family, ("poisson", "quasipoisson"))
        formula = "deaths ~ log(m_ref) + age * year"
        super().__init__(formula, family=family, reference=checked_reference(reference), name=name)


class LocalLikelihood(Model):
    """m = m_ref × exp f(x) in every year, with f a local polynomial in age.

    `fit.details` has the degree and window used, and `fit.plot()` the AIC of every choice.

    Parameters
    ----------
    degree : {0, 1, 2, 3}, optional
    window : int, optional
        The number of nearest ages in each local fit. By default, it and the degree minimise AIC.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89), year=(2000, 2002))
    >>> fit = gm.LocalLikelihood(gm.datasets.table("TH00-02"), degree=1, window=15).fit(men)
    >>> round(fit.n_params, 1)
    4.5
    """

    def __init__(
        self,
        reference: Reference,
        *,
        degree: int | None = None,
        window: int | None = None,
        family: str = "poisson",
        name: str = "Local likelihood",
    ) -> None:
        family = one_of("family", family, ("poisson", "quasipoisson"))
        formula = "deaths ~ 0 + C(age) + offset(log(m_ref))"
        super().__init__(formula, family=family, reference=checked_reference(reference), name=name)
        self._options = {
            "method": "local",
            "degree": None if degree is None else int(one_of("degree", degree, DEGREES)),
            "window": None if window is None else whole_number("window", window, 2),
        }

    def _estimate(
        self, problem: Problem, deaths: Floats | None = None, like: Estimate | None = None
    ) -> Estimate:
        chosen = self._options if like is None else {k: int(v) for k, v in like.details.items()}
        return local_likelihood(problem, deaths, chosen["degree"], chosen["window"])
