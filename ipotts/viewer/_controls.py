"""The parts of the widget that take the user's choices: gamma, and the commands' options."""

import math
from functools import partial
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QMenu,
    QPushButton,
    QScrollArea,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from ipotts.viewer._fields import FIELDS, MODES, Field
from ipotts.viewer._source import Source
from ipotts.workflows import parsing

_DECADES, _STEPS_PER_DECADE = 2, 20  # of the slider, to each side of the automatic gamma
_LAYER = "layer: "  # in a field, before the name of one


def row(*widgets: QWidget, stretch: int = 0) -> QWidget:
    """The widgets side by side. The one at `stretch` takes the spare room."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for place, widget in enumerate(widgets):
        layout.addWidget(widget, int(place == stretch))
    return holder


def button(text: str, tip: str, action: Any = None) -> QPushButton:
    """A button that calls `action` with no arguments."""
    made = QPushButton(text)
    made.setToolTip(tip)
    if action:
        made.clicked.connect(lambda *_: action())
    return made


def plain_label() -> QLabel:
    """For text that may hold a user's words, which must never be taken for HTML."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setWordWrap(True)
    label.setMinimumWidth(1)  # or a long path would widen the dock
    return label


class Chooser(QComboBox):
    """A list of Python objects, which Qt's own item data would copy or convert."""

    def __init__(self) -> None:
        super().__init__()
        self._items: list[tuple[str, Any]] = []
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)

    @property
    def value(self) -> Any:
        return self._items[self.currentIndex()][1] if self.currentIndex() >= 0 else None

    def offer(self, items: list[tuple[str, Any]], *wanted: Any) -> None:
        """List `items`, and choose the first of `wanted` that is among them, with no signal."""
        self.blockSignals(True)
        if items != self._items:
            self._items = items
            self.clear()
            self.addItems([text for text, _ in items])
        values = [value for _, value in items]
        self.setCurrentIndex(next((values.index(one) for one in wanted if one in values), -1))
        self.blockSignals(False)


class GammaControl(QWidget):
    """A logarithmic slider around the automatic gamma, and a field for any number."""

    chosen = Signal(object)  # None for automatic
    refused = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._shown: tuple[float | None, float | None] = None, None
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(-_DECADES * _STEPS_PER_DECADE, _DECADES * _STEPS_PER_DECADE)
        self.slider.setPageStep(_STEPS_PER_DECADE // 4)
        self.slider.setToolTip("The price of a boundary. To the right are fewer segments.")
        self.slider.setEnabled(False)
        self.slider.valueChanged.connect(self._slid)
        self.number = QLineEdit(placeholderText="automatic")
        self.number.editingFinished.connect(self._typed)
        self.auto = button(
            "Auto", "Go back to the automatic gamma.", partial(self.chosen.emit, None)
        )
        self.preview = QCheckBox("Preview", checked=True)
        self.preview.setToolTip("Show a quick solution of the visible part.")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(row(QLabel("Gamma"), self.number, self.auto, self.preview, stretch=1))
        layout.addWidget(self.slider)

    def show_values(self, gamma: float | None, automatic: float | None) -> None:
        if (gamma, automatic) == self._shown:
            return
        if gamma != self._shown[0]:
            self.number.setText("" if gamma is None else f"{gamma:.12g}")
        self._shown = gamma, automatic
        self.number.setPlaceholderText(
            "automatic" if automatic is None else f"auto: {automatic:.3g}"
        )
        self.slider.blockSignals(True)
        self.slider.setEnabled(bool(automatic))
        decades = math.log10(gamma) - math.log10(automatic) if gamma and automatic else 0
        self.slider.setValue(round(_STEPS_PER_DECADE * decades))
        self.slider.blockSignals(False)

    def _slid(self, step: int) -> None:
        """Rounded, so that the command shows a short number that is the whole truth."""
        gamma = (self._shown[1] or 0.0) * 10 ** (step / _STEPS_PER_DECADE)
        self.chosen.emit(float(f"{gamma:.3g}") if step else None)

    def _typed(self) -> None:
        text = self.number.text().strip()
        try:
            self.chosen.emit(None if text in ("", "auto") else parsing.POSITIVE.parse(text))
        except ValueError as error:
            self.number.setText("" if self._shown[0] is None else f"{self._shown[0]:.12g}")
            self.refused.emit(f"Gamma: {error}")


class OptionsForm(QWidget):
    """The fields of one mode at a time. The rare ones are in `more`, which is shown elsewhere."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.inputs: dict[str, Any] = {}
        self.layers: list[Source] = []  # that a PSF may be taken from
        self._rows: dict[str, tuple[QWidget, QWidget]] = {}
        self.common, rare = QFormLayout(self), QFormLayout(holder := QWidget())
        for form in (self.common, rare):
            form.setContentsMargins(0, 0 if form is self.common else 4, 0, 0)
            form.setFieldGrowthPolicy(form.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for name, field in FIELDS.items():
            self._rows[name] = QLabel(field.label), self._make_input(name, field)
            self._rows[name][0].setToolTip(field.tip)
            (rare if field.is_rare else self.common).addRow(*self._rows[name])
        self.inputs["doubt"].setChecked(True)
        self.more = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self.more.setWidget(holder)

    def show_mode(self, command: str) -> None:
        for name, widgets in self._rows.items():
            for widget in widgets:
                widget.setVisible(name in MODES[command].fields)

    def words(self, command: str) -> dict[str, Any]:
        """The options that are set, by name. `dataset` belongs to the input, and is left out."""
        layers = {_LAYER + source.name: source for source in self.layers}
        words = {}
        for name in MODES[command].fields:
            widget = self.inputs[name]
            word = widget.isChecked() if FIELDS[name].parse is None else widget.text().strip()
            if word and name != "dataset":
                words[name] = layers.get(word, word) if name == "psf" else word
        return words

    def _make_input(self, name: str, field: Field) -> QWidget:
        widget = self.inputs[name] = (
            QLineEdit(placeholderText=field.hint) if field.parse else QCheckBox()
        )
        widget.setToolTip(field.tip)
        (widget.editingFinished if field.parse else widget.clicked).connect(self._changed)
        if not field.takes_file:
            return widget
        if name != "psf":
            return row(widget, button("…", "Choose a file.", partial(self._browse, name)))
        pick = button("…", "Choose a kind of blur, a layer or a file.")
        self.psf_menu = QMenu(pick)
        self.psf_menu.aboutToShow.connect(self._list_psfs)
        pick.setMenu(self.psf_menu)
        return row(widget, pick)

    def _list_psfs(self) -> None:
        self.psf_menu.clear()
        examples = "auto", "gaussian:2", "disk:3", "motion:15,0", "widefield:1.4,520"
        for text in (*examples, *(_LAYER + source.name for source in self.layers)):
            self.psf_menu.addAction(text.replace("&", "&&"), partial(self._put, "psf", text))
        self.psf_menu.addAction("File…", partial(self._browse, "psf"))

    def _browse(self, name: str) -> None:
        if path := QFileDialog.getOpenFileName(self, FIELDS[name].label)[0]:
            self._put(name, path)

    def _put(self, name: str, text: str) -> None:
        self.inputs[name].setText(text)
        self._changed()

    def _changed(self, *_: Any) -> None:
        self.changed.emit()
