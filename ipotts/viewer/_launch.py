"""Open napari with the widget, or say why that cannot be done."""

import subprocess
import sys
from pathlib import Path

from ipotts.runtime.extras import import_extra

_REQUIREMENT = '"napari[pyside6]>=0.9"'
_NO_QT, _NO_OPENGL = 3, 4
# In a process of its own, since Qt aborts where it cannot open a window.
_PROBE = f"""
import os
if os.name == "posix":
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
try:
    from qtpy.QtGui import QGuiApplication, QOpenGLContext
except ImportError as error:
    print(error, flush=True)
    os._exit({_NO_QT})
application = QGuiApplication([])
os._exit(0 if QOpenGLContext().create() else {_NO_OPENGL})
"""


def require_window() -> None:
    """Raise an error that says what a napari window lacks here."""
    import_extra("napari", "the viewer", _REQUIREMENT)
    probe = subprocess.run([sys.executable, "-P", "-c", _PROBE], capture_output=True, text=True)
    if probe.returncode == _NO_QT:
        raise ImportError(
            f"the viewer cannot load Qt ({probe.stdout.strip()}); run: pip install {_REQUIREMENT}"
        )
    if probe.returncode == _NO_OPENGL:
        raise RuntimeError("the viewer needs a display with OpenGL, and this one has none")
    if probe.returncode:
        raise RuntimeError(
            "the viewer needs a display, and Qt cannot open one; use a desktop or ssh -X, "
            "or on a Linux desktop install libxcb-cursor0"
        )


def launch(path: Path | None) -> None:
    """Show the window, with the file in it, until the user closes it."""
    require_window()
    import napari

    from ipotts.viewer._widget import PottsWidget

    viewer = napari.Viewer(title="ipotts")
    widget = PottsWidget(viewer)
    # Under the name that the Plugins menu gives it, so that the menu opens no second one.
    viewer.window.add_dock_widget(widget, name="Potts (ipotts)")
    if path:
        widget.open(path)
    napari.run()
