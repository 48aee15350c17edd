"""What the widget computes and when. It knows napari's model of the viewer, and no Qt."""

import re
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from ipotts.io._stored import shape_text
from ipotts.runtime.reporter import error_text
from ipotts.runtime.wording import counted
from ipotts.viewer import _tasks as tasks
from ipotts.viewer._canvas import Canvas
from ipotts.viewer._fields import parsed
from ipotts.viewer._files import Opened
from ipotts.viewer._parts import Part, Window, kept_axes
from ipotts.viewer._source import Extent, Source, View
from ipotts.viewer._worker import News, Task, Worker
from ipotts.workflows.preview import ImagePreview, ScanPreview


@dataclass(frozen=True)
class Choices:
    """What the user has set, but for gamma.

    Attributes:
        words: The options, as text or flags, or as the `Source` of a layer.
    """

    command: str = "segment"
    source: Source | None = None
    extent: Extent = "plane"
    words: Mapping[str, Any] = field(default_factory=dict)


class Job(NamedTuple):
    """A task under way. Previews and their preparation give way to any other."""

    kind: Literal["open", "prepare", "preview", "run", "save"]
    title: str
    on_answer: Callable[[Any], None]

    @property
    def gives_way(self) -> bool:
        return self.kind in ("prepare", "preview")


