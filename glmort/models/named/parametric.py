"""Parametric laws of mortality, fitted or as tables from their parameters.

A cell's m is the integral of the force μ over its year of age,
so the regression's coefficients are converted to the law's parameters, which `fit.details` holds.
`table` takes them back.
"""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import one_of
from glmort.arrays import Floats
from glmort.errors import OptionError
from glmort.models.model import Model, link_of_log_m
from glmort.models.problem import Problem
from glmort.models.state import Estimator, FitState
from glmort.solver.families import families_with
from glmort.tables import LifeTable, Truncation

_AGES = np.arange(131.0)


@dataclass(frozen=True)
class _GompertzFit(Estimator):
    def details(self, state: FitState) -> dict[str, float]:
        intercept, alpha = state.estimate.coefficients
        theta = np.exp(intercept) / _mean_growth(alpha, _usual_width(state.problem))
        return {"theta": float(theta), "alpha": float(alpha)} | state.family.rate_extras


@dataclass(frozen=True)
class _WeibullFit(Estimator):
    def details(self, state: FitState) -> dict[str, float]:
        intercept, slope = state.estimate.coefficients
        shape = float(slope + 1)
        # A force that falls as fast as 1 / x, or faster, is that of no Weibull law.
        if shape <= 0:
            return {"shape": shape}
        return {"shape": shape, "scale": float(np.exp((np.log(shape) - intercept) / shape))}


class Gompertz(Model):
    """Gompertz's law: the force of mortality at age x is μ(x) = θ exp(α x).

    A fit has ``theta`` and ``alpha`` in its `details`, and `table` makes a table from given ones.

    Parameters
    ----------
    family, name
        As for `Model`.

    References
    ----------
    Gompertz (1825)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> round(float(gm.Gompertz().fit(men).details["alpha"]), 4)
    0.0929
    """

    _estimator = _GompertzFit

    def __init__(self, *, family: str = "poisson", name: str = "Gompertz") -> None:
        super().__init__("deaths ~ age", family=family, link=link_of_log_m(family), name=name)

    @staticmethod
    def table(*, theta: float, alpha: float) -> LifeTable:
        """The law's table from age 0, closed at 130.

        Parameters
        ----------
        theta : float
            The force of mortality at age 0.
        alpha : float
            The yearly rise in its logarithm.

        Returns
        -------
        LifeTable

        Examples
        --------
        >>> import glmort as gm, math
        >>> table = gm.Gompertz.table(theta=1.921184e-4, alpha=math.log(1.078316))
        >>> round(float(table.survival(60)), 6)
        0.981769
        """
        return _table(_gompertz(theta, alpha), "Gompertz")


class Makeham(Model):
    """Makeham's law: μ(x) = constant + θ exp(α x), with a constant of at least 0.

    A fit has the three parameters in its `details`, and `table` makes a table from given ones.

    Parameters
    ----------
    family, name
        As for `Model`. The family cannot be a binomial one.

    References
    ----------
    Makeham (1860)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(30, 89), year=2012)
    >>> gm.Makeham().fit(men).details[["alpha", "constant"]].round(4).tolist()
    [0.1003, 0.0001]
    """

    _estimator = _GompertzFit

    def __init__(self, *, family: str = "poisson", name: str = "Makeham") -> None:
        family = one_of("family", family, families_with("makeham"))
        super().__init__("deaths ~ age", family=family, link="makeham", name=name)

    @staticmethod
    def table(*, theta: float, alpha: float, constant: float) -> LifeTable:
        """The law's table from age 0, closed at 130.

        Parameters
        ----------
        theta, alpha : float
            As for `Gompertz.table`.
        constant : float
            The part of the force that is the same at every age.

        Returns
        -------
        LifeTable

        Examples
        --------
        >>> import glmort as gm, math
        >>> table = gm.Makeham.table(theta=1.921184e-4, alpha=math.log(1.078316), constant=0.01)
        >>> round(float(table.survival(60)), 6)
        0.972
        """
        if _number("constant", constant) < 0:
            raise OptionError(f"constant must be at least 0, not {constant!r}.")
        return _table(_gompertz(theta, alpha) + constant, "Makeham")


class Weibull(Model):
    """Weibull's law: survival from birth to age x is ``exp(-(x / scale) ** shape)``.

    The regression takes the force of mortality at mid-year. A fit has ``shape`` and ``scale`` in
    its `details`, and `table` makes a table from given ones.

    Parameters
    ----------
    family, name
        As for `Model`.

    References
    ----------
    Weibull (1951)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> gm.Weibull().fit(men).details.round(1).to_dict()
    {'shape': 7.7, 'scale': 80.7}
    """

    _estimator = _WeibullFit

    def __init__(self, *, family: str = "poisson", name: str = "Weibull") -> None:
        super().__init__(
            "deaths ~ log(age + 0.5)", family=family, link=link_of_log_m(family), name=name
        )

    @staticmethod
    def table(*, shape: float, scale: float) -> LifeTable:
        """The law's table from age 0, closed at 130.

        Parameters
        ----------
        shape : float
            Above 1, mortality rises with age.
        scale : float
            The age to which a share 1/e of the newborn survive.

        Returns
        -------
        LifeTable

        Examples
        --------
        >>> import glmort as gm
        >>> round(float(gm.Weibull.table(shape=0.1921184, scale=1).survival(60)), 6)
        0.99304
        """
        shape, scale = (
            _number("shape", shape, positive=True),
            _number("scale", scale, positive=True),
        )
        with np.errstate(over="ignore", invalid="ignore"):
            m = ((_AGES + 1) / scale) ** shape - (_AGES / scale) ** shape
        return _table(np.where(np.isnan(m), np.inf, m), "Weibull")


def _mean_growth(alpha: float, width: float = 1.0) -> float:
    """The mean of exp(α s) over `width` years."""
    return float(np.expm1(alpha * width) / (alpha * width)) if alpha else 1.0


def _usual_width(problem: Problem) -> float:
    """The years of age that the intercept covers: one, unless the fit was saved in format 1.

    Such a fit took the mean width of its closed groups, weighted by deaths.
    """
    rows = problem.sample.rows
    if not rows.reading.as_first_age or rows.reading.grid is None:
        return 1.0
    widths = rows.reading.grid.width_at(rows.column("age"))
    closed = np.isfinite(widths)
    deaths = problem.sample.deaths[closed]
    return float(np.average(widths[closed], weights=deaths)) if deaths.any() else 1.0


def _gompertz(theta: float, alpha: float) -> Floats:
    theta, alpha = _number("theta", theta, positive=True), _number("alpha", alpha)
    return theta * _mean_growth(alpha) * np.exp(np.minimum(alpha * _AGES, 600))


def _number(name: str, value: Any, *, positive: bool = False) -> float:
    if (
        not isinstance(value, Real)
        or not np.isfinite(float(value))
        or (positive and float(value) <= 0)
    ):
        raise OptionError(f"{name} must be a {'positive ' * positive}number, not {value!r}.")
    return float(value)


def _table(m: Floats, name: str) -> LifeTable:
    q = pd.Series(-np.expm1(-m), _AGES.astype(int))
    return LifeTable.from_q(q, name=name).close(Truncation())
