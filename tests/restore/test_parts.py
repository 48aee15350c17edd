"""Each part of the restoration against an independent answer."""

import cvxpy
import numpy as np
import pytest
from scipy import ndimage

from ipotts.model.grid import Grid
from ipotts.model.neighborhood import make_neighborhood
from ipotts.operators import Blur, Fourier, Mask, Radon
from ipotts.restore.band import FAR, make_band
from ipotts.restore.bending import Bending
from ipotts.restore.coverage import cover, pull_back, soften
from ipotts.restore.detail import Detail, Flat
from ipotts.restore.holdout import Holdout
from ipotts.restore.quasi_newton import descend
from tests.operators.catalogue import dense
from tests.restore.scenes import balls, coarse, problem_of


def ball_band(ndim, radius=6.3, known=True):
    shape, centre = (22,) * ndim, (10.3, 10.8, 10.1)[:ndim]
    distances = np.linalg.norm(np.indices(shape).reshape(ndim, -1).T - centre, axis=1) - radius
    labels = (distances < 0).astype(np.int32)
    depths = np.where(known & (np.abs(distances) < 1), np.abs(distances), FAR).astype(np.float32)
    band = make_band(Grid(shape, make_neighborhood(ndim)), labels, depths)
    return band, labels, distances, coarse(balls(shape, (centre, radius, 1), factor=8), 8).ravel()


@pytest.mark.parametrize("ndim", [2, 3])
def test_band_extends_the_distance_and_covers_pixels_as_the_ball_does(ndim):
    band, labels, distances, shares = ball_band(ndim)
    errors = np.abs(band.distances - distances[band.pixels])
    assert errors[band.layers == 0].max() < 1e-6 and errors.mean() < 0.1 and errors.max() < 0.7
    image = cover(labels, np.array([[0.0], [1.0]]), band, band.distances)[0]
    assert np.abs(image - shares).max() < 0.08
    assert image.sum() == pytest.approx(shares.sum(), rel=0.01)


def test_pull_back_is_the_derivative_of_cover(rng):
    band, labels, *_ = ball_band(2)
    values, weights = rng.random((2, 3)), rng.standard_normal((3, len(labels)), np.float32)
    slopes, sums = pull_back(weights, labels, values, band, band.distances)
    move, shift = rng.standard_normal(len(slopes), np.float32) / 200, rng.random((2, 3)) / 200
    ahead, behind = (
        cover(labels, values + k * shift, band, band.distances + k * move) for k in (1, -1)
    )
    expected = np.sum(weights * (ahead - behind)) / 2
    assert slopes @ move + np.sum(sums * shift) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("shape", [(15,), (15, 17), (13, 15, 13), (1, 15)])
