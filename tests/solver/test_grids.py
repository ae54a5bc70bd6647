"""A block that knows its rows to be a full grid computes what one that does not know does."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

from glmort.solver.blocks import Block, Matrix, run_of


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 4), min_size=2, max_size=3), st.integers(0, 2))
def test_a_grid_gives_the_products_of_its_written_out_columns(shape, width):
    random, n_rows = np.random.default_rng(1), int(np.prod(shape))
    blocks = [
        Block(codes.ravel(), levels, None, run=run_of(codes.ravel(), levels))
        for codes, levels in zip(np.indices(shape), shape, strict=True)
    ]
    assert all(block.run or block.levels == 1 for block in blocks)
    if width:
        blocks[0] = replace(blocks[0], values=random.normal(size=(width, n_rows)))
    whole = np.hstack([replace(block, run=0).dense() for block in blocks])
    for rows in (np.arange(n_rows), random.permutation(n_rows), np.arange(n_rows)[::2]):
        matrix, dense = Matrix(blocks, n_rows).take(rows), whole[rows]
        weights, right = random.normal(size=(len(rows), 3)), random.normal(size=(matrix.size, 3))
        for which in (0, slice(None)):
            assert_allclose(matrix.times(right[:, which]), dense @ right[:, which], atol=1e-12)
            assert_allclose(matrix.sums(weights[:, which]), dense.T @ weights[:, which], atol=1e-12)
        assert_allclose(matrix.gram(weights[:, 0]), dense.T @ (weights[:, :1] * dense), atol=1e-12)
