import numpy as np
import pytest

import glmort as gm
from glmort.models.fit import state_of
from glmort.solver.cholesky import pivoted
from glmort.solver.newton import minimise
from glmort.solver.replicates import follow


def followed(deaths_like, stiffer=1.0):
    """Objectives for other deaths, and their optima by steps whose inverse is wrong at one age."""
    data = gm.datasets.denmark().select(sex="male", age=(60, 79), year=(2000, 2009))
    state = state_of(gm.Model("deaths ~ 0 + C(age)").fit(data))
    problem = state.problem
    start = problem.conditioning.working(state.estimate.coefficients)
    information = problem.objective().information(problem.objective().at(start)).dense()
    information[0, 0] *= stiffer
    objectives = [problem.objective(None, each) for each in deaths_like(data.frame)]
    return objectives, follow(objectives, start, pivoted(information).solve)


@pytest.mark.parametrize("stiffer", [0.52, 1.0, 1.5])
def test_steps_reach_each_optimum_although_the_inverse_is_wrong_for_one_coefficient(stiffer):
    def drawn(cells):
        return 1.0 * np.random.default_rng(1).poisson(cells.deaths, (4, len(cells)))

    for objective, found in zip(*followed(drawn, stiffer), strict=True):
        best = minimise(objective, np.full(20, -3.0)).point.coefficients
        np.testing.assert_allclose(found, best, atol=1e-6)


def test_a_coefficient_that_runs_off_to_infinity_is_not_taken_for_an_optimum():
    def with_and_without_age_60(cells):
        return [np.where(cells.age == 60, share, 1.0) * cells.deaths.to_numpy() for share in (1, 0)]

    _, (sound, infinite) = followed(with_and_without_age_60)
    assert sound is not None
    assert infinite is None
