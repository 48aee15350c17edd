"""These tests open a napari window. `IPOTTS_NEEDS_WINDOW` makes them fail where they cannot."""

import os
from pathlib import Path

import pytest

import ipotts
from ipotts.viewer._launch import require_window
from ipotts.viewer._worker import Worker


@pytest.fixture(scope="session")
def napari(tmp_path_factory):
    try:
        require_window()
    except (ImportError, RuntimeError) as error:
        (pytest.fail if os.environ.get("IPOTTS_NEEDS_WINDOW") else pytest.skip)(str(error))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NAPARI_CONFIG", str(tmp_path_factory.mktemp("napari") / "settings.yaml"))
        import napari
        from npe2 import PluginManager
        from qtpy.QtCore import QCoreApplication, Qt

        QCoreApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
        plugins = PluginManager.instance()
        plugins.discover()
        if "ipotts" not in plugins:  # a checkout that is not installed
            plugins.register(str(Path(ipotts.__file__).parent / "viewer/napari.yaml"))
        yield napari


@pytest.fixture(scope="session")
def window(napari):
    """One for all tests, as is the worker, since each takes seconds to start."""
    viewer, worker = napari.Viewer(), Worker()
    viewer.window.resize(1280, 720)
    yield viewer, worker
    worker.close()
    viewer.close()


@pytest.fixture
def user(window, monkeypatch):
    """A `Driver` of a new widget. An error in one of Qt's callbacks fails the test."""
    from tests.viewer.window.driver import Driver

    viewer, worker = window
    errors = []
    monkeypatch.setattr("sys.excepthook", lambda kind, error, trace: errors.append(error))
    _, widget = viewer.window.add_plugin_dock_widget("ipotts")
    own, widget.session.worker = widget.session.worker, worker
    yield Driver(viewer, widget)
    worker.drop()
    widget.session.worker = own
    viewer.window.remove_dock_widget(widget)
    viewer.layers.clear()
    if errors:
        raise errors[0]
