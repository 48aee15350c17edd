import numpy as np
import pytest

from ipotts.operators import Mask, Radon
from ipotts.operators.tomography import radon
from ipotts.runtime.threads import using_workers


@pytest.fixture(autouse=True)
def at_any_size(monkeypatch):
    monkeypatch.setattr(radon, "_LEAST_PIXELS_FOR_JUMPS", 0)
    monkeypatch.setattr(radon, "_PIXELS_PER_JUMP", 0)


@pytest.mark.parametrize("shape", [(24, 24), (9, 31), (30, 1)])
@pytest.mark.parametrize("angles", [[0, 45, 90, 135], [10, 20], [80], np.arange(70) * 5.1])
def test_projecting_from_jumps_is_projecting_the_image(rng, shape, angles):
    operator = Radon(shape, angles, n_detectors=50, detector_spacing=0.8, center=21.3)
    operator = Mask(rng.random(operator.range_shape) < 0.8) @ operator
    labels = rng.integers(0, 5, shape, np.int32)  # the last of six values is not used
    values, data = rng.normal(size=6), rng.normal(size=operator.range_shape)
    forward, adjoint = operator._on_labels(labels, 6)
    np.testing.assert_allclose(forward(values), operator(values[labels]), atol=1e-10)
    sums = np.bincount(labels.ravel(), operator.adjoint(data).ravel(), 6)
    np.testing.assert_allclose(adjoint(data), sums, atol=1e-9)


def test_jumps_give_the_same_on_any_number_of_threads(rng):
    operator = Radon((120, 120), np.arange(40) * 4.5)
    forward, adjoint = operator._on_labels(rng.integers(0, 9, (120, 120), np.int32), 9)
    values, results = rng.normal(size=9), []
    for workers in (1, 3):
        with using_workers(workers):
            results.append(adjoint(forward(values)))
    np.testing.assert_array_equal(*results)
