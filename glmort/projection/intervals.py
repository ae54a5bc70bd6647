"""The intervals and fan charts that forecasts and scenarios both offer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.arguments import fraction, one_of, whole_number
from glmort.arrays import Ints
from glmort.errors import OptionError, name_some
from glmort.guesses import Guided
from glmort.projection.grid import single_ages
from glmort.projection.indexes import Indexes
from glmort.projection.projected import Projected
from glmort.projection.quantiles import FAN_LEVELS, MOST_PATHS, Quantiles, read_levels
from glmort.ranges import read_ranges
from glmort.tables import Kannisto, ProspectiveTable, TableScenarios
from glmort.tables.lifetimes import life_expectancies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INDEX_KINDS = ("period", "cohort")
KINDS = (*_INDEX_KINDS, "q", "m", "life_expectancy")
_LIFE_EXPECTANCY_SCENARIOS = 4_000
_RATE_LABELS = {"q": "probability of death q", "m": "death rate m"}


class IntervalsMixin(Guided):
    """Turns the distributions that a subclass gives into frames and figures."""

    _projected: Projected

    def _index_quantiles(self, kind: str, levels: Any) -> Quantiles:
        raise NotImplementedError

    def _rate_quantiles(
        self, kind: str, ages: Ints, levels: Any, covariates: Mapping[str, Any]
    ) -> Quantiles:
        raise NotImplementedError

    def _life_quantiles(
        self, ages: Ints, closure: Any, levels: Any, covariates: Mapping[str, Any]
    ) -> Quantiles:
        """From scenarios with a fixed seed, around the central life expectancy."""
        scenarios = self.simulate(_LIFE_EXPECTANCY_SCENARIOS, seed=0)  # type: ignore[attr-defined]
        found = scenarios._life_quantiles(ages, closure, levels, covariates)
        closed = closed_by(self._central_table(covariates), closure)
        return replace(found, estimate=life_expectancies(closed, ages, found.times).to_numpy().T)

    def _central_table(self, covariates: Mapping[str, Any]) -> ProspectiveTable:
        raise NotImplementedError

    def interval(
        self,
        level: float = 0.95,
        *,
        kind: str = "period",
        age: Any = None,
        closure: Any = None,
        **covariates: Any,
    ) -> pd.DataFrame:
        """Prediction intervals, each for one projected year or cohort.

        Parameters
        ----------
        level : float, default 0.95
            The chance that the future value lies within its interval.
        kind : {"period", "cohort", "q", "m", "life_expectancy"}, default "period"
            The period indexes, the cohort index, rates, or complete period life expectancy.
        age : int, tuple or list, optional
            An age, a list, or an inclusive range with None for no bound. By default every age for
            rates, and the first age for life expectancy.
        closure : optional
            How each year's table is closed for life expectancy; ``Kannisto()`` by default.
        **covariates
            The population, such as ``sex="female"``.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_error``, ``lower`` and ``upper``, by ``index`` (or ``age``) and
            ``year`` (or ``cohort``). The estimate is the central forecast, or the median scenario.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> band = fit.forecast(20).interval(0.9, kind="q").loc[65, 2032]
        >>> bool(band["lower"] < band["estimate"] < band["upper"])
        True
        """
        return interval_of(self, covariates, level=level, kind=kind, age=age, closure=closure)

    def plot(
        self,
        kind: str | None = None,
        *,
        age: Any = None,
        level: Any = FAN_LEVELS,
        closure: Any = None,
        year: Any = None,
        paths: int = 0,
        log: bool = True,
        **covariates: Any,
    ) -> Figure:
        """Draw fan charts, after the fitted values.

        Parameters
        ----------
        kind : {"period", "cohort", "q", "m", "life_expectancy"}, optional
            By default all the indexes are drawn. Given an age, a population or a long-term rate, or
            if there is no index, q is.
        age, closure, **covariates
            As for `interval`. Rates are by default drawn at three ages.
        level : float or sequence of float
            The level of each band.
        year : (first, last), optional
            The years shown.
        paths : int
            For scenarios, how many of them to draw as lines, spread over an ensemble's members.
        log : bool
            False puts rates on a linear axis.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> figure = fit.forecast(20).plot("q", age=[65, 80], level=0.9)
        """
        if (paths := whole_number("paths", paths)) > MOST_PATHS:
            raise OptionError(f"paths={paths} would hide the fan. Ask for at most {MOST_PATHS}.")
        if paths and not isinstance(self, TableScenarios):
            raise OptionError(
                f"A forecast has no paths. Draw some: forecast.simulate(1_000).plot(paths={paths})."
            )
        levels = read_levels(level)
        kinds = self._kinds_to_draw(kind, age is not None or bool(covariates))
        if kinds[0] in _INDEX_KINDS:
            _refuse_unused(age, closure, covariates)
            panels = [panel for kind in kinds for panel in self._index_panels(kind, levels, paths)]
        else:
            panels = self._population(covariates)._panels_by_age(
                kinds[0], age, closure, levels, covariates, paths
            )
        shown = ", ".join(f"{100 * level:g}%" for level in sorted(levels))
        certain = all(panel.bands[0][0].equals(panel.bands[0][1]) for panel in panels)
        future = "the forecast" if certain else f"{shown} intervals"
        return plots.draw(
            *panels,
            title=f"{self._title(covariates)}: fitted values, then {future}",
            selection={"year": year},
            log=log,
        )

    def _title(self, covariates: Mapping[str, Any]) -> str:
        raise NotImplementedError

    def _index_interval(self, kind: str, level: float) -> pd.DataFrame:
        return self._index_quantiles(kind, level).interval()

    def _population(self, covariates: Mapping[str, Any]) -> IntervalsMixin:
        """With the ages and years of one population, where populations were fitted apart."""
        return self

    def _ages_offered(self) -> tuple[Ints, Ints]:
        """The ages shown by default, and all that can be asked for."""
        return self._projected.structure.ages, single_ages(self._projected.structure)

    def _indexes(self, kind: str) -> Indexes:
        return self._projected.period if kind == "period" else self._projected.cohort

    def _index_kinds(self) -> list[str]:
        return [kind for kind in _INDEX_KINDS if self._indexes(kind).names]

    def _kinds_to_draw(self, kind: str | None, by_age: bool) -> list[str]:
        if kind is None:
            # The indexes do not show a long-term rate.
            return ([] if by_age or self._projected.falls else self._index_kinds()) or ["q"]
        if one_of("kind", kind, KINDS) in _INDEX_KINDS and not self._indexes(kind).names:
            raise OptionError(f"This model has no {kind} index to draw. Try kind='q'.")
        return [kind]

    def _index_panels(self, kind: str, levels: list[float], paths: int = 0) -> list[plots.Lines]:
        spread, past = self._index_quantiles(kind, levels), self._indexes(kind).past()
        return [
            spread.fan(past, [row], paths, title=str(name), ylabel=f"{kind} index")
            for row, name in enumerate(spread.series)
        ]

    def _panels_by_age(
        self,
        kind: str,
        age: Any,
        closure: Any,
        levels: list[float],
        covariates: Mapping[str, Any],
        paths: int = 0,
    ) -> list[plots.Lines]:
        structure = self._projected.structure
        if age is None and kind in _RATE_LABELS:
            fives = structure.ages[structure.ages % 5 == 0]
            among = fives if len(fives) >= 3 else structure.ages
            age = np.unique(np.quantile(among, [0.3, 0.6, 0.9], method="nearest"))
        spread = self._quantiles(kind, age, closure, levels, covariates)
        table, rows = self._central_table(covariates), list(range(len(spread.series)))
        if kind in _RATE_LABELS:
            past = getattr(table, kind).loc[spread.series, structure.years].T
            title = f"at age {spread.series[0]}" if len(rows) == 1 else ""
            return [spread.fan(past, rows, paths, title=title, ylabel=_RATE_LABELS[kind], log=True)]
        past = life_expectancies(closed_by(table, closure), spread.series, structure.years)
        return [
            spread.fan(
                past, [row], paths, title=f"at age {age}", ylabel="period life expectancy, years"
            )
            for row, age in enumerate(spread.series)
        ]

    def _quantiles(
        self, kind: str, age: Any, closure: Any, levels: Any, covariates: Mapping[str, Any]
    ) -> Quantiles:
        fitted, every = self._ages_offered()
        if kind in _RATE_LABELS:
            _refuse_unused(None, closure, {})
            ages = chosen("age", age, every, fitted)
            return self._rate_quantiles(kind, ages, levels, covariates)
        ages = chosen("age", age, every, fitted[:1])
        return self._life_quantiles(ages, closure, levels, covariates)


def interval_of(
    projection: IntervalsMixin,
    covariates: Mapping[str, Any],
    *,
    level: float = 0.95,
    kind: str = "period",
    age: Any = None,
    closure: Any = None,
) -> pd.DataFrame:
    """`IntervalsMixin.interval`, for covariates of any name."""
    level = fraction("level", level)
    if one_of("kind", kind, KINDS) in _INDEX_KINDS:
        _refuse_unused(age, closure, covariates)
        return projection._index_interval(kind, level)
    population = projection._population(covariates)
    return population._quantiles(kind, age, closure, level, covariates).interval()


def table_of(projection: Any, covariates: Mapping[str, Any]) -> Any:
    """The `table` of a forecast or of scenarios, for covariates of any name."""
    return projection._table(covariates)


def assumptions_of(projection: IntervalsMixin) -> Projected:
    """What a forecast rests on, such as its `jump_off` and its `index_models`."""
    return projection._projected


def closed_by(rates: Any, closure: Any) -> Any:
    """A table or scenarios, closed by `closure` or, if they need one, by Kannisto's curve."""
    return rates if closure is None and rates.closed else rates.close(closure or Kannisto())


def chosen(name: str, wanted: Any, available: Ints, default: Ints) -> Ints:
    """The ages or years asked for. An open range ends where the `default` ones do."""
    if wanted is None:
        return default
    ranges = [each.closed(default[0], default[-1]) for each in read_ranges(name, wanted)]
    absent = [end for each in ranges for end in each if not available[0] <= end <= available[-1]]
    if absent or not any(first <= last for first, last in ranges):
        raise OptionError(
            f"{name}={name_some(dict.fromkeys(absent)) or wanted} is not in this projection. "
            f"Choose from {available[0]} to {available[-1]}."
        )
    return pd.unique(np.concatenate([np.arange(first, last + 1) for first, last in ranges]))


def _refuse_unused(age: Any, closure: Any, covariates: Mapping[str, Any]) -> None:
    if closure is not None:
        raise OptionError("closure= applies to kind='life_expectancy' only.")
    if unused := ["age"] * (age is not None) + list(covariates):
        raise OptionError(
            f"Indexes do not depend on {name_some(unused)}. "
            "For rates or life expectancy, add kind='q', kind='m' or kind='life_expectancy'."
        )
