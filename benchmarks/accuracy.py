"""How well each way of choosing a forecast did on real populations, in years it had not seen."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import glmort as gm

from .populations import CELLS

# The countries on which the recipe of Consensus was chosen. The others were kept to confirm it.
CHOOSING = ("AUS", "DNK", "FIN", "GBR", "JPN", "NOR")
SCENARIOS, LAST_YEAR_TESTED = 399, 2019
# From cells to a fit that can be forecast.
Chooser = Callable[[gm.MortalityData], Any]


@dataclass(frozen=True)
class Trial:
    """What is fitted, and what is tested. `share` thins the deaths that a forecast may see."""

    name: str
    ages: tuple[int, int] = (55, 89)
    origins: tuple[int, ...] = (1998, 2003, 2008)
    horizon: int = 10
    years: int = 60
    width: int = 1
    share: float = 1.0


USUAL = Trial("Ages 55-89, 10 years ahead")
OTHER_TRIALS = (
    Trial("Other origins: 1986, 1992, 2001", origins=(1986, 1992, 2001)),
    Trial("20 years ahead, from 1992 and 1998", origins=(1992, 1998), horizon=20),
    Trial("Ages 0-100", ages=(0, 100)),
    Trial("15 years of data", years=15),
    Trial("Five-year age groups", width=5),
    Trial("A hundredth of each population", share=0.01),
)


def winner(**options: Any) -> Chooser:
    """The best of six usual models, by AIC or by a backtest."""
    models = [gm.LeeCarter(), gm.CBD(), gm.APC(), gm.RenshawHaberman(cohort_trend=False)]
    models += [gm.M7(), gm.Plat()]

    def choose(data: gm.MortalityData) -> Any:
        comparison = gm.compare(models, data, clip_cohorts=3, progress=False, **options)
        return comparison.fits[comparison.best]

    return choose


CHOOSERS: dict[str, Chooser] = {
    "Lee-Carter": gm.LeeCarter().fit,
    "The lowest AIC of six models": winner(),
    "The best backtest of six models": winner(backtest=True),
    "Consensus": gm.Consensus().fit,
}


def populations(data: Path | None) -> dict[tuple[str, str], pd.DataFrame]:
    """By country and sex: the panel of the data folder, or else the bundled Denmark."""
    if data is None:
        panel = gm.datasets.denmark().select(age=(0, 97)).frame.assign(country="DNK")
    else:
        panel = pd.read_csv(data / "data" / "external" / "countries.csv.gz")
    return {key: cells[CELLS] for key, cells in panel.groupby(["country", "sex"], observed=True)}


def prepared(cells: pd.DataFrame, trial: Trial, first: int, last: int) -> pd.DataFrame:
    cells = cells[cells.age.between(*trial.ages) & cells.year.between(first, last)]
    cells = cells.assign(age=cells.age // trial.width * trial.width)
    return cells.groupby(["age", "year"], as_index=False).sum()


def scores(choose: Chooser, cells: pd.DataFrame, trial: Trial, origin: int) -> dict[str, float]:
    """The error in log m, and the share of death counts within their 90% prediction interval."""
    random = np.random.default_rng(origin)
    past = prepared(cells, trial, origin - trial.years + 1, origin)
    if trial.share < 1:
        deaths = random.poisson(past.deaths * trial.share)
        past = past.assign(deaths=deaths, exposure=past.exposure * trial.share)
    later = prepared(cells, trial, origin + 1, min(origin + trial.horizon, LAST_YEAR_TESTED))
    later = later[(later.deaths > 0) & later.age.isin(past.age)]
    forecast = choose(gm.MortalityData(past, age_widths=trial.width)).forecast(trial.horizon)
    crude = later.deaths / later.exposure
    places = pd.MultiIndex.from_frame(later[["age", "year"]])
    paths = forecast.simulate(SCENARIOS, seed=1).rates("m")[places].to_numpy()
    deaths = random.poisson(np.minimum(paths, 10) * later.exposure.to_numpy())
    low, high = np.quantile(deaths, [0.05, 0.95], axis=0)
    central = forecast.table().lookup(later.age, later.year, "m")
    return {
        "error": float(np.sqrt(np.mean(np.log(central / crude.to_numpy()) ** 2))),
        "coverage": float(np.mean((low <= later.deaths) & (later.deaths <= high))),
    }


def scored(choose: Chooser, panel: dict[Any, pd.DataFrame], trial: Trial) -> pd.DataFrame:
    cases = {
        (*key, origin): scores(choose, cells, trial, origin)
        for key, cells in panel.items()
        for origin in trial.origins
    }
    return pd.DataFrame.from_dict(cases, orient="index")


def revisions(choose: Chooser, panel: dict[Any, pd.DataFrame]) -> pd.Series:
    """By population, the largest move in one annuity as the data grows a year at a time."""
    moves = {}
    for key, cells in panel.items():
        last, values = min(cells.year.max(), 2016), []
        for end in range(last - 5, last + 1):
            fit = choose(gm.MortalityData(prepared(cells, USUAL, end - USUAL.years + 1, end)))
            table = fit.forecast(2090 - end).table().close(gm.Kannisto())
            values.append(gm.Annuity().value(table, age=65, year=2023, interest=0.02))
        moves[key] = np.abs(np.diff(np.log(values))).max()
    return pd.Series(moves)


def row(name: str, own: pd.DataFrame, base: pd.DataFrame, last: str) -> str:
    ratios = own["error"] / base["error"].loc[own.index]
    error, coverage = np.exp(np.log(ratios).mean()), own["coverage"].mean()
    return f"| {name} | {error:.2f} | {ratios.max():.2f} | {coverage:.0%} | {last} |"


def lines(data: Path | None, quick: bool) -> Iterator[str]:
    """Two Markdown tables: the ways of choosing, and Consensus on other kinds of data."""
    panel, pair = populations(data), ("Lee-Carter", "Consensus")
    if quick:
        panel = dict(list(panel.items())[:1])
    head = "Error in log m, to Lee-Carter's | Worst case | 90% intervals cover"
    yield f"| Forecast | {head} | Largest revision |\n|---|---|---|---|---|"
    with warnings.catch_warnings(action="ignore", category=gm.GlmortWarning):
        base = scored(CHOOSERS["Lee-Carter"], panel, USUAL)
        for name in pair if quick else CHOOSERS:
            own, moves = scored(CHOOSERS[name], panel, USUAL), revisions(CHOOSERS[name], panel)
            yield row(name, own, base, f"{moves.max():.1%}")
        for role, wanted in (("chose", True), ("confirmed", False)):
            cases, moved = (x[x.index.isin(CHOOSING, level=0) == wanted] for x in (own, moves))
            if len(cases):
                name = f"Consensus, on the countries that {role} it"
                yield row(name, cases, base, f"{moved.max():.1%}")
        yield f"\n| Consensus on | {head} | Lee-Carter's cover |\n|---|---|---|---|---|"
        for trial in OTHER_TRIALS[-2:] if quick else OTHER_TRIALS:
            base, own = (scored(CHOOSERS[name], panel, trial) for name in pair)
            yield row(trial.name, own, base, f"{base['coverage'].mean():.0%}")
    yield f"\n{len(panel)} populations, with origins {USUAL.origins} unless a row says otherwise."
