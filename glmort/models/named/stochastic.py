"""The named stochastic models. Each is a formula with a name.

Below, η is log m under the Poisson family and logit q under the binomial one; x is age, t is year
and c = t - x is cohort. Each takes the `family`, `link` and `name` of `Model`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import one_of, whole_number
from glmort.arrays import Floats
from glmort.errors import OptionError
from glmort.models.estimation.least_squares import least_squares, singular_pairs
from glmort.models.inputs.sample import needs_deaths
from glmort.models.model import Model
from glmort.models.problem import Estimate, Problem
from glmort.models.state import Estimator, FitState
from glmort.plots import Lines, Panel
from glmort.solver.families import Link

_MOST_SMOOTHING = 20
_PRODUCT = " + mult(C(age), C(year))"
_CBD = "deaths ~ 0 + C(year) + C(year):deviation(age)"
_APC = "deaths ~ C(age) + C(year) + C(cohort)"


@dataclass(frozen=True)
class _LeastSquares(Estimator):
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


@dataclass(frozen=True)
class _SingularPairs(_LeastSquares):
    adjust: str | None = None

    def estimate(
        self, problem: Problem, deaths: Floats | None = None, like: Estimate | None = None
    ) -> Estimate:
        if self.by_likelihood:
            return super().estimate(problem, deaths, like)
        if problem.sample.rates_only and self.adjust:
            raise needs_deaths('adjust="deaths"')
        return singular_pairs(problem, deaths, self.adjust)


class LeeCarter(Model):
    """The Lee-Carter model: η = a(x) + Σ b(x) k(t), at age x in year t.

    η is log m under the Poisson family, and logit q under the binomial one. By default the model is
    fitted by Poisson likelihood, as in Brouhns, Denuit and Vermunt (2002).

    Parameters
    ----------
    terms : int
        The number of products.
    method : {"likelihood", "svd"}
        "svd" is Lee and Carter's own estimator, least squares on log m. It also takes a
        `ProspectiveTable`, and refuses a zero rate.
    adjust : {None, "deaths"}
        With "svd", solves again for k(t) so that each year's expected deaths equal those observed.
    family, link, name
        As for `Model`.

    References
    ----------
    Lee and Carter (1992)
    Brouhns, Denuit and Vermunt (2002)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> gm.LeeCarter().formula
    'deaths ~ C(age) + mult(C(age), C(year))'
    >>> round(gm.LeeCarter().fit(men, clip_cohorts=3).deviance, 1)
    1707.5
    """

    _estimator = _SingularPairs

    def __init__(
        self,
        terms: int = 1,
        *,
        method: str = "likelihood",
        adjust: str | None = None,
        family: str = "poisson",
        link: str | Link | None = None,
        name: str = "Lee-Carter",
    ) -> None:
        formula = "deaths ~ C(age)" + _PRODUCT * min(whole_number("terms", terms, 1), 1_000)
        super().__init__(formula, family=family, link=link, name=name)
        adjust = None if one_of("adjust", adjust, (None, "none", "deaths")) == "none" else adjust
        if one_of("method", method, ("likelihood", "svd")) != "svd" and adjust:
            raise OptionError('adjust belongs to method="svd". Give both, or neither.')
        self._set_options(method=method, adjust=adjust)


class RenshawHaberman(Model):
    """Lee-Carter with an index of the cohort c = t - x: η = a(x) + b(x) k(t) + g(c).

    Parameters
    ----------
    cohort_loading : bool
        Whether the cohort index has an estimated age loading of its own.
    cohort_trend : bool
        False forbids a linear trend in g, which cures a weakly identified fit, as in Hunt and
        Villegas (2015).
    family, link, name
        As for `Model`.

    References
    ----------
    Renshaw and Haberman (2006)
    Hunt and Villegas (2015)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> gm.RenshawHaberman(cohort_trend=False).fit(men, clip_cohorts=3).converged
    True
    """

    def __init__(
        self,
        *,
        cohort_loading: bool = False,
        cohort_trend: bool = True,
        family: str = "poisson",
        link: str | Link | None = None,
        name: str = "Renshaw-Haberman",
    ) -> None:
        loaded = one_of("cohort_loading", cohort_loading, (True, False))
        formula = f"deaths ~ C(age){_PRODUCT} + " + (
            "mult(C(age), C(cohort))" if loaded else "C(cohort)"
        )
        super().__init__(formula, family=family, link=link, cohort_trend=cohort_trend, name=name)


class LiLee(Model):
    """Lee-Carter for several populations g: η = a(x, g) + B(x) K(t) + b(x, g) k(t, g).

    The common product is fitted first. Each group's own is fitted to what is left, and is forecast
    as reverting to its mean, so that the groups' rates do not drift apart.

    Parameters
    ----------
    by : str
        The column that tells the populations apart.
    family, link, name
        As for `Model`.

    References
    ----------
    Li and Lee (2005)

    Examples
    --------
    >>> import glmort as gm
    >>> gm.LiLee().fit(gm.datasets.denmark().select(age=(55, 89))).period_indexes.shape
    (39, 3)
    """

    def __init__(
        self,
        by: str = "sex",
        *,
        family: str = "poisson",
        link: str | Link | None = None,
        name: str = "Li-Lee",
    ) -> None:
        if not isinstance(by, str) or "`" in by:
            raise OptionError(f'by must name one column, such as "sex", not {by!r}.')
        group = by if by.isidentifier() else f"`{by}`"
        formula = f"deaths ~ C(age):C({group}){_PRODUCT} + mult(C(age), C(year), by={group})"
        super().__init__(formula, family=family, link=link, name=name)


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

    _estimator = _LeastSquares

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
