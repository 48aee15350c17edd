"""Trials on a part of a large image, and volumes with their single scene."""

import numpy as np
import pytest
from scipy import ndimage

import ipotts
from ipotts.operators import Blur, ConeBeam, Identity, Radon
from ipotts.operators.tomography.soft_detector import SoftDetector
from ipotts.phantoms import random_shapes, simulate, simulate_spheres
from ipotts.restore.holdout import Holdout
from ipotts.restore.part import typical_part, with_fewer_views
from tests.operators.catalogue import fan
from tests.restore.scenes import best_tv, noisy, problem_of, psnr

SHAPE, PSF = (70, 90), np.random.default_rng(0).random((5, 8))
BOUNDARIES = "unknown", "reflect", "wrap", "constant"


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr("ipotts.restore.part._MEASUREMENTS", 50**2)


@pytest.mark.parametrize("corner", [(0, 0), (30, 50), (-20, -20)])
@pytest.mark.parametrize("boundary", [*BOUNDARIES, None])
def test_a_part_holds_the_structure_and_its_own_data(small_parts, rng, boundary, corner):
    operator = Blur(SHAPE, PSF, boundary=boundary) if boundary else Identity(SHAPE)
    image = np.zeros((2, *operator.domain_shape), np.float32)
    image[:, corner[0] :, corner[1] :][:, :20, :20] = rng.random((2, 20, 20))
    data, weights = np.stack([operator(one) for one in image]), 1 + rng.random(SHAPE)
    problem = problem_of(data, operator, channel_axis=0, weights=weights)
    part = typical_part(problem, image)
    cut = part.of_image(image)
    assert cut.size < image.size / 2 and cut.sum() > image.sum() / 2
    np.testing.assert_allclose(part.problem.residual(cut), 0, atol=1e-4)


def test_a_scan_has_no_part(small_parts):
    radon = Radon((90, 90), np.arange(90) * 2)
    problem = problem_of(np.ones(radon.range_shape), radon)
    assert typical_part(problem, problem.zeros()).problem is problem


@pytest.mark.parametrize("make", [Radon, fan, lambda *given: SoftDetector(fan(*given), 1.5)])
def test_a_dense_scan_is_thinned_with_its_data_and_weights(rng, make):
    operator, image = make((40, 40), np.arange(130) * 1.5), rng.random((1, 40, 40), np.float32)
    problem = problem_of(operator(image[0]), operator, weights=1 + rng.random(operator.range_shape))
    part = with_fewer_views(typical_part(problem, image))
    holdout = Holdout(part.problem, drops_views=True)
    assert part.share == 44 / 130 and holdout.training.data.shape[1] == 35
    for some in (part.problem, holdout.training):
        np.testing.assert_allclose(some.residual(image), 0, atol=2e-3)


def test_views_that_weights_have_chosen_are_not_thinned_away():
    radon = Radon((40, 40), np.arange(130) * 1.5)
    weights = np.ones(radon.range_shape) * (np.arange(130) % 3 == 1)[:, None]
    problem = problem_of(np.ones(radon.range_shape), radon, weights=weights)
    assert with_fewer_views(typical_part(problem, problem.zeros())).problem is problem


def test_levels_on_a_dense_scan_are_restored_as_well_as_with_trials_on_all_views(monkeypatch):
    radon = Radon((48, 48), np.arange(180))
    truth, data = simulate(1.0 * (random_shapes(192, n_shapes=4, seed=3) > 0), radon)

    def mean_psnr():
        draws = (noisy(data, 1.0, seed) for seed in range(8))
        results = (ipotts.reconstruct(one, radon, n_levels=2, restore=True) for one in draws)
        return np.mean([psnr(result.restored, truth) for result in results])

    thinned = mean_psnr()
    monkeypatch.setattr(Radon, "_view_stride", lambda self: 1)
    assert thinned > mean_psnr() - 0.3


@pytest.mark.parametrize("options", [{}, {"shading": True}, {"n_levels": 5}], ids=list)
def test_choices_from_a_part_beat_total_variation(small_parts, options):
    blur = Blur.gaussian((80, 80), 1.5)
    truth, data = simulate(random_shapes(320, n_shapes=4, seed=3), blur, noise=0.01)
    result = ipotts.reconstruct(data, blur, restore=True, **options)
    assert psnr(result.restored, truth) > best_tv(data, blur, truth, 0.01) + 1


def test_small_pores_keep_their_radius():
    cone = ConeBeam(
        (28, 28, 28),
        np.arange(20) * 18,
        source_distance=70,
        detector_distance=70,
        detector_shape=(28, 28),
        detector_spacing=2,
    )
    spheres = np.array(
        [[13.4, 13.7, 13.2, 12, 1], [9.3, 11.6, 12.8, 3, -1], [17, 16.4, 14, 3.7, -1]]
    )
    data = simulate_spheres(spheres, cone, noise=0.3)[1]
    result = ipotts.reconstruct(data, cone, n_levels=2, bounds=(0, None), restore=True)
    assert result.n_segments == 4
    for *centre, radius, _ in spheres[1:]:
        vertices, _ = result.mesh(result.segments[tuple(map(round, centre))])
        assert np.linalg.norm(vertices - centre, axis=1).mean() == pytest.approx(radius, abs=0.04)


def test_a_textured_volume_gets_no_extreme_specks(rng):
    z, y, x = np.mgrid[-3:4, -5:6, -5:6]
    widths = 0.7 + 0.6 * np.abs(z)
    psf = np.exp(-(y**2 + x**2) / (2 * widths**2)) / widths**2
    blur = Blur((12, 28, 28), psf / psf.sum(), boundary="unknown")
    truth = ndimage.gaussian_filter(rng.standard_normal(blur.domain_shape), 2)
    truth = 1 + truth / np.abs(truth).max()
    data = noisy(blur(truth), 0.01)
    result = ipotts.reconstruct(data, blur, restore=True, bounds=(0, None))
    assert blur.crop(result.image).max() < 3
    assert result.fitted["flat_share"] <= 0.25
    assert psnr(result.restored, truth) > best_tv(data, blur, truth, 0.01) - 1
