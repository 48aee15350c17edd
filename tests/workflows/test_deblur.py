"""`ipotts.deblur`."""

import dask.array
import numpy as np
import pytest
from scipy import ndimage

import ipotts
from ipotts import io
from ipotts.operators import Blur
from tests.cli.commands import succeed

TRUTH = np.pad(np.full((10, 12), 5.0), [(6, 8), (7, 5)])
BLURRED = ndimage.gaussian_filter(TRUTH, 1.2)


def test_every_kind_of_source_and_psf_agrees_with_the_command():
    psf = Blur.gaussian(TRUTH.shape, 1.2).psf
    np.save("a.npy", BLURRED)
    np.save("psf.npy", psf)
    succeed("deblur a.npy --psf gaussian:1.2 --gamma 0.1 --bounds 0: -o b.npy")
    np.testing.assert_allclose(np.load("b.npy"), TRUTH, atol=0.01)
    for source, blur in [
        ("a.npy", "gaussian:1.2"),
        (BLURRED.tolist(), "psf.npy"),
        (io.read_image("a.npy"), psf),
        (io.open_array("a.npy"), 4 * psf),
    ]:
        result = ipotts.deblur(source, blur, gamma=0.1, bounds="0:")
        np.testing.assert_allclose(result.image, np.load("b.npy"), atol=1e-9)
    assert "divided the PSF by its sum, 4" in result.notes


def test_light_is_not_negative_and_signed_data_stay_signed(rng):
    noisy = BLURRED + rng.normal(0, 0.05, TRUTH.shape)
    options = {"gamma": 0.02, "restore": False}
    kept = ipotts.deblur(noisy, "gaussian:1.6", **options)  # too wide, so that edges overshoot
    assert kept.image.min() >= 0 and any("below 0" in note for note in kept.notes)
    assert ipotts.deblur(noisy, "gaussian:1.6", bounds="none", **options).image.min() < -0.5
    signed = ipotts.deblur(noisy - 0.1, "gaussian:1.2", gamma=0.1, restore=False)
    np.testing.assert_allclose(signed.image, TRUTH - 0.1, atol=0.03)


def test_bounds_may_be_an_array():
    result = ipotts.deblur(BLURRED, "gaussian:1.2", gamma=0.1, bounds=np.r_[1, 4], restore=False)
    assert result.values.tolist() == [1, 4]


def test_masked_pixels_of_an_array_are_missing():
    spoilt = BLURRED.copy()
    spoilt[10, 10] = 1e6
    lazy = dask.array.ma.masked_greater(dask.array.from_array(spoilt, 10), 99)
    for source in (np.ma.masked_greater(spoilt, 99), lazy):
        result = ipotts.deblur(source, "gaussian:1.2", gamma=0.1)
        np.testing.assert_allclose(result.image, TRUTH, atol=0.01)


def test_stack_of_colour_images_in_two_processes():
    factors = np.arange(1, 7).reshape(2, 1, 1, 3)
    result = ipotts.deblur(
        BLURRED[..., None] * factors, "gaussian:1.2", gamma=0.5, per_slice=True, workers=2
    )
    assert result.channel_axis == 3 and result.n_segments == 4
    np.testing.assert_allclose(result.image, TRUTH[..., None] * factors, atol=0.05)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ((BLURRED[:9],), ValueError, "too few to show a PSF; give `psf`"),
        ((np.zeros((8, 30, 30)), "disk"), ValueError, "fitted to 2D images"),
        ((BLURRED, "disk:2,-1"), ValueError, "softness"),
        ((BLURRED[0], "disk:2"), ValueError, "signal"),
        ((BLURRED, "absent.tif"), ValueError, "a file that exists"),
        ((BLURRED, "gaussian:1000"), ValueError, "pixels"),
        ((BLURRED, "motion:100000"), ValueError, "pixels"),
        ((BLURRED, np.ones((2, 2, 2))), ValueError, "more axes"),
        ((BLURRED, np.zeros((9, 9))), ValueError, "sums to 0"),
        ((BLURRED, ["gaussian:1", "gaussian:2"]), ValueError, "2 PSFs"),
        ((None, "gaussian:1"), TypeError, "array of numbers"),
        (("absent.tif", "gaussian:1"), FileNotFoundError, "absent.tif"),
    ],
)
def test_mistake_is_named(arguments, error, cause):
    with pytest.raises(error, match=cause):
        ipotts.deblur(*arguments)
