"""The assumptions of a projection."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypedDict

from glmort import limits
from glmort.arguments import one_of, whole_number
from glmort.errors import OptionError
from glmort.projection.life_expectancy_target import LifeExpectancyTarget
from glmort.projection.structure import Structure
from glmort.projection.timeseries.arima import Arima
from glmort.projection.timeseries.base import IndexModel, with_options
from glmort.projection.timeseries.trends import RandomWalk
from glmort.tables.improvement.long_term import LongTermRate, read_long_term


class ForecastOptions(TypedDict, total=False):
    """The options of `glmort.Fit.forecast`. None is the same as leaving one out."""

    period: IndexModel | None
    cohort: IndexModel | None
    reverting: IndexModel | None
    jump_off: str | None
    target: LifeExpectancyTarget | None
    long_term: LongTermRate | None


OPTIONS = tuple(ForecastOptions.__annotations__)
INDEX_OPTIONS = ("period", "cohort", "reverting")
JUMP_OFFS = ("fitted", "observed", "smoothed")


@dataclass(frozen=True)
class Assumptions:
    """The checked arguments that forecasts and simulations share; see `Fit.forecast`."""

    horizon: int
    period: IndexModel
    cohort: IndexModel
    reverting: IndexModel
    jump_off: str
    target: LifeExpectancyTarget | None
    long_term: LongTermRate | None = None
    # The options that were given, and are no defaults.
    given: frozenset[str] = frozenset()
    # The year from which the horizon counts, where the data goes on after the last fitted year.
    origin: int | None = None
    # Whether years that were left out on purpose get interpolated rates.
    fills_gaps: bool = False

    def suited_to(self, structure: Structure) -> Assumptions:
        """With the defaults that the formula calls for. A model that was given stays as it is."""
        holds_trend = structure.holds_trend
        period, cohort = self.period, self.cohort
        if isinstance(period, RandomWalk) and (period.drift is None or "period" not in self.given):
            period = with_options(period, drift=not holds_trend)
        if isinstance(cohort, Arima) and "cohort" not in self.given:
            if set(structure.smoothed) & set(structure.cohort_indexes):
                # A smooth's steps are so alike that ARIMA would carry the last one on for ever.
                uncertain = cohort.drift_uncertainty
                cohort = RandomWalk(drift=not holds_trend, drift_uncertainty=uncertain)
            elif holds_trend:
                cohort = with_options(cohort, constant=False)
        return replace(self, period=period, cohort=cohort)

    def with_drift_uncertainty(self) -> Assumptions:
        models: dict[str, Any] = {
            name: with_options(getattr(self, name), drift_uncertainty=True)
            for name in INDEX_OPTIONS
        }
        return replace(self, **models)


def read_assumptions(horizon: Any, given: Mapping[str, Any]) -> Assumptions:
    """Check the arguments, and put defaults in place of those that are absent or None."""
    horizon = whole_number("horizon", horizon, 1)
    limits.check("HORIZON", horizon, "Years to project", "horizon counts years; it is not a date.")
    for name in given:
        if name not in OPTIONS:
            raise OptionError(
                f"{name}= is not an option of a projection, which takes {', '.join(OPTIONS)}. "
                "Covariates are fixed afterwards, as in .table(sex='female')."
            )
    models: dict[str, Any] = {
        "period": RandomWalk(),
        "cohort": Arima(1, 1, 0),
        "reverting": Arima(1, 0, 0),
    }
    for name in models:
        if (model := given.get(name)) is None:
            continue
        if not isinstance(model, IndexModel):
            raise OptionError(
                f"{name} must be a time-series model such as gm.RandomWalk(), gm.Arima(1, 1, 0) "
                f"or gm.LinearTrend(), with its brackets, not {model!r}."
            )
        models[name] = model
    target = given.get("target")
    if not isinstance(target, LifeExpectancyTarget | None):
        raise OptionError(
            f"target must be like gm.LifeExpectancyTarget(24, age=65, year=2050), not {target!r}."
        )
    long_term = read_long_term(given.get("long_term"))
    if target is not None and long_term is not None:
        raise OptionError(
            "A target for life expectancy and a long-term rate each set the future trend. "
            "Give only one of them."
        )
    jump_off = "fitted" if given.get("jump_off") is None else given["jump_off"]
    return Assumptions(
        horizon,
        **models,
        jump_off=one_of("jump_off", jump_off, JUMP_OFFS),
        target=target,
        long_term=long_term,
        given=frozenset(name for name, value in given.items() if value is not None),
    )
