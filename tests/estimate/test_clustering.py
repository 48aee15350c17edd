import numpy as np
import pytest

from ipotts.estimate.clustering import cluster_values, k_means, label_means

CENTRES = np.array([[0.0, 1.0], [5.0, -1.0], [4.0, 6.0]])


@pytest.mark.parametrize("offset", [0, 1e9])
def test_k_means_finds_what_is_not_held(rng, offset):
    points = CENTRES.repeat([900, 30, 200], axis=0) + rng.normal(0, 0.1, (1130, 2)) + offset
    np.testing.assert_allclose(k_means(points, 3) - offset, CENTRES, atol=0.06)
    found = k_means(points, 3, CENTRES[1:2] + offset)
    np.testing.assert_allclose(found - offset, CENTRES[::2], atol=0.06)


def test_label_means_leave_out_what_is_unknown():
    points, known = np.array([[1.0, 0], [3, 8], [50, 50]]), np.array([[1, 0], [1, 1], [1, 1]], bool)
    means, _ = label_means(points, np.array([0, 0, -1]), np.full((2, 2), 7.0), known)
    assert means.tolist() == [[2, 8], [7, 7]]


def test_clustered_values_are_means_by_size():
    levels = cluster_values(np.c_[[0, 1.0, 0.1, 3, 0]], np.array([5, 4, 10, 1, 5]), 3)
    np.testing.assert_allclose(np.sort(levels.ravel()), [0.05, 1, 3])
