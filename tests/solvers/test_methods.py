from itertools import combinations

import numpy as np
import pytest
from skimage import data as photographs
from skimage.metrics import structural_similarity

import ipotts
from ipotts import phantoms
from ipotts.api._task import make_task
from ipotts.operators import Blur, Radon
from ipotts.solvers.data_step import DataStep
from ipotts.solvers.schedule import Schedule
from ipotts.solvers.surrogate import Surrogate
from tests.solvers.cases import psnr, simulate, simulate_finer

NOISES = {"gaussian": 0.03, "motion": 0.02, "radon": 0.7}


def problem_of(data, operator, gamma, weights=None):
    task = make_task(data, operator, None, None, weights, None, None, "l2")
    return task.problem().with_changes(gamma=gamma)


def energy_ratio(kind, method, size, seed):
    truth, operator, data = simulate(kind, NOISES[kind], size, seed)
    gamma = 10 * NOISES[kind] ** 2
    result = ipotts.reconstruct(data, operator, gamma, method=method)
    return result.energy / ipotts.energy(truth, data, gamma, operator=operator)


@pytest.mark.parametrize("kind", NOISES)
def test_the_default_reaches_the_true_image_s_energy(kind):
    assert energy_ratio(kind, "multiplier", 256, seed=7) <= 1


def test_it_does_so_through_a_long_blur_with_little_noise():
    ratios = [
        ipotts.reconstruct(data, blur, 8e-4).energy / ipotts.energy(true, data, 8e-4, operator=blur)
        for true, blur, data in (simulate("motion", 0.01, 256, seed) for seed in range(20, 30))
    ]
    assert np.mean(ratios) < 0.999


@pytest.mark.parametrize(
    ("method", "kind", "limit"),
    [
        ("continuation", "gaussian", 1.01),
        ("continuation", "motion", 1.01),
        ("continuation", "radon", 1.02),
        ("penalty", "gaussian", 1.05),
        ("penalty", "motion", 1.05),
    ],
)
def test_the_paper_s_methods_come_near_it(method, kind, limit):
    assert energy_ratio(kind, method, 128, seed=8) <= limit


def test_a_gradual_edge_does_not_fuse_two_large_segments():
    # At this growth the copies' mean has a ramp between the brain and its brighter ellipse.
    truth, operator = phantoms.shepp_logan(256), Radon((256, 256), np.arange(25) * 7.2)
    data = operator(truth) + np.random.default_rng(0).normal(0, 0.7, operator.range_shape)
    result = ipotts.reconstruct(data, operator, 4.9, method=ipotts.Multiplier(growth=1.1))
    medians = [np.median(result.image[truth == value]) for value in (0.2, 0.3)]
    assert medians == pytest.approx([0.2, 0.3], abs=0.01)


def test_seven_views_are_enough_at_high_effort():
    """The papers' experiment on exact recovery, whose phantom is drawn on the pixel grid."""
    truth, operator = phantoms.shepp_logan(256), Radon((256, 256), np.arange(7) * 180 / 7)
    result = ipotts.reconstruct(operator(truth), operator, 0.04, effort="high")
    assert psnr(result.image, truth) >= 45


def test_a_cropped_photograph_does_not_ring_at_its_frame():
    frame = np.s_[40:168, 60:188]
    whole = Blur.gaussian((256, 256), 2.0)
    scene, blurred = phantoms.simulate(photographs.camera() / 255, whole, noise=0.003)
    data = blurred[frame]
    image = ipotts.deblur(data, whole.psf).restored
    inside = np.pad(np.ones((116, 116), bool), 6)
    errors = np.abs(image - scene[frame])
    assert (
        errors[~inside].mean() < errors[inside].mean() < np.abs(data - scene[frame])[inside].mean()
    )


@pytest.mark.parametrize("kind", ["gaussian", "motion"])
def test_ssim_is_above_that_of_tv_at_its_best_weight(kind, monkeypatch):
    monkeypatch.setenv("CUPY_PYLOPS", "0")
    pylops = pytest.importorskip("pylops")
    truth, blur, data = simulate_finer(kind, NOISES[kind], 128, seed=9)
    gradient = pylops.Gradient(truth.shape, kind="forward")

    def by_tv(weight):  # Condat and Vũ's primal-dual steps
        image, dual = data, np.zeros((2, *data.shape))
        for _ in range(300):
            step = blur.adjoint(blur(image) - data) + gradient.H @ dual
            dual += gradient @ (image - 2 * step) / 16
            dual /= np.maximum(1, np.hypot(*dual) / weight)
            image = image - step
        return image

    images = [ipotts.reconstruct(data, blur, restore=True).restored]
    images += [by_tv(share * NOISES[kind]) for share in (0.15, 0.4, 1.0)]
    ours, *theirs = (structural_similarity(image, truth, data_range=1) for image in images)
    assert ours > max(theirs) > structural_similarity(data, truth, data_range=1)


