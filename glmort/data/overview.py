"""The panels that `MortalityData.plot` draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.data.populations import distinguishing, populations

_MOST_POPULATIONS = 3
_MOST_YEARS = 4
KINDS = {"m": "death rate m", "deaths": "deaths", "exposure": "central exposure"}


def overview_panels(
    cells: pd.DataFrame,
    covariates: Sequence[str],
    kind: str,
    log: bool,
    conditions: Mapping[str, Any],
) -> list[plots.Panel]:
    """For each population, one of the `KINDS` by age and year."""
    groups = populations(cells, distinguishing(cells, ["age", "year"], covariates))
    if len(groups) > _MOST_POPULATIONS:
        groups = [(f"{len(groups):,} populations together", cells)]
    panels: list[plots.Panel] = []
    for title, rows in groups:
        known = rows["deaths"].notna() & rows["exposure"].notna()
        counts = {name: rows[name].where(known) for name in ("deaths", "exposure")}
        sums = rows.assign(**counts).groupby(["age", "year"])
        deaths, exposure = (sums[name].sum(min_count=1) for name in ("deaths", "exposure"))
        kinds = {"m": deaths / exposure.where(exposure > 0), "deaths": deaths, "exposure": exposure}
        values = kinds[kind].unstack("year")
        shown = np.unique(np.linspace(0, values.shape[1] - 1, _MOST_YEARS).round().astype(int))
        panels += plots.surface_panels(
            values,
            conditions,
            some_years=values.columns[shown],
            symbol=kind,
            ylabel=KINDS[kind],
            titles=(title, title, title),
            log=log,
            marks="points",
        )
    return panels
