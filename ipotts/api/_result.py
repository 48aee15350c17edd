"""From a solution to the `Result`, in the user's layout, precision and place."""

from dataclasses import replace

import numpy as np

from ipotts.api._task import Evaluation, Task
from ipotts.model.grid import Grid
from ipotts.operators import Downsample
from ipotts.results.result import Result
from ipotts.runtime.arrays import Array, to_device_of
from ipotts.solvers.plan import Restoration, Solution


def image_out(task: Task, image: np.ndarray) -> Array:
    """An image of the solvers', as the user gets it."""
    return to_device_of(task.layout.image_out(image.astype(task.like.dtype, copy=False)), task.like)


def make_result(task: Task, solution: Solution, restoration: Restoration | None) -> Result:
    """Everything is measured on the image as it is delivered, after its rounding."""
    layout, like = task.layout, task.like
    image = (solution if restoration is None else restoration).image.astype(like.dtype, copy=False)
    factor = image.shape[1] // task.grid.shape[0]
    if factor > 1:
        task, (energy, residual, jumps) = _evaluate_finer(task, image, factor, solution.gamma)
    else:
        energy, residual, jumps = task.evaluate(image, solution.gamma)
    labels, firsts = task.segments(jumps)

    def measurements(values: np.ndarray) -> Array:
        values = values if task.weights is None else np.where(task.weights > 0, values, np.nan)
        dtype = np.result_type(like.dtype, np.complex64) if values.dtype.kind == "c" else like.dtype
        return to_device_of(layout.data_out(values.astype(dtype, copy=values is task.data)), like)

    def rows(values: np.ndarray) -> np.ndarray:
        return (values[:, 0] if layout.image_axis is None else values).astype(like.dtype)

    result = Result(
        image=image_out(task, image),
        segments=to_device_of(labels, like),
        values=to_device_of(rows(image.reshape(len(image), -1)[:, firsts].T), like),
        energy=energy,
        gamma=solution.gamma,
        converged=solution.ending.converged,
        iterations=solution.ending.iterations,
        history=solution.ending.history,
        data=measurements(task.data),
        residual=measurements(residual),
        channel_axis=task.channel_axis,
        levels=None if solution.levels is None else rows(np.unique(solution.levels, axis=0)),
        spacing=None if task.spacing is None else tuple(size / factor for size in task.spacing),
        fitted=task.fitted,
    )
    if restoration is None:
        return result
    result = replace(result, fitted=task.fitted | restoration.fitted, notes=restoration.notes)
    if restoration.restored is None:
        return result
    unexplained = task.data - task.predict(block_means(restoration.restored, factor))
    return replace(
        result,
        restored=image_out(task, restoration.restored),
        restored_residual=measurements(unexplained),
        depths=restoration.depths,
    )


def _evaluate_finer(
    task: Task, image: np.ndarray, factor: int, gamma: float
) -> tuple[Task, Evaluation]:
    """The operator sees the mean of each block, and boundaries are measured in its pixels."""
    residual = task.data - task.predict(block_means(image, factor))
    task = replace(task, grid=Grid(image.shape[1:], task.grid.neighborhood))
    return task, task.evaluate(image, gamma / factor ** (image.ndim - 2), residual)


def block_means(image: np.ndarray, factor: int) -> np.ndarray:
    """An upsampled image on the grid that was solved on."""
    if factor == 1:
        return image
    return Downsample(image.shape, (1, *[factor] * (image.ndim - 1)))(image.astype(float))
