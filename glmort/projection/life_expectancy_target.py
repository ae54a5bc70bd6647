"""An expert's view of future life expectancy, imposed on the drift."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any

from glmort.arguments import whole_number
from glmort.errors import ModelError, OptionError, TableError, TableWarning, ignoring
from glmort.tables import Kannisto

_FURTHEST_TILT = 64


@dataclass(frozen=True)
class LifeExpectancyTarget:
    """A period life expectancy that the central forecast must reach.

    The drifts of all trending period indexes are multiplied by one number, chosen to meet the
    target. This keeps the age pattern of improvement, and leaves the volatility as it is.

    Parameters
    ----------
    life_expectancy : float
        Complete life expectancy, in years.
    age, year : int
        The age, and the projected calendar year, in which it is reached.
    closure : optional
        How the year's table is closed; ``Kannisto()`` by default.
    covariates : mapping, optional
        The population that the target is for, such as ``{"sex": "male"}``.

    Examples
    --------
    >>> import glmort as gm
    >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 97)))
    >>> forecast = fit.forecast(40, target=gm.LifeExpectancyTarget(22, age=65, year=2050))
    >>> table = forecast.table().close(gm.Kannisto())
    >>> round(float(table.period(2050).life_expectancy(65)), 6)
    22.0
    """

    life_expectancy: float
    _: KW_ONLY
    age: int
    year: int
    closure: Any = field(default_factory=Kannisto)
    covariates: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        years = self.life_expectancy
        if not isinstance(years, Real) or not 0 < float(years) < math.inf:
            raise OptionError(f"life_expectancy must be a positive number of years, not {years!r}.")
        if not isinstance(self.covariates, Mapping):
            raise OptionError(
                f"covariates must be such as {{'sex': 'male'}}, not {self.covariates!r}."
            )
        object.__setattr__(self, "age", whole_number("age", self.age))
        object.__setattr__(self, "year", whole_number("year", self.year))
        object.__setattr__(self, "covariates", dict(self.covariates))


def solve_tilt(target: LifeExpectancyTarget, life_expectancy: Callable[[float], float]) -> float:
    """The multiple of the drift, as near 1 as can be found, that reaches the target."""
    from scipy.optimize import brentq

    def miss(tilt: float) -> float:
        # Doubts about the closure of a table that is only being tried would mislead.
        with ignoring(TableWarning):
            return life_expectancy(tilt) - target.life_expectancy

    untilted = miss(1.0)
    # Life expectancy need not be monotone in the tilt, since rates can rise at some ages.
    direction = 1 if (miss(1.001) > untilted) == (untilted < 0) else -1
    near, distance, closest = 1.0, 0.5, untilted
    while distance <= _FURTHEST_TILT:
        far = 1 + direction * distance
        try:
            reached = miss(far)
        except TableError:  # the rates are so extreme that they cannot be closed
            break
        if reached * untilted <= 0:
            return float(brentq(miss, near, far, xtol=1e-10))
        if not abs(reached) < abs(closest):
            break
        near, distance, closest = far, 2 * distance, reached
    raise ModelError(
        f"No tilt of the drift gives a life expectancy of {target.life_expectancy:g} at age "
        f"{target.age} in {target.year}: the forecast gives {target.life_expectancy + untilted:.2f}"
        f", and the nearest found is {target.life_expectancy + closest:.2f}. "
        "Choose a nearer target or a later year."
    )
