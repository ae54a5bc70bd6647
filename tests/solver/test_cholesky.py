import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from glmort.solver.cholesky import factored, pivoted


@given(st.integers(1, 6), st.integers(0, 4), st.integers(0, 1000))
def test_rank_null_space_and_solution_of_a_singular_matrix(rank, extra, seed):
    generator = np.random.default_rng(seed)
    design = generator.normal(size=(30, rank)) @ generator.normal(size=(rank, rank + extra))
    design *= 10.0 ** generator.integers(-3, 4, rank + extra)
    matrix, target = design.T @ design, generator.normal(size=30)
    factor = pivoted(matrix)
    null = factor.null_space()
    assert (factor.rank, null.shape[1]) == (rank, extra)
    assert_allclose(design @ null, 0, atol=1e-7)
    fitted = design @ factor.solve(design.T @ target)
    assert_allclose(design.T @ (target - fitted) / np.linalg.norm(design, axis=0), 0, atol=1e-8)


def test_a_restricted_solution_is_least_squares_on_the_allowed_subspace():
    generator = np.random.default_rng(0)
    design, target, forms = (generator.normal(size=shape) for shape in ((30, 6), 30, (6, 2)))
    allowed = null_space(forms.T)
    factor = pivoted(design.T @ design, None, forms)
    expected = allowed @ np.linalg.lstsq(design @ allowed, target, rcond=None)[0]
    assert factor.rank == 4
    assert_allclose(factor.solve(design.T @ target), expected)
    assert_allclose(factor.root() @ factor.root().T @ design.T @ target, expected)


def test_an_indefinite_matrix_has_no_factor():
    assert factored(np.array([[1.0, 2.0], [2.0, 1.0]]), np.arange(2)) is None


@pytest.mark.parametrize("size", [1, 64, 65, 301])
def test_the_root_is_that_of_the_inverse_at_any_size(size):
    design = np.random.default_rng(size).normal(size=(2 * size + 5, size))
    matrix = design.T @ design
    for factor in pivoted(matrix), factored(matrix, np.arange(size)):
        assert_allclose(factor.root() @ factor.root().T, np.linalg.inv(matrix), atol=1e-12)
