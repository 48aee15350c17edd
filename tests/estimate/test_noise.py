import numpy as np
import pytest

from ipotts.estimate.noise import differences, median_variance, noise_variance


@pytest.mark.parametrize("order", [1, 2])
def test_weighted_noise_is_measured_across_steps(rng, order):
    weights = rng.uniform(0.1, 10, 20_000)
    values = 100.0 * (np.arange(20_000) // 2000) + rng.normal(0, 3 / np.sqrt(weights))
    assert median_variance(differences(values, weights, order)) == pytest.approx(9, rel=0.06)
    weighted = (np.sqrt(weights) * values)[None]
    assert noise_variance(weighted, weights[None], order) == pytest.approx(9, rel=0.06)


def test_rounding_does_not_hide_noise(rng):
    values = np.rint(rng.normal(0, 0.3, 5000))
    assert median_variance(differences(values, None)) == pytest.approx(values.var(), rel=0.1)
