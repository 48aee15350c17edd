import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

from ipotts.operators import FanBeam, Radon
from tests.cli.commands import succeed

pytestmark = pytest.mark.usefixtures("in_tmp")

ANGLES = np.arange(0, 180, 7.5)
TRUTH = np.zeros((40, 40))
TRUTH[12:30, 10:22], TRUTH[14:20, 22:31] = 0.05, 0.1


def assert_found(name, truth=TRUTH):
    np.testing.assert_allclose(tifffile.imread(name), truth, atol=0.002)


def test_counts_with_a_shifted_axis_and_a_dead_bin():
    counts = 100 + 30000 * np.exp(-Radon(TRUTH.shape, ANGLES, n_detectors=56, center=30.3)(TRUTH))
    counts[:, 25] = 0
    with h5py.File("a.h5", "w") as file:
        fields = {"data_white": np.full((2, 1, 56), 30100), "data_dark": np.full((2, 1, 56), 100)}
        fields |= {"data": np.uint16(counts.round())[:, None], "theta": ANGLES}
        file.create_group("exchange").update(fields)
    summary = succeed("tomo a.h5 --center auto --size 40 --gamma 0.002 -o b.tif --figure f.png")
    assert summary["center"] == pytest.approx(30.3, abs=0.1)
    assert any("1 dead bin" in note for note in summary["notes"])
    assert_found("b.tif")


def test_fan_beam_by_flags_and_some_of_the_views():
    lengths = {"source_distance": 90, "detector_distance": 45, "detector_spacing": 1.2}
    sinogram = FanBeam(TRUTH.shape, 2 * ANGLES, n_detectors=60, **lengths)(TRUTH)
    sinogram[1::3] = 99
    tifffile.imwrite("a.tif", sinogram)
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in lengths.items())
    succeed(
        f"tomo a.tif --angles 0:360 --views 0::3 {flags} --size 40 --pixel-size 1 "
        "--gamma 0.002 -o b.tif"
    )
    assert_found("b.tif")


def test_values_stay_above_zero_unless_freed():
    signed = np.where(TRUTH == 0.1, -0.02, TRUTH)
    np.save("a.npy", Radon(TRUTH.shape, ANGLES)(signed))
    line = "tomo a.npy --angles 0:180 --gamma 0.001 --hardening none --air none -o b.tif"
    succeed(line)
    assert tifffile.imread("b.tif").min() >= 0
    succeed(f"{line} --bounds none")
    assert_found("b.tif", signed)


def test_angles_in_radians_are_warned_of():
    np.save("a.npy", Radon(TRUTH.shape, ANGLES)(TRUTH))
    np.savetxt("angles.txt", np.deg2rad(ANGLES))
    summary = succeed("tomo a.npy --angles angles.txt --gamma 1 --hardening none")
    assert "radians" in summary["warnings"][0]


def test_measured_scan_from_eleven_views_matches_the_reference(data_dir):
    stem = data_dir / "htc2022/htc2022_ta_full"
    succeed(f"tomo '{stem}.mat' --views 0:715:65 --size 512 -o ta.tif --figure ta.png")
    image = tifffile.imread("ta.tif")
    with Image.open(f"{stem}_recon_fbp_seg.png") as reference:
        matthews = np.corrcoef(np.ravel(image > image.max() / 2), np.ravel(reference.convert("1")))
    assert matthews[0, 1] > 0.985
