import numpy as np
import pytest
from scipy.special import ellipe
from skimage.measure import regionprops_table

import ipotts
from ipotts.operators import Radon
from tests.results.shapes import ball, inside, offsets, rectangle, result_of


@pytest.mark.parametrize("spacing", [(0.5, 0.2), (2.0, 0.1, 0.1)])
def test_sizes_in_physical_units_agree_with_scikit_image(spacing):
    result = ipotts.segment(
        ipotts.phantoms.random_shapes((14,) * len(spacing)), 1e-3, spacing=spacing
    )
    table = result.table()
    theirs = regionprops_table(
        result.segments, properties=["area", "equivalent_diameter_area"], spacing=spacing
    )
    assert result.spacing == spacing and result.n_segments > 3
    np.testing.assert_allclose(table["area" if len(spacing) == 2 else "volume"], theirs["area"])
    np.testing.assert_allclose(table["equivalent_diameter"], theirs["equivalent_diameter_area"])


def sizes_of_second(result):
    table = result.table()
    names = ("area", "perimeter") if result.segments.ndim == 2 else ("volume", "surface")
    assert list(table)[-3:] == [*names, "equivalent_diameter"]
    return [table[name][1] for name in names]


@pytest.mark.parametrize(
    ("distances", "spacing", "extent", "boundary"),
    [
        (ball((20, 20), 6), None, 36 * np.pi, 12 * np.pi),
        (ball((40, 44), 17), (0.5, 0.5), 8.5**2 * np.pi, 17 * np.pi),
        (ball((40, 44), 15), (3, 1), 45 * 15 * np.pi, 180 * ellipe(8 / 9)),
        *[(rectangle((90, 90), (30, 20), tilt), None, 2400, 200) for tilt in (0, 10, 30, 45)],
        (ball((26, 26, 26), 10), None, 4000 / 3 * np.pi, 400 * np.pi),
        (ball((26, 26, 26), 10), (2, 1, 1), 8000 / 3 * np.pi, 2147.84),  # a prolate spheroid
    ],
)
def test_sizes_follow_the_fitted_boundary(distances, spacing, extent, boundary):
    found = sizes_of_second(inside(distances, spacing=spacing))
    assert found == [pytest.approx(extent, rel=0.005), pytest.approx(boundary, rel=0.01)]


@pytest.mark.parametrize("spacing", [(1, 1), (3, 1), (1, 1, 1), (1, 2, 1)])
def test_without_depths_a_ball_is_not_measured_by_its_staircase(spacing):
    steps = np.array(spacing)
    places = offsets(tuple(72 // steps)).T * steps
    result = result_of(1 * (np.linalg.norm(places, axis=-1).T < 30), spacing=spacing)
    expected = 60 * np.pi if len(spacing) == 2 else 3600 * np.pi
    assert sizes_of_second(result)[1] == pytest.approx(expected, rel=0.01)


def test_segments_fill_the_frame_and_specks_keep_some_area(rng):
    depths = rng.random((30, 30), np.float32) ** 3
    assert result_of(rng.integers(0, 9, depths.shape), depths).table()["area"].min() > 0
    blocks = rng.integers(0, 9, (5, 5)).repeat(6, axis=0).repeat(6, axis=1)
    assert result_of(blocks, depths).table()["area"].sum() == pytest.approx(900)
    assert result_of(np.ones((3, 5), int), spacing=(2, 1)).table()["perimeter"] == [22]


def test_a_scanned_disc_is_measured_to_a_fraction_of_a_pixel():
    radon = Radon((40, 40), range(0, 180, 6))
    _, data = ipotts.phantoms.simulate(ball((320, 320), 8 * 11.3) > 0, radon, noise=0.05, seed=1)
    area, perimeter = sizes_of_second(ipotts.reconstruct(data, radon, restore=True))
    assert area == pytest.approx(np.pi * 11.3**2, rel=0.005)
    assert perimeter == pytest.approx(2 * np.pi * 11.3, rel=0.01)
