"""The work of `ipotts partition`: read its inputs, and pose the problem that they describe."""

from pathlib import Path
from typing import Any, Literal

import numpy as np

from ipotts import convex, io
from ipotts.cli._inputs import as_floats, read_grey, read_input
from ipotts.cli._labels_report import deliver_labels
from ipotts.cli._options import given
from ipotts.cli._run import Run
from ipotts.cli._types import POSITIVE
from ipotts.io._image import open_image
from ipotts.io._stored import shape_text
from ipotts.workflows.inputs.seeds import read_seeds

_NOT_WITH_CURVATURE = ("relaxation", "solver", "interaction", "edge_weights", "spacing")


def process_labelling(
    run: Run,
    *,
    source: Path | None,
    costs: Path | None,
    seeds: Path | None,
    n_labels: int | None,
    label_axis: int | None,
    gamma: float | Literal["auto"],
    curvature: float | None,
    as_labels: bool,
    dataset: str | None,
    channel_axis: Any,
    **options: Any,
) -> None:
    """Label the image in `source`, or the grid of `costs`, and write the outputs."""
    run.require_output()
    as_labels, output = as_labels or costs is not None, run.outputs.output
    if as_labels and output and output.suffix.lower() in (".jpg", ".jpeg"):
        raise ValueError("JPEG would blur the labels; use .tif, .png or .npy")
    settings = _settings(run, curvature, **options)
    image = None
    if source:
        image = read_input(run, source, None if costs else dataset, channel_axis)
        shape = tuple(n for axis, n in enumerate(image.values.shape) if axis != image.channel_axis)
        if image.spacing and len(image.spacing) == len(shape) == 3 and "spacing" not in settings:
            settings["spacing"] = image.spacing
            run.say(f"took the file's voxel size, {' x '.join(f'{s:g}' for s in image.spacing)}")
    if costs:
        table = _read_costs(costs, dataset, label_axis or 0, n_labels, shape if image else None)
        n_labels, shape = len(table), table.shape[1:]
        run.outputs.check_shape(shape, None)
    elif image is None:
        raise ValueError("give an image, or `costs`")
    elif label_axis is not None:
        raise ValueError("`label_axis` applies to `costs` only")
    if seeds:
        settings["fixed"], notes = read_seeds(seeds, shape, n_labels, ordered=costs is not None)
        n_labels = n_labels or max(int(settings["fixed"].max()) + 1, 2)
        run.say(*notes)

    if costs:
        price = _typical_margin(table) if gamma == "auto" else float(gamma)
        result = _from_costs(table, price, curvature, settings)
    else:
        assert image is not None
        result, price = _from_image(image, n_labels, gamma, curvature, settings)
    if gamma == "auto":
        run.say(f"chose gamma {price:.6g}")
    deliver_labels(
        run,
        result,
        price,
        source or costs or Path(),
        image if image else table.argmin(axis=0),
        as_labels=as_labels,
        by_faces=settings.get("neighborhood") in (4, 6),
    )


def _settings(run: Run, curvature: float | None, **options: Any) -> dict[str, Any]:
    """The library's arguments for the options that were given, with their files read."""
    settings = given(**options)
    for name in _NOT_WITH_CURVATURE:
        if curvature is not None and name in settings:
            raise ValueError(f"`{name}` does not apply with `curvature`")
    if "edge_weights" in settings:
        settings["edge_weights"] = read_grey(settings["edge_weights"])
    if "interaction" in settings:
        settings["interaction"] = _interaction(run, settings["interaction"])
    return settings | {"progress": run.progress}


def _interaction(run: Run, text: str) -> Any:
    name, _, limit = text.partition(":")
    if text in ("potts", "linear"):
        return text
    if name == "truncated" and limit:
        return name, POSITIVE.convert(limit, None, None)
    if not Path(text).exists():
        raise ValueError(
            f"`interaction` must be potts, linear, truncated:T or a file, got {text!r}"
        )
    run.outputs.check([Path(text)])
    return open_image(Path(text), None, None)[...]


def _read_costs(
    path: Path,
    dataset: str | None,
    label_axis: int,
    n_labels: int | None,
    shape: tuple[int, ...] | None,
) -> np.ndarray:
    """The costs with their labels first. Infinity forbids a label, so it is not masked."""
    costs = as_floats(open_image(path, dataset, None)[...])
    if costs.ndim not in (3, 4) or not -costs.ndim <= label_axis < costs.ndim:
        raise ValueError(
            f"`costs` needs a 2D or 3D grid and labels on axis {label_axis} (`label_axis`), "
            f"but is {shape_text(costs.shape)}"
        )
    costs = np.moveaxis(costs, label_axis, 0)
    found = f"`costs` has {len(costs)} labels on {shape_text(costs.shape[1:])} pixels"
    if n_labels not in (None, len(costs)):
        raise ValueError(f"{found}, but `n_labels` is {n_labels}; see `label_axis`")
    if shape not in (None, costs.shape[1:]):
        raise ValueError(f"{found}, which is not the image's size; see `label_axis`")
    return costs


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
    gamma: float | Literal["auto"],
    curvature: float | None,
    settings: dict[str, Any],
) -> tuple[convex.Partition, float]:
    """The result, and the gamma that it used."""
    values, axis = as_floats(image.values), image.channel_axis
    if curvature is None and n_labels is None:
        raise ValueError("give `n_labels`, `seeds` or `costs`")
    result = convex.segment(
        values, n_labels, gamma, channel_axis=axis, curvature=curvature, **settings
    )
    return result, result.gamma or 0.0