@pytest.mark.parametrize("variance", [-1 / 6, 0.3, 1.1])
def test_softening_adds_its_variance_and_is_its_own_adjoint(rng, shape, variance):
    impulse = np.zeros((1, *shape), np.float32)
    impulse[(0, *(n // 2 for n in shape))] = 1
    offsets = np.arange(shape[-1]) - shape[-1] // 2
    assert np.sum(soften(impulse, variance) * offsets**2) == pytest.approx(variance, rel=1e-4)
    x, y = rng.random((2, 1, *shape), np.float32)
    assert np.vdot(soften(x, variance), y) == pytest.approx(np.vdot(x, soften(y, variance)), 1e-5)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_bending_is_a_positive_quadratic_that_solve_inverts(rng, ndim):
    band = ball_band(ndim, radius=3.2, known=False)[0]
    count = len(band.pixels)
    bending = Bending(band, ndim, np.full(count, 5, np.float32), 0.4)
    matrix = np.array([bending(unit) for unit in np.eye(count, count + 1, dtype=np.float32)])[
        :, :-1
    ]
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-5)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-4
    assert np.abs(matrix.sum(axis=1)).max() < 1e-4  # a boundary may shift freely
    right = np.append(rng.standard_normal(count), 0).astype(np.float32)
    found = bending.solve(np.ones(count + 1, np.float32), right)[:-1]
    exact = np.linalg.solve(matrix + np.eye(count), right[:-1])
    assert np.linalg.norm(found - exact) < 0.45 * np.linalg.norm(exact)


def test_a_straight_edge_does_not_bend():
    rows, columns = np.indices((20, 20))
    distances = (0.6 * rows + 0.8 * columns - 13.1).ravel().astype(np.float32)
    band = make_band(
        Grid((20, 20), make_neighborhood(2)), np.int32(distances < 0), np.abs(distances)
    )
    bending = Bending(band, 2, np.ones(len(band.pixels), np.float32), 0.1)
    assert np.abs(bending.gradient(np.append(band.distances, np.float32(0)))).max() < 1e-5


def test_descent_reaches_the_minimum_of_a_quadratic(rng):
    root = rng.standard_normal((12, 6)) * np.geomspace(1, 100, 6)
    matrix, best = root.T @ root, rng.standard_normal(6)

    def evaluate(point):
        return (point - best) @ matrix @ (point - best) / 2, matrix @ (point - best)

    start = np.zeros(6)
    found = descend(evaluate, start, evaluate(start), lambda g: g / np.diag(matrix), np.copy, 25)
    np.testing.assert_allclose(found, best, atol=1e-4)


@pytest.mark.parametrize("shape", [(7, 9), (4, 4, 5)])
def test_detail_agrees_with_a_general_solver(rng, shape):
    blur, spacing = Blur.gaussian(shape, 0.6), np.array([2.0, 1.0, 1.5][: len(shape)])
    data, guide, weights = rng.random((2, *shape)), rng.random((2, *shape)), rng.random(shape) + 0.5
    weights /= weights.mean()
    problem = problem_of(data, blur, (0.3, 0.7), channel_axis=0, weights=weights)
    flat = Flat(guide.astype(np.float32), problem.zeros())
    found = Detail(problem, spacing, problem.zeros())(0.05, 400, flat, 0.5)

    image, units = cvxpy.Variable((2, data[0].size)), np.eye(data[0].size).reshape(-1, *shape)
    slopes = [
        (image - 0.5 * guide.reshape(2, -1))
        @ np.diff(units, axis=k + 1, append=units.take([-1], k + 1)).reshape(len(units), -1)
        / size
        for k, size in enumerate(spacing)
    ]
    misses = (image @ dense(blur, shape).T - data.reshape(2, -1)) @ np.diag(weights.ravel() ** 0.5)
    energy = cvxpy.sum_squares(misses) + 0.05 * cvxpy.sum(cvxpy.norm(cvxpy.vstack(slopes), axis=0))
    cvxpy.Problem(cvxpy.Minimize(energy), [image >= 0.3, image <= 0.7]).solve("CLARABEL")
    np.testing.assert_allclose(found.reshape(2, -1), image.value, atol=2e-3)


def test_detail_stays_stable_when_its_weight_drops(rng):
    """With pixels left out, a correction that grew with the weight's change made it diverge."""
    blur = Blur.motion((48, 48), 7, 30, boundary="unknown")
    scene = ndimage.gaussian_filter(rng.random(blur.domain_shape), 1.5) * 5
    training = Holdout(problem_of(blur(scene), blur)).training
    warm, cold = (Detail(training, np.ones(2), training.zeros()) for _ in range(2))
    warm(0.03, 40)
    assert training.misfit(warm(0.001, 12)) < 2 * training.misfit(cold(0.001, 200))


RADON = Radon((16, 16), np.arange(20) * 9)


@pytest.mark.parametrize(
    ("operator", "view_axis"),
    [
        (RADON, 0),
        (Radon.like_skimage((16, 16), np.arange(20) * 9), 1),
        (RADON @ Blur.gaussian((16, 16), 1), 0),
        (Mask(np.ones((20, 16))) @ RADON, 0),
    ],
)
def test_a_scan_leaves_out_whole_views(operator, view_axis):
    views = np.moveaxis(operator._left_out(), view_axis, 0)
    assert np.flatnonzero(views.all(axis=1)).tolist() == [2, 7, 12, 17] and views.sum() == 4 * 16


def test_a_frequency_is_left_out_with_its_opposite():
    left_out = Fourier(np.ones((20, 25)))._left_out()
    assert left_out.any() and not left_out[0, 0]
    assert np.abs(np.fft.ifftn(left_out).imag).max() < 1e-12


def test_trials_never_see_what_judges_them(rng):
    data, left_out = rng.random(RADON.range_shape), RADON._left_out()
    first, second = (Holdout(problem_of(one, RADON)) for one in (data, data + left_out * data))
    np.testing.assert_array_equal(first.training.data, second.training.data)
    image = first.training.zeros()
    assert second.score(image).error == pytest.approx(4 * first.score(image).error)
