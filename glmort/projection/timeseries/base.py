"""What all time-series models of indexes share: their options, and the choice of their sample."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import one_of, whole_number
from glmort.arrays import Bools, Floats, Ints
from glmort.errors import ModelError, OptionError, counted
from glmort.projection.timeseries.distribution import IndexDistribution
from glmort.ranges import read_ranges

_FEWEST_FOR_A_USER = 2
_LONGEST_LISTED = 10_000


@dataclass(frozen=True, eq=False)
class History:
    """The fitted values of some indexes. A time-series model is given none that is missing."""

    unit: str  # "year" or "cohort"
    times: Ints  # (N,), increasing
    values: Floats  # (N, K)
    names: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, repr=False)
class IndexModel:
    """A time-series model of period or cohort indexes. Subclass it to give your own.

    A subclass defines `forecast`. Pass an instance as ``period=``, ``cohort=`` or ``reverting=``
    to any forecast or simulation.

    Parameters
    ----------
    lookback, exclude, volatility
        As for `RandomWalk`. They are applied for the subclass.
    drift_uncertainty : bool, default False
        Whether the error of the estimates is asked for. The subclass can read it.

    Examples
    --------
    >>> import glmort as gm, numpy as np
    >>> class NoDrift(gm.IndexModel):
    ...     def forecast(self, past, horizon):
    ...         mean = np.tile(past.iloc[-1], (horizon, 1))
    ...         return mean, np.tri(horizon), past.diff().cov()
    >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
    >>> fit.forecast(20, period=NoDrift()).drift.tolist()
    [0.0]
    """

    drift_uncertainty: bool = False
    lookback: int | None = None
    exclude: Any = frozenset()
    volatility: float = 1.0

    def __post_init__(self) -> None:
        one_of("drift_uncertainty", self.drift_uncertainty, (False, True))
        if self.lookback is not None:
            object.__setattr__(self, "lookback", whole_number("lookback", self.lookback, 3))
        object.__setattr__(self, "exclude", _excluded(self.exclude))
        if not isinstance(self.volatility, Real) or not 0 <= float(self.volatility) < math.inf:
            raise OptionError(
                "volatility multiplies the estimated standard deviation, so it must be a number "
                f"of at least 0 (1 leaves it as it is), not {self.volatility!r}."
            )

    def __repr__(self) -> str:
        options = [
            f"{option.name}={sorted(value) if isinstance(value, frozenset) else value!r}"
            for option in fields(self)
            if option.kw_only
            and option.repr
            and (value := getattr(self, option.name)) != option.default
        ]
        orders = [repr(getattr(self, option.name)) for option in fields(self) if not option.kw_only]
        return f"{type(self).__name__}({', '.join(orders + options)})"

    def forecast(self, past: pd.DataFrame, horizon: int) -> tuple[Any, Any, Any]:
        """The distribution of the indexes in the `horizon` years after the last row of `past`.

        Parameters
        ----------
        past : DataFrame
            A column for each of K indexes, by year or cohort. Excluded years have no row.
        horizon : int
            The number of years, or cohorts, to project.

        Returns
        -------
        mean : array (horizon, K)
            The central forecast.
        weights : array (horizon, S), or (K, horizon, S) if they differ between indexes
            The effect in each year of each of S independent shocks. For a random walk, whose
            shocks add up, that is ``np.tri(horizon)``.
        covariance : array (K, K)
            The covariance of one shock across the indexes.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> past = pd.DataFrame({"k": [3.0, 2.5, 1.0, 0.0]}, index=range(2020, 2024))
        >>> mean, weights, covariance = gm.RandomWalk().forecast(past, 2)
        >>> mean.ravel().tolist(), covariance.round(2).tolist()
        ([-1.0, -2.0], [[0.25]])
        """
        if type(self)._distribution is IndexModel._distribution:
            raise OptionError(f"{type(self).__name__} must define forecast(past, horizon).")
        times = past.index.to_numpy(dtype=int)
        history = History(str(past.index.name), times, past.to_numpy(float), tuple(past))
        # The volatility is applied to whatever a subclass makes of this.
        plain = with_options(self, volatility=1.0)
        found = plain._distribution(history, times[-1] + 1 + np.arange(horizon))
        return found.mean, found.weights, found.shock_covariance

    def _distribution(self, history: History, future: Ints) -> IndexDistribution:
        """Estimate the model, and give the distribution at the consecutive times `future`."""
        raise NotImplementedError

    def _users_distribution(self, history: History, future: Ints) -> IndexDistribution:
        times, values = self._sample(history, _FEWEST_FOR_A_USER)
        past = pd.DataFrame(values, pd.Index(times, name=history.unit), list(history.names))
        given = self.forecast(past, int(future[-1] - times[-1]))
        mean, weights, covariance = _checked(self, given, future[-1] - times[-1], values.shape[1])
        drift = np.diff(np.vstack([values[-1], mean]), axis=0)[-1]
        parameters = [{"model": type(self).__name__}] * len(drift)
        wanted = slice(-len(future), None)
        weights = self.volatility * weights[:, wanted]
        return IndexDistribution(mean[wanted], weights, covariance, drift, parameters)

    def _settled(self, distribution: IndexDistribution) -> IndexModel:
        """This model with the choices of `distribution` fixed, for bootstrap replicates."""
        return self

    def _sample(self, history: History, fewest: int) -> tuple[Ints, Floats]:
        """The times and values on which the model is estimated."""
        kept = np.ones(len(history.times), dtype=bool)
        if self.lookback is not None:
            kept &= history.times > history.times[-1] - self.lookback
        kept &= ~is_excluded(self, history.times)
        if kept.sum() < fewest:
            remedy = (
                f"Fit more {history.unit}s" if kept.all() else "Widen lookback= or exclude less"
            )
            raise ModelError(
                f"{self!r} needs an index with at least {fewest} {history.unit}s, and has "
                f"{counted(int(kept.sum()), history.unit)}. {remedy}, or choose a simpler model."
            )
        return history.times[kept], history.values[kept]

    def _weights(self, of_shocks: Floats, of_estimates: Floats) -> Floats:
        """Join the weights of future shocks and, if asked for, those of estimation errors."""
        if self.drift_uncertainty:
            return np.hstack([self.volatility * of_shocks, of_estimates])
        return self.volatility * of_shocks


def distribution_of(model: IndexModel, history: History, future: Ints) -> IndexDistribution:
    """The future of some indexes, under a model of ours or of a user's."""
    kind = type(model)
    if kind.forecast is IndexModel.forecast and kind._distribution is not IndexModel._distribution:
        return model._distribution(history, future)
    return model._users_distribution(history, future)


