"""A matrix with its largest factor set apart behaves as the same matrix written out."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import glmort as gm
from glmort.solver import information as storage
from glmort.solver.blocks import Block, Matrix
from glmort.solver.cholesky import factored, pivoted
from glmort.solver.information import Information

ROWS = 400


def always_apart():
    return mock.patch.object(storage, "_WORTH_OPERATIONS", 0)


def random_case(seed, width):
    """An intercept and two crossed factors, so singular; one level of the larger has no row."""
    random = np.random.default_rng(seed)
    large, small = random.integers(1, 13, ROWS), random.integers(0, 4, ROWS)
    blocks = [Block(None, 1, np.ones((1, ROWS))), Block(large, 12, None), Block(small, 4, None)]
    if width:
        blocks.append(Block(large, 12, random.normal(size=(width, ROWS))))
    design, weights = Matrix(blocks, ROWS), random.uniform(0.5, 2, ROWS)
    with always_apart():
        apart = Information.of(design, weights)
    assert apart.levels.shape == (12, 1 + width)
    return random, design, apart, design.gram(weights)


@given(st.integers(0, 1000), st.integers(0, 2), st.integers(0, 2))
def test_rank_null_space_and_solution_are_those_of_the_whole_matrix(seed, width, restricted):
    random, design, apart, whole = random_case(seed, width)
    assert_allclose(apart.dense(), whole, atol=1e-10)
    among = random.random(design.size) < 0.9
    forms = random.normal(size=(design.size, restricted)) if restricted else None
    ours, plain = pivoted(apart, among, forms), pivoted(whole, among, forms)
    right = design.sums(random.normal(size=ROWS))
    assert ours.rank == plain.rank
    assert_allclose(design.times(ours.solve(right)), design.times(plain.solve(right)), atol=1e-8)
    null = ours.null_space()
    assert null.shape == plain.null_space().shape
    assert_allclose(design.times(null), 0, atol=1e-8)
    again = factored(apart, ours.columns, forms)
    assert_allclose(again.solve(right), ours.solve(right), atol=1e-8)


@given(st.integers(0, 1000), st.integers(0, 2), st.integers(0, 2))
def test_the_parts_of_the_inverse_are_those_of_the_inverse_written_out(seed, width, restricted):
    random, design, apart, whole = random_case(seed, width)
    shares = random.uniform(0, 3, (2, design.size))
    apart.add_diagonal(shares.sum(axis=0))
    forms = random.normal(size=(design.size, restricted))
    dense = np.linalg.inv(whole + np.diag(shares.sum(axis=0)))
    dense -= dense @ forms @ np.linalg.solve(forms.T @ dense @ forms, forms.T @ dense)
    inverse = pivoted(apart, None, forms if restricted else None).inverse()
    assert pivoted(apart).log_determinant() == pytest.approx(np.linalg.slogdet(apart.dense())[1])
    rows = design.times(np.eye(design.size))
    assert_allclose(inverse.diagonal, dense.diagonal(), atol=1e-10)
    assert_allclose(inverse.of_rows(design), (rows @ dense * rows).sum(axis=1), atol=1e-10)
    assert_allclose(inverse.traces(shares), shares @ dense**2 @ shares.T, atol=1e-9)


def test_parts_between_blocks_land_where_they_would_in_the_whole_matrix():
    random, design, apart, whole = random_case(0, 2)
    plain = Information.whole(whole)
    for one, other in (1, 2), (2, 3), (0, 2), (1, 3):
        part = design.blocks[one].cross(design.blocks[other], random.normal(size=ROWS))
        for matrix in apart, plain:
            matrix.add_between(design.slices[one], design.slices[other], part)
    assert_allclose(apart.dense(), plain.dense(), atol=1e-10)


@pytest.mark.parametrize(
    "model",
    [
        gm.LeeCarter(2),
        gm.RenshawHaberman(cohort_trend=False),
        gm.LiLee(),
        gm.CBD(),
        gm.M7(),
        gm.Model("deaths ~ smooth(age) + C(year):sex"),
    ],
    ids=lambda model: model.name,
)
def test_a_fit_is_the_same_with_a_factor_eliminated(model):
    data = gm.datasets.denmark().select(age=(60, 84), year=(1990, 2012))
    plain = model.fit(data, clip_cohorts=3)
    errors = plain.std_errors
    with always_apart():
        fit = model.fit(data, clip_cohorts=3)
        assert_allclose(fit.std_errors, errors, rtol=1e-5, atol=1e-9)
    assert fit.n_params == pytest.approx(plain.n_params)
    assert_allclose(fit.params, plain.params, atol=1e-6)
