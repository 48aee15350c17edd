"""Renew the pictures of viewer.md. It needs the napari extra, a display and IPOTTS_DATA."""

import contextlib
import os
import sys
import tempfile
from pathlib import Path

import napari
from _pictures import DOCS, shrink

from ipotts.viewer._widget import PottsWidget

sys.path.append(str(DOCS.parent))
from tests.viewer.window.driver import Driver

DATA = Path(os.environ["IPOTTS_DATA"]).resolve()


def take(user: Driver, name: str) -> None:
    user.settle()
    user.viewer.window.screenshot("window.png", canvas_only=False, flash=False)
    shrink("window.png", name)


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    viewer = napari.Viewer()
    widget = PottsWidget(viewer)
    viewer.window.add_dock_widget(widget, name="Potts (ipotts)")
    viewer.window.resize(1200, 640)
    user = Driver(viewer, widget)

    widget.open(DATA / "images/microscopy/xy_8bit__nuclei_noisy_large.tif")
    user.settle()
    widget.gamma.slider.setValue(-4)
    take(user, "viewer_image")

    viewer.layers.clear()
    widget.gamma.preview.setChecked(False)
    widget.open(DATA / "scans/tooth.h5")
    user.settle()
    user.fill(bin="2", views="::3", n_levels="3")
    user.run()
    viewer.scene.camera.zoom *= 1.8
    widget.report.setCurrentWidget(widget.report.table)
    take(user, "viewer_scan")
    viewer.close()
