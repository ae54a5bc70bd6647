import numpy as np
import pytest

import glmort as gm
from glmort.models.fit import state_of
from glmort.solver.predictor import Predictor

PRODUCT = "mult(C(age), C(year))"


@pytest.mark.filterwarnings("ignore::glmort.IdentificationWarning")
@pytest.mark.parametrize(
    ("formula", "count"),
    [
        (f"C(age) + {PRODUCT}", 2),
        (f"0 + C(age) + {PRODUCT} + {PRODUCT}", 2),
        (f"C(age) + C(cohort) + {PRODUCT}", 3),
        (f"C(age) + C(year) + {PRODUCT}", 3),
        (f"age + {PRODUCT}", 0),
        (f"C(age) + C(age):year + {PRODUCT}", 0),
        ("C(age) + mult(age, C(year))", 1),
    ],
)
def test_shifts_change_no_rate_and_identify_as_the_numerical_null_space_does(
    formula, count, monkeypatch
):
    cells = gm.datasets.denmark().select(sex="male", age=(60, 84)).frame.sample(900, random_state=1)
    fit = gm.Model(formula).fit(cells)
    state = state_of(fit)
    predictor = state.problem.predictor
    working = state.problem.conditioning.working(state.estimate.coefficients)
    shifts = predictor.shifts(working)
    assert shifts.shape[1] == count
    for shift in shifts.T:
        np.testing.assert_allclose(predictor.at(working + shift), state.eta, atol=1e-10)

    monkeypatch.setattr(Predictor, "shifts", lambda self, coefficients: None)
    np.testing.assert_allclose(gm.Model(formula).fit(cells).params, fit.params, atol=1e-8)
