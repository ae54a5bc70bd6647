"""The distribution of a book's liability, and the capital that its tail needs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.arguments import fraction
from glmort.contingencies.liability import Liability
from glmort.contingencies.risk.breakdown import Breakdown
from glmort.contingencies.risk.variance_split import VarianceSplit
from glmort.display import Summary
from glmort.errors import OptionError
from glmort.tables.broadcasting import Argument

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_SOLVENCY_LEVEL = 0.995
_FEWEST_IN_TAIL = 10


class BookRisk(VarianceSplit):
    """The distribution of a book's liability, made by `AnnuityBook.risk`.

    Its moments, which are those of a `VarianceSplit`, are exact. Its tail is simulated.

    Attributes
    ----------
    liability : Series
        The simulated liabilities.
    shocked_reserve : float
        The expected liability with every q lowered by the shock.

    Examples
    --------
    >>> import glmort as gm, pandas as pd
    >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
    >>> risk = book.risk(gm.datasets.table("TD88-90"), interest=0.025, seed=1)
    >>> len(risk.liability), round(risk.shocked_reserve / risk.mean, 3)
    (10000, 1.095)
    """

    def __init__(self, liability: Liability, n_lives: int, shock: float) -> None:
        super().__init__(liability, n_lives)
        self._drawn, self._shock = liability.drawn, shock
        self._shocked_mean = float(liability.shocked_mean.mean())

    @property
    def liability(self) -> pd.Series:
        """The simulated liabilities, by scenario, and by draw if there are several for each."""
        n_scenarios, draws = self._drawn.shape
        index = pd.MultiIndex.from_product(
            [range(n_scenarios), range(draws)], names=["scenario", "draw"]
        )
        if 1 in self._drawn.shape:
            index = index.droplevel("draw" if draws == 1 else "scenario")
        return pd.Series(self._drawn.flatten(), index, name="liability")

    @property
    def shocked_reserve(self) -> float:
        """The expected liability with every q lowered by the shock."""
        return self._shocked_mean

    def quantile(self, level: Any) -> Any:
        """The simulated liability that is not exceeded with this probability.

        Parameters
        ----------
        level : float or sequence of float
            The probability, between 0 and 1.

        Returns
        -------
        float or Series
            A Series by level if there are several.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
        >>> risk = book.risk(gm.datasets.table("TD88-90"), interest=0.025, seed=1)
        >>> round(risk.quantile(0.5), -3)
        23000.0
        """
        levels = Argument.read("level", level).within(0, 1, "between 0 and 1").values
        if not levels.ndim:
            return float(np.quantile(self._drawn, levels))
        index = pd.Index(levels.ravel(), name="level", copy=True)
        return pd.Series(np.quantile(self._drawn, levels.ravel()), index, name="liability")

    def value_at_risk(self, level: float = _SOLVENCY_LEVEL) -> float:
        """The quantile of the liability.

        Parameters
        ----------
        level : float
            The probability that it is not exceeded.

        Returns
        -------
        float
            The liability itself. `capital` gives its excess over the mean.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
        >>> risk = book.risk(gm.datasets.table("TD88-90"), interest=0.025, seed=1)
        >>> round(risk.value_at_risk(0.95), -3)
        34000.0
        """
        return self.quantile(fraction("level", level))

    def expected_shortfall(self, level: float = _SOLVENCY_LEVEL) -> float:
        """The mean of the worst 1 - `level` of outcomes: VaR + E(Λ - VaR)⁺/(1 - level).

        Parameters
        ----------
        level : float
            The level of the value at risk, beyond which outcomes are averaged.

        Returns
        -------
        float
            The liability itself. `capital` gives its excess over the mean.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
        >>> risk = book.risk(gm.datasets.table("TD88-90"), interest=0.025, seed=1)
        >>> round(risk.expected_shortfall(0.95), -3)
        36000.0
        """
        threshold = np.quantile(self._drawn, fraction("level", level), method="inverted_cdf")
        return float(threshold + np.maximum(self._drawn - threshold, 0).mean() / (1 - level))

    def capital(self, level: float = _SOLVENCY_LEVEL) -> Breakdown:
        """The capital that the standard shock needs, beside the model's figures.

        Parameters
        ----------
        level : float
            The level of the value at risk and of the expected shortfall.

        Returns
        -------
        Breakdown
            The `liability` under each measure, the `capital` that it needs above the mean, and that
            capital's `share` of the mean.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
        >>> risk = book.risk(gm.datasets.table("TD88-90"), interest=0.025, seed=1)
        >>> round(float(risk.capital().frame.loc["shock of 20%", "share"]), 3)
        0.095
        """
        percent = f"{100 * fraction('level', level):g}%"
        figures = {
            f"shock of {100 * self._shock:g}%": self.shocked_reserve,
            f"systematic VaR {percent}": float(np.quantile(self._means, level)),
            f"VaR {percent}": self.value_at_risk(level),
            f"expected shortfall {percent}": self.expected_shortfall(level),
        }
        liability = pd.Series(figures).rename_axis("measure")
        capital = liability - self.mean
        share = capital / (self.mean or 1)
        frame = pd.DataFrame({"liability": liability, "capital": capital, "share": share})
        return Breakdown("Capital for longevity risk", frame)

    def plot(self, *, beside: Mapping[Any, BookRisk] | None = None) -> Figure:
        """Draw the distribution and, under scenarios, the systematic share against size.

        Parameters
        ----------
        beside : dict, optional
            Other results by name, such as ``{"fixed table": other}``. The distributions are then
            drawn together. To name this one, list it among them.

        Returns
        -------
        Figure
            A matplotlib figure.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
        >>> risk = book.risk(gm.datasets.table("TD88-90"), interest=0.025, seed=1)
        >>> figure = risk.plot()
        """
        if beside is not None:
            return plots.draw(self._together(beside))
        figures = self.capital().frame["liability"].iloc[[2, 0]]
        histogram = plots.Histogram(
            values=self.liability, title="Liability", marks={"mean": self.mean, **figures.to_dict()}
        )
        return plots.draw(histogram, *([self._size_panel()] if len(self._means) > 1 else []))

    def _together(self, others: Mapping[Any, BookRisk]) -> plots.Panel:
        if not isinstance(others, Mapping) or not all(
            isinstance(each, BookRisk) for each in others.values()
        ):
            raise OptionError('beside takes named results of book.risk, as in {"stressed": other}.')
        risks = dict(others) if self in others.values() else {"this risk": self, **others}
        samples = {str(name): each.liability for name, each in risks.items()}
        return plots.Densities(samples=samples, xlabel="liability", title="Liability")

    def _display(self) -> Summary:
        notes = []
        if self._drawn.size * (1 - _SOLVENCY_LEVEL) < _FEWEST_IN_TAIL:
            notes.append(
                f"The tail figures rest on {self._drawn.size:,} draws, too few for 99.5%. "
                "Use more scenarios, or draws=."
            )
        facts = self._facts() | {"draws": self._drawn.size}
        tables = {"": self.capital().frame}
        return Summary("Longevity risk of an annuity book", facts, tables, notes)
