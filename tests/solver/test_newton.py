import numpy as np
import pytest

import glmort as gm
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
