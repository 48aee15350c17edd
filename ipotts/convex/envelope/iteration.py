"""The primal-dual iteration, equation 21 of Heber, Ranftl and Pock (2012).

Each term has its own dual step σ, and each variable the largest primal step that these allow,
τ = 1 / Σ σ over its slots. With the dual variable written y = σ (w − p), where p is the term's
proximal point for the target w, one over-relaxed iteration reads

    x ← clip(τ (Σ σ (2p − w) − linear))
    w ← w + ρ (x − p)
    p ← prox(w)

A term that agrees with its variables keeps w and p, and a variable whose terms all do so keeps x.
In an image that is nearly everything away from the boundaries. Flags passed between neighbours
skip it, so the time of an iteration follows the length of the boundaries, not the area.
"""

import numpy as np

from ipotts.convex.envelope.problem import EnvelopeProblem
from ipotts.convex.envelope.prox import Mixtures, project, projection_cost
from ipotts.runtime.jit import kernel
from ipotts.runtime.threads import for_ranges

# ρ, below 2. Longer steps converge sooner but oscillate, which the means have to undo.
_OVER_RELAXATION = 1.9
# A term this close to its variables, in unit coordinates, agrees with them but for rounding.
AGREEMENT = 1e-14
# The least step of a term, relative to the typical one: a pure constraint has no spread to go by.
_LEAST_STIFFNESS = 0.1
# Keeps a run that has reached rounding error from driving its steps to zero or infinity.
_MOST_SCALING = 1e6
# Iteration k weighs k to this power in the means of x and y. A higher power forgets the start
# sooner; a lower one cancels slower oscillations.
_RECENCY = 4


class Iteration:
    """The state of the iteration on one problem: `x` by variable, `y` and `target` (w) by slot."""

    def __init__(self, problem: EnvelopeProblem) -> None:
        self.problem = problem
        self.count, self._scaling = 0, 1.0
        self.sigma = _first_steps(problem)
        self.weight = self.sigma[problem.term] / problem.extent**2  # σ in the variables' units
        self.total_weight = np.bincount(problem.layout.variable, self.weight)
        self.mixtures = Mixtures.first_samples(problem.layout)
        self._cost = projection_cost(problem.tables)
        middle, half = (problem.low + problem.high) / 2, (problem.high - problem.low) / 2
        x = np.clip(middle - np.sign(problem.linear) * half, problem.low, problem.high)
        self.restart(x, np.zeros_like(self.weight))

    def restart(self, x: np.ndarray, y: np.ndarray) -> None:
        """Go on from `x` and `y`, with new means."""
        self.x = x
        self.target = x[self.problem.layout.variable] + y / self.weight
        # Threads may raise one flag at once, but lower it only in the other half of a step.
        self._moving, self._pulled = np.ones(len(self.sigma), bool), np.ones(len(x), bool)
        cold = self._cost * self.problem.tables.arity.max()
        for_ranges(self._project, len(self.sigma), cost=cold)
        self.y = self.weight * (self.target - self.mixtures.point)
        self._pull = self.weight * self.mixtures.point - self.y  # σ (2p − w)
        # A mean is kept as its lag behind the latest value, which changes only when that does.
        self._x_lag, self._y_lag, self._past = np.zeros_like(x), np.zeros_like(y), 0.0
        self._restarted = self.count

    def step(self) -> None:
        """Run one iteration."""
        problem = self.problem
        for_ranges(
            _step_variables,
            len(self.x),
            *(problem.first_use, problem.uses, problem.term, self._pulled, self._moving),
            *(problem.linear, problem.low, problem.high, self._pull, self.total_weight),
            *(self.x, self._x_lag, self._past),
            cost=len(problem.uses) / len(self.x),
        )
        for_ranges(self._step_terms, len(self.sigma), cost=self._cost)
        self.count += 1
        self._past += float(self.count - self._restarted) ** _RECENCY

    def means(self) -> tuple[np.ndarray, np.ndarray]:
        """The weighted means of x and y since the restart; a step must have followed it."""
        x = np.clip(self.x - self._x_lag / self._past, self.problem.low, self.problem.high)
        return x, self.y - self._y_lag / self._past

    def lagrangian(self) -> float:
        """Σ f(p) + ⟨y, x − p⟩ + ⟨linear, x⟩, which nears the optimum sooner than either bound."""
        apart = self.x[self.problem.layout.variable] - self.mixtures.point
        coupling = np.sum(self.y * apart) + np.sum(self.problem.linear * self.x)
        return float(self.mixtures.value.sum() + coupling)

    def scale_steps(self, factor: float) -> None:
        """Multiply every σ by `factor`, unless that takes them too far from the first."""
        if not 1 / _MOST_SCALING < self._scaling * factor < _MOST_SCALING:
            return
        self._scaling *= factor
        for steps in (self.sigma, self.weight, self.total_weight):
            steps *= factor
        self.target = self.mixtures.point + self.y / self.weight  # keeps y, and so p
        self._pull = self.weight * self.mixtures.point - self.y
        self._pulled[:] = True

    def _step_terms(self, start: int, stop: int) -> None:
        layout, point = self.problem.layout, self.mixtures.point
        slots = start, stop, layout.first_slot, layout.variable, self._moving, point, self.target
        _move_targets(*slots, self.x, self.problem.extent)
        self._project(start, stop)
        _update_duals(
            *slots, self._pulled, self.weight, self._pull, self.y, self._y_lag, self._past
        )

    def _project(self, start: int, stop: int) -> None:
        tables, layout = self.problem.tables, self.problem.layout
        project(start, stop, tables, layout, self.mixtures, self.target, self.sigma, self._moving)


