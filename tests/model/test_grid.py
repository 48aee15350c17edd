import numpy as np
import pytest
from skimage.measure import label

from ipotts.model.grid import Grid
from ipotts.model.neighborhood import make_neighborhood
from tests.api.reference import boundary_length

GRIDS = [((30,), 2), ((7, 9), 4), ((7, 9), 8), ((7, 9), 16), ((4, 5, 3), 6), ((4, 5, 3), 26)]
THIN_GRIDS = [((1, 1), 8), ((1, 9), 16), ((9, 1), 8), ((9, 2), 16), ((5, 1, 2), 26)]
grids = pytest.mark.parametrize(("shape", "size"), [*GRIDS, *THIN_GRIDS, ((70, 61), 8)])


@grids
def test_length_counts_a_pixel_once_whichever_channels_jump(rng, shape, size):
    grid = Grid(shape, make_neighborhood(len(shape), size))
    image = (rng.random((2, *shape)) < 0.3).astype(float)
    expected = boundary_length(np.moveaxis(image, 0, -1), size)
    assert grid.length(grid.jumps(image)) == pytest.approx(expected)


@grids
def test_regions_equal_scikit_images(rng, shape, size):
    grid = Grid(shape, make_neighborhood(len(shape), size))
    image = rng.integers(1, 5, shape)
    labels, firsts = grid.regions(grid.jumps(image.astype(float)))
    expected = label(image, connectivity=1 if size in (4, 6) else len(shape)).ravel()
    np.testing.assert_array_equal(labels + 1, expected)
    np.testing.assert_array_equal(firsts, np.unique(expected, return_index=True)[1])


@pytest.mark.parametrize("spacing", [(2, 1, 1), (5, 1, 1), (1, 2, 5)])
def test_spacing_does_not_change_what_is_connected(rng, spacing):
    image = rng.integers(1, 9, (6, 6, 6))
    grid = Grid(image.shape, make_neighborhood(3, 26, spacing))
    labels, _ = grid.regions(grid.jumps(image.astype(float)))
    np.testing.assert_array_equal(labels + 1, label(image, connectivity=3).ravel())
