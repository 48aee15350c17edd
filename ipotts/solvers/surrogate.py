"""The majorization-minimization step of Kiefer, Storath and Weinmann (2020)."""

import math
from itertools import combinations
from typing import Literal, get_args

import numpy as np

from ipotts.model.losses.squares import sum_of_squares
from ipotts.model.neighborhood import neighbor_slices
from ipotts.model.problem import Problem
from ipotts.refine.projection import nearest_levels
from ipotts.runtime.arrays import Array, namespace, to_device_of, to_host
from ipotts.runtime.sums import dot
from ipotts.solvers.prox import Prox

Coupling = Literal["full", "cyclic"]
COUPLINGS = get_args(Coupling)
# Below this ρ, in units of gamma, copies may agree only because they have not yet left the start.
_FIRM_COUPLING = 100.0
_MOMENTUM = 0.9  # more runs ahead faster, and is undone more often
_RIGID_COUPLING = 1e16  # beyond this, rounding keeps the copies from getting any closer


def check_coupling(coupling: str) -> None:
    """Refuse an unknown way to couple the copies."""
    if coupling not in COUPLINGS:
        raise ValueError(f"coupling must be one of {COUPLINGS}, got {coupling!r}")


class Surrogate:
    """Descent on P_ρ = Σ_s [|A u_s − f|²/S + γ·ω_s·jumps_s(u_s)] + ρ·Σ_coupled |u_s − u_t|².

    With α the largest eigenvalue of the coupling's graph Laplacian Δ and L² = |A|²/S + αρ,

        h_s = u_s − (Aᵀ(A u_s − f)/S + ρ·(Δu)_s) / L²,    u_s ← prox_s(h_s)

    never raises P_ρ. Momentum is kept only for as long as it does not either.
    """

    def __init__(self, problem: Problem, start: Array, coupling: str) -> None:
        self._problem = problem
        self._prox = Prox(problem, is_exact=True)  # or P_ρ could rise
        count = len(self._prox)
        self._pairs = list(combinations(range(count), 2))
        if coupling == "cyclic" and count > 3:
            self._pairs = [(s, (s + 1) % count) for s in range(count)]
        incidence = np.array([np.eye(count)[s] - np.eye(count)[t] for s, t in self._pairs])
        eigenvalues = np.linalg.eigvalsh(incidence.T @ incidence) if self._pairs else [0, 1]
        self._largest, self.connectivity = float(eigenvalues[-1]), float(eigenvalues[1])
        self.norm = problem.system.norm()
        self.copies = problem.zeros(count) + start
        self._residuals = self._residuals_of(self.copies)
        self._previous = self.copies, self._residuals
        self._fit, self._distances = math.inf, [0.0]

    @property
    def distance(self) -> float:
        """The largest Euclidean distance between coupled copies."""
        return math.sqrt(max(self._distances))

    def objective(self, rho: float) -> float:
        """P_ρ of the present copies."""
        return self._fit + rho * sum(self._distances)

    def share(self, rho: float, epsilon: float) -> float:
        """About how far a growing ρ has come; 1 once it is firm and the copies are within ε."""
        gamma = self._problem.gamma
        share = math.log1p(rho / gamma) / math.log1p(_FIRM_COUPLING)
        if self.distance <= epsilon or rho > _RIGID_COUPLING * max(gamma, self.norm**2):
            return min(share, 1.0)
        return min(share, 0.99)

    def record(self, rho: float) -> dict[str, float]:
        """An entry of the history."""
        return {
            "coupling": rho * self._problem.coupling_unit,
            "distance": self.distance * self._problem.value_unit,
            "objective": self.objective(rho) * self._problem.energy_unit,
        }

    def step(self, rho: float) -> None:
        """Lower P_ρ."""
        before, origin = self.objective(rho), (self.copies, self._residuals)
        ahead = [a + _MOMENTUM * (a - b) for a, b in zip(origin, self._previous, strict=True)]
        self._step_from(ahead[0], ahead[1], rho)
        if self.objective(rho) > before:
            self._step_from(*origin, rho)
        self._previous = origin

    def break_ties(self, rho: float) -> None:
        """Give all copies the levels nearest to their mean, if that lowers P_ρ.

        Copies that are split evenly between two levels pull each other only halfway, at any ρ.
        """
        host = self._problem.moved(np.empty(0, self._problem.dtype))
        nearest = nearest_levels(host, to_host(self.copies).mean(axis=0))
        before, copies = self.objective(rho), self.copies
        image = to_device_of(nearest.paint(nearest.values), self.copies)
        self._move_to(self._problem.zeros(len(self.copies)) + image)
        if self.objective(rho) > before:
            self._move_to(copies)

    def _step_from(self, copies: Array, residuals: Array, rho: float) -> None:
        system, count = self._problem.system, len(copies)
        stiffness = self.norm**2 / count + self._largest * rho
        targets = namespace(copies).stack([system.adjoint(residual) for residual in residuals])
        targets *= -1 / (count * stiffness)
        targets += copies
        for s, t in self._pairs:
            pull = rho / stiffness * (copies[s] - copies[t])
            targets[s] -= pull
            targets[t] += pull
        self._prox(targets, stiffness, targets)
        self._move_to(targets)

    def _move_to(self, copies: Array) -> None:
        self.copies, self._residuals = copies, self._residuals_of(copies)
        self._fit = sum_of_squares(self._residuals) / len(copies) + self._boundary_price()
        differences = (copies[s] - copies[t] for s, t in self._pairs)
        self._distances = [dot(difference, difference) for difference in differences] or [0.0]

    def _residuals_of(self, copies: Array) -> Array:
        return namespace(copies).stack([self._problem.residual(copy) for copy in copies])

    def _boundary_price(self) -> float:
        neighborhood, length = self._problem.grid.neighborhood, 0.0
        for s, step in enumerate(neighborhood.steps):
            here, there = (self.copies[(s, slice(None), *part)] for part in neighbor_slices(step))
            jumps = namespace(here).count_nonzero((here != there).any(axis=0))
            length += float(neighborhood.weights[s]) * int(jumps)
        return self._problem.gamma * length
