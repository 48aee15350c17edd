"""What `minimize_envelope` returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ipotts.convex._result import relative_gap


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EnvelopeResult:
    """A minimizer of a sum of convex envelopes, with bounds on the minimum.

    Attributes:
        x: The best point found.
        relaxed_energy: The sum of the envelopes at `x`, linear cost included: an upper bound on
            the relaxed optimum if `violation` is 0, and otherwise an estimate of it.
        lower_bound: A lower bound on the relaxed optimum, and so on the original sum at every
            point where each term is at one of its samples.
        violation: How far `x` lies outside the convex hull of some term's samples, as a share of
            their range. It is 0 if every hull is a box, as for binary terms and grids of samples.
        converged: Whether `gap` and `violation` reached the tolerance.
        iterations: The number of iterations run.
        status: Why the run ended, in words.
    """

    x: NDArray[np.floating]
    relaxed_energy: float
    lower_bound: float
    violation: float
    converged: bool
    iterations: int
    status: str

    @property
    def gap(self) -> float:
        """How far `x` can be from the relaxed optimum, as a share of the energy."""
        return relative_gap(self.relaxed_energy, self.lower_bound)

    def __repr__(self) -> str:
        return (
            f"EnvelopeResult(relaxed_energy={self.relaxed_energy:.6g}, gap={self.gap:.2g}, "
            f"violation={self.violation:.2g}, converged={self.converged})"
        )
