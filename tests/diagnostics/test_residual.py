from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

from glmort.diagnostics import Diagnostics, Observations, residuals
from glmort.errors import DataError, OptionError
from glmort.solver.families import family_named


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_weighted_residuals_and_dispersion_equal_those_of_statsmodels(grid, gompertz_cells, family):
    frame = grid()
    weights = np.random.default_rng(0).uniform(0.5, 2, len(frame))
    cells = gompertz_cells(frame, 3, 1, family, weights=weights)
    law = sm.families.Poisson() if family == "poisson" else sm.families.Binomial()
    peer = sm.GLM(
        cells.deaths / cells.exposure,
        sm.add_constant(frame["age"]),
        law,
        var_weights=weights * cells.exposure,
    ).fit(tol=1e-13)
    assert_allclose(residuals(cells, "deviance"), peer.resid_deviance, atol=1e-6)
    assert_allclose(residuals(cells, "pearson"), peer.resid_pearson, atol=1e-6)
    assert_allclose(residuals(cells, "response"), peer.resid_response * cells.exposure, atol=1e-6)
    measures = Diagnostics(cells).measures["value"]
    assert measures["deviance"] == pytest.approx(peer.deviance)
    assert measures["dispersion"] == pytest.approx(peer.pearson_chi2 / peer.df_resid)


@given(
    st.floats(0, 1), st.floats(0, 1), st.floats(1e-3, 1e6), st.sampled_from(["poisson", "binomial"])
)
def test_residuals_are_finite_and_take_the_sign_of_the_excess(grid, crude, fitted, trials, family):
    cell = Observations(
        grid([60], [2000]), [crude * trials], [fitted * trials], [trials], family_named(family)
    )
    for kind in ("response", "pearson", "deviance"):
        value = residuals(cell, kind).item()
        assert np.isfinite(value)
        assert value * (crude - fitted) >= 0


def test_residuals_keep_the_index_of_the_data(grid, gompertz_cells):
    frame = grid().rename(index=lambda row: f"row {row // 2}")
    cells = gompertz_cells(frame, 3, 0)
    assert residuals(cells, "pearson").index.equals(frame.index)
    assert Diagnostics(cells).residuals.index.equals(frame.index)


def test_an_unknown_kind_of_residual_is_refused(grid, gompertz_cells):
    with pytest.raises(OptionError, match="'pearson'"):
        residuals(gompertz_cells(grid(), 3, 0), "working")


def test_a_missing_expected_value_is_an_error_that_names_the_row(grid, gompertz_cells):
    cells = gompertz_cells(grid(), 3, 0)
    with pytest.raises(DataError, match=r"'expected' is missing.* 1 row \(7\)"):
        replace(cells, expected=np.where(np.arange(200) == 7, np.nan, cells.expected))
    with pytest.raises(DataError, match="one value per row"):
        replace(cells, deaths=cells.deaths[1:])
