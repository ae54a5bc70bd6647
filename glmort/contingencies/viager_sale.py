"""The valuation of one viager sale: its annuity, and the buyer's gain for each date of death."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.arrays import Floats
from glmort.contingencies.benefit import Benefit, positive
from glmort.contingencies.interest import YieldCurve, yearly_rate
from glmort.contingencies.products import Annuity, Insurance
from glmort.contingencies.survival import AnyTable
from glmort.contingencies.valuation import LifeOptions, Valuation
from glmort.display import Displayed, Summary
from glmort.errors import OptionError
from glmort.tables.broadcasting import number, require_single

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDEST_FORCE = 200.0
_HALVINGS = 60
_RAREST_DRAWN = 0.001


class Seller:
    """One seller or a couple, and the basis on which their payments are valued."""

    def __init__(
        self,
        table: AnyTable,
        age: float,
        interest: Any,
        year: int | None,
        options: LifeOptions,
        payments: dict[str, Any],
    ) -> None:
        couple = options.get("second_age") is not None
        self.payments, self._status = payments, "last_survivor" if couple else "single"
        legs = Annuity(status=self._status, **payments)._legs
        Valuation(legs, table, age, interest, year, **options).require_one_case("A viager")
        self.age = float(age)
        self.elder_age = max(self.age, float(options["second_age"])) if couple else self.age
        self.curve = interest if isinstance(interest, YieldCurve) else YieldCurve([interest])
        self._basis: dict[str, Any] = {"table": table, "age": self.age, "year": year, **options}

    def worth(self, certain: Benefit) -> float:
        return certain.value(interest=self.curve)

    def annuity_value(self, defer: float) -> float:
        annuity = Annuity(defer=defer, status=self._status, **self.payments)
        return float(np.mean(annuity.value(interest=self.curve, **self._basis)))

    def annuity_bought(self, capital: float, defer: float) -> float:
        value = np.array(self.annuity_value(defer))
        return float(capital / positive(value, "The annuity is worth nothing."))

    def deaths(self) -> pd.Series:
        """The chance that the last death falls in the period that ends at each time."""
        cover = Insurance(frequency=self.payments["frequency"], status=self._status)
        return cover.cash_flows(**self._basis)


def buyer_outcomes(
    seller: Seller,
    *,
    price: float,
    outlay: float,
    annuity: float,
    rent: float,
    possession: float | None,
    appreciation: float,
) -> pd.DataFrame:
    """What the home costs its buyer, who gets it after `possession` years or else at the death."""
    require_single(appreciation=appreciation)
    rise = float(yearly_rate("appreciation", appreciation).values)
    deaths, frequency = seller.deaths(), seller.payments["frequency"]
    periods = np.rint(deaths.index.to_numpy() * frequency)
    step = np.arange(max(periods.max(), (possession or 0) * frequency))
    arrears = seller.payments["timing"] == "arrears"
    times = (step + arrears) / frequency
    unit = (1 + seller.payments["growth"]) ** (step // frequency) / frequency
    due = unit * (step < (periods - arrears)[:, None])
    occupied = due if possession is None else unit * (step < round(possession * frequency))
    cost = outlay + (annuity * due + rent * occupied) @ seller.curve.discount(times)
    end = periods / frequency if possession is None else np.full(len(periods), possession)
    with np.errstate(divide="ignore"):
        total_return = price / cost - 1
    paid = np.column_stack([np.full(len(due), outlay), annuity * due])
    columns = {
        "probability": deaths.to_numpy(),
        "paid": paid.sum(axis=1),
        "cost": cost,
        "gain": price - cost,
        "return": total_return,
        "yearly_return": _internal_rate(paid, np.append(0, times), end, price * (1 + rise) ** end),
    }
    return pd.DataFrame(columns, pd.Index(seller.age + periods / frequency, name="age"))


def _internal_rate(paid: Floats, times: Floats, end: Floats, home: Floats) -> Floats:
    """The rate at which each row of payments grows into the home's value, by bisection."""
    held = np.maximum(end[:, None] - times, 0)
    low, high = np.full(len(end), -_WIDEST_FORCE), np.full(len(end), _WIDEST_FORCE)
    for _ in range(_HALVINGS):
        force = (low + high) / 2
        grown = np.vecdot(paid, np.exp(np.minimum(force[:, None] * held, _WIDEST_FORCE)))
        low, high = np.where(grown < home, force, low), np.where(grown < home, high, force)
    return np.where(high < _WIDEST_FORCE, np.expm1(high), np.inf)


