import itertools

import numpy as np
import pytest

import ipotts
from ipotts.operators import Mask
from tests.lines import reference
from tests.lines.reference import random_steps

POWERS = {"l2": 2, "l1": 1}
losses = pytest.mark.parametrize("loss", POWERS)


def full_bounds(samples, low=-np.inf, high=np.inf):
    return np.array([np.broadcast_to(limit, samples.shape) for limit in (low, high)])


@losses
@pytest.mark.parametrize("channels", [1, 3])
def test_segment_equals_brute_force(rng, loss, channels):
    for trial in range(24):
        samples = random_steps(rng, 8, channels)
        weights = rng.choice([0, 0.5, 1, 7], (channels if trial % 2 else 1, 8))
        weights[:, trial % 8] = 2
        low = [-np.inf, -0.3, rng.uniform(-1, 0.2, 8)][trial % 3]
        gamma = rng.choice([0, 0.05, 0.5, 3])
        options = {"weights": weights, "bounds": (low, 0.6), "loss": loss, "channel_axis": 0}
        result = ipotts.segment(samples, gamma, **options)
        known = samples, np.broadcast_to(weights, samples.shape), full_bounds(samples, low, 0.6)
        least = reference.least_by_enumeration(*known, POWERS[loss], gamma)
        assert result.energy == pytest.approx(least, abs=1e-12)
        assert np.all((low <= result.image) & (result.image <= 0.6))


@losses
def test_given_levels_equal_brute_force(rng, loss):
    for gamma in (0.0, 0.3, 2.0):
        samples, weights = random_steps(rng, 7), rng.uniform(0, 3, 7)
        levels = np.array([[-1.0], [0.0], [0.5], [1.5]])
        options = {"weights": weights, "bounds": (None, 1), "loss": loss}
        result = ipotts.segment(samples[0], gamma, levels=levels[:, 0], **options)
        known = samples, weights, full_bounds(samples, high=1)
        least = reference.least_over_levels(*known, POWERS[loss], gamma, levels)
        assert result.energy == pytest.approx(least)


@losses
def test_a_single_sample_can_be_a_segment(loss):
    result = ipotts.segment([9, 0, 0, 0, 5, 0, 0, -7], 1.0, loss=loss)
    assert result.jumps.tolist() == [1, 4, 5, 7]
    assert (result.energy, result.iterations, result.converged) == (4, 1, True)


@losses
@pytest.mark.parametrize("gamma", [2.0, "auto"])
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("missing", [0, 0.6])
def test_adding_1e9_moves_no_jump(rng, loss, gamma, channels, missing):
    truth = np.repeat(rng.normal(0, 2, (6, channels)), 50, axis=0)
    samples = truth + rng.normal(0, 0.3, truth.shape) + 1e9 - 1e9
    weights = rng.uniform(0.5, 2, truth.shape) * (rng.random(truth.shape) >= missing)
    options = {"loss": loss, "channel_axis": 1, "weights": weights if missing else None}
    near, far = (ipotts.segment(samples + offset, gamma, **options) for offset in (0, 1e9))
    assert near.n_segments > 3
    np.testing.assert_array_equal(far.jumps, near.jumps)


@losses
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("n_levels", [None, 2])
def test_gaps_take_the_value_before_them(rng, loss, channels, n_levels):
    trace = np.ma.masked_invalid([[np.nan, 0.1, 0.1, np.nan, np.nan, 0.7, 0.7, np.nan]] * channels)
    options = {"weights": rng.uniform(1, 2, trace.shape), "n_levels": n_levels, "channel_axis": 0}
    result = ipotts.segment(trace, 0.01, loss=loss, **options)
    assert result.image.tolist() == [[0.1] * 5 + [0.7] * 3] * channels


def test_a_mask_operator_acts_like_missing_samples(rng):
    samples, seen = random_steps(rng, 60)[0], rng.random(60) < 0.7
    result = ipotts.reconstruct(samples * seen, Mask(seen), 0.4)
    np.testing.assert_allclose(result.image, ipotts.segment(samples, 0.4, weights=seen).image)


