"""Arguments that may be numbers, arrays or Series, and that broadcast together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Floats
from glmort.errors import OptionError, name_some
from glmort.notes import option_name

_LAST_YEAR = 100_000


@dataclass(frozen=True, eq=False)
class Argument:
    """A number or an array of numbers, with its labels if it came as a Series."""

    name: str
    values: Floats
    index: pd.Index | None = None

    @classmethod
    def read(cls, name: str, value: Any, *, copy: bool = False) -> "Argument":
        try:
            values = np.array("" if value is None else value, copy=copy or None)
            if values.dtype.kind in "Of":
                values = values.astype(float, copy=False)
        except (TypeError, ValueError):
            values = np.array("")
        if values.dtype.kind not in "iuf":
            shown = repr(value).partition("\n")[0][:80]
            raise OptionError(
                f"{option_name(name)} must be a number or an array of numbers, not {shown}."
            )
        return cls(name, values, value.index if isinstance(value, pd.Series) else None)

    def within(self, low: float, high: float, requirement: str) -> "Argument":
        """Refuse values outside an inclusive range, and NaN."""
        if self.values.size and not low <= float(self.values.min()) <= self.values.max() <= high:
            self.require(lambda values: (values >= low) & (values <= high), requirement)
        return self

    def require(self, holds: Callable[[Floats], Bools], requirement: str) -> "Argument":
        wrong = self.values[~holds(self.values)]
        if wrong.size:
            shown = name_some(pd.unique(wrong).tolist())
            raise OptionError(f"{option_name(self.name)} must be {requirement}, not {shown}.")
        return self

    def __repr__(self) -> str:
        if self.values.ndim == 0:
            return f"{self.values:.10g}"
        return np.array2string(self.values, separator=", ", threshold=6, edgeitems=2)


def non_negative(name: str, value: Any, *, copy: bool = False) -> Argument:
    """Read an age, a duration or a sum of money."""
    argument = Argument.read(name, value, copy=copy)
    return argument.within(0, float(np.finfo(float).max), "finite and at least 0")


def calendar_year(value: Any) -> Argument:
    """Read one or several whole years."""
    years = Argument.read("year", value).within(0, _LAST_YEAR, "a calendar year")
    if years.values.dtype.kind != "f":
        return years
    return years.require(lambda values: values == np.floor(values), "a whole number")


def number(name: str, value: Any) -> float:
    """Read one finite number that is not negative."""
    require_single(**{name: value})
    return float(non_negative(name, value).values)


def require_single(**arguments: Any) -> None:
    """Refuse arrays where only one value makes sense."""
    for name, value in arguments.items():
        if np.ndim(value):
            raise OptionError(f"Give one value of {name} here, not an array.")


def product(first: Argument, second: Argument) -> Argument:
    """Multiply two arguments, keeping their labels."""
    index = common_index([first, second], common_shape([first, second]))
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.asarray(first.values * second.values)
    return Argument(first.name, values, index).require(np.isfinite, "finite")


def common_shape(arguments: list[Argument]) -> tuple[int, ...]:
    """The shape to which the arguments broadcast."""
    try:
        return np.broadcast_shapes(*(argument.values.shape for argument in arguments))
    except ValueError:
        shapes = ", ".join(f"{a.name} {a.values.shape}" for a in arguments if a.values.ndim)
        raise OptionError(
            f"These shapes do not broadcast together: {shapes}. Give arrays of one length, or make "
            "one a column (ages[:, None]) to get a grid."
        ) from None


def common_index(arguments: list[Argument], shape: tuple[int, ...]) -> pd.Index | None:
    """The labels of the Series of that shape, which must agree, since none is ever realigned."""
    labelled = [(a.name, a.index) for a in arguments if a.index is not None]
    labelled = [(name, index) for name, index in labelled if index.shape == shape]
    for name, index in labelled[1:]:
        if not index.equals(labelled[0][1]):
            raise OptionError(
                f"{labelled[0][0]} and {name} are Series with different indexes. Align them, or "
                "pass .to_numpy() to pair them by position."
            )
    return labelled[0][1] if labelled else None


def slices(count: int, step: int) -> Iterator[slice]:
    """Cut `count` positions into runs of `step`, or of one if that is less."""
    step = max(step, 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
