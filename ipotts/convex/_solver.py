"""What every solver offers to the loop that drives it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ipotts.convex._problem import LabelProblem, Model
from ipotts.convex._result import relative_gap
from ipotts.runtime.arrays import Array, to_device_of


@dataclass
class Certificate:
    """The best bounds and solutions so far, in the kernels' layout."""

    lower: float
    upper: float = np.inf
    energy: float = np.inf
    labels: np.ndarray | None = None
    soft: np.ndarray | None = None  # None while `labels` give the best upper bound
    shares_upper: float = np.inf  # the best upper bound from shares alone

    @property
    def gap(self) -> float:
        """The relative gap between the bounds."""
        return relative_gap(self.upper, self.lower) if self.upper < np.inf else np.inf

    @property
    def remaining(self) -> float:
        """The iteration's own distance between bounds, which a lucky rounding does not hide."""
        return (self.shares_upper if self.shares_upper < np.inf else self.upper) - self.lower

    def offer_shares(self, soft: np.ndarray, upper: float) -> None:
        """Keep `soft` if its energy, at most `upper`, is the lowest so far."""
        self.shares_upper = min(self.shares_upper, upper)
        if upper < self.upper:
            self.soft, self.upper = soft, upper

    def offer_labels(self, labels: np.ndarray, energy: float) -> None:
        """Keep `labels` if their energy is the lowest so far."""
        if energy < self.energy:
            self.labels, self.energy = labels, energy
        if energy < self.upper:
            self.soft, self.upper = None, energy


class RelaxationSolver(ABC):
    """An iteration that closes in on a relaxed optimum, and can be resumed with other costs."""

    name: str
    #: Iterations between two certificates, at least. It balances their cost against overshoot.
    interval: int
    #: Why the bounds can stop short of each other.
    limit: str
    #: The arrays that its steps use, if those can run on a CUDA device.
    device_arrays: tuple[str, ...] = ()
    #: A run has stalled if twice the iterations have not taken this share off the gap.
    least_progress = 0.03

    def __init__(self, problem: LabelProblem, tol: float) -> None:
        self.model, self.tol = problem.model, tol
        self.place: Array = np.empty(0)
        self.set_costs(problem)

    def move_to_device_of(self, place: Array) -> None:
        """Take the steps to the device of `place`, if they can run there."""
        for name in self.device_arrays:
            self.place = place
            if hasattr(self, name):
                setattr(self, name, to_device_of(np.ascontiguousarray(getattr(self, name)), place))

    def set_costs(self, problem: LabelProblem) -> None:
        """Take the costs of `problem`, which shares the model, and keep the iterate."""
        self.problem = problem

    @classmethod
    @abstractmethod
    def bytes_per_pixel(cls, model: Model, tol: float) -> float:
        """The memory that a run needs."""

    @abstractmethod
    def step(self, last: bool) -> None:
        """One iteration; `last` says that a certificate comes next."""

    @abstractmethod
    def certify(self, certificate: Certificate) -> None:
        """Improve `certificate` from the present iterate."""

    @abstractmethod
    def polish(self, certificate: Certificate) -> None:
        """Search harder for a good labelling, once, at the end."""

    @abstractmethod
    def current_labels(self) -> np.ndarray:
        """A rounding of the present iterate, which leaves the run as it is."""
