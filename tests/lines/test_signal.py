import numpy as np
import pytest

from ipotts.lines import absolute, general
from ipotts.lines.signal import Signal, best_levels, best_starts, best_steps
from ipotts.model.losses import LOSSES
from tests.lines import reference
from tests.lines.reference import line_energy, random_steps

WEIGHTS = ["none", "shared", "gaps", "per channel"]
BOUNDS = ["none", "fixed", "varying"]
PENALTIES = [0.0, 0.01, 0.2, 1.0, 5.0, 1e6]


def random_signal(rng, n, channels, power, weighting="none", bounding="none"):
    samples = random_steps(rng, n, channels)
    if rng.random() < 0.4:  # ties
        samples = np.round(2 * samples) / 2
    weights = bounds = None
    if weighting != "none":
        weights = rng.lognormal(size=(channels if weighting == "per channel" else 1, n))
    if weighting in ("gaps", "per channel"):
        weights *= rng.random(weights.shape) < 0.6
        weights[0, rng.integers(n)] = 1
    if bounding != "none":
        shape = (channels, n if bounding == "varying" else 1)
        low = rng.normal(-0.7, 0.6, shape)
        bounds = np.array([low, low + rng.choice([0, 1, 2, 2], shape)])
        bounds = np.where(rng.random(bounds.shape) < 0.3, [[[-np.inf]], [[np.inf]]], bounds)
    return Signal(samples, weights, bounds, LOSSES[f"l{power}"])


def energy_found(signal, penalty):
    steps = best_steps(signal, penalty)
    assert steps.starts[0] == 0 and steps.lengths.min() > 0
    image = steps.paint()
    assert np.all((signal.full_bounds[0] <= image) & (image <= signal.full_bounds[1]))
    power = signal.loss.power
    return line_energy(image, signal.samples, signal.full_weights, power, penalty)


@pytest.mark.parametrize("bounding", BOUNDS)
@pytest.mark.parametrize("weighting", WEIGHTS)
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("power", [1, 2])
def test_energy_equals_brute_force(rng, power, channels, weighting, bounding):
    for n in [1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 17, 33]:
        signal = random_signal(rng, n, channels, power, weighting, bounding)
        penalty = rng.choice(PENALTIES)
        slow = reference.least_by_enumeration if n < 10 else reference.least_by_recursion
        least = slow(signal.samples, signal.full_weights, signal.full_bounds, power, penalty)
        assert energy_found(signal, penalty) == pytest.approx(least, rel=1e-12, abs=1e-9)


@pytest.mark.parametrize("channels", [1, 3, 6])
@pytest.mark.parametrize("n", [127, 128, 513, 2100])
def test_pruning_loses_nothing_on_long_lines(rng, n, channels):
    ramp = np.linspace(0, 3, n) + np.zeros((channels, 1))
    for samples in (random_steps(rng, n, channels, noise=1), ramp):
        penalty = channels * rng.uniform(1, 8)
        least = reference.least_squares_by_recursion(samples, penalty)
        assert energy_found(Signal(samples), penalty) == pytest.approx(least, rel=1e-10)


@pytest.mark.parametrize("power", [1, 2])
def test_fast_solvers_agree_with_the_general_one(rng, power):
    for penalty in (0.5, 3.0, 20.0):
        signal = random_signal(rng, 700, 1, power, "gaps", "fixed")
        spelled_out = signal._replace(bounds=signal.full_bounds.copy())
        assert energy_found(signal, penalty) == pytest.approx(energy_found(spelled_out, penalty))


@pytest.mark.parametrize(("module", "channels", "power"), [(absolute, 1, 1), (general, 3, 2)])
def test_pausing_for_interrupts_changes_nothing(rng, monkeypatch, module, channels, power):
    signal = random_signal(rng, 300, channels, power, "per channel")
    expected = best_starts(signal, 2.0)
    monkeypatch.setattr(module, "_WORK_PER_CALL", 50)
    np.testing.assert_array_equal(best_starts(signal, 2.0), expected)


def test_steps_are_found_across_pauses_of_the_squared_solver(rng):
    starts = np.array([0, 65_535, 65_600, 131_073, 190_000])
    samples = np.repeat([0.0, 1, 0, 1, 0], np.diff(starts, append=200_000))
    samples += rng.uniform(-0.2, 0.2, len(samples))
    np.testing.assert_array_equal(best_starts(Signal(samples[None]), 2.0), starts)


@pytest.mark.parametrize("power", [1, 2])
def test_a_huge_step_costs_the_small_ones_no_precision(rng, power):
    half = random_steps(rng, 200) + 1e9 - 1e9
    starts = best_starts(Signal(half, loss=LOSSES[f"l{power}"]), 1.1)
    both = Signal(np.hstack([half, half + 1e9]), loss=LOSSES[f"l{power}"])
    assert len(starts) > 2
    expected = 2 * energy_found(both._replace(samples=half), 1.1) + 1.1
    assert energy_found(both, 1.1) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("power", [1, 2])
def test_a_huge_weight_does_not_hide_the_other_samples(rng, power):
    samples, weights = random_steps(rng, 30), np.ones((1, 30))
    weights[0, 3] = 1e17
    signal = Signal(samples, weights, loss=LOSSES[f"l{power}"])
    least = reference.least_by_recursion(samples, weights, signal.full_bounds, power, 0.3)
    assert energy_found(signal, 0.3) == pytest.approx(least)


@pytest.mark.parametrize("bounding", ["none", "varying"])
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("power", [1, 2])
def test_levels_equal_brute_force(rng, power, channels, bounding):
    for n, penalty in zip([1, 2, 4, 7, 7, 7], rng.permutation(PENALTIES), strict=True):
        signal = random_signal(rng, n, channels, power, "per channel")
        levels = rng.normal(size=(3, channels))
        if bounding == "varying":
            allowed = levels[rng.integers(3, size=n)].T
            signal = signal._replace(bounds=np.array([allowed - 1.5, allowed + 1]))
        known = signal.samples, signal.full_weights
        least = reference.least_over_levels(*known, signal.full_bounds, power, penalty, levels)
        image = levels[best_levels(signal, levels, penalty)].T
        assert line_energy(image, *known, power, penalty) == pytest.approx(least, abs=1e-9)
