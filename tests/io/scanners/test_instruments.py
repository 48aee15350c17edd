"""Scans as instruments write them."""

import pickle

import h5py
import numpy as np
import pytest
import tifffile

from ipotts import io
from ipotts.operators import Radon
from ipotts.workflows.inputs.scans import open_rows

ANGLES = np.arange(12) * 15.0


def line_integrals(angles=ANGLES, rows=6):
    """Of two cones beside the axis, as (views, rows, bins)."""
    y, x = np.indices((48, 48)) - 23.5
    radon = Radon((48, 48), angles, n_detectors=48)
    slices = [
        (np.hypot(x - 9, y) < 4 + r) + 1.0 * (np.hypot(x + 8, y - 8) < 5) for r in range(rows)
    ]
    return 0.04 * np.stack([radon(one) for one in slices], axis=1)


def counted(seed=0):
    """Projections, flats and darks under an uneven, flickering beam."""
    rng = np.random.default_rng(seed)

    def frames(passed):
        beam = np.linspace(3000, 5000, 48) * rng.normal(1, 0.01, (len(passed), 1, 1))
        return rng.poisson(100 + beam * passed).astype(np.uint16)

    return [
        frames(p) for p in (np.exp(-line_integrals()), np.ones((4, 6, 48)), np.zeros((3, 6, 48)))
    ]


def assert_holds(scan, frames, flats=None, darks=None, angles=ANGLES):
    scan = pickle.loads(pickle.dumps(scan))
    np.testing.assert_allclose(scan.geometry.angles, angles, atol=1e-3)
    rows = scan.read(slice(None))
    for name, expected in {"values": frames, "flats": flats, "darks": darks}.items():
        found = [getattr(row, name) for row in rows]
        if expected is None:
            assert found[0] is None
        else:
            np.testing.assert_allclose(np.stack(found, axis=1), expected, rtol=1e-6)


def write_run(folder, frames, names=None):
    folder.mkdir(parents=True)
    for name, frame in zip(names or [f"im_{n}" for n in range(len(frames))], frames, strict=True):
        tifffile.imwrite(folder / f"{name}.tif", frame)
    return folder


@pytest.mark.parametrize("axis", ["vertical", "horizontal"])
@pytest.mark.parametrize("bright_field", [False, True])
def test_a_tilt_series_has_its_angles_scale_and_axis(tmp_path, rng, axis, bright_field):
    pytest.importorskip("mrcfile")
    angles = np.arange(-60.0, 61, 10)
    frames = np.pad(line_integrals(angles, 10), ((0, 0), (0, 20), (0, 0)))
    frames = np.stack([np.roll(one, rng.integers(-2, 3)) for one in frames])  # not aligned
    frames = rng.poisson(900 * np.exp(-frames) if bright_field else 50 + 900 * frames).astype("i2")
    stored = frames.swapaxes(1, 2) if axis == "horizontal" else frames
    io.write_array(tmp_path / "a_ali.mrc", stored, spacing=(4, 4, 4), unit="Å", axes="ZYX")
    with pytest.raises(ValueError, match=r"no a_ali\.rawtlt"):
        io.read_scan(tmp_path / "a_ali.mrc")
    np.savetxt(tmp_path / "a.rawtlt", angles, "%7.2f")
    scan = io.read_scan(tmp_path / "a_ali.mrc")
    assert_holds(scan, frames, angles=angles)
    assert (scan.geometry.detector_spacing, scan.geometry.unit) == (4, "Å")
    np.savetxt(tmp_path / "a.tlt", angles + 0.3)
    assert_holds(io.read_scan(tmp_path / "a_ali.mrc", axis=axis), frames, angles=angles + 0.3)


def test_an_axis_that_the_frames_do_not_show_is_asked_for(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((12, 8, 8)))
    np.savetxt(tmp_path / "a.rawtlt", ANGLES)
    with pytest.warns(UserWarning, match="give `axis`"):
        io.read_scan(tmp_path / "a.npy")


def write_nexus(path, lists, keyed=True):
    frames, flats, darks = counted()
    keys = np.repeat([1, 2, 0], [4, 3, 12])
    with h5py.File(path, "w") as file:
        file["entry/instrument/camera/data"] = np.concatenate(
            [flats, darks, frames][2 - 2 * keyed :]
        )
        if keyed:
            file["entry/instrument/camera/image_key"] = keys
        for name, values in lists.items():
            file[f"entry/{name}"] = np.pad(values, (7 * keyed, 0))
    return (frames, flats, darks) if keyed else (frames,)


@pytest.mark.parametrize("keyed", [False, True])
@pytest.mark.parametrize("name", ["instrument/stage_theta/value", "data/omega", "sample/ss1_rot"])
def test_nexus_angles_under_another_name(tmp_path, name, keyed):
    others = {"instrument/ring/current": 300 - ANGLES, "sample/tilt_angle": np.full(12, 2.0)}
    held = write_nexus(tmp_path / "a.nxs", {name: ANGLES} | others, keyed)
    assert_holds(io.read_scan(tmp_path / "a.nxs"), *held)


def test_two_lists_that_could_be_the_angles_are_named(tmp_path):
    held = write_nexus(tmp_path / "a.nxs", {"a/theta": ANGLES, "b/theta": 2 * ANGLES})
    with pytest.raises(ValueError, match="entry/a/theta, entry/b/theta"):
        io.read_scan(tmp_path / "a.nxs")
    assert_holds(io.read_scan(tmp_path / "a.nxs", angles=ANGLES), *held)


