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

    Its `frame` has the `mean`, the `poolable_variance` and `systematic_variance`, their square
    roots `poolable_std` and `systematic_std`, the `systematic_share` and the
    `coefficient_of_variation`.
    """

    def __init__(self, frame: pd.DataFrame, *, log_x: bool = False) -> None:
        super().__init__(f"Variance split by {frame.index.name}", frame)
        self._log_x = log_x

    def plot(self) -> Figure:
        """Draw the systematic share."""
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
    """V(Λ) = E[V(Λ|Π)] + V[E(Λ|Π)], exact for the scenarios Π given, each equally likely."""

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
        """The split for books of the same make-up with these numbers of lives."""
        if lives is None:
            lives = [10**power * step for power in range(2, 6) for step in (1, 3)] + [10**6]
        sizes = Argument.read("lives", lives).within(1, 1e12, "at least 1").values.ravel()
        if not sizes.size:
            raise OptionError("lives is empty. Give some sizes, or None for 100 to a million.")
        rows = [self._figures(float(size) / self._n_lives) for size in sizes]
        return SplitTable(pd.DataFrame(rows, pd.Index(sizes, name="lives", copy=True)), log_x=True)

    def plot(self) -> Figure:
        """Draw the systematic share against the size of the book."""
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
    """The distribution of a book's liability. Its moments are exact; its tail is simulated."""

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
        """The liability that is not exceeded with this probability; a Series for several."""
        levels = Argument.read("level", level).within(0, 1, "between 0 and 1").values
        if not levels.ndim:
            return float(np.quantile(self._drawn, levels))
        index = pd.Index(levels.ravel(), name="level", copy=True)
        return pd.Series(np.quantile(self._drawn, levels.ravel()), index, name="liability")

    def value_at_risk(self, level: float = _SOLVENCY_LEVEL) -> float:
        """The quantile of the liability. `capital` gives its excess over the mean."""
        return self.quantile(fraction("level", level))

    def expected_shortfall(self, level: float = _SOLVENCY_LEVEL) -> float:
        """The mean of the worst 1 - `level` of outcomes: VaR + E(Λ - VaR)⁺/(1 - level)."""
        threshold = np.quantile(self._drawn, fraction("level", level), method="inverted_cdf")
        return float(threshold + np.maximum(self._drawn - threshold, 0).mean() / (1 - level))

    def capital(self, level: float = _SOLVENCY_LEVEL) -> Breakdown:
        """The standard shock beside the model's figures: the `liability` under each, the `capital`
        that it needs above the mean, and that capital's `share` of the mean.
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

        With `beside`, such as ``{"fixed table": other}``, the distributions are drawn together.
        To name this one, list it among them.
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
