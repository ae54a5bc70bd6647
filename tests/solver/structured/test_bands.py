"""A surface factored by its bands is the surface that the dense factor gives."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import glmort as gm
from glmort.formula import Piece
from glmort.solver import tuning
from glmort.solver.blocks import Block, Matrix
from glmort.solver.cholesky import pivoted
from glmort.solver.information import Information
from glmort.solver.smoothing import Penalty
from glmort.solver.structured import bands
from glmort.solver.structured.surface import Surface

SURFACE = "smooth(age, year, method='whittaker'"


@pytest.fixture(scope="module")
def cells():
    frame = gm.datasets.denmark().select(age=(70, 83), year=(2001, 2012)).frame
    return frame.query("not (age == 75 and year > 2008)")


@pytest.mark.parametrize(
    ("shape", "orders"), [((9, 13), (2, 2)), ((20, 5), (3, 1)), ((6, 7, 2), (1, 2, 0))]
)
def test_the_bands_give_what_the_written_out_inverse_gives(shape, orders):
    random, size, n_rows = np.random.default_rng(1), np.prod(shape), 400
    penalty = Penalty(shape, orders, (None, None))
    surface = Surface.of(Block(random.integers(0, size, n_rows), size, None), penalty)
    design = Matrix([Block(None, 1, random.normal(size=(2, n_rows))), surface], n_rows)
    weights, right = random.uniform(1, 5, n_rows), random.normal(size=size + 2)
    shares = np.c_[np.zeros((2, 2)), [[3.0], [40.0]] * penalty.eigenvalues()]
    information = bands.information_of(design, weights)
    information.add_diagonal(shares.sum(axis=0))

    rows = design.times(np.eye(size + 2))
    matrix = rows.T @ (weights[:, None] * rows) + np.diag(shares.sum(axis=0))
    expected = np.linalg.inv(matrix)
    assert_allclose(information.dense(), matrix, atol=1e-9)
    assert_allclose(information.diagonal(), matrix.diagonal())
    with mock.patch.object(Information, "dense", side_effect=AssertionError):
        factor = pivoted(information)
    inverse, root = factor.inverse(), factor.root()
    assert_allclose(factor.solve(right), expected @ right, atol=1e-10)
    assert_allclose(root @ root.T, expected, atol=1e-10)
    assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert_allclose(inverse.weighted(shares), shares @ expected.diagonal())
    assert_allclose(inverse.of_rows(design), np.diag(rows @ expected @ rows.T))
    # These are differences, and only steer the search for the weights.
    assert_allclose(inverse.traces(shares), shares @ expected**2 @ shares.T, atol=0.02)


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        (f"{SURFACE})", "poisson"),
        (f"{SURFACE}, order=(3, 1)) + sex", "negative_binomial"),
        (f"{SURFACE}, penalty=(50, None)):sex", "quasibinomial"),
        (f"{SURFACE}, penalty=(1e9, 1e3)) + sex + random(cohort)", "poisson"),
        (f"{SURFACE}, penalty=1e14) + sex", "poisson"),
    ],
)
def test_a_fit_by_bands_has_the_dense_weights_rates_and_errors(cells, formula, family, monkeypatch):
    # The two searches take different steps, and would otherwise stop 1e-4 apart in the gradient.
    monkeypatch.setattr(tuning, "_LEVEL", 1e-6)
    cells = cells if "sex" in formula else cells.query("sex == 'male'")
    model = gm.Model(formula, family=family)
    fit = model.fit(cells)
    with mock.patch.object(Piece, "as_linear_term", lambda piece: piece):
        dense = model.fit(cells)
    assert fit.converged
    assert fit.n_params == pytest.approx(dense.n_params, abs=1e-3)
    assert fit.deviance == pytest.approx(dense.deviance, abs=1e-3)
    assert_allclose(fit.params, dense.params, atol=1e-6)
    assert_allclose(fit.std_errors, dense.std_errors, rtol=1e-4, atol=1e-12)
    between = pd.DataFrame({"age": [70.5, 75, 86], "year": [2003.25, 2011, 2015], "sex": "male"})
    for rows in (None, between[: 0 if "cohort" in formula else 3]):
        if rows is None or len(rows):
            assert_allclose(fit.predict_interval(rows), dense.predict_interval(rows), rtol=1e-4)


def test_a_large_and_stiff_surface_keeps_its_digits():
    """With equal weights in every cell, the rotated matrix is diagonal."""
    penalty, size = Penalty((100, 70), (2, 2), (None, None)), 7_000
    design = Matrix([Surface.of(Block(np.arange(size), size, None), penalty)], size)
    shares = [[1e7], [1e5]] * penalty.eigenvalues()
    information = bands.information_of(design, np.ones(size))
    information.add_diagonal(shares.sum(axis=0))
    expected = shares @ (1 / (1 + shares.sum(axis=0)))
    assert_allclose(pivoted(information).inverse().weighted(shares), expected, rtol=0, atol=1e-5)


def test_thousands_of_cells_are_fitted_without_a_dense_matrix():
    men = gm.datasets.denmark().select(sex="male", age=(20, 95))
    with mock.patch.object(bands._Banded, "dense", side_effect=AssertionError):
        fit = gm.Model(f"{SURFACE})").fit(men)
    assert fit.converged
    assert fit.predict(kind="deaths").sum() == pytest.approx(men.frame["deaths"].sum())
