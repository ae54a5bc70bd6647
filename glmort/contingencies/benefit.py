"""`Benefit`, the base of every product: payments that can be added, scaled and valued."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import one_of
from glmort.arrays import Floats
from glmort.contingencies.flows import Leg
from glmort.contingencies.sensitivity import RateCurve, convexity, duration
from glmort.contingencies.survival import AnyTable
from glmort.contingencies.valuation import CaseBlock, Valuation, life_options
from glmort.contingencies.variance import variance
from glmort.display import Displayed, Summary
from glmort.errors import OptionError
from glmort.tables.broadcasting import Argument, non_negative, number, product

_DEFAULT_RATES = np.linspace(0, 0.06, 25).round(4)


class Benefit(Displayed):
    """Payments that depend on one life, on two or on none.

    Benefits add, subtract and scale: ``50_000 * (Insurance(term=10) + PureEndowment(10))``.

    Examples
    --------
    >>> import glmort as gm
    >>> endowment = 50_000 * (gm.Insurance(term=10) + gm.PureEndowment(10))
    >>> round(endowment.value(gm.datasets.table("TD88-90"), age=60, interest=0.025))
    39907
    """

    # Makes `array * benefit` and `series * benefit` one benefit, not an array of them.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    def __init__(self, legs: Sequence[Leg]) -> None:
        self._legs = tuple(legs)

    def value(
        self,
        table: AnyTable | None = None,
        *,
        age: Any = None,
        interest: Any,
        year: Any = None,
        assumption: str = "uniform",
        second_age: Any = None,
        second_table: AnyTable | None = None,
    ) -> Any:
        """The expected present value, Σ amount × discount factor × probability of its condition.

        Parameters
        ----------
        table : LifeTable, SelectTable, ProspectiveTable or scenarios
            On a select table the life has just been selected. Payments certain need no table.
        age : float or array
            The exact age now.
        interest : float, array or YieldCurve
            The yearly effective rate, which may be zero or negative.
        year : int or array
            The calendar year now, for a prospective table or scenarios. The life follows its
            cohort, moving to the next year at each birthday.
        assumption : {"uniform", "constant_force", "balducci"}
            How deaths are spread within a year of age.
        second_age, second_table
            The second life of a benefit with a `status`; its table defaults to the first's. The
            two lifetimes are independent.

        Returns
        -------
        float, array or Series
            A float for numbers, an array of the broadcast shape for arrays, and a Series for
            Series. Scenarios add a first axis: one age gives a Series by scenario.

        Examples
        --------
        >>> import glmort as gm
        >>> td = gm.datasets.table("TD88-90")
        >>> round(gm.Annuity().value(td, age=60, interest=0.025), 5)
        14.89891
        >>> gm.Insurance().value(td, age=60, interest=[0, 0.025]).round(6).tolist()
        [1.0, 0.636612]
        """
        options = life_options(assumption, second_age, second_table)
        valuation = Valuation(self._legs, table, age, interest, year, **options)
        return valuation.measure("value", CaseBlock.value)

    def std(
        self,
        table: AnyTable | None = None,
        *,
        age: Any = None,
        interest: Any,
        year: Any = None,
        assumption: str = "uniform",
        second_age: Any = None,
        second_table: AnyTable | None = None,
    ) -> Any:
        """The standard deviation of the present value, exactly.

        Parameters
        ----------
        table, age, interest, year, assumption, second_age, second_table
            As in `value`.

        Returns
        -------
        float, array or Series
            One figure for each case, shaped as in `value`.

        Examples
        --------
        >>> import glmort as gm
        >>> round(gm.Annuity().std(gm.datasets.table("TD88-90"), age=60, interest=0.025), 4)
        5.9912
        """
        options = life_options(assumption, second_age, second_table)
        valuation = Valuation(self._legs, table, age, interest, year, **options)
        return valuation.measure("std", lambda block: np.sqrt(variance(block)))

    def cash_flows(
        self,
        table: AnyTable | None = None,
        *,
        age: Any = None,
        year: Any = None,
        assumption: str = "uniform",
        second_age: Any = None,
        second_table: AnyTable | None = None,
    ) -> pd.Series:
        """The expected payments, undiscounted.

        Parameters
        ----------
        table, age, year, assumption, second_age, second_table
            As in `value`.

        Returns
        -------
        Series
            The payments by time in years from now. Arrays give the total of all their policies, and
            scenarios their mean.

        Examples
        --------
        >>> import glmort as gm
        >>> flows = gm.Annuity(term=2).cash_flows(gm.datasets.table("TD88-90"), age=60)
        >>> flows.round(6).to_dict()
        {0.0: 1.0, 1.0: 0.984344}
        """
        options = life_options(assumption, second_age, second_table)
        return Valuation(self._legs, table, age, 0, year, **options).cash_flows()

    def bought_with(
        self,
        capital: Any,
        table: AnyTable | None = None,
        *,
        age: Any = None,
        interest: Any,
        year: Any = None,
        loading: float = 0.0,
        assumption: str = "uniform",
        second_age: Any = None,
        second_table: AnyTable | None = None,
    ) -> Any:
        """How much of this benefit a capital buys: capital × (1 - loading) / value.

        Parameters
        ----------
        capital : float or array
            The single premium.
        loading : float
            The share of the capital that goes to expenses.
        table, age, interest, year, assumption, second_age, second_table
            As in `value`.

        Returns
        -------
        float, array or Series
            The multiple of the benefit, such as a yearly annuity, shaped as in `value`.

        Examples
        --------
        >>> import glmort as gm
        >>> quarterly = gm.Annuity(frequency=4, timing="arrears")
        >>> tgf = gm.datasets.table("TGF05")
        >>> round(quarterly.bought_with(100_000, tgf, age=60, year=2030, interest=0), 2)
        2861.73
        """
        invested = non_negative("capital", capital)
        share = unloaded_share(loading)
        options = life_options(assumption, second_age, second_table)
        valuation = Valuation(
            self._legs, table, age, interest, year, {"capital": invested}, **options
        )

        def amount(block: CaseBlock) -> Floats:
            price = positive(block.value(), "The benefit is worth nothing, so it has no price.")
            return valuation.cases.column("capital", block.cases)[:, 0] * share / price

        return valuation.measure("amount", amount)

    def duration(
        self,
        table: AnyTable | None = None,
        *,
        age: Any = None,
        interest: Any,
        year: Any = None,
        kind: str = "macaulay",
        assumption: str = "uniform",
        second_age: Any = None,
        second_table: AnyTable | None = None,
    ) -> Any:
        """The mean time of payment, weighted by present value.

        Parameters
        ----------
        table, age, interest, year, assumption, second_age, second_table
            As in `value`.
        kind : {"macaulay", "modified"}
            The modified duration is -V'(i) / V, for a parallel shift if `interest` is a curve.

        Returns
        -------
        float, array or Series
            The duration in years, shaped as in `value`.

        Examples
        --------
        >>> import glmort as gm
        >>> round(gm.Annuity().duration(gm.datasets.table("TD88-90"), age=60, interest=0.025), 3)
        9.795
        """
        modified = one_of("kind", kind, ["macaulay", "modified"]) == "modified"
        options = life_options(assumption, second_age, second_table)
        valuation = Valuation(self._legs, table, age, interest, year, **options)
        return valuation.measure("duration", lambda block: duration(block, modified=modified))

    def convexity(
        self,
        table: AnyTable | None = None,
        *,
        age: Any = None,
        interest: Any,
        year: Any = None,
        assumption: str = "uniform",
        second_age: Any = None,
        second_table: AnyTable | None = None,
    ) -> Any:
        """The convexity V''(i) / V, for a parallel shift if `interest` is a curve.

        Parameters
        ----------
        table, age, interest, year, assumption, second_age, second_table
            As in `value`.

        Returns
        -------
        float, array or Series
            One figure for each case, shaped as in `value`.

        Examples
        --------
        >>> import glmort as gm
        >>> round(gm.Annuity().convexity(gm.datasets.table("TD88-90"), age=60, interest=0.025), 1)
        156.6
        """
        options = life_options(assumption, second_age, second_table)
        valuation = Valuation(self._legs, table, age, interest, year, **options)
        return valuation.measure("convexity", convexity)

    def rate_curve(
        self,
        table: AnyTable | None = None,
        *,
        age: Any = None,
        interest: Any = None,
        year: Any = None,
        assumption: str = "uniform",
        second_age: Any = None,
        second_table: AnyTable | None = None,
    ) -> RateCurve:
        """Value, duration and convexity against flat rates of interest.

        They are those of `cash_flows`: the total of arrays, and the mean of scenarios.

        Parameters
        ----------
        interest : array, optional
            The rates; by default from 0% to 6%, in steps of 0.25%.
        table, age, year, assumption, second_age, second_table
            As in `value`.

        Returns
        -------
        RateCurve
            The figures at each rate.

        Examples
        --------
        >>> import glmort as gm
        >>> curve = gm.Annuity().rate_curve(gm.datasets.table("TD88-90"), age=60)
        >>> curve.frame.loc[0.025, ["value", "duration"]].round(3).tolist()
        [14.899, 9.795]
        """
        options = life_options(assumption, second_age, second_table)
        flows = self.cash_flows(table, age=age, year=year, **options)
        return RateCurve(flows, _DEFAULT_RATES if interest is None else interest)

    def __add__(self, other: Benefit | int) -> Benefit:
        if isinstance(other, Benefit):
            return Benefit(self._legs + other._legs)
        # sum() starts from 0.
        return self if isinstance(other, Real) and other == 0 else NotImplemented

    __radd__ = __add__

    def __mul__(self, factor: Any) -> Benefit:
        if isinstance(factor, Benefit):
            return NotImplemented
        amounts = Argument.read("amount", factor)
        scaled = [{"amount": product(leg.arguments["amount"], amounts)} for leg in self._legs]
        return Benefit(
            [
                replace(leg, arguments={**leg.arguments, **amount})
                for leg, amount in zip(self._legs, scaled, strict=True)
            ]
        )

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Benefit:
        read = Argument.read("A divisor", divisor).require(lambda x: x != 0, "other than 0")
        return self * (1 / (read.values if read.index is None else divisor))

    def __neg__(self) -> Benefit:
        return self * -1

    def __sub__(self, other: Benefit) -> Benefit:
        return self + -other if isinstance(other, Benefit) else NotImplemented

    def _display(self) -> Summary:
        amounts = [repr(leg.arguments["amount"]) for leg in self._legs]
        terms = [
            leg.label if amount == "1" else f"{amount} * {leg.label}"
            for amount, leg in zip(amounts, self._legs, strict=True)
        ]
        return Summary(" + ".join(terms).replace("+ -1 * ", "- ").replace("+ -", "- "))


def unloaded_share(loading: float) -> float:
    """The part of a premium that is left for the benefits."""
    if number("loading", loading) >= 1:
        raise OptionError(
            f"loading is a share of the premium, below 1 (0.05 for 5%), not {loading}."
        )
    return 1 - float(loading)


def positive(values: Floats, problem: str) -> Floats:
    """Refuse to divide by a value that is not above zero."""
    if (values <= 0).any():
        raise OptionError(f"{problem} Check its term, and that the life can reach its start.")
    return values
