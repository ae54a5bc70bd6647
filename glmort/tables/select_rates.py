"""The select rates of a select table, as an array by age at selection, duration and year."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Floats, Ints
from glmort.errors import TableError
from glmort.tables.labelled import by_age_and, check_size
from glmort.tables.rates import check_probabilities

# Gives q from attained ages, calendar years and completed years since selection, which broadcast.
RateAt = Callable[[Ints, Ints, Ints], Floats]


@dataclass(frozen=True, eq=False)
class SelectRates:
    """`q` has those three axes. Rates that are the same in every year have no `years`."""

    q: Floats
    ages: Ints
    years: Ints | None

    @classmethod
    def read(cls, select: Any, years: Ints | None) -> SelectRates:
        """Check a frame with a row for each age or, given `years`, for each year and age."""
        has_years = isinstance(select, pd.DataFrame) and "year" in select.index.names
        if has_years != (years is not None):
            raise TableError(
                "Select rates with a row for each year and age go with a ProspectiveTable as "
                "ultimate, and those by age alone with a LifeTable. To make the rates change over "
                "time, build the table on a LifeTable and use .improve(scale, start=year)."
            )
        if years is None:
            frame = _checked(select)
            return cls(frame.to_numpy()[:, :, None], frame.index.to_numpy(), None)
        frames = {
            year: _checked(rows.droplevel("year"))
            for year, rows in select.dropna(how="all").groupby(level="year")
        }
        if not frames or not set(frames) <= set(years):
            raise TableError("select must have rates, and only in years of the ultimate table.")
        whole = pd.concat(frames)
        ages = np.unique(whole.index.get_level_values(1))
        check_size(len(ages) * whole.shape[1], len(years))
        q = whole.reindex(pd.MultiIndex.from_product([years, ages])).to_numpy()
        return cls(q.reshape(len(years), len(ages), -1).transpose(1, 2, 0), ages, years)

    @classmethod
    def of(cls, rate_at: RateAt, ages: Ints, period: int, years: Ints | None) -> SelectRates:
        """The rates of lives selected at `ages`, over a select period of that many years."""
        check_size(len(ages) * period, 1 if years is None else len(years))
        duration = np.arange(period)[:, None]
        calendar = np.zeros(1, int) if years is None else years
        q = rate_at(ages[:, None, None] + duration, calendar, duration)
        known = ~np.isnan(q).all(axis=(1, 2))
        if not known.any():
            raise TableError("No age at selection would be left with a rate. Check the ages.")
        return cls(q[known], ages[known], years)

    @property
    def period(self) -> int:
        return self.q.shape[1]

    @cached_property
    def lengths(self) -> Ints:
        """The years of select rates that each age has, which is 0 for one that has none."""
        given = ~np.isnan(self.q).all(axis=2)
        return (given * np.arange(1, self.period + 1)).max(axis=1)

    @property
    def known_ages(self) -> Ints:
        return self.ages[self.lengths > 0]

    def frame(self) -> pd.DataFrame:
        durations = pd.Index(np.arange(1, self.period + 1), name="duration")
        if self.years is None:
            return pd.DataFrame(
                self.q[:, :, 0], pd.Index(self.ages, name="age"), durations, copy=True
            )
        rows = pd.MultiIndex.from_product([self.years, self.ages], names=["year", "age"])
        return pd.DataFrame(
            self.q.transpose(2, 0, 1).reshape(len(rows), -1), rows, durations, copy=True
        )

    def at(self, age: Floats, year: Floats, duration: Floats) -> tuple[Floats, Bools]:
        """The select q in these cells, and whether each is past its select rates instead."""
        row, has_row = _find(self.ages, age - duration)
        column, has_column = _find(np.arange(self.period), duration)
        layer, has_layer = (0, True) if self.years is None else _find(self.years, year)
        length = np.where(has_row, self.lengths[row], 0)
        is_ultimate = duration >= np.where(length > 0, length, self.period)
        q = np.where(has_row & has_column & has_layer, self.q[row, column, layer], np.nan)
        return q, is_ultimate


def _find(labels: Ints, wanted: Floats) -> tuple[Ints, Bools]:
    positions = np.searchsorted(labels, wanted).clip(max=len(labels) - 1)
    return positions, labels[positions] == wanted


def _checked(select: Any) -> pd.DataFrame:
    frame = by_age_and("duration", select, "select")
    check_probabilities(frame)
    if frame.columns[0] != 1:
        raise TableError(
            f"Durations start at 1, the first year after selection, not at {frame.columns[0]}. "
            "Renumber the columns of select."
        )
    return frame
