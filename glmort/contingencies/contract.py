"""A contract: benefits in exchange for premiums."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glmort.arrays import Floats
from glmort.contingencies.benefit import Benefit, positive, unloaded_share
from glmort.contingencies.products import PureEndowment
from glmort.contingencies.reserves import Reserves
from glmort.contingencies.survival import AnyTable
from glmort.contingencies.valuation import CaseBlock, LifeOptions, Valuation, life_options
from glmort.contingencies.variance import variance
from glmort.display import Displayed, Summary
from glmort.errors import OptionError
from glmort.tables.broadcasting import number

_NO_PREMIUMS = "The premiums are worth nothing, so no premium can pay for the benefits."


@dataclass(frozen=True, eq=False, repr=False)
class Contract(Displayed):
    """Benefits, and the pattern of the premiums that pay for them.

    Parameters
    ----------
    benefits : benefit
        What the insurer pays, with its amounts.
    premiums : benefit, optional
        When premiums are due, for a premium of 1: ``Annuity(term=5)`` is five yearly premiums.
        By default there is a single premium, now.

    Examples
    --------
    >>> import glmort as gm
    >>> td = gm.datasets.table("TD88-90")
    >>> contract = gm.Contract(benefits=1000 * gm.Annuity(defer=5), premiums=gm.Annuity(term=5))
    >>> round(contract.premium(td, age=60, interest=0.025), 3)
    2233.319
    """

    benefits: Benefit
    premiums: Benefit | None = None

    def __post_init__(self) -> None:
        for name, side in ("benefits", self.benefits), ("premiums", self._premiums):
            if not isinstance(side, Benefit):
                raise OptionError(
                    f"{name} must be a benefit, such as gm.Annuity(term=5), not {side!r:.80}."
                )

    def premium(
        self,
        table: AnyTable,
        *,
        age: Any,
        interest: Any,
        year: Any = None,
        loading: float = 0.0,
        deviations: float = 0.0,
        assumption: str = "uniform",
        second_age: Any = None,
        second_table: AnyTable | None = None,
    ) -> Any:
        """The premium (E[B] + α sd[B]) / ((1 - λ) ä), by default the net premium.

        B is the present value of the benefits and ä the value of the premium pattern. Where the
        pattern is an annuity paid k times a year, the result is the total of a year.

        Parameters
        ----------
        loading : float
            λ, the share of each premium that goes to expenses.
        deviations : float
            α, the number of standard deviations added to the value of the benefits.
        table, age, interest, year, assumption, second_age, second_table
            As in `Annuity.value`.

        Returns
        -------
        float, array or Series
            The premium of each case, shaped as in `Annuity.value`.

        Examples
        --------
        >>> import glmort as gm
        >>> contract = gm.Contract(100_000 * gm.Insurance(term=10), gm.Annuity(term=10))
        >>> td = gm.datasets.table("TD88-90")
        >>> round(contract.premium(td, age=40, interest=0.025, loading=0.05), 2)
        430.04
        """
        share, deviations = unloaded_share(loading), number("deviations", deviations)

        def premium(block: CaseBlock) -> Floats:
            benefits, premiums = self._sides(block)
            cost = benefits.value()
            if deviations:
                cost = cost + deviations * np.sqrt(variance(benefits))
            return cost / (share * positive(premiums.value(), _NO_PREMIUMS))

        options = life_options(assumption, second_age, second_table)
        return self._valuation(table, age, interest, year, options).measure("premium", premium)

    def reserves(
        self,
        table: AnyTable,
        *,
        age: float,
        interest: Any,
        year: int | None = None,
        assumption: str = "uniform",
        second_age: Any = None,
        second_table: AnyTable | None = None,
    ) -> Reserves:
        """The net premium reserve at each anniversary, for a policy whose lives are all alive.

        It is taken after the payments that end a year (in arrears, or on death) and before those
        that start one (in advance, or a pure endowment).

        Parameters
        ----------
        table, age, interest, year, assumption, second_age, second_table
            As in `Annuity.value`, for one policy on one table.

        Returns
        -------
        Reserves
            The reserve at each anniversary, by three methods.

        Examples
        --------
        >>> import glmort as gm
        >>> endowment = gm.Insurance(term=3) + gm.PureEndowment(3)
        >>> contract = gm.Contract(1000 * endowment, gm.Annuity(term=3))
        >>> reserves = contract.reserves(gm.datasets.table("TD88-90"), age=60, interest=0.025)
        >>> reserves.frame["prospective"].round(2).tolist()
        [0.0, 320.08, 652.95, 1000.0]
        """
        options = life_options(assumption, second_age, second_table)
        valuation = self._valuation(table, age, interest, year, options)
        valuation.require_one_case(
            "A table of reserves",
            " For several ages, use "
            "pd.concat({x: contract.reserves(table, age=x, interest=0.02).frame for x in ages}).",
        )
        if valuation.n_scenarios is not None:
            raise OptionError("Reserves need one table. Pick a scenario, as in scenarios[0].")
        benefits, premiums = self._sides(next(valuation.blocks()))
        positive(premiums.value(), _NO_PREMIUMS)
        return Reserves(benefits, premiums, age)

    @property
    def _premiums(self) -> Benefit:
        return PureEndowment(0) if self.premiums is None else self.premiums

    def _valuation(
        self, table: AnyTable, age: Any, interest: Any, year: Any, options: LifeOptions
    ) -> Valuation:
        legs = self.benefits._legs + self._premiums._legs
        return Valuation(legs, table, age, interest, year, **options)

    def _sides(self, block: CaseBlock) -> tuple[CaseBlock, CaseBlock]:
        cut = len(self.benefits._legs)
        return replace(block, flows=block.flows[:cut]), replace(block, flows=block.flows[cut:])

    def _display(self) -> Summary:
        premiums = "single" if self.premiums is None else repr(self.premiums)
        return Summary("Contract", {"benefits": repr(self.benefits), "premiums": premiums})
