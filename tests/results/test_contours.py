"""Contours, and the files that hold them."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from shapely.geometry import shape

import ipotts
from ipotts.results.outlines import write_geojson, write_svg
from tests.results.shapes import ball, inside, offsets, result_of


def test_a_ring_has_an_outline_and_a_hole_and_the_ground_has_the_frame(tmp_path):
    inside(np.minimum(ball((30, 34), 12.3), -ball((30, 34), 6.2))).save(tmp_path / "a.npz")
    contours = ipotts.load(tmp_path / "a.npz").contours()
    assert {number: len(rings) for number, rings in contours.items()} == {1: 2, 2: 2, 3: 1}
    assert shapely.Polygon(contours[1][0]).equals(shapely.box(-0.5, -0.5, 29.5, 33.5))
    for ring, radius in zip(contours[2], (12.3, 6.2), strict=True):
        assert (ring[0] == ring[-1]).all()
        distances = np.hypot(*(ring + offsets((30, 34))[:, 0, 0]).T)
        np.testing.assert_allclose(distances, radius, atol=0.025)


@pytest.mark.parametrize("is_fitted", [False, True])
@pytest.mark.parametrize("size", [(23, 19), (1, 9), (1, 1)])
def test_polygons_are_valid_and_hold_exactly_their_own_pixels(tmp_path, rng, size, is_fitted):
    depths = rng.choice([0, 0.1, 0.5, 4], size).astype(np.float32) if is_fitted else None
    result = result_of(rng.choice([0, 0, 0, 1, 2, 3], size), depths)
    write_geojson(tmp_path / "a.geojson", result, [({}, result)])
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    polygons = [shape(feature["geometry"]) for feature in features]
    assert shapely.is_valid(polygons).all() and len(polygons) == result.n_segments
    assert shapely.area(polygons).sum() == pytest.approx(shapely.union_all(polygons).area)
    rows, columns = np.indices(size)
    for feature, polygon in zip(features, polygons, strict=True):
        own = result.segments == feature["properties"]["segment"]
        np.testing.assert_array_equal(shapely.contains_xy(polygon, columns, rows), own)
        assert feature["properties"]["value"] == result.image[own][0]
        assert all(part.exterior.is_ccw for part in shapely.get_parts(polygon))


def test_many_long_segments_take_few_passes(monkeypatch):
    import contourpy

    passes, generator = [], contourpy.contour_generator
    monkeypatch.setattr(
        contourpy, "contour_generator", lambda *a, **k: passes.append(0) or generator(*a, **k)
    )
    assert len(result_of(np.indices((200, 200)).sum(axis=0) // 2).contours()) == 200
    assert 0 < len(passes) < 5


def test_svg_has_the_image_s_proportions_and_its_unit_stays_text(tmp_path):
    unit = "</desc><script>\x00µ"
    write_svg(tmp_path / "a.svg", inside(ball((10, 16), 3), spacing=(0.2, 0.1), unit=unit))
    root = ElementTree.parse(tmp_path / "a.svg").getroot()
    description, *paths = root
    assert json.loads(description.text) == {"pixel_size": [0.1, 0.2], "unit": unit}
    assert (root.get("width"), root.get("height")) == ("16", "20")
    assert [path.get("d").count("M") for path in paths] == [2, 1]
    points = np.array([pair.split(",") for pair in paths[1].get("d")[1:-1].split()], float)
    np.testing.assert_allclose(np.hypot(*(points - [7.9, 4.3]).T), 3, atol=0.05)


@pytest.mark.parametrize("size", [(5,), (2, 3, 4)])
def test_only_images_have_contours(size):
    with pytest.raises(ValueError, match=f"2D image, and this result is {len(size)}D"):
        result_of(np.ones(size, int)).contours()
