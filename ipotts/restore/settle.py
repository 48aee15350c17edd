"""From whole pixels to boundaries between them: fit, merge and dissolve in turn."""

from collections.abc import Callable
from functools import partial

from ipotts.model.problem import Problem
from ipotts.refine.descent import refine
from ipotts.refine.merge import proposed_merges
from ipotts.refine.refit import refit
from ipotts.refine.segmentation import Segmentation
from ipotts.restore.fit import fit
from ipotts.restore.fit_shading import fit_shading
from ipotts.restore.scene import Scene
from ipotts.restore.slivers import dissolve_where_better, find_slivers, find_specks
from ipotts.runtime.sums import dot

# The curvature, in 1/pixel, beyond which a bend counts as a corner. It starts high, so that the
# steps of the pixel grid are smoothed before any can pass for a corner. Ending lower would turn
# small discs into polygons.
_EARLY_CORNERS, _LATE_CORNERS = (0.6, 0.3, 0.2), (0.15, 0.15)
_VOLUME_CORNERS = 0.6, 0.25  # early ones; a surface gains nothing from a third round
# In variances of the noise per length of boundary. Whole pixels gain this much only if the scene
# was drawn on them.
_CLEAR_GAIN = 0.5
_MOST_GROWTH = 1.02  # of the length; whole pixels that need more imitate a soft edge by teeth
_FAR_BETTER = 0.4  # of the misfit, which teeth never reach
_TOO_SHARP = -0.06  # a softness; it is 0 for edges between pixels, and -0.1 for edges along them
_LEANING = 0.15  # it is 0 for a scene that is right, and 1 if its whole pixels are
_REFIT_STEPS = 4

Minimize = Callable[[Problem], Segmentation]
"""From a problem to its Potts image. It must not start from the last scene, which would trap it."""


def settle(found: Scene, softness: float) -> Scene:
    """Fit a scene of whole pixels to its problem, starting with edges of this softness."""
    return readjust(_without_slivers(found.with_changes(softness=softness)))


def _without_slivers(scene: Scene) -> Scene:
    for corner in _VOLUME_CORNERS if len(scene.problem.grid.shape) == 3 else _EARLY_CORNERS:
        scene = fit(fit_shading(scene), corner)
        scene = _merged(scene)
    marked = find_slivers(scene) | find_specks(scene)
    return dissolve_where_better(scene, marked, partial(fit, corner=_EARLY_CORNERS[-1]))


def on_grid_if_better(scene: Scene, minimize: Minimize | None) -> Scene:
    """Whole pixels, if they fit clearly better, as they do where the scene was drawn on them.

    A scene that was found with partly covered pixels taken out of the data needs `minimize`.
    """
    if scene.is_on_grid or not scene.is_simple or scene.shading is not None:
        return scene
    found = refine(scene.segmentation, "fast", lambda share, status: None)
    whole = Scene.on_grid(found, found.problem, scene.measurement, None)
    is_better = _fits_better(whole, scene)
    if minimize is not None and (is_better or _is_too_sharp(scene)):
        anew = minimize(scene.problem)
        if anew.energy < found.energy:
            whole = Scene.on_grid(anew, anew.problem, scene.measurement, None)
            is_better = is_better or _fits_better(whole, scene)
    return whole if is_better else scene


def _is_too_sharp(scene: Scene) -> bool:
    return scene.softness < _TOO_SHARP and (scene.leaves_only_noise or leans_to_the_grid(scene))


def _fits_better(whole: Scene, scene: Scene) -> bool:
    gain = (scene.variance / whole.variance - 1) * scene.measurement.count
    is_plain = whole.length <= _MOST_GROWTH * scene.length and whole.leaves_only_noise
    is_far_better = whole.variance < _FAR_BETTER * scene.variance
    return is_far_better or (is_plain and scene.softness <= 0 and gain > _CLEAR_GAIN * whole.length)


def leans_to_the_grid(scene: Scene) -> bool:
    """A quick test: whether the data favour going a good part of the way to whole pixels."""
    step = scene.segmentation.residual - scene.residual
    return -dot(scene.residual, step) > _LEANING * dot(step, step)


def readjust(scene: Scene) -> Scene:
    """The last rounds alone, for a scene that is nearly right."""
    for corner in _LATE_CORNERS:
        scene = _merged(scene)
        scene = fit(fit_shading(scene), corner, is_late=True)
    return scene


def _merged(scene: Scene) -> Scene:
    problem, price = scene.problem, scene.segment_price
    problem = problem if problem.levels is None else problem.with_changes(levels=scene.values)
    segments = Segmentation(problem, scene.segments.labels, scene.segments.values)
    segments.gradient = scene.gradient
    segments.jumps, energy = scene.segments.jumps, scene.energy(price)
    for merged in proposed_merges(segments, scene.measurement.gram, price):
        scene.release()
        trial = scene.with_changes(labels=merged.labels, values=merged.values)
        if trial.energy(price) < energy:
            return trial
        if scene.problem.levels is None:  # the neighbours may make up for it
            whole = scene.problem.with_changes(data=trial.data_on_grid())
            merged = Segmentation(whole, merged.labels, merged.values)
            values = refit(merged, scene.measurement.gram, _REFIT_STEPS, 0.0).values
            if (trial := trial.with_changes(values=values)).energy(price) < energy:
                return trial
    return scene
