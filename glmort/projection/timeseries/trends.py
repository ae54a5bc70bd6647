"""The random walk with drift and the linear trend, whose estimates have closed forms."""

from dataclasses import dataclass

import numpy as np

from glmort.arguments import one_of
from glmort.arrays import Floats, Ints
from glmort.projection.timeseries.base import History, IndexModel
from glmort.projection.timeseries.distribution import IndexDistribution


@dataclass(frozen=True, kw_only=True, repr=False)
class RandomWalk(IndexModel):
    """A multivariate random walk with drift: k(t) = k(t - 1) + μ + ε(t), with ε ~ N(0, Σ).

    The drift μ is the mean step per year and Σ the sample covariance of the steps. A step over
    s years, across a gap or years left out, has mean sμ and covariance sΣ.

    Parameters
    ----------
    drift : bool or None, default True
        False holds μ at 0. So does None, but only where the formula holds the trend, as in `APCI`.
    drift_uncertainty : bool, default False
        Add the sampling error of the drift, whose covariance is Σ over the years spanned.
    lookback : int, optional
        Estimate on this many last calendar years (or cohorts) only.
    exclude : int, tuple or list, optional
        Years (or cohorts) to treat as unobserved: one, an inclusive range such as
        ``(2020, 2021)`` or ``(2020, None)``, or a list of either. The calendar does not shift.
        If the last years are left out, the projection runs on from the last one kept.
    volatility : float, default 1
        Multiplies the standard deviation of future shocks, but not the error of the drift.

    References
    ----------
    Lee and Carter (1992)
    Cairns, Blake and Dowd (2006)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> fit = gm.LeeCarter().fit(men, clip_cohorts=3)
    >>> fit.forecast(20).drift.round(3).tolist()
    [-0.498]
    >>> fit.forecast(20, period=gm.RandomWalk(lookback=15)).drift.round(1).tolist()
    [-0.9]
    """

    drift: bool | None = True

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("drift", self.drift, (True, False, None))

    def _distribution(self, history: History, future: Ints) -> IndexDistribution:
        times, values = self._sample(history, fewest=3)
        span = times[-1] - times[0]
        drift = (values[-1] - values[0]) / span
        if self.drift is not None and not self.drift:
            drift = np.zeros_like(drift)
        lengths = np.diff(times)[:, None]
        shocks = (np.diff(values, axis=0) - lengths * drift) / np.sqrt(lengths)
        ahead = (future - times[-1])[:, None]
        of_shocks = np.tri(len(future)) * np.sqrt(np.diff(future, prepend=times[-1]))
        return _trend_distribution(
            self,
            mean=values[-1] + ahead * drift,
            weights=self._weights(of_shocks, ahead / np.sqrt(span)),
            covariance=shocks.T @ shocks / (len(shocks) - 1),
            drift=drift,
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class LinearTrend(IndexModel):
    """A straight line and white noise: k(t) = a t + b + γ(t), with γ ~ N(0, Σ).

    The line is fitted by least squares, and Σ is the covariance of its residuals on n - 2 degrees
    of freedom. The forecast continues the line, not the last value, and shocks do not accumulate.
    A forecast's `params` has a as ``drift`` and b as ``intercept``, with t the calendar year.

    Parameters
    ----------
    drift_uncertainty : bool, default False
        Draw (a, b) from their sampling law.
    lookback, exclude, volatility
        As for `RandomWalk`.

    References
    ----------
    Brockwell and Davis (1996)

    Examples
    --------
    >>> import glmort as gm
    >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
    >>> errors = fit.forecast(20, period=gm.LinearTrend()).interval()["std_error"]
    >>> errors.round(9).nunique()
    1
    """

    def _distribution(self, history: History, future: Ints) -> IndexDistribution:
        times, values = self._sample(history, fewest=3)
        centred, ahead = times - times.mean(), future - times.mean()
        slope = centred @ values / (centred @ centred)
        residuals = values - values.mean(axis=0) - np.outer(centred, slope)
        of_estimates = np.column_stack(
            [np.full(len(future), len(times) ** -0.5), ahead / np.linalg.norm(centred)]
        )
        return _trend_distribution(
            self,
            mean=values.mean(axis=0) + np.outer(ahead, slope),
            weights=self._weights(np.eye(len(future)), of_estimates),
            covariance=residuals.T @ residuals / (len(times) - 2),
            drift=slope,
            intercept=values.mean(axis=0) - slope * times.mean(),
        )


def _trend_distribution(
    model: IndexModel,
    *,
    mean: Floats,
    weights: Floats,
    covariance: Floats,
    drift: Floats,
    **others: Floats,
) -> IndexDistribution:
    parameters = [
        {"model": type(model).__name__} | {name: each[at] for name, each in others.items()}
        for at in range(len(drift))
    ]
    return IndexDistribution(mean, weights[None], covariance, drift, parameters)
