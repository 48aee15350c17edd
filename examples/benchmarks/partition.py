"""Multilabel partitioning: against alpha-expansion, and each solver against the others."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from _measure import peak_bytes, print_table, timed
from scipy.cluster.vq import kmeans2
from skimage import data, transform

from ipotts import convex
from ipotts.model.neighborhood import make_neighborhood, neighbor_slices

GAMMA = 0.1
METHODS = [
    ("tight", "primal-dual"),
    ("tight", "dykstra"),
    ("simple", "primal-dual"),
    ("simple", "max-flow"),
    ("simple", "smooth-dual"),
    ("frobenius", "primal-dual"),
    ("grid", "auto"),
]
# gco counts in integers. This many to a unit of energy keep its rounding far below the
# differences in the table, and its terms within their limit of 10⁷.
GCO_SCALE = 100_000


def colour_costs(photo: str, size: int, n_labels: int) -> np.ndarray:
    """Squared distances of a photograph's colours, from 0 to 1, to their k-means centres."""
    image = transform.resize(getattr(data, photo)(), (size, size))
    sample = transform.resize(image, (64, 64), order=0, anti_aliasing=False).reshape(-1, 3)
    means = kmeans2(sample, n_labels, iter=20, minit="++", seed=0)[0]
    return np.array([np.sum((image - mean) ** 2, axis=2) for mean in means])


def grid_graph(shape: tuple[int, ...], gamma: float) -> tuple[np.ndarray, np.ndarray]:
    """The pixel pairs of the 8-neighbourhood, `(edges, 2)`, and the price of each."""
    index, system = np.arange(np.prod(shape)).reshape(shape), make_neighborhood(2, 8)
    pairs = [[index[part].ravel() for part in neighbor_slices(step)] for step in system.steps]
    prices = np.repeat(gamma * system.weights, [len(first) for first, _ in pairs])
    return np.hstack(pairs).T, prices


def alpha_expansion(costs: np.ndarray, gamma: float) -> tuple[float, float]:
    """gco's time to convergence, without that of preparing its arrays, and its true energy."""
    import gco

    edges, prices = grid_graph(costs.shape[1:], gamma)
    unary = costs.reshape(len(costs), -1).T
    terms = prices * GCO_SCALE, unary * GCO_SCALE, 1 - np.eye(len(costs))
    whole = [np.ascontiguousarray(np.rint(term), np.int32) for term in terms]
    solve = partial(gco.cut_general_graph, edges, *whole, down_weight_factor=1)
    seconds, labels = timed(solve, repeats=1, warm=False)
    cut = labels[edges[:, 0]] != labels[edges[:, 1]]
    return seconds, unary[np.arange(len(labels)), labels].sum() + prices[cut].sum()


def against_gco(size: int) -> Iterator[list[object]]:
    cases = [("astronaut", gamma) for gamma in (GAMMA, 0.03, 0.01)] + [("coffee", GAMMA)]
    for photo, gamma in cases:
        costs, fewer = colour_costs(photo, size, 8), colour_costs(photo, size // 2, 6)
        peer_seconds, peer_energy = alpha_expansion(costs, gamma)
        seconds, result = timed(
            partial(convex.partition, costs, gamma, relaxation="grid", tol=0.005, workers=1)
        )
        tight_seconds, _ = timed(partial(convex.partition, fewer, gamma, workers=1), repeats=1)
        yield [
            f"{photo}, gamma {gamma}",
            *(f"{peer_seconds:.2f}", f"{seconds:.2f}", f"{peer_seconds / seconds:.1f}"),
            *(f"{peer_energy:.2f}", f"{result.energy:.2f}", f"{result.label_gap:.2%}"),
            f"{tight_seconds:.2f}",
        ]


def by_solver(size: int) -> Iterator[list[object]]:
    for n_labels in (4, 8, 16):
        costs = colour_costs("astronaut", size, n_labels)
        for relaxation, solver in METHODS:
            options = {"relaxation": relaxation, "solver": solver, "workers": 1}
            solve = partial(convex.partition, costs, GAMMA, **options)
            solve(max_iter=3)
            seconds, result = timed(solve, repeats=1, warm=False)
            peak = peak_bytes(solve)
            yield [
                *(n_labels, relaxation, result.solver, result.iterations, f"{seconds:.2f}"),
                *(f"{peak / 2**20:.1f}", f"{result.gap:.1e}", f"{result.label_gap:.2%}"),
            ]


def memory(sizes: list[int]) -> Iterator[list[object]]:
    for size, n_labels in [(size, 8) for size in sizes] + [(sizes[0], 16), (sizes[0], 32)]:
        costs = colour_costs("astronaut", size, n_labels)
        solve = partial(convex.partition, costs, GAMMA, max_iter=12, workers=1)
        peaks = [peak_bytes(partial(solve, relaxation=r, solver=s)) for r, s in METHODS]
        yield [f"{size}²", n_labels, *(f"{peak / costs.size:.0f}" for peak in peaks)]


def main(small: bool = False) -> None:
    size = 64 if small else 512
    print_table(
        f"Alpha-expansion and the grid relaxation ({size}², 8 labels, 8 neighbours, 1 thread each)",
        [
            *("image", "gco (s)", "ipotts (s)", "times as fast", "gco's energy", "energy"),
            *("label gap", f"tight, {size // 2}², 6 labels (s)"),
        ],
        against_gco(size),
    )
    print_table(
        f"To a gap of 0.001 ({size // 2}², 1 thread)",
        [
            *("labels", "relaxation", "solver", "iterations", "time (s)", "peak (MiB)"),
            *("gap", "label gap"),
        ],
        by_solver(size // 2),
    )
    print_table(
        "Peak bytes for each label of each pixel, in the first 12 iterations",
        ["pixels", "labels", *(", ".join(method) for method in METHODS)],
        memory([32, 64] if small else [128, 256, 512]),
    )


if __name__ == "__main__":
    main(small="--small" in sys.argv)
