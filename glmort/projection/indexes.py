"""The period or cohort indexes of a fit, continued by their time-series models.

Indexes need not be known in the same years: one population's data can end before another's. Each
is then estimated on its own years, and continued from its own last one.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Floats, Ints
from glmort.errors import ModelError
from glmort.projection.assumptions import Assumptions
from glmort.projection.timeseries.base import History, IndexModel, distribution_of
from glmort.projection.timeseries.distribution import IndexDistribution
from glmort.solver.threads import threads_for


@dataclass(frozen=True, eq=False)
class Indexes:
    """Their past, and the moments of their future.

    `future` starts at the first time that some index lacks. The steps from `first_shown` on are
    those that a user sees as projected.
    """

    history: History
    future: Ints  # (H,)
    mean: Floats  # (H, K)
    covariances: Floats  # (H, K, K)
    drift: Floats  # (K,)
    first_shown: int = 0

    @property
    def names(self) -> tuple[str, ...]:
        return self.history.names

    @property
    def shown(self) -> slice:
        return slice(self.first_shown, None)

    @property
    def projected_times(self) -> Ints:
        return self.future[self.shown]

    def steps(self, times: Ints) -> Ints:
        """How far into the future each time lies; 0 for the past."""
        if not self.names or not len(self.future):
            return np.zeros(np.shape(times), dtype=int)
        return np.clip(times - self.future[0] + 1, 0, len(self.future))

    @cached_property
    def central(self) -> tuple[Ints, Floats]:
        """Consecutive times, and the indexes at them. Those between known ones are interpolated."""
        times, values = self.history.times, self.history.values
        if not self.names:
            return times, values
        earlier = times < self.future[0] if len(self.future) else slice(None)
        return without_gaps(np.r_[times[earlier], self.future], np.r_[values[earlier], self.mean])

    def labels(self) -> tuple[pd.Index, pd.Index]:
        times = pd.Index(self.projected_times, name=self.history.unit)
        return pd.Index(self.names, name="index"), times

    def past(self) -> pd.DataFrame:
        return self._frame(self.history.times, self.history.values)

    def projected(self) -> pd.DataFrame:
        return self._frame(self.projected_times, self.mean[self.shown])

    def _frame(self, times: Ints, values: Floats) -> pd.DataFrame:
        index = pd.Index(times, name=self.history.unit)
        return pd.DataFrame(values, index=index, columns=list(self.names), copy=True)


@dataclass(frozen=True, eq=False)
class IndexGroup:
    """Indexes that are modelled together, and independently of the other groups."""

    option: str  # "period", "reverting" or "cohort"
    model: IndexModel
    positions: Ints  # among the period indexes, or among the cohort indexes
    distribution: IndexDistribution

    @property
    def kind(self) -> str:
        return "cohort" if self.option == "cohort" else "period"

    @property
    def label(self) -> str:
        return f"{self.option}={self.model!r}"

    @property
    def shock_covariance(self) -> Floats:
        return self.distribution.shock_covariance * self.model.volatility**2


def history_of(indexes: pd.DataFrame, unit: str) -> History:
    times, values = indexes.index.to_numpy(dtype=int), indexes.to_numpy(dtype=float)
    return History(unit, times, values, tuple(indexes.columns))


def continued(
    history: History,
    origin: int,
    end: int,
    assumptions: Assumptions,
    members: Mapping[str, Bools],
) -> tuple[Indexes, list[IndexGroup]]:
    """Continue the indexes up to `end`. `members` says which follow each option's model."""
    count = len(history.names)
    start = min([origin, *_last_known(history)]) + 1
    future = np.arange(start, end + 1)
    mean, drift = np.empty((len(future), count)), np.empty(count)
    covariances = np.zeros((len(future), count, count))
    groups = []
    for option, chosen in members.items():
        if not chosen.any():
            continue
        model, positions = getattr(assumptions, option), np.flatnonzero(chosen)
        with threads_for(len(history.times) + len(future)):
            distribution = _joint(model, _columns(history, positions), future)
        mean[:, positions], drift[positions] = distribution.mean, distribution.drift
        covariances[:, positions[:, None], positions] = distribution.covariances()
        groups.append(IndexGroup(option, model, positions, distribution))
    return Indexes(history, future, mean, covariances, drift, origin + 1 - start), groups


