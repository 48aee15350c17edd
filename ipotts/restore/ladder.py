"""Scenes at ever lower gamma, each found with the help of the one before."""

import numpy as np

from ipotts.model.problem import Problem
from ipotts.restore.band import LAYERS, face_neighbors
from ipotts.restore.scene import Measurement, Scene
from ipotts.restore.settle import Minimize, settle
from ipotts.restore.shading import Shading
from ipotts.runtime.memory import memory_limit

# The ratio of successive gammas. Closer ones give scenes too alike to gain by their mean.
RUNG = 3.0
AVERAGED = 3  # successive scenes in that mean
# Peak memory, about, by number of axes: of a node of the band, and of a value of the image.
_BYTES_PER_NODE, _BYTES_PER_VALUE = {1: 230, 2: 280, 3: 330}, {1: 300, 2: 300, 3: 100}


class Ladder:
    """The scenes of one problem.

    Attributes:
        scenes: The last few, from the highest gamma.
        is_coarse: Whether any was left on the pixel grid for lack of memory.
    """

    def __init__(self, problem: Problem, shading: Shading | None) -> None:
        self._problem, self._shading = problem, shading
        self._measurement = Measurement(problem)
        self.scenes: list[Scene] = []
        self.is_coarse = False

    def descend(self, gamma: float, minimize: Minimize) -> Scene:
        """Add the scene for `gamma`. Segments appear and split here, and `settle` removes them."""
        if not self.scenes and self._shading is not None:
            self._add(gamma, minimize)  # this one has terraces, and only tells the shading
        return self._add(gamma, minimize)

    def _add(self, gamma: float, minimize: Minimize) -> Scene:
        problem = self._problem.with_changes(gamma=gamma)
        data, softness, shading = problem.data, 0.0, self._shading
        if self.scenes:
            last = self.scenes[-1]
            data, softness, shading = last.data_on_grid(), last.softness, last.shading
        found = minimize(problem.with_changes(data=data))
        found.release()
        problem = found.problem.with_changes(data=problem.data)
        scene = Scene.on_grid(found, problem, self._measurement, shading)
        has_room = _has_room(scene)
        scene.release()
        if has_room:
            scene = settle(scene, softness)
        else:
            self.is_coarse = True
        self.scenes = [*self.scenes[1 - AVERAGED :], scene]
        return scene


def _has_room(scene: Scene) -> bool:
    grid = scene.problem.grid
    ndim, faces = len(grid.shape), np.uint32(np.sum(1 << face_neighbors(grid)))
    nodes = min(grid.size, LAYERS * int(np.count_nonzero(scene.segmentation.jumps & faces)))
    others = _BYTES_PER_VALUE[ndim] * grid.size * scene.problem.shape[0]
    return nodes * _BYTES_PER_NODE[ndim] + others <= memory_limit()