class ViagerSale(Displayed):
    """The fair terms of a viager, and the distribution of its buyer's outcome.

    Attributes
    ----------
    annuity : float
        The yearly annuity that makes the sale fair.
    parts : Series
        The price, split into the bouquet, the occupation and the annuity.
    outcomes : DataFrame
        The buyer's outcome for each period in which the seller can die.
    break_even_age, loss_probability : float
        The age past which the home costs more than its price, and the chance of passing it.
    taxable_share : float
        The part of the annuity that is subject to income tax.

    Examples
    --------
    >>> import glmort as gm
    >>> viager = gm.Viager(300_000, bouquet=60_000, rent=9_000)
    >>> viager.value(gm.datasets.table("TV88-90"), age=78, interest=0.03).parts.round().to_dict()
    {'bouquet': 60000.0, 'occupation': 72785.0, 'annuity': 167215.0}
    """

    def __init__(
        self,
        *,
        title: str,
        parts: pd.Series,
        annuity: float,
        taxable_share: float,
        outcomes: pd.DataFrame,
        seller: Seller,
        defer: float,
    ) -> None:
        self._title, self._parts, self._outcomes = title, parts, outcomes
        self._annuity, self._taxable_share = annuity, taxable_share
        self._seller, self._defer = seller, defer
        # A loss no larger than rounding is not one.
        self._losses = outcomes[outcomes["gain"] < -1e-9 * parts.sum()]

    @property
    def annuity(self) -> float:
        """The yearly amount of the annuity, in its first year."""
        return self._annuity

    @property
    def parts(self) -> pd.Series:
        """The price, split into the `bouquet` and the values of the `occupation` and `annuity`."""
        return self._parts.copy()

    @property
    def taxable_share(self) -> float:
        """The part of the annuity that is subject to income tax."""
        return self._taxable_share

    @property
    def outcomes(self) -> pd.DataFrame:
        """The buyer's outcome, by the seller's age at the end of the period of death.

        `paid` is the undiscounted sum that the buyer pays; `cost` its present value plus that of
        the rent forgone; `gain` the price less the cost, and `return` the gain over the cost.
        `yearly_return` is the rate at which the payments grow into the home's value.
        """
        return self._outcomes.copy()

    @property
    def break_even_age(self) -> float:
        """The seller's age past which the home costs more than its price; infinite if none is."""
        if self._losses.empty:
            return np.inf
        return float(self._losses.index[0] - 1 / self._seller.payments["frequency"])

    @property
    def loss_probability(self) -> float:
        """The chance that the seller passes the break-even age."""
        return float(self._losses["probability"].sum())

    def annuity_from(self, age: float) -> float:
        """The yearly amount of a deferred annuity if the seller moves out and starts it at `age`.

        It has the value of the annuity that it replaces, on the basis of the sale.

        Parameters
        ----------
        age : float
            The seller's age at the new start, no later than the one agreed.

        Returns
        -------
        float
            The yearly amount.

        Examples
        --------
        >>> import glmort as gm
        >>> viager = gm.Viager(300_000, bouquet=160_000, rent=9_000, kind="three_part")
        >>> sale = viager.value(gm.datasets.table("TGF05"), age=78, year=2025, interest=0.03)
        >>> round(sale.annuity), round(sale.annuity_from(88))
        (15665, 4785)
        """
        first, wait = self._seller.age, number("age", age) - self._seller.age
        if not 0 <= wait <= self._defer:
            raise OptionError(
                f"This annuity can start from age {first:g} to {first + self._defer:g}, "
                f"not at {age:g}. Only a three-part sale has a deferred annuity."
            )
        value = self._annuity * self._seller.annuity_value(self._defer)
        return self._seller.annuity_bought(value, wait)

    def plot(self) -> Figure:
        """Draw the buyer's gain against the seller's age at death, and the chance of each age.

        The ages stop where the seller's chance of being alive falls below one in a thousand.

        Returns
        -------
        Figure
            A matplotlib figure.
        """
        alive = self._outcomes["probability"].iloc[::-1].cumsum().iloc[::-1]
        outcomes = self._outcomes[alive >= _RAREST_DRAWN].rename_axis("seller's age at death")
        in_view = self.break_even_age <= outcomes.index[-1]
        marks = {"break-even age": self.break_even_age} if in_view else {}
        density = outcomes["probability"] * self._seller.payments["frequency"]
        return plots.draw(
            plots.Lines(
                ylabel="present value",
                curves=outcomes["gain"],
                title="Buyer's gain",
                levels={"": 0},
                marks=marks,
            ),
            plots.Lines(ylabel="probability per year", curves=density, title="Death", marks=marks),
            title=self._title,
        )

    def _display(self) -> Summary:
        facts: dict[str, object] = {
            "yearly annuity": self._annuity,
            "from age": self._seller.age + self._defer,
            "taxable share": self._taxable_share,
            "break-even age": "none" if self._losses.empty else self.break_even_age,
            "chance of passing it": self.loss_probability,
        }
        return Summary(self._title, facts, {"": self._parts.to_frame()})
