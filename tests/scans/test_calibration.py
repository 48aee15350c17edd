"""What `prepare` finds in the views: the centre, faults of the detector, offsets and shifts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from ipotts import io
from ipotts.scans.arcs import sinusoids
from ipotts.scans.drift import find_drift
from tests.scans.circles import BINS, PART, scan

pytestmark = pytest.mark.filterwarnings("error")

SPARSE = np.arange(20) * 9.0
CUT = [(0, 5, 75, 0.3), *PART]


def prepare(sinogram, values=None, **options):
    values = sinogram.values if values is None else values
    return io.prepare(replace(sinogram, values=values), hardening=0, **options)


def test_centre_in_spite_of_sloping_air_and_flicker(rng):
    truth = scan(SPARSE, center=68.3)
    offsets = rng.normal(0, 0.08, (len(SPARSE), 1))
    found = prepare(truth, truth.values + offsets + np.linspace(0, 0.1, BINS), center="auto")
    assert found.geometry.center == pytest.approx(68.3, abs=0.1)
    assert found.air_slope == pytest.approx(0.1, abs=0.005)
    np.testing.assert_allclose(found.sinogram, truth.values, atol=0.01)


@pytest.mark.parametrize(
    ("angles", "circles", "center"),
    [(np.arange(15) * 24.0, PART, 14.2), (SPARSE, CUT, 57.4), (np.arange(0, 100, 4.0), PART, 70)],
    ids=["half acquisition", "wider than the detector", "100 degrees"],
)
def test_centre_without_opposite_views(angles, circles, center):
    found = prepare(scan(angles, circles, center), center="auto", air=0)
    assert found.geometry.center == pytest.approx(center, abs=0.3)


def test_centre_does_not_depend_on_units():
    sinogram = scan(SPARSE, center=60.4)
    other = replace(sinogram, geometry=replace(sinogram.geometry, detector_spacing=1e-6))
    first, second = (
        prepare(sinogram, center="auto"),
        prepare(other, 1e4 * other.values, center="auto"),
    )
    assert first.geometry.center == pytest.approx(second.geometry.center, abs=0.005)


def test_centre_that_is_not_shown_or_is_known_stays_without_a_warning():
    narrow = prepare(scan(np.arange(30.0), center=66), center="if shown")
    assert narrow.geometry.center is None and "left the centre" in narrow.notes[0]
    known = scan(SPARSE, center=66)
    known = replace(known, geometry=replace(known.geometry, center=65))
    assert prepare(known, center="if shown").geometry.center == 65
    assert prepare(known, center="middle").geometry.center is None


def test_flicker_where_one_end_shows_no_air(rng):
    truth = scan(np.arange(30) * 12.0, center=14.2)
    offsets = rng.normal(0, 0.08, 30)
    found = prepare(truth, truth.values + offsets[:, None], center=14.2)
    assert np.std(found.offsets - offsets) < 0.01
    assert np.abs(found.sinogram - truth.values).max() < 0.03


def test_flicker_where_no_end_shows_air(rng):
    truth = scan(np.arange(40) * 9.0, CUT)
    offsets = rng.normal(0, 0.1, 40)
    found = prepare(truth, truth.values + offsets[:, None])
    assert np.std(found.offsets - offsets) < 0.5 * offsets.std()


def test_zingers_get_no_weight_unless_turned_off():
    truth, places = scan(SPARSE), ([2, 2, 7, 11, 11, 16], [8, 60, 45, 70, 71, 90])
    values = truth.values.copy()
    values[places] += [-1, -0.8, 1.5, -2, -2, -0.6]
    found = prepare(truth, values)
    assert np.array_equal(np.nonzero(found.weights == 0), places)
    assert found.n_zingers == 6 and "gave weight 0 to 6 zingers" in found.notes
    assert prepare(truth, values, zingers=False).weights is None


@pytest.mark.parametrize(
    "thin",
    [
        [(20, 40, 0.7, 20)],
        [(0, 0, 0.7, 20)],
        [(0, 0, 58, 3), (0, 0, 57, -3)],
        [(-30, y, 0.5, -1) for y in np.arange(-14, 6, 0.8)],
    ],
    ids=["wire", "wire on the axis", "tube around the axis", "crack"],
)
def test_thin_parts_are_not_taken_for_faults(thin):
    assert prepare(scan(SPARSE, [*PART, *thin], bins=127)).weights is None


def test_bins_that_are_off_in_most_views_get_no_weight(rng):
    truth = scan(SPARSE)
    values = truth.values.copy()
    values[:, 45] += 0.4
    values[:, 75] += rng.choice([-0.4, 0.4], len(SPARSE))
    assert np.flatnonzero(~prepare(truth, values).weights.any(axis=0)).tolist() == [45, 75]


def test_stripes_are_removed_from_a_sparse_scan(rng):
    truth = scan(np.arange(15) * 12.0)
    stripes = rng.normal(0, 0.05, BINS) * (rng.random(BINS) < 0.25)
    cleaned = prepare(truth, truth.values + stripes, stripes=True, air=0).sinogram
    assert np.std(cleaned - truth.values) < 0.35 * stripes.std()


def test_weights_follow_the_counts(rng):
    truth = scan(SPARSE, noise=0)
    counts = replace(truth, flats=np.full(BINS, 1e4))
    values = rng.poisson(1e4 * np.exp(-2 * truth.values))
    found = prepare(counts, values, count_weights=True)
    dark = 2 * truth.values > 2
    assert found.count_weights == "noise" and (found.weights[truth.values == 0] == 1).all()
    assert np.median(found.weights[dark] * np.exp(2 * truth.values[dark])) == pytest.approx(4, 0.05)
    assert prepare(counts, values).weights is None


def test_scatter_behind_opaque_rods_is_noticed(rng):
    truth = scan(SPARSE, [(0, 0, 50, 0.1), (20, 15, 12, 9), (-20, -15, 12, 3), (-15, 25, 9, 3)])
    values = rng.poisson(1e5 * (0.95 * np.exp(-truth.values) + 0.05))
    counts = replace(truth, flats=np.full(BINS, 1e5))
    assert prepare(counts, values, count_weights=True).count_weights == "scatter"


@pytest.mark.parametrize(
    ("circles", "error"), [(PART, 0.1), (CUT, 0.3)], ids=["whole", "wider than the detector"]
)
def test_shifts_are_found_up_to_a_motion_of_the_whole(circles, error, rng):
    shifts = rng.normal(0, 2, len(SPARSE))
    views = [scan([a], circles, 63.5 + s).values[0] for a, s in zip(SPARSE, shifts, strict=True)]
    found = prepare(scan(SPARSE), np.array(views), align=True, air=0)
    waves, misses = sinusoids(SPARSE)[:, 1:], found.shifts - shifts
    assert np.std(misses - waves @ np.linalg.lstsq(waves, misses)[0]) < error


def test_drift_along_the_axis_is_found_only_where_there_is_some(rng):
    drift, rows = rng.normal(0, 2, 21), np.arange(64)
    profiles = np.tanh(rows - drift[:, None] - 20) + np.tanh((rows - drift[:, None] - 41) / 2)
    noise = rng.normal(0, 0.01, profiles.shape) + rng.normal(0, 1, (21, 1))
    np.testing.assert_allclose(find_drift(profiles + noise), drift - np.median(drift), atol=0.15)
    assert find_drift(noise) is None and find_drift(profiles[0] + noise) is None


@pytest.mark.parametrize(("blur", "expected"), [(0.5, 0), (1.8, 1.8)])
def test_blur_is_kept_where_it_matters(blur, expected, rng):
    truth = scan(SPARSE, noise=0)
    values = rng.normal(gaussian_filter1d(truth.values, blur, axis=1), 0.005)
    assert prepare(truth, values, blur="auto").blur == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"align": [1, 2]}, "each of the 20 views"),
        ({"blur": -1}, "not negative"),
        ({"center": "left"}, '"middle"'),
        ({"count_weights": "yes"}, '"scatter"'),
    ],
)
def test_mistakes_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        prepare(scan(SPARSE), **options)
