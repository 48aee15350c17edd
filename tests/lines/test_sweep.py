import numpy as np
import pytest

from ipotts.lines.sweep import Sweep
from ipotts.lines.viterbi import choose_levels
from ipotts.model.neighborhood import make_neighborhood
from ipotts.runtime.threads import using_workers
from tests.lines.reference import least_over_levels, least_squares_by_recursion, line_energy


def lines(shape, step):
    """The index of every line along `step`, found by walking."""
    pixels = set(np.ndindex(shape))
    for pixel in sorted(pixels):
        if tuple(pixel - step) not in pixels:
            line = [pixel]
            while (following := tuple(line[-1] + step)) in pixels:
                line.append(following)
            yield (slice(None), *np.transpose(line))


def swept(rng, shape, size, channels, penalty, levels=None, is_exact=True):
    """For every line its samples, its solution and its price of a jump."""
    neighborhood = make_neighborhood(len(shape), size)
    targets = rng.normal(size=(len(neighborhood), channels, *shape)).astype(np.float32)
    out = np.full_like(targets, np.nan)
    Sweep(shape, neighborhood, is_exact)(targets, penalty, out, levels)
    for s, step in enumerate(neighborhood.steps):
        for line in lines(shape, step):
            price = penalty * neighborhood.weights[s]
            yield targets[s][line].astype(float), out[s][line].astype(float), price


GRIDS = [
    *(((700,), 2), ((19, 35), 8), ((9, 18), 16), ((1, 9), 16), ((9, 2), 16), ((9, 1), 8)),
    *(((3, 4, 5), 26), ((3, 70, 1), 26), ((66, 3), 8), ((3, 66), 16)),
]


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(("shape", "size"), GRIDS)
def test_every_line_is_solved_exactly(rng, shape, size, channels):
    for samples, image, price in swept(rng, shape, size, channels, 5.0 * channels):
        least = least_squares_by_recursion(samples, price)
        assert line_energy(image, samples, 1, 2, price) == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(("shape", "size"), GRIDS)
def test_the_beam_finds_means_of_segments_with_nearly_the_least_energy(rng, shape, size, channels):
    found = best = 0.0
    for samples, image, price in swept(rng, shape, size, channels, 5.0 * channels, is_exact=False):
        cuts = np.flatnonzero(np.diff(image).any(axis=0)) + 1
        for part, values in zip(
            *(np.split(a, cuts, axis=1) for a in (samples, image)), strict=True
        ):
            np.testing.assert_allclose(values[:, 0], part.mean(axis=1), atol=1e-5)
        energy = line_energy(image, samples, 1, 2, price)
        least = least_squares_by_recursion(samples, price)
        if samples.shape[1] <= 4:  # no start has been dropped yet
            assert energy == pytest.approx(least, rel=1e-5, abs=1e-9)
        found, best = found + energy, best + least
    assert found <= 1.005 * best + 1e-9


@pytest.mark.parametrize(("shape", "size"), GRIDS)
def test_every_line_takes_its_best_levels(rng, shape, size):
    levels, unbounded = np.array([[-1.0], [0.25], [1.0]]), (-np.inf, np.inf)
    for samples, image, price in swept(rng, shape, size, 1, 2.0, levels):
        chosen = np.empty(samples.shape[1], np.int64)
        choose_levels(np.ascontiguousarray(samples), None, None, levels, price, 2, chosen)
        least = line_energy(levels[chosen].T, samples, 1, 2, price)
        if len(chosen) <= 6:
            least = least_over_levels(samples, 1, unbounded, 2, price, levels)
        assert np.isin(image, levels).all()
        assert line_energy(image, samples, 1, 2, price) == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("is_exact", [True, False])
def test_in_place_and_threaded_sweeps_give_the_same(rng, is_exact):
    targets = rng.normal(size=(4, 1, 150, 170)).astype(np.float32)
    sweep, expected = Sweep((150, 170), make_neighborhood(2), is_exact), np.empty_like(targets)
    with using_workers(1):
        sweep(targets, 3.0, expected)
    with using_workers(3):
        sweep(targets, 3.0, targets)
    np.testing.assert_array_equal(targets, expected)


@pytest.mark.parametrize("penalty", [0.0, 0.5, 40.0])
def test_long_runs_between_steps_are_solved_exactly(rng, penalty):
    """Here most groups of starts stay shut, and old ones are dropped."""
    steps = rng.normal(0, 2, (11, 6)).repeat(25, axis=1)
    targets = (steps + rng.normal(0, 0.3, steps.shape)).astype(np.float32)[None]
    image = targets.copy()
    Sweep(steps.shape, make_neighborhood(2, 4)).along(0, image, penalty, None)
    for line in lines(steps.shape, make_neighborhood(2, 4).steps[0]):
        samples, solution = targets[line].astype(float), image[line].astype(float)
        least = least_squares_by_recursion(samples, penalty)
        assert line_energy(solution, samples, 1, 2, penalty) == pytest.approx(least, 1e-5, 1e-9)
