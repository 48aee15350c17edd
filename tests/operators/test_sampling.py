import numpy as np
import pytest
from skimage.transform import downscale_local_mean

from ipotts.operators import Downsample, Fourier, Mask, dot_test


@pytest.mark.parametrize("scale", [True, 1, 255])
def test_mask(rng, scale):
    image, mask = rng.random((5, 6)), rng.random((5, 6)) < 0.5
    np.testing.assert_array_equal(Mask(mask * scale)(image), np.where(mask, image, 0))


def test_fourier(rng):
    image, mask = rng.random((5, 6)), rng.random((5, 6)) < 0.5
    np.testing.assert_allclose(Fourier(mask)(image), mask * np.fft.fft2(image) / np.sqrt(30))
    assert dot_test(Fourier(mask)) < 1e-12


@pytest.mark.parametrize("factor", [1, 2, (3, 1, 2)])
def test_downsample(rng, factor):
    image = rng.random((6, 4, 8))
    expected = downscale_local_mean(image, factor)
    np.testing.assert_allclose(Downsample(image.shape, factor)(image), expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Mask([0, 0.5, 1]), "boolean"),
        (lambda: Mask([0, np.nan]), "boolean"),
        (lambda: Fourier([]), "shape of mask"),
        (lambda: Downsample((5, 6), 2), "not a multiple"),
        (lambda: Downsample((6, 6), 1.5), "factor"),
        (lambda: Downsample((6, 6), (1, 2, 3)), "factor"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
