"""Exact minimization of a sum of binary terms over a chain of variables, the others held.

The chain is ordered so that each term's variables lie within a few places of each other. Dynamic
programming then needs only the labels of a short sliding window as its state.
"""

from typing import Any

import numpy as np

from ipotts.convex.envelope.problem import EnvelopeProblem
from ipotts.runtime.jit import inline_without_refcount, kernel


@kernel
def relabel_chains(
    start: int,
    stop: int,
    problem: EnvelopeProblem,
    first_link: np.ndarray,
    links: np.ndarray,
    place: np.ndarray,
    inertia: float,
    labels: np.ndarray,
) -> None:
    """Give each chain links[first_link[i] : first_link[i + 1]] its best `labels`.

    `place` is each variable's position in `links`, or −1. No term may touch two chains. A change
    of one label costs `inertia`, so that ties keep what they have.
    """
    for chain in range(start, stop):
        first, end = first_link[chain], first_link[chain + 1]
        # A link is decided once every term that it or an earlier link touches is complete. Its
        # best label is then a function of the links after it, up to that moment.
        due, first_choice = np.empty(end - first, np.intp), np.zeros(end - first + 1, np.intp)
        last, widest = first, 0
        for link in range(first, end):
            for use in range(problem.first_use[links[link]], problem.first_use[links[link] + 1]):
                last = max(last, _last_place(problem, problem.term[problem.uses[use]], place))
            due[link - first], widest = last, max(widest, last - link)
            first_choice[link - first + 1] = first_choice[link - first] + (1 << last - link)
        choices = np.empty(first_choice[-1], np.bool_)
        cost, index = np.empty(2 << widest), np.empty(2 << widest, np.uint32)

        # cost[state] is the least energy so far if bit j of state labels link oldest + j.
        cost[0], oldest = 0.0, first
        for link in range(first, end):
            variable = links[link]
            step = problem.linear[variable] + (-inertia if labels[variable] else inertia)
            _branch(cost, 1 << link - oldest, step)
            for use in range(problem.first_use[variable], problem.first_use[variable + 1]):
                term = problem.term[problem.uses[use]]
                if _last_place(problem, term, place) == link:
                    _add_term(problem, term, place, labels, oldest, link, cost, index)
            while oldest <= link and due[oldest - first] <= link:
                _decide(cost, 1 << link - oldest, choices[first_choice[oldest - first] :])
                oldest += 1

        state = 0
        for link in range(end - 1, first - 1, -1):
            state &= (1 << due[link - first] - link) - 1
            labels[links[link]] = choices[first_choice[link - first] + state]
            state = 2 * state + labels[links[link]]


@inline_without_refcount
def _last_place(problem: EnvelopeProblem, term: int, place: np.ndarray) -> int:
    last = -1
    for slot in range(problem.layout.first_slot[term], problem.layout.first_slot[term + 1]):
        last = max(last, place[problem.layout.variable[slot]])
    return last


@inline_without_refcount
def _branch(array: np.ndarray, size: int, step: Any) -> None:
    """Double the states by a new highest bit, which adds `step`."""
    without, with_bit = array[:size], array[size : 2 * size]
    for state in range(size):
        with_bit[state] = without[state] + step


@inline_without_refcount
def _add_term(
    problem: EnvelopeProblem,
    term: int,
    place: np.ndarray,
    labels: np.ndarray,
    oldest: int,
    newest: int,
    cost: np.ndarray,
    index: np.ndarray,
) -> None:
    layout = problem.layout
    variables = layout.variable[layout.first_slot[term] : layout.first_slot[term + 1]]
    index[0] = 0
    for j, variable in enumerate(variables):
        if place[variable] < 0 and labels[variable]:
            index[0] += 1 << j
    for link in range(oldest, newest + 1):
        bit = 0
        for j, variable in enumerate(variables):
            if place[variable] == link:
                bit = 1 << j
        _branch(index, 1 << link - oldest, np.uint32(bit))
    values = problem.tables.values[layout.first_value[term] :]
    for state in range(2 << newest - oldest):
        cost[state] += values[index[state]]


@inline_without_refcount
def _decide(cost: np.ndarray, size: int, choice: np.ndarray) -> None:
    """Halve the states to `size` by minimizing over the lowest bit."""
    for state in range(size):
        zero, one = cost[2 * state], cost[2 * state + 1]
        cost[state], choice[state] = min(zero, one), one < zero


@kernel
def term_values(
    start: int, stop: int, problem: EnvelopeProblem, labels: np.ndarray, out: np.ndarray
) -> None:
    """The value of each binary term at `labels`."""
    layout = problem.layout
    for term in range(start, stop):
        index = 0
        for slot in range(layout.first_slot[term + 1] - 1, layout.first_slot[term] - 1, -1):
            index = 2 * index + labels[layout.variable[slot]]
        out[term] = problem.tables.values[layout.first_value[term] + index]
