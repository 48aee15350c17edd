import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import ipotts
from ipotts.api._task import make_task
from ipotts.operators import Blur, FanBeam, Radon
from ipotts.phantoms import simulate
from ipotts.solvers.start.calibration import Calibration
from ipotts.solvers.start.pyramid import _resampled

FAN = {"source_distance": 300, "detector_distance": 100, "detector_spacing": 4 / 3}


def coordinates(shape):
    return (2 * np.indices(shape) + 1) / np.reshape(shape, (2, 1, 1)) - 1


def perforated(outline, size=64):
    y, x = coordinates((size, size))
    body = {
        "ellipse": np.hypot(x / 0.85, (y + 0.3 * x) / 0.65) < 1,
        "box": (np.abs(x + 0.3 * y) < 0.6) & (np.abs(y - 0.3 * x) < 0.6),
        # The lug hides in the shadow of a narrow arc of views.
        "lug": (np.hypot(x, y) < 0.7) | (np.hypot(x, y + 0.7) < 0.22),
    }[outline]
    return 1.0 * (body & (np.hypot(x + 0.2, y) > 0.2) & (np.hypot(x - 0.3, y - 0.2) > 0.13))


def projectors(shape, angles):
    return [
        Radon(shape, angles, n_detectors=91, center=46.3),
        FanBeam(shape, angles, n_detectors=90, center=43.2, **FAN),
        Radon.like_skimage(shape, angles, circle=False),
    ]


@pytest.mark.parametrize("outline", ["ellipse", "box", "lug"])
def test_two_levels_from_a_narrow_arc(outline):
    operator = Radon((64, 64), np.linspace(-30, 30, 31))
    truth, data = simulate(3 * perforated(outline, 256), operator, noise=0.3)
    result = ipotts.reconstruct(data, operator, n_levels=2, bounds=(0, None), restore=True)
    np.testing.assert_allclose(result.levels, [0, 3], atol=0.05)
    assert np.mean(np.abs(result.restored - truth) > 1) < 0.01


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("kind", ["blur", "scan"])
def test_three_levels(kind, known):
    scene = perforated("box", 256) * np.where(coordinates((256, 256))[0] > 0.1, 5, 2) - 1
    operator = (
        Blur.gaussian((64, 64), 1.5) if kind == "blur" else Radon((64, 64), range(0, 180, 20))
    )
    truth, data = simulate(scene, operator, noise=0.1)
    result = ipotts.reconstruct(
        data, operator, restore=True, **{"levels": [4, -1, 1]} if known else {"n_levels": 3}
    )
    np.testing.assert_allclose(np.unique(result.image), [-1, 1, 4], atol=0 if known else 0.03)
    # Partly covered pixels lie between the levels, so wrong means off by half the least contrast.
    assert np.mean(np.abs(result.restored - truth) > 1) < 0.005


def test_a_lowest_level_above_the_bound_is_kept():
    truth, operator = 1 + 3 * perforated("box", 40), Radon((40, 40), range(0, 180, 12))
    result = ipotts.reconstruct(operator(truth), operator, n_levels=2, bounds=(0, None))
    np.testing.assert_allclose(result.image, truth, atol=0.01)


@pytest.mark.parametrize("value", [0, 2])
@pytest.mark.parametrize("n_levels", [1, 2, 4])
@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_more_levels_than_a_scan_has(value, n_levels, bounds):
    operator = Radon((12, 13), range(0, 180, 20))
    data = operator(np.full((12, 13), value))
    result = ipotts.reconstruct(data, operator, n_levels=n_levels, bounds=bounds, effort="fast")
    np.testing.assert_allclose(result.image, value, atol=1e-4)


def test_estimated_levels_keep_to_bounds_that_vary(rng):
    truth, operator = perforated("box", 40), Radon((40, 40), range(0, 180, 12))
    high = np.where(coordinates((40, 40))[1] > 0.3, 0, 0.9)
    result = ipotts.reconstruct(operator(truth), operator, 1, n_levels=2, bounds=(0, high))
    assert np.all((result.image >= 0) & (result.image <= high))
    assert result.image.max() == 0.9


def test_an_init_with_few_enough_levels_is_not_worsened(rng):
    truth, operator = perforated("lug", 40), Radon((40, 40), [0, 10, 20])
    data = operator(truth) + rng.normal(0, 0.05, operator.range_shape)
    result = ipotts.reconstruct(data, operator, 0.02, n_levels=2, init=truth)
    assert result.energy <= ipotts.energy(truth, data, 0.02, operator=operator)


