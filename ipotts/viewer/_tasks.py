"""What the worker does for the widget. Each task takes a `Reporter` and yields its answers."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ipotts.io._image import open_image
from ipotts.io._suffix import full_suffix
from ipotts.results.figure import draw_result
from ipotts.results.result import Result, load
from ipotts.runtime.reporter import Reporter
from ipotts.stack.identity import files_in
from ipotts.stack.result import StackResult
from ipotts.viewer._fields import parsed, with_whole_paths
from ipotts.viewer._files import Opened, open_input
from ipotts.viewer._layers import (
    ROLE,
    LayerData,
    image_layers,
    outline_layer,
    result_layers,
    scale_keywords,
    value_range,
)
from ipotts.viewer._parts import Part, as_file, with_nan
from ipotts.viewer._reader import is_saved_result
from ipotts.viewer._recipe import Recipe
from ipotts.workflows.deblur import run_deblur
from ipotts.workflows.outputs import Contents, Outputs
from ipotts.workflows.partition import run_partition
from ipotts.workflows.preview import ImagePreview, ScanPreview, count_slices, prepare_preview
from ipotts.workflows.request import Outcome, perform
from ipotts.workflows.segment import run_segment
from ipotts.workflows.tomo import run_tomo

_WORKFLOWS: dict[str, Callable[..., Outcome]] = {
    "segment": run_segment,
    "deblur": run_deblur,
    "tomo": run_tomo,
    "partition": run_partition,
}


@dataclass(frozen=True, eq=False)
class Delivery:
    """A result, with all that the widget shows of it.

    Attributes:
        recipe: None for a result that was read from a file.
    """

    result: Result
    table: dict[str, np.ndarray]
    recipe: Recipe | None = None

    @property
    def outputs(self) -> list[str]:
        """The names of the outputs that can be saved."""
        is_stack = "slice" in self.table
        held = {name: getattr(self.result, name) is not None for name in ("restored", "doubt")}
        held |= {"outlines": not is_stack, "figure": not is_stack}
        held["save_psf"] = "psf" in self.result.fitted
        return ["output", "segments", "table", *(name for name, is_held in held.items() if is_held)]


def open_file(
    path: Path, dataset: str | None, reporter: Reporter
) -> Iterator[Opened | tuple[Delivery, list[LayerData]]]:
    """Tell a saved result, a scan and an image apart."""
    name = path.name.removesuffix(full_suffix(path))
    if is_saved_result(path):
        result = load(path)
        reporter.say(*result.notes)
        table = result.table()
        yield Delivery(result, table), result_layers(result, name, table)
    else:
        yield open_input(path, dataset, name, reporter)


def prepare(
    command: str, words: Mapping[str, Any], folder: Path, reporter: Reporter
) -> Iterator[ImagePreview | ScanPreview]:
    """Find the automatic gamma, and all else that previews need."""
    options = parsed(_recipe(command, words, folder).words)
    options.pop("doubt", None)
    yield prepare_preview(command, options, reporter)


def preview_image(
    preview: ImagePreview, gamma: float, part: Part, plane: tuple[int, int] | None, _: Reporter
) -> Iterator[list[LayerData]]:
    """Layers in the pixels of `part`. `plane` is the axis and the index that a volume shows."""
    for result, steps in preview.glimpses(gamma, part.image, plane and plane[0]):
        if plane:
            axis, index = plane
            at: Any = (*[slice(None)] * axis, index)
            result = replace(result, image=result.image[at], segments=result.segments[at])
            steps = steps[:axis] + steps[axis + 1 :]
        yield _preview_layers(result, scale=steps, translate=np.subtract(steps, 1) / 2)


def preview_scan(preview: ScanPreview, gamma: float, _: Reporter) -> Iterator[list[LayerData]]:
    """Layers that lie where the result will."""
    width, scale = len(preview.start), scale_keywords(preview.scale, 2)
    for result, steps in preview.glimpses(gamma):
        first = (width - 1 - (len(result.image) - 1) * steps[0]) / 2
        place = {"scale": np.multiply(scale["scale"], steps)}
        place["translate"] = np.multiply(scale["scale"], first)
        yield _preview_layers(result, preview.start, **scale | place)


def run(
    command: str, words: Mapping[str, Any], name: str, folder: Path, reporter: Reporter
) -> Iterator[tuple[Delivery, list[LayerData]]]:
    """Run the command's workflow."""
    recipe = _recipe(command, words, folder)
    options, labels = parsed(recipe.words), None
    if command == "partition":
        options |= {"as_labels": True, "output": folder / "labels.npy"}
    result = perform(_WORKFLOWS[command], options, reporter, wants_arrays=True).result
    table = result.table()
    if command == "partition":
        labels = np.load(options["output"]).astype(np.int32) + 1
        table["label"] = np.zeros(result.n_segments, int)
        table["label"][result.segments - 1] = labels - 1
    if isinstance(result, StackResult):
        # Its segments are numbered through all slices here, and its table must agree.
        table["segment"] = np.arange(1, len(table["segment"]) + 1)
        result = Result(**{one.name: getattr(result, one.name) for one in fields(Result)})
    recipe = replace(recipe, is_stack="slice" in table)
    if command != "tomo":
        stored = open_image(options["source"], options.get("dataset"), "auto")
        is_timed = "T" in (stored.axes or "")
        is_plain = np.array_equal(with_nan(stored[...]), result.data, equal_nan=True)
        is_plain = command == "partition" or (is_plain and not is_timed)
        recipe = replace(recipe, is_plain=is_plain, dtype=stored.dtype)
    # The layers of an image count in its pixels, and the canvas gives them the input's scale.
    layers = result_layers(
        result if command == "tomo" else replace(result, spacing=None), name, table
    )
    if labels is not None:
        keywords = {"name": f"{name} labels", "metadata": {ROLE: "labels"}, "opacity": 0.4}
        for layer in layers[:-1]:  # the labels are best judged on the image itself
            layer.keywords["visible"] = False
        layers.insert(-1, LayerData(labels, keywords, "labels"))
    yield Delivery(result, table, recipe), layers


