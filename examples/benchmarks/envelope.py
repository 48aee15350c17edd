"""Curvature by envelope minimization, against HiGHS on the same linear program."""

import itertools
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from _measure import peak_bytes, print_table, timed
from scipy import sparse
from scipy.optimize import linprog
from skimage import data, transform

from ipotts import convex
from ipotts.convex.envelope.cells import Elastica
from ipotts.convex.envelope.grouping import vertex_terms
from ipotts.runtime.threads import available_cores

PAPER_SHAPE = 256, 216
PAPER_WEIGHTS = [(1, 0), (0.1, 0.5), (0.1, 2), (0.1, 4), (0.1, 8)]
LENGTH, CURVATURE = 0.1, 2
HIGHS_SECONDS = 180


def cameraman(shape: tuple[int, int]) -> np.ndarray:
    """The paper's data term, scaled to −1 on the coat and +1 on the lawn as for ink on paper."""
    image, dark, light = transform.resize(data.camera(), shape), 0.1, 0.65
    return ((image - dark) ** 2 - (image - light) ** 2) / (light - dark) ** 2


def linear_program(cost: np.ndarray) -> dict:
    """Equation 19 of Heber, Ranftl and Pock for 8 neighbours, as arguments of `linprog`."""
    mixing, cells, objective = [], [], [np.repeat(cost / 4, 4)]
    for terms in vertex_terms(cost.shape, 8, Elastica(LENGTH, CURVATURE, 2)):
        count, arity = np.shape(terms.variables)
        samples = np.array([(*point, 1) for point in itertools.product((0, 1), repeat=arity)])
        mixing.append(sparse.kron(sparse.eye_array(count), samples.T, format="csr"))
        cells.append(np.c_[terms.variables, np.full(count, -1)].ravel())  # −1: shares sum to 1
        objective.append(np.tile(terms.values, count))
    cell = np.concatenate(cells)
    rows = np.flatnonzero(cell >= 0)
    picking = sparse.coo_array((np.ones(len(rows)), (rows, cell[rows])), (len(cell), 4 * cost.size))
    matrix = sparse.hstack([-picking, sparse.block_diag(mixing)], format="csc")
    return {"c": np.concatenate(objective), "A_eq": matrix, "b_eq": (cell < 0).astype(float)}


def against_highs(sizes: list[int]) -> Iterator[list[object]]:
    # HiGHS at its best here: presolve and the interior-point method both take longer.
    options = {"presolve": False, "time_limit": HIGHS_SECONDS}
    for size in sizes:
        cost = cameraman((size, size))
        solve = partial(linprog, **linear_program(cost), method="highs-ds", options=options)
        theirs, exact = timed(solve, repeats=1, warm=False)
        work = partial(convex.elastica, cost, LENGTH, CURVATURE, workers=1)
        ours, result = timed(work, repeats=2, warm=False)
        if exact.success:
            below = f"{(exact.fun - result.lower_bound) / abs(exact.fun):.3%}"
            peer = [f"{theirs:.1f}", f"{theirs / ours:.0f}", below]
        else:
            peer = [f"unfinished at {theirs:.0f}", f"over {theirs / ours:.0f}", "unknown"]
        yield [f"{size} × {size}", f"{ours:.2f}", *peer, f"{result.gap:.3%}"]


def by_weights(shape: tuple[int, int]) -> Iterator[list[object]]:
    for weights in PAPER_WEIGHTS:
        work = partial(convex.elastica, cameraman(shape), *weights, tol=1e-3)
        one, result = timed(partial(work, workers=1), repeats=1, warm=False)
        every, _ = timed(work, repeats=1, warm=False)
        gaps = f"{result.gap:.3%}", f"{result.label_gap:.3%}"
        yield [*weights, f"{one:.1f}", f"{every:.1f}", result.iterations, *gaps]


def by_grouping(size: int) -> Iterator[list[object]]:
    for grouping in (1, (1, 2), 2):
        work = partial(convex.elastica, cameraman((size, size)), LENGTH, CURVATURE, workers=1)
        seconds, result = timed(partial(work, grouping=grouping), repeats=1, warm=False)
        energies = f"{result.lower_bound:.2f}", f"{result.energy:.2f}"
        yield [grouping, f"{seconds:.1f}", *energies, f"{result.label_gap:.3%}"]


def memory(sizes: list[int]) -> Iterator[list[object]]:
    for size in sizes:
        cost = cameraman((size, size))
        peak = peak_bytes(partial(convex.elastica, cost, LENGTH, CURVATURE, max_iter=30, workers=1))
        yield [f"{size} × {size}", f"{peak / 2**20:.1f}", f"{peak / cost.size:.0f}"]


def main(small: bool = False) -> None:
    convex.elastica(cameraman((16, 16)), LENGTH, CURVATURE)  # compiles
    weights = f"length {LENGTH}, curvature {CURVATURE}"
    print_table(
        f"Elastica to 0.1 %, with rounding, against HiGHS's dual simplex ({weights}, 1 thread)",
        ["pixels", "ipotts (s)", "HiGHS (s)", "times as fast", "bound below optimum", "gap"],
        against_highs([12] if small else [32, 64, 128]),
    )
    shape = (24, 20) if small else PAPER_SHAPE
    threads = ["1 thread (s)", f"{available_cores()} threads (s)"]
    print_table(
        f"Elastica at {shape[0]} × {shape[1]} with the paper's weights",
        ["length", "curvature", *threads, "iterations", "gap", "label gap"],
        by_weights(shape),
    )
    size = 8 if small else 40
    print_table(
        f"Grouping at {size} × {size} ({weights}, 1 thread)",
        ["grouping", "time (s)", "lower bound", "energy", "label gap"],
        by_grouping(size),
    )
    print_table(
        "Memory of elastica (1 thread)",
        ["pixels", "peak (MiB)", "bytes per pixel"],
        memory([16, 32] if small else [64, 128, 256, 512]),
    )


if __name__ == "__main__":
    main(small="--small" in sys.argv)