@pytest.mark.parametrize(
    "names",
    [("proj", "flats", "darks"), ("s1 tomo", "s1 Open Beam", "Dark-field"), ("p", "p/ob", "p/df")],
)
def test_flats_and_darks_in_folders_nearby(tmp_path, names):
    held = counted()
    for name, frames in zip(names, held, strict=True):
        write_run(tmp_path / name, frames)
    write_run(tmp_path / "s2_flats", held[1] // 2)
    for path in (tmp_path / names[0], tmp_path):
        assert_holds(io.read_scan(path, angles=ANGLES), *held)
    assert_holds(io.read_scan(tmp_path, angles=ANGLES, flats=[], darks=[]), held[0])


def test_flats_nearby_are_not_applied_twice(tmp_path):
    frames, flats, _ = counted()
    write_run(tmp_path / "flats", flats)
    scan = io.read_scan(write_run(tmp_path / "divided", frames / flats[0]), angles=ANGLES)
    assert_holds(scan, frames / flats[0])
    assert any("left out the flats" in note for note in scan.notes)


@pytest.mark.parametrize("angles", [ANGLES, slice(0, 180), np.pad(ANGLES, (5, 2))])
@pytest.mark.parametrize(
    "places", [{}, {"flats": [slice(3, 5), slice(-2, None)], "darks": slice(3)}]
)
def test_flats_and_darks_among_the_projections(tmp_path, angles, places):
    frames, flats, darks = counted()
    np.save(tmp_path / "a.npy", np.concatenate([darks, flats[:2], frames, flats[2:]]))
    assert_holds(io.read_scan(tmp_path / "a.npy", angles=angles, **places), frames, flats, darks)


@pytest.mark.parametrize("kind", ["counts", "integrals", "cylinder", "blank"])
def test_projections_are_not_taken_for_flats(tmp_path, kind):
    frames = {"counts": counted()[0], "integrals": line_integrals()}.get(kind, counted()[0] * 1.0)
    if kind == "cylinder":
        frames = frames[:1] * np.linspace(1, 0.8, 12)[:, None, None]
    if kind == "blank":
        frames[0] = 100
    np.save(tmp_path / "a.npy", frames)
    assert_holds(io.read_scan(tmp_path / "a.npy", angles=ANGLES), frames)


def test_one_file_of_flats_and_darks(tmp_path):
    frames, flats, darks = write_nexus(tmp_path / "keyed.nxs", {})
    np.save(tmp_path / "a.npy", frames)
    np.save(tmp_path / "both.npy", np.concatenate([flats, darks]))
    for file in (tmp_path / "keyed.nxs", tmp_path / "both.npy"):
        for given in ({"flats": file}, {"flats": file, "darks": file}):
            scan = io.read_scan(tmp_path / "a.npy", angles=ANGLES, **given)
            assert_holds(scan, frames, flats, darks)


@pytest.mark.parametrize("name", ["s2_{a:.2f}_{n:03d}", "t_{a:.0f}deg-{n}", "{n}_{a:.1f}_10ms"])
def test_files_follow_their_counter_and_keep_the_angle_in_their_name(tmp_path, name):
    taken = (np.arange(12) * 5 % 12) * 15.0 - 90
    frames = line_integrals(taken)
    folder = write_run(tmp_path / "p", frames, [name.format(a=a, n=n) for n, a in enumerate(taken)])
    for angles in (taken, np.sort(taken), slice(-90, 90)):
        assert_holds(io.read_scan(folder, angles=angles), frames, angles=taken)
    with pytest.warns(UserWarning, match="order of the files .* is ambiguous"):
        io.read_scan(folder, angles=slice(0, 360))


def test_radians_and_the_last_angle(tmp_path):
    frames = line_integrals()
    np.savez(tmp_path / "a.npz", data=frames, theta=np.deg2rad(ANGLES))
    (tmp_path / "a.csv").write_text("\n".join(["angle (rad)", *map(str, np.deg2rad(ANGLES))]))
    for options in [
        {"radians": True},
        {"radians": True, "angles": tmp_path / "a.csv"},
        {"radians": True, "angles": slice(0, np.pi)},
        {"endpoint": True, "angles": slice(0, 165)},
    ]:
        assert_holds(io.read_scan(tmp_path / "a.npz", **options), frames)
    with pytest.raises(ValueError, match="`endpoint` applies to a range"):
        io.read_scan(tmp_path / "a.npz", endpoint=True)


@pytest.mark.parametrize("axis", ["vertical", "horizontal"])
def test_binning_averages_every_frame_and_keeps_the_middle(tmp_path, axis):
    held = [np.pad(one, ((0, 0), (0, 0), (1, 1))) for one in counted()]
    stored = [one.swapaxes(1, 2) if axis == "horizontal" else one for one in held]
    np.savez(tmp_path / "a.npz", **dict(zip(["data", "flats", "darks"], stored, strict=True)))
    options = {"angles": ANGLES, "axis": axis, "bin": 3, "detector_spacing": 0.5}
    scan = io.read_scan(tmp_path / "a.npz", **options)
    means = [one.reshape(-1, 2, 3, 16, 3).mean(axis=(2, 4)) for one in counted()]
    assert_holds(scan, *means)
    assert scan.geometry.detector_spacing == 1.5
    backwards = open_rows(stored[0], **options).read(slice(None, None, -1))
    np.testing.assert_allclose(backwards[0].values, means[0][:, 1], rtol=1e-6)
