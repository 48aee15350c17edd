"""Slow, obvious solvers for one line. Samples and weights are (C, n), bounds (2, C, n)."""

import itertools

import numpy as np


def misfit(image, samples, weights, power):
    return np.sum(weights * np.abs(image - samples) ** power)


def line_energy(image, samples, weights, power, penalty):
    jumps = np.any(image[:, 1:] != image[:, :-1], axis=0).sum()
    return misfit(image, samples, weights, power) + penalty * jumps


def constant_cost(samples, weights, bounds, power):
    """The least misfit of one value: at the mean, or for power 1 at a sample, within bounds."""
    total = 0.0
    for row, factors, lows, highs in zip(samples, weights, *bounds, strict=True):
        if lows.max() > highs.min():
            return np.inf
        if factors.any():
            tried = row if power == 1 else np.array([np.average(row, weights=factors)])
            tried = tried.clip(lows.max(), highs.min())
            total += (np.abs(tried[:, None] - row) ** power @ factors).min()
    return total


def _costs(samples, weights, bounds, power):
    ranges = itertools.combinations(range(samples.shape[1] + 1), 2)
    return {
        (a, b): constant_cost(samples[:, a:b], weights[:, a:b], bounds[:, :, a:b], power)
        for a, b in ranges
    }


def least_by_enumeration(samples, weights, bounds, power, penalty):
    """The least energy over all 2ⁿ⁻¹ partitions."""
    n, costs = samples.shape[1], _costs(samples, weights, bounds, power)
    return min(
        penalty * count + sum(costs[pair] for pair in itertools.pairwise((0, *cuts, n)))
        for count in range(n)
        for cuts in itertools.combinations(range(1, n), count)
    )


def least_by_recursion(samples, weights, bounds, power, penalty):
    """The same by Bellman's recursion, with no pruning."""
    costs, best = _costs(samples, weights, bounds, power), [-penalty]
    for b in range(1, samples.shape[1] + 1):
        best.append(penalty + min(best[a] + costs[a, b] for a in range(b)))
    return best[-1]


def least_squares_by_recursion(samples, penalty):
    """The recursion for the plain squared misfit, quick enough for thousands of samples."""
    best = np.full(samples.shape[1] + 1, -penalty, float)
    for b in range(1, len(best)):
        backward = samples[:, b - 1 :: -1] - samples[:, b - 1 : b]
        costs = (backward**2).cumsum(axis=1) - backward.cumsum(axis=1) ** 2 / np.arange(1, b + 1)
        best[b] = penalty + np.min(best[b - 1 :: -1] + costs.sum(axis=0))
    return best[-1]


def least_over_levels(samples, weights, bounds, power, penalty, levels):
    """The least energy over all Lⁿ choices of `levels`, (L, C)."""
    choices = np.array(list(itertools.product(range(len(levels)), repeat=samples.shape[1])))
    images = levels[choices].swapaxes(1, 2)
    allowed = np.all((bounds[0] <= images) & (images <= bounds[1]), axis=(1, 2))
    misfits = np.sum(weights * np.abs(images - samples) ** power, axis=(1, 2))
    return np.min((misfits + penalty * np.count_nonzero(np.diff(choices), axis=1))[allowed])


def random_steps(rng, n, channels=1, count=4, noise=0.3):
    """Noisy samples with up to `count` segments of any length."""
    segments = np.searchsorted(np.sort(rng.integers(n, size=count - 1)), np.arange(n))
    values = rng.normal(size=(channels, count))
    return values[:, segments] + noise * rng.normal(size=(channels, n))
