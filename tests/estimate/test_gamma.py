import numpy as np
import pytest
from scipy import ndimage
from skimage import data as photographs

import ipotts
from ipotts.operators import Fourier
from ipotts.phantoms import random_shapes
from tests.solvers.cases import psnr, simulate, simulate_finer


@pytest.mark.parametrize(
    ("kind", "noise"), [("gaussian", 0.01), ("gaussian", 0.1), ("radon", 0.15), ("radon", 1.5)]
)
def test_the_choice_is_near_the_best_of_a_sweep(kind, noise):
    truth, operator, data = simulate_finer(kind, noise, 128, seed=11)
    sweep = [ipotts.reconstruct(data, operator, k * noise**2).image for k in (2, 5, 12, 30, 80)]
    best = max(psnr(image, truth) for image in sweep)
    assert psnr(ipotts.reconstruct(data, operator).image, truth) > best - 1.5


@pytest.mark.parametrize(("kind", "noise"), [("identity", 0.1), ("motion", 0.02), ("radon", 0.2)])
@pytest.mark.parametrize(("scale", "offset"), [(4000, 0), (1e-6, 0), (1, 1000)])
def test_units_and_offset_do_not_matter(kind, noise, scale, offset):
    truth, operator, data = simulate(kind, noise, 48)
    plain = ipotts.reconstruct(data, operator)
    other = ipotts.reconstruct(scale * data + offset * operator(np.ones_like(truth)), operator)
    assert other.gamma == pytest.approx(plain.gamma * scale**2, rel=1e-5)
    np.testing.assert_array_equal(other.segments, plain.segments)
    np.testing.assert_allclose((other.image - offset) / scale, plain.image, atol=1e-5)


@pytest.mark.parametrize("kind", ["identity", "radon"])
def test_data_without_noise_give_the_true_image(kind):
    truth, operator, data = simulate(kind, 0, 64)
    np.testing.assert_allclose(ipotts.reconstruct(data, operator).image, truth, atol=1e-3)


def test_smooth_noise_is_not_taken_for_structure(rng):
    truth = random_shapes(96, n_shapes=3, oversample=4)
    noise = ndimage.gaussian_filter(rng.normal(size=truth.shape), 0.8)
    result = ipotts.segment(truth + 0.05 * noise / noise.std())
    # Partly covered pixels are structure, and may well form segments of their own.
    flat = ndimage.morphological_gradient(truth, 3) == 0
    assert len(np.unique(result.segments[flat])) <= 8
    assert psnr(result.image[flat], truth[flat]) > 40


def test_a_colour_photograph_s_texture_is_not_copied():
    result = ipotts.segment(photographs.chelsea()[::2, ::2], channel_axis=-1)
    assert 10 < result.n_segments < 500


@pytest.mark.parametrize("kind", ["fourier", "matrix"])
def test_data_that_are_not_smooth(rng, kind):
    truth = random_shapes(32, n_shapes=3, oversample=4)
    if kind == "fourier":
        mask = rng.random(truth.shape) < 0.3
        mask[0, 0] = True
        operator = Fourier(mask)
        data = operator(truth + rng.normal(0, 0.01, truth.shape))
    else:
        operator = rng.normal(size=(400, truth.size)) / 20
        data = operator @ truth.ravel() + rng.normal(0, 0.01, 400)
    assert psnr(ipotts.reconstruct(data, operator, shape=truth.shape).image, truth) > 40


def test_a_noisy_volume_keeps_its_structure(rng):
    truth = random_shapes((32, 64, 64), n_shapes=24, seed=1, oversample=2)
    result = ipotts.segment(truth + rng.normal(0, 0.3, truth.shape), spacing=(2, 1, 1))
    assert psnr(result.image, truth) > 18
