"""Scans are simulated from the chords of circles, without the library's projectors."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from ipotts import io, phantoms
from tests.scans.circles import BINS, ELEVEN, FAN, PART, WIDE, scan

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = {"air": 0, "hardening": 0}


def test_flats_darks_and_logarithm(rng):
    truth = scan(ELEVEN, noise=0)
    gain, offset = rng.uniform(2e4, 4e4, BINS), rng.uniform(90, 110, BINS)
    counts = np.rint(offset + gain * np.exp(-truth.values)).astype(np.uint16)
    fields = {"flats": offset + gain * [[0.9], [1.1]], "darks": offset}
    prepared = io.prepare(replace(truth, values=counts, **fields), **PLAIN)
    np.testing.assert_allclose(prepared.sinogram, truth.values, atol=1e-3)
    assert prepared.sinogram.dtype == np.float32 and prepared.weights is None


def test_counts_without_flats_are_recognized():
    truth = scan(ELEVEN)
    counts = replace(truth, values=5000 * np.exp(-truth.values))
    np.testing.assert_allclose(io.prepare(counts, hardening=0).sinogram, truth.values, atol=0.005)
    np.testing.assert_array_equal(io.prepare(counts, log=False, **PLAIN).sinogram, counts.values)


@pytest.mark.parametrize("angles", [ELEVEN, np.arange(30.0)])
@pytest.mark.parametrize(
    "image", [phantoms.shepp_logan(BINS), phantoms.random_shapes(BINS), np.zeros((BINS, BINS))]
)
def test_clean_simulations_pass_unchanged(angles, image):
    geometry = io.Geometry(angles, BINS)
    values = geometry.operator()(image)
    np.testing.assert_array_equal(io.prepare(io.Sinogram(values, geometry)).sinogram, values)


def test_rays_without_counts_get_no_weight_and_leave_no_nan():
    truth = scan(ELEVEN)
    counts, flats = 5000 * np.exp(-truth.values), np.full(BINS, 5000.0)
    counts[:, 40], flats[70], counts[3, 50], counts[5] = 0, 0, np.nan, 0
    prepared = io.prepare(replace(truth, values=counts, flats=flats), **PLAIN)
    expected = np.ones(counts.shape)
    expected[:, [40, 70]] = expected[3, 50] = expected[5] = 0
    np.testing.assert_array_equal(prepared.weights, expected)
    assert np.isfinite(prepared.sinogram).all()
    assert any("2 dead bins" in note for note in prepared.notes)


@pytest.mark.parametrize("value", [0, 9])
def test_stuck_bins_are_found_unless_turned_off(value):
    sinogram = scan(ELEVEN)
    sinogram.values[:, 60:62] = value
    weights = io.prepare(sinogram, **PLAIN).weights
    assert np.flatnonzero(~weights.all(axis=0)).tolist() == [60, 61]
    assert io.prepare(sinogram, dead_bins=False, **PLAIN).weights is None
    assert (sinogram.values[:, 60] == value).all()


@pytest.mark.parametrize("level", [0.03, -0.05])
@pytest.mark.parametrize("circles", [PART, [*PART, (60, 0, 12, 1)]])
def test_air_level(level, circles):
    sinogram = scan(ELEVEN, circles)
    prepared = io.prepare(replace(sinogram, values=sinogram.values + level), hardening=0)
    assert prepared.air == pytest.approx(level, abs=0.002)


def test_object_wider_than_the_detector_is_left_alone():
    sinogram = scan(ELEVEN, WIDE)
    np.testing.assert_array_equal(io.prepare(sinogram).sinogram, sinogram.values)


def test_stripes():
    truth = scan(np.arange(0, 180, 3.0))
    striped = truth.values.copy()
    striped[:, [10, 35, 50, 51, 90]] += [0.1, -0.1, 0.15, 0.15, 0.1]
    cleaned = io.prepare(replace(truth, values=striped), stripes=True, **PLAIN).sinogram
    assert np.abs(cleaned - truth.values).max() < 0.025


@pytest.mark.parametrize(("offset", "bins"), [(-4.3, 127), (6.75, 128)])
@pytest.mark.parametrize("lengths", [{}, FAN], ids=["parallel", "fan"])
@pytest.mark.parametrize(
    ("angles", "circles"),
    [
        (ELEVEN, PART),
        (np.arange(0, 180, 7.2), PART),
        (np.arange(0, 360, 2.0), PART),
        (np.arange(0, 360, 2.0), WIDE),
        (np.arange(0, 180, 0.5), WIDE),
    ],
    ids=["eleven", "half turn", "full turn", "wide, full turn", "wide, half turn"],
)
def test_center_within_a_quarter_of_a_bin(angles, circles, lengths, offset, bins):
    center = (bins - 1) / 2 + offset
    sinogram = scan(angles, circles, center, bins, **lengths)
    counts = replace(sinogram, values=np.exp(-sinogram.values), flats=np.ones(bins))
    found = io.prepare(counts, center="auto", hardening=0).geometry.center
    assert found == pytest.approx(center, abs=0.25)


@pytest.mark.parametrize(("angles", "circles"), [(np.arange(10.0), PART), (np.arange(40.0), WIDE)])
def test_center_that_cannot_be_known_is_not_invented(angles, circles):
    with pytest.warns(UserWarning, match="do not determine the centre"):
        prepared = io.prepare(scan(angles, circles, 66), center="auto", hardening=0)
    assert prepared.geometry.center is None


def test_shifted_axis_and_swapped_axes_are_warned_of():
    with pytest.warns(UserWarning, match=r"bin 68\.0, not the middle"):
        io.prepare(scan(ELEVEN, center=68), **PLAIN)
    upright = scan(np.arange(BINS) * 180 / BINS)
    with pytest.warns(UserWarning, match="swapped"):
        io.prepare(replace(upright, values=upright.values.T), **PLAIN)


@pytest.mark.parametrize("hardening", [0, 0.2])
@pytest.mark.parametrize(
    ("angles", "lengths", "error"),
    [(ELEVEN, {}, 0.03), (np.arange(20, 110, 2.0), FAN, 0.04), (np.arange(30.0), {}, 0.1)],
    ids=["eleven", "90 degrees", "30 degrees"],
)
def test_beam_hardening(angles, lengths, error, hardening):
    sinogram = scan(angles, **lengths)
    measured = 2 * sinogram.values / (1 + np.sqrt(1 + 4 * hardening * sinogram.values))
    prepared = io.prepare(replace(sinogram, values=measured))
    c, d = prepared.hardening
    assert c + d * measured.max() == pytest.approx(hardening, abs=error)


@pytest.mark.parametrize("angles", [ELEVEN, np.arange(0, 60, 2.0)], ids=["eleven", "60 degrees"])
def test_a_second_material_is_not_taken_for_hardening(angles):
    assert io.prepare(scan(angles, [(0, 0, 50, 0.5), (10, 5, 15, 1)])).hardening == (0, 0)


@pytest.mark.parametrize("first", [0, 400])
def test_hardening_of_thin_walls_is_found_from_a_narrow_arc(data_dir, first):
    def strength(views):
        sinogram = io.read_scan(data_dir / "htc2022/htc2022_tb_full.mat", views=views)[0]
        return np.polyval([*io.prepare(sinogram).hardening[::-1], 0], 1.5)

    assert strength(slice(first, first + 121)) == pytest.approx(strength(slice(720)), abs=0.06)


def test_given_hardening_is_applied():
    sinogram = scan(ELEVEN, noise=0)
    p = sinogram.values
    for given, expected in [(0.2, p + 0.2 * p**2), ((0.1, 0.05), p + 0.1 * p**2 + 0.05 * p**3)]:
        np.testing.assert_allclose(io.prepare(sinogram, hardening=given).sinogram, expected)


@pytest.mark.parametrize("views", [slice(0, 715, 65), slice(0, 181)])
def test_measured_scan_becomes_proportional_to_the_reference(data_dir, views):
    sinogram = io.read_scan(data_dir / "htc2022/htc2022_tc_full.mat", views=views)[0]
    with Image.open(data_dir / "htc2022/htc2022_tc_full_recon_fbp_seg.png") as reference:
        paths = sinogram.geometry.operator(512)(np.asarray(reference.convert("1"), float)).ravel()

    def misfit(values):
        return np.linalg.lstsq(values.reshape(-1, 1), paths)[1][0] ** 0.5

    assert misfit(io.prepare(sinogram).sinogram) < 0.5 * misfit(sinogram.values)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"values": np.ones((3, 4))}, {}, "views, bins"),
        ({"values": np.full((11, BINS), np.nan)}, {}, "no usable value"),
        ({"flats": np.ones(5)}, {}, "flats"),
        ({}, {"air": "yes"}, "air"),
        ({}, {"hardening": (1, 2, 3)}, "one or two numbers"),
        ({}, {"center": 500}, "bins run from 0 to 127"),
    ],
)
def test_mistakes_are_named(change, options, cause):
    with pytest.raises(ValueError, match=cause):
        io.prepare(replace(scan(ELEVEN), **change), **options)
