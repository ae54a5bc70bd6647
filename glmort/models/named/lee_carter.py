"""Lee-Carter and its extensions, whose age loadings are estimated. Each is a formula with a name.

Below, η is log m under the Poisson family and logit q under the binomial one; x is age, t is year
and c = t - x is cohort.
"""

from __future__ import annotations

from dataclasses import dataclass

from glmort.arguments import one_of, whole_number
from glmort.arrays import Floats
from glmort.errors import OptionError
from glmort.models.estimation.least_squares import singular_pairs
from glmort.models.inputs.sample import needs_deaths
from glmort.models.model import Model
from glmort.models.named.linear import LeastSquares
from glmort.models.problem import Estimate, Problem
from glmort.solver.families import Link

_PRODUCT = " + mult(C(age), C(year))"


@dataclass(frozen=True)
class _SingularPairs(LeastSquares):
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
