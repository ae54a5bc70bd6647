"""ARIMA models of indexes."""

from dataclasses import KW_ONLY, dataclass, field
from itertools import product

import numpy as np

from glmort.arguments import one_of, whole_number
from glmort.arrays import Floats, Ints
from glmort.errors import OptionError
from glmort.projection.timeseries.arima_likelihood import ArmaFit, fit_arma, forecast_arma
from glmort.projection.timeseries.base import History, IndexModel, with_options
from glmort.projection.timeseries.distribution import IndexDistribution

_CANDIDATE_ORDERS = (0, 1, 2)
_SMALLEST_CHOSEN_ROOT = 1.01


@dataclass(frozen=True, repr=False)
class Arima(IndexModel):
    """An ARIMA(p, d, q) model of each index, fitted by exact maximum likelihood.

    With w the index differenced d times,
    w(t) - μ = Σ φᵢ (w(t - i) - μ) + ε(t) + Σ θⱼ ε(t - j). Signs and the variance of ε are those of
    R's ``arima``. The autoregressive part is always stationary. Several indexes each get their
    own coefficients, and their shocks are correlated as their residuals are.

    Parameters
    ----------
    p, q : int, optional
        The autoregressive and moving-average orders. One that is not given is chosen from 0, 1
        and 2 by AIC, among fits that converge with no root within 1.01 of the origin.
    d : {0, 1, 2}, default 1
        The number of differences. AIC cannot compare values of d, so it is never chosen.
    constant : bool, default True
        Estimate μ: the mean if d is 0, the drift if d is 1. Otherwise μ is 0.
    drift_uncertainty : bool, default False
        Add the sampling error of μ.
    lookback, exclude, volatility
        As for `RandomWalk`.

    References
    ----------
    Brockwell and Davis (1996)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> forecast = gm.M7().fit(men, clip_cohorts=3).forecast(20, cohort=gm.Arima(2, 0, 0))
    >>> forecast.params["model"].iloc[-1]
    'Arima(2, 0, 0)'
    >>> gm.Arima(d=0)
    Arima(None, 0, None)
    """

    p: int | None = None
    d: int = 1
    q: int | None = None
    _: KW_ONLY
    constant: bool = True
    _chosen: tuple[tuple[int, int], ...] = field(default=(), init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("constant", self.constant, (True, False))
        for name in ("p", "q"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name)))
        object.__setattr__(self, "d", whole_number("d", self.d))
        if self.d > 2:
            raise OptionError(f"d must be 0, 1 or 2, not {self.d}.")

    def _distribution(self, history: History, future: Ints) -> IndexDistribution:
        times, values = self._sample(history, self._fewest(self.p or 0, self.q or 0))
        orders = self._chosen or [(self.p, self.q)] * values.shape[1]
        fits = [self._fit(times, series, *pq) for series, pq in zip(values.T, orders, strict=True)]
        means, weights = [], []
        for fit, series in zip(fits, values.T, strict=True):
            mean, of_shocks, of_estimates = forecast_arma(fit, times, series, future)
            means.append(mean)
            weights.append(self._weights(of_shocks, of_estimates))
        innovations = np.array([fit.innovations for fit in fits])
        return IndexDistribution(
            mean=np.column_stack(means),
            weights=np.array(weights),
            shock_covariance=innovations @ innovations.T / innovations.shape[1],
            drift=np.array([fit.mean if self.d == 1 else 0.0 for fit in fits]),
            parameters=[self._parameters(fit) for fit in fits],
            converged=all(fit.converged for fit in fits),
            orders=[(len(fit.partials), len(fit.ma)) for fit in fits],
        )

    def _settled(self, distribution: IndexDistribution) -> IndexModel:
        return with_options(self, _chosen=tuple(distribution.orders))

    def _fewest(self, p: int, q: int) -> int:
        return p + self.d + q + self.constant + 2

    def _fit(self, times: Ints, series: Floats, *orders: int | None) -> ArmaFit:
        choices = (_CANDIDATE_ORDERS if order is None else (order,) for order in orders)
        fits = [
            fit_arma(times, series, p, self.d, q, self.constant)
            for p, q in product(*choices)
            if self._fewest(p, q) <= len(times)
        ]
        if len(fits) == 1:
            return fits[0]
        # A root on the unit circle undoes a difference, and makes intervals far too narrow.
        return min(
            fits,
            key=lambda fit: (not fit.converged, fit.smallest_root < _SMALLEST_CHOSEN_ROOT, fit.aic),
        )

    def _parameters(self, fit: ArmaFit) -> dict[str, object]:
        return {
            "model": f"Arima({len(fit.partials)}, {self.d}, {len(fit.ma)})",
            **({"mean": fit.mean} if self.d != 1 else {}),
            **{f"ar{lag}": value for lag, value in enumerate(fit.ar, start=1)},
            **{f"ma{lag}": value for lag, value in enumerate(fit.ma, start=1)},
            "aic": fit.aic,
        }
