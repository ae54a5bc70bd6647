"""Interest: flat rates and yield curves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.arrays import Floats
from glmort.display import Displayed, Summary
from glmort.errors import GlmortWarning, OptionError, warn
from glmort.notes import option_name, worded
from glmort.tables.broadcasting import Argument, non_negative, require_single
from glmort.tables.discounting import discount_factors

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def yearly_rate(name: str, value: Any, *, copy: bool = False) -> Argument:
    """Read a rate of interest or growth, which may be zero or negative."""
    rates = Argument.read(name, value, copy=copy).within(
        float(np.nextafter(-1, 0)), float(np.finfo(float).max), "a finite rate above -1"
    )
    if rates.values.size and (highest := rates.values.max()) > 1:
        given = worded(python=f"{name}={highest:g}", command=f"{option_name(name)} {highest:g}")
        warn(
            f"{given} means {highest:.0%} a year. For {highest:g}%, write {highest / 100:g}.",
            GlmortWarning,
        )
    return rates


class YieldCurve(Displayed):
    """Yearly effective spot rates by maturity, accepted wherever `interest` is.

    A payment at time t is discounted by (1 + s(t))^-t. The forward rate is constant between two
    maturities. The first spot rate holds before the first maturity, and the last after the last.

    Parameters
    ----------
    rates : Series, mapping or sequence
        Spot rates by maturity in years. A plain sequence is for maturities 1, 2, 3, ...

    Examples
    --------
    >>> import glmort as gm
    >>> curve = gm.YieldCurve({1: 0.01, 10: 0.025, 30: 0.03})
    >>> round(curve.discount(10), 6)
    0.781198
    >>> round(gm.Annuity().value(gm.datasets.table("TD88-90"), age=60, interest=curve), 4)
    14.6444
    """

    def __init__(self, rates: pd.Series | Mapping[float, float] | Any) -> None:
        given = pd.Series(dict(rates)) if isinstance(rates, Mapping) else rates
        spot = yearly_rate("rates", given).values.astype(float)
        if spot.ndim != 1 or not spot.size:
            raise OptionError(
                "rates must hold a spot rate by maturity, such as {1: 0.01, 5: 0.02}."
            )
        labels = given.index if isinstance(given, pd.Series) else range(1, len(spot) + 1)
        maturities = non_negative("A maturity", labels).values.astype(float)
        if maturities.min() == 0 or len(set(maturities)) < len(maturities):
            raise OptionError(
                "Maturities must be distinct and above 0. A Series is read by its index, so index "
                "it by maturity, or pass a list for maturities 1, 2, 3, ..."
            )
        order = np.argsort(maturities)
        self._maturities, self._spot = maturities[order], spot[order]

    @property
    def rates(self) -> pd.Series:
        """The spot rates, by maturity."""
        index = pd.Index(self._maturities, name="maturity", copy=True)
        return pd.Series(self._spot, index, name="spot rate", copy=True)

    def discount(self, time: Any) -> Any:
        """The value now of 1 paid in `time` years.

        Parameters
        ----------
        time : float or array
            Years from now.

        Returns
        -------
        float or array
            The discount factor (1 + s(t))^-t.

        Examples
        --------
        >>> import glmort as gm
        >>> gm.YieldCurve([0.01, 0.02]).discount([1, 2]).round(4).tolist()
        [0.9901, 0.9612]
        """
        times = non_negative("time", time).values
        factors = discount_factors(times.astype(float), self._force(times))
        return factors if factors.ndim else float(factors)

    def shift(self, change: float) -> YieldCurve:
        """The curve with `change` added to every spot rate.

        Parameters
        ----------
        change : float
            0.01 raises the curve by one percentage point.

        Returns
        -------
        YieldCurve
            The shifted curve.

        Examples
        --------
        >>> import glmort as gm
        >>> gm.YieldCurve([0.01, 0.02]).shift(0.01).rates.round(4).tolist()
        [0.02, 0.03]
        """
        require_single(change=change)
        return YieldCurve(self.rates + float(Argument.read("change", change).values))

    def plot(self) -> Figure:
        """Draw the spot rates.

        Returns
        -------
        Figure
            A matplotlib figure.
        """
        times = pd.Index(np.linspace(0, self._maturities[-1], 200), name="maturity")
        curve = pd.Series(np.expm1(self._force(times.to_numpy())), times, name="spot rate")
        return plots.draw(plots.Lines(ylabel="spot rate", curves=curve, points=self.rates))

    def _force(self, times: Floats) -> Floats:
        """The mean force of interest from now to each time."""
        inside = np.clip(times, self._maturities[0], self._maturities[-1])
        return np.interp(inside, self._maturities, self._maturities * np.log1p(self._spot)) / inside

    def _display(self) -> Summary:
        note = "The last rate holds for all later maturities."
        return Summary("Yield curve", tables={"": self.rates.to_frame()}, notes=[note])
