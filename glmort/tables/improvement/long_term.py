"""A long-term rate of improvement, and the way in which today's rate converges to it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Floats
from glmort.errors import OptionError
from glmort.notes import option_name
from glmort.tables.labelled import OLDEST_AGE

# No population has kept up a tenth a year, so anything larger is in percent.
_LARGEST_RATE = 0.1
_LONGEST_CONVERGENCE = 200


@dataclass(frozen=True, repr=False)
class LongTermRate:
    """The yearly improvement that mortality settles to, in place of a model's own trend.

    From an initial rate I, the improvement h years on is L + (I - L)(1 - 3u² + 2u³), with
    u = min(h/n, 1). The age-period part of I converges along each age to L, and the cohort part
    along each cohort to 0. The method is in the style of the UK's CMI model and of the SOA's
    scales, but the defaults are glmort's own.

    Values by age are joined by straight lines, and are level beyond the first and the last.

    Parameters
    ----------
    rate : float, or dict or Series by age
        L: 0.015 for 1.5% a year. In a forecast it is the fall in log m.
    convergence : float, or dict or Series by age, default 20
        The years n that the age-period part takes.
    cohort_convergence : float, or dict or Series by age, default 20
        The years that the cohort part takes, by the cohort's age at the start.
    taper : (first, last) or None, default (85, 110)
        The ages between which L falls in a straight line to 0.

    Examples
    --------
    >>> import glmort as gm, numpy as np
    >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
    >>> m = fit.forecast(40, long_term=gm.LongTermRate(0.015)).table().close(gm.Kannisto()).m
    >>> np.log(m[2049] / m[2050])[[65, 85, 100, 115]].round(4).abs().tolist()
    [0.015, 0.015, 0.006, 0.0]
    """

    rate: Any
    _: KW_ONLY
    convergence: Any = 20
    cohort_convergence: Any = 20
    taper: tuple[float, float] | None = (85, 110)

    def __post_init__(self) -> None:
        rate = _by_age("rate", self.rate)
        if not (np.abs(_points(rate)[1]) < _LARGEST_RATE).all():
            raise OptionError(
                f"A long-term rate must lie between {-_LARGEST_RATE} and {_LARGEST_RATE}, not "
                f"{_shown(rate)}. Give 0.015 for 1.5% a year."
            )
        object.__setattr__(self, "rate", rate)
        for name in ("convergence", "cohort_convergence"):
            period = _by_age(name, getattr(self, name))
            years = _points(period)[1]
            if not ((years >= 0) & (years <= _LONGEST_CONVERGENCE)).all():
                raise OptionError(
                    f"{option_name(name)} is a number of years from 0 to {_LONGEST_CONVERGENCE}, "
                    f"not {_shown(period)}. It is a length of time, and not a date."
                )
            object.__setattr__(self, name, period)
        object.__setattr__(self, "taper", _read_taper(self.taper))

    def __repr__(self) -> str:
        rate, *options = fields(self)
        given = [
            f"{each.name}={value if each.name == 'taper' else _shown(value)}"
            for each in options
            if (value := getattr(self, each.name)) != each.default
        ]
        return f"LongTermRate({', '.join([_shown(getattr(self, rate.name)), *given])})"


def read_long_term(given: Any) -> LongTermRate | None:
    if not isinstance(given, LongTermRate | None):
        raise OptionError(f"long_term must be like gm.LongTermRate(0.015), not {given!r}.")
    return given


def described(long_term: LongTermRate) -> str:
    """The periods and the taper, in words."""
    periods = [
        "a period that depends on age" if isinstance(each, tuple) else f"{each:g} years"
        for each in (long_term.convergence, long_term.cohort_convergence)
    ]
    text = f"The trend converges over {periods[0]}, and cohort effects over {periods[1]}."
    if long_term.taper is None:
        return text
    return f"{text} The rate tapers to 0 from age {long_term.taper[0]} to {long_term.taper[1]}."


def at_ages(values: Any, ages: Any) -> Floats:
    """An option of a `LongTermRate` at any ages."""
    return np.interp(ages, *_points(values))


def tapering(long_term: LongTermRate, ages: Any) -> Floats:
    """The share of the rate that is left at these ages."""
    if long_term.taper is None:
        return np.ones(np.shape(ages))
    return np.interp(ages, long_term.taper, (1.0, 0.0))


def final_rates(long_term: LongTermRate, ages: Any) -> Floats:
    return at_ages(long_term.rate, ages) * tapering(long_term, ages)


def initial_share(ahead: Any, period: Any) -> Floats:
    """The weight that the initial rate keeps, a year or more ahead. It is level at both ends."""
    passed = np.minimum(ahead / np.maximum(period, 1), 1)
    return 1 - 3 * passed**2 + 2 * passed**3


def _by_age(name: str, given: Any) -> Any:
    """One number, or sorted pairs of an age and a number, which cannot be changed afterwards."""
    if _is_number(given):
        return float(given)
    pairs = tuple(given.items()) if isinstance(given, Mapping | pd.Series) else given
    if not (isinstance(pairs, tuple) and pairs and all(map(_is_age_and_number, pairs))):
        raise OptionError(
            f"The {name} of a LongTermRate is a number, or numbers by age as in "
            f"{{60: ..., 95: ...}}, not {given!r}."
        )
    if len({age for age, _ in pairs}) < len(pairs):
        raise OptionError(f"The {name} of a LongTermRate has an age twice. Give each age once.")
    return tuple(sorted((float(age), float(value)) for age, value in pairs))


def _read_taper(taper: Any) -> tuple[float, float] | None:
    if taper is None:
        return None
    is_pair = isinstance(taper, tuple | list) and len(taper) == 2 and all(map(_is_number, taper))
    if not is_pair or not 0 <= taper[0] < taper[1] <= OLDEST_AGE:
        raise OptionError(
            "taper is the last age with the whole rate and a later age with none, like (85, 110), "
            f"or None for no taper; not {taper!r}."
        )
    first, last = (int(age) if age == int(age) else float(age) for age in taper)
    return first, last


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_age_and_number(pair: Any) -> bool:
    is_pair = isinstance(pair, tuple) and len(pair) == 2 and all(map(_is_number, pair))
    return is_pair and 0 <= pair[0] <= OLDEST_AGE


def _points(values: Any) -> Floats:
    return np.transpose(values if isinstance(values, tuple) else [(0.0, values)])


def _shown(values: Any) -> str:
    if not isinstance(values, tuple):
        return f"{values:.10g}"
    return "{" + ", ".join(f"{age:g}: {value:.10g}" for age, value in values) + "}"
