"""What chance does to the trend that Consensus projects, when deaths are few.

A year's level of mortality is known to about one over the root of its deaths. A random walk takes
that error for lasting change and adds it up, so its scenarios spread many times too far. Over few
years the error also tilts the drift, which is then followed for decades.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmort.data.frames import group_numbers
from glmort.data.shocks import yearly_levels
from glmort.notes import Note, worded
from glmort.projection import RandomWalk

DRIFT_YEARS = 25
# The deviation of a year's lasting change in log m. It is over twice a nation's, as only half the
# scenarios have an index and all ages share it; with less, intervals held too few national rates.
_USUAL_STEP = 0.06
# The horizon at which the spread of scenarios is made right.
_HORIZON = 20
# A yearly improvement, and a standard error of it, beyond which it is no basis for a price.
_FASTEST, _LARGEST_ERROR = 0.05, 0.005


@dataclass(frozen=True)
class RecentTrend:
    """The yearly improvement over `span` years, its `error`, and the `chance` in a year's level.

    The last is a variance. The error also allows for any larger scatter around the trend.
    """

    span: int
    improvement: float
    error: float
    chance: float

    @classmethod
    def of(cls, cells: pd.DataFrame) -> RecentTrend:
        """From the usable cells of one population."""
        cells = cells[cells["year"] > cells["year"].max() - DRIFT_YEARS]
        ages = group_numbers(cells, ["age"])
        columns = (cells[name].to_numpy() for name in ("year", "deaths", "exposure"))
        years, levels, _ = yearly_levels(ages, *columns)
        if len(years) < 2:
            return cls(0, 0.0, 0.0, 0.0)
        deaths = cells.groupby("year")["deaths"].sum().to_numpy() + 0.5
        centred = years - np.average(years, weights=deaths)
        precision = deaths @ centred**2
        slope = (deaths * centred) @ levels / precision
        residuals = levels - np.average(levels, weights=deaths) - slope * centred
        dispersion = max(1.0, deaths @ residuals**2 / max(len(years) - 2, 1))
        error = (dispersion / precision) ** 0.5
        return cls(int(np.ptp(years)), -slope, error, float(np.mean(1 / deaths)))

    def without_chance(self) -> RandomWalk | None:
        """A walk with only the lasting part of the steps, if chance is most of their variance."""
        lasting, passing = _USUAL_STEP**2, 2 * self.chance
        if passing <= lasting:
            return None
        # `drift_uncertainty` would take chance for lasting change too, so the volatility also
        # stands for the error of the drift.
        of_drift = lasting / self.span + passing / self.span**2
        share = (lasting + _HORIZON * of_drift) / (lasting + passing)
        return RandomWalk(lookback=DRIFT_YEARS, volatility=round(float(share**0.5), 3))

    def doubt(self) -> Note | None:
        """A note if the trend is too fast, or too little known, to be projected."""
        if abs(self.improvement) <= _FASTEST and self.error <= _LARGEST_ERROR:
            return None
        fact = (
            f"Mortality {'fell' if self.improvement > 0 else 'rose'} by "
            f"{abs(self.improvement):.1%} a year over the last {self.span + 1} years, with a "
            f"standard error of {self.error:.1%}. That is too "
            f"{'fast' if abs(self.improvement) > _FASTEST else 'uncertain'} a trend to project, "
            "so a price can be far out."
        )
        means = worded(python="as gm.SMR does", command="with --reference")
        advice = (
            f"Position the data on a projected table, {means}. A long-term rate only limits the "
            "harm, as it starts from that trend."
        )
        return Note("doubtful_trend", fact, advice)
