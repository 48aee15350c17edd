"""Step sizes that follow the problem, so that users set none."""

import numpy as np

# Limits on the balance √(τ/σ), with costs counted in jumps. Photographs do best near the lower
# one, and gain nothing below it. It rises into the hundreds when gamma dwarfs the costs.
_LEAST, _MOST = 1.3, 1e8
# The first balance, times the largest cost.
_START = 0.5
# The weight of a new estimate, and its decay, which lets the steps settle so that runs converge.
_TRUST, _DECAY = 0.5, 0.97
# Movement is measured on one row in up to this many, to save the memory of a second iterate.
_MOST_STRIDE = 7
_LEAST_ROWS = 16


class Balance:
    """Step sizes τ and σ with τ σ |∇|² ≤ 1, whose ratio follows how far v and q move.

    The bound on a primal-dual method's error is least when √(τ/σ) is the distance that v has to
    go over that of q. The distances that they went lately stand in for these.
    """

    def __init__(self, faces: np.ndarray, largest_cost: float) -> None:
        self._gradient_norm = 2 * float(np.linalg.norm(faces))
        self._value = _limited(_START / (largest_cost or 1.0))
        self._trust = _TRUST
        self._samples: list[np.ndarray] = []

    @property
    def primal_step(self) -> float:
        """τ."""
        return self._value / self._gradient_norm

    @property
    def dual_step(self) -> float:
        """σ."""
        return 1 / (self._value * self._gradient_norm)

    def update(self, primal: np.ndarray, dual: np.ndarray) -> None:
        """Move the balance towards the ratio of the changes since the last call."""
        stride = min(_MOST_STRIDE, 1 + len(primal) // _LEAST_ROWS)
        before, self._samples = self._samples, [primal[::stride].copy(), dual[::stride].copy()]
        squares = [
            float(((new - old) ** 2).sum()) for new, old in zip(self._samples, before, strict=False)
        ]
        if squares and all(squares):
            estimate = _limited((squares[0] / squares[1]) ** 0.5)
            self._value *= (estimate / self._value) ** self._trust
            self._trust *= _DECAY


def _limited(balance: float) -> float:
    return min(max(balance, _LEAST), _MOST)
