"""Fan-beam projection on a CUDA device."""

import numpy as np

from ipotts.operators.tomography.fan_kernels import RayGroup
from ipotts.runtime.arrays import Array, ConstantArray, namespace
from ipotts.runtime.checks import Shape
from ipotts.runtime.cuda import CudaSource

SOURCE = CudaSource(__file__)


class DeviceRays:
    """The rays of one group, for a contiguous image that is transposed if the group says so."""

    def __init__(self, group: RayGroup, domain_shape: Shape) -> None:
        self.transposed, self._slices = group.transposed, group.slices
        self._shape = domain_shape[::-1] if group.transposed else domain_shape
        self._n_views, self._n_bins = group.gains.values.shape
        self._views, self._places = ConstantArray(group.views), ConstantArray(group.places)
        slopes = ConstantArray(group.slopes.values[:, : self._n_bins + 1])
        self._tables = ConstantArray(group.references), slopes, group.gains

    def project(self, image: Array, sinogram: Array) -> None:
        """Add these rays through `image` to `sinogram`."""
        arguments = image, *self._shape, self._slices, *self._rays(image), self._n_bins, sinogram
        SOURCE.launch("project_rays", image.dtype, self._n_views * self._n_bins, *arguments)

    def back_project(self, sinogram: Array) -> Array:
        """The transpose of `project`."""
        image = namespace(sinogram).empty(self._shape, sinogram.dtype)
        rays = self._n_views, self._n_bins, *self._rays(image), self._places.like(image)
        arguments = sinogram, *rays, self._shape[1], self._slices, image
        SOURCE.launch("gather_rays", image.dtype, image.size, *arguments)
        return image

    def _rays(self, like: Array) -> tuple[Array, ...]:
        return self._views.like(like, np.int64), *(table.like(like) for table in self._tables)
