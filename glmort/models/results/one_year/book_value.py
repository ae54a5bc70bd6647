"""An annuity book as a function of a fit, and the other measures of its longevity risk."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from glmort.contingencies import AnnuityBook
from glmort.data import MortalityData
from glmort.errors import OptionError
from glmort.models.results.one_year.next_year import NextYear
from glmort.models.results.one_year.refits import Refittable
from glmort.projection import table_of
from glmort.tables import Kannisto
from glmort.tables.closure import check_method
from glmort.tables.labelled import OLDEST_AGE

STANDARD_SHOCK = 0.2


class BookValue:
    """The reserve of a book at the start of next year, on a fit's closed central forecast."""

    def __init__(
        self,
        book: AnnuityBook,
        following: NextYear,
        interest: Any,
        closure: Any,
        options: Mapping[str, Any],
    ) -> None:
        if interest is None:
            raise OptionError("A book is valued at some interest. Give it, as in interest=0.025.")
        self._book, self._year, self._interest = book, following.year, interest
        self._closure = check_method(Kannisto() if closure is None else closure)
        self._options, lives = options, book.frame
        self._sexes = _sexes(lives, following.data)
        span = (self._closure.end or OLDEST_AGE) - int(lives["age"].min())
        self._last_year = self._year + max(span, 1) + 1

    def __call__(self, fit: Refittable) -> float:
        return self._reserve(fit._forecast_to(self._last_year, self._options))

    def shocked(self, fit: Refittable) -> float:
        """The reserve with every q lowered by the standard shock."""
        return self._reserve(fit._forecast_to(self._last_year, self._options), 1 - STANDARD_SHOCK)

    def run_off(self, fit: Refittable, n: int, seed: int) -> pd.Series:
        """The reserve in each of `n` scenarios of the whole future."""
        forecast = fit._forecast_to(self._last_year, self._options)
        return self._reserve(forecast.simulate(n, seed=seed))

    def _reserve(self, projection: Any, factor: float = 1.0) -> Any:
        def table(**population: Any) -> Any:
            closed = table_of(projection, population).close(self._closure)
            return closed if factor == 1 else closed.scale(factor)

        tables = {sex: table(sex=sex) for sex in self._sexes} or table()
        return self._book.reserve(tables, year=self._year, interest=self._interest)


def _sexes(lives: pd.DataFrame, data: MortalityData) -> list[Any]:
    """Those of the book, if the data knows of sexes too."""
    return list(lives["sex"].unique()) if "sex" in lives and "sex" in data.covariates else []