@pytest.mark.parametrize(
    ("shape", "neighborhood", "price"),
    [((1, 40), 4, 1), ((40, 1), 8, 2**0.5 - 1), ((1, 40, 1), 26, 2 / 3**0.5 - 1)],
)
def test_a_single_row_is_solved_exactly(rng, shape, neighborhood, price):
    samples = random_steps(rng, 40)
    result = ipotts.segment(samples.reshape(shape), 0.5, neighborhood=neighborhood)
    assert result.energy == pytest.approx(reference.least_squares_by_recursion(samples, price / 2))


@losses
@pytest.mark.parametrize("count", [1, 2, 7, 30])
def test_n_segments_gives_the_best_fit_with_that_many(rng, loss, count):
    samples = np.repeat(np.cumsum(1.1 ** rng.permutation(30)), 8) + rng.normal(0, 0.05, 240)
    result = ipotts.segment(samples, n_segments=count, loss=loss)
    assert result.n_segments == count
    assert result.energy == pytest.approx(ipotts.segment(samples, result.gamma, loss=loss).energy)


@losses
def test_n_segments_beyond_reach_gives_the_closest(loss):
    assert ipotts.segment([1, 1, 2, 2, 2, 5], n_segments=50, loss=loss).n_segments == 3
    assert ipotts.segment(np.ones(9), n_segments=3, loss=loss).n_segments == 1


@losses
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("gamma", [0.6, "auto"])
def test_n_levels_finds_the_levels_even_a_rare_one(rng, loss, channels, gamma):
    levels = np.array([0.0, 1.0, 2.2, 4.0])[:, None] + np.arange(channels)
    visits = [0, 1, 0, 2, 1, 0, 1, 3, 0, 2, 1, 0]
    truth = levels[visits].repeat([20 if k == 3 else 50 for k in visits], axis=0)
    samples = truth + rng.normal(0, 0.2, truth.shape)
    result = ipotts.segment(samples, gamma, n_levels=4, loss=loss, channel_axis=1)
    np.testing.assert_allclose(result.levels, levels, atol=0.15)
    np.testing.assert_array_equal(np.unique(result.values, axis=0), result.levels)
    assert result.energy <= ipotts.energy(truth, samples, result.gamma, loss=loss, channel_axis=1)


@losses
def test_two_levels_come_close_to_brute_force(rng, loss):
    """Alternation is not exact, so this bounds how often and how far it misses."""
    ratios = []
    for _ in range(15):
        samples, energies = random_steps(rng, 8), []
        for chosen in map(np.array, itertools.product([True], *[[True, False]] * 7)):
            parts = [samples[:, part] for part in (chosen, ~chosen) if part.any()]
            costs = [
                reference.constant_cost(p, np.ones(p.shape), full_bounds(p), POWERS[loss])
                for p in parts
            ]
            energies.append(sum(costs) + 0.2 * np.count_nonzero(np.diff(chosen)))
        ratios.append(ipotts.segment(samples[0], 0.2, n_levels=2, loss=loss).energy / min(energies))
    assert min(ratios) > 1 - 1e-9 and max(ratios) < 1.1
    assert np.mean(np.isclose(ratios, 1)) >= 0.8


def test_n_levels_keeps_to_bounds_that_vary(rng):
    samples, low = random_steps(rng, 60, count=8)[0], np.repeat([-9.0, 3.0, -9.0], 20)
    high = np.repeat([-2.0, 9.0, 9.0], 20)
    result = ipotts.segment(samples, 0.1, n_levels=3, bounds=(low, high))
    assert np.all((low <= result.image) & (result.image <= high))
    assert len(np.unique(result.image)) == 3
    with pytest.raises(ValueError, match="n_levels=1 is too few"):
        ipotts.segment(samples, 0.1, n_levels=1, bounds=(low, high))


def test_spare_levels_are_left_out():
    assert ipotts.segment([1, 1, 4, 4, 1, 1], 0.1, n_levels=5).levels.tolist() == [1, 4]
