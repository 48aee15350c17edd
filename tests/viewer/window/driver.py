"""Works the widget in a real napari window, as a user would."""

import time

from qtpy.QtCore import Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog

from ipotts.viewer._fields import MODES

_PATIENCE_SECONDS = 600  # a first run compiles


class Driver:
    def __init__(self, viewer, widget):
        self.viewer, self.widget, self.session = viewer, widget, widget.session

    def wait(self, condition):
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not condition():
            assert time.monotonic() < deadline, (self.session.job, self.session.error)
            QApplication.processEvents()
            time.sleep(0.01)

    def settle(self, may_fail=False):
        """Wait until the widget has had nothing to do for a few of its ticks."""
        idle = []

        def count():
            idle[:] = [] if self.session.job else [*idle, True]

        self.widget._timer.timeout.connect(count)
        self.wait(lambda: len(idle) > 2)
        self.widget._timer.timeout.disconnect(count)
        assert may_fail or not self.session.error

    def click(self, button):
        assert button.isEnabled()
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)

    def type(self, field, text):
        field.setText(text)
        QTest.keyClick(field, Qt.Key.Key_Return)

    def fill(self, **texts):
        for name, text in texts.items():
            self.type(self.widget.form.inputs[name], text)

    def choose(self, command):
        self.widget.modes.setCurrentIndex(list(MODES).index(command))

    def run(self):
        self.click(self.widget.run_button)
        self.settle()
        return self.session.delivery.result

    def answer_dialog(self, action, path):
        """Trigger `action`, and type `path` into the file dialog that it opens."""

        def answer():
            dialog = QApplication.activeModalWidget()
            assert isinstance(dialog, QFileDialog)
            dialog.focusWidget().setText(str(path))
            dialog.accept()

        QTimer.singleShot(0, answer)
        action()

    def layer(self, role):
        return next(one for one in self.viewer.layers if one.metadata.get("ipotts") == role)
