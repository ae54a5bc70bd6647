"""The viager: a home sold for a lump sum and a life annuity."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import one_of
from glmort.contingencies.benefit import unloaded_share
from glmort.contingencies.products import Annuity, AnnuityCertain
from glmort.contingencies.survival import AnyTable
from glmort.contingencies.valuation import life_options
from glmort.contingencies.viager_sale import Seller, ViagerSale, buyer_outcomes
from glmort.display import Displayed, Summary
from glmort.errors import OptionError
from glmort.tables.broadcasting import Argument, number

_FRENCH_EXEMPT_SHARES = ((0, 0.3), (50, 0.5), (60, 0.6), (70, 0.7))


@dataclass(frozen=True, eq=False, repr=False)
class Viager(Displayed):
    """A home sold for a lump sum, the *bouquet*, and a life annuity.

    price = bouquet + value of the occupation + value of the annuity / (1 - loading)

    Parameters
    ----------
    price : float
        The market value of the home, vacant.
    bouquet : float
        What the buyer pays the seller now.
    rent : float
        The yearly rent that the seller saves by staying.
    kind : {"free", "occupied", "three_part"}, optional
        The seller leaves; stays for life; or has the usufruct for a fixed term and an insurer's
        annuity from `annuity_age`. By default "occupied" if there is a rent, else "free".
    frequency, timing, growth
        As for `Annuity`, for both the annuity and the rent; quarterly in arrears by default.
    annuity_age, usufruct_term, loading : float
        For a three-part sale: the (first) seller's age when the annuity starts, the years of
        usufruct (by default, until then), and the insurer's share of the single premium.
    exempt_shares : mapping
        The part of an annuity exempt from income tax, by the least starting age that earns it.
        The default is the French scale.

    Examples
    --------
    >>> import glmort as gm
    >>> viager = gm.Viager(300_000, bouquet=60_000, rent=9_000)
    >>> sale = viager.value(gm.datasets.table("TGF05"), age=78, year=2025, interest=0.03)
    >>> round(sale.annuity), sale.break_even_age, sale.taxable_share
    (10864, 93.25, 0.3)
    """

    price: float
    _: KW_ONLY
    bouquet: float = 0.0
    rent: float = 0.0
    kind: str | None = None
    frequency: int = 4
    timing: str = "arrears"
    growth: float = 0.0
    annuity_age: float = 95
    usufruct_term: float | None = None
    loading: float = 0.0
    exempt_shares: Any = _FRENCH_EXEMPT_SHARES

    def __post_init__(self) -> None:
        for name in "price", "bouquet", "rent", "annuity_age":
            object.__setattr__(self, name, number(name, getattr(self, name)))
        if not self.price:
            raise OptionError("price must be above 0.")
        if self.kind is None:
            object.__setattr__(self, "kind", "occupied" if self.rent else "free")
        one_of("kind", self.kind, ["free", "occupied", "three_part"])
        if (self.kind == "free") != (self.rent == 0):
            raise OptionError(
                f"kind={self.kind!r} does not go with rent={self.rent:g}. The rent is the yearly "
                "value of the seller's staying: give it unless the sale is free."
            )
        unloaded_share(self.loading)
        for_three_parts = self.loading or self.usufruct_term is not None or self.annuity_age != 95
        if for_three_parts and self.kind != "three_part":
            raise OptionError("annuity_age, usufruct_term and loading need kind='three_part'.")
        Annuity(**self._payments)
        try:
            scale = dict(self.exempt_shares)
        except (TypeError, ValueError):
            raise OptionError(
                "exempt_shares must map starting ages to exempt shares, such as {0: 0.3, 70: 0.7}."
            ) from None
        Argument.read("An age of exempt_shares", list(scale))
        Argument.read("An exempt share", list(scale.values())).within(0, 1, "between 0 and 1")
        object.__setattr__(self, "exempt_shares", tuple(sorted(scale.items())))

    def value(
        self,
        table: AnyTable,
        *,
        age: float,
        interest: Any,
        year: int | None = None,
        appreciation: float = 0.0,
        assumption: str = "uniform",
        second_age: Any = None,
        second_table: AnyTable | None = None,
    ) -> ViagerSale:
        """The annuity that makes the sale fair, and the buyer's possible outcomes.

        Parameters
        ----------
        table, age, interest, year, assumption
            As in `Annuity.value`, for one sale. Scenarios are averaged.
        appreciation : float
            The yearly rise in the home's price. It only enters the buyer's yearly return.
        two sellers, and everything runs until the second death. Scenarios are averaged.
        second_age, second_table
            A second seller. Everything then runs until the second death.

        Returns
        -------
        ViagerSale
            The annuity, the parts of the price, and the buyer's outcome for each date of death.

        Examples
        --------
        >>> import glmort as gm
        >>> viager = gm.Viager(300_000, bouquet=60_000)
        >>> round(viager.value(gm.datasets.table("TV88-90"), age=78, interest=0.03).annuity)
        29676
        """
        options = life_options(assumption, second_age, second_table)
        seller = Seller(table, age, interest, year, options, self._payments)
        if self.kind == "three_part":
            defer = self._wait(seller.age)
            occupation = seller.worth(AnnuityCertain(self._term(defer), **self._payments))
        else:
            defer, occupation = 0.0, seller.annuity_value(0)
        occupation *= self.rent
        capital = self.price - self.bouquet - occupation
        if capital < 0:
            raise OptionError(
                f"The bouquet ({self.bouquet:,.0f}) and the occupation ({occupation:,.0f}) are "
                f"worth more than the price ({self.price:,.0f}). Lower the bouquet or the rent."
            )
        invested = capital * unloaded_share(self.loading)
        annuity = seller.annuity_bought(invested, defer)
        parts = {"bouquet": self.bouquet, "occupation": occupation, "annuity": capital}
        three_parts = self.kind == "three_part"
        outcomes = buyer_outcomes(
            seller,
            price=self.price,
            outlay=self.bouquet + capital if three_parts else self.bouquet,
            annuity=0 if three_parts else annuity,
            rent=self.rent,
            possession=self._term(defer) if three_parts else None,
            appreciation=appreciation,
        )
        return ViagerSale(
            title=self._title,
            parts=pd.Series(parts, name="value").rename_axis("part"),
            annuity=annuity,
            taxable_share=self.taxable_share(seller.elder_age + defer),
            outcomes=outcomes,
            seller=seller,
            defer=defer,
        )

    def taxable_share(self, age: float) -> float:
        """The part subject to income tax of an annuity that starts at this age.

        Parameters
        ----------
        age : float
            The annuitant's age when the annuity starts.

        Returns
        -------
        float
            One less the exempt share for that age.

        Examples
        --------
        >>> import glmort as gm
        >>> gm.Viager(300_000).taxable_share(65)
        0.4
        """
        earned = [share for least, share in self.exempt_shares if number("age", age) >= least]
        return round(1 - (earned[-1] if earned else 0.0), 12)

    @property
    def _payments(self) -> dict[str, Any]:
        return {"frequency": self.frequency, "timing": self.timing, "growth": self.growth}

    @property
    def _title(self) -> str:
        return f"{str(self.kind).replace('_', '-').capitalize()} viager"

    def _wait(self, age: float) -> float:
        if age > self.annuity_age:
            raise OptionError(
                f"The seller, aged {age:g}, is past annuity_age={self.annuity_age:g}. Raise it."
            )
        return self.annuity_age - age

    def _term(self, wait: float) -> float:
        if self.usufruct_term is None:
            return float(np.ceil(round(wait * self.frequency, 9)) / self.frequency)
        return number("usufruct_term", self.usufruct_term)

    def _display(self) -> Summary:
        facts: dict[str, object] = {"price": self.price, "bouquet": self.bouquet}
        if self.rent:
            facts["yearly rent"] = self.rent
        if self.kind == "three_part":
            facts |= {"annuity from age": self.annuity_age, "loading": self.loading}
        return Summary(self._title, facts | {"paid as": repr(Annuity(**self._payments))})
