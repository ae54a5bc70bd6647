"""The section on improvement: a map of the past beside the projection."""

from __future__ import annotations

import numpy as np
import pandas as pd

from glmort import plots
from glmort.report.blocks import Section, Text, picture
from glmort.selection.compare.findings import Findings
from glmort.selection.compare.past_improvement import FEWEST_YEARS, YEARS_AHEAD, History
from glmort.tables import ProspectiveTable

_MOST_DRAWN = 4
# With fewer in the average cell, even smoothed crude rates show little but chance.
_ENOUGH_DEATHS = 30
_LEAST_LIMIT = 1.0


def improvement_section(findings: Findings) -> Section | None:
    """None if the model to project with has no projection, or one that never changes."""
    valuation, name = findings.valuation, str(findings.project_with)
    made = {p.label: valuation.projections.get((p.label, name)) for p in valuation.populations}
    tables = {label: each.value.table for label, each in made.items() if each and not each.reason}
    histories = {label: valuation.histories[label] for label in list(tables)[:_MOST_DRAWN]}
    is_observed = all(map(_shows_improvement, histories.values()))
    maps = {
        label: 100 * yearly_improvement(history, tables[label], valuation.year, is_observed)
        for label, history in histories.items()
    }
    sizes = np.abs([value for each in maps.values() for value in each.to_numpy().ravel()])
    if not (sizes > 1e-6).any():
        return None
    panels = [
        plots.HeatMap(
            values=values,
            label="yearly fall in m, %",
            title=label * bool(findings.common.study.keys),
            diverging=True,
            limit=max(_LEAST_LIMIT, float(np.nanquantile(sizes, 0.98))),
            marks={"": valuation.year - 0.5},
        )
        for label, values in maps.items()
    ]
    past = (
        "the improvement of the crude rates"
        if is_observed
        else "the improvement of its fitted rates, since the data has too few deaths or years to "
        "show its own"
    )
    text = (
        f"To the right of the line is the projection of {name}, and to the left {past}. Both are "
        "smoothed. Red is falling mortality, and blue rising. A diagonal streak follows a "
        "generation, and an upright one is a year."
    )
    drawn = picture(lambda: panels, "Past and projected improvement.")
    return Section("Improvement", [Text(text), drawn])


def yearly_improvement(
    history: History, table: ProspectiveTable, year: int, is_observed: bool
) -> pd.DataFrame:
    """The fall in m from each year to the next. Before `year` it is the data's, or the table's."""
    ages = history.deaths.index
    years = pd.RangeIndex(history.deaths.columns[0], year + YEARS_AHEAD, name="year")
    m = table.m.reindex(ages, columns=range(years.start, years.stop + 1)).to_numpy()
    m = np.where(np.isfinite(m) & (m > 0), m, np.nan)
    falls = pd.DataFrame(1 - m[:, 1:] / m[:, :-1], ages, years)
    # Smoothed as the crude rates are, or single cohorts and rounded rates would speckle the map.
    near, known = history.nearness(ages), falls.notna().to_numpy()
    falls = falls.mask(known, near @ np.nan_to_num(falls) / (near @ known + 1e-300))
    if is_observed:
        past = -np.expm1(-history.smoothed_improvement())
        # Data in periods of several years fills each period; an excluded year stays empty.
        step = int(np.diff(past.columns).min())
        past = past.reindex(columns=years[years < year])
        falls.loc[:, : year - 1] = past if step == 1 else past.ffill(axis="columns", limit=step - 1)
    return falls


def _shows_improvement(history: History) -> bool:
    deaths = history.deaths
    return len(deaths.columns) >= FEWEST_YEARS and deaths.to_numpy().mean() >= _ENOUGH_DEATHS
