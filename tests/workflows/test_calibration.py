"""`ipotts.tomo` on scans that it must calibrate, from the chords of circles."""

import numpy as np
import pytest

import ipotts
from tests.cli.commands import succeed
from tests.scans.circles import scan

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("scratch")]

PART = [(2, 1, 17, 1), (-5, 6, 4, -1), (8, -4, 5, -1)]
HALF = np.arange(20) * 9.0
QUICK = {"restore": False, "gamma": 0.003, "hardening": "none", "workers": 1}


def wrong_share(image, circles=PART):
    places = np.arange(image.shape[-1]) - (image.shape[-1] - 1) / 2
    truth = sum(mu * (np.hypot(places - x, places[:, None] + y) < r) for x, y, r, mu in circles)
    return np.mean((image > 0.5 / 32) != (truth > 0.5), axis=(-2, -1))


def test_centre_is_found_by_default_and_the_fit_is_reported():
    np.savez("a.npz", sinogram=scan(HALF, PART, 27.2, 48, noise=0.02).values, theta=HALF)
    line = "tomo a.npz --no-restore --gamma 0.003 --hardening none -o b.npy"
    summary = succeed(line)
    assert summary["center"] == pytest.approx(27.2, abs=0.15) and not summary["warnings"]
    assert summary["noise"] == pytest.approx(0.02, rel=0.2) and summary["residual_to_noise"] < 1.3
    assert wrong_share(np.load("b.npy")) < 0.02
    (warning,) = succeed(f"{line} --center middle")["warnings"]
    assert "axis at bin 27.2" in warning and "--center" in warning
    assert not succeed(f"{line} --center middle --no-check")["warnings"]


@pytest.mark.parametrize(("bins", "size"), [(28, None), (48, 24)], ids=["detector", "image"])
def test_object_that_is_wider_is_solved_whole_and_cropped(bins, size):
    sinogram, width = scan(HALF, PART, bins=bins), size or bins
    options = QUICK | {"size": size, "center": "middle", "init": np.zeros((width, width))}
    result = ipotts.tomo(sinogram, **options)
    assert result.image.shape == (width, width) and result.fitted["solved_size"] >= 36
    assert result.image.max() == pytest.approx(1 / 32, rel=0.15)
    assert any("wider than the detector" in note for note in result.notes) == (size is None)
    np.testing.assert_array_equal(result.values[result.segments - 1], result.image)
    assert ipotts.tomo(sinogram, extend=False, **options).image.max() > 2 / 32


def test_tilted_axis_is_followed_from_row_to_row():
    centers = 21 + 1.2 * np.arange(5)
    frames = np.stack([scan(HALF, PART, center, 48).values for center in centers], axis=1)
    result = ipotts.tomo(frames, angles=HALF, **QUICK)
    np.testing.assert_allclose(result.fitted["center"], centers, atol=0.15)
    assert result.fitted["tilt"] == pytest.approx(1.2, abs=0.05)
    assert wrong_share(result.image).max() < 0.02


def ball(angles, across=0.0, along=0.0):
    """Projections, (views, rows, bins), of a ball off the axis with a hollow in it."""
    rows, bins = np.arange(40)[:, None] - 19.5, np.arange(48) - 23.5
    angles, across, along = (np.reshape(one, (-1, 1, 1)) for one in (angles, across, along))
    total = 0
    for x, y, z, radius, mu in [(7, 0, 0, 12, 1), (9, 4, 3, 4, -1)]:
        place = x * np.cos(np.deg2rad(angles)) + y * np.sin(np.deg2rad(angles)) + across
        squares = radius**2 - (bins - place) ** 2 - (rows - z - along) ** 2
        total = total + mu * 2 * np.sqrt(squares.clip(0)) / 32
    return total


def test_frames_are_aligned_in_both_directions(rng):
    across, along = rng.normal(0, 1.5, (2, len(HALF)))
    frames = ball(HALF, across, along - np.median(along))
    options = QUICK | {"angles": HALF, "slices": 29}
    steady = ipotts.tomo(ball(HALF), **options)
    aligned = ipotts.tomo(frames, align=True, **options)
    assert aligned.fitted["residual"] < 1.5 * steady.fitted["residual"]
    assert aligned.image.sum() == pytest.approx(steady.image.sum(), rel=0.03)
    stack = ipotts.tomo(frames, align=True, **options | {"slices": "29:10:-12"})
    np.testing.assert_array_equal(stack.fitted["shifts"], aligned.fitted["shifts"])
    assert stack.image[0].sum() == pytest.approx(steady.image.sum(), rel=0.03)


def test_axis_that_runs_the_other_way_is_named():
    with pytest.warns(UserWarning, match="give `axis`"):
        ipotts.tomo(ball(HALF).swapaxes(1, 2), angles=HALF, slices=32, **QUICK)
