import sys
from importlib.util import find_spec

import pytest

from tests.cli.commands import refuse


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_without_the_extra_the_install_command_is_given(monkeypatch):
    monkeypatch.setitem(sys.modules, "napari", None)
    assert 'pip install "napari[pyside6]' in refuse("view")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.skipif(
    not (find_spec("napari") and find_spec("PySide6")), reason="needs the napari extra"
)
def test_without_a_display_there_is_a_message_and_no_abort(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    line = refuse("view")
    assert "needs a display" in line or "cannot load Qt" in line
