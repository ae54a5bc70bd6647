"""The assumptions of a projection."""

from dataclasses import dataclass, fields
from typing import Any

from glmort import limits
from glmort.arguments import one_of, whole_number
from glmort.errors import OptionError
from glmort.projection.life_expectancy_target import LifeExpectancyTarget
from glmort.projection.timeseries.arima import Arima
from glmort.projection.timeseries.base import IndexModel
from glmort.projection.timeseries.trends import RandomWalk


@dataclass(frozen=True)
class Assumptions:
    """The checked arguments that forecasts and simulations share; see `Forecast`."""

    horizon: int
    period: IndexModel
    cohort: IndexModel
    reverting: IndexModel
    jump_off: str
    target: LifeExpectancyTarget | None


def read_assumptions(horizon: Any, given: dict[str, Any]) -> Assumptions:
    """Check the arguments, and put defaults in place of those that are absent or None."""
    horizon = whole_number("horizon", horizon, 1)
    limits.check("HORIZON", horizon, "Years to project", "horizon counts years; it is not a date.")
    known = [option.name for option in fields(Assumptions)][1:]
    for name in given:
        if name not in known:
            raise OptionError(
                f"{name}= is not an option of a projection, which takes {', '.join(known)}. "
                "Covariates are fixed afterwards, as in .table(sex='female')."
            )
    models = {"period": RandomWalk(), "cohort": Arima(1, 1, 0), "reverting": Arima(1, 0, 0)}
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
    jump_off = one_of("jump_off", given.get("jump_off", "fitted"), ("fitted", "observed"))
    return Assumptions(horizon, **models, jump_off=jump_off, target=target)