def without_gaps(times: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Each index at every time from the first, interpolated between its own known values."""
    known = np.isfinite(values)
    if not values.size or (times[-1] - times[0] == len(times) - 1 and known.all()):
        return times, values
    every = np.arange(times[0], times[-1] + 1)
    filled = np.full((len(every), values.shape[1]), np.nan)
    for column in np.flatnonzero(known.any(axis=0)):
        own = known[:, column]
        filled[:, column] = np.interp(every, times[own], values[own, column], np.nan, np.nan)
    return every, filled


def _last_known(history: History) -> list[int]:
    known = np.isfinite(history.values)
    if not known.any(axis=0).all():
        raise ModelError(
            f"The fit leaves an index undetermined in every {history.unit}, so it cannot be "
            "projected. Fit more ages, or drop the term whose coefficients are missing."
        )
    return [int(history.times[column][-1]) for column in known.T]


def _columns(history: History, positions: Ints) -> History:
    names = tuple(history.names[position] for position in positions)
    return replace(history, values=history.values[:, positions], names=names)


def _joint(model: IndexModel, history: History, future: Ints) -> IndexDistribution:
    known = np.isfinite(history.values)
    if known.all() and future[0] == history.times[-1] + 1:
        return distribution_of(model, history, future)
    _, pattern = np.unique(known, axis=1, return_inverse=True)
    alike = [np.flatnonzero(pattern.ravel() == each) for each in range(pattern.max() + 1)]
    parts = [_from_own_end(model, _columns(history, own), future) for own in alike]
    shocks = max(part.weights.shape[2] for part in parts)
    count = len(history.names)
    mean, weights = np.empty((len(future), count)), np.zeros((count, len(future), shocks))
    covariance, drift = np.zeros((count, count)), np.empty(count)
    for own, part in zip(alike, parts, strict=True):
        mean[:, own], drift[own] = part.mean, part.drift
        weights[own, :, : part.weights.shape[2]] = part.weights
        covariance[np.ix_(own, own)] = part.shock_covariance
    order = np.argsort(np.concatenate(alike))
    parameters = [each for part in parts for each in part.parameters]
    return IndexDistribution(
        mean,
        weights,
        _correlated(model, history, covariance) if len(parts) > 1 else covariance,
        drift,
        [parameters[position] for position in order],
        all(part.converged for part in parts),
    )


def _from_own_end(model: IndexModel, history: History, future: Ints) -> IndexDistribution:
    """For indexes that are known at the same times. Where `future` is their past, it is certain."""
    known = np.isfinite(history.values[:, 0])
    history = replace(history, times=history.times[known], values=history.values[known])
    past = future[future <= history.times[-1]]
    found = distribution_of(model, history, future[len(past) :])
    times, values = without_gaps(history.times, history.values)
    earlier = np.where((past >= times[0])[:, None], values[np.maximum(past - times[0], 0)], np.nan)
    # The padding keeps each shock in its calendar year, where it meets those of other indexes.
    weights = np.pad(found.weights, ((0, 0), (len(past), 0), (len(past), 0)))
    return replace(found, mean=np.r_[earlier, found.mean], weights=weights)


def _correlated(model: IndexModel, history: History, covariance: Floats) -> Floats:
    """These variances, with the correlations of the years in which all the indexes are known."""
    common = np.isfinite(history.values).all(axis=1)
    if not common.any():
        return covariance
    shared = replace(history, times=history.times[common], values=history.values[common])
    try:
        joint = distribution_of(model, shared, shared.times[-1:] + 1).shock_covariance
    except ModelError:  # They overlap too little to tell.
        return covariance
    ratios = np.sqrt(np.diag(covariance) / np.maximum(np.diag(joint), np.finfo(float).tiny))
    return joint * np.outer(ratios, ratios)
