"""The panels that compare observed with expected deaths in cells."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from glmort.arguments import normal_quantile, one_of
from glmort.data.selecting import matching
from glmort.diagnostics.coordinates import TIME_SCALES, population_columns
from glmort.diagnostics.observations import Observations
from glmort.diagnostics.residual import KINDS as RESIDUALS, residuals, variances
from glmort.errors import DataError
from glmort.plots import HeatMap, Lines, Panel

KINDS = ("rates", "deaths", "heat_map", "residuals")
_MOST_POPULATIONS = 6
_DEATHS_FOR_SINGLE_YEARS = 20
_RESIDUAL_LABELS = {
    "deviance": "deviance residual",
    "pearson": "Pearson residual",
    "response": "observed less expected deaths",
}
_SUMMED = ["exposure", "trials", "deaths", "expected", "variance"]


class Charts:
    """Panels of the rows that meet the `conditions`. Beyond six, populations are pooled."""

    def __init__(
        self,
        observations: Observations,
        located: pd.DataFrame,
        level: float,
        conditions: Mapping[str, object],
        residual: str = "deviance",
    ) -> None:
        self._kind = one_of("residual", residual, RESIDUALS)
        self._observations, self._level = observations, level
        self._scales = [name for name in TIME_SCALES if name in located]
        if not self._scales:
            raise DataError("These plots run along age or year, and the data has neither column.")
        columns = {name: located[name] for name in self._scales} | {
            "exposure": observations.rate_base,
            "trials": observations.exposure,
            "deaths": observations.deaths,
            "expected": observations.expected,
            "variance": variances(observations, observations.expected),
            "residual": residuals(observations, residual).to_numpy(),
            "pearson": residuals(observations, "pearson").to_numpy(),
        }
        rows = pd.DataFrame(columns)
        chosen = matching(observations.frame, conditions)
        self._rows = rows[chosen].assign(population=_population_names(located[chosen]))
        self._varying = [name for name in self._scales if self._rows[name].nunique() > 1]
        self._axis = (self._varying or self._scales)[0]
        if len(self._varying) < len(TIME_SCALES):
            self._varying = [self._axis]

    def panels(self, kind: str | None) -> list[Panel]:
        """The panels of one kind of plot, or of the overview."""
        if kind == "rates":
            return [self._rates(rows, name) for name, rows in self._rows.groupby("population")]
        if kind == "deaths":
            return [self._deaths(scale) for scale in self._varying if scale != "cohort"]
        if kind == "heat_map":
            return self._heat_maps(self._rows)
        scatters = [self._residuals(scale) for scale in self._varying]
        if kind == "residuals":
            return scatters
        if len(self._varying) == 1:
            return [self._rates(self._rows), self._deaths(self._axis), *scatters]
        is_several = self._rows["population"].nunique() > 1
        pooled = self._rows.assign(population="all populations") if is_several else self._rows
        return [self._rates(self._rows), self._deaths("year"), *self._heat_maps(pooled), *scatters]

    def _rates(self, rows: pd.DataFrame, population: str = "") -> Panel:
        """Crude and fitted rates: of the end years if they have deaths enough, else of all."""
        series, period = rows["population"], ""
        if len(self._varying) > 1 and rows["expected"].median() >= _DEATHS_FOR_SINGLE_YEARS:
            ends = [rows["year"].max(), rows["year"].min()]
            rows = rows[rows["year"].isin(ends[: 1 if series.nunique() > 1 else 2])]
            series = (rows["population"] + " " + rows["year"].astype(str)).str.strip()
        elif len(self._varying) > 1:
            period = "all years"
        if self._observations.rate_bounds is None:
            sums = _spread(rows, self._axis, series)
            band, band_name = self._chance_band(sums), "range of chance"
        else:
            lower, upper = (
                np.asarray(bound)[rows.index] * rows["trials"]
                for bound in self._observations.rate_bounds(self._level)
            )
            sums = _spread(rows.assign(lower=lower, upper=upper), self._axis, series)
            band, band_name = (sums["lower"], sums["upper"]), "confidence band"
        exposure = sums["exposure"].where(sums["exposure"] > 0)
        crude, fitted = sums["deaths"] / exposure, sums["expected"] / exposure
        # A logarithmic axis has no place for a zero, and a level without deaths is fitted near it.
        floor = crude[crude > 0].min().min() / 100
        lower, upper = ((side / exposure).clip(floor, 3 * crude.max().max()) for side in band)
        is_drawn = ~(fitted < floor)
        subject = ", ".join(filter(None, ["Crude and fitted rates", population, period]))
        return Lines(
            curves=fitted[is_drawn],
            points=crude,
            bands=[(lower[is_drawn], upper[is_drawn])],
            log=bool(floor > 0),
            ylabel=self._rate_name(),
            title=f"{subject}, with {self._level * 100:g}% {band_name}",
        )

    def _rate_name(self) -> str:
        if self._observations.years_lived is not None:
            return "death rate"
        is_m = self._observations.family.natural == "m"
        return "death rate m" if is_m else "probability of death q"

    def _deaths(self, scale: str) -> Panel:
        sums = _spread(self._rows, scale, self._rows["population"])
        unit, (lower, upper) = self._observations.unit, self._chance_band(sums)
        return Lines(
            curves=sums["expected"] * unit,
            points=sums["deaths"] * unit,
            bands=[(lower * unit, upper * unit)],
            ylabel="deaths" if self._observations.amounts is None else "amount of deaths",
            title=f"Observed (points) and expected deaths, with {self._level * 100:g}% range of "
            "chance",
        )

    def _chance_band(self, sums: Mapping[str, pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Where deaths should fall, taking their square root as normal."""
        root = np.sqrt(sums["expected"])
        reach = normal_quantile(self._level) * np.sqrt(sums["variance"]) / (2 * root)
        return (root - reach).clip(lower=0) ** 2, (root + reach) ** 2

    def _residuals(self, scale: str) -> Panel:
        rows = self._rows
        points = rows.pivot(columns="population", values="residual").set_axis(rows[scale])
        # Deviance residuals average below zero on sparse cells even when the model is true.
        averaged = "response" if self._kind == "response" else "Pearson"
        column = "pearson" if self._kind == "deviance" else "residual"
        means = rows.groupby([scale, "population"])[column].mean().unstack()
        is_one_each = len(rows) == means.count().sum()
        return Lines(
            points=points,
            curves=None if is_one_each else means,
            levels={"": 0},
            ylabel=_RESIDUAL_LABELS[self._kind],
            title=f"Residuals by {scale}"
            + ("" if is_one_each else f", with the mean {averaged} residual"),
        )

    def _heat_maps(self, rows: pd.DataFrame) -> list[Panel]:
        if len(self._scales) < len(TIME_SCALES):
            raise DataError(
                f"A heat map needs both age and year, and the data has only {self._scales[0]}. "
                'Use plot("residuals").'
            )
        cells = self._cell_residuals(rows)
        limit = max(3.0, float(cells.abs().quantile(0.98)))
        maps: list[Panel] = []
        for name, values in cells.groupby("population"):
            grid = values.droplevel("population").unstack("year")
            maps.append(
                HeatMap(
                    values=grid.reindex(columns=_without_gaps(grid.columns)),
                    label=_RESIDUAL_LABELS[self._kind],
                    title=f"Residuals, {name}" if name else "Residuals",
                    diverging=True,
                    limit=limit,
                )
            )
        return maps

    def _cell_residuals(self, rows: pd.DataFrame) -> pd.Series:
        """A residual per population, age and year, pooling rows that share them."""
        keys = ["population", "age", "year"]
        if not rows.duplicated(keys).any():
            return rows.set_index(keys)["residual"]
        if self._kind == "response":
            return rows.groupby(keys)["residual"].sum()
        weights = self._observations.weighted(np.ones(len(self._observations.deaths)))[rows.index]
        weighted = rows[["deaths", "expected", "trials"]].mul(weights, axis=0)
        if (amounts := self._observations.amounts) is not None:
            weighted["spread"] = weighted["expected"] * amounts.cell_sizes[rows.index]
        sums = weighted.groupby([rows[key] for key in keys]).sum()
        precision = None if amounts is None else (sums["expected"] / sums["spread"]).fillna(1.0)
        pooled = Observations(
            sums,
            sums["deaths"],
            sums["expected"],
            sums["trials"],
            self._observations.family,
            precision,
        )
        return residuals(pooled, self._kind)


def _spread(rows: pd.DataFrame, scale: str, series: pd.Series) -> dict[str, pd.DataFrame]:
    """Each quantity summed along a time scale, with a column per series."""
    quantities = [name for name in (*_SUMMED, "lower", "upper") if name in rows]
    sums = rows.groupby([scale, series.rename("series")])[quantities].sum(min_count=1)
    return {name: sums[name].unstack() for name in quantities}


def _population_names(located: pd.DataFrame) -> pd.Series | str:
    names: pd.Series | None = None
    for column in population_columns(located):
        values = located[column]
        prefix = f"{column} " if pd.api.types.is_numeric_dtype(values) else ""
        part = prefix + values.astype(object).map(str)
        names = part if names is None else names + ", " + part
    if names is None:
        return ""
    return names if names.nunique() <= _MOST_POPULATIONS else "all populations"


def _without_gaps(years: pd.Index) -> pd.Index:
    """Years at their own step, so that one left out shows as missing."""
    if len(years) < 2 or not pd.api.types.is_integer_dtype(years):
        return years
    step = np.gcd.reduce(np.diff(years))
    return pd.RangeIndex(years[0], years[-1] + 1, step, name=years.name)
