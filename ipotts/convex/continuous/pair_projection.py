"""Dykstra's projection onto the tight set {q : |q_i − q_j| ≤ σ_ij}, and its support function.

See appendix A of Chambolle, Cremers and Pock (2012). One pixel's q is held as `points`,
`(labels, 3)`, with a third coordinate of 0 in 2D.
"""

import numpy as np

from ipotts.convex.continuous.differences import add_gradient, add_squares
from ipotts.runtime.jit import fast_kernel, inline

# Sweeps converge linearly, as a rule within five. The limit only ends degenerate cases, which the
# next iteration resumes.
_MOST_SWEEPS = 200
_MOST_ROUNDS = 300
# Gradients fainter than this add little to a sum of lengths, so they are measured less precisely.
_FAINT = 0.5


@fast_kernel
def dykstra_step(
    start: int,
    stop: int,
    dual: np.ndarray,
    leading: np.ndarray,
    radii: np.ndarray,
    distances: np.ndarray,
    acute: bool,
    ahead: np.ndarray,
    faces: np.ndarray,
    precision: float,
) -> None:
    """q ← project(q + σ ∇v), at the pixels and over the pairs that the step disturbs.

    `faces` comes multiplied by σ, and `distances` is infinite for pairs that need no test. For an
    `acute` metric the projection breaks no further pair; otherwise pairs are added until it holds.
    """
    _, n_labels, n_axes, width = dual.shape
    ascent = np.empty_like(dual[0])
    squares = np.empty_like(dual[0, :, 0])
    moving = np.empty(width, dual.dtype)
    points = np.zeros((n_labels, 3))
    moved, listed = np.empty(n_labels, np.bool_), np.zeros((n_labels, n_labels), np.bool_)
    pairs, limits, flows = pair_list(n_labels)
    for row in range(start, stop):
        ascent[:] = 0
        squares[:] = 0
        moving[:] = 0
        for i in range(n_labels):
            add_gradient(ascent[i], leading, row, i, ahead, faces)
            add_squares(squares[i], ascent[i])
            for x in range(width):
                moving[x] += squares[i, x]
        for x in range(width):
            if moving[x] == 0:
                continue
            for i in range(n_labels):
                moved[i] = squares[i, x] > 0
                for axis in range(n_axes):
                    points[i, axis] = dual[row, i, axis, x] + ascent[i, axis, x]
            count, radius = 0, radii[row, x]
            while True:
                before = count
                for i in range(n_labels):
                    if not moved[i]:
                        continue
                    for j in range(n_labels):
                        limit = radius * distances[i, j]
                        if _squared_distance(points, i, j) > limit * limit and not listed[i, j]:
                            listed[i, j] = listed[j, i] = True
                            pairs[count, 0], pairs[count, 1], limits[count] = i, j, limit
                            flows[count, 0] = flows[count, 1] = flows[count, 2] = 0.0
                            count += 1
                if count == before:
                    break
                for _ in range(_MOST_SWEEPS):
                    if _sweep(points, pairs, limits, flows, count) < precision or count == 1:
                        break
                if acute:
                    break
                for n in range(count):
                    moved[pairs[n, 1]] = True
            for n in range(count):
                listed[pairs[n, 0], pairs[n, 1]] = listed[pairs[n, 1], pairs[n, 0]] = False
            for i in range(n_labels):
                for axis in range(n_axes):
                    dual[row, i, axis, x] = points[i, axis]


@inline
def pair_list(n_labels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Room for the labels, the limit and the flow of every pair."""
    size = n_labels * (n_labels - 1) // 2
    return np.empty((size, 2), np.uint32), np.empty(size), np.empty((size, 3))


@fast_kernel
def support(
    gradient: np.ndarray,
    points: np.ndarray,
    labels: np.ndarray,
    distances: np.ndarray,
    precision: float,
    pairs: np.ndarray,
    limits: np.ndarray,
    flows: np.ndarray,
) -> float:
    """An upper bound on Ψ(p) = max ⟨q, p⟩ over the tight set, for the rows p_i of `gradient`.

    Ψ is also the least Σ σ_ij |f_ij| over flows between `labels` with Σ_j f_ij = p_i (equation 30
    of the paper). The method of multipliers seeks these flows, from the guess `points` for q. What
    they fail to carry is then sent through one hub label, so the result is a bound wherever the
    search stopped. `gradient` and `points` are overwritten.
    """
    size, hub, largest = len(labels), 0, 0.0
    for i in range(size):
        square = gradient[i, 0] ** 2 + gradient[i, 1] ** 2 + gradient[i, 2] ** 2
        if square > largest:
            hub, largest = i, square
    scale, count = np.sqrt(largest), 0
    for i in range(size):
        for axis in range(3):
            gradient[i, axis] /= scale
        for j in range(i):
            pairs[count, 0], pairs[count, 1] = i, j
            limits[count] = distances[labels[i], labels[j]]
            flows[count, 0] = flows[count, 1] = flows[count, 2] = 0.0
            count += 1
    precision *= max(1.0, np.sqrt(_FAINT / scale))
    # From here on `gradient` holds what the flows do not carry yet.
    for _ in range(_MOST_ROUNDS):
        for i in range(size):
            for axis in range(3):
                points[i, axis] += gradient[i, axis]
                gradient[i, axis] -= points[i, axis]
        _sweep(points, pairs, limits, flows, count)
        change = _sweep(points, pairs, limits, flows, count)
        for i in range(size):
            for axis in range(3):
                gradient[i, axis] += points[i, axis]
                change = max(change, abs(gradient[i, axis]))
        if change < precision:
            break
    total = 0.0
    for n in range(count):
        i, j = pairs[n, 0], pairs[n, 1]
        a, b, c = flows[n, 0], flows[n, 1], flows[n, 2]
        if j == hub:
            a, b, c = a + gradient[i, 0], b + gradient[i, 1], c + gradient[i, 2]
        elif i == hub:
            a, b, c = a - gradient[j, 0], b - gradient[j, 1], c - gradient[j, 2]
        total += limits[n] * np.sqrt(a * a + b * b + c * c)
    return scale * total


@inline
def _sweep(
    points: np.ndarray, pairs: np.ndarray, limits: np.ndarray, flows: np.ndarray, count: int
) -> float:
    """One of Dykstra's sweeps over the first `count` pairs; returns the longest move."""
    longest = 0.0
    for n in range(count):
        i, j = pairs[n, 0], pairs[n, 1]
        a = 0.5 * (points[i, 0] - points[j, 0]) + flows[n, 0]
        b = 0.5 * (points[i, 1] - points[j, 1]) + flows[n, 1]
        c = 0.5 * (points[i, 2] - points[j, 2]) + flows[n, 2]
        square, half = a * a + b * b + c * c, 0.5 * limits[n]
        kept = 1.0 - half / np.sqrt(square) if square > half * half else 0.0
        for axis, flow in enumerate((kept * a, kept * b, kept * c)):
            move = flow - flows[n, axis]
            flows[n, axis] = flow
            points[i, axis] -= move
            points[j, axis] += move
            longest = max(longest, abs(move))
    return longest


@inline
def _squared_distance(points: np.ndarray, i: int, j: int) -> float:
    return (
        (points[i, 0] - points[j, 0]) ** 2
        + (points[i, 1] - points[j, 1]) ** 2
        + (points[i, 2] - points[j, 2]) ** 2
    )
