"""The panels that judge probabilities given to individual rows."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from glmort.display import format_value
from glmort.plots import Lines, Panel, style
from glmort.plots.colours import colour_map, shades_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ANNOTATED = 12
_PERFECT = "perfect calibration"


def roc_panel(curve: pd.Series, measures: pd.Series) -> Panel:
    """The ROC curve, with a mark at the threshold."""
    curves = {"fit": curve.to_numpy(), "chance": curve.index.to_numpy()}
    return Lines(
        curves=pd.DataFrame(curves, index=curve.index),
        marks={f"threshold {measures['threshold']:.3g}": 1 - measures["specificity"]},
        baseline="chance",
        ylabel="sensitivity",
        title=f"ROC curve: AUC {measures['auc']:.3f}",
    )


def calibration_panel(table: pd.DataFrame, level: float) -> Panel:
    """The share that died against the mean fitted probability, by risk group."""
    table = table[table["predicted"] > 0]
    table = table.set_axis(pd.Index(table["predicted"], name="mean fitted probability"))
    lower, upper = (table[side] * table["predicted"] for side in ("lower", "upper"))
    # A logarithmic axis has no zero, so a group without deaths is drawn at a floor below the rest.
    floor = min(lower[lower > 0].min(), table["predicted"].min()) / 2 if lower.any() else 0.0
    shares = {"observed": table["observed"].where(table["deaths"] > 0)}
    if not table["deaths"].all():
        shares["no deaths"] = pd.Series(floor, table.index).where(table["deaths"] == 0)
    return Lines(
        curves=table["predicted"].rename(_PERFECT),
        baseline=_PERFECT,
        points=pd.DataFrame(shares),
        bands=[(lower.clip(lower=floor).rename("observed"), upper.rename("observed"))],
        log=floor > 0,
        log_x=floor > 0,
        ylabel="share that died",
        title=f"Calibration by risk group, with {level * 100:g}% intervals",
    )


def confusion_panel(counts: pd.DataFrame, threshold: float) -> Panel:
    """The confusion matrix, shaded by each outcome's share since deaths are few."""
    shares = counts.div(counts.sum(axis=1), axis=0)
    texts = counts.map(format_value) + shares.map(lambda share: f"\n{share:.0%}" * (share >= 0))
    return _Matrix(shares, texts, f"Confusion matrix at threshold {threshold:.3g}", 0, 10)


def correlation_panel(matrix: pd.DataFrame) -> Panel:
    """The associations between covariates."""
    texts = matrix.map(lambda value: "" if np.isnan(value) else f"{value:z.2f}")
    size = 8 if len(matrix) <= 6 else 6
    shown = texts if len(matrix) <= _MOST_ANNOTATED else None
    return _Matrix(matrix.rename_axis(None), shown, "Association between covariates", 40, size)


@dataclass(frozen=True, eq=False)
class _Matrix:
    """Values from -1 to 1 as coloured squares with named rows and columns."""

    values: pd.DataFrame
    texts: pd.DataFrame | None
    title: str
    rotation: int
    font_size: int

    def draw(self, axes: Axes) -> None:
        values = self.values.to_numpy(dtype=float)
        colours = colour_map(shades_of(style.DIVERGING))
        image = axes.imshow(values, cmap=colours, vmin=-1, vmax=1, aspect="auto")
        if self.texts is None:
            axes.figure.colorbar(image, ax=axes, label="association")
        else:
            for (row, column), text in np.ndenumerate(self.texts.to_numpy()):
                colour = "white" if abs(values[row, column]) > 0.6 else "black"
                axes.text(
                    column, row, text, ha="center", va="center", c=colour, size=self.font_size
                )
        rows, columns = (
            [textwrap.fill(str(name), 20) for name in names] for names in self.values.axes
        )
        align = "right" if self.rotation else "center"
        axes.set_xticks(range(len(columns)), labels=columns, rotation=self.rotation, ha=align)
        axes.set_yticks(range(len(rows)), labels=rows)
        axes.set(title=self.title, xlabel=self.values.columns.name, ylabel=self.values.index.name)
        axes.grid(False)
