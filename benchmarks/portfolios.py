"""How well each way of positioning a portfolio forecast it, on samples of real populations."""

import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import glmort as gm

from .accuracy import CHOOSING, USUAL, populations, prepared

DEATHS, YEARS, ORIGINS = (500, 3_000, 20_000), (6, 12), (1988, 1998)
HORIZON, AGE, INTEREST = 20, 70, 0.02
METHODS = (gm.SMR, gm.Brass, gm.PoissonPositioning)
RECOMMENDED = "`project_with`"


def projection(cells: pd.DataFrame, end: int) -> gm.ProspectiveTable:
    """A reference that knows nothing after `end`: Lee-Carter on up to 25 years."""
    return gm.LeeCarter().fit(prepared(cells, USUAL, end - 24, end)).forecast(60).table()


def errors(past: pd.DataFrame, later: pd.DataFrame, reference: gm.ProspectiveTable) -> pd.DataFrame:
    """By way of choosing, the errors in log m and in an annuity against the `later` cells."""
    crude = (later.deaths / later.exposure).to_numpy()
    cohort = (later.year - later.age == later.year.min() - AGE).to_numpy()

    def annuity(m: np.ndarray) -> float:
        return 1 + np.cumprod(np.exp(-m[cohort]) / (1 + INTEREST)).sum()

    models = [method(reference) for method in METHODS]
    comparison = gm.compare(models, past, backtest=True, progress=False)
    found = {}
    for name, fit in comparison.fits.items():
        m = fit.forecast(HORIZON).table().lookup(later.age, later.year, "m")
        found[name] = {
            "log m": np.sqrt(np.mean(np.log(m / crude) ** 2)),
            "annuity": abs(annuity(m) / annuity(crude) - 1),
        }
    chosen = {"The best backtest": comparison.best, RECOMMENDED: comparison.project_with}
    return pd.DataFrame(found | {way: found[name] for way, name in chosen.items()}).T


def scored(panel: dict[tuple[str, str], pd.DataFrame]) -> pd.DataFrame:
    """Every population at every size and span. The origins and the references take turns."""
    random, cases = np.random.default_rng(1), {}
    countries = list(dict.fromkeys(country for country, _ in panel))
    for place, ((country, sex), cells) in enumerate(panel.items()):
        other = panel[countries[countries.index(country) - 1], sex]
        for turn, (deaths, years) in enumerate(product(DEATHS, YEARS)):
            which, is_own = divmod((place + turn) % 4, 2)
            origin = ORIGINS[which]
            reference = projection(cells, origin - 5) if is_own else projection(other, origin)
            past = prepared(cells, USUAL, origin - years + 1, origin)
            share = deaths / past.deaths.sum()
            thinned = random.poisson(past.deaths * share)
            past = past.assign(deaths=thinned, exposure=past.exposure * share)
            later = prepared(cells, USUAL, origin + 1, origin + HORIZON)
            cases[country, sex, deaths, years] = errors(past, later, reference)
    return pd.concat(cases, names=["country", "sex", "deaths", "years", "way"])


def lines(data: Path | None, quick: bool) -> Iterator[str]:
    """A Markdown table, with a row for each way of choosing in each group of countries."""
    panel = populations(data)
    with warnings.catch_warnings(action="ignore", category=gm.GlmortWarning):
        cases = scored(dict(list(panel.items())[:1]) if quick else panel)
    head = "Error in log m, to SMR's | Worst case | Error in the annuity | Worst case"
    yield f"| Countries | Forecast | {head} | With {DEATHS[-1]:,} deaths |\n{'|---' * 7}|"
    for role, wanted in (("Choosing", True), ("Confirming", False)):
        own = cases[cases.index.isin(CHOOSING, level="country") == wanted]
        for way in own.index.unique("way"):
            found = own.xs(way, level="way")
            ratios, annuity = found["log m"] / own["log m"].xs("SMR", level="way"), found["annuity"]
            yield (
                f"| {role} | {way} | {np.exp(np.log(ratios).mean()):.2f} | {ratios.max():.1f} "
                f"| {annuity.mean():.1%} | {annuity.max():.0%} "
                f"| {annuity.xs(DEATHS[-1], level='deaths').mean():.1%} |"
            )
    yield f"\n{len(cases.xs('SMR', level='way'))} synthetic portfolios."
