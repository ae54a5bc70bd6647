"""Time-series models of indexes, forecasts and scenarios."""

from glmort.projection.forecast import Forecast
from glmort.projection.grid import fitted_table
from glmort.projection.life_expectancy_target import LifeExpectancyTarget
from glmort.projection.scenarios import Scenarios, mix
from glmort.projection.simulation import simulate
from glmort.projection.structure import RateScale, Structure, Surface
from glmort.projection.timeseries.arima import Arima
from glmort.projection.timeseries.base import IndexModel
from glmort.projection.timeseries.trends import LinearTrend, RandomWalk

__all__ = [
    "Arima",
    "Forecast",
    "IndexModel",
    "LifeExpectancyTarget",
    "LinearTrend",
    "RandomWalk",
    "RateScale",
    "Scenarios",
    "Structure",
    "Surface",
    "fitted_table",
    "mix",
    "simulate",
]
