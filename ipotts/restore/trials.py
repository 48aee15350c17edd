"""Gamma and the restoration's weights, from trials that are judged on data they have not seen."""

from collections.abc import Callable, Sequence

import numpy as np

from ipotts.model.problem import Problem
from ipotts.restore.detail import Detail, Flat, first_weight
from ipotts.restore.holdout import Holdout, Score
from ipotts.restore.ladder import AVERAGED, RUNG, Ladder, Minimize
from ipotts.restore.options import Choices
from ipotts.restore.scene import Measurement, Scene
from ipotts.restore.settle import refit
from ipotts.restore.shading import Shading

_FIRST_ROUNDS, _ROUNDS = 20, 12  # of `Detail`: from a rough start, and from a nearby solution
_MOST_STEPS, _MOST_RUNGS = 12, 6
_GAIN = 1.0002  # an error that falls by less has reached its floor
_SHARES = 1.0, 0.75, 0.5, 0.25
_NO_DETAIL = 64.0  # a weight this many times that of plain variation leaves the regions flat


class Trials:
    """For a scaled problem. `rough` is a least-squares image, and `spacing` has the voxel sizes."""

    def __init__(self, problem: Problem, rough: np.ndarray, spacing: np.ndarray) -> None:
        self._holdout, self._spacing = Holdout(problem), spacing
        self._detail = Detail(self._holdout.training, spacing, rough)
        weight = first_weight(problem, rough)
        self._detail(weight, _FIRST_ROUNDS)
        self._weight, self.convex_score, self._convex = self._best_weight(weight, None, 0.0)
        self._scenes: Sequence[Scene] = ()
        self._finer = 0

    def descend(
        self,
        gamma: float,
        is_given: bool,
        minimize: Minimize,
        shading: Shading | None,
        report: Callable[[float], None],
    ) -> float:
        """Try scenes from a rung above `gamma` downwards, while their mean improves.

        Returns `gamma` if it is given, or else the highest whose scene is as good as the best.
        """
        ladder = Ladder(self._holdout.training, self._convex, shading)
        scores: list[Score] = []
        means: list[Score] = []
        for rung in range(1 + AVERAGED if is_given else _MOST_RUNGS):
            report(1 - 0.7**rung)
            ladder.descend(gamma * RUNG ** (1 - rung), minimize)
            scores.append(self._score(Flat.of(ladder.scenes[-1:])))
            mean = self._score(Flat.of(ladder.scenes[-AVERAGED:]))
            if rung > 1 and means[-1].is_as_good_as(mean):
                break
            means.append(mean)
        kept = range(max(0, len(means) - AVERAGED), len(means))
        best = min((scores[rung] for rung in kept), key=lambda score: score.error)
        chosen = 1 if is_given else next(k for k in kept if scores[k].is_as_good_as(best))
        self._scenes, self._finer = ladder.scenes[kept[0] : kept[-1] + 1], kept[-1] - chosen
        return gamma * RUNG ** (1 - chosen)

    def adopt(self, scene: Scene) -> None:
        """Judge `scene`, which was found from all the data, once it is refitted without some."""
        problem = self._holdout.training
        own = scene.problem.with_changes(system=problem.system, data=problem.data)
        scene = scene.with_changes(problem=own, measurement=Measurement(own))
        self._scenes, self._finer = [scene if scene.is_on_grid else refit(scene)], 0

    @property
    def has_scenes(self) -> bool:
        return bool(self._scenes)

    def choices(self) -> Choices:
        """The best detail for the scenes that were tried."""
        flat = Flat.of(self._scenes)
        best, least = Choices(self._weight, 0.0, self._finer), self.convex_score
        weight, before = self._weight, np.inf
        for share in _SHARES:
            self._detail.image = self._convex + share * (flat.image - self._convex)
            weight, score, _ = self._best_weight(weight, flat, share)
            if score.error > before:
                break
            if (before := score.error) < least.error:
                best, least = Choices(weight, share, self._finer), score
            weight = min(weight, 2 * self._weight)
        if self._score(flat).is_as_good_as(least):
            return Choices(_NO_DETAIL * self._weight, 1.0, self._finer)
        return best

    def _score(self, flat: Flat) -> Score:
        return self._holdout.score(flat.image + flat.sharpening)

    def _best_weight(
        self, weight: float, flat: Flat | None, share: float
    ) -> tuple[float, Score, np.ndarray]:
        """Walk by factors of 2 while the error falls, and end on the parabola's lowest point."""
        tried: dict[int, tuple[Score, np.ndarray]] = {}

        def error(step: int) -> float:
            if step not in tried:
                image = self._detail(weight * 2.0**step, _ROUNDS, flat, share)
                seen = image if flat is None else image + share * flat.sharpening
                tried[step] = self._holdout.score(seen), image
            return tried[step][0].error

        best = 0
        for stride in (1, -1):
            while len(tried) < _MOST_STEPS and error(best) > _GAIN * error(best + stride):
                best += stride
        low, middle, high = (error(best + k) for k in (-1, 0, 1))
        shift = (low - high) / (2 * (low + high - 2 * middle)) if min(low, high) > middle else 0.0
        return weight * 2.0 ** (best + shift), *tried[best]
