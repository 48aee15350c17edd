"""Gamma and the restoration's weights, from trials that are judged on data they have not seen."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ipotts.model.problem import Problem
from ipotts.refine.segmentation import Segmentation
from ipotts.restore.detail import Detail, Flat, first_weight
from ipotts.restore.holdout import Holdout, Score
from ipotts.restore.ladder import AVERAGED, RUNG, Ladder
from ipotts.restore.options import Choices
from ipotts.restore.part import Part
from ipotts.restore.scene import Scene
from ipotts.restore.settle import readjust
from ipotts.restore.shading import Shading
from ipotts.runtime.progress import share_after

_FIRST_ROUNDS, _ROUNDS = 12, 10  # of `Detail`: from a rough start, and from a nearby solution
_MOST_STEPS_UP, _MOST_STEPS_DOWN = 5, 10
_LOWEST_RUNG = 4  # below the gamma for the convex restoration's error
_STALLED = 0.99  # a low rung that leaves this share of the misfit has found nothing but noise
_FAR_OFF = 1.7  # after a scene with this many times that error, a rung is skipped

_FAR_BETTER = 0.7  # a smaller lead over the convex restoration may come from the few views judged
# Levels fill in what no view shows, which views left out cannot reward. So their scene is trusted
# up to this many times the convex restoration's error.
_TRUST = 1.5
_SURE = 2.5  # standard errors, before a scene that leaves only noise is doubted
_CLEAR_GAIN = 1.05  # an error that falls by less is not worth more segments, or a greater share
_SHARES = 1.0, 0.75, 0.5, 0.25


_Attempt = tuple[Score, np.ndarray]


class _Rung(NamedTuple):
    number: int
    scene: Scene
    own: Score
    mean: Score  # of this scene and those just above it

    def is_about_as_good_as(self, best: Score) -> bool:
        is_chance = self.scene.leaves_only_noise and self.own.is_as_good_as(best, _SURE)
        return is_chance or self.own.error <= _CLEAR_GAIN * best.error


class Trials:
    """For a part of a scaled problem.

    `rough` is a least-squares image, and `spacing` has the voxel sizes.
    Trials that are `is_brief` offer only `convex_score`, `convex_choices` and `blend`.
    """

    def __init__(self, part: Part, rough: np.ndarray, spacing: np.ndarray, is_brief: bool) -> None:
        self._part, problem, rough = part, part.problem, part.of_image(rough)
        self._holdout = Holdout(problem, drops_views=part.share < 1)
        self._detail = Detail(self._holdout.training, spacing, rough)
        weight = first_weight(problem, rough)
        self._detail(weight, _FIRST_ROUNDS)
        self._weight, self.convex_score, self._convex = self._best_weight(weight, None, 0.0, {})
        if is_brief:
            del self._detail  # it holds several images
        self._scenes: Sequence[Scene] = ()
        self._finer, self._is_adopted = 0, False

    def descend(
        self,
        gamma: float,
        is_given: bool,
        minimize: Callable[[np.ndarray, Problem], Segmentation],
        shading: Shading | None,
        report: Callable[[float], None],
    ) -> float:
        """Try scenes from a rung above `gamma` downwards, while their mean improves.

        Returns `gamma` if it is given, or else the nearest whose scene is about the best.
        """
        ladder = Ladder(self._holdout.training, self._part.of_shading(shading))
        tried: list[_Rung] = []
        kept = tried  # the last few rungs, as they were when their mean was best
        passed: list[_Rung] = []  # those before a skip
        rung, last = -1, AVERAGED - 1 if is_given else _LOWEST_RUNG
        while rung <= last:
            report(share_after(rung + 1))
            scene = ladder.descend(gamma / RUNG**rung, partial(minimize, self._convex))
            own = self._score([scene])
            if rung > 0 and (not scene.is_simple or scene.leaves_only_noise):
                last = rung  # lower rungs would only copy the texture or the noise
            if not is_given and own.error > _FAR_OFF * self.convex_score.error and rung + 2 < last:
                passed += [*kept, _Rung(rung, scene, own, own)]
                scene.release()
                tried, kept, rung = [], [], rung + 2
                continue
            if rung > 1 and tried and scene.variance > _STALLED * tried[-1].scene.variance:
                break
            mean = self._score([*(one.scene for one in tried[1 - AVERAGED :]), scene])
            # Where flat regions suit, the error stays level until fainter ones come within reach.
            is_suited = mean.error < _FAR_BETTER * self.convex_score.error
            if len(kept) > 1 and not is_suited and kept[-1].mean.is_as_good_as(mean):
                break
            tried, rung = [*tried[1 - AVERAGED :], _Rung(rung, scene, own, mean)], rung + 1
            if len(kept) < 2 or mean.error < kept[-1].mean.error:
                kept = tried
        best = min((one.own for one in kept), key=lambda score: score.error)
        # If the skips gained nothing, the error is the model's, and low gammas would copy it.
        kept = [one for one in passed if one.is_about_as_good_as(best)][:1] or kept
        good = [one.number for one in kept if one.is_about_as_good_as(best)]
        chosen = 0 if is_given else min(good, key=abs)
        self._scenes, self._finer = [one.scene for one in kept], kept[-1].number - chosen
        return gamma / RUNG**chosen

    def adopt(self, scene: Scene) -> None:
        """Judge `scene`, which was found from all the data, once it is refitted without some."""
        scene = self._part.of_scene(scene, self._holdout.training)
        self._scenes, self._finer = [scene if scene.is_on_grid else readjust(scene)], 0
        self._is_adopted = True

    @property
    def has_scenes(self) -> bool:
        return bool(self._scenes)

    def convex_choices(self) -> Choices:
        """Those of the best restoration by total variation alone."""
        return self._for_all_data(self._weight, 0.0)

    def blend(self, scene: Scene) -> Choices:
        """Choices without further trials: about the mix of `scene` and TV that predicts best.

        The scene has seen all the data, which tell little of its finest structure. Squaring its
        share discounts it, unless it is clearly the better. A crowded one wins by copying noise.
        """
        seen = self._part.of_image(scene.as_seen(scene.covered))
        share = min(self._holdout.best_share(self._convex, seen) ** 2, scene.simplicity)
        return self._for_all_data(self._weight, round(share * len(_SHARES)) / len(_SHARES))

    def choices(self) -> Choices:
        """The best detail for the scenes that were tried.

        Data tell little of the finest structure, and there flat regions can be far off. So their
        share starts at 1 only if they alone predict far better than the convex restoration, or
        as well and leave only noise. Otherwise it starts low. It moves only for a clear gain.
        """
        flat, weight, alone = Flat.of(self._scenes), self._weight, self._score(self._scenes)
        is_suited = alone.error < _FAR_BETTER * self.convex_score.error or (
            self._scenes[-1].leaves_only_noise and alone.is_as_good_as(self.convex_score, _SURE)
        )
        if self._is_adopted and self._scenes[0].is_simple:
            self._detail.image = flat.image
            weight, score, _ = self._best_weight(weight, flat, 1.0, {})
            if score.error < _TRUST * self.convex_score.error:
                return self._for_all_data(weight, 1.0)
        tried: list[tuple[Choices, Score]] = []
        for share in _SHARES if is_suited else _SHARES[:0:-1]:
            self._detail.image = self._convex + share * (flat.image - self._convex)
            weight = min(weight, 2 * self._weight)
            known = {0: self._attempt(weight, flat, share)}
            if tried and tried[-1][1].is_as_good_as(known[0][0], _SURE if is_suited else 0.0):
                break
            weight, score, _ = self._best_weight(weight, flat, share, known)
            tried.append((self._for_all_data(weight, share, self._finer), score))
        judged = tried[-1][1] if self._scenes[-1].is_simple else alone
        is_clear = is_suited or _CLEAR_GAIN * judged.error < self.convex_score.error
        best, score = tried[-1 if is_clear else 0]
        is_useful = is_suited or score.is_as_good_as(self.convex_score)
        return best if is_useful else self.convex_choices()

    def _for_all_data(self, weight: float, share: float, finer: int = 0) -> Choices:
        """The weight follows the noise that reaches a pixel, which grows as a root of the views."""
        return Choices(weight / self._part.share**0.5, share, finer)

    def _score(self, scenes: Sequence[Scene]) -> Score:
        flat = Flat.of(scenes)
        return self._holdout.score(flat.image + flat.sharpening)

    def _attempt(self, weight: float, flat: Flat | None, share: float) -> _Attempt:
        image = self._detail(weight, _ROUNDS, flat, share)
        seen = image if flat is None else image + share * flat.sharpening
        return self._holdout.score(seen), image

    def _best_weight(
        self, weight: float, flat: Flat | None, share: float, known: dict[int, _Attempt]
    ) -> tuple[float, Score, np.ndarray]:
        """Walk by factors of 2 while the error falls, and end on the parabola's lowest point.

        A small weight lets in noise that the data hardly show, so a step down needs a clear gain.
        """

        def score(step: int) -> Score:
            if step not in known:
                known[step] = self._attempt(weight * 2.0**step, flat, share)
            return known[step][0]

        best = 0
        while best < _MOST_STEPS_UP and score(best).error > score(best + 1).error:
            best += 1
        while best > -_MOST_STEPS_DOWN and not score(best).is_as_good_as(score(best - 1)):
            best -= 1
        low, middle, high = (score(best + k).error for k in (-1, 0, 1))
        bend = low + high - 2 * middle
        shift = float(np.clip((low - high) / (2 * bend), -0.5, 0.5)) if bend > 0 else 0.0
        return weight * 2.0 ** (best + shift), *known[best]
