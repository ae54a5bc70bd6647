"""The results of a book's risk analysis: the liability's distribution and its variance split."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.arguments import fraction
from glmort.contingencies.liability import Liability
from glmort.display import Displayed, Summary
from glmort.errors import OptionError
from glmort.tables.broadcasting import Argument

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SOLVENCY_LEVEL = 0.995
_FEWEST_IN_TAIL = 10


class Breakdown(Displayed):
    """Figures on a book's risk, a row for each measure, source or size.

    Variances are in squared money, so they are in `frame` and the display leaves them out.

    Attributes
    ----------
    frame : DataFrame
        All the figures.

    Examples
    --------
    >>> import glmort as gm, pandas as pd
    >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
    >>> risk = book.risk(gm.datasets.table("TD88-90"), interest=0.025, seed=1)
    >>> risk.capital().frame.columns.tolist()
    ['liability', 'capital', 'share']
    """

    def __init__(self, title: str, frame: pd.DataFrame) -> None:
        self._title, self._frame = title, frame

    @property
    def frame(self) -> pd.DataFrame:
        """All the figures."""
        return self._frame.copy()

    def _display(self) -> Summary:
        shown = [name for name in self._frame.columns if not name.endswith("variance")]
        return Summary(self._title, tables={"": self._frame[shown]})


class SplitTable(Breakdown):
    """The variance split against one quantity, such as the size of the book or the volatility.

    Attributes
    ----------
    frame : DataFrame
        The `mean`, the `poolable_variance` and `systematic_variance`, their square roots
        `poolable_std` and `systematic_std`, the `systematic_share` and the
        `coefficient_of_variation`.

    Examples
    --------
    >>> import glmort as gm, pandas as pd
    >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
    >>> split = book.variance_split(gm.datasets.table("TD88-90"), interest=0.025)
    >>> split.by_size([2, 200]).frame["mean"].round().tolist()
    [22472.0, 2247235.0]
    """

    def __init__(self, frame: pd.DataFrame, *, log_x: bool = False) -> None:
        super().__init__(f"Variance split by {frame.index.name}", frame)
        self._log_x = log_x

    def plot(self) -> Figure:
        """Draw the systematic share.

        Returns
        -------
        Figure
            A matplotlib figure.
        """
        return plots.draw(self._panel({}))

    def _panel(self, marks: dict[str, float]) -> plots.Panel:
        share = self._frame["systematic_share"]
        if not pd.api.types.is_numeric_dtype(share.index):
            return plots.Bars(values=share, xlabel="systematic share of variance")
        return plots.Lines(
            ylabel="share",
            curves=share.sort_index(),
            title="Systematic share of variance",
            log_x=self._log_x,
            marks=marks,
        )


class VarianceSplit(Displayed):
    """V(Λ) = E[V(Λ|Π)] + V[E(Λ|Π)], exact for the scenarios Π given, each equally likely.

    Attributes
    ----------
    mean, variance, std, coefficient_of_variation : float
        The moments of the liability Λ.
    poolable_variance, systematic_variance, systematic_share : float
        The two terms, and the share of the second in their sum.
    by_scenario : DataFrame
        The mean and variance of Λ in each scenario.

    Examples
    --------
    >>> import glmort as gm, pandas as pd
    >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
    >>> split = book.variance_split(gm.datasets.table("TD88-90"), interest=0.025)
    >>> round(split.mean), round(split.std)
    (22472, 7395)
    """

    def __init__(self, liability: Liability, n_lives: int) -> None:
        self._means, self._variances = liability.mean, liability.variance
        self._n_lives = n_lives

    @property
    def mean(self) -> float:
        """The expected liability, or best-estimate reserve."""
        return float(self._means.mean())

    @property
    def poolable_variance(self) -> float:
        """E[V(Λ|Π)], from the chance of individual lifetimes. It grows as the number of lives."""
        return float(self._variances.mean())

    @property
    def systematic_variance(self) -> float:
        """V[E(Λ|Π)], from the future of mortality. It grows as the square of that number."""
        return float(self._means.var())

    @property
    def variance(self) -> float:
        """The sum of the two parts."""
        return self.poolable_variance + self.systematic_variance

    @property
    def std(self) -> float:
        """The standard deviation of the liability."""
        return self.variance**0.5

    @property
    def systematic_share(self) -> float:
        """The systematic variance over the total; 0 if nothing is uncertain."""
        return self._figures()["systematic_share"]

    @property
    def coefficient_of_variation(self) -> float:
        """The standard deviation over the mean."""
        return self._figures()["coefficient_of_variation"]

    @property
    def by_scenario(self) -> pd.DataFrame:
        """The `mean` and `variance` of the liability, given each scenario."""
        index = pd.RangeIndex(len(self._means), name="scenario")
        return pd.DataFrame({"mean": self._means, "variance": self._variances}, index, copy=True)

    def by_size(self, lives: Any = None) -> SplitTable:
        """The split for books of the same make-up with these numbers of lives.

        Parameters
        ----------
        lives : sequence of int, optional
            The sizes; by default from 100 to a million.

        Returns
        -------
        SplitTable
            A row for each size.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
        >>> split = book.variance_split(gm.datasets.table("TD88-90"), interest=0.025)
        >>> split.by_size([2, 200]).frame["coefficient_of_variation"].round(3).tolist()
        [0.329, 0.033]
        """
        if lives is None:
            lives = [10**power * step for power in range(2, 6) for step in (1, 3)] + [10**6]
        sizes = Argument.read("lives", lives).within(1, 1e12, "at least 1").values.ravel()
        if not sizes.size:
            raise OptionError("lives is empty. Give some sizes, or None for 100 to a million.")
        rows = [self._figures(float(size) / self._n_lives) for size in sizes]
        return SplitTable(pd.DataFrame(rows, pd.Index(sizes, name="lives", copy=True)), log_x=True)

    def plot(self) -> Figure:
        """Draw the systematic share against the size of the book.

        Returns
        -------
        Figure
            A matplotlib figure.
        """
        return plots.draw(self._size_panel())

    def _size_panel(self) -> plots.Panel:
        """Sizes up to well past the one at which the two variances are equal."""
        balance = self.poolable_variance / (self.systematic_variance or np.inf)
        largest = min(self._n_lives * max(100 * balance, 2), 1e12)
        return self.by_size(np.geomspace(1, largest, 200))._panel({"this book": self._n_lives})

    def _figures(self, copies: float = 1) -> dict[str, float]:
        poolable, systematic = copies * self.poolable_variance, copies**2 * self.systematic_variance
        mean, variance = copies * self.mean, poolable + systematic
        return {
            "mean": mean,
            "poolable_variance": poolable,
            "systematic_variance": systematic,
            "poolable_std": poolable**0.5,
            "systematic_std": systematic**0.5,
            "systematic_share": systematic / variance if variance else 0.0,
            "coefficient_of_variation": variance**0.5 / mean if mean else 0.0,
        }

    def _facts(self) -> dict[str, object]:
        sizes = {"lives": self._n_lives, "scenarios": len(self._means)}
        shown = {n: value for n, value in self._figures().items() if not n.endswith("variance")}
        return sizes | {name.replace("_", " "): value for name, value in shown.items()}

    def _display(self) -> Summary:
        return Summary("Variance of an annuity book's liability", self._facts())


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
