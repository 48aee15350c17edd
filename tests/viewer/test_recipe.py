"""The command and the Python code that the widget shows give the widget's result."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import ipotts
from ipotts import io
from ipotts.cli import main
from ipotts.runtime.reporter import Reporter
from ipotts.viewer import _tasks as tasks
from ipotts.viewer._parts import Part, as_file
from tests.viewer.scenes import AWKWARD, noisy, squares, write_scan

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the paths and the shell are POSIX's")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    (tmp_path / AWKWARD).mkdir()
    return tmp_path / AWKWARD


def part(values, file=None, spacing=None, unit=None, channel_axis=None, window=None):
    window = window or tuple(slice(0, n) for n in values.shape[:channel_axis])
    return Part("a layer", io.Image(values, channel_axis, spacing, (), unit), window, file)


def run(command, folder, **words):
    ((delivery, layers),) = tasks.run(command, words, "name", folder, Reporter())
    return delivery, {layer.keywords["metadata"]["ipotts"]: layer.data for layer in layers}


def run_command(recipe):
    """A real shell splits the line. Returns the output."""
    line = f"ipotts() {{ printf '%s\\0' \"$@\"; }}; {recipe.shell()}"
    words = subprocess.check_output(["sh", "-c", line], text=True).split("\0")[:-1]
    outcome = CliRunner().invoke(main, words)
    assert outcome.exit_code == 0, outcome.stderr
    return Path(words[words.index("--output") + 1])


def run_python(recipe):
    exec(recipe.python(), names := {})
    return names


def assert_reproduced(delivery):
    for again in ipotts.load(run_command(delivery.recipe)), run_python(delivery.recipe)["result"]:
        for name in ("image", "segments", "restored", "doubt", "spacing", "gamma"):
            np.testing.assert_array_equal(
                getattr(again, name), getattr(delivery.result, name), name
            )


@pytest.mark.parametrize("words", [{"doubt": True}, {"gamma": 90.0, "n_levels": "3"}])
def test_segmenting_a_file(folder, words):
    values = (50 + 100 * noisy(squares())).astype(np.uint16)
    io.write_array(file := folder / "-a b.tif", values, spacing=(0.5, 0.25), unit="µm")
    delivery, _ = run("segment", folder, source=part(values, file), **words)
    assert delivery.recipe.words["source"] == file and not delivery.recipe.copies
    assert delivery.result.unit == "µm"
    assert np.abs(delivery.result.image - (50 + 100 * squares())).mean() < 1
    assert "ipotts.segment(" in delivery.recipe.python()
    assert_reproduced(delivery)


def test_segmenting_channels_with_a_hot_pixel(folder):
    values = np.stack([noisy(squares()), noisy(squares().T)], axis=-1)
    values[28, 3, 0] = 50
    delivery, _ = run("segment", folder, source=part(values, channel_axis=2), gamma=0.05)
    assert delivery.result.image.max() < 1.1 and delivery.recipe.copies == ("source",)
    assert_reproduced(delivery)


def test_deblurring_with_a_layer_as_psf_after_keeping_the_copies(folder):
    psf = part(noisy(np.pad([[1.0]], 4), 1.0, 0))
    source = part(noisy(squares(16), 1.0, 0.01))
    delivery, _ = run("deblur", folder, source=source, psf=psf, gamma=0.01)
    (folder / "kept").mkdir()
    with pytest.raises(ValueError, match="exists already"):  # the two layers have one name
        delivery.recipe.with_copies_in(folder / "kept")
    assert not any((folder / "kept").iterdir())
    assert delivery.result.n_segments == 3
    assert_reproduced(delivery)


def test_the_middle_slice_of_a_scan(folder):
    truth = write_scan(file := folder / "scan.h5")
    np.savetxt(angles := folder / "angles.txt", np.arange(24) * 7.5)
    typed = str(angles.relative_to(Path.cwd()))
    delivery, _ = run("tomo", folder, source=file, angles=typed, views="-20:", gamma=1e-4)
    assert delivery.recipe.words["angles"] == angles and delivery.recipe.words["slices"] == "1"
    assert np.abs(delivery.result.image - truth).mean() < 0.03 * truth.max()
    assert_reproduced(delivery)


def test_each_plane_of_a_stack(folder, monkeypatch):
    monkeypatch.setattr("ipotts.stack.engine.available_cores", lambda: 1)
    values = np.stack([noisy(squares(16)), noisy(squares(16).T)])
    delivery, layers = run("segment", folder, source=part(values), per_slice=True, gamma=0.05)
    assert (
        delivery.table["segment"].tolist()
        == np.unique(layers["segments"]).tolist()
        == [*range(1, 7)]
    )
    np.testing.assert_array_equal(
        io.read_image(run_command(delivery.recipe)).values, layers["flat"]
    )
    np.testing.assert_array_equal(run_python(delivery.recipe)["image"], layers["flat"])


def test_scribbles(folder):
    seeds = np.zeros((16, 16), np.int32)
    seeds[3, 3], seeds[14, 1], seeds[9, 10] = 1, 2, 3
    words = {"source": part(noisy(squares(16))), "seeds": part(seeds), "contrast": True}
    delivery, layers = run("partition", folder, **words)
    expected = np.select([squares(16) == 1, squares(16) == 0], [0, 1], 2)
    np.testing.assert_array_equal(layers["labels"], expected + 1)
    np.testing.assert_array_equal(io.read_image(run_command(delivery.recipe)).values, expected)
    np.testing.assert_array_equal(run_python(delivery.recipe)["result"].labels, expected)


def test_a_layer_that_differs_from_its_file_is_copied(folder):
    values = np.arange(2 * 4 * 3, dtype=np.uint8).reshape(2, 4, 3)
    io.write_array(file := folder / "volume.tif", values, spacing=(2, 0.5, 0.5), unit="µm")
    assert as_file(part(values, file), folder) == file
    assert as_file(part(values, file, (2, 0.5, 0.5), "µm"), folder) == file
    plane = part(values[1], file, window=(1, slice(0, 4), slice(0, 3)))
    for one, scale in [
        (part(values + 1, file), (None, None)),
        (part(values, file, (3, 1, 1), "mm"), ((3, 1, 1), "mm")),
        (plane, ((0.5, 0.5), "µm")),
    ]:
        copy = io.read_image(as_file(one, folder))
        np.testing.assert_array_equal(copy.values, one.image.values, strict=True)
        assert (copy.spacing, copy.unit, copy.channel_axis) == (*scale, None)


def test_saving_never_replaces_the_input(folder):
    np.save(file := folder / "image.npy", values := noisy(squares(16)))
    delivery, _ = run("segment", folder, source=part(values, file), gamma=0.05)
    with pytest.raises(ValueError, match="would change the input"):
        list(tasks.save(delivery, "output", file, Reporter()))
    np.testing.assert_array_equal(np.load(file), values)
