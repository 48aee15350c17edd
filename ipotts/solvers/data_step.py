"""The step that ties an image to the data."""

import numpy as np

from ipotts.model.problem import Problem
from ipotts.runtime.arrays import Array, namespace, on_device
from ipotts.runtime.jit import kernel
from ipotts.runtime.sums import add_scaled, dot
from ipotts.runtime.threads import for_ranges

# Conjugate-gradient steps per call. The outer iteration corrects what they leave undone, so more
# rounds are a better buy than more steps.
_PRECONDITIONED_STEPS = 2
_PLAIN_STEPS = 6


class DataStep:
    """v = argmin |B v − f|² + shift·|v − anchor|², for a slowly changing anchor and shift.

    It is exact where the operator allows. Otherwise v = anchor + Bᵀy, with a few warm-started
    conjugate-gradient steps on (BBᵀ + shift)·y = f − B·anchor, which suits scarce data.
    """

    def __init__(self, problem: Problem, preconditioned_steps: int = _PRECONDITIONED_STEPS) -> None:
        self._problem, self._preconditioned_steps = problem, preconditioned_steps
        system = problem.system
        if system.is_diagonal or system.regularized_inverse(1.0) is not None:
            self._back_projection = system.adjoint(problem.data)
        else:
            self._dual = namespace(problem.data).zeros_like(problem.data)
            self._correction = problem.zeros()
            self._shift = 0.0

    def __call__(self, anchor: Array, shift: float, is_brief: bool = False) -> Array:
        """`is_brief` allows a single preconditioned step."""
        system = self._problem.system
        if system.is_diagonal:
            return _blend(self._back_projection, system.sensitivity.like(anchor), anchor, shift)
        if solve := system.regularized_inverse(shift):
            return solve(add_scaled(self._back_projection, shift, anchor))
        self._improve_dual(anchor, shift, is_brief)
        return add_scaled(anchor, 1.0, self._correction)

    def keep_correction(self) -> None:
        """Say that the next shift will change the residual, and leave Bᵀy about as it is."""
        self._shift = 0.0

    def _improve_dual(self, anchor: Array, shift: float, is_brief: bool) -> None:
        system, dual, correction = self._problem.system, self._dual, self._correction
        # shift·y is the data's residual, which changes less from call to call than y does.
        dual *= (self._shift or shift) / shift
        correction *= (self._shift or shift) / shift
        self._shift = shift

        precondition = system.preconditioner(shift)
        residual = -self._problem.residual(add_scaled(anchor, 1.0, correction)) - shift * dual
        direction, previous = 0.0, float("inf")
        steps = self._preconditioned_steps if precondition else _PLAIN_STEPS
        if system.weights is None and (
            is_brief or system.operator._has_close_preconditioner(shift)
        ):
            steps = 1
        for remaining in reversed(range(steps)):
            gradient = precondition(residual) if precondition else residual
            size = dot(residual, gradient)
            direction = gradient + size / previous * direction
            spread = system.adjoint(direction)
            curvature = dot(spread, spread) + shift * dot(direction, direction)
            if not (size > 0 and curvature > 0):
                return
            dual += size / curvature * direction
            add_scaled(correction, size / curvature, spread, out=correction)
            if remaining:
                residual = residual - size / curvature * (system(spread) + shift * direction)
            previous = size
            del spread


def _blend(back_projection: Array, sensitivity: Array, anchor: Array, shift: float) -> Array:
    if on_device(anchor):
        return (back_projection + shift * anchor) / (sensitivity + shift)
    image = np.empty(anchor.shape, anchor.dtype)
    flat = (array.reshape(-1) for array in (back_projection, sensitivity, anchor, image))
    for_ranges(_blend_range, image.size, image.dtype.type(shift), *flat, cost=0.5)
    return image


@kernel
def _blend_range(
    start: int,
    stop: int,
    shift: float,
    back_projection: np.ndarray,
    sensitivity: np.ndarray,
    anchor: np.ndarray,
    image: np.ndarray,
) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        image[i] = (back_projection[i] + shift * anchor[i]) / (sensitivity[i] + shift)


def least_squares(problem: Problem, steps: int) -> Array:
    """A least-squares image after `steps` of conjugate gradients, which is smooth while few."""
    system, image, residual = problem.system, problem.zeros(), problem.data
    if system.is_diagonal:
        sensitivity = system.sensitivity.like(image)
        return system.adjoint(residual) / (sensitivity + (sensitivity == 0))
    direction, previous, first = 0.0, float("inf"), None
    for _ in range(steps):
        gradient = system.adjoint(residual)
        size = dot(gradient, gradient)
        first = first or size
        if not size > 1e-12 * first:
            break
        direction = gradient + size / previous * direction
        projected = system(direction)
        if not (curvature := dot(projected, projected)) > 0:  # the gradient was rounding error
            break
        length = size / curvature
        add_scaled(image, length, direction, out=image)
        residual, previous = add_scaled(residual, -length, projected), size
    return image
