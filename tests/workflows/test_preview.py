"""On wider pixels, a preview loses an object at the gamma at which the energy says it should."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import ipotts
from ipotts import io
from ipotts.operators import Blur, Radon
from ipotts.runtime.reporter import Reporter
from ipotts.workflows import preview
from ipotts.workflows.parsing import PSF

DISC = 1.0 * (np.hypot(*(np.indices((48, 48)) - 23.5)) < 14)


def break_even(image, operator=None, **options):
    """The gamma at which `image` has the energy of the best constant, for its own data."""
    data = image if operator is None else operator(image)
    ones = np.ones_like(image) if operator is None else operator(np.ones_like(image))
    flat = np.full_like(image, np.sum(data * ones) / np.sum(ones**2))
    energy = lambda u: ipotts.energy(u, data, 1.0, operator=operator, **options)  # noqa: E731
    return energy(flat) / energy(image)


def assert_lost_near(gamma, glimpses, steps, beyond=1.5):
    kept, lost = (next(glimpses(factor * gamma)) for factor in (0.4, beyond))
    assert (kept.steps, kept.result.n_segments > 1, lost.result.n_segments) == (steps, True, 1)


def as_image(values, channel_axis=None):
    return io.Image(values, channel_axis, None, ())


def test_segmenting_colour(monkeypatch):
    monkeypatch.setattr(preview, "_PIXELS", (3 * 12**2, 3 * 48**2))
    image = DISC[..., None] * [1, 0.5, 0]
    found = preview.prepare_preview("segment", {"source": image}, Reporter())
    assert found.gamma == ipotts.segment(image, channel_axis=-1).gamma
    gamma = 1.25 * break_even(DISC)
    assert_lost_near(gamma, lambda gamma: found.glimpses(gamma, as_image(image, 2), None), (4, 4))
    np.testing.assert_allclose(
        [*found.glimpses(0.1, as_image(image, 2), None)][-1].result.image, image, atol=1e-6
    )


def test_segmenting_a_volume_with_long_voxels(monkeypatch):
    monkeypatch.setattr(preview, "_PIXELS", (15 * 12**2,))
    volume, spacing = np.stack([DISC] * 5), (2.0, 1.0, 1.0)
    found = preview.ImagePreview(1.0, spacing, None, {})
    gamma = break_even(volume, spacing=spacing)
    assert_lost_near(gamma, lambda gamma: found.glimpses(gamma, as_image(volume), 0), (1, 4, 4))


def test_deblurring(monkeypatch):
    monkeypatch.setattr(preview, "_BLURRED_PIXELS", (12**2,))
    blurred = gaussian_filter(DISC, 2)
    options = {"source": blurred, "psf": PSF.parse("gaussian:2"), "restore": False}
    found = preview.prepare_preview("deblur", options, Reporter())
    gamma = break_even(DISC, Blur.gaussian(DISC.shape, 2))
    assert_lost_near(gamma, lambda gamma: found.glimpses(gamma, as_image(blurred), None), (4, 4))


@pytest.mark.parametrize("is_linear", [False, True])
def test_deblurring_keeps_the_commands_encoding(is_linear):
    picture = (200 * gaussian_filter(DISC[::3, ::3], 1)).astype(np.uint8)
    options = {"source": picture, "psf": PSF.parse("gaussian:1"), "restore": False, "gamma": 50}
    found = preview.prepare_preview("deblur", options | {"linear_light": is_linear}, Reporter())
    assert (found.optics.display is not None) == is_linear


def test_scan_whose_boundaries_lie_on_the_grid():
    square = np.pad(np.ones((8, 8)), 8)
    options = {"source": Radon(square.shape, range(0, 180, 15))(square), "angles": slice(0, 180)}
    more = {"hardening": 0, "center": "middle", "gamma": 0.5}
    found = preview.prepare_preview("tomo", options | more, Reporter())
    np.testing.assert_allclose(next(found.glimpses(0.5)).result.image, square, atol=0.02)


def test_scan_with_wider_bins_and_fewer_views(monkeypatch):
    monkeypatch.setattr(preview, "_BINS_AND_VIEWS", [(24, 10)])
    radon = Radon(DISC.shape, np.arange(0, 180, 4.5))
    options = {"source": radon(DISC), "angles": slice(0, 180), "restore": False, "hardening": 0}
    found = preview.prepare_preview("tomo", options | {"center": "middle"}, Reporter())
    assert_lost_near(break_even(DISC, radon), found.glimpses, (2, 2), beyond=2.5)