def save(delivery: Delivery, kind: str, path: Path, reporter: Reporter) -> Iterator[Path]:
    """Write one output as a command does. `kind` is the name of its option."""
    result, outputs = delivery.result, Outputs({kind: path})
    outputs.check(files_in(parsed(delivery.recipe.words)) if delivery.recipe else ())
    outputs.check_shape(result.image.shape, result.channel_axis)
    like = delivery.recipe and delivery.recipe.dtype
    draw = partial(draw_result, result, title=path.stem)
    reporter.say(*outputs.write(Contents(result, draw, lambda: delivery.table, like)))
    yield path


def _recipe(command: str, words: Mapping[str, Any], folder: Path) -> Recipe:
    """With a file for each layer, and with what the widget leaves open settled."""
    parts = {name: one for name, one in words.items() if isinstance(one, Part)}
    files = {name: as_file(part, folder) for name, part in parts.items()}
    copies = tuple(name for name, part in parts.items() if files[name] != part.file)
    words = with_whole_paths({**words, **files})
    if "source" in copies:
        words.pop("dataset", None)
    if command == "tomo" and "slices" not in words and (count := count_slices(parsed(words))) > 1:
        words["slices"] = str(count // 2)
    if command in ("segment", "deblur"):
        stored = open_image(words["source"], words.get("dataset"), "auto")
        if "T" in (stored.axes or ""):
            words.setdefault("per_slice", False)
    return Recipe(command, words, copies)


def _preview_layers(
    result: Result, like: np.ndarray | None = None, **place: Any
) -> list[LayerData]:
    def named(role: str) -> dict[str, Any]:
        return {"name": role, "metadata": {ROLE: role}, **place}

    limits = value_range(result.image if like is None else like)
    images = image_layers(
        result.image, result.channel_axis, contrast_limits=limits, **named("preview")
    )
    return [*images, outline_layer(result, **named("preview outlines"))]
