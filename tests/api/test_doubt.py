import warnings

import numpy as np
import pytest

import ipotts
from ipotts.operators import Blur, Radon

SIZE = 64


def part():
    """A disc with slanted slots, twice as fine as the image, and its means over the pixels."""
    y, x = (np.indices((2 * SIZE,) * 2) + 0.5) / SIZE - 1
    slots = (np.sin(13 * y + 4 * x**2 + 2 * x) > 0) & (np.abs(x + 0.3 * np.sin(5 * y)) > 0.08)
    fine = 1.0 * ((np.hypot(x, y) < 0.9) & ~(slots & (np.hypot(x, y) < 0.72)))
    return fine, fine.reshape(SIZE, 2, SIZE, 2).mean(axis=(1, 3))


def scanned(angles, scale=1.0, **options):
    fine, truth = part()
    data = Radon(fine.shape, angles, pixel_size=0.5, n_detectors=SIZE)(fine)
    data += np.random.default_rng(0).normal(0, 0.1, data.shape)
    radon = Radon(truth.shape, angles)
    result = ipotts.reconstruct(scale * data, radon, bounds=(0, None), **options)
    return result, np.abs(result.image / scale - truth) > 0.6


@pytest.mark.parametrize("n_levels", [2, None])
def test_a_narrow_arc_is_warned_of_and_its_errors_are_marked(n_levels):
    angles = np.linspace(0, 30, 12)
    with pytest.warns(UserWarning, match="leave much of the shape open"):
        plain, wrong = scanned(angles, n_levels=n_levels)
    with pytest.warns(UserWarning, match="leave much of the shape open"):
        result, _ = scanned(angles, n_levels=n_levels, doubt=True)
    assert plain.doubt is None
    np.testing.assert_array_equal(result.image, plain.image)
    doubtful = result.doubt >= 0.1
    assert wrong.mean() > 0.05
    assert doubtful[wrong].mean() > 0.7
    assert doubtful[wrong].mean() > doubtful[~wrong].mean() + 0.2


@pytest.mark.parametrize(("count", "n_levels"), [(11, 2), (60, None)])
def test_views_all_around_leave_little_doubt(count, n_levels):
    with warnings.catch_warnings(action="error"):
        result, _ = scanned(np.arange(count) * 180 / count, n_levels=n_levels, doubt=True)
    assert np.mean(result.doubt >= 0.1) < 0.05


def test_doubt_depends_on_neither_units_nor_workers():
    angles = np.linspace(0, 120, 9)
    first = scanned(angles, n_levels=2, doubt=True, workers=1)[0]
    second = scanned(angles, 2.0**-40, n_levels=2, doubt=True, workers=2)[0]
    assert first.doubt.any()
    np.testing.assert_array_equal(first.doubt, second.doubt)


@pytest.mark.parametrize("options", [{}, {"n_levels": 2}])
def test_doubt_of_a_blurred_image_is_scarce_and_finds_the_errors(rng, options):
    truth, blur = part()[1], Blur.gaussian((SIZE, SIZE), 2.0, boundary="reflect")
    noise = rng.standard_normal(truth.shape)
    low, high = (
        ipotts.reconstruct(blur(truth) + size * noise, blur, doubt=True, **options)
        for size in (0.02, 0.15)
    )
    assert np.mean(low.doubt >= 0.1) < 0.12
    assert high.doubt[np.abs(high.image - truth) > 0.5].mean() > 2 * high.doubt.mean()


def test_a_faint_step_is_in_doubt_and_a_clear_one_is_not(rng):
    signal = np.repeat([0, 20, 0, 0.9], 60) + rng.standard_normal(240)
    doubt = ipotts.segment(signal, doubt=True).doubt
    assert not doubt[:118].any()
    assert doubt[165:195].any()


def test_doubt_has_the_shape_of_the_segments_and_is_saved(tmp_path, rng):
    image = np.pad(np.ones((8, 8, 3)), ((4, 4), (4, 6), (0, 0))) + rng.normal(0, 0.4, (16, 18, 3))
    result = ipotts.segment(image, channel_axis=-1, restore=True, upsample=2, doubt=True)
    assert result.doubt.shape == result.segments.shape == (32, 36)
    result.save(tmp_path / "a.npz")
    np.testing.assert_array_equal(ipotts.load(tmp_path / "a.npz").doubt, result.doubt)
    with pytest.raises(ValueError, match="doubt must be True or False"):
        ipotts.segment(image[..., 0], doubt="doubt.tif")
