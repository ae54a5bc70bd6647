"""The closure methods whose parameters are found without iteration."""

from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from glmort.arguments import whole_number
from glmort.arrays import Floats, Ints
from glmort.errors import OptionError, TableError
from glmort.tables.closure import Closure, Plan, check_ages, enough, fitted_range, plan_for
from glmort.tables.rates import m_from_q, q_from_m

_COALE_KISKER_ANCHOR = 65
_SHORTEST_RANGE = 5


@dataclass(frozen=True, kw_only=True, repr=False)
class Exponential(Closure):
    """Close a table with log q linear in age, from its rate at `start` - 1 to q = 1 at `end`.

    Parameters
    ----------
    start : int, optional
        The first age replaced; by default the one after the table's last single age.
    end : int
        The last age.

    Examples
    --------
    >>> import glmort as gm
    >>> closed = gm.datasets.table("TH00-02").close(gm.Exponential(start=95, end=120))
    >>> closed.q[[94, 107, 120]].round(3).tolist()
    [0.249, 0.499, 1.0]
    """

    start: int | None = None
    end: int = 130

    _takes_any_rate = True

    def __post_init__(self) -> None:
        check_ages(self.start, self.end)

    def _plan(self, ages: Ints, last_single: int) -> Plan:
        plan = plan_for(ages, last_single, self.start, self.end)
        return Plan(plan.start, plan.end, plan.read[-1:])

    def fit(self, ages: Ints, q: Floats) -> Floats:
        """Find the yearly rise in log q that takes the last of the `ages` to q = 1 at `end`.

        Parameters
        ----------
        ages, q
            As in `Closure.fit`.

        Returns
        -------
        2-D array
            One row, with the rise for each column of `q`.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> gm.Exponential(end=120).fit(np.array([100]), np.array([[0.4]])).round(4).tolist()
        [[0.0458]]
        """
        return -_log(q[-1:]) / (self.end - ages[-1])

    def curve(self, parameters: Floats, ages: Ints) -> Floats:
        """The q at each age, from the parameters in its column.

        Parameters
        ----------
        parameters, ages
            As in `Closure.curve`.

        Returns
        -------
        array
            One q for each age.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> gm.Exponential(end=120).curve(np.array([[0.05]]), np.array([110])).round(4).tolist()
        [0.6065]
        """
        return np.exp(parameters[0] * (ages - self.end))


@dataclass(frozen=True, kw_only=True, repr=False)
class DenuitGoderniaux(Closure):
    """Close a table with log q = c (end - x)², which reaches q = 1 with a flat tangent.

    c is fitted by least squares on log q, leaving out rates that are 0, 1 or missing.

    Parameters
    ----------
    start : int, optional
        The first age replaced; by default the one after the table's last single age.
    end : int
        The last age.
    fit_ages : (int, int), optional
        The first and last ages fitted; by default the 15 before `start`. None leaves an end open.
    choose_ages : bool
        Whether to choose each year's first fitted age among `fit_ages`, as the one with the
        highest R² (about the mean of log q) that leaves at least five rates.

    References
    ----------
    Denuit and Goderniaux (2005)

    Examples
    --------
    >>> import glmort as gm
    >>> closed = gm.datasets.table("TH00-02").close(gm.DenuitGoderniaux(start=95))
    >>> closed.q[[95, 110, 130]].round(3).tolist()
    [0.268, 0.65, 1.0]
    """

    start: int | None = None
    end: int = 130
    fit_ages: tuple[int | None, int | None] | None = None
    choose_ages: bool = False

    _takes_any_rate = True

    def __post_init__(self) -> None:
        check_ages(self.start, self.end)
        object.__setattr__(self, "fit_ages", fitted_range(self.fit_ages))

    def fit(self, ages: Ints, q: Floats) -> Floats:
        """Fit c by least squares on log q.

        Parameters
        ----------
        ages, q
            As in `Closure.fit`.

        Returns
        -------
        2-D array
            One row, with the c of each column of `q`.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> q = np.array([[0.20], [0.22]])
        >>> gm.DenuitGoderniaux().fit(np.array([90, 91]), q).round(4).tolist()
        [[-0.001]]
        """
        usable = (q.T > 0) & (q.T < 1)
        y, x = np.log(np.where(usable, q.T, 1.0)), (self.end - ages) ** 2.0
        with np.errstate(divide="ignore", invalid="ignore"):
            c = _best_range(y, x, usable) if self.choose_ages else (y @ x) / (usable @ x**2)
        return np.where(enough(usable), c, np.nan)[None]

    def curve(self, parameters: Floats, ages: Ints) -> Floats:
        """The q at each age, from the parameters in its column.

        Parameters
        ----------
        parameters, ages
            As in `Closure.curve`.

        Returns
        -------
        array
            One q for each age.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> gm.DenuitGoderniaux().curve(np.array([[-0.001]]), np.array([110])).round(4).tolist()
        [0.6703]
        """
        return np.exp(parameters[0] * (self.end - ages) ** 2)


