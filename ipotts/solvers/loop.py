"""The one loop that drives every method: stopping, history, callback and progress."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from ipotts.model.problem import Problem
from ipotts.runtime.arrays import Array

Effort = Literal["fast", "normal", "high"]
EFFORTS = get_args(Effort)
WARM_COUPLING = 100.0  # the first coupling of a warm start over that of a cold one


class Round(NamedTuple):
    """What a method reports after each round."""

    copies: Array  # of the image, one per direction first; the next round may overwrite them
    share: float  # of the run that is done, about
    record: dict[str, float]  # for the history, in the user's units
    settled: bool = True  # False if ending here would leave the method's own goal unmet


class Method(ABC):
    """A splitting method. Its subclasses are frozen dataclasses of settings."""

    @abstractmethod
    def _rounds(self, problem: Problem, start: Array, effort: str, warm: bool) -> Iterator[Round]:
        """Iterate on a problem whose values span about 1, until the copies agree.

        A `warm` start is nearly right, so the coupling begins firm enough to keep its structure.
        """


class Ending(NamedTuple):
    """How a method ended."""

    iterations: int
    converged: bool
    history: dict[str, np.ndarray]


@dataclass(frozen=True)
class Monitor:
    """Who watches a run, and may end it."""

    max_iter: int | None = None
    callback: Callable[[int, np.ndarray], bool] | None = None  # takes the iteration and the image
    report: Callable[[float, str], None] = field(default=lambda share, status: None)

    @property
    def is_watched(self) -> bool:
        """Whether the user sees the rounds, or may cut them short."""
        return self.callback is not None or self.max_iter is not None

    def stage(self, first: float, last: float) -> "Monitor":
        """The monitor of the part of the work between two shares of it."""
        return replace(
            self, report=lambda share, status: self.report(first + share * (last - first), status)
        )

    def trial(self, status: str) -> "Monitor":
        """The monitor of a preparatory run, which shows only in the progress bar."""
        return Monitor(report=lambda share, _: self.report(share, status))

    def run(
        self, rounds: Iterator[Round], to_image: Callable[[Array], np.ndarray]
    ) -> tuple[Array, Ending]:
        """Run a method to its end, and return its last copies. `to_image` serves the callback."""
        history, stopped = defaultdict(list), False
        for iteration, last in enumerate(rounds, start=1):
            for name, value in last.record.items():
                history[name].append(value)
            self.report(last.share, f"round {iteration}")
            stopped = self.callback is not None and self.callback(iteration, to_image(last.copies))
            if stopped := stopped or (iteration == self.max_iter and last.share < 1):
                break
        arrays = {name: np.array(values) for name, values in history.items()}
        return last.copies, Ending(iteration, last.settled and not stopped, arrays)
