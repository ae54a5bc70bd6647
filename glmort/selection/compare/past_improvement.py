"""The improvement that the data shows, and whether a projection strays far from it.

A projection is judged on the youngest, middle and oldest third of the ages. In each, its mean
yearly improvement over 30 years is set beside the slowest and the fastest that the data shows over
any 20 years. It is flagged when it lies outside them by more than a point a year, and by more than
chance. Where deaths are too few to know a third's pace within a point, the ages are pooled. The
manual's page on selection says how often that happens on real populations.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid
from glmort.arrays import Floats, Ints
from glmort.data.shocks import shock_years, shows_shocks
from glmort.display import span
from glmort.notes import Note
from glmort.tables import ProspectiveTable

YEARS_AHEAD = 30
FEWEST_YEARS = 10
_YEARS_BEHIND, _BANDS, _NARROWEST_BAND = 20, 3, 10
_FAR, _DEVIATIONS = 0.01, 3.0
# With fewer deaths a year in a band, the logarithm of their count is too crude a level.
_FEWEST_DEATHS = 10
# The years and ages over which a map is smoothed at so many deaths a cell. Fewer need more.
_BANDWIDTH, _AT_DEATHS = 2.0, 500


@dataclass(frozen=True, eq=False)
class AgeBand:
    """Some ages, their deaths, the range of their lasting improvement, and its standard error."""

    ages: Ints
    deaths: Floats
    slowest: float
    fastest: float
    error: float


@dataclass(frozen=True, eq=False)
class History:
    """One population's deaths by age and year, and those expected had its rates never changed."""

    deaths: pd.DataFrame
    expected: pd.DataFrame
    grid: AgeGrid

    @classmethod
    def of(cls, cells: pd.DataFrame, grid: AgeGrid) -> History:
        known = cells[cells["deaths"].notna() & (cells["exposure"] > 0)]
        sums = known.groupby(["age", "year"])[["deaths", "exposure"]].sum()
        deaths, exposure = (sums[name].unstack("year", fill_value=0.0) for name in sums)
        rates = deaths.sum(axis="columns") / exposure.sum(axis="columns")
        return cls(deaths, exposure.mul(rates, axis="index"), grid)

    @cached_property
    def shocks(self) -> list[int]:
        """The years whose mortality is far above its trend."""
        ages, years = np.meshgrid(range(len(self.deaths)), self.deaths.columns, indexing="ij")
        is_read = shows_shocks(self.grid, self.deaths.index.to_numpy())[:, None]
        figures = (ages, years, self.deaths.to_numpy(), self.expected.to_numpy() * is_read)
        return shock_years(*(each.ravel() for each in figures))

    @cached_property
    def bands(self) -> list[AgeBand]:
        """Up to three bands of ages that have deaths in enough years, shocks apart."""
        if len(self.deaths.columns) < FEWEST_YEARS:
            return []
        usual = ~self.deaths.columns.isin(self.shocks)
        ages, years = self.deaths.index.to_numpy(), self.deaths.columns.to_numpy()[usual]
        deaths, expected = (each.to_numpy()[:, usual] for each in (self.deaths, self.expected))
        starts = years[years <= max(years[-1] - _YEARS_BEHIND + 1, years[0]), None]
        periods = (years >= starts) & (years < starts + _YEARS_BEHIND)

        def band(rows: Ints) -> AgeBand | None:
            died = deaths[rows].sum(axis=0)
            weights = (periods * died)[(periods & (died > 0)).sum(axis=1) > 2]
            if not len(weights) or died.mean() < _FEWEST_DEATHS:
                return None
            levels = np.log((died + 1e-9) / (expected[rows].sum(axis=0) + 1e-9))
            slopes, precisions = _slopes(years, levels, weights)
            pace = -slopes.max(), -slopes.min(), precisions.min() ** -0.5
            return AgeBand(ages[rows], deaths[rows].sum(axis=1), *pace)

        with_deaths = np.flatnonzero(deaths.sum(axis=1) > 0)
        for count in range(np.clip((ages[-1] - ages[0] + 1) // _NARROWEST_BAND, 1, _BANDS), 0, -1):
            bands = list(filter(None, map(band, np.array_split(with_deaths, count))))
            if bands and all(each.error <= _FAR for each in bands):
                break
        return bands

    def nearness(self, values: pd.Index) -> Floats:
        """Weights that smooth over ages or years. They reach further where deaths are fewer."""
        width = _BANDWIDTH * max(1.0, (_AT_DEATHS / max(self.deaths.mean(axis=None), 1)) ** 0.25)
        places = values.to_numpy()
        width = max(width, np.diff(places).min() / 2) if len(places) > 1 else width
        return np.exp(-0.5 * ((places[:, None] - places) / width) ** 2)

    def smoothed_improvement(self) -> pd.DataFrame:
        """The yearly fall in log m around each age and year: the slope of a local line."""
        years, (near_ages, near_years) = self.deaths.columns, map(self.nearness, self.deaths.axes)
        deaths, expected = (near_ages @ each.to_numpy() for each in (self.deaths, self.expected))
        levels = np.log((deaths + 0.5) / (expected + 0.5))
        # A trace of weight on every year gives a slope to one that stands alone.
        weights = (deaths + 0.5)[:, None, :] * (near_years + 1e-9)
        slopes, _ = _slopes(years.to_numpy(), levels[:, None, :], weights)
        return pd.DataFrame(-slopes, *self.deaths.axes).where(self.expected > 0)


def far_from_history(history: History, table: ProspectiveTable, year: int) -> Note | None:
    """A note on the ages at which a projection from `year` strays furthest, if it strays far."""
    worst, found = 0.0, None
    for band in history.bands:
        now, later = (table.lookup(band.ages, at, "m") for at in (year, year + YEARS_AHEAD))
        with np.errstate(divide="ignore", invalid="ignore"):
            falls = np.log(now / later) / YEARS_AHEAD
        if not (known := np.isfinite(falls)).any():
            continue
        projected = np.average(falls[known], weights=band.deaths[known])
        beyond = max(band.slowest - projected, projected - band.fastest)
        if (excess := beyond - max(_FAR, _DEVIATIONS * band.error)) > worst:
            worst, found = excess, _note(band, projected, history.deaths.columns)
    return found


def _note(band: AgeBand, projected: float, years: pd.Index) -> Note:
    seen = f"between {band.slowest:z.1%} and {band.fastest:z.1%} over any {_YEARS_BEHIND} years"
    if band.slowest == band.fastest:
        seen = f"{band.fastest:z.1%} in {span(years)}"
    return Note(
        "unusual_improvement",
        f"Its projected improvement lies far outside that of the data: {projected:z.1%} a year at "
        f"ages {span(band.ages)} over the next {YEARS_AHEAD} years, where the data shows {seen}.",
    )


def _slopes(times: np.ndarray, levels: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The slope of a weighted line along the last axis, and its precision."""
    centred = times - (weights * times).sum(-1, keepdims=True) / weights.sum(-1, keepdims=True)
    precisions = (weights * centred**2).sum(-1)
    return (weights * centred * levels).sum(-1) / precisions, precisions
