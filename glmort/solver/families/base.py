"""What every family of deaths provides.

A family owns its variance, deviance, likelihood, random draws, extra parameters and statsmodels
twin. No other code asks for its name, so a new family is one subclass and an entry in `FAMILIES`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.solver.families.links import Link, Log, Logit

if TYPE_CHECKING:
    from glmort.solver.likelihood import Likelihood
    from glmort.solver.newton import Optimum, Search
    from glmort.solver.objective import Objective

_SMALLEST = 1e-150


@dataclass(frozen=True)
class Family:
    """A distribution of deaths with its link.

    A `quasi` family has the same estimates, and its variance times an estimated dispersion.
    `power` says how a part-year row enters a binomial likelihood: by its survival (1 - q)**e, and
    not by the offset log e.
    """

    link: Link
    quasi: bool = False
    power: bool = False

    kind: ClassVar[str]
    # The links that can be named. The first is the default.
    links: ClassVar[tuple[Link, ...]]
    # Whether the exposure is a number of trials, which deaths cannot exceed.
    bounded: ClassVar[bool] = False

    @property
    def name(self) -> str:
        return "quasi" * self.quasi + self.kind

    @property
    def natural(self) -> str:
        """The rate, "m" or "q", that times the family's exposure gives expected deaths."""
        return "q" if self.bounded else self.link.describes

    @property
    def label(self) -> str:
        """What the linear predictor is, such as "log m"."""
        return self.link._label

    @property
    def lognormal(self) -> bool:
        """Whether the natural rate is lognormal when the linear predictor is normal."""
        return isinstance(self.link, Log) and self.natural == "m"

    @property
    def log_odds(self) -> bool:
        """Whether the linear predictor is the log of the odds of death."""
        return isinstance(self.link, Logit)

    @property
    def poisson_counts(self) -> bool:
        """Whether a total of deaths is exactly Poisson."""
        return False

    @property
    def is_overdispersed(self) -> bool:
        """Whether its `variance_extras` add anything to the variance of plain counts."""
        return False

    @property
    def has_own_link(self) -> bool:
        """Whether the link is one that can be named, and not a user's."""
        return any(type(self.link) is type(each) for each in self.links)

    def on_log_m(self) -> Self:
        """The same family, with the link under which the linear predictor is log m."""
        return replace(self, link=next(each for each in self.links if isinstance(each, Log)))

    def nests(self, other: Family) -> bool:
        """Whether the other family is this one, or a special case of it."""
        return replace(other, link=self.link) == self and self.link._nests(other.link)

    def m(self, eta: Floats) -> Floats:
        return self.link._m(eta)

    def q(self, eta: Floats) -> Floats:
        return self.link._q(eta)

    def rate(self, eta: Floats) -> Floats:
        """The natural rate."""
        return self.m(eta) if self.natural == "m" else self.q(eta)

    def eta(self, rate: Floats) -> Floats:
        """The linear predictor of a natural rate."""
        return self.link.link(rate if self.natural == self.link.describes else -np.log1p(-rate))

    def log_rate_slope(self, eta: Floats) -> Floats:
        """The derivative in η of the log of the rate that the link describes."""
        return self.link.derivative(eta) / self.link.inverse(eta)

    @property
    def extras(self) -> dict[str, float]:
        """The estimated parameters that are no coefficients, by name."""
        return self.rate_extras | self.variance_extras

    @property
    def variance_extras(self) -> dict[str, float]:
        """The extras that move the variance only. Standard errors and replicates hold them."""
        return {}

    @property
    def rate_extras(self) -> dict[str, float]:
        """The extras that move the rates. They are reported, and vary, with the coefficients."""
        return self.link._extras

    def with_extras(self, extras: Mapping[str, float]) -> Self:
        """The family with other values of some of its extras."""
        return replace(self, link=self.link._with_extras(extras))

    def extra_columns(self, eta: Floats) -> Floats:
        """The rows that the `rate_extras` add to the transposed Jacobian."""
        return self.link._extra_columns(eta)

    def fit_extras(
        self, objective: Objective, without: Optimum, search: Search
    ) -> tuple[Optimum, dict[str, float]]:
        """The joint optimum and its `rate_extras`, from the optimum at their starting values."""
        return self.link._fit_extras(objective, without, search)

    def likelihood(
        self,
        deaths: Floats,
        exposure: Floats,
        fraction: Floats | None = None,
        weights: Floats | None = None,
    ) -> Likelihood:
        """The likelihood of rows that each count `weights` times."""
        raise NotImplementedError

    def variances(self, expected: Floats, exposure: Floats) -> Floats:
        """The variance of each row's deaths."""
        raise NotImplementedError

    def deviances(self, deaths: Floats, expected: Floats, exposure: Floats) -> Floats:
        """Each row's share of the deviance."""
        raise NotImplementedError

    def deviance_slopes(self, deaths: Floats, expected: Floats, exposure: Floats) -> Floats:
        """The derivative of `deviances` in the deaths."""
        raise NotImplementedError

    def counts(
        self, generator: np.random.Generator, means: Floats, trials: Ints | None, weights: Any
    ) -> Ints:
        """Random deaths, each the total of `weights` rows. A bounded family is given `trials`."""
        raise NotImplementedError

    def statsmodels(self) -> Any:
        """The same family in statsmodels, or None if it has none."""
        raise NotImplementedError

    def _statsmodels_link(self) -> Any:
        from statsmodels.genmod.families import links

        return None if self.link._twin is None else getattr(links, self.link._twin)()


def log_ratio(count: Floats, mean: Floats) -> Floats:
    """log(count / mean), kept finite so that a count of 0 times it is 0."""
    return np.log(np.maximum(count, _SMALLEST) / np.maximum(mean, _SMALLEST))


def log_share(part: Floats, whole: Floats | float) -> Floats:
    """log(part / whole), and 0 where the part is 0, since it is then multiplied by 0."""
    return np.log(part / whole, out=np.zeros(len(part)), where=part > 0)


def log_stirling_gap(count: Floats) -> Floats:
    """n log n - n - log n!, of which both saturated log-likelihoods are made."""
    from scipy.special import gammaln

    return count * (log_share(count, 1.0) - 1) - gammaln(count + 1)
