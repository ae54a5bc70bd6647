"""Closing a table: replacing its oldest ages by a curve that ends in a certain death.

A method says which ages it reads, fits a few parameters to each year's rates at those ages, and
evaluates its curve from them. Keeping the three apart lets scenarios fit only the years, and
evaluate only the cells, that a cohort passes through.
"""

from __future__ import annotations

from contextlib import suppress
from copy import copy
from dataclasses import dataclass, fields, is_dataclass
from math import prod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from glmort.arguments import whole_number
from glmort.arrays import Bools, Floats, Ints
from glmort.errors import OptionError, TableError
from glmort.notes import worded
from glmort.ranges import Range, read_range
from glmort.tables.labelled import OLDEST_AGE
from glmort.tables.rates import Rates

_FITTED_AGES = 15
_USUAL_END = 130


@dataclass(frozen=True, eq=False)
class Plan:
    """What a method does to one table: it reads the ages `read` and replaces `start` to `end`."""

    start: int
    end: int
    read: Ints


class Closure:
    """The base of the closure methods. To add one, subclass it and define `fit` and `curve`.

    A subclass can be a plain class or a dataclass. It takes the options below from this
    constructor, or sets them as attributes or fields of its own. Within `fit` and `curve`,
    ``self.start`` is always an age. glmort sets q = 1 at `end`.

    Parameters
    ----------
    start : int, optional
        The first age replaced; by default the one after the table's last single age.
    end : int, optional
        The last age; by default 130.
    fit_ages : (int, int), optional
        The first and last ages fitted; by default the 15 before `start`. None leaves an end open.

    Examples
    --------
    >>> import numpy as np
    >>> import glmort as gm
    >>> class Gompertz(gm.Closure):
    ...     def fit(self, ages, q):
    ...         return np.polyfit(ages, np.log(-np.log1p(-q)), 1)
    ...     def curve(self, parameters, ages):
    ...         slope, level = parameters
    ...         return 1 - np.exp(-np.exp(level + slope * ages))
    >>> closed = gm.datasets.table("TH00-02").close(Gompertz(start=95, end=120))
    >>> closed.closed, int(closed.ages[-1])
    (True, 120)
    """

    start: int | None = None
    end: int | None = _USUAL_END
    fit_ages: tuple[int | None, int | None] | None = None
    # The built-in methods have their own rules for rates that are 0, 1 or missing.
    _takes_any_rate: ClassVar[bool] = False

    def __init__(
        self,
        *,
        start: int | None = None,
        end: int | None = None,
        fit_ages: tuple[int | None, int | None] | None = None,
    ) -> None:
        given = {"start": start, "end": end, "fit_ages": fitted_range(fit_ages)}
        vars(self).update({name: value for name, value in given.items() if value is not None})
        check_ages(self.start, self.end)

    def fit(self, ages: Ints, q: Floats) -> ArrayLike:
        """Fit the curve to each column of `q`.

        Parameters
        ----------
        ages : array of int
            The ages to fit.
        q : 2-D array
            Their probabilities of death, with a row for each age. A column holds one year of a
            table or of a scenario.

        Returns
        -------
        2-D array
            A row for each parameter, with a value for each column: NaN for a year that cannot be
            fitted.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> gm.Kannisto().fit(np.array([90, 91]), np.array([[0.20], [0.22]])).round(2).tolist()
        [[-13.9], [0.14]]
        """
        raise NotImplementedError

    def curve(self, parameters: Floats, ages: Ints) -> ArrayLike:
        """The probability of death at each of the `ages`.

        Parameters
        ----------
        parameters : 2-D array
            A row for each parameter, and a column for each of the `ages`.
        ages : array of int
            The ages, which come in any order.

        Returns
        -------
        array
            One q for each age.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> gm.Kannisto().curve(np.array([[-10.0], [0.1]]), np.array([100])).round(4).tolist()
        [0.3935]
        """
        raise NotImplementedError

    def __repr__(self) -> str:
        if is_dataclass(self):
            usual = {each.name: each.default for each in fields(self) if each.init}
        else:
            usual = {name: getattr(type(self), name, None) for name in vars(self)}
        values = {name: f"{getattr(self, name)}" for name in usual if not name.startswith("_")}
        chosen = (f"{name}={value}" for name, value in values.items() if value != f"{usual[name]}")
        return f"{type(self).__name__}({', '.join(chosen)})"

    def _starting_at(self, start: int) -> Self:
        """This method with a start, unless it has one."""
        if self.start is not None:
            return self
        started = copy(self)
        object.__setattr__(started, "start", start)
        return started

    def _plan(self, ages: Ints, last_single: int) -> Plan:
        """Settle the defaults for a table whose last rate at a single age is at `last_single`."""
        check_ages(self.start, self.end)
        return plan_for(ages, last_single, self.start, self.end, fitted_range(self.fit_ages))

    def _fit(self, q: Floats, plan: Plan) -> Floats:
        """Parameters (..., k) from the rates (..., ages read); NaN where they cannot be fitted."""
        method, shape = self._starting_at(plan.start), q.shape[:-1]
        columns = q.reshape(prod(shape), len(plan.read)).T
        fitting = _checked_fit if self._takes_any_rate else _fit_usable_rates
        parameters = fitting(method, plan.read, columns)
        return parameters.T.reshape(*shape, len(parameters))

    def _closed_q(self, parameters: Floats, ages: Ints, plan: Plan) -> Floats:
        """The closed q, for parameters (..., k) and ages that broadcast with (...)."""
        shape = np.broadcast_shapes(parameters.shape[:-1], np.shape(ages))
        rows = np.stack([np.broadcast_to(row, shape) for row in np.moveaxis(parameters, -1, 0)])
        rows, ages = rows.reshape(len(rows), -1), np.broadcast_to(ages, shape).flatten()
        method, known = self._starting_at(plan.start), np.isfinite(rows).all(axis=0)
        if known.all() and known.size:
            return _checked_curve(method, rows, ages, plan.end).reshape(shape)
        q = np.full(len(ages), np.nan)
        if known.any():
            q[known] = _checked_curve(method, rows[:, known], ages[known], plan.end)
        return q.reshape(shape)


