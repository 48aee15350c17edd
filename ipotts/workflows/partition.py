"""The work of `ipotts partition`: read its inputs, and pose the problem that they describe."""

from pathlib import Path
from typing import Any

import numpy as np

from ipotts import convex, io
from ipotts.api._layout import without
from ipotts.api._options import Gamma
from ipotts.io._image import open_image
from ipotts.workflows.inputs.arrays import in_least_precision, read_grey
from ipotts.workflows.inputs.costs import read_costs
from ipotts.workflows.inputs.scale import Scale, scale_of, settle_scale
from ipotts.workflows.inputs.seeds import read_seeds
from ipotts.workflows.labels import conclude_labels
from ipotts.workflows.request import Outcome, Request

_NOT_WITH_CURVATURE = ("relaxation", "solver", "interaction", "edge_weights", "spacing")


def run_partition(
    request: Request,
    *,
    source: Path | None = None,
    costs: Path | None = None,
    seeds: Path | None = None,
    n_labels: int | None = None,
    label_axis: int | None = None,
    gamma: Gamma = "auto",
    curvature: float | None = None,
    as_labels: bool = False,
    contrast: bool = False,
    dataset: str | None = None,
    channel_axis: Any = "auto",
    **options: Any,
) -> Outcome:
    """Label the image in `source`, or the grid of `costs`, and write the outputs."""
    reporter = request.reporter
    as_labels, output = as_labels or costs is not None, request.outputs.paths.get("output")
    if as_labels and output and output.suffix.lower() in (".jpg", ".jpeg"):
        raise ValueError("JPEG would blur the labels; use .tif, .png or .npy")
    if contrast and (source is None or curvature is not None or "edge_weights" in options):
        raise ValueError("`contrast` needs an image, and neither `edge_weights` nor `curvature`")
    settings = _settings(options, curvature)
    settings["progress"] = reporter.progress
    image = None
    if source:
        image = io.read_image(source, dataset=None if costs else dataset, channel_axis=channel_axis)
        reporter.say(*image.notes)
        request.outputs.check_shape(image.values.shape, image.channel_axis)
        shape = without(image.values.shape, image.channel_axis)
    if costs:
        table = read_costs(costs, dataset, label_axis or 0, n_labels, shape if image else None)
        n_labels, shape = len(table), table.shape[1:]
        request.outputs.check_shape(shape, None)
    elif image is None:
        raise ValueError("give an image, or `costs`")
    elif label_axis is not None:
        raise ValueError("`label_axis` applies to `costs` only")
    scale = settle_scale(scale_of(image) if image else Scale(), settings, len(shape), reporter)
    if curvature is not None and settings.pop("spacing", None):
        reporter.warn("`curvature` takes the pixels to be square, and the file's are not")
    if contrast:
        assert image is not None
        settings["edge_weights"] = _from_contrast(image, len(shape), settings)
    if seeds:
        settings["fixed"], notes = read_seeds(seeds, shape, n_labels, ordered=costs is not None)
        n_labels = n_labels or max(int(settings["fixed"].max()) + 1, 2)
        reporter.say(*notes)

    if costs:
        price = _typical_margin(table) if gamma == "auto" else float(gamma)
        result = _from_costs(table, price, curvature, settings)
    else:
        assert image is not None
        result = _from_image(image, n_labels, gamma, curvature, settings)
        price = result.gamma or 0.0
    if gamma == "auto":
        reporter.say(f"chose gamma {price:.6g}")
    return conclude_labels(
        request,
        result,
        price,
        source or costs or Path(),
        image if image else table.argmin(axis=0),
        scale,
        as_labels=as_labels,
        neighborhood=settings.get("neighborhood"),
    )


def _settings(options: dict[str, Any], curvature: float | None) -> dict[str, Any]:
    """The library's arguments for these options, with their files read."""
    settings = dict(options)
    for name in _NOT_WITH_CURVATURE:
        if curvature is not None and name in settings:
            raise ValueError(f"`{name}` does not apply with `curvature`")
    if "edge_weights" in settings:
        settings["edge_weights"] = read_grey(settings["edge_weights"])
    if isinstance(settings.get("interaction"), Path):
        settings["interaction"] = open_image(settings["interaction"], None, None)[...]
    return settings


def _from_contrast(image: io.Image, ndim: int, settings: dict[str, Any]) -> Any:
    """Weights for the edges that the relaxation has."""
    is_grid = settings.get("relaxation") == "grid"
    size = settings.get("neighborhood", 3**ndim - 1) if is_grid else None
    return convex.contrast_weights(image.values, channel_axis=image.channel_axis, neighborhood=size)


def _typical_margin(costs: np.ndarray) -> float:
    """The median lead of a pixel's cheapest label. As gamma, it removes specks of average lead."""
    if len(costs) == 1:
        return 1.0
    best, second = np.partition(costs, 1, axis=0)[:2]
    contested = np.isfinite(second) & (second > best)
    return float(np.median(second[contested] - best[contested])) if contested.any() else 1.0


def _from_costs(
    costs: np.ndarray, gamma: float, curvature: float | None, settings: dict[str, Any]
) -> convex.Partition:
    if curvature is None:
        return convex.partition(costs, gamma, **settings)
    if len(costs) != 2 or not np.all(np.isfinite(costs)):
        raise ValueError("`curvature` needs finite `costs` for two labels")
    return convex.elastica(costs[1] - costs[0], gamma, curvature, **settings)


def _from_image(
    image: io.Image,
    n_labels: int | None,
    gamma: Gamma,
    curvature: float | None,
    settings: dict[str, Any],
) -> convex.Partition:
    if curvature is None and n_labels is None:
        raise ValueError("give `n_labels`, `seeds` or `costs`")
    values, axis = in_least_precision(image.values), image.channel_axis
    return convex.segment(
        values, n_labels, gamma, channel_axis=axis, curvature=curvature, **settings
    )
