import pickle

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

from ipotts import io
from ipotts.operators import FanBeam
from tests.io.encoders import write_mat73

ANGLES = np.arange(6) * 30.0
RNG = np.random.default_rng(0)
FRAMES, FLATS, DARKS = (RNG.integers(1, 999, (n, 3, 8), np.uint16) for n in (6, 4, 2))


def write_data_exchange(path):
    with h5py.File(path / "a.h5", "w") as file:
        file.create_group("exchange").update(
            {"data": FRAMES, "data_white": FLATS, "data_dark": DARKS, "theta": ANGLES}
        )
        file["measurement/snapshot"] = np.ones((20, 20))
    return path / "a.h5"


def write_nxtomo(path, entry="entry0000"):
    """Flats before, amid and after the projections, angles in radians, and the usual link."""
    keys = np.array([2, 2, 1, 1, 0, 0, 0, 1, 0, 0, 3, 0, 1])
    frames, angles = np.zeros((len(keys), 3, 8), np.uint16), np.zeros(len(keys))
    frames[keys == 0], frames[keys == 1], frames[keys == 2] = FRAMES, FLATS, DARKS
    angles[keys == 0] = np.deg2rad(ANGLES)
    with h5py.File(path / "a.nx", "a") as file:
        file.create_group(f"{entry}/instrument/detector").update(
            {"data": frames, "image_key": keys}
        )
        file[f"{entry}/sample/rotation_angle"] = angles
        file[f"{entry}/sample/rotation_angle"].attrs["units"] = "rad"
        file[f"{entry}/data/data"] = h5py.SoftLink(f"/{entry}/instrument/detector/data")
    return path / "a.nx"


def write_archive(path):
    np.savez(path / "a.npz", projections=FRAMES, flats=FLATS, dark=DARKS, theta=ANGLES)
    return path / "a.npz"


def write_folder(path):
    runs = {"tomo": FRAMES, "flat_after": FLATS[2:], "flat_before": FLATS[:2], "dark": DARKS}
    for name, frames in runs.items():
        for number, frame in enumerate(frames, start=8):
            tifffile.imwrite(path / f"{name}_{number}.tif", frame)
    return path


@pytest.mark.parametrize("write", [write_data_exchange, write_nxtomo, write_archive, write_folder])
@pytest.mark.parametrize("views", [slice(None), slice(1, None, 2), slice(None, None, -1)])
def test_layouts_give_projections_flats_darks_and_angles(tmp_path, write, views):
    angles = slice(0, 180) if write is write_folder else None
    scan = pickle.loads(pickle.dumps(io.read_scan(write(tmp_path), angles=angles, views=views)))
    np.testing.assert_allclose(scan.geometry.angles, ANGLES[views])
    assert len(scan) == 3
    for row, sinogram in enumerate(scan):
        np.testing.assert_array_equal(sinogram.values, FRAMES[views, row])
        np.testing.assert_allclose(sinogram.flats.mean(axis=0), FLATS[:, row].mean(axis=0))
        np.testing.assert_array_equal(sinogram.darks, DARKS[:, row])


def test_one_of_several_entries_is_chosen_by_its_group(tmp_path):
    write_nxtomo(tmp_path, "first")
    path = write_nxtomo(tmp_path, "second")
    with pytest.raises(ValueError, match=r"several.*first/.*second/"):
        io.read_scan(path)
    np.testing.assert_array_equal(io.read_scan(path, dataset="second")[1].values, FRAMES[:, 1])


def test_missing_parts_are_named(tmp_path):
    path = write_data_exchange(tmp_path)
    with h5py.File(path, "a") as file:
        del file["exchange/theta"], file["exchange/data_dark"]
    with pytest.raises(ValueError, match="holds no angles"):
        io.read_scan(path)
    prepared = io.prepare(io.read_scan(path, angles=ANGLES)[0], hardening=0)
    assert "no darks" in prepared.notes[0]


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_heltomo_gives_its_fan_beam(tmp_path, rng, version):
    parameters = {"angles": ANGLES, "pixelSizePost": 0.2, "pixelSize": 0.05}
    parameters |= {"distanceSourceOrigin": 300.0, "distanceSourceDetector": 400.0}
    values, path = rng.random((6, 8)), tmp_path / "a.mat"
    if version == "5":
        savemat(path, {"CtDataLimited": {"sinogram": values, "parameters": parameters}})
    else:
        fields = {f"CtData/parameters/{name}": value for name, value in parameters.items()}
        write_mat73(path, {"CtData/sinogram": values} | fields)
    (sinogram,) = io.read_scan(path)
    np.testing.assert_array_equal(sinogram.values, values)
    assert sinogram.geometry.unit == "mm"
    lengths = {"source_distance": 300, "detector_distance": 100, "detector_spacing": 0.2}
    expected = FanBeam((5, 5), ANGLES, n_detectors=8, pixel_size=0.15, **lengths)
    image = rng.random((5, 5))
    np.testing.assert_allclose(sinogram.geometry.operator(5)(image), expected(image), atol=1e-9)


@pytest.mark.parametrize("stored", [FRAMES[:, 1].T, FRAMES[:, 1:].swapaxes(0, 1)])
def test_views_on_the_second_axis(tmp_path, stored):
    np.save(tmp_path / "a.npy", stored)
    (tmp_path / "angles.txt").write_text("Winkel\n" + "\n".join(f"{a:.0f},0" for a in ANGLES))
    for options in [{"angles": tmp_path / "angles.txt"}, {"angles": slice(0, 180), "view_axis": 1}]:
        scan = io.read_scan(tmp_path / "a.npy", **options)
        np.testing.assert_array_equal(scan[0].values, FRAMES[:, 1])
        np.testing.assert_array_equal(scan.geometry.angles, ANGLES)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"angles": [0, 1, 2]}, "3 angles for the 6 views"),
        ({"angles": [0, 1, 2, np.nan, 4, 5]}, "finite"),
        ({"views": slice(9, 20)}, "keeps none of the 6"),
        ({"source_distance": 100}, "needs both"),
        ({"flats": "flat.npy"}, "3 x 7, but the detector is 3 x 8"),
    ],
)
def test_mistakes_are_named(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    np.save("flat.npy", np.ones((3, 7)))
    with pytest.raises(ValueError, match=cause):
        io.read_scan(write_data_exchange(tmp_path), **options)


def test_views_keep_their_mask_when_flats_are_taken_from_the_stack(tmp_path):
    frames = np.full((4, 3, 5, 2), 255, np.uint8)  # grey and alpha
    frames[2, 1, 3, 1] = 0
    for number, frame in enumerate(frames):
        Image.fromarray(frame).save(tmp_path / f"view{number}.png")
    scan = io.read_scan(tmp_path, angles=slice(0, 180), flats=slice(0, 1))
    assert np.argwhere(np.ma.getmaskarray(scan[1].values)).tolist() == [[1, 3]]
