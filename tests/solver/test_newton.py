import numpy as np
import pytest

import glmort as gm
from glmort.solver import starting
from glmort.solver.objective import Objective


@pytest.mark.parametrize("model", [gm.Model("deaths ~ age + year"), gm.LeeCarter()], ids=repr)
def test_a_search_that_no_step_improves_stops_and_says_so(model, monkeypatch):
    """Data stalls a search only by an accident of rounding, so here every step overflows."""
    data = gm.datasets.denmark().select(sex="male", age=(60, 69), year=(2000, 2009))
    best, at = model.fit(data).deviance, Objective.at

    def overflowing(self, coefficients, eta=None):
        point = at(self, coefficients, eta)
        return point._replace(value=np.nan)

    monkeypatch.setattr(Objective, "at", overflowing)
    with pytest.warns(gm.ConvergenceWarning, match="no step lowers the deviance"):
        fit = model.fit(data)
    monkeypatch.undo()
    assert not fit.converged
    assert best < fit.deviance < np.inf


@pytest.mark.parametrize("model", [gm.APC(), gm.M7(), gm.APCI(smoothing=(7, 9, 7, 7))], ids=repr)
def test_steps_with_the_factor_of_the_start_reach_the_same_fit(model, monkeypatch):
    frame = gm.datasets.denmark().select(sex="male", age=(60, 84)).frame
    frame = frame.assign(deaths=20 * frame.deaths, exposure=20 * frame.exposure)
    fits = []
    for close in 0, np.inf:
        monkeypatch.setattr(starting, "_CLOSE", close)
        fits.append(model.fit(frame))
    assert fits[0].n_params == pytest.approx(fits[1].n_params, rel=1e-9)
    np.testing.assert_allclose(fits[0].params, fits[1].params, atol=1e-8)
