import numpy as np
import pytest

from ipotts.model.neighborhood import make_neighborhood, neighbor_slices
from tests.api.reference import WEIGHTS

SIZES = [(1, 2), (2, 4), (2, 8), (2, 16), (3, 6), (3, 26)]


@pytest.mark.parametrize(("ndim", "size"), SIZES)
def test_weights_equal_their_closed_forms(ndim, size):
    neighborhood = make_neighborhood(ndim, size)
    steps = neighborhood.steps
    assert len(np.unique(np.vstack([steps, -steps]), axis=0)) == size
    np.testing.assert_allclose(neighborhood.weights, [WEIGHTS[size][a @ a] for a in steps])


@pytest.mark.parametrize(("size", "excess"), [(4, 0.42), (8, 0.083), (16, 0.028)])
def test_a_straight_boundary_costs_about_its_length(size, excess):
    neighborhood, angles = make_neighborhood(2, size), np.linspace(0, np.pi, 361)
    costs = neighborhood.weights @ np.abs(neighborhood.steps @ [np.cos(angles), np.sin(angles)])
    assert costs.min() == pytest.approx(1) and costs.max() < 1 + excess


@pytest.mark.parametrize(("size", "tolerance"), [(6, 1e-12), (26, 0.15)])
@pytest.mark.parametrize("spacing", [(1.5, 1, 1), (0.6, 0.2, 0.2), (1, 2, 5)])
def test_a_face_costs_its_area(size, tolerance, spacing):
    neighborhood, voxel = make_neighborhood(3, size, spacing), np.divide(spacing, min(spacing))
    costs = neighborhood.weights @ np.abs(neighborhood.steps)
    np.testing.assert_allclose(costs, voxel.prod() / voxel, rtol=tolerance)
    assert neighborhood.weights.min() >= 0


def test_defaults():
    assert [2 * len(make_neighborhood(ndim)) for ndim in (1, 2, 3)] == [2, 8, 26]


@pytest.mark.parametrize("step", [(0, 1), (1, -1), (2, -1), (1, 2), (-2, 0)])
@pytest.mark.parametrize("shape", [(4, 5), (1, 3), (2, 1)])
def test_slices_pair_each_pixel_with_its_neighbor(shape, step):
    positions, pixels = np.moveaxis(np.indices(shape), 0, -1), set(np.ndindex(shape))
    here, there = (positions[part].reshape(-1, 2) for part in neighbor_slices(step))
    assert set(map(tuple, here)) == {p for p in pixels if tuple(np.add(p, step)) in pixels}
    np.testing.assert_array_equal(there, here + step)