class Session:
    """The state that the widget shows. `tick` moves it on, and has to be called often.

    Attributes:
        gamma: None while it is automatic.
        automatic: The automatic gamma, once it is known.
        opened: The inputs that were opened from files.
        progress: The share of `job` that is done, and what it is doing.
        status, error: What came of the last job.
        notes, warnings: Of the last job that was not a preview.
    """

    def __init__(self, viewer: Any) -> None:
        self.choices, self.previews = Choices(), True
        self.gamma: float | None = None
        self.automatic: float | None = None
        self.opened: list[Source] = []
        self.delivery: tasks.Delivery | None = None
        self.job: Job | None = None
        self.progress, self.status, self.error = (0.0, ""), "", ""
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.canvas, self.worker, self._viewer = Canvas(viewer), Worker(), viewer
        self._folder = tempfile.TemporaryDirectory(prefix="ipotts-", ignore_cleanup_errors=True)
        self._preview: ImagePreview | ScanPreview | None = None
        self._together: tuple[int, ...] = ()  # the axes that `_preview` is for
        self._drawn: Any = None  # what the last preview was asked for
        self._settled: Any = None  # what needs no preview, since it was run, refused or cancelled

    def choose(self, choices: Choices) -> None:
        """Take new choices. Only the doubt leaves gamma and the preview as they are."""
        before, self.choices = self.choices, choices
        if _without_doubt(before) != _without_doubt(choices):
            if (before.command, before.source) != (choices.command, choices.source):
                self.gamma = None
            self.forget()

    def forget(self) -> None:
        """Drop all that was found for the input, which has changed."""
        self._preview = self._drawn = self._settled = self.automatic = None
        self.error = self.status = ""
        self._stop_preview()

    def open(self, path: Path, dataset: str | None = None) -> None:
        """Add a file's layers. An input joins `opened`."""

        def add(answer: Any) -> None:
            if isinstance(answer, Opened):
                layers = tuple(self.canvas.add(answer.layers))
                name = path.name.partition(".")[0] or path.name
                self.opened.append(Source(name, layers, path, dataset, answer.is_scan))
            else:
                self.delivery = answer[0]
                layers = tuple(self.canvas.add(answer[1]))
            self._viewer.fit_to_view(layers=layers)

        path = path.absolute()
        self._start(Job("open", "opening", add), lambda: partial(tasks.open_file, path, dataset))

    def run(self) -> None:
        """Run the command on the input, with the present gamma."""
        choices, gamma = self.choices, self.gamma
        try:
            source = self._checked_source()
            window = None if choices.command == "tomo" else self._view().solved(choices.extent)
        except ValueError as error:
            self.error = error_text(error)
            return
        more: dict[str, Any] = {} if gamma is None else {"gamma": gamma}
        more |= {"per_slice": True} if window and choices.extent == "each" else {}

        def deliver(answer: Any) -> None:
            self.delivery, layers = answer
            if all(layer in self._viewer.layers for layer in source.layers):
                self.canvas.show_result(layers, source, window)
            if gamma is None and choices == self.choices:
                self.automatic = answer[0].result.gamma
            if seeds := choices.words.get("seeds"):
                self.canvas.bring_to_front(seeds.layers[0])
            result, self._drawn = answer[0].result, None
            self.status = f"{counted(result.n_segments, 'segment')} at gamma {result.gamma:.3g}"

        def make() -> Task:
            words = _read(choices, window) | more
            return partial(tasks.run, choices.command, words, source.name, Path(self._folder.name))

        self._start(Job("run", "solving", deliver), make)
        self._settled = self._wish()

    def save(self, kind: str, path: Path) -> None:
        """Write one output of the result."""
        delivery = self.delivery
        assert delivery is not None

        def tell(written: Path) -> None:
            self.status = f"wrote {written}"

        self._start(Job("save", "saving", tell), lambda: partial(tasks.save, delivery, kind, path))

    def keep_copies(self, folder: Path) -> None:
        """Move the recipe's temporary inputs to where they last."""
        assert self.delivery and self.delivery.recipe
        try:
            recipe = self.delivery.recipe.with_copies_in(folder.absolute())
        except (ValueError, OSError) as error:
            self.error = error_text(error)
        else:
            self.delivery, self.error = replace(self.delivery, recipe=recipe), ""

    def cancel(self) -> None:
        """Stop the job, and start no preview until something changes."""
        if self.job and self.job.kind != "save":
            self.worker.cancel()
            self.job, self.status, self._settled = None, "cancelled", self._wish()

    def close(self) -> None:
        """End the worker, once a file that it is writing is complete."""
        while self.job and self.job.kind == "save":
            for news in self.worker.poll(wait=True):
                self._hear(news)
        self.job = self._drawn = None
        self.worker.close()

    def tick(self) -> None:
        """Hear the worker, and keep the preview up with gamma and the view."""
        is_free = self.job is None or self.job.gives_way
        if is_free:
            self._follow()  # first, so that an answer that is stale by now is never shown
        for news in self.worker.poll():
            self._hear(news)

    def _follow(self) -> None:
        choices = self.choices
        if not (self.previews and choices.source) or choices.command == "partition":
            self._stop_preview()
            self._settled = None  # so that ticking Preview again resumes one that was cancelled
            return
        if (wish := self._wish()) == self._settled:
            return
        self._settled = None
        view = None if choices.command == "tomo" else self._view()
        together = view.together(choices.extent) if view else ()
        if together != self._together:
            self._together = together
            self.forget()
        if self._preview is not None:
            self._draw(self._preview, view)
        elif self.job is None:
            try:
                self._prepare(view)
            except ValueError as error:
                self.error, self._settled = error_text(error), wish

    def _prepare(self, view: View | None) -> None:
        choices, folder = self.choices, Path(self._folder.name)
        self._checked_source()
        window = view.sampled(choices.extent) if view else None

        def keep(preview: ImagePreview | ScanPreview) -> None:
            self._preview, self.automatic = preview, self.automatic or preview.gamma

        def make() -> Task:
            return partial(tasks.prepare, choices.command, _read(choices, window), folder)

        self._start(Job("prepare", "finding the automatic gamma", keep), make)

    def _draw(self, preview: ImagePreview | ScanPreview, view: View | None) -> None:
        source, gamma = self.choices.source, self.gamma or self.automatic or 0.0
        assert source is not None
        window = flat = plane = None
        if isinstance(preview, ImagePreview):
            assert view is not None
            across = [k for k in self._together if k not in view.shown]
            depths = {k: preview.depth(self._together.index(k)) for k in across}
            if (window := view.previewed(self.choices.extent, depths)) is None:
                self._stop_preview()
                return
            flat = tuple(view.point[k] if k in across else one for k, one in enumerate(window))
            for k in across:
                plane = kept_axes(window).index(k), view.point[k] - window[k].start  # type: ignore[union-attr]
        if self._drawn == (gamma, flat):
            return
        self._drawn = gamma, flat

        def show(layers: Any) -> None:
            self.canvas.show_preview(layers, source, flat)
            self.status = f"preview at gamma {gamma:.3g}"

        def make() -> Task:
            if isinstance(preview, ScanPreview):
                return partial(tasks.preview_scan, preview, gamma)
            assert window is not None
            return partial(tasks.preview_image, preview, gamma, source.read(window), plane)

        self._start(Job("preview", "previewing", show), make)

    def _stop_preview(self) -> None:
        if self.job and self.job.gives_way:
            self.job = None
            self.worker.drop()
        self._drawn = None
        self.canvas.clear_preview()

    def _start(self, job: Job, make_task: Callable[[], Task]) -> None:
        if self.job and self.job.kind == "preview" and job.kind != "preview":
            self._drawn = None
        self.job, self.progress, self.error = job, (0.0, ""), ""
        if job.kind not in ("preview", "save"):
            self.notes, self.warnings, self.status = [], [], ""
        self.worker.submit(make_task)

    def _hear(self, news: News) -> None:
        if (job := self.job) is None:
            return
        if news.kind == "progress":
            self.progress = news.value
        elif news.kind == "answer":
            job.on_answer(news.value)
        elif news.kind in ("note", "warning"):
            told = self.notes if news.kind == "note" else self.warnings
            if job.kind != "preview" and news.value not in told:
                told.append(news.value)
        else:
            self.job = None
            if news.kind == "error":
                copy = re.escape(self._folder.name) + r"\S+?([\w-]+)\.h5"
                self.error, self._settled = re.sub(copy, r"\1", news.value), self._wish()

    def _view(self) -> View:
        assert self.choices.source is not None
        return View.of(self._viewer, self.choices.source)

    def _wish(self) -> tuple[Any, ...]:
        """What decides the result of a run, besides the choices."""
        if self.choices.source is None or self.choices.command == "tomo":
            return (self.gamma,)
        view, extent = self._view(), self.choices.extent
        return self.gamma, view.visible if extent == "visible" else view.solved(extent)

    def _checked_source(self) -> Source:
        command, source, words = self.choices.command, self.choices.source, self.choices.words
        if source is None:
            raise ValueError("open a file, or select an image layer")
        if source.is_scan and command != "tomo":
            raise ValueError(f"{source.name} is a scan; choose the tab Scan")
        parsed(words)
        if command == "partition":
            if "seeds" not in words:
                raise ValueError("add a layer of scribbles, and paint on it")
            if (shape := words["seeds"].shape) != source.shape:
                raise ValueError(
                    f"the scribbles are {shape_text(shape)}, and the input is "
                    f"{shape_text(source.shape)}; add a new layer of scribbles"
                )
        return source


def _without_doubt(choices: Choices) -> Choices:
    return replace(choices, words={**choices.words, "doubt": False})


def _read(choices: Choices, window: Window | None) -> dict[str, Any]:
    """The options of a task, with the values of their layers. A scan has no `window`."""
    source = choices.source
    assert source is not None
    is_file = window is None and source.file is not None
    words: dict[str, Any] = {
        "source": source.file if is_file else source.read(window or source.whole)
    }
    words |= {"dataset": source.dataset} if source.dataset else {}
    for name, one in choices.words.items():
        if isinstance(one, Source):
            one = _seeds(one.read(window)) if name == "seeds" and window else one.read(one.whole)
        words[name] = one
    return words


def _seeds(part: Part) -> Part:
    """With the labels that were painted numbered 1, 2, … in their order."""
    marks = np.union1d(part.image.values, [0])
    if len(marks) < 3:
        raise ValueError("paint scribbles with at least two labels, such as object and background")
    values = np.searchsorted(marks, part.image.values).astype(np.int32)
    return replace(part, image=replace(part.image, values=values), file=None)
