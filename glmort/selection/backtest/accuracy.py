"""How far forecasts fell from what happened."""

import numpy as np
import pandas as pd
from scipy.special import betainc

from glmort.arrays import Floats
from glmort.selection.common.assumptions import ValuationBasis
from glmort.solver.families import poisson_deviances

_SPREADS = (1e-5, 3.0)


def scores(cells: pd.DataFrame, m: Floats, spread: Floats, level: float) -> dict[str, Floats]:
    """Each cell's forecast `m`, its errors, and whether its interval covered the deaths."""
    deaths, expected = cells["deaths"].to_numpy(), cells["exposure"].to_numpy() * m
    size = cells["size"].to_numpy()
    return {
        "m": m,
        "expected": expected,
        "deviance": cells["weight"].to_numpy() * poisson_deviances(deaths, expected),
        "log_error": np.log(expected / np.where(deaths > 0, deaths, np.nan)),
        "covered": covered(deaths / size, expected / size, spread, level),
    }


def covered(deaths: Floats, expected: Floats, spread: Floats, level: float) -> Floats:
    """Whether each count of deaths lies in its central prediction interval, from 0 to 1.

    The rate is lognormal, which a gamma of the same mean and variance stands in for, and deaths
    are Poisson given the rate: so they are negative binomial. A count on the edge of the interval
    is covered in proportion, or intervals on few deaths would always seem too wide.
    """
    variance = np.clip(spread, *_SPREADS) ** 2
    shape, mean = 1 / np.expm1(variance), expected * np.exp(variance / 2)
    chance = mean / (shape + mean)
    up_to = 1 - betainc(deaths + 1, shape, chance)
    below = np.where(deaths > 0, 1 - betainc(np.maximum(deaths, 1e-9), shape, chance), 0.0)
    tail = (1 - level) / 2
    inside = np.minimum(up_to, 1 - tail) - np.maximum(below, tail)
    return np.clip(inside / np.maximum(up_to - below, 1e-12), 0, 1)


def cell_accuracy(cells: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The scored cells, added up."""
    groups = cells.assign(squared=cells["log_error"] ** 2).groupby(by, sort=False)
    return pd.DataFrame(
        {
            "deviance": groups["deviance"].sum(),
            "n_obs": groups.size(),
            "log_error": np.sqrt(groups["squared"].mean()),
            "observed_over_expected": groups["deaths"].sum() / groups["expected"].sum(),
            "coverage": groups["covered"].mean(),
        }
    )


def value_errors(cells: pd.DataFrame, widths: pd.Series, basis: ValuationBasis) -> pd.DataFrame:
    """Forecast less observed life expectancy, and the same for an annuity as a share of it.

    Both are on the rates of one year, from the basis's age to the last age tested, so no closure
    blurs them. An age that was not tested in that year counts as free of deaths on both sides.
    """
    spans = widths.where(np.isfinite(widths), 1.0).astype(int)
    first = widths.index[widths.index <= basis.age][-1]
    rates = cells[cells["age"] >= first].assign(crude=cells["deaths"] / cells["exposure"])
    if rates.empty:
        return pd.DataFrame(columns=["life_expectancy_error", "annuity_error"], dtype=float)
    wide = rates.pivot(
        index="age", columns=["model", "origin", "horizon", "population"], values=["m", "crude"]
    )
    single = wide.fillna(0.0).to_numpy().repeat(spans[wide.index], axis=0)
    term = len(single)
    alive = np.exp(-np.cumsum(np.pad(single, ((1, 0), (0, 0))), axis=0))
    lived = pd.Series(np.trapezoid(alive, axis=0), wide.columns)
    annuity = pd.Series((1 + basis.interest) ** -np.arange(term) @ alive[:-1], wide.columns)
    return pd.DataFrame(
        {
            "life_expectancy_error": lived["m"] - lived["crude"],
            "annuity_error": annuity["m"] / annuity["crude"] - 1,
        }
    )
