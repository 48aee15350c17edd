"""The soap film in a cubic frame: six regions of least interface, one held to each face."""

import matplotlib.pyplot as plt
import numpy as np
from _options import parse
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from skimage.measure import marching_cubes

from ipotts import convex

options = parse()
size = 14 if options.small else 32
position = np.indices((size,) * 3) - (size - 1) / 2
outward = np.concatenate([position, -position])
fixed = np.where(outward.max(axis=0) == (size - 1) / 2, outward.argmax(axis=0), -1)
# In a cube the central square can face three ways. Slightly flat voxels choose one of them.
result = convex.partition(np.zeros(outward.shape), 1.0, fixed=fixed, spacing=(1, 1.2, 1.2))
print(result)

colours = plt.get_cmap("tab10")(np.arange(6))[:, :3]
figure = plt.figure(figsize=(13, 4.8), layout="constrained")
view = figure.add_subplot(1, 3, 1, projection="3d", title="four of the six regions")
meshes = [marching_cubes(np.pad(result.soft[label], 1), 0.5)[:2] for label in (1, 3, 4, 5)]
triangles = np.concatenate([points[faces][..., ::-1] for points, faces in meshes])
shades = np.repeat(colours[[1, 3, 4, 5]], [len(faces) for _, faces in meshes], axis=0)
view.add_collection3d(Poly3DCollection(triangles, facecolors=shades, shade=True, antialiased=False))
view.set(xlim=(0, size), ylim=(0, size), zlim=(0, size), box_aspect=(1, 1, 1))
view.view_init(elev=25, azim=15)
view.set_axis_off()
mixture = np.tensordot(result.soft, colours, (0, 0))
for place, (title, axis) in enumerate([("in the square's plane", 0), ("across it", 2)], start=2):
    panel = figure.add_subplot(1, 3, place, title=f"middle slice, {title}", xticks=[], yticks=[])
    panel.imshow(mixture.take(size // 2, axis))
figure.savefig(options.figure, dpi=100)
