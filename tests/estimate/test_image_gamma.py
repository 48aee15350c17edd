"""`gamma="auto"` in `segment`, on flat scenes and on scenes with texture."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data as photographs

import ipotts
from ipotts.estimate.pixels import MeasuredImage
from ipotts.estimate.terraces import merge_terraces

BALLS = (10, 12, 11), (10, 12, 35)
CENTRES = [(24, 24), (24, 70), (70, 22), (72, 72), (48, 104)]


def discs(radii, centres=CENTRES, shape=(96, 128)):
    """Labels from 1, on a ground of 0."""
    labels, (rows, columns) = np.zeros(shape, int), np.indices(shape)
    for label, ((row, column), radius) in enumerate(zip(centres, radii, strict=True), start=1):
        labels[np.hypot(rows - row, columns - column) < radius] = label
    return labels


def nuclei(rng):
    """Mottled and soft, from 40 to 2000 counts, and their labels."""
    labels = discs([13, 12, 14, 11, 12])
    mottle = 1 + 0.8 * ndimage.gaussian_filter(rng.normal(size=labels.shape), 1.5)
    light = np.array([0, 2000, 1200, 250, 40, 1500])[labels] * mottle
    return rng.poisson(30 + ndimage.gaussian_filter(light, 1)).astype(float), labels


def assert_all_found(segments, labels, most):
    """The segments that lie mostly within each object make it up, and are at most `most`."""
    for label in range(1, labels.max() + 1):
        truth = labels == label
        parts = [s for s in np.unique(segments[truth]) if truth[segments == s].mean() > 0.5]
        found = np.isin(segments, parts)
        assert 1 <= len(parts) <= most and (found & truth).sum() > 0.7 * (found | truth).sum()


def test_a_flat_scene_keeps_its_faint_and_small_regions(rng):
    labels = discs([20, 16, 2, 3, 12])
    image = np.array([0, 100, 2, 9, 6, -2.5])[labels] + rng.normal(size=labels.shape)
    result = ipotts.segment(image)
    assert result.gamma == pytest.approx(8, rel=0.3) and not result.notes
    assert_all_found(result.segments, labels, 1)
    np.testing.assert_array_equal(result.image, ipotts.segment(image, result.gamma).image)
    image[[3, 90], [120, 5]] = 60_000
    hot = ipotts.segment(image)
    assert hot.gamma == pytest.approx(result.gamma, rel=0.05)
    assert_all_found(hot.segments, labels, 1)


def test_noise_that_is_rounded_to_a_few_values_is_removed(rng):
    labels = discs([20, 16, 5, 6, 12])
    image = np.rint(np.array([0, 5, 1, 3, 3, 2])[labels] + rng.normal(0, 0.25, labels.shape))
    result = ipotts.segment(image)
    assert_all_found(result.segments, labels, 1)
    assert result.n_segments < 10


def test_dense_regions_without_noise_are_kept_exactly(rng):
    image = np.kron(rng.random((12, 12)), np.ones((5, 5)))
    np.testing.assert_allclose(ipotts.segment(image).image, image, atol=1e-6)


@pytest.mark.parametrize("fault", ["none", "hot", "masked", "dark", "poisson"])
def test_dim_nuclei_are_found_beside_bright_ones(rng, fault):
    image, labels = nuclei(rng)
    if fault == "hot":
        image[[3, 90, 50], [120, 5, 50]] = 60_000
    if fault == "masked":
        image = np.ma.array(image, mask=rng.random(image.shape) < 0.2)
    loss = "poisson" if fault == "poisson" else "l2"
    result = ipotts.segment(3000 - image if fault == "dark" else image, loss=loss)
    assert_all_found(result.segments, labels, 4)
    assert result.n_segments < 20 and "faint object" in result.notes[0]


def test_a_given_gamma_gets_the_plain_minimizer(rng):
    image, _ = nuclei(rng)
    mended = ipotts.segment(image)
    plain = ipotts.segment(image, mended.gamma)
    assert plain.n_segments < mended.n_segments and not plain.notes
    assert plain.energy < mended.energy == ipotts.energy(mended.image, image, mended.gamma)
    assert ipotts.segment(image, init=plain.image).energy < 1.001 * plain.energy


def test_nuclei_and_spots_on_an_added_background(rng):
    rows, columns = np.indices((96, 128))
    haze = 20 + 200 * np.exp(-((rows - 60) ** 2 + (columns - 40) ** 2) / 4000)
    labels = discs([4, 4, 4, 9, 4])
    image = haze + ndimage.gaussian_filter(np.array([0, 15.0, 20, 15, 150, 20])[labels], 1)
    result = ipotts.segment(image + rng.normal(size=image.shape), shading=True)
    assert_all_found(result.segments, labels, 3)
    assert result.n_segments < 12


def test_a_volume_of_nuclei(rng):
    distances = [np.linalg.norm(np.indices((20, 24, 48)).T - c, axis=-1).T for c in BALLS]
    labels = (distances[0] < 7) + 2 * (distances[1] < 7)
    mottle = 1 + 2 * ndimage.gaussian_filter(rng.normal(size=labels.shape), 1.5)
    light = ndimage.gaussian_filter(np.array([0, 2000, 60])[labels] * mottle, 0.8)
    assert_all_found(ipotts.segment(rng.poisson(30 + light)).segments, labels, 4)


@pytest.mark.parametrize("name", ["astronaut", "coffee", "camera"])
def test_a_photograph_gets_its_main_regions(name):
    photo = getattr(photographs, name)()[::3, ::3]
    result = ipotts.segment(photo, channel_axis=-1 if photo.ndim == 3 else None)
    assert 4 < result.n_segments < 150
    assert np.sum(result.residual**2) < 0.35 * np.sum((photo - photo.mean(axis=(0, 1))) ** 2)


def test_terraces_are_merged_and_edges_stay():
    columns = np.indices((10, 80))[1]
    values = (columns / 80 + (columns >= 50))[None].astype(float)
    merged = merge_terraces(MeasuredImage(values, np.ones_like(values)), columns // 10)
    np.testing.assert_array_equal(merged != merged[0, 0], columns >= 50)


def test_soft_boundaries_do_not_join_the_darkest_to_the_brightest():
    columns = np.indices((10, 80))[1]
    values = columns[None] / 80
    merged = merge_terraces(MeasuredImage(values, np.ones_like(values)), columns // 10)
    assert merged[0, 0] != merged[0, -1] and len(np.unique(merged)) <= 3


def test_a_movie_keeps_its_dim_nuclei(rng, tmp_path):
    from tests.cli.commands import succeed

    (first, labels), (second, _) = nuclei(rng), nuclei(rng)
    np.save(tmp_path / "movie.npy", np.stack([first, 3 * second]))
    found = tmp_path / "segments.npy"
    line = f"segment {tmp_path / 'movie.npy'} --per-slice --workers 1 --segments {found}"
    assert succeed(line)["gamma"] == pytest.approx(ipotts.segment(first).gamma)  # the lower median
    for frame in np.load(found):
        assert_all_found(frame, labels, 4)
