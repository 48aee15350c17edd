"""The line sweep on the device against the Numba kernels and the plain recursion."""

import numpy as np
import pytest

from ipotts.lines import sweep_cuda
from ipotts.lines.sweep import Sweep
from ipotts.model.neighborhood import make_neighborhood

GRIDS = [
    ((13, 37), 4, None),
    ((33, 31), 8, (1, 2.5)),
    ((9, 140), 16, None),
    ((1, 5), 16, None),
    ((5, 1), 8, None),
    ((7, 9, 11), 6, (3, 1, 1)),
    ((5, 9, 7), 26, None),
]


def steps_in_noise(rng, shape, real):
    edges = np.indices(shape[2:]).sum(axis=0) // 11 % 3
    return (edges + 0.3 * rng.normal(size=shape)).astype(real)


def on_device(cupy, sweep, targets, penalty, levels=None):
    given = cupy.asarray(targets)
    out = cupy.empty(targets.shape, targets.dtype)
    sweep(given, penalty, out, levels)
    np.testing.assert_array_equal(given.get(), targets)
    sweep(given, penalty, given, levels)
    np.testing.assert_array_equal(given.get(), out.get())
    return out.get()


@pytest.mark.parametrize(("channels", "real"), [(1, np.float32), (3, np.float32), (1, np.float64)])
@pytest.mark.parametrize(("grid", "neighbors", "spacing"), GRIDS)
def test_equals_the_host(cupy, rng, grid, neighbors, spacing, channels, real):
    neighborhood = make_neighborhood(len(grid), neighbors, spacing)
    sweep = Sweep(grid, neighborhood)
    targets = steps_in_noise(rng, (len(neighborhood), channels, *grid), real)
    expected = np.empty_like(targets)
    for penalty in (1e-3, 0.5, 5, 1e9):
        for levels in (None, rng.uniform(0, 2, (4, channels)), np.ones((1, channels))):
            sweep(targets, penalty, expected, levels)
            result = on_device(cupy, sweep, targets, penalty, levels)
            np.testing.assert_allclose(result, expected, atol=1e-6)


def least_energy(line, penalty):
    sums, squares = np.r_[0, np.cumsum(line)], np.r_[0, np.cumsum(line**2)]
    best = np.full(len(line) + 1, -penalty)
    for r in range(1, len(best)):
        misfits = squares[r] - squares[:r] - (sums[r] - sums[:r]) ** 2 / np.arange(r, 0, -1)
        best[r] = penalty + np.min(best[:r] + misfits)
    return best[-1]


@pytest.mark.parametrize("n", [7, 8, 9, 31, 32, 33, 127, 128, 129, 512, 700])
def test_pruning_loses_nothing(cupy, rng, n):
    """On noise, drift, ties and a constant, at the lengths where the tree gains a level."""
    noise = rng.normal(size=n)
    rows = np.array([noise, 0.2 * np.cumsum(noise), np.linspace(0, 3, n), noise > 0, 0 * noise])
    neighborhood = make_neighborhood(2, 4, None)
    along = neighborhood.steps.tolist().index([0, 1])
    sweep, targets = Sweep(rows.shape, neighborhood), np.array([[rows], [rows]])
    for penalty in (0.5, 3.0, 12.0):
        for row, fit in zip(rows, on_device(cupy, sweep, targets, penalty)[along, 0], strict=True):
            energy = np.sum((fit - row) ** 2) + penalty * np.count_nonzero(np.diff(fit))
            assert energy == pytest.approx(least_energy(row, penalty), abs=1e-9)


def test_an_offset_moves_no_jump(cupy, rng):
    sweep = Sweep((20, 90), make_neighborhood(2, 8, None))
    targets = steps_in_noise(rng, (4, 1, 20, 90), float)
    shifted = on_device(cupy, sweep, targets + 1e9, 1.0) - 1e9
    np.testing.assert_allclose(shifted, on_device(cupy, sweep, targets, 1.0), atol=1e-6)


@pytest.mark.parametrize("levels", [None, np.array([[0.0, 0.0], [1.5, 2.0]])])
def test_lines_are_batched_to_bound_the_workspace(cupy, rng, monkeypatch, levels):
    targets = steps_in_noise(rng, (4, 2, 21, 30), np.float32)
    whole, batched = (Sweep((21, 30), make_neighborhood(2, 8, None)) for _ in range(2))
    expected = on_device(cupy, whole, targets, 1.0, levels)
    monkeypatch.setattr(sweep_cuda, "_MOST_VALUES", 2400)
    np.testing.assert_array_equal(on_device(cupy, batched, targets, 1.0, levels), expected)
    assert len(batched._on_device[2]._batches) == 4


def test_nan_gives_no_wild_index(cupy):
    sweep = Sweep((3, 40), make_neighborhood(2, 4, None))
    targets = np.full((2, 1, 3, 40), np.nan)
    assert np.isnan(on_device(cupy, sweep, targets, 1.0)).all()
    assert (on_device(cupy, sweep, targets, 1.0, np.array([[2.0], [3.0]])) == 2).all()
