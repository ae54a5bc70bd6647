"""Small fits made without glmort's own solver, and synthetic deaths from known rates."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from glmort.diagnostics import Observations
from glmort.solver.families import family_named


def _fitted(frame, deaths, exposure, design, family="poisson", offset=0.0, weights=None):
    """A canonical GLM by plain Newton steps, as observations that can be refitted."""
    prior = np.ones(len(frame)) if weights is None else weights
    start = np.linalg.lstsq(design, np.log((deaths + 0.5) / (exposure + 1)) - offset, rcond=None)[0]

    def solve(deaths, coefficients):
        for _ in range(50):
            predictor = offset + design @ coefficients
            rate = np.exp(predictor) if family == "poisson" else expit(predictor)
            expected = exposure * rate
            variance = expected if family == "poisson" else expected * (1 - rate)
            score = design.T @ (prior * (deaths - expected))
            step = np.linalg.solve((design.T * (prior * variance)) @ design, score)
            if score @ step < 1e-14:
                return expected, coefficients
            coefficients = coefficients + np.clip(step, -2, 2)
        return np.full(len(deaths), np.nan), coefficients

    expected, estimates = solve(deaths, start)
    return Observations(
        frame=frame,
        deaths=deaths,
        expected=expected,
        exposure=exposure,
        family=family_named(family),
        weights=weights,
        n_params=design.shape[1],
        name="test model",
        refit=lambda simulated: [solve(each, estimates)[0] for each in simulated],
        covariates=tuple(frame),
    )


def _grid(ages=range(60, 80), years=range(2000, 2010), **others):
    levels = {**others, "year": years, "age": ages}
    return pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)


def _gompertz_cells(frame, deaths_per_cell, seed, family="poisson", distortion=1.0, weights=None):
    """Synthetic deaths from a Gompertz law times `distortion`, fitted by a Gompertz law."""
    random = np.random.default_rng(seed)
    age = (frame["age"].to_numpy() - 70) / 10
    rate = 0.03 * np.exp(age) if family == "poisson" else expit(age - 3.5)
    exposure = deaths_per_cell / rate.mean() * random.uniform(0.5, 1.5, len(frame))
    prior = 1 if weights is None else weights
    if family == "poisson":
        deaths = random.poisson(prior * exposure * rate * distortion) / prior
    else:
        trials = np.ceil(exposure).astype(int)
        deaths = random.binomial(trials, exposure * rate * distortion / trials).astype(float)
    design = np.column_stack([np.ones(len(frame)), age])
    return _fitted(frame, deaths, exposure, design, family, weights=weights)


def _lives(count, seed, curvature=0.0):
    """Synthetic person-years with a logistic law of death, fitted without the curvature."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": random.integers(60, 80, count),
            "year": random.integers(2000, 2005, count),
            "sex": pd.Categorical.from_codes(random.integers(0, 2, count), ["female", "male"]),
            "score": random.normal(size=count),
        }
    )
    age = (frame["age"].to_numpy() - 70) / 10
    design = np.column_stack([np.ones(count), age, frame["sex"] == "male", frame["score"]])
    chances = expit(design @ [-3.5, 1.0, 0.4, 0.5] + curvature * age**2)
    deaths = (random.random(count) < chances).astype(float)
    fit = _fitted(frame, deaths, np.ones(count), design, "binomial")
    return Observations(**vars(fit) | {"covariates": ("age", "sex", "score")})


@pytest.fixture(scope="session")
def fitted():
    return _fitted


@pytest.fixture(scope="session")
def grid():
    return _grid


@pytest.fixture(scope="session")
def gompertz_cells():
    return _gompertz_cells


@pytest.fixture(scope="session")
def lives():
    return _lives
