"""Gamma and the restoration's weights, from trials that are judged on data they have not seen."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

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
_MOST_STEPS = 12
_LOWEST_RUNG = 4  # below the gamma for the convex restoration's error
_STALLED = 0.99  # a low rung that leaves this share of the misfit has found nothing but noise
_FAR_OFF = 1.7  # after a scene with this many times that error, a rung is skipped
_GAIN = 1.0002  # an error that falls by less has reached its floor
_CLEAR_GAIN = 1.05  # photographs gain less, and textured objects more
_SHARES = 1.0, 0.75, 0.5, 0.25


class _Rung(NamedTuple):
    number: int
    scene: Scene
    own: Score
    mean: Score  # of this scene and those just above it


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

        Returns `gamma` if it is given, or else the nearest whose scene is about the best.
        """
        ladder = Ladder(self._holdout.training, self._convex, shading)
        tried: list[_Rung] = []
        rung, last = -1, AVERAGED - 1 if is_given else _LOWEST_RUNG
        while rung <= last:
            report(1 - 0.7 ** (rung + 1))
            scene = ladder.descend(gamma / RUNG**rung, minimize)
            own = self._score([scene])
            if not is_given and own.error > _FAR_OFF * self.convex_score.error and rung + 2 < last:
                tried, rung = [], rung + 2
                continue
            if rung > 1 and tried and scene.variance > _STALLED * tried[-1].scene.variance:
                break
            mean = self._score([*(one.scene for one in tried[1 - AVERAGED :]), scene])
            if len(tried) > 1 and tried[-1].mean.is_as_good_as(mean):
                break
            tried, rung = [*tried[1 - AVERAGED :], _Rung(rung, scene, own, mean)], rung + 1
        best = min((one.own for one in tried), key=lambda score: score.error)
        good = [one.number for one in tried if one.own.is_as_good_as(best, errors=2.0)]
        chosen = 0 if is_given else min(good, key=abs)
        self._scenes, self._finer = [one.scene for one in tried], tried[-1].number - chosen
        return gamma / RUNG**chosen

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
        """The best detail for the scenes that were tried.

        Data tell little of the finest structure, and there flat regions can be far off. So their
        share starts at 1 only if they alone predict better than the convex restoration, or as well
        and leave only noise. Otherwise it starts low. It moves only for a clear gain.
        """
        flat, weight, alone = Flat.of(self._scenes), self._weight, self._score(self._scenes)
        is_suited = not self.convex_score.is_as_good_as(alone) or (
            self._scenes[-1].leaves_only_noise and alone.is_as_good_as(self.convex_score)
        )
        tried: list[tuple[Choices, Score]] = []
        for share in _SHARES if is_suited else _SHARES[:0:-1]:
            self._detail.image = self._convex + share * (flat.image - self._convex)
            weight, score, _ = self._best_weight(min(weight, 2 * self._weight), flat, share)
            if tried and tried[-1][1].is_as_good_as(score, errors=1.0 if is_suited else 0.0):
                break
            tried.append((Choices(weight, share, self._finer), score))
        is_clear = is_suited or _CLEAR_GAIN * tried[-1][1].error < self.convex_score.error
        best, score = tried[-1 if is_clear else 0]
        return best if score.is_as_good_as(self.convex_score) else Choices(self._weight, 0.0, 0)

    def _score(self, scenes: Sequence[Scene]) -> Score:
        flat = Flat.of(scenes)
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
