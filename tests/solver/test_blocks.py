import numpy as np
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

from glmort.solver.blocks import Block, Matrix, Rotated
from glmort.solver.bundles import Bundle
from glmort.solver.conditioning import Conditioning

SHAPES = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 3)), min_size=1, max_size=4)


def random_blocks(shapes, n_rows, generator):
    """Blocks of (levels, width), where 0 means no factor or no values; equal sizes share codes."""
    codes = {levels: generator.integers(0, levels + 1, n_rows) for levels, _ in shapes if levels}
    return [
        Block(codes.get(levels), levels or 1, generator.normal(size=(width or 1, n_rows)))
        if width or not levels
        else Block(codes[levels], levels, None)
        for levels, width in shapes
    ]


def written_out(blocks, n_rows):
    return np.transpose(
        [
            values * (True if block.codes is None else block.codes == level)
            for block in blocks
            for values in ([np.ones(n_rows)] if block.values is None else block.values)
            for level in range(block.levels)
        ]
    )


@given(SHAPES, st.integers(0, 1000))
def test_products_equal_those_of_the_dense_design(shapes, seed):
    generator = np.random.default_rng(seed)
    blocks = random_blocks(shapes, 40, generator)
    matrix, dense = Matrix(blocks, 40), written_out(blocks, 40)
    weights, root = generator.random(40), generator.normal(size=(matrix.size, 3))
    assert_allclose(matrix.times(root[:, 0]), dense @ root[:, 0], atol=1e-12)
    assert_allclose(matrix.sums(weights), weights @ dense, atol=1e-12)
    assert_allclose(matrix.gram(weights), dense.T * weights @ dense, atol=1e-12)
    assert_allclose(matrix.row_norms(root), np.linalg.norm(dense @ root, axis=1), atol=1e-12)


@given(SHAPES, st.integers(0, 1000))
def test_rotated_factors_have_the_products_of_their_rotated_columns(shapes, seed):
    generator = np.random.default_rng(seed)
    blocks, columns = [], []
    for block in random_blocks([(levels + 1, width) for levels, width in shapes], 40, generator):
        turn = np.linalg.qr(generator.normal(size=(block.size, block.size)))[0]
        blocks.append(Rotated(block.codes, block.levels, block.values, turn))
        columns.append(written_out([block], 40) @ turn)
    matrix, dense, weights = Matrix(blocks, 40), np.hstack(columns), generator.random(40)
    assert_allclose(matrix.gram(weights), dense.T * weights @ dense, atol=1e-12)
    assert_allclose(matrix.squares(weights), weights @ dense**2, atol=1e-12)


@given(SHAPES, st.integers(0, 1000))
def test_working_coefficients_give_the_same_predictor_as_typed_ones(shapes, seed):
    generator = np.random.default_rng(seed)
    blocks = random_blocks(shapes, 60, generator)
    conditioning = Conditioning(blocks, 60, given={})
    typed, form = generator.normal(size=(2, conditioning.matrix.size))
    working = conditioning.working(typed)
    assert_allclose(conditioning.matrix.times(working), written_out(blocks, 60) @ typed, atol=1e-9)
    assert_allclose(conditioning.typed(working), typed, atol=1e-9)
    assert_allclose(conditioning.working_forms(form) @ working, form @ typed, atol=1e-9)


def test_many_rows_are_bundled_and_chunked_without_changing_any_product():
    generator, n_rows = np.random.default_rng(1), 70_000
    alone, crossed = [(2, 0), (0, 2), (3, 0), (5, 0)], [(9, 0), (4, 2), (11, 0), (13, 0), (15, 0)]
    for shapes in (alone, crossed):
        blocks = random_blocks(shapes, n_rows, generator)
        conditioning = Conditioning(blocks, n_rows, given={})
        matrix, weights = conditioning.matrix, generator.random(n_rows)
        assert any(isinstance(block, Bundle) for block in matrix.blocks)
        dense = written_out(blocks, n_rows) @ conditioning.typed(np.eye(matrix.size))
        assert_allclose(matrix.times(np.eye(matrix.size)), dense, atol=1e-12)
        assert_allclose(matrix.sums(weights), weights @ dense, atol=1e-8)
        assert_allclose(matrix.gram(weights), dense.T * weights @ dense, atol=1e-8)
