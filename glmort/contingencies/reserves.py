"""Reserves year by year: prospective, retrospective and recursive.

Write Dₜ for the value at issue of 1 paid at t to a policy still in force, and bₜ and πₜ for the
values at issue of the benefits and the unit premiums that year t accounts for. A death brings
into its year whatever stays owed afterwards, such as the rest of a guarantee. Then

    prospective     Vₜ = the value at t of all later payments, given that the policy is in force
    retrospective   Vₜ = Σ (P πₛ - bₛ) / Dₜ, over s < t
    recursive       Vₜ = (bₜ - P πₜ + Dₜ₊₁ Vₜ₊₁) / Dₜ

At the last ages Dₜ can be 1e-20, and the retrospective sum is then a difference of nearly equal
numbers. It is made in exact fractions, and the recursion runs backwards, where errors shrink.
"""

from __future__ import annotations

from fractions import Fraction
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from glmort import plots
from glmort.arrays import Floats
from glmort.contingencies.flows import TIME_TOLERANCE, Flows
from glmort.contingencies.valuation import CaseBlock
from glmort.display import Displayed, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = ["prospective", "retrospective", "recursive"]
# A closed table runs to ages that hardly anyone reaches, and the display spends no row on them.
_LEAST_SHOWN_IN_FORCE = 0.001
_SHOWN_STEPS = 12


class Reserves(Displayed):
    """The reserve of a contract at each anniversary, made by `Contract.reserves`.

    Attributes
    ----------
    frame : DataFrame
        By anniversary: the age, the chance of being in force, the values of future benefits and
        premiums, and the reserve by three methods that agree.
    premium : float
        The net premium.

    Examples
    --------
    >>> import glmort as gm
    >>> contract = gm.Contract(1000 * gm.PureEndowment(2), gm.Annuity(term=2))
    >>> reserves = contract.reserves(gm.datasets.table("TD88-90"), age=60, interest=0.025)
    >>> round(reserves.premium, 2), reserves.frame["prospective"].round(2).tolist()
    (469.88, [0.0, 489.28, 1000.0])
    """

    def __init__(self, benefits: CaseBlock, premiums: CaseBlock, age: float) -> None:
        last = max(_last_anniversary(flows) for flows in benefits.flows + premiums.flows)
        years = np.arange(last + 1.0)
        status = "single" if benefits.second is None else "joint"
        in_force = benefits.holds(status, years[None, :])[0, 0]
        years, in_force = years[in_force > 0], in_force[in_force > 0]
        unit = in_force * benefits.discount(years[None, :])[0]
        future_benefits, yearly_benefits = _future_and_yearly(benefits, years)
        future_premiums, yearly_premiums = _future_and_yearly(premiums, years)
        self._premium = float(future_benefits[0] / future_premiums[0])
        prospective = (future_benefits - self._premium * future_premiums) / unit
        recursive = _recursive(yearly_benefits - self._premium * yearly_premiums, unit)
        # The net premium makes the first reserve zero, which rounding would only blur.
        prospective[0] = recursive[0] = 0
        columns = {
            "age": age + years.astype(int),
            "in_force": in_force,
            "benefits": future_benefits / unit,
            "premiums": self._premium * future_premiums / unit,
            "prospective": prospective,
            "retrospective": _fund(yearly_benefits, yearly_premiums) / unit,
            "recursive": recursive,
        }
        self._frame = pd.DataFrame(columns, pd.RangeIndex(len(years), name="time"))

    @property
    def premium(self) -> float:
        """The net premium."""
        return self._premium

    @property
    def frame(self) -> pd.DataFrame:
        """By years since issue: the `age`, the chance of being `in_force`, the values of future
        `benefits` and `premiums`, and the `prospective`, `retrospective` and `recursive` reserves.
        """
        return self._frame.copy()

    def __getitem__(self, column: str) -> pd.Series:
        return self.frame[column]

    def plot(self) -> Figure:
        """Draw the reserve, and the two values whose difference it is.

        Returns
        -------
        Figure
            A matplotlib figure.
        """
        frame = self._frame.rename_axis("years since issue")
        reserves, sides = frame[_METHODS], frame[["benefits", "premiums"]]
        return plots.draw(
            plots.Lines(ylabel="reserve", curves=reserves, title="Reserve of a policy in force"),
            plots.Lines(ylabel="present value", curves=sides, title="Future payments"),
        )

    def _display(self) -> Summary:
        likely = self._frame[self._frame["in_force"] >= _LEAST_SHOWN_IN_FORCE]
        last = len(likely) - 1
        step = next((years for years in (1, 2, 5) if last <= years * _SHOWN_STEPS), 10)
        shown = likely.iloc[np.union1d(np.arange(0, last, step), [last])]
        notes = []
        if len(shown) < len(self._frame):
            notes.append(f"These are {len(shown)} of the {len(self._frame)} rows of .frame.")
        facts = {"net premium": self._premium}
        return Summary("Reserves", facts, {"": shown}, notes, max_rows=None)


def _last_anniversary(flows: Flows) -> int:
    """The end of the last year that a leg covers."""
    covers_its_period = not flows.leg.arrears and flows.leg.listed is None
    ends = flows.time + covers_its_period / flows.leg.frequency
    return int(np.ceil(ends[flows.amount != 0].max(initial=0) - TIME_TOLERANCE))


def _future_and_yearly(side: CaseBlock, years: Floats) -> tuple[Floats, Floats]:
    """Values at issue of what a policy in force has still to come, and of each year's part."""
    future, yearly = np.zeros(len(years)), np.zeros(len(years))
    now = years[:, None]
    for flows in side.flows:
        margin = TIME_TOLERANCE if flows.leg.arrears else -TIME_TOLERANCE
        to_come = flows.time > now + margin
        expected = to_come * side.present(flows) * side.probability(flows, now)[0]
        future += expected.sum(axis=1)
        yearly -= np.diff(expected, axis=0, append=0).sum(axis=1)
    return future, yearly


def _fund(benefits: Floats, premiums: Floats) -> Floats:
    """Past premiums less past benefits, valued at issue, without rounding."""
    paid, received = (list(accumulate(map(Fraction, side))) for side in (benefits, premiums))
    premium = paid[-1] / received[-1]
    funds = [float(premium * units - cost) for units, cost in zip(received, paid, strict=True)]
    return np.array([0.0, *funds[:-1]])


def _recursive(net_cost: Floats, unit: Floats) -> Floats:
    reserves = net_cost / unit
    for year in reversed(range(len(unit) - 1)):
        reserves[year] += reserves[year + 1] * unit[year + 1] / unit[year]
    return reserves
