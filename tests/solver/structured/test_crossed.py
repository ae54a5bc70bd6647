import numpy as np
import pytest

import glmort as gm
from glmort.models.fit import state_of
from glmort.solver.likelihood import joined
from glmort.solver.structured.crossed import Crossed

PRODUCT = "mult(C(age), C(year))"
CELLS = gm.datasets.denmark().select(sex="male", age=(60, 71), year=(2001, 2012)).frame


def problem_of(formula, cells):
    return state_of(gm.Model(formula).fit(cells)).problem


@pytest.mark.parametrize("first_year", [2001, 2005])
@pytest.mark.parametrize("order", [["age", "year"], ["year", "age"]])
@pytest.mark.parametrize(
    "formula",
    [
        f"C(age) + {PRODUCT}",
        f"0 + C(age) + C(year) + {PRODUCT} + offset(age * year / 1e5)",
        f"C(age) + {PRODUCT} + {PRODUCT}",
        "C(year) + C(age)",
    ],
)
def test_gradients_on_a_grid_are_those_of_the_rows(formula, order, first_year):
    problem = problem_of(formula, CELLS[CELLS.year >= first_year].sort_values(order))
    objective, crossed = problem.objective(), Crossed.of(problem.predictor)
    at = np.random.default_rng(1).normal(0, 0.2, (3, problem.predictor.size))

    score = joined([objective.likelihood] * 3, as_rows=True).score
    plain = [objective.gradient(objective.at(each)) for each in at]
    np.testing.assert_allclose(crossed.gradients(at, score), plain, rtol=1e-10, atol=1e-6)


@pytest.mark.parametrize(
    ("formula", "cells"),
    [
        (f"C(age) + {PRODUCT}", CELLS.iloc[1:]),
        (f"C(age) + {PRODUCT}", CELLS.sample(frac=1, random_state=1)),
        ("C(age) + C(year) + C(cohort)", CELLS),
        ("C(age) + year", CELLS),
        ("C(year) + C(year):age", CELLS),
    ],
)
def test_other_rows_and_terms_are_no_grid(formula, cells):
    assert Crossed.of(problem_of(formula, cells).predictor) is None
