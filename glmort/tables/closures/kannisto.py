"""Kannisto's closure: a logistic force of mortality.

Regressing logit m on age fails on crude rates, which can be zero or above 1. So the curve
maximises the Poisson likelihood Σ w (m log μ - μ), which takes any rate. A table has no exposures:
the weights w are its own survivors, so the thin and noisy oldest ages count for little. The
regression gives the starting values, and Newton's method moves every year and scenario at once.
"""

from dataclasses import dataclass

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.tables.closure import Closure, check_ages, enough, fitted_range
from glmort.tables.rates import m_from_q, q_from_m

_ITERATIONS = 100
# Newton's method squares the error, so what is left after a step this small is near 1e-12.
_LAST_STEP = 1e-6
_LONGEST_STEP = 1.0
# A logit at which the force of mortality is 1, to rounding.
_AT_LIMIT = 40.0


@dataclass(frozen=True, kw_only=True, repr=False)
class Kannisto(Closure):
    """Close a table with logit m = a + b x, so that the force of mortality levels off at 1.

    Parameters
    ----------
    start : int, optional
        The first age replaced; by default the one after the table's last single age.
    end : int
        The last age, where q is 1.
    fit_ages : (int, int), optional
        The first and last ages fitted; by default the 15 before `start`. None leaves an end open.

    References
    ----------
    Thatcher, Kannisto and Vaupel (1998)

    Examples
    --------
    >>> import glmort as gm
    >>> closed = gm.datasets.table("TH00-02").close(gm.Kannisto(start=95))
    >>> closed.q[[95, 110, 130]].round(3).tolist()
    [0.269, 0.521, 1.0]
    """

    start: int | None = None
    end: int = 130
    fit_ages: tuple[int | None, int | None] | None = None

    _takes_any_rate = True

    def __post_init__(self) -> None:
        check_ages(self.start, self.end)
        object.__setattr__(self, "fit_ages", fitted_range(self.fit_ages))

    def fit(self, ages: Ints, q: Floats) -> Floats:
        """Fit a and b by Poisson likelihood.

        Parameters
        ----------
        ages, q
            As in `Closure.fit`.

        Returns
        -------
        2-D array
            The rows a and b, with a value for each column of `q`.

        Examples
        --------
        >>> import glmort as gm, numpy as np
        >>> gm.Kannisto().fit(np.array([90, 91]), np.array([[0.20], [0.22]])).round(2).tolist()
        [[-13.9], [0.14]]
        """
        # With ages first, each step below runs along long contiguous rows.
        rates = np.ascontiguousarray(q)
        usable = rates < 1
        fitted = np.flatnonzero(enough(usable.T) & ((usable & (rates > 0)).sum(axis=0) >= 2))
        if not usable.all() or len(fitted) < q.shape[1]:
            rates, usable = np.where(usable, rates, 0.0).take(fitted, 1), usable.take(fitted, 1)
        weights, spared = np.ones_like(rates), 1 - rates
        for row in range(1, len(rates)):
            np.multiply(weights[row - 1], spared[row - 1], out=weights[row])
        weights *= usable
        parameters, centre = np.full((2, q.shape[1]), np.nan), ages.mean()
        with np.errstate(all="ignore"):
            m = m_from_q(rates)
            level, rise = _maximise(m, weights, (ages - centre) / len(ages))
            # Rates that have risen past the curve's limit, as in an extreme scenario, are best
            # fitted by that limit.
            beyond = np.flatnonzero(np.isnan(level) & (m[-1] >= 1))
            beyond = beyond[(np.diff(rates[:, beyond], axis=0) > 0).all(axis=0)]
        level[beyond], rise[beyond] = _AT_LIMIT, 0.0
        slope = rise / len(ages)
        parameters[:, fitted] = level - slope * centre, slope
        return parameters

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
        >>> gm.Kannisto().curve(np.array([[-10.0], [0.1]]), np.array([100])).round(4).tolist()
        [0.3935]
        """
        return q_from_m(1 / (1 + np.exp(-parameters[0] - parameters[1] * ages)))


def _maximise(m: Floats, weights: Floats, x: Floats) -> Floats:
    """The intercept and slope for each column of rates; NaN where there is no finite maximum."""
    powers = np.vander(x, 3, increasing=True).T
    bounded = np.clip(m, 1e-12, 0.9)
    spared = 1 - bounded
    precision = weights * bounded * spared * spared
    line = _solve(powers @ precision, powers[:2] @ (precision * np.log(bounded / spared)))
    found = np.full_like(line, np.nan)
    active = np.arange(line.shape[1])
    for _ in range(_ITERATIONS):
        step = _newton_step(line, m, weights, powers)
        length = np.abs(step).max(axis=0)
        line += step / np.maximum(length / _LONGEST_STEP, 1)
        done = length < _LAST_STEP
        for own, values in zip(found, line, strict=True):
            own[active[done]] = values[done]
        going = length >= _LAST_STEP
        if not going.any():
            break
        if not going.all():
            active, line, m, weights = active[going], line[:, going], m[:, going], weights[:, going]
    return found


def _newton_step(line: Floats, m: Floats, weights: Floats, powers: Floats) -> Floats:
    # In place, as scenarios spend most of their time here.
    force = -powers[:2].T @ line
    np.exp(force, out=force)
    force += 1
    np.reciprocal(force, out=force)
    spared, residual = 1 - force, m - force
    weighted = weights * spared
    score = powers[:2] @ (weighted * residual)
    weighted *= force
    curvature = powers @ (weighted * (spared + residual))
    # Far from the maximum the likelihood need not be concave; the expected curvature always is.
    convex = (curvature[0] <= 0) | (curvature[0] * curvature[2] <= curvature[1] ** 2)
    if convex.any():
        curvature[:, convex] = powers @ (weighted * spared)[:, convex]
    return _solve(curvature, score)


def _solve(moments: Floats, right: Floats) -> Floats:
    """Solve many two-by-two normal equations, given the sums of w, w x and w x²."""
    total, first, second = moments
    solution = np.stack([second * right[0] - first * right[1], total * right[1] - first * right[0]])
    return solution / (total * second - first**2)
