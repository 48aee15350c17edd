"""The exact solver on the lines of an image, one line after another."""

from typing import Any

import numpy as np

from ipotts.lines.search import Workspace, make_workspace, pad, search
from ipotts.lines.sweep_cuda import Lines
from ipotts.runtime.jit import inline_without_refcount, kernel, length_token
from ipotts.runtime.threads import for_ranges

_NS_PER_VALUE = 20


def solve_singly(lines: Lines, targets: np.ndarray, penalty: float, out: np.ndarray) -> None:
    """`targets`, (S, C, pixels), may also be one image for all directions."""
    channels, count, longest = targets.shape[1], len(lines.firsts), int(lines.lengths.max())

    def solve(start: int, stop: int) -> None:
        room = np.empty((channels, longest)), make_workspace(longest, channels)
        _solve(start, stop, lines, penalty, length_token(channels), targets, out, *room)

    for_ranges(solve, count, cost=_NS_PER_VALUE * targets.size / count)


@inline_without_refcount
def _fit(line: np.ndarray, n: int, penalty: float, channels: Any, work: Workspace) -> None:
    for r in range(n + 1):
        work.weights[r] = r
    for c in range(len(channels)):
        total, origin = 0.0, line[c, 0]  # sums from the first value do not cancel
        work.sums[c, 0] = 0.0
        for k in range(n):
            total += line[c, k] - origin
            work.sums[c, k + 1] = total
    pad(work, n)
    search(work, channels, None, penalty, 0, n + 1)
    while n > 0:
        start = int(work.starts[n])
        for c in range(len(channels)):
            mean = line[c, 0] + (work.sums[c, n] - work.sums[c, start]) / (n - start)
            for k in range(np.uint64(start), np.uint64(n)):
                line[c, k] = mean
        n = start


@kernel
def _solve(
    start: int,
    stop: int,
    lines: Lines,
    penalty: float,
    channels: Any,
    targets: np.ndarray,
    out: np.ndarray,
    line: np.ndarray,
    work: Workspace,
) -> None:
    for i in range(start, stop):
        s, n = lines.directions[i] % len(targets), lines.lengths[i]
        first, stride = lines.firsts[i], lines.strides[i]
        for c in range(len(channels)):
            for k in range(n):
                line[c, k] = targets[s, c, np.uint64(first + k * stride)]
        if n > 1:
            _fit(line, n, penalty * lines.weights[i], channels, work)
        for c in range(len(channels)):
            for k in range(n):
                out[s, c, np.uint64(first + k * stride)] = line[c, k]