def _fit_usable_rates(method: Closure, ages: Ints, q: Floats) -> Floats:
    """Fit each column on the ages at which its rate is neither 0, 1 nor missing."""
    usable = (q > 0) & (q < 1)
    if usable.all() and usable.size:
        return _checked_fit(method, ages, q)
    fitted = np.flatnonzero(enough(usable.T) | usable.all(axis=0))
    if not fitted.size:
        # Only a fit tells how many parameters there are, so some plausible rates stand in.
        count = len(_checked_fit(method, ages, np.geomspace([0.1], [0.3], len(ages))))
        return np.full((count, q.shape[1]), np.nan)
    patterns, group = np.unique(usable.T[fitted], axis=0, return_inverse=True)
    members = [fitted[group.ravel() == number] for number in range(len(patterns))]
    found = [
        _checked_fit(method, ages[kept], q[np.ix_(kept, columns)])
        for kept, columns in zip(patterns, members, strict=True)
    ]
    parameters = np.full((len(found[0]), q.shape[1]), np.nan)
    parameters[:, np.concatenate(members)] = np.hstack(found)
    return parameters


def _checked_fit(method: Closure, ages: Ints, q: Floats) -> Floats:
    wanted = f"a row for each parameter, with a value for each column of q ({q.shape[1]} here)"
    parameters = _numbers(method, "fit", method.fit(ages.copy(), q), wanted)
    if parameters.ndim != 2 or parameters.shape[1] != q.shape[1] or not len(parameters):
        raise _misshapen(method, "fit", f"the shape {parameters.shape}", wanted)
    return parameters


def _checked_curve(method: Closure, parameters: Floats, ages: Ints, end: int) -> Floats:
    wanted, is_last = f"one q for each of the ages ({len(ages)} here)", ages == end
    with np.errstate(over="ignore"):
        middle = len(ages) // 2
        alone = method.curve(parameters[:, [middle]], ages[[middle]])
        q = _numbers(method, "curve", method.curve(parameters, ages.copy()), wanted)
    if q.shape != ages.shape:
        raise _misshapen(method, "curve", f"the shape {q.shape}", wanted)
    # Scenarios ask for scattered cells, so a curve that sums along the ages would be wrong.
    if (np.abs(q[middle] - np.asarray(alone)) > 1e-6).any():
        raise OptionError(
            f"{type(method).__name__}.curve gives a q at age {ages[middle]} that depends on the "
            "other ages asked for. Compute each q from its own age and parameters alone."
        )
    q = np.where(is_last, 1.0, q)
    if not 0 <= q.min() <= q.max() <= 1:
        wrong = np.argmin((q >= 0) & (q <= 1))
        raise TableError(
            f"{type(method).__name__}.curve gives q = {q[wrong]:.4g} at age {ages[wrong]}, and a "
            "probability of death lies between 0 and 1. If that is a force m, return 1 - exp(-m); "
            "if the curve passes 1, cap it or lower end."
        )
    return q


