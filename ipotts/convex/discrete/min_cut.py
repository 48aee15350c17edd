"""Minimum cuts by the push-relabel method of Goldberg and Tarjan, in graphs of fixed degree.

Node n's arc a leads to `heads[n, a]`, or nowhere if that is −1, and arcs a and a ^ 1 are each
other's reverse. SciPy's maximum flow takes whole numbers only, and cannot be interrupted.
"""

import numpy as np

from ipotts.runtime.jit import kernel

# Between two exact measurements of the heights, this many nodes are discharged for each node of
# the graph. Fewer waste time on measuring; more let flow wander where it cannot drain.
_DISCHARGES_PER_NODE = 1


def sink_side(heads: np.ndarray, capacities: np.ndarray, supply: np.ndarray) -> np.ndarray:
    """The smallest sink side of a minimum cut, as a mask. Overwrites `capacities` and `supply`.

    `supply` is each node's capacity from the source if positive, and to the sink if negative.
    """
    heights, queue = np.empty((2, len(supply)), np.int32)
    while True:
        _measure_heights(heads, capacities, supply, heights, queue)
        if not _discharge(heads, capacities, supply, heights, queue):
            return heights < len(supply)


@kernel
def _measure_heights(
    heads: np.ndarray,
    capacities: np.ndarray,
    supply: np.ndarray,
    heights: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Each node's distance from a demand along unsaturated arcs, or the node count if cut off."""
    size, first, last = len(supply), 0, 0
    for node in range(size):
        heights[node] = 0 if supply[node] < 0 else size
        queue[last] = node
        last += supply[node] < 0
    while first < last:
        node = queue[first]
        first += 1
        for arc in range(heads.shape[1]):
            other = heads[node, arc]
            if other >= 0 and heights[other] == size and capacities[other, arc ^ 1] > 0:
                heights[other], queue[last] = heights[node] + 1, other
                last += 1


@kernel
def _discharge(
    heads: np.ndarray,
    capacities: np.ndarray,
    supply: np.ndarray,
    heights: np.ndarray,
    queue: np.ndarray,
) -> bool:
    """Push supplies downhill, first in, first out, for a while. False if there were none."""
    size, first, waiting = len(supply), 0, 0
    for node in range(size):
        if supply[node] > 0 and heights[node] < size:
            queue[waiting] = node
            waiting += 1
    if waiting == 0:
        return False
    for _ in range(_DISCHARGES_PER_NODE * size):
        node, lowest = queue[first], size
        first, waiting = (first + 1 if first + 1 < size else 0), waiting - 1
        for arc in range(heads.shape[1]):
            if capacities[node, arc] <= 0:
                continue
            other = heads[node, arc]
            if heights[other] >= heights[node]:
                lowest = min(lowest, heights[other])
                continue
            flow = min(supply[node], capacities[node, arc])
            if supply[other] <= 0 < supply[other] + flow:
                queue[(first + waiting) % size] = other
                waiting += 1
            capacities[node, arc] -= flow
            capacities[other, arc ^ 1] += flow
            supply[other] += flow
            supply[node] -= flow
            if supply[node] <= 0:
                break
        if supply[node] > 0:
            heights[node] = min(lowest + 1, size)
            if heights[node] < size:
                queue[(first + waiting) % size] = node
                waiting += 1
        if waiting == 0:
            break
    return True
