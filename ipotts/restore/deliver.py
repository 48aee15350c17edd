"""A scene and its detail in the user's units, on the grid that was asked for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ipotts.restore.options import Choices, Options
from ipotts.restore.scene import Scene
from ipotts.restore.upsample import enlarge, finer_image, finer_labels
from ipotts.solvers.plan import Restoration, Solution
from ipotts.solvers.scaling import Scaling

# With less from the flat regions, the convex restoration does most of the work.
_TELLING_SHARE = 0.5

Restored = tuple[np.ndarray, Sequence[Scene], Choices]
"""The scaled image, the scenes whose mean guided it, and the choices that it was made with."""


def deliver(
    scaling: Scaling,
    options: Options,
    solution: Solution,
    scene: Scene,
    is_coarse: bool,
    restored: Restored | None,
) -> Restoration:
    """`solution` is `scene` on the pixel grid. `restored` is None if only a shading is wanted."""
    problem, factor = scene.problem, options.upsample
    fitted: dict[str, Any] = {"noise": (scene.variance * problem.energy_unit) ** 0.5}
    notes = ["left the boundaries on the pixel grid, for lack of memory"] if is_coarse else []
    if scene.shading is not None:
        shading = scene.shading.factor
        fitted["shading"] = enlarge(shading[None], factor)[0] if factor > 1 else shading
    if restored is None:
        return Restoration(solution.image, None, None, fitted, tuple(notes))
    image, scenes, choices = restored
    weight = choices.detail_weight * problem.energy_unit / problem.value_unit
    fitted |= choices._replace(detail_weight=weight)._asdict()
    if not is_coarse and choices.flat_share < (_TELLING_SHARE if scene.is_simple else 1):
        notes.append(
            "flat regions suit this scene poorly, so its segments mean little; the restored image "
            f"takes {1 - choices.flat_share:.0%} from total variation"
        )
    flat, depths, bounds = solution.image, scene.depths, scaling.original.bounds
    if factor > 1:
        share = choices.flat_share / len(scenes)
        image = enlarge(image - share * sum(one.image for one in scenes), factor, order=3)
        image += share * sum(finer_image(one, factor) for one in scenes)
        flat, depths, bounds = _finer(solution.image, scene, bounds, factor)
    image = scaling.image_out(image)
    image = image if bounds is None else image.clip(bounds[0], bounds[1])
    known = None if scene.is_on_grid and factor == 1 else depths.reshape(flat.shape[1:])
    return Restoration(flat, image, known, fitted, tuple(notes))


def _finer(
    image: np.ndarray, scene: Scene, bounds: np.ndarray | None, factor: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The piecewise-constant `image`, its depths and its bounds on the finer grid."""
    table = np.zeros((len(image), len(scene.values)))
    table[:, scene.labels] = image.reshape(len(image), -1)
    labels, depths = finer_labels(scene, factor)
    finer = table[:, labels].reshape(len(image), *(factor * n for n in image.shape[1:]))
    if bounds is not None and bounds[0, 0].size > 1:
        bounds = np.stack([enlarge(one, factor, order=0) for one in np.nan_to_num(bounds)])
        allowed = ((bounds[0] <= finer) & (finer <= bounds[1])).all(axis=0)
        finer = np.where(allowed, finer, enlarge(image, factor, order=0))
    return finer, depths, bounds
