"""The dock widget. It passes the user's choices to a `Session`, and shows that session's state."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Image, Labels
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import (
    QApplication,
    QFileDialog,
    QFrame,
    QLabel,
    QMenu,
    QProgressBar,
    QScrollArea,
    QSizePolicy,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from ipotts.viewer._controls import Chooser, GammaControl, OptionsForm, button, plain_label, row
from ipotts.viewer._fields import FIELDS, MODES
from ipotts.viewer._layers import ROLE
from ipotts.viewer._report import Report
from ipotts.viewer._session import Choices, Session
from ipotts.viewer._source import Source, shape_of

_TICK_MILLISECONDS = 40
_WIDTH, _REPORT_HEIGHT = 330, 240  # at least; both leave room on a laptop
_COMMANDS = list(MODES)
_ARRAYS = "TIFF (*.tif)", "HDF5 (*.h5)", "NumPy (*.npy)", "PNG (*.png)"
# The entries of the menu Save: the option of the command, and the formats that are offered.
_OUTPUTS = {
    "Whole result": ("output", ("ipotts result (*.npz)",)),
    "Flat image": ("output", _ARRAYS),
    "Restored image": ("restored", _ARRAYS),
    "Segments": ("segments", _ARRAYS),
    "Doubt": ("doubt", _ARRAYS),
    "Table": ("table", ("CSV (*.csv)",)),
    "Outlines": ("outlines", ("GeoJSON (*.geojson)", "SVG (*.svg)")),
    "Surfaces": ("outlines", ("STL (*.stl)", "PLY (*.ply)")),
    "Figure": ("figure", ("PNG (*.png)", "PDF (*.pdf)")),
    "PSF": ("save_psf", ("TIFF (*.tif)",)),
}


class PottsWidget(QScrollArea):
    """Segment, deblur or reconstruct a layer or a file, with a slider for gamma."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer, self.session = napari_viewer, Session(napari_viewer)
        self._group: Source | None = None  # layers that were selected together
        self._n_opened = 0
        self._was_scan = False  # whether the last input was a scanner's file, which chose the tab
        self._opening: tuple[Path, str | None] | None = None
        self._is_updating = False
        self._make_controls()
        self._lay_out()
        layers = napari_viewer.layers
        for event in (layers.events.inserted, layers.events.removed, layers.events.renamed):
            event.connect(self._layers_changed)
        layers.events.connect(self._layer_changed)  # which passes on the events of each layer
        layers.selection.events.changed.connect(self._selection_changed)
        self._timer = QTimer(self, interval=_TICK_MILLISECONDS)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        # Neither may refer to the widget, which is gone by then.
        self.destroyed.connect(partial(_close, self.session))
        QApplication.instance().aboutToQuit.connect(self._stop)
        self._selection_changed()
        self._show_state()

    def open(self, path: Path) -> None:
        """Open an image, a scan or a saved result."""
        self._opening = path, self.form.inputs["dataset"].text().strip() or None
        self.session.open(*self._opening)

    def event(self, event: QEvent) -> bool:
        """napari closes a dock by taking its widget out."""
        if event.type() == QEvent.Type.ParentChange and hasattr(self, "_timer"):
            if self.parent() is None:
                self._stop()
            else:
                self._timer.start()
        return super().event(event)

    def _make_controls(self) -> None:
        self.input, self.extent, self.scribbles = Chooser(), Chooser(), Chooser()
        self.input.setToolTip("Select several layers to solve them as the channels of one image.")
        self.input.setPlaceholderText("no image")
        self.scribbles.setPlaceholderText("none yet")
        self.open_button = button("Open…", "Open an image, a scan or a saved result.")
        menu = QMenu(self.open_button)
        menu.addAction("File…", self._browse_file)
        menu.addAction("Folder…", self._browse_folder)
        self.open_button.setMenu(menu)
        self.modes = QTabBar(drawBase=False, usesScrollButtons=False)
        for mode in MODES.values():
            self.modes.addTab(mode.title)
        self.add_scribbles = button("Add", "Add a layer to paint on.", self._add_scribbles)
        self.form, self.gamma = OptionsForm(), GammaControl()
        self.run_button = button("Run", "Solve in full, as the command does.", self._run)
        self.cancel_button = button("Cancel", "Stop the solver.", self.session.cancel)
        self.save_button = button("Save", "Write the result, or a part of it, to a file.")
        menu = QMenu(self.save_button)
        self.save_actions = {
            title: menu.addAction(f"{title}…", partial(self._save, title)) for title in _OUTPUTS
        }
        self.save_button.setMenu(menu)
        self.bar = QProgressBar(textVisible=False, maximumHeight=8)
        self.status, self.message = plain_label(), plain_label()
        self.message.hide()
        self.report = Report(self._keep_copies, self.session.canvas.point_at)
        for chooser in (self.input, self.extent, self.scribbles):
            chooser.currentIndexChanged.connect(self._choices_changed)
        self.modes.currentChanged.connect(self._choices_changed)
        self.form.changed.connect(self._choices_changed)
        self.form.inputs["dataset"].editingFinished.connect(self._reopen)
        self.gamma.chosen.connect(partial(setattr, self.session, "gamma"))
        self.gamma.refused.connect(partial(setattr, self.session, "error"))

    def _lay_out(self) -> None:
        self._extent_row = QLabel("Solve"), self.extent
        self._scribbles_row = QLabel("Scribbles"), row(self.scribbles, self.add_scribbles)
        self.form.common.insertRow(0, *self._extent_row)
        self.form.common.insertRow(1, *self._scribbles_row)
        layout = QVBoxLayout(page := QWidget())
        layout.setContentsMargins(6, 4, 6, 4)
        for widget in (
            row(QLabel("Input"), self.input, self.open_button, stretch=1),
            self.modes,
            self.form,
            self.gamma,
            row(self.run_button, self.cancel_button, self.save_button),
            self.bar,
            self.status,
            self.message,
        ):
            layout.addWidget(widget)
        self.report.addTab(self.form.more, "Options")
        self.report.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.report.setMinimumHeight(_REPORT_HEIGHT)
        layout.addWidget(self.report, 1)
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(_WIDTH)

    def _tick(self) -> None:
        session = self.session
        session.previews = self.gamma.preview.isChecked() and self.isVisible()
        self._is_updating = True  # the layers that the session adds are no choice of the user's
        try:
            session.tick()
        finally:
            self._is_updating = False
        if len(session.opened) > self._n_opened:
            self._n_opened = len(session.opened)
            self._choose(session.opened[-1])
        self._show_state()

    def _stop(self) -> None:
        self._timer.stop()
        self.session.close()

    def _sources(self) -> list[Source]:
        """The files that were opened, the layers that were selected together, and each image."""
        layers = self._viewer.layers
        groups = [*self.session.opened, *filter(None, [self._group])]
        groups = [one for one in groups if all(layer in layers for layer in one.layers)]
        listed = [one.layers for one in groups]
        images = [one for one in layers if isinstance(one, Image) and (one,) not in listed]
        images = [one for one in images if not one.metadata.get(ROLE, "").startswith("preview")]
        return [*groups, *(Source(layer.name, (layer,)) for layer in images)]

    def _choose(self, source: Source | None) -> None:
        """Bring the lists up to date with napari's layers, and pass on all choices."""
        sources, before = self._sources(), self.session.choices
        same = [one for one in sources if source and one.layers == source.layers]
        self.input.offer([(one.name, one) for one in sources], *same)
        source = self.input.value
        if source and source != before.source and (source.is_scan or self._was_scan):
            self._was_scan = source.is_scan
            self.modes.blockSignals(True)
            self.modes.setCurrentIndex(_COMMANDS.index("tomo" if source.is_scan else "segment"))
            self.modes.blockSignals(False)
        command = _COMMANDS[self.modes.currentIndex()]
        extents = _extents(source, command)
        kept = [self.extent.value] if source == before.source else []
        self.extent.offer(extents, *kept, _usual_extent(source))
        painted = [
            one
            for one in self._viewer.layers
            if isinstance(one, Labels) and ROLE not in one.metadata
        ]
        self.scribbles.offer(
            [(one.name, one) for one in painted], self.scribbles.value, *painted[::-1]
        )
        self.form.layers = [one for one in sources if one != source]
        self.form.show_mode(command)
        for widgets, is_shown in [
            (self._extent_row, command != "tomo"),
            (self._scribbles_row, command == "partition"),
        ]:
            for widget in widgets:
                widget.setVisible(is_shown)
        self.gamma.preview.setEnabled(command != "partition")
        words = self.form.words(command)
        if command == "partition" and (layer := self.scribbles.value) is not None:
            words["seeds"] = Source(layer.name, (layer,))
        self.session.choose(Choices(command, source, self.extent.value, words))

    def _choices_changed(self, *_: Any) -> None:
        self._choose(self.input.value)

    def _layers_changed(self, _: Any) -> None:
        if self._is_updating:
            QTimer.singleShot(0, self, self._choices_changed)
        elif self._timer.isActive():
            self._choices_changed()

    def _layer_changed(self, event: Any) -> None:
        source = self.session.choices.source
        if event.type in ("data", "scale") and source and event.sources[0] in source.layers:
            self._choices_changed()
            self.session.forget()

    def _selection_changed(self, _: Any = None) -> None:
        """Selected images become the input. Results do not, so that they can be looked at."""
        if self._is_updating or not self._timer.isActive():
            return
        layers = self._viewer.layers
        chosen = tuple(one for one in layers if one in layers.selection)
        is_input = all(isinstance(one, Image) and ROLE not in one.metadata for one in chosen)
        if len(chosen) > 1:
            is_input = is_input and len({shape_of(one) for one in chosen}) == 1
            is_input = is_input and not any(one.rgb for one in chosen)
        if not (chosen and is_input):
            self._choices_changed()
            return
        if len(chosen) > 1 and chosen not in [one.layers for one in self.session.opened]:
            self._group = Source(f"{chosen[0].name} and {len(chosen) - 1} more", chosen)
        source = next(one for one in self._sources() if one.layers == chosen)
        self._choose(source)

    def _show_state(self) -> None:
        session = self.session
        job, (share, doing) = session.job, session.progress
        is_free = job is None or job.gives_way
        self.gamma.show_values(session.gamma, session.automatic)
        self.run_button.setEnabled(is_free)
        self.open_button.setEnabled(is_free)
        self.cancel_button.setEnabled(job is not None and job.kind != "save")
        self.save_button.setEnabled(is_free and session.delivery is not None)
        self.bar.setMaximum(0 if job and not share else 1000)  # 0 shows that it is busy
        self.bar.setValue(round(1000 * share) if job else 0)
        self.status.setText(": ".join(filter(None, [job.title, doing])) if job else session.status)
        message = _in_own_words(session.error) or "\n".join(
            f"Warning: {_in_own_words(one)}" for one in session.warnings[:1]
        )
        if message != self.message.text():
            self.message.setText(message)
            self.message.setStyleSheet(f"color: {'#f0605a' if session.error else '#d9930d'}")
            self.message.setVisible(bool(message))
        self.report.show_notes(
            *([*map(_in_own_words, told)] for told in (session.notes, session.warnings))
        )
        self.report.show_delivery(session.delivery)
        if delivery := session.delivery:
            unfit = "Surfaces" if delivery.result.segments.ndim == 2 else "Outlines"
            for title, action in self.save_actions.items():
                action.setVisible(_OUTPUTS[title][0] in delivery.outputs and title != unfit)

    def _run(self) -> None:
        self._choices_changed()  # on macOS a button takes no focus, so a field may be unfinished
        self.session.run()

    def _add_scribbles(self) -> None:
        if (source := self.input.value) is None:
            self.session.error = "open a file, or select an image layer"
            return
        self.session.canvas.add_scribbles(source)
        self.scribbles.setCurrentIndex(self.scribbles.count() - 1)

    def _browse_file(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Open an image, a scan or a result")[0]:
            self.open(Path(name))

    def _browse_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Open a scan or a stack"):
            self.open(Path(name))

    def _reopen(self) -> None:
        """The last file, if another of its arrays has been named."""
        dataset = self.form.inputs["dataset"].text().strip()
        if self._opening and dataset and dataset != self._opening[1]:
            self.open(self._opening[0])

    def _save(self, title: str) -> None:
        kind, formats = _OUTPUTS[title]
        dialog = QFileDialog(self, f"Save: {title}")
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setNameFilters(formats)

        def use_suffix(chosen: str) -> None:
            dialog.setDefaultSuffix(chosen.partition("*.")[2].rstrip(")"))

        use_suffix(formats[0])
        dialog.filterSelected.connect(use_suffix)
        if dialog.exec():
            self.session.save(kind, Path(dialog.selectedFiles()[0]))
        dialog.deleteLater()

    def _keep_copies(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Keep the inputs in"):
            self.session.keep_copies(Path(name))


def _close(session: Session, *_: Any) -> None:
    session.close()


def _extents(source: Source | None, command: str) -> list[tuple[str, str]]:
    ndim = len(source.shape) if source else 2
    extents = [
        ("the whole image" if ndim == 2 else "this plane", "plane"),
        ("the visible part", "visible"),
    ]
    if ndim > 2:
        extents.append(("the volume" if ndim == 3 else "this volume", "volume"))
    if ndim > 2 and command != "partition":
        extents.append(("each plane" if ndim == 3 else "each volume", "each"))
    return extents


def _usual_extent(source: Source | None) -> str:
    """A stack is a volume only if its axes say so."""
    labels = [one.upper() for one in source.layers[0].axis_labels] if source else []
    return "volume" if labels[-3:] == ["Z", "Y", "X"] else "plane"


def _in_own_words(message: str) -> str:
    """`an_argument` becomes the label of its field, or else the command's flag."""

    def label(match: re.Match[str]) -> str:
        labels = {name: field.label for name, field in FIELDS.items()} | {"gamma": "Gamma"}
        return f"“{labels[match[1]]}”" if match[1] in labels else "--" + match[1].replace("_", "-")

    return re.sub(r"`([a-z_]+)`", label, message)
