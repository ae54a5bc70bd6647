"""The panels that `MortalityData.plot` draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from glmort import plots
from glmort.data.populations import distinguishing, populations

_MOST_POPULATIONS = 3
_MOST_YEARS = 4


def overview_panels(cells: pd.DataFrame, covariates: Sequence[str]) -> list[plots.Panel]:
    """For each population, crude rates by age in a few years, and as a map of ages and years."""
    groups = populations(cells, distinguishing(cells, ["age", "year"], covariates))
    if len(groups) > _MOST_POPULATIONS:
        groups = [(f"{len(groups):,} populations together", cells)]
    panels: list[plots.Panel] = []
    for title, rows in groups:
        known = rows["deaths"].notna() & rows["exposure"].notna()
        counts = {name: rows[name].where(known) for name in ("deaths", "exposure")}
        sums = rows.assign(**counts).groupby(["age", "year"])
        exposure = sums["exposure"].sum()
        m = (sums["deaths"].sum() / exposure.where(exposure > 0)).unstack("year")
        positive = m.where(m > 0)
        is_log = bool(positive.notna().any(axis=None))
        shown = np.unique(np.linspace(0, m.shape[1] - 1, _MOST_YEARS).round().astype(int))
        points = (positive if is_log else m).iloc[:, shown]
        panels += [
            plots.Lines(ylabel="death rate m", points=points, title=title, log=is_log),
            plots.HeatMap(values=np.log10(positive), label="log₁₀ m", title=title),
        ]
    return panels
