"""What `ipotts partition` says and writes about a `Partition`."""

from pathlib import Path

import numpy as np
from skimage.measure import label as number_regions

from ipotts.cli._run import Run
from ipotts.convex import Partition
from ipotts.convex._means import make_pixels
from ipotts.io import Image
from ipotts.results.figure import draw_result
from ipotts.results.result import Result
from ipotts.results.table import segment_table

_SUMMARY = (
    *("energy", "relaxed_energy", "lower_bound", "gap", "label_gap", "binary"),
    *("converged", "iterations", "status", "solver", "means"),
)


def deliver_labels(
    run: Run,
    result: Partition,
    gamma: float,
    source: Path,
    data: Image | np.ndarray,
    *,
    as_labels: bool,
    by_faces: bool,
) -> None:
    """State what was found, write the outputs and finish the run.

    Args:
        data: The image, or where there is none, the cheapest label of each pixel.
        as_labels: Whether `-o` gets the labels, and not their means.
        by_faces: Whether pixels that share only an edge or a corner are unconnected.
    """
    n_labels = len(result.soft)
    labels = result.labels.astype(np.min_scalar_type(n_labels - 1))
    segments = number_regions(result.labels + 1, connectivity=1 if by_faces else None)
    classes = np.empty(segments.max(), labels.dtype)
    classes[segments - 1] = labels
    if isinstance(data, Image):
        values, axis, means = data.values, data.channel_axis, _means(result, data)
    else:
        values, axis, means = data, None, np.arange(n_labels)
    flat = means[labels] if axis is None else np.moveaxis(means[labels], -1, axis)
    measured = np.ma.filled(values.astype(np.float32), np.nan)
    picture = Result(
        image=flat,
        segments=segments,
        values=means[classes],
        energy=result.energy,
        gamma=gamma,
        converged=result.converged,
        iterations=result.iterations,
        history={},
        data=measured,
        residual=measured - flat,
        channel_axis=axis,
    )
    _report(run, result, len(classes))
    changes = run.outputs.write(
        image=labels if as_labels else flat,
        segments=segments,
        table=lambda: segment_table(segments, picture.values) | {"label": classes},
        draw=lambda figure: draw_result(picture, figure, title=source.name),
        channel_axis=None if as_labels else axis,
        like=labels.dtype if as_labels else values.dtype,
    )
    run.say(*changes)
    counts = {"shape": labels.shape, "n_labels": n_labels, "n_segments": len(classes)}
    found = {name: getattr(result, name) for name in _SUMMARY}
    run.finish({"input": source, **counts, "gamma": gamma, **found})


def _means(result: Partition, image: Image) -> np.ndarray:
    """The result's own means, or for labels that came from costs, those of `image`."""
    if result.means is not None:
        return result.means
    pixels = make_pixels(image.values, image.channel_axis)
    means = pixels.refit(result.labels, np.zeros((len(result.soft), len(pixels.values))))[0]
    return means[:, 0] if image.channel_axis is None else means


def _report(run: Run, result: Partition, n_segments: int) -> None:
    if result.means is not None:
        rows = (" ".join(f"{part:.4g}" for part in np.ravel(mean)) for mean in result.means)
        run.say(f"chose the means {', '.join(rows)}")
    run.say(
        f"found {n_segments:,} segment{'s' * (n_segments != 1)}, with energy {result.energy:.6g}, "
        f"at most {result.label_gap:.2%} above the least for these costs"
    )
    if not result.binary:
        run.say(f"the relaxed solution mixes labels in {result.undecided.mean():.1%} of the pixels")
    if not result.converged:
        run.warn(
            f"stopped after {result.iterations} iterations at a gap of {result.gap:.2g}: "
            f"{result.status}"
        )
