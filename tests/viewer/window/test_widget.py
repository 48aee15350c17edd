"""The widget in a real napari window."""

import csv
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import ipotts
from ipotts import io
from tests.cli.commands import succeed
from tests.viewer.scenes import noisy, squares, write_scan

ROOT = Path(__file__).parents[3]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_lies_on(layer, other, pixel, other_pixel):
    np.testing.assert_allclose(
        layer.data_to_world(pixel), other.data_to_world(other_pixel), atol=1e-6
    )


def test_from_opening_a_file_to_saving_the_result(user, tmp_path):
    widget, viewer = user.widget, user.viewer
    io.write_array(
        file := tmp_path / "two squares.tif", noisy(squares()), spacing=(0.5, 0.5), unit="µm"
    )
    user.answer_dialog(widget.open_button.menu().actions()[0].trigger, file)
    user.settle()
    automatic = succeed("segment 'two squares.tif'")["gamma"]
    assert (widget.gamma.slider.value(), user.session.automatic) == (0, automatic)
    np.testing.assert_allclose(user.layer("preview").data, squares(), atol=0.02)

    widget.gamma.slider.setValue(20)
    user.settle()
    assert float(widget.gamma.number.text()) == pytest.approx(10 * automatic, rel=0.01)
    result = user.run()
    roles = [layer.metadata.get("ipotts") for layer in viewer.layers]
    assert roles == [None, "flat", "residual", "doubt", "segments", "outlines"]
    assert all(
        tuple(one.scale) == (0.5, 0.5) and one.units[0] == "micrometer" for one in viewer.layers
    )
    assert widget.report.table.model().rowCount() == 3
    assert "found 3 segments" in widget.report.notes.toPlainText()
    picture = viewer.screenshot(canvas_only=True, flash=False)[..., :3].astype(int)
    assert (np.abs(picture - [0xE8, 0x59, 0x0C]).max(axis=-1) < 40).sum() > 300  # the outlines

    for title, name in [("Whole result", "saved"), ("Table", "table.csv")]:
        user.answer_dialog(widget.save_actions[title].trigger, tmp_path / name)
        user.settle()
    areas = [
        float(row["area"])
        for row in csv.DictReader(Path("table.csv").read_text("utf-8-sig").splitlines())
    ]
    assert sorted(areas)[:2] == pytest.approx([24, 24], rel=0.01)
    succeed(shlex.join(shlex.split(widget.report.command.toPlainText())[1:]))
    for name in ("saved.npz", "two squares-potts.npz"):
        np.testing.assert_array_equal(ipotts.load(name).image, result.image)
        np.testing.assert_array_equal(ipotts.load(name).doubt, user.layer("doubt").data)

    viewer.layers.clear()
    viewer.open("saved.npz", plugin="ipotts")
    np.testing.assert_array_equal(user.layer("segments").data, result.segments)
    assert user.layer("segments").features["size"].tolist() == result.table()["size"].tolist()


def test_preview_follows_the_view_of_a_turned_lazy_pyramid_and_drops_stale_ones(user):
    import dask.array

    viewer, image = user.viewer, dask.array.from_array(noisy(squares(128)), chunks=32)
    place = {"scale": (2, 2), "translate": (30, -50), "rotate": 90, "units": ("mm", "mm")}
    viewer.add_points([(0, 0)], units=("µm", "µm"))  # which makes the world's unit another
    layer = viewer.add_image([image, image[::2, ::2]], **place)
    user.settle()
    viewer.scene.camera.center = 1000 * np.array(layer.data_to_world((32, 64)))
    viewer.scene.camera.zoom = max(viewer.canvas.size) / 80_000
    user.settle()
    preview = user.layer("preview")
    assert max(preview.data.shape) in (40, 41)
    top, left = np.round(layer.world_to_data(preview.data_to_world((0, 0)))).astype(int)
    part = squares(128)[top:, left:][: len(preview.data), : preview.data.shape[1]]
    assert np.ptp(part) == 1
    np.testing.assert_allclose(preview.data, part, atol=0.02)

    shown = []
    preview.events.data.connect(lambda event: shown.append(np.ptp(event.value)))
    user.type(user.widget.gamma.number, "1e6")
    user.wait(lambda: user.session.job)
    user.type(user.widget.gamma.number, "0.1")
    user.settle()
    assert shown == [pytest.approx(1, abs=0.02)]
    user.widget.gamma.preview.setChecked(False)
    user.settle()
    assert len(viewer.layers) == 2


def test_a_plane_and_the_volume_of_a_stack(user):
    viewer, volume = user.viewer, noisy(np.stack([squares(16)] * 3 + [squares(16).T] * 3))
    layer = viewer.add_image(volume, scale=(3, 1, 1), translate=(6, 0, 10))
    viewer.dims.set_point(0, 6 + 3 * 4)
    user.widget.form.inputs["doubt"].setChecked(False)
    user.type(user.widget.gamma.number, "0.05")
    np.testing.assert_allclose(user.run().image, squares(16).T, atol=0.03)
    assert_lies_on(user.layer("flat"), layer, (0, 2, 3), (4, 2, 3))

    user.widget.extent.setCurrentText("the volume")
    viewer.dims.set_point(0, 6 + 3 * 2)
    user.settle()
    np.testing.assert_allclose(user.layer("preview").data[0], squares(16), atol=0.03)
    assert_lies_on(user.layer("preview"), layer, (0, 2, 3), (2, 2, 3))
    assert user.run().spacing == (3, 1, 1)
    assert user.layer("flat").data.shape == volume.shape and user.layer("outlines").contour == 1


