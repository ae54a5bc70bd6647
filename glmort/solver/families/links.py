"""Links: what a linear predictor means as a rate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from glmort.arrays import Floats
from glmort.errors import OptionError

if TYPE_CHECKING:
    from glmort.solver.newton import Optimum, Search
    from glmort.solver.objective import Objective

_STEP = 1e-5
_TRIAL_RATES = np.array([0.001, 0.01, 0.1, 0.3])


class Link:
    """The relation between a rate and the linear predictor η. Subclass it to give your own.

    A subclass defines `link` and `inverse`, which work on arrays and must be increasing. Pass an
    instance as the ``link`` of any model that takes one.

    Attributes
    ----------
    describes : {"m", "q"}, default "m"
        The rate that the link is a function of.
    name : str
        Shown in summaries; by default the name of the class.

    Examples
    --------
    >>> import glmort as gm, numpy as np
    >>> class SquareRoot(gm.Link):
    ...     def link(self, rate):
    ...         return np.sqrt(rate)
    ...     def inverse(self, eta):
    ...         return eta**2
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> fit = gm.LeeCarter(link=SquareRoot()).fit(men)
    >>> fit.converged, fit.model.link
    (True, 'SquareRoot')
    """

    describes: ClassVar[str] = "m"
    name: ClassVar[str] = ""
    # The name of the same link in statsmodels, if it has one.
    _twin: ClassVar[str | None] = None

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        if not cls.__module__.startswith("glmort."):
            cls._twin = None

    def link(self, rate: Floats) -> Floats:
        """The linear predictor of each rate.

        Parameters
        ----------
        rate : array
            Values of m, or of q if that is what the link `describes`.

        Returns
        -------
        array
            η, in the same shape.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> class Log(gm.Link):
        ...     def link(self, rate):
        ...         return np.log(rate)
        >>> Log().link(np.array([0.01])).round(3).tolist()
        [-4.605]
        """
        raise NotImplementedError

    def inverse(self, eta: Floats) -> Floats:
        """The rate of each linear predictor.

        Parameters
        ----------
        eta : array
            Values of the linear predictor.

        Returns
        -------
        array
            The rates, in the same shape.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> class SquareRoot(gm.Link):
        ...     def inverse(self, eta):
        ...         return eta**2
        >>> SquareRoot().inverse(np.array([0.5])).tolist()
        [0.25]
        """
        raise NotImplementedError

    def derivative(self, eta: Floats) -> Floats:
        """The slope of `inverse`. By default it is found by differences.

        Parameters
        ----------
        eta : array
            Values of the linear predictor.

        Returns
        -------
        array
            The change in the rate for a unit of η, in the same shape.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> class SquareRoot(gm.Link):
        ...     def inverse(self, eta):
        ...         return eta**2
        >>> SquareRoot().derivative(np.array([0.1])).round(6).tolist()
        [0.2]
        """
        step = _STEP * np.clip(np.abs(eta), 1e-3, 1)
        return (self.inverse(eta + step) - self.inverse(eta - step)) / (2 * step)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(vars(other)) == repr(vars(self))

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({options})"

    @property
    def _label(self) -> str:
        return f"{self.name} of {self.describes}"

    def _m(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            if self.describes == "m":
                return np.maximum(self.inverse(eta), 0)
            return -np.log1p(-self._q(eta))

    def _q(self, eta: Floats) -> Floats:
        if self.describes == "m":
            return -np.expm1(-self._m(eta))
        with np.errstate(over="ignore"):
            return np.clip(self.inverse(eta), 0, 1)

    def _m_and_slope(self, eta: Floats) -> tuple[Floats, Floats]:
        m, slope = self._m(eta), self.derivative(eta)
        return m, slope if self.describes == "m" else slope * np.exp(m)

    # A link can have parameters of its own, which are estimated and cannot be negative.

    @property
    def _extras(self) -> dict[str, float]:
        return {}

    def _with_extras(self, extras: Mapping[str, float]) -> Link:
        return self

    def _extra_columns(self, eta: Floats) -> Floats:
        """For each extra, the move in η that changes the rate as much as a unit of it does."""
        return np.zeros((0, len(eta)))

    def _fit_extras(
        self, objective: Objective, without: Optimum, search: Search
    ) -> tuple[Optimum, dict[str, float]]:
        return without, {}

    def _nests(self, other: Link) -> bool:
        return other == self


class _Exponential(Link):
    def link(self, rate: Floats) -> Floats:
        return np.log(rate)

    def inverse(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def derivative(self, eta: Floats) -> Floats:
        return np.exp(eta)

    @property
    def _label(self) -> str:
        return f"log {self.describes}"


class Log(_Exponential):
    """m = exp(η)."""

    name, _twin = "log", "Log"

    def _m(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def _m_and_slope(self, eta: Floats) -> tuple[Floats, Floats]:
        m = self._m(eta)
        return m, m


class CLogLog(Log):
    """q = 1 - exp(-exp(η)), which is the log link on m as a binomial family sees it."""

    name, _twin = "cloglog", "CLogLog"


class LogQ(_Exponential):
    """q = exp(η), capped at 1."""

    name, describes, _twin = "log_q", "q", "Log"


class Logit(Link):
    """q = 1 / (1 + exp(-η))."""

    name, describes, _twin = "logit", "q", "Logit"

    def link(self, rate: Floats) -> Floats:
        return np.log(rate) - np.log1p(-rate)

    def inverse(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(-eta))

    @property
    def _label(self) -> str:
        return "logit q"

    def _m(self, eta: Floats) -> Floats:
        return np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))

    def _q(self, eta: Floats) -> Floats:
        return self.inverse(eta)

    def _m_and_slope(self, eta: Floats) -> tuple[Floats, Floats]:
        return self._m(eta), self.inverse(eta)


def is_exponential(link: Link) -> bool:
    return isinstance(link, _Exponential)


def checked_link(link: Any) -> Link:
    """A user's link, tried on a few rates so that a mistake in it is found before any fit."""
    if not isinstance(link, Link):
        raise OptionError(f"link needs an instance of a gm.Link, with its brackets, not {link!r}.")
    if link.describes not in ("m", "q"):
        raise OptionError(f'{link.name}.describes must be "m" or "q", not {link.describes!r}.')
    try:
        eta = np.asarray(link.link(_TRIAL_RATES), dtype=float)
        rates, slopes = link.inverse(eta), link.derivative(eta)
    except NotImplementedError:
        raise OptionError(f"{link.name} must define both link(rate) and inverse(eta).") from None
    if np.shape(rates) != _TRIAL_RATES.shape or not np.allclose(rates, _TRIAL_RATES, rtol=1e-6):
        raise OptionError(
            f"{link.name}.inverse does not undo its link: the rates {_TRIAL_RATES} come back as "
            f"{rates}. Correct one of the two."
        )
    if not (np.diff(eta) > 0).all():
        raise OptionError(f"{link.name} must rise with the rate. Change the sign of its link.")
    if not np.allclose(slopes, Link.derivative(link, eta), rtol=1e-3):
        raise OptionError(
            f"{link.name}.derivative is not the slope of its inverse. Correct it, or delete it."
        )
    return link