@pytest.mark.parametrize("which", range(3))
@pytest.mark.parametrize("shape", [(60, 64), (63, 57)])
@pytest.mark.parametrize(
    "angles", [np.arange(0, 41.0), np.arange(0, 180, 20)], ids=["dense", "few"]
)
def test_a_coarse_problem_has_the_same_solution(rng, which, shape, angles):
    y, x = coordinates(shape)
    image = np.exp(-((x - 0.2) ** 2 + (y + 0.1) ** 2) / 0.1)
    operator = projectors(shape, angles)[which]
    weights = rng.integers(1, 3, operator.range_shape)
    fine = make_task(operator(image), operator, None, None, weights, None, None, "l2").problem()
    coarse = fine.coarsened()
    residual = coarse.residual(_resampled(image[None], coarse.shape, 2))
    assert np.abs(residual).max() < 0.02 * coarse.data.max()
    assert coarse.data.size < fine.data.size / (3.5 if len(angles) > 20 else 1.9)


@pytest.mark.parametrize("which", range(3))
def test_the_outline_of_an_ellipse_is_found_and_that_of_a_box_is_not(which):
    operator = projectors((64, 64), np.arange(20, 110, 2))[which]
    fine = np.hypot(*(coordinates((512, 512)) - [[[0.1]], [[-0.05]]]) / [[[0.6]], [[0.8]]]) < 1
    ellipse = fine.reshape(64, 8, 64, 8).mean(axis=(1, 3))
    assert np.abs(operator._outline(operator(ellipse)) - ellipse).sum() < 0.07 * ellipse.sum()
    assert operator._outline(operator(perforated("box"))) is None
    assert operator._outline(np.ones(operator.range_shape)) is None


def test_errors_that_views_share_open_no_cracks(rng):
    truth, operator = perforated("ellipse", 128), Radon((128, 128), range(90))
    shared = ndimage.gaussian_filter(rng.normal(size=operator.range_shape), (8, 2))
    data = operator(truth) + 0.5 * shared / shared.std() + rng.normal(0, 0.1, shared.shape)
    result = ipotts.reconstruct(data, operator, n_levels=2, bounds=(0, None))
    assert result.n_segments == 4
    assert ipotts.energy(result.image, result.image, 1) < 1.02 * ipotts.energy(
        truth * 1.0, truth, 1
    )


@pytest.mark.parametrize("guess", [0.5, 2.0])
@pytest.mark.parametrize("outline", ["ellipse", "box"])
def test_calibration_finds_the_scale_from_either_side(outline, guess):
    operator = Radon((64, 64), np.linspace(0, 90, 16))
    data = operator(perforated(outline)).astype(np.float32)
    problem = make_task(data, operator, None, None, None, None, None, "l2").problem()
    problem = problem.with_changes(gamma=0.0)
    calibration = Calibration(problem, np.array([0, guess]), problem.data[None])
    calibration.anneal(400, None)
    assert calibration.factors == pytest.approx([guess], rel=0.02)


def test_calibration_gives_no_term_a_negative_factor():
    operator = Radon((64, 64), np.linspace(0, 90, 16))
    paths = operator(perforated("box") / 40).astype(np.float32)
    data = paths + 0.3 * paths**2  # hardening bends the other way
    problem = make_task(data, operator, None, None, None, None, None, "l2").problem()
    terms = np.array([problem.data, problem.data**2])
    calibration = Calibration(problem.with_changes(gamma=0.0), np.array([0, 1 / 40]), terms)
    calibration.anneal(400, None)
    assert calibration.factors[0] > 0.5
    assert calibration.factors[1] == 0


def test_a_measured_scan_from_thirty_degrees(data_dir):
    stem, views = data_dir / "htc2022" / "htc2022_ta_full", slice(400, 461)
    scan = ipotts.io.prepare(ipotts.io.read_scan(f"{stem}.mat", views=views)[0])
    operator = scan.geometry.operator(512)
    result = ipotts.reconstruct(scan.sinogram, operator, n_levels=2, bounds=(0, None))
    with Image.open(f"{stem}_recon_fbp_seg.png") as reference:
        assert np.corrcoef(result.image.ravel(), np.ravel(reference.convert("1")))[0, 1] > 0.95


def test_pores_finer_than_the_coarse_grid(rng):
    fine, operator = (336, 336), Radon((168, 168), range(0, 180, 2))
    solid = ndimage.gaussian_filter(rng.normal(size=fine), 2.0) > 0
    truth, data = simulate(solid * (np.hypot(*coordinates(fine)) < 0.9), operator, noise=0.3)
    options = {"n_levels": 2, "bounds": (0, None), "effort": "fast", "restore": True}
    result = ipotts.reconstruct(data, operator, **options)
    # Partly covered pixels lie between the levels, so wrong means off by half the contrast.
    ours, theirs = (np.mean(np.abs(u - truth) > 0.5) for u in (result.restored, operator.fbp(data)))
    assert ours < min(theirs, 0.005)
