"""The default method: the splitting with Lagrange multipliers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ipotts.model.problem import Problem
from ipotts.runtime.arrays import Array, on_device
from ipotts.runtime.checks import as_number
from ipotts.solvers.coarse_rounds import begin_coarsely
from ipotts.solvers.consensus import Consensus
from ipotts.solvers.loop import WARM_COUPLING, Method, Round
from ipotts.solvers.packed import PackedConsensus
from ipotts.solvers.schedule import FIRST_COUPLING, Schedule


@dataclass(frozen=True, kw_only=True)
class Multiplier(Method):
    """ADMM with a growing coupling μ (Storath, Weinmann, Frikel and Unser, 2015).

    Attributes:
        growth: The factor on μ from round to round. By default `effort` sets it, and it drops
            while the image is still improving.
        start: The first μ, in units of gamma / (range of the image)². By default it suits the
            operator and `effort`.
    """

    growth: float | None = None
    start: float | None = None

    def __post_init__(self) -> None:
        if self.growth is not None:
            as_number(self.growth, "growth", above=1)
        if self.start is not None:
            as_number(self.start, "start", above=0)

    def _rounds(self, problem: Problem, start: Array, effort: str, warm: bool) -> Iterator[Round]:
        first = self.start or (FIRST_COUPLING * WARM_COUPLING if warm else None)
        schedule = Schedule(problem, effort, first, self.growth)
        consensus: Consensus | PackedConsensus
        if len(problem.grid.shape) == 3 and not on_device(start):
            consensus = PackedConsensus(problem, start)
        elif on_device(start) or effort == "high":
            consensus = Consensus(problem, start)
        else:
            consensus = begin_coarsely(problem, start, schedule)
        while schedule.share < 1:
            coupling = schedule.coupling
            spread = consensus.advance(
                coupling, schedule.growth, schedule.trims, schedule.needs_care
            )
            schedule.advance(spread)
            record = {
                "coupling": coupling * problem.coupling_unit,
                "distance": math.sqrt(spread) * problem.value_unit,
            }
            yield Round(consensus.copies, schedule.share, record)
