"""Time-series models of indexes, forecasts and scenarios."""

from glmort.projection.assumptions import Assumptions, read_assumptions
from glmort.projection.grid import fitted_table
from glmort.projection.intervals import assumptions_of, interval_of, life_expectancies, table_of
from glmort.projection.life_expectancy_target import LifeExpectancyTarget
from glmort.projection.projection import Projection
from glmort.projection.scenarios import Scenarios, mix
from glmort.projection.simulation import simulate
from glmort.projection.structure import Structure, Surface
from glmort.projection.timeseries.arima import Arima
from glmort.projection.timeseries.base import IndexModel, with_options
from glmort.projection.timeseries.trends import LinearTrend, RandomWalk

__all__ = [
    "Arima",
    "Assumptions",
    "IndexModel",
    "LifeExpectancyTarget",
    "LinearTrend",
    "Projection",
    "RandomWalk",
    "Scenarios",
    "Structure",
    "Surface",
    "assumptions_of",
    "fitted_table",
    "interval_of",
    "life_expectancies",
    "mix",
    "read_assumptions",
    "simulate",
    "table_of",
    "with_options",
]
