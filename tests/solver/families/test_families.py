from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from glmort.solver.families import family_named

ETA = np.array([-6.0, -3.0, -1.0, 0.5])
CELLS = (np.array([0.0, 3, 20, 30]), np.array([100.0, 80, 50, 30]))
LIVES = (np.array([0.0, 1, 0, 1]), np.ones(4), np.array([1, 0.3, 0.5, 1]))
CASES = [
    (family_named("poisson", "log"), CELLS),
    (family_named("poisson", "makeham").with_extras({"constant": 0.01}), CELLS),
    (family_named("negative_binomial").with_extras({"theta": 2.5}), CELLS),
    (family_named("negative_binomial").with_extras({"theta": 80.0}), CELLS),
    (
        family_named("negative_binomial", "makeham").with_extras({"constant": 0.01, "theta": 4.0}),
        CELLS,
    ),
    (family_named("binomial", "logit"), CELLS),
    (family_named("binomial", "cloglog"), CELLS),
    (family_named("binomial", "logit"), LIVES),
    (replace(family_named("binomial"), power=True), LIVES),
    (family_named("binomial", "cloglog"), LIVES),
]


@pytest.mark.parametrize(("family", "data"), CASES)
def test_the_log_likelihood_is_that_of_scipy(family, data):
    likelihood = family.likelihood(*data)
    deaths, exposure, mean = data[0], data[1], likelihood.mean(ETA)
    if family.name == "poisson":
        expected = stats.poisson.logpmf(deaths, exposure * mean)
    elif family.name == "negative_binomial":
        theta = family.theta
        expected = stats.nbinom.logpmf(deaths, theta, theta / (theta + exposure * mean))
    else:
        expected = stats.binom.logpmf(deaths, exposure, mean)
    loglik = likelihood.saturated_loglik() - likelihood.evaluate(ETA).deviance / 2
    assert loglik == pytest.approx(expected.sum(), rel=1e-12)


@pytest.mark.parametrize(("family", "data"), CASES)
def test_score_and_weight_are_the_derivatives(family, data):
    likelihood, step = family.likelihood(*data), 1e-6
    _, score, weight = likelihood.evaluate(ETA)
    slopes = [
        likelihood.evaluate(ETA - move).deviance - likelihood.evaluate(ETA + move).deviance
        for move in step * np.eye(4)
    ]
    assert_allclose(score, np.array(slopes) / (4 * step), rtol=1e-5)
    mean = likelihood.mean(ETA)
    rise = (likelihood.mean(ETA + step) - likelihood.mean(ETA - step)) / (2 * step)
    variance = mean if family.name == "poisson" else mean * (1 - mean)
    if family.name == "negative_binomial":
        variance = mean + data[1] * mean**2 / family.theta
    assert_allclose(weight, data[1] * rise**2 / variance, rtol=1e-7)


def test_extreme_logits_keep_a_finite_deviance():
    likelihood = family_named("binomial", "logit").likelihood(np.array([0.0, 1]), np.ones(2))
    assert likelihood.evaluate(np.array([800.0, -800])).deviance == pytest.approx(3200)
