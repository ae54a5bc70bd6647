"""Following a reference table beyond a table's own ages."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from glmort.arguments import whole_number
from glmort.arrays import Bools, Floats, Ints
from glmort.display import span
from glmort.errors import OptionError, TableError
from glmort.tables.closure import last_single_age
from glmort.tables.groups import at_single_ages
from glmort.tables.rates import Rates, q_from_m


@dataclass(frozen=True, eq=False)
class Extension:
    """How a table of the ages `first` to `last` takes the other `ages` from a reference.

    `sources` has, for each year, the year in which the ratio at the last age is read.
    """

    reference: Any
    first: int
    last: int
    ages: Ints
    years: Ints
    sources: Ints
    converge: int | None

    @property
    def closes(self) -> bool:
        return self.reference.closed and self.ages[-1] > self.last

    def is_added(self, ages: Ints) -> Bools:
        return (ages < self.first) | (ages > self.last)

    def edges(self, ages: Ints, years: Ints) -> tuple[Ints, ...]:
        """The age and year of the table's own cell that each added cell is joined to."""
        is_older = ages > self.last
        read = np.where(is_older, self.sources[years - self.years[0]], years)
        return np.broadcast_arrays(np.where(is_older, self.last, self.first), read)

    def m(self, at_edges: Floats, ages: Ints, years: Ints) -> Floats:
        """The rates of added cells, from the table's m at their `edges`."""
        edge, read = self.edges(ages, years)
        own = self.reference.lookup(ages, years, "m")
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = at_edges / self.reference.lookup(edge, read, "m")
            ratio = np.where((ratio > 0) & (ratio < np.inf), ratio, np.nan)
        if self.converge is not None:
            gone = np.minimum(np.abs(ages - edge) / self.converge, 1.0)
            ratio = ratio ** (1 - gone**2 * (3 - 2 * gone))
        return ratio * own


def plan_extension(rates: Rates, years: Ints | None, reference: Any, converge: Any) -> Extension:
    """The extension of some rates at single ages, which are by year if there are `years`."""
    reference = getattr(reference, "ultimate", reference)
    if not isinstance(getattr(reference, "_rates", None), Rates):
        raise OptionError(
            "A table is extended along one LifeTable or ProspectiveTable, not along a "
            f"{type(reference).__name__}. Of several by sex, give that of this population."
        )
    if years is None and hasattr(reference, "years"):
        raise OptionError(
            "A life table has no years, and the reference changes with the year. Give "
            "reference.period(year) or reference.cohort(year)."
        )
    converge = None if converge is None else whole_number("converge", converge, 1)
    reference, years = at_single_ages(reference), np.zeros(1, int) if years is None else years
    first, last = rates.first_age, last_single_age(rates)
    ages = np.arange(min(first, reference.ages[0]), max(last, reference.ages[-1]) + 1)
    if last >= reference.ages[-1] or last < first:
        last = first + len(rates.q) - 1
        ages = np.arange(ages[0], last + 1)
    m = rates.m.reshape(len(rates.m), -1)
    both = [m[age - first] * reference.lookup(age, years, "q") > 0 for age in (first, last)]
    for age, end, joined in zip((first, last), ages[[0, -1]], both, strict=True):
        if age != end and not joined.any():
            raise TableError(
                f"The table and the reference have no positive rate in common at age {age}, where "
                f"they would be joined: the reference has ages {span(reference.ages)}. Use a "
                "reference that covers that age and these years, or smooth the rates by a model."
            )
    # A generational table goes on at old ages in years for which it has no younger cohorts.
    latest = years[both[1]].max(initial=years[0])
    return Extension(reference, first, last, ages, years, np.minimum(years, latest), converge)


def extended(rates: Rates, years: Ints | None, reference: Any, converge: Any) -> Rates:
    plan = plan_extension(rates, years, reference, converge)
    q, m = (each.reshape(len(each), -1) for each in (rates.q, rates.m))
    ages, columns = plan.ages[:, None], plan.years[None, :]
    edge, read = plan.edges(ages, columns)
    added = plan.m(m[edge - plan.first, read - plan.years[0]], ages, columns)
    rows, is_added = np.clip(plan.ages - plan.first, 0, len(m) - 1), plan.is_added(ages)
    shape = (len(ages), *rates.q.shape[1:])
    return Rates(
        np.where(is_added, q_from_m(added), q[rows]).reshape(shape),
        np.where(is_added, added, m[rows]).reshape(shape),
        int(plan.ages[0]),
        rates.open_ended and plan.ages[-1] == plan.last,
        open_life=rates.open_life,
    )
