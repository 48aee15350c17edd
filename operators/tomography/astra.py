"""ASTRA's projectors as an operator."""

import threading
import weakref
from copy import deepcopy
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from ipotts.operators._base import Operator
from ipotts.operators._left_out import spread_views
from ipotts.runtime.extras import import_extra

# ASTRA keeps its objects in global tables without a lock. Reentrant, as a finalizer may run inside.
_LOCK = threading.RLock()
_CPU_PROJECTORS = {
    "parallel": "linear",
    "parallel_vec": "linear",
    "fanflat": "line_fanflat",
    "fanflat_vec": "line_fanflat",
}


def _import_astra() -> Any:
    return import_extra("astra", "Astra", "astra-toolbox")


def _delete(manager: Any, projector: int) -> None:
    with _LOCK:
        manager.delete(projector)


class Astra(Operator):
    """ASTRA's beam geometries: 2D on its CPU projectors, and with a GPU also cone beam.

    ASTRA computes in single precision, and its GPU back-projectors are only close to the adjoint.

    Args:
        projection_geometry: From `astra.create_proj_geom`, with its angles in radians.
        volume_geometry: From `astra.create_vol_geom`.
        projector: A projector type such as `"strip"`, or the id of a projector that you made and
            go on owning. By default `"linear"`, `"line_fanflat"` or, in 3D, `"cuda3d"`.
    """

    def __init__(
        self,
        projection_geometry: dict[str, Any],
        volume_geometry: dict[str, Any],
        projector: str | int | None = None,
    ) -> None:
        astra = _import_astra()
        if not isinstance(projection_geometry, dict) or "type" not in projection_geometry:
            raise ValueError("projection_geometry must come from astra.create_proj_geom")
        if not isinstance(volume_geometry, dict) or "GridRowCount" not in volume_geometry:
            raise ValueError("volume_geometry must come from astra.create_vol_geom")
        if projection_geometry["type"] == "sparse_matrix":  # ASTRA's own OpTomo fails on it
            raise ValueError(
                "a sparse_matrix geometry needs no projector; pass the matrix itself, as in "
                'as_operator(astra.matrix.get(geometry["MatrixID"]), shape)'
            )
        self._geometries = deepcopy((projection_geometry, volume_geometry))
        self.range_shape, self.domain_shape = (
            tuple(map(int, astra.geom_size(geometry))) for geometry in self._geometries
        )
        if len(self.range_shape) != len(self.domain_shape):
            raise ValueError("the two geometries must both be 2D or both be 3D")
        if projector is None:
            projector = _CPU_PROJECTORS.get(projection_geometry["type"], "cuda3d")
        if str(projector).startswith("cuda") and not astra.use_cuda():
            raise ValueError(f"ASTRA's {projector!r} projector needs a GPU, and it found none")
        self._projector = projector
        self._projector_id  # noqa: B018 - a bad projector should fail here, not in the first call

    def _left_out(self) -> np.ndarray:
        axis = len(self.range_shape) - 2
        angles = np.rad2deg(self._geometries[0].get("ProjectionAngles", []))
        if len(angles) != self.range_shape[axis]:  # views given as vectors are taken in order
            angles = np.linspace(0, 180, self.range_shape[axis], endpoint=False)
        return spread_views(self.range_shape, angles, axis)

    def __getstate__(self) -> dict[str, Any]:
        if isinstance(self._projector, Integral):
            raise TypeError(
                "an ASTRA projector id means nothing in another process; give Astra a projector "
                'type, such as "strip"'
            )
        return super().__getstate__()

    @cached_property
    def _projector_id(self) -> int:
        astra = _import_astra()
        manager = astra.projector3d if len(self.domain_shape) == 3 else astra.projector
        with _LOCK:
            try:
                if isinstance(self._projector, Integral):
                    own = manager.projection_geometry, manager.volume_geometry
                    sizes = [tuple(astra.geom_size(get(self._projector))) for get in own]
                    if sizes != [self.range_shape, self.domain_shape]:
                        raise ValueError("it was made for other geometries")
                    return int(self._projector)
                made = astra.create_projector(self._projector, *self._geometries)
            except Exception as error:
                raise ValueError(f"cannot use projector {self._projector!r}: {error}") from error
        weakref.finalize(self, _delete, manager, made)
        return made

    def _run(self, direction: str, array: np.ndarray) -> np.ndarray:
        with _LOCK:
            operator = _import_astra().OpTomo(self._projector_id)
            return getattr(operator, direction)(array.astype(np.float32)).astype(array.dtype)

    def _forward(self, image: np.ndarray) -> np.ndarray:
        return self._run("FP", image)

    def _adjoint(self, data: np.ndarray) -> np.ndarray:
        return self._run("BP", data)