def with_options(model: IndexModel, **options: Any) -> IndexModel:
    """A copy with other options. A user's subclass may have a constructor of its own."""
    changed = copy.copy(model)
    vars(changed).update(options)
    IndexModel.__post_init__(changed)
    return changed


def is_excluded(model: IndexModel, times: Ints) -> Bools:
    """Which of these years, or cohorts, the model treats as unobserved."""
    excluded = np.zeros(len(times), dtype=bool)
    for each in read_ranges("exclude", model.exclude):
        excluded |= each.holds(times)
    return excluded


def _excluded(years: Any) -> Any:
    """The years one by one or, where a range is open, the ranges."""
    ranges = [] if years is None else read_ranges("exclude", years)
    if any(None in each or each.last - each.first > _LONGEST_LISTED for each in ranges):
        return tuple(tuple(each) for each in ranges)
    return frozenset(year for first, last in ranges for year in range(first, last + 1))


def _checked(model: IndexModel, given: Any, horizon: int, count: int) -> tuple[Floats, ...]:
    """What a user's `forecast` gave, as arrays of the shapes that `IndexDistribution` holds."""
    method = f"{type(model).__name__}.forecast"
    try:
        mean, weights, covariance = (np.array(part, dtype=float) for part in given)
    except (TypeError, ValueError):
        raise ModelError(
            f"{method} must return three arrays: the mean, the weights and the covariance."
        ) from None
    mean = mean[:, None] if mean.ndim == 1 else mean
    weights, covariance = np.array(weights, ndmin=3), np.atleast_2d(covariance)
    for name, values, shapes in (
        ("mean", mean, [(horizon, count)]),
        ("weights", weights, [(each, horizon, weights.shape[-1]) for each in (1, count)]),
        ("covariance", covariance, [(count, count)]),
    ):
        if values.shape not in shapes or not values.size:
            raise ModelError(
                f"{method} gave its {name} the shape {values.shape}, where {shapes[-1]} is needed "
                f"for {counted(count, 'index', 'indexes')} over {counted(horizon, 'year')}."
            )
        if not np.isfinite(values).all():
            raise ModelError(f"{method} gave missing or infinite values in its {name}. Correct it.")
    lowest = np.linalg.eigvalsh(covariance)[0]
    if not np.allclose(covariance, covariance.T) or lowest < -1e-9 * np.abs(covariance).max():
        raise ModelError(f"{method} gave a covariance that is not symmetric and positive.")
    return mean, weights, covariance
