"""The variance of a book's liability, split into its poolable and systematic parts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.contingencies.liability import Liability
from glmort.contingencies.risk.breakdown import SplitTable
from glmort.display import Displayed, Summary
from glmort.errors import OptionError
from glmort.tables.broadcasting import Argument

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