@dataclass(frozen=True, kw_only=True, repr=False)
class CoaleKisker(Closure):
    """Close a table with a force whose yearly growth changes linearly, so as to meet a target.

    From s = `start` on, m(x) = m(x - 1) exp(g + r (x - s)), where g = log(m(s) / m(65)) / (s - 65)
    and r makes m equal `target` at `target_age`. Past that age m stays at the target.

    Parameters
    ----------
    start : int
        The first age replaced. The table must have ages 65 to `start`.
    end : int
        The last age, where q is 1.
    target : float
        Coale and Kisker take 1 for men and 0.8 for women.
    target_age : int, optional
        By default 110, or `end` if that is lower.

    References
    ----------
    Coale and Kisker (1990)

    Examples
    --------
    >>> import glmort as gm
    >>> closed = gm.datasets.table("TH00-02").close(gm.CoaleKisker())
    >>> round(float(closed.m[110]), 6)
    1.0
    """

    start: int = 80
    end: int = 130
    target: float = 1.0
    target_age: int | None = None

    _takes_any_rate = True

    def __post_init__(self) -> None:
        check_ages(whole_number("start", self.start, _COALE_KISKER_ANCHOR + 1), self.end)
        whole_number("target_age", self._target_age, minimum=self.start + 1)
        if not isinstance(self.target, Real) or not 0 < self.target < np.inf:
            raise OptionError(f"target must be a positive force of mortality, not {self.target!r}.")

    @property
    def _target_age(self) -> int:
        return min(110, self.end) if self.target_age is None else self.target_age

    def _plan(self, ages: Ints, last_single: int) -> Plan:
        plan = plan_for(ages, last_single, self.start, self.end, (_COALE_KISKER_ANCHOR, self.start))
        return Plan(plan.start, plan.end, plan.read[[0, -2, -1]])

    def fit(self, ages: Ints, q: Floats) -> Floats:
        """Find the growth g and its yearly change r, from the rates at 65, s - 1 and s.

        Parameters
        ----------
        ages, q
            As in `Closure.fit`. The ages begin at 65, and end with s - 1 and s.

        Returns
        -------
        2-D array
            The rows log m(s - 1), g and r.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> q = np.array([[0.015], [0.055], [0.06]])
        >>> gm.CoaleKisker().fit(np.array([65, 79, 80]), q).round(4).tolist()
        [[-2.8723], [0.094], [-0.0001]]
        """
        anchor, before, first = _log(m_from_q(np.where(q < 1, q, np.nan)))[[0, -2, -1]]
        growth = (first - anchor) / (self.start - _COALE_KISKER_ANCHOR)
        steps = self._target_age - self.start + 1
        bend = (np.log(self.target) - before - steps * growth) / (steps * (steps - 1) / 2)
        return np.stack([before, growth, bend])

    def curve(self, parameters: Floats, ages: Ints) -> Floats:
        """The q at each age, from the parameters in its column.

        Parameters
        ----------
        parameters, ages
            As in `Closure.curve`.

        Returns
        -------
        array
            One q for each age.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> parameters = np.array([[-3.0], [0.1], [-0.0002]])
        >>> gm.CoaleKisker().curve(parameters, np.array([100])).round(4).tolist()
        [0.3228]
        """
        before, growth, bend = parameters
        steps = np.minimum(ages, self._target_age) - self.start + 1
        return q_from_m(np.exp(before + steps * growth + bend * steps * (steps - 1) / 2))


@dataclass(frozen=True, kw_only=True, repr=False)
class Truncation(Closure):
    """Close a table by setting q = 1 at its last age. This understates the value of annuities.

    Parameters
    ----------
    end : int, optional
        The last age; by default the table's own. It can be at most one more than that.

    Attributes
    ----------
    start : int or None
        The same as `end`, which is the only age replaced.

    Examples
    --------
    >>> import glmort as gm
    >>> gm.datasets.table("TH00-02").close(gm.Truncation(end=100)).q.tail(2).round(3).to_dict()
    {99: 0.358, 100: 1.0}
    """

    start: int | None = field(default=None, init=False, repr=False)
    end: int | None = None

    _takes_any_rate = True

    def __post_init__(self) -> None:
        if self.end is not None:
            check_ages(None, self.end)
        object.__setattr__(self, "start", self.end)

    def _plan(self, ages: Ints, last_single: int) -> Plan:
        end = int(ages[-1] if self.end is None else self.end)
        if not ages[0] <= end <= ages[-1] + 1:
            raise TableError(
                f"A table of ages {ages[0]}-{ages[-1]} cannot be truncated at {end}. Give one of "
                "its ages, or extend it with gm.Kannisto(end=...)."
            )
        return Plan(end, end, ages[:0])

    def fit(self, ages: Ints, q: Floats) -> Floats:
        """Fit nothing: a truncation reads no rate.

        Parameters
        ----------
        ages, q
            As in `Closure.fit`.

        Returns
        -------
        2-D array
            A row of ones, one for each column of `q`.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> gm.Truncation().fit(np.array([99]), np.array([[0.3, 0.4]])).tolist()
        [[1.0, 1.0]]
        """
        return np.ones((1, q.shape[1]))

    def curve(self, parameters: Floats, ages: Ints) -> Floats:
        """A certain death.

        Parameters
        ----------
        parameters, ages
            As in `Closure.curve`.

        Returns
        -------
        array
            One q for each age.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> gm.Truncation().curve(np.ones((1, 1)), np.array([100])).tolist()
        [1.0]
        """
        return np.ones(len(ages))


def _log(values: Floats) -> Floats:
    """The logarithm, missing where there is none."""
    return np.log(np.where(values > 0, values, np.nan))


def _best_range(y: Floats, x: Floats, usable: Floats) -> Floats:
    """The slope through the origin on the oldest ages, from the first age with the highest R²."""
    count, total, squares, products, scale = (
        np.cumsum(terms[..., ::-1], axis=-1)[..., ::-1]
        for terms in (usable, y, y * y, x * y, usable * x**2)
    )
    slopes = products / scale
    unexplained = (squares - slopes * products) / (squares - total**2 / count)
    eligible = (count >= _SHORTEST_RANGE) & np.isfinite(unexplained)
    best = np.where(eligible, unexplained, np.inf).argmin(axis=-1, keepdims=True)
    return np.take_along_axis(slopes, best, axis=-1)[..., 0]
