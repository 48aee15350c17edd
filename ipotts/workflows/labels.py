"""What `ipotts partition` says and writes about a `Partition`."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ipotts.convex import Partition
from ipotts.convex._means import make_pixels
from ipotts.io import Image
from ipotts.results.figure import draw_result
from ipotts.results.regions import connected_regions
from ipotts.results.result import Result
from ipotts.runtime.reporter import Reporter
from ipotts.runtime.wording import rows_text
from ipotts.workflows.delivery import found_note, with_notes
from ipotts.workflows.inputs.scale import Scale
from ipotts.workflows.outputs import Contents
from ipotts.workflows.request import Outcome, Request

_SUMMARY = (
    *("energy", "relaxed_energy", "lower_bound", "gap", "label_gap", "binary"),
    *("converged", "iterations", "status", "solver", "means"),
)


def conclude_labels(
    request: Request,
    result: Partition,
    gamma: float,
    source: Path,
    data: Image | np.ndarray,
    scale: Scale,
    *,
    as_labels: bool,
    neighborhood: int | None,
) -> Outcome:
    """State what was found, write the outputs and sum up.

    Args:
        data: The image, or where there is none, the cheapest label of each pixel.
        as_labels: Whether `-o` gets the labels, and not their means.
    """
    n_labels = len(result.soft)
    labels = result.labels.astype(np.min_scalar_type(n_labels - 1))
    segments, classes = connected_regions(result.labels + 1, neighborhood)
    classes = (classes - 1).astype(labels.dtype)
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
        **scale._asdict(),
    )
    _report(request.reporter, result, picture)
    written, like = picture, values.dtype
    if as_labels:
        axes = scale.axes and scale.axes.replace("C", "")
        written, like = replace(picture, image=labels, channel_axis=None, axes=axes), labels.dtype
    draw = partial(draw_result, picture, title=source.name)
    table = partial(_table, picture, classes)
    contents = Contents(written, draw, table, like, saves_result=False)
    request.reporter.say(*request.outputs.write(contents))
    summary = {"input": source, "shape": labels.shape, "n_labels": n_labels, "gamma": gamma}
    summary |= {name: getattr(picture, name) for name in ("n_segments", "spacing", "unit")}
    summary |= {name: getattr(result, name) for name in _SUMMARY}
    return Outcome(with_notes(picture, request.reporter), summary)


def _table(picture: Result, classes: np.ndarray) -> dict[str, np.ndarray]:
    """Each segment's label follows its bounding box, and comes before the physical columns."""
    columns = list(picture.table().items())
    place = [name for name, _ in columns].index("stop_column") + 1
    return dict([*columns[:place], ("label", classes), *columns[place:]])


def _means(result: Partition, image: Image) -> np.ndarray:
    """The result's own means, or for labels that came from costs, those of `image`."""
    if result.means is not None:
        return result.means
    pixels = make_pixels(image.values, image.channel_axis)
    means = pixels.refit(result.labels, np.zeros((len(result.soft), len(pixels.values))))[0]
    return means[:, 0] if image.channel_axis is None else means


def _report(reporter: Reporter, result: Partition, picture: Result) -> None:
    if result.means is not None:
        reporter.say(f"chose the means {rows_text(result.means, 4)}")
    reporter.say(
        f"{found_note(picture)}, at most {result.label_gap:.2%} above the least for these costs"
    )
    if not result.binary:
        reporter.say(
            f"the relaxed solution mixes labels in {result.undecided.mean():.1%} of the pixels"
        )
    if not result.converged:
        reporter.warn(
            f"stopped after {result.iterations} iterations at a gap of {result.gap:.2g}: "
            f"{result.status}"
        )
