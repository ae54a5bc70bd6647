"""The named stochastic models that are linear in their parameters. Each is a formula with a name.

Below, η is log m under the Poisson family and logit q under the binomial one; x is age, t is year
and c = t - x is cohort.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import one_of
from glmort.arrays import Floats
from glmort.errors import OptionError
from glmort.models.estimation.least_squares import least_squares
from glmort.models.model import Model
from glmort.models.problem import Estimate, Problem
from glmort.models.state import Estimator, FitState
from glmort.plots import Lines, Panel
from glmort.solver.families import Link

_MOST_SMOOTHING = 20
_CBD = "deaths ~ 0 + C(year) + C(year):deviation(age)"
_APC = "deaths ~ C(age) + C(year) + C(cohort)"


@dataclass(frozen=True)
class LeastSquares(Estimator):
    """Maximum likelihood or, by another `method`, least squares on the link scale."""

    method: str = "likelihood"

    @property
    def by_likelihood(self) -> bool:
        return self.method == "likelihood"

    @property
    def takes_rates(self) -> bool:
        return not self.by_likelihood

    def estimate(
        self, problem: Problem, deaths: Floats | None = None, like: Estimate | None = None
    ) -> Estimate:
        if self.by_likelihood:
            return super().estimate(problem, deaths, like)
        return least_squares(problem, deaths)


class CBD(Model):
    """Cairns, Blake and Dowd: η = k₁(t) + (x - mean age) k₂(t).

    Parameters
    ----------
    method : {"likelihood", "ols"}
        "ols" regresses logit q on age, year by year. It also takes a `ProspectiveTable`.
    family, link, name
        As for `Model`.

    References
    ----------
    Cairns, Blake and Dowd (2006)

    Examples
    --------
    >>> import glmort as gm
    >>> round(gm.CBD().fit(gm.datasets.denmark().select(sex="male", age=(55, 89))).deviance, 2)
    1959.33
    """

    _estimator = LeastSquares

    def __init__(
        self,
        *,
        method: str = "likelihood",
        family: str = "binomial",
        link: str | Link | None = None,
        name: str = "CBD",
    ) -> None:
        super().__init__(_CBD, family=family, link=link, name=name)
        self._set_options(method=one_of("method", method, ("likelihood", "ols")))


class APC(Model):
    """Age, period and cohort: η = a(x) + k(t) + g(c).

    Parameters
    ----------
    family, link, name
        As for `Model`.

    References
    ----------
    Cairns et al. (2009)

    Examples
    --------
    >>> import glmort as gm
    >>> gm.APC().formula
    'deaths ~ C(age) + C(year) + C(cohort)'
    """

    def __init__(
        self, *, family: str = "poisson", link: str | Link | None = None, name: str = "APC"
    ) -> None:
        super().__init__(_APC, family=family, link=link, name=name)


@dataclass(frozen=True)
class _WithImprovement(Estimator):
    def panels(self, state: FitState) -> list[Panel]:
        design = state.problem.design
        piece, columns = design.pieces[-1], design.piece_slices[-1]
        ages = pd.Index(piece.along("age")[0].levels, name="age")
        fall = pd.Series(-100 * state.estimate.coefficients[columns], ages, name="improvement")
        label = f"yearly fall in {state.family.label}, %"
        return [Lines(curves=fall, ylabel=label, title="Trend by age", levels={"": 0})]


class APCI(Model):
    """Age, period, cohort and improvement: η = α(x) + β(x) (t - mean t) + κ(t) + γ(c).

    κ has no level or trend, and γ no level, trend or curvature. β holds the trend, so by default
    κ and γ are projected without a drift. To weight years, give `fit` a dict such as
    ``weights={2020: 0, 2021: 0}``.

    Parameters
    ----------
    smoothing : four numbers, optional
        The base-10 logarithms of the weights on the squared differences of α, β, κ and γ, of
        orders 3, 3, 2 and 3. Any of them can be None, and is then chosen by the fit. This is in the
        style of the UK's CMI model, but is not confirmed against its specification or its results.
    family, link, name
        As for `Model`.

    References
    ----------
    Richards et al. (2019)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> gm.APCI().formula
    'deaths ~ C(age) + C(age):deviation(year) + C(year) + C(cohort)'
    >>> fit = gm.APCI(smoothing=(7, 9, 7, 7)).fit(men, weights={2003: 0.5})
    >>> fit.forecast(20).drift.tolist()
    [0.0]
    """

    _estimator = _WithImprovement

    def __init__(
        self,
        *,
        smoothing: Sequence[float | None] | None = None,
        family: str = "poisson",
        link: str | Link | None = None,
        name: str = "APCI",
    ) -> None:
        terms, time = ["C(age)", "C(age)", "C(year)", "C(cohort)"], "deviation(year)"
        if smoothing is not None:
            options = zip(terms, (3, 3, 2, 3), _penalties(smoothing), strict=True)
            terms = [f"smooth({term}, order={order}{penalty})" for term, order, penalty in options]
            # A year without weight still has a κ, so it counts in the mean.
            time = "I(year - (min(year) + max(year)) / 2)"
        formula = "deaths ~ {} + {}:{time} + {} + {}".format(*terms, time=time)
        super().__init__(formula, family=family, link=link, name=name)


def _penalties(smoothing: Any) -> list[str]:
    given = list(smoothing) if np.ndim(smoothing) == 1 else []
    if len(given) != 4 or not all(
        each is None or (isinstance(each, Real) and abs(float(each)) <= _MOST_SMOOTHING)
        for each in given
    ):
        raise OptionError(
            f"smoothing must be four powers of ten, each at most {_MOST_SMOOTHING}, for age, "
            f"trend, period and cohort, such as (7, 9, 7, 7), not {smoothing!r}."
        )
    return ["" if each is None else f", penalty=10**{float(each):.12g}" for each in given]


class M6(Model):
    """CBD with a cohort index: η = k₁(t) + (x - mean age) k₂(t) + g(c).

    Parameters
    ----------
    family, link, name
        As for `Model`.

    References
    ----------
    Cairns et al. (2009)

    Examples
    --------
    >>> import glmort as gm
    >>> gm.M6().formula
    'deaths ~ 0 + C(year) + C(year):deviation(age) + C(cohort)'
    """

    def __init__(
        self, *, family: str = "binomial", link: str | Link | None = None, name: str = "M6"
    ) -> None:
        super().__init__(f"{_CBD} + C(cohort)", family=family, link=link, name=name)


class M7(Model):
    """M6 with a curvature in age: it adds ((x - mean age)² - variance of age) k₃(t).

    Parameters
    ----------
    family, link, name
        As for `Model`.

    References
    ----------
    Cairns et al. (2009)

    Examples
    --------
    >>> import glmort as gm
    >>> gm.M7().formula
    'deaths ~ 0 + C(year) + C(year):deviation(age) + C(cohort) + C(year):deviation(age, 2)'
    """

    def __init__(
        self, *, family: str = "binomial", link: str | Link | None = None, name: str = "M7"
    ) -> None:
        formula = f"{_CBD} + C(cohort) + C(year):deviation(age, 2)"
        super().__init__(formula, family=family, link=link, name=name)


class M8(Model):
    """CBD with a cohort effect that fades with age: it adds (xc - x) g(c).

    Parameters
    ----------
    xc : float, optional
        The age at which the cohort effect vanishes. It is not estimated, and is by default the last
        fitted age.
    family, link, name
        As for `Model`.

    References
    ----------
    Cairns et al. (2009)

    Examples
    --------
    >>> import glmort as gm
    >>> gm.M8(xc=110).formula
    'deaths ~ 0 + C(year) + C(year):deviation(age) + C(cohort):I(110 - age)'
    """

    def __init__(
        self,
        xc: Any = None,
        *,
        family: str = "binomial",
        link: str | Link | None = None,
        name: str = "M8",
    ) -> None:
        if xc is not None and not (isinstance(xc, Real) and np.isfinite(float(xc))):
            raise OptionError(f"xc must be an age, not {xc!r}.")
        pivot = "age.max()" if xc is None else f"{float(xc):.17g}"
        super().__init__(
            f"{_CBD} + C(cohort):I({pivot} - age)", family=family, link=link, name=name
        )


class Plat(Model):
    """Plat's model: η = a(x) + k₁(t) + (mean age - x) k₂(t) + g(c).

    Parameters
    ----------
    young_ages : bool
        Whether to add max(mean age - x, 0) k₃(t), for data that starts well below 60.
    family, link, name
        As for `Model`.

    References
    ----------
    Plat (2009)

    Examples
    --------
    >>> import glmort as gm
    >>> gm.Plat().formula
    'deaths ~ C(age) + C(year) + C(cohort) + C(year):I(-deviation(age))'
    """

    def __init__(
        self,
        *,
        young_ages: bool = False,
        family: str = "poisson",
        link: str | Link | None = None,
        name: str = "Plat",
    ) -> None:
        formula = f"{_APC} + C(year):I(-deviation(age))"
        if one_of("young_ages", young_ages, (True, False)):
            formula += " + C(year):maximum(-deviation(age), 0)"
        super().__init__(formula, family=family, link=link, name=name)