def _first_steps(problem: EnvelopeProblem) -> np.ndarray:
    """σ of each term: the geometric mean of its spread and the typical force on a variable."""
    forces = np.abs(problem.linear) * (problem.high - problem.low)
    spread = _typical(problem.spread, _typical(forces, 1.0))
    force = _typical(forces, spread)
    stiffness = np.sqrt(problem.spread / spread).clip(_LEAST_STIFFNESS, 1 / _LEAST_STIFFNESS)
    return stiffness * np.sqrt(spread) * np.sqrt(force)


def _typical(sizes: np.ndarray, default: float) -> float:
    return float(np.median(sizes[sizes > 0])) if sizes.any() else default


@kernel
def _step_variables(
    start: int,
    stop: int,
    first_use: np.ndarray,
    uses: np.ndarray,
    term: np.ndarray,
    pulled: np.ndarray,
    moving: np.ndarray,
    linear: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    pull: np.ndarray,
    total_weight: np.ndarray,
    x: np.ndarray,
    lag: np.ndarray,
    past: float,
) -> None:
    for i in range(start, stop):
        if not pulled[i]:
            continue
        pulled[i], total = False, -linear[i]
        for use in range(first_use[i], first_use[i + 1]):
            total += pull[uses[use]]
        new = min(max(total / total_weight[i], low[i]), high[i])
        if new != x[i]:
            lag[i] += past * (new - x[i])
            x[i] = new
            for use in range(first_use[i], first_use[i + 1]):
                moving[term[uses[use]]] = True


@kernel
def _move_targets(
    start: int,
    stop: int,
    first_slot: np.ndarray,
    variable: np.ndarray,
    moving: np.ndarray,
    point: np.ndarray,
    target: np.ndarray,
    x: np.ndarray,
    extent: np.ndarray,
) -> None:
    for term in range(start, stop):
        if not moving[term]:
            continue
        disagrees = False
        for slot in range(first_slot[term], first_slot[term + 1]):
            apart = abs(x[variable[slot]] - point[slot])
            if apart and apart > AGREEMENT * extent[slot]:
                disagrees = True
                break
        moving[term] = disagrees
        if disagrees:
            for slot in range(first_slot[term], first_slot[term + 1]):
                target[slot] += _OVER_RELAXATION * (x[variable[slot]] - point[slot])


@kernel
def _update_duals(
    start: int,
    stop: int,
    first_slot: np.ndarray,
    variable: np.ndarray,
    moving: np.ndarray,
    point: np.ndarray,
    target: np.ndarray,
    pulled: np.ndarray,
    weight: np.ndarray,
    pull: np.ndarray,
    y: np.ndarray,
    lag: np.ndarray,
    past: float,
) -> None:
    for term in range(start, stop):
        if moving[term]:
            for slot in range(first_slot[term], first_slot[term + 1]):
                new = weight[slot] * (target[slot] - point[slot])
                lag[slot] += past * (new - y[slot])
                y[slot], pull[slot] = new, weight[slot] * point[slot] - new
                pulled[variable[slot]] = True
