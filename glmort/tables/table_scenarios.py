"""Sets of random prospective tables, whose rates are built only when they are asked for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import limits
from glmort.ages import AgeGrid
from glmort.ages.open_group import OpenLife
from glmort.arguments import whole_number
from glmort.arrays import Floats, Ints
from glmort.display import Displayed, Summary, span
from glmort.errors import TableError
from glmort.tables import closure, fractional, lifetimes
from glmort.tables.broadcasting import common_shape, slices
from glmort.tables.prospective import ProspectiveTable
from glmort.tables.rates import Rates, m_from_q

CELLS_AT_ONCE = 500_000


class TableScenarios(Displayed):
    """Random prospective tables on the same ages and years, such as those of `Fit.simulate`.

    ``scenarios[i]`` is one of the tables; everything else works on a few scenarios at a time, in
    bounded memory.

    Attributes
    ----------
    n_scenarios : int
        The number of tables.
    ages, years : array
        The ages and calendar years that each covers.
    open_ended, closed : bool
        Whether the last age is an open group, and whether q is 1 there.

    Examples
    --------
    >>> import glmort as gm
    >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(70, 89)))
    >>> scenarios = fit.simulate(20, 10, seed=1)
    >>> len(scenarios.scale(0.8)), scenarios[0].q.shape
    (20, (20, 49))
    """

    # A subclass gives these four, as fields or as properties, and `_q`.
    if TYPE_CHECKING:

        @property
        def n_scenarios(self) -> int: ...
        @property
        def ages(self) -> Any: ...
        @property
        def years(self) -> Any: ...
        @property
        def open_ended(self) -> bool: ...

    def _q(self, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        """Rates of shape (scenarios, *S), at covered ages and years that broadcast to shape S."""
        raise NotImplementedError

    def _rates(self, kind: str, scenarios: slice, ages: Ints, years: Ints) -> Floats:
        q = self._q(scenarios, ages, years)
        return q if kind == "q" else m_from_q(q)

    @property
    def closed(self) -> bool:
        """Whether everyone alive at the last age dies within that year."""
        return False

    @property
    def _groups(self) -> AgeGrid | None:
        """The age groups, if each one's central rate is repeated at its ages."""
        return None

    @property
    def _open_life(self) -> OpenLife | None:
        return None

    @property
    def _split(self) -> TableScenarios:
        """The scenarios on which lives are valued."""
        return self._ungrouped()

    def _ungrouped(self) -> TableScenarios:
        from glmort.tables.derived_scenarios import SplitScenarios

        return self if self._groups is None else SplitScenarios(self)

    def __len__(self) -> int:
        return self.n_scenarios

    def __iter__(self) -> Iterator[ProspectiveTable]:
        return (self[position] for position in range(len(self)))

    def __getitem__(self, position: int) -> ProspectiveTable:
        position = whole_number("A scenario's number", position, minimum=None)
        if not -len(self) <= position < len(self):
            raise IndexError(f"There is no scenario {position}: they are 0 to {len(self) - 1}.")
        position %= len(self)
        ages, years = np.asarray(self.ages), np.asarray(self.years)
        q = np.array(self._q(slice(position, position + 1), ages[:, None], years[None, :])[0])
        rates = Rates.of_q(q, ages[0], self.open_ended, self._open_life).in_groups(self._groups)
        return ProspectiveTable(rates, years[0], f"scenario {position}")

    def close(self, method: closure.Closure) -> TableScenarios:
        """Close every scenario, year by year, as `ProspectiveTable.close` does.

        Parameters
        ----------
        method : Closure
            The curve, such as ``gm.Kannisto()``. It is fitted when a value is asked for.

        Returns
        -------
        TableScenarios
            The closed scenarios.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(70, 89)))
        >>> scenarios = fit.simulate(20, 10, seed=1)
        >>> scenarios.close(gm.Kannisto()).closed
        True
        """
        from glmort.tables.derived_scenarios import ClosedScenarios

        return ClosedScenarios(self._ungrouped(), closure.check_method(method))

    def extend(self, reference: Any, *, converge: int | None = None) -> TableScenarios:
        """Follow a reference at other ages, as `ProspectiveTable.extend` does.

        Parameters
        ----------
        reference, converge
            As in `ProspectiveTable.extend`.

        Returns
        -------
        TableScenarios
            The scenarios, with the further ages.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(70, 89)))
        >>> scenarios = fit.simulate(20, 10, seed=1)
        >>> int(scenarios.extend(gm.datasets.table("TH00-02")).ages[0])
        0
        """
        from glmort.tables.derived_scenarios import ExtendedScenarios

        return ExtendedScenarios(self._ungrouped(), reference, converge)

    def scale(self, factor: float | pd.Series, *, kind: str = "q") -> TableScenarios:
        """Multiply q, or m, in every scenario, as `ProspectiveTable.scale` does.

        Parameters
        ----------
        factor, kind
            As in `ProspectiveTable.scale`.

        Returns
        -------
        TableScenarios
            The scaled scenarios.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(70, 89)))
        >>> scenarios = fit.simulate(20, 10, seed=1)
        >>> round(float(scenarios.scale(0.8)[0].q.loc[70, 2020] / scenarios[0].q.loc[70, 2020]), 4)
        0.8
        """
        from glmort.tables.derived_scenarios import ScaledScenarios

        return ScaledScenarios(self if np.isscalar(factor) else self._ungrouped(), factor, kind)

    def period(self, year: int) -> pd.DataFrame:
        """The q of one calendar year in each scenario.

        Parameters
        ----------
        year : int
            The calendar year.

        Returns
        -------
        DataFrame
            A row for each scenario, and a column for each age.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(70, 89)))
        >>> scenarios = fit.simulate(20, 10, seed=1)
        >>> scenarios.period(2020).shape
        (20, 20)
        """
        year = whole_number("year", year, minimum=None)
        return self._frame(np.full(len(self.ages), year), f"the year {year}")

    def cohort(self, year: int) -> pd.DataFrame:
        """The q of those born in one year, in each scenario.

        Parameters
        ----------
        year : int
            The year of birth.

        Returns
        -------
        DataFrame
            A row for each scenario, and a column for each age at which they are followed.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(70, 89)))
        >>> scenarios = fit.simulate(20, 10, seed=1)
        >>> scenarios.cohort(1935).columns[-3:].tolist()
        [85, 86, 87]
        """
        year = whole_number("year", year, minimum=None)
        return self._ungrouped()._frame(year + np.asarray(self.ages), f"the cohort born in {year}")

    def life_expectancy(
        self,
        age: Any,
        year: Any = None,
        *,
        kind: str = "cohort",
        curtate: bool = False,
        assumption: str = "uniform",
    ) -> pd.Series | pd.DataFrame:
        """The mean time left to live in each scenario.

        Parameters
        ----------
        age, year, kind, curtate, assumption
            As in `ProspectiveTable.life_expectancy`.

        Returns
        -------
        Series or DataFrame
            One age and year give a Series by scenario; several give a column for each.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(70, 89)))
        >>> scenarios = fit.simulate(20, 10, seed=1)
        >>> closed = scenarios.close(gm.Kannisto())
        >>> round(closed.life_expectancy(70, 2013, kind="period").mean())
        14
        """
        step = lifetimes.year_step(kind)
        arguments = lifetimes.read_lives(self, age, year)
        ages, years = lifetimes.flattened(arguments)
        self._check_memory(len(ages))
        values, split = np.empty((len(self), len(ages))), self._split
        for column, (exact, when) in enumerate(zip(ages, years, strict=True)):
            values[:, column] = split._expectancy(exact, int(when), step, curtate, assumption)
        index = pd.RangeIndex(len(self), name="scenario")
        if not common_shape(arguments):
            return pd.Series(values[:, 0], index, name="life_expectancy")
        return pd.DataFrame(values, index, lifetimes.labels(arguments))

    def _expectancy(
        self, age: float, year: int, step: int, curtate: bool, assumption: str
    ) -> Floats:
        whole, start = fractional.split_age(age)
        first = int(whole)
        if first not in self.ages or year not in self.years:
            raise lifetimes.lacking(self, first, year)
        ahead = np.arange(self.ages[-1] - first + 1)
        ahead = ahead[year + step * ahead <= self.years[-1]]
        values = np.empty(len(self))
        for chunk in self._chunks(len(ahead)):
            q = self._q(chunk, first + ahead, year + step * ahead)
            found = fractional.expectancy(q, start=start, curtate=curtate, assumption=assumption)
            if np.isnan(found).any():
                raise lifetimes.first_gap(self, q[np.isnan(found).argmax()], first, year, step)
            values[chunk] = found
        return values

    def _chunks(self, cells: int) -> Iterator[slice]:
        """Slices of scenarios small enough to hold `cells` rates for each."""
        return slices(len(self), CELLS_AT_ONCE // max(cells, 1))

    def _check_memory(self, cells: int) -> None:
        remedy = "Simulate fewer scenarios, or ask for fewer values at a time."
        limits.check("VALUES_IN_MEMORY", len(self) * cells, "Values over all scenarios", remedy)

    def _frame(self, years: Ints, what: str) -> pd.DataFrame:
        covered = (years >= self.years[0]) & (years <= self.years[-1])
        if not covered.any():
            raise TableError(
                f"The scenarios have no rate for {what}: they cover ages {span(self.ages)} in "
                f"{span(self.years)}. Choose among those, or simulate with a longer horizon."
            )
        ages = np.asarray(self.ages)[covered]
        self._check_memory(len(ages))
        q = np.empty((len(self), len(ages)))
        for chunk in self._chunks(len(ages)):
            q[chunk] = self._q(chunk, ages, years[covered])
        index = pd.RangeIndex(len(self), name="scenario")
        return pd.DataFrame(q, index, pd.Index(ages, name="age"), copy=False)

    def _display(self) -> Summary:
        facts = {
            "scenarios": len(self),
            "ages": span(self.ages) + "+" * self.open_ended,
            "years": span(self.years),
            "closed": self.closed,
        }
        return Summary("Scenarios of a prospective table", facts)


def scenario_rates(
    scenarios: TableScenarios, kind: str, chosen: slice, ages: Ints, years: Ints
) -> Floats:
    """The "q" or "m" of some scenarios, at covered ages and years that broadcast together."""
    return scenarios._rates(kind, chosen, ages, years)


def scenario_groups(scenarios: TableScenarios) -> AgeGrid | None:
    return scenarios._groups


def scenario_open_life(scenarios: TableScenarios) -> OpenLife | None:
    return scenarios._open_life


def scenario_q(scenarios: TableScenarios, chosen: slice, ages: Ints, years: Ints) -> Floats:
    return scenarios._q(chosen, ages, years)