def _numbers(method: Closure, name: str, returned: Any, wanted: str) -> Floats:
    if returned is not None:
        with suppress(TypeError, ValueError):
            return np.asarray(returned, dtype=float)
    found = "None" if returned is None else f"a {type(returned).__name__} that is not an array"
    raise _misshapen(method, name, found, wanted)


def _misshapen(method: Closure, name: str, found: str, wanted: str) -> OptionError:
    return OptionError(f"{type(method).__name__}.{name} returned {found}. Return {wanted}.")


def check_method(method: Any) -> Closure:
    """Return `method`, which must be a complete closure method."""
    if not isinstance(method, Closure):
        raise OptionError(
            "A table is closed by gm.Kannisto(), gm.Exponential(), gm.DenuitGoderniaux(), "
            "gm.CoaleKisker(), gm.Truncation() or your own subclass of gm.Closure, with the "
            f"parentheses, not by {method!r}."
        )
    for name, arguments in ("fit", "ages, q"), ("curve", "parameters, ages"):
        own = getattr(method, name)
        if not callable(own) or getattr(own, "__func__", None) is getattr(Closure, name):
            raise OptionError(
                f"{type(method).__name__} has no method {name}, which a closure needs. Define "
                f"{name}(self, {arguments}) in a subclass of gm.Closure."
            )
    if method.end is not None:
        check_ages(None, method.end)
    return method


def check_ages(start: Any, end: Any) -> None:
    """Check the options that the methods share."""
    if whole_number("end", end) > OLDEST_AGE:
        raise OptionError(f"end is the table's last age, at most {OLDEST_AGE}, not {end}.")
    if start is not None and whole_number("start", start, minimum=1) > end:
        raise OptionError(f"start={start} is past end={end}, the last age. Give a lower start.")


def fitted_range(fit_ages: Any) -> tuple[int | None, int | None] | None:
    """The checked first and last ages of a fit, as a tuple that cannot be changed afterwards."""
    if fit_ages is None:
        return None
    # Here a list of two ages is a range too.
    ends = tuple(fit_ages) if isinstance(fit_ages, list) else fit_ages
    first, last = read_range("fit_ages", ends)
    if first is not None and (first < 0 or first == last):
        raise OptionError(
            f"fit_ages must be a first and a later last age, like (80, 95), not {fit_ages!r}."
        )
    return first, last


def plan_for(ages: Ints, last_single: int, start: Any, end: Any, fit_ages: Any = None) -> Plan:
    """Start after the last single age and read the 15 before the start, unless told otherwise."""
    start = last_single + 1 if start is None else int(start)
    if start > end:
        remedy = worded(
            python="Give a higher end=, or a start= from which to replace them.",
            command="Use --closure truncation.",
        )
        raise TableError(
            f"The table has rates up to age {last_single}, so it cannot be extended to {end}. "
            + remedy
        )
    if not ages[0] < start <= last_single + 1:
        raise TableError(
            f"A closure cannot start at age {start}: the table has rates at single ages from "
            f"{ages[0]} to {last_single}. Give a start from {ages[0] + 1} to {last_single + 1}."
        )
    asked = Range(*(fit_ages or (max(start - _FITTED_AGES, ages[0]), start - 1)))
    first, last = asked.closed(ages[0], last_single)
    if not ages[0] <= first <= last <= last_single:
        read = f"{first}-{last}"
        if first > last:
            read = f"from {first}" if asked.last is None else f"up to {last}"
        raise TableError(
            f"The closure reads ages {read}, but the table has rates at single ages from "
            f"{ages[0]} to {last_single}. Give ages among those, or use another method."
        )
    return Plan(start, int(end), np.arange(int(first), int(last) + 1))


def enough(usable: Bools) -> Bools:
    """Whether a curve can rest on the usable ages: half of those read, and at least two."""
    return usable.sum(axis=-1) >= max(2, usable.shape[-1] / 2)


def last_single_age(rates: Rates) -> int:
    """The last age with a rate of its own: neither an open group nor a certain death."""
    single = rates.q.reshape(len(rates.q), -1)[: len(rates.q) - rates.open_ended]
    survivable = np.flatnonzero((single < 1).any(axis=1))
    return rates.first_age + (int(survivable[-1]) if survivable.size else -1)
