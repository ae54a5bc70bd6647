"""Observed against expected deaths: all that diagnostics know of a fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Floats
from glmort.data.basis import Amounts
from glmort.errors import DataError, counted, name_some
from glmort.solver.families import Family

_BY_ROW = ("deaths", "expected", "exposure", "weights", "years_lived")

Refit = Callable[[Sequence[Floats]], list[Floats]]


@dataclass(frozen=True, eq=False, repr=False)
class Observations:
    """Observed and expected deaths, with a row per fitted cell or person-period.

    Attributes
    ----------
    frame
        The rows' own columns, with the user's index. Individual rows may lack age or year.
    exposure
        The exposure of the kind that `family` needs: if that is bounded, the number of trials.
    weights
        Prior weights: a row's variance is that of the family divided by its weight.
    n_params
        The rank or the effective degrees of freedom; 0 on new data.
    rate_bounds
        Gives, for a confidence level, the band of ``expected / exposure``.
    refit
        Gives, for each set of simulated deaths, the expected deaths of the model refitted to it, or
        NaN if that fit fails. None on new data.
    covariates
        The columns that the formula uses.
    years_lived
        Time lived in each individual row.
    amounts
        Given if deaths, expected deaths and exposure are amounts, in its unit.
    """

    frame: pd.DataFrame
    deaths: Floats
    expected: Floats
    exposure: Floats
    family: Family
    weights: Floats | None = None
    n_params: float = 0
    name: str = ""
    rate_bounds: Callable[[float], tuple[Floats, Floats]] | None = None
    refit: Refit | None = None
    covariates: tuple[str, ...] = ()
    years_lived: Floats | None = None
    amounts: Amounts | None = None

    def __post_init__(self) -> None:
        for field in _BY_ROW:
            if getattr(self, field) is not None:
                object.__setattr__(self, field, self._checked(field))

    def _checked(self, field: str) -> Floats:
        values = np.asarray(getattr(self, field), dtype=float)
        if values.shape != (len(self.frame),):
            raise DataError(
                f"{field} has shape {values.shape} for {counted(len(self.frame), 'row')}. "
                "Give one value per row."
            )
        faulty = ~(np.isfinite(values) & (values >= 0))
        if faulty.any():
            raise DataError(
                f"{field!r} is missing, negative or infinite in {self.name_rows(faulty)}. "
                "Correct these rows, or leave them out."
            )
        return values

    def name_rows(self, chosen: Bools) -> str:
        """Count some rows and list the first of them, for a message."""
        labels = self.frame.index[chosen]
        return f"{counted(len(labels), 'row')} ({name_some(labels, len(labels))})"

    def weighted(self, values: Floats) -> Floats:
        """Values by row, times the prior weights."""
        return values if self.weights is None else values * self.weights

    @property
    def precision(self) -> Floats | None:
        """What the family's variance of each row's deaths is divided by."""
        return self.weights if self.amounts is None else self.amounts.precision(self.weights)

    @property
    def unit(self) -> float:
        """What deaths and exposure are multiplied by when shown: by amounts, they become money."""
        return 1.0 if self.amounts is None else self.amounts.unit

    def size_of_total(self, expected: Floats) -> float:
        """The variance of the total deaths, over that of a count with the same mean."""
        if self.amounts is None or not expected.any():
            return 1.0
        return float(np.average(self.amounts.sizes, weights=self.weighted(expected)))

    @property
    def rate_base(self) -> Floats:
        """What deaths are divided by to give a rate."""
        return self.exposure if self.years_lived is None else self.years_lived

    def informative(self) -> "Observations":
        """Without the rows of no weight, or of no exposure and no deaths, which say nothing."""
        kept = self.weighted(self.exposure + self.deaths) > 0
        if not kept.any():
            raise DataError("There is nothing to diagnose: no row has both exposure and weight.")
        return self.among(kept)

    def among(self, kept: Bools) -> "Observations":
        """Some of the rows. A refit holds the deaths of the others as observed."""
        if kept.all():
            return self

        def refit(deaths: Sequence[Floats]) -> list[Floats]:
            assert self.refit is not None
            everywhere = np.tile(self.deaths, (len(deaths), 1))
            everywhere[:, kept] = deaths
            return [expected[kept] for expected in self.refit(list(everywhere))]

        def rate_bounds(level: float) -> tuple[Floats, Floats]:
            assert self.rate_bounds is not None
            lower, upper = self.rate_bounds(level)
            return lower[kept], upper[kept]

        present = [field for field in _BY_ROW if getattr(self, field) is not None]
        return replace(
            self,
            frame=self.frame[kept],
            amounts=None if self.amounts is None else self.amounts.take(kept),
            refit=None if self.refit is None else refit,
            rate_bounds=None if self.rate_bounds is None else rate_bounds,
            **{field: getattr(self, field)[kept] for field in present},
        )
