"""The value of each label in a piecewise-constant model of an image, and the costs it implies."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from ipotts.convex._problem import real_array

# k-means only provides a start, so it runs on a sample. More restarts miss fewer small classes.
_SAMPLE_SIZE = 20_000
_RESTARTS = 4
_LLOYD_ROUNDS = 15
# Gamma over the mean squared distance of a pixel from its nearest mean. Less leaves specks in
# noisy images; more loses the details of photographs.
_GAMMA_PER_MISFIT = 4.0
# Relative to the means' squared range. Without noise, gamma 0 would leave missing pixels arbitrary.
_LEAST_MISFIT = 1e-6


@dataclass(frozen=True, eq=False)
class Pixels:
    """An image as `values`, `(channels, pixels)`, that are 0 where they are not `known`."""

    values: np.ndarray
    known: np.ndarray
    shape: tuple[int, ...]

    def costs(self, means: np.ndarray) -> np.ndarray:
        """The squared distance of each pixel from each of `means`, `(labels, *shape)`."""
        costs = np.empty((len(means), self.values.shape[1]))
        for cost, mean in zip(costs, means, strict=True):
            misfit = self.values - mean[:, None]
            misfit *= self.known
            np.einsum("cp,cp->p", misfit, misfit, out=cost)
        return costs.reshape(-1, *self.shape)

    def refit(self, labels: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, float]:
        """The best means for `labels`, and the energy that they save over `means`.

        Pixels labelled −1 are left out. A label without pixels keeps its mean.
        """
        bins, size = labels.ravel() + 1, len(means) + 1
        sums, counts = (
            np.stack([np.bincount(bins, channel, size)[1:] for channel in field], axis=1)
            for field in (self.values, self.known)
        )
        best = np.divide(sums, counts, out=means.copy(), where=counts > 0)
        return best, float(np.sum(counts * (best - means) ** 2))


def make_pixels(image: Any, channel_axis: int | None) -> Pixels:
    """Check and copy an image, whose masked entries are missing."""
    values, known = real_array(np.ma.getdata(image), "image"), ~np.ma.getmaskarray(image)
    if values.ndim - (channel_axis is not None) not in (2, 3) or values.size == 0:
        raise ValueError(
            f"image must have 2 or 3 axes besides channels, got shape {values.shape} "
            f"with channel_axis={channel_axis}"
        )
    if channel_axis is None:
        values, known = values[None], known[None]
    else:
        axis = normalize_axis_index(channel_axis, values.ndim, "channel_axis")
        values, known = np.moveaxis(values, axis, 0), np.moveaxis(known, axis, 0)
    flat = np.where(known, values, 0).astype(float, order="C").reshape(len(values), -1)
    if not np.all(np.isfinite(flat)):
        raise ValueError("image holds NaN or infinity; mark it missing with np.ma.masked_invalid")
    if not known.all(axis=0).any():
        raise ValueError("image has no pixel without masked values")
    return Pixels(flat, known.reshape(flat.shape), values.shape[1:])


def starting_means(pixels: Pixels, n_labels: int, fixed: np.ndarray | None) -> np.ndarray:
    """The mean of each label's fixed pixels, and k-means centres, darkest first, for the rest."""
    complete = pixels.known.all(axis=0)
    means, seeded = np.zeros((n_labels, len(pixels.values))), np.zeros(n_labels, bool)
    if fixed is not None:
        seeds = np.where(complete, fixed.ravel(), -1)
        seeded[seeds[seeds >= 0]] = True
        means = pixels.refit(seeds, means)[0]
    if seeded.all():
        return means
    rng, chosen = np.random.default_rng(0), np.flatnonzero(complete)
    if len(chosen) > _SAMPLE_SIZE:
        chosen = rng.choice(chosen, _SAMPLE_SIZE, replace=False)
    centre = pixels.values[:, chosen].mean(axis=1)  # SciPy's distances cancel at a large offset
    sample = np.ascontiguousarray(pixels.values[:, chosen].T - centre)
    trials = [_k_means(sample, means[seeded] - centre, n_labels, rng) for _ in range(_RESTARTS)]
    found = min(trials, key=lambda trial: trial[0])[1] + centre
    means[~seeded] = found[np.argsort(found.sum(axis=1))]
    return means


def automatic_gamma(pixels: Pixels, means: np.ndarray) -> float:
    """A price for interfaces in proportion to what `means` leave unexplained."""
    misfit = pixels.costs(means).min(axis=0).sum() / pixels.known.any(axis=0).sum()
    least = _LEAST_MISFIT * np.ptp(means, axis=0).max() ** 2
    return _GAMMA_PER_MISFIT * float(max(misfit, least))


def _k_means(
    sample: np.ndarray, held: np.ndarray, n_labels: int, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    """The misfit and the centres that k-means++ adds to `held`, which SciPy's cannot keep still."""
    from scipy.cluster.vq import vq

    centres = held if len(held) else sample[rng.integers(len(sample), size=1)]
    squares = vq(sample, centres)[1] ** 2
    while len(centres) < n_labels:
        new = rng.choice(sample, p=squares / squares.sum() if squares.any() else None)
        centres = np.vstack([centres, new])
        squares = np.minimum(squares, np.sum((sample - new) ** 2, axis=1))
    points = Pixels(sample.T, np.ones(sample.T.shape, bool), (len(sample),))
    for _ in range(_LLOYD_ROUNDS):
        labels, distances = vq(sample, centres)
        centres = points.refit(np.where(labels < len(held), -1, labels), centres)[0]
    return float(np.sum(distances**2)), centres[len(held) :]
