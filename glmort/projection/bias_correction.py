"""Moments of a rate whose linear predictor is Gaussian, and the shift that centres its mean."""

from collections.abc import Callable

import numpy as np

from glmort.arrays import Floats
from glmort.solver.families import Family

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_NEWTON_STEPS = 50


def bias_shift(scale: Family, eta: Floats, variance: Floats) -> Floats:
    """The s for which the mean rate at ``eta + s + N(0, variance)`` is the rate at `eta`.

    Under the log link s is -variance / 2. Otherwise it is solved for the mean of q.
    """
    if scale.lognormal:
        return -variance / 2
    central = scale.q(eta)
    random = (variance > 1e-14) & (central > 0) & (central < 1 - 1e-9)
    target, deviation = central[random], np.sqrt(variance[random])
    nodes = eta[random][:, None] + deviation[:, None] * _NODES
    solved = np.zeros(len(target))
    for _ in range(_NEWTON_STEPS):
        q = scale.q(nodes + solved[:, None])
        mean = np.einsum("cn,n->c", q, _WEIGHTS)
        # Stein's identity gives the slope of the mean without a derivative of the link.
        slope = np.einsum("cn,n->c", q, _WEIGHTS * _NODES) / deviation
        step = np.log(mean / target) * mean / np.maximum(slope, 1e-9 * mean)
        solved -= step
        if np.abs(step).max(initial=0) < 1e-6:  # the error left is near its square
            break
    shift = np.zeros(eta.shape)
    shift[random] = solved
    return shift


def rate_moments(
    rates: Callable[[Floats], Floats], eta: Floats, deviation: Floats
) -> tuple[Floats, Floats]:
    """The mean and standard deviation of ``rates(eta + deviation * Z)`` for a standard normal Z."""
    values = np.array([rates(eta + deviation * node) for node in _NODES]) - rates(eta)
    with np.errstate(over="ignore", invalid="ignore"):
        shift = np.tensordot(_WEIGHTS, values, axes=1)
        centred = values - shift
        spread = np.sqrt(np.tensordot(_WEIGHTS, centred**2, axes=1))
    return rates(eta) + shift, np.where(np.isinf(values).any(axis=0), np.inf, spread)
