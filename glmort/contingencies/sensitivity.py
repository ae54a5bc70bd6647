"""Sensitivity to interest: duration, convexity, and value against rate."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.arrays import Floats
from glmort.contingencies.interest import yearly_rate
from glmort.contingencies.valuation import CaseBlock
from glmort.display import Displayed, Summary
from glmort.errors import OptionError
from glmort.tables.discounting import discount_factors

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def duration(block: CaseBlock, *, modified: bool) -> Floats:
    return _weighted_mean(block, lambda time: time * np.exp(-block.force(time) * modified))


def convexity(block: CaseBlock) -> Floats:
    return _weighted_mean(block, lambda time: time * (time + 1) * np.exp(-2 * block.force(time)))


def _weighted_mean(block: CaseBlock, weight: Callable[[Floats], Floats]) -> Floats:
    return block.value(weight) / _nonzero(block.value())


def _nonzero(values: Floats) -> Floats:
    if (values == 0).any():
        raise OptionError(
            "These payments are worth nothing, so they have no duration or convexity. Check their "
            "term, and that the life can reach their start."
        )
    return values


class RateCurve(Displayed):
    """The value of expected cash flows against a flat rate, made by `Annuity.rate_curve`.

    Attributes
    ----------
    frame : DataFrame
        The value, the two durations and the convexity, by rate of interest.

    Examples
    --------
    >>> import glmort as gm
    >>> gm.AnnuityCertain(10).rate_curve(interest=[0, 0.05]).frame["value"].round(3).tolist()
    [10.0, 8.108]
    """

    def __init__(self, cash_flows: pd.Series, interest: Any) -> None:
        rates = yearly_rate("interest", interest).values.astype(float).ravel()
        time = cash_flows.index.to_numpy()
        present = cash_flows.to_numpy() * discount_factors(time, np.log1p(rates[:, None]))
        value = _nonzero(present.sum(axis=1))
        columns = {
            "value": value,
            "duration": present @ time / value,
            "modified_duration": present @ time / value / (1 + rates),
            "convexity": present @ (time * (time + 1)) / value / (1 + rates) ** 2,
        }
        self._frame = pd.DataFrame(columns, pd.Index(rates, name="interest"))

    @property
    def frame(self) -> pd.DataFrame:
        """`value`, `duration` (Macaulay's), `modified_duration` and `convexity`, by rate."""
        return self._frame.copy()

    def plot(self) -> Figure:
        """Draw the value and the duration against the rate.

        Returns
        -------
        Figure
            A matplotlib figure.
        """
        frame = self._frame.sort_index()
        return plots.draw(
            plots.Lines(ylabel="present value", curves=frame["value"], title="Value"),
            plots.Lines(ylabel="years", curves=frame["duration"], title="Duration"),
        )

    def _display(self) -> Summary:
        return Summary("Value against interest", tables={"": self._frame})
