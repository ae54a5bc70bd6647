"""Tables of figures on a book's risk."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from glmort import plots
from glmort.display import Displayed, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
