import numpy as np
import pytest
from matplotlib import colormaps

from glmort.plots import style
from glmort.plots.colours import shades_of, written


@pytest.mark.parametrize(
    ("scale", "name"), [(style.SEQUENTIAL, "viridis"), (style.DIVERGING, "RdBu_r")]
)
def test_a_scale_looks_like_the_one_that_it_is_taken_from(scale, name):
    original = 255 * colormaps[name](np.arange(256))[:, :3]
    np.testing.assert_allclose(shades_of(scale, 256), original, atol=8)
    assert written(shades_of(scale, len(scale))) == [colour.lower() for colour in scale]
