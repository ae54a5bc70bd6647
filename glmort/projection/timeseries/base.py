"""What all time-series models of indexes share: their options, and the choice of their sample."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from glmort.arguments import listed, one_of, whole_number
from glmort.arrays import Floats, Ints
from glmort.errors import ModelError, OptionError, counted
from glmort.projection.timeseries.distribution import Law


@dataclass(frozen=True, eq=False)
class History:
    """The fitted values of some indexes."""

    unit: str  # "year" or "cohort"
    times: Ints  # (N,), increasing
    values: Floats  # (N, K)


@dataclass(frozen=True, kw_only=True, repr=False)
class IndexModel:
    """A time-series model of period or cohort indexes. `RandomWalk` describes the options."""

    drift_uncertainty: bool = False
    lookback: int | None = None
    exclude: Any = frozenset()
    volatility: float = 1.0

    def __post_init__(self) -> None:
        one_of("drift_uncertainty", self.drift_uncertainty, (False, True))
        if self.lookback is not None:
            object.__setattr__(self, "lookback", whole_number("lookback", self.lookback, 3))
        object.__setattr__(self, "exclude", _listed_years(self.exclude))
        if not isinstance(self.volatility, Real) or not 0 <= float(self.volatility) < math.inf:
            raise OptionError(
                "volatility multiplies the estimated standard deviation, so it must be a number "
                f"of at least 0 (1 leaves it as it is), not {self.volatility!r}."
            )

    def __repr__(self) -> str:
        options = [
            f"{option.name}={sorted(value) if option.name == 'exclude' else value!r}"
            for option in fields(self)
            if option.kw_only
            and option.repr
            and (value := getattr(self, option.name)) != option.default
        ]
        orders = [repr(getattr(self, option.name)) for option in fields(self) if not option.kw_only]
        return f"{type(self).__name__}({', '.join(orders + options)})"

    def _law(self, history: History, future: Ints) -> Law:
        """Estimate the model, and give the law of the indexes at the consecutive times `future`."""
        raise NotImplementedError

    def _settled(self, law: Law) -> IndexModel:
        """This model with the choices made in `law` fixed, for bootstrap replicates to reuse."""
        return self

    def _sample(self, history: History, fewest: int) -> tuple[Ints, Floats]:
        """The times and values on which the model is estimated."""
        kept = np.isfinite(history.values).all(axis=1)
        if not kept.any():
            raise ModelError(
                f"The fit leaves an index undetermined in every {history.unit}, so it cannot be "
                "projected. Fit more ages, or drop the term whose coefficients are missing."
            )
        if self.lookback is not None:
            kept &= history.times > history.times[-1] - self.lookback
        if self.exclude:
            kept &= ~np.isin(history.times, list(self.exclude))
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


def _listed_years(years: Any) -> frozenset[int]:
    """Read a year, an inclusive range given as a pair, or a collection of either."""
    if years is None:
        return frozenset()
    if isinstance(years, tuple) and len(years) == 2 and all(np.isscalar(end) for end in years):
        first, last = (whole_number("A year in exclude", end, None) for end in years)
        if not 0 <= last - first <= 10_000:
            raise OptionError(
                f"exclude={years!r} is read as a range from the first year to the last. "
                "Put the earlier year first, or give single years in a list."
            )
        return frozenset(range(first, last + 1))
    if isinstance(years, Iterable) and not isinstance(years, str):
        return frozenset(year for part in listed(years) for year in _listed_years(part))
    return frozenset([whole_number("A year in exclude", years, None)])