def test_colour_with_transparency_and_layers_as_channels(user):
    viewer, picture = user.viewer, np.full((32, 32, 4), 255, np.uint8)
    picture[..., :3] = 20 + squares()[..., None] * [200, 100, 0]
    picture[28:, :4] = 0
    viewer.add_image(picture, rgb=True)
    user.type(user.widget.gamma.number, "100")
    assert user.run().n_segments == 3 and user.layer("flat").rgb

    viewer.layers.clear()
    viewer.layers.selection = viewer.add_image(
        noisy(np.stack([squares() == 1, squares() == 0.5]) * 1.0), channel_axis=0
    )
    user.settle()
    assert user.run().values.round().tolist() == [[0, 0], [1, 0], [0, 1]]
    assert user.layer("flat").colormap.name == viewer.layers[0].colormap.name


def test_deblurring_with_a_layer_as_psf(user):
    user.viewer.add_image(noisy(np.pad([[1.0]], 5), 1.5, 0), name="bead")
    user.viewer.add_image(noisy(squares(), 1.5, 0.005), name="blurred")
    user.viewer.reset_view(margin=0.5)
    user.choose("deblur")
    user.fill(psf="layer: bead")
    user.settle()
    assert np.abs(user.layer("preview").data - squares()).mean() < 0.005
    assert np.abs(user.run().image - squares()).mean() < 0.005
    Path("kept").mkdir()
    user.answer_dialog(user.widget.report.keep.click, Path("kept").absolute())
    user.settle()
    exec(user.widget.report.python.toPlainText(), names := {})
    assert "kept" in user.widget.report.command.toPlainText() and len(os.listdir("kept")) == 2
    np.testing.assert_array_equal(names["result"].restored, user.layer("restored").data)


def test_a_scanners_file(user):
    truth = write_scan(file := Path("scan.h5"))
    user.widget.open(file)
    user.settle()
    assert user.session.choices.command == "tomo" and not user.viewer.layers[0].visible
    assert np.abs(user.layer("preview").data - truth).mean() < 0.03 * truth.max()
    result = user.run()
    assert result.gamma == user.session.automatic
    np.testing.assert_array_equal(result.image, ipotts.tomo(file, slices=1).image)
    assert user.layer("residual").data.shape == (24, 32)
    user.viewer.layers.clear()
    user.viewer.add_image(noisy(squares()))
    assert user.session.choices.command == "segment"


def test_scribbles_decide_the_labels(user):
    user.choose("partition")
    user.viewer.add_image(noisy(squares()))
    user.click(user.widget.add_scribbles)
    scribbles = user.widget.scribbles.value
    scribbles.paint((8, 8), 7)
    user.click(user.widget.run_button)
    user.settle(may_fail=True)
    assert "at least two labels" in user.widget.message.text()
    scribbles.paint((28, 4), 2)
    scribbles.paint((20, 20), 5)
    user.run()
    np.testing.assert_array_equal(user.layer("labels").data, 1 + 2 * squares())


def test_mistakes_are_plain_messages(user):
    from qtpy.QtCore import Qt

    def message():
        user.settle(may_fail=True)
        assert user.widget.message.isVisible()
        return user.widget.message.text()

    assert user.widget.message.textFormat() == Qt.TextFormat.PlainText
    user.click(user.widget.run_button)
    assert "select an image layer" in message()
    Path("empty.tif").touch()
    user.widget.open(Path("empty.tif"))
    assert "empty.tif is empty" in message()
    user.choose("tomo")
    user.viewer.add_image(noisy(squares()))
    assert "“Angles”" in message() and ".h5" not in message()
    user.fill(angles="<b>wide")
    assert "“Angles”: expected START:STOP or a file that exists, got '<b>wide'" in message()
    user.type(user.widget.gamma.number, "-1")
    assert "Gamma: expected a number above 0" in message()


def test_cancelling_leaves_the_widget_ready(user):
    user.widget.gamma.preview.setChecked(False)
    user.viewer.add_image(noisy(squares(512), 3))
    user.choose("deblur")
    user.fill(psf="gaussian:3")
    user.click(user.widget.run_button)
    user.wait(lambda: user.widget.bar.value() > 0)
    user.click(user.widget.cancel_button)
    user.settle()
    assert user.widget.status.text() == "cancelled" and len(user.viewer.layers) == 1
    user.choose("segment")
    user.viewer.add_image(noisy(squares()))
    assert user.run().n_segments == 3


CLOSE_MID_RUN = """
import napari, psutil
from qtpy.QtCore import QTimer
from ipotts.cli import main

def run(wait=napari.run):
    viewer = napari.current_viewer()
    (widget,) = viewer.window.dock_widgets.values()

    def close_once_busy():
        if widget.session.progress[0]:
            timer.stop()
            print(viewer.layers[0].name, *(one.pid for one in psutil.Process().children()))
            viewer.close()

    timer = QTimer(interval=20, timeout=close_once_busy)
    timer.start()
    wait()

napari.run = run
main(["view", "large.npy"])
"""


def test_the_command_opens_a_file_and_closing_it_mid_run_is_clean(napari, tmp_path):
    np.save("large.npy", noisy(squares(1024), noise=0.3))
    (tmp_path / "temporary").mkdir()
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(tmp_path / "temporary")}
    done = subprocess.run(
        [sys.executable, "-c", CLOSE_MID_RUN],
        env=environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    name, *children = done.stdout.split()
    assert name == "large" and children and not any(psutil.pid_exists(int(one)) for one in children)
    assert not list(tmp_path.glob("temporary/ipotts-*"))
