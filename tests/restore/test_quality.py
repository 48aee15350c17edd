"""Restorations of scenes drawn finer than the grid, against their truth and total variation."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data as photographs

import ipotts
from ipotts.operators import Blur, Downsample, Fourier, Identity, Mask, Radon, as_operator
from ipotts.phantoms import random_shapes, shepp_logan, simulate
from tests.restore.scenes import FINE, balls, best_tv, coarse, noisy, psnr
from tests.results.shapes import ball

SIZE = 72
SHAPES = random_shapes(FINE * SIZE, n_shapes=5, seed=3)
REGIONS = 7
RADON, BLUR = Radon((SIZE, SIZE), np.arange(20) * 9), Blur.gaussian((SIZE, SIZE), 1.5)
KEPT = np.random.default_rng(0).random((SIZE, SIZE)) < 0.7
CASES = pytest.mark.parametrize(
    ("operator", "noise"), [(RADON, 0.2), (BLUR, 0.01)], ids=["scan", "blur"]
)


def is_doubted(result):
    return any("segments mean little" in note for note in result.notes)


@CASES
def test_shapes_come_out_better_than_by_total_variation(operator, noise):
    data, truth = noisy(simulate(SHAPES, operator)[1], noise), coarse(SHAPES)
    result = ipotts.reconstruct(data, operator, restore=True)
    assert psnr(result.restored, truth) > best_tv(data, operator, truth, noise) + 2
    assert result.n_segments <= 1.5 * REGIONS and not is_doubted(result)
    assert result.fitted["noise"] == pytest.approx(noise, rel=0.15)


@pytest.mark.parametrize(
    "operator",
    [Fourier(KEPT), Mask(KEPT), Downsample((SIZE, SIZE), (1, 2)) @ BLUR],
    ids=repr,
)
def test_other_operators_do_not_lose_to_total_variation(operator):
    truth = coarse(SHAPES)
    data = noisy(operator(truth), 0.03)
    result = ipotts.reconstruct(data, operator, restore=True)
    assert psnr(result.restored, truth) > best_tv(data, operator, truth, 0.03)


def test_an_operator_of_the_users_needs_no_shortcuts():
    data, truth = noisy(simulate(SHAPES, RADON)[1], 0.2), coarse(SHAPES)
    own = as_operator((RADON, RADON.adjoint), RADON.domain_shape)
    restored = ipotts.reconstruct(data, own, restore=True).restored
    assert psnr(restored, truth) > best_tv(data, RADON, truth, 0.2) + 1


@CASES
def test_shading_gives_no_terraces(operator, noise):
    rows, columns = np.indices(SHAPES.shape) / len(SHAPES) - 0.5
    light = np.exp(0.8 * columns - 1.5 * rows**2)
    data, truth = noisy(simulate(SHAPES * light, operator)[1], noise), coarse(SHAPES * light)
    result = ipotts.reconstruct(data, operator, restore=True, shading=True)
    assert psnr(result.restored, truth) > best_tv(data, operator, truth, noise) + 2
    assert result.n_segments <= 1.5 * REGIONS
    flat = result.image * result.fitted["shading"]
    assert np.median(np.abs(flat / np.maximum(truth, 0.1) - 1)[truth > 0.1]) < 0.02


@pytest.mark.parametrize("options", [{"restore": True}, {"levels": [0.2, 1]}, {"n_levels": 2}])
def test_print_is_told_from_paper_that_is_darker_elsewhere(options):
    dots = [((8 + 16 * i, 8 + 16 * j), 3.5, 1) for i in range(3) for j in range(4)]
    page = 1 - 0.8 * balls((48, 64), *dots)
    light = np.geomspace(0.3, 2.2, page.shape[1])
    result = ipotts.segment(noisy(coarse(page * light), 0.01), shading=True, **options)
    assert result.n_segments == 13 and (result.restored is None) != ("restore" in options)
    assert result.values.min() / result.values.max() == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("options", [{}, {"n_levels": 2}, {"levels": [0, 1]}])
def test_round_holes_are_outlined_within_a_twelfth_of_a_pixel(options):
    holes = [((24.3, 26.1), 6.0, 0), ((42.6, 43.2), 10.4, 0)]
    scene = balls((SIZE, SIZE), ((35.5, 35.5), 33, 1), *holes, factor=8)
    radon = Radon((SIZE, SIZE), np.arange(30) * 6)
    result = ipotts.reconstruct(
        noisy(simulate(scene, radon)[1], 0.5), radon, restore=True, **options
    )
    assert result.n_segments == 4
    for centre, radius, _ in holes:
        (outline,) = result.contours()[result.segments[tuple(map(round, centre))]]
        assert np.sqrt(np.mean((np.linalg.norm(outline - centre, axis=1) - radius) ** 2)) < 0.08


def test_a_crack_and_a_coating_stay_where_slivers_go():
    scene = balls((64, 64), ((31.2, 31.7), 26, 0.5), ((31.2, 31.7), 23, 1))
    rows, columns = np.indices(scene.shape) / FINE
    crack = (np.abs(0.8 * rows - 0.6 * columns - 6) < 0.6) & (np.abs(columns - 32) < 12)
    scene[crack] = 0
    radon = Radon((64, 64), np.arange(40) * 4.5)
    result = ipotts.reconstruct(
        noisy(simulate(scene, radon)[1], 0.1), radon, restore=True, bounds=(0, None)
    )
    assert result.n_segments == 4
    assert np.sort(result.values)[2:] == pytest.approx([0.5, 1], abs=0.03)
    assert np.mean(result.image[coarse(crack) > 0.7] < 0.5) > 0.9


def test_a_ball_in_colour_keeps_its_volume():
    scene = coarse(balls((20, 22, 24), ((9.3, 10.6, 11.2), 6.4, 1)))
    blur, colour = Blur.gaussian(scene.shape, 0.8), np.array([1.0, 0.2])
    fine = ndimage.gaussian_filter(balls(scene.shape, ((9.3, 10.6, 11.2), 6.4, 1)), 0.8 * FINE)
    data = noisy(coarse(fine)[..., None] * colour, 0.03)
    result = ipotts.reconstruct(data, blur, restore=True, channel_axis=-1)
    assert result.n_segments == 2
    assert result.table()["volume"][1] == pytest.approx(4 / 3 * np.pi * 6.4**3, rel=0.02)
    assert psnr(result.restored[..., 0], scene) > best_tv(data[..., 0], blur, scene, 0.03) + 2


def test_upsampling_beats_interpolation():
    data = noisy(simulate(SHAPES, BLUR)[1], 0.01)
    plain = ipotts.reconstruct(data, BLUR, 1e-3, restore=True, spacing=(3, 3))
    finer = ipotts.reconstruct(data, BLUR, 1e-3, restore=plain.fitted, upsample=2, spacing=(3, 3))
    truth, zoomed = (
        coarse(SHAPES, 2),
        ndimage.zoom(plain.restored, 2, mode="nearest", grid_mode=True),
    )
    assert psnr(finer.restored, truth) > psnr(zoomed, truth) + 2
    assert finer.spacing == (1.5, 1.5) and finer.segments.shape == truth.shape
    np.testing.assert_array_equal(finer.values[finer.segments - 1], finer.image)
    assert finer.table()["area"].max() == pytest.approx(plain.table()["area"].max(), rel=0.005)


def test_a_photograph_falls_back_on_total_variation():
    scene = photographs.astronaut()[40:232, 120:312, 1] / 255
    blur, truth = Blur.motion((64, 64), 7, 30), coarse(scene, 3)
    data = noisy(simulate(scene, blur)[1], 0.01)
    result = ipotts.reconstruct(data, blur, restore=True)
    assert psnr(result.restored, truth) > best_tv(data, blur, truth, 0.01) - 0.3
    assert is_doubted(result)


@pytest.mark.parametrize("operator", [RADON, BLUR, Identity((SIZE, SIZE))], ids=repr)
def test_a_scene_of_whole_pixels_is_not_smoothed(operator):
    truth = random_shapes(SIZE, n_shapes=4, seed=3)
    data = noisy(operator(truth), 0.002)
    plain, result = (ipotts.reconstruct(data, operator, restore=on) for on in (False, True))
    assert result.depths is None
    assert psnr(result.restored, truth) > min(psnr(plain.image, truth) - 1, 50)


def test_most_blurred_scenes_of_whole_pixels_come_out_exact():
    scenes = [random_shapes(SIZE, n_shapes=4, seed=seed) for seed in (0, 1, 3, 5, 7, 8)]
    results = [ipotts.reconstruct(noisy(BLUR(one), 0.002), BLUR, restore=True) for one in scenes]
    assert np.median([psnr(r.restored, one) for r, one in zip(results, scenes, strict=True)]) > 60


@pytest.mark.parametrize("seed", [4, 6])
def test_a_disc_that_no_gamma_fits_better_stays_whole(seed):
    radon = Radon((40, 40), range(0, 180, 6))
    data = simulate(ball((320, 320), 8 * 11.3) > 0, radon)[1]
    result = ipotts.reconstruct(noisy(data, 0.05, seed), radon, restore=True)
    assert result.gamma > 0.01 and result.n_segments <= 4


def test_teeth_along_soft_edges_do_not_pass_for_whole_pixels():
    scene = photographs.camera()[60:252, 150:342] / 255
    blur, truth = Blur.motion((64, 64), 7, 30), coarse(scene, 3)
    data = noisy(simulate(scene, blur)[1], 0.04)
    result = ipotts.reconstruct(data, blur, restore=True)
    assert result.depths is not None
    assert psnr(result.restored, truth) > best_tv(data, blur, truth, 0.04) - 0.3


def test_a_photograph_under_a_wide_blur_does_not_pass_for_whole_pixels():
    blur = Blur.gaussian((256, 256), 3)
    truth, data = simulate(photographs.camera() / 255, blur)
    data = noisy(data, 0.01, 4)
    result = ipotts.reconstruct(data, blur, restore=True)
    assert result.depths is not None
    assert psnr(result.restored, truth) > psnr(data, truth) + 1.5


def test_faint_small_regions_are_found_beyond_gammas_that_gain_nothing():
    operator = Radon((256, 256), np.arange(25) * 7.2)
    truth, data = simulate(shepp_logan(1024).astype(np.float32), operator)
    data += np.random.default_rng(2).normal(0, 0.005 * data.max(), data.shape)
    result = ipotts.reconstruct(data, operator, restore=True, bounds=(0, None))
    disc = np.s_[139:143, 126:130]  # the lower of the head's two small discs, 0.3 in 0.2
    assert result.image[disc].mean() == pytest.approx(truth[disc].mean(), abs=0.04)
