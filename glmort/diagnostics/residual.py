"""Residuals of observed against expected deaths."""

import numpy as np
import pandas as pd

from glmort.arguments import one_of
from glmort.arrays import Floats
from glmort.diagnostics.observations import Observations

KINDS = ("response", "pearson", "deviance")
_EXACT_FIT = 1e-7


def residuals(observations: Observations, kind: str = "deviance") -> pd.Series:
    """A residual per row, as R's ``residuals.glm`` defines it, but always in deaths.

    ``"response"`` is observed less expected deaths. ``"pearson"`` divides that by its standard
    deviation, and ``"deviance"`` is the signed root of the row's share of the deviance.
    """
    one_of("kind", kind, KINDS)
    deaths, expected = observations.deaths, observations.expected
    values = deaths - expected
    if kind == "response":
        values = values * observations.unit
    elif kind == "pearson":
        values = standardised(values, variances(observations, expected))
    else:
        values = np.sign(values) * np.sqrt(deviances(observations, deaths, expected))
    return pd.Series(values, index=observations.frame.index, name=f"{kind} residual")


def variances(observations: Observations, expected: Floats) -> Floats:
    """The variance of each row's deaths, were these the expected ones; infinite at weight 0."""
    variance = observations.family.variances(expected, observations.exposure)
    if (precision := observations.precision) is None:
        return variance
    return ratio(variance, precision, otherwise=np.inf)


def deviances(observations: Observations, deaths: Floats, expected: Floats) -> Floats:
    """Each row's share of the deviance."""
    shares = observations.family.deviances(deaths, expected, observations.exposure)
    precision = observations.precision
    return shares if precision is None else shares * precision


def signs(deaths: Floats, expected: Floats) -> Floats:
    """The sign of each residual, and 0 where a cell is fitted exactly but for rounding."""
    difference = deaths - expected
    return np.sign(difference) * (np.abs(difference) > _EXACT_FIT * (1 + expected))


def standardised(difference: Floats, variance: Floats) -> Floats:
    """A difference in standard deviations; zero where a certain outcome came true."""
    return difference / np.sqrt(np.maximum(variance, 1e-100))


def ratio(top: Floats | float, bottom: Floats | float, otherwise: float = np.nan) -> Floats:
    """Divide by what is positive."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    return np.divide(top, bottom, out=result, where=np.asarray(bottom) > 0)
