"""The Gaussian distribution of the future of some indexes.

Every time-series model here is linear in its shocks, so one form serves them all:

    index[h, k] = mean[h, k] + sum_s weights[k, h, s] * shock[s, k]

Shocks are independent over s and have one covariance across indexes. The error in an estimated
drift is one more shock. Intervals and simulations both read this form, so they cannot disagree.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from glmort.arrays import Floats
from glmort.solver.threads import threads_for

_DRAWS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class IndexDistribution:
    """The distribution of K indexes over H future steps."""

    mean: Floats  # (H, K)
    weights: Floats  # (K, H, S), or (1, H, S) when all indexes share them
    shock_covariance: Floats  # (K, K)
    drift: Floats  # (K,): the change in the mean per step, in the long run
    parameters: Sequence[Mapping[str, object]]  # what to report of each index
    converged: bool = True
    orders: Sequence[tuple[int, int]] = ()  # each index's ARMA orders

    def covariances(self) -> Floats:
        """The covariance of the indexes at each step, with shape (H, K, K)."""
        return np.einsum("khs,lhs->hkl", self.weights, self.weights) * self.shock_covariance

    def draws(self, generator: np.random.Generator, n: int) -> Iterator[tuple[slice, Floats]]:
        """Departures from the mean, with shape (K, scenarios, H), a slice of the n at a time."""
        count, shocks_per_index = len(self.drift), self.weights.shape[2]
        root = _square_root(self.shock_covariance)
        chunk = max(1, _DRAWS_AT_ONCE // (count * shocks_per_index))
        for start in range(0, n, chunk):
            stop = min(start + chunk, n)
            normals = generator.standard_normal((stop - start, shocks_per_index, count))
            with threads_for(shocks_per_index):
                shocks = np.tensordot(root, normals, axes=(1, 2))
                departures = shocks @ self.weights.transpose(0, 2, 1)
            yield slice(start, stop), departures


def _square_root(covariance: Floats) -> Floats:
    """A matrix R with R R' = covariance, which may be singular and have any scales.

    The symmetric root is unique, so a seed gives the same paths under every linear algebra library.
    """
    deviations = np.sqrt(np.diag(covariance))
    units = np.where(deviations > 0, deviations, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(units, units))
    values = np.where(values > 1e-13, values, 0.0)
    return deviations[:, None] * ((vectors * np.sqrt(values)) @ vectors.T)
