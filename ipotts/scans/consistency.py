"""Whether any image explains the views, and if none does, which mistake would account for that."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ipotts.estimate.unknowns import fit_unknowns
from ipotts.scans import align
from ipotts.scans.arcs import THIRD_OF_TURN, leverage
from ipotts.scans.center import center_of_centroids, find_center, refine_center
from ipotts.scans.rays import Rays, noise_of
from ipotts.scans.sketch import MOST_VIEWS, Sketch, SketchFit

# Bins across the field of view: for errors of a bin or two, and for rival sets of angles.
_FINE_BINS, _RIVAL_BINS = 200, 64
_LEAST_VIEWS = 8  # fewer fit nearly any angles
_NOISY = 1.5  # times the noise: what a sketch leaves of views that agree
# What a sketch leaves beyond the noise, as a share of the sinogram's spread. Below the first, a
# mistake would do no harm. On a short arc, which is always easier to fit if it is made longer, that
# limit is the second. Hardening and scatter stay below the third.
_HARMLESS, _HARMLESS_ON_ARCS, _CONTRADICTORY = 0.01, 0.04, 0.12
_CLEARLY_BETTER = 0.65  # of the misfit: what a rival may leave. Right scans had 0.85 or more.
_MANY_UNKNOWNS = 1.4  # the handicap of a rival that has an unknown for each view
_PATIENCE = 3  # times the rounds for a second look, as a very dense part converges slowly
_ARC_FACTORS = 0.5, 2 / 3, 1.5, 2.0
_ARC_REACH, _ARC_TOLERANCE = 6.0, 0.3  # of the fit of the arc, in degrees
_LEAST_ARC_ERROR = 2.0  # degrees; real stages are off by up to about this
_CONTRADICTION = "the views contradict each other, and agree far better"
_OTHER_SENSE = "with the other sense of rotation; give `angles` with the opposite sign"
OTHER_SENSE = f"{_CONTRADICTION} {_OTHER_SENSE}"


class _Rival(NamedTuple):
    """`share` is of the misfit that the given geometry leaves."""

    share: float
    advice: str


def contradiction(rays: Rays, is_aligned: bool = False) -> str | None:
    """A warning that names the likely cause, or None if the views agree well enough."""
    if len(rays.values) < _LEAST_VIEWS or rays.geometry.n_detectors < 16 or rays.is_blank:
        return None
    few = rays.of_views(rays.spread(MOST_VIEWS))
    trial = _Trial(few, _FINE_BINS)
    is_narrow = leverage(rays.geometry.angles) > THIRD_OF_TURN
    harmless = _HARMLESS_ON_ARCS if is_narrow else _HARMLESS
    if trial.excess < harmless:
        return None
    if trial.excess_of(trial.sketch.draw(trial.rays, _PATIENCE)) < harmless:
        return None
    # Each rival includes the one before, so the first that does about as well is believed.
    rivals = [_other_center(trial, few), _other_angles(rays)]
    if not is_aligned:
        rivals.append(_shifted_views(trial))
    best = min(rival.share for rival in rivals)
    if best < _CLEARLY_BETTER:
        rival = next(one for one in rivals if one.share < min(_CLEARLY_BETTER, 2 * best + 0.05))
        return f"{_CONTRADICTION} {rival.advice}"
    if trial.excess > _CONTRADICTORY and (gross := _gross_excess(few)) > _CONTRADICTORY:
        return (
            f"the views contradict each other: no image explains {gross:.0%} of what they "
            "show, so the result may be wrong; check the order of the files, `angles`, `axis`, "
            "`center` and a fan's distances" + ", or try `align`" * (not is_aligned)
        )
    return None


def is_far_better(rival: SketchFit, given: SketchFit) -> bool:
    """Whether the geometry of `given` is clearly a mistake."""
    return _share(given, rival) < _CLEARLY_BETTER


def _share(given: SketchFit, rival: SketchFit) -> float:
    """A rival is credited only with misfit that it saves without a costlier image."""
    saved = min(given.misfit - rival.misfit, given.cost - rival.cost)
    return 1 - saved / (given.misfit or np.inf)


class _Trial:
    """A sketch of the given geometry, for rivals to be compared with.

    Attributes:
        excess: What `given` leaves beyond the noise, as a share of the sinogram's spread.
    """

    def __init__(self, rays: Rays, bins: int) -> None:
        self.factor = rays.factor_for(bins)
        self.rays = rays.binned(self.factor)
        self.sketch = Sketch(self.rays)
        self.given = self.sketch.draw(self.rays)
        self.excess = self.excess_of(self.given)

    def excess_of(self, drawing: SketchFit) -> float:
        values, weights = self.rays.values, self.rays.weights + 1e-12
        spread = np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)
        noise = (_NOISY * self.rays.noise) ** 2 / weights[self.rays.weights > 0].mean()
        return float(np.sqrt(max(drawing.misfit - noise, 0) / (spread or np.inf)))

    def share(self, rival: SketchFit) -> float:
        return _share(self.given, rival)


def _gross_excess(rays: Rays) -> float:
    """On wide bins, with room for an object outside and for noise that neighbours share."""
    coarse = rays.binned(rays.factor_for(_RIVAL_BINS))
    noise = max(coarse.noise, noise_of(coarse.values, coarse.weights))
    return _Trial(replace(coarse, noise=noise, open_ends=0), 2 * _RIVAL_BINS).excess


def _other_angles(rays: Rays) -> _Rival:
    angles, views = rays.geometry.angles, rays.spread(MOST_VIEWS)
    trial = _Trial(rays.of_views(views), _RIVAL_BINS)

    def with_angles(other: np.ndarray, near: Rays = trial.rays) -> Rays:
        """A centre that was found under the wrong angles is wrong too."""
        rival = near.with_geometry(angles=other[views])
        center = center_of_centroids(rival.values, rival.geometry) if rival.is_whole else None
        return rival if center is None else rival.about(center)

    def judged(rival: Rays) -> float:
        return trial.share(trial.sketch.draw(rival))

    def stretched(arc: float) -> np.ndarray:
        return angles[0] + (angles - angles[0]) * arc / span

    span, middle = float(np.ptp(angles)) or 1.0, (rays.geometry.n_detectors - 1) / 2
    starts = [trial.rays]
    if not rays.is_whole and abs(rays.center - middle) > trial.factor / 2:
        starts.append(rays.of_views(views).about(middle).binned(trial.factor))
    rivals = [
        _Rival(min(judged(with_angles(other, start)) for start in starts), advice)
        for other, advice in _mistakes(rays)
    ]
    arcs = [(1.0, span, trial.rays)] + [
        (judged(with_angles(stretched(factor * span), start)), factor * span, start)
        for factor in _ARC_FACTORS
        for start in starts
    ]
    share, arc, start = min(arcs, key=lambda one: one[0])
    fit = fit_unknowns(
        lambda arc: trial.sketch.problem(with_angles(stretched(float(arc)), start)),
        trial.sketch.solve,
        arc,
        reach=_ARC_REACH,
        tolerance=_ARC_TOLERANCE,
        rounds=5,
    )
    fitted = with_angles(stretched(float(fit.unknowns)), start)
    fitted = fitted.about(refine_center(fitted, _RIVAL_BINS, rounds=2)[0])
    share, arc = min((share, arc), (judged(fitted), float(fit.unknowns)))
    if abs(arc - span) < _LEAST_ARC_ERROR:
        share = 1.0
    return min(*rivals, _Rival(share, _arc_advice(arc, span, len(angles))))


def _mistakes(rays: Rays) -> Iterator[tuple[np.ndarray, str]]:
    """The angles that the views would really have after some common mistakes."""
    angles = rays.geometry.angles
    if np.ptp(angles) < 8 * np.pi:
        yield np.rad2deg(angles), "if their angles are radians; give `radians`"
    elif np.ptp(angles) > 720:
        yield np.deg2rad(angles), "if their angles are degrees; leave out `radians`"
    if rays.geometry.source_distance is not None:
        yield -angles, _OTHER_SENSE
    for first in (0, 1):
        as_text = np.argsort(np.arange(first, first + len(angles)).astype(str))
        advice = "if their files were sorted as text, with 10 before 2; check the files' order"
        yield angles[as_text], advice


def _arc_advice(arc: float, span: float, views: int) -> str:
    text = f"if the arc from the first to the last is {arc:.0f} degrees, not {span:.0f}"
    if 0 < arc - span < 2 * span / (views - 1):
        return f"{text}; give `endpoint` if the last angle is included, or correct `angles`"
    return f"{text}; correct `angles`"


def _other_center(trial: _Trial, rays: Rays) -> _Rival:
    center = find_center(rays, _FINE_BINS)
    if center is None or abs(center - rays.center) < trial.factor / 4:
        return _Rival(1.0, "")
    moved = rays.about(center).binned(trial.factor)
    return _Rival(
        trial.share(trial.sketch.draw(moved)),
        f"with the axis at bin {center:.1f}, not {rays.center:g}; give that as `center`",
    )


def _shifted_views(trial: _Trial) -> _Rival:
    shifts = align.find_shifts(trial.rays, _FINE_BINS, rounds=2)
    moved = replace(trial.rays, values=align.resample(trial.rays.values, shifts))
    return _Rival(
        trial.share(trial.sketch.draw(moved)) * _MANY_UNKNOWNS,
        f"if each is shifted, by about {trial.factor * shifts.std():.1f} bins; give `align`",
    )
