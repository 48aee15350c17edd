"""Views that contradict each other are warned of, with their cause, and others are not."""

from dataclasses import replace

import numpy as np
import pytest

from ipotts import io
from ipotts.scans.consistency import contradiction
from tests.scans.circles import FAN, PART, scan

HALF, FULL = np.arange(24) * 7.5, np.arange(24) * 15.0
SHUFFLED = np.random.default_rng(0).permutation(HALF)
AS_TEXT = HALF[np.argsort(np.arange(24).astype(str))]


def verdict(sinogram, center="if shown", **stated):
    sinogram = replace(sinogram, geometry=replace(sinogram.geometry, **stated))
    return contradiction(io.prepare(sinogram, center=center, hardening=0)._rays())


@pytest.mark.parametrize(
    ("real", "stated", "lengths", "cause"),
    [
        (FULL, HALF, {}, "is 345 degrees, not 172"),
        (np.linspace(0, 360, 24), FULL, {}, "`endpoint`"),
        (HALF, np.deg2rad(HALF + 720), {}, "`radians`"),
        (FULL, -FULL, FAN, "sense of rotation"),
        (AS_TEXT, HALF, {}, "sorted as text"),
        (SHUFFLED, HALF, {}, "order of the files"),
    ],
)
def test_wrong_angles_are_named(real, stated, lengths, cause):
    assert cause in verdict(scan(real, **lengths), angles=stated)


def test_wrong_centre_is_named():
    assert "at bin 68.0, not 63.5" in verdict(scan(HALF, center=68), center="middle")


def test_shifted_views_are_named(rng):
    views = [scan([angle], center=rng.normal(63.5, 1)).values[0] for angle in HALF]
    assert "`align`" in verdict(replace(scan(HALF), values=np.array(views)))


@pytest.mark.parametrize("angles", [HALF, np.arange(0, 30.0)], ids=["half turn", "30 degrees"])
def test_texture_and_hardening_raise_no_alarm(angles, rng):
    grains = [(*rng.uniform(-30, 30, 2), rng.uniform(0.5, 3), 1.5) for _ in range(80)]
    sinogram = scan(angles, [*PART, *grains], noise=0.001)
    assert verdict(replace(sinogram, values=sinogram.values - 0.04 * sinogram.values**2)) is None
