"""How far the annuity from five-year groups lies from that of single ages, on real populations."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import glmort as gm

from .accuracy import populations

# The countries on which the treatment of an open group was chosen. The others confirm it.
CHOOSING = ("AUS", "GBR", "JPN")
MODELS = (gm.LeeCarter(), gm.CBD(), gm.Consensus())
RANGES = ((55, 89), (60, 89), (50, 99), (60, 94), (60, 99), (0, 99))
OPEN_AGES = (80, 85, 90, 95)
YEARS, OLDEST = 45, 99


def grouped(cells: pd.DataFrame, width: int, top: int | None = None) -> gm.MortalityData:
    """Groups of this width and, from the age `top`, an open one."""
    cells = cells.assign(age=cells.age.clip(upper=top) // width * width)
    cells = cells.groupby(["age", "year"], as_index=False).sum()
    return gm.MortalityData(cells, age_widths=width, open_ended=top is not None)


def annuities(model: Any, data: gm.MortalityData) -> pd.Series:
    """From 65 at 2%: for life on the closed table and, if there is none, up to its last age."""
    forecast, year = model.fit(data).forecast(70).table(), int(data.frame.year.max()) + 1
    cases = [(gm.Annuity(), forecast.close(gm.Kannisto()))]
    cases += [(gm.Annuity(term=int(forecast.ages[-1]) - 65), forecast)] * (not data.open_ended)
    return pd.Series(
        benefit.value(each, age=65, year=year, interest=0.02)
        for benefit, table in cases
        for each in (table, table.period(year))
    )


def gaps(model: Any, groups: gm.MortalityData, single: gm.MortalityData) -> pd.Series:
    """The first is that of the cohort's life annuity."""
    return (annuities(model, groups) / annuities(model, single) - 1).abs()


def lines(data: Path | None, quick: bool) -> Iterator[str]:
    """Two Markdown tables: closed groups, and groups that end in an open one."""
    panel = {} if quick or data is None else populations(data)
    # The bundled Denmark has its oldest ages, which that of the panel lacks.
    for sex, cells in gm.datasets.denmark().frame.groupby("sex", observed=True):
        panel["Denmark", sex] = cells[["age", "year", "deaths", "exposure"]]
    panel = {key: cells[cells.year > cells.year.max() - YEARS] for key, cells in panel.items()}
    models = MODELS[:2] if quick else MODELS
    names = " | ".join(model.name for model in models)
    with warnings.catch_warnings(action="ignore", category=gm.GlmortWarning):
        yield f"| Ages | Populations | {names} |\n|---|---|" + "---|" * len(models)
        for first, last in RANGES[:1] if quick else RANGES:
            some = [x[x.age.between(first, last)] for x in panel.values() if x.age.max() >= last]
            worst = (max(gaps(m, grouped(x, 5), grouped(x, 1)).max() for x in some) for m in models)
            yield f"| {first}-{last} | {len(some)} | {' | '.join(f'{x:.1%}' for x in worst)} |"
        whole = {key: x[x.age >= 55] for key, x in panel.items() if x.age.max() >= OLDEST}
        columns = "Groups, where chosen | Groups, elsewhere | Single ages and the open group"
        yield f"\n| Open group | Model | {columns} |\n|---|---|---|---|---|"
        for top in OPEN_AGES[:1] if quick else OPEN_AGES:
            for model in models:
                chosen, elsewhere, single = found = [], [], []
                for (country, _), cells in whole.items():
                    every = grouped(cells, 1, cells.age.max())
                    own = chosen if country in CHOOSING else elsewhere
                    own.append(gaps(model, grouped(cells, 5, top), every)[0])
                    single.append(gaps(model, grouped(cells, 1, top), every)[0])
                shown = (f"{np.mean(x):.1%}, {max(x):.1%}" if x else "" for x in found)
                yield f"| {top}+ | {model.name} | {' | '.join(shown)} |"
    yield f"\nThe second table gives the mean and the largest gap of {len(whole)} populations."
