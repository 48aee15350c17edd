"""Forward differences that vanish at the far edge, and their adjoint, one row at a time.

Scalar fields are `(rows, labels, width)` and vector fields `(rows, labels, axes, width)`. `faces`
scales each axis. A vector field's component along an axis is 0 at that axis's far edge.
"""

import numpy as np

from ipotts.runtime.jit import inline


@inline
def add_gradient(
    out: np.ndarray, field: np.ndarray, row: int, label: int, ahead: np.ndarray, faces: np.ndarray
) -> None:
    """Add the gradient of one label's `field` on one row to `out`, `(axes, width)`."""
    last, width = out.shape[0] - 1, out.shape[1]
    for axis in range(last):
        other, face = ahead[row, axis], faces[axis]
        for x in range(width):
            out[axis, x] += face * (field[other, label, x] - field[row, label, x])
    face = faces[last]
    for x in range(width - 1):
        out[last, x] += face * (field[row, label, x + 1] - field[row, label, x])


@inline
def subtract_divergence(
    out: np.ndarray, field: np.ndarray, row: int, behind: np.ndarray, faces: np.ndarray
) -> None:
    """Subtract the divergence of every label's `field` on one row from `out`, `(labels, width)`."""
    last, width = field.shape[2] - 1, field.shape[3]
    for label in range(field.shape[1]):
        for axis in range(last):
            other, face = behind[row, axis], faces[axis]
            inflow = face if other != row else face - face
            for x in range(width):
                out[label, x] += (
                    inflow * field[other, label, axis, x] - face * field[row, label, axis, x]
                )
        face = faces[last]
        out[label, 0] -= face * field[row, label, last, 0]
        for x in range(width - 1):
            out[label, x + 1] += face * (
                field[row, label, last, x] - field[row, label, last, x + 1]
            )


@inline
def copy_rows(out: np.ndarray, source: np.ndarray) -> None:
    """`out[:] = source` for 2D arrays, which Numba would compile slowly and not vectorize."""
    for i in range(out.shape[0]):
        for x in range(out.shape[1]):
            out[i, x] = source[i, x]


@inline
def add_squares(out: np.ndarray, vectors: np.ndarray) -> None:
    """Add the squared length of each of `vectors`, `(axes, width)`, to `out`."""
    for axis in range(vectors.shape[0]):
        for x in range(vectors.shape[1]):
            out[x] += vectors[axis, x] * vectors[axis, x]
