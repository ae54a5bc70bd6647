"""Exact maximum likelihood for one ARIMA series, which may have gaps.

The d-th differences w of the series are a stationary ARMA process with mean μ. What is observed,
once the unknown starting values are differenced away, is a set of linear combinations z = R w; R
is the identity when there are no gaps. So z is Gaussian with covariance σ² R Γ R', and for given
ARMA coefficients μ and σ have closed forms. What remains is a least-squares problem in p + q
numbers that does not depend on the scale of the series. A forecast conditions on z in the same way.

A general state-space fit takes tens of times as long, which a bootstrap multiplies by a thousand.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from glmort.arrays import Floats, Ints

# A partial autocorrelation this near 1 is a unit root: there is no stationary optimum.
_UNIT_ROOT = 0.99999
_EVALUATIONS = 100
_ITERATIONS = 200
_PLAIN_STEPS, _LAST_STEP, _NUDGE = 15, 1e-7, 1e-7


@dataclass(frozen=True, eq=False)
class ArmaFit:
    """w(t) - μ = Σ ar[i] (w(t - i) - μ) + ε(t) + Σ ma[j] ε(t - j), for the d-th differences w."""

    d: int
    partials: Floats  # partial autocorrelations of the autoregressive part
    ma: Floats
    mean: float
    mean_error: float  # the standard error of the mean, in standard deviations of ε
    innovations: Floats
    aic: float
    converged: bool

    @property
    def ar(self) -> Floats:
        return np.array(_autoregressions(self.partials)[0][-1])

    @property
    def smallest_root(self) -> float:
        """The least modulus among the roots of both polynomials; 1 is the edge of the model."""
        inverses = np.r_[np.roots(np.r_[1, -self.ar]), np.roots(np.r_[1, self.ma])]
        return float(1 / np.abs(inverses).max(initial=1e-9))


def fit_arma(times: Ints, values: Floats, p: int, d: int, q: int, constant: bool) -> ArmaFit:
    """Maximise the exact likelihood."""
    sample = _Differences(times, values, d, constant)

    def residuals(free: Floats) -> Floats:
        """Innovations, scaled so that their sum of squares falls as the likelihood rises."""
        try:
            innovations, _, _, log_spread = sample.profile(_bounded(free[:p]), free[p:])
        except np.linalg.LinAlgError:
            return np.full(sample.size, 1e6 * np.abs(sample.columns).max())
        return innovations * np.exp(log_spread)

    free, converged = np.zeros(p + q), True
    plain = residuals(free)
    if p + q and np.abs(plain).max() > 1e-12 * np.abs(values).max():
        starts = _starts(plain, p, q)
        near = None if q else _gauss_newton(residuals, starts[0])
        free, converged = _least_squares(residuals, starts) if near is None else (near, True)
        converged &= bool((np.abs(np.tanh(free[:p])) < _UNIT_ROOT).all())
    partials, ma = _bounded(free[:p]), _invertible(free[p:])
    innovations, mean, mean_error, log_spread = sample.profile(partials, ma)
    variance = float(np.mean(innovations**2))
    deviance = sample.size * (np.log(2 * np.pi * max(variance, 1e-300)) + 1 + 2 * log_spread)
    aic = float(deviance + 2 * (p + q + constant + 1))
    return ArmaFit(d, partials, ma, mean, mean_error, innovations, aic, converged)


def forecast_arma(
    fit: ArmaFit, times: Ints, values: Floats, future: Ints
) -> tuple[Floats, Floats, Floats]:
    """The forecast, and the weights in it of future shocks and of the error in the mean."""
    from scipy.linalg import solve_triangular

    memory = len(fit.partials) + fit.d + 1
    if not len(fit.ma) and times[-1] - times[-memory] == memory - 1:
        times, values = times[-memory:], values[-memory:]  # all that an autoregression remembers
    contrasts, rows = _combinations(tuple(times - times[0]), tuple(future - times[0]), fit.d)
    known = len(times) - fit.d
    spread = rows @ np.linalg.cholesky(_covariance(fit.partials, fit.ma, rows.shape[1]))
    # A QR factor, since forming the covariance of a twice-summed series loses half the digits.
    root = np.asarray(np.linalg.qr(spread.T, mode="r")).T
    root = root * np.sign(np.diag(root))
    of_values, of_mean = contrasts[:, : len(times)] @ values, rows.sum(axis=1)
    past = np.column_stack([of_values[:known], of_mean[:known]])
    told = root[known:, :known] @ solve_triangular(root[:known, :known], past, lower=True)
    along_mean = of_mean[known:] - told[:, 1]
    forecast = told[:, 0] - of_values[known:] + fit.mean * along_mean
    return forecast, root[known:, known:], (fit.mean_error * along_mean)[:, None]


def _starts(series: Floats, p: int, q: int) -> list[Floats]:
    """Where to start from. A moving average brings several optima, as where roots cancel."""
    start = np.zeros(p + q)
    if p:
        start[0] = np.arctanh(series[1:] @ series[:-1] / (series @ series))
    if not q or p + q == 1:
        return [start]
    aside = np.zeros(p + q)
    aside[0], aside[p] = 1, -0.5
    return [start, aside, -aside] if p else [start, 1.8 * aside]


def _gauss_newton(residuals: Callable[[Floats], Floats], free: Floats) -> Floats | None:
    """The optimum, if full steps go straight down to it.

    They do for most autoregressions, which are nearly linear. That spares the usual forecast the
    import of SciPy's optimisers, which takes as long as a hundred fits.
    """
    lowest = np.inf
    for _ in range(_PLAIN_STEPS):
        here = residuals(free)
        slopes = np.array([residuals(free + nudge) - here for nudge in _NUDGE * np.eye(len(free))])
        step, _, rank, _ = np.linalg.lstsq(slopes.T / _NUDGE, -here)
        length = np.abs(step).max()
        if rank < len(free) or not length < 1 or here @ here > lowest * (1 + 1e-12):
            return None
        free, lowest = free + step, float(here @ here)
        if length < _LAST_STEP:
            return free
    return None


def _least_squares(
    residuals: Callable[[Floats], Floats], starts: list[Floats]
) -> tuple[Floats, bool]:
    """The best optimum reached from the starts, and whether its search converged."""
    from scipy.optimize import leastsq, minimize

    # MINPACK takes differences in proportion to each number, so it stalls at a zero.
    offset = 10.0
    with np.errstate(all="ignore"):
        runs = [
            leastsq(
                lambda moved: residuals(moved - offset),
                start + offset,
                full_output=True,
                ftol=1e-12,
                xtol=1e-10,
                maxfev=_EVALUATIONS,
                factor=0.05,
                diag=np.ones(len(start)),
            )
            for start in starts
        ]
    moved, _, _, _, status = min(runs, key=lambda run: np.square(run[2]["fvec"]).sum())
    if status not in (0, 5):
        return moved - offset, True
    # Gauss-Newton crawls near a unit root of the moving average, where its Jacobian vanishes.
    with np.errstate(all="ignore"):
        result = minimize(
            lambda free: np.log(np.square(residuals(free)).sum()),
            moved - offset,
            method="BFGS",
            options={"gtol": 1e-6, "maxiter": _ITERATIONS},
        )
    return result.x, bool(np.abs(result.jac).max() < 1e-4)


class _Differences:
    """The differenced series, beside the column that multiplies its mean."""

    def __init__(self, times: Ints, values: Floats, d: int, constant: bool) -> None:
        contrasts, rows = _combinations(tuple(times - times[0]), (), d)
        self.columns = np.column_stack([contrasts @ values, rows.sum(axis=1)])
        self.rows = None if times[-1] - times[0] == len(times) - 1 else rows
        self.size = len(self.columns)
        self.constant = constant

    def profile(self, partials: Floats, ma: Floats) -> tuple[Floats, float, float, float]:
        """Innovations, the best mean, its error, and the mean log deviation of a prediction."""
        if self.rows is None and not len(ma):
            white, log_spread = self._filtered(partials)
        else:
            white, log_spread = self._solved(partials, ma)
        series, ones = white.T
        if not self.constant:
            return series, 0.0, 0.0, log_spread
        precision = float(ones @ ones)
        mean = float(ones @ series) / precision
        return series - mean * ones, mean, precision**-0.5, log_spread

    def _filtered(self, partials: Floats) -> tuple[Floats, float]:
        coefficients, variances = _autoregressions(partials)
        p, white = len(partials), self.columns.copy()
        for lag, coefficient in enumerate(coefficients[-1], start=1):
            white[p:] -= coefficient * self.columns[p - lag : -lag]
        for row in range(p):
            for lag, coefficient in enumerate(coefficients[row], start=1):
                white[row] -= coefficient * self.columns[row - lag]
            white[row] /= variances[row] ** 0.5
        return white, float(np.log(variances).sum()) / (2 * self.size)

    def _solved(self, partials: Floats, ma: Floats) -> tuple[Floats, float]:
        from scipy.linalg import solve_triangular

        if self.rows is None:
            covariance = _covariance(partials, ma, self.size)
        else:
            covariance = self.rows @ _covariance(partials, ma, self.rows.shape[1]) @ self.rows.T
        root = np.linalg.cholesky(covariance)
        white = solve_triangular(root, self.columns, lower=True, check_finite=False)
        return white, float(np.log(np.diag(root)).mean())


@lru_cache(maxsize=4)
def _combinations(times: tuple[int, ...], future: tuple[int, ...], d: int) -> tuple[Floats, Floats]:
    """Each value less the polynomial through the d observed before it, in two forms.

    The first matrix combines the values at `times` and `future`, and the second the differences w.
    """
    every = np.array(times + future)
    contrasts = np.eye(len(every))[d:]
    for row, time in enumerate(every[d:]):
        first = min(row, len(times) - d)
        nodes = every[first : first + d]
        for position, node in enumerate(nodes, start=first):
            others = nodes[nodes != node]
            contrasts[row, position] = -np.prod((time - others) / (node - others))
    sums = np.eye(every[-1] + 1)
    for _ in range(d):
        sums = sums.cumsum(axis=0)
    return contrasts, contrasts @ sums[every, d:]


def _bounded(free: Floats) -> Floats:
    """Any partial autocorrelations within (-1, 1) give a stationary process."""
    return np.tanh(free).clip(-_UNIT_ROOT, _UNIT_ROOT)


def _invertible(ma: Floats) -> Floats:
    """Of the moving averages with the same autocorrelations, the conventional one."""
    if not ma.any():
        return ma
    inverses = np.roots(np.r_[1, ma]).astype(complex)
    outside = np.abs(inverses) > 1
    inverses[outside] = 1 / inverses[outside]
    return np.poly(inverses)[1:].real


def _autoregressions(partials: Floats) -> tuple[list[list[float]], list[float]]:
    """Durbin and Levinson: the best predictor from 0, 1, ..., p lags, and its error variance."""
    coefficients: list[list[float]] = [[]]
    variances = [1.0]
    for partial in partials.tolist():
        last = coefficients[-1]
        updated = [a - partial * b for a, b in zip(last, reversed(last), strict=True)]
        coefficients.append([*updated, partial])
        variances.append(variances[-1] * (1 - partial**2))
    return coefficients, [variance / variances[-1] for variance in variances]


def _covariance(partials: Floats, ma: Floats, size: int) -> Floats:
    """The covariance of `size` consecutive values of the process, for shocks of variance 1."""
    from scipy.linalg import toeplitz

    coefficients, variances = _autoregressions(partials)
    p, q = len(partials), len(ma)
    lagged = [variances[0]]
    for lag in range(1, size + q):
        total = 0.0
        for back, coefficient in enumerate(coefficients[lag if lag < p else p], start=1):
            total += coefficient * lagged[-back]
        lagged.append(total)
    polynomial = np.concatenate([[1.0], ma])
    kernel = np.convolve(polynomial, polynomial[::-1])
    return toeplitz(np.convolve(lagged[q:0:-1] + lagged, kernel, mode="valid"))
