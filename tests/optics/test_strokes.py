import numpy as np
import pytest
from scipy import ndimage

import ipotts
from ipotts.optics.strokes.flow import advance, stroke_directions
from ipotts.optics.strokes.pixels import on_delivered_pixels
from tests.cli.commands import succeed
from tests.optics.scenes import FINE, fine_kernel, means, photographed, rings

INK = rings()
LIGHT = np.linspace(0.75, 1.25, len(INK))[:, None]
DISC = fine_kernel("disk", 3.0)


def assert_rings(is_ink, factor=1):
    """Nine closed rings and nothing else, each where it belongs."""
    assert ndimage.label(is_ink, np.ones((3, 3)))[1] == 9 and ndimage.label(~is_ink)[1] == 10
    away = ndimage.distance_transform_edt(~INK)[:: FINE // factor, :: FINE // factor] / FINE
    assert away[is_ink].max() < 1.5


def test_thin_rings_come_back_whole_with_no_psf_under_uneven_light():
    page = photographed(LIGHT * np.where(INK, 0.1, 0.8), DISC)
    result = ipotts.deblur(page, n_levels=2, shading=True, upsample=2)
    assert_rings(result.image < 0.5, 2)
    assert result.levels == pytest.approx([0.1, 0.8], abs=0.1)
    assert result.fitted["shading"][[8, -8], 70] == pytest.approx([0.78, 1.22], abs=0.02)
    np.testing.assert_array_equal(result.values[result.segments - 1], result.image)


def test_bright_strokes_in_colour_with_gaps():
    ground, ink = np.array([0.02, 0.05, 0.3]), np.array([0.9, 0.8, 0.1])
    page = ground + photographed(1.0 * INK, DISC)[..., None] * (ink - ground)
    page[:3, 10:30] = np.nan
    result = ipotts.deblur(page, "disk:3", levels=[ground, ink], doubt=True)
    assert "restored bright strokes on a plain ground" in result.notes
    assert_rings(result.image[..., 0] > 0.5)
    assert {tuple(row) for row in result.values} == {tuple(ground), tuple(ink)}
    assert np.abs(result.restored[..., 0] - 0.02 - 0.88 * means(INK)).mean() < 0.015
    assert result.doubt.any() and not result.doubt[ndimage.maximum_filter(means(INK), 5) == 0].any()


def test_flags_that_restate_a_default_change_nothing(tmp_path):
    np.save(tmp_path / "a.npy", photographed(np.where(INK, 0.1, 0.8), DISC)[:32, :32])
    line = f"deblur {tmp_path / 'a.npy'} --psf disk:3 --n-levels 2 --no-check-psf"
    restated = succeed(f"{line} --loss l2 --method multiplier --refine --device cpu")
    assert restated["energy"] == succeed(line)["energy"]


def test_wide_shapes_get_their_levels_and_areas():
    y, x = (np.indices((64 * FINE,) * 2) + 0.5) / FINE
    scene = np.where(np.hypot(y - 30.3, x - 33.6) < 17, 0.9, 0.1)
    result = ipotts.deblur(photographed(scene, DISC, 0.03), "disk:3", n_levels=2, check_psf=False)
    assert result.values == pytest.approx([0.1, 0.9], abs=0.01)
    assert result.table()["area"][1] == pytest.approx(np.pi * 17**2, rel=0.01)


def test_a_wide_blur_is_undone_on_binned_pixels_in_place():
    page = ndimage.convolve(
        np.where(INK[::2, ::2], 0.1, 0.8), DISC[::2, ::2] / DISC[::2, ::2].sum()
    )
    result = ipotts.deblur(page[:143, :141], "disk:6", n_levels=2, check_psf=False)
    assert np.mean((result.image < 0.5) != INK[:286:2, :282:2]) < 0.03


def test_the_chosen_gamma_reproduces_the_result_and_a_large_one_clears_the_rings():
    page, options = photographed(np.where(INK, 0.1, 0.8), DISC), {"n_levels": 2, "check_psf": False}
    first = ipotts.deblur(page, "disk:3", **options)
    again = ipotts.deblur(page, "disk:3", gamma=first.gamma, workers=1, **options)
    assert np.mean(again.segments != first.segments) < 0.005
    assert ipotts.deblur(page, "disk:3", gamma=1e4 * first.gamma, **options).n_segments < 5


def test_a_stack_of_pages_shares_its_psf_and_levels(tmp_path):
    page = photographed(np.where(INK, 0.1, 0.8), DISC)
    options = {"n_levels": 2, "per_slice": True, "workers": 1, "save_psf": tmp_path / "psf.npy"}
    result = ipotts.deblur(np.stack([page, page.T]), "disk:3", check_psf=False, **options)
    assert_rings(result.image[0] < 0.5)
    assert_rings(result.image[1].T < 0.5)
    np.testing.assert_allclose(np.load(tmp_path / "psf.npy"), result.fitted["psf"], atol=1e-7)


@pytest.mark.parametrize("tone", [0.1, 0.8])
def test_a_blank_page_keeps_its_tone(tone, rng):
    page, options = rng.normal(tone, 0.02, (32, 32)), {"check_psf": False}
    assert ipotts.deblur(page, "disk:2", levels=[0.1, 0.8], **options).values.tolist() == [tone]
    free = ipotts.deblur(page, "disk:2", n_levels=2, **options)
    assert free.values == pytest.approx([tone], abs=0.01)


@pytest.mark.parametrize("options", [{"levels": [1, 1]}, {"levels": [1, 5], "bounds": (0, 2)}])
def test_two_levels_of_which_one_is_left_give_a_flat_image(options, rng):
    page = rng.normal(1, 0.02, (24, 24))
    result = ipotts.deblur(page, "disk:2", gamma=0.1, check_psf=False, **options)
    assert result.values.tolist() == [1]


@pytest.mark.parametrize("width", [6, 20, 34])
def test_either_tone_may_cover_most_of_the_image(width, rng):
    scene = np.where(np.arange(40) < width, 10.0, 0.0) * np.ones((40, 1))
    page = ndimage.gaussian_filter(scene, 1.2) + rng.normal(0, 0.3, scene.shape)
    result = ipotts.deblur(page, "gaussian:1.2", n_levels=2, check_psf=False)
    np.testing.assert_allclose(result.image, scene, atol=0.2)


def test_a_saturated_disc_keeps_its_size():
    y, x = (np.indices((48 * FINE,) * 2) + 0.5) / FINE
    scene = np.where(np.hypot(y - 23.3, x - 24.6) < 7, 1.5, 0.1)
    image = photographed(scene, DISC, 0.01).clip(max=1)
    result = ipotts.deblur(image, "disk:3", n_levels=2, check_psf=False)
    assert result.table()["area"][1] == pytest.approx(np.pi * 7**2, rel=0.08)


@pytest.mark.parametrize("unit", [1e-25, 1e30])
def test_the_unit_does_not_matter(unit):
    page = photographed(np.where(INK, 0.1, 0.8), DISC)[:32, :32]
    plain, scaled = (ipotts.deblur(page * one, "disk", n_levels=2) for one in (1, unit))
    np.testing.assert_allclose(scaled.restored / unit, plain.restored, atol=0.05)


def test_a_hairline_stays_in_one_piece_on_the_pixels():
    y, x = np.indices((90, 90))
    ink = 1.0 * (abs(np.hypot(y - 44, x - 45) - 30) < 0.55)
    shares, drawn = on_delivered_pixels(ink, 1 / 3, (30, 30))
    assert ndimage.label(shares > 0.5, np.ones((3, 3)))[1] != 1
    assert ndimage.label(drawn, np.ones((3, 3)))[1] == 1 and ndimage.label(~drawn)[1] == 2


def test_a_step_descends_the_stated_energy(rng):
    field = rng.uniform(0.3, 0.7, (7, 9)).astype(np.float32)
    along = 0.2 * stroke_directions(rng.random(field.shape).astype(np.float32), 1.0)

    def energy(m):
        right = (np.diff(m, axis=1)[1:] + np.diff(m, axis=1)[:-1]) / 2
        down = (np.diff(m, axis=0)[:, 1:] + np.diff(m, axis=0)[:, :-1]) / 2
        directed = along[:, :-1, :-1] * [right**2, 2 * right * down, down**2]
        slopes = sum(np.sum(np.diff(m, axis=k) ** 2) for k in (0, 1))
        return (directed.sum() + 0.05 * slopes + 0.1 * np.sum(m * (1 - m))) / 2

    nudges = 1e-4 * np.eye(field.size).reshape(-1, *field.shape)
    slope = np.reshape([energy(field + n) - energy(field - n) for n in nudges], field.shape) / 2e-4
    moved = field.copy()
    advance(moved, field, np.zeros_like(field), along, 0.05, 0.1, 0.0)
    np.testing.assert_allclose((field - moved)[1:-1, 1:-1], slope[1:-1, 1:-1], atol=1e-5)