@pytest.mark.parametrize("coupling", ["full", "cyclic"])
@pytest.mark.parametrize("kind", NOISES)
def test_a_step_never_raises_the_penalized_objective(kind, coupling):
    _, operator, data = simulate(kind, NOISES[kind], 20)
    gamma, rho = 10 * NOISES[kind] ** 2, 0.3 * operator.norm() ** 2
    problem = problem_of(data, operator, gamma)
    surrogate = Surrogate(problem, problem.zeros(), coupling)
    pairs = (
        list(combinations(range(4), 2)) if coupling == "full" else [(0, 1), (1, 2), (2, 3), (3, 0)]
    )

    def objective(u):
        jumps = [
            np.sum(u[0][:, 1:] != u[0][:, :-1]) + np.sum(u[1][1:] != u[1][:-1]),
            np.sum(u[2][1:, 1:] != u[2][:-1, :-1]) + np.sum(u[3][1:, :-1] != u[3][:-1, 1:]),
        ]
        return (
            np.mean([np.sum((operator(copy) - data) ** 2) for copy in u])
            + gamma * np.dot([2**0.5 - 1, 1 - 0.5**0.5], jumps)
            + rho * sum(np.sum((u[s] - u[t]) ** 2) for s, t in pairs)
        )

    values = [objective(surrogate.copies[:, 0])]
    for _ in range(40):
        surrogate.step(rho)
        values.append(objective(surrogate.copies[:, 0]))
    assert np.all(np.diff(values) <= 1e-12 * values[0])
    assert values[-1] == pytest.approx(surrogate.objective(rho))
    assert values[-1] < values[0] / 2


@pytest.mark.parametrize("rho", ["auto", "bound"])
@pytest.mark.parametrize("coupling", ["full", "cyclic"])
@pytest.mark.parametrize("epsilon", [1.0, 0.01])
def test_penalty_ends_with_its_copies_within_epsilon(epsilon, coupling, rho):
    _, operator, data = simulate("gaussian", 0.03, 20)
    method = ipotts.Penalty(coupling=coupling, epsilon=epsilon, rho=rho)
    result = ipotts.reconstruct(data, operator, 0.01, method=method)
    history = result.history
    assert result.converged
    assert history["distance"][-1] <= epsilon
    rises = np.diff(history["objective"])[np.diff(history["coupling"]) == 0]
    assert np.all(rises <= 1e-9 * history["objective"][0])


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", ["identity", *NOISES])
def test_the_data_step_tends_to_the_dense_solution(rng, kind, weighted):
    _, operator, data = simulate(kind, 0.1, 12)
    weights = rng.integers(0, 3, data.shape) if weighted else None
    problem, anchor = problem_of(data, operator, 1.0, weights), rng.random((1, 12, 12))
    matrix = np.stack([problem.system(e.reshape(1, 12, 12)).ravel() for e in np.eye(144)], axis=1)
    expected = np.linalg.solve(
        matrix.T @ matrix + 2 * np.eye(144), matrix.T @ problem.data.ravel() + 2 * anchor.ravel()
    )
    step = DataStep(problem)
    for _ in range(200):
        image = step(anchor, 2.0)
    np.testing.assert_allclose(image.ravel(), expected, atol=1e-5)


def test_the_schedule_lingers_only_while_the_tension_falls():
    _, operator, data = simulate("radon", 0.1, 12)

    def rounds(tension_at):
        schedule, count = Schedule(problem_of(data, operator, 1.0), "high", 10.0, None), 0
        while schedule.share < 1:
            schedule.advance(tension_at(count) / schedule.coupling)
            count += 1
        return count

    assert rounds(lambda count: 0.998**count) > 2 * rounds(lambda count: 1.0)


@pytest.mark.parametrize(("tension", "growth"), [(1.0, 1.15), (0.5, 1.15**2)])
def test_a_scan_is_hurried_only_once_its_tension_has_fallen(tension, growth):
    _, operator, data = simulate("radon", 0.1, 12)
    schedule = Schedule(problem_of(data, operator, 1.0), "normal", None, None)
    while schedule.share < 0.95:
        schedule.advance((1.0 if schedule.share < 0.2 else tension) / schedule.coupling)
    assert schedule.growth == pytest.approx(growth)
    assert schedule.needs_care == (tension == 1)


def test_more_effort_takes_more_rounds():
    _, operator, data = simulate("radon", 0.1)
    fast, normal, high = (
        ipotts.reconstruct(data, operator, 0.1, effort=effort).iterations
        for effort in ("fast", "normal", "high")
    )
    assert fast < normal < high


@pytest.mark.parametrize("coupling", ["full", "cyclic"])
@pytest.mark.parametrize("values", [{"levels": [0, 1]}, {"n_levels": 3}])
def test_penalty_brings_copies_on_levels_together(rng, coupling, values):
    image = np.pad(np.ones((16, 16)), 8) + rng.normal(0, 0.4, (32, 32))
    result = ipotts.segment(image, 0.3, method=ipotts.Penalty(coupling=coupling), **values)
    assert result.converged and result.history["distance"][-1] == 0


@pytest.mark.parametrize("seed", range(4))
def test_one_pixel_takes_its_least_squares_value(seed):
    radon = ipotts.operators.Radon((1, 1), [0, 90], n_detectors=3)
    data, column = np.random.default_rng(seed).random((2, 3)), radon(np.ones((1, 1)))
    expected = np.sum(column * data) / np.sum(column**2)
    np.testing.assert_allclose(ipotts.reconstruct(data, radon).image, expected, rtol=1e-6)
