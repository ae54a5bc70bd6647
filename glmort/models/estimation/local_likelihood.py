"""A smooth ratio to a reference table, by local likelihood.

Deaths summed over years are Poisson with mean (the reference's deaths) × exp f(x). At each age a
polynomial is fitted with weights 1 - (d / h)², where h is the distance to the `window`-th nearest
age, and its value there is f. The degrees of freedom are the trace of the hat matrix.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from glmort.arrays import Floats
from glmort.errors import ModelError
from glmort.models.problem import Estimate, Problem
from glmort.solver.families import poisson_deviances

DEGREES = (0, 1, 2, 3)
_MAX_STEPS = 40


class _ByAge(NamedTuple):
    ages: Floats
    deaths: Floats
    expected: Floats


class _Curve(NamedTuple):
    log_ratio: Floats
    freedom: float
    deviance: float


def local_likelihood(
    problem: Problem, deaths: Floats | None, degree: int | None, window: int | None
) -> Estimate:
    """The estimate at this degree and window; one that is None is chosen by AIC."""
    totals = _by_age(problem, deaths)
    if window is not None and window > len(totals.ages):
        raise ModelError(
            f"window={window} is more than the {len(totals.ages)} fitted ages. Lower it."
        )
    curves = _curves(totals, degree, window)
    if not curves:
        raise ModelError(
            "No local fit exists: some window holds too few ages, or too few with deaths, for its "
            "polynomial. Widen the window, lower the degree, or leave out ages with no deaths."
        )
    degree, window = min(curves, key=lambda key: curves[key].deviance + 2 * curves[key].freedom)
    curve = curves[degree, window]
    details = {"degree": float(degree), "window": float(window)}
    return Estimate(curve.log_ratio, len(totals.ages), curve.freedom, details=details)


def aic_by_window(problem: Problem) -> pd.DataFrame:
    """Deviance by age plus twice the degrees of freedom, with a column for each degree."""
    scores = {
        key: c.deviance + 2 * c.freedom for key, c in _curves(_by_age(problem), None, None).items()
    }
    table = pd.Series(scores).unstack(0).rename_axis("window")
    return table.rename(columns="degree {}".format)


def _by_age(problem: Problem, deaths: Floats | None = None) -> _ByAge:
    likelihood, block = problem.sample.likelihood(problem.family, deaths), problem.predictor.linear
    ages = np.asarray(problem.design.pieces[0].factors[0].levels, dtype=float)
    reading = problem.sample.rows.reading
    if reading.grid is not None and not reading.as_first_age:
        widths = reading.grid.width_at(ages)
        ages = ages + np.where(np.isfinite(widths), (widths - 1) / 2, 0)
    reference = likelihood.exposure * np.exp(problem.predictor.at(np.zeros(len(ages))))
    return _ByAge(ages, block.sums(likelihood.deaths), block.sums(reference))


def _curves(
    totals: _ByAge, degree: int | None, window: int | None
) -> dict[tuple[int, int], _Curve]:
    curves = {
        (each, size): _smooth(totals, each, size)
        for each in (DEGREES if degree is None else [degree])
        for size in (range(each + 3, len(totals.ages) + 1) if window is None else [window])
    }
    return {key: curve for key, curve in curves.items() if curve is not None}


def _smooth(totals: _ByAge, degree: int, window: int) -> _Curve | None:
    """All the local fits at once; None if one has no finite optimum."""
    ages, deaths, expected = totals
    distance = ages[None] - ages[:, None]
    scaled = distance / np.maximum(np.sort(np.abs(distance), axis=1)[:, [window - 1]], 1e-9)
    kernel = np.maximum(1 - scaled**2, 0)
    if ((kernel > 0).sum(axis=1) <= degree).any() or not (kernel @ deaths).all():
        return None
    powers = np.where(kernel > 0, scaled, 0)[..., None] ** np.arange(degree + 1)
    coefficients = np.zeros((len(ages), degree + 1, 1))
    coefficients[:, 0, 0] = np.log(kernel @ deaths / (kernel @ expected))
    for _ in range(_MAX_STEPS):
        mean = expected * np.exp(powers @ coefficients)[..., 0]
        information = powers.mT @ (powers * (kernel * mean)[..., None])
        try:
            step = np.linalg.solve(information, powers.mT @ (kernel * (deaths - mean))[..., None])
        except np.linalg.LinAlgError:
            return None
        reach = np.abs(powers @ step).max(axis=1, keepdims=True)
        coefficients += step / np.maximum(reach / 2, 1)
        if reach.max() < 1e-9:
            break
    else:
        return None
    log_ratio = coefficients[:, 0, 0]
    fitted = expected * np.exp(log_ratio)
    freedom = float(np.linalg.inv(information)[:, 0, 0] @ fitted)
    return _Curve(log_ratio, freedom, float(poisson_deviances(deaths, fitted).sum()))
