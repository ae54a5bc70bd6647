"""Figures of closeness and regularity that need no simulation."""

from collections.abc import Mapping
from typing import SupportsFloat

import numpy as np
import pandas as pd

from glmort.diagnostics.coordinates import reading_order
from glmort.diagnostics.observations import Observations
from glmort.diagnostics.residual import deviances, ratio, residuals, signs
from glmort.diagnostics.statistics import runs_test
from glmort.display import format_value


class MeasureFrame(pd.DataFrame):
    """A frame that shows each value in its own way, since counts and ratios share a column.

    The values stay floats, and whatever is derived from it is an ordinary frame.
    """

    def __repr__(self) -> str:
        return self.map(format_value).to_string()

    def _repr_html_(self) -> str:
        return self.map(format_value).to_html(border=0)


def cell_measures(observations: Observations, located: pd.DataFrame) -> pd.DataFrame:
    """The measures of a fit to cells. One that the data leaves undefined is NaN."""
    deaths, expected = observations.deaths, observations.expected
    pearson = residuals(observations, "pearson").to_numpy()
    chi_squared, freedom = np.square(pearson).sum(), len(deaths) - observations.n_params
    sides = signs(deaths, expected)
    errors = np.abs(1 - expected[deaths > 0] / deaths[deaths > 0])
    what = "deaths" if observations.amounts is None else "amount of deaths"
    return measure_frame(
        {
            "n_cells": (len(deaths), "cells"),
            "degrees_of_freedom": (freedom, "cells less parameters"),
            "deaths": (deaths.sum() * observations.unit, f"observed {what}"),
            "expected": (expected.sum() * observations.unit, f"expected {what}"),
            "observed_over_expected": (ratio(deaths.sum(), expected.sum()), "their ratio"),
            "deviance": (deviances(observations, deaths, expected).sum(), "deviance of the cells"),
            "pearson_chi2": (chi_squared, "sum of squared Pearson residuals"),
            "dispersion": (ratio(chi_squared, freedom), "χ² per degree of freedom; 1 by chance"),
            "mape": (100 * ratio(errors.sum(), len(errors)), "mean % error in cells with deaths"),
            "r_squared": (_r_squared(observations), "share of crude rates' variance explained"),
            "residuals_over_2": (np.sum(np.abs(pearson) > 2), "Pearson residuals beyond ±2"),
            "residuals_over_3": (np.sum(np.abs(pearson) > 3), "Pearson residuals beyond ±3"),
            "positive_signs": (np.sum(sides > 0), "cells above the fit"),
            "negative_signs": (np.sum(sides < 0), "cells below the fit"),
            "runs": (runs_test(sides[reading_order(located)]).statistic, "runs of one sign"),
        }
    )


def measure_frame(measures: Mapping[str, tuple[SupportsFloat, str]]) -> pd.DataFrame:
    """A row per measure, with its value and a few words on what it is."""
    rows = [(float(value), meaning) for value, meaning in measures.values()]
    index = pd.Index(list(measures), name="measure")
    return pd.DataFrame(rows, index=index, columns=["value", "meaning"])


def _r_squared(observations: Observations) -> float:
    exposed = observations.rate_base > 0
    base = observations.rate_base[exposed]
    crude, fitted = observations.deaths[exposed] / base, observations.expected[exposed] / base
    if len(crude) == 0 or np.ptp(crude) == 0:
        return np.nan
    return 1 - np.square(crude - fitted).mean() / crude.var()
